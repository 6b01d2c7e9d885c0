package rbackit

import (
	"context"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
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
