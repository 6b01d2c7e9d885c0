package policy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/internal/policy"
)

func TestDiff(t *testing.T) {
	tests := []struct{ name, old, next, want string }{
		{"nothing", "", "p, owner, *, contacts, read", ""},
		{"inherited", "", "p, agent, *, contacts, delete", "owner gains contacts:delete\nagent gains contacts:delete\n"},
		{"moved down", "p, owner, *, deals, read", "p, agent, *, deals, read", "agent gains deals:read\n"},
		{"widened", "p, owner, *, deals, read:own", "p, owner, *, deals, read", "owner gains deals:read\n"},
		{"narrowed", "p, owner, *, deals, read", "p, owner, *, deals, read:own", "owner loses deals:read\nowner gains deals:read:own\n"},
		{"every resource", "", "p, owner, *, *, export", "owner gains *:export\nowner gains contacts:export\n"},
		{"a user", "", "p, user:1, *, deals, read", "user:1 gains deals:read\n"},
		{
			"a role", "g, owner, clerk, *\np, clerk, *, deals, read", "",
			"owner loses the role clerk\nowner loses deals:read\nclerk loses deals:read\n",
		},
	}
	for _, c := range tests {
		m := modelWith(t)
		if got := spelt(policy.Diff(policyOf(t, m, ladder+c.old), policyOf(t, m, ladder+c.next))); got != c.want {
			t.Errorf("%s: got\n%swant\n%s", c.name, got, c.want)
		}
	}
}

// Diff and Survey take a policy in parts, and skip what cannot matter.
func TestShortcutsAgreeWithAskingEverything(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	roles := []string{"a", "b", "c", "d"}
	pick := func(words ...string) string { return words[random.IntN(len(words))] }
	m := modelWithDeny(t)
	rule := func() policy.Rule {
		if i := random.IntN(12); i < 3 {
			return policy.Link(roles[i], pick(roles[i+1:]...), "*")
		}
		r := m.Allowing(policy.Permit(pick(roles...), "*", pick("x", "y", "z", "z", "*"), pick("read", "send", "read:own", "send:team", "*")))
		if !strings.Contains(r.Action(), ":") && random.IntN(4) == 0 {
			r.V[4] = "deny"
		}
		return r
	}
	for range 100 {
		var rules []policy.Rule
		for range 12 {
			if r := rule(); !slices.Contains(rules, r) {
				rules = append(rules, r)
			}
		}
		old, next := policy.Unranked(m, rules[1:]), policy.Unranked(m, rules[:len(rules)-1])
		for q, reaches := range old.Survey(roles, nil) {
			for i, role := range roles {
				if want := old.RoleRights(role, nil).Rows(q.Resource, q.Action); reaches[i].String() != want.String() {
					t.Fatalf("for\n%s%s holds %s of %s, want %s", spelt(old.Rules), role, reaches[i], q, want)
				}
			}
		}
		var want []policy.Change
		for _, role := range roles {
			want = append(want, policy.DiffRights(role, old.RoleRights(role, nil), next.RoleRights(role, nil))...)
		}
		sorted := func(changes []policy.Change) []string { return slices.Sorted(strings.Lines(spelt(changes))) }
		if got := policy.Diff(old, next); !slices.Equal(sorted(got), sorted(want)) {
			t.Fatalf("for\n%sgot\n%swant\n%s", spelt(rules), spelt(got), spelt(want))
		}
	}
}

func TestExplain(t *testing.T) {
	m := modelWithDeny(t)
	p := policyOf(t, m, `g, owner, agent, *
g, agent, viewer, *
g, super_admin, viewer, *
p, viewer, *, contacts, read, allow
p, agent, *, deals, update:team, allow
p, owner, *, deals, update, allow
`)
	own := parsed(t, m, `g, custom:temp, agent, org
p, custom:temp, org, contacts, read, deny
p, user:7, org, deals, delete, allow
`).Rules
	const readers = "[owner agent viewer super_admin]"
	tests := []struct {
		holder           policy.Holder
		resource, action string
		want             string
	}{
		{policy.HolderOf("owner", nil), "contacts", "read", "all [owner agent viewer] p, viewer, *, contacts, read, allow " + readers},
		{policy.HolderOf("agent", nil), "deals", "update", "team [agent] p, agent, *, deals, update:team, allow [owner]"},
		{policy.HolderOf("viewer", nil), "deals", "update", "none [] ,  [owner]"},
		{policy.HolderOf("custom:temp", own), "contacts", "read", "none [custom:temp] p, custom:temp, org, contacts, read, deny " + readers},
		{policy.HolderOf("user:7", own), "deals", "delete", "all [] p, user:7, org, deals, delete, allow []"},
		{policy.Holder{User: "7", Roles: []string{"agent"}, OrgRules: own}, "contacts", "read", "all [agent viewer] p, viewer, *, contacts, read, allow " + readers},
		{policy.Holder{User: "1", Global: []string{"super_admin"}}, "contacts", "read", "all [super_admin viewer] p, viewer, *, contacts, read, allow " + readers},
	}
	for _, c := range tests {
		e := p.Explain(c.holder, c.resource, c.action)
		if got := fmt.Sprintf("%v %v %v %v", e.Org, e.Chain, e.Rule, e.AllowedRoles); got != c.want {
			t.Errorf("%+v:\n got %s\nwant %s", c.holder, got, c.want)
		}
	}
}

func BenchmarkSurveyAndDiff(b *testing.B) {
	var text strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&text, "g, owner, role%d, *\np, role%[1]d, *, table%d, read\n", i%20, i)
	}
	m := modelWith(b)
	old, next := parsed(b, m, text.String()).Rules, parsed(b, m, text.String()+"g, role1, role2, *").Rules
	b.Run("survey", func(b *testing.B) {
		for b.Loop() {
			p := policy.Unranked(m, old)
			p.Survey(p.Roles(), nil)(func(policy.Permission, []policy.Surveyed) bool { return true })
		}
	})
	b.Run("diff", func(b *testing.B) {
		for b.Loop() {
			policy.Diff(policy.Unranked(m, old), policy.Unranked(m, next))
		}
	})
}
