package scenarios_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

func TestCan(t *testing.T) {
	k := acme(t, rbackit.Config{})
	for _, c := range []struct {
		user, resource, action string
		want                   bool
	}{
		{"viewer", "contacts", "read", true},
		{"viewer", "contacts", "update", false},
		{"agent", "contacts", "update", true},
		{"agent", "contacts", "delete", false},
		{"admin", "contacts", "delete", true},
		{"admin", "billing", "read", false},
		{"founder", "billing", "read", true},
		{"founder", "contacts", "read", true},
		{"founder", "unknown", "read", false},
		{"agent", "conversations", "update", false},
		{"agent", "conversations", "update:assigned", true},
		{"admin", "conversations", "update:assigned", true},
		{"viewer", "conversations", "update:assigned", false},
		{"stranger", "contacts", "read", false},
		{"Viewer", "contacts", "read", false},
		{"super_admin", "members", "read", false}, // a user's id is not a role
	} {
		for range 2 { // from Casbin, then remembered
			if got := k.can(c.user, c.resource, c.action); got != c.want {
				t.Errorf("%+v: got %v", c, got)
			}
		}
	}
}

// It asks more questions than an entry has bits for, while other goroutines refill the entry.
func TestCanFollowsEachChangeAtOnce(t *testing.T) {
	var rules strings.Builder
	var halves [2][]string
	for i := range 80 {
		fmt.Fprintf(&rules, "p, owner, *, thing%d, read\n", i)
		halves[i%2] = append(halves[i%2], fmt.Sprintf("thing%d:read", i))
	}
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, rules.String())})
	must(t, k.SetCustomRole(k.job(), role("helper", "viewer", "")))
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer stop()
	for range 2 {
		readers.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				_, _ = k.Can(ctx, "agent", "acme", fmt.Sprint("thing", i%80), "read")
				runtime.Gosched()
			}
		})
	}
	holds := func(half int) {
		t.Helper()
		for i := range 160 {
			if got := k.can("agent", fmt.Sprint("thing", i%80), "read"); got != (i%2 == half) {
				t.Fatalf("with half %d, thing%d: %v", half, i%80, got)
			}
		}
	}
	for range 5 {
		must(t, k.SetRoles(k.job(), "agent", "helper"))
		for half, permissions := range halves {
			must(t, k.SetCustomRole(k.job(), rbackit.Role{Name: "helper", Permissions: permissions}))
			holds(half)
		}
		must(t, k.SetRoles(k.job(), "agent", "viewer"))
		holds(-1)
	}
}

