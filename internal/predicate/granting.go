package predicate

import (
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
)

// mayGiveItsRole returns the rows of a grant table whose role the caller may give or take away.
// A role that the policy does not have gives nothing, so anyone may take it away.
func (b Builder) mayGiveItsRole(table *catalog.Table, known Condition) Condition {
	c := True
	for _, role := range b.Actor.Rights.With(table.Policy).RowRoles(table.Grant.On.Target.Resource) {
		c = And(c, Or(Not(Equals(table.Grant.Role, role)), b.MayGive(table, role, known)))
	}
	return c
}

// MayGive returns the rows of a grant table on whose row the caller holds all the permissions of
// a role. It leaves out what follows from known, so it is right only for rows that meet known as well.
func (b Builder) MayGive(table *catalog.Table, role string, known Condition) Condition {
	if b.Actor.Kind != actor.User {
		return True
	}
	// Roles are given as if the org were on no plan.
	if uncapped := b.Actor.Rights.Uncapped(); uncapped != b.Actor.Rights {
		giver := *b.Actor
		giver.Rights, b.Actor = uncapped, &giver
	}
	on := table.Grant.On.Target
	holdings, _ := b.Actor.Rights.With(table.Policy).RowRolePermissions(on.Resource, role)
	var needs []Condition
	for _, h := range holdings {
		for _, inner := range on.Contents {
			// Nothing is created in a row but what can be in it.
			if inner.Resource != h.Resource || inner == on && h.Action == Create && on.Nested == nil {
				continue
			}
			for _, part := range alternatives(h.Rows) {
				need := b.through(table.Grant.On, b.holdsThroughout(on, inner, h.Action, part))
				if !implies(known, need) && !implies(and(needs), need) {
					needs = append(slices.DeleteFunc(needs, func(old Condition) bool { return implies(need, old) }), need)
				}
			}
		}
	}
	all := True
	for _, need := range needs {
		all = And(all, need)
	}
	return all
}

// alternatives parts a set into one for each of its scopes.
func alternatives(set policy.RowSet) []policy.RowSet {
	if set.All {
		return []policy.RowSet{set}
	}
	parts := make([]policy.RowSet, len(set.Scopes))
	for i := range parts {
		parts[i].Scopes = set.Scopes[i : i+1]
	}
	return parts
}

// holdsThroughout returns the rows of outer in which the caller may do action on
// every row of inner that is in need, whatever rows are put there later.
func (b Builder) holdsThroughout(outer, inner *catalog.Table, action string, need policy.RowSet) Condition {
	access := b.Access(inner, action)
	roles := slices.DeleteFunc(slices.Clone(access.RowRoles), func(role policy.RowAccess) bool { return !role.Rows.Includes(need) })
	c := b.holds(outer, roles, false)
	if inner == outer && outer.Nested == nil {
		c = Or(c, b.permission(outer, action, nil, false)) // there is only the row itself
	}
	if !access.Org.Includes(need) {
		return c
	}
	// An org role also needs each container on the way to be readable.
	b.whole = true
	readable := True
	if inner == outer {
		readable = b.readsContainers(outer, nil)
	}
	for _, k := range inner.Containers {
		switch {
		case k == inner.Nested && action == Read && need.All: // which is the question itself
		case k.Target.Within(outer):
			readable = And(readable, b.holdsThroughout(outer, k.Target, Read, policy.RowSet{All: true}))
		case outer.Within(k.Target):
			readable = And(readable, b.readsContainers(outer, nil))
		default:
			readable = And(readable, constant(b.readable(k.Target) == True))
		}
	}
	return Or(c, readable)
}
