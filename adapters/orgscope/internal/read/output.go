package read

import (
	"database/sql"
	"sort"
	"strconv"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// An Output copies parts of a statement into another, with the conditions in their places.
type Output struct {
	predicate.Writer
	st *Statement
	// Shown says on which rows the caller sees each hidden column of the table that a write changes.
	Shown []Hidden

	numbers map[int]int // PostgreSQL's new number for each value that stands in several places
}

// To returns an Output that adds to w.
func (st *Statement) To(w predicate.Writer) *Output {
	o := &Output{Writer: w, st: st}
	if st.Write != nil {
		o.Shown = st.Of(st.Write.Target).Hidden
	}
	return o
}

// Rewrite puts the scoped text and its values in the place of stmt's own.
func (st *Statement) Rewrite(stmt *gorm.Statement) {
	if stmt.Vars = st.Values; !st.Rewrites() {
		return
	}
	stmt.SQL.Reset()
	stmt.SQL.Grow(len(st.SQL) + 64)
	stmt.Vars = make([]any, 0, len(st.Values)+2)
	st.To(predicate.Writer{Statement: stmt, Dialect: st.session.Dialect}).Copy(sqltext.Span{End: len(st.SQL)})
}

// Copy writes a part of the statement.
func (o *Output) Copy(part sqltext.Span) {
	marks, done := o.st.Marks, part.Start
	for i := sort.Search(len(marks), func(i int) bool { return marks[i].Start >= done }); i < len(marks) && marks[i].Start < part.End; i++ {
		if m := &marks[i]; m.Start >= done && m.End <= part.End {
			o.WriteString(o.st.SQL[done:m.Start])
			o.mark(m)
			done = m.End
		}
	}
	o.WriteString(o.st.SQL[done:part.End])
}

// Add is Copy after some text. It writes nothing if the statement has no such part.
func (o *Output) Add(text string, part sqltext.Span) {
	if !part.Empty() {
		o.WriteString(text)
		o.Copy(part)
	}
}

func (o *Output) mark(m *sqltext.Mark) {
	switch m.Kind {
	case sqltext.MarkValue:
		if m.Index < 0 {
			o.Bind(o.st.Values[o.st.named(*m)].(sql.NamedArg).Value)
		} else {
			o.Placeholder(m.Index)
		}
	case sqltext.MarkOrigin:
	case sqltext.MarkWith:
		// Under its own name it could stand in for a table that a condition reads.
		if o.WriteString("rbackit_with_" + strconv.Itoa(m.Index)); m.Table != nil {
			o.WriteString(" AS " + nameOf(m.Table) + m.Table.Renames)
		}
	case sqltext.MarkTable:
		if o.isDerived(m.Table) {
			o.derived(m.Table)
		} else {
			o.WriteString(o.st.Text(m.Span))
		}
	case sqltext.MarkColumn:
		o.column(m)
	case sqltext.MarkSchema:
		if !o.hasDerived(o.st.Tables, m.Column.Table) { // which is in no schema
			o.WriteString(o.st.Text(m.Span))
		}
	case sqltext.MarkLock:
		o.lock(m.Select, m.Select.Locks[m.Index])
	case sqltext.MarkSelect:
		o.WriteString("SELECT")
		o.mergeHint(m.Select)
	case sqltext.MarkFrom:
		o.Add("FROM ", m.Select.From)
		o.Filter(" WHERE ", &m.Select.Where, nil)
	case sqltext.MarkOn:
		o.Filter("ON ", m.Filter, nil)
	case sqltext.MarkGroup:
		o.group(m.Select)
	case sqltext.MarkSubquery:
		o.WriteByte('(')
		o.Copy(sqltext.Span{Start: m.Start + 1, End: m.End - 1})
		// In a write, MySQL's own subqueries read the rows as they are now.
		if o.Lock && o.Dialect == sqltext.MySQL && m.Select.Locks == nil {
			o.WriteString(" LOCK IN SHARE MODE")
		}
		o.WriteByte(')')
	}
}

// Placeholder writes one of the statement's values.
func (o *Output) Placeholder(index int) {
	if n, found := o.numbers[index]; found {
		o.WriteString("$" + strconv.Itoa(n))
		return
	}
	if o.Bind(o.st.Values[index]); o.st.Repeats && o.Dialect == sqltext.Postgres {
		if o.numbers == nil {
			o.numbers = map[int]int{}
		}
		o.numbers[index] = len(o.Vars)
	}
}

// Bind writes a placeholder for a value, which GORM has already taken apart.
func (o *Output) Bind(value any) {
	o.Vars = append(o.Vars, value)
	o.BindVarTo(&o.SQL, o.Statement, value)
}

func (o *Output) isTarget(mention *sqltext.Table) bool {
	return o.st.Write != nil && o.st.Write.Target == mention
}

// Filter writes a WHERE or an ON, after its keyword. The app's condition goes in brackets, so that no OR
// reaches past the plugin's. The table that a write changes gets the condition target, unless that is nil.
func (o *Output) Filter(keyword string, f *sqltext.Filter, target predicate.Condition) {
	joint := keyword
	for _, mention := range f.Tables {
		switch t := o.st.Of(mention); {
		case o.isTarget(mention) && target != nil:
			o.WriteString(joint)
			o.Condition(target, t.Source)
		case t.Scoped() && !o.isDerived(mention) && !o.isTarget(mention):
			o.WriteString(joint)
			o.condition(t)
		default:
			continue
		}
		joint = " AND "
	}
	before, after := "(", ")"
	switch q := o.st.Main; {
	case f.Condition.Empty():
		return
	case o.st.isDense && f == &q.Where && o.st.isUnfiltered(q): // or the index of soft deletion could seem better than the order's
		before, after = opaqueStart, opaqueEnd
	case joint == keyword:
		before, after = "", ""
	}
	o.Add(joint+before, f.Condition)
	o.WriteString(after)
}

// about returns the Writer for conditions on a table.
func (o *Output) about(t *Table) predicate.Writer {
	w := o.Writer
	if w.Pin, w.NeedsOrgIndex = t.Pin, t.needsOrgIndex; !w.Lock {
		w.Extent = t.Extent
	}
	return w
}

// A planner finds no index for what stands between these, and takes it to leave nearly all rows.
const opaqueStart, opaqueEnd = "CASE WHEN ", " THEN 1 END IS NOT NULL"

func (o *Output) condition(t *Table) {
	w := o.about(t)
	if t.opaque {
		if t.needsOrgIndex {
			w.Condition(t.Rules.Tenant(t.Table, t.action), t.Source)
			o.WriteString(" AND ")
		}
		o.WriteString(opaqueStart)
		defer o.WriteString(opaqueEnd)
	}
	if t.Permitted == nil {
		o.st.session.Templates.Write(w, t.Rules, predicate.Rows{Table: t.Table, Action: t.action}, t.Source)
	} else {
		w.Condition(t.condition(), t.Source)
	}
}
