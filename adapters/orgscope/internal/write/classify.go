package write

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A plan is what a statement touches, and which stages that calls for.
type plan struct {
	action string       // on stored rows; a soft delete is a delete
	set    []assignment // of an update or an upsert
	listed []string     // the columns of an insert, with those that the plugin adds
	rows   []proposal

	under      []string // the field actions that the statement is under
	membership []string // the columns that only the member calls may change
	sensitive  []string // the columns whose change must be judged
	columns    []string // those to read of each row

	limited     bool // the caller can see rows that they may not change
	needsBefore bool // a row may change only if it has been read and locked
	verifiesNew bool // its new rows must be read back
	checked     bool // it needs more than a condition
}

// classify reads the statement. It asks the database nothing.
func (w *write) classify() error {
	t := w.table
	if t != nil {
		w.membership = w.memberColumns()
	}
	if t == nil || !t.Scoped && (w.membership == nil || !t.Unique) {
		return w.checkUnscoped()
	}
	if err := cmp.Or(w.checkForm(), w.text.CheckHidden(), w.readSet(), w.readRows()); err != nil {
		return err
	}
	w.under, w.sensitive = w.actionsUnder(), w.sensitiveColumns()
	w.limited = t.Scoped && (w.Rules.Limiter(t, w.action) != "" || t.ReachesGlobal() || len(w.syntax.Returning) > 0 && w.Rules.Limiter(t, predicate.Read) != "")
	touches := slices.ContainsFunc(w.set, func(a assignment) bool { return !a.keeps && slices.Contains(w.sensitive, a.column) })
	switch w.syntax.Verb {
	case sqltext.Insert:
		// A row that an upsert meets unseen is judged as a new one, which is enough only where what it was does not matter.
		w.needsBefore = w.syntax.Conflict != nil && (len(w.dependentKeys())+len(t.Containers)+len(t.FieldRules)+len(w.membership) > 0 ||
			w.sets(t.LiveColumns()...) && w.Rules.Limiter(t, predicate.Delete) != "" || t.Owner() != nil && w.sets(t.Owner().Name))
		w.verifiesNew = w.verifiesNewRows()
		w.checked = w.syntax.Conflict != nil || w.verifiesNew || len(w.dependentKeys()) > 0 && session.InTransaction(w.Pool)
	case sqltext.Update:
		w.checked = w.limited || touches || w.target.Hidden != nil
	case sqltext.Delete:
		w.checked = w.limited || w.target.Hidden != nil || len(w.dependentKeys()) > 0 || t.Grant != nil
	}
	if !w.checked {
		return nil
	}
	w.columns = catalog.Union(t.Key, t.Watched, w.sensitive)
	if len(w.under) > 0 || w.syntax.Conflict != nil && w.limited { // some rows may be written as long as they stay the same
		for _, a := range w.set {
			w.columns = catalog.Union(w.columns, []string{a.column})
		}
	}
	if w.syntax.Conflict != nil {
		w.columns = catalog.Union(append(w.conflictKeys(), w.columns)...)
	}
	return nil
}

// checkUnscoped looks at a write to a table that needs no stages, or that is listed only by its name and so could not go through them.
func (w *write) checkUnscoped() error {
	s := w.syntax
	set := s.Set
	if s.Conflict != nil {
		set = s.Conflict.Set
	}
	for _, a := range set {
		if s.Joined && a.Table != s.Target.Called && !w.Is(actor.AllOrgs) {
			return session.Unsafef("a statement may change only its first table; write %s.%s", w.called(), w.text.Text(a.Left))
		}
		if slices.ContainsFunc(w.membership, func(column string) bool { return strings.EqualFold(column, a.Name) }) {
			return w.membersOnly()
		}
	}
	if s.Verb == sqltext.Insert && w.membership != nil && (w.protectsNewRows() || s.Replaces) {
		return w.membersOnly()
	}
	return nil
}

