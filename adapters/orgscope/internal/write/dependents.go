package write

import (
	"fmt"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// The tags parent, in and grant act as foreign keys, whether or not the database has them.

// A group is some rows of one table that follow, or are in, rows that lose their keys.
type group struct {
	key     *catalog.ForeignKey
	table   *catalog.Table
	changes []change
	removed bool // the plugin deletes them; otherwise the database must, or must give them the new key
}

const adopts = "has rows that were left "

// findDependents locks all the rows that a delete would leave without their row, the innermost first, or those that a new key would.
func (w *write) findDependents() error {
	if w.syntax.Verb == sqltext.Delete {
		seen := map[*catalog.Table]map[string]session.Row{w.table: session.Index(w.storedRows(), w.table.Key)}
		return w.findBelow(w.dependentKeys(), w.storedRows(), seen)
	}
	for _, k := range w.dependentKeys() {
		before, _ := w.rekeyed(k)
		rows, err := w.pointingAt(k, before, predicate.False)
		if err != nil {
			return err
		}
		w.addGroup(k, rows, false)
	}
	return nil
}

func (w *write) addGroup(k *catalog.ForeignKey, rows []session.Row, removed bool) {
	if len(rows) > 0 {
		g := group{key: k, table: k.Table, removed: removed}
		for _, row := range rows {
			g.changes = append(g.changes, change{before: row})
		}
		w.dependents = append(w.dependents, g)
	}
}

// rekeyed returns the stored rows whose columns that k points at change.
func (w *write) rekeyed(k *catalog.ForeignKey) (before, after []session.Row) {
	_, to := k.Whole()
	for _, c := range w.changes {
		if c.before.Exists() && w.differs(c, to...) {
			before, after = append(before, c.before), append(after, c.after)
		}
	}
	return before, after
}

// pointingAt locks the rows whose key leads to one of the targets. Another org's row is out of its reach already.
func (w *write) pointingAt(k *catalog.ForeignKey, targets []session.Row, removable predicate.Condition) ([]session.Row, error) {
	t := k.Table
	from, to := k.Whole()
	q := session.Query{Source: predicate.Of(t), Columns: catalog.Union(t.Key, t.Watched), By: from, Keys: session.Keys(targets, to), Lock: session.Update}
	q.Keys = slices.DeleteFunc(q.Keys, func(key []any) bool { return slices.Contains(key, nil) })
	if q.WithOrg = t.Grant != nil && w.Is(actor.AllOrgs); t.Org != nil {
		q.Where = w.Rules.Tenant(t, predicate.Read)
	}
	q.Test(mayDelete, removable)
	return w.Select(q)
}

func (w *write) findBelow(keys []*catalog.ForeignKey, targets []session.Row, seen map[*catalog.Table]map[string]session.Row) error {
	for _, k := range keys {
		t := k.Table
		rows, err := w.pointingAt(k, targets, w.removable(k))
		if err != nil {
			return err
		}
		if seen[t] == nil {
			seen[t] = map[string]session.Row{}
		}
		if k == t.Nested { // a tree may have a cycle, or be deleted with some of its branches
			rows = slices.DeleteFunc(rows, func(row session.Row) bool { return seen[t][row.ID(t.Key)].Exists() })
		}
		if len(rows) == 0 {
			continue
		}
		var removed, left []session.Row
		for _, row := range rows {
			if id := row.ID(t.Key); t.Grant != nil && seen[t][id].Exists() {
				continue
			} else if seen[t][id] = row; row.Meets(mayDelete) {
				removed = append(removed, row)
			} else {
				left = append(left, row)
			}
		}
		if len(left) > 0 && !t.Unique && t.Nullable(k.From[0]) {
			return w.strandingOf(t) // without a key, a row that SET NULL has lifted out could not be found
		}
		if err := w.findBelow(t.Dependents, rows, seen); err != nil {
			return err
		}
		w.addGroup(k, removed, true)
		w.addGroup(k, left, false)
	}
	return nil
}

// removable returns the rows that the plugin deletes along with their target. Grants and bare links
// always go. The rest go where the app asks for that, and as far as the caller may delete them.
func (w *write) removable(k *catalog.ForeignKey) predicate.Condition {
	switch t := k.Table; {
	case t.Grant != nil && t.Grant.On == k, t.IsLink():
		return predicate.True
	case !w.takesAlong() || len(t.Live) > 0 && !w.DB.Statement.Unscoped:
		return predicate.False
	case !t.Decided && t.Private == k.Target.Private:
		return w.Rules.Tenant(t, predicate.Delete)
	default:
		return w.Rules.Build(predicate.Rows{Table: t, Action: predicate.Delete})
	}
}

// removeDependents runs before the statement and after it. A link stays until then, so that the database can still refuse to delete a row that is in use.
func (w *write) removeDependents(before bool) error {
	for _, g := range w.dependents {
		if late := g.table.IsLink() && !w.takesAlong(); !g.removed || late == before {
			continue
		}
		for keys := range session.Batches(g.table, g.table.Key, session.Keys(befores(g.changes), g.table.Key)) {
			if _, err := w.Delete(g.table, predicate.Keys(g.table.Key, keys...)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *write) leavesDependents() bool {
	return slices.ContainsFunc(w.dependents, func(g group) bool { return !g.removed })
}

func (w *write) stranding() error {
	left := slices.DeleteFunc(slices.Clone(w.dependents), func(g group) bool { return g.removed })
	return w.strandingOf(left[len(left)-1].table)
}

func (w *write) strandingOf(t *catalog.Table) error {
	refusal := rbackit.ErrConflict.WithMessage("Other records still belong to this one; move or delete them first")
	return fmt.Errorf("%w (rows of %s would be left behind; Select(clause.Associations) or a cascade takes them along)", refusal, t.Name)
}

// checkNothingIsLeft follows a delete. A row that is still there was left behind, or lifted out of its container by SET NULL.
func (w *write) checkNothingIsLeft() error {
	for _, g := range w.dependents {
		if g.removed {
			continue
		}
		t := g.table
		left, err := w.Select(session.Query{Source: predicate.Of(t), By: t.Key, Keys: session.Keys(befores(g.changes), t.Key), Lock: session.KeyShare})
		if err != nil {
			return err
		}
		if len(left) > 0 {
			return w.strandingOf(t)
		}
	}
	return nil
}

// testAdoption looks for rows that point at a new row already. A delete outside the plugin has left them, perhaps in another org.
func (w *write) testAdoption(q *session.Query) {
	if w.Is(actor.AllOrgs) || !w.choosesReferencedKey() {
		return
	}
	for i, k := range w.dependentKeys() {
		others := predicate.True
		if k.Table == w.table {
			made, _ := w.newRows() // readBack has seen to its error
			others = predicate.Not(predicate.Keys(w.table.Key, session.Keys(slices.Concat(made, w.storedRows()), w.table.Key)...))
		}
		q.Test(adopts+fmt.Sprint(i), predicate.PointedAt(k, others))
	}
}

var errKeyTaken = rbackit.ErrConflict.WithMessage("This id belonged to a deleted record whose parts remain; use another")

// checkKeys follows a statement that gave rows their keys, or new ones. Each must have just the dependents that it had.
func (w *write) checkKeys() error {
	for i, k := range w.dependentKeys() {
		if slices.ContainsFunc(w.changes, func(c change) bool { return !c.before.Exists() && c.after.Meets(adopts+fmt.Sprint(i)) }) {
			return errKeyTaken
		}
		before, after := w.rekeyed(k)
		left, err := w.pointingAt(k, before, predicate.False)
		if err != nil {
			return err
		}
		following, err := w.pointingAt(k, after, predicate.False)
		had := 0
		if j := slices.IndexFunc(w.dependents, func(g group) bool { return g.key == k }); j >= 0 && before != nil {
			had = len(w.dependents[j].changes)
		}
		switch {
		case err != nil:
			return err
		case len(left) > 0 || len(following) < had:
			return w.strandingOf(k.Table)
		case len(following) > had:
			return errKeyTaken
		}
	}
	return nil
}
