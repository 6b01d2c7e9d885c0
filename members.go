package rbackit

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/store"
)

var errAlreadyMember = refusal(ErrConflict.Status, "already_member", "The user is already a member")

// AddMember makes user a member of the context's org. A caller needs
// members:create and must hold all that the roles give. If the caller's own
// membership expires, the new one expires with it. The error is [ErrNoSeat] if
// the org is full.
func (a *Auth) AddMember(ctx context.Context, user string, roles ...string) error {
	return a.updateOrg(ctx, membersResource, "create", func(ctx context.Context, o *orgChange) error {
		granted, err := o.mayAdd(o.tx, roles)
		if err != nil {
			return err
		}
		m, err := o.member(ctx, user)
		if err != nil {
			return err
		}
		if len(m.Roles) > 0 {
			return errAlreadyMember
		}
		return o.add(ctx, user, granted, time.Time{})
	})
}

// add makes a member until a time, or until the actor's own membership ends if that is sooner.
func (o *orgChange) add(ctx context.Context, user string, roles []string, until time.Time) error {
	until = o.within(until)
	if err := o.checkSeat(ctx); err != nil {
		return err
	}
	if err := o.dropStaleGrants(ctx, user); err != nil {
		return err
	}
	if err := o.tx.SetRoles(ctx, o.id, user, roles); err != nil {
		return err
	}
	if until.IsZero() {
		o.changedMember(audit.MemberAdded, user, "as "+listRoles(roles))
		return nil
	}
	o.changedMember(audit.MemberAdded, user, "as "+listRoles(roles)+"; until "+spellTime(until))
	return o.tx.SetExpiry(ctx, o.id, user, until)
}

// dropStaleGrants keeps a new member from finding roles on rows that were left
// behind, or given while they were no member. Where tokens are trusted, a user
// whom the store never knew holds theirs rightly, and is using them already.
func (o *orgChange) dropStaleGrants(ctx context.Context, user string) error {
	if o.trusting {
		return nil
	}
	return o.tx.DropRowGrants(ctx, o.id, user)
}

// CheckGrant returns the error that [Auth.AddMember] would give for these
// roles in an org with a free seat. It changes nothing and takes no lock.
func (a *Auth) CheckGrant(ctx context.Context, roles ...string) error {
	who, err := a.inOrg(ctx)
	if err != nil {
		return err
	}
	return a.auditRefusal(who, "members:create", a.withAuthority(ctx, who, func(_ context.Context, u *authority) error {
		_, err := u.mayAdd(a.backend, roles)
		return err
	}))
}

// CheckService returns nil if the caller may make a key for a service [Identity]
// with these roles. That is granting them for good: a caller needs
// members:create, must hold all that they give, and must not have a membership that ends.
func (a *Auth) CheckService(ctx context.Context, roles ...string) error {
	who, err := a.inOrg(ctx)
	if err != nil {
		return err
	}
	return a.auditRefusal(who, "members:create", a.withAuthority(ctx, who, func(_ context.Context, u *authority) error {
		_, err := u.grantable(roles)
		return cmp.Or(u.need(membersResource, "create"), err, u.mayGiveUntil(time.Time{}))
	}))
}

// SetRoles replaces a member's roles. A caller needs members:update, and must
// hold all that the member holds, before and after. A caller whose membership
// expires cannot give more to a member who will outlast them.
func (a *Auth) SetRoles(ctx context.Context, user string, roles ...string) error {
	return a.updateOrg(ctx, membersResource, "update", func(ctx context.Context, o *orgChange) error {
		m, err := o.managed(ctx, "update", user)
		if err != nil {
			return err
		}
		granted, err := o.grantable(roles)
		if err != nil || sameSet(granted, m.Roles) {
			return err
		}
		// The roles alone do not tell: they hold in each of the member's teams, and
		// losing one with a deny rule can add to what the member's other rules give.
		after := store.Membership{Roles: granted, Global: m.Global, Teams: m.Teams}
		if err := o.coversMember("update", user, after); err != nil {
			return err
		}
		if err := o.mayGiveUntil(m.Ends); err != nil && !o.Holding(user, m).Covers(o.Holding(user, after)) {
			return err
		}
		if top := o.Policy.Top; top != "" && !slices.Contains(granted, top) {
			if err := o.keepsOwners(ctx, user, m.Roles); err != nil {
				return err
			}
		}
		o.changedMember(audit.MemberChanged, user, "roles: from "+listRoles(m.Roles)+" to "+listRoles(granted))
		return o.tx.SetRoles(ctx, o.id, user, granted)
	})
}

