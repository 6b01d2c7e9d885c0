package rollout_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/rollout"
	"github.com/rbackit/rbackit/internal/store"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestThreeWay(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		s := open(t, db)
		const runTime = "g, user:1, owner, a\ng, custom:help, viewer, a\np, custom:help, a, billing, read\n"
		const leaver = "g, user:2, agent, a\n"
		s.apply(base + leaver)
		s.atRunTime(runTime)
		s.change(func(ctx context.Context, tx store.Tx) error { return tx.RemoveRules(ctx, rulesIn(leaver)) })

		s.untouched(func() {
			if result := s.apply("# reworded\n" + leaver + base); result.Changed {
				t.Error("the same rules count as a change")
			}
		})

		next := edited("deals, update") + "p, agent, *, deals, delete\n"
		var preview rollout.Result
		s.untouched(func() { preview = must(s.try(next+leaver, rollout.Options{DryRun: true})) })
		feed, revision := must(s.Follow(t.Context())), must(s.Setting(t.Context(), store.RevisionKey))
		result := s.apply(next + leaver)
		s.holds(next + runTime)

		const effects = "[owner gains deals:delete owner loses deals:update agent gains deals:delete agent loses deals:update]"
		if fmt.Sprint(result.Effects) != effects || fmt.Sprint(preview.Effects) != effects || !result.Changed || !preview.Changed {
			t.Errorf("the preview gave %v and the apply %v", preview, result)
		}
		if changes := must(feed.Next(t.Context())); len(changes) != 1 || changes[0].Org != "*" {
			t.Errorf("the log has %v", changes)
		}
		events := must(s.Events(t.Context(), audit.Filter{Type: audit.PolicyApplied}))
		if len(events) != 2 || !strings.Contains(events[0].Detail, "agent gains deals:delete") {
			t.Errorf("the events are %+v", events)
		}
		p, now, err := store.StoredPolicy(t.Context(), s, denyModel, policy.Ladder{})
		if err != nil || now == revision || p.Model.HasEffect || !p.RoleRights("agent", nil).Can("deals", "delete") {
			t.Errorf("the stored policy is %+v, %v", p, err)
		}
	})
}

// counting notes the reads whose cost grows with the table.
type counting struct {
	rollout.Source
	scans int
}

func (c *counting) EachRule(ctx context.Context, visit func(policy.Rule) error) error {
	c.scans++
	return c.Source.EachRule(ctx, visit)
}

func TestAnOrdinaryEditDoesNotReadTheMemberships(t *testing.T) {
	s := open(t, testdb.SQLite(t))
	s.apply(base)
	reads := &counting{Source: s}
	for _, text := range []string{base, edited("viewer"), base + "p, agent, *, notes, read\n"} {
		must(rollout.Preview(t.Context(), reads, must(policyfile.Parse("policy.csv", []byte(text), model)), model, rollout.Options{}))
	}
	if reads.scans != 0 {
		t.Errorf("the table was read %d times", reads.scans)
	}
}

func TestLockouts(t *testing.T) {
	const owner = "g, user:1, owner, a\n"
	const custom = "g, custom:help, viewer, a\n"
	cutOff := edited("g, agent") + "g, super_admin, viewer, *\n"
	tests := []struct{ name, old, runTime, primary, next, want string }{
		{name: "a held role is dropped", runTime: "g, user:2, viewer, a", next: edited("viewer"), want: `drops the role "viewer", which members hold`},
		{name: "an unheld role is dropped", runTime: "g, user:2, agent, a", next: edited("viewer")},
		{name: "a role is dropped with its holders", old: "g, user:2, viewer, a\n", next: edited("viewer")},
		{name: "a role is dropped with some holders", old: "g, user:2, viewer, a\n", runTime: "g, user:2, viewer, b", next: edited("viewer"), want: "members hold"},
		{name: "an inherited role is dropped", runTime: custom, next: edited("viewer"), want: `the role "help" of the org "a" inherits`},
		{name: "a global role is dropped", runTime: "g, user:2, super_admin, *", next: edited("super_admin"), want: `drops the role "super_admin"`},
		{name: "the top role is dropped", runTime: owner, next: edited("owner"), want: `drops the role "owner"`},
		{name: "a held role is cut off", runTime: "g, user:2, viewer, a", next: cutOff, want: `cuts the role "viewer" off from the top role "owner"`},
		{name: "an unheld role is cut off", runTime: owner, next: cutOff},
		{name: "a held custom role is dropped", old: custom, runTime: "g, user:2, custom:help, a", next: base, want: `which members of "a" hold`},
		{name: "an unheld custom role is dropped", old: custom, runTime: "g, user:2, custom:help, b", next: base},
		{name: "the primary owner is demoted", old: owner, runTime: "g, user:2, owner, a", primary: "1", next: base + "g, user:1, agent, a", want: "the primary owner"},
		{name: "another owner is removed", old: owner, runTime: "g, user:2, owner, a", primary: "2", next: base},
		{name: "the last owner is removed", old: owner, runTime: "g, user:2, agent, a", next: base, want: `the last owner of "a"`},
		{name: "the last owner is replaced", old: owner, next: base + "g, user:2, owner, a"},
	}
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		for _, c := range tests {
			t.Run(c.name, func(t *testing.T) {
				s := open(t, db.Another(t))
				s.apply(base + c.old)
				s.atRunTime(c.runTime)
				s.change(func(ctx context.Context, tx store.Tx) error {
					must(tx.Lock(ctx, "a"))
					return tx.SetOwner(ctx, "a", c.primary)
				})
				if c.want != "" {
					s.untouched(func() {
						for _, dry := range []bool{true, false} {
							_, err := s.try(c.next, rollout.Options{DryRun: dry})
							if !errors.As(err, new(*rollout.Refused)) || !strings.Contains(err.Error(), c.want) {
								t.Errorf("got %v, want %q", err, c.want)
							}
						}
					})
				}
				if result, err := s.try(c.next, rollout.Options{Force: c.want != ""}); err != nil || !result.Changed {
					t.Errorf("got %+v, %v", result, err)
				}
			})
		}
	})
}

