package rowsecurity

import (
	"context"
	"database/sql"
	"errors"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// The caller travels as one more parameter of the statement itself, so it costs
// no round trip and a pooler cannot part the two. The parameter is an array of
// this domain. PostgreSQL runs a domain's check as it reads such an array, in
// the statement's transaction and before it plans, and this check sets the values.
const (
	settingType        = "rbackit_setting"
	inactiveConstraint = "rbackit_row_security_is_active"

	createSettingType = `DO $$ BEGIN
  CREATE DOMAIN ` + settingType + ` AS text CONSTRAINT ` + inactiveConstraint + ` CHECK (CASE
    WHEN starts_with(VALUE, 'needs=') THEN row_security_active(substr(VALUE, 7))
    ELSE set_config('rbackit.' || split_part(VALUE, '=', 1), substr(VALUE, strpos(VALUE, '=') + 1), true) IS NOT NULL END);
EXCEPTION WHEN duplicate_object THEN NULL;
END $$`
)

// rowless are the statements that reach no rows. Some must come first in a
// transaction, or run in one that has failed, so nothing may be sent before them.
var rowless = []string{
	"begin", "start", "commit", "end", "rollback", "abort", "savepoint", "release", "prepare",
	"set", "reset", "show", "lock", "listen", "unlisten", "notify", "discard", "deallocate", "close", "vacuum", "analyze",
}

// A carrier is a connection or a pool on which each statement has a caller.
type carrier struct {
	gorm.ConnPool
	who       Caller
	installed func(context.Context, gorm.ConnPool) (bool, error)
}

type txCarrier struct {
	*carrier
	gorm.TxCommitter
}

// carry returns pool with each statement running as who. Until installed says
// that the database can be told a caller, a statement is left as it is.
func carry(pool gorm.ConnPool, who Caller, installed func(context.Context, gorm.ConnPool) (bool, error)) gorm.ConnPool {
	c := &carrier{Bare(pool), who, installed}
	if tx, ok := c.ConnPool.(gorm.TxCommitter); ok {
		return txCarrier{c, tx}
	}
	return c
}

// Bare undoes Carry.
func Bare(pool gorm.ConnPool) gorm.ConnPool {
	switch c := pool.(type) {
	case *carrier:
		return c.ConnPool
	case txCarrier:
		return c.ConnPool
	}
	return pool
}

// Unprepared returns the pool under GORM's cache of statements, whose Row panics if preparing fails.
func Unprepared(pool gorm.ConnPool) gorm.ConnPool {
	switch prepared := pool.(type) {
	case *gorm.PreparedStmtDB:
		return prepared.ConnPool
	case *gorm.PreparedStmtTX:
		return prepared.Tx
	}
	return pool
}

// prepare returns the statement with its caller. Where that cannot be part of
// the statement, it is set first if there is a transaction, and returned as unset if there is none.
func (c *carrier) prepare(ctx context.Context, query string, args []any) (_ string, _ []any, unset *Caller, err error) {
	start := sqltext.StartOf(query)
	at, hasWith := start.At, start.HasWith
	if at < 0 && !start.Several && slices.Contains(rowless, strings.ToLower(start.Verb)) {
		return query, args, nil, nil
	}
	who := c.who
	if installed, err := c.installed(ctx, c.ConnPool); err != nil || !installed {
		return query, args, nil, err
	}
	if at >= 0 && len(args) < math.MaxUint16 {
		after := " "
		if hasWith {
			after = ", "
		}
		with := " rbackit_caller AS (SELECT $" + strconv.Itoa(parameters(args)+1) + "::" + settingType + "[])" + after
		if !hasWith {
			with = " WITH" + with
		}
		_, ownTransaction := Unprepared(c.ConnPool).(*sql.DB)
		return query[:at] + with + query[at:], append(slices.Clip(args), who.value(ownTransaction)), nil, nil
	}
	if _, inTx := c.ConnPool.(gorm.TxCommitter); inTx {
		return query, args, nil, set(ctx, c.ConnPool, who)
	}
	return query, args, &who, nil
}

// parameters counts args without the QueryExecMode that pgx takes before them, and that GORM's migrator passes.
func parameters(args []any) int {
	if len(args) > 0 && args[0] != nil && reflect.TypeOf(args[0]).Name() == "QueryExecMode" {
		return len(args) - 1
	}
	return len(args)
}

// set makes who the caller of a transaction, until a statement carries another.
func set(ctx context.Context, tx gorm.ConnPool, who Caller) error {
	_, err := tx.ExecContext(ctx, "SELECT $1::"+settingType+"[]", who.value(false))
	return err
}

func (c *carrier) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	query, args, unset, err := c.prepare(ctx, query, args)
	if unset != nil {
		err = errors.New("orgscope: under row security, this kind of statement can return rows only in a transaction")
	}
	if err != nil {
		return nil, err
	}
	return c.ConnPool.QueryContext(ctx, query, args...)
}

func (c *carrier) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	query, args, _, err := c.prepare(ctx, query, args)
	if err != nil { // only database/sql can make a Row, so have it fail
		ended, end := context.WithCancel(ctx)
		end()
		return Unprepared(c.ConnPool).QueryRowContext(ended, query)
	}
	return c.ConnPool.QueryRowContext(ctx, query, args...)
}

func (c *carrier) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	query, args, unset, err := c.prepare(ctx, query, args)
	if err != nil {
		return nil, err
	}
	if unset != nil {
		var result sql.Result
		err := transact(ctx, c.ConnPool, func(tx gorm.ConnPool) error {
			if err := set(ctx, tx, *unset); err != nil {
				return err
			}
			result, err = tx.ExecContext(ctx, query, args...)
			return err
		})
		// A statement such as CREATE INDEX CONCURRENTLY cannot run in a transaction, and then has no caller.
		if !needsNoTransaction(err) {
			return result, err
		}
	}
	return c.ConnPool.ExecContext(ctx, query, args...)
}

func transact(ctx context.Context, pool gorm.ConnPool, work func(tx gorm.ConnPool) error) error {
	beginner, ok := Unprepared(pool).(gorm.TxBeginner)
	if !ok {
		return errors.New("orgscope: under row security, this kind of statement needs a transaction")
	}
	tx, err := beginner.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback() // the first error is the one to report
		return err
	}
	return tx.Commit()
}
