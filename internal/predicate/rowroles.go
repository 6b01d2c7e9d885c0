package predicate

import (
	"slices"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
)

// permission returns the rows on which the caller holds a permission, by an org
// role or by a row role. A role on a row does not count for creating that row.
func (b Builder) permission(t *catalog.Table, action string, assume map[string]bool, isNew bool) Condition {
	access := b.Access(t, action)
	c := b.rowSet(t, access.Org, assume)
	if c != False {
		c = And(c, b.readsContainers(t, nil))
	}
	if c == True {
		return c
	}
	return Or(c, b.byRowRoles(t, access.RowRoles, assume, isNew))
}

// inside returns the containers in which the caller holds a permission on the rows of k's table, in any scope.
func (b Builder) inside(k *catalog.ForeignKey, action string) Condition {
	access := b.Access(k.Table, action)
	c := b.holds(k.Target, access.RowRoles, false)
	if b.whole = true; !access.Org.None() {
		c = Or(c, b.readable(k.Target))
	}
	return c
}

// HoldsWithin returns the rows on which the caller holds a role that gives the action on those of inner that are in them.
func (b Builder) HoldsWithin(t, inner *catalog.Table, action string) Condition {
	return b.holds(t, b.Access(inner, action).RowRoles, false)
}

// Standing returns the rows that are not soft-deleted, and are in no row that is.
func (b Builder) Standing(t *catalog.Table) Condition { return Not(b.deleted(t)) }

func (b Builder) deleted(t *catalog.Table) Condition {
	c := Not(Live(t.Live))
	for _, k := range t.Containers {
		if k != t.Nested {
			c = Or(c, b.through(k, b.deleted(k.Target)))
		}
	}
	if t.Nested != nil {
		return b.tree(t, c, True)
	}
	return c
}

// Open returns the containers that the caller may name in a row of k's table:
// those that they read, and those on which a role lets them create such a row.
func (b Builder) Open(k *catalog.ForeignKey) Condition {
	byRole := b.holds(k.Target, b.Access(k.Table, Create).RowRoles, false)
	b.whole = true
	return Or(byRole, b.readable(k.Target))
}

// ContainedIn returns the rows of t that are in the row of outer with that key,
// directly or by way of other tables.
func (b Builder) ContainedIn(t *catalog.Table, outer *catalog.ForeignKey, key []any) Condition {
	c := False
	for _, k := range t.Containers {
		if k.Target == outer.Target && slices.Equal(k.To, outer.To) {
			c = Or(c, Keys(k.From, key))
		} else if k != t.Nested {
			c = Or(c, b.through(k, b.ContainedIn(k.Target, outer, key)))
		}
	}
	return c
}

// readsContainers returns the rows whose containers the caller may read, leaving one key out.
// What a narrowed caller may not read for themselves still lets them through.
func (b Builder) readsContainers(t *catalog.Table, except *catalog.ForeignKey) Condition {
	c := True
	b.whole = true
	for _, k := range t.Containers {
		if k == except {
			continue
		}
		readable := Or(b.through(k, b.readable(k.Target)), b.Pending.createdContainers(k))
		if k.Optional {
			readable = Or(isNull(k.From[0]), readable)
		}
		c = And(c, readable)
	}
	return c
}

// readable returns the rows of a container's table that the caller may read.
func (b Builder) readable(t *catalog.Table) Condition {
	c := True
	for _, k := range t.Parents {
		c = And(c, b.through(k, b.readable(k.Target)))
	}
	if !t.Decided {
		return c
	}
	if t.Nested == nil {
		return And(c, b.permission(t, Read, nil, false))
	}
	// An org role gives each row of the tree whose container is readable too.
	access := b.Access(t, Read)
	byOrgRole := And(b.rowSet(t, access.Org, nil), b.readsContainers(t, t.Nested))
	if byOrgRole == True {
		return c
	}
	roots := Or(And(byOrgRole, isNull(t.Nested.From[0])), b.byRowRoles(t, access.RowRoles, nil, false))
	return And(c, b.tree(t, roots, byOrgRole))
}

