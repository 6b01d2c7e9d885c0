package rbackit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/apply"
	"github.com/rbackit/rbackit/internal/policy"
)

// An app that has not called Verify this long after it started is taken not to call it.
const verifyWait = 10 * time.Second

// A heldEdit was in the file at start-up, and shuts a guard that the app had
// when it last ran. This release may have dropped that guard, but its guards
// are made only after New. Storing the edit meanwhile would shut people out of
// a server that is still running.
type heldEdit struct {
	file  *policy.File
	model *policy.Model
}

// applyHeld applies the held edit, if there is one and the guards allow it.
func (a *Auth) applyHeld(ctx context.Context) error {
	a.applying.Lock()
	defer a.applying.Unlock()
	held := a.held.Swap(nil)
	if held == nil {
		return nil
	}
	return a.applyFile(ctx, held.file, held.model, true)
}

// guards returns what the app's guards ask for, in a fixed order.
func (a *Auth) guards() (guards []actor.Demand) {
	a.demands.Range(func(_ string, d actor.Demand) bool {
		guards = append(guards, d)
		return true
	})
	slices.SortFunc(guards, func(x, y actor.Demand) int { return strings.Compare(x.String(), y.String()) })
	return guards
}

// checkGuards refuses a policy that shuts everyone out of a guard that somebody passes now.
func (a *Auth) checkGuards(next *policy.Policy) error {
	now := a.snapshot.Load()
	if now == nil {
		return nil
	}
	return apply.CheckGuards(a.guards(), now.policy, next)
}

// rememberGuards tells the store of the guards, for the next start and for the command line.
func (a *Auth) rememberGuards(ctx context.Context) error {
	text, err := apply.SpellGuards(a.guards())
	if err == nil {
		_, err = a.remember(ctx, apply.GuardsKey, text)
	}
	return err
}
