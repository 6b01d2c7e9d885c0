package engine

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/cache"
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

// follower keeps this server in step with the change log.
type follower struct {
	feed      store.Feed
	freshAt   atomic.Pointer[time.Time] // when the last good poll began
	failure   atomic.Pointer[error]     // of the last poll, if it failed
	away      atomic.Pointer[error]     // the same, if the store did not answer at all
	policyAge time.Duration             // since the policy was last read
	policyDue bool                      // the policy must be read again

	mu          sync.Mutex
	uncommitted map[string]uncommitted // by the token of the change
}

// uncommitted is a change that was made in the app's transaction.
type uncommitted struct {
	releases []func()
	events   []audit.Event
	since    time.Time
}

func (f *follower) start(ctx context.Context, b store.Backend) (err error) {
	now := time.Now()
	f.freshAt.Store(&now)
	f.uncommitted = map[string]uncommitted{}
	f.feed, err = b.Follow(ctx)
	return err
}

func (f *follower) staleness() time.Duration { return time.Since(*f.freshAt.Load()) }

func (f *follower) waiting() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.uncommitted) > 0
}

// follow polls until ctx ends. A timer of its own declares the cache too
// stale, because a poll can hang.
func (e *Engine) follow(ctx context.Context) {
	f := &e.follower
	tooStale := time.AfterFunc(e.MaxStaleness, e.goDown)
	defer tooStale.Stop()
	tick := time.NewTicker(pollEvery)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		err := e.poll(ctx)
		if err != nil {
			if f.failure.Swap(&err) == nil && ctx.Err() == nil {
				e.Logger.Error("rbackit: cannot follow the store; deciding from the cache for now", "for", e.MaxStaleness, "error", err)
			}
			if e.down.Load() != nil {
				e.goDown() // with the newest cause
			}
			continue
		}
		if left := e.MaxStaleness - f.staleness(); left > 0 {
			tooStale.Reset(left)
			e.down.Store(nil)
		}
		if f.failure.Swap(nil) != nil {
			e.Logger.Info("rbackit: following the store again")
		}
	}
}

// goDown ends decisions until the next good poll.
func (e *Engine) goDown() {
	cause := errors.New("it does not answer")
	if failure := e.follower.failure.Load(); failure != nil {
		cause = *failure
	}
	cause = fmt.Errorf("the store has not been followed for %v: %w", e.MaxStaleness, cause)
	e.down.Store(&cause)
}

func (e *Engine) poll(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	f := &e.follower
	began, elapsed := time.Now(), f.staleness()
	changes, err := f.feed.Next(ctx)
	if err != nil {
		f.away.Store(&err)
		return err
	}
	f.away.Store(nil)
	for _, c := range changes {
		e.forget(keyOf(c))
		f.policyDue = f.policyDue || keyOf(c) == cache.Key{}
	}
	// Rows can also change with no log entry, so everything is read again in
	// time. Nothing ages while the store is away.
	maxAge := max(e.Backend.MaxAge()-2*pollEvery, pollEvery)
	e.versions.Age(float64(elapsed) / float64(maxAge))
	if f.policyAge += elapsed; f.policyDue || f.policyAge >= maxAge {
		if err = e.ReadPolicy(ctx); err == nil {
			f.policyDue, f.policyAge = false, 0
		}
	}
	e.releaseCommitted(changes)
	if err == nil {
		f.freshAt.Store(&began)
	}
	return err
}

func keyOf(c store.Change) cache.Key {
	if c.Org == policy.EveryOrg {
		return cache.Key{User: c.User}
	}
	return cache.Key{Org: c.Org, User: c.User}
}

// awaitCommit handles a change in the app's transaction, whose end the kit does not
// see. Until its log entry shows, what it touched is read from the store each
// time, so it holds from the moment of the commit and never before.
func (e *Engine) awaitCommit(changes []store.Change, events []audit.Event) {
	u := uncommitted{events: events, since: time.Now()}
	for _, c := range changes {
		u.releases = append(u.releases, e.versions.Hold(keyOf(c)))
	}
	f := &e.follower
	f.mu.Lock()
	defer f.mu.Unlock()
	f.uncommitted[changes[0].Token] = u
}

// releaseCommitted logs the events of the app's transactions that have
// committed, gives up on old ones, and lets what they touched be cached again.
func (e *Engine) releaseCommitted(changes []store.Change) {
	f := &e.follower
	f.mu.Lock()
	defer f.mu.Unlock()
	release := func(token string) {
		for _, release := range f.uncommitted[token].releases {
			release()
		}
		delete(f.uncommitted, token)
	}
	for _, c := range changes {
		for _, event := range f.uncommitted[c.Token].events {
			audit.Log(e.Logger, event)
		}
		release(c.Token)
	}
	for token, u := range f.uncommitted {
		if time.Since(u.since) > commitWait {
			release(token)
		}
	}
}
