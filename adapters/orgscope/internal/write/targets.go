package write

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/dberr"
	"github.com/rbackit/rbackit/internal/predicate"
)

// The names of the tests on the row that a foreign key points at.
const (
	pointsWell = "has a good key "
	isStanding = "is standing"
	isOpen     = "is open"
)

// targetOf returns what a row must be for the caller to point a key at it: there and not deleted, and open to them.
func (w *write) targetOf(k *catalog.ForeignKey) (standing, open predicate.Condition) {
	standing, open = predicate.True, w.Rules.InOrg(k.Target)
	if (k.Contains || k.Owns) && !w.Is(actor.AllOrgs) {
		standing = w.Rules.Standing(k.Target)
	}
	switch {
	case !k.Contains:
		open = w.Rules.Build(w.Rules.Target(k, predicate.Update))
	case len(w.table.Containers) > 1: // a role on one container is enough for create, and must not open the others
		open = predicate.And(open, w.Rules.Open(k))
	}
	return standing, open
}

// testTargets has verify's query try each key that may have changed. Only a key that fails there is looked up.
func (w *write) testTargets(q *session.Query) {
	for i, k := range w.foreignKeys() {
		needed := w.syntax.Conflict != nil && !w.needsBefore || slices.ContainsFunc(w.changes, func(c change) bool { return w.repoints(c, k) && !w.isBlank(c.after, k) })
		if !needed || !w.SameDatabase(w.table.Name, k.Target.Name) || w.Is(actor.AllOrgs) && !k.Target.UniqueBy(k.To) {
			continue
		}
		standing, open := w.targetOf(k)
		good := predicate.PointsAt(k, predicate.And(standing, open), k.Places())
		q.Test(pointsWell+fmt.Sprint(i), good)
	}
}

// repoints reports whether a change makes a key point where it did not. Saving a row whole must not fail over what it had before.
func (w *write) repoints(c change, k *catalog.ForeignKey) bool {
	if kind := c.after.Get(k.KindColumn); k.Kind != "" && kind != k.Kind || !c.after.Exists() {
		return false
	}
	g := w.table.Grant
	handedOn := g != nil && g.On == k && slices.ContainsFunc([]*catalog.Column{g.User, g.Team}, func(holder *catalog.Column) bool {
		return holder != nil && w.differs(c, holder.Name)
	})
	return !c.before.Exists() || w.differs(c, k.Columns()...) || handedOn
}

// isBlank reports whether a row's key points at nothing.
func (w *write) isBlank(row session.Row, k *catalog.ForeignKey) bool {
	return slices.ContainsFunc(k.From, func(column string) bool {
		return row.Get(column) == nil || !k.Optional && len(k.From) == 1 && w.table.Blank(column, row.Get(column)) ||
			!k.Places() && w.table.Blank(column, row.Get(column))
	})
}

// checkTargets judges the rows that the changed keys point at.
func (w *write) checkTargets() error {
	for i, k := range w.foreignKeys() {
		var doubtful []change
		for _, c := range w.changes {
			switch required := k.Places() && !k.Optional; {
			case !w.repoints(c, k), slices.Contains(c.after.Key(k.From), session.Unknown):
			case w.isBlank(c.after, k) && required && !c.before.Exists():
				return rbackit.ErrNotFound
			case w.isBlank(c.after, k) && required: // as association mode's Clear, Delete and Replace do without Unscoped
				return rbackit.ErrConflict.WithMessage(fmt.Sprintf("A record of %s cannot be without one of %s; move it or delete it", w.table.Resource, k.Target.Resource))
			case !w.isBlank(c.after, k) && !c.after.Meets(pointsWell+fmt.Sprint(i)) && !w.memory.created(w.Actor, k, c.after):
				doubtful = append(doubtful, c)
			}
		}
		if err := w.checkTarget(k, doubtful); err != nil {
			return err
		}
	}
	return nil
}

// lookUpTargets returns, for each change, the row in any org that its key points at. Each is tested for being visible to the caller's user.
func (w *write) lookUpTargets(k *catalog.ForeignKey, changes []change, q session.Query) (targets []session.Row, err error) {
	from, to := k.Whole()
	rows := afters(changes)
	q.Source, q.Columns, q.WithOrg, q.By, q.Keys = predicate.Of(k.Target), to, true, to, session.Keys(rows, from)
	q.Test(isVisible, w.Rules.Build(predicate.Rows{Table: k.Target, Action: predicate.Read, AsUser: !k.Target.Private}))
	found, err := w.Select(q)
	// Where several rows have the key, the caller's own counts.
	slices.SortStableFunc(found, func(a, b session.Row) int {
		return cmp.Compare(fmt.Sprint(a.Meets(isVisible)), fmt.Sprint(b.Meets(isVisible)))
	})
	index := session.Index(found, to)
	for _, row := range rows {
		if target := index[row.ID(from)]; target.Exists() || len(q.Keys) > 1 || len(found) == 0 {
			targets = append(targets, target)
		} else { // the database has found it under another spelling
			targets = append(targets, found[len(found)-1])
		}
	}
	return targets, err
}

