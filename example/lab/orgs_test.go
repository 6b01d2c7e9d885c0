package main

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestAnotherOrgIsLikeAMissingOne(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, tc := range routeCases {
			if !strings.Contains(tc.route, "/api/orgs/:orgId") {
				continue
			}
			in := func(org string) string { return strings.Replace(tc.route, ":orgId", org, 1) }
			for _, who := range []string{"member", "orgadmin"} {
				want := w.as[who].Want(t, 403, in("lab-9"), tc.body).Body
				for _, org := range []string{"lab-2", "LAB-1"} {
					same(t, who+": "+in(org), w.as[who].Want(t, 403, in(org), tc.body).Body, want)
				}
			}
			w.as["root"].Want(t, 403, in("lab-9"), tc.body)
		}
		for who, want := range map[string][]string{"member": {"lab-1"}, "other": {"lab-2"}, "root": {"lab-1", "lab-2"}} {
			same(t, who+"'s orgs", w.as[who].Want(t, 200, "GET /api/orgs", "").All("#.id"), want)
		}
	})
}

func TestThePathLimitsEvenASuperAdmin(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		root, other := w.as["root"], w.as["other"]
		theirs := other.Want(t, 200, "GET /api/orgs/lab-2/templates", "")
		for _, who := range []string{"manager", "orgadmin", "root"} {
			for _, method := range []string{"PATCH", "DELETE"} {
				request, body := method+" /api/orgs/lab-1/templates/", `{"name":"Taken"}`
				same(t, who+": "+request, w.as[who].Want(t, 404, request+theirs.Get("0.id"), body).Body, w.as[who].Want(t, 404, request+"none", body).Body)
			}
		}
		made := root.Want(t, 201, "POST /api/orgs/lab-1/templates", `{"name":"Placed","orgId":"lab-2"}`)
		same(t, "where a template is made", made.Get("orgId"), "lab-1")
		same(t, "lab-2 as root sees it", root.Want(t, 200, "GET /api/orgs/lab-2/templates", "").Body, theirs.Body)
		same(t, "lab-2's members", root.Want(t, 200, "GET /api/orgs/lab-2/members", "").All("#.email"), []string{"other@lab.test"})

		used := other.Want(t, 200, "GET /api/orgs/lab-2/audit?type=GLOBAL_ROLE_USED", "")
		same(t, "each use of the global role", used.All("#.endpoint"), []string{"GET /api/orgs/lab-2/members", "GET /api/orgs/lab-2/templates"})
		attempts := other.Want(t, 200, "GET /api/orgs/lab-2/audit?type=CROSS_TENANT_ACCESS_ATTEMPT", "")
		same(t, "the attempts, and the users that they name", attempts.Get("[#,#.userId]"), "[6,[]]")
		same(t, "the attempts that lab-1 sees",
			w.as["orgadmin"].Want(t, 200, "GET /api/orgs/lab-1/audit?type=CROSS_TENANT_ACCESS_ATTEMPT&orgId=lab-2", "").Body, "[]")
	})
}

func TestOfferingALinkEntersNoOrg(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	for who, offered := range map[string]bool{"root": true, "manager": true, "member": false} {
		page := w.as[who].Want(t, 200, w.experiment(t, who).Replace("GET /app/experiments/:id"), "").Body
		same(t, who+" is offered lab-1", strings.Contains(page, `<option value="lab-1"`), offered)
	}
	uses := func() string {
		return w.as["other"].Want(t, 200, "GET /api/orgs/lab-2/audit?type=GLOBAL_ROLE_USED", "").Get("#")
	}
	same(t, "uses of the global role after the page", uses(), "0")
	w.as["root"].Want(t, 200, w.experiment(t, "root").Replace("PUT /api/experiments/:id/org"), `{"orgId":"lab-2"}`)
	same(t, "uses of the global role after the link", uses(), "1")
}

func TestTheSuperAdminsConsole(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		root := w.as["root"]
		same(t, "the orgs", root.Want(t, 200, "GET /api/admin/orgs", "").All("#.id"), []string{"lab-2", "lab-1"})
		same(t, "the users", root.Want(t, 200, "GET /api/admin/users?limit=3", "").Get("#.[email,globalRoles,orgs.#.role]"),
			`[["root@lab.test",["super_admin"],[]],["solo@lab.test",[],[]],["other@lab.test",[],["org_admin"]]]`)
		w.as["member"].Want(t, 403, "GET /api/orgs/lab-2", "")
		same(t, "a refusal", root.Want(t, 200, "GET /api/admin/audit?type=AUTHORIZATION_FAILED", "").Get("#.[userId,orgId]"), `[["user-3","lab-2"]]`)
		reads := root.Want(t, 200, "GET /api/admin/audit?type=ALL_ORGS_ACCESS&userId=user-7", "").All("#.endpoint")
		if !slices.Contains(reads, "GET /api/admin/orgs") {
			t.Errorf("the list of all orgs was not audited: %q", reads)
		}
	})
}

