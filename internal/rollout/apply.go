package rollout

import (
	"context"
	"crypto/rand"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/store"
)

// batch is how many rules are written between two reports of progress.
const batch = 10_000

// Options says how a file is applied.
type Options struct {
	// Ladder's zero fields are filled from the store.
	Ladder policy.Ladder
	// Force applies an edit that may lock people out. It never applies a policy
	// that cannot be served.
	Force  bool
	DryRun bool // only reads
	// SeedOnly applies only to a store that has no rules and was never applied to.
	SeedOnly bool
	// Check is given the policy that would result, and may refuse it.
	Check func(*policy.Policy) error
	// KnowsGuards says that Check covers the app's guards, so that the stored ones do not count.
	KnowsGuards bool
	Progress    func(done, total int)
	// User is who the audit event names.
	User string
	// UnseenMembers names the app's own membership table, if the store was
	// opened without it. Any role may then have holders.
	UnseenMembers string

	// schema is what the app's models say. The default is the one that Verify stored.
	schema *policy.Schema
	// skipGuard picks stored guards that do not count.
	skipGuard func(storedGuard) bool
	// atStart says that nobody has chosen this moment to apply the file, which may be an old one.
	atStart bool
	// ifRevision, if set, makes it errSuperseded to change any other revision.
	ifRevision *string
}

// Source is the part of store.Reader that an edit is planned from.
type Source interface {
	store.PolicySource
	Members(ctx context.Context, org string, teams []string, page store.Page) ([]store.Member, error)
	Org(ctx context.Context, org string) (store.Org, error)
	OrgsOnPlan(ctx context.Context, plan string, atMost int) ([]string, error)
	Holders(ctx context.Context, org, role string, atMost int) (int, error)
	RulesNaming(ctx context.Context, subject string) ([]policy.Rule, error)
	Applied(ctx context.Context) ([]policy.Rule, error)
	EachRule(ctx context.Context, visit func(policy.Rule) error) error
}

// Result is what an apply did, or would do.
type Result struct {
	Changed        bool
	Added, Removed []policy.Rule
	// Effects is empty for a store's first rules, where it would list them all.
	Effects []policy.Change
	// Policy is the one that results. It is nil if nothing changes.
	Policy *policy.Policy
	// Strays hold in every org although the file does not have them, and Missing
	// are the reverse. Both come from writing to the table directly.
	Strays, Missing []policy.Rule
	// Event is the audit event that was stored with the change.
	Event audit.Event
	// Revision is the stored one that the edit was planned from.
	Revision string
}

// Refused is the error for an edit that only Force applies.
type Refused struct {
	File    string
	Reasons []error
	// onlyStoredGuards says that nothing stands against the edit but guards that
	// an earlier Verify stored.
	onlyStoredGuards bool
}

