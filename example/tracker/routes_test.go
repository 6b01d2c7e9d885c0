package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

// A world is a freshly seeded Tracker. ids fills in <Website> and <Payroll>, and
// <Website issue> and <Website comment>, which is the lead's, and so on.
type world struct {
	*apptest.Server
	as  map[string]apptest.Client
	ids *strings.Replacer
}

var callers = []string{"", "guest", "member", "lead", "owner"}

func start(t *testing.T, db testdb.DB, flags ...string) world {
	s := apptest.Start(t, newSpec(), db.URL, flags...)
	w := world{Server: s, as: map[string]apptest.Client{"": s.Anonymous()}}
	for _, who := range callers[1:] {
		w.as[who] = s.Login(t, who+"@track.test")
	}
	read := func(path, value string) string { return w.as["owner"].Want(t, 200, "GET "+path, "").Get(value) }
	var pairs []string
	for _, name := range []string{"Website", "Payroll"} {
		project := read("/projects", `#(name=="`+name+`").id`)
		issue := read("/issues", `#(projectId=="`+project+`").id`)
		pairs = append(pairs, "<"+name+">", project, "<"+name+" issue>", issue, "<"+name+" comment>", read("/issues/"+issue+"/comments", "0.id"))
	}
	w.ids = strings.NewReplacer(pairs...)
	return w
}

func (w world) want(t *testing.T, who string, status int, request, body string) apptest.Response {
	t.Helper()
	return w.as[who].Want(t, status, w.ids.Replace(request), w.ids.Replace(body))
}

func same(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %s, want %s", what, got, want)
	}
}

