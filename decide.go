package rbackit

import (
	"cmp"
	"context"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

// Can reports whether user may do action on every row of resource in org, by
// their stored roles. It is false for a permission that they hold only within a
// scope; ask for "update:assigned" to learn of that.
//
// With the context of a narrowed caller, the answer about that user is as narrow.
// A caller may ask about another user only in the caller's own org, unless a
// global role lets them read members.
//
// The error is [ErrInvalid] for a bad id, [ErrForbidden], or [ErrUnavailable].
func (a *Auth) Can(ctx context.Context, user, org, resource, action string) (bool, error) {
	return a.engine.Can(ctx, user, org, resource, action)
}

// As returns a context in which user acts in org with their stored roles, as
// in a guarded request. It holds the roles of this moment, so make a new one
// for each job. The error is [ErrForbidden] if the user may not enter the org.
// That is audited as their attempt, so to ask who is a member use [Auth.Orgs].
//
// With an empty org the user has only their personal rows and global roles.
// If ctx has a narrowed caller for the same user, the new context is as narrow.
func (a *Auth) As(ctx context.Context, user, org string) (context.Context, error) {
	return a.AsIdentity(ctx, Identity{User: user, Org: org})
}

// AsIdentity is [Auth.As] for a job that acts with less, such as one that a key
// began. It uses the stored roles, and id.Roles only for a service. The error is [ErrExpired]
// for an identity whose time is up.
//
// If ctx has a narrowed caller for the same user, the new context keeps to that
// caller's org and expiry, and an Only that lists more is [ErrForbidden].
func (a *Auth) AsIdentity(ctx context.Context, id Identity) (context.Context, error) {
	if id.Org != "" {
		if err := checkID("org id", id.Org); err != nil {
			return nil, err
		}
	}
	who := actor.Derive(ctx, actor.User)
	who.User, who.Email, who.Asked, who.Expires = id.User, id.Email, id.Org, id.Expires
	who.Service = id.Service
	if id.narrowed() {
		who.Via, who.Only, who.TokenOrg = cmp.Or(id.Via, who.Via), append(policy.Only{}, id.Only...), id.Org
		if err := who.Only.Check(); err != nil {
			return nil, invalidf("Invalid Only: %v", err)
		}
	}
	if caller := actor.From(ctx); caller.Narrows(id.User) {
		if who.TokenOrg = caller.TokenOrg; who.Only == nil {
			who.Only = caller.Only
		}
		if outlasts(who.Expires, caller.Expires) {
			who.Expires = caller.Expires
		}
		moreRoles := id.Service && slices.ContainsFunc(id.Roles, func(role string) bool { return !slices.Contains(caller.Roles, role) })
		if moreRoles || !caller.Only.Includes(a.engine.Schema(), who.Only) {
			return nil, a.refuse(caller, "identity:widen", ErrEscalation.WithMessage("A key, or somebody who acts for a user, cannot act with more than it has"))
		}
	}
	if !id.Service {
		id.Roles = nil
	}
	if err := a.engine.Enter(ctx, &who, id.Roles, true); err != nil {
		return nil, err
	}
	if who.Org != id.Org && id.Service {
		return nil, a.refuse(&who, "member", ErrForbidden.WithMessage("The service has no role in this org"))
	}
	if who.Org != id.Org {
		return nil, a.refuse(&who, "member", ErrForbidden.WithMessage("The user is not a member of this org"))
	}
	return actor.With(ctx, who), nil
}
