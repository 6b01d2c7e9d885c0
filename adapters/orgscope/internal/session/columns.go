package session

import (
	"context"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Columns returns those of the models' columns that the table has. A field that is only ever read may be a
// generated column, or may come from a join, so for a table with such a field it asks the database, once.
func (s *Session) Columns(source predicate.Source) ([]string, error) {
	t := source.Table
	if known, found := s.columns.Load(t); found {
		return known.([]string), nil
	}
	if len(t.Columns) == len(t.Fields) || s.DB.DryRun {
		return t.Columns, nil
	}
	var stored []string
	w := s.Writer()
	w.WriteString("SELECT * FROM ")
	w.Source(source)
	w.WriteString(" WHERE 1 = 0")
	err := s.run(w, t, rowsecurity.Caller{}, func(ctx context.Context, pool gorm.ConnPool) (int64, error) {
		rows, err := pool.QueryContext(ctx, w.SQL.String())
		if err != nil {
			return 0, err
		}
		defer rows.Close()
		stored, err = rows.Columns()
		return 0, err
	})
	if err != nil {
		return nil, err
	}
	columns := slices.Clone(t.Columns)
	for _, name := range stored {
		if column := t.ColumnNamed(strings.ToLower(name)); column != "" && !slices.Contains(columns, column) {
			columns = append(columns, column)
		}
	}
	s.columns.Store(t, columns)
	return columns, nil
}