// SetTeams replaces the teams that a member belongs to. A team is just a name.
// A caller needs members:update without a scope, since a manager who could
// move people would choose whom they manage. Putting a user in a team gives them
// its roles on rows, so the caller must be able to give those too.
func (a *Auth) SetTeams(ctx context.Context, user string, teams ...string) error {
	teams = slices.Compact(slices.Sorted(slices.Values(teams)))
	return a.updateOrg(ctx, membersResource, "update", func(ctx context.Context, o *orgChange) error {
		if err := o.need(membersResource, "update"); err != nil {
			return err
		}
		m, err := o.managed(ctx, "update", user)
		if err := cmp.Or(err, checkTeams(teams)); err != nil || sameSet(teams, m.Teams) {
			return err
		}
		joined := slices.DeleteFunc(slices.Clone(teams), func(team string) bool { return slices.Contains(m.Teams, team) })
		if len(joined) > 0 && !o.isJob() {
			if err := o.mayGiveUntil(m.Ends); err != nil {
				return err
			}
			giver := *o.who // the context's roles may be a token's, or old
			giver.Rights, giver.Teams, giver.Member, giver.Ends = o.holds.Rights, o.holds.Teams, o.holds.Member, o.holds.Ends
			if err := a.engine.MayGiveTeams(o.tx.Context(ctx), &giver, joined); err != nil {
				return err
			}
		}
		o.changedMember(audit.MemberChanged, user, "teams: from "+list(m.Teams)+" to "+list(teams))
		return o.tx.SetTeams(ctx, o.id, user, teams)
	})
}

func checkTeams(teams []string) error {
	if len(teams) > ident.MaxTeams {
		return invalidf("Too many teams: the limit is %d", ident.MaxTeams)
	}
	for _, team := range teams {
		if err := checkID("team", team); err != nil {
			return err
		}
	}
	return nil
}

// RemoveMember ends another user's membership. A caller needs members:delete
// and must hold all that the member holds, or else the top role.
func (a *Auth) RemoveMember(ctx context.Context, user string) error {
	return a.updateOrg(ctx, membersResource, "delete", func(ctx context.Context, o *orgChange) error {
		m, err := o.member(ctx, user)
		if err != nil {
			return err
		}
		if err := o.mayRemove(user, m); err != nil {
			return err
		}
		return o.remove(ctx, user, m.Roles)
	})
}

// Leave ends the caller's own membership. It needs no permission, but the
// primary owner and the last holder of the top role cannot leave, and nor can a
// narrowed caller without *:*.
func (a *Auth) Leave(ctx context.Context) error {
	who, err := a.inOrg(ctx)
	if err != nil {
		return err
	}
	if who.Limited() {
		return a.refuse(who, "members:leave", errNarrowed)
	}
	return a.auditRefusal(who, "members:leave", a.lockOrg(ctx, who, who.Org, func(ctx context.Context, o *orgChange) error {
		if o.isJob() || !o.holds.Member {
			return cmp.Or[error](o.checkExists(), ErrForbidden.WithMessage("Only a member can leave"))
		}
		m, err := o.member(ctx, who.User)
		if err != nil {
			return err
		}
		return o.remove(ctx, who.User, m.Roles)
	}))
}
