package read

import (
	"cmp"
	"slices"
	"strings"

	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A table with hidden columns is read through a subquery that has NULL in their place, so no
// part of a statement can get at them. The table that a write changes cannot be, so there each
// mention of such a column is replaced, and what could reach one in another way is refused.

func find(hidden []Hidden, column string) int {
	return slices.IndexFunc(hidden, func(h Hidden) bool { return h.Column == column })
}

// shown writes a column as the caller sees it.
func (o *Output) shown(t *Table, hidden []Hidden, column string) {
	w, i := o.about(t), find(hidden, column)
	switch {
	case i < 0:
		w.Column(t.Source, column)
	case o.Dialect == sqltext.SQLite && o.needsType(t, column): // which CASE, though quicker, would lose
		w.WriteString("(SELECT ")
		w.Column(t.Source, column)
		w.WriteString(" WHERE ")
		w.Operand(hidden[i].Shown, t.Source)
		w.WriteByte(')')
	default:
		w.WriteString("CASE WHEN ")
		w.Operand(hidden[i].Shown, t.Source)
		w.WriteString(" THEN ")
		w.Column(t.Source, column)
		w.WriteString(" END")
	}
}

// needsType reports whether a column's declared type could matter. SQLite compares by it, and the driver reads a time by it.
func (o *Output) needsType(t *Table, column string) bool {
	plain := slices.Contains([]schema.DataType{schema.Int, schema.Uint, schema.Float, schema.String}, t.Table.Fields[column].DataType)
	return !plain || !t.Sole || strings.Contains(strings.ToLower(o.st.SQL), strings.ToLower(column))
}

func (o *Output) column(m *sqltext.Mark) {
	if column, _ := o.st.hiddenAt(m); column != "" {
		o.shown(o.st.Of(o.st.Write.Target), o.Shown, column)
	} else {
		o.WriteString(o.st.Text(m.Span))
	}
}

// hiddenAt returns the hidden column of a write's table that a name means, or "". It also reports whether the name surely reaches no other.
func (st *Statement) hiddenAt(m *sqltext.Mark) (column string, sure bool) {
	target, name := st.Write.Target, *m.Column
	t := st.Of(target)
	if t.Hidden == nil || name.Table != "" && name.Table != target.Called {
		return "", true
	}
	column = t.Table.ColumnNamed(name.Name)
	hasIt := func(mention *sqltext.Table) bool {
		other := st.Of(mention).Table
		// A table with no filter may be under other names, and a field that is only read may be no column.
		return mention != target && mention.Filter != nil && other != nil && slices.Contains(other.Columns, other.ColumnNamed(name.Name)) &&
			(name.Table == "" || sameName(nameOf(mention), nameOf(target)))
	}
	switch {
	case column == "": // PostgreSQL takes these for the whole row, or for a function of it
		return "", name.Table == "" && name.Name != target.Called
	case find(t.Hidden, column) < 0, m.Select != st.Main && !m.MayBeOuter && slices.ContainsFunc(m.Select.Tables, hasIt):
		return "", true
	case st.session.Dialect == sqltext.MySQL && st.SQL[m.Start] == '"': // a string or a name, by the sql_mode
		return column, false
	}
	shadows := func(mention *sqltext.Table) bool { return mention != target && mention.Called == target.Called }
	return column, m.Select == st.Main || name.Table != "" && !slices.ContainsFunc(st.Tables, shadows) && !slices.Contains(st.Others, target.Called)
}

// sameName reports whether two names are one on every database. MySQL heeds the case of an alias, and PostgreSQL that of one in quotes.
func sameName(a, b string) bool {
	return a == b || a == strings.ToLower(a) && strings.Trim(a, "`\"") == strings.Trim(b, "`\"")
}

// renamesRow reports whether a name in RETURNING may reach a hidden column through another name for the row.
// PostgreSQL has old and new, and SQLite goes by the table's own name whatever its alias.
func (st *Statement) renamesRow(name sqltext.Column) bool {
	target := st.Write.Target
	t, row := st.Of(target), cmp.Or(name.Table, name.Name)
	column := t.Table.ColumnNamed(name.Name)
	return row != target.Called && (row == "old" || row == "new" || row == target.Name.Table) && (column == "" || find(t.Hidden, column) >= 0)
}

// CheckHidden refuses a write that could read a hidden column of its own table in a way that cannot be replaced.
func (st *Statement) CheckHidden() error {
	t := st.Of(st.Write.Target)
	if t.Hidden == nil {
		return nil
	}
	if st.Main.JoinsByName {
		return session.Unsafef("%s has hidden columns, which NATURAL or USING could compare; join with ON", t.Table.Name)
	}
	for i := range st.Marks {
		m := &st.Marks[i]
		if m.Kind != sqltext.MarkColumn {
			continue
		}
		column, sure := st.hiddenAt(m)
		returned := slices.IndexFunc(st.Write.Returning, func(r sqltext.Returned) bool { return r.Start <= m.Start && m.End <= r.End })
		switch {
		case returned >= 0 && st.renamesRow(*m.Column):
			return session.Unsafef("RETURNING %s may reach a hidden column of %s; return each column by its name alone", st.Text(m.Span), t.Table.Name)
		case returned >= 0 && st.Write.Returning[returned].Column.Name != "" && (sure || m.Column.Name == "*"): // it is blanked in the result
		case returned >= 0 && column != "":
			return session.Unsafef("RETURNING computes with %s, which may be hidden; return the column itself", st.Text(m.Span))
		case !sure:
			return session.Unsafef("cannot tell whether %s reads a hidden column of %s; name a column of the model, after an alias that only its table has",
				st.Text(m.Span), t.Table.Name)
		}
	}
	return nil
}