// The statuses are in the order of callers.
var routeCases = []struct{ route, id, body, want string }{
	{"GET /", "", "", "302 302 302 302 302"},
	{"GET /healthz", "", "", "200 200 200 200 200"},
	{"GET /login", "", "", "200 200 200 200 200"},
	{"GET /assets/:name", "forms.js", "", "200 200 200 200 200"},
	{"POST /auth/login", "", `{"email":"guest@track.test","password":"wrong"}`, "401 401 401 401 401"},
	{"POST /auth/renew", "", "", "401 200 200 200 200"},
	{"GET /me", "", "", "401 200 200 200 200"},
	{"GET /members", "", "", "401 200 200 200 200"},
	{"PATCH /members/:userId", "", `{"role":"guest"}`, "401 403 403 403 409"},
	{"DELETE /members/:userId", "", "", "401 403 403 403 409"},
	{"POST /auth/invite", "", `{"email":"new@track.test","role":"guest"}`, "401 403 403 403 201"},
	{"GET /invitations", "", "", "401 403 403 403 200"},
	{"DELETE /invitations/:id", "unknown", "", "401 403 403 403 404"},
	{"POST /auth/invitation", "", `{"token":"unknown"}`, "400 400 400 400 400"},
	{"POST /auth/accept", "", `{"token":"unknown"}`, "400 400 400 400 400"},
	{"GET /accept", "", "", "200 200 200 200 200"},

	{"GET /projects", "", "", "401 200 200 200 200"},
	{"GET /projects/:id", "<Website>", "", "401 404 200 200 200"},
	{"GET /projects/:id", "<Payroll>", "", "401 200 404 200 200"},
	{"POST /projects", "", `{"name":"New"}`, "401 403 201 201 201"},
	{"PATCH /projects/:id", "<Website>", `{"name":"Site"}`, "401 404 403 200 200"},
	{"PATCH /projects/:id", "<Payroll>", `{}`, "401 403 404 400 400"},
	{"GET /projects/:id/members", "<Website>", "", "401 404 403 200 200"},
	{"GET /projects/:id/members", "<Payroll>", "", "401 403 404 200 200"},
	{"POST /projects/:id/members", "<Website>", `{"userId":"user-1","role":"reader"}`, "401 404 403 201 409"},
	{"POST /projects/:id/members", "<Payroll>", `{"userId":"user-3","role":"boss"}`, "401 403 404 400 400"},
	{"POST /projects/:id/members", "<Payroll>", `{"userId":"stranger","role":"reader"}`, "401 403 404 400 400"},
	{"PATCH /projects/:id/members/:userId", "<Website>", `{"role":"contributor"}`, "401 404 403 200 200"},
	{"PATCH /projects/:id/members/:userId", "<Website>", `{"role":"boss"}`, "401 404 403 400 400"},
	{"PATCH /projects/:id/members/:userId", "<Payroll>", `{"role":"reader"}`, "401 403 404 404 404"},
	{"DELETE /projects/:id/members/:userId", "<Website>", "", "401 404 403 204 404"},

	{"GET /issues", "", "", "401 200 200 200 200"},
	{"GET /issues/:id", "<Website issue>", "", "401 404 200 200 200"},
	{"GET /issues/:id", "<Payroll issue>", "", "401 200 404 200 200"},
	{"POST /issues", "", `{"projectId":"<Website>","title":"New"}`, "401 404 403 201 201"},
	{"POST /issues", "", `{"projectId":"<Payroll>","title":"New"}`, "401 403 404 201 201"},
	{"PATCH /issues/:id", "<Website issue>", `{"title":"Changed"}`, "401 404 403 200 200"},
	{"PATCH /issues/:id", "<Payroll issue>", `{"title":"Changed"}`, "401 403 404 200 200"},
	{"PATCH /issues/:id", "<Payroll issue>", `{"title":" "}`, "401 403 404 400 400"},
	{"PATCH /issues/:id", "<Payroll issue>", `{}`, "401 403 404 400 400"},
	{"PATCH /issues/:id", "<Payroll issue>", `{"cost":5}`, "401 403 404 200 200"},
	{"POST /issues/:id/approve", "<Website issue>", "", "401 404 403 200 200"},
	{"GET /issues/:id/why", "<Payroll issue>", "", "401 400 400 400 400"},
	{"GET /report", "", "", "401 200 200 200 200"},
	{"GET /issues/:id/comments", "<Payroll issue>", "", "401 200 404 200 200"},
	{"POST /issues/:id/comments", "<Website issue>", `{"body":"New"}`, "401 404 201 201 201"},
	{"POST /issues/:id/comments", "<Payroll issue>", `{"body":"New"}`, "401 201 404 201 201"},
	{"PATCH /comments/:id", "<Payroll comment>", `{"body":"Changed"}`, "401 403 404 200 403"},

	{"GET /app", "", "", "302 200 200 200 200"},
	{"GET /app/projects", "", "", "302 200 200 200 200"},
	{"GET /app/projects/:id", "<Payroll>", "", "302 200 404 200 200"},
	{"GET /app/issues/:id", "<Website issue>", "", "302 404 200 200 200"},
	{"GET /app/report", "", "", "302 200 200 200 200"},
	{"GET /app/members", "", "", "302 200 200 200 200"},

	{"DELETE /projects/:id", "<Website>", "", "401 404 403 204 404"},
	{"DELETE /projects/:id", "<Payroll>", "", "401 403 404 204 404"},

	// After this one, no token is renewed.
	{"POST /auth/logout", "", "", "204 204 204 204 204"},
}

func TestEveryRouteForEveryAccount(t *testing.T) {
	var routes []string
	for _, c := range routeCases {
		routes = append(routes, c.route)
	}
	apptest.Covers(t, spec, routes)
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, c := range routeCases {
			request := strings.NewReplacer(":id", c.id, ":name", c.id, ":userId", "user-1").Replace(c.route)
			for i, want := range strings.Fields(c.want) {
				if got := w.as[callers[i]].Do(t, w.ids.Replace(request), w.ids.Replace(c.body)); fmt.Sprint(got.Status) != want {
					t.Errorf("%s %s as %q: got %d %.200s, want %s", request, c.body, callers[i], got.Status, got.Body, want)
				}
			}
		}
	})
}

