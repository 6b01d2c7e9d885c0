package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/store"
)

// ErrTooManyRoles is the error for a trusted token that names more of the org's roles than a member can hold.
var ErrTooManyRoles = fmt.Errorf("it holds more than %d roles", ident.MaxRoles)

// ErrOtherUser is the error for a question about what somebody else holds outside the caller's org.
var ErrOtherUser = errors.New("the question is about another user, outside the caller's org")

// Can reports whether user may do action on every row of resource in org.
func (e *Engine) Can(ctx context.Context, user, org, resource, action string) (bool, error) {
	s, memo := e.members.GetWithMemo(cache.Key{Org: org, User: user})
	if s == nil || !s.Member || org == "" || e.down.Load() != nil || actor.Passed(s.Ends) || !asksFreely(actor.From(ctx), user, org) {
		return e.canSlowly(ctx, user, org, resource, action)
	}
	bit := e.questions.Bit(resource, action)
	allowed, known := memo.Recall(bit)
	if !known {
		if allowed = s.Rights.Can(resource, action); bit != 0 {
			memo.Keep(bit, allowed)
		} else if allowed { // what nobody may do takes up no bit
			e.questions.Add(resource, action)
		}
	}
	e.Count(allowed)
	return allowed, nil
}

// asksFreely reports whether the answer about user in org is neither narrowed nor withheld for caller, who may be nil.
func asksFreely(caller *actor.Actor, user, org string) bool {
	return caller == nil || !caller.Narrows(user) && !caller.IsStrangerTo(user, org)
}

// MayAskAbout returns ErrOtherUser if the caller of ctx may not learn what user
// holds in org, or in any org if that is empty. A global role that reads members may.
func (e *Engine) MayAskAbout(ctx context.Context, user, org string) error {
	caller := actor.From(ctx)
	if !caller.IsStrangerTo(user, org) {
		return nil
	}
	if caller.Global && caller.Only == nil {
		if s, err := e.Standing(ctx, "", caller.User); err != nil || s.Rights.Can("members", "read") {
			return err
		}
	}
	event := caller.Event(audit.AuthorizationFailed)
	event.Action, event.Detail = "members:read", ErrOtherUser.Error()
	e.Audit(event)
	e.Count(false)
	return ErrOtherUser
}

// canSlowly is Can for anyone but a cached member.
func (e *Engine) canSlowly(ctx context.Context, user, org, resource, action string) (bool, error) {
	if org == "" {
		return false, e.PublicError(ident.Check("org id", org))
	}
	if err := e.MayAskAbout(ctx, user, org); err != nil {
		return false, e.PublicError(err)
	}
	s, err := e.Standing(ctx, org, user)
	if err != nil {
		return false, e.PublicError(err)
	}
	allowed := s.Rights.Can(resource, action)
	if caller := actor.From(ctx); caller.Narrows(user) {
		allowed = org == caller.TokenOrg && !caller.Expired() && caller.Narrow(s.Rights).Can(resource, action)
	}
	if allowed && !s.Admitted { // a model that only denies allows a stranger anything
		if allowed, err = e.openToOutsiders(ctx, org, false); err != nil {
			return false, e.PublicError(err)
		}
	}
	e.Count(allowed)
	if allowed && s.Admitted && !s.Member {
		who := actor.Derive(ctx, actor.User)
		who.User, who.Org, who.Rights = user, org, s.Rights
		e.auditNonMember(&who, s, resource+":"+action)
	}
	return allowed, nil
}

// auditNonMember records that somebody got into an org without a membership.
func (e *Engine) auditNonMember(who *actor.Actor, s Standing, action string) {
	event := who.Event(audit.UserRuleUsed)
	if event.Action = action; s.Global {
		event.Type = audit.GlobalRoleUsed
	}
	e.Audit(event)
}