func (w *write) checkTarget(k *catalog.ForeignKey, changes []change) error {
	if len(changes) == 0 {
		return nil
	}
	action := w.Rules.Target(k, predicate.Update).Action
	if err := w.Admit(k.Target, action); err != nil {
		return err
	}
	var q session.Query
	standing, open := w.targetOf(k)
	q.Test(isStanding, standing)
	if q.Test(isOpen, open); k.Places() { // MySQL's snapshot may still have a row that is gone
		q.Lock = session.KeyShare
	}
	targets, err := w.lookUpTargets(k, changes, q)
	for i := 0; i < len(targets) && err == nil; i++ {
		target := targets[i]
		if !target.Meets(isOpen) && k.Contains && target.Meets(isStanding) {
			if implied, err := w.isImplied(k, changes[i]); err != nil {
				return err
			} else if implied {
				continue
			}
		}
		switch {
		case target.Meets(isStanding) && target.Meets(isOpen):
		case target.Meets(isStanding) && target.Meets(isVisible):
			err = w.Forbidden(k.Target, action)
		default:
			if err = rbackit.ErrNotFound; !target.Meets(isVisible) {
				w.AuditAttempt(k.Target, action, target, k.To)
			}
		}
	}
	return err
}

// isImplied reports whether the row names another container that is open to the caller
// and is itself in k's target, as a shared folder is in a project that they cannot read.
func (w *write) isImplied(k *catalog.ForeignKey, c change) (bool, error) {
	for _, other := range w.table.Containers {
		inside := predicate.And(w.Rules.Open(other), w.Rules.ContainedIn(other.Target, k, c.after.Key(k.From)))
		if other == k || inside == predicate.False || w.isBlank(c.after, other) || slices.Contains(c.after.Key(other.From), session.Unknown) {
			continue
		}
		var q session.Query
		q.Test(isOpen, predicate.And(w.Rules.InOrg(other.Target), inside))
		if found, err := w.lookUpTargets(other, []change{c}, q); err != nil || found[0].Meets(isOpen) {
			return err == nil, err
		}
	}
	return false, nil
}

// checkContainers goes before a refusal, which must not tell the caller of a container that they cannot see.
// With one container it also refuses a row that the caller could create there in no scope.
func (w *write) checkContainers(changes []change) error {
	t := w.table
	for _, k := range t.Containers {
		placed := slices.DeleteFunc(slices.Clone(changes), func(c change) bool {
			return c.before.Exists() && !w.moves(c) || w.isBlank(c.after, k) || slices.Contains(c.after.Key(k.From), session.Unknown) || w.memory.created(w.Actor, k, c.after)
		})
		if len(placed) == 0 {
			continue
		}
		var q session.Query
		q.Test(isOpen, w.Rules.Build(predicate.Rows{Table: k.Target, Action: predicate.Create, Asked: true, Inside: k}))
		targets, err := w.lookUpTargets(k, placed, q)
		if err != nil {
			return err
		}
		for _, target := range targets {
			switch {
			case target.Meets(isOpen):
			case !target.Meets(isVisible):
				return rbackit.ErrNotFound
			case len(t.Containers) == 1:
				return w.Forbidden(t, predicate.Create)
			}
		}
	}
	return nil
}

// explain returns the refusal behind an error of the database, or else that error. A constraint
// sees every row, so its error could tell the caller what is in a container that is closed to them.
func (w *write) explain(err error) error {
	code := dberr.Of(err)
	broke := code.Kind() == dberr.Conflict || code.Kind() == dberr.BadValue
	switch {
	case code.IsDeadlock() && w.table.Nested != nil && w.touches(w.table.Nested.From...) && w.storedRows() != nil:
		return rbackit.ErrConflict.WithMessage("Another move in the same tree got in the way; try again")
	case code.Kind() == dberr.Conflict && w.leavesDependents():
		return w.stranding()
	case (broke || rowsecurity.IsRefusedWrite(err)) && w.result != nil:
		return &failure{err}
	}
	return err
}

// A failure is an error of the database that diagnose may know better, once the statement has been undone.
type failure struct{ error }

func (w *write) diagnose(err error) error {
	var failed *failure
	if !errors.As(err, &failed) {
		return err
	}
	if refusal := w.checkLinks(); errors.As(refusal, new(*session.Denial)) {
		return refusal
	}
	if !w.setsForeignKey() {
		return failed.error
	}
	refusal := w.checkTargets()
	if refusal == nil && len(w.table.Containers) == 1 {
		refusal = w.checkContainers(w.changes)
	}
	if errors.As(refusal, new(*rbackit.Error)) {
		return refusal
	}
	return failed.error
}

// created lists the rows that the caller has created in this transaction, for a condition on k.
// It has all that the statement points at, and only the latest of the others.
func (w *write) created(k *catalog.ForeignKey) []any {
	ids := w.memory.latest(w.Actor, k)
	if k.Target == w.table && k.Table != w.table {
		return ids
	}
	for _, own := range w.table.Containers {
		if own.Target != k.Target || !slices.Equal(own.To, k.To) {
			continue
		}
		var rows []session.Row
		for _, c := range w.changes {
			if w.memory.created(w.Actor, own, c.after) {
				rows = append(rows, c.after)
			}
		}
		ids = append(ids, slices.Concat(session.Keys(rows, own.From)...)...)
	}
	return ids
}
