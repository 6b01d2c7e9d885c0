package sqltext

import (
	"slices"
	"strings"
)

// Dialect decides how quotes, comments and placeholders are read.
type Dialect uint8

// The dialects. MySQL stands for MariaDB too, in the default SQL mode.
const (
	SQLite Dialect = iota
	Postgres
	MySQL
)

type kind uint8

const (
	end      kind = iota
	word          // a keyword or a bare name
	quoted        // a name in quotes
	literal       // a string
	number        // with its fraction and exponent
	param         // ? or $1
	variable      // @name, :name
	symbol        // one byte of punctuation
	broken        // text that a server may read in another way than we do
)

type token struct {
	kind  kind
	start int
	text  string
}

func (t token) end() int { return t.start + len(t.text) }

func (t token) is(punctuation byte) bool { return t.kind == symbol && t.text[0] == punctuation }

func (t token) isWord(lower string) bool {
	return t.kind == word && len(t.text) == len(lower) && strings.EqualFold(t.text, lower)
}

func (t token) isAny(words ...string) bool { return slices.ContainsFunc(words, t.isWord) }

func (t token) isName() bool { return t.kind == word || t.kind == quoted }

// name returns the token without its quotes, in lower case.
func (t token) name() string { return strings.ToLower(t.unquoted()) }

func (t token) unquoted() string {
	if t.kind == word || len(t.text) < 2 {
		return t.text
	}
	inner, mark := t.text[1:len(t.text)-1], t.text[len(t.text)-1:]
	if strings.Contains(inner, mark) {
		inner = strings.ReplaceAll(inner, mark+mark, mark)
	}
	return inner
}

