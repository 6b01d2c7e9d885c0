package predicate

import (
	"slices"

	"github.com/rbackit/rbackit/internal/policy"
)

// A Way is one route by which the caller could be allowed an action.
type Way struct {
	Role  *policy.RowAccess // nil for the caller's org roles
	Scope policy.Scope
	Needs Condition // all that the row must meet, but for a grant of Role
}

// Ways lists the routes to the rows of r that the caller can also read.
func (b Builder) Ways(r Rows) (ways []Way) {
	t := r.Table
	if k := t.Followed(); k != nil {
		ways = b.Ways(Rows{Table: k.Target, Action: b.Target(k, r.Action).Action, Within: r.Within})
		for i := range ways {
			ways[i].Needs = And(related{key: k, tenant: True, where: ways[i].Needs}, b.Build(r))
		}
		return ways
	}
	rest := And(b.Tenant(t, r.Action), And(b.within(r), b.parents(r)))
	if r.Action != Read {
		rest = And(rest, b.Build(Rows{Table: t, Action: Read}))
	}
	if t.Grant != nil && changes(r.Action) {
		rest = And(rest, b.mayGiveItsRole(t, True))
	}
	add := func(role *policy.RowAccess, set policy.RowSet, needs Condition) {
		for _, part := range alternatives(set) {
			ways = append(ways, Way{role, slices.Concat(part.Scopes...), And(b.rowSet(t, part, nil), needs)})
		}
	}
	access := b.Access(t, r.Action)
	add(nil, access.Org, And(rest, b.readsContainers(t, nil)))
	for _, role := range access.RowRoles {
		add(&role, role.Rows, rest)
	}
	return ways
}
