package rollout

import (
	"context"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/store"
)

// An edit is the way from what a store holds to what it will hold.
type edit struct {
	Result
	reader Source
	// org reads an org that loses members, and locks it if the edit will be written.
	org     func(context.Context, string) (store.Org, error)
	file    *policyfile.File
	model   *policy.Model
	options Options

	before    store.Shared
	old, next *policy.Policy
	applied   []policy.Rule // the file as it was last applied
	newModel  bool
	forced    bool
	addedAt   []int // the line of each added rule
	removed   map[policy.Rule]bool
	// Run-time rows are rewritten, from stale to fresh, when the model gains or loses its effect cell.
	stale, fresh []policy.Rule
}

func (e *edit) plan(ctx context.Context) (err error) {
	if e.before, err = store.ReadShared(ctx, e.reader, e.model, e.options.Ladder); err != nil {
		return err
	}
	e.Revision = e.before.Revision
	if e.options.SeedOnly && e.before.Revision != "" {
		return nil
	}
	if !e.options.SeedOnly {
		if e.applied, err = e.reader.Applied(ctx); err != nil {
			return err
		}
		e.compare(e.applied)
	}
	e.newModel = e.before.Revision == "" || e.before.Model.Text != e.model.Text
	if e.newModel {
		rows, err := e.survey(ctx)
		if err != nil || e.options.SeedOnly && rows > 0 {
			return err
		}
	}
	if e.options.SeedOnly {
		e.compare(nil)
	}
	shared := e.sharedAfter()
	inFile := policy.Unranked(e.model, e.file.Rules).Rules
	e.Strays, e.Missing = policy.Without(shared, inFile), policy.Without(inFile, shared)
	if !e.newModel && len(e.Added)+len(e.Removed) == 0 {
		return nil
	}
	if planned := e.options.ifRevision; planned != nil && *planned != e.Revision {
		return errSuperseded
	}
	e.old = policyOf(e.before)
	if e.next, _, err = (store.Shared{Model: e.model, Ladder: e.before.Ladder, Rules: shared}).Policy(); err != nil {
		return &policyfile.Invalid{Errors: []policyfile.Problem{{File: e.file.Name, Message: err.Error()}}}
	}
	schema := e.options.schema
	if schema == nil {
		if schema, err = store.StoredSchema(ctx, e.reader); err != nil {
			return err
		}
	}
	e.old, e.next = e.old.With(schema), e.next.With(schema)
	if e.options.atStart && !e.options.Force {
		if err := e.checkNotReplaced(ctx); err != nil {
			return err
		}
	}
	if err := e.checkAdded(ctx); err != nil {
		return err
	}
	e.Changed, e.Policy = true, e.next
	if len(e.old.Rules) > 0 {
		e.Effects = policy.Diff(e.old, e.next)
	}
	reasons, err := e.lockouts(ctx)
	if err != nil {
		return err
	}
	shut, err := e.shutStoredGuards(ctx)
	if err != nil {
		return err
	}
	if e.forced = len(reasons)+len(shut) > 0; e.forced && !e.options.Force {
		return &Refused{File: e.file.Name, Reasons: append(reasons, shut...), onlyStoredGuards: len(reasons) == 0}
	}
	return nil
}

// policyOf returns the stored policy even if the ladder does not fit it, as before the first apply.
func policyOf(s store.Shared) *policy.Policy {
	if p, _, err := s.Policy(); err == nil {
		return p
	}
	return policy.Unranked(s.Model, s.Rules)
}

// compare finds what the file has changed since it held the applied rules.
func (e *edit) compare(applied []policy.Rule) {
	e.removed = policy.SetOf(applied)
	for i, r := range e.file.Rules {
		if e.removed[r] {
			delete(e.removed, r)
		} else {
			e.Added, e.addedAt = append(e.Added, r), append(e.addedAt, e.file.Lines[i])
		}
	}
	for _, r := range applied {
		if e.removed[r] {
			e.Removed = append(e.Removed, r)
		}
	}
}

// survey checks every row that will stay against a model that the table has
// not been used with, and counts them.
func (e *edit) survey(ctx context.Context) (rows int, err error) {
	problems := policyfile.Problems{File: "casbin_rule"}
	err = e.reader.EachRule(ctx, func(r policy.Rule) error {
		if rows++; e.removed[r] {
			return nil
		}
		if fitted := e.model.Fit(r); fitted != r && e.before.Model.HasEffect != e.model.HasEffect {
			e.stale, e.fresh = append(e.stale, r), append(e.fresh, fitted)
			r = fitted
		}
		if err := e.model.Serves(r); err != nil {
			problems.Addf(0, "the row %q: %v", r, err)
		}
		return nil
	})
	if err != nil {
		return rows, fmt.Errorf("reading casbin_rule: %w", err)
	}
	return rows, problems.Err()
}

// sharedAfter returns the rules for every org that the table will hold.
func (e *edit) sharedAfter() []policy.Rule {
	skip := policy.SetOf(e.stale)
	var shared []policy.Rule
	for _, rules := range [][]policy.Rule{e.before.Rules, e.Added, e.fresh} {
		for _, r := range rules {
			if r.Org() == policy.EveryOrg && !r.IsMembership() && !e.removed[r] && !skip[r] {
				shared, skip[r] = append(shared, r), true
			}
		}
	}
	return slices.Clip(shared)
}
