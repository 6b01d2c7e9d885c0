package session

import (
	"context"
	"database/sql"
	"errors"
	"reflect"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// Unprepared returns the pool under GORM's cache of statements, which would keep each text that has a list of keys.
func Unprepared(pool gorm.ConnPool) gorm.ConnPool { return rowsecurity.Unprepared(pool) }

// Query runs a statement of the plugin's own on the call's connection, so inside its transaction.
func (s *Session) Query(w predicate.Writer, t *catalog.Table, as rowsecurity.Caller, each func(*sql.Rows) error) error {
	return s.run(w, t, as, func(ctx context.Context, pool gorm.ConnPool) (count int64, err error) {
		found, err := pool.QueryContext(ctx, w.SQL.String(), w.Vars...)
		if err != nil {
			return 0, err
		}
		defer found.Close()
		for ; found.Next(); count++ {
			if err := each(found); err != nil {
				return count, err
			}
		}
		return count, found.Err()
	})
}

func (s *Session) run(w predicate.Writer, t *catalog.Table, as rowsecurity.Caller, send func(context.Context, gorm.ConnPool) (int64, error)) error {
	if s.DB.Error != nil && !errors.Is(s.DB.Error, gorm.ErrRecordNotFound) { // a scope's SQL may have failed
		return s.DB.Error
	}
	ctx, pool, began := ginctx.ForDriver(s.Context()), Unprepared(s.poolOf(t)), time.Now()
	count, err := send(ctx, s.Security.Carry(pool, t.Name, as))
	s.DB.Logger.Trace(s.Context(), began, func() (string, int64) {
		text, values := w.SQL.String(), w.Vars
		if filter, ok := s.DB.Logger.(gorm.ParamsFilter); ok {
			text, values = filter.ParamsFilter(s.Context(), text, values...)
		}
		return s.DB.Explain(text, values...), count
	}, err)
	if as.Mode != "" && !s.writing {
		s.ResetCaller(pool, t.Name, rowsecurity.CallerOf(s.Actor))
	}
	return err
}

// ResetCaller follows a statement that saw past row security, since the app may go on to use its transaction without GORM.
func (s *Session) ResetCaller(pool gorm.ConnPool, table string, to rowsecurity.Caller) {
	if s.Security != nil && InTransaction(pool) && !s.InGORMsTransaction() {
		s.Security.Reset(ginctx.ForDriver(s.Context()), pool, table, to)
	}
}

// InTransaction reports whether the pool is a transaction.
func InTransaction(pool gorm.ConnPool) bool {
	_, inTx := pool.(gorm.TxCommitter)
	return inTx
}

// InGORMsTransaction reports whether GORM began a transaction for this very call, and will roll it back if the call fails.
func (s *Session) InGORMsTransaction() bool {
	_, began := s.DB.InstanceGet("gorm:started_transaction")
	return began && !s.DB.SkipDefaultTransaction
}

// poolOf returns the call's connection, unless dbresolver keeps the table in another database.
func (s *Session) poolOf(t *catalog.Table) gorm.ConnPool {
	if s.SameDatabase(t.Name, s.DB.Statement.Table) || s.DB.Statement.Table == "" && s.writing {
		return s.Pool
	}
	elsewhere := s.Root.Session(&gorm.Session{NewDB: true}).Table(t.ID.Table)
	s.Root.Callback().Create().Get(resolverName)(elsewhere)
	return elsewhere.Statement.ConnPool
}

const resolverName = "gorm:db_resolver"

// SameDatabase reports whether one statement can name both tables. dbresolver exports no way to ask that.
func (s *Session) SameDatabase(a, b string) bool {
	plugin := reflect.Indirect(reflect.ValueOf(s.Root.Plugins[resolverName]))
	if plugin.Kind() != reflect.Struct || plugin.FieldByName("resolvers").Kind() != reflect.Map {
		return true
	}
	resolverOf := func(table string) reflect.Value {
		return plugin.FieldByName("resolvers").MapIndex(reflect.ValueOf(table[strings.LastIndexByte(table, '.')+1:]))
	}
	return resolverOf(a).Equal(resolverOf(b))
}

// A Unit is work that is kept or undone as a whole.
type Unit struct {
	session   *Session
	outer     gorm.ConnPool
	savepoint string // empty if the unit is a transaction
}

var savepoints atomic.Uint64

// Begin starts a transaction for the session, or a savepoint in the one that it has.
// It returns nil, whose End does nothing more, if GORM's own transaction is enough.
func (s *Session) Begin(goesOnAfterFailure bool) (_ *Unit, err error) {
	u, ctx := &Unit{session: s, outer: s.Pool}, ginctx.ForDriver(s.Context())
	s.writing = true
	// The policies make PostgreSQL overrate a write's checks, and then spend seconds compiling them.
	defer func() {
		if err == nil && s.Security != nil && s.SameDatabase(s.DB.Statement.Table, "") {
			_, _ = Unprepared(s.Pool).ExecContext(ctx, "SET LOCAL jit = off") // a failure ends the transaction
		}
	}()
	switch pool := s.Pool.(type) {
	case gorm.TxCommitter:
		if !goesOnAfterFailure && s.InGORMsTransaction() {
			return nil, nil
		}
		u.savepoint = "SAVEPOINT rbackit_write_" + strconv.FormatUint(savepoints.Add(1), 10)
		_, err = Unprepared(s.Pool).ExecContext(ctx, u.savepoint)
	case gorm.TxBeginner:
		s.Pool, err = pool.BeginTx(ctx, nil)
	case gorm.ConnPoolBeginner:
		s.Pool, err = pool.BeginTx(ctx, nil)
	default:
		err = Unsafef("this write is checked in a transaction, which a %T cannot begin", pool)
	}
	if err != nil {
		s.Pool = u.outer
		return nil, err
	}
	return u, nil
}

// End keeps the unit's work, or undoes it. Where undoing fails it ends the whole transaction, so that nothing refused can be committed.
func (u *Unit) End(keep bool) (err error) {
	if u == nil {
		return nil
	}
	s := u.session
	tx, ctx := s.Pool.(gorm.TxCommitter), context.WithoutCancel(s.Context())
	switch s.Pool = u.outer; {
	case u.savepoint == "" && keep:
		return tx.Commit()
	case u.savepoint == "":
		return tx.Rollback()
	case !keep:
		_, err = Unprepared(s.Pool).ExecContext(ctx, "ROLLBACK TO "+u.savepoint)
	}
	if err == nil && !s.InGORMsTransaction() {
		_, err = Unprepared(s.Pool).ExecContext(ctx, "RELEASE "+u.savepoint)
	}
	if err != nil {
		_ = tx.Rollback() // the first error is the one to report
	}
	return err
}

// LockForWriting makes a SQLite transaction a writer before it reads. A reader
// that then writes does not wait for its turn, but fails as busy.
func (s *Session) LockForWriting(table predicate.Source) error {
	if s.Dialect != sqltext.SQLite || !InTransaction(s.Pool) {
		return nil
	}
	w := s.Writer()
	w.WriteString("DELETE FROM ")
	w.Name(table, table.Name)
	w.WriteString(" WHERE 0")
	_, err := Unprepared(s.Pool).ExecContext(ginctx.ForDriver(s.Context()), w.SQL.String())
	return err
}
