package session

import (
	"database/sql"
	"strconv"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// Thresholds say when a caller's pages are measured, and what follows from it.
type Thresholds struct {
	FreePages int // so many come first, since a caller may ask for no more
	LargeSet  int // a set with more members takes longer to build than a page to read
	Passing   int // a page is soon filled if so many of the sampled rows pass
	FewRows   int // so many are soon found and sorted
}

// UsualThresholds suit pages of 20 to 100 rows.
var UsualThresholds = Thresholds{FreePages: 3, LargeSet: 256, Passing: 32, FewRows: 1000}

const sampledRows = 1024

// measure finds the extent of the caller's pages, in at most three statements.
func (s *Session) measure(page Page, readable predicate.Condition) (predicate.Extent, error) {
	t, order := page.Table, page.Order
	row, limits := predicate.Of(t), s.Pages.Thresholds
	hasLargeSet := s.Writer().HasLargeSet(readable, limits.LargeSet)
	if hasLargeSet == predicate.False {
		return predicate.Page, nil
	}
	var err error
	// count returns how many rows of a query have 1 in its only column, and stops at enough.
	count := func(extent predicate.Extent, enough int, query func(predicate.Writer)) (n int) {
		w := s.Writer()
		w.Extent = extent
		w.WriteString("SELECT count(*) FROM (SELECT 1 FROM (SELECT ")
		query(w)
		if w.WriteString(") rbackit_sample WHERE passes <> 0 LIMIT " + strconv.Itoa(enough) + ") rbackit_passing"); err == nil {
			err = s.Query(w, t, rowsecurity.CallerOf(s.Actor), func(found *sql.Rows) error { return found.Scan(&n) })
		}
		return n
	}
	isLarge := count(predicate.Page, 1, func(w predicate.Writer) {
		w.Flag(hasLargeSet, row)
		w.WriteString(" AS passes")
	}) > 0
	fillsSoon := func(extent predicate.Extent) bool {
		return order.Column != "" && count(extent, limits.Passing, func(w predicate.Writer) { s.sample(w, readable, row, order) }) >= limits.Passing
	}
	all := func(w predicate.Writer) {
		w.WriteString("1 AS passes FROM ")
		w.Source(row)
		w.WriteString(" WHERE ")
		w.Condition(readable, row)
	}
	extent := predicate.Page
	switch {
	case isLarge && page.Short && fillsSoon(predicate.Dense):
		extent = predicate.Dense
	case isLarge || predicate.StartsFromGrants(readable):
	case !fillsSoon(predicate.Page) && count(predicate.All, limits.FewRows+1, all) <= limits.FewRows && err == nil:
		extent = predicate.All
	}
	return extent, err
}

// sample tests the first rows of the index that has the page's order.
func (s *Session) sample(w predicate.Writer, readable predicate.Condition, row predicate.Source, order Order) {
	w.Flag(readable, row)
	w.WriteString(" AS passes FROM ")
	w.Source(row)
	if s.SortsByOrg(row.Table, order.Column) {
		w.WriteString(" WHERE ")
		w.Condition(s.Rules.Tenant(row.Table, predicate.Read), row)
	}
	w.WriteString(" ORDER BY ")
	if w.Column(row, order.Column); order.Descending {
		w.WriteString(" DESC")
	}
	w.WriteString(" LIMIT " + strconv.Itoa(sampledRows))
}

// SortsByOrg reports whether an index has each org's rows together, in the order of a column.
// Except on PostgreSQL, every index ends with the primary key.
func (s *Session) SortsByOrg(t *catalog.Table, column string) bool {
	if t.Org == nil {
		return false
	}
	return t.IndexStarts(t.Org.Name, column) ||
		s.Dialect != sqltext.Postgres && len(t.Primary) == 1 && t.Primary[0] == column && t.HasIndex(t.Org.Name)
}
