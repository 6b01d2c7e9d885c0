package gormstore

import (
	"context"
	"crypto/rand"
	"database/sql"
	"math"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// Ids are handed out before a commit and not in its order, so a feed cannot
// follow them. Instead an entry starts in no batch, where every poll sees it
// however late it commits. Once there are enough of those, one server puts them
// in the next numbered batch. Batch numbers are given under a lock, to committed
// entries only, so they have no gaps and a feed needs to remember just the last
// number and the few entries that have none.
const (
	noBatch     = math.MaxInt64
	minBatch    = 32
	maxBatch    = 500
	batchesKept = 256
)

// LogChange writes the user into the token, after a colon, because the log has no
// column for one.
func (t *transaction) LogChange(ctx context.Context, org, user string) (store.Change, error) {
	change := store.Change{Token: rand.Text(), Org: org, User: user}
	if user != "" {
		change.Token = change.Token[:maxCell-ident.MaxLength-1] + ":" + user
	}
	if err := checkCells(org, change.Token); err != nil {
		return change, err
	}
	err := t.exec(ctx, "INSERT INTO rbackit_changes (batch, org, token) VALUES (?, ?, ?)", int64(noBatch), org, change.Token)
	if err == nil && t.dialect == sqliteDialect {
		// The writer holds the only lock there is, and a feed would have to wait for it.
		err = t.closeBatches(ctx)
	}
	return change, err
}

// closeBatches numbers the waiting entries and prunes the oldest batches,
// unless another server is doing so.
func (t *transaction) closeBatches(ctx context.Context) error {
	s := sqlf("SELECT last_batch FROM rbackit_state WHERE id = 1")
	if t.dialect != sqliteDialect {
		s = s.plus(" FOR UPDATE SKIP LOCKED")
	}
	state, err := values[int64](ctx, &t.reader, s)
	if err != nil || len(state) == 0 {
		return err
	}
	waiting, err := values[int64](ctx, &t.reader, sqlf("SELECT id FROM rbackit_changes WHERE batch = ?", int64(noBatch)))
	if err != nil || len(waiting) < minBatch {
		return err
	}
	last := state[0]
	for ids := range slices.Chunk(waiting[:min(len(waiting), 16*maxBatch)], maxBatch) {
		last++
		if err := t.exec(ctx, "UPDATE rbackit_changes SET batch = ? WHERE id IN ?", last, ids); err != nil {
			return err
		}
	}
	old, err := values[int64](ctx, &t.reader, sqlf("SELECT id FROM rbackit_changes WHERE batch <= ?", last-batchesKept))
	if err != nil {
		return err
	}
	if err := t.deleteIDs(ctx, "rbackit_changes", old); err != nil {
		return err
	}
	return t.exec(ctx, "UPDATE rbackit_state SET last_batch = ? WHERE id = 1", last)
}

// feed implements store.Feed.
type feed struct {
	backend *backend
	urgent  *reader
	last    int64           // the newest batch that it has read
	waiting map[string]bool // the tokens that it has read and that were in no batch
}

func (b *backend) Follow(ctx context.Context) (store.Feed, error) {
	// Five polls a second would drown the app's SQL log. Failures are returned.
	quiet := *b
	quiet.db, quiet.detached = b.db.Session(&gorm.Session{NewDB: true, Logger: logger.Discard}), true
	f := &feed{backend: &quiet, urgent: b.outside()}
	// With replicas the pool is dbresolver's to choose, and an in-memory database has one connection.
	if pool, err := b.db.DB(); err == nil && !b.replicated && !b.inMemory {
		quiet.reserve = b.link.reserveOf(pool)
		f.urgent.reserve = quiet.reserve
	}
	err := quiet.each(ctx, sqlf("SELECT last_batch FROM rbackit_state"), func() {}, &f.last)
	if err == nil {
		_, err = f.Next(ctx)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *feed) Urgent() store.Reader { return f.urgent }
func (f *feed) Quiet() store.Reader  { return &f.backend.reader }

func (f *feed) Close() {
	if f.backend.reserve != nil {
		f.backend.reserve.release()
	}
}

func (f *feed) Next(ctx context.Context) ([]store.Change, error) {
	if kept := f.backend.reserve; kept != nil && !kept.wanted() { // the app has made the pool smaller
		kept.release()
	}
	var changes []store.Change
	var change store.Change
	var id, batch, last int64
	waiting, foundAgain := map[string]bool{}, 0
	// One statement, so that the number and the entries are of the same moment.
	s := sqlf(`SELECT -1, last_batch, '', '' FROM rbackit_state
		UNION ALL SELECT id, batch, org, token FROM rbackit_changes WHERE batch > ? ORDER BY 1`, f.last)
	err := f.backend.each(ctx, s, func() {
		switch {
		case id < 0:
			last = batch
		case f.waiting[change.Token]:
			foundAgain++
		default:
			_, change.User, _ = strings.Cut(change.Token, ":")
			changes = append(changes, change)
		}
		if batch == noBatch {
			waiting[change.Token] = true
		}
	}, &id, &batch, &change.Org, &change.Token)
	if err != nil {
		return nil, err
	}
	pruned := last-f.last > batchesKept
	restored := last < f.last || foundAgain < len(f.waiting)
	if pruned || restored {
		changes = append(changes, store.Change{Token: rand.Text(), Org: policy.EveryOrg})
	}
	f.last, f.waiting = last, waiting
	if len(waiting) >= minBatch && f.backend.dialect != sqliteDialect {
		// A server that may only read still follows the log, and another will do this.
		_ = f.closeBatches(ctx)
	}
	return changes, nil
}

func (f *feed) closeBatches(ctx context.Context) error {
	work := func(t *transaction) error { return t.closeBatches(ctx) }
	b := *f.backend
	if b.reserve == nil || !b.reserve.wanted() {
		b.reserve = nil
		return b.transact(ctx, work)
	}
	return f.backend.reserve.use(ctx, func(conn *sql.Conn) error {
		b.reader = *f.backend.on(conn)
		return b.transact(ctx, work)
	})
}
