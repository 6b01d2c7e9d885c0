package policy_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/rbackit/rbackit/internal/policy"
)

// Without patterns Covers is exact, so it must refuse no more than it has to.
func TestCoversAgreesWithAskingEveryRequest(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	pick := func(words ...string) string { return words[random.IntN(len(words))] }
	for name, m := range map[string]*policy.Model{
		"allow and deny": modelWithDeny(t),
		"deny alone":     modelWith(t, "p = sub, dom, obj, act", "p = sub, dom, obj, act, eft", "some(where (p.eft == allow))", "!some(where (p.eft == deny))"),
	} {
		p := policy.Unranked(m, nil)
		rights := func() (*policy.Rights, []policy.Rule) {
			rules := make([]policy.Rule, 3)
			for i := range rules {
				rules[i] = policy.Permit("custom:x", "acme", pick("a", "b", "*"), pick("read", "export", "export:draft", "*"))
				rules[i].V[4] = pick("allow", "allow", "deny")
			}
			return p.RoleRights("custom:x", rules), rules
		}
		for range 300 {
			ours, ourRules := rights()
			theirs, theirRules := rights()
			want := true
			for _, resource := range []string{"a", "b", "c"} {
				for _, action := range []string{"read", "export", "export:draft", "export:all", "send"} {
					want = want && (ours.Can(resource, action) || !theirs.Can(resource, action))
				}
			}
			if got := ours.Covers(theirs); got != want {
				t.Fatalf("%s: %v covers %v: %t", name, ourRules, theirRules, got)
			}
		}
	}
}

func TestAColdGrantAnswersManyGoroutinesAlike(t *testing.T) {
	p := policy.Unranked(modelWith(t), wideRules(400))
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			agent := p.RoleRights("agent", nil).With(tracker)
			for i := range 120 {
				table := fmt.Sprint("table", i)
				if agent.Can(table, "create") != (i < 100) || !agent.Access(table, "delete").None() {
					t.Errorf("a wrong answer for %s", table)
				}
			}
			if n := len(agent.Permissions()); n != 200 {
				t.Errorf("%d permissions, want 200", n)
			}
		})
	}
	all.Wait()
}
