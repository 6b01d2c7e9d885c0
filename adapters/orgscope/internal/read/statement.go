// Package read makes a statement see only what its caller may read. It works on
// the finished SQL, so it does not matter whether GORM or the app wrote a part:
// each mention of a table gets its condition, or the statement is refused.
package read

import (
	"cmp"
	"slices"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Statement is SQL with its values, and with what its caller may see of each table.
type Statement struct {
	*sqltext.Statement
	Values []any
	// Caller is what row security is to be told.
	Caller rowsecurity.Caller

	session *session.Session
	origin  Origin
	tables  []Table // by the index of their mentions
	trusts  bool    // a part with no context is left as it is
	isDense bool    // it is a dense page
	room    [1]Table
}

// A Table is one mention of a table. Its Source has no Table if the catalog has none.
type Table struct {
	predicate.Source
	Rules predicate.Builder
	// Permitted is what the call asks of the rows besides.
	Permitted []predicate.Rows
	Hidden    []Hidden
	Pin       predicate.Pin
	Extent    predicate.Extent
	IsShard   bool // it only has the model of Table, and is another table

	action        string
	columns       []string // those of a derived table in its place
	needsOrgIndex bool
	opaque        bool // its condition is only to test rows that are found in another way
}

// Hidden is a column that the caller sees only on some rows, or on none.
type Hidden struct {
	Column string
	Shown  predicate.Condition
}

// Scoped reports whether the table gets a condition.
func (t *Table) Scoped() bool { return t.Table != nil && t.Table.Scoped }

// condition returns all that the table's rows must meet.
func (t *Table) condition() predicate.Condition {
	c := t.Rules.Build(predicate.Rows{Table: t.Table, Action: t.action})
	for _, r := range t.Permitted {
		c = predicate.And(c, t.Rules.Build(r))
	}
	return c
}

// Scope reads a statement for the session's caller. With an error it still returns one, which is not scoped.
func Scope(s *session.Session, origin Origin, text string, values []any) (*Statement, error) {
	return (&Statement{session: s, origin: origin, Values: values}).scope(text)
}

// ScopeSubqueries is Scope for text that is trusted, in which only the subqueries that have a context are scoped.
func ScopeSubqueries(s *session.Session, text string, values []any) (*Statement, error) {
	return (&Statement{session: s, origin: Origin{actor: s.Actor}, Values: values, trusts: true}).scope(text)
}

func (st *Statement) scope(text string) (_ *Statement, err error) {
	s := st.session
	st.Statement, err = s.Parser.Parse(text)
	st.tables = append(st.room[:0], make([]Table, len(st.Tables))...)
	st.Caller = rowsecurity.CallerOf(s.Actor)
	switch {
	case s.Actor != nil && s.Actor.Err != nil:
		err = s.Actor.Err
	case err != nil && s.Is(actor.AllOrgs):
		err = st.runAsItIs(err)
	case err != nil:
		err = session.Unsafef("%v", err)
	case st.EscapesQuote && s.PlainBackslash:
		err = session.Unsafef("this server's sql_mode may not let a backslash escape a quote; write the quote twice, or pass the string as a value")
	default:
		err = st.resolve()
	}
	// The failure of a subquery is the cause of any other.
	if err = cmp.Or(st.subqueryError(), err, st.bindValues()); err != nil {
		st.Unscope()
	}
	return st, err
}

// Unscope takes the conditions off again, for a statement that is to run though it was refused.
func (st *Statement) Unscope() {
	clear(st.tables)
	st.Caller = rowsecurity.Caller{Mode: rowsecurity.Everything}
}

func (st *Statement) subqueryError() error {
	for _, value := range st.Values {
		if o, ok := value.(*Origin); ok && o.err != nil {
			return o.err
		}
	}
	return nil
}

// runAsItIs admits text that the parser does not understand, for a caller who has every org.
func (st *Statement) runAsItIs(unreadable error) error {
	s := st.session
	narrower := func(value any) bool {
		o, ok := value.(*Origin)
		return ok && (o.actor != nil && o.actor.Kind != actor.AllOrgs || o.Asks())
	}
	if st.origin.Asks() || slices.ContainsFunc(st.Values, narrower) {
		return session.Unsafef("%v", unreadable)
	}
	for _, t := range s.Catalog.Tables {
		if t.Private && sqltext.MayReadRowsOf(t.ID.Table, st.SQL, s.Dialect) {
			return personal(t)
		}
	}
	s.AuditAllOrgs("")
	return nil
}

func personal(t *catalog.Table) error {
	return session.Unsafef("the rows of %s are personal, so AllOrgs does not reach them; use the user's own context, or orgscope.ErasePersonal", t.Name)
}

// Of returns what is known of a mention.
func (st *Statement) Of(mention *sqltext.Table) *Table { return &st.tables[mention.Index] }

// Rewrites reports whether the text must change before it runs.
func (st *Statement) Rewrites() bool {
	return slices.ContainsFunc(st.Marks, func(m sqltext.Mark) bool {
		return m.Kind == sqltext.MarkOrigin || m.Kind == sqltext.MarkWith && !st.session.Is(actor.AllOrgs) || m.Kind == sqltext.MarkTable && st.Of(m.Table).Scoped()
	})
}
