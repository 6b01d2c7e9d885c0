package rbackit

import (
	"context"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// standing is what a user holds in an org. One is cached for each member, so
// it is kept small.
type standing struct {
	grant    *policy.Grant
	extra    *extra
	member   bool // holds a role in the org itself
	global   bool // holds a role in every org
	admitted bool // may enter the org
}

// extra is what most members do not have.
type extra struct{ teams, global []string }

var noExtra extra

func newStanding(p *policy.Policy, user string, m store.Membership, orgRules []policy.Rule) standing {
	s := standing{extra: &noExtra, member: len(m.Roles) > 0}
	s.grant = p.Grant(policy.Holder{User: user, Roles: m.Roles, Global: m.Global, OrgRules: orgRules})
	if len(m.Teams)+len(m.Global) > 0 {
		s.extra = &extra{m.Teams, m.Global}
	}
	s.global = len(m.Global) > 0 && p.Model.SharesRules()
	s.admitted = s.member || s.global || s.grant.Personal() && len(s.grant.Permissions()) > 0
	return s
}

// Can reports whether user may do action on every row of resource in org, by
// their stored roles. It is false for a permission that they hold only within a
// scope; ask for "update:assigned" to learn of that.
//
// The error is [ErrInvalid] for a bad id, or [ErrUnavailable].
func (a *Auth) Can(ctx context.Context, user, org, resource, action string) (bool, error) {
	s, memo := a.members.GetWithMemo(cache.Key{Org: org, User: user})
	if s == nil || !s.member || org == "" || a.down.Load() {
		return a.decide(ctx, user, org, resource, action)
	}
	bit := a.asked.Bit(resource, action)
	allowed, known := memo.Recall(bit)
	if !known {
		if allowed = s.grant.Can(resource, action); bit != 0 {
			memo.Keep(bit, allowed)
		} else if allowed { // what nobody may do takes up no bit
			a.asked.Add(resource, action)
		}
	}
	a.counters.decided(allowed)
	return allowed, nil
}

// decide is Can for anyone but a cached member.
func (a *Auth) decide(ctx context.Context, user, org, resource, action string) (bool, error) {
	if org == "" {
		return false, checkID("org id", org)
	}
	s, err := a.standing(ctx, org, user)
	if err != nil {
		return false, err
	}
	allowed := s.grant.Can(resource, action)
	a.counters.decided(allowed)
	if s.global && allowed && !s.member {
		who := jobFrom(ctx, actor.User)
		who.User, who.Org, who.Grant = user, org, s.grant
		event := who.Event(audit.GlobalRoleUsed)
		event.Action = resource + ":" + action
		a.trail.Add(event)
	}
	return allowed, nil
}

// As returns a context in which user acts in org with their stored roles, as
// in a guarded request. It holds the roles of this moment, so make a new one
// for each job. The error is [ErrForbidden] if the user may not enter the org.
// That is audited as their attempt, so to ask who is a member use [Auth.Orgs].
//
// With an empty org the user has only their personal rows and global roles.
func (a *Auth) As(ctx context.Context, user, org string) (context.Context, error) {
	if org != "" {
		if err := checkID("org id", org); err != nil {
			return nil, err
		}
	}
	who, err := engine{a}.Lookup(ctx, user, org)
	if err != nil {
		return nil, err
	}
	if who.Org != org {
		return nil, a.refuse(&who, "member", ErrForbidden.WithMessage("The user is not a member of this org"))
	}
	return actor.With(ctx, who), nil
}

// refuse audits a refusal and returns it.
func (a *Auth) refuse(who *actor.Actor, action string, refused *Error) error {
	a.counters.decided(false)
	event := who.Event(audit.AuthorizationFailed)
	event.Action, event.Detail = action, refused.Message
	a.trail.Add(event)
	return refused
}

// enter implements actor.Engine's Enter.
func (a *Auth) enter(ctx context.Context, who *actor.Actor, claimed []string, live bool) error {
	who.Kit = engine{a}
	org := who.Asked
	s, err := a.standing(ctx, org, who.User)
	if err != nil {
		// An org that cannot exist is one more org that the user is not in.
		if org != "" && ident.Check("org id", org) != nil {
			return checkID("user id", who.User)
		}
		return err
	}
	trusting := a.config.TrustTokenRoles && !live || a.backend == nil
	if trusting && len(claimed) > 0 && org != "" && org == who.TokenOrg {
		who.Trusted = true
		if stored := s; s.global || !sameRoles(claimed, s.grant) {
			if s, err = a.claimedStanding(ctx, org, who.User, claimed, s); err != nil {
				return err
			}
			who.Outdated = a.backend != nil && !slices.Equal(s.grant.Names(), stored.grant.Names())
		}
	}
	who.Global = s.global
	if !s.admitted {
		return nil
	}
	who.Org, who.Grant, who.Teams, who.Member = org, s.grant, s.extra.teams, s.member
	if s.global && !s.member && org != "" {
		a.trail.Add(who.Event(audit.GlobalRoleUsed))
	}
	return nil
}

// sameRoles spares the usual token, which names the roles that are stored, a second look-up.
func sameRoles(claimed []string, stored *policy.Grant) bool {
	return slices.Equal(claimed, stored.Names())
}

// claimedStanding replaces the stored roles with those claimed that are the org's.
func (a *Auth) claimedStanding(ctx context.Context, org, user string, claimed []string, stored standing) (standing, error) {
	rules, err := a.rulesOf(ctx, org)
	if err != nil {
		return standing{}, fromStore(err)
	}
	view := orgView{a.policy(), rules}
	m := store.Membership{Global: stored.extra.global, Teams: stored.extra.teams}
	for _, name := range claimed {
		if role, ok := view.resolve(name); ok && !slices.Contains(m.Roles, role) {
			m.Roles = append(m.Roles, role)
		}
	}
	return newStanding(view.policy, user, m, rules), nil
}

// standing returns what user holds in org by the store. The org may be empty.
func (a *Auth) standing(ctx context.Context, org, user string) (standing, error) {
	if s := a.members.Get(cache.Key{Org: org, User: user}); s != nil && !a.down.Load() {
		return *s, nil
	}
	return a.loadStanding(ctx, org, user)
}

func (a *Auth) loadStanding(ctx context.Context, org, user string) (standing, error) {
	err := checkID("user id", user)
	if err == nil && org != "" {
		err = checkID("org id", org)
	}
	if err == nil {
		err = a.Health()
	}
	if err != nil {
		return standing{}, err
	}
	a.counters.misses.Add(1)
	s, err := cached(ctx, a, a.members, cache.Key{Org: org, User: user}, func(ctx context.Context) (standing, error) {
		now := a.snapshot.Load()
		m, err := now.source.Membership(ctx, org, user)
		if err != nil {
			return standing{}, err
		}
		rules, err := a.rulesOf(ctx, org)
		if err != nil {
			return standing{}, err
		}
		return newStanding(now.policy, user, m, rules), nil
	})
	if err != nil {
		a.counters.failures.Add(1)
	}
	return s, fromStore(err)
}

// rulesOf returns the org's own rules.
func (a *Auth) rulesOf(ctx context.Context, org string) ([]policy.Rule, error) {
	key := cache.Key{Org: org}
	if org == "" {
		return nil, nil
	}
	if rules := a.orgRules.Get(key); rules != nil {
		return *rules, nil
	}
	return cached(ctx, a, a.orgRules, key, func(ctx context.Context) ([]policy.Rule, error) {
		return a.snapshot.Load().source.Rules(ctx, org)
	})
}

// cached loads a value into c. What the app's transaction reads may never
// commit, or may be old, so that is not remembered.
func cached[V standing | []policy.Rule](ctx context.Context, a *Auth, c *cache.Cache[V], key cache.Key, load func(context.Context) (V, error)) (V, error) {
	if a.backend != nil && a.backend.InAppTx(ctx) {
		return load(ctx)
	}
	return c.Load(ctx, key, load)
}