func TestAMemberChangeHoldsOnTheNextRequest(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		admin, manager := w.as["orgadmin"], w.as["manager"]
		const create, change = "POST /api/orgs/lab-1/templates", "PATCH /api/orgs/lab-1/members/user-2"
		same(t, "what the manager may do", manager.Want(t, 200, "GET /api/orgs/lab-1/me", "").Get("[role,teams,assignableRoles]"),
			`["team_manager",["red"],["team_manager","member"]]`)
		manager.Want(t, 403, change, `{"teams":["red","blue"]}`)
		manager.Want(t, 409, "DELETE /api/orgs/lab-1/members/user-2", "")
		same(t, "an unknown role", admin.Want(t, 400, change, `{"role":"owner"}`).Get("message"),
			"Invalid role. Must be one of: org_admin, team_manager, member")

		admin.Want(t, 200, change, `{"teams":["blue"],"team":"green"}`)
		manager.Want(t, 403, create, `{"name":"New","team":"red"}`)
		manager.Want(t, 201, create, `{"name":"New","team":"blue"}`)
		manager.Want(t, 201, create, `{"name":"New","team":"green"}`)

		admin.Want(t, 200, change, `{"team":""}`) // no team is not the team of the templates in none
		manager.Want(t, 403, create, `{"name":"New","team":""}`)

		admin.Want(t, 200, change, `{"role":"member","team":"red"}`)
		manager.Want(t, 403, create, `{"name":"New","team":"red"}`)
		manager.Want(t, 200, "GET /api/orgs/lab-1", "")

		admin.Want(t, 204, "DELETE /api/orgs/lab-1/members/user-2", "")
		manager.Want(t, 403, "GET /api/orgs/lab-1", "")
		manager.Want(t, 403, "GET /api/orgs", "")
	})
}

func TestARefusedPageLeadsToTheNearestOpenOne(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	for _, tc := range []struct{ who, path, want string }{
		{"", "/app", "/login"},
		{"", "/org/lab-1/admin", "/login"},
		{"solo", "/org", "/app"},
		{"member", "/org/lab-2", "/app"},
		{"member", "/org/lab-9/admin/audit", "/app"},
		{"manager", "/org/lab-1/admin/members", "/org/lab-1"},
		{"orgadmin", "/super-admin", "/app"},
	} {
		got := w.as[tc.who].Want(t, 302, "GET "+tc.path, "").Header.Get("Location")
		same(t, tc.who+" at "+tc.path, got, tc.want)
		w.as[tc.who].Want(t, 200, "GET "+got, "")
	}
}

func TestARestartKeepsTheData(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		w.experiment(t, "blue")
		w.as["orgadmin"].Want(t, 200, "PATCH /api/orgs/lab-1/members/user-4", `{"role":"team_manager"}`)
		w.Stop()

		blue := apptest.Start(t, spec, db.URL).Login(t, "blue@lab.test")
		same(t, "the experiments", blue.Want(t, 200, "GET /api/experiments", "").Get("#"), "3")
		same(t, "the membership", blue.Want(t, 200, "GET /api/orgs", "").Get("#.[id,role,teams]"), `[["lab-1","team_manager",["blue"]]]`)
	})
}

func TestANameThatOnlyLooksRightIsRefused(t *testing.T) {
	admin := start(t, testdb.SQLite(t)).as["orgadmin"]
	const templates = "/api/orgs/lab-1/templates"
	template := templates + "/" + admin.Want(t, 201, "POST "+templates, `{"name":"New","team":"red"}`).Get("id")
	for _, request := range []string{"POST " + templates, "PATCH " + template, "PATCH /api/orgs/lab-1/members/user-4"} {
		admin.Want(t, 400, request, `{"name":"New","team":"Red"}`)
		admin.Want(t, 400, request, `{"name":"New","team":"red "}`)
	}
	admin.Want(t, 200, "PATCH "+template, `{"team":"green"}`)
	admin.Want(t, 400, "POST /api/experiments", `{"title":" \u200b"}`)
	admin.Want(t, 201, "POST /api/experiments", `{"title":"眠"}`)
}

func TestAnExpiredMemberComesBackWithNothingLinked(t *testing.T) {
	db := testdb.SQLite(t)
	w := start(t, db)
	join := func(end string) {
		token := w.as["orgadmin"].Want(t, 201, "POST /api/orgs/lab-1/invitations", `{"email":"solo@lab.test","role":"team_manager","membershipExpiresAt":`+end+`}`).Get("token")
		w.as["solo"].Want(t, 201, "POST /auth/accept", `{"token":"`+token+`"}`)
	}
	experiment := w.experiment(t, "solo").Replace("/api/experiments/:id")
	join(`"2100-01-01T00:00:00Z"`)
	w.as["solo"].Want(t, 200, "PUT "+experiment+"/org", `{"orgId":"lab-1"}`)
	// The Lab has no route that ends a membership early, so the kit does it, as a second server would.
	store, err := gormstore.Open(db.Open(t))
	if err != nil {
		t.Fatal(err)
	}
	auth, err := rbackit.New(rbackit.Config{PolicyFile: w.PolicyFile, Store: store, TopRole: "org_admin", Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	defer auth.Close()
	if err := auth.SetExpiry(rbackit.ForOrg(t.Context(), "lab-1"), "user-6", time.Now()); err != nil {
		t.Fatal(err)
	}
	join("null")
	same(t, "the link", w.as["solo"].Want(t, 200, "GET "+experiment, "").Get("orgId"), "")
}
