// Package sqltext parses one SQL statement of SQLite, PostgreSQL or MySQL. It
// understands every place where a table can stand, and takes the rest of an
// expression as it comes. It never changes the text: it marks the places that a
// caller may write differently.
package sqltext

import (
	"fmt"
	"strings"
)

// The limits on one statement.
const (
	MaxLength = 4 << 20 // bytes
	MaxDepth  = 200     // brackets inside brackets
)

// OriginKeyword may end a SELECT, with a placeholder after it. The value says where that subquery came from.
const OriginKeyword = "rbackit_origin"

// Name identifies a table. Its parts are in lower case and without quotes.
type Name struct {
	Schema string // empty if the text names none
	Table  string
}

func (n Name) String() string { return strings.TrimPrefix(n.Schema+"."+n.Table, ".") }

// A Span is a part of a statement's text.
type Span struct{ Start, End int }

// Empty reports whether the statement has no such part.
func (s Span) Empty() bool { return s.Start == s.End }

// A Statement is immutable, so that many calls can share it.
type Statement struct {
	SQL    string
	Tables []*Table // each mention of a table or a view; a WITH query is neither
	Others []string // what it calls the other items of a FROM, such as subqueries
	Main   *Select  // the outermost query, unless it is a union; for a write, its tables and its WHERE
	Write  *Write   // nil unless it changes rows
	Marks  []Mark   // in the order of their starts

	Values  int  // how many values it takes by position
	Repeats bool // some of them stand in several places
	// Sets and RollsBackTo name a savepoint.
	Sets, RollsBackTo string
	// EscapesQuote is set if a string ends where it does only while a backslash escapes.
	EscapesQuote bool
}

// Text returns a part of the statement as it is written.
func (s *Statement) Text(part Span) string { return s.SQL[part.Start:part.End] }

// A Select is one SELECT of a statement, or the tables of a write.
type Select struct {
	Outer   *Select
	Tables  []*Table // those directly in its FROM, WITH queries left out
	From    Span
	Where   Filter
	Group   Span
	GroupBy []Column // the plain columns that Group names
	Locks   []Lock
	ListEnd int // where the selected columns end
	Origin  int // the index of the value after OriginKeyword, or -1
	Equals  []Equality
	// GroupSets are the columns that Group names in a ROLLUP, a CUBE or GROUPING SETS.
	GroupSets []Column
	// Alone is set if FROM has only one item.
	Alone bool
	// Limited is set if it has LIMIT or FETCH.
	Limited bool
	// Counts are the numbers in LIMIT, OFFSET and FETCH.
	Counts []Value
	// Words are the columns, functions and keywords in WHERE, in lower case, but for AND and IS NULL.
	Words []string
	// Order is the first item of ORDER BY, if that is a plain column.
	Order Column
	// Sorted is set if it has ORDER BY, and Descending if the first item has DESC.
	Sorted, Descending bool
	// Gathers is set if a row of its result may need many of FROM's, as with GROUP BY, DISTINCT, count or a window function.
	Gathers bool
	// JoinsByName is set if a join is NATURAL or has USING, and so compares columns that no expression names.
	JoinsByName bool

	items    int
	inHaving bool
}

// A Lock is one locking clause, as in FOR UPDATE OF a, b NOWAIT.
type Lock struct {
	Strength, Options Span
	Of                []Locked // nil for every table
}

// Locked is a table that a Lock names.
type Locked struct {
	Span
	Called string // in lower case and without quotes
}

// A Filter is a WHERE or an ON.
type Filter struct {
	Condition Span // empty if the query has no WHERE
	// Tables are those for which a condition here does the same as taking rows out of the table.
	Tables []*Table
}

// A Table is one mention of a table.
type Table struct {
	Name  Name
	Index int // in the statement's Tables
	In    *Select
	// Filter is nil if only a subquery in the table's place can take rows out of it, as in a full join.
	Filter *Filter

	// These are as they are written.
	Full, Last, Alias string // the name with and without its schema
	Head              string // all that stands before the alias
	Renames, Hints    string // what follows it
	Called            string // the alias or else Last, in lower case and without quotes
	// IsCall is set if arguments follow the name. Its mark then covers only the name.
	IsCall bool

	with  *visibleWith
	exact string
}

