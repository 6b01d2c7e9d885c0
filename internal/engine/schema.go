package engine

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/scoping"
)

// kitSchema has the one resource whose scopes the kit's own calls enforce.
var kitSchema = &policy.Schema{Resources: map[string]policy.Resource{"members": {Scopes: []string{policy.ScopeOwn, policy.ScopeTeam}}}}

// mergedSchema is the schema that the policy is read with, and those that it was made from.
type mergedSchema struct {
	merged *policy.Schema
	parts  []*policy.Schema
}

// Schema returns what the app's models say now. A plugin may come into use after
// the start, so this also reads the policy in force anew if they have changed.
func (e *Engine) Schema() *policy.Schema {
	parts := []*policy.Schema{kitSchema}
	for _, models := range e.models() {
		parts = append(parts, models.Schema())
	}
	if known := e.schema.Load(); known != nil && slices.Equal(known.parts, parts) {
		return known.merged
	}
	e.installing.Lock()
	defer e.installing.Unlock()
	next := &mergedSchema{policy.MergeSchemas(parts...), parts}
	if known := e.schema.Load(); known != nil && reflect.DeepEqual(known.merged, next.merged) {
		next.merged = known.merged
	}
	e.schema.Store(next)
	if now := e.snapshot.Load(); now != nil && now.policy.Schema != next.merged {
		e.swap(*now)
	}
	return next.merged
}

// CheckPlugins returns what the scoping plugins find wrong with their databases.
func (e *Engine) CheckPlugins(ctx context.Context) (err error) {
	for _, models := range e.models() {
		if checker, ok := models.(scoping.Checker); ok {
			err = errors.Join(err, checker.Check(ctx))
		}
	}
	return err
}

// MayGiveTeams returns the refusal of a scoping plugin to let giver put somebody in teams.
func (e *Engine) MayGiveTeams(ctx context.Context, giver *actor.Actor, teams []string) error {
	for _, models := range e.models() {
		if grants, ok := models.(scoping.TeamGrants); ok {
			if err := grants.MayGiveTeams(ctx, giver, teams); err != nil {
				return err
			}
		}
	}
	return nil
}

// models returns the plugins that count: the named ones, or else the one on the
// store's database.
func (e *Engine) models() []scoping.Models {
	if len(e.Plugins) > 0 {
		return e.Plugins
	}
	if e.Backend != nil {
		if models := e.Backend.Models(); models != nil {
			return []scoping.Models{models}
		}
	}
	return nil
}
