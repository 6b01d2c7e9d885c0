package policy

import "slices"

// A custom role's rules outlive the policy that they were made under. So each
// counts only as far as the org's top role holds the same.

// WithinTop is false for a rule that would give a custom role more than the top role holds.
func (o *Org) WithinTop(r Rule) bool {
	p := o.policy
	switch {
	case !IsCustom(r.Subject()) || p.Top == "" || r.Denies():
		return true
	case o.wholeRoles.get(r.Subject(), maxRights, func() bool { return o.top().Covers(o.asWritten(r.Subject())) }):
		return true
	case r.IsLink():
		return IsCustom(r.Role()) || o.top().Has(r.Role())
	case p.Model.allowsByDefault: // the rule gives nothing
		return true
	case p.Model.HasPatterns() || r.Resource() == "*" || r.Action() == "*":
		return o.top().Covers(o.givenBy(r))
	}
	verb, scope := p.Schema.Split(r.Resource(), r.Action())
	return o.top().Can(r.Resource(), r.Action()) || o.top().Rows(r.Resource(), verb).Includes(rowsIn(scope))
}

// partWithinTop returns rules for the permissions that both r and the top role give, and the denials that come with r.
func (o *Org) partWithinTop(r Rule) (rules []Rule) {
	given := o.givenBy(r)
	for _, deny := range given.enforcer().denies {
		kept := deny.In(someOrg)
		kept.V[0] = r.Subject()
		rules = append(rules, kept)
	}
	for _, q := range o.policy.Named(slices.Concat(given.rules, o.top().rules)) {
		if rows := given.Holding(q); !rows.None() {
			for _, held := range q.On(rows.Intersect(o.top().Holding(q))) {
				rules = append(rules, o.policy.Model.Allowing(Permit(r.Subject(), someOrg, held.Resource, held.Action)))
			}
		}
	}
	return rules
}

// givenBy returns what r gives by itself.
func (o *Org) givenBy(r Rule) *Rights {
	if r.IsLink() {
		return o.asWritten(r.Role())
	}
	r.V[0] = someUser
	return o.policy.rightsOf(someUser, []Rule{r.In(someOrg)})
}

// asWritten returns what role holds if every rule counts in full.
func (o *Org) asWritten(role string) *Rights {
	return o.policy.rightsOf(o.rulesOf(Holder{Roles: []string{role}}, anyRole))
}
