package write

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// This file reads the values that a statement gives its columns, and fills in those that are the plugin's to give.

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
