package write

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/grants"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// The names of the tests on a row as it is stored.
const (
	isCallers = "is the caller's"
	mayCreate = "may create"
	mayKeep   = "may update, given "
)

// verify reads the written rows back in one query, and judges them.
func (w *write) verify() error {
	var checks []func() error
	if w.syntax.Verb == sqltext.Delete {
		checks = append(checks, w.checkNothingIsLeft)
	} else if read, err := w.readBack(); err != nil {
		return err
	} else if read {
		checks = append(checks, w.checkTenant, w.checkCycles, w.checkTargets, w.checkPermission, w.checkColumns, w.checkKeys, w.checkPeople, w.checkLinks, w.checkGrants)
	}
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	w.noteRemoved()
	w.hideReturned()
	return nil
}

// readBack puts the stored rows in the place of the intended ones, unless nothing about them could be refused.
func (w *write) readBack() (read bool, err error) {
	t := w.table
	var made []session.Row
	if w.syntax.Verb == sqltext.Insert {
		if made, err = w.newRows(); err != nil {
			return false, err
		}
		w.memory.noteCreated(w.Actor, w.dependentKeys(), made)
		if w.verifiesNew && len(made) > 1 {
			if proved, err := w.countsTargets(); err != nil || proved {
				w.changes = nil
				return false, err
			}
		}
	}
	stored := slices.DeleteFunc(slices.Clone(w.changes), func(c change) bool { return !c.before.Exists() })
	suspect := func(c change) bool {
		return w.differs(c, w.sensitive...) || !c.before.Meets(mayWrite) && w.action != predicate.Delete && w.differs(c, w.columns...)
	}
	if !slices.ContainsFunc(stored, suspect) && !w.hidesReturned() && (len(made) == 0 || !w.verifiesNew) {
		w.changes = stored
		return false, nil
	}
	q := w.after(len(made) > 0)
	expected := made
	for _, c := range stored {
		if slices.Contains(c.after.Key(t.Key), session.Unknown) {
			return false, session.Unsafef("cannot tell which row of %s has which new key; set %v to plain values", t.Name, t.Key)
		}
		// MySQL's snapshot would have an older state of a row that this statement left as it was.
		if expected = append(expected, c.after); w.Dialect == sqltext.MySQL {
			q.Lock = session.Update
		}
	}
	q.By, q.Keys = t.Key, session.Keys(expected, t.Key)
	rows, err := w.Select(q)
	if err != nil {
		return false, err
	}
	found := session.Index(rows, t.Key)
	for i, row := range expected {
		after := found[row.ID(t.Key)]
		if j := i - len(made); j >= 0 {
			stored[j].after = after
		} else {
			stored = append(stored, change{after: after})
		}
		if !after.Exists() {
			return false, rbackit.ErrInvalid.WithMessage(fmt.Sprintf("The database did not store the key of a row of %s as it was given", t.Resource))
		}
	}
	w.changes = stored
	if t.Grant != nil && w.Is(actor.User) {
		w.Rules.Pending = grants.AsBefore(w.Actor, t, w.Rules.Pending.GivenUp, w.storedRows(), rows)
	}
	return true, nil
}

// after returns the query for the stored rows, with the tests that the intended changes call for.
func (w *write) after(anyNew bool) session.Query {
	t := w.table
	q := session.Query{Source: w.source(), Columns: w.columns, WithOrg: t.Grant != nil && w.Is(actor.AllOrgs)}
	if !t.Scoped {
		return q
	}
	w.Rules.Pending = &predicate.Pending{GivenUp: w.Rules.Pending.GivenUp, Created: w.created}
	q.Test(isCallers, w.Rules.Tenant(t, predicate.Update))
	// Giving a grant is judged by itself, since the new grant must not count.
	if t.Grant == nil && (anyNew || slices.ContainsFunc(w.changes, w.moves)) {
		q.Test(mayCreate, w.Rules.Allowed(predicate.Rows{Table: t, Action: predicate.Create}))
	}
	for _, c := range w.changes {
		if c.before.Exists() && w.differs(c, w.scopeColumns()...) {
			assumed := w.definedScopes(c.before)
			q.Test(mayKeep+fmt.Sprint(assumed), w.Rules.Allowed(predicate.Rows{Table: t, Action: predicate.Update, Assume: assumed, AnyRole: true}))
		}
	}
	w.testTargets(&q)
	w.testAdoption(&q)
	w.testFieldsAfter(&q, anyNew)
	return q
}

// definedScopes says which of the scopes that the app defines a row was in. They count as they were, so that update:open may close an issue.
func (w *write) definedScopes(before session.Row) map[string]bool {
	assumed := map[string]bool{}
	for _, s := range w.table.Scopes {
		if s.Column == nil {
			assumed[s.Name] = before.Meets(inScope + s.Name)
		}
	}
	return assumed
}

func (w *write) moves(c change) bool {
	return c.before.Exists() && slices.ContainsFunc(w.table.Containers, func(k *catalog.ForeignKey) bool { return w.differs(c, k.From...) })
}

