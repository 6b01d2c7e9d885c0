package middleware_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

func TestGuards(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	g := a.guard
	callers := []string{"", "nobody", "stranger acme", "viewer acme", "agent acme", "admin acme", "owner acme"}
	cases := map[string]struct {
		guards gin.HandlersChain
		want   []int
	}{
		"/public":  {gin.HandlersChain{g.Public}, []int{200, 200, 200, 200, 200, 200, 200}},
		"/signed":  {gin.HandlersChain{g.SignedIn}, []int{401, 200, 200, 200, 200, 200, 200}},
		"/any":     {gin.HandlersChain{g.InAnyOrg}, []int{401, 403, 200, 200, 200, 200, 200}},
		"/member":  {gin.HandlersChain{g.Member}, []int{401, 403, 403, 200, 200, 200, 200}},
		"/roles":   {gin.HandlersChain{g.Roles("admin", "agent")}, []int{401, 403, 403, 403, 200, 200, 200}},
		"/noroles": {gin.HandlersChain{g.Roles()}, []int{401, 403, 403, 403, 403, 403, 403}},
		"/require": {gin.HandlersChain{g.Require("contacts", "delete")}, []int{401, 403, 403, 403, 403, 200, 200}},
		"/scoped":  {gin.HandlersChain{g.Require("conversations", "update")}, []int{401, 403, 403, 403, 200, 200, 200}},
		"/both":    {gin.HandlersChain{g.Member, g.Roles("owner")}, []int{401, 403, 403, 403, 403, 403, 200}},
	}
	for path, c := range cases {
		a.GET(path, append(c.guards, whoami)...)
	}
	for path, c := range cases {
		for i, who := range callers {
			a.want(who, path, c.want[i], "")
		}
	}
	a.want("stranger acme", "/signed", 200, "stranger@/.")
	a.want("owner acme", "/public", 200, "@/.")
	if got := a.get("", "/member"); got.header.Get("WWW-Authenticate") != "Bearer" || !strings.HasPrefix(got.body, `{"error":"unauthenticated","message":"`) {
		t.Errorf("answer = %+v", got)
	}
}

func TestTokenRolesCountOnlyWhereTrusted(t *testing.T) {
	for _, c := range []struct {
		who, path     string
		live, trusted string
	}{
		{"viewer acme admin", "/x", "/viewer.", "/admin."},
		{"admin acme viewer", "/x", "/admin.", "/viewer."},
		{"unknown acme agent admin", "/x", "no_org", "/admin,agent."},
		{"admin acme", "/x", "/admin.", "/admin."},
		{"viewer acme super_admin", "/x", "/viewer.", "no_org"},
		{"viewer acme org_admin agent", "/x", "/viewer.", "/agent."},
		{"viewer acme user:owner", "/x", "/viewer.", "no_org"},
		{"viewer acme support", "/x", "/viewer.", "/support."},
		{"stranger other support", "/x", "/owner.", "no_org"},
		{"viewer acme admin", "/live", "/viewer.", "/viewer."},
		{"admin acme owner", "/orgs/acme", "/admin.", "/owner."},
		{"admin acme owner", "/orgs/other", "@other/viewer.", "@other/viewer."},
		{"owner acme owner", "/orgs/other", "no_org", "no_org"},
	} {
		for trust, want := range map[bool]string{false: c.live, true: c.trusted} {
			a := newApp(t, rbackit.Config{TrustTokenRoles: trust})
			must(t, a.auth.SetCustomRole(rbackit.ForOrg(t.Context(), "acme"), rbackit.Role{Name: "support", Inherits: []string{"viewer"}}))
			a.GET("/x", a.guard.Member, whoami)
			a.GET("/live", a.guard.Member, a.guard.Live().Member, whoami)
			a.GET("/orgs/:orgId", a.guard.Member, whoami)
			if got := a.get(c.who, c.path); !strings.Contains(got.body, want) {
				t.Errorf("%+v, trusted %v: %s", c, trust, got.body)
			}
		}
	}
}

