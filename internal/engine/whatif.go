package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/store"
)

// WhatIf implements actor.Kit.
func (e *Engine) WhatIf(ctx context.Context, org, user string) ([]actor.Variant, error) {
	if e.Backend == nil {
		return nil, errors.New("rbackit: asking about a member needs Config.Store")
	}
	members, _, err := e.Backend.List(ctx, store.List{Org: org, Among: []string{user}, ByID: true})
	if err != nil || len(members) == 0 {
		return nil, e.PublicError(err)
	}
	global, err := store.GlobalRoles(ctx, e.Backend)
	if err != nil {
		return nil, e.PublicError(err)
	}
	view, err := e.OrgView(ctx, org)
	if err != nil {
		return nil, e.PublicError(err)
	}
	m := members[0]
	with := func(roles ...string) actor.Actor {
		return e.actorOf(org, user, view.Standing(user, store.Membership{Roles: slices.Concat(m.Roles, roles), Global: global[user], Teams: m.Teams, Ends: m.Ends}))
	}
	variants := []actor.Variant{{Actor: with()}}
	for _, name := range view.Roles() {
		if stored, ok := view.Resolve(name); ok {
			variants = append(variants, actor.Variant{Role: name, Actor: with(stored)})
		}
	}
	for _, plan := range view.Policy.Plans {
		if other := variants[0].Actor; view.Plan != "" && plan != view.Plan {
			other.Rights = view.OnPlan(other.Rights.WithoutPlan(), plan)
			variants = append(variants, actor.Variant{Plan: plan, Actor: other})
		}
	}
	return variants, nil
}
