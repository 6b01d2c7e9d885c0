// Package rollout puts a policy in force: it applies a file to the store,
// follows the file's saves, and keeps the guards that no edit may shut.
//
// An edit has one of three outcomes: applied, held or rejected.
// docs/architecture.md has a table of them.
package rollout

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/store"
)

// Config says where the policy comes from.
type Config struct {
	PolicyFile, ModelFile string
	// StarterPolicy and StarterModel stand in for a file that is not named.
	StarterPolicy, StarterModel string
	Force                       bool
	// App names the program among others that share the store.
	App string
}

// Rollout is the one way in which a process changes the policy.
type Rollout struct {
	config     Config
	engine     *engine.Engine
	backend    store.Backend // nil without a store
	rejections atomic.Int64

	mu     sync.Mutex // covers the rest, and every apply
	guards guardSet
	file   *policyfile.File // the last one that was applied, for the lines of its rules
	held   *heldEdit        // nil unless the last edit's outcome is held
}

// An outcome is what became of an edit.
type outcome int

const (
	// undecided is no outcome yet: the store was away, and the edit can be tried again.
	undecided outcome = iota
	// applied is in force, here and in the store.
	applied
	// held shuts a guard that an earlier Verify stored. This release may have
	// dropped that guard, which only its own Verify can tell. To store the edit
	// before then would shut people out of a server that is still running.
	held
	// rejected has changed nothing, and never will.
	rejected
)

// A heldEdit waits for Verify.
type heldEdit struct {
	files
	revision string // of the stored policy when the edit was held
}

var errSuperseded = errors.New("another edit was applied while this one waited for Verify; save the file again to apply it")

const howToShutAGuard = "if the app no longer has that guard, run rbackit apply --force, or start once with Config.ForcePolicy"

// Start puts the first policy in force. Call follow, in a goroutine of its own,
// to apply each later save until its context ends.
func Start(ctx context.Context, e *engine.Engine, config Config) (r *Rollout, follow func(context.Context), err error) {
	r = &Rollout{config: config, engine: e, backend: e.Backend, guards: guardSet{app: config.App, byText: map[string]storedGuard{}}}
	contents, err := r.readFiles()
	if err != nil {
		return nil, nil, err
	}
	f, err := r.parse(contents)
	if err != nil {
		return nil, nil, err
	}
	e.SetFallbackModel(f.model)
	options := r.options(f)
	options.atStart = true
	switch result, reason := r.submit(ctx, f, options); {
	case errors.Is(reason, errReplaced):
		r.reject(reason)
		err = e.ReadPolicy(ctx)
	case result == applied:
		err = r.checkStart(f)
		if err == nil {
			err = r.storeLadder(ctx)
		}
		if err == nil && r.backend != nil {
			err = r.backend.RecordGrantTables(ctx)
		}
	case result == held:
		if e.ReadPolicy(ctx) != nil {
			return nil, nil, fmt.Errorf("%w; %s", reason, howToShutAGuard)
		}
		r.warnHeld(reason)
	default:
		err = reason
	}
	return r, func(ctx context.Context) { r.followFiles(ctx, contents) }, err
}

// checkStart checks the policy in force also where the files changed nothing.
func (r *Rollout) checkStart(f files) error {
	p := r.engine.Policy()
	if r.config.ModelFile != "" && p.Model.Text != f.model.Text {
		return fmt.Errorf("%s is not the model in the store; run rbackit apply with it, or leave Config.ModelFile empty", r.config.ModelFile)
	}
	if r.config.Force {
		return nil
	}
	return r.checkUsable(p, f.policy)
}

func (r *Rollout) warnHeld(reason error) {
	r.engine.Logger.Warn("rbackit: the last policy stays in force until guard.Verify passes", "reason", reason, "withoutVerify", howToShutAGuard)
}

