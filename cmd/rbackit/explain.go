package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit/internal/policy"
)

type question struct {
	Subject  string `json:"subject"`
	Org      string `json:"org"`
	Resource string `json:"resource"`
	Action   string `json:"action"`
}

type explanation struct {
	question
	Allowed bool `json:"allowed"` // on every row
	// Scopes are the rows that are allowed if not all are.
	Scopes []string `json:"scopes"`
	// RowRoles would give the permission on single rows, each with its scopes if it has any.
	RowRoles     []string `json:"rowRoles"`
	Chain        []string `json:"chain"`
	Rule         string   `json:"rule,omitempty"`
	Line         int      `json:"line,omitempty"`
	AllowedRoles []string `json:"allowedRoles"`
	// Plan is the one that the answer is on, and PlanRequired says that it withholds some of what the roles give.
	Plan         string   `json:"plan,omitempty"`
	PlanRequired bool     `json:"planRequired,omitempty"`
	Notes        []string `json:"notes"`
	columns

	place string
}

// columns are those that an action opens, as the app's models have it.
type columns struct {
	Shows   []string `json:"shows,omitempty"`
	Changes []string `json:"changes,omitempty"`
}

func columnsOf(p *policy.Policy, resource, action string) (c columns) {
	c.Shows, c.Changes = p.Schema.Opens(resource, action)
	return c
}

func (c columns) inWords() string {
	var parts []string
	if len(c.Shows) > 0 {
		parts = append(parts, "shows "+strings.Join(c.Shows, ", "))
	}
	if len(c.Changes) > 0 {
		parts = append(parts, "changes "+strings.Join(c.Changes, ", "))
	}
	return strings.Join(parts, "; ")
}

func (c *cli) explainCommand() *cobra.Command {
	return c.with(fileFlags|dbFlag|jsonFlag|planFlag, &cobra.Command{
		Use:   "explain SUBJECT ORG RESOURCE ACTION",
		Short: "Say whether something is allowed, and why",
		Long: `Say whether SUBJECT may do ACTION on RESOURCE in ORG, and why.

SUBJECT is a role or a user as the file spells it: agent, user:42, custom:support,
projects/lead, plan:pro. Who holds a row role is in the app's own table, which is not read.
The status is 0 if every row is allowed, and 1 otherwise; to ask about a scope,
name it, as in update:assigned.

With --db alone, the answer is the database's. With --db and --policy, it is
what the database would answer once the file was applied. The answer is that on
the org's stored plan, or on the one that --plan names. With --db, it also names
the columns that the action shows or changes.`,
		Example: "  rbackit explain agent org-1 contacts delete\n  rbackit explain user:42 org-1 billing read --db app.db",
		Args:    takes(4, 4),
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "") {
				return wrongCall(cmd, fmt.Errorf("an argument is empty; usage: %s", cmd.UseLine()))
			}
			v, err := c.view(cmd.Context())
			if err != nil {
				return err
			}
			e, err := v.explain(cmd.Context(), question{args[0], args[1], args[2], args[3]})
			if err != nil {
				return err
			}
			return answer(e.Allowed, report(c, e, func() { c.sayExplanation(e) }))
		},
	})
}

func (v *view) explain(ctx context.Context, q question) (explanation, error) {
	h, err := v.holder(ctx, q.Subject, q.Org)
	if err != nil {
		return explanation{}, err
	}
	why := v.policy.Explain(h, q.Resource, q.Action)
	g, err := v.rights(ctx, h, q.Org)
	if err != nil {
		return explanation{}, err
	}
	withheld := g.PlanWithholds(q.Resource, q.Action) || !g.Rows(q.Resource, q.Action).Includes(why.Org)
	why.Access = g.Access(q.Resource, q.Action)
	e := explanation{
		Plan: g.Plan(), PlanRequired: withheld, columns: columnsOf(v.policy, q.Resource, q.Action),
		question: q, Allowed: why.Org.All, Scopes: scopesOf(why.Org),
		Chain: list(why.Chain), AllowedRoles: list(why.AllowedRoles), Notes: []string{}, RowRoles: []string{},
	}
	for _, role := range why.RowRoles {
		name := role.Resource + "/" + role.Name
		if !role.Rows.All {
			name += " (" + strings.Join(scopesOf(role.Rows), " or ") + ")"
		}
		e.RowRoles = append(e.RowRoles, name)
	}
	if withheld {
		e.Notes = append(e.Notes, fmt.Sprintf("the plan %s withholds it; plans that do not: %s", e.Plan, cmp.Or(strings.Join(v.plansGiving(h, q), ", "), "none")))
	}
	if v.policy.IsRowRole(q.Subject) && !why.None() {
		e.Notes = append(e.Notes, "a row role counts only on the row that it is held on, and on what is in that row")
	}
	if why.OnlyAsText {
		e.Notes = append(e.Notes, "the answer is for a request with this very text; taken as a pattern, it is not allowed in full")
	}
	if why.Rule.Org() == literalStar {
		why.Rule = why.Rule.In(policy.EveryOrg)
	}
	if why.Rule.Type != "" {
		e.Rule = why.Rule.String()
		e.Line, e.place = v.where(why.Rule)
	}
	if v.db != nil && h.User != "" && e.Allowed && len(h.Roles) == 0 && q.Org != policy.EveryOrg {
		record, err := v.db.Org(ctx, q.Org)
		if err != nil {
			return e, err
		}
		if !record.Exists && len(h.OrgRules) == 0 {
			e.Notes = append(e.Notes, fmt.Sprintf("the org %s does not exist yet, and this holds only once it does", q.Org))
		}
	}
	if !e.Allowed {
		if h.User != "" && len(h.Roles)+len(h.Global) == 0 {
			e.Notes = append(e.Notes, fmt.Sprintf("%s holds no role in %s", q.Subject, q.Org))
		}
		e.Notes = append(e.Notes, v.unknownNames(q, h)...)
	}
	return e, nil
}

