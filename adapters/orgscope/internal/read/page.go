package read

import (
	"slices"
	"strconv"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// maxShortPage is the most rows, those that it skips included, of a page that may test rows one by one.
const maxShortPage = 250

// PlanPage gives a page the extent that has been measured to serve its caller best. For any other statement the Plan is zero.
func (st *Statement) PlanPage() (session.Plan, error) {
	s, q := st.session, st.Main
	if q == nil || len(q.Tables) == 0 || q.Gathers || q.Locks != nil || st.Write != nil || !s.Is(actor.User) || s.DB.DryRun {
		return session.Plan{}, nil
	}
	mention := q.Tables[0]
	first := st.Of(mention)
	if first.Extent != predicate.Page || !first.Scoped() || first.Table.Flat() || first.IsShard || mention.Head != mention.Full || first.Rules.Personal != predicate.OwnRows {
		return session.Plan{}, nil
	}
	page := session.Page{Table: first.Table, Order: st.orderOf(first, mention), Actions: first.action}
	page.Short = st.isShort(q, first.Table, page.Order.Column)
	for _, r := range first.Permitted {
		page.Actions += " " + r.Action
	}
	plan, err := s.Plan(page, first.condition)
	switch first.Extent = plan.Extent; plan.Extent {
	case predicate.All:
		first.needsOrgIndex = false
	case predicate.Dense:
		st.isDense = true
		first.opaque, first.needsOrgIndex = true, s.SortsByOrg(first.Table, page.Order.Column)
		for _, joined := range q.Tables[1:] { // which are then needed for few rows too
			if t := st.Of(joined); t.Extent != predicate.Few && t.Pin.Column == "" {
				t.Extent = predicate.Dense
			}
		}
	}
	return plan, err
}

// orderOf returns the order in which an index can give a page its rows. Any will do for one that names none.
func (st *Statement) orderOf(t *Table, mention *sqltext.Table) session.Order {
	q := mention.In
	column := t.Table.ColumnNamed(q.Order.Name)
	if !q.Sorted && len(t.Table.Primary) > 0 {
		column = t.Table.Primary[0]
	}
	indexed := t.Table.IndexStarts(column) || st.session.SortsByOrg(t.Table, column)
	if !indexed || q.Order.Table != "" && q.Order.Table != mention.Called || find(t.Hidden, column) >= 0 {
		return session.Order{}
	}
	return session.Order{Column: column, Descending: q.Descending}
}

// isShort reports whether a page ends after a few of the rows that its caller may read. It may start at a cursor.
func (st *Statement) isShort(q *sqltext.Select, t *catalog.Table, order string) bool {
	for _, word := range q.Words {
		column := t.ColumnNamed(word)
		if column != order && !slices.ContainsFunc(t.Live, func(live clause.Eq) bool { return live.Column == column }) {
			return false
		}
	}
	rows := 0
	for _, count := range q.Counts {
		text := count.Text
		if count.Kind == sqltext.Bound && count.Index < len(st.Values) {
			text = catalog.IDOf(st.Values[count.Index])
		}
		n, err := strconv.ParseUint(text, 10, 16)
		if err != nil {
			return false
		}
		rows += int(n)
	}
	return order != "" && 0 < rows && rows <= maxShortPage
}