func (w *write) checkTenant() error {
	pinned, _ := w.Pinned(w.table)
	for _, c := range w.changes {
		if pinned != nil && !c.after.Meets(isCallers) && (!c.before.Exists() || w.differs(c, pinned.Name)) {
			return w.misplaced(w.actionOn(c))
		}
	}
	return nil
}

func (w *write) actionOn(c change) string {
	if c.before.Exists() {
		return w.action
	}
	return predicate.Create
}

// checkPermission asks for create where a row has come to be, for delete where it has gone from, and for update where it has been handed on.
func (w *write) checkPermission() error {
	t := w.table
	if !t.Scoped || !w.Is(actor.User) {
		return nil
	}
	for _, c := range w.changes {
		isNew, moves := !c.before.Exists(), w.moves(c)
		deletes := !isNew && w.action != predicate.Delete && t.IsLive(c.before.Get) && !t.IsLive(c.after.Get)
		handsOn := slices.ContainsFunc(w.scopeColumns(), func(column string) bool { return w.differs(c, column) && !w.opens(c.before, column) })
		switch {
		case (moves || deletes) && !c.before.Meets(mayDelete):
			return w.Forbidden(t, predicate.Delete)
		case (isNew || moves) && t.Grant == nil && !c.after.Meets(mayCreate):
			return cmp.Or[error](w.checkContainers([]change{c}), w.Forbidden(t, predicate.Create))
		case !isNew && !moves && handsOn && !c.after.Meets(mayKeep+fmt.Sprint(w.definedScopes(c.before))):
			return w.Forbidden(t, predicate.Update)
		}
	}
	return nil
}

// checkPeople lets a caller name only a member as a row's owner or assignee.
func (w *write) checkPeople() error {
	var users []string
	for _, s := range w.table.Scopes {
		for _, c := range w.changes {
			if w.Is(actor.User) && s.Column != nil && s.Holds == catalog.UserID && w.differs(c, s.Column.Name) {
				users = append(users, s.Column.StoredID(c.after.Get(s.Column.Name)))
			}
		}
	}
	users = slices.DeleteFunc(users, func(user string) bool { return user == "" || user == w.Actor.User })
	if len(users) == 0 {
		return nil
	}
	return w.CheckMembers(w.Actor.Org, users)
}

// checkLinks lets a personal row be linked to an org only by someone who holds
// "link" there. That need not be the org of the request.
func (w *write) checkLinks() error {
	t := w.table
	for _, c := range w.changes {
		if t.Link == nil || !w.differs(c, t.Link.Name) || t.Blank(t.Link.Name, c.after.Get(t.Link.Name)) || c.after.Get(t.Link.Name) == session.Unknown {
			continue
		}
		org, there, kit := t.Link.StoredID(c.after.Get(t.Link.Name)), *w.Actor, w.Kit()
		if valid := ident.Check("org id", org) == nil; valid && org != there.Org && kit != nil && w.Is(actor.User) {
			var err error
			if there, err = kit.Lookup(w.ContextInTx(), there.User, org); err != nil {
				return err
			}
		}
		if there.Org != org || there.Ended() || !there.Rights.Rows(t.Resource, "link").Has(policy.ScopeOwn) {
			return w.Forbidden(t, "link")
		}
	}
	return nil
}

// checkGrants judges the roles that the statement has given.
func (w *write) checkGrants() error {
	t := w.table
	if t.Grant == nil {
		return nil
	}
	var given []grants.Given
	for _, c := range w.changes {
		if grants.Gives(t, c.before, c.after) {
			first := !c.before.Exists() && w.memory.created(w.Actor, t.Grant.On, c.after)
			given = append(given, grants.Given{Row: c.after, Action: w.actionOn(c), First: first})
			if w.moves(c) {
				given = append(given, grants.Given{Row: c.after, Action: predicate.Create})
			}
		}
	}
	if err := grants.MayGive(w.Session, w.source(), given); err != nil {
		return cmp.Or(w.checkContainers(w.changes), err)
	}
	return grants.Validate(w.Session, t, given)
}

// noteRemoved tells the transaction's memory which rows are gone, and what the caller has taken from themselves.
func (w *write) noteRemoved() {
	for _, g := range append(w.dependents, group{table: w.table, changes: w.changes}) {
		w.memory.noteGone(w.Actor, g.table, g.changes)
	}
	if !w.Is(actor.User) || !w.table.Scoped {
		return
	}
	if t := w.table; t.Grant != nil {
		// A grant that an upsert has only met is not locked against a change by someone else.
		changed := slices.DeleteFunc(slices.Clone(w.changes), func(c change) bool { return grants.Read(t, c.before) == grants.Read(t, c.after) })
		w.memory.noteGivenUp(w.Actor, grants.HeldBy(w.Actor, t, befores(changed)))
	}
	for _, k := range w.table.ForeignKeys {
		if w.action == predicate.Delete && k.Places() && slices.ContainsFunc(k.Target.Scopes, func(s *catalog.Scope) bool { return s.Column == nil }) {
			w.memory.noteVisited(k.Target, predicate.And(w.Rules.InOrg(k.Target), predicate.Keys(k.To, session.Keys(w.storedRows(), k.From)...)))
		}
	}
}