type lexer struct {
	sql          string
	dialect      Dialect
	at           int
	escapes      bool // the last token was an E'' string, which the next string continues
	escapedQuote bool // some string had a backslash before its own kind of quote
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func isLetter(b byte) bool { return 'a' <= b|0x20 && b|0x20 <= 'z' || b == '_' || b >= 0x80 }

func isWordByte(b byte) bool { return isLetter(b) || isDigit(b) || b == '$' }

func (l *lexer) peek(ahead int) byte {
	if l.at+ahead < len(l.sql) {
		return l.sql[l.at+ahead]
	}
	return 0
}

func (l *lexer) skipWhile(in func(byte) bool) {
	for l.at < len(l.sql) && in(l.sql[l.at]) {
		l.at++
	}
}

// next returns the next token. After a broken one there is only the end.
func (l *lexer) next() token {
	readable := l.skipBlanks()
	start, found := l.at, broken
	if readable {
		found = l.scan()
	}
	if found == broken {
		l.at = len(l.sql)
	}
	return token{found, start, l.sql[start:l.at]}
}

func (l *lexer) skipBlanks() (readable bool) {
	for l.at < len(l.sql) {
		switch b := l.sql[l.at]; {
		case b == ' ' || '\t' <= b && b <= '\r':
			l.at++
		case b == '-' && l.peek(1) == '-' && (l.dialect != MySQL || l.peek(2) <= ' ' || l.peek(2) == 0x7f),
			b == '#' && l.dialect == MySQL:
			l.skipWhile(func(b byte) bool { return b != '\n' && b != 0 && (b != '\r' || l.dialect != Postgres) })
		case b == '/' && l.peek(1) == '*':
			if start := l.at; !l.skipComment() {
				l.at = start
				return false
			}
		default:
			return true
		}
	}
	return true
}

func (l *lexer) skipComment() (readable bool) {
	// MySQL runs what is inside /*! */, depending on its version.
	if l.dialect == MySQL && (l.peek(2) == '!' || l.peek(2) == 'M' && l.peek(3) == '!') {
		return false
	}
	l.at += 2
	for depth := 1; l.peek(0) != 0; l.at++ {
		switch {
		case l.peek(0) == '*' && l.peek(1) == '/':
			l.at++
			if depth--; depth == 0 {
				l.at++
				return true
			}
		case l.peek(0) == '/' && l.peek(1) == '*' && l.dialect == Postgres:
			l.at++
			depth++
		}
	}
	return false
}

func (l *lexer) scan() kind {
	if l.at == len(l.sql) {
		return end
	}
	continued := l.escapes
	l.escapes = false
	switch b := l.sql[l.at]; {
	case b == '`' && l.dialect != Postgres:
		return l.scanQuoted(quoted, b, false)
	case b == '"':
		return l.scanQuoted(quoted, b, l.dialect == MySQL)
	case isLetter(b):
		return l.scanWord()
	case b == '\'':
		l.escapes = continued
		return l.scanQuoted(literal, b, continued || l.dialect == MySQL)
	case b == '[' && l.dialect == SQLite:
		return l.scanQuoted(quoted, ']', false)
	case isDigit(b):
		return l.scanNumber()
	case b == '?' && l.dialect != Postgres, b == '$' && l.dialect == Postgres && isDigit(l.peek(1)):
		l.at++
		l.skipWhile(isDigit)
		return param
	case b == '$' && l.dialect == Postgres:
		return l.scanDollars()
	case b == '$' && l.dialect == MySQL:
		return l.scanWord()
	case l.dialect != Postgres && (b == '@' || b == ':' || b == '$' || b == '#') && isWordByte(l.peek(1)):
		l.at++
		l.skipWhile(isWordByte)
		if l.dialect == SQLite && l.peek(0) == '(' { // SQLite reads on to the next ), quotes or not
			return broken
		}
		return variable
	case b == '\\' || b < ' ':
		return broken
	}
	l.at++
	return symbol
}

func (l *lexer) scanWord() kind {
	if strings.HasPrefix(l.sql[l.at:], "\uFEFF") { // a blank to SQLite
		return broken
	}
	if l.dialect == Postgres {
		switch first := l.peek(0) | 0x20; {
		case first == 'e' && l.peek(1) == '\'':
			l.at++
			l.escapes = true
			return l.scanQuoted(literal, '\'', true)
		case first == 'u' && l.peek(1) == '&' && l.peek(2) == '"': // a name spelled in code points
			return broken
		}
	}
	l.skipWhile(isWordByte)
	return word
}

func (l *lexer) scanQuoted(as kind, closing byte, backslashes bool) kind {
	for l.at++; l.peek(0) != 0; l.at++ {
		switch b := l.sql[l.at]; {
		case b == '\\' && backslashes:
			l.at++
			l.escapedQuote = l.escapedQuote || l.peek(0) == closing
		case b == closing && closing != ']' && l.peek(1) == closing:
			l.at++
		case b == closing:
			l.at++
			return as
		}
	}
	return broken
}

func (l *lexer) scanNumber() kind {
	start := l.at
	l.skipWhile(isDigit)
	if l.peek(0) == '.' {
		l.at++
		l.skipWhile(isDigit)
	}
	digits := l.at
	l.skipWhile(isWordByte)
	if l.at == digits {
		return number
	}
	// Some servers read 1e0from as a number and a keyword, and 1e'' as a number and a string.
	tail := strings.ToLower(l.sql[digits:l.at])
	if strings.HasSuffix(tail, "from") || strings.HasSuffix(tail, "join") || l.peek(0) == '\'' || strings.Contains(tail, "$") {
		return broken
	}
	if l.dialect == MySQL && !strings.Contains(l.sql[start:digits], ".") {
		return word // such as 2fa_codes
	}
	return number
}

func (l *lexer) scanDollars() kind {
	start := l.at
	l.at++
	l.skipWhile(func(b byte) bool { return isLetter(b) || isDigit(b) })
	if l.peek(0) != '$' {
		return broken
	}
	l.at++
	tag := l.sql[start:l.at]
	length := strings.Index(l.sql[l.at:], tag)
	if length < 0 {
		return broken
	}
	l.at += length + len(tag)
	return literal
}