// unknownNames says which words of q no rule names, since a typo is refused like anything else.
func (v *view) unknownNames(q question, h policy.Holder) []string {
	var notes, resources, actions []string
	if plan, isPlan := strings.CutPrefix(q.Subject, policy.PlanPrefix); isPlan {
		if err := v.policy.CheckPlan(plan); err != nil {
			notes = append(notes, err.Error())
		}
	} else if roles := append(v.policy.Roles(), v.policy.OwnRoles(h.OrgRules)...); h.User == "" && !slices.Contains(roles, q.Subject) {
		hint := policy.DidYouMean(q.Subject, roles)
		if custom := policy.CustomPrefix + q.Subject; slices.Contains(roles, custom) {
			hint = fmt.Sprintf("; did you mean %q?", custom)
		} else if hint == "" {
			hint = fmt.Sprintf("; for a user, write %s%s", policy.UserPrefix, q.Subject)
		}
		notes = append(notes, fmt.Sprintf("no rule for %s names the role %q%s", q.Org, q.Subject, hint))
	}
	if v.policy.Model.HasPatterns() {
		return notes
	}
	for _, named := range v.policy.Questions(h.OrgRules) {
		resources, actions = append(resources, named.Resource), append(actions, named.Action)
	}
	if !slices.Contains(resources, q.Resource) {
		notes = append(notes, fmt.Sprintf("no rule names the resource %q%s", q.Resource, policy.DidYouMean(q.Resource, resources)))
	}
	if verb, _ := v.policy.Schema.Split(q.Resource, q.Action); !slices.Contains(actions, verb) {
		notes = append(notes, fmt.Sprintf("no rule names the action %q%s", verb, policy.DidYouMean(verb, actions)))
	}
	return notes
}

func (c *cli) sayExplanation(e explanation) {
	what := fmt.Sprintf("%s %s in %s", e.Action, e.Resource, e.Org)
	switch {
	case e.Allowed:
		c.sayf("yes: %s may %s", e.Subject, what)
	case len(e.Scopes) == 0 && len(e.RowRoles) > 0:
		c.sayf("no: %s may %s only through a row role", e.Subject, what)
	case len(e.Scopes) > 0:
		c.sayf("no: %s may %s only within a scope: %s", e.Subject, what, strings.Join(e.Scopes, ", "))
	default:
		c.sayf("no: %s may not %s", e.Subject, what)
	}
	if chain := slices.Compact(append([]string{e.Subject}, e.Chain...)); len(chain) > 1 {
		c.sayf("  chain: %s", strings.Join(chain, " > "))
	}
	switch {
	case e.Rule != "":
		c.sayf("  rule:  %s (%s)", e.Rule, e.place)
	case e.Allowed:
		c.sayf("  the model allows what no rule denies")
	}
	switch {
	case e.Allowed || e.PlanRequired:
	case len(e.AllowedRoles) > 0:
		c.sayf("  allowed roles: %s", strings.Join(e.AllowedRoles, ", "))
	case len(e.Scopes)+len(e.RowRoles) > 0:
		c.sayf("  no role is allowed on every row")
	default:
		c.sayf("  no role is allowed")
	}
	if !e.Allowed && len(e.RowRoles) > 0 {
		c.sayf("  allowed on single rows through: %s", strings.Join(e.RowRoles, ", "))
	}
	if opens := e.inWords(); opens != "" {
		c.sayf("  the action %s", opens)
	}
	for _, note := range e.Notes {
		c.sayf("  note: %s", note)
	}
}
