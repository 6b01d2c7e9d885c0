package write

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"reflect"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A result is what a statement gave. It is held back until the write has passed, so the app sees nothing of one that is undone.
type result struct {
	dialect  sqltext.Dialect
	affected int64
	firstID  int64
	direct   sql.Result // of the last statement, if it returned no rows

	types []*sql.ColumnType
	rows  [][]any
	own   []string // the last columns of each row, which the plugin has added
}

// connection returns the pool for the app's statement, and leaves that statement where GORM logs it.
func (w *write) connection(statement predicate.Writer) gorm.ConnPool {
	logged, pool := w.DB.Statement, w.Pool
	logged.SQL.Reset()
	logged.SQL.WriteString(statement.SQL.String())
	if logged.Vars = statement.Vars; w.checked && len(w.changes) > 1 {
		pool = session.Unprepared(pool)
	}
	return w.Security.Carry(pool, w.syntax.Target.Name.Table, w.text.Caller)
}

func (w *write) send(statement predicate.Writer, returnsRows bool) error {
	r, ctx, pool := w.result, ginctx.ForDriver(w.Context()), w.connection(statement)
	if w.DB.Error != nil { // a scope's SQL may have failed
		return w.DB.Error
	}
	if !returnsRows {
		direct, err := pool.ExecContext(ctx, statement.SQL.String(), statement.Vars...)
		if err != nil {
			return err
		}
		affected, err := direct.RowsAffected()
		r.firstID, _ = direct.LastInsertId() // PostgreSQL has none
		r.direct, r.affected = direct, r.affected+affected
		return err
	}
	found, err := pool.QueryContext(ctx, statement.SQL.String(), statement.Vars...)
	if err != nil {
		return err
	}
	defer found.Close()
	if r.types, err = found.ColumnTypes(); err != nil {
		return err
	}
	cells := make([]any, len(r.types))
	for ; found.Next(); r.affected++ {
		row := make([]any, len(cells))
		for i := range row {
			cells[i] = &row[i]
		}
		if err := found.Scan(cells...); err != nil {
			return err
		}
		r.rows = append(r.rows, row)
	}
	return found.Err()
}

// ownRows returns the plugin's part of each row.
func (r *result) ownRows(t *catalog.Table) []session.Row {
	layout, rows := session.NewLayout(r.own), make([]session.Row, len(r.rows))
	for i, row := range r.rows {
		values := row[len(row)-len(r.own):]
		for j, column := range r.own {
			values[j] = t.Plain(column, values[j])
		}
		rows[i] = layout.Row(values)
	}
	return rows
}

// RowsAffected implements sql.Result.
func (r *result) RowsAffected() (int64, error) { return r.affected, nil }

// LastInsertId implements sql.Result, as the dialect's driver would.
func (r *result) LastInsertId() (int64, error) {
	if r.direct != nil {
		return r.direct.LastInsertId()
	}
	if len(r.rows) == 0 || len(r.own) == 0 || r.dialect == sqltext.Postgres {
		return 0, nil
	}
	row := r.rows[0]
	if r.dialect == sqltext.SQLite {
		row = r.rows[len(r.rows)-1]
	}
	id, _ := row[len(row)-len(r.own)].(int64)
	return id, nil
}

// A replay is a database with one answer. Only database/sql can make the Rows and the Row that GORM expects.
type replay struct {
	*result
	err  error
	next int
}

// Failed returns a Row whose Scan gives err.
func Failed(err error) *sql.Row { return (&replay{err: err}).row() }

func (r *replay) row() *sql.Row {
	db := sql.OpenDB(r)
	defer db.Close()
	return db.QueryRowContext(context.Background(), "")
}

func (r *replay) all() (*sql.Rows, error) {
	db := sql.OpenDB(r)
	defer db.Close()
	return db.QueryContext(context.Background(), "")
}

func (r *replay) Connect(context.Context) (driver.Conn, error) { return r, r.err }
func (r *replay) Driver() driver.Driver                        { return nil }
func (r *replay) Prepare(string) (driver.Stmt, error)          { return nil, errors.ErrUnsupported }
func (r *replay) Begin() (driver.Tx, error)                    { return nil, errors.ErrUnsupported }
func (r *replay) Close() error                                 { return nil }
func (r *replay) ColumnTypeScanType(i int) reflect.Type        { return r.types[i].ScanType() }
func (r *replay) ColumnTypeDatabaseTypeName(i int) string      { return r.types[i].DatabaseTypeName() }

func (r *replay) QueryContext(context.Context, string, []driver.NamedValue) (driver.Rows, error) {
	return r, nil
}

func (r *replay) Columns() []string {
	names := make([]string, max(0, len(r.types)-len(r.own)))
	for i := range names {
		names[i] = r.types[i].Name()
	}
	return names
}

func (r *replay) Next(cells []driver.Value) error {
	if r.next == len(r.rows) || len(cells) == 0 {
		return io.EOF
	}
	for i := range cells {
		cells[i] = r.rows[r.next][i]
	}
	r.next++
	return nil
}
