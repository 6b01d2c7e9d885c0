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
		roots, pass Condition
	}
)

func (c related) write(w Writer, row Source) {
	k := c.key
	// Only an outermost container is likely to have few rows. Without an OR the database chooses by itself.
	asSet := w.List && w.inOr && len(k.From) == 1 && len(k.Target.Containers)+len(k.Target.Parents) == 0
	s := subquery{k.From, k.To, k.Target, And(c.tenant, c.where), asSet, w.shareLock()}
	if c.hold && w.Dialect == sqltext.Postgres {
		s.lock = " FOR KEY SHARE"
	}
	s.write(w, row)
}

func (c pointedAt) write(w Writer, row Source) {
	from, to := c.key.Whole()
	subquery{from: to, to: from, table: c.key.Table, where: c.where}.write(w, row)
}

func (c granted) write(w Writer, row Source) {
	g := c.table.Grant
	s := subquery{[]string{c.column}, g.On.From, c.table, and{c.where, hasRole{g.Role, c.roles}}, w.List, w.shareLock()}
	switch {
	case w.Lock && w.Dialect == sqltext.Postgres:
		s.lock = " FOR SHARE"
	case s.lock != "" && c.table.Unique:
		s.where, s.lock = and{s.where, unchanged{s.where}}, ""
	}
	s.write(w, row)
}

// hasRole holds where the column has one of the names.
type hasRole struct {
	column *catalog.Column
	names  []string
}

// PostgreSQL plans and runs a list of literals faster than one of values.
func (c hasRole) write(w Writer, row Source) {
	needsEscaping := func(name string) bool {
		return strings.ContainsFunc(name, func(r rune) bool { return r != '_' && r != '-' && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	}
	if w.Dialect != sqltext.Postgres || !c.column.Text || c.column.Folds || slices.ContainsFunc(c.names, needsEscaping) {
		Equals(c.column, c.names...).write(w, row)
		return
	}
	w.Column(row, c.column.Name)
	w.WriteString(" IN ('")
	w.Each(len(c.names), "', '", func(i int) { w.WriteString(c.names[i]) })
	w.WriteString("')")
}

// A subquery holds where some row of table has, in its columns to, the values of from, and meets a condition.
type subquery struct {
	from, to []string
	table    *catalog.Table
	where    Condition
	asSet    bool
	lock     string
}

func (s subquery) write(w Writer, row Source) {
	inner, end := row.Inner(s.table), ")"
	switch {
	case !s.asSet:
		w.WriteString("EXISTS (SELECT 1")
	case w.Dialect == sqltext.Postgres && !w.inOr: // a join would test the list's rows one by one
		w.Column(row, s.from[0])
		w.WriteString(" = ANY (ARRAY(SELECT ")
		end = "))"
	default:
		w.Column(row, s.from[0])
		w.WriteString(" IN (SELECT ")
	}
	if s.asSet {
		w.Column(inner, s.to[0])
	}
	w.WriteString(" FROM ")
	derived := w.Dialect == sqltext.MySQL && w.Changed == s.table
	if derived {
		w.WriteString("(SELECT ")
		w.Each(len(s.to), ", ", func(i int) { w.Column(inner, s.to[i]) })
		w.WriteString(" FROM ")
	}
	w.Source(inner)
	w.WriteString(" WHERE ")
	w.inOr, w.reach = false, w.reachThrough(row, s, inner)
	s.where.write(w, inner)
	joint := " AND "
	if derived {
		w.WriteString(") " + inner.Alias)
		joint = " WHERE "
	}
	if !s.asSet {
		w.WriteString(joint)
		w.join(row, s.from, inner, s.to)
	}
	w.WriteString(s.lock + end)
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