func (b Builder) byRowRoles(t *catalog.Table, roles []policy.RowAccess, assume map[string]bool, isNew bool) Condition {
	c := False
	for i, role := range roles {
		// Roles that give the same rows share one subquery.
		differs := func(other policy.RowAccess) bool {
			return !other.Rows.Includes(role.Rows) || !role.Rows.Includes(other.Rows)
		}
		if !slices.ContainsFunc(roles[:i], func(other policy.RowAccess) bool { return !differs(other) }) {
			c = Or(c, And(b.rowSet(t, role.Rows, assume), b.holds(t, slices.DeleteFunc(slices.Clone(roles), differs), isNew)))
		}
	}
	return c
}

// holds returns the rows on which, or on a container of which, the caller holds one of the roles.
func (b Builder) holds(t *catalog.Table, roles []policy.RowAccess, isNew bool) Condition {
	if !b.Actor.Member {
		return False
	}
	own, outer := False, False
	for _, g := range t.GrantTables {
		own = Or(own, b.granted(g, roles))
	}
	for _, k := range t.Containers {
		if k != t.Nested {
			outer = Or(outer, b.through(k, b.holds(k.Target, roles, false)))
		}
	}
	switch {
	case t.Nested != nil && isNew:
		return Or(outer, b.through(t.Nested, b.tree(t, Or(own, outer), True)))
	case t.Nested != nil:
		return b.tree(t, Or(own, outer), True)
	case isNew:
		return outer
	}
	return Or(own, outer)
}

func (b Builder) granted(table *catalog.Table, roles []policy.RowAccess) Condition {
	g := table.Grant
	c := granted{column: g.On.To[0], table: table}
	for _, role := range roles {
		if role.Resource == g.On.Target.Resource {
			c.roles = append(c.roles, role.Name)
		}
	}
	if b.NoGrants {
		return b.stillHeld(table, c.roles)
	}
	c.where = And(b.Tenant(table, Read), Or(b.is(g.User, catalog.UserID), b.is(g.Team, catalog.TeamID)))
	if len(c.roles) == 0 || c.where == False {
		return False
	}
	c.where = And(And(c.where, b.inForce(table)), b.Pending.counts(table))
	return Or(c, b.stillHeld(table, c.roles))
}

// Counting returns the rows of a grant table that are in force and name no other org.
func (b Builder) Counting(table *catalog.Table) Condition {
	return And(b.Tenant(table, Read), b.inForce(table))
}

// inForce returns the grants that are not deleted, and have not expired by the Builder's clock.
func (b Builder) inForce(table *catalog.Table) Condition {
	g, c := table.Grant, Live(table.Live)
	switch {
	case g.Expires == nil:
		return c
	case b.Clock == nil:
		return And(c, isNull(g.Expires.Name))
	}
	return And(c, Or(isNull(g.Expires.Name), after{g.Expires.Name, b.Clock()}))
}

// tree returns the rows that are roots, and those below them by way of rows that pass.
func (b Builder) tree(t *catalog.Table, roots, pass Condition) Condition {
	if roots == False || pass == False {
		return roots
	}
	// What is below a whole subtree is in it already, so that needs no second walk.
	whole, rest := False, False
	parts, isOr := roots.(or)
	if !isOr {
		parts = or{roots}
	}
	for _, part := range parts {
		if inner, ok := part.(tree); ok && inner.key == t.Nested && inner.column == t.Nested.To[0] && inner.pass == True {
			whole = Or(whole, part)
		} else {
			rest = Or(rest, part)
		}
	}
	if rest == False {
		return whole
	}
	return Or(tree{column: t.Nested.To[0], key: t.Nested, tenant: b.Tenant(t, Read), roots: rest, pass: pass}, whole)
}

// through turns a condition on a container into one on the rows in it. A
// condition on the container's key alone spares the join.
func (b Builder) through(k *catalog.ForeignKey, c Condition) Condition {
	switch c := c.(type) {
	case constant:
		return c
	case or:
		either := False
		for _, part := range c {
			either = Or(either, b.through(k, part))
		}
		return either
	case granted:
		if len(k.To) == 1 && c.column == k.To[0] {
			c.column = k.From[0]
			return c
		}
	case in:
		if len(k.To) == 1 && c.column == k.To[0] {
			c.column = k.From[0]
			return c
		}
	case tree:
		if len(k.To) == 1 && c.column == k.To[0] {
			c.column = k.From[0]
			return c
		}
	}
	return related{key: k, tenant: b.Tenant(k.Target, Read), where: c}
}
