package sqltext

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// An ending says what ends an expression, besides a closing bracket and the end of the statement.
type ending uint8

const (
	endsBrackets ending = iota // nothing else
	endsCall                   // nothing else, and FROM may part the arguments
	endsArgument               // a comma
	endsClause                 // the next clause
	endsItem                   // that, or a comma
	endsJoin                   // those, or the next join
)

func (p *parser) endsHere(e ending) bool {
	switch t := p.peek(); {
	case t.kind == end || t.is(')') || t.is(']') || t.is(';'):
		return true
	case t.is(','):
		return e == endsArgument || e >= endsItem
	case t.kind != word || e < endsClause:
		return false
	case e == endsJoin && (p.startsJoin() || t.isAny("using", "set")):
		return true
	case t.isWord("do"):
		return p.ahead(1).isAny("nothing", "update")
	default:
		return t.isAny("from", "where", "on", "union", "intersect", "except", "returning", OriginKeyword) || p.startsClause()
	}
}

// required is expression, where one must stand.
func (p *parser) required(e ending) Span {
	found := p.expression(e)
	if found.Empty() {
		p.fail("expected an expression")
	}
	return found
}

// expression reads up to its ending. A table can stand there only in a subquery,
// so it parses those, refuses each word that could bring in a table otherwise, and skips the rest.
func (p *parser) expression(e ending) Span {
	first := p.at
	for !p.endsHere(e) {
		switch t := p.peek(); {
		case t.is('(') || t.is('['):
			p.brackets()
		case t.is('{'), t.isAny("select", "join", "into", "table", OriginKeyword), t.isWord("from") && e != endsCall:
			p.fail("this is not understood here")
		case p.dialect == SQLite && t.isWord("in") && !p.ahead(1).is('(') && p.ahead(1).kind != param:
			p.fail("IN needs a list or a subquery in brackets")
		case t.isAny("union", "intersect", "except"):
			p.restOfQuery() // what came before was a query in brackets
		case p.acceptAll("is", "distinct", "from"), p.acceptAll("is", "not", "distinct", "from"):
		case p.dialect == MySQL && t.isWord("values") && p.ahead(1).is('(') && p.ahead(2).isName() && p.ahead(3).is(')'):
			p.at += 4
		case t.isWord("as") && p.ahead(1).isName() && !p.ahead(2).is('('):
			p.at += 2 // PostgreSQL lets any keyword be a column's name here
		case t.isName() || t.kind == literal && p.ahead(1).is('.'):
			p.reference()
		default:
			p.take()
		}
	}
	return p.since(first)
}

// reference reads a name with its qualifiers. After a dot, no word is a keyword.
func (p *parser) reference() {
	first, afterDot := p.at, p.ahead(-1).is('.')
	var qualifier token
	last := p.take()
	for next := p.ahead(1); p.peek().is('.') && (next.isName() || next.kind == literal || next.is('*')); next = p.ahead(1) {
		qualifier, last = last, next
		p.at += 2
	}
	switch {
	// PostgreSQL lets a function follow its argument, after a dot.
	case (p.peek().is('(') || p.dialect == Postgres && (afterDot || qualifier.kind != end)) && runsText(last.name()):
		p.at = first
		p.fail(runsTextReason)
	case p.peek().is('('):
	case p.marksColumns:
		outer := p.inFrom || p.at >= first+5 || p.dialect == MySQL && p.current.inHaving
		p.mark(Mark{Span: p.since(first), Kind: MarkColumn, Column: &Column{qualifier.name(), last.name()}, Select: p.current, MayBeOuter: outer})
	case p.at == first+5:
		p.mark(Mark{Span: Span{p.tokens[first].start, qualifier.start}, Kind: MarkSchema, Column: &Column{qualifier.name(), last.name()}})
	}
}

func (p *parser) brackets() {
	first, e, closing := p.at, endsBrackets, byte(')')
	if p.ahead(-1).isAny("extract", "substring", "substr", "mid", "trim", "overlay") {
		e = endsCall
	}
	if p.accept('[') {
		closing = ']'
	} else {
		p.expect('(')
	}
	isQuery := closing == ')' && p.startsQuery(0)
	var q *Select
	p.nested(func() {
		if isQuery {
			q = p.query()
		} else {
			p.expression(e)
		}
	})
	if p.expect(closing); q != nil {
		p.mark(Mark{Span: p.since(first), Kind: MarkSubquery, Select: q})
	}
}

const runsTextReason = "this function runs text or reads a file, which hides the tables that it reaches"

// runsText reports whether a function of one of the databases, or of an extension that ships with it, reaches tables by a string.
func runsText(name string) bool {
	switch name {
	case "ts_stat", "ts_rewrite", "connectby", "xpath_table", "get_raw_page", "pg_read_file", "pg_read_binary_file", "lo_import",
		"load_file", "eval", "readfile", "load_extension":
		return true
	}
	return strings.HasPrefix(name, "dblink") || strings.HasPrefix(name, "crosstab") || strings.Contains(name, "_to_xml")
}

