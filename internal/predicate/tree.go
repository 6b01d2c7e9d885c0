package predicate

import (
	"slices"
	"strconv"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

func (c tree) on(Writer) string           { return c.column }
func (c tree) write(w Writer, row Source) { w.inSet(c, row) }

// A tree is walked up from the rows that the statement names, or from each row of a dense
// page, and otherwise down from its roots. UNION drops the rows that a cycle repeats.
func (c tree) members(w Writer, row Source) {
	k := walk{tree: c, Writer: w.inside(), node: row.Inner(c.key.Target), from: w.reachOf(row, c.column)}
	if w.Extent == Dense && w.walksFromRow() {
		row.Sole = false
		k.from = func(w Writer) {
			w.WriteByte('(')
			w.Column(row, c.column)
			w.WriteByte(')')
		}
	}
	if k.name = k.node.Alias + "_tree"; k.from != nil {
		k.Extent, k.probing = Few, true
	}
	switch {
	case w.Dialect != sqltext.SQLite || w.walks == nil && !hasWalk(and{c.roots, c.pass}):
		w.WriteString("WITH RECURSIVE ")
		k.define()
		w.WriteByte(' ')
		k.result()
	case w.walks != nil:
		k.name += strconv.Itoa(len(*w.walks))
		*w.walks = append(*w.walks, k)
		w.WriteString("SELECT * FROM " + k.name + "_result")
	default:
		// Older SQLite parses only so deep, so the walks inside this one are defined beside it.
		k.walks = new([]walk)
		*k.walks = append(*k.walks, k)
		for i, joint := 0, "WITH RECURSIVE "; i < len(*k.walks); i, joint = i+1, ", " {
			next := (*k.walks)[i]
			w.WriteString(joint)
			next.define()
			w.WriteString(", " + next.name + "_result AS (")
			next.result()
			w.WriteByte(')')
		}
		w.WriteString(" SELECT * FROM " + k.name + "_result")
	}
}

// walksFromRow reports whether a walk may refer to the outer row, which MariaDB does not allow.
func (w Writer) walksFromRow() bool { return w.Dialect != sqltext.MySQL }

func hasWalk(c Condition) bool {
	switch c := c.(type) {
	case and:
		return slices.ContainsFunc(c, hasWalk)
	case or:
		return slices.ContainsFunc(c, hasWalk)
	case related:
		return hasWalk(c.where)
	}
	_, isTree := c.(tree)
	return isTree
}

// A walk is the WITH query of a tree.
type walk struct {
	Writer
	tree tree
	name string
	node Source
	from func(Writer) // the rows to walk up from, or nil to walk down
}

func (k walk) define() {
	c, id, container := k.tree, k.tree.key.To[0], k.tree.key.From[0]
	if k.from == nil {
		k.WriteString(k.name + " (id) AS (")
		k.once(func() {
			k.branch(func() {
				k.Column(k.node, id)
				k.start(And(c.tenant, c.roots))
			})
		})
		k.WriteString(" UNION ")
		k.branch(func() {
			k.Column(k.node, id)
			k.step(container, "id", c.pass)
		})
		k.WriteByte(')')
		return
	}
	// A row that does not pass ends the walk, as one with no container does.
	visit := func() {
		k.WriteString(", ")
		k.Column(k.node, id)
		if k.WriteString(", "); c.pass != True {
			k.WriteString("CASE WHEN ")
			k.Operand(c.pass, k.node)
			k.WriteString(" THEN ")
			defer k.WriteString(" END")
		}
		k.Column(k.node, container)
	}
	k.WriteString(k.name + " (origin, id, container) AS (")
	k.branch(func() {
		k.Column(k.node, id)
		visit()
		k.start(c.tenant)
		k.WriteString(" AND ")
		k.Column(k.node, id)
		k.WriteString(" IN ")
		k.from(k.Writer)
	})
	k.WriteString(" UNION ")
	k.branch(func() {
		k.WriteString(k.name + ".origin")
		visit()
		k.step(id, "container", True)
	})
	k.WriteByte(')')
}

// result writes the query of the rows that the walk has found to be in the tree.
func (k walk) result() {
	if k.from == nil {
		k.WriteString("SELECT id FROM " + k.name)
		return
	}
	k.WriteString("SELECT " + k.name + ".origin")
	if roots, ok := k.tree.roots.(granted); ok && roots.column == k.tree.key.To[0] { // which needs no more of the row
		k.WriteString(" FROM " + k.name + " WHERE ")
		roots.column = "id"
		roots.write(k.Writer, Source{Table: k.node.Table, Name: k.name, Verbatim: true, depth: k.node.depth})
	} else {
		k.step(k.tree.key.To[0], "id", k.tree.roots)
	}
	k.WriteString(k.shareLock())
}

// branch writes one SELECT of the walk. A lock belongs to it only inside brackets.
func (k walk) branch(write func()) {
	if lock := k.shareLock(); lock != "" {
		k.WriteByte('(')
		defer k.WriteString(lock + ")")
	}
	k.WriteString("SELECT ")
	write()
}

func (k walk) start(where Condition) {
	k.WriteString(" FROM ")
	k.Source(k.node)
	k.WriteString(" WHERE ")
	where.write(k.Writer, k.node)
}

// step writes the FROM and WHERE for the rows whose column has a value of the walk's. It has each database look
// those up by the column's index, where it might otherwise go through the table, or lock it, at every level.
func (k walk) step(column, walked string, where Condition) {
	k.WriteString(" FROM " + k.name)
	joins := func(before, after string) {
		k.WriteString(before)
		k.Source(k.node)
		k.WriteString(after)
		k.Column(k.node, column)
		k.WriteString(" = " + k.name + "." + walked)
	}
	switch k.Dialect {
	case sqltext.Postgres:
		joins(" CROSS JOIN LATERAL (SELECT * FROM ", " WHERE ")
		if key := k.tree.key; !key.Target.UniqueBy(key.To) { // the index then starts with the org
			k.WriteString(" AND ")
			k.tree.tenant.write(k.Writer, k.node)
		}
		k.WriteString(" OFFSET 0) " + k.node.Alias)
	case sqltext.SQLite:
		joins(" CROSS JOIN ", " ON ")
	default:
		joins(" STRAIGHT_JOIN ", " ON ")
	}
	k.WriteString(" WHERE ")
	if k.Dialect == sqltext.Postgres { // It takes this to leave one row, so a walk seems too cheap to be worth compiling.
		k.WriteString(k.name + ".id IS NOT DISTINCT FROM " + k.name + ".id AND ")
	}
	k.Extent = min(k.Extent, Some)
	if k.Dialect == sqltext.SQLite && where != True { // which would take a scope's index as soon as the column's
		k.unindexable(where, k.node)
		k.WriteString(" AND ")
		where = True
	}
	k.Operand(And(k.tree.tenant, where), k.node)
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
