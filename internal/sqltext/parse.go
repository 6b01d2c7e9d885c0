package sqltext

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A parser stops at its first error: from then on it sees only the end of the text.
type parser struct {
	*Statement
	dialect Dialect
	tokens  []token
	at      int
	depth   int
	err     *Error

	placeholders int // how many of the marks are
	current      *Select
	inFrom       bool
	with         *visibleWith
	withs        int
	marksColumns bool
	proposed     string // what an upsert calls the new row
}

// Parse reads one statement. With an [*Error] it still returns a Statement, which marks only placeholders and origins.
func Parse(sql string, dialect Dialect) (*Statement, error) {
	p := &parser{Statement: &Statement{SQL: sql}, dialect: dialect}
	if len(sql) > MaxLength {
		return p.Statement, &Error{1, 1, clip(sql), fmt.Sprintf("the text is longer than %d bytes", MaxLength)}
	}
	p.lex()
	p.placeholders, p.Repeats = len(p.Marks), len(p.Marks) > p.Values
	p.statement()
	for p.accept(';') {
		if p.peek().kind != end && !p.peek().is(';') {
			p.fail("there is a second statement; make one call for each")
		}
	}
	if p.peek().kind != end {
		p.fail("this is not understood here")
	}
	if p.err != nil {
		return &Statement{SQL: sql, Marks: p.Marks[:p.placeholders], Values: p.Values}, p.err
	}
	p.resolveNames()
	slices.SortFunc(p.Marks, func(a, b Mark) int { return cmp.Or(a.Start-b.Start, b.End-a.End) })
	return p.Statement, nil
}

// lex splits the text into tokens, and marks the placeholders.
func (p *parser) lex() {
	l := lexer{sql: p.SQL, dialect: p.dialect}
	p.tokens = make([]token, 0, len(p.SQL)/3)
	for t := l.next(); t.kind != end; t = l.next() {
		p.tokens = append(p.tokens, t)
		if t.kind != param && (t.kind != variable || p.dialect != SQLite) {
			continue
		}
		mark := Mark{Span: Span{t.start, t.end()}, Kind: MarkValue, Index: -1}
		if t.text == "?" {
			mark.Index = p.Values
		} else if n, err := strconv.Atoi(t.text[1:]); err == nil && n > 0 {
			mark.Index = n - 1
		}
		if n := len(p.tokens); n > 1 && p.tokens[n-2].isWord(OriginKeyword) {
			mark.Kind, mark.Start = MarkOrigin, p.tokens[n-2].start
		}
		p.Values, p.Marks = max(p.Values, mark.Index+1), append(p.Marks, mark)
	}
	p.EscapesQuote = l.escapedQuote
	if n := len(p.tokens); n > 0 && p.tokens[n-1].kind == broken {
		p.at = n - 1
		p.fail("a quote or a comment is left open, or a server could read this in two ways")
	}
}

// placeholder returns the mark of a placeholder's token. Those marks come first until parsing ends.
func (p *parser) placeholder(t token) *Mark {
	i, _ := slices.BinarySearchFunc(p.Marks[:p.placeholders], t.end(), func(m Mark, end int) int { return m.End - end })
	return &p.Marks[i]
}

func (p *parser) fail(reason string) {
	if p.err == nil {
		at := len(p.SQL)
		if p.at < len(p.tokens) {
			at = p.tokens[p.at].start
		}
		before := p.SQL[:at]
		column := utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]) + 1
		p.err = &Error{strings.Count(before, "\n") + 1, column, clip(p.SQL[at:]), reason}
	}
	p.at = len(p.tokens)
}

func clip(text string) string { return strings.ToValidUTF8(text[:min(len(text), 30)], "") }

func (p *parser) ahead(n int) token {
	if i := p.at + n; i >= 0 && i < len(p.tokens) {
		return p.tokens[i]
	}
	return token{start: len(p.SQL)}
}

func (p *parser) peek() token { return p.ahead(0) }

func (p *parser) take() token {
	t := p.peek()
	p.at = min(p.at+1, len(p.tokens))
	return t
}

