package session

import (
	"context"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// batchSize is the most rows that InBatches hands over at once.
const batchSize = 2000

// InBatches calls change with conditions that each name a few of the rows, in any org, that meet where, and adds
// up what it returns. Each call must make its rows stop meeting where. If inOrder is set, the table is gone
// through once, by its key. That is for a condition that no index serves.
func (s *Session) InBatches(t *catalog.Table, where predicate.Condition, inOrder bool, change func(predicate.Condition) (int64, error)) (total int64, err error) {
	source, from := predicate.Of(t), any(nil)
	inOrder = inOrder && t.Unique
	q := Query{Source: source, Columns: t.Key, Caller: rowsecurity.Caller{Mode: rowsecurity.Everything}}
	q.From = func(w predicate.Writer) {
		w.Source(source)
		w.WriteString(" WHERE ")
		if w.Condition(where, source); from != nil {
			w.WriteString(" AND ")
			w.Column(source, t.Key[0])
			w.WriteString(" >= ")
			w.Value(from)
		}
		if inOrder {
			w.WriteString(" ORDER BY ")
			w.Column(source, t.Key[0])
		}
		w.WriteString(" LIMIT ")
		w.Value(batchSize / len(t.Key))
	}
	for where != predicate.False {
		rows, err := s.Select(q)
		if err != nil || len(rows) == 0 {
			return total, err
		}
		// The rows are tested again, in a form that keeps the database to the index of their key.
		n, err := change(predicate.And(predicate.Keys(t.Key, Keys(rows, t.Key)...), predicate.Not(predicate.Not(where))))
		if total += n; err != nil || n == 0 {
			return total, err
		}
		if inOrder {
			from = rows[len(rows)-1].Get(t.Key[0])
		}
	}
	return total, nil
}

// Delete deletes the rows of any org that meet a condition, with no check.
func (s *Session) Delete(t *catalog.Table, where predicate.Condition) (int64, error) {
	return s.change("DELETE FROM ", t, "", where)
}

// Clear sets a column to NULL in the rows of any org that meet a condition, with no check.
func (s *Session) Clear(t *catalog.Table, column string, where predicate.Condition) (int64, error) {
	return s.change("UPDATE ", t, " SET "+s.Writer().Quote(column)+" = NULL", where)
}

func (s *Session) change(verb string, t *catalog.Table, set string, where predicate.Condition) (count int64, err error) {
	w := s.Writer()
	w.Changed = t
	w.WriteString(verb)
	w.Source(predicate.Of(t))
	w.WriteString(set + " WHERE ")
	w.Condition(where, predicate.Of(t))
	err = s.run(w, t, rowsecurity.Caller{Mode: rowsecurity.Everything}, func(ctx context.Context, pool gorm.ConnPool) (int64, error) {
		result, err := pool.ExecContext(ctx, w.SQL.String(), w.Vars...)
		if err == nil {
			count, err = result.RowsAffected()
		}
		return count, err
	})
	return count, err
}