// checkForm refuses the statements whose rows could not be told.
func (w *write) checkForm() error {
	s, name := w.syntax, w.table.Name
	switch {
	case s.Replaces:
		return session.Unsafef("REPLACE could delete rows of %s that it does not name; use Create with clause.OnConflict", name)
	case s.Verb != sqltext.Insert:
	case s.Ignores && s.Conflict != nil, !s.Query.Empty() && (s.Conflict != nil || s.Source == nil || !w.Returns):
		return session.Unsafef("cannot tell which rows of %s this INSERT writes; read the rows first, and pass them to Create", name)
	case len(s.Columns) == 0 && (len(s.Rows) == 0 || len(s.Rows[0]) > 0):
		return session.Unsafef("an INSERT into %s must list its columns; or use Create", name)
	}
	return nil
}

// checkNewRow refuses what no stored row could make right.
func (w *write) checkNewRow(p *proposal) error {
	t := w.table
	pinned, _ := w.Pinned(t)
	switch {
	case w.membership != nil && w.protectsNewRows():
		return w.membersOnly()
	case pinned != nil:
		if value := w.proposed(p, pinned.Name); value != session.Unknown && !w.isCallers(value) {
			return w.misplaced(predicate.Create)
		}
	case t.Org != nil && !t.Global && !slices.Equal(t.Primary, []string{t.Org.Name}) && t.Blank(t.Org.Name, w.proposed(p, t.Org.Name)):
		return rbackit.ErrNoOrg.WithMessage(fmt.Sprintf(
			"orgscope: a new row of %s needs an org, and AllOrgs names none; set %s, or use rbackit.ForOrg", t.Name, t.Org.Name))
	}
	if t.Scoped && t.Grant == nil && w.Rules.Allowed(predicate.Rows{Table: t, Action: predicate.Create}) == predicate.False {
		return w.Forbidden(t, predicate.Create)
	}
	// The database would later hand the same id to another org's row, and fail that insert.
	if serial := w.serial(); serial != "" && w.proposed(p, serial) != nil {
		if w.syntax.Conflict != nil { // it must read as if the row were another org's
			return rbackit.ErrNotFound
		}
		return fmt.Errorf("%w (only a job may choose the auto-increment %s.%s; leave it zero, or tag it autoIncrement:false if the app makes the ids)",
			rbackit.ErrNotFound, t.Name, serial)
	}
	return nil
}

// serial returns the column that the database numbers and that the caller may not choose, or "".
// GORM numbers a primary key that is also a foreign key, but there the other table has chosen.
func (w *write) serial() string {
	t := w.table
	for _, name := range t.Primary {
		borrows := func(k *catalog.ForeignKey) bool {
			return k.Target != t && k.Kind == "" && slices.Contains(k.From, name)
		}
		if pinned, _ := w.Pinned(t); t.Scoped && w.Is(actor.User) && t.Fields[name].AutoIncrement && (pinned == nil || pinned.Name != name) &&
			!slices.ContainsFunc(t.ForeignKeys, borrows) {
			return name
		}
	}
	return ""
}

// misplaced is the refusal of a row that names another org, or another user for a personal row.
func (w *write) misplaced(action string) error {
	refusal := &session.Denial{Refusal: rbackit.ErrForbidden, Permission: w.table.Resource + ":" + action, Table: w.table.Name}
	if w.table.Personal != nil {
		return refusal.Because("A personal record can be written only by its own user")
	}
	return refusal.Because("A record cannot be put in another organization")
}

// sets reports whether an update or an upsert may change one of the columns.
func (w *write) sets(columns ...string) bool {
	return slices.ContainsFunc(w.set, func(a assignment) bool { return !a.keeps && slices.Contains(columns, a.column) })
}

// sensitiveColumns lists the columns that this caller cannot change freely.
func (w *write) sensitiveColumns() []string {
	t, columns := w.table, slices.Clone(w.membership)
	add := func(c *catalog.Column) {
		if c != nil {
			columns = append(columns, c.Name)
		}
	}
	pinned, _ := w.Pinned(t)
	add(pinned)
	add(t.Link)
	for _, k := range w.foreignKeys() {
		columns = append(columns, k.Columns()...)
	}
	for _, k := range w.dependentKeys() {
		columns = append(columns, k.To...)
	}
	if t.Grant != nil {
		columns = append(columns, t.Watched...)
	}
	if !t.Scoped || !w.Is(actor.User) {
		return catalog.Union(columns)
	}
	for _, s := range t.Scopes {
		add(s.Column)
	}
	for _, rule := range t.FieldRules {
		columns = append(columns, rule.Column)
	}
	if serial := w.serial(); serial != "" {
		columns = append(columns, serial)
	}
	if w.action != predicate.Delete && w.maySoftDelete() && w.Rules.Limiter(t, predicate.Delete) != "" {
		columns = append(columns, t.LiveColumns()...)
	}
	return catalog.Union(columns)
}

