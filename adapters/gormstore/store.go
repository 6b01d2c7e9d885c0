// Package gormstore keeps the policy, the members and the audit trail in the
// app's own SQLite, PostgreSQL or MariaDB database.
//
// Rules and memberships are plain rows of casbin_rule, so stock Casbin can load
// them, and rows that were there before [Open] count. Any number of servers can
// share the database; they need nothing else to stay in step.
package gormstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/store"
)

// Store is the value for rbackit.Config.Store. It holds nothing that needs
// closing; the database stays the app's.
type Store struct{ handle }

type handle = store.Handle

// Option changes what [Open] does. It is a [MemberTable] or [WithoutMigrations].
type Option interface{ apply(*settings) }

type settings struct {
	members     *MemberTable
	noMigration bool
}

// WithoutMigrations keeps [Open] from changing the schema. The app's own
// migrations run the statements of [Schema], and Open checks that they have.
// For tables in an earlier format they run those of [SchemaFrom].
func WithoutMigrations() Option { return noMigration{} }

type noMigration struct{}

func (noMigration) apply(s *settings) { s.noMigration = true }

// Open returns the store in db, and creates the tables and indexes that are
// missing. Many servers may do so at the same moment. A database in the format
// of a newer release is refused and left as it is.
//
// A SQLite ":memory:" database exists for one connection only, so Open limits
// its pool to that one.
func Open(db *gorm.DB, options ...Option) (*Store, error) {
	var chosen settings
	for _, option := range options {
		if option != nil {
			option.apply(&chosen)
		}
	}
	b, err := newBackend(context.Background(), db, chosen)
	if err != nil {
		return nil, fmt.Errorf("gormstore: %w", err)
	}
	return &Store{store.NewHandle(b)}, nil
}

// backend implements store.Backend.
type backend struct {
	reader
	link *link
	// writing queues this process's SQLite writers, which would otherwise sleep
	// and try again in no order.
	writing chan struct{}
}

func newBackend(ctx context.Context, db *gorm.DB, chosen settings) (*backend, error) {
	switch {
	case db == nil || db.Config == nil || db.Statement == nil || db.Dialector == nil:
		return nil, errors.New("the database is nil; pass the result of gorm.Open")
	case isTransaction(db):
		return nil, errors.New("the handle is a transaction; pass the database itself, and use WithTx for transactions")
	}
	d, err := dialectNamed(db.Name())
	if err != nil {
		return nil, err
	}
	b := &backend{writing: make(chan struct{}, 1)}
	b.reader = reader{dialect: d, db: clean(db), casbin: casbinRoster(d), backlogs: new(sync.Map)}
	_, b.replicated = db.Plugins[resolverPlugin]
	if err := b.migrate(ctx, !chosen.noMigration); err != nil {
		return nil, err
	}
	if err := b.keepMemory(ctx); err != nil {
		return nil, err
	}
	if chosen.members != nil {
		if b.app, err = b.inspect(ctx, *chosen.members); err == nil {
			// The command line has no models, and must know that the members are not in casbin_rule.
			err = b.noteSetting(ctx, store.MemberTableKey, b.app.model.Table)
		}
		if err != nil {
			return nil, fmt.Errorf("MemberTable: %w", err)
		}
	}
	if b.link, err = linkTo(db); err == nil && b.app != nil {
		b.link.members.Store(&b.app.protected)
	}
	if plugin, ok := db.Plugins[scoping.PluginName].(scoping.ZoneKeeper); ok && err == nil {
		err = plugin.AgreeOnZone(ctx)
	}
	return b, err
}

func (b *backend) MaxAge() time.Duration {
	if b.app != nil {
		return 5 * time.Second
	}
	return 10 * time.Minute
}

func (b *backend) Attach(kit actor.Kit) (detach func()) {
	l := b.link
	l.mu.Lock()
	defer l.mu.Unlock()
	l.kits = append(l.kits, kit)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.kits, l.lastClosed = slices.DeleteFunc(l.kits, func(k actor.Kit) bool { return k == kit }), kit
	}
}

func (r *reader) Models() scoping.Models {
	plugins.Lock()
	defer plugins.Unlock()
	models, _ := r.db.Plugins[scoping.PluginName].(scoping.Models)
	return models
}

// plugins guards GORM's map of plugins, which has no lock of its own.
var plugins sync.Mutex

// link is the GORM plugin through which the scoping plugin finds the Auth.
// The stores of one database share it.
type link struct {
	mu   sync.Mutex
	kits []actor.Kit // those that are open, oldest first
	// lastClosed still logs events and counts them as dropped, once none is open.
	lastClosed actor.Kit
	// reserves has one for each pool, so that many Auths keep only one connection between them.
	reserves map[*sql.DB]*reserve
	members  atomic.Pointer[[]scoping.MemberTable]
}

func linkTo(db *gorm.DB) (*link, error) {
	plugins.Lock()
	defer plugins.Unlock()
	if l, ok := db.Plugins[scoping.StoreName].(*link); ok {
		return l, nil
	}
	l := &link{reserves: map[*sql.DB]*reserve{}}
	return l, db.Use(l)
}

func (l *link) reserveOf(pool *sql.DB) *reserve {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.reserves[pool] == nil {
		l.reserves[pool] = newReserve(pool)
	}
	return l.reserves[pool]
}

func (*link) Name() string { return scoping.StoreName }

func (*link) Initialize(*gorm.DB) error { return nil }

// WithTx lets the scoping plugin read roles through the transaction of the write that it checks.
func (*link) WithTx(ctx context.Context, tx *gorm.DB) context.Context { return WithTx(ctx, tx) }

// Tx is the way back from WithTx. It returns nil for a context without a transaction.
func (*link) Tx(ctx context.Context) *gorm.DB { return appTx(ctx) }

// MemberTables implements scoping.MemberTables.
func (l *link) MemberTables() []scoping.MemberTable {
	if tables := l.members.Load(); tables != nil {
		return *tables
	}
	return nil
}

// Kit returns the newest Auth that is open.
func (l *link) Kit() actor.Kit {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.kits) == 0 {
		return l.lastClosed
	}
	return l.kits[len(l.kits)-1]
}