func TestTheOrgComesFromTheFirstSourceThatNamesOne(t *testing.T) {
	a := newApp(t, rbackit.Config{}, middleware.OrgFromHeader("X-Org"), middleware.OrgFromCookie("org"), middleware.OrgFromClaim(), middleware.OrgFromPath("tenant"))
	a.GET("/x", a.guard.Member, whoami)
	a.GET("/t/:tenant", a.guard.Member, whoami)
	a.GET("/switch", a.guard.SignedIn, whoami)
	a.want("admin acme", "/x", 200, "@acme/admin.")
	a.want("admin acme", "/x", 200, "@other/viewer.", "Cookie", "org=other")
	a.want("admin acme", "/x", 200, "@acme/", "Cookie", "org=other", "X-Org", "acme")
	a.want("admin acme", "/t/other", 200, "@other/", "X-Org", "acme")
	a.want("owner acme", "/t/other", 403, "", "X-Org", "acme")
	a.want("owner acme", "/x", 403, "", "Cookie", "org=other")
	a.want("owner acme", "/t/*", 403, "the org id")
	a.want("owner acme", "/t/%00", 403, "the org id")
	a.want("owner acme", "/switch", 200, "owner@/.", "Cookie", "org=*")
	if foreign, missing := a.get("owner acme", "/t/other"), a.get("owner acme", "/t/nowhere"); foreign.body != missing.body {
		t.Errorf("the answers tell which org exists: %s, %s", foreign.body, missing.body)
	}
}

func TestAnOrgCookieNeverFallsBack(t *testing.T) {
	a := newApp(t, rbackit.Config{}, middleware.OrgFromCookie("org"), middleware.OrgFromClaim())
	must(t, a.auth.CreateOrg(t.Context(), "café", "admin"))
	a.GET("/x", a.guard.Member, whoami)
	for cookie, org := range map[string]string{
		`org=caf%C3%A9`: "café", `org=café`: "café", `a=b; org="other"; org=acme`: "other", `org=`: "acme", `my_org=other`: "acme",
	} {
		a.want("admin acme", "/x", 200, "@"+org+"/", "Cookie", cookie)
	}
	for _, value := range []string{`caf%C3%A9`, `café`, `100%`, `a\b`, `"`} {
		a.want("owner acme", "/x", 403, "no_org", "Cookie", "org="+value)
	}
}

func TestARefusalIsAudited(t *testing.T) {
	for want, options := range map[string][]middleware.Option{"127.0.0.1": nil, "192.0.2.7": {middleware.TrustProxies()}} {
		a := newApp(t, rbackit.Config{}, options...)
		a.GET("/x/:id", a.guard.Require("contacts", "delete"), whoami)
		a.want("admin acme", "/x/1", 200, "")
		a.want("agent acme", "/x/1?secret=1", 403, "", "X-Forwarded-For", "192.0.2.7")
		events, err := a.auth.Events(rbackit.ForOrg(t.Context(), "acme"), rbackit.EventFilter{Type: "AUTHORIZATION_FAILED"})
		if err != nil || len(events) != 1 {
			t.Fatal(events, err)
		}
		if e := events[0]; e.User != "agent" || e.Role != "agent" || e.Action != "contacts:delete" || e.Endpoint != "GET /x/1" || e.IP != want || e.Time.IsZero() {
			t.Errorf("event = %+v", e)
		}
	}
}

func TestAStoreThatCannotAnswerIs503(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.GET("/x", a.guard.Member, whoami)
	pool, err := a.db.DB()
	must(t, err)
	must(t, pool.Close())
	a.want("agent acme", "/x", 503, `{"error":"unavailable","message":"Access cannot be decided right now; try again shortly"}`)
}