func (e *Refused) Error() string {
	lines := make([]string, len(e.Reasons))
	for i, reason := range e.Reasons {
		if lines[i] = reason.Error(); !strings.HasPrefix(lines[i], e.File+":") {
			lines[i] = e.File + ": " + lines[i]
		}
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns the reasons, among them the error of Options.Check.
func (e *Refused) Unwrap() []error { return e.Reasons }

// Apply brings the store in line with f and its model m, in one transaction. It
// changes only what the file has changed since it was last applied, so rows that
// were made at run time stay. A *policyfile.Invalid or a
// *Refused means that the edit is at fault; with the latter, the Result says
// what it would have done.
func Apply(ctx context.Context, b store.Backend, f *policyfile.File, m *policy.Model, o Options) (Result, error) {
	if o.DryRun {
		return Preview(ctx, b, f, m, o)
	}
	var result Result
	err := b.Update(ctx, func(tx store.Tx) error {
		if _, err := tx.Lock(ctx, policy.EveryOrg); err != nil {
			return err
		}
		e := &edit{reader: tx, org: tx.Lock, file: f, model: m, options: o}
		err := e.plan(ctx)
		if err == nil && e.Changed {
			err = e.write(ctx, tx)
		}
		result = e.Result
		return err
	})
	result.Changed = result.Changed && err == nil
	return result, err
}

// Preview is Apply with DryRun, for a store that can only be read.
func Preview(ctx context.Context, r Source, f *policyfile.File, m *policy.Model, o Options) (Result, error) {
	e := &edit{reader: r, org: r.Org, file: f, model: m, options: o}
	err := e.plan(ctx)
	e.Changed = e.Changed && err == nil
	return e.Result, err
}

func (e *edit) write(ctx context.Context, tx store.Tx) error {
	if err := e.sweepReturning(ctx, tx); err != nil {
		return err
	}
	if err := e.replaceOnlyRoles(ctx, tx); err != nil {
		return err
	}
	progress := newMeter(e.options.Progress, len(e.Removed)+len(e.Added)+len(e.stale)+len(e.fresh))
	err := progress.run(
		task{e.Removed, func(rules []policy.Rule) error { return tx.SetApplied(ctx, nil, rules) }, false},
		task{e.Added, func(rules []policy.Rule) error {
			if err := tx.AddRules(ctx, rules); err != nil {
				return err
			}
			return tx.SetApplied(ctx, rules, nil)
		}, true},
		task{e.fresh, func(rules []policy.Rule) error { return tx.AddRules(ctx, rules) }, true},
		// Last, so that a member whose role is replaced never stops being one and keeps their teams.
		task{slices.Concat(e.Removed, e.stale), func(rules []policy.Rule) error { return tx.RemoveRules(ctx, rules) }, true},
	)
	if err != nil {
		return err
	}
	if err := e.rememberFiles(ctx, tx); err != nil {
		return err
	}
	e.Event, err = announce(ctx, tx, e.model, audit.Event{User: e.options.User, Target: filepath.Base(e.file.Name), Detail: e.summary()})
	return err
}

// announce stores the model, tells the servers and records the event.
func announce(ctx context.Context, tx store.Tx, m *policy.Model, event audit.Event) (audit.Event, error) {
	event.Type, event.Time = audit.PolicyApplied, time.Now()
	if err := tx.SetSetting(ctx, store.ModelKey, m.Text); err != nil {
		return event, err
	}
	if err := tx.SetSetting(ctx, store.RevisionKey, rand.Text()); err != nil {
		return event, err
	}
	if _, err := tx.LogChange(ctx, policy.EveryOrg, ""); err != nil {
		return event, err
	}
	event = event.Clean()
	return event, tx.Record(ctx, append(tx.RemovedGrants(), event))
}

// summary puts the counts first, since an event's detail may be cut short.
func (e *edit) summary() string {
	var text strings.Builder
	fmt.Fprintf(&text, "rules added: %d, removed: %d", len(e.Added), len(e.Removed))
	if e.newModel && e.before.Revision != "" {
		text.WriteString("; the model changed")
	}
	if e.forced {
		text.WriteString("; forced")
	}
	for _, effect := range e.Effects[:min(len(e.Effects), 200)] {
		text.WriteString("; " + effect.String())
	}
	for _, r := range e.Removed[:min(len(e.Removed), 200)] {
		text.WriteString("; -" + r.String())
	}
	for _, r := range e.Added[:min(len(e.Added), 200)] {
		text.WriteString("; +" + r.String())
	}
	return text.String()
}

// A task writes rules in batches.
type task struct {
	rules   []policy.Rule
	write   func([]policy.Rule) error
	counted bool
}

type meter struct {
	report      func(done, total int)
	done, total int
}

func newMeter(report func(done, total int), total int) *meter {
	if report == nil {
		report = func(int, int) {}
	}
	return &meter{report: report, total: total}
}

func (m *meter) run(tasks ...task) error {
	for _, t := range tasks {
		for rules := range slices.Chunk(t.rules, batch) {
			if err := t.write(rules); err != nil {
				return err
			}
			if t.counted {
				m.done += len(rules)
				m.report(m.done, m.total)
			}
		}
	}
	return nil
}
