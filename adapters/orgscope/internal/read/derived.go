package read

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// A derived table is a subquery in a table's place. It is used where the table has hidden columns, or
// where no WHERE or ON can take its condition. The rest of the query must not notice the difference.

func (o *Output) isDerived(mention *sqltext.Table) bool {
	t := o.st.Of(mention)
	return t.Scoped() && (mention.Filter == nil || t.Hidden != nil) && !o.isTarget(mention)
}

func (o *Output) hasDerived(among []*sqltext.Table, called string) bool {
	return slices.ContainsFunc(among, func(t *sqltext.Table) bool { return t.Called == called && o.isDerived(t) })
}

func nameOf(mention *sqltext.Table) string { return cmp.Or(mention.Alias, mention.Last) }

func (o *Output) derived(mention *sqltext.Table) {
	inner := *o.st.Of(mention)
	t := &inner
	// With one name inside and outside, MySQL sorts by "t.a" as if it were the "t.b AS a" that the query selects.
	t.Alias = "rbackit_0"
	o.WriteString("(SELECT ")
	if t.Hidden == nil {
		o.WriteByte('*')
	} else {
		o.Each(len(t.columns), ", ", func(i int) {
			if o.shown(t, t.Hidden, t.columns[i]); find(t.Hidden, t.columns[i]) >= 0 {
				o.WriteString(" AS ")
				o.Dialector.QuoteTo(&o.SQL, t.columns[i])
			}
		})
	}
	o.WriteString(" FROM " + mention.Head + " " + t.Alias + " " + mention.Hints + " WHERE ")
	o.condition(t)
	for _, lock := range mention.In.Locks {
		// MySQL's lock does not reach into a derived table.
		names := func(l sqltext.Locked) bool { return l.Called == mention.Called }
		if o.Dialect == sqltext.MySQL && (lock.Of == nil || slices.ContainsFunc(lock.Of, names)) {
			o.WriteString(" " + o.st.Text(lock.Strength))
			o.Add(" ", lock.Options)
		}
	}
	o.WriteString(") AS " + nameOf(mention) + mention.Renames)
}

// lock writes one of MySQL's locks without the derived tables, which it may not name.
func (o *Output) lock(q *sqltext.Select, lock sqltext.Lock) {
	of := slices.DeleteFunc(slices.Clone(lock.Of), func(l sqltext.Locked) bool { return o.hasDerived(q.Tables, l.Called) })
	if len(of) == 0 && lock.Of != nil {
		return
	}
	o.WriteString(o.st.Text(lock.Strength))
	joint := " OF "
	for _, table := range of {
		o.Add(joint, table.Span)
		joint = ", "
	}
	o.Add(" ", lock.Options)
}

// mergeHint keeps MySQL from copying all the rows of a derived table that has a subquery among its columns.
func (o *Output) mergeHint(q *sqltext.Select) {
	var hints string
	for _, mention := range q.Tables {
		if name := nameOf(mention); o.isDerived(mention) && !strings.Contains(name, "*/") {
			hints += "MERGE(" + name + ") "
		}
	}
	if hints != "" {
		o.WriteString(" /*+ " + hints + "*/")
	}
}

// group adds the other columns of a derived table that is grouped by its key. PostgreSQL knows only of a real table that they depend on that.
func (o *Output) group(q *sqltext.Select) {
	o.Add("GROUP BY ", q.Group)
	for _, mention := range q.Tables {
		t := o.st.Of(mention)
		ungrouped := func(column string) bool {
			return !slices.ContainsFunc(q.GroupBy, func(c sqltext.Column) bool {
				return t.Table.ColumnNamed(c.Name) == column && (c.Table == "" && !q.JoinsByName || c.Table == mention.Called)
			})
		}
		if o.Dialect != sqltext.Postgres || !o.isDerived(mention) || mention.Renames != "" || !t.Table.Unique || slices.ContainsFunc(t.Table.Key, ungrouped) {
			continue
		}
		for _, column := range t.columns {
			inSets := slices.ContainsFunc(q.GroupSets, func(c sqltext.Column) bool {
				return t.Table.ColumnNamed(c.Name) == column && (c.Table == "" || c.Table == mention.Called)
			})
			if ungrouped(column) && !inSets && o.hasEquality(t, column) {
				o.WriteString(", " + nameOf(mention) + "." + o.Quote(column))
			}
		}
	}
}

func (o *Output) hasEquality(t *Table, column string) bool {
	field := t.Table.Fields[column]
	lacks := func(kind string) bool {
		kind, _, _ = strings.Cut(strings.ToLower(kind), " ")
		return slices.Contains([]string{"json", "xml", "point", "line", "lseg", "box", "path", "polygon", "circle"}, strings.TrimSuffix(kind, "[]"))
	}
	// A field whose type calls itself json may still make a column of jsonb.
	return !lacks(string(field.DataType)) || !lacks(o.DB.Migrator().FullDataTypeOf(field).SQL)
}
