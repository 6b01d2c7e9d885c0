package orgscope

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/pgarray"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A crowd is the variants of one scope's text, as a table of the values in which they differ.
type crowd struct {
	text   *sqltext.Statement
	first  []any       // the values of the first variant
	lists  [][]any     // each has a text for every variant, or an integer for every one
	listOf map[int]int // by the index of a value that differs
}

const selectWord = "SELECT "

// newCrowd returns nil if the values that differ are not all text or integers.
func newCrowd(text string, dialect sqltext.Dialect, variants []*variant) *crowd {
	parsed, err := sqltext.Parse(selectWord+text, dialect)
	c := &crowd{text: parsed, first: variants[0].values, listOf: map[int]int{}}
	if err != nil || parsed.Values != len(c.first) || slices.ContainsFunc(variants, func(v *variant) bool { return len(v.values) != len(c.first) }) ||
		slices.ContainsFunc(parsed.Marks, func(m sqltext.Mark) bool { return m.Kind == sqltext.MarkValue && m.Index < 0 }) {
		return nil
	}
	for i := range c.first {
		if !slices.ContainsFunc(variants, func(v *variant) bool { return !reflect.DeepEqual(v.values[i], c.first[i]) }) {
			continue
		}
		list := make([]any, len(variants))
		for n, v := range variants {
			list[n], _ = driver.DefaultParameterConverter.ConvertValue(v.values[i])
			text, isString := list[n].(string)
			_, isInteger := list[n].(int64)
			if !isInteger && (!isString || !utf8.ValidString(text) || strings.Contains(text, "\x00")) || reflect.TypeOf(list[n]) != reflect.TypeOf(list[0]) {
				return nil
			}
		}
		// On PostgreSQL one value can have another type in each place.
		at := slices.IndexFunc(c.lists, func(old []any) bool { return dialect != sqltext.Postgres && slices.Equal(old, list) })
		if at < 0 {
			at, c.lists = len(c.lists), append(c.lists, list)
		}
		c.listOf[i] = at
	}
	if len(c.lists) == 0 {
		return nil
	}
	return c
}

// maxListed keeps a statement within MySQL's 65,535 parameters.
const maxListed = 55_000

