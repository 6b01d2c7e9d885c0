package write

import (
	"maps"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/grants"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// The names of the tests on a row as it was.
const (
	mayWrite  = "may write"
	mayDelete = "may delete"
	isCleared = "is cleared"
	isVisible = "is visible"
	inScope   = "is in the scope "
)

// authorize locks the stored rows that the statement is about, and judges them as they are.
func (w *write) authorize(lastTry bool) (err error) {
	w.Rules.Pending = &predicate.Pending{GivenUp: w.memory.givenUpBy(w.Actor)}
	if w.syntax.Verb == sqltext.Insert {
		err = w.authorizeInsert(lastTry)
	} else {
		err = w.authorizeChange()
	}
	if err != nil {
		return err
	}
	var stored []session.Row
	for _, c := range w.changes {
		if c.before.Exists() && !c.before.Meets(isCleared) && (w.syntax.Conflict == nil || w.differs(c, w.columns...)) {
			stored = append(stored, c.before)
		}
		if pinned, _ := w.Pinned(w.table); pinned != nil && c.before.Exists() && c.after.Get(pinned.Name) != session.Unknown && w.differs(c, pinned.Name) {
			return w.misplaced(predicate.Update)
		}
	}
	if w.table.Grant != nil {
		if err := grants.MayTake(w.Session, w.source(), w.action, stored); err != nil {
			return err
		}
	}
	if err := w.findDependents(); err != nil {
		return err
	}
	return w.checkSerial()
}

// checkSerial refuses a new number for a stored row. It cannot wait for verify, since a rollback does not set the table's counter back.
func (w *write) checkSerial() error {
	serial := w.serial()
	switch {
	case serial == "" || !slices.ContainsFunc(w.changes, func(c change) bool { return c.before.Exists() && w.differs(c, serial) }):
		return nil
	case w.leavesDependents():
		return w.stranding()
	}
	return rbackit.ErrNotFound
}

// source returns the table for a statement of the plugin's own.
func (w *write) source() predicate.Source {
	s := w.target.Source
	s.Alias = ""
	return s
}

// allowed returns the rows that the caller may change by the statement's action, and that Permitted leaves.
func (w *write) allowed() (allowed, permitted predicate.Condition) {
	t := w.table
	if !t.Scoped {
		return predicate.True, predicate.True
	}
	allowed, permitted = w.Rules.Build(predicate.Rows{Table: t, Action: w.action, AnyRole: true}), predicate.True
	if len(w.syntax.Returning) > 0 && w.syntax.Conflict == nil {
		allowed = predicate.And(allowed, w.Rules.Build(predicate.Rows{Table: t, Action: predicate.Read}))
	}
	for _, r := range w.target.Permitted {
		permitted = predicate.And(permitted, w.Rules.Build(r))
	}
	return allowed, permitted
}

// before returns the query for rows as they are, and the rows that the caller knows of.
// Changing one of those without the right is a 403. Any other row is as good as missing.
func (w *write) before() (q session.Query, visible predicate.Condition) {
	t := w.table
	q = session.Query{Source: w.source(), Columns: w.columns, WithOrg: t.Grant != nil && w.Is(actor.AllOrgs), Lock: session.NoKeyUpdate}
	if w.syntax.Verb == sqltext.Delete || w.sets(t.Referenced...) {
		q.Lock = session.Update
	}
	allowed, permitted := w.allowed()
	if visible = predicate.And(allowed, permitted); !w.limited {
		q.Test(mayWrite, predicate.True)
	} else {
		readable := predicate.Rows{Table: t, Action: predicate.Read, AsUser: w.syntax.Verb == sqltext.Insert && !w.updates()}
		visible = predicate.And(predicate.Or(predicate.Or(w.Rules.Build(readable), allowed), w.memory.visited(t)), permitted)
		q.Test(mayWrite, allowed)
	}
	if cleared := w.memory.clearedRows(w.Session, t); w.action == predicate.Delete && w.limited {
		visible = predicate.Or(visible, cleared)
		q.Test(isCleared, cleared)
	}
	if !t.Scoped {
		return q, visible
	}
	if w.action != predicate.Delete && (w.maySoftDelete() || w.setsContainer()) {
		q.Test(mayDelete, w.Rules.Allowed(predicate.Rows{Table: t, Action: predicate.Delete, AnyRole: true}))
	}
	for _, s := range t.Scopes {
		if s.Column == nil && w.sets(w.scopeColumns()...) {
			q.Test(inScope+s.Name, w.Rules.InScope(t, s.Name))
		}
	}
	w.testFields(&q)
	return q, visible
}

func (w *write) setsContainer() bool {
	return slices.ContainsFunc(w.table.Containers, func(k *catalog.ForeignKey) bool { return w.sets(k.From...) })
}

// scopeColumns lists those that tags give a scope.
func (w *write) scopeColumns() (columns []string) {
	for _, s := range w.table.Scopes {
		if s.Column != nil {
			columns = append(columns, s.Column.Name)
		}
	}
	return columns
}

// authorizeChange finds the rows of an update or a delete by the statement's own conditions.
func (w *write) authorizeChange() error {
	t := w.table
	q, visible := w.before()
	if visible == predicate.False && w.Actor.Limited() && w.Rules.Build(predicate.Rows{Table: t, Action: predicate.Read, AsUser: true}) != predicate.False {
		return w.Forbidden(t, w.action) // a key's user would expect the rows to be there
	}
	q.Source, q.Pin, q.Caller = w.target.Source, w.target.Pin, w.text.Caller
	if t.ReachesGlobal() { // row security lets nobody lock a row that they may only read
		q.Caller.Mode = rowsecurity.AllOrgs
	}
	if !w.text.Main.From.Empty() {
		q.LockOf = w.called()
	}
	q.With = func(to predicate.Writer) { w.text.To(to).Add("", w.syntax.With) }
	q.From = func(to predicate.Writer) {
		out := w.text.To(to)
		if w.syntax.Joined {
			out.Copy(w.text.Main.From)
		} else {
			out.WriteString(w.syntax.Target.Head + " " + w.syntax.Target.Alias + " " + w.syntax.Target.Hints)
			out.Add(", ", w.text.Main.From)
		}
		out.Filter(" WHERE ", &w.text.Main.Where, visible)
		out.Add(" ", w.syntax.Order)
	}
	rows, err := w.lock(q)
	if err != nil {
		return err
	}
	seen := make(map[string]bool, len(rows))
	for _, row := range rows {
		id := row.ID(t.Key)
		switch allowed := w.mayChange(row); {
		case !allowed && w.onlyTouches(): // its associations have rules of their own
		case !allowed:
			return w.Forbidden(t, w.action)
		case !seen[id]: // a join repeats rows
			w.changes = append(w.changes, change{before: row})
		}
		seen[id] = true
	}
	if w.syntax.Verb == sqltext.Delete {
		return nil
	}
	return w.intend(make([]*proposal, len(w.changes)))
}

// mayChange reports whether the caller may write to the row at all. Which of its columns may change is left to verify.
func (w *write) mayChange(row session.Row) bool {
	return row.Meets(mayWrite) || row.Meets(isCleared) || slices.ContainsFunc(w.set, func(a assignment) bool { return w.opens(row, a.column) })
}

// lock runs a locking query. PostgreSQL waits for a locked row, but does not see the rows
// that its holder has added meanwhile, so for grants it asks until the answer stays the same.
func (w *write) lock(q session.Query) ([]session.Row, error) {
	if err := w.LockForWriting(w.source()); err != nil {
		return nil, err
	}
	rows, err := w.Select(q)
	for again := w.table.Grant != nil && w.Dialect == sqltext.Postgres; again && err == nil; {
		earlier := session.Index(rows, w.table.Key)
		rows, err = w.Select(q)
		again = !maps.EqualFunc(earlier, session.Index(rows, w.table.Key), func(session.Row, session.Row) bool { return true })
	}
	return rows, err
}

// intend works out which stored values each assignment must leave alone, and then what the text
// tells of each row's new values. That only picks the checks: verify goes by what is stored.
func (w *write) intend(proposals []*proposal) error {
	for i := range w.changes {
		w.changes[i].after = w.changes[i].before.Clone()
	}
	for j := range w.set {
		a := &w.set[j]
		var kept []session.Row
		for i, c := range w.changes {
			value, keep := w.plain(a.column, a.Value), a.keeps
			blank := w.savesBlank(a.column)
			if p := proposals[i]; p != nil && a.Value.Kind == sqltext.Proposed {
				own := w.table.ColumnNamed(a.Value.Text) == a.column
				value, blank = w.proposed(p, w.table.ColumnNamed(a.Value.Text)), own && w.proposesBlank(p, a.column)
				keep = keep || own && p.unowned && a.column == w.table.Owner().Name
			}
			if a.replaced != nil {
				value = a.replaced[0]
			}
			if closed, err := w.isClosed(c.before, a.column, blank); err != nil {
				return err
			} else if keep || closed {
				kept = append(kept, c.before)
			} else {
				c.after.Set(a.column, value)
			}
		}
		a.kept = kept
	}
	return nil
}

// differs reports whether a change touches one of the columns. A new row touches those that it does not leave blank.
func (w *write) differs(c change, columns ...string) bool {
	return slices.ContainsFunc(columns, func(column string) bool {
		if !c.before.Exists() {
			return !w.table.Blank(column, c.after.Get(column))
		}
		return c.after.Exists() && !catalog.Same(c.before.Get(column), c.after.Get(column))
	})
}

// touches reports whether any change does.
func (w *write) touches(columns ...string) bool {
	return slices.ContainsFunc(w.changes, func(c change) bool { return w.differs(c, columns...) })
}