func (p *parser) accept(punctuation byte) bool {
	found := p.peek().is(punctuation)
	if found {
		p.at++
	}
	return found
}

// acceptAny takes the next token if it is one of the words.
func (p *parser) acceptAny(words ...string) bool {
	found := p.peek().isAny(words...)
	if found {
		p.at++
	}
	return found
}

// acceptAll takes the next tokens if they are the words.
func (p *parser) acceptAll(words ...string) bool {
	for i, w := range words {
		if !p.ahead(i).isWord(w) {
			return false
		}
	}
	p.at += len(words)
	return true
}

func (p *parser) expect(punctuation byte) {
	if !p.accept(punctuation) {
		p.fail("expected " + string(punctuation))
	}
}

func (p *parser) expectWord(w string) {
	if !p.acceptAny(w) {
		p.fail("expected " + strings.ToUpper(w))
	}
}

func (p *parser) name() token {
	if !p.peek().isName() {
		p.fail("expected a name")
	}
	return p.take()
}

// names reads a list of names in brackets.
func (p *parser) names() {
	p.expect('(')
	for more := true; more; more = p.accept(',') {
		p.name()
	}
	p.expect(')')
}

// since returns the text from a token up to the last one that was taken.
func (p *parser) since(first int) Span {
	if first >= p.at {
		return Span{}
	}
	return Span{p.tokens[first].start, p.tokens[p.at-1].end()}
}

// nested runs parse one level of brackets down.
func (p *parser) nested(parse func()) {
	if p.depth++; p.depth > MaxDepth {
		p.fail(fmt.Sprintf("brackets are nested more than %d deep", MaxDepth))
	} else {
		parse()
	}
	p.depth--
}

func (p *parser) mark(m Mark) { p.Marks = append(p.Marks, m) }

// rowless are the statements that reach no table's rows.
var rowless = []string{
	"begin", "start", "commit", "end", "rollback", "savepoint", "release",
	"set", "reset", "show", "pragma", "listen", "unlisten", "notify", "lock", "analyze", "vacuum",
}

func (p *parser) statement() {
	switch t := p.peek(); {
	case t.kind == end:
	case t.isAny(rowless...), t.isWord("create") && p.ahead(1).isAny("extension", "schema", "type"):
		p.rowlessStatement()
	case p.acceptAny("explain"):
		if p.peek().is('(') && !p.startsQuery(1) {
			p.brackets()
		}
		for p.acceptAny("analyze", "verbose", "query", "plan") {
			continue
		}
		if p.acceptAny("format") {
			p.expect('=')
			p.name()
		}
		p.Main = p.query()
	case p.startsQuery(0), t.is('('), t.isAny("insert", "replace", "update", "delete"):
		first := p.at
		p.withQueries()
		if with := p.since(first); p.peek().isAny("insert", "replace", "update", "delete") {
			p.write(with)
		} else {
			p.Main = p.query()
		}
	default:
		p.fail("only SELECT, INSERT, UPDATE and DELETE can be scoped; use db.Migrator(), or a context from rbackit.AllOrgs")
	}
}

// rowlessStatement refuses the words that would make it run a query, or change how later text is read.
func (p *parser) rowlessStatement() {
	verb := p.take()
	for p.peek().kind != end && !p.peek().is(';') {
		t := p.peek()
		switch {
		case t.isAny("select", "insert", "update", "delete", "replace", "into", "for", "execute", "atomic"),
			t.isWord("table") && !verb.isAny("lock", "analyze"), t.isName() && runsText(t.name()):
			p.fail("this kind of statement cannot have a query in it")
		case verb.isWord("set") && slices.ContainsFunc([]string{"sql_mode", "standard_conforming_strings"}, func(s string) bool { return strings.Contains(strings.ToLower(t.text), s) }):
			p.fail("this setting changes how text is read; put it in the connection's options")
		}
		p.take()
	}
	switch last := p.ahead(-1); {
	case verb.isWord("savepoint"):
		p.Sets = last.name()
	case verb.isWord("rollback") && last != verb:
		p.RollsBackTo = last.name()
	}
}