// rowsInScope returns, for each variant of a text, the ids of the level's rows on which it holds.
// It returns nothing if the text does not lend itself to one statement for all.
func (s *survey) rowsInScope(at level, text string, variants []*variant) ([][]string, error) {
	c := newCrowd(text, s.Dialect, variants)
	if c == nil {
		return nil, nil
	}
	rows, size := make([][]string, len(variants)), len(variants)
	if s.Dialect == sqltext.MySQL {
		size = max(maxListed/len(c.listOf), 1)
	}
	refused, err := s.tentatively(func() error {
		for keys := range session.Batches(at.table, at.by, at.keys) {
			for from := 0; from < len(variants); from += size {
				w := s.Writer()
				c.write(w, at, keys, from, min(from+size, len(variants)))
				var n int
				id, cells := make([]any, len(at.by)), []any{&n}
				for i := range id {
					cells = append(cells, &id[i])
				}
				err := s.Query(w, at.table, rowsecurity.Caller{Mode: rowsecurity.Everything}, func(found *sql.Rows) error {
					err := found.Scan(cells...)
					if err == nil {
						rows[from+n-1] = append(rows[from+n-1], fmt.Sprintf("%#v", id))
					}
					return err
				})
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
	if refused || err != nil {
		return nil, err
	}
	for _, ids := range rows {
		slices.Sort(ids)
	}
	return rows, nil
}

// tentatively runs statements that the database may refuse, and leaves the app's transaction usable.
// MariaDB lets no subquery in a FROM see an outer column, and PostgreSQL's simple protocol gives a value no type.
func (s *survey) tentatively(work func() error) (refused bool, err error) {
	if s.Dialect != sqltext.Postgres || !session.InTransaction(s.Pool) {
		return work() != nil, nil
	}
	exec := func(command string) error {
		_, err := session.Unprepared(s.Pool).ExecContext(ginctx.ForDriver(s.Context()), command+" rbackit_survey")
		return err
	}
	if err := exec("SAVEPOINT"); err != nil {
		return false, err
	}
	if refused = work() != nil; refused {
		if err := exec("ROLLBACK TO"); err != nil {
			return false, err
		}
	}
	return refused, exec("RELEASE")
}

// write writes the query of the pairs of a variant, counted from 1, and a row on which it holds.
// What stands in the place of a value converts and collates as the parameter would have.
func (c *crowd) write(w predicate.Writer, at level, keys [][]any, from, to int) {
	source := predicate.Of(at.table)
	if w.Dialect == sqltext.Postgres { // never run, but it gives each of the first parameters its type
		w.Vars = slices.Clone(c.first)
		w.WriteString("WITH rbackit_typed AS (" + c.text.SQL + " FROM ")
		w.Source(source)
		w.WriteString(") ")
	}
	w.WriteString("SELECT rbackit_n")
	for _, name := range at.by {
		w.WriteString(", ")
		w.Column(source, name)
	}
	w.WriteString(" FROM ")
	w.Source(source)
	w.WriteString(" CROSS JOIN ")
	c.writeTable(w, from, to)
	w.WriteString(" WHERE ")
	w.Condition(predicate.Keys(at.by, keys...), source)
	w.WriteString(" AND CASE WHEN ")
	done := len(selectWord)
	for _, m := range c.text.Marks {
		if m.Kind != sqltext.MarkValue {
			continue
		}
		w.WriteString(c.text.SQL[done:m.Start])
		done = m.End
		list, differs := c.listOf[m.Index]
		switch {
		case !differs && w.Dialect == sqltext.Postgres:
			w.WriteString(c.text.Text(m.Span))
		case !differs:
			w.WriteByte('?')
			w.Vars = append(w.Vars, c.first[m.Index])
		case w.Dialect == sqltext.SQLite:
			w.WriteString("json_extract(rbackit_values, '$[" + strconv.Itoa(list) + "]')")
		case w.Dialect == sqltext.MySQL && isText(c.lists[list][0]): // a column's collation would clash with the app's
			w.WriteString("ELT(rbackit_n" + strings.Repeat(", ?", to-from) + ")")
			w.Vars = append(w.Vars, c.lists[list][from:to]...)
		default:
			w.WriteString("rbackit_v" + strconv.Itoa(list))
		}
	}
	w.WriteString(c.text.SQL[done:] + " THEN 1 END = 1")
}

func isText(value any) bool {
	_, is := value.(string)
	return is
}

// writeTable writes some of the variants as a table.
func (c *crowd) writeTable(w predicate.Writer, from, to int) {
	if w.Dialect == sqltext.Postgres {
		names := ""
		w.WriteString("unnest(")
		for i := range c.first {
			if list, differs := c.listOf[i]; differs {
				if list > 0 {
					w.WriteString(", ")
				}
				w.WriteString("COALESCE(")
				w.Value(pgarray.Of(c.lists[list][from:to]))
				w.WriteString(", ARRAY[$" + strconv.Itoa(i+1) + "])")
				names += "rbackit_v" + strconv.Itoa(list) + ", "
			}
		}
		w.WriteString(") WITH ORDINALITY AS rbackit_crowd (" + names + "rbackit_n)")
		return
	}
	tuples, columns := make([][]any, to-from), ""
	for i, list := range c.lists {
		if w.Dialect == sqltext.MySQL && isText(list[0]) {
			list = slices.Repeat([]any{0}, len(list))
		}
		for n := range tuples {
			tuples[n] = append(tuples[n], list[from+n])
		}
		columns += fmt.Sprintf(", rbackit_v%d bigint PATH '$[%[1]d]'", i)
	}
	table, _ := json.Marshal(tuples) // text and integers only
	if w.Vars = append(w.Vars, string(table)); w.Dialect == sqltext.SQLite {
		w.WriteString("(SELECT key + 1 AS rbackit_n, value AS rbackit_values FROM json_each(?)) AS rbackit_crowd")
	} else {
		w.WriteString("JSON_TABLE(?, '$[*]' COLUMNS (rbackit_n FOR ORDINALITY" + columns + ")) AS rbackit_crowd")
	}
}
