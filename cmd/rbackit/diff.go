package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

type effect struct {
	Role       string `json:"role"`
	Org        string `json:"org,omitempty"`
	Gains      bool   `json:"gains"`
	Permission string `json:"permission,omitempty"`
	Inherits   string `json:"inherits,omitempty"`
	Text       string `json:"text"`
}

func effectsOf(changes []policy.Change) []effect {
	effects := make([]effect, len(changes))
	for i, ch := range changes {
		effects[i] = effect{Role: ch.Role, Org: ch.Org, Gains: ch.Gains, Inherits: ch.Inherited, Text: ch.String()}
		if ch.Inherited == "" {
			effects[i].Permission = ch.Permission.String()
		}
	}
	return effects
}

type affectedMember struct {
	Org   string   `json:"orgId"`
	User  string   `json:"userId"`
	Gains []string `json:"gains"`
	Loses []string `json:"loses"`
}

type diffReport struct {
	Changes []effect         `json:"changes"`
	Members []affectedMember `json:"members"`
	Routes  []affectedRoute  `json:"routes"`
	Orgs    []affectedOrg    `json:"orgs"` // those on a plan that changes
}

func (c *cli) diffCommand() *cobra.Command {
	var routesFile string
	cmd := c.with(modelFlag|ladderFlags|dbFlag|jsonFlag, &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show what an edit does, after inheritance",
		Long: `Show what each role and plan gains and loses between two policy files, after inheritance.

With --db it also lists the members and orgs that are affected, and with --routes the routes.
Both files are read under NEW's model. The status is 0 if they have the same
effect, and 1 if they do not.`,
		Example: "  rbackit diff policy.csv new.csv\n  rbackit diff policy.csv new.csv --db app.db --routes routes.json",
		Args:    takes(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			old, next, err := c.sides(cmd.Context(), args[0], args[1])
			if err != nil {
				return err
			}
			r := diffReport{Changes: effectsOf(roleChanges(old, next)), Members: memberChanges(old, next), Routes: []affectedRoute{}}
			if routesFile != "" {
				if r.Routes, err = routeChanges(routesFile, old.policy, next.policy); err != nil {
					return err
				}
			}
			if r.Orgs, err = orgsOnChangedPlans(cmd.Context(), next.db, r.Changes); err != nil {
				return err
			}
			same := len(r.Changes)+len(r.Members)+len(r.Routes) == 0
			return answer(same, report(c, r, func() { c.sayDiff(r, same, routesFile != "") }))
		},
	})
	cmd.Flags().StringVar(&routesFile, "routes", "", "the app's route list, a JSON `FILE`")
	return cmd
}

// A side is one of the two files, with the database's run-time rows if there is one.
type side struct {
	policy *policy.Policy
	db     database // nil for none
	index
}

func (c *cli) sides(ctx context.Context, oldPath, nextPath string) (old, next side, err error) {
	s, err := c.setting(ctx, nextPath)
	if err != nil {
		return old, next, err
	}
	var files [2]*policyfile.File
	if files[0], old.policy, err = s.read(oldPath); err != nil {
		return old, next, err
	}
	if files[1], next.policy, err = s.read(nextPath); err != nil {
		return old, next, err
	}
	c.warn(files[1].Warnings)
	schema := policy.MergeSchemas(s.schemaFor(files[0], old.policy), s.schemaFor(files[1], next.policy))
	old.policy, next.policy = old.policy.With(schema), next.policy.With(schema)
	var stored []policy.Rule
	old.db, next.db = s.db, s.db
	if s.db != nil {
		if err := refuseOwnTable(ctx, s.db); err != nil {
			return old, next, fmt.Errorf("%w, or leave out --db", err)
		}
		inFiles := policy.SetOf(slices.Concat(files[0].Rules, files[1].Rules))
		inOld := policy.SetOf(files[0].Rules)
		err = s.db.EachRule(ctx, func(r policy.Rule) error {
			if r = s.model.Fit(r); !inFiles[r] {
				stored = append(stored, r)
			} else if !inOld[r] {
				files[0].Rules = append(files[0].Rules, r) // the database has it already
			}
			return nil
		})
	}
	old.index, next.index = indexOf(slices.Concat(stored, files[0].Rules)), indexOf(slices.Concat(stored, files[1].Rules))
	return old, next, err
}

