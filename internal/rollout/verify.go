package rollout

import (
	"cmp"
	"context"
	"errors"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

// Expect records a guard, so that no edit of the policy shuts everyone out of it.
func (r *Rollout) Expect(d policy.Demand) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.guards.add(d)
}

// Verify is a router's start-up check. It calls checkRoutes with the policy that
// the routes will be served under, which is the held edit if there is one. If
// all is well it applies that edit and stores the guards; otherwise it stores
// nothing and returns every problem. checkRoutes must not make a guard.
func (r *Rollout) Verify(ctx context.Context, checkRoutes func(*policy.Policy) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.engine.Schema() // the plugin may have come into use since the start
	// A process without guards, such as a worker with a health check, does not speak for the app.
	speaks := r.backend != nil && len(r.guards.byText) > 0
	next, file := r.engine.Policy(), r.file
	var refusal error
	if speaks && r.held != nil {
		file = r.held.policy
		next, refusal = r.previewHeld(ctx)
	}
	unusable := r.lint(next, file)
	if refusal != nil || r.config.Force { // a refusal has these problems among its reasons
		unusable = nil
	}
	if err := errors.Join(refusal, unusable, errors.Join(next.Unnamed()...), r.engine.CheckPlugins(ctx), checkRoutes(next)); err != nil || !speaks {
		return err
	}
	if r.held != nil {
		switch result, reason := r.submit(ctx, r.held.files, r.heldOptions()); result {
		case applied:
			if err := r.storeLadder(ctx); err != nil {
				return err
			}
			r.held = nil
		case held: // it shuts a guard of another program, or of a router that is still to come
			r.warnHeld(reason)
		default:
			return reason
		}
	}
	r.guards.router = r.guards.routers()
	if r.held != nil {
		return nil
	}
	if err := errors.Join(r.guards.store(ctx, r.backend), r.storeModels(ctx)); err != nil {
		r.engine.Logger.Warn("rbackit: cannot store the guards and models, so rbackit apply goes by the last ones", "error", err)
	}
	return nil
}

// heldOptions lets this process's guards take the place of those that it stored before.
func (r *Rollout) heldOptions() Options {
	o := r.options(r.held.files)
	replaced := r.guards.replaces()
	o.skipGuard = func(g storedGuard) bool { return replaced(g) || r.guards.has(g) }
	o.ifRevision = &r.held.revision
	return o
}

// previewHeld returns the policy that Verify would leave in force, and any
// reason why the held edit cannot be applied. It stores nothing.
func (r *Rollout) previewHeld(ctx context.Context) (*policy.Policy, error) {
	result, err := Preview(ctx, r.backend, r.held.policy, r.held.model, r.heldOptions())
	switch {
	case errors.Is(err, errSuperseded):
		r.held = nil
		r.reject(err)
		err = r.engine.ReadPolicy(ctx)
	case err == nil && result.Policy == nil: // another server has applied the same edit
		err = r.engine.ReadPolicy(ctx)
	case outcomeOf(err) == held:
		err = nil
	}
	return cmp.Or(result.Policy, r.engine.Policy()), err
}

// lint compares p with the app's models. It logs the warnings and returns the errors.
func (r *Rollout) lint(p *policy.Policy, f *policyfile.File) error {
	warnings, err := policyfile.Check(p, f)
	for _, warning := range warnings {
		r.engine.Logger.Warn("rbackit: " + warning.String())
	}
	return err
}
