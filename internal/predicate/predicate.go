// Package predicate turns a table, a caller and an action into a condition on
// rows, and writes conditions as SQL. Building one reads nothing but its
// arguments, and changes nothing.
package predicate

import (
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
)

// The actions of the policy that GORM's calls stand for.
const (
	Read   = "read"
	Create = "create"
	Update = "update"
	Delete = "delete"
)

// Personal says which personal rows a Builder reaches.
type Personal uint8

// The choices of personal rows.
const (
	OwnRows     Personal = iota // the caller's
	LinkedRows                  // everyone's that are linked to the caller's org
	RowsToErase                 // the caller's, whatever the policy says and in any org
)

// A Builder builds the conditions of one caller.
type Builder struct {
	Actor    *actor.Actor
	Personal Personal
	// Clock gives the time at which a grant must be in force. If it is nil, only a grant that never expires counts.
	Clock func() time.Time
	// NoGrants says that no stored grant counts, since Pending has all that the caller holds on the rows in question.
	NoGrants bool
	// InNoColumn says that no column of a scope names the caller or one of their teams, in the rows in question.
	InNoColumn bool
	// Pending, if it is set, is what the caller's open transaction changes about their row roles.
	Pending *Pending

	whole bool // a narrowed caller counts as their user
}

// Rows stands for the rows of a table on which the caller may do an action.
type Rows struct {
	Table  *catalog.Table
	Action string
	// Asked makes the policy count even on a table on which it does not decide.
	Asked bool
	// Within names scopes that the rows must be in as well.
	Within policy.Scope
	// Assume says, by their names, that some scopes hold or do not, whatever the row is like now.
	Assume map[string]bool
	// Inside, if it is set, makes Action one on some row that this key puts in the row.
	Inside *catalog.ForeignKey
	// AnyRole leaves out, for a grant table, whether the caller may give or take the grant's role.
	AnyRole bool
	// AsUser makes a narrowed caller count as their user.
	AsUser bool
}

func changes(action string) bool { return action == Create || action == Update || action == Delete }

// Target returns the rows that a foreign key may point at, for the caller to do
// action with the row that holds the key.
func (b Builder) Target(k *catalog.ForeignKey, action string) Rows {
	r := Rows{Table: k.Target, Action: Read}
	if k.Owns && action != Read {
		if r.Action = Update; !changes(action) && slices.Contains(k.Target.Decider().FieldActions, action) {
			r.Action = action
		}
	}
	// A narrowed caller who is given this row needs its target no more than their user does.
	if b.narrowed() && !k.Target.Private {
		r.AsUser = k.Table.Decided || b.Actor.Only.Rows(k.Table.Policy, k.Table.Resource, action).All ||
			!slices.Contains(k.Table.Parents, k) || !k.Owns && action != Read
	}
	return r
}

func (b Builder) narrowed() bool { return b.Actor != nil && b.Actor.Rights.Narrowed() && !b.whole }

// onlyTenant reports whether the org or personal column is all that r depends on.
func (b Builder) onlyTenant(r Rows) bool {
	t := r.Table
	return t.Flat() && len(r.Within) == 0 && !r.Asked && len(b.Actor.Limits) == 0 && b.Actor.Only == nil && (!t.Decided || b.Access(t, r.Action).Org.All)
}

// Build returns the condition that leaves the rows of r.
func (b Builder) Build(r Rows) Condition {
	t := r.Table
	if b.onlyTenant(r) {
		return b.Tenant(t, r.Action)
	}
	if b.whole = b.whole || r.AsUser; r.Inside != nil {
		return b.inside(r.Inside, r.Action)
	}
	c := b.Tenant(t, r.Action)
	if k := t.OrgKey(); k != nil && k.Contains {
		c = b.InOrg(t)
	}
	return And(And(c, b.Allowed(r)), And(b.within(r), b.parents(r)))
}

// InOrg returns all the rows of the caller's org, whatever the policy says.
func (b Builder) InOrg(t *catalog.Table) Condition {
	k := t.OrgKey()
	switch {
	case k == nil || b.anyOrg():
		return b.Tenant(t, Read)
	case k.Target.Org == nil:
		return related{key: k, tenant: True, where: b.InOrg(k.Target)}
	}
	return related{key: k, tenant: b.Tenant(k.Target, Read), where: True}
}

// Holds returns the rows on which the caller has one of the actions, which a
// child has where its parent does. It takes the rows to be the org's.
func (b Builder) Holds(t *catalog.Table, actions ...string) Condition {
	c, k := False, t.Followed()
	for _, action := range actions {
		if k == nil {
			c = Or(c, b.permission(t, action, nil, false))
		} else {
			c = Or(c, b.through(k, b.Holds(k.Target, b.Target(k, action).Action)))
		}
	}
	return c
}

// within returns the rows in those of r's scopes that are not left to a parent.
func (b Builder) within(r Rows) Condition {
	t, c := r.Table, True
	for _, name := range r.Within {
		if t.Scope(name) != nil || len(t.Parents) == 0 && (t.Personal == nil || name != policy.ScopeOwn) {
			c = And(c, b.scope(t, name, nil))
		}
	}
	return c
}

