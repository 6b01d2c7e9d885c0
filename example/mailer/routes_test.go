package main

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

// A call is a route under /api/internal. :id is a fresh row of the fixture's list.
type call struct {
	request, body string
	status        int
	fixture       string
}

var ownerCalls = []call{
	{"POST api-keys", `{"name":"CI"}`, 201, ""},
	{"DELETE api-keys?id=:id", "", 204, "api-keys"},
	{"POST domains", `{"name":"new-:id.example"}`, 201, ""},
	{"DELETE domains?id=:id", "", 204, "domains"},
	{"POST webhooks", `{"url":"https://new.example/hook"}`, 201, ""},
	{"DELETE webhooks?id=:id", "", 204, "webhooks"},
	{"POST webhooks/rotate", `{"id":":id"}`, 200, "webhooks"},
	{"POST templates", `{"name":"Receipt","body":"Thank you"}`, 201, ""},
	{"PATCH templates?id=:id", `{"body":"Changed"}`, 200, "templates"},
	{"DELETE templates?id=:id", "", 204, "templates"},
	{"POST team/invite", `{"email":"new@mail.test","role":"member"}`, 201, ""},
	{"DELETE team/invite?id=:id", "", 204, "team/invite"},
	{"PATCH team/members", `{"userId":":id","role":"owner"}`, 200, "team/members"},
	{"DELETE team/members?id=:id", "", 204, "team/members"},
	{"POST billing", `{"plan":":id"}`, 200, "billing"},
}

var (
	lists       = []string{"api-keys", "domains", "webhooks", "templates", "team/invite", "team/members", "billing"}
	memberPages = []string{"", "/api-keys", "/domains", "/webhooks", "/templates", "/team", "/billing"}
	// openCalls need no org. Each has a status for a visitor and one for a user.
	openCalls = []struct {
		request, body string
		visitor, user int
	}{
		{"GET /", "", 302, 302},
		{"GET /healthz", "", 200, 200},
		{"GET /login", "", 200, 200},
		{"GET /accept", "", 200, 200},
		{"GET /assets/forms.js", "", 200, 200},
		{"POST /auth/login", `{"email":"owner@mail.test","password":"demo"}`, 200, 200},
		{"POST /auth/logout", "", 204, 204},
		{"POST /auth/accept", `{"token":"unknown","password":"x"}`, 400, 400},
		{"POST /auth/invitation", `{"token":"unknown"}`, 400, 400},
		{"POST /auth/renew", "", 401, 200},
		{"POST /api/internal/orgs", `{"name":" "}`, 401, 400},
		{"GET /orgs", "", 302, 200},
		{"GET /api/internal/orgs", "", 401, 200},
		{"POST /api/internal/switch-org", `{"orgId":"mail-1"}`, 401, 200},
	}
)

// A seat is an account with a value of the cookie, and the role that gives it.
type seat struct{ who, cookie, org, role string }

var seats = []seat{
	{"", "", "mail-1", ""},
	{"", "mail-2", "mail-2", ""},
	{"founder", "", "mail-1", "owner"},
	{"founder", "mail-2", "mail-2", "member"},
	{"owner", "", "mail-1", "owner"},
	{"owner", "mail-2", "mail-2", ""},
	{"owner", "mail-9", "mail-1", ""},
	{"member", "", "mail-1", "member"},
	{"member", "mail-1", "mail-1", "member"},
	{"member", "mail-2", "mail-2", "owner"},
}

func api(request string) string { return strings.Replace(request, " ", " /api/internal/", 1) }

func TestTheTablesHaveEveryRoute(t *testing.T) {
	routes := []string{api("GET session")}
	for _, c := range ownerCalls {
		routes = append(routes, api(strings.TrimSuffix(c.request, "?id=:id")))
	}
	for _, path := range lists {
		routes = append(routes, api("GET "+path))
	}
	for _, path := range memberPages {
		routes = append(routes, "GET /dashboard"+path)
	}
	for _, c := range openCalls {
		routes = append(routes, strings.Replace(c.request, "forms.js", ":name", 1))
	}
	apptest.Covers(t, spec, routes)
}

