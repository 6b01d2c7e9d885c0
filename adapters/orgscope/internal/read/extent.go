package read

import (
	"slices"
	"strconv"
	"strings"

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
		isKey := t.Table.Identifies(column) && !followsInKey(t.Table, column)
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

// followsInKey reports whether the column is a later part of a key, which many rows can share.
func followsInKey(t *catalog.Table, column string) bool {
	at := slices.Index(t.Key, column)
	return at > 1 || at == 1 && (t.Org == nil || t.Key[0] != t.Org.Name)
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

// namesOrgIndex reports whether a query filters or pages by a column that follows the org in an index of the table.
func namesOrgIndex(t *catalog.Table, q *sqltext.Select) bool {
	followsOrg := func(word string) bool { return t.Org != nil && t.IndexStarts(t.Org.Name, t.ColumnNamed(word)) }
	return q.Limited && followsOrg(q.Order.Name) || slices.ContainsFunc(q.Words, followsOrg)
}

// planJoin has PostgreSQL look a table's rows up by their key, where the query only follows that from its first table.
// It would otherwise go through the org's rows, or through an array, for each row of the first.
func (st *Statement) planJoin(t *Table, mention *sqltext.Table) {
	q := mention.In
	first := st.Of(q.Tables[0])
	if st.session.Dialect != sqltext.Postgres || first == t || !first.Scoped() || first.Table.Flat() || st.Write != nil || t.Extent == predicate.Few || t.Pin.Column != "" {
		return
	}
	follows := slices.ContainsFunc(first.Table.ForeignKeys, func(k *catalog.ForeignKey) bool { return k.Target == t.Table && t.Table.UniqueBy(k.To) })
	if !follows || namesOrgIndex(t.Table, q) {
		return
	}
	t.opaque, t.needsOrgIndex = true, false
	if t.Extent = predicate.Some; q.Limited && len(t.Table.Containers) == 0 { // so that it sorts first, and tests only the page's rows
		t.Extent = predicate.Dense
	}
	if !slices.ContainsFunc(st.tables, func(other Table) bool { return !other.opaque && other.Source != first.Source }) {
		first.needsOrgIndex = namesOrgIndex(first.Table, q) // no join has a say in how its rows are found
	}
}
