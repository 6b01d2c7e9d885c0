package read

import (
	"slices"
	"strconv"
	"strings"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// What is known of the rows that a statement goes through chooses the form of each condition. Only speed depends on it.

// extent returns how many rows the statement goes through, unless it pins some.
func (st *Statement) extent(t *Table, mention *sqltext.Table) predicate.Extent {
	q := mention.In
	switch {
	case q.Limited:
		return predicate.Page
	case q != st.Main || !q.Alone || q.Locks != nil || st.Write != nil || t.IsShard || mention.Head != mention.Full:
		return predicate.Some
	case st.isUnfiltered(q):
		return predicate.All
	}
	return predicate.Some
}

// isUnfiltered reports whether a query leaves out no rows but those that are soft-deleted.
func (st *Statement) isUnfiltered(q *sqltext.Select) bool {
	column, softDeletes := strings.CutSuffix(st.Text(q.Where.Condition), " IS NULL")
	return q.Where.Condition.Empty() || softDeletes && !strings.Contains(column, " ")
}

// pin notes what the WHERE says of the table's key, or else of the row that it is in.
func (st *Statement) pin(t *Table, mention *sqltext.Table) {
	for _, e := range mention.In.Equals {
		column := t.Table.ColumnNamed(e.Name)
		isKey := t.Table.Identifies(column)
		places := slices.ContainsFunc(t.Table.ForeignKeys, func(k *catalog.ForeignKey) bool { return k.From[0] == column && k.Places() })
		if !e.Required || e.Table != "" && e.Table != mention.Called || t.Extent == predicate.Few || !isKey && !places || mention.Renames != "" || find(t.Hidden, column) >= 0 {
			continue
		}
		if t.Extent = predicate.Some; isKey {
			t.Extent = predicate.Few
		}
		if t.Pin = (predicate.Pin{}); len(e.Values) <= predicate.MaxPinned {
			if values := st.valuesOf(t.Table, column, e.Values); values != nil {
				t.Pin = predicate.Pin{Column: column, Values: values}
				if isKey && !t.Table.UniqueBy([]string{column}) {
					t.Pin.Tenant = t.Rules.Tenant(t.Table, t.action)
				}
			}
		}
	}
}

// valuesOf returns nil if one of the values might mean something else as a placeholder.
func (st *Statement) valuesOf(t *catalog.Table, column string, list []sqltext.Value) (values []any) {
	for _, v := range list {
		n, notSmall := strconv.ParseInt(v.Text, 10, 32)
		switch numeric := catalog.Numeric(t.Fields[column]); {
		case v.Kind == sqltext.Bound && v.Index < len(st.Values) && !isOrg(st.Values[v.Index]):
			values = append(values, st.Values[v.Index])
		case v.Kind == sqltext.Literal && numeric && notSmall == nil:
			values = append(values, n)
		case v.Kind == sqltext.Literal && !numeric && st.SQL[v.Start] == '\'':
			values = append(values, v.Text)
		default:
			return nil
		}
	}
	return values
}

// needsOrgIndex reports whether the statement filters or pages by a column that follows the org in an index.
func (st *Statement) needsOrgIndex(t *catalog.Table, q *sqltext.Select) bool {
	return t.Org != nil && slices.ContainsFunc(t.Indexes, func(key []string) bool {
		if len(key) < 2 || key[0] != t.Org.Name {
			return false
		}
		next := strings.ToLower(key[1])
		return q.Limited && q.Order.Name == next || strings.Contains(strings.ToLower(st.SQL[q.From.Start:max(q.From.End, q.Where.Condition.End)]), next)
	})
}

// PlanPage gives a page the extent that has been measured to serve its caller best.
func (st *Statement) PlanPage() error {
	s, q := st.session, st.Main
	if q == nil || len(q.Tables) == 0 || q.Gathers || q.Locks != nil || st.Write != nil || !s.Is(actor.User) || s.DB.DryRun {
		return nil
	}
	mention := q.Tables[0]
	first := st.Of(mention)
	if first.Extent != predicate.Page || !first.Scoped() || first.Table.Flat() || first.IsShard || mention.Head != mention.Full || first.Rules.Personal != predicate.OwnRows {
		return nil
	}
	page := session.Page{Table: first.Table, Order: st.orderOf(first, mention), Actions: first.action}
	for _, r := range first.Permitted {
		page.Actions += " " + r.Action
	}
	extent, err := s.PageExtent(page, first.condition)
	if first.Extent = extent; extent != predicate.Dense {
		return err
	}
	first.sweeps = st.isUnfiltered(q) && q.Alone && !s.SortsByOrg(first.Table, page.Order.Column)
	for _, joined := range q.Tables[1:] { // which are then needed for few rows too
		if t := st.Of(joined); t.Extent == predicate.Page {
			t.Extent = predicate.Dense
		}
	}
	return err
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
