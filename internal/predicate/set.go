package predicate

import (
	"slices"
	"strconv"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// An Extent is what is known of how many of a table's rows a statement goes through.
// It chooses among forms of a condition that all give the same rows.
type Extent uint8

// The extents.
const (
	Few   Extent = iota // the rows of some keys, each of which is tested by an index
	Dense               // a page, where the caller's sets are large and so many rows pass that each is best tested by an index too
	Page                // the first rows that pass
	Some                // all that pass conditions of the app's too, which may leave fewer than the plugin's do
	All                 // all that the caller may read, so that the plugin's condition is the only way to find them
)

// A set is a condition that holds where a column has one of the values of a query.
// The query does not refer to the row, so the database runs it once, and can start from it.
type set interface {
	Condition
	// on returns the column, or "" if the condition is better not written as a set here.
	on(w Writer) string
	// members writes the query.
	members(w Writer, row Source)
}

func (w Writer) inSet(s set, row Source) {
	if w.Column(row, s.on(w)); w.searchesArray(s, row) {
		w.WriteString(" = ANY (ARRAY(")
		s.members(w, row)
		w.WriteString("))")
		return
	}
	w.WriteString(" IN (")
	w.once(func() { s.members(w, row) })
	w.WriteByte(')')
}

// searchesArray reports whether PostgreSQL gets s as an array to look for in an index. Unlike a join, that needs no
// statistics, and can also test rows in a page's order. But each test goes through the array, so there must be few.
func (w Writer) searchesArray(s set, row Source) bool {
	if w.Dialect != sqltext.Postgres || w.inOr || w.probing {
		return false
	}
	_, isGrants := s.(granted)
	return w.Extent == Page && isGrants || w.Extent == All && !w.rivalled && row.Table.IndexStarts(s.on(w))
}

// once writes a query so that PostgreSQL runs it first and plans for few values. Its own guesses at a walk or
// a union are so high that it would read whole tables, give up hashing, and spend seconds on compiling.
func (w Writer) once(query func()) {
	if w.Dialect == sqltext.Postgres {
		w.WriteString("SELECT unnest(ARRAY(")
		defer w.WriteString("))")
	}
	query()
}

// inside returns the Writer for the query of a set, which is built whole.
func (w Writer) inside() Writer {
	w.inOr, w.rivalled, w.probing, w.reach, w.Extent = false, false, false, nil, All
	if w.Lock {
		w.Extent = Few
	}
	return w
}

// A union is several sets on one column.
type union []set

func (u union) on(w Writer) string         { return u[0].on(w) }
func (u union) write(w Writer, row Source) { w.inSet(u, row) }

// MySQL would run a union again for each row, unless it is a derived table.
func (u union) members(w Writer, row Source) {
	alias := row.Inner(row.Table).Alias + "_union"
	if w.Dialect == sqltext.MySQL {
		w.WriteString("SELECT * FROM (")
		defer w.WriteString(") " + alias)
	}
	w.Each(len(u), " UNION ALL ", func(i int) {
		if _, hasWith := u[i].(tree); hasWith {
			w.WriteString("SELECT * FROM (")
			defer w.WriteString(") " + alias + strconv.Itoa(i))
		}
		u[i].members(w, row)
	})
}

// keys is the keys of a table's own rows that meet a condition.
type keys struct {
	table *catalog.Table
	where Condition
}

func (k keys) on(Writer) string           { return k.table.Primary[0] }
func (k keys) write(w Writer, row Source) { w.inSet(k, row) }

func (k keys) members(w Writer, row Source) {
	subquery{to: k.table.Primary, table: k.table, where: k.where}.members(w, row)
}

// united returns c with unions in the place of ORs, which leave a database no index to start from. Sets on one
// column become one. If nothing else can narrow the statement, each of the rest finds its rows within tenant.
func (c or) united(w Writer, row Source, tenant Condition) Condition {
	if w.Extent < Some || w.inOr || w.Changed != nil {
		return c
	}
	var parts or
	for _, part := range c {
		s, isSet := part.(set)
		if !isSet || s.on(w) == "" {
			parts = append(parts, part)
		} else if i := slices.IndexFunc(parts, func(old Condition) bool { u, ok := old.(union); return ok && u.on(w) == s.on(w) }); i >= 0 {
			parts[i] = append(parts[i].(union), s)
		} else {
			parts = append(parts, union{s})
		}
	}
	var all union
	for i, part := range parts {
		u, _ := part.(union)
		if len(u) == 1 {
			parts[i] = u[0]
		}
		if u != nil && slices.Equal(row.Table.Primary, []string{u.on(w)}) {
			all = append(all, u...)
		} else {
			all = append(all, keys{row.Table, And(tenant, parts[i])})
		}
	}
	if len(parts) > 1 && len(parts) <= maxUnited && w.Extent == All && len(row.Table.Primary) == 1 && slices.ContainsFunc(c, isSet) {
		return all
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return parts
}

// maxUnited is the most searches of a table that are likely to be faster than one pass over it.
const maxUnited = 8

func isSet(c Condition) bool {
	if all, ok := c.(and); ok {
		return slices.ContainsFunc(all, isSet)
	}
	_, ok := c.(set)
	return ok
}
