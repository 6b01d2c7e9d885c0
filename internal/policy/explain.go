package policy

import (
	"iter"
	"slices"
)

// Explanation is an answer with its reason.
type Explanation struct {
	Access
	// Chain runs from a role that is held to the role that has Rule, as stored.
	// It is empty if Rule names the user itself, or if there is no Rule.
	Chain []string
	// Rule allows or denies. It is the zero Rule if none matches. Where several
	// scopes add up, it is the rule for the first.
	Rule Rule
	// AllowedRoles may do the action on every row: the org's roles, highest
	// first, then global and custom ones, as stored.
	AllowedRoles []string
	// OnlyAsText is true for a rule's pattern whose text is allowed as a request,
	// while some request that it matches may not be.
	OnlyAsText bool
}

// Explain says whether h may do action on resource, and why.
func (p *Policy) Explain(h Holder, resource, action string) Explanation {
	g := p.Rights(h)
	e, q := Explanation{Access: g.Access(resource, action)}, Permission{resource, action}
	e.OnlyAsText = e.Org.All && !p.Model.isRequest(q) && slices.Contains(p.Questions(h.OrgRules), q) && !g.Holding(q).All
	if e.Rule = g.deciding(q, e.Org); e.Rule.Type != "" {
		if e.Chain = g.chainTo(e.Rule); e.Rule.Org() == someOrg {
			e.Rule = e.Rule.In(h.OrgRules[0].Org())
		}
	}
	org := p.Org(h.OrgRules)
	for _, role := range p.RolesIn(h.OrgRules) {
		if org.RoleRights(role).Can(resource, action) {
			e.AllowedRoles = append(e.AllowedRoles, role)
		}
	}
	return e
}

// Chain returns the names of the roles from one that g holds to the one whose rule gives it the permission.
func (g *Rights) Chain(resource, action string) []string {
	roles := g.Whole().Uncapped()
	return append([]string{}, DisplayNames(roles.chainTo(roles.deciding(Permission{resource, action}, roles.Rows(resource, action))))...)
}

func (g *Rights) chainTo(r Rule) []string {
	steps := g.links().Walk(someUser, someOrg, Rule{})
	if at := StepTo(steps, r.Subject()); at > 0 {
		return Chain(steps, at)[1:]
	}
	return nil
}

// RolesIn returns the roles that can be held in an org with the given rules.
// Without a top role, that is every role.
func (p *Policy) RolesIn(orgRules []Rule) []string {
	roles := slices.DeleteFunc(p.Roles(), p.IsRowRole)
	if p.Top != "" {
		roles = slices.Concat(p.OrgRoles, slices.DeleteFunc(roles, func(role string) bool { return !slices.Contains(p.Global, role) }))
	}
	return append(roles, p.OwnRoles(orgRules)...)
}

// OwnRoles returns the roles that only an org with the given rules has.
func (p *Policy) OwnRoles(orgRules []Rule) []string { return p.Org(orgRules).OwnRoles() }

// deciding returns the rule that Casbin names for q, within the first scope of rows if it has any.
func (g *Rights) deciding(q Permission, rows RowSet) Rule {
	e := g.enforcer()
	if len(rows.Scopes) > 0 {
		scope := rows.Scopes[0]
		q = q.On(rows)[0]
		// The rule may have the scope's names in another order.
		for _, r := range e.candidates(q) {
			if _, spelt := g.policy.Schema.Split(q.Resource, r.Action()); e.model.action.exact && slices.Equal(spelt, scope) {
				q.Action = r.Action()
			}
		}
	}
	_, r := e.enforce(q)
	return r
}

// links returns the links that hold for g, with someUser as the holder.
func (g *Rights) links() Graph {
	rules := slices.Concat(g.rules, g.policy.Rules)
	for i := range rules {
		if rules[i].Subject() == g.subject {
			rules[i].V[0] = someUser
		}
	}
	return GraphOf(slices.DeleteFunc(rules, func(r Rule) bool { return r.Org() == EveryOrg && !g.policy.Model.sharesRules }))
}

// Surveyed is what one role holds of a permission.
type Surveyed struct {
	RowSet
	// Partly is true for a pattern that is allowed, but that a deny rule may cut into.
	Partly bool
}

// Survey yields each of the policy's Questions with what each role holds of it,
// in an org with the given rules.
func (p *Policy) Survey(roles []string, orgRules []Rule) iter.Seq2[Permission, []Surveyed] {
	return func(yield func(Permission, []Surveyed) bool) {
		org := p.Org(orgRules)
		allRights, enforcers := make([]*Rights, len(roles)), make([]*enforcer, len(roles))
		for i, role := range roles {
			allRights[i] = org.rights(HolderOf(role, nil), anyRole)
			enforcers[i] = allRights[i].enforcer()
		}
		for _, q := range p.Questions(orgRules) {
			held := make([]Surveyed, len(roles))
			for i, e := range enforcers {
				if allRights[i].reaches(q.Resource) {
					held[i].RowSet = e.holding(p.Schema, q)
					held[i].Partly = held[i].None() && !p.Model.isRequest(q) && e.allowsPart(q)
				}
			}
			if !yield(q, held) {
				return
			}
		}
	}
}
