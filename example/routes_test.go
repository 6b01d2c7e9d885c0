package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

// The ids of the seeded accounts.
const (
	ownerID, adminID, agentID, agent2ID, viewerID, otherID = "user-1", "user-2", "user-3", "user-4", "user-5", "user-6"
)

// running is a CRM with a client for each seeded account.
type running struct {
	*apptest.Server
	nobody, viewer, agent, admin, owner, other apptest.Client
}

func start(t *testing.T, db testdb.DB, flags ...string) running {
	t.Helper()
	s := apptest.Start(t, spec(), db.URL, flags...)
	return running{
		s, s.Anonymous(), s.Login(t, "viewer@abc.test"), s.Login(t, "agent@abc.test"),
		s.Login(t, "admin@abc.test"), s.Login(t, "owner@abc.test"), s.Login(t, "owner@xyz.test"),
	}
}

func (r running) invite(t *testing.T, by apptest.Client, email, role string) apptest.Response {
	t.Helper()
	return by.Want(t, http.StatusCreated, "POST /auth/invite", fmt.Sprintf(`{"email":%q,"role":%q}`, email, role))
}

func acceptance(invitation apptest.Response, password string) string {
	return fmt.Sprintf(`{"token":%q,"password":%q}`, invitation.Get("token"), password)
}

// join makes a new member of ABC and returns their client.
func (r running) join(t *testing.T, email, role string) apptest.Client {
	t.Helper()
	body := acceptance(r.invite(t, r.owner, email, role), demo.Password)
	return r.Bearer(r.nobody.Want(t, http.StatusCreated, "POST /auth/accept", body).Get("accessToken"))
}

// fixture makes a row of ABC for a case to work on, and returns its id.
func (r running) fixture(t *testing.T, kind string) string {
	t.Helper()
	create := func(path, body string) string {
		return r.owner.Want(t, http.StatusCreated, "POST "+path, body).Get("id")
	}
	switch kind {
	case "contact":
		return create("/contacts", `{"name":"Fixture"}`)
	case "deal":
		return create("/deals", `{"title":"Fixture"}`)
	case "assigned":
		return create("/conversations", `{"subject":"Fixture","assigneeId":"`+agentID+`"}`)
	case "unassigned":
		return create("/conversations", `{"subject":"Fixture","assigneeId":"`+agent2ID+`"}`)
	case "invitation":
		return r.invite(t, r.owner, "pending@abc.test", "viewer").Get("id")
	case "member":
		return r.join(t, demo.NewID()+"@abc.test", "viewer").Want(t, http.StatusOK, "GET /me", "").Get("userId")
	case "role":
		return r.owner.Want(t, http.StatusOK, "PUT /roles/fixture", `{"inherits":["viewer"]}`).Get("id")
	}
	return kind
}

var callers = []string{"no token", "viewer", "agent", "another org's owner", "admin", "owner"}

// statuses are in the order of callers.
type statuses [6]int

var (
	public     = statuses{200, 200, 200, 200, 200, 200}
	members    = statuses{401, 200, 200, 200, 200, 200}
	abcMembers = statuses{401, 200, 200, 404, 200, 200}
	admins     = statuses{401, 403, 403, 200, 200, 200}
	owners     = statuses{401, 403, 403, 200, 403, 200}
	memberPage = statuses{302, 200, 200, 200, 200, 200}
	adminPage  = statuses{302, 403, 403, 200, 200, 200}
)