func (b Builder) parents(r Rows) Condition {
	c := True
	for _, k := range r.Table.Parents {
		parent := b.Target(k, r.Action)
		if k.Owns {
			parent.Asked = r.Asked
			parent.Within = slices.DeleteFunc(slices.Clone(r.Within), func(name string) bool { return r.Table.Scope(name) != nil })
		}
		if !b.anyOrg() || k.Target.Private || len(parent.Within) > 0 {
			c = And(c, PointsAt(k, b.Build(parent), false))
		}
	}
	return c
}

func (b Builder) anyOrg() bool { return b.Actor.Kind == actor.AllOrgs || b.Personal == RowsToErase }

// Tenant returns the condition on the table's own org or personal column.
func (b Builder) Tenant(t *catalog.Table, action string) Condition {
	switch a := b.Actor; {
	case t.Global && !b.anyOrg() && action == Read:
		return Or(b.is(t.Org, catalog.OrgID), isNull(t.Org.Name))
	case t.Org != nil && !b.anyOrg():
		return b.is(t.Org, catalog.OrgID)
	case t.Personal == nil:
		return True
	case b.Personal == LinkedRows:
		return b.is(t.Link, catalog.OrgID)
	case a.Kind == actor.User:
		return b.is(t.Personal, catalog.UserID)
	}
	return False
}

// Allowed returns what the policy and the request's guards ask of the table's
// own rows. The policy has no say in a table on which it does not decide.
func (b Builder) Allowed(r Rows) Condition {
	t, c, isNew := r.Table, True, r.Action == Create
	decides := t.Decided || r.Asked && !t.Private && len(t.Parents) == 0
	switch {
	case b.Actor.Kind != actor.User || b.Personal == RowsToErase:
		return True
	case b.narrowed() && t.Private && b.Personal == OwnRows:
		return False
	case decides:
		c = b.permission(t, r.Action, r.Assume, isNew)
	case b.narrowed() && len(t.Parents) == 0 && !t.Private:
		c = constant(b.Actor.Only.Rows(t.Policy, t.Resource, r.Action).All)
	}
	if t.Grant != nil && changes(r.Action) && c != False && !r.AnyRole {
		c = And(c, b.mayGiveItsRole(t, c))
	}
	// A guard admitted the caller as they are narrowed, also for the rows that they reach as their user.
	tested := decides && (!b.whole || !b.Actor.Rights.Narrowed())
	b.whole = false
	for _, limit := range b.Actor.Limits {
		if limit.Resource != t.Resource || r.Asked || t.Private && !t.Decided || tested && limit.Action == r.Action || !holdsFor(limit.Action, r.Action) {
			continue
		}
		// An update may take a row out of what the guard admitted the request for.
		if isNew || r.Assume == nil {
			c = And(c, b.permission(t, limit.Action, nil, isNew))
		}
	}
	return c
}

// holdsFor reports whether a guard on one action limits a statement that does
// another. Behind a guard on a change, the rows that may only be read stay
// visible, so that changing one is a 403 and not a 404.
func holdsFor(guarded, action string) bool {
	switch guarded {
	case Create:
		return action == Create
	case Update, Delete:
		return action == Update || action == Delete
	case Read:
		return action != Create
	}
	return true
}

// Access returns what the policy gives the caller. Only users are limited by it.
func (b Builder) Access(t *catalog.Table, action string) policy.Access {
	if b.Actor.Kind != actor.User {
		return policy.Access{Org: policy.RowSet{All: true}}
	}
	rights := b.Actor.Rights
	if b.whole {
		rights = rights.Whole()
	}
	return rights.With(t.Policy).Access(t.Resource, action)
}

func (b Builder) rowSet(t *catalog.Table, set policy.RowSet, assume map[string]bool) Condition {
	var either Condition = constant(set.All)
	for _, names := range set.Scopes {
		all := True
		for _, name := range names {
			all = And(all, b.scope(t, name, assume))
		}
		either = Or(either, all)
	}
	return either
}

func (b Builder) scope(t *catalog.Table, name string, assume map[string]bool) Condition {
	s := t.Scope(name)
	switch holds, known := assume[name]; {
	case known || s == nil:
		return constant(holds)
	case s.Column == nil:
		return defined{s, b.Actor}
	case b.Actor.Kind != actor.User || b.InNoColumn:
		return False
	}
	return b.is(s.Column, s.Holds)
}

// InScope returns the rows that are in the named scope of the table.
func (b Builder) InScope(t *catalog.Table, name string) Condition { return b.scope(t, name, nil) }

// is returns the rows whose column has an id of the caller's.
func (b Builder) is(column *catalog.Column, holds catalog.Identifier) Condition {
	if column == nil || holds == catalog.TeamID && len(b.Actor.Teams) == 0 {
		return False
	}
	return caller{column, holds, b.Actor}
}

// Limiter returns the permission that keeps the caller from some of their
// org's rows of the table, or "" if none does.
func (b Builder) Limiter(t *catalog.Table, action string) string {
	if b.Allowed(Rows{Table: t, Action: action, AnyRole: true}) != True {
		return t.Resource + ":" + action
	}
	for _, k := range t.Parents {
		parent, up := b.Target(k, action), b
		up.whole = b.whole || parent.AsUser
		if permission := up.Limiter(parent.Table, parent.Action); permission != "" {
			return permission
		}
	}
	return ""
}
