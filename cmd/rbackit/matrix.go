package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit/internal/policy"
)

type matrixReport struct {
	Plan        string      `json:"plan,omitempty"` // that limits the roles
	Roles       []string    `json:"roles"`
	Permissions []matrixRow `json:"permissions"`
}

type matrixRow struct {
	Resource string `json:"resource"`
	Action   string `json:"action"`
	// Roles holds "yes", "partly" or the scopes, for each role that has the permission.
	Roles map[string]string `json:"roles"`
	columns
}

func (c *cli) matrixCommand() *cobra.Command {
	var org string
	cmd := c.with(fileFlags|dbFlag|jsonFlag|planFlag, &cobra.Command{
		Use:   "matrix",
		Short: "Print roles by permissions",
		Long: `Print what each role may do, after inheritance. A cell says yes, or names the
scopes that the permission is limited to, or says partly where a deny rule cuts
into a pattern. A row role's column shows what it gives on its row. With a top
role, from --top-role or the database, other ladders are left out.

Each plan has a column too. With --plan, or with --db and an --org that is on a
plan, the roles' columns show only what that plan leaves. With --db, a last
column names the fields that each action shows or changes.`,
		Example: "  rbackit matrix --top-role owner\n  rbackit matrix --format csv > roles.csv\n  rbackit matrix --db app.db --org org-1",
		Args:    takes(0, 0),
	})
	cmd.Flags().StringVar(&org, "org", policy.EveryOrg, "add the roles and rules of this `ORG`")
	f := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := checkOrg(org); err != nil {
			return err
		}
		v, err := c.view(cmd.Context())
		if err != nil {
			return err
		}
		own, err := v.orgRules(cmd.Context(), org)
		if err != nil {
			return err
		}
		roles := append(v.policy.Roles(), v.policy.OwnRoles(own)...)
		if c.ladder.Top != "" || v.db != nil {
			roles = append(v.policy.RolesIn(own), slices.DeleteFunc(roles, func(role string) bool { return !v.policy.IsRowRole(role) })...)
		}
		if len(roles) == 0 {
			return errors.New("no role holds in every org here; name an org with --org")
		}
		plan, err := v.planOf(cmd.Context(), org)
		if err != nil {
			return err
		}
		m := matrixOf(v.policy, own, roles, plan)
		return report(c, m, func() { c.sayTable(*f, m.table()) })
	}
	return cmd
}

func matrixOf(p *policy.Policy, own []policy.Rule, roles []string, plan string) matrixReport {
	for _, name := range p.Plans {
		roles = append(roles, policy.PlanPrefix+name)
	}
	m := matrixReport{Plan: plan, Roles: roles, Permissions: []matrixRow{}}
	ceiling := slices.Index(roles, policy.PlanPrefix+plan)
	for q, held := range p.Survey(roles, own) {
		row := matrixRow{q.Resource, q.Action, map[string]string{}, columnsOf(p, q.Resource, q.Action)}
		for i, rows := range held {
			if ceiling >= 0 && !policy.IsPlan(roles[i]) && !slices.Contains(p.Global, roles[i]) {
				limit := held[ceiling]
				rows.Partly = rows.Partly && (limit.Partly || !limit.None()) || limit.Partly && !rows.None()
				rows.RowSet = rows.Intersect(limit.RowSet)
			}
			if rows.Partly {
				row.Roles[roles[i]] = "partly"
			} else if !rows.None() {
				row.Roles[roles[i]] = rowsWord(rows.RowSet)
			}
		}
		if len(row.Roles) > 0 {
			m.Permissions = append(m.Permissions, row)
		}
	}
	return m
}

func (m matrixReport) table() [][]string {
	rows := [][]string{append([]string{"permission"}, m.Roles...)}
	opensColumns := slices.ContainsFunc(m.Permissions, func(p matrixRow) bool { return p.inWords() != "" })
	if opensColumns {
		rows[0] = append(rows[0], "columns")
	}
	for _, p := range m.Permissions {
		row := []string{p.Resource + ":" + p.Action}
		for _, role := range m.Roles {
			row = append(row, p.Roles[role])
		}
		if opensColumns {
			row = append(row, p.inWords())
		}
		rows = append(rows, row)
	}
	return rows
}

// rowsWord is "yes", "no", or scopes, as in "team or own+open".
func rowsWord(rows policy.RowSet) string {
	switch {
	case rows.All:
		return "yes"
	case rows.None():
		return "no"
	}
	return strings.Join(scopesOf(rows), " or ")
}

func builtIn(names []string) bool { return len(missingFrom(policy.BuiltInScopes, names)) == 0 }

func scopesOf(rows policy.RowSet) []string {
	names := []string{}
	for _, scope := range rows.Scopes {
		names = append(names, scope.String())
	}
	return names
}
