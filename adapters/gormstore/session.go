package gormstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/cenkalti/backoff/v5"
	"gorm.io/gorm"
	"gorm.io/plugin/dbresolver"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/scoping"
)

const resolverPlugin = "gorm:db_resolver"

// reader runs statements, in a transaction or outside one. It implements store.Reader.
type reader struct {
	dialect *dialect
	db      *gorm.DB
	casbin  *roster
	app     *appTable // nil unless the app keeps its own members

	backlogs *sync.Map // the survivors of each listKey

	reserve *reserve // set on a reader that must not wait for the pool

	replicated bool // GORM may send reads to a replica
	inMemory   bool
	detached   bool // ignores the app's transaction

	tx *txState // nil outside the store's transactions
}

// clean returns a handle with db's connection and callbacks, and none of its
// conditions, session modes or prepared statements.
func clean(db *gorm.DB) *gorm.DB {
	fresh := db.Session(&gorm.Session{NewDB: true, Initialized: true, SkipDefaultTransaction: true})
	fresh.DryRun, fresh.TranslateError, fresh.AllowGlobalUpdate, fresh.PropagateUnscoped = false, false, false, false
	fresh.CreateBatchSize, fresh.Error = 0, nil
	fresh.Statement.Unscoped, fresh.Statement.SkipHooks, fresh.Statement.Context = false, false, context.Background()
	switch prepared := fresh.Statement.ConnPool.(type) {
	case *gorm.PreparedStmtDB:
		fresh.Statement.ConnPool = prepared.ConnPool
	case *gorm.PreparedStmtTX:
		fresh.Statement.ConnPool = prepared.Tx
	}
	return fresh.Session(&gorm.Session{NewDB: true})
}

func isTransaction(db *gorm.DB) bool {
	_, ok := db.Statement.ConnPool.(gorm.TxCommitter)
	return ok
}

// on returns a reader that uses only conn.
func (r *reader) on(conn *sql.Conn) *reader {
	bound := *r
	bound.db, bound.reserve = r.db.Session(&gorm.Session{NewDB: true, Context: context.Background()}), nil
	bound.db.Statement.ConnPool = conn
	return &bound
}

// session returns the handle for one statement.
func (r *reader) session(ctx context.Context) *gorm.DB {
	db := r.db
	if tx := appTx(ctx); tx != nil && r.tx == nil && !r.detached {
		db = tx
	}
	db = db.Session(&gorm.Session{NewDB: true, Context: actor.ForKit(ctx)})
	if r.replicated {
		// A replica that lags would bring a revoked role back.
		return db.Clauses(dbresolver.Write)
	}
	return db
}

// statement is SQL, or a piece of it, with a ? for each argument.
type statement struct {
	text string
	args []any
}

func sqlf(text string, args ...any) statement { return statement{text, args} }

func join(separator string, pieces ...statement) statement {
	var whole statement
	var texts []string
	for _, piece := range pieces {
		texts, whole.args = append(texts, piece.text), append(whole.args, piece.args...)
	}
	whole.text = strings.Join(texts, separator)
	return whole
}

func (s statement) plus(text string) statement { return statement{s.text + text, s.args} }

// storable reports whether every engine takes s as text. Where one does not,
// s equals nothing that is stored.
func storable(s string) bool { return utf8.ValidString(s) && !strings.Contains(s, "\x00") }

func unstorable(arg any) bool {
	text, ok := arg.(string)
	return ok && !storable(text)
}

// query calls visit on each row. It waits out a busy database where no
// transaction is at stake.
func (r *reader) query(ctx context.Context, s statement, visit func(*sql.Rows) error) error {
	if slices.ContainsFunc(s.args, unstorable) {
		return nil
	}
	if r.reserve != nil && r.reserve.wanted() {
		visited := false
		return r.reserve.use(ctx, func(conn *sql.Conn) error {
			if visited {
				return errors.New("the connection was lost in the middle of a result")
			}
			return r.on(conn).query(ctx, s, func(rows *sql.Rows) error {
				visited = true
				return visit(rows)
			})
		})
	}
	err := persist(ctx, func() (again bool, err error) {
		ctx, done := r.unhurried(ctx)
		defer done()
		db := r.session(ctx)
		mayRepeat := !isTransaction(db)
		query := db.Raw(s.text, s.args...)
		rows, err := query.Rows()
		setting, _ := query.Get(scoping.AfterRows)
		if afterRows, ok := setting.(func()); ok {
			defer afterRows()
		}
		if err == nil {
			defer rows.Close()
			for rows.Next() {
				mayRepeat = false
				if err := visit(rows); err != nil {
					return false, err
				}
			}
			err = rows.Err()
		}
		return mayRepeat && contended(err), r.noted(err)
	})
	if r.reserve != nil && errors.Is(err, context.DeadlineExceeded) && isFull(r.reserve.pool) {
		return fmt.Errorf("every connection of the pool is in use; inside a transaction pass the context of gormstore.WithTx, "+
			"or let the pool have %d connections: %w", minPoolForReserve, err)
	}
	return err
}

// each scans every row into the same variables, and then calls visit.
func (r *reader) each(ctx context.Context, s statement, visit func(), into ...any) error {
	return r.query(ctx, s, func(rows *sql.Rows) error {
		err := rows.Scan(into...)
		if err == nil {
			visit()
		}
		return err
	})
}

// values returns the rows of a query with one column.
func values[T any](ctx context.Context, r *reader, s statement) (all []T, err error) {
	var value T
	err = r.each(ctx, s, func() { all = append(all, value) }, &value)
	return all, err
}

// noted remembers that the transaction met another. The root package wraps
// errors on their way back to Update, where they could no longer be told apart.
func (r *reader) noted(err error) error {
	if r.tx != nil && contended(err) {
		r.tx.contended = true
	}
	return err
}

// persist repeats try with growing pauses, for up to half a minute.
func persist(ctx context.Context, try func() (again bool, err error)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	pauses := &backoff.ExponentialBackOff{InitialInterval: time.Millisecond, Multiplier: 2, MaxInterval: 150 * time.Millisecond, RandomizationFactor: 0.5}
	_, err := backoff.Retry(ctx, func() (none struct{}, _ error) {
		again, err := try()
		if !again {
			err = backoff.Permanent(err)
		}
		return none, err
	}, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(30*time.Second))
	return err
}