// A route's parameter, and {id} in its body, take the id of the fixture.
var routeCases = []struct {
	route, fixture, query, body string
	want                        statuses
}{
	{route: "GET /healthz", want: public},
	{route: "POST /auth/login", body: `{"email":"viewer@abc.test","password":"demo"}`, want: public},
	{route: "POST /auth/invite", body: `{"email":"new@abc.test","role":"agent"}`, want: statuses{401, 403, 403, 201, 201, 201}},
	{route: "POST /auth/invite", body: `{"email":"new@abc.test","role":"owner"}`, want: statuses{401, 403, 403, 201, 403, 201}},
	{route: "POST /auth/accept", body: `{"token":"made-up","password":"demo"}`, want: statuses{400, 400, 400, 400, 400, 400}},
	{route: "POST /auth/switch/:orgId", fixture: abc, want: statuses{401, 200, 200, 403, 200, 200}},
	{route: "POST /auth/invitation", body: `{"token":"made-up"}`, want: statuses{400, 400, 400, 400, 400, 400}},
	{route: "POST /auth/renew", want: members},
	{route: "GET /me", want: members},

	{route: "GET /contacts", want: members},
	{route: "GET /contacts/:id", fixture: "contact", want: abcMembers},
	{route: "POST /contacts", body: `{"name":"A","email":"a@b.test"}`, want: statuses{401, 403, 201, 201, 201, 201}},
	{route: "PATCH /contacts/:id", fixture: "contact", body: `{"name":"B"}`, want: statuses{401, 403, 200, 404, 200, 200}},
	{route: "DELETE /contacts/:id", fixture: "contact", want: statuses{401, 403, 403, 404, 204, 204}},

	{route: "GET /deals", want: members},
	{route: "GET /deals/:id", fixture: "deal", want: abcMembers},
	{route: "POST /deals", fixture: "contact", body: `{"title":"A","contactId":"{id}"}`, want: statuses{401, 403, 201, 404, 201, 201}},
	{route: "PATCH /deals/:id", fixture: "deal", body: `{"title":"B"}`, want: statuses{401, 403, 200, 404, 200, 200}},
	{route: "DELETE /deals/:id", fixture: "deal", want: statuses{401, 403, 204, 404, 204, 204}},

	{route: "GET /conversations", want: members},
	{route: "GET /conversations/:id", fixture: "unassigned", want: abcMembers},
	{route: "GET /conversations/:id/messages", fixture: "unassigned", want: abcMembers},
	{route: "POST /conversations", fixture: agentID, body: `{"subject":"A","assigneeId":"{id}"}`, want: statuses{401, 403, 403, 400, 201, 201}},
	{route: "PATCH /conversations/:id", fixture: "assigned", body: `{"subject":"B"}`, want: statuses{401, 403, 200, 404, 200, 200}},
	{route: "PATCH /conversations/:id", fixture: "unassigned", body: `{"subject":"B"}`, want: statuses{401, 403, 403, 404, 200, 200}},
	{route: "PATCH /conversations/:id", fixture: "assigned", body: `{"assigneeId":"user-4"}`, want: statuses{401, 403, 403, 404, 200, 200}},
	{route: "PATCH /conversations/:id", fixture: "unassigned", body: `{"assigneeId":"user-3"}`, want: statuses{401, 403, 403, 404, 200, 200}},
	{route: "POST /conversations/:id/messages", fixture: "assigned", body: `{"body":"A"}`, want: statuses{401, 403, 201, 404, 201, 201}},
	{route: "POST /conversations/:id/messages", fixture: "unassigned", body: `{"body":"A"}`, want: statuses{401, 403, 403, 404, 201, 201}},
	{route: "DELETE /conversations/:id", fixture: "assigned", want: statuses{401, 403, 403, 404, 204, 204}},

	{route: "GET /members", want: members},
	{route: "PATCH /members/:userId", fixture: "member", body: `{"role":"agent"}`, want: statuses{401, 403, 403, 404, 200, 200}},
	{route: "PATCH /members/:userId", fixture: "member", body: `{"role":"owner"}`, want: statuses{401, 403, 403, 404, 403, 200}},
	{route: "PATCH /members/:userId", fixture: ownerID, body: `{"role":"viewer"}`, want: statuses{401, 403, 403, 404, 403, 409}},
	{route: "DELETE /members/:userId", fixture: "member", want: statuses{401, 403, 403, 404, 204, 204}},
	{route: "DELETE /members/:userId", fixture: ownerID, want: statuses{401, 403, 403, 404, 403, 409}},
	{route: "PUT /members/:userId/expiry", fixture: "member", body: `{"expiresAt":"2100-01-01T00:00:00Z"}`, want: statuses{401, 403, 403, 404, 200, 200}},
	{route: "GET /invitations", want: admins},
	{route: "DELETE /invitations/:id", fixture: "invitation", want: statuses{401, 403, 403, 404, 204, 204}},

	{route: "GET /roles", want: admins},
	{route: "GET /roles/:name/why", fixture: "role", query: "?resource=deals&action=read", want: statuses{401, 403, 403, 400, 200, 200}},
	{route: "PUT /roles/:name", fixture: "support", body: `{"inherits":["agent"],"permissions":["audit:read"]}`, want: admins},
	{route: "PUT /roles/:name", fixture: "finance", body: `{"permissions":["billing:read"]}`, want: owners},
	{route: "DELETE /roles/:name", fixture: "role", want: statuses{401, 403, 403, 404, 204, 204}},
	{route: "GET /audit", want: admins},
	{route: "GET /audit/feed", want: admins},
	{route: "GET /settings", want: admins},
	{route: "PUT /settings", body: `{"name":"Renamed"}`, want: admins},
	{route: "GET /billing", want: owners},
	{route: "PUT /billing", body: `{"plan":"enterprise"}`, want: owners},

	{route: "GET /", want: statuses{302, 302, 302, 302, 302, 302}},
	{route: "GET /login", want: public},
	{route: "GET /accept", want: public},
	{route: "GET /assets/:name", fixture: "crm.css", want: public},
	{route: "GET /app", want: memberPage},
	{route: "GET /app/start", want: memberPage},
	{route: "GET /app/contacts", want: memberPage},
	{route: "GET /app/deals", want: memberPage},
	{route: "GET /app/conversations", want: memberPage},
	{route: "GET /app/conversations/:id", fixture: "assigned", want: statuses{302, 200, 200, 404, 200, 200}},
	{route: "GET /app/team", want: memberPage},
	{route: "GET /app/try", want: memberPage},
	{route: "GET /app/roles", want: adminPage},
	{route: "GET /app/audit", want: adminPage},
	{route: "GET /app/settings", want: adminPage},
	{route: "GET /app/billing", want: statuses{302, 403, 403, 200, 403, 200}},

	{route: "POST /organizations", body: `{"name":"New"}`, want: statuses{401, 201, 201, 201, 201, 201}},

	// These two come last, since there is no way back from them.
	{route: "POST /organization/transfer", fixture: "member", body: `{"userId":"{id}"}`, want: statuses{401, 403, 403, 404, 403, 200}},
	{route: "GET /organization/export", want: statuses{401, 403, 403, 200, 403, 200}},
	{route: "DELETE /organization", want: statuses{401, 403, 403, 204, 403, 204}},

	// After this one, no token is renewed.
	{route: "POST /auth/logout", want: statuses{204, 204, 204, 204, 204, 204}},
}

