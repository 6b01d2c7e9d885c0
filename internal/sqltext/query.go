package sqltext

import (
	"slices"
	"strings"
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

// resolveNames tells the tables from the WITH queries, which may be defined after their use.
func (p *parser) resolveNames() {
	for i := range p.Marks {
		m := &p.Marks[i]
		if m.Kind != MarkTable {
			continue
		}
		t := m.Table
		if number := t.with.find(t.Name.Table); number > 0 && t.Name.Schema == "" {
			m.Kind, m.Index = MarkWith, number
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
		*list = append(*list, withName{name.name(), p.withs})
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
	for p.clauses(new(Select)); p.acceptAny("union", "intersect", "except"); p.clauses(new(Select)) {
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
	if p.acceptAll("distinct", "on") {
		p.brackets()
	}
	p.expression(endsClause)
	q.ListEnd = p.ahead(-1).end()
	if first := p.at; p.acceptAny("from") {
		p.from(q)
		p.where(q)
		p.mark(Mark{Span: p.since(first), Kind: MarkFrom, Select: q})
	} else {
		p.where(q)
	}
	p.clauses(q)
	if p.acceptAny(OriginKeyword) {
		if p.peek().kind != param {
			p.fail("expected a placeholder")
			return
		}
		q.Origin = p.placeholder(p.take()).Index
	}
}

func (p *parser) where(q *Select) {
	if p.acceptAny("where") {
		first := p.at
		q.Where.Condition = p.required(endsClause)
		q.Equals = p.equalities(p.tokens[first:p.at], true, nil)
	}
}

// clauses reads all that may follow WHERE.
func (p *parser) clauses(q *Select) {
	for p.startsClause() {
		switch first := p.at; {
		case p.acceptAll("group", "by"):
			list := p.at
			for more := true; more; more = p.accept(',') {
				item := p.at
				p.required(endsItem)
				if column, ok := columnIn(p.tokens[item:p.at]); ok {
					q.GroupBy = append(q.GroupBy, column)
				}
			}
			q.Group = p.since(list)
			p.mark(Mark{Span: p.since(first), Kind: MarkGroup, Select: q})
		case p.take().isAny("for", "lock"):
			p.expression(endsClause)
			q.Lock = p.since(first)
		default:
			p.expression(endsClause)
		}
	}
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

// from reads a list of tables and joins.
func (p *parser) from(q *Select) {
	first := p.at
	p.inFrom = true
	p.joinList(q)
	p.inFrom, q.From = false, p.since(first)
	q.Alone = q.items == 1
}

// joinList returns the tables that it has read. Each starts with the query's WHERE
// as its filter, and loses it to the first join that may fill its columns with NULL.
func (p *parser) joinList(q *Select) (all []*Table) {
	outer := func(tables []*Table, on *Filter) {
		for _, t := range tables {
			if t.Filter == &q.Where {
				t.Filter = on
			}
		}
	}
	all, start := p.item(q), 0
	for {
		if p.accept(',') {
			if p.dialect != SQLite { // there a comma binds as tightly as JOIN
				start = len(all)
			}
			all = append(all, p.item(q)...)
			continue
		}
		if !p.startsJoin() {
			return all
		}
		var keepsLeft, keepsRight bool
		for ; p.peek().isAny(joinWords...); p.take() {
			keepsLeft, keepsRight = keepsLeft || p.peek().isAny("left", "full"), keepsRight || p.peek().isAny("right", "full")
			q.JoinsByName = q.JoinsByName || p.peek().isWord("natural")
		}
		if !p.acceptAny("straight_join") {
			p.expectWord("join")
		}
		right := p.item(q)
		var on *Filter
		if first := p.at; p.peek().isWord("on") && !p.startsConflict() {
			p.take()
			on = &Filter{Condition: p.required(endsJoin)}
			p.mark(Mark{Span: p.since(first), Kind: MarkOn, Filter: on})
		} else if p.acceptAny("using") {
			p.names()
			q.JoinsByName = true
		}
		if keepsLeft && keepsRight {
			on = nil
		}
		if keepsLeft {
			outer(right, on)
		}
		if keepsRight {
			outer(all[start:], on)
		}
		all = append(all, right...)
	}
}

var joinWords = []string{"natural", "inner", "cross", "left", "right", "full", "outer"}

func (p *parser) startsJoin() bool {
	n := 0
	for n < 4 && p.ahead(n).isAny(joinWords...) {
		n++
	}
	return p.ahead(n).isWord("join") || p.dialect == MySQL && p.peek().isWord("straight_join")
}

// item reads one table, function, subquery, or join in brackets.
func (p *parser) item(q *Select) (tables []*Table) {
	q.items++
	if p.dialect != SQLite {
		p.acceptAny("lateral")
	}
	switch t := p.peek(); {
	case p.accept('('):
		p.nested(func() {
			if p.startsQuery(0) {
				p.query()
			} else {
				tables = p.joinList(q)
				p.restOfQuery() // if the list was a query in brackets
			}
		})
		p.expect(')')
		if alias, _ := p.alias(); alias.kind != end { // it hides the names inside
			for _, t := range tables {
				t.Filter = nil
			}
		}
		return tables
	case t.kind == word && p.ahead(1).is('(') && p.isRowFunction(t.name()):
		p.take()
		p.brackets()
		p.acceptAll("with", "ordinality")
		if p.peek().isWord("as") && p.ahead(1).is('(') {
			p.take()
			p.brackets()
		}
		p.alias()
		return nil
	case p.dialect == MySQL && p.acceptAny("dual"):
		return nil
	}
	return []*Table{p.table(q, true)}
}

// isRowFunction reports whether a function that stands for a table is the database's own, and reads none.
func (p *parser) isRowFunction(name string) bool {
	switch p.dialect {
	case SQLite:
		return name == "json_each" || name == "json_tree" || name == "generate_series"
	case MySQL:
		return name == "json_table"
	}
	if rest, ok := strings.CutPrefix(strings.Replace(name, "jsonb_", "json_", 1), "json_"); ok {
		return slices.Contains([]string{"each", "each_text", "array_elements", "array_elements_text", "object_keys",
			"to_record", "to_recordset", "populate_record", "populate_recordset", "path_query", "table"}, rest)
	}
	return slices.Contains([]string{"unnest", "generate_series", "generate_subscripts", "regexp_matches", "regexp_split_to_table",
		"string_to_table", "to_tsquery", "plainto_tsquery", "phraseto_tsquery", "websearch_to_tsquery"}, name)
}

// table reads a table with its alias. The target of an INSERT is not inList: brackets after it hold its columns.
func (p *parser) table(q *Select, inList bool) *Table {
	first, t := p.at, &Table{In: q, Filter: &q.Where, with: p.with}
	if p.dialect == Postgres {
		p.acceptAny("only")
	}
	start := p.at
	last := p.name()
	if t.Name.Table = last.name(); p.accept('.') {
		last = p.name()
		t.Name = Name{t.Name.Table, last.name()}
	}
	t.Full, t.Last, t.Called = p.Text(p.since(start)), last.text, t.Name.Table
	if p.dialect == MySQL && p.acceptAny("partition") {
		p.names()
	}
	t.Head = p.Text(p.since(first))
	if inList && p.peek().is('(') {
		// Any other function may read tables, so it must be listed as one. Its arguments stay where they are.
		p.mark(Mark{Span: p.since(first), Kind: MarkTable, Table: t})
		if t.IsCall = true; runsText(t.Name.Table) {
			p.fail(runsTextReason)
		}
		p.brackets()
		if alias, _ := p.alias(); alias.kind != end {
			t.Alias, t.Called = alias.text, alias.name()
		}
		return t
	}
	var alias token
	if inList {
		alias, t.Renames = p.alias()
	} else if p.acceptAny("as") {
		alias = p.name()
	}
	if alias.kind != end {
		t.Alias, t.Called = alias.text, alias.name()
	}
	if t.Renames != "" {
		t.Filter = nil
	}
	t.Hints = p.hints()
	p.mark(Mark{Span: p.since(first), Kind: MarkTable, Table: t})
	return t
}

// alias returns no token if there is no alias. It also returns the new names of the columns.
func (p *parser) alias() (name token, renames string) {
	switch t := p.peek(); {
	case p.acceptAny("as"):
		name = p.name()
	case !t.isName(), p.endsHere(endsJoin), p.startsHint(), t.isAny("into", "select", "table"):
		return token{}, ""
	default:
		name = p.take()
	}
	if strings.HasPrefix(name.name(), "rbackit_") {
		p.at--
		p.fail("names that start with rbackit_ are the plugin's")
	}
	if first := p.at; p.peek().is('(') {
		p.brackets()
		if renames = p.Text(p.since(first)); slices.ContainsFunc(p.tokens[first:p.at], func(t token) bool { return t.kind == param || t.isWord("select") }) {
			p.fail("expected names of columns")
		}
	}
	return name, renames
}

func (p *parser) startsHint() bool {
	t, next := p.peek(), p.ahead(1)
	return t.isAny("use", "force", "ignore") && next.isAny("index", "key") || t.isWord("indexed") && next.isWord("by") || t.isWord("not") && next.isWord("indexed")
}

// hints reads what tells the database which index to use.
func (p *parser) hints() string {
	first := p.at
	for p.startsHint() {
		switch {
		case p.acceptAll("indexed", "by"):
			p.name()
		case p.acceptAll("not", "indexed"):
		default:
			p.at += 2
			_ = p.acceptAll("for", "join") || p.acceptAll("for", "order", "by") || p.acceptAll("for", "group", "by")
			p.names()
		}
	}
	return p.Text(p.since(first))
}
