package predicate

import (
	"slices"
	"strings"
	"unicode"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// The conditions that need a subquery. Each is written in the form that gives
// the best plans: a few rows are each tested by an index, and a list is tested
// against a set that the database builds once.
type (
	// related holds where the foreign key leads to a row that meets both conditions.
	related struct {
		key           *catalog.ForeignKey
		tenant, where Condition
		hold          bool
	}
	// pointedAt holds where the foreign key of a row that meets the condition leads here.
	pointedAt struct {
		key   *catalog.ForeignKey
		where Condition
	}
	// granted holds where the column names a row with a grant of one of the roles.
	granted struct {
		column string
		table  *catalog.Table
		roles  []string
		where  Condition
	}
	// tree holds where the column names a root, or a row below one that passes,
	// as do all the rows between them.
	tree struct {
		column      string
		key         *catalog.ForeignKey // from a row to the one that it is in
		tenant      Condition           // of every row on the way
		roots, pass Condition
	}
)

func (c related) subquery(w Writer) subquery {
	s := subquery{c.key.From, c.key.To, c.key.Target, And(c.tenant, c.where), w.shareLock()}
	if c.hold && w.Dialect == sqltext.Postgres {
		s.lock = " FOR KEY SHARE"
	}
	return s
}

// Only an outermost container, or one that the statement names, is likely to have fewer rows than a narrowed statement goes through.
func (c related) on(w Writer) string {
	k := c.key
	small := len(k.Target.Containers)+len(k.Target.Parents) == 0 || w.Pin.Column == k.From[0]
	if len(k.From) > 1 || c.hold || w.Extent <= Dense || w.Extent != All && !small {
		return ""
	}
	return k.From[0]
}

func (c related) members(w Writer, row Source) { c.subquery(w).members(w, row) }

// Outside an OR, the servers make a join of EXISTS and choose its order. SQLite goes by the form.
func (c related) write(w Writer, row Source) {
	if c.on(w) != "" && (w.inOr || w.Extent == All && (w.Dialect == sqltext.SQLite || w.searchesArray(c, row))) {
		w.inSet(c, row)
	} else {
		c.subquery(w).probe(w, row)
	}
}

func (c pointedAt) write(w Writer, row Source) {
	from, to := c.key.Whole()
	subquery{from: to, to: from, table: c.key.Table, where: c.where}.probe(w, row)
}

func (c granted) subquery(w Writer) subquery {
	g := c.table.Grant
	s := subquery{[]string{c.column}, g.On.From, c.table, and{c.where, hasRole{g.Role, c.roles}}, w.shareLock()}
	switch {
	case w.Lock && w.Dialect == sqltext.Postgres:
		s.lock = " FOR SHARE"
	case s.lock != "" && c.table.Unique:
		s.where, s.lock = and{s.where, unchanged{s.where}}, ""
	}
	return s
}

func (c granted) on(Writer) string             { return c.column }
func (c granted) members(w Writer, row Source) { c.subquery(w).members(w, row) }

func (c granted) write(w Writer, row Source) {
	if w.Extent <= Dense {
		c.subquery(w).probe(w, row)
	} else {
		w.inSet(c, row)
	}
}

// hasRole holds where the column has one of the names.
type hasRole struct {
	column *catalog.Column
	names  []string
}

// The databases plan and run a list of literals faster than one of values.
func (c hasRole) write(w Writer, row Source) {
	needsEscaping := func(name string) bool {
		return strings.ContainsFunc(name, func(r rune) bool {
			return r > unicode.MaxASCII || r != '_' && r != '-' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
		})
	}
	if !c.column.Text || c.column.Folds || slices.ContainsFunc(c.names, needsEscaping) {
		Equals(c.column, c.names...).write(w, row)
		return
	}
	before, after := "'", "'"
	switch w.Column(row, c.column.Name); w.Dialect {
	case sqltext.SQLite:
		w.WriteString(" COLLATE BINARY")
	case sqltext.MySQL:
		before, after = "CAST('", "' AS BINARY)"
	}
	w.WriteString(" IN (" + before + strings.Join(c.names, after+", "+before) + after + ")")
}

// A subquery holds where some row of table has, in its columns to, the values of from, and meets a condition.
type subquery struct {
	from, to []string
	table    *catalog.Table
	where    Condition
	lock     string
}

// probe writes s as a look-up for each row.
func (s subquery) probe(w Writer, row Source) {
	inner := row.Inner(s.table)
	start, end := "EXISTS (SELECT 1", s.lock+")"
	if w.Extent == Dense { // EXISTS would be made into a set again
		start, end = "(SELECT 1", " LIMIT 1) IS NOT NULL"
	}
	w.WriteString(start)
	if w.inOr && w.Extent == All {
		w.Extent = Some
	}
	w.inOr, w.probing, w.reach = false, true, w.reachThrough(row, s, inner)
	w.WriteString(s.rows(w, inner))
	w.join(row, s.from, inner, s.to)
	w.WriteString(end)
}

// members writes the query of all the values that meet s, or of those among them that the statement can be about.
func (s subquery) members(w Writer, row Source) {
	inner, within := row.Inner(s.table), w.inside()
	var values func(Writer)
	if s.from != nil {
		values = w.reachOf(row, s.from[0])
	}
	if values != nil {
		within.Extent, within.probing, within.reach = Few, true, w.reachThrough(row, s, inner)
	}
	w.WriteString("SELECT ")
	w.Column(inner, s.to[0])
	if joint := s.rows(within, inner); values != nil {
		w.WriteString(joint)
		w.Column(inner, s.to[0])
		w.WriteString(" IN ")
		values(w)
	}
	w.WriteString(s.lock)
}

// rows writes the FROM and WHERE of s, and returns the word that one more condition needs.
func (s subquery) rows(w Writer, inner Source) (joint string) {
	w.WriteString(" FROM ")
	joint = " AND "
	if w.Dialect == sqltext.MySQL && w.Changed == s.table {
		w.WriteString("(SELECT ")
		w.Each(len(s.to), ", ", func(i int) { w.Column(inner, s.to[i]) })
		w.WriteString(" FROM ")
		defer w.WriteString(") " + inner.Alias)
		joint = " WHERE "
	}
	w.Source(inner)
	w.WriteString(" WHERE ")
	s.where.write(w, inner)
	return joint
}

// shareLock is what a SELECT of a condition needs on MySQL to read the rows as they are now.
func (w Writer) shareLock() string {
	if w.Lock && w.Dialect == sqltext.MySQL {
		return " LOCK IN SHARE MODE"
	}
	return ""
}

// unchanged holds where a grant, as a snapshot has it, still meets a condition. It locks that
// one row. A lock on the search for it would also stop other grants from being given.
type unchanged struct{ where Condition }

func (c unchanged) write(w Writer, row Source) {
	now, on := row.Inner(row.Table), row.Table.Grant.On.From
	w.WriteString("(SELECT ")
	c.where.write(w, now)
	w.WriteString(" AND ")
	w.join(row, on, now, on)
	w.WriteString(" FROM ")
	w.Source(now)
	w.WriteString(" WHERE ")
	w.join(row, row.Table.Key, now, row.Table.Key)
	w.WriteString(w.shareLock() + ")")
}

func (w Writer) join(row Source, from []string, inner Source, to []string) {
	row.Sole = false
	w.Each(len(from), " AND ", func(i int) {
		w.Column(inner, to[i])
		w.WriteString(" = ")
		w.Column(row, from[i])
	})
}

// OrgOf writes the org that a row belongs to, and returns the column that holds it.
func (w Writer) OrgOf(row Source) *catalog.Column {
	if org := row.Table.Org; org != nil {
		w.Column(row, org.Name)
		return org
	}
	k := row.Table.OrgKey()
	if k == nil {
		w.WriteString("NULL")
		return catalog.TextColumn
	}
	outer := row.Inner(k.Target)
	w.WriteString("(SELECT ")
	org := w.OrgOf(outer)
	w.WriteString(" FROM ")
	w.Source(outer)
	w.WriteString(" WHERE ")
	w.join(row, k.From, outer, k.To)
	w.WriteString(" LIMIT 1)")
	return org
}
