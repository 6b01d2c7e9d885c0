package scenarios_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casbin/casbin/v2"
	gormadapter "github.com/casbin/gorm-adapter/v3"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestStockCasbinLoadsTheStarterFiles(t *testing.T) {
	stock, err := casbin.NewEnforcer("../../model.conf", "../../policy.csv")
	must(t, err)
	for role, want := range map[string]bool{"owner": true, "admin": true, "agent": false, "super_admin": false} {
		if got, err := stock.Enforce(role, "any-org", "contacts", "delete"); err != nil || got != want {
			t.Errorf("%s: %v, %v", role, got, err)
		}
	}
}

// world is a random policy with its members.
type world struct {
	*rand.Rand
	deny bool
}

var (
	worldRoles     = []string{"owner", "north", "south", "east", "west"}
	worldOrgs      = []string{"org-a", "org-b", "org-c"}
	worldUsers     = []string{"ann", "bob", "cy", "owner", "root"}
	worldResources = []string{"contacts", "deals", "files"}
	worldActions   = []string{"read", "update", "update:own", "export"}
)

func (w world) pick(from ...string) string { return from[w.IntN(len(from))] }

func (w world) rule(subject, org string) []string {
	rule := []string{subject, org, w.pick(append(worldResources[:3:3], "*")...), w.pick(append(worldActions[:4:4], "*")...)}
	if w.deny {
		rule = append(rule, "allow")
		if w.IntN(4) == 0 && !strings.Contains(rule[3], ":") {
			rule[4] = "deny"
		}
	}
	return rule
}

// fill writes the rows with stock Casbin, as an app that wired it by hand would have.
func (w world) fill(t *testing.T, stock *casbin.Enforcer) {
	permit := func(subject, org string) {
		_, err := stock.AddPolicy(w.rule(subject, org))
		must(t, err)
	}
	link := func(subject, role, org string) {
		_, err := stock.AddGroupingPolicy(subject, role, org)
		must(t, err)
	}
	link("super_admin", w.pick(worldRoles...), "*")
	link("user:root", "super_admin", "*")
	for i, role := range worldRoles {
		permit(role, "*")
		for _, lower := range worldRoles[i+1:] {
			if w.IntN(3) == 0 {
				link(role, lower, w.pick("*", "*", "*", "org-a"))
			}
		}
		permit(role, w.pick("*", "org-a", "org-b"))
	}
	for _, org := range worldOrgs[:2] {
		link("local", w.pick(worldRoles...), org)
		permit("local", org)
		permit("user:"+w.pick(worldUsers...), w.pick(org, org, "*"))
	}
	link("plan:pro", "plan:free", w.pick("*", "*", "org-a"))
	for range 4 {
		permit("plan:free", w.pick("*", "*", "org-b"))
		permit("plan:pro", "*")
	}
	permit("plan:free", "*")
	for range 14 {
		link("user:"+w.pick(worldUsers...), w.pick(append(worldRoles[:5:5], "local")...), w.pick(worldOrgs...))
	}
}

func TestTheKitAgreesWithStockCasbinOnTheSameTable(t *testing.T) {
	withEffect := strings.Replace(rbackit.StarterModel(), "p = sub, dom, obj, act", "p = sub, dom, obj, act, eft", 1)
	const allow, noDeny = "some(where (p.eft == allow))", "!some(where (p.eft == deny))"
	models := []string{
		rbackit.StarterModel(),
		strings.Replace(withEffect, allow, allow+" && "+noDeny, 1),
		strings.Replace(withEffect, allow, noDeny, 1),
		strings.Replace(rbackit.StarterModel(), "keyMatch(r.dom, p.dom)", `(p.dom == "*" || r.dom == p.dom)`, 1),
	}
	for seed := range 24 {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			text := models[seed%len(models)]
			modelFile := filepath.Join(t.TempDir(), "model.conf")
			must(t, os.WriteFile(modelFile, []byte(text), 0o600))
			database := testdb.SQLite(t)
			load := func() *casbin.Enforcer {
				adapter, err := gormadapter.NewAdapterByDB(database.Open(t))
				must(t, err)
				stock, err := casbin.NewEnforcer(modelFile, adapter)
				must(t, err)
				return stock
			}
			w := world{rand.New(rand.NewPCG(uint64(seed), 1)), strings.Contains(text, "act, eft")}
			w.fill(t, load())
			k := open(t, database.Open(t), rbackit.Config{ModelFile: modelFile})
			compare(t, k, load())

			// The kit's own writes, on a cache that is now warm.
			org := rbackit.ForOrg(t.Context(), "org-new")
			must(t, k.CreateOrg(t.Context(), "org-new", "ann"))
			must(t, k.SetCustomRole(org, role("made", "owner", "")))
			must(t, k.AddMember(org, "bob", "made"))
			must(t, k.SetGlobalRoles(k.operator(), "cy", "super_admin"))
			must(t, k.SetGlobalRoles(k.operator(), "root"))
			compare(t, k, load())

			for _, org := range append(worldOrgs[:3:3], "org-new") {
				if err := k.SetPlan(rbackit.ForOrg(t.Context(), org), rbackit.Plan{Name: w.pick("free", "pro")}); !errors.Is(err, rbackit.ErrNotFound) {
					must(t, err)
				}
			}
			compare(t, k, load())
		})
	}
}

func compare(t *testing.T, k kit, stock *casbin.Enforcer) {
	t.Helper()
	answers := map[bool]int{}
	for _, org := range append(worldOrgs[:3:3], "org-new") {
		// Casbin knows nothing of orgs that do not exist. The kit lets into one only a user whom its own rules name.
		members, err := stock.GetFilteredGroupingPolicy(2, org)
		must(t, err)
		exists := slices.ContainsFunc(members, func(link []string) bool { return strings.HasPrefix(link[0], "user:") })
		plan, _, err := k.Plan(rbackit.ForOrg(t.Context(), org))
		must(t, err)
		for _, user := range worldUsers {
			// What is above the plan, or within it. Only cy has a global role by the time that there are plans.
			ceilings := []string{"plan:" + plan.Name}
			if user == "cy" && strings.Contains(stock.GetModel()["m"]["m"].Value, "keyMatch(r_dom") {
				ceilings = append(ceilings, "super_admin")
			}
			named, err := stock.GetFilteredPolicy(0, "user:"+user, org)
			must(t, err)
			for _, resource := range append(worldResources[:3:3], "unnamed") {
				for _, action := range worldActions {
					want, err := stock.Enforce("user:"+user, org, resource, action)
					must(t, err)
					want = want && (exists || len(named) > 0) && (plan.Name == "" || slices.ContainsFunc(ceilings, func(subject string) bool {
						within, err := stock.Enforce(subject, org, resource, action)
						must(t, err)
						return within
					}))
					for range 4 { // by the last, each layer of the kit's memory has answered
						if got, err := k.Can(t.Context(), user, org, resource, action); err != nil || got != want {
							t.Fatalf("%s in %s, %s:%s: kit says %v (%v), Casbin %v", user, org, resource, action, got, err, want)
						}
					}
					answers[want]++
				}
			}
		}
	}
	if answers[true] == 0 {
		t.Fatalf("the policy allows nothing, so it proves little: %v", answers)
	}
}