func TestEveryRouteForEverySeat(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, s := range seats {
			t.Run(s.who+" with the cookie "+s.cookie, func(t *testing.T) {
				client := w.in(s.who, s.cookie)
				read, page := http.StatusOK, http.StatusOK
				if s.who == "" {
					read, page = http.StatusUnauthorized, http.StatusFound
				} else if s.role == "" {
					read, page = http.StatusForbidden, http.StatusFound
				}
				for _, c := range openCalls {
					client := client
					if c.request == "POST /auth/logout" { // it would end the session that the next seat uses
						client = w.Anonymous()
					}
					client.Want(t, map[bool]int{true: c.visitor, false: c.user}[s.who == ""], c.request, c.body)
				}
				same(t, "the role", client.Want(t, read, api("GET session"), "").Get("role"), s.role)
				for _, path := range lists {
					client.Want(t, read, api("GET "+path), "")
				}
				for _, path := range memberPages {
					client.Want(t, page, "GET /dashboard"+path, "")
				}
				for _, c := range ownerCalls {
					w.try(t, s, c, s.role == "owner")
				}
			})
		}
	})
}

// try makes an owner's call. It must change the seat's org if it is allowed,
// and never the other one.
func (w *world) try(t *testing.T, s seat, c call, allowed bool) {
	t.Helper()
	fill := strings.NewReplacer(":id", w.fixture(t, s.org, c.fixture))
	request, body, client := api(fill.Replace(c.request)), fill.Replace(c.body), w.in(s.who, s.cookie)
	before := map[string]string{"mail-1": w.state(t, "mail-1"), "mail-2": w.state(t, "mail-2")}
	switch {
	case allowed:
		if c.request != "POST team/invite" && !strings.HasPrefix(c.request, http.MethodDelete) {
			client.Want(t, 400, request, `{}`)
		}
		client.Want(t, c.status, request, body)
	case s.who == "":
		client.Want(t, 401, request, body)
	default:
		for _, body := range []string{body, `{"broken`} {
			same(t, request, client.Want(t, 403, request, body).Get("message"), "Owner role required")
		}
	}
	for org, state := range before {
		same(t, request+" changed "+org, w.state(t, org) != state, allowed && org == s.org)
	}
}

func (w *world) state(t *testing.T, org string) (state string) {
	t.Helper()
	for _, path := range lists {
		state += w.ownerOf(org).Want(t, 200, api("GET "+path), "").Body
	}
	return state
}

// fixture returns the id of a row in one of the org's lists, or else a new number.
func (w *world) fixture(t *testing.T, org, list string) string {
	t.Helper()
	w.made++
	switch list {
	case "":
		return fmt.Sprint(w.made)
	case "billing":
		return map[string]string{"pro": "scale", "scale": "pro"}[w.ownerOf(org).Want(t, 200, api("GET billing"), "").Get("plan")]
	case "team/invite":
		return w.ownerOf(org).Want(t, 201, api("POST team/invite"), fmt.Sprintf(`{"email":"open%d@mail.test","role":"member"}`, w.made)).Get("id")
	case "team/members":
		members := w.ownerOf(org).Want(t, 200, api("GET team/members"), "")
		if id := members.Get(`#(email%"guest*")#|#(role=="member").userId`); id != "" {
			return id
		}
		return w.join(t, org, fmt.Sprintf("guest%d@mail.test", w.made), "member").Want(t, 200, api("GET session"), "").Get("userId")
	}
	return w.ownerOf(org).Want(t, 201, api("POST "+list), fmt.Sprintf(`{"name":"fixture-%d.example","url":"https://fixture.example"}`, w.made)).Get("id")
}

const billingAdmin = `
g, billing_admin, member, *
g, owner, billing_admin, *
p, billing_admin, *, billing, update
`

func TestAFinerRoleIsThreeLinesOfPolicy(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		const grant = `{"userId":"user-3","role":"billing_admin"}`
		same(t, "before the edit", w.as["owner"].Want(t, 400, api("PATCH team/members"), grant).Get("message"),
			"Invalid role. Must be one of: owner, member")

		if err := os.WriteFile(w.PolicyFile, []byte(starterPolicy+billingAdmin), 0o600); err != nil {
			t.Fatal(err)
		}
		apptest.Eventually(t, "the role can be granted", func() bool {
			return w.as["owner"].Do(t, api("PATCH team/members"), grant).Status == http.StatusOK
		})
		for _, c := range ownerCalls {
			w.try(t, seat{who: "member", org: "mail-1"}, c, c.request == "POST billing")
		}
		for path, offered := range map[string]bool{"/billing": true, "/api-keys": false, "/team": false} {
			page := w.as["member"].Want(t, 200, "GET /dashboard"+path, "").Body
			same(t, path+" is editable", !strings.Contains(page, "Read only"), offered)
		}
	})
}

func TestRoutesFlagPrintsTheOwnerCalls(t *testing.T) {
	table := strings.Join(strings.Fields(apptest.Print(t, spec, "-routes")), " ")
	if !strings.HasPrefix(table, "METHOD PATH owner member GUARD") || strings.Count(table, " yes - ") != len(ownerCalls) {
		t.Errorf("the table is: %s", table)
	}
}
