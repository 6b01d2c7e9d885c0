package rbackit

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

const (
	pollEvery   = 200 * time.Millisecond
	pollTimeout = 3 * time.Second
	// A rollback of the app's transaction is silent. After this long the kit
	// takes it that there was one; a later commit still arrives by the log.
	commitWait = 2 * time.Minute
)

var processStart = time.Now()

// follower keeps this server in step with the change log.
type follower struct {
	feed      store.Feed
	freshAt   atomic.Int64  // on the clock: when the last good poll began
	policyAge time.Duration // since the policy was last read
	reload    bool          // the policy is due to be read again

	mu      sync.Mutex
	pending map[string]uncommitted // by the token of the change
}

// uncommitted is a change that was made in the app's transaction.
type uncommitted struct {
	releases []func()
	events   []audit.Event
	since    time.Duration
}

func (*follower) clock() time.Duration         { return time.Since(processStart) }
func (f *follower) markFresh(at time.Duration) { f.freshAt.Store(int64(at)) }
func (f *follower) staleness() time.Duration   { return f.clock() - time.Duration(f.freshAt.Load()) }

func (f *follower) waiting() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.pending) > 0
}

// follow polls until ctx ends. A timer of its own declares the cache too
// stale, because a poll can hang.
func (a *Auth) follow(ctx context.Context) {
	f, log := &a.follower, a.config.Logger
	tooStale := time.AfterFunc(a.config.MaxStaleness, func() { a.down.Store(true) })
	defer tooStale.Stop()
	tick := time.NewTicker(pollEvery)
	defer tick.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		err := a.poll(ctx)
		if left := a.config.MaxStaleness - f.staleness(); err == nil && left > 0 {
			tooStale.Reset(left)
			a.down.Store(false)
		}
		switch {
		case err != nil && !failing && ctx.Err() == nil:
			log.Error("rbackit: cannot follow the store; deciding from the cache for now", "for", a.config.MaxStaleness, "error", err)
		case err == nil && failing:
			log.Info("rbackit: following the store again")
		}
		failing = err != nil
	}
}

func (a *Auth) poll(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	f := &a.follower
	began, elapsed := f.clock(), f.staleness()
	changes, err := f.feed.Next(ctx)
	if err != nil {
		return err
	}
	for _, c := range changes {
		a.versions.Forget(c.Org)
		f.reload = f.reload || c.Org == policy.EveryOrg
	}
	// Rows can also change with no log entry, so everything is read again in
	// time. Nothing ages while the store is away.
	maxAge := max(a.backend.MaxAge()-2*pollEvery, pollEvery)
	a.versions.Age(float64(elapsed) / float64(maxAge))
	if f.policyAge += elapsed; f.reload || f.policyAge >= maxAge {
		if err = a.readStoredPolicy(ctx); err == nil {
			f.reload, f.policyAge = false, 0
		}
	}
	a.settle(changes)
	if err == nil {
		f.markFresh(began)
	}
	return err
}

// awaitCommit handles a change in the app's transaction, whose end the kit does
// not see. Until its log entry shows, what it touched is read from the store
// each time, so it holds from the moment of the commit and never before.
func (a *Auth) awaitCommit(logged store.Change, c *change) {
	f := &a.follower
	u := uncommitted{events: c.events, since: f.clock()}
	for _, key := range c.touched {
		u.releases = append(u.releases, a.versions.Hold(key))
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pending == nil {
		f.pending = map[string]uncommitted{}
	}
	f.pending[logged.Token] = u
}

// settle logs the events of transactions that have committed, and gives up on old ones.
func (a *Auth) settle(changes []store.Change) {
	f := &a.follower
	f.mu.Lock()
	defer f.mu.Unlock()
	end := func(token string) {
		for _, release := range f.pending[token].releases {
			release()
		}
		delete(f.pending, token)
	}
	for _, c := range changes {
		a.logEvents(f.pending[c.Token].events)
		end(c.Token)
	}
	for _, token := range slices.Collect(maps.Keys(f.pending)) {
		if f.clock()-f.pending[token].since > commitWait {
			end(token)
		}
	}
}