func TestAnAppsOwnSignIn(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	own := middleware.New(a.auth, rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		switch user := r.Header.Get("X-User"); user {
		case "broken":
			return rbackit.Identity{User: "owner", Org: "acme"}, errors.New("session 7 has expired")
		case "later":
			return rbackit.Identity{}, rbackit.ErrUnavailable
		case "outage":
			return rbackit.Identity{}, fmt.Errorf("reading the session: %w", driver.ErrBadConn)
		case "16 roles":
			return rbackit.Identity{User: "agent", Org: "acme", Roles: make([]string, 16)}, nil
		case "17 roles":
			return rbackit.Identity{User: "agent", Org: "acme", Roles: make([]string, 17)}, nil
		default:
			return rbackit.Identity{User: user, Org: "acme"}, nil
		}
	}))
	a.GET("/x", own.Member, whoami)
	a.GET("/both", a.guard.Member, own.Member, whoami)
	for user, status := range map[string]int{"agent": 200, "": 401, "broken": 401, "a*": 401, "later": 503, "outage": 503, "16 roles": 200, "17 roles": 401} {
		a.want("", "/x", status, "", "X-User", user)
	}
	a.want("owner acme", "/both", 401, "") // one Guard's sign-in does not pass another's
}

func TestMe(t *testing.T) {
	a := newApp(t, rbackit.Config{TrustTokenRoles: true})
	a.GET("/me", a.guard.Me)
	a.want("viewer acme viewer", "/me", 200, `{"userId":"viewer","email":"","orgId":"acme","defaultOrgId":"acme","role":"viewer","roles":["viewer"],"teams":[],`+
		`"permissions":["contacts:read","conversations:read","deals:read","members:read"],"assignableRoles":[],"roleChanged":false}`)
	a.want("agent acme agent", "/me", 200, `"conversations:update:assigned"`)
	a.want("admin acme admin", "/me", 200, `"assignableRoles":["admin","agent","viewer"],"roleChanged":false`)
	a.want("viewer acme admin", "/me", 200, `"assignableRoles":[],"roleChanged":true`)
	a.want("removed acme admin", "/me", 200, `"assignableRoles":[],"roleChanged":true`)
	a.want("nobody", "/me", 200, `"role":"","roles":[],"teams":[],"permissions":[]`)
	a.want("stranger acme", "/me", 403, "")
	a.want("", "/me", 401, "")
}

func TestTemplateFuncs(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	page := template.Must(template.New("").Funcs(middleware.TemplateFuncs()).Parse(
		`{{can . "conversations" "update"}} {{canSome . "conversations" "update"}}`))
	for role, want := range map[string]string{"admin": "true true", "agent": "false true", "viewer": "false false"} {
		var got strings.Builder
		if err := page.Execute(&got, a.auth.CallerWith(role)); err != nil || got.String() != want {
			t.Errorf("%s: %s, %v", role, &got, err)
		}
	}
}

func TestACopyKeepsItsCallerAfterTheRequest(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	var kept []context.Context
	a.GET("/x", a.guard.Member, func(c *gin.Context) { kept = append(kept, c.Copy(), c.Request.Context()) })
	for _, user := range []string{"agent", "viewer"} {
		a.ServeHTTP(httptest.NewRecorder(), rbackittest.Request(t, user, "acme", http.MethodGet, "/x", ""))
	}
	for i, want := range []string{"agent", "agent", "viewer", "viewer"} {
		if got := rbackit.CallerFrom(kept[i]); got.User != want || got.Org != "acme" {
			t.Errorf("context %d acts as %+v", i, got)
		}
	}
}

func TestATestRequestIsCheckedLikeAnyOther(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.GET("/x", a.guard.Roles("admin"), whoami)
	for user, want := range map[string]int{"admin": 200, "agent": 403, "stranger": 403} {
		w := httptest.NewRecorder()
		if a.ServeHTTP(w, rbackittest.Request(t, user, "acme", http.MethodGet, "/x", "")); w.Code != want {
			t.Errorf("%s: %d", user, w.Code)
		}
	}
}
