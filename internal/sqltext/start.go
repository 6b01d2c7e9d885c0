package sqltext

import (
	"slices"
	"strings"
)

// Start describes how a text of PostgreSQL's begins.
type Start struct {
	// Verb is its first word.
	Verb string
	// Several is set if it holds more than one statement.
	Several bool
	// At is where a WITH query can be added, or -1 unless the text is one query or change of rows.
	At int
	// HasWith is set if other WITH queries follow At.
	HasWith bool
}

var rowVerbs = []string{"select", "insert", "update", "delete", "merge", "values", "table"}

// StartOf reads past the comments, brackets and EXPLAIN that a statement may begin with.
func StartOf(sql string) Start {
	l := lexer{sql: sql, dialect: Postgres}
	t := l.next()
	start := Start{Verb: t.text, At: -1}
	if start.Several = strings.Contains(sql, ";") && len(verbs(sql, Postgres)) > 1; start.Several {
		return start
	}
	explains, inOptions := t.isWord("explain"), false
	for ; t.kind != end; t = l.next() {
		switch {
		case t.isWord("with"):
			start.At, start.HasWith = l.at, true
			if l.next().isWord("recursive") {
				start.At = l.at
			}
			return start
		case t.isAny(rowVerbs...):
			start.At = t.start
			return start
		case t.is('(') || t.is(')'):
			inOptions = explains && t.is('(')
		case !inOptions && (!explains || !t.isAny("explain", "analyze", "analyse", "verbose")):
			return start
		}
	}
	return start
}

// verbs returns the first token of each statement in sql.
func verbs(sql string, dialect Dialect) (first []token) {
	l, fresh := lexer{sql: sql, dialect: dialect}, true
	for t := l.next(); t.kind != end; t = l.next() {
		if fresh && !t.is(';') {
			first = append(first, t)
		}
		fresh = t.is(';')
	}
	return first
}

// MayReadRowsOf reports whether text that Parse refuses may reach the rows of the
// named table: it has that word anywhere, and does more than change the schema.
func MayReadRowsOf(table, sql string, dialect Dialect) bool {
	words := strings.FieldsFunc(strings.ToLower(sql), func(r rune) bool { return r < 0x80 && !isLetter(byte(r)) && !isDigit(byte(r)) })
	if !slices.Contains(words, table) {
		return false
	}
	copies := slices.Contains(words, "select") || strings.Contains(strings.Join(words, " "), " as table ")
	return copies || slices.ContainsFunc(verbs(sql, dialect), func(t token) bool { return !t.isAny("create", "alter", "drop") })
}
