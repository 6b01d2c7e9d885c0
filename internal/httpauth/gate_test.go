package httpauth_test

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/rbackit/rbackit"
)

func TestTokenRolesCountOnlyWhereTrusted(t *testing.T) {
	cases := []struct {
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
	}
	for _, trust := range []bool{false, true} {
		onEachRouter(t, setup{config: rbackit.Config{TrustTokenRoles: trust}}, func(t *testing.T, a *app) {
			must(t, a.auth.SetCustomRole(rbackit.ForOrg(t.Context(), "acme"), rbackit.Role{Name: "support", Inherits: []string{"viewer"}}))
			a.handle("GET /x", whoami, "member")
			a.handle("GET /live", whoami, "member", "live member")
			a.handle("GET /orgs/{orgId}", whoami, "member")
			for _, c := range cases {
				want := c.live
				if trust {
					want = c.trusted
				}
				if got := a.get(c.who, c.path); !strings.Contains(got.body, want) {
					t.Errorf("%+v, trusted %v: %s", c, trust, got.body)
				}
			}
		})
	}
}

func TestTheOrgComesFromTheFirstSourceThatNamesOne(t *testing.T) {
	onEachRouter(t, setup{orgs: []string{"header X-Org", "cookie org", "claim", "path tenant"}}, func(t *testing.T, a *app) {
		a.handle("GET /x", whoami, "member")
		a.handle("GET /t/{tenant}", whoami, "member")
		a.handle("GET /switch", whoami, "signed-in")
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
	})
}

func TestTheOrgMayBeAnyFunctionOfTheRequest(t *testing.T) {
	onEachRouter(t, setup{orgs: []string{"subdomain"}}, func(_ *testing.T, a *app) {
		a.handle("GET /x", whoami, "member")
		a.want("admin acme", "/x", 200, "@other/viewer.", "Host", "other.app.test")
		a.want("owner acme", "/x", 403, "no_org", "Host", "other.app.test")
	})
}

func TestAnOrgCookieNeverFallsBack(t *testing.T) {
	onEachRouter(t, setup{orgs: []string{"cookie org", "claim"}}, func(t *testing.T, a *app) {
		must(t, a.auth.CreateOrg(t.Context(), "café", "admin"))
		a.handle("GET /x", whoami, "member")
		for cookie, org := range map[string]string{
			`org=caf%C3%A9`: "café", `org=café`: "café", `a=b; org="other"; org=acme`: "other", `org=`: "acme", `my_org=other`: "acme",
		} {
			a.want("admin acme", "/x", 200, "@"+org+"/", "Cookie", cookie)
		}
		for _, value := range []string{`caf%C3%A9`, `café`, `100%`, `a\b`, `"`} {
			a.want("owner acme", "/x", 403, "no_org", "Cookie", "org="+value)
		}
	})
}

func TestAStoreThatCannotAnswerIs503(t *testing.T) {
	onEachRouter(t, setup{}, func(t *testing.T, a *app) {
		a.handle("GET /x", whoami, "member")
		pool, err := a.db.DB()
		must(t, err)
		must(t, pool.Close())
		a.want("agent acme", "/x", 503, `{"error":"unavailable","message":"Access cannot be decided right now; try again shortly"}`)
	})
}

func TestAnAppsOwnSignIn(t *testing.T) {
	own := rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		switch user := r.Header.Get("X-User"); user {
		case "broken":
			return rbackit.Identity{User: "owner", Org: "acme"}, errors.New("session 7 has expired")
		case "later":
			return rbackit.Identity{}, rbackit.ErrUnavailable
		case "outage":
			return rbackit.Identity{}, fmt.Errorf("reading the session: %w", driver.ErrBadConn)
		case "200 groups":
			return rbackit.Identity{User: "agent", Org: "acme", Roles: make([]string, 200)}, nil
		default:
			return rbackit.Identity{User: user, Org: "acme"}, nil
		}
	})
	onEachRouter(t, setup{second: own}, func(_ *testing.T, a *app) {
		a.handle("GET /x", whoami, "second member")
		a.handle("GET /both", whoami, "member", "second member")
		for user, status := range map[string]int{"agent": 200, "": 401, "broken": 401, "a*": 401, "later": 503, "outage": 503, "200 groups": 200} {
			a.want("", "/x", status, "", "X-User", user)
		}
		a.want("owner acme", "/both", 401, "") // one Guard's sign-in does not pass another's
	})
}

func TestAnOrgInThePathIsUnescapedOnce(t *testing.T) {
	onEachRouter(t, setup{}, func(t *testing.T, a *app) {
		must(t, a.auth.CreateOrg(t.Context(), "org:1", "ann"))
		must(t, a.auth.CreateOrg(t.Context(), "org%3A1", "bob"))
		a.handle("GET /orgs/{orgId}/{rest}", whoami, "member")
		for _, rest := range []string{"/x", "/%78"} { // the second gives the request a raw path
			a.want("ann", "/orgs/org%3A1"+rest, 200, "@org:1/")
			a.want("bob", "/orgs/org%3A1"+rest, 403, "no_org")
			a.want("bob", "/orgs/org%253A1"+rest, 200, "@org%3A1/")
			a.want("ann", "/orgs/org%253A1"+rest, 403, "no_org")
		}
		a.want("ann", "/orgs/org%253A1/org%3A1", 403, "")
		a.want("bob", "/orgs/org%3A1/org%253A1", 403, "")
	})
}

func TestSignedInOnAChiRootLeavesTheOrgToTheRoute(t *testing.T) {
	a := newApp(t, setup{}, routers["chi"])
	plain := a.router.(*plainRouter)
	plain.Handler.(chi.Router).Use(plain.guard.SignedIn)
	a.handle("GET /orgs/{orgId}", whoami, "member")
	must(t, a.verify())
	page := rbackit.Caller{User: "admin", Org: "other"}.Tag()
	a.want("admin acme", "/orgs/other", 200, "@other/viewer.", "Rbackit-Caller", page)
	a.want("admin acme", "/orgs/acme", 409, "stale_page", "Rbackit-Caller", page)
	a.want("owner acme", "/orgs/other", 403, "no_org")
}
