package engine

import (
	"context"
	"errors"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// The causes for which access ends.
var (
	ErrRevoked = errors.New("the access has been revoked")
	ErrExpired = errors.New("the sign-in has expired")
)

// A watch is what somebody held when it began.
type watch struct {
	rights           *policy.Rights
	claimed          *policy.Rights // what the roles of a trusted token gave, or nil
	serviceRoles     []string       // nil unless it watches a service
	teams            []string
	member, admitted bool
	end              context.CancelCauseFunc
	expiry           *time.Timer // ends it with the membership, as that was last seen
}

// lost reports whether now lacks something that the watch began with.
func (w *watch) lost(now Standing) bool {
	if w.member && !now.Member || w.admitted && !now.Admitted {
		return true
	}
	if slices.ContainsFunc(w.teams, func(team string) bool { return !slices.Contains(now.Teams, team) }) {
		return true
	}
	return w.admitted && now.Rights != w.rights && !now.Rights.Covers(w.rights)
}

// lostClaim reports whether the roles that a trusted token or a service named now give less than they did.
func (e *Engine) lostClaim(ctx context.Context, key cache.Key, w *watch, stored Standing) (bool, error) {
	switch {
	case w.serviceRoles != nil:
		now, err := e.serviceStanding(ctx, key.Org, w.serviceRoles)
		return err == nil && w.lost(now), err
	case w.claimed != nil:
		now, err := e.claimedStanding(ctx, key.Org, key.User, w.claimed.Names(), stored)
		return err == nil && (!now.Admitted || !now.Rights.Covers(w.claimed)), err
	}
	return false, nil
}

// Watch returns a context that ends when who loses access.
func (e *Engine) Watch(ctx context.Context, who *actor.Actor) (context.Context, context.CancelFunc) {
	key := cache.Key{Org: who.Org}
	w := &watch{rights: who.Rights.Whole(), teams: who.Teams, member: who.Member, admitted: who.Rights != nil, serviceRoles: who.Roles}
	ctx, w.end = context.WithCancelCause(actor.With(ctx, *who))
	stop := func() { w.end(nil) }
	if who.Kind == actor.User {
		key.User = who.User
	}
	if who.Trusted { // the store may never have known the token's roles, so only a loss from now on counts
		stored, err := e.Standing(ctx, key.Org, key.User)
		if err != nil {
			w.end(e.PublicError(err))
			return ctx, stop
		}
		w.claimed, w.rights, w.member, w.admitted = w.rights, stored.Rights, stored.Member, stored.Admitted
	}
	// The context is of no use past who.Ends, even if the membership has been extended since.
	w.expiry = time.AfterFunc(math.MaxInt64, func() { w.end(e.PublicError(ErrRevoked)) })
	timers := []*time.Timer{w.expiry}
	for cause, at := range map[error]time.Time{ErrExpired: who.Expires, ErrRevoked: who.Ends} {
		if !at.IsZero() {
			timers = append(timers, time.AfterFunc(time.Until(at), func() { w.end(e.PublicError(cause)) }))
		}
	}
	e.watchers.add(key, w)
	context.AfterFunc(ctx, func() {
		for _, timer := range timers {
			timer.Stop()
		}
		e.watchers.remove(key, w)
	})
	if err := e.Health(); err != nil { // after Close, nothing else would end it
		w.end(e.PublicError(err))
	}
	return ctx, stop
}

// checkWatches ends those of the due watches that have lost access. It asks the
// cache, so it runs statements only for members whom a change has concerned.
func (e *Engine) checkWatches(ctx context.Context) {
	const atATime = 500 // a change waits for no more than these
	var failed []cache.Key
	for more := true; more && ctx.Err() == nil; {
		if down := e.Health(); down != nil {
			e.watchers.endAll(e.PublicError(down))
			break
		}
		var due map[cache.Key][]*watch
		due, more = e.watchers.takeDue(atATime)
		known := e.knownStandings(maps.Keys(due))
		for key, watches := range due {
			if e.checkWatchesOf(ctx, key, watches, known[key]) != nil {
				failed = append(failed, key)
			}
		}
	}
	e.watchers.retry(failed)
}

func (e *Engine) checkWatchesOf(ctx context.Context, key cache.Key, watches []*watch, known *Standing) error {
	now, gone, err := e.watched(ctx, key, known)
	if err != nil {
		return err
	}
	for _, w := range watches {
		lost := gone || key.User != "" && w.lost(now)
		if !lost {
			if lost, err = e.lostClaim(ctx, key, w, now); err != nil {
				return err
			}
		}
		switch {
		case lost:
			w.end(e.PublicError(ErrRevoked))
		case now.Member && now.Ends.IsZero():
			w.expiry.Stop()
		case now.Member:
			w.expiry.Reset(time.Until(now.Ends))
		}
	}
	return nil
}

// knownStandings returns the standings that are cached. Where many of one org
// are not, it reads those together, since one by one could take over a second.
func (e *Engine) knownStandings(keys iter.Seq[cache.Key]) map[cache.Key]*Standing {
	const worthABatch = 16
	known, missing := map[cache.Key]*Standing{}, map[string][]string{}
	for key := range keys {
		if known[key] = e.members.Get(key); known[key] == nil && key.Org != "" && key.User != "" {
			missing[key.Org] = append(missing[key.Org], key.User)
		}
	}
	for org, users := range missing {
		if len(users) < worthABatch || e.Backend == nil || e.Health() != nil || e.follower.away.Load() != nil {
			continue
		}
		// After a failure each member is looked up, and counted, as usual.
		read, _ := e.members.LoadAll(org, users, func(ctx context.Context) (map[string]Standing, error) {
			return e.readStandings(ctx, e.follower.feed.Urgent(), store.List{Org: org, Among: users})
		})
		for user, s := range read {
			known[cache.Key{Org: org, User: user}] = &s
		}
	}
	return known
}

// watched returns what key's user holds, if it has one, and whether all access
// to the org is gone. It looks the user up unless known is given.
func (e *Engine) watched(ctx context.Context, key cache.Key, known *Standing) (now Standing, gone bool, err error) {
	if err := e.Health(); err != nil {
		return now, false, err
	}
	if known != nil && known.Admitted && !actor.Passed(known.Ends) {
		return *known, false, nil
	}
	if key.Org != "" {
		if record, err := e.org(ctx, key.Org); err != nil || record.Deleted {
			return now, true, err
		}
	}
	if key.User == "" {
		return now, false, nil
	}
	now, err = e.Standing(ctx, key.Org, key.User)
	return now, err == nil && !now.Admitted && now.Former, err
}

// tend looks for new models and checks the watches, until ctx ends.
func (e *Engine) tend(ctx context.Context) {
	tick := time.NewTicker(pollEvery)
	defer tick.Stop()
	// Rows that change with no entry in the log show only when the cache has aged.
	var aged <-chan time.Time
	if e.Backend != nil {
		aged = time.Tick(e.Backend.MaxAge() / 5)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-aged:
			e.watchers.changed(cache.Key{})
		case <-tick.C:
		}
		e.Schema()
		e.checkWatches(ctx)
	}
}
