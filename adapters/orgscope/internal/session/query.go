package session

import (
	"cmp"
	"database/sql"
	"iter"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Lock says what others may not do to a query's rows until the transaction ends.
type Lock uint8

// The locks, from the weakest.
const (
	NoLock      Lock = iota
	KeyShare         // delete them or change their keys
	Share            // change them
	NoKeyUpdate      // change or share them, though they may point at them
	Update           // any of that
)

var lockClauses = map[sqltext.Dialect][Update + 1]string{
	sqltext.Postgres: {"", " FOR KEY SHARE", " FOR SHARE", " FOR NO KEY UPDATE", " FOR UPDATE"},
	sqltext.MySQL:    {"", " LOCK IN SHARE MODE", " LOCK IN SHARE MODE", " FOR UPDATE", " FOR UPDATE"},
}

// A Query is one of the plugin's own. It sees the rows of every org, so its conditions are all that limits it.
type Query struct {
	Source  predicate.Source
	Columns []string
	WithOrg bool

	// The rows are those that have one of Keys in the columns By, if that is set, and that meet Where, if that is.
	By    []string
	Keys  [][]any
	Where predicate.Condition
	// From, if it is set, writes all that follows FROM instead. It may hold the app's text, so row security sees it as Caller.
	From   func(predicate.Writer)
	Caller rowsecurity.Caller
	Pin    predicate.Pin
	// With writes what goes before SELECT, and And one more condition.
	With, And func(predicate.Writer)

	Lock   Lock
	LockOf string // the table to lock, where From lists several
	// HoldsGrants keeps the grants that its tests rely on as they are. In a write on MySQL, every query does.
	HoldsGrants bool

	tests []test
}

type test struct {
	name      string
	condition predicate.Condition
}

// Test has the query say whether each row meets a condition.
func (q *Query) Test(name string, c predicate.Condition) {
	if !slices.ContainsFunc(q.tests, func(t test) bool { return t.name == name }) {
		q.tests = append(q.tests, test{name, c})
	}
}

// Batches parts keys into as many as one statement takes. Whole numbers need no placeholders, so they have no limit.
func Batches(t *catalog.Table, columns []string, keys [][]any) iter.Seq[[][]any] {
	size := 5000 / max(1, len(columns))
	if field := t.Fields[columns[0]]; len(columns) == 1 && field != nil && catalog.Numeric(field) {
		size = max(1, len(keys))
	}
	return slices.Chunk(keys, size)
}

// Select runs a query, in as many statements as its keys need.
func (s *Session) Select(q Query) (rows []Row, err error) {
	if q.Where = cmp.Or(q.Where, predicate.True); q.By == nil {
		return s.selectOnce(q, nil)
	}
	for keys := range Batches(q.Source.Table, q.By, q.Keys) {
		some := q
		some.Where, some.Pin = predicate.And(predicate.Keys(q.By, keys...), q.Where), predicate.Pin{}
		if last := len(q.By) - 1; len(keys) <= predicate.MaxPinned && !slices.ContainsFunc(keys, func(key []any) bool { return key[last] == nil }) {
			some.Pin.Column = q.By[last]
			for _, key := range keys {
				some.Pin.Values = append(some.Pin.Values, key[last])
			}
		}
		if rows, err = s.selectOnce(some, rows); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

// Writer starts a statement of the plugin's own.
func (s *Session) Writer() predicate.Writer {
	stmt := &gorm.Statement{DB: s.DB, Context: s.Context(), Clauses: map[string]clause.Clause{}}
	return predicate.Writer{Statement: stmt, Dialect: s.Dialect}
}

func (s *Session) selectOnce(q Query, rows []Row) ([]Row, error) {
	w, t := s.Writer(), q.Source.Table
	w.Pin, w.Lock = q.Pin, q.HoldsGrants || s.writing && s.Dialect == sqltext.MySQL
	if q.With != nil {
		q.With(w)
		w.WriteByte(' ')
	}
	w.WriteString("SELECT 1")
	// Each row starts as a copy of blank, which has the answers that need no database.
	layout, blank := NewLayout(q.Columns), make([]any, len(q.Columns), len(q.Columns)+len(q.tests)+1)
	cells, answers := []any{new(any)}, map[int]*bool{}
	for i, name := range q.Columns {
		w.WriteString(", ")
		w.Column(q.Source, name)
		cells = append(cells, &blank[i])
	}
	for _, test := range q.tests {
		if test.condition != predicate.True && test.condition != predicate.False {
			w.WriteString(", ")
			w.Flag(test.condition, q.Source)
			answers[len(blank)] = new(bool)
			cells = append(cells, answers[len(blank)])
		}
		layout[testPrefix+test.name], blank = len(blank), append(blank, test.condition == predicate.True)
	}
	var org *catalog.Column
	if q.WithOrg {
		w.WriteString(", ")
		org = w.OrgOf(q.Source)
		layout[orgPlace], blank = len(blank), append(blank, nil)
		cells = append(cells, &blank[len(blank)-1])
	}
	w.WriteString(" FROM ")
	if q.From != nil {
		q.From(w)
	} else {
		q.Caller = rowsecurity.Caller{Mode: rowsecurity.Everything}
		w.Source(q.Source)
		w.WriteString(" WHERE ")
		w.Condition(q.Where, q.Source)
	}
	if q.And != nil {
		w.WriteString(" AND (")
		q.And(w)
		w.WriteByte(')')
	}
	if w.WriteString(lockClauses[s.Dialect][q.Lock]); q.LockOf != "" && q.Lock != NoLock && s.Dialect == sqltext.Postgres {
		w.WriteString(" OF " + q.LockOf)
	}
	err := s.Query(w, t, q.Caller, func(found *sql.Rows) error {
		if err := found.Scan(cells...); err != nil {
			return err
		}
		values := slices.Clone(blank)
		for i, name := range q.Columns {
			values[i] = t.Plain(name, values[i])
		}
		for i, answer := range answers {
			values[i] = *answer
		}
		if last := len(values) - 1; org != nil {
			values[last] = strings.TrimRight(org.StoredID(values[last]), " ")
		}
		rows = append(rows, Row{layout, values})
		return nil
	})
	return rows, err
}