// columnIn returns the column that the tokens are, if they are nothing else.
func columnIn(tokens []token) (c Column, ok bool) {
	for i, t := range tokens {
		switch {
		case i%2 == 0 && (t.isName() || t.is('*') && i == len(tokens)-1):
			c = Column{c.Name, t.name()}
		case i%2 == 0 || !t.is('.'):
			return Column{}, false
		}
	}
	return c, len(tokens)%2 == 1
}

// selectedColumn returns the column that an item of a result is, and its name there, if it is nothing else.
func selectedColumn(item []token) (c Column, as string) {
	if n := len(item); n > 2 && item[n-2].isWord("as") {
		item, as = item[:n-2], item[n-1].name()
	}
	if c, ok := columnIn(item); ok {
		return c, cmp.Or(as, c.Name)
	}
	return Column{}, ""
}

// valueOf says what it can of an expression.
func (p *parser) valueOf(tokens []token) (v Value) {
	if len(tokens) == 0 {
		return v
	}
	t := tokens[0]
	v.Span = Span{t.start, tokens[len(tokens)-1].end()}
	if len(tokens) == 1 && t.kind == param {
		if v.Index = p.placeholder(t).Index; v.Index >= 0 {
			v.Kind = Bound
		}
		return v
	}
	column, isColumn := columnIn(tokens)
	_, notWhole := strconv.ParseInt(t.text, 10, 64)
	switch {
	case len(tokens) == 4 && p.dialect == MySQL && t.isWord("values") && tokens[2].isName():
		v.Kind, v.Text = Proposed, tokens[2].name()
	case len(tokens) == 1 && t.isWord("null"):
		v.Kind = Null
	case len(tokens) == 1 && t.isWord("default"):
		v.Kind = Default
	case isColumn && column.Table != "" && column.Table == p.proposed:
		v.Kind, v.Text = Proposed, column.Name
	case isColumn && p.Write != nil && p.Write.Target != nil && (column.Table == "" || column.Table == p.Write.Target.Called):
		v.Kind, v.Text = Stored, column.Name
	case len(tokens) > 1:
	case t.kind == number && notWhole == nil:
		v.Kind, v.Text = Literal, t.text
	case t.kind == literal && t.text[0] == '\'' && !strings.Contains(t.text, `\`):
		v.Kind, v.Text = Literal, strings.ReplaceAll(t.text[1:len(t.text)-1], "''", "'")
	}
	return v
}

// split parts tokens at each separator that is outside brackets.
func split(tokens []token, separates func(token) bool) (parts [][]token) {
	start, depth := 0, 0
	for i, t := range tokens {
		switch {
		case t.is('(') || t.is('['):
			depth++
		case t.is(')') || t.is(']'):
			depth--
		case depth == 0 && separates(t):
			parts, start = append(parts, tokens[start:i]), i+1
		}
	}
	return append(parts, tokens[start:])
}

// inside returns what the brackets hold, if the tokens are one pair of them and no query.
func inside(tokens []token) ([]token, bool) {
	n, depth := len(tokens), 0
	if n < 3 || !tokens[0].is('(') || tokens[1].isAny("select", "with") {
		return tokens, false
	}
	for i, t := range tokens {
		if t.is('(') {
			depth++
		} else if t.is(')') {
			if depth--; depth == 0 && i < n-1 {
				return tokens, false
			}
		}
	}
	return tokens[1 : n-1], true
}

func isComma(t token) bool { return t.is(',') }

// equalities adds what a condition asks by a = ?, a IN (?, ?) and (a, b) IN ((?, ?)).
func (p *parser) equalities(condition []token, required bool, found []Equality) []Equality {
	// BETWEEN and CASE may have an AND of their own, and MySQL reads || as OR.
	unsure := func(t token) bool { return t.isAny("or", "xor", "between", "case") || t.is('|') && p.dialect == MySQL }
	required = required && len(split(condition, unsure)) == 1
	for _, term := range split(condition, func(t token) bool { return t.isAny("and", "or") }) {
		if inner, bracketed := inside(term); bracketed {
			found = p.equalities(inner, required, found)
		} else {
			found = append(found, p.comparison(term, required)...)
		}
	}
	return found
}

func (p *parser) comparison(term []token, required bool) (found []Equality) {
	sides := split(term, func(t token) bool { return t.is('=') })
	rows := sides[len(sides)-1:]
	if len(sides) != 2 {
		if sides = split(term, func(t token) bool { return t.isWord("in") }); len(sides) != 2 {
			return nil
		}
		list, ok := inside(sides[1])
		if !ok {
			return nil
		}
		rows = split(list, isComma)
	}
	names, _ := inside(sides[0])
	for _, name := range split(names, isComma) {
		column, ok := columnIn(name)
		if !ok {
			return nil
		}
		found = append(found, Equality{Column: column, Required: required})
	}
	for _, row := range rows {
		row, _ = inside(row)
		cells := split(row, isComma)
		if len(cells) != len(found) {
			return nil
		}
		for i, cell := range cells {
			v := p.valueOf(cell)
			if !slices.Contains([]ValueKind{Bound, Literal}, v.Kind) {
				return nil
			}
			found[i].Values = append(found[i].Values, v)
		}
	}
	return found
}
