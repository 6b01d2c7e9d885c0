package httpauth_test

import (
	"net/http"
	"strings"
	"testing"

	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestVerifyReportsEveryProblemAndRunsNoHandler(t *testing.T) {
	s := setup{rules: "p, owner, *, *, *\np, agent, *, notes, read:own\np, admin, *, files, *\np, agent, *, files, s3:get\n"}
	onEachRouter(t, s, func(t *testing.T, a *app) {
		handler := func(*http.Request) (string, error) { t.Error("a handler ran"); return "", nil }
		a.handle("GET /ok/me", nil)
		for path, guard := range map[string]string{
			"public": "public", "{id}/live": "live role:owner|admin", "scoped": "permission:conversations:update",
			"suffix": "permission:conversations:update:assigned", "colon": "permission:files:s3:get", "wild": "permission:files:delete",
		} {
			a.handle("GET /ok/"+path, handler, guard)
		}
		must(t, a.verify())

		a.handle("GET /bare", handler)
		want := []string{"GET /bare: it has no guard"}
		for path, c := range map[string]struct{ guard, problem string }{
			"/role":     {"role:owner|admni", `role "admni" is not defined; did you mean "admin"?`},
			"/ladder":   {"role:org_admin", `role "org_admin" is not at or below the top role "owner"`},
			"/none":     {"role:", "guard.Roles names no role"},
			"/resource": {"permission:contcts:read", `no rule names the permission "contcts:read"; did you mean "contacts:read"?`},
			"/action":   {"permission:files:raed", `no rule names the permission "files:raed"`},
			"/suffix":   {"permission:conversations:update:asigned", `no rule names the permission "conversations:update:asigned"`},
			"/scope":    {"permission:notes:read", "the policy limits notes:read to a scope that no model enforces"},
		} {
			a.handle("GET "+path, handler, "member", c.guard)
			want = append(want, "GET "+path+": "+c.problem)
		}
		wantProblems(t, a.verify(), want...)
	})
}

func wantProblems(t *testing.T, err error, want ...string) {
	t.Helper()
	if err == nil || strings.Count(err.Error(), "\n") != len(want) {
		t.Fatalf("want %d problems, got: %v", len(want), err)
	}
	for _, problem := range want {
		if !strings.Contains(err.Error(), problem) {
			t.Errorf("missing %q in:\n%v", problem, err)
		}
	}
}

func TestVerifyFindsAPermissionThatOnlyAnotherLadderHas(t *testing.T) {
	onEachRouter(t, setup{rules: "p, user:root, *, debug, read\n"}, func(t *testing.T, a *app) {
		a.handle("GET /platform", whoami, "permission:platform:read")
		a.handle("GET /debug", whoami, "permission:debug:read")
		must(t, a.verify())
		a.handle("GET /insights", whoami, "permission:insights:read")
		wantProblems(t, a.verify(), `GET /insights: no role at or below the top role "owner" has the permission "insights:read"`)
	})
}

func TestRoutes(t *testing.T) {
	onEachRouter(t, setup{}, func(t *testing.T, a *app) {
		a.handle("POST /c", whoami, "role:owner")
		a.handle("GET /a", whoami, "public")
		a.handle("PATCH /b/{id}", whoami, "member", "permission:conversations:update")
		want := "[{GET /a [public] [owner admin agent viewer]} {PATCH /b/{id} [member permission:conversations:update] [owner admin agent]} {POST /c [role:owner] [owner]}]"
		if got, err := a.routes(); got != want || err != nil {
			t.Fatalf("routes = %s, %v", got, err)
		}
	})
}

type Deal struct {
	ID      int
	OrgID   string
	OwnerID string `rbackit:"owner"`
}

// The policy would decide on crm_deals, which no rule names, so even the owner would get no rows.
func TestVerifyFindsAResourceThatGORMHasRenamed(t *testing.T) {
	for prefix, problem := range map[string]string{"": "", "crm_": `GET /deals: GORM's naming strategy calls the model of "deals" "crm_deals"`} {
		db := testdb.SQLite(t).Open(t)
		db.NamingStrategy = schema.NamingStrategy{TablePrefix: prefix}
		plugin := orgscope.New(&Deal{})
		must(t, db.Use(plugin))
		onEachRouter(t, setup{config: rbackit.Config{Plugins: []rbackit.Plugin{plugin}}}, func(t *testing.T, a *app) {
			a.handle("GET /deals", whoami, "permission:deals:read")
			if err := a.verify(); problem == "" {
				must(t, err)
			} else if err == nil || !strings.Contains(err.Error(), problem) {
				t.Errorf("Verify = %v", err)
			}
		})
	}
}

func TestVerifyFindsAnOrgInThePathThatNoGuardReads(t *testing.T) {
	onEachRouter(t, setup{orgs: []string{"path workspace", "not tenantName"}}, func(t *testing.T, a *app) {
		for _, path := range []string{"/a/{workspace}", "/b/{orgId}/tenants/{tenant_id}", "/c/{tenantName}", "/d/{id}", "/e/{organizer}", "/orgs/new"} {
			a.handle("GET "+path, whoami, "member")
		}
		a.handle("GET /f/{org}", whoami, "public")
		must(t, a.verify())

		a.handle("GET /g/{tenant_id}", whoami, "signed-in", "member")
		a.handle("GET /organisations/{slug}/x", whoami, "member")
		a.handle("GET /h/{orgid}", nil)
		wantProblems(t, a.verify(), `OrgFromPath("tenant_id")`, `OrgFromPath("slug")`, `OrgFromPath("orgid")`)
	})
}
