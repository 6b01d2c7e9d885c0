package write

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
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

// An assignment is one of the statement's. The plugin may bind another value, or leave some rows as they are.
type assignment struct {
	sqltext.Assignment
	column   string
	replaced []any // none or one
	keeps    bool  // all of them
	kept     []session.Row
}

// A proposal is one row of an insert.
type proposal struct {
	values   []sqltext.Value // for the first of the listed columns
	replaced map[string]any
	source   reflect.Value // its struct, if it has one
	unowned  bool          // it named no owner
	met      session.Row   // the stored row that an upsert finds for it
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

// columnOf returns the one name for all the ways in which a database lets a column be spelled.
func (w *write) columnOf(a sqltext.Assignment, earlier []string) (string, error) {
	t := w.table
	name := t.ColumnNamed(a.Name)
	if name == "" && w.Dialect == sqltext.SQLite && len(t.Primary) == 1 && slices.Contains([]string{"rowid", "oid", "_rowid_"}, a.Name) {
		name = t.Primary[0]
	}
	// MySQL ignores accents in a column's name.
	odd := strings.ContainsFunc(a.Name, func(r rune) bool { return r != '_' && r != '$' && (r < 'a' || r > 'z') && (r < '0' || r > '9') })
	switch {
	case a.Table != "" && a.Table != w.syntax.Target.Called, name == "" && (odd || w.syntax.Joined && a.Table == ""):
		return "", session.Unsafef("cannot tell which column of %s is meant by %s; a statement may change only its first table, by the names that the model has", t.Name, w.text.Text(a.Left))
	case name != "" && slices.Contains(earlier, name) && (slices.Contains(t.Watched, name) || slices.Contains(t.Key, name) || t.FieldRule(name) != nil || w.membership != nil):
		return "", session.Unsafef("the column %s of %s is given twice", name, t.Name)
	}
	return cmp.Or(name, a.Name), nil
}

func (w *write) readSet() (err error) {
	t, given := w.table, w.syntax.Set
	if c := w.syntax.Conflict; c != nil {
		given = c.Set
	}
	pinned, _ := w.Pinned(t)
	names := make([]string, len(given))
	w.set = make([]assignment, len(given))
	for i := range given {
		a := &w.set[i]
		if names[i], err = w.columnOf(given[i], names[:i]); err != nil {
			return err
		}
		*a = assignment{Assignment: given[i], column: names[i]}
		isOwner, isPinned := t.Owner() != nil && a.column == t.Owner().Name, pinned != nil && a.column == pinned.Name
		switch {
		case a.Value.Kind == sqltext.Stored && t.ColumnNamed(a.Value.Text) == a.column && t.FieldRule(a.column) == nil,
			isOwner && w.savesBlank(a.column), isPinned && w.staysPut(a):
			a.keeps = true
		case t.Grant != nil && t.Grant.Expires != nil && a.column == t.Grant.Expires.Name:
			if a.replaced, err = expiry(w.plain(a.column, a.Value)); err != nil {
				return err
			}
		}
	}
	return nil
}

// staysPut reports whether an assignment to the pinned column leaves a row where it is. A struct has a blank there because nobody filled it in.
func (w *write) staysPut(a *assignment) bool {
	value := w.plain(a.column, a.Value)
	if w.table.Blank(a.column, value) {
		return reflect.Indirect(reflect.ValueOf(w.DB.Statement.Dest)).Kind() == reflect.Struct && w.syntax.Verb == sqltext.Update
	}
	return a.Value.Kind == sqltext.Proposed && w.table.ColumnNamed(a.Value.Text) == a.column || w.isCallers(value)
}

// isCallers reports whether a plain value is what the pinned column must have.
func (w *write) isCallers(value any) bool {
	pinned, id := w.Pinned(w.table)
	// PostgreSQL pads a char(n) column with spaces, and no id ends in one.
	return id != "" && value != session.Unknown && (value == id || strings.TrimRight(pinned.StoredID(value), " ") == id)
}

// expiry returns the value to write in the place of a grant's end, if any.
func expiry(value any) ([]any, error) {
	switch end, isTime := value.(time.Time); {
	case isTime && end.IsZero(): // it means never, as it does for a membership
		return []any{nil}, nil
	case isTime && (max(end.Year(), end.UTC().Year()) > 9999 || end.Year() < 1):
		return nil, rbackit.ErrInvalid.WithMessage("The end of a role must be before the year 10000")
	}
	return nil, nil
}

// readRows reads an insert, and gives each row its org and its owner.
func (w *write) readRows() (err error) {
	if w.syntax.Verb != sqltext.Insert {
		return nil
	}
	t := w.table
	w.listed = make([]string, len(w.syntax.Columns))
	for i, column := range w.syntax.Columns {
		if w.listed[i], err = w.columnOf(column, w.listed[:i]); err != nil {
			return err
		}
	}
	w.rows = make([]proposal, max(1, len(w.syntax.Rows)))
	for i, values := range w.syntax.Rows {
		w.rows[i].values = values
	}
	if all := structs(w.DB.Statement); len(all) == len(w.rows) && !w.isText {
		for i := range all {
			w.rows[i].source = all[i]
		}
	}
	pinned, id := w.Pinned(t)
	if pinned != nil && id != "" {
		value, fits := pinned.Value(id)
		if !fits {
			return read.Misfit(t, pinned, id)
		}
		w.fill(pinned.Name, value)
	}
	for i := range w.rows {
		p := &w.rows[i]
		p.unowned = t.Owner() != nil && t.Blank(t.Owner().Name, w.proposed(p, t.Owner().Name))
		if g := t.Grant; g != nil && g.Expires != nil {
			if replaced, err := expiry(w.proposed(p, g.Expires.Name)); err != nil {
				return err
			} else if replaced != nil {
				p.replace(g.Expires.Name, replaced[0])
			}
		}
		if w.syntax.Conflict == nil {
			if err := w.checkNewRow(p); err != nil {
				return err
			}
		}
	}
	if owner, fits := newOwner(w.Session, t); fits {
		w.fill(t.Owner().Name, owner)
	}
	return nil
}

// newOwner returns what a blank owner column is filled with.
func newOwner(s *session.Session, t *catalog.Table) (any, bool) {
	if owner := t.Owner(); owner != nil && s.Is(actor.User) {
		return owner.Value(s.Actor.User)
	}
	return nil, false
}

// fill gives a column a value in each row that leaves it blank.
func (w *write) fill(column string, value any) {
	if !slices.Contains(w.listed, column) {
		w.listed = append(w.listed, column)
	}
	for i := range w.rows {
		if p := &w.rows[i]; w.table.Blank(column, w.proposed(p, column)) {
			p.replace(column, value)
		}
	}
}

func (p *proposal) replace(column string, value any) {
	if p.replaced == nil {
		p.replaced = map[string]any{}
	}
	p.replaced[column] = value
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
		return rbackit.ErrNotFound
	}
	return nil
}

