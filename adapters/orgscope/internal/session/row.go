package session

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

// Unknown stands for a value that only the database can tell.
var Unknown any = unknown{}

type unknown struct{}

// A Layout says where the rows of one result keep each value.
type Layout map[string]int

// A Row has plain values, as the catalog makes them, and the answers to a query's tests. The zero Row stands for none.
type Row struct {
	layout Layout
	values []any
}

// These names are no column's.
const (
	testPrefix = "\x00test "
	orgPlace   = "\x00org"
)

// NewLayout returns the layout of rows with those columns.
func NewLayout(columns []string) Layout {
	l := make(Layout, len(columns))
	for i, name := range columns {
		l[name] = i
	}
	return l
}

// Row returns a row with one value for each column.
func (l Layout) Row(values []any) Row { return Row{l, values} }

// Exists reports whether r is a row.
func (r Row) Exists() bool { return r.layout != nil }

// Get returns the value of a column, or nil if the row has no such column.
func (r Row) Get(column string) any {
	if i, found := r.layout[column]; found {
		return r.values[i]
	}
	return nil
}

// Clone returns a row that Set may change without changing r.
func (r Row) Clone() Row { return Row{r.layout, slices.Clone(r.values)} }

// Set changes a column, if the row has it.
func (r Row) Set(column string, value any) {
	if i, found := r.layout[column]; found {
		r.values[i] = value
	}
}

// Meets returns the answer to a test. It is false for one that was not made.
func (r Row) Meets(test string) bool { return r.Get(testPrefix+test) == true }

// Org returns the org of a row that was read WithOrg.
func (r Row) Org() string {
	org, _ := r.Get(orgPlace).(string)
	return org
}

// Key returns the values of some columns.
func (r Row) Key(columns []string) []any {
	key := make([]any, len(columns))
	for i, name := range columns {
		key[i] = r.Get(name)
	}
	return key
}

// ID is the same for two rows only if their values in the columns are.
func (r Row) ID(columns []string) string {
	if len(columns) == 1 {
		return spell(r.Get(columns[0]))
	}
	var id []byte
	for _, name := range columns {
		id = strconv.AppendQuote(id, spell(r.Get(name)))
	}
	return string(id)
}

func spell(value any) string {
	switch v := value.(type) {
	case nil:
		return "\x00"
	case string:
		return v
	case []byte:
		return string(v)
	case int64:
		return strconv.FormatInt(v, 10)
	case time.Time:
		return v.UTC().Format(time.RFC3339Nano)
	}
	return fmt.Sprint(value)
}

// Keys returns the distinct values that the rows have in some columns.
func Keys(rows []Row, columns []string) [][]any {
	keys, seen := make([][]any, 0, len(rows)), make(map[string]bool, len(rows))
	for _, r := range rows {
		if id := r.ID(columns); !seen[id] {
			seen[id], keys = true, append(keys, r.Key(columns))
		}
	}
	return keys
}

// Index returns the rows by their IDs in some columns.
func Index(rows []Row, columns []string) map[string]Row {
	index := make(map[string]Row, len(rows))
	for _, r := range rows {
		index[r.ID(columns)] = r
	}
	return index
}