func TestTheTopRoleDoesNotChangeUnasked(t *testing.T) {
	old := strings.ReplaceAll(base, "owner", "admin")
	next := old + "g, boss, admin, *\n"
	s := open(t, testdb.SQLite(t))
	s.apply(old)
	must(s.try(next, rollout.Options{DryRun: true}))
	s.atRunTime("g, user:1, admin, a")
	if _, err := s.try(next, rollout.Options{}); !errors.As(err, new(*rollout.Refused)) || !strings.Contains(err.Error(), `makes "boss" the top role`) {
		t.Errorf("got %v", err)
	}
	for _, top := range []string{"admin", "boss"} {
		must(s.try(next, rollout.Options{DryRun: true, Ladder: policy.Ladder{Top: top}}))
	}
}

func TestARefusalNamesItsFileOnce(t *testing.T) {
	err := &rollout.Refused{File: "policy.csv", Reasons: []error{errors.New("one"), errors.New("policy.csv:7: two")}}
	if got := err.Error(); got != "policy.csv: one\npolicy.csv:7: two" {
		t.Errorf("got %q", got)
	}
}

func TestCheckSeesRowsThatWereThereBefore(t *testing.T) {
	s := open(t, testdb.SQLite(t))
	s.atRunTime("p, viewer, *, notes, read")
	closed := errors.New("closed")
	check := func(p *policy.Policy) error {
		if !p.RoleRights("owner", nil).Can("notes", "read") {
			t.Error("the earlier row is missing")
		}
		return closed
	}
	s.untouched(func() {
		if _, err := s.try(base, rollout.Options{Check: check}); !errors.Is(err, closed) {
			t.Errorf("got %v", err)
		}
	})
	if result := must(s.try(base, rollout.Options{Check: check, Force: true})); len(result.Strays) != 1 {
		t.Errorf("the strays are %v", result.Strays)
	}
}