// maySoftDelete reports whether an assignment could give a row the mark of a deleted one.
func (w *write) maySoftDelete() bool {
	return slices.ContainsFunc(w.set, func(a assignment) bool {
		i := slices.Index(w.table.LiveColumns(), a.column)
		return i >= 0 && !catalog.Same(w.plain(a.column, a.Value), w.table.Plain(a.column, w.table.Live[i].Value))
	})
}

// foreignKeys lists the keys whose targets are checked. AllOrgs may point at any org's row.
func (w *write) foreignKeys() []*catalog.ForeignKey {
	if !w.Is(actor.AllOrgs) {
		return w.table.ForeignKeys
	}
	return slices.DeleteFunc(slices.Clone(w.table.ForeignKeys), func(k *catalog.ForeignKey) bool { return !k.Places() && !k.Target.Private })
}

// dependentKeys lists the keys of the rows that cannot be without a row of the table. None points into a shard.
func (w *write) dependentKeys() []*catalog.ForeignKey {
	if w.target.IsShard {
		return nil
	}
	return w.table.Dependents
}

func (w *write) setsForeignKey() bool {
	return slices.ContainsFunc(w.foreignKeys(), func(k *catalog.ForeignKey) bool { return w.sets(k.From...) || w.proposes(k.From...) })
}

// proposes reports whether some row of an insert has a value of its own for one of the columns.
func (w *write) proposes(columns ...string) bool {
	t := w.table
	for i := range w.rows {
		for _, column := range columns {
			_, filled := w.rows[i].replaced[column]
			if value := w.proposed(&w.rows[i], column); !filled && !t.Blank(column, value) && !w.isDefault(column, value) {
				return true
			}
		}
	}
	return false
}

func (w *write) isDefault(column string, value any) bool {
	field := w.table.Fields[column]
	return w.table.FieldRule(column) != nil && catalog.Same(value, w.table.Plain(column, field.DefaultValueInterface))
}

// verifiesNewRows reports whether the rows of an insert must be read back, for the sake of more than the given columns.
func (w *write) verifiesNewRows(except ...string) bool {
	t := w.table
	if !t.Scoped {
		return false
	}
	pinned, _ := w.Pinned(t)
	suspect := slices.DeleteFunc(slices.Clone(w.sensitive), func(column string) bool {
		harmless := func(id string, c *catalog.Column) bool {
			return c != nil && c.Name == column && !slices.ContainsFunc(w.rows, func(p proposal) bool {
				value := w.proposed(&p, column)
				return value == session.Unknown || value != id && c.StoredID(value) != id
			})
		}
		return !slices.Contains(t.Referenced, column) && (slices.Contains(except, column) && !slices.Contains(t.Primary, column) ||
			harmless(w.Actor.Org, pinned) || harmless(w.Actor.User, t.Personal) || harmless(w.Actor.User, t.Owner()))
	})
	required := slices.ContainsFunc(t.ForeignKeys, func(k *catalog.ForeignKey) bool { return k.Places() && !k.Optional })
	return required || w.proposes(suspect...) || w.choosesReferencedKey() || w.target.Hidden != nil ||
		w.Rules.Allowed(predicate.Rows{Table: t, Action: predicate.Create}) != predicate.True
}

// choosesReferencedKey reports whether an insert gives a row a key that other rows could point at already.
func (w *write) choosesReferencedKey() bool {
	return slices.ContainsFunc(w.dependentKeys(), func(k *catalog.ForeignKey) bool {
		return slices.ContainsFunc(w.rows, func(p proposal) bool {
			return !slices.ContainsFunc(k.To, func(column string) bool {
				return w.proposed(&p, column) == nil && w.table.Fields[column].HasDefaultValue
			})
		})
	})
}