// options counts the stored guards as well as this process's own, so that
// neither a worker nor an older release stores what the app would refuse.
func (r *Rollout) options(f files) Options {
	return Options{
		Ladder: r.engine.Ladder, Force: r.config.Force, SeedOnly: r.config.PolicyFile == "", skipGuard: r.guards.has, schema: r.engine.Schema(),
		Check: func(next *policy.Policy) error {
			problems := []error{r.checkUsable(next, f.policy)}
			if now := r.engine.Policy(); now != nil {
				problems = append(problems, shutGuards(r.guards.list(), now, next.With(now.Schema))...)
			}
			return errors.Join(problems...)
		},
	}
}

// submit tries to put f in force. The error is the reason for any outcome but applied.
func (r *Rollout) submit(ctx context.Context, f files, o Options) (outcome, error) {
	if r.backend == nil {
		if err := r.applyWithoutStore(f, o); err != nil {
			return rejected, err
		}
		r.file = f.policy
		return applied, nil
	}
	result, err := Apply(ctx, r.backend, f.policy, f.model, o)
	switch o := outcomeOf(err); o {
	case held:
		r.held = &heldEdit{f, result.Revision}
		return held, err
	case rejected, undecided:
		return o, err
	}
	if result.Changed {
		if len(result.Effects) == 0 { // as for a store's first rules, which are too many for a log line
			result.Event.Detail, _, _ = strings.Cut(result.Event.Detail, ";")
		}
		audit.Log(r.engine.Logger, result.Event)
	}
	if err := r.engine.ReadPolicy(ctx); err != nil {
		return undecided, err
	}
	r.file = f.policy
	return applied, nil
}

// outcomeOf reads the error of Apply or Preview.
func outcomeOf(err error) outcome {
	var refused *Refused
	switch {
	case err == nil:
		return applied
	case errors.As(err, &refused) && refused.onlyStoredGuards:
		return held
	case refused != nil, policyfile.AsInvalid(err) != nil, errors.Is(err, errSuperseded), errors.Is(err, store.ErrUnsupported):
		return rejected
	}
	return undecided
}

func (r *Rollout) applyWithoutStore(f files, o Options) error {
	p, err := policy.New(f.model, f.policy.Rules, o.Ladder)
	if err == nil {
		err = CheckMembers(f.policy, p)
	}
	if err == nil && !o.Force {
		err = o.Check(p)
	}
	if err != nil {
		return err
	}
	if old := r.engine.Policy(); r.engine.Install(p, f.policy.Rules) && old != nil {
		var effects []string
		for _, effect := range policy.Diff(old, p) {
			effects = append(effects, effect.String())
		}
		r.engine.Audit(audit.Event{Type: audit.PolicyApplied, Target: f.policy.Name, Detail: strings.Join(effects, "; ")})
	}
	return nil
}

// checkUsable finds what is wrong with p for this app in particular.
func (r *Rollout) checkUsable(p *policy.Policy, f *policyfile.File) error {
	p = p.With(r.engine.Schema())
	_, err := policyfile.Check(p, f)
	if tops := p.Tops(); p.Top == "" && len(tops) > 1 && p.Model.SharesRules() {
		return errors.Join(fmt.Errorf("the policy has several top roles (%s); name this app's in Config.TopRole", strings.Join(tops, ", ")), err)
	}
	return err
}

// reject counts and audits an edit that did not take effect.
func (r *Rollout) reject(reason error) {
	r.rejections.Add(1)
	r.engine.Audit(audit.Event{Type: audit.PolicyRejected, Target: r.config.PolicyFile, Detail: reason.Error()})
}

// Rejections counts the edits that did not take effect.
func (r *Rollout) Rejections() int64 { return r.rejections.Load() }

// Handle is embedded by Auth. It carries the inner parts to the guards without
// adding to the API.
type Handle struct{ r *Rollout }

// NewHandle wraps r.
func NewHandle(r *Rollout) Handle { return Handle{r} }

func (h Handle) unwrap() *Rollout { return h.r }

// PartsOf unwraps a type that embeds a Handle.
func PartsOf(h interface{ unwrap() *Rollout }) (*engine.Engine, *Rollout) {
	return h.unwrap().engine, h.unwrap()
}
