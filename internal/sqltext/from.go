package sqltext

import (
	"slices"
	"strings"
)

// from reads a list of tables and joins.
func (p *parser) from(q *Select) {
	first := p.at
	p.inFrom = true
	p.joinList(q)
	p.inFrom, q.From = false, p.since(first)
	q.Alone = q.items == 1
}

// joinList returns the tables that it has read.
func (p *parser) joinList(q *Select) (all []*Table) {
	for more := true; more; more = p.accept(',') {
		if p.dialect == SQLite { // there a comma binds as tightly as JOIN
			all = p.joins(q, append(all, p.item(q)...))
		} else {
			all = append(all, p.joins(q, p.item(q))...)
		}
	}
	return all
}

// joins reads those that follow some tables, and returns them all. Each table starts with the
// query's WHERE as its filter, and loses it to the first join that may fill its columns with NULL.
func (p *parser) joins(q *Select, left []*Table) []*Table {
	outer := func(tables []*Table, on *Filter) {
		for _, t := range tables {
			if t.Filter == &q.Where {
				t.Filter = on
			}
		}
	}
	for p.startsJoin() {
		first := p.at
		for p.acceptAny(joinWords...) {
			continue
		}
		words := p.tokens[first:p.at]
		has := func(among ...string) bool {
			return slices.ContainsFunc(words, func(t token) bool { return t.isAny(among...) })
		}
		if !p.acceptAny("straight_join") {
			p.expectWord("join")
		}
		right := p.item(q)
		var on *Filter
		if !has("natural") && (p.dialect != Postgres || !has("cross")) {
			// A join that must have a condition takes in the joins that stand before it.
			if p.startsJoin() && (p.dialect == Postgres || p.dialect == MySQL && has("left", "right")) {
				p.nested(func() { right = p.joins(q, right) })
			}
			on = p.joinCondition(q)
		}
		if has("full") || has("left") && has("right") {
			on = nil
		}
		if has("left", "full") {
			outer(right, on)
		}
		if has("right", "full") {
			outer(left, on)
		}
		left, q.JoinsByName = append(left, right...), q.JoinsByName || has("natural")
	}
	return left
}

// joinCondition returns nil unless the join has an ON.
func (p *parser) joinCondition(q *Select) (on *Filter) {
	if first := p.at; !p.startsConflict() && p.acceptAny("on") {
		on = &Filter{Condition: p.required(endsJoin)}
		p.mark(Mark{Span: p.since(first), Kind: MarkOn, Filter: on})
	} else if p.acceptAny("using") {
		if p.names(); p.acceptAny("as") {
			p.name()
		}
		q.JoinsByName = true
	}
	return on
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
		first, place := p.at-1, q.items
		p.nested(func() {
			if p.startsQuery(0) {
				p.query()
			} else {
				tables = p.joinList(q)
				p.restOfQuery() // if the list was a query in brackets
			}
		})
		p.expect(')')
		if p.otherAlias() { // it hides the names inside
			for _, t := range tables {
				t.Filter = nil
			}
		} else if p.dialect == SQLite && place > 1 && q.items == place+1 && len(tables) == 1 {
			// A name that was meant for this table could then reach one of an outer query.
			p.at = first
			p.fail("SQLite drops the alias of a lone table in brackets; leave the brackets out")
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
		p.otherAlias()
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
	t.Full, t.Last, t.Called, t.exact = p.Text(p.since(start)), last.text, t.Name.Table, p.exact(last)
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

// otherAlias reads the alias of what is no table, and reports whether there is one.
func (p *parser) otherAlias() bool {
	alias, _ := p.alias()
	if alias.kind != end {
		p.Others = append(p.Others, alias.name())
	}
	return alias.kind != end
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
			if p.peek().is('(') && p.ahead(1).is(')') {
				p.at += 2
			} else {
				p.names()
			}
		}
	}
	return p.Text(p.since(first))
}
