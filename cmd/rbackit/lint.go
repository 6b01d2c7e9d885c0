package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/rollout"
)

type lintReport struct {
	OK       bool                 `json:"ok"`
	Rules    int                  `json:"rules"`
	Errors   []policyfile.Problem `json:"errors"`
	Warnings []policyfile.Problem `json:"warnings"`
}

func (c *cli) lintCommand() *cobra.Command {
	var strict bool
	cmd := c.with(fileFlags|dbFlag|jsonFlag, &cobra.Command{
		Use:   "lint [FILE]",
		Short: "Check a policy and its model",
		Long: `Check a policy and its model, and list every problem with its line.

Errors would stop the file from loading, and give status 1. Warnings would not.
With --db, the app's own top and global roles are used, and scopes, row roles and
fields are checked against the models that the app had when it last passed Verify.`,
		Example: "  rbackit lint\n  rbackit lint --policy new.csv --strict",
		Args:    takes(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := c.policyFrom(args); err != nil {
				return wrongCall(cmd, err)
			}
			r, err := c.lint(cmd.Context())
			if err != nil {
				return err
			}
			r.OK = len(r.Errors) == 0 && (!strict || len(r.Warnings) == 0)
			r.Errors, r.Warnings = list(r.Errors), list(r.Warnings)
			return answer(r.OK, report(c, r, func() { c.sayProblems(r) }))
		},
	})
	cmd.Flags().BoolVar(&strict, "strict", false, "give status 1 for warnings too")
	return cmd
}

// policyFrom lets an argument stand for --policy.
func (c *cli) policyFrom(args []string) error {
	switch {
	case len(args) == 0:
	case c.policyFile != "":
		return errors.New("name the file once, as an argument or with --policy")
	default:
		c.policyFile = args[0]
	}
	return nil
}

func (c *cli) lint(ctx context.Context) (r lintReport, err error) {
	s, err := c.setting(ctx, c.policyPath())
	if bad := (badModel{}); errors.As(err, &bad) {
		return lintReport{Errors: []policyfile.Problem{problemIn(bad.Error())}}, nil
	}
	if err != nil {
		return r, err
	}
	f, p, err := s.read(c.policyPath())
	if err == nil {
		warnings, misfits := policyfile.Check(p.With(s.schema), f)
		r.Rules, r.Warnings = len(f.Rules), slices.Concat(f.Warnings, warnings)
		if invalid := policyfile.AsInvalid(misfits); invalid != nil {
			r.Errors = invalid.Errors
		}
		for _, mistake := range p.With(s.schema).Unnamed() {
			r.Errors = append(r.Errors, policyfile.Problem{File: c.policyPath(), Message: mistake.Error()})
		}
		err = rollout.CheckMembers(f, p)
	}
	if invalid := policyfile.AsInvalid(err); invalid != nil {
		r.Errors, r.Warnings, err = append(r.Errors, invalid.Errors...), append(r.Warnings, invalid.Warnings...), nil
	}
	return r, err
}

// problemIn takes apart "file:line: message".
func problemIn(text string) policyfile.Problem {
	place, message, _ := strings.Cut(text, ": ")
	colon := strings.LastIndexByte(place, ':')
	line, err := strconv.Atoi(place[colon+1:])
	if colon < 0 || err != nil {
		return policyfile.Problem{File: place, Message: message}
	}
	return policyfile.Problem{File: place[:colon], Line: line, Message: message}
}

func (c *cli) sayProblems(r lintReport) {
	all := slices.Clone(r.Errors)
	for _, w := range r.Warnings {
		all = append(all, asWarning(w))
	}
	// Line 0 is about the whole file, and goes last.
	slices.SortStableFunc(all, func(a, b policyfile.Problem) int { return cmp.Or(a.Line, math.MaxInt) - cmp.Or(b.Line, math.MaxInt) })
	for _, p := range all {
		c.sayf("%s", p)
	}
	if len(all) == 0 {
		c.sayf("%s: %s, no problems", c.policyPath(), count(r.Rules, "rule"))
		return
	}
	c.sayf("%s, %s", count(total(r.Errors), "error"), count(total(r.Warnings), "warning"))
}

func total(problems []policyfile.Problem) (n int) {
	for _, p := range problems {
		n += max(p.Omitted, 1)
	}
	return n
}
