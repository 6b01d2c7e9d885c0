package rowsecurity

import (
	"context"
	"crypto/rand"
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
	settingType  = "rbackit_setting"
	settingCheck = "rbackit_row_security_is_active"

	createSettingType = `DO $$ BEGIN
  IF to_regtype('` + settingType + `') IS NULL THEN CREATE DOMAIN ` + settingType + ` AS text; END IF;
  IF NOT EXISTS (SELECT FROM pg_constraint WHERE contypid = to_regtype('` + settingType + `') AND conname = '` + settingCheck + `') THEN
    ALTER DOMAIN ` + settingType + ` ADD CONSTRAINT ` + settingCheck + `
      CHECK (set_config('rbackit.' || split_part(VALUE, '=', 1), substr(VALUE, strpos(VALUE, '=') + 1), true) IS NOT NULL);
  END IF;
END $$`
	dropSettingCheck = "ALTER DOMAIN " + settingType + " DROP CONSTRAINT IF EXISTS " + settingCheck
)

// carries sets a value as a statement's caller is set, and reads it back. PostgreSQL does not promise to run a domain's check when we need it.
func carries(ctx context.Context, pool gorm.ConnPool) (bool, error) {
	var got sql.NullString
	sent := rand.Text()
	err := Unprepared(pool).QueryRowContext(ctx, "WITH rbackit_caller AS (SELECT $1::"+settingType+"[]) SELECT current_setting('rbackit.probe', true)", "{probe="+sent+"}").Scan(&got)
	return got.String == sent, err
}

// A setup is what a carrier needs to know of its database.
type setup struct {
	installed bool // it can be told a caller
	hasRules  bool // some rule may turn a write into several, which then cannot have a WITH query
}

// rowless are the statements that reach no rows. Some must come first in a
// transaction, or run in one that has failed, so nothing may be sent before them.
var rowless = []string{
	"begin", "start", "commit", "end", "rollback", "abort", "savepoint", "release", "prepare",
	"set", "reset", "show", "lock", "listen", "unlisten", "notify", "discard", "deallocate", "close", "vacuum", "analyze",
}

// A carrier is a connection or a pool on which each statement has a caller.
type carrier struct {
	gorm.ConnPool
	who   Caller
	setup func(context.Context, gorm.ConnPool) (setup, error)
}

type txCarrier struct {
	*carrier
	gorm.TxCommitter
}

// carry returns pool with each statement running as who. Until ask says
// that the database can be told a caller, a statement is left as it is.
func carry(pool gorm.ConnPool, who Caller, ask func(context.Context, gorm.ConnPool) (setup, error)) gorm.ConnPool {
	c := &carrier{Bare(pool), who, ask}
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
	known, err := c.setup(ctx, c.ConnPool)
	if err != nil || !known.installed {
		return query, args, nil, err
	}
	rewritten := known.hasRules && slices.Contains([]string{"insert", "update", "delete"}, strings.ToLower(start.Verb))
	if at >= 0 && len(args) < math.MaxUint16 && !rewritten {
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