func TestWhatForceDoesNotApply(t *testing.T) {
	s := open(t, testdb.SQLite(t))
	s.apply(base)
	s.atRunTime("g, custom:help, viewer, a")
	s.change(func(ctx context.Context, tx store.Tx) error { return tx.DeleteOrg(ctx, "gone") })
	for line, want := range map[string]string{
		"g, user:1, owner, *":                         `policy.csv:7: "owner" is not a global role`,
		"g, user:1, super_admin, a":                   `policy.csv:7: "super_admin" is a global role`,
		"g, user:1, custom:help, b":                   `policy.csv:7: the org "b" has no role "custom:help"`,
		"g, user:1, boss, a\np, boss, *, deals, read": `policy.csv:7: "boss" is not one of an org's roles; use one of: owner, agent, viewer`,
		"g, user:1, owner, gone":                      `policy.csv:7: the org "gone" was deleted`,
		"g, viewer, super_admin, *":                   `policy.csv: the top role "owner" includes the global role`,
	} {
		s.untouched(func() {
			if _, err := s.try(base+line, rollout.Options{Force: true}); policyfile.AsInvalid(err) == nil || !strings.HasPrefix(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
	s.apply(base + "g, user:1, custom:help, a\ng, user:1, super_admin, *\ng, user:1, owner, b")
}

func TestSeeding(t *testing.T) {
	seed := rollout.Options{SeedOnly: true}
	empty, used, emptied := open(t, testdb.SQLite(t)), open(t, testdb.SQLite(t)), open(t, testdb.SQLite(t))
	must(empty.try(base, seed))
	empty.holds(base)

	used.atRunTime("g, user:1, clerk, a")
	emptied.apply(base)
	emptied.change(func(ctx context.Context, tx store.Tx) error { return tx.RemoveRules(ctx, rulesIn(base)) })
	for _, s := range []site{used, emptied} {
		s.untouched(func() { must(s.try(base, seed)) })
	}
}

func TestRowsThatCannotBeServed(t *testing.T) {
	for row, inEveryOrg := range map[string]bool{
		"g, user:1, owner, org-*": false, "g, user:1, owner": false, "g2, a, b, c": false,
		"p, agent, *, deals, update, deny": true, "g, agent, user:1, *": true,
	} {
		s := open(t, testdb.SQLite(t))
		s.atRunTime(row)
		for _, o := range []rollout.Options{{SeedOnly: true}, {Force: true}} {
			if _, err := s.try(base, o); err == nil || !strings.Contains(err.Error(), row) {
				t.Errorf("%s: got %v", row, err)
			}
		}
		p, ignored, err := must(store.ReadShared(t.Context(), s, model, policy.Ladder{})).Policy()
		if err != nil || len(p.Rules) > 0 || inEveryOrg != (len(ignored) == 1) {
			t.Errorf("%s: the policy is %v, without %v; error %v", row, p.Rules, ignored, err)
		}
	}
}

func TestStoredLadder(t *testing.T) {
	s := open(t, testdb.SQLite(t))
	s.apply(base)
	s.change(func(ctx context.Context, tx store.Tx) error {
		return errors.Join(tx.SetSetting(ctx, store.TopRoleKey, "agent"), tx.SetSetting(ctx, store.GlobalRolesKey, "root,staff"))
	})
	for want, ladder := range map[string]policy.Ladder{"agent [root staff]": {}, "owner [root staff]": {Top: "owner"}, "agent []": {Global: []string{}}} {
		if p, _, err := store.StoredPolicy(t.Context(), s, model, ladder); err != nil || fmt.Sprint(p.Top, " ", p.Global) != want {
			t.Errorf("got %+v, %v; want %s", p, err, want)
		}
	}
}

func TestAModelGainsAndLosesItsEffect(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		s := open(t, db)
		const plain, custom, deny = "p, owner, *, deals, read", "p, custom:help, a, deals, read", "p, owner, b, deals, read, deny"
		s.apply(plain)
		s.atRunTime(custom)
		must(rollout.Apply(t.Context(), s, must(policyfile.Parse("policy.csv", []byte(plain+", allow"), denyModel)), denyModel, rollout.Options{}))
		s.holds(plain + ", allow\n" + custom + ", allow\n")

		s.atRunTime(deny)
		if _, err := s.try(plain, rollout.Options{Force: true}); err == nil || !strings.Contains(err.Error(), deny) {
			t.Errorf("a deny would be lost: %v", err)
		}
		s.change(func(ctx context.Context, tx store.Tx) error { return tx.RemoveRules(ctx, rulesIn(deny)) })
		s.apply(plain)
		s.holds(plain + "\n" + custom + "\n")
	})
}

func TestAMemberWhoseRoleIsReplacedKeepsTheirTeams(t *testing.T) {
	s := open(t, testdb.SQLite(t))
	s.apply(base + "g, user:2, viewer, a")
	s.change(func(ctx context.Context, tx store.Tx) error { return tx.SetTeams(ctx, "a", "2", []string{"red"}) })
	s.apply(base + "g, user:2, agent, a")
	if m := must(s.Membership(t.Context(), "a", "2")); fmt.Sprint(m.Roles, m.Teams) != "[agent] [red]" {
		t.Errorf("got %+v", m)
	}
}

func TestAnInterruptedApplyLeavesNothing(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		s := open(t, db)
		s.apply(base)
		f := must(policyfile.Parse("policy.csv", []byte(edited("billing")+"p, owner, *, notes, read"), model))
		s.untouched(func() {
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			if result, err := rollout.Apply(ctx, s, f, model, rollout.Options{Progress: func(int, int) { stop() }}); err == nil || result.Changed {
				t.Errorf("got %+v, %v", result, err)
			}
		})
	})
}

func TestServersThatStartTogetherApplyOnce(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		var servers sync.WaitGroup
		for range 4 {
			s := open(t, db)
			servers.Go(func() {
				if _, err := s.try(base, rollout.Options{}); err != nil {
					t.Error(err)
				}
			})
		}
		servers.Wait()
		s := open(t, db)
		s.holds(base)
		if events := must(s.Events(t.Context(), audit.Filter{})); len(events) != 1 {
			t.Errorf("%d events", len(events))
		}
	})
}
