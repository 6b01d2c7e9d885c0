package sqltext

import (
	"slices"
	"strconv"
)

// A visibleWith is the WITH queries that one place in the text can name.
type visibleWith struct {
	outer *visibleWith
	list  *[]withName
	count int // how many of list, or -1 for all
}

type withName struct {
	name   string
	number int
}

// find returns the number of the WITH query that name means, or 0.
func (v *visibleWith) find(name string) int {
	for ; v != nil; v = v.outer {
		for i, w := range *v.list {
			if w.name == name && (v.count < 0 || i < v.count) {
				return w.number
			}
		}
	}
	return 0
}

// exact returns a name as the database compares it. PostgreSQL heeds the case of one in quotes.
func (p *parser) exact(name token) string {
	if p.dialect == Postgres && name.kind == quoted {
		return name.unquoted()
	}
	return name.name()
}

// resolveNames tells the tables from the WITH queries, which may be defined after their use.
func (p *parser) resolveNames() {
	for i := range p.Marks {
		m := &p.Marks[i]
		if m.Kind != MarkTable {
			continue
		}
		t := m.Table
		if number := t.with.find(t.exact); number > 0 && t.Name.Schema == "" {
			m.Kind, m.Index, p.Others = MarkWith, number, append(p.Others, t.Called)
			continue
		}
		t.Index, p.Tables, t.In.Tables = len(p.Tables), append(p.Tables, t), append(t.In.Tables, t)
		if t.Filter != nil {
			t.Filter.Tables = append(t.Filter.Tables, t)
		}
	}
}

func (p *parser) startsQuery(n int) bool {
	t := p.ahead(n)
	// In MySQL, VALUES(x) is a function.
	return t.isAny("select", "with") || t.isWord("values") && (p.dialect != MySQL || !p.ahead(n+2).isName() || !p.ahead(n+3).is(')'))
}

// withQueries reads a WITH, if one is next, and leaves its names visible.
func (p *parser) withQueries() {
	if !p.acceptAny("with") {
		return
	}
	outer, list := p.with, new([]withName)
	recursive := p.acceptAny("recursive") || p.dialect == SQLite
	for more := true; more; more = p.accept(',') {
		if p.with = (&visibleWith{outer, list, len(*list)}); recursive {
			p.with.count = -1
		}
		name := p.name()
		p.withs++
		*list = append(*list, withName{p.exact(name), p.withs})
		p.mark(Mark{Span: Span{name.start, name.end()}, Kind: MarkWith, Index: p.withs})
		if p.peek().is('(') {
			p.names()
		}
		p.expectWord("as")
		_ = p.acceptAll("not", "materialized") || p.acceptAll("materialized")
		if p.expect('('); p.peek().isAny("insert", "update", "delete", "merge") {
			p.fail("a WITH query that changes rows cannot be checked; call Create, Updates or Delete in a transaction")
		}
		p.nested(func() { p.query() })
		p.expect(')')
		for p.acceptAll("search", "depth", "first", "by") || p.acceptAll("search", "breadth", "first", "by") || p.acceptAny("cycle") {
			for more := true; more; more = p.accept(',') {
				p.name()
			}
			for p.acceptAny("set", "using") {
				p.name()
			}
			p.acceptAny("restrict")
		}
	}
	p.with = &visibleWith{outer, list, -1}
}

// query reads a whole query. It returns its SELECT, if it has only one.
func (p *parser) query() *Select {
	outer := p.with
	p.withQueries()
	only := p.operand()
	if p.restOfQuery() {
		only = nil
	}
	p.with = outer
	return only
}

// restOfQuery reads what may follow a query's first operand, and reports whether there were more.
func (p *parser) restOfQuery() (more bool) {
	for p.clauses(new(Select), nil); p.acceptAny("union", "intersect", "except"); p.clauses(new(Select), nil) {
		p.acceptAny("all", "distinct")
		p.operand()
		more = true
	}
	return more
}

func (p *parser) operand() (q *Select) {
	switch {
	case p.accept('('):
		p.nested(func() { q = p.query() })
		p.expect(')')
	case p.acceptAny("values"):
		p.expression(endsClause)
	case p.acceptAny("select"):
		q = &Select{Outer: p.current, Origin: -1}
		if p.dialect == MySQL {
			p.mark(Mark{Span: p.since(p.at - 1), Kind: MarkSelect, Select: q})
		}
		inFrom := p.inFrom
		p.current, p.inFrom = q, false
		p.selectBody(q)
		p.current, p.inFrom = q.Outer, inFrom
	default:
		p.fail("expected SELECT")
	}
	return q
}

func (p *parser) selectBody(q *Select) {
	q.Gathers = p.peek().isWord("distinct")
	if p.acceptAll("distinct", "on") {
		p.brackets()
	}
	p.acceptAny("distinct", "all")
	first := p.at
	p.expression(endsClause)
	list := p.tokens[first:p.at]
	q.ListEnd = p.ahead(-1).end()
	q.Gathers = q.Gathers || len(split(list, gathers)) > 1
	if first := p.at; p.acceptAny("from") {
		p.from(q)
		p.where(q)
		p.mark(Mark{Span: p.since(first), Kind: MarkFrom, Select: q})
	} else {
		p.where(q)
	}
	p.clauses(q, list)
	if p.acceptAny(OriginKeyword) {
		if p.peek().kind != param {
			p.fail("expected a placeholder")
			return
		}
		q.Origin = p.placeholder(p.take()).Index
	}
}