func TestEveryRouteForEveryCaller(t *testing.T) {
	for _, mode := range []string{"-live=false", "-live"} {
		t.Run(mode, func(t *testing.T) {
			testdb.Each(t, func(t *testing.T, db testdb.DB) { checkRoutes(t, start(t, db, mode)) })
		})
	}
}

func checkRoutes(t *testing.T, crm running) {
	for _, c := range routeCases {
		id := ""
		for i, client := range []apptest.Client{crm.nobody, crm.viewer, crm.agent, crm.other, crm.admin, crm.owner} {
			if id == "" {
				id = crm.fixture(t, c.fixture)
			}
			parts := strings.Split(c.route, "/")
			if param := slices.IndexFunc(parts, func(part string) bool { return strings.HasPrefix(part, ":") }); param >= 0 {
				parts[param] = id
			}
			got := client.Do(t, strings.Join(parts, "/")+c.query, strings.ReplaceAll(c.body, "{id}", id))
			if got.Status != c.want[i] {
				t.Errorf("%s %s %s as %s: got %d %.200s, want %d", c.route, c.fixture, c.body, callers[i], got.Status, got.Body, c.want[i])
			}
			if got.Status == http.StatusUnauthorized && got.Header.Get("WWW-Authenticate") == "" {
				t.Errorf("%s: a 401 without WWW-Authenticate", c.route)
			}
			if got.Status < http.StatusBadRequest && !strings.HasPrefix(c.route, "GET") {
				id = "" // used up
			}
		}
	}
}

func TestTheTableHasEveryRoute(t *testing.T) {
	var routes []string
	for _, c := range routeCases {
		routes = append(routes, c.route)
	}
	apptest.Covers(t, spec(), routes)
}

func TestRoutesFlag(t *testing.T) {
	rows := map[string]bool{}
	for line := range strings.Lines(apptest.Print(t, spec(), "-routes")) {
		rows[strings.Join(strings.Fields(line), " ")] = true
	}
	for _, want := range []string{
		"METHOD PATH owner admin agent viewer GUARD",
		"POST /auth/invite yes yes - - role:owner|admin",
		"PATCH /conversations/:id yes yes yes - permission:conversations:update",
		"GET /healthz yes yes yes yes public",
	} {
		if !rows[want] {
			t.Errorf("the table lacks %q", want)
		}
	}
}