func TestTheListFollowsTheGrants(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		actions := func(who string) string { return w.want(t, who, 200, "GET /issues", "").Get(`#.actions.#(=="update")#`) }
		same(t, "the guest", actions("guest"), `[[],[]]`)
		same(t, "the member", actions("member"), `[[],[]]`)
		same(t, "the guest's /me", w.want(t, "guest", 200, "GET /me", "").Get(`[permissions,rowPermissions.#(=="issues:read")]`), `[["members:read"],"issues:read"]`)

		w.want(t, "lead", 201, "POST /projects/<Payroll>/members", `{"userId":"user-3","role":"contributor"}`)
		same(t, "as a contributor", actions("member"), `[["update"],["update"],[],[]]`)
		w.want(t, "lead", 204, "DELETE /projects/<Payroll>/members/user-3", "")
		w.want(t, "lead", 201, "POST /projects/<Payroll>/members", `{"userId":"user-3","role":"lead","expiresAt":"2000-01-01T00:00:00Z"}`)
		same(t, "with a grant that has expired", actions("member"), `[[],[]]`)

		own := w.want(t, "member", 201, "POST /projects", `{"name":"Mine"}`).Get("id")
		same(t, "its creator", w.want(t, "member", 200, "GET /projects/"+own+"/members", "").Get("#.[userId,role]"), `[["user-3","lead"]]`)
		w.want(t, "lead", 404, "GET /projects/"+own, "")
	})
}

func TestACommentIsItsAuthorsWhileTheIssueIsOpen(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		edit := "PATCH /comments/" + w.want(t, "guest", 201, "POST /issues/<Payroll issue>/comments", `{"body":"First"}`).Get("id")
		w.want(t, "guest", 200, edit, `{"body":"Second"}`)
		w.want(t, "lead", 403, edit, `{"body":"Not theirs"}`)
		same(t, "the state", w.want(t, "lead", 200, "PATCH /issues/<Payroll issue>", `{"state":"closed"}`).Get("state"), "closed")
		w.want(t, "guest", 403, edit, `{"body":"Too late"}`)
		same(t, "the comment", w.want(t, "guest", 200, "GET /issues/<Payroll issue>/comments", "").Get("0.[body,actions]"), `["Second",[]]`)
	})
}

func TestAMistakeInARowRoleOrAScopeStopsTheStart(t *testing.T) {
	for mistake, rule := range map[string]string{
		"projects/raeder": "p, projects/raeder, *, issues, read",
		"project/reader":  "p, project/reader, *, issues, read",
		"pubilc":          "p, guest, *, projects, read:pubilc",
		"members":         "p, projects/lead, *, members, delete",
	} {
		file := filepath.Join(t.TempDir(), "policy.csv")
		if err := os.WriteFile(file, []byte(starterPolicy+rule+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := demo.Run(t.Context(), spec, []string{"-routes", "-policy", file}, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), mistake) {
			t.Errorf("with %s, the start gives %v", rule, err)
		}
	}
}

// The policy alone says who sees a project's roles, and which controls its page has.
func TestOneRuleShowsTheGrantsToReaders(t *testing.T) {
	file := filepath.Join(t.TempDir(), "policy.csv")
	if err := os.WriteFile(file, []byte(starterPolicy+"p, projects/reader, *, project_members, read\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	w := start(t, testdb.SQLite(t), "-policy", file)
	same(t, "the actions", w.want(t, "guest", 200, "GET /projects/<Payroll>", "").Get("actions"), `["project_members:read"]`)
	same(t, "the grants", w.want(t, "guest", 200, "GET /projects/<Payroll>/members", "").Get("#"), "2")
	w.want(t, "guest", 403, "DELETE /projects/<Payroll>/members/user-2", "")
}
