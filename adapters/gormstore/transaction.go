package gormstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/store"
)

// WithTx returns a context under which the kit works inside tx, the app's own
// transaction. Changes to members and roles then commit or roll back with it,
// and so do their audit events. A change that is refused leaves tx usable.
//
// Do not use the context after tx has ended. If tx is not a transaction, each
// change commits by itself.
func WithTx(ctx context.Context, tx *gorm.DB) context.Context {
	if tx == nil || !isTransaction(tx) {
		return ctx
	}
	own := clean(tx)
	if tx.Error != nil { // Begin may have failed
		own.Error = tx.Error
	}
	return context.WithValue(ctx, txKey{}, own)
}

type txKey struct{}

func appTx(ctx context.Context) *gorm.DB {
	tx, _ := ctx.Value(txKey{}).(*gorm.DB)
	return tx
}

func (*backend) InAppTx(ctx context.Context) bool { return appTx(ctx) != nil }

// transaction implements store.Tx.
type transaction struct{ reader }

type txState struct {
	ofApp         bool
	contended     bool
	removedGrants []audit.Event
	outside       *reader // on another connection
	// upToDate is set once a transaction that reads from a snapshot takes a lock.
	// It holds the orgs of which the snapshot has missed nothing.
	upToDate map[string]bool
}

func (b *backend) in(tx *gorm.DB, ofApp bool) *transaction {
	t := &transaction{b.reader}
	t.db, t.tx, t.replicated = tx, &txState{ofApp: ofApp, outside: b.outside()}, false
	return t
}

func (t *transaction) Context(ctx context.Context) context.Context { return WithTx(ctx, t.db) }

func (b *backend) Update(ctx context.Context, change func(store.Tx) error) error {
	return b.update(ctx, func(t *transaction) error { return change(t) })
}

func (b *backend) update(ctx context.Context, change func(*transaction) error) error {
	run := func(t *transaction) error {
		if t.dialect == sqliteDialect {
			// SQLite waits for its one write lock only if nothing has been read yet.
			if err := t.exec(ctx, "UPDATE rbackit_state SET id = id WHERE FALSE"); err != nil {
				return err
			}
		}
		return change(t)
	}
	if tx := appTx(ctx); tx != nil {
		t := b.in(tx, true)
		return t.savepoint(ctx, func() error { return run(t) })
	}
	return b.transact(ctx, run)
}

// transact runs work in a transaction of the store's own, and again if it
// fails for meeting another.
func (b *backend) transact(ctx context.Context, work func(*transaction) error) error {
	if b.dialect == sqliteDialect {
		select {
		case b.writing <- struct{}{}:
			defer func() { <-b.writing }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return persist(ctx, func() (again bool, err error) {
		late, done := b.unhurried(ctx)
		defer done()
		tx := b.outside().session(late).Begin(&sql.TxOptions{Isolation: b.dialect.isolation})
		if tx.Error != nil {
			return contended(tx.Error), tx.Error
		}
		t := b.in(clean(tx), false)
		defer tx.Rollback()
		if err = work(t); err == nil {
			err = t.commit(ctx)
		}
		return err != nil && t.tx.contended, err
	})
}

// outside returns a reader that stays out of the app's transaction.
func (b *backend) outside() *reader {
	r := b.reader
	r.detached = true
	return &r
}

func (t *transaction) commit(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if t.dialect == sqliteDialect {
		// When the driver's Commit finds the file busy, the connection goes back to
		// the pool with its locks. This way it is left an empty transaction to end.
		return t.exec(context.WithoutCancel(ctx), "COMMIT; BEGIN")
	}
	return t.noted(t.session(ctx).Commit().Error)
}

var savepoints atomic.Uint64

// savepoint undoes all of work if it fails or panics. Where that is not
// possible it ends the transaction, so that half a change cannot be committed.
func (t *transaction) savepoint(ctx context.Context, work func() error) (err error) {
	name := "SAVEPOINT rbackit_" + strconv.FormatUint(savepoints.Add(1), 10)
	if err := t.exec(ctx, name); err != nil {
		return err
	}
	succeeded := false
	defer func() {
		ctx := context.WithoutCancel(ctx)
		if succeeded {
			if err = t.exec(ctx, "RELEASE "+name); err == nil {
				return
			}
		}
		if t.exec(ctx, "ROLLBACK TO "+name) != nil || t.exec(ctx, "RELEASE "+name) != nil {
			t.session(ctx).Rollback()
		}
	}()
	err = work()
	succeeded = err == nil
	return err
}

func (t *transaction) exec(ctx context.Context, text string, args ...any) error {
	if slices.ContainsFunc(args, unstorable) {
		return unsupported("Text that is not UTF-8 or holds a zero byte")
	}
	return t.noted(t.session(ctx).Exec(text, args...).Error)
}

// unsupported returns a store.ErrUnsupported, as a sentence about the given subject.
func unsupported(subject string, args ...any) error {
	return fmt.Errorf("%s %w", fmt.Sprintf(subject, args...), store.ErrUnsupported)
}

func (r *reader) Setting(ctx context.Context, key string) (value string, err error) {
	err = r.each(ctx, r.current("*", sqlf("SELECT value FROM rbackit_settings WHERE name = ?", key)), func() {}, &value)
	return value, err
}

func (t *transaction) SetSetting(ctx context.Context, key, value string) error {
	return t.exec(ctx, "INSERT INTO rbackit_settings (name, value) VALUES (?, ?) "+fmt.Sprintf(t.dialect.onConflict, "name")+" value = ?", key, value, value)
}

// noteSetting stores a setting, unless it has that value already.
func (b *backend) noteSetting(ctx context.Context, key, value string) error {
	if noted, err := b.Setting(ctx, key); err != nil || noted == value {
		return err
	}
	return b.update(ctx, func(t *transaction) error { return t.SetSetting(ctx, key, value) })
}
