package policy

import (
	"slices"
	"strings"
)

// Access is every way in which a caller holds a permission.
type Access struct {
	// Org is what their org roles and global roles give.
	Org RowSet
	// RowRoles are those that would give it, on the row that they are held on
	// and on all that is in that row. Only the database knows who holds them.
	RowRoles []RowAccess
}

// RowAccess is what the row role Resource/Name gives of a permission.
type RowAccess struct {
	Resource, Name string
	Rows           RowSet
}

// None reports whether the caller could hold the permission on no row at all.
func (a Access) None() bool { return a.Org.None() && len(a.RowRoles) == 0 }

// Holding is a permission with the rows on which it is held.
type Holding struct {
	Permission
	Rows RowSet
}

// Rows returns the rows of resource on which g's own roles allow action.
func (g *Rights) Rows(resource, action string) RowSet {
	if g.Can(resource, action) {
		return RowSet{All: true}
	}
	return g.Access(resource, action).Org
}

// Access returns how g holds action on resource. Its slices are shared: do not change them.
func (g *Rights) Access(resource, action string) Access {
	switch {
	case g == nil:
		return Access{}
	case g.whole != nil:
		return g.whole.Access(resource, action).within(g.onlyRows(resource, action))
	case !g.policy.hasRowRoles && g.Can(resource, action):
		return Access{Org: RowSet{All: true}}
	}
	q := Permission{resource, action}
	slot, remembered := g.policy.slot(q)
	if !remembered {
		return g.findAccess(q.clone())
	}
	return g.accesses.get(slot, g.policy.maxSlots(), func() Access { return g.findAccess(q.clone()) })
}

func (g *Rights) findAccess(q Permission) Access {
	p := g.policy
	if g.ceiling != nil {
		return g.ceiling.access(q)
	}
	if !g.reaches(q.Resource) {
		return Access{}
	}
	a := Access{Org: g.enforcer().rows(p.Schema, q)}
	if !g.member || g.subject == someRowHolder {
		return a
	}
	for _, role := range g.allRowRoles() {
		resource, name, _ := cutLast(role, "/")
		if !p.Schema.Within(q.Resource, resource) {
			continue
		}
		rows := g.rowRoleAlone(role).Rows(q.Resource, q.Action)
		if p.Model.HasEffect && !rows.None() {
			// A deny rule of the caller's own roles outweighs a row role.
			together := p.rightsOf(g.subject, append(slices.Clone(g.rules), Link(g.subject, role, someOrg)))
			rows = rows.Intersect(together.enforcer().rows(p.Schema, q))
		}
		if !rows.None() {
			a.RowRoles = append(a.RowRoles, RowAccess{resource, name, rows})
		}
	}
	return a
}

// MissesContainers reports whether rows of resource may be in a row that g's org
// roles do not read. Those roles then give a permission on some of the rows only.
func (g *Rights) MissesContainers(resource string) bool {
	s := g.policy.Schema
	direct := s.resources()[resource].In
	if len(direct) == 0 {
		return false
	}
	for name, r := range s.Resources {
		if r.Decided && !g.Whole().Can(name, "read") && slices.ContainsFunc(direct, func(in string) bool { return s.Within(in, name) }) {
			return true
		}
	}
	return false
}

// reaches is false for a row role by itself and a resource that is not in its row.
func (g *Rights) reaches(resource string) bool {
	if g.subject != someRowHolder || len(g.direct) == 0 || resource == "*" {
		return true
	}
	row, _, _ := cutLast(g.direct[0], "/")
	return g.policy.Schema.Within(resource, row)
}

// within returns the part of a that lies in limit.
func (a Access) within(limit RowSet) Access {
	if limit.All {
		return a
	}
	part := Access{Org: a.Org.Intersect(limit)}
	for _, role := range a.RowRoles {
		if role.Rows = role.Rows.Intersect(limit); !role.Rows.None() {
			part.RowRoles = append(part.RowRoles, role)
		}
	}
	return part
}

// IsRowRole reports whether role is spelt RESOURCE/NAME, for a resource with a grant table.
func (p *Policy) IsRowRole(role string) bool {
	if !p.hasRowRoles || IsUser(role) {
		return false
	}
	resource, _, ok := cutLast(role, "/")
	return ok && p.Schema.Resources[resource].Grants
}

// allRowRoles returns the row roles of the policy, highest first, and then those of g's org.
func (g *Rights) allRowRoles() []string {
	roles := slices.Clip(g.policy.rowRoles)
	for _, r := range g.rules {
		if g.policy.IsRowRole(r.Subject()) && !slices.Contains(roles, r.Subject()) {
			roles = append(roles, r.Subject())
		}
	}
	return roles
}

// rowRoleAlone returns what role gives by itself in g's org.
func (g *Rights) rowRoleAlone(role string) *Rights {
	rules := slices.DeleteFunc(slices.Clone(g.rules), func(r Rule) bool { return !g.policy.IsRowRole(r.Subject()) })
	return g.policy.rightsOf(someRowHolder, append(rules, Link(someRowHolder, role, someOrg)))
}

// RowRoles returns the names of the roles that can be held on a row of resource, in g's org.
func (g *Rights) RowRoles(resource string) []string {
	var names []string
	for _, role := range g.allRowRoles() {
		if on, name, _ := cutLast(role, "/"); on == resource {
			names = append(names, name)
		}
	}
	return names
}

// RowRolePermissions returns all that the role resource/name gives in g's org,
// and whether there is such a role. The action * stands for the actions that no
// rule names. The slice is shared: do not change it.
func (g *Rights) RowRolePermissions(resource, name string) ([]Holding, bool) {
	role, s := resource+"/"+name, g.policy.Schema
	if strings.Contains(name, "/") || !slices.Contains(g.allRowRoles(), role) {
		return nil, false
	}
	return g.rowRoles.get(role, maxRights, func() (held []Holding) {
		alone := g.rowRoleAlone(role)
		for _, inner := range s.where(func(inner string, _ Resource) bool { return s.Within(inner, resource) }) {
			for _, action := range append(g.Actions(inner), "*") {
				if rows := alone.Rows(inner, action); !rows.None() {
					held = append(held, Holding{Permission{inner, action}, rows})
				}
			}
		}
		return held
	}), true
}