func keysOf[K comparable, V any](a, b map[K]V, compare func(K, K) int) []K {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.SortFunc(keys, compare)
	return slices.Compact(keys)
}

// roleChanges lists the changes for every org, and then those that only some orgs see.
func roleChanges(old, next side) []policy.Change {
	changes := policy.Diff(old.policy, next.policy)
	everywhere := map[policy.Change]bool{}
	for _, ch := range changes {
		everywhere[ch] = true
	}
	for _, org := range keysOf(old.own, next.own, strings.Compare) {
		if slices.Equal(old.own[org], next.own[org]) && len(everywhere) == 0 {
			continue
		}
		for _, ch := range policy.DiffIn(old.policy, next.policy, old.own[org], next.own[org]) {
			if !everywhere[ch] {
				ch.Org = org
				changes = append(changes, ch)
			}
		}
	}
	return changes
}

func memberChanges(old, next side) []affectedMember {
	affected := []affectedMember{}
	known := map[[2]*policy.Rights]affectedMember{}
	bySeat := func(a, b seat) int { return cmp.Or(strings.Compare(a.org, b.org), strings.Compare(a.user, b.user)) }
	for _, s := range keysOf(old.roles, next.roles, bySeat) {
		allRights := [2]*policy.Rights{old.policy.Rights(old.holder(s)), next.policy.Rights(next.holder(s))}
		m, ok := known[allRights]
		if !ok {
			m = affectedMember{Gains: []string{}, Loses: []string{}}
			for _, ch := range policy.DiffRights("", allRights[0], allRights[1]) {
				if ch.Gains {
					m.Gains = append(m.Gains, ch.What())
				} else {
					m.Loses = append(m.Loses, ch.What())
				}
			}
			known[allRights] = m
		}
		if m.Org, m.User = s.org, s.user; len(m.Gains)+len(m.Loses) > 0 {
			affected = append(affected, m)
		}
	}
	return affected
}

func (c *cli) sayDiff(r diffReport, same, routes bool) {
	if same {
		c.sayf("The files have the same effect.")
		return
	}
	for _, e := range r.Changes {
		c.sayf("%s", e.Text)
	}
	if c.db != "" || len(r.Members) > 0 {
		c.sayf("%s affected", count(len(r.Members), "member"))
		sayEach(c, r.Members, func(m affectedMember) string {
			return policy.UserPrefix + m.User + " in " + m.Org + " " + twoLists("gains ", m.Gains, "loses ", m.Loses)
		})
	}
	if len(r.Orgs) > 0 {
		c.sayf("%s on a plan that changes", count(len(r.Orgs), "org"))
		sayEach(c, r.Orgs, func(o affectedOrg) string { return o.Org + " is on " + o.Plan })
	}
	if routes {
		c.sayf("%s affected", count(len(r.Routes), "route"))
		sayEach(c, r.Routes, func(rt affectedRoute) string {
			line := rt.Method + " " + rt.Path + " " + twoLists("opens to ", rt.Opens, "closes to ", rt.Closes)
			if rt.Nobody {
				line += "; nobody can pass"
			}
			return line
		})
	}
}

func twoLists(first string, a []string, second string, b []string) string {
	var parts []string
	if len(a) > 0 {
		parts = append(parts, first+strings.Join(a, ", "))
	}
	if len(b) > 0 {
		parts = append(parts, second+strings.Join(b, ", "))
	}
	return strings.Join(parts, "; ")
}