// A Column is a name in an expression, in lower case and without quotes.
type Column struct{ Table, Name string }

// An Equality is a column that a WHERE compares with a list of values.
type Equality struct {
	Column
	Values []Value
	// Required is set if no row passes without it, which an OR would undo.
	Required bool
}

// MarkKind says what a Mark covers.
type MarkKind uint8

// The kinds of marks. Those from MarkFrom on contain others.
const (
	MarkValue    MarkKind = iota // a placeholder
	MarkOrigin                   // OriginKeyword and its placeholder
	MarkTable                    // a table, with its alias
	MarkWith                     // the name of a WITH query, where it is defined or used
	MarkColumn                   // a name in an expression of a write
	MarkSelect                   // the word SELECT, on MySQL
	MarkSchema                   // in a read, the schema and the dot before a table and a column
	MarkFrom                     // the FROM and WHERE of a SELECT
	MarkOn                       // ON and its condition
	MarkLock                     // the one of a SELECT's Locks at Index, on MySQL
	MarkGroup                    // GROUP BY and its list
	MarkSubquery                 // a query in an expression, with its brackets
)

// A Mark is a place in the text. Its kind says which fields are set.
type Mark struct {
	Span
	Kind MarkKind
	// MayBeOuter is set for a column that may be an outer query's though a table of Select has it:
	// one in FROM, one in MySQL's HAVING, and one with a schema, which passes over any alias.
	MayBeOuter bool
	// Index is that of a value, or -1 for one that goes by name. For a WITH query it is a number that no other has.
	Index  int
	Select *Select
	Table  *Table
	Filter *Filter
	Column *Column
}

// Verb says what a write does.
type Verb uint8

// The verbs.
const (
	Insert Verb = iota
	Update
	Delete
)

// A Write is an INSERT, UPDATE or DELETE.
type Write struct {
	Verb   Verb
	Target *Table
	// Head is all that stands before the columns of an INSERT, the assignments of an UPDATE, or the USING or WHERE of a DELETE.
	Head Span
	With Span // its WITH queries
	// Joined is set if the From of the statement's Main lists Target too, as MySQL has it.
	Joined bool
	// Ignores and Replaces are set by IGNORE and REPLACE.
	Ignores, Replaces bool

	Set []Assignment

	Columns  []Assignment // of an INSERT; they have no values
	Override Span         // as in OVERRIDING SYSTEM VALUE
	Rows     [][]Value
	RowAlias Span    // MySQL's name for the new row, with its AS
	Query    Span    // in the place of Rows
	Source   *Select // of Query, unless that is a union
	Conflict *Conflict

	Order     Span // ORDER BY and LIMIT
	Returning []Returned
}

// A Conflict is what an INSERT does with a row that is there already.
type Conflict struct {
	Head    Span     // all that stands before the assignments, or the whole clause if it does nothing
	Columns []string // nil unless it names an index by plain columns
	Partial Span     // the condition of that index
	Set     []Assignment
	Where   Span
}

// An Assignment gives a column a value.
type Assignment struct {
	Column
	Left  Span
	Value Value
}

// A Returned is one item of RETURNING.
type Returned struct {
	Span
	Column Column // if the item is nothing else; its name may be *
	As     string // the name that the result has for Column
}

// ValueKind says how much the text tells of a value.
type ValueKind uint8

// The kinds of values.
const (
	Computed ValueKind = iota // only the database can tell
	Bound                     // the statement's value at Index
	Literal                   // the string or the whole number in Text
	Null
	Default
	Stored   // the column named Text
	Proposed // the same, of the row that an upsert would have inserted
)

// A Value is an expression that is assigned or compared.
type Value struct {
	Span
	Kind  ValueKind
	Index int
	Text  string
}

// An Error says where a text stopped being understood.
type Error struct {
	Line, Column int
	Near, Reason string
}

func (e *Error) Error() string {
	if e.Near == "" {
		return fmt.Sprintf("at the end of the text: %s", e.Reason)
	}
	return fmt.Sprintf("line %d, column %d, near %q: %s", e.Line, e.Column, e.Near, e.Reason)
}
