package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

type expectation struct {
	question
	Line int    `json:"line"`
	Want string `json:"want"`
	Got  string `json:"got"`
}

type testReport struct {
	Passed int           `json:"passed"`
	Failed []expectation `json:"failed"`
}

func (c *cli) testCommand() *cobra.Command {
	return c.with(fileFlags|dbFlag|jsonFlag|planFlag, &cobra.Command{
		Use:   "test FILE",
		Short: "Check a table of expected answers",
		Long: `Check a policy against a table of expected answers. The status is 1 if any differs.

Each row of FILE has a subject, an org, a resource, an action and the answer:
yes, no, or the scopes that the permission is limited to, as matrix shows them.

  subject, org, resource, action, expected
  agent,   *,   contacts, delete, no
  admin,   *,   contacts, delete, yes
  agent,   *,   conversations, update, assigned
  member,  *,   issues, update, team or own+open
  plan:free, *, reports, read, no

With --plan, or with --db in an org that is on a plan, the answers for roles and
users are those on that plan.`,
		Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := c.test(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return answer(len(r.Failed) == 0, report(c, r, func() {
				for _, e := range r.Failed {
					c.sayf("%s:%d: %s %s %s %s: expected %s, got %s", args[0], e.Line, e.Subject, e.Org, e.Resource, e.Action, e.Want, e.Got)
				}
				c.sayf("%d passed, %d failed", r.Passed, len(r.Failed))
			}))
		},
	})
}

func (c *cli) test(ctx context.Context, name string) (testReport, error) {
	r := testReport{Failed: []expectation{}}
	v, err := c.view(ctx)
	if err != nil {
		return r, err
	}
	expected, err := readExpectations(name, v.policy.Schema)
	if err != nil {
		return r, err
	}
	for _, e := range expected {
		h, err := v.holder(ctx, e.Subject, e.Org)
		if err != nil {
			return r, fmt.Errorf("%s:%d: %w", name, e.Line, err)
		}
		g, err := v.rights(ctx, h, e.Org)
		if err != nil {
			return r, err
		}
		if e.Got = rowsWord(g.Rows(e.Resource, e.Action)); e.Got == e.Want {
			r.Passed++
		} else {
			r.Failed = append(r.Failed, e)
		}
		if e.Got == "no" {
			for _, note := range v.unknownNames(e.question, h) {
				c.warn([]policyfile.Problem{{File: name, Line: e.Line, Message: note}})
			}
		}
	}
	return r, nil
}

var testColumns = []string{"subject", "org", "resource", "action", "expected"}

func readExpectations(path string, s *policy.Schema) ([]expectation, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	var expected []expectation
	problems := policyfile.Problems{File: path}
	atTop := true
	var columns policyfile.Layout
	var heading []string
	for row := range policyfile.Rows(text) {
		cells := columns.Arrange(row)
		switch header := policyfile.LayoutNamed(row, testColumns); {
		case row.Err != nil:
			problems.Addf(row.Line, "%v", row.Err)
		case header.Len() == len(testColumns):
			columns = header
		case atTop && len(cells) < 3 && !slices.ContainsFunc(strings.Fields(strings.Join(cells, " ")), isAnswer):
			continue // a title
		case len(cells) != 5 || slices.Contains(cells, ""):
			problems.Addf(row.Line, "a row has five cells: subject, org, resource, action, expected")
		case atTop && isTestHeader(cells), slices.Equal(cells, heading):
			heading = cells
		case parseAnswer(cells[4], s) != "":
			expected = append(expected, expectation{question: question{cells[0], cells[1], cells[2], cells[3]}, Line: row.Line, Want: parseAnswer(cells[4], s)})
		default:
			problems.Addf(row.Line, "the expected answer is yes, no, own, assigned or team, not %q, unless that names scopes that the policy uses", cells[4])
		}
		atTop = false
	}
	if len(expected) == 0 && problems.Err() == nil {
		problems.Addf(0, "the file has no expected answers; see: rbackit test --help")
	}
	return expected, problems.Err()
}

// isTestHeader tells a header whose last column is "allowed" from a row about user1 in org1.
func isTestHeader(cells []string) bool {
	plain := !strings.ContainsAny(strings.Join(cells, ""), "0123456789")
	return policyfile.IsHeader(cells[:4]) && (!isAnswer(cells[4]) || plain && strings.HasPrefix(strings.ToLower(cells[4]), "allow"))
}

func isAnswer(cell string) bool { return parseAnswer(cell, nil) != "" }

// parseAnswer returns an answer as rowsWord spells it, or "".
func parseAnswer(cell string, s *policy.Schema) string {
	switch strings.ToLower(cell) {
	case "yes", "allow", "allowed", "true":
		return "yes"
	case "no", "deny", "denied", "false":
		return "no"
	}
	known := slices.Clone(policy.BuiltInScopes)
	for _, r := range policy.MergeSchemas(s).Resources {
		known = append(known, r.Scopes...)
	}
	anyScope := &policy.Schema{Resources: map[string]policy.Resource{"": {Scopes: known}}}
	var rows policy.RowSet
	for _, text := range strings.Split(cell, " or ") {
		_, scope := anyScope.Split("", ":"+strings.Trim(strings.ReplaceAll(text, " ", ""), "()"))
		if lower := strings.ToLower(strings.TrimSpace(text)); builtIn([]string{lower}) { // a spreadsheet may have capitalised it
			scope = policy.Scope{lower}
		}
		if scope == nil {
			return ""
		}
		rows = rows.Union(policy.RowSet{Scopes: []policy.Scope{scope}})
	}
	return rowsWord(rows)
}
