package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

// columns are the callers of the table. The first is not signed in.
var columns = []string{"", "solo", "other", "blue", "member", "manager", "orgadmin", "root"}

const (
	everyone    = "200 200 200 200 200 200 200 200"
	self        = "401 200 200 200 200 200 200 200"
	selfCreates = "401 201 201 201 201 201 201 201"
	selfDeletes = "401 204 204 204 204 204 204 204"
	inOrg       = "401 403 403 200 200 200 200 200"
	orgAdmins   = "401 403 403 403 403 403 200 200"
	superAdmin  = "401 403 403 403 403 403 403 200"

	selfPage       = "302 200 200 200 200 200 200 200"
	orgPage        = "302 302 302 200 200 200 200 200"
	orgAdminPage   = "302 302 302 302 302 302 200 200"
	superAdminPage = "302 302 302 302 302 302 302 200"
)

// A routeCase is one request from every column. :orgId is lab-1, and the other
// parameters name the fixtures that [world.fill] makes.
type routeCase struct{ route, id, body, want string }

var routeCases = []routeCase{
	{"GET /", "", "", "302 302 302 302 302 302 302 302"},
	{"GET /healthz", "", "", everyone},
	{"GET /login", "", "", everyone},
	{"GET /accept", "", "", everyone},
	{"GET /assets/:name", "forms.js", "", everyone},
	{"POST /auth/login", "", `{"email":"solo@lab.test","password":"demo"}`, everyone},
	{"POST /auth/accept", "", `{"token":"unknown","password":"x"}`, "400 400 400 400 400 400 400 400"},
	{"POST /auth/invitation", "", `{"token":"unknown"}`, "400 400 400 400 400 400 400 400"},
	{"POST /auth/renew", "", "", self},
	{"GET /me", "", "", self},

	{"GET /api/users/identity", "", "", self},
	{"POST /api/users/upgrade", "", "", self},
	{"GET /api/chat", "", "", self},
	{"POST /api/chat", "", `{"message":"Hello"}`, selfCreates},
	{"GET /api/experiments", "", "", self},
	{"POST /api/experiments", "", `{"title":"New"}`, selfCreates},

	{"GET /api/experiments/:id", "<own>", "", self},
	{"PATCH /api/experiments/:id", "<own>", `{"title":"Changed"}`, self},
	{"DELETE /api/experiments/:id", "<own>", "", selfDeletes},
	{"GET /api/experiments/:id/checkins", "<own>", "", self},
	{"POST /api/experiments/:id/checkins", "<own>", `{"note":"New"}`, selfCreates},
	{"GET /api/experiments/:id/checkins/:checkinId", "<own>", "", self},
	{"PATCH /api/experiments/:id/checkins/:checkinId", "<own>", `{"note":"Changed"}`, self},
	{"DELETE /api/experiments/:id/checkins/:checkinId", "<own>", "", selfDeletes},
	{"GET /api/experiments/:id/fields", "<own>", "", self},
	{"POST /api/experiments/:id/fields", "<own>", `{"name":"New"}`, selfCreates},
	{"GET /api/experiments/:id/fields/:fieldId", "<own>", "", self},
	{"PATCH /api/experiments/:id/fields/:fieldId", "<own>", `{"name":"Changed"}`, self},
	{"DELETE /api/experiments/:id/fields/:fieldId", "<own>", "", selfDeletes},
	{"PUT /api/experiments/:id/org", "<own>", `{"orgId":"lab-1"}`, "401 403 403 403 403 200 200 200"},
	{"PUT /api/experiments/:id/org", "<own>", `{"orgId":"lab-2"}`, "401 403 200 403 403 403 403 200"},
	{"PUT /api/experiments/:id/org", "<own>", `{"orgId":"lab-9"}`, "401 403 403 403 403 403 403 403"},
	{"PUT /api/experiments/:id/org", "<own>", `{}`, "401 400 400 400 400 400 400 400"},
	{"DELETE /api/experiments/:id/org", "<own>", "", selfDeletes},

	{"GET /api/orgs", "", "", "401 403 200 200 200 200 200 200"},
	{"GET /api/orgs/:orgId", "", "", inOrg},
	{"GET /api/orgs/:orgId/me", "", "", inOrg},
	{"GET /api/orgs/:orgId/insights", "", "", inOrg},
	{"GET /api/orgs/:orgId/templates", "", "", inOrg},
	{"GET /api/orgs/:orgId/members", "", "", inOrg},
	{"GET /api/orgs/:orgId/audit", "", "", orgAdmins},
	{"PATCH /api/orgs/:orgId", "", `{"name":"Renamed"}`, orgAdmins},

	{"POST /api/orgs/:orgId/templates", "", `{"name":"New","team":"red"}`, "401 403 403 403 403 201 201 201"},
	{"POST /api/orgs/:orgId/templates", "", `{"name":"New","team":"blue"}`, "401 403 403 403 403 403 201 201"},
	{"POST /api/orgs/:orgId/templates", "", `{"name":"New"}`, "401 403 403 403 403 403 201 201"},
	{"POST /api/orgs/:orgId/templates", "", `{"name":"","team":"red"}`, "401 403 403 403 403 400 400 400"},
	{"POST /api/orgs/:orgId/templates", "", `{"name":"","team":"blue"}`, "401 403 403 403 403 403 400 400"},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"name":"Changed"}`, "401 403 403 403 403 200 200 200"},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"team":"red"}`, "401 403 403 403 403 200 200 200"},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"team":"blue"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"team":""}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template blue>", `{"team":"red"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template >", `{"name":"Changed"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"name":""}`, "401 403 403 403 403 400 400 400"},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template red>", `{"name":"","team":"blue"}`, "401 403 403 403 403 403 400 400"},
	{"PATCH /api/orgs/:orgId/templates/:id", "<template blue>", `{"name":`, "401 403 403 403 403 403 400 400"},
	{"DELETE /api/orgs/:orgId/templates/:id", "<template red>", "", "401 403 403 403 403 204 204 204"},
	{"DELETE /api/orgs/:orgId/templates/:id", "<template blue>", "", "401 403 403 403 403 403 204 204"},
	{"DELETE /api/orgs/:orgId/templates/:id", "missing", "", "401 403 403 403 403 404 404 404"},

	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{"role":"team_manager"}`, "401 403 403 403 403 200 200 200"},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{"role":"org_admin"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{"role":"super_admin"}`, "401 403 403 403 403 400 400 400"},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{"team":"blue"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{"role":"nobody","teams":["blue"]}`, "401 403 403 403 403 403 400 400"},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member red>", `{}`, "401 403 403 403 403 400 400 400"},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member blue>", `{"role":"team_manager"}`, orgAdmins},
	{"PATCH /api/orgs/:orgId/members/:userId", "<member blue>", `{"role":`, "401 403 403 403 403 403 400 400"},
	{"PATCH /api/orgs/:orgId/members/:userId", "user-1", `{"role":"member","team":"red"}`, "401 403 403 403 403 403 409 409"},
	{"PATCH /api/orgs/:orgId/members/:userId", "user-1", `{"role":"nobody"}`, "401 403 403 403 403 403 400 400"},
	{"DELETE /api/orgs/:orgId/members/:userId", "<member red>", "", "401 403 403 403 403 204 204 204"},
	{"DELETE /api/orgs/:orgId/members/:userId", "<member blue>", "", "401 403 403 403 403 403 204 204"},
	{"DELETE /api/orgs/:orgId/members/:userId", "user-1", "", "401 403 403 403 403 403 409 409"},
	{"DELETE /api/orgs/:orgId/members/:userId", "user-5", "", "401 403 403 403 403 404 404 404"},

	{"GET /api/orgs/:orgId/invitations", "", "", orgAdmins},
	{"POST /api/orgs/:orgId/invitations", "", `{"email":"new@lab.test","role":"member"}`, "401 403 403 403 403 403 201 201"},
	{"DELETE /api/orgs/:orgId/invitations/:id", "<invitation>", "", "401 403 403 403 403 403 204 204"},

	{"GET /api/admin/orgs", "", "", superAdmin},
	{"GET /api/admin/users", "", "", superAdmin},
	{"GET /api/admin/audit", "", "", superAdmin},

	{"GET /app", "", "", selfPage},
	{"GET /app/chat", "", "", selfPage},
	{"GET /app/account", "", "", selfPage},
	{"GET /app/experiments/:id", "<own>", "", selfPage},
	{"GET /org", "", "", "302 302 200 200 200 200 200 200"},
	{"GET /org/:orgId", "", "", orgPage},
	{"GET /org/:orgId/templates", "", "", orgPage},
	{"GET /org/:orgId/members", "", "", orgPage},
	{"GET /org/:orgId/admin", "", "", orgAdminPage},
	{"GET /org/:orgId/admin/settings", "", "", orgAdminPage},
	{"GET /org/:orgId/admin/members", "", "", orgAdminPage},
	{"GET /org/:orgId/admin/audit", "", "", orgAdminPage},
	{"GET /super-admin", "", "", superAdminPage},
	{"GET /super-admin/users", "", "", superAdminPage},
	{"GET /super-admin/audit", "", "", superAdminPage},

	// These come last, since the org then has another primary owner.
	{"POST /api/orgs/:orgId/transfer", "<member red>", `{"userId":":userId"}`, orgAdmins},
	{"POST /api/orgs/:orgId/transfer", "", `{"userId":`, "401 403 403 403 403 403 403 400"},

	// After this one, no token is renewed.
	{"POST /auth/logout", "", "", "204 204 204 204 204 204 204 204"},
}

func TestTheTableHasEveryRoute(t *testing.T) {
	var routes []string
	for _, tc := range routeCases {
		routes = append(routes, tc.route)
	}
	apptest.Covers(t, spec, routes)
}

func TestEveryRouteForEveryAccount(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, tc := range routeCases {
			t.Run(tc.route+" "+tc.id+tc.body, func(t *testing.T) {
				for i, want := range strings.Fields(tc.want) {
					w.check(t, tc, columns[i], want)
				}
			})
		}
	})
}

// check also makes sure that a refused call changed nothing.
func (w *world) check(t *testing.T, tc routeCase, who, want string) {
	t.Helper()
	fill := w.fill(t, who, tc.id)
	request, writes := fill.Replace(tc.route), !strings.HasPrefix(tc.route, http.MethodGet)
	var before string
	if writes && want >= "400" {
		before = w.state(t, who)
	}
	got := w.as[who].Do(t, request, fill.Replace(tc.body))
	if strconv.Itoa(got.Status) != want {
		t.Errorf("%q got %d %.200s, want %s", who, got.Status, got.Body, want)
	}
	if got.Status >= 400 && (got.Get("error") == "" || got.Get("message") == "") {
		t.Errorf("%q got the error %.200s, which lacks a code or a message", who, got.Body)
	}
	if writes && got.Status < 400 {
		delete(w.fixtures, tc.id)
	} else if before != "" && w.state(t, who) != before {
		t.Errorf("%q was refused, yet the data changed", who)
	}
}

func (w *world) state(t *testing.T, who string) string {
	t.Helper()
	state := w.as[who].Do(t, "GET /api/experiments", "").Body
	for _, path := range []string{"", "/templates", "/members", "/invitations"} {
		state += w.as["orgadmin"].Want(t, 200, "GET /api/orgs/lab-1"+path, "").Body
	}
	return state
}

// fill returns the values of a route's parameters. An id in <> is a fixture,
// which is kept until a call changes it.
func (w *world) fill(t *testing.T, who, id string) *strings.Replacer {
	t.Helper()
	if id == "<own>" {
		if who == "" {
			who = "solo"
		}
		return w.experiment(t, who)
	}
	if kind, team, _ := strings.Cut(strings.Trim(id, "<>"), " "); strings.HasPrefix(id, "<") {
		if w.fixtures[id] == "" {
			w.fixtures[id] = w.fixture(t, kind, team)
		}
		id = w.fixtures[id]
	}
	return strings.NewReplacer(":orgId", "lab-1", ":userId", id, ":id", id, ":name", id)
}

func (w *world) fixture(t *testing.T, kind, team string) string {
	t.Helper()
	admin := w.as["orgadmin"]
	if kind == "template" {
		return admin.Want(t, 201, "POST /api/orgs/lab-1/templates", fmt.Sprintf(`{"name":"Fixture","team":%q}`, team)).Get("id")
	}
	w.invited++
	invitation := admin.Want(t, 201, "POST /api/orgs/lab-1/invitations", fmt.Sprintf(`{"email":"guest%d@lab.test","role":"member"}`, w.invited))
	if kind == "invitation" {
		return invitation.Get("id")
	}
	token := w.as[""].Want(t, 201, "POST /auth/accept", fmt.Sprintf(`{"token":%q,"password":"secret"}`, invitation.Get("token"))).Get("accessToken")
	user := w.Bearer(token).Want(t, 200, "GET /me", "").Get("userId")
	admin.Want(t, 200, "PATCH /api/orgs/lab-1/members/"+user, fmt.Sprintf(`{"team":%q}`, team))
	return user
}

func TestRoutesFlagPrintsTheRoles(t *testing.T) {
	table := strings.Join(strings.Fields(apptest.Print(t, spec, "-routes")), " ")
	for _, want := range []string{
		"METHOD PATH super_admin org_admin team_manager member GUARD",
		"POST /api/orgs/:orgId/templates yes yes yes - member, permission:templates:create",
		"GET /super-admin yes - - - permission:platform:read",
	} {
		if !strings.Contains(table, want) {
			t.Errorf("no row %q in: %s", want, table)
		}
	}
}
