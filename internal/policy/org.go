package policy

import (
	"maps"
	"slices"
	"sync"
)

// bySubject holds rules under the user or role that they are about.
type bySubject map[string][]*Rule

// index sorts rules by subject. Only a grant table can give a row role, so a
// link that gives one to anything but another row role is left out. A Rights value's
// own rules are all kept, since such a link among them stands for a grant.
func (p *Policy) index(rules []Rule, own bool) bySubject {
	index := bySubject{}
	for i := range rules {
		if r := &rules[i]; own || !p.givesRowRole(r) {
			index[r.V[0]] = append(index[r.V[0]], r)
		}
	}
	return index
}

func (p *Policy) givesRowRole(r *Rule) bool {
	return r.Type == "g" && p.IsRowRole(r.Role()) && !p.IsRowRole(r.Subject())
}

// Org is the policy as one org has it. It is safe for concurrent use.
type Org struct {
	policy *Policy
	rules  bySubject
	own    []string // the roles that only this org has
	// always are the subjects whose rules any member may need: * and what may be row roles.
	always         []string
	byRole, byPlan memo[string, *Rights]
	// top is what the top role holds here, which is the most that a custom role gives.
	top        func() *Rights
	wholeRoles memo[string, bool] // whether it holds all that a custom role gives
}

// Org adds an org's own rules, without memberships, to p. They must not change afterwards.
func (p *Policy) Org(rules []Rule) *Org {
	o := &Org{policy: p, rules: p.index(rules, false)}
	o.top = sync.OnceValue(func() *Rights { return o.asWritten(p.Top) })
	for _, s := range slices.Sorted(maps.Keys(o.rules)) {
		if s == "*" || SpeltLikeRowRole(s) {
			o.always = append(o.always, s)
		}
		if !IsUser(s) && !IsPlan(s) && s != "*" && !p.Defines(s) && !slices.Contains(p.Global, s) && !p.IsRowRole(s) {
			o.own = append(o.own, s)
		}
	}
	return o
}

// Policy returns the snapshot that o belongs to.
func (o *Org) Policy() *Policy { return o.policy }

// OwnRoles returns the roles that only this org has, as stored. The slice is shared.
func (o *Org) OwnRoles() []string { return o.own }

// RulesOf returns the org's own rules about a user or a role.
func (o *Org) RulesOf(subject string) []Rule {
	rules := make([]Rule, len(o.rules[subject]))
	for i, r := range o.rules[subject] {
		rules[i] = *r
	}
	return rules
}

// Parents returns the roles that role inherits directly.
func (o *Org) Parents(role string) []string {
	return append(o.policy.Parents(role), o.rules.parents(role)...)
}

func (index bySubject) parents(subject string) (roles []string) {
	for _, r := range index[subject] {
		if r.IsLink() {
			roles = append(roles, r.Role())
		}
	}
	return roles
}

// Rights returns what user holds, without the roles that no rule defines. Such
// a role gives nothing, and counting it would put its holder above the owner.
func (o *Org) Rights(user string, roles, global []string) *Rights {
	return o.rights(Holder{User: user, Roles: roles, Global: global}, func(role string) bool {
		return o.rules[role] != nil && !IsPlan(role) || o.policy.Defines(role)
	})
}

// RoleRights is Rights for a member with only role.
func (o *Org) RoleRights(role string) *Rights {
	return o.byRole.get(role, maxRights, func() *Rights { return o.Rights("", []string{role}, nil) })
}

// rights returns what h holds by the roles that count.
func (o *Org) rights(h Holder, counts func(role string) bool) *Rights {
	subject, rules := o.rulesOf(h, counts)
	kept := make([]Rule, 0, len(rules))
	for _, r := range rules {
		if o.WithinTop(r) {
			kept = append(kept, r)
		} else {
			kept = append(kept, o.partWithinTop(r)...)
		}
	}
	return o.policy.rightsOf(subject, kept)
}

// rulesOf returns only those of the org's rules that can matter to h, so that a
// member without a custom role shares the answers of all other orgs.
func (o *Org) rulesOf(h Holder, counts func(role string) bool) (subject string, rules []Rule) {
	p, subject := o.policy, someUser
	if user := UserPrefix + h.User; p.subjects[user] || o.rules[user] != nil {
		subject = user
	}
	if h.onRow && p.IsRowRole(h.Roles[0]) {
		subject = someRowHolder
	}
	give := func(roles []string, org string) {
		for _, role := range slices.Sorted(slices.Values(roles)) {
			if counts(role) && (h.onRow || !p.IsRowRole(role)) {
				rules = append(rules, Link(subject, role, org))
			}
		}
	}
	give(h.Roles, someOrg)
	give(h.Global, EveryOrg)
	if len(o.rules) == 0 {
		return subject, rules
	}
	subjects := slices.Concat([]string{subject}, p.inherited(subject, p.index(rules, true), o.rules), o.always)
	slices.Sort(subjects)
	for _, s := range slices.Compact(subjects) {
		for _, r := range o.rules[s] {
			if !r.IsLink() || counts(r.Role()) {
				rules = append(rules, r.In(someOrg))
			}
		}
	}
	return subject, rules
}

// inherited returns the roles that Casbin finds for subject, nearest first.
func (p *Policy) inherited(subject string, own ...bySubject) []string {
	var found []string
	seen := map[string]bool{}
	add := func(role string) {
		if !seen[role] {
			seen[role], found = true, append(found, role)
		}
	}
	level := []string{subject}
	for depth := 0; depth < MaxDepth && len(level) > 0; depth++ {
		start := len(found)
		for _, from := range level {
			for _, index := range own {
				for _, r := range index[from] {
					if r.IsLink() && (p.Model.sharesRules || r.Org() != EveryOrg) {
						add(r.Role())
					}
				}
			}
			if p.Model.sharesRules {
				for _, parent := range p.parents[from] {
					add(parent)
				}
			}
		}
		level = found[start:]
	}
	return found
}
