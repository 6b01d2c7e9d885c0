package policy

import "slices"

// A ceiling keeps a Rights value below what its roles give. It is that of an org's
// plan, or that of a service, which is no user and so is related to no row.
type ceiling struct {
	roles    *Rights // the same Rights value without the ceiling
	planName string
	plan     *Rights // nil for no plan
	global   *Rights // what the holder's global roles give, which no plan limits
	service  bool
}

// under returns g, which has no ceiling and is not narrowed, with one. Like any
// other Rights value, the result is shared and remembers its answers.
func (g *Rights) under(planName string, plan *Rights, service bool) *Rights {
	if plan == nil && !service {
		return g
	}
	c := ceiling{roles: g, planName: planName, plan: plan, service: service}
	return g.capped.get(c, maxCovered, func() *Rights {
		c.global = g.globalPart()
		capped := g.policy.newRights(g.subject, g.rules)
		capped.ceiling = &c
		return capped
	})
}

// globalPart returns what the global roles of g give, or nil if it has none.
func (g *Rights) globalPart() *Rights {
	var rules []Rule
	hasGlobal := false
	for _, r := range g.rules {
		switch {
		case r.Subject() != g.subject:
			rules = append(rules, r)
		case r.Org() == EveryOrg:
			rules, hasGlobal = append(rules, Link(someUser, r.Role(), EveryOrg)), true
		}
	}
	if !hasGlobal {
		return nil
	}
	return g.policy.rightsOf(someUser, rules)
}

func (c *ceiling) allows(q Permission) bool {
	_, scope := c.roles.policy.Schema.Split(q.Resource, q.Action)
	return c.roles.Can(q.Resource, q.Action) && (!c.service || !scope.needsUser()) &&
		(c.plan == nil || c.plan.Can(q.Resource, q.Action) || c.global.Can(q.Resource, q.Action))
}

func (c *ceiling) access(q Permission) Access {
	a := c.roles.Access(q.Resource, q.Action)
	if c.service {
		a = Access{Org: a.Org.withoutUser()}
	}
	if c.plan == nil {
		return a
	}
	return a.within(c.plan.Rows(q.Resource, q.Action).Union(c.global.Rows(q.Resource, q.Action)))
}

// leaves returns the part of rows that lies under c, for a permission as a rule spells it.
func (c *ceiling) leaves(q Permission, rows RowSet) RowSet {
	if c.service {
		rows = rows.withoutUser()
	}
	if c.plan == nil {
		return rows
	}
	limit := c.plan.Holding(q)
	if c.global != nil {
		limit = limit.Union(c.global.Holding(q))
	}
	return rows.Intersect(limit)
}

func (s Scope) needsUser() bool {
	return slices.ContainsFunc(s, func(name string) bool { return slices.Contains(BuiltInScopes, name) })
}

func (r RowSet) withoutUser() RowSet {
	return RowSet{All: r.All, Scopes: slices.DeleteFunc(slices.Clone(r.Scopes), Scope.needsUser)}
}

// planLeavesAllOf reports whether the plan of g withholds nothing that other holds.
func (g *Rights) planLeavesAllOf(other *Rights) bool {
	if g.Plan() == "" {
		return true
	}
	rules := slices.Concat(g.policy.Rules, g.ceiling.plan.rules, other.policy.Rules, other.rules)
	for _, q := range verbsOf(g.policy.Schema, rules).questions() {
		held := other.Holding(q)
		for _, role := range other.Access(q.Resource, q.Action).RowRoles {
			held = held.Union(role.Rows)
		}
		if !g.ceiling.leaves(q, held).Includes(held) {
			return false
		}
	}
	return true
}

// OnPlan returns what is left of g, which is one of o's Rights values, on the named
// plan. The name "" is no ceiling, and so is any name if the policy has no plans.
func (o *Org) OnPlan(g *Rights, name string) *Rights {
	if name == "" || len(o.policy.Plans) == 0 {
		return g
	}
	return g.under(name, o.planRights(name), false)
}

func (o *Org) planRights(name string) *Rights {
	return o.byPlan.get(name, maxRights, func() *Rights { return o.asWritten(PlanPrefix + name) })
}

// ForService returns g, which is not narrowed, without row roles and without
// the scopes own, assigned and team. Narrow never returns it as it is.
func (g *Rights) ForService() *Rights {
	if c := g.ceiling; c != nil {
		return c.roles.under(c.planName, c.plan, true)
	}
	return g.under("", nil, true)
}

func (g *Rights) isService() bool { return g.ceiling != nil && g.ceiling.service }

// Plan returns the name of the plan that limits g, or "".
func (g *Rights) Plan() string {
	if g == nil || g.ceiling == nil {
		return ""
	}
	return g.ceiling.planName
}

// WithoutPlan returns what the holder of g would have in an org that is on no plan.
func (g *Rights) WithoutPlan() *Rights {
	switch {
	case g.Plan() == "":
		return g
	case g.whole != nil:
		return g.whole.WithoutPlan().Narrow(g.only)
	}
	return g.ceiling.roles.under("", nil, g.ceiling.service)
}

// Uncapped returns all that the roles of g give within its narrowing. That is
// what its holder may hand out, since roles are given as if there were no plan.
func (g *Rights) Uncapped() *Rights {
	switch {
	case g == nil || g.ceiling == nil:
		return g
	case g.whole != nil:
		return g.whole.Uncapped().Narrow(g.only)
	}
	return g.ceiling.roles
}

// PlanWithholds reports whether g has action on no row of resource, and would have it on some but for its plan.
func (g *Rights) PlanWithholds(resource, action string) bool {
	return g.Plan() != "" && g.Access(resource, action).None() && !g.WithoutPlan().Access(resource, action).None()
}

// PlanFor returns the lowest plan under which g would have what its plan withholds, or "".
func (g *Rights) PlanFor(resource, action string) string {
	if !g.PlanWithholds(resource, action) {
		return ""
	}
	org, roles := g.policy.Org(nil), g.WithoutPlan().Whole()
	for _, plan := range slices.Backward(g.policy.Plans) {
		if !org.OnPlan(roles, plan).Access(resource, action).None() {
			return plan
		}
	}
	return ""
}

// Locked returns, as Permissions spells them, those that g would have but for
// its plan, and those that a role on a row could then give.
func (g *Rights) Locked() (locked []Permission) {
	if g.Plan() == "" {
		return nil
	}
	free := g.WithoutPlan()
	for _, q := range g.policy.Named(g.rules) {
		held, could := g.Holding(q), free.Holding(q)
		if could.None() && g.PlanWithholds(q.Resource, q.Action) {
			could = RowSet{All: true}
		}
		if !held.Includes(could) {
			could.Scopes = slices.DeleteFunc(slices.Clone(could.Scopes), held.includes)
			locked = append(locked, q.On(could)...)
		}
	}
	return locked
}
