package write

import (
	"cmp"
	"slices"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/dberr"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// execute runs the app's statement on just the rows that authorize has locked.
func (w *write) execute() error {
	w.result = &result{dialect: w.Dialect}
	if w.syntax.Verb == sqltext.Insert {
		return w.executeInsert()
	}
	if err := w.removeDependents(true); err != nil {
		return err
	}
	t, keys := w.table, session.Keys(w.storedRows(), w.table.Key)
	for some := range session.Batches(t, t.Key, keys) {
		rows := predicate.Keys(t.Key, some...)
		if len(some) < len(keys) && slices.ContainsFunc(w.text.Tables, func(m *sqltext.Table) bool { return m != w.syntax.Target && w.text.Of(m).Table == t && w.rereads() }) {
			return session.Unsafef("a statement that reads its own table, %s, can change at most %d of its rows; change fewer at a time", t.Name, len(some))
		}
		if allowed, permitted := w.allowed(); !t.Unique { // other rows may have the same key
			rows = predicate.And(rows, predicate.And(predicate.Or(allowed, w.memory.clearedRows(w.Session, t)), permitted))
		}
		if w.hidesReturned() {
			w.result.own = t.Key
		}
		if err := w.send(w.statement(rows, w.result.own), w.wantsRows); err != nil {
			return err
		}
	}
	return w.removeDependents(false)
}

// rereads reports whether the statement, once its rows are known by their keys, still reads other rows.
func (w *write) rereads() bool {
	return w.keepsCondition() || slices.ContainsFunc(w.set, func(a assignment) bool { return a.Value.Kind == sqltext.Computed })
}

// keepsCondition reports whether the keys of the rows cannot take the place of the statement's WHERE.
func (w *write) keepsCondition() bool {
	joins := !w.text.Main.From.Empty() && (w.syntax.Verb == sqltext.Update || w.syntax.Returning != nil)
	return !w.checked || !w.table.Unique || joins
}

func (w *write) storedRows() []session.Row { return befores(w.changes) }

func (w *write) called() string { return cmp.Or(w.syntax.Target.Alias, w.syntax.Target.Last) }

// statement writes the app's statement, which changes only the stored rows that meet a condition. It also returns the columns in more.
func (w *write) statement(rows predicate.Condition, more []string) predicate.Writer {
	to := w.Writer()
	to.Changed = w.table
	to.SQL.Grow(len(w.text.SQL) + 64)
	to.Vars = make([]any, 0, len(w.text.Values)+2)
	out, s, main := w.text.To(to), w.syntax, w.text.Main
	if w.checked {
		out.Shown = w.shownRows()
	}
	switch {
	case s.Verb == sqltext.Insert:
		w.writeInsert(out, rows)
	case w.keepsCondition():
		w.writeHead(out)
		if !s.Joined {
			out.Add([...]string{sqltext.Update: " FROM ", sqltext.Delete: " USING "}[s.Verb], main.From)
		}
		out.Filter(" WHERE ", &main.Where, rows)
		out.Add(" ", s.Order)
	case !main.From.Empty():
		out.WriteString("DELETE FROM " + s.Target.Head + " WHERE ")
		out.Condition(rows, w.source())
	default:
		w.writeHead(out)
		out.WriteString(" WHERE ")
		out.Condition(rows, w.target.Source)
		out.Add(" ", s.Order)
	}
	joint := " RETURNING "
	for _, item := range s.Returning {
		if out.WriteString(joint); item.Column.Name == "" {
			out.Copy(item.Span)
		} else {
			out.WriteString(w.text.Text(item.Span))
		}
		joint = ", "
	}
	for _, column := range more {
		if out.WriteString(joint); !main.From.Empty() && w.Dialect == sqltext.Postgres {
			out.WriteString(w.called() + ".")
		}
		out.WriteString(out.Quote(column))
		joint = ", "
	}
	return to
}

func (w *write) writeHead(out *read.Output) {
	out.Copy(sqltext.Span{End: w.syntax.Head.End})
	out.WriteByte(' ')
	w.writeSet(out)
}

func (w *write) writeSet(out *read.Output) {
	out.Each(len(w.set), ", ", func(i int) {
		a := w.set[i]
		out.WriteString(w.text.Text(a.Left) + " = ")
		stored := func() { out.WriteString(w.called() + "." + out.Quote(a.column)) }
		if a.keeps || w.syntax.Conflict == nil && len(a.kept) > 0 && len(a.kept) == len(w.changes) {
			stored()
			return
		}
		if len(a.kept) > 0 {
			out.WriteString("CASE WHEN ")
			out.Condition(predicate.Keys(w.table.Key, session.Keys(a.kept, w.table.Key)...), w.target.Source)
			out.WriteString(" THEN ")
			stored()
			out.WriteString(" ELSE ")
			defer out.WriteString(" END")
		}
		if a.replaced != nil {
			out.Bind(a.replaced[0])
		} else {
			out.Copy(a.Value.Span)
		}
	})
}

func (w *write) writeInsert(out *read.Output, guard predicate.Condition) {
	s := w.syntax
	out.Copy(sqltext.Span{End: s.Head.End})
	if len(w.listed) == 0 && w.Dialect != sqltext.MySQL {
		out.WriteString(" DEFAULT VALUES")
	} else {
		out.WriteString(" (")
		out.Each(len(w.listed), ",", func(i int) {
			if i < len(s.Columns) {
				out.WriteString(w.text.Text(s.Columns[i].Left))
			} else {
				out.WriteString(out.Quote(w.listed[i]))
			}
		})
		out.WriteByte(')')
		out.Add(" ", s.Override)
		w.writeRows(out)
	}
	out.Add(" ", s.RowAlias)
	c := s.Conflict
	if c == nil {
		return
	}
	// The index is named by its own columns, hidden or not.
	shown := out.Shown
	out.Shown = nil
	out.Add(" ", c.Head)
	out.WriteByte(' ')
	if out.Shown = shown; w.Dialect == sqltext.MySQL {
		w.writeGuard(out, guard)
	}
	if w.writeSet(out); len(w.set) > 0 && w.Dialect != sqltext.MySQL {
		out.Filter(" WHERE ", &sqltext.Filter{Condition: c.Where, Tables: []*sqltext.Table{s.Target}}, guard)
	}
}

func (w *write) writeRows(out *read.Output) {
	s := w.syntax
	if !s.Query.Empty() {
		out.Add(" ", sqltext.Span{Start: s.Query.Start, End: s.Source.ListEnd})
		for _, column := range w.listed[len(s.Columns):] {
			out.WriteString(", ")
			out.Bind(w.rows[0].replaced[column])
		}
		out.Copy(sqltext.Span{Start: s.Source.ListEnd, End: s.Query.End})
		return
	}
	out.WriteString(" VALUES ")
	out.Each(len(w.rows), ",", func(i int) {
		p := &w.rows[i]
		out.WriteByte('(')
		out.Each(len(w.listed), ",", func(j int) {
			if value, replaced := p.replaced[w.listed[j]]; replaced {
				out.Bind(value)
			} else if v := p.values[j]; v.Kind == sqltext.Bound {
				out.Placeholder(v.Index)
			} else {
				out.Copy(v.Span)
			}
		})
		out.WriteByte(')')
	})
}

// mysqlManyRows is the number of the error that writeGuard brings about.
const mysqlManyRows = 1242

// writeGuard stands in for the WHERE that ON DUPLICATE KEY UPDATE lacks. It leaves a
// column of an allowed row as it is, and on any other row makes the whole statement fail.
func (w *write) writeGuard(out *read.Output, guard predicate.Condition) {
	column := w.called() + "." + out.Quote(w.table.Key[0])
	out.WriteString(column + " = IF(IF(")
	out.Operand(guard, w.target.Source)
	// This subquery has two rows, which is an error. It names the row so that it is not run ahead of time.
	out.WriteString(", 1, (SELECT 1 UNION ALL SELECT 1 FROM (SELECT 1) rbackit_0 WHERE COALESCE(LENGTH(" + column + "), 0) >= 0)), " + column + ", NULL), ")
}

// executeInsert also learns the keys of the new rows.
func (w *write) executeInsert() error {
	t, s := w.table, w.syntax
	guard := predicate.True
	if s.Conflict != nil {
		guard = w.guard()
	}
	var more []string
	generated := slices.ContainsFunc(w.changes, func(c change) bool {
		return slices.ContainsFunc(c.after.Key(t.Key), func(v any) bool { return v == nil && t.Unique || v == session.Unknown })
	})
	if w.Returns && (w.Dialect != sqltext.MySQL || generated || w.wantsRows) {
		more = slices.Concat(t.Key, slices.DeleteFunc(slices.Clone(t.Referenced), func(name string) bool { return slices.Contains(t.Key, name) }))
	}
	w.result.own = more
	err := w.send(w.statement(guard, more), w.wantsRows || more != nil)
	switch skipped := w.result.affected < int64(len(w.rows)); {
	case s.Conflict != nil && dberr.Of(err).MySQL == mysqlManyRows:
		return errUnforeseen
	case err == nil && skipped && len(w.set) > 0 && s.Conflict.Where.Empty() && w.Dialect != sqltext.MySQL:
		return errUnforeseen
	}
	return err
}

// newRows returns what is known of the rows that an insert has made: at least their keys.
func (w *write) newRows() (rows []session.Row, err error) {
	t := w.table
	if w.result.own != nil {
		met := session.Index(w.storedRows(), t.Key)
		return slices.DeleteFunc(w.result.ownRows(t), func(r session.Row) bool { return met[r.ID(t.Key)].Exists() }), nil
	}
	// MySQL tells only the first id that it gave. The others follow it, or the highest id that the statement chose.
	next, numbered := w.result.firstID, false
	for _, c := range w.changes {
		if c.before.Exists() {
			continue
		}
		row := c.after.Clone()
		for _, column := range t.Key {
			switch value := row.Get(column); {
			case t.Fields[column].AutoIncrement && (value == nil || value == int64(0)) && next > 0:
				row.Set(column, next)
				next, numbered = next+w.IDStep, true
			case value == session.Unknown || value == nil && t.Unique:
				return nil, session.Unsafef("MySQL does not tell which %s it gave a new row of %s; set that in Go, as a BeforeCreate hook can", column, t.Name)
			case t.Fields[column].AutoIncrement && numbered:
				chosen, _ := value.(int64)
				next = max(next, chosen+w.IDStep)
			}
		}
		rows = append(rows, row)
	}
	if w.syntax.Ignores && w.result.affected < int64(len(rows)) {
		if w.result.affected > 0 {
			return nil, session.Unsafef("cannot tell which rows of %s IGNORE has left out; use Create with clause.OnConflict", t.Name)
		}
		return nil, nil
	}
	return rows, nil
}
