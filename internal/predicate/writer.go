package predicate

import (
	"cmp"
	"database/sql/driver"
	"strconv"
	"strings"
	"unicode"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Source is a table as one statement calls it.
type Source struct {
	Table       *catalog.Table
	Name, Alias string
	Verbatim    bool // the name and the alias are SQL, not to be quoted
	Sole        bool // no other table is in sight, so the database is spared a qualifier to parse

	depth int // of the subquery that it is in
}

// Of returns a table under its own name.
func Of(t *catalog.Table) Source { return Source{Table: t, Name: t.Name} }

// Inner returns a table under an alias, for a subquery about a row of s.
func (s Source) Inner(t *catalog.Table) Source {
	return Source{Table: t, Name: t.Name, Alias: "rbackit_" + strconv.Itoa(s.depth+1), depth: s.depth + 1}
}

// A Writer adds SQL to a statement.
type Writer struct {
	*gorm.Statement
	Dialect sqltext.Dialect
	// Changed is the table that the statement changes. MySQL lets a subquery
	// read it only through a derived table.
	Changed *catalog.Table
	Extent  Extent
	// NeedsOrgIndex says that the statement's own filter, order or joins may be best served by an index that starts with the org.
	NeedsOrgIndex bool
	// Pin is what the statement shows of the rows that it can be about.
	Pin Pin
	// Lock keeps the grants that a condition relies on as they are until the transaction ends. On MySQL it
	// does so for every row that a condition reads, which also keeps it from going by an old snapshot.
	Lock bool

	inOr     bool
	rivalled bool      // the database may find the rows by another condition than this one
	loose    bool      // text is compared by the column's own collation
	probing  bool      // the subquery finds its rows by a key
	walks    *[]walk   // those that the outermost walk has to define, on SQLite
	reach    reach     // of the row that a condition is about, inside a subquery
	template *template // if the SQL is for one
}

// A Pin says that a column has one of a few values. The zero Pin says nothing.
type Pin struct {
	Column string
	Values []any
	Tenant Condition // of those rows, if the column's index needs it; otherwise nil
}

// MaxPinned is the most values that are worth a Pin.
const MaxPinned = 100

// Name writes a name of s.
func (w Writer) Name(s Source, name string) {
	if s.Verbatim || s.depth > 0 && name == s.Alias {
		w.WriteString(name)
	} else {
		w.Dialector.QuoteTo(&w.SQL, name)
	}
}

// Source writes s as FROM takes it.
func (w Writer) Source(s Source) {
	w.Name(s, s.Name)
	if s.Alias != "" {
		w.WriteByte(' ')
		w.Name(s, s.Alias)
	}
}

// Column writes a column of s.
func (w Writer) Column(s Source, name string) {
	if !s.Sole {
		w.Name(s, cmp.Or(s.Alias, s.Name))
		w.WriteByte('.')
	}
	w.Dialector.QuoteTo(&w.SQL, name)
}

// Value writes a placeholder, or the SQL of an expression.
func (w Writer) Value(value any) {
	if w.template != nil {
		w.later(func(w Writer, _ Builder) { w.Value(value) })
		return
	}
	w.AddVar(w.Statement, value)
}

// Exact writes value so that it equals only the same bytes, whatever the
// column's collation. Each form still lets the database use the column's index.
func (w Writer) Exact(c *catalog.Column, value any) {
	before, after := "", ""
	switch {
	case w.loose:
	case c.Text && w.Dialect == sqltext.MySQL && isASCII(value):
		before, after = "CAST(", " AS BINARY)"
	case c.Text && w.Dialect == sqltext.MySQL: // the column's character set may give it other bytes
		before, after = "CONVERT(", " USING utf8mb4) /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */"
	case c.Text && w.Dialect == sqltext.SQLite:
		after = " COLLATE BINARY"
	case c.Folds:
		before, after = "CAST(", ` AS text) COLLATE "C"`
	}
	w.WriteString(before)
	w.Value(value)
	w.WriteString(after)
}

func isASCII(value any) bool {
	text, isText := value.(string)
	if !isText {
		text = catalog.IDOf(value)
	}
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}

// Each calls write for 0 up to n, with a separator between.
func (w Writer) Each(n int, separator string, write func(i int)) {
	for i := range n {
		if i > 0 {
			w.WriteString(separator)
		}
		write(i)
	}
}

// In writes that a column has one of the values. Many integers go as one array
// to PostgreSQL, which can then keep the plan, and to the others as text.
func (w Writer) In(row Source, column string, values []any) {
	list, integers := "", false
	if field := row.Table.Fields[column]; len(values) > 20 && field != nil && catalog.Numeric(field) {
		list, integers = integerList(values)
	}
	switch w.Column(row, column); {
	case len(values) == 1:
		w.WriteString(" = ")
		w.Value(values[0])
	case integers && w.Dialect == sqltext.Postgres:
		w.WriteString(" = ANY (CAST(")
		w.Value("{" + list + "}")
		w.WriteString(" AS bigint[]))")
	case integers:
		w.WriteString(" IN (" + list + ")")
	default:
		w.WriteString(" IN ")
		w.Value(values)
	}
}

func integerList(values []any) (text string, ok bool) {
	list := make([]byte, 0, 8*len(values))
	for _, value := range values {
		stored, _ := driver.DefaultParameterConverter.ConvertValue(value)
		n, ok := stored.(int64)
		if !ok {
			return "", false
		}
		list = strconv.AppendInt(append(list, ','), n, 10)
	}
	return string(list[1:]), true
}

// Condition writes c about a row of s, in a form that needs no brackets beside an AND.
func (w Writer) Condition(c Condition, row Source) { c.write(w, row) }

// Operand is Condition where c does not choose the statement's rows, so that it is tested on each.
func (w Writer) Operand(c Condition, row Source) {
	w.inOr = true
	c.write(w, row)
}

// Flag writes 1 for a row that meets c and 0 for any other, where c itself could be NULL.
func (w Writer) Flag(c Condition, row Source) {
	w.WriteString("CASE WHEN ")
	w.Operand(c, row)
	w.WriteString(" THEN 1 ELSE 0 END")
}
