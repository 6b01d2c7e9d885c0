package orgscope

import (
	"database/sql"
	"fmt"
	"unicode/utf8"

	"gorm.io/gorm"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// ExportOrg calls each with every row that the org has in the listed tables, one table after
// another. That includes soft-deleted rows, children, grants, links and hidden columns, but no global
// or personal row. The context of db must come from [rbackit.ForOrg]. The call is audited.
//
// It reads one snapshot, on a connection that it keeps until it returns, and holds one row at a
// time. An error of each ends it, and is returned.
func ExportOrg(db *gorm.DB, each func(table string, row map[string]any) error) error {
	s, err := openWholeOrg(db, "ExportOrg")
	if err != nil {
		return err
	}
	if session.InTransaction(s.Pool) {
		return rbackit.ErrInvalid.WithMessage("orgscope: ExportOrg begins a transaction of its own, so it cannot be called in one")
	}
	if err := s.Record([]audit.Event{s.Actor.Event(audit.OrgExported)}); err != nil {
		return err
	}
	snapshot := &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}
	if s.Dialect == sqltext.SQLite { // it has no other level
		snapshot.Isolation = sql.LevelDefault
	}
	return db.Session(&gorm.Session{NewDB: true}).Transaction(func(tx *gorm.DB) error {
		for _, t := range s.Catalog.Tables {
			if !t.Private {
				if err := exportTable(s.Open(tx), t, each); err != nil {
					return err
				}
			}
		}
		return nil
	}, snapshot)
}

// openWholeOrg returns the session of a call that only a job for one org may make.
func openWholeOrg(db *gorm.DB, call string) (*session.Session, error) {
	s, err := open(db)
	switch {
	case err != nil:
		return nil, err
	case s.Actor != nil && s.Actor.Err != nil:
		return nil, s.Actor.Err
	case s.Is(actor.User):
		return nil, s.Report(&session.Denial{Refusal: rbackit.ErrForbidden, Permission: "organization:*", Detail: call + " needs a context from rbackit.ForOrg"})
	case !s.Is(actor.WholeOrg):
		return nil, rbackit.ErrNoOrg.WithMessage("orgscope: " + call + " needs a context from rbackit.ForOrg")
	}
	return s, nil
}

func exportTable(s *session.Session, t *catalog.Table, each func(table string, row map[string]any) error) error {
	where, source := s.Rules.Owned(t), predicate.Of(t)
	if where == predicate.False {
		return nil
	}
	if len(t.Parents) > 1 && t.Org == nil { // a link to another org's row would give its id away
		where = predicate.And(where, s.Rules.Build(predicate.Rows{Table: t, Action: predicate.Read}))
	}
	w := s.Writer()
	w.Extent = predicate.All
	w.WriteString("SELECT * FROM ")
	w.Source(source)
	w.WriteString(" WHERE ")
	w.Condition(where, source)
	var columns []string
	var cells []any
	return s.Query(w, t, rowsecurity.CallerOf(s.Actor), func(rows *sql.Rows) (err error) {
		if columns == nil {
			if columns, err = rows.Columns(); err != nil {
				return err
			}
			for range columns {
				cells = append(cells, new(any))
			}
		}
		if err := rows.Scan(cells...); err != nil {
			return fmt.Errorf("orgscope: reading %s: %w", t.Name, err)
		}
		row := make(map[string]any, len(columns))
		for i, column := range columns {
			row[column] = exported(t, column, *cells[i].(*any))
		}
		return each(t.Name, row)
	})
}

// exported gives a stored value the same form whichever driver has read it.
func exported(t *catalog.Table, column string, stored any) any {
	if bytes, ok := stored.([]byte); ok && !utf8.Valid(bytes) {
		return bytes
	}
	value := t.Plain(column, stored)
	if n, ok := value.(int64); ok && t.Fields[column] != nil && t.Fields[column].DataType == schema.Bool {
		return n != 0
	}
	return value
}
