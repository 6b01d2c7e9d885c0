// Package engine decides. It holds the policy in force and the caches of what
// users hold, and keeps both in step with the store's change log.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/store"
)

// Options is what an Engine is made from. It never changes afterwards.
type Options struct {
	Backend store.Backend // nil without a store
	// Plugins are the scoping plugins that the app has named.
	Plugins         []scoping.Models
	Ladder          policy.Ladder
	TrustTokenRoles bool
	MaxStaleness    time.Duration
	CacheSize       int
	Logger          *slog.Logger
	// PublicError turns a failure into the error that an app is given.
	PublicError func(error) error
}

// Engine is safe for concurrent use.
type Engine struct {
	Options
	trail    *audit.Trail
	counters counters

	snapshot      atomic.Pointer[snapshot]
	schema        atomic.Pointer[mergedSchema]
	installing    sync.Mutex    // covers a change of snapshot or schema
	reading       sync.Mutex    // one read of the stored policy at a time
	fallbackModel *policy.Model // for a store that holds none

	versions  *cache.Versions
	members   *cache.Cache[Standing]
	orgViews  *cache.Cache[*OrgView]
	orgs      *cache.Cache[store.Org]
	questions cache.Questions // of Can, for the members' memos

	follower  follower
	watchers  *watchers
	orgQueues orgQueues
	// down is why the engine cannot decide, or nil while it can.
	down atomic.Pointer[error]
}

// New returns an Engine that has no policy yet. Give it one with ReadPolicy or
// Install, and then call Run.
func New(ctx context.Context, o Options) (*Engine, error) {
	e := &Engine{Options: o, versions: cache.NewVersions(), counters: newCounters(), trail: audit.NewTrail(o.Logger, nil)}
	e.watchers, e.orgQueues.queues = newWatchers(), map[string]*orgQueue{}
	e.Schema()
	orgs := max(o.CacheSize/4, 1)
	e.members = cache.New(e.versions, o.CacheSize, func(s *Standing) bool { return s.Admitted })
	e.orgViews = cache.New(e.versions, orgs, func(v **OrgView) bool { return len((*v).Rules) > 0 || (*v).Plan != "" })
	e.orgs = cache.New(e.versions, orgs, func(org *store.Org) bool { return org.Exists })
	if o.Backend == nil {
		return e, nil
	}
	e.trail = audit.NewTrail(o.Logger, o.Backend.Record)
	return e, e.follower.start(ctx, o.Backend)
}

// Run follows the store, tends the watches and writes the audit trail until ctx ends.
func (e *Engine) Run(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	if e.Backend != nil {
		workers.Go(func() { e.trail.Run(ctx) })
		workers.Go(func() { e.follow(ctx) })
	}
	e.tend(ctx)
}

var errClosed = errors.New("the Auth is closed")

// Close ends all decisions and stores the waiting audit events. Call it after Run has returned.
func (e *Engine) Close() error {
	if e.follower.waiting() {
		_ = e.poll(context.Background()) // only to log the events of transactions that just committed
	}
	e.down.Store(&errClosed)
	e.watchers.endAll(e.PublicError(errClosed))
	if e.Backend != nil {
		e.follower.feed.Close()
	}
	return e.trail.Close()
}

// Health returns why the engine cannot decide, or nil if it can.
func (e *Engine) Health() error {
	if reason := e.down.Load(); reason != nil {
		return *reason
	}
	return nil
}

// forget outdates what changed stands for, and has the watches that it concerns checked.
func (e *Engine) forget(changed cache.Key) {
	e.versions.Forget(changed)
	e.watchers.changed(changed)
}

// Audit logs the event and queues it for the store. It never blocks on SQL.
func (e *Engine) Audit(event audit.Event) { e.trail.Add(event) }

// FlushEvents stores the events that are queued, or gives up when ctx ends.
func (e *Engine) FlushEvents(ctx context.Context) error { return e.trail.Flush(ctx) }

// Expired lists memberships that have expired and are still stored.
func (e *Engine) Expired(ctx context.Context, atMost int) ([]store.Member, error) {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	return e.follower.feed.Quiet().Expired(ctx, atMost)
}
