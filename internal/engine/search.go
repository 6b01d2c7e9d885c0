package engine

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

func (e *Engine) actorOf(org, user string, s Standing) actor.Actor {
	return actor.Actor{User: user, Org: org, Teams: s.Teams, Rights: s.Rights, Member: true, Ends: s.Ends, Kit: e}
}

// Roles implements actor.Kit.
func (e *Engine) Roles(ctx context.Context, org string) (roles []string, holder func(roles ...string) actor.Actor, err error) {
	view, err := e.OrgView(ctx, org)
	if err != nil {
		return nil, nil, e.PublicError(err)
	}
	// A stored membership may name any of these, even one that nobody could be given today.
	for _, rules := range [][]policy.Rule{view.Policy.Rules, view.Rules} {
		for i := range rules {
			if !policy.IsUser(rules[i].Subject()) {
				roles = append(roles, rules[i].Subject())
			}
		}
	}
	slices.Sort(roles)
	return slices.Compact(roles), func(roles ...string) actor.Actor {
		if slices.ContainsFunc(roles, policy.IsPlan) { // the quicker way leaves those out
			return e.actorOf(org, "", view.Standing("", store.Membership{Roles: roles}))
		}
		return e.actorOf(org, "", Standing{Details: &noDetails, Rights: view.OnPlan(view.Rights(roles...), view.Plan)})
	}, nil
}

// Members implements actor.Kit.
func (e *Engine) Members(ctx context.Context, q actor.Search) (members []actor.Actor, next string, err error) {
	if e.Backend == nil {
		return nil, "", errors.New("rbackit: listing members needs Config.Store")
	}
	view, err := e.OrgView(ctx, q.Org)
	if err != nil {
		return nil, "", e.PublicError(err)
	}
	inRules := map[string]bool{}
	q.Users = slices.Clip(q.Users)
	for _, rules := range [][]policy.Rule{view.Policy.Rules, view.Rules} {
		for i := range rules {
			if user, isUser := strings.CutPrefix(rules[i].Subject(), policy.UserPrefix); isUser && !inRules[user] {
				inRules[user], q.Users = true, append(q.Users, user)
			}
		}
	}
	found, next, err := e.Backend.Search(ctx, q)
	members = make([]actor.Actor, len(found))
	byRoles := map[string]*policy.Rights{}
	for i, m := range found {
		s, roles := Standing{Details: &Details{Teams: m.Teams, Ends: m.Ends}}, strings.Join(m.Roles, "\x00")
		if inRules[m.User] || len(m.Global) > 0 {
			s = view.Standing(m.User, m.Membership)
		} else if s.Rights = byRoles[roles]; s.Rights == nil {
			s = view.Standing(m.User, m.Membership)
			byRoles[roles] = s.Rights
		}
		members[i] = e.actorOf(q.Org, m.User, s)
	}
	return members, next, e.PublicError(err)
}
