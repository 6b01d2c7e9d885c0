package rbackit

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/store"
)

const (
	sweepEvery = 2 * time.Second
	// Batches grow with what a round has swept, so that a backlog takes few of them.
	// Each may have to read a whole org of the app's table.
	smallestBatch, largestBatch = 500, 5000
	// SQLite has no queue for its lock. A writer who waits for it looks ten times a second.
	sweepPause = 110 * time.Millisecond
	// A batch holds the locks of its orgs, so it does not wait long for one more.
	sweepTimeout = 3 * time.Second
	// A whole batch of members who cannot be deleted is slow to try, so it is left for this long.
	retryHeld = time.Minute
)

// held has the org and the user of each expired member who could not be deleted, as when a foreign key holds their row.
type held map[[2]string]bool

// sweep deletes the rows of expired memberships until ctx ends. No decision
// waits for it; it is there so that stock Casbin and the app's own queries agree.
func (a *Auth) sweep(ctx context.Context) {
	tick := time.NewTicker(sweepEvery)
	defer tick.Stop()
	left, tried := held{}, time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		wasFailing, retries := len(left) > 0, len(left) < smallestBatch || time.Since(tried) > retryHeld
		if retries {
			clear(left)
		}
		if err := a.sweepAll(ctx, left); err != nil && !wasFailing && !errors.Is(err, context.Canceled) {
			a.engine.Logger.Warn("rbackit: cannot delete an expired membership; it gives no access", "error", err)
		}
		if retries {
			tried = time.Now()
		}
	}
}

// sweepAll deletes all the expired memberships but those in left, to which it adds the ones that it cannot.
func (a *Auth) sweepAll(ctx context.Context, left held) (err error) {
	for full, swept := true, 0; full && ctx.Err() == nil; {
		size := min(max(swept/4, smallestBatch), largestBatch)
		expired, away := a.engine.Expired(ctx, len(left)+size)
		full, swept = len(expired) == len(left)+size, swept+size
		expired = slices.DeleteFunc(expired, func(m store.Member) bool { return left[[2]string{m.Org, m.User}] })
		if away != nil || len(expired) == 0 { // the poll reports a store that is away
			break
		}
		began := time.Now()
		if err = cmp.Or(err, a.sweepSome(ctx, expired[:min(size, len(expired))], left)); full {
			time.Sleep(min(time.Since(began)/2, sweepPause))
		}
	}
	return err
}

// sweepSome deletes expired memberships in one transaction. If that fails it
// tries each half, so that one which cannot be deleted does not keep the rest.
func (a *Auth) sweepSome(ctx context.Context, expired []store.Member, left held) error {
	briefly, done, err := a.engine.Bounded(ctx, sweepTimeout)
	if err == nil {
		defer done()
		err = a.engine.Update(briefly, func(tx *engine.Update) error { return sweepIn(briefly, tx, expired) })
		if half := len(expired) / 2; err != nil && half > 0 && ctx.Err() == nil {
			return cmp.Or(a.sweepSome(ctx, expired[:half], left), a.sweepSome(ctx, expired[half:], left))
		}
	}
	if err != nil {
		for _, m := range expired {
			left[[2]string{m.Org, m.User}] = true
		}
	}
	return err
}

// sweepIn touches no member, since every server has seen the expiry by its own clock.
func sweepIn(ctx context.Context, tx *engine.Update, expired []store.Member) error {
	events, changed, err := store.Sweep(ctx, tx, expired)
	for _, org := range changed {
		tx.Touch(org, "")
	}
	for _, event := range events {
		tx.Audit(event)
	}
	return err
}
