package engine

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// Standing is what a user holds in an org. One is cached for each member, so
// it is kept small.
type Standing struct {
	Rights *policy.Rights
	*Details
	Member   bool // holds a role in the org itself
	Global   bool // holds a role in every org
	Admitted bool // may enter the org
}

// Details is the part of a Standing that is empty for most members, who share one.
type Details struct {
	Teams, GlobalRoles []string
	Ends               time.Time // of the membership; zero if it never expires
	Former             bool      // the user was a member, and has been removed or has expired
}

var noDetails Details

// Standing returns what user holds in the org, if it exists.
func (v *OrgView) Standing(user string, m store.Membership) Standing {
	m.Global = v.globalRoles(m)
	s := Standing{Details: &noDetails, Member: len(m.Roles) > 0, Global: len(m.Global) > 0 && v.Policy.Model.SharesRules()}
	rules := v.Rules
	if m.Unswept { // the org's rules that name the user ended with the membership
		rules = slices.DeleteFunc(slices.Clone(rules), func(r policy.Rule) bool { return r.Subject() == policy.UserPrefix+user })
	}
	s.Rights = v.Policy.Rights(policy.Holder{User: user, Roles: m.Roles, Global: m.Global, OrgRules: rules})
	if len(m.Teams)+len(m.Global) > 0 || !m.Ends.IsZero() || !m.Ended.IsZero() {
		s.Details = &Details{m.Teams, m.Global, m.Ends, !m.Ended.IsZero()}
	}
	s.Admitted = s.Member || s.Global || s.Rights.Personal() && len(s.Rights.Permissions()) > 0
	s.Rights = v.OnPlan(s.Rights, v.Plan)
	return s
}

// Standing returns what user holds in org by the store. The org may be empty.
func (e *Engine) Standing(ctx context.Context, org, user string) (Standing, error) {
	key := cache.Key{Org: org, User: user}
	if s := e.members.Get(key); s != nil && e.down.Load() == nil {
		if !actor.Passed(s.Ends) {
			return *s, nil
		}
		e.versions.Forget(key)
	}
	err := ident.Check("user id", user)
	if err == nil && org != "" {
		err = ident.Check("org id", org)
	}
	if err == nil {
		err = e.Health()
	}
	if err != nil {
		return Standing{}, err
	}
	e.counters.misses.Add(1)
	e.Schema()
	s, err := load(ctx, e, e.members, key, func(ctx context.Context) (Standing, error) { return e.readStanding(ctx, org, user) })
	if err != nil {
		e.counters.failures.Add(1)
	} else if actor.Passed(s.Ends) { // while it was being read
		return e.Standing(ctx, org, user)
	}
	return s, err
}

func (e *Engine) readStanding(ctx context.Context, org, user string) (Standing, error) {
	m, err := e.source(ctx).Membership(ctx, org, user)
	if err != nil {
		return Standing{}, err
	}
	view, err := e.OrgView(ctx, org)
	if err != nil {
		return Standing{}, err
	}
	s := view.Standing(user, m)
	if !s.Admitted || s.Member || org == "" {
		return s, nil
	}
	open, err := e.openToOutsiders(ctx, org, len(view.RulesOf(policy.UserPrefix+user)) > 0)
	if !open {
		s.Rights, s.Admitted = nil, false
	}
	return s, err
}

// readStandings returns what the members in a list hold, by user, in a few statements.
func (e *Engine) readStandings(ctx context.Context, from store.Reader, list store.List) (map[string]Standing, error) {
	members, _, err := from.List(ctx, list)
	if err != nil {
		return nil, err
	}
	global, err := store.GlobalRoles(ctx, from)
	if err != nil {
		return nil, err
	}
	view, err := e.OrgView(ctx, list.Org)
	if err != nil {
		return nil, err
	}
	standings := make(map[string]Standing, len(members))
	for _, m := range members {
		standings[m.User] = view.Standing(m.User, store.Membership{Roles: m.Roles, Global: global[m.User], Teams: m.Teams, Ends: m.Ends})
	}
	return standings, nil
}

// openToOutsiders reports whether somebody who is no member may get into org.
// What holds in every org does not hold in one that is gone or is yet to be
// founded. But an app that trusts tokens may have orgs that the store never
// heard of, and a rule that names both the org and the user needs no more proof.
func (e *Engine) openToOutsiders(ctx context.Context, org string, named bool) (bool, error) {
	record, err := e.org(ctx, org)
	return !record.Deleted && (record.Exists || e.TrustTokenRoles || named), err
}

// OrgView returns the policy in force as org has it.
func (e *Engine) OrgView(ctx context.Context, org string) (*OrgView, error) {
	if org == "" {
		return NewOrgView(e.Policy(), nil), nil
	}
	return load(ctx, e, e.orgViews, cache.Key{Org: org}, func(ctx context.Context) (*OrgView, error) {
		rules, err := e.source(ctx).Rules(ctx, org)
		view := NewOrgView(e.Policy(), rules)
		if err == nil && len(view.Policy.Plans) > 0 {
			var record store.Org
			record, err = e.source(ctx).Org(ctx, org)
			view.Plan = record.Plan
		}
		return view, err
	})
}

func (e *Engine) org(ctx context.Context, org string) (store.Org, error) {
	return load(ctx, e, e.orgs, cache.Key{Org: org}, func(ctx context.Context) (store.Org, error) { return e.source(ctx).Org(ctx, org) })
}

func (e *Engine) source(ctx context.Context) Source {
	switch {
	case e.Backend == nil:
		return e.snapshot.Load().file
	case e.Backend.InAppTx(ctx):
		return e.Backend
	}
	return e.follower.feed.Urgent()
}

// load returns the value of key in c, and reads it if it is not there. What the
// app's transaction reads may never commit, or may be old, so that is not remembered.
func load[V Standing | *OrgView | store.Org](ctx context.Context, e *Engine, c *cache.Cache[V], key cache.Key, read func(context.Context) (V, error)) (V, error) {
	if value := c.Get(key); value != nil {
		return *value, nil
	}
	if e.Backend != nil && e.Backend.InAppTx(ctx) {
		return read(ctx)
	}
	if err := e.storeAway(ctx); err != nil {
		var none V
		return none, err
	}
	return c.Load(ctx, key, read)
}
