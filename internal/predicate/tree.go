package predicate

import (
	"slices"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A reach returns a function that writes, in brackets, all the values that a
// column can have in the rows that the statement is about. It returns nil if they may be many.
type reach func(column string) func(Writer)

// reachOf returns what is known of the values of a column of row, or nil.
func (w Writer) reachOf(row Source, column string) func(Writer) {
	switch {
	case row.depth > 0 && w.reach != nil:
		return w.reach(column)
	case row.depth > 0 || w.Pin.Column == "":
		return nil
	}
	values := func(w Writer) {
		if w.template != nil {
			w.later(func(w Writer, _ Builder) { w.Value(w.Pin.Values) })
		} else {
			w.Value(w.Pin.Values)
		}
	}
	if column != w.Pin.Column && !slices.Contains(row.Table.Key, w.Pin.Column) {
		return nil
	}
	return valuesOf(row, column, w.Pin.Column, values)
}

// valuesOf writes what column has in the rows where known has one of some values.
func valuesOf(row Source, column, known string, values func(Writer)) func(Writer) {
	if column == known {
		return values
	}
	return func(w Writer) {
		row.Sole = false
		w.WriteString("(SELECT ")
		w.Column(row, column)
		w.WriteString(" FROM ")
		w.Source(row)
		w.WriteString(" WHERE ")
		w.Column(row, known)
		w.WriteString(" IN ")
		values(w)
		w.WriteString(w.shareLock() + ")")
	}
}

// reachThrough returns the reach of the row that a subquery finds for one of the statement's.
func (w Writer) reachThrough(row Source, s subquery, inner Source) reach {
	values := w.reachOf(row, s.from[0])
	if values == nil || len(s.from) > 1 {
		return nil
	}
	return func(column string) func(Writer) { return valuesOf(inner, column, s.to[0], values) }
}

// A tree is walked up from the rows that the statement names, and otherwise down from
// its roots. Neither walk refers to the outer row, which MariaDB would not allow.
// UNION drops the rows that a cycle repeats.
func (c tree) write(w Writer, row Source) {
	node, from := row.Inner(c.key.Target), w.reachOf(row, c.column)
	walk, id, container := node.Alias+"_tree", c.key.To[0], c.key.From[0]
	w.inOr, w.reach, w.List = false, nil, from == nil && !w.Lock
	// branch writes one SELECT of the walk. A lock belongs to it only inside brackets.
	branch := func(write func()) {
		lock := w.shareLock()
		if lock != "" {
			w.WriteByte('(')
			lock += ")"
		}
		w.WriteString("SELECT ")
		write()
		w.WriteString(lock)
	}
	start := func() {
		w.WriteString(" FROM ")
		w.Source(node)
		w.WriteString(" WHERE ")
	}
	// step writes the FROM for the rows whose column is the walk's.
	step := func(column, walked string) {
		w.WriteString(" FROM " + walk)
		if w.Dialect == sqltext.SQLite { // it may otherwise go through the table for each row of the walk
			w.WriteString(" CROSS")
		}
		if w.shareLock() != "" { // so may MySQL, and would lock all of it
			w.WriteString(" STRAIGHT_JOIN ")
		} else {
			w.WriteString(" JOIN ")
		}
		w.Source(node)
		w.WriteString(" ON ")
		w.Column(node, column)
		w.WriteString(" = " + walk + "." + walked + " WHERE ")
	}
	w.Column(row, c.column)
	if from == nil {
		w.WriteString(" IN (WITH RECURSIVE " + walk + " (id) AS (")
		branch(func() {
			w.Column(node, id)
			start()
			c.roots.write(w, node)
		})
		w.WriteString(" UNION ")
		branch(func() {
			w.Column(node, id)
			step(container, "id")
			c.pass.write(w, node)
		})
		w.WriteString(") SELECT id FROM " + walk + ")")
		return
	}
	visit := func() {
		w.WriteString(", ")
		w.Column(node, id)
		w.WriteString(", ")
		w.Column(node, container)
		w.WriteString(", ")
		w.Flag(c.pass, node)
	}
	w.WriteString(" IN (WITH RECURSIVE " + walk + " (origin, id, container, passes) AS (")
	branch(func() {
		w.Column(node, id)
		visit()
		start()
		w.Column(node, id)
		w.WriteString(" IN ")
		from(w)
	})
	w.WriteString(" UNION ")
	branch(func() {
		w.WriteString(walk + ".origin")
		visit()
		step(id, "container")
		w.WriteString(walk + ".passes = 1")
	})
	w.WriteString(") SELECT " + walk + ".origin")
	step(id, "id")
	c.roots.write(w, node)
	w.WriteString(w.shareLock() + ")")
}

// Above returns the rows of a tree that have one of the ids, and all that those are in.
func (b Builder) Above(k *catalog.ForeignKey, ids []any) Condition {
	return above{k, ids, b.Tenant(k.Target, Read)}
}

type above struct {
	key    *catalog.ForeignKey
	ids    []any
	tenant Condition
}

func (c above) write(w Writer, row Source) {
	node, id := row.Inner(c.key.Target), c.key.To[0]
	walk := node.Alias + "_tree"
	visit := func(from string) {
		w.WriteString("SELECT ")
		w.Column(node, id)
		w.WriteString(", ")
		w.Column(node, c.key.From[0])
		w.WriteString(" FROM " + from)
		w.Source(node)
		w.WriteString(" WHERE ")
		c.tenant.write(w, node)
		w.WriteString(" AND ")
	}
	w.Column(row, id)
	w.WriteString(" IN (WITH RECURSIVE " + walk + " (id, container) AS (")
	visit("")
	w.In(node, id, c.ids)
	w.WriteString(" UNION ")
	visit(walk + " CROSS JOIN ")
	w.Column(node, id)
	w.WriteString(" = " + walk + ".container) SELECT id FROM " + walk + ")")
}
