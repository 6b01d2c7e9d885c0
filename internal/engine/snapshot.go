package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/cache"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// snapshot is the policy in force.
type snapshot struct {
	policy   *policy.Policy
	revision string
	ignored  int         // malformed rows that the policy leaves out
	file     *fileSource // where the members come from, if there is no store
}

// Source is the part of a store that decisions read.
type Source interface {
	Rules(ctx context.Context, org string) ([]policy.Rule, error)
	Membership(ctx context.Context, org, user string) (store.Membership, error)
	Org(ctx context.Context, org string) (store.Org, error)
}

// Policy returns the policy in force, or nil before the first.
func (e *Engine) Policy() *policy.Policy {
	if now := e.snapshot.Load(); now != nil {
		return now.policy
	}
	return nil
}

// PolicyAt returns the policy as from has it. The one in force may be a moment
// behind another server.
func (e *Engine) PolicyAt(ctx context.Context, from store.PolicySource) (*policy.Policy, error) {
	now := e.snapshot.Load()
	revision, err := from.Setting(ctx, store.RevisionKey)
	if err != nil || revision == now.revision {
		return now.policy, err
	}
	p, _, err := store.StoredPolicy(ctx, from, now.policy.Model, e.Ladder)
	if err != nil {
		return nil, err
	}
	return p.With(now.policy.Schema), nil
}

// SetFallbackModel names the model for a store that holds none. Call it before ReadPolicy.
func (e *Engine) SetFallbackModel(m *policy.Model) { e.fallbackModel = m }

// ReadPolicy puts the store's policy in force, if it is not already.
func (e *Engine) ReadPolicy(ctx context.Context) error {
	e.reading.Lock()
	defer e.reading.Unlock()
	stored, err := store.ReadShared(ctx, e.follower.feed.Urgent(), e.fallbackModel, e.Ladder)
	if err != nil {
		return err
	}
	p, ignored, err := stored.Policy()
	if err != nil {
		return err
	}
	now := e.snapshot.Load()
	if now != nil && now.revision == stored.Revision && now.ignored == len(ignored) && samePolicy(now.policy, p) {
		return nil
	}
	if len(ignored) > 0 {
		e.Logger.Error("rbackit: malformed rules are ignored; fix or delete them", "error", errors.Join(ignored...))
	}
	e.install(snapshot{policy: p, revision: stored.Revision, ignored: len(ignored)})
	return nil
}

// Install puts p in force in an Engine without a store, with the members and
// the rules of single orgs among rules. It reports whether anything changed.
func (e *Engine) Install(p *policy.Policy, rules []policy.Rule) bool {
	if now := e.snapshot.Load(); now != nil && samePolicy(now.policy, p) && slices.Equal(now.file.all, rules) {
		return false
	}
	e.install(snapshot{policy: p, file: newFileSource(rules)})
	return true
}

func (e *Engine) install(next snapshot) {
	e.installing.Lock()
	defer e.installing.Unlock()
	if e.snapshot.Load() != nil {
		e.counters.reloads.Add(1)
	}
	e.swap(next)
}

// swap puts next in force, as the app's models read it. The caller holds e.installing.
func (e *Engine) swap(next snapshot) {
	next.policy = next.policy.With(e.schema.Load().merged)
	e.snapshot.Store(&next)
	e.forget(cache.Key{})
}

func samePolicy(a, b *policy.Policy) bool {
	return a.Model.Text == b.Model.Text && a.Top == b.Top && slices.Equal(a.Global, b.Global) &&
		(slices.Equal(a.Rules, b.Rules) || maps.Equal(policy.SetOf(a.Rules), policy.SetOf(b.Rules)))
}

// fileSource serves the memberships and org rules of a policy file.
type fileSource struct {
	all   []policy.Rule
	rules map[string][]policy.Rule // by org
	roles map[cache.Key][]string
}

func newFileSource(rules []policy.Rule) *fileSource {
	f := &fileSource{rules, map[string][]policy.Rule{}, map[cache.Key][]string{}}
	for _, r := range rules {
		if r.IsMembership() {
			key := cache.Key{Org: r.Org(), User: strings.TrimPrefix(r.Subject(), policy.UserPrefix)}
			f.roles[key] = append(f.roles[key], r.Role())
		} else {
			f.rules[r.Org()] = append(f.rules[r.Org()], r)
		}
	}
	return f
}

func (f *fileSource) Rules(_ context.Context, org string) ([]policy.Rule, error) {
	return f.rules[org], nil
}

func (f *fileSource) Membership(_ context.Context, org, user string) (store.Membership, error) {
	return store.Membership{Roles: f.roles[cache.Key{Org: org, User: user}], Global: f.roles[cache.Key{Org: policy.EveryOrg, User: user}]}, nil
}

// Org knows of no org that does not exist, since only tokens name them.
func (f *fileSource) Org(context.Context, string) (store.Org, error) {
	return store.Org{Exists: true}, nil
}
