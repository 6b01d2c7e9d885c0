package write

import (
	"database/sql"
	"slices"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// The usual batch has nothing to judge but whole numbers in foreign keys, which a database stores as they are or
// not at all. Counting their targets is much cheaper than reading the batch back. Any doubt is left to that.

// countsTargets reports whether the new rows of an insert are proved by counting.
func (w *write) countsTargets() (bool, error) {
	t := w.table
	if w.syntax.Conflict != nil || t.Grant != nil || t.Link != nil || w.membership != nil || len(t.FieldRules) > 0 {
		return false, nil
	}
	keys, columns := w.foreignKeys(), []string{}
	for _, k := range keys {
		if k.Places() || k.Kind != "" || len(k.From) > 1 || !k.Target.UniqueBy(k.To) || slices.Contains(w.scopeColumns(), k.From[0]) || !w.SameDatabase(t.Name, k.Target.Name) {
			return false, nil
		}
		columns = append(columns, k.From[0])
	}
	if w.verifiesNewRows(columns...) {
		return false, nil
	}
	for _, k := range keys {
		if open, err := w.allTargetsAreOpen(k); err != nil || !open {
			return false, err
		}
	}
	return true, nil
}

func (w *write) allTargetsAreOpen(k *catalog.ForeignKey) (bool, error) {
	ids := make([]int64, 0, len(w.changes))
	for _, c := range w.changes {
		value := c.after.Get(k.From[0])
		if id, isWhole := value.(int64); isWhole && id != 0 {
			ids = append(ids, id)
		} else if value == session.Unknown || !w.isBlank(c.after, k) {
			return false, nil
		}
	}
	if slices.Sort(ids); len(ids) == 0 {
		return true, nil
	}
	ids = slices.Compact(ids)
	keys := make([][]any, len(ids))
	for i, id := range ids {
		keys[i] = []any{id}
	}
	standing, open := w.targetOf(k)
	to, target, found := w.Writer(), predicate.Of(k.Target), 0
	to.WriteString("SELECT count(CASE WHEN ")
	to.Operand(predicate.And(standing, open), target)
	to.WriteString(" THEN 1 END) FROM ")
	to.Source(target)
	to.WriteString(" WHERE ")
	to.Condition(predicate.Keys(k.To, keys...), target)
	err := w.Query(to, k.Target, rowsecurity.Caller{Mode: rowsecurity.Everything}, func(rows *sql.Rows) error { return rows.Scan(&found) })
	return found == len(ids), err
}
