package rbackit

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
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
)

var errOutlasts = ErrEscalation.WithMessage("Your own access ends, so you cannot give access that lasts longer")

// SetExpiry makes a membership end at a time; the zero time means never. From
// that instant the user is no member on any server. A time in the past ends it now.
//
// A caller needs what [Auth.SetRoles] does, and members:delete as well to make a
// membership shorter. A caller whose own membership ends cannot make any last
// longer than that. The primary owner and the last lasting holder of the top
// role cannot be given an expiry.
func (a *Auth) SetExpiry(ctx context.Context, user string, at time.Time) error {
	return a.updateOrg(ctx, membersResource, "update", func(ctx context.Context, o *orgChange) error {
		m, err := o.managed(ctx, "update", user)
		if err != nil || m.Ends.Equal(at) {
			return err
		}
		if now := time.Now(); !at.IsZero() && at.Before(now) {
			at = now // so that the invitations made until now count as older than the end
		}
		if outlasts(at, m.Ends) {
			err = o.mayGiveUntil(at)
		} else if o.who.Narrows(user) && o.who.Limited() { // it would be a way to leave
			err = errNarrowed
		} else if err = o.mayManage("delete", user, m); err == nil {
			err = o.keepsOwners(ctx, user, m.Roles)
		}
		if err != nil {
			return err
		}
		o.changedMember(audit.MemberChanged, user, "expiry: from "+spellTime(m.Ends)+" to "+spellTime(at))
		return o.tx.SetExpiry(ctx, o.id, user, at)
	})
}

// outlasts reports whether a is later than b. The zero time is never, so it is the latest.
func outlasts(a, b time.Time) bool { return !b.IsZero() && (a.IsZero() || a.After(b)) }

func spellTime(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	return t.UTC().Format(time.RFC3339)
}

// ends returns when the actor's own membership ends, or the zero time.
func (u *authority) ends() time.Time {
	if u.isJob() {
		return time.Time{}
	}
	return u.holds.Ends
}

// within returns then, or the end of the actor's own membership if that is sooner.
func (u *authority) within(then time.Time) time.Time {
	if outlasts(then, u.ends()) {
		return u.ends()
	}
	return then
}

// mayGiveUntil checks that something which lasts until then does not outlast the actor.
func (u *authority) mayGiveUntil(then time.Time) error {
	if outlasts(then, u.ends()) {
		return errOutlasts
	}
	return nil
}

// sweep deletes the rows of expired memberships until ctx ends. No decision
// waits for it; it is there so that stock Casbin and the app's own queries agree.
func (a *Auth) sweep(ctx context.Context) {
	tick := time.NewTicker(sweepEvery)
	defer tick.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		var err error
		for full, swept := true, 0; full && err == nil; {
			size := min(max(swept/4, smallestBatch), largestBatch)
			expired, away := a.engine.Expired(ctx, size)
			if full, swept = len(expired) == size, swept+size; away == nil && len(expired) > 0 { // the poll reports a store that is away
				began := time.Now()
				if err = a.sweepSome(ctx, expired); full {
					time.Sleep(min(time.Since(began)/2, sweepPause))
				}
			}
		}
		if err != nil && !failing && !errors.Is(err, context.Canceled) {
			a.engine.Logger.Warn("rbackit: cannot delete an expired membership; it gives no access", "error", err)
		}
		failing = err != nil
	}
}

// sweepSome deletes expired memberships in one transaction. If that fails it
// tries each half, so that one which cannot be deleted does not keep the rest.
func (a *Auth) sweepSome(ctx context.Context, expired []store.Member) error {
	briefly, done, err := a.engine.Bounded(ctx, sweepTimeout)
	if err != nil {
		return err
	}
	defer done()
	err = a.engine.Update(briefly, func(tx *engine.Update) error { return sweepIn(briefly, tx, expired) })
	if half := len(expired) / 2; err != nil && half > 0 && ctx.Err() == nil {
		return cmp.Or(a.sweepSome(ctx, expired[:half]), a.sweepSome(ctx, expired[half:]))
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