// Enter works out what who.User holds in who.Asked, and completes who. The
// claimed roles count if tokens are trusted, live is false and who.Asked is who.TokenOrg.
//
// A caller with who.Only is narrowed to that, and enters no org but who.TokenOrg.
func (e *Engine) Enter(ctx context.Context, who *actor.Actor, claimed []string, live bool) error {
	who.Kit = e
	org := who.Asked
	switch {
	case actor.Passed(who.Expires):
		return e.PublicError(ErrExpired)
	case who.Service:
		return e.PublicError(e.enterAsService(ctx, who, claimed))
	case who.Only != nil && org != "" && org != who.TokenOrg:
		return e.PublicError(ident.Check("user id", who.User))
	}
	s, err := e.Standing(ctx, org, who.User)
	if err != nil {
		if bad := (*ident.Error)(nil); errors.As(err, &bad) && bad.What == "org id" {
			return nil // an org that cannot exist is one more org that the user is not in
		}
		return e.PublicError(err)
	}
	trusting := e.TrustTokenRoles && !live || e.Backend == nil
	if trusting && len(claimed) > 0 && org != "" && org == who.TokenOrg {
		who.Trusted = true
		// The usual token names the roles that are stored, and needs no second look-up.
		if stored := s; s.Global || !slices.Equal(claimed, s.Rights.Names()) {
			if s, err = e.claimedStanding(ctx, org, who.User, claimed, s); err != nil {
				return e.PublicError(err)
			}
			who.Outdated = e.Backend != nil && !slices.Equal(s.Rights.Names(), stored.Rights.Names())
		}
	}
	who.Global = s.Global
	if !s.Admitted {
		return nil
	}
	who.Org, who.Rights, who.Teams, who.Member, who.Ends = org, who.Narrow(s.Rights), s.Teams, s.Member, s.Ends
	if !s.Member && org != "" {
		e.auditNonMember(who, s, "")
	}
	return nil
}

// claimedStanding replaces the stored roles with those claimed that are the org's.
// No token gets into an org that is deleted, or outlasts a membership that the store knew.
func (e *Engine) claimedStanding(ctx context.Context, org, user string, claimed []string, stored Standing) (Standing, error) {
	if !stored.Member {
		if record, err := e.org(ctx, org); err != nil || record.Deleted || stored.Former {
			return stored, err
		}
	}
	view, err := e.OrgView(ctx, org)
	if err != nil {
		return Standing{}, err
	}
	m := store.Membership{Global: stored.GlobalRoles, Teams: stored.Teams, Ends: stored.Ends}
	if m.Roles, err = view.resolveAll(claimed); err != nil {
		return Standing{}, err
	}
	return view.Standing(user, m), nil
}

// Debug implements actor.Kit.
func (e *Engine) Debug(ctx context.Context, message string, args ...any) {
	e.Logger.DebugContext(ctx, message, args...)
}

// Lookup returns user as an actor in org, by their stored roles. Its Org is
// empty if they may not enter. The user of a narrowed context stays as narrow.
func (e *Engine) Lookup(ctx context.Context, user, org string) (actor.Actor, error) {
	who := actor.Derive(ctx, actor.User)
	who.User, who.Asked = user, org
	if caller := actor.From(ctx); caller.Narrows(user) {
		who.Only, who.TokenOrg, who.Expires = caller.Only, caller.TokenOrg, caller.Expires
	}
	err := e.Enter(ctx, &who, nil, true)
	return who, err
}

// MembersAmong implements actor.Kit.
func (e *Engine) MembersAmong(ctx context.Context, org string, users []string) (map[string]bool, error) {
	members := map[string]bool{}
	if e.Backend == nil {
		return members, nil
	}
	found, _, err := e.Backend.List(ctx, store.List{Org: org, Among: users, ByID: true})
	for _, m := range found {
		members[m.User] = true
	}
	return members, e.PublicError(err)
}

// OrgDeleted reports whether the store has org as deleted.
func (e *Engine) OrgDeleted(ctx context.Context, org string) (bool, error) {
	ctx, done, err := e.Bounded(ctx, CallTimeout)
	if err != nil {
		return false, e.PublicError(err)
	}
	defer done()
	record, err := e.source(ctx).Org(ctx, org)
	return record.Deleted, e.PublicError(err)
}

// InAnyOrg reports whether the user is a member of some org.
func (e *Engine) InAnyOrg(ctx context.Context, user string) (bool, error) {
	if e.Backend == nil {
		return false, nil
	}
	ctx, done, err := e.Bounded(ctx, CallTimeout)
	if err != nil {
		return false, e.PublicError(err)
	}
	defer done()
	memberships, err := e.Backend.MembershipsOf(ctx, user, store.Page{Limit: 1})
	return len(memberships) > 0, e.PublicError(err)
}