func words(tokens []token) (found []string) {
	for i, t := range tokens {
		if qualifies := i+1 < len(tokens) && tokens[i+1].is('.'); t.isName() && !qualifies && !t.isAny("and", "is", "null") {
			found = append(found, t.name())
		}
	}
	return found
}

func gathers(t token) bool { return t.isAny("over", "count", "sum", "avg", "min", "max") }

func (p *parser) where(q *Select) {
	if p.acceptAny("where") {
		first := p.at
		if q.Where.Condition = p.required(endsClause); p.err == nil { // else its brackets may be past the limit
			q.Equals, q.Words = p.equalities(p.tokens[first:p.at], true, nil), words(p.tokens[first:p.at])
		}
	}
}

// clauses reads all that may follow WHERE, in a query that selects the given tokens.
func (p *parser) clauses(q *Select, selected []token) {
	for p.startsClause() {
		q.Limited = q.Limited || p.peek().isAny("limit", "fetch")
		q.inHaving = p.peek().isWord("having")
		switch first := p.at; {
		case p.acceptAll("group", "by"):
			list, items := p.at, split(selected, isComma)
			for more := true; more; more = p.accept(',') {
				item := p.at
				p.required(endsItem)
				q.GroupBy = append(q.GroupBy, groupedBy(p.tokens[item:p.at], items)...)
				q.GroupSets = append(q.GroupSets, inSets(p.tokens[item:p.at], items)...)
			}
			q.Group, q.Gathers = p.since(list), true
			p.mark(Mark{Span: p.since(first), Kind: MarkGroup, Select: q})
		case p.acceptAll("order", "by"):
			list := p.at
			p.expression(endsClause)
			item := split(p.tokens[list:p.at], isComma)[0]
			q.Sorted, q.Descending = true, slices.ContainsFunc(item, func(t token) bool { return t.isWord("desc") })
			q.Order, _ = columnIn(split(item, func(t token) bool { return t.isAny("asc", "desc") })[0])
		case p.take().isAny("for", "lock"):
			q.Locks = append(q.Locks, p.lock(first))
			if p.dialect == MySQL {
				p.mark(Mark{Span: p.since(first), Kind: MarkLock, Select: q, Index: len(q.Locks) - 1})
			}
		default:
			if p.expression(endsClause); !p.tokens[first].isAny("limit", "offset", "fetch") {
				continue
			}
			for i := first; i < p.at; i++ {
				if kind := p.tokens[i].kind; kind == number || kind == param {
					q.Counts = append(q.Counts, p.valueOf(p.tokens[i:i+1]))
				}
			}
		}
	}
}

// lock reads the rest of a locking clause.
func (p *parser) lock(first int) (l Lock) {
	for p.acceptAny("update", "share", "no", "key", "in", "mode") {
		continue
	}
	l.Strength = p.since(first)
	for more := p.acceptAny("of"); more; more = p.accept(',') {
		table := p.assigned()
		l.Of = append(l.Of, Locked{table.Left, table.Name})
	}
	l.Options = p.expression(endsClause)
	return l
}

// groupedBy returns the plain columns that an item of GROUP BY names, also by their place or their name among those selected.
func groupedBy(item []token, selected [][]token) (columns []Column) {
	item, _ = inside(item)
	for _, part := range split(item, isComma) {
		if column, ok := columnIn(part); ok {
			columns = append(columns, column)
		}
	}
	if len(item) != 1 {
		return columns
	}
	place, _ := strconv.Atoi(item[0].text)
	for i, tokens := range selected {
		column, as := selectedColumn(tokens)
		switch n := len(tokens); {
		case n > 0 && tokens[n-1].is('*'):
			place = 0 // the places after it are unknown
		case as == "" && n > 1 && tokens[n-1].isName() && !tokens[n-1].isAny("isnull", "notnull"): // an alias with no AS
			if named, ok := columnIn(tokens[:n-1]); ok {
				column, as = named, tokens[n-1].name()
			}
		}
		if as != "" && (i+1 == place || as == item[0].name()) {
			columns = append(columns, column)
		}
	}
	return columns
}

// inSets returns the plain columns that an item of GROUP BY names, if it is a ROLLUP, a CUBE or GROUPING SETS.
func inSets(item []token, selected [][]token) (columns []Column) {
	if len(item) == 0 || !item[0].isAny("rollup", "cube", "grouping") {
		return nil
	}
	start := 0
	for i, t := range item {
		if t.is('(') || t.is(')') || t.is(',') {
			columns, start = append(columns, groupedBy(item[start:i], selected)...), i+1
		}
	}
	return columns
}

// startsClause looks further than one word, since not every dialect reserves these.
func (p *parser) startsClause() bool {
	switch t, next := p.peek(), p.ahead(1); {
	case t.isAny("group", "order"):
		return next.isWord("by")
	case t.isWord("window"):
		return next.isName() && p.ahead(2).isWord("as")
	case t.isWord("offset"):
		return p.dialect == Postgres || next.kind == number || next.kind == param
	case t.isWord("fetch"):
		return next.isAny("first", "next")
	case t.isWord("for"):
		return next.isAny("update", "share", "no", "key")
	case t.isWord("lock"):
		return next.isWord("in") && p.ahead(2).isWord("share")
	default:
		return t.isAny("having", "limit")
	}
}
