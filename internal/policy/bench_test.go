package policy_test

import (
	"fmt"
	"testing"

	"github.com/rbackit/rbackit/internal/policy"
)

// wideRules returns a ladder of four roles with n permissions among them, four to a resource.
func wideRules(n int) []policy.Rule {
	roles, actions := []string{"viewer", "agent", "admin", "owner"}, []string{"read", "create", "update", "delete"}
	rules := []policy.Rule{policy.Link("owner", "admin", "*"), policy.Link("admin", "agent", "*"), policy.Link("agent", "viewer", "*")}
	for i := range n {
		rules = append(rules, policy.Permit(roles[i%4], "*", fmt.Sprint("table", i/4), actions[i%4]))
	}
	return rules
}

func customRoles(roles, permissions int) (rules []policy.Rule) {
	for i := range roles * permissions {
		rules = append(rules, policy.Permit(fmt.Sprint("custom:r", i/permissions), "acme", fmt.Sprint("table", (i/permissions+i%permissions)%50), "read"))
	}
	return rules
}

func BenchmarkWarmAnswer(b *testing.B) {
	agent := policy.Unranked(modelWith(b), wideRules(200)).RoleRights("agent", nil)
	for b.Loop() {
		agent.Can("table7", "create")
	}
}

// Paths with ids in them are too many to remember, so each goes to Casbin.
func BenchmarkNewPath(b *testing.B) {
	for _, n := range []int{200, 2000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			var rules []policy.Rule
			for i := range n {
				rules = append(rules, policy.Permit("owner", "*", fmt.Sprintf("/api/table%d/:id", i), "GET"))
			}
			owner, id := policy.Unranked(modelWithPatterns(b), rules).RoleRights("owner", nil), 0
			for b.Loop() {
				if id++; !owner.Can(fmt.Sprint("/api/table150/", id), "GET") {
					b.Fatal("refused")
				}
			}
		})
	}
}

// Each iteration starts from a new Policy, as after an edit.
func BenchmarkColdOwner(b *testing.B) {
	m := modelWith(b)
	work := func(name string, n int, own []policy.Rule, do func(p *policy.Policy, owner *policy.Rights)) {
		b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
			rules := wideRules(n)
			for b.Loop() {
				p := policy.Unranked(m, rules)
				do(p, p.RoleRights("owner", own))
			}
		})
	}
	me := func(own []policy.Rule) func(*policy.Policy, *policy.Rights) {
		return func(p *policy.Policy, owner *policy.Rights) {
			owner.Permissions()
			for _, role := range p.RolesIn(own) {
				if !owner.Covers(p.RoleRights(role, own)) {
					b.Fatalf("the owner does not cover %s", role)
				}
			}
		}
	}
	for _, n := range []int{200, 2000, 20000} {
		work("me", n, nil, me(nil))
		work("new custom role", n, nil, func(p *policy.Policy, owner *policy.Rights) {
			if !owner.Covers(p.RoleRights("custom:r0", customRoles(1, 20))) {
				b.Fatal("the owner does not cover the new role")
			}
		})
	}
	work("me with 64 custom roles", 200, customRoles(64, 20), me(customRoles(64, 20)))
}