// serial returns the column that the database numbers and that the caller may not choose, or "".
func (w *write) serial() string {
	t := w.table
	for _, name := range t.Primary {
		if pinned, _ := w.Pinned(t); t.Scoped && w.Is(actor.User) && t.Fields[name].AutoIncrement && (pinned == nil || pinned.Name != name) {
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

// plain returns what the text tells of a value for the column.
func (w *write) plain(column string, v sqltext.Value) any {
	switch t := w.table; v.Kind {
	case sqltext.Bound:
		return t.Plain(column, w.text.Values[v.Index])
	case sqltext.Literal:
		return t.Plain(column, v.Text)
	case sqltext.Null:
		return nil
	case sqltext.Default:
		if field := t.Fields[column]; field != nil && w.syntax.Verb == sqltext.Insert {
			return t.Plain(column, field.DefaultValueInterface)
		}
	}
	return session.Unknown
}

// proposed returns the plain value that a row of an insert has for a column.
func (w *write) proposed(p *proposal, column string) any {
	if value, found := p.replaced[column]; found {
		return w.table.Plain(column, value)
	}
	switch i := slices.Index(w.listed, column); {
	case i < 0 || i >= len(w.syntax.Columns):
		return w.plain(column, sqltext.Value{Kind: sqltext.Default})
	case p.values == nil: // a query gives the rows
		return session.Unknown
	default:
		return w.plain(column, p.values[i])
	}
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

// verifiesNewRows reports whether the rows of an insert must be read back.
func (w *write) verifiesNewRows() bool {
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
		return !slices.Contains(t.Referenced, column) && (harmless(w.Actor.Org, pinned) || harmless(w.Actor.User, t.Personal) || harmless(w.Actor.User, t.Owner()))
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
