package policy_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/rbackit/rbackit/internal/policy"
)

func TestALongOnlyAnswersAsAShortOneWould(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	resources, actions := []string{"issues", "projects", "a:b", "a", "*"}, []string{"read", "update", "update:own", "update:own+open", "b:read", "*:own", "*"}
	p := policy.Unranked(modelWith(t), []policy.Rule{policy.Permit("owner", "*", "*", "*")}).With(tracker)
	for range 300 {
		var only policy.Only
		for i := range 20 {
			only = append(only, fmt.Sprint("filler", i, ":read"))
		}
		for range 3 {
			only = append(only, resources[r.IntN(len(resources))]+":"+actions[r.IntN(len(actions))])
		}
		narrowed := p.RoleRights("owner", nil).Narrow(only)
		for _, resource := range resources {
			for _, action := range actions {
				if got, want := narrowed.Rows(resource, action).String(), only.Rows(tracker, resource, action).String(); got != want {
					t.Fatalf("%s:%s within %v: got %s, want %s", resource, action, only[20:], got, want)
				}
			}
		}
	}
}

// The time should grow with n, and not with its square.
func BenchmarkLongOnly(b *testing.B) {
	for _, n := range []int{200, 2000, 20000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			rules := wideRules(n)
			owner := policy.Unranked(modelWith(b), rules).RoleRights("owner", nil)
			var only policy.Only
			for _, q := range owner.Permissions() {
				only = append(only, q.String())
			}
			for b.Loop() {
				if len(owner.Narrow(only).Permissions()) != n || !only.Includes(nil, only) {
					b.Fatal("the list lost a permission")
				}
			}
		})
	}
}