func TestAWarmCanDoesNotAllocate(t *testing.T) {
	k := acme(t, rbackit.Config{})
	ctx := t.Context()
	if n := testing.AllocsPerRun(1000, func() { _, _ = k.Can(ctx, "agent", "acme", "contacts", "read") }); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func TestRoleChecks(t *testing.T) {
	k := acme(t, rbackit.Config{})
	for name, admin := range map[string]rbackit.Caller{"caller": rbackit.CallerFrom(k.as("admin")), "bare role": k.CallerWith("admin")} {
		t.Run(name, func(t *testing.T) {
			is(t, "admin.HasRole(admin)", admin.HasRole("admin"), true)
			is(t, "admin.HasRole(viewer)", admin.HasRole("viewer"), true)
			is(t, "admin.HasRole(owner)", admin.HasRole("owner"), false)
			is(t, "admin.HasExactRole(admin)", admin.HasExactRole("admin"), true)
			is(t, "admin.HasExactRole(viewer)", admin.HasExactRole("viewer"), false)
			is(t, "admin.HasAnyRole(owner, agent)", admin.HasAnyRole("owner", "agent"), true)
			is(t, "admin.HasAnyRole(owner)", admin.HasAnyRole("owner"), false)
			is(t, "admin.HasAnyRole()", admin.HasAnyRole(), false)
			is(t, "admin.HasAllRoles(admin, agent)", admin.HasAllRoles("admin", "agent"), true)
			is(t, "admin.HasAllRoles(admin, owner)", admin.HasAllRoles("admin", "owner"), false)
			is(t, "admin.HasAllRoles()", admin.HasAllRoles(), false)
			is(t, "admin.Can(contacts, delete)", admin.Can("contacts", "delete"), true)
			is(t, "admin.Can(billing, read)", admin.Can("billing", "read"), false)
		})
	}
	for name, nobody := range map[string]rbackit.Caller{
		"no caller": rbackit.CallerFrom(t.Context()), "unknown role": k.CallerWith("boss"), "job": rbackit.CallerFrom(k.job()),
	} {
		if nobody.Can("contacts", "read") || nobody.HasRole("viewer") || nobody.HasRole("boss") {
			t.Errorf("%s holds something", name)
		}
	}
}

func TestACallerIsACopy(t *testing.T) {
	k := acme(t, rbackit.Config{})
	rbackit.CallerFrom(k.as("viewer")).Roles[0] = "owner"
	equal(t, rbackit.CallerFrom(k.as("viewer")).Roles, "viewer")
}

func TestBadIDsAreRefusedByName(t *testing.T) {
	k := acme(t, rbackit.Config{})
	longest := strings.Repeat("x", 90)
	must(t, k.CreateOrg(t.Context(), longest, longest))
	for _, id := range []string{"", "*", "org-*", longest + "x", "a\x00b", "\xff", "acme "} {
		_, canOrg := k.Can(t.Context(), "founder", id, "contacts", "read")
		_, canUser := k.Can(t.Context(), id, "acme", "contacts", "read")
		for what, errs := range map[string][]error{
			"org id":  {canOrg, k.CreateOrg(t.Context(), id, "x"), k.AddMember(rbackit.ForOrg(t.Context(), id), "x", "viewer")},
			"user id": {canUser, k.CreateOrg(t.Context(), "new", id), k.AddMember(k.job(), id, "viewer"), k.RemoveMember(k.job(), id)},
			"team":    {k.SetTeams(k.job(), "agent", id)},
		} {
			for i, err := range errs {
				if !errors.Is(err, rbackit.ErrInvalid) || !strings.Contains(err.Error(), what) {
					t.Errorf("%s %q, call %d: %v", what, id, i, err)
				}
			}
		}
	}
}

func TestAsNeedsAMembership(t *testing.T) {
	k := acme(t, rbackit.Config{})
	_, inAnother := k.As(t.Context(), "stranger", "acme")
	_, inNone := k.As(t.Context(), "stranger", "nowhere")
	wantErr(t, inAnother, rbackit.ErrForbidden)
	if inAnother.Error() != inNone.Error() {
		t.Fatalf("the errors tell which org exists: %v, %v", inAnother, inNone)
	}
	alone, err := k.As(t.Context(), "stranger", "")
	must(t, err)
	if caller := rbackit.CallerFrom(alone); caller.User != "stranger" || caller.Org != "" || caller.Can("contacts", "read") {
		t.Fatalf("caller = %+v", caller)
	}
}

func TestAGlobalRoleNeedsNoMembershipAndIsAudited(t *testing.T) {
	k := acme(t, rbackit.Config{TopRole: "org_admin"})
	wantErr(t, k.SetGlobalRoles(k.job(), "root", "super_admin"), rbackit.ErrNoOrg)
	wantErr(t, k.SetGlobalRoles(rbackit.AllOrgs(t.Context(), " "), "root", "super_admin"), code("no_reason"))
	wantErr(t, k.SetGlobalRoles(k.operator(), "root", "org_admin"), code("invalid_role"))
	wantErr(t, k.AddMember(k.job(), "root", "super_admin"), code("invalid_role"))
	must(t, k.SetGlobalRoles(k.operator(), "root", "super_admin"))

	if root := rbackit.CallerFrom(k.as("root")); root.Member || !root.HasRole("org_admin") || root.HasRole("owner") {
		t.Fatalf("caller = %+v", root)
	}
	k.allows("root", "templates", "update")
	k.refuses("root", "billing", "read")
	k.as("org_admin")
	if used := k.events(k.job(), rbackit.EventFilter{Type: "GLOBAL_ROLE_USED"}); len(used) != 2 || used[0].User != "root" {
		t.Fatalf("events = %+v", used)
	}
	for user, want := range map[string]int{"root": 2, "member": 1, "nobody": 0} {
		if orgs, err := k.Orgs(t.Context(), user, rbackit.Page{}); err != nil || len(orgs) != want {
			t.Errorf("orgs of %s = %v, %v", user, orgs, err)
		}
	}
	asRoot, err := k.As(t.Context(), "root", "")
	must(t, err)
	_, err = k.Orgs(asRoot, "root", rbackit.Page{})
	must(t, err)
	// Only this call was root's own.
	if used := k.events(k.operator(), rbackit.EventFilter{Type: "GLOBAL_ROLE_USED"}); len(used) != 3 || used[0].Action != "list orgs" || used[0].Org != "" {
		t.Fatalf("events = %+v", used)
	}

	must(t, k.AddMember(k.job(), "root", "member"))
	wantErr(t, k.SetRoles(k.as("founder"), "root", "team_manager"), rbackit.ErrEscalation)
	must(t, k.SetGlobalRoles(k.operator(), "root"))
	k.refuses("root", "templates", "update")
	must(t, k.RemoveMember(k.as("founder"), "root"))
}

func TestAStoreThatCannotAnswerIsUnavailable(t *testing.T) {
	k := acme(t, rbackit.Config{})
	k.can("viewer", "contacts", "read")
	pool, err := k.db.DB()
	must(t, err)
	must(t, pool.Close())
	ok, err := k.Can(t.Context(), "never-seen", "acme", "contacts", "read")
	wantErr(t, err, rbackit.ErrUnavailable)
	is(t, "allowed", ok, false)
	wantErr(t, k.AddMember(k.job(), "new", "viewer"), rbackit.ErrUnavailable)
}

func TestNothingIsDecidedAfterClose(t *testing.T) {
	k := acme(t, rbackit.Config{})
	k.can("viewer", "contacts", "read")
	must(t, k.Health())
	must(t, k.Close())
	must(t, k.Close())
	_, err := k.Can(context.Background(), "viewer", "acme", "contacts", "read")
	wantErr(t, err, rbackit.ErrUnavailable)
	wantErr(t, k.Health(), rbackit.ErrUnavailable)
}

func TestTheCacheStaysBounded(t *testing.T) {
	k := acme(t, rbackit.Config{CacheSize: 32})
	for i := range 300 {
		if ok, err := k.Can(t.Context(), "viewer", fmt.Sprint("org-", i), "contacts", "read"); ok || err != nil {
			t.Fatal(ok, err)
		}
	}
	if n := k.Stats().CachedMembers; n > 32 {
		t.Fatalf("%d entries", n)
	}
}

func TestStats(t *testing.T) {
	k := open(t, acme(t, rbackit.Config{}).db, rbackit.Config{})
	for _, action := range []string{"read", "read", "delete"} {
		k.can("viewer", "contacts", action)
	}
	s := k.Stats()
	if s.Allowed != 2 || s.Refused != 1 || s.CacheMisses == 0 || s.CacheHits+s.CacheMisses != 3 {
		t.Fatalf("stats = %+v", s)
	}
	var text strings.Builder
	err := s.WritePrometheus(&text)
	must(t, err)
	if want := "# TYPE rbackit_allowed_total counter\nrbackit_allowed_total 2\n"; !strings.Contains(text.String(), want) {
		t.Fatalf("metrics:\n%s", &text)
	}
}

func TestWithoutAStoreTheFileHoldsTheMembers(t *testing.T) {
	auth, err := rbackit.New(rbackit.Config{PolicyFile: policyFile(t, "g, user:ann, agent, acme\n")})
	must(t, err)
	defer auth.Close()
	k := kit{Auth: auth, t: t}
	k.allows("ann", "contacts", "update")
	k.refuses("ann", "contacts", "delete")
	k.refuses("bob", "contacts", "read")
	wantErr(t, auth.AddMember(k.job(), "bob", "viewer"), code("no_store"))
}

func TestABadConfigStopsStartUp(t *testing.T) {
	twoTops := policyFile(t, "")
	save(t, twoTops, "p, cook, *, soup, read\np, waiter, *, menu, read\n")
	for want, config := range map[string]rbackit.Config{
		"policy.csv:2":       {PolicyFile: func() string { p := policyFile(t, ""); save(t, p, "p, owner, *, a, read\np, owner\n"); return p }()},
		"missing.csv":        {PolicyFile: "missing.csv"},
		`top role "boss"`:    {TopRole: "boss"},
		"Config.TopRole":     {PolicyFile: twoTops},
		"any org could":      {GlobalRoles: []string{"admin"}},
		"MaxStaleness":       {MaxStaleness: 1},
		"CacheSize":          {CacheSize: -1},
		"Config.Store is an": {Store: (*gormstore.Store)(nil)},
	} {
		if _, err := rbackit.New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
