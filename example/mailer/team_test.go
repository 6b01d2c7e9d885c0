package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

func cookieOf(t *testing.T, r apptest.Response, name string) *http.Cookie {
	t.Helper()
	for _, cookie := range (&http.Response{Header: r.Header}).Cookies() {
		if cookie.Name == name {
			return cookie
		}
	}
	t.Fatalf("no cookie %s in %v", name, r.Header)
	return nil
}

func TestSwitchingOrgs(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		session := func(c apptest.Client) string {
			return c.Want(t, 200, api("GET session"), "").Get("[userId,email,orgId,defaultOrgId,role,assignableRoles]")
		}
		same(t, "by default", session(w.as["member"]), `["user-3","member@mail.test","mail-1","mail-1","member",[]]`)

		cookie := cookieOf(t, w.as["member"].Want(t, 200, api("POST switch-org"), `{"orgId":"mail-2"}`), "active_org")
		same(t, "the cookie", cookie.String(), "active_org=mail-2; Path=/; HttpOnly; SameSite=Lax")
		same(t, "switched", session(w.in("member", cookie.Value)), `["user-3","member@mail.test","mail-2","mail-1","owner",["owner","member"]]`)
		same(t, "signed out", cookieOf(t, w.in("member", "mail-2").Want(t, 204, "POST /auth/logout", ""), "active_org").MaxAge, -1)

		unknown := w.as["owner"].Want(t, 403, api("POST switch-org"), `{"orgId":"mail-9"}`)
		for _, org := range []string{"mail-2", "MAIL-1"} {
			refused := w.as["owner"].Want(t, 403, api("POST switch-org"), fmt.Sprintf(`{"orgId":%q}`, org))
			same(t, "switching to "+org, refused.Body+refused.Header.Get("Set-Cookie"), unknown.Body)
		}
		w.as["owner"].Want(t, 400, api("POST switch-org"), `{}`)
	})
}

func TestACookieForALostOrgNeverFallsBack(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		w.in("founder", "mail-2").Want(t, 200, api("GET domains"), "")
		w.ownerOf("mail-2").Want(t, 204, api("DELETE team/members?id=user-1"), "")
		for _, org := range []string{"mail-2", "MAIL-1", "*", "%00", strings.Repeat("x", 200)} {
			founder := w.in("founder", org)
			founder.Want(t, 403, api("GET session"), "")
			founder.Want(t, 403, api("GET domains"), "")
			founder.Want(t, 403, api("POST domains"), `{"name":"new.example"}`)
			same(t, "the dashboard leads to", founder.Want(t, 302, "GET /dashboard", "").Header.Get("Location"), "/orgs")
			same(t, "the orgs", founder.Want(t, 200, api("GET orgs"), "").Body, `[{"id":"mail-1","name":"Storefront","role":"owner"}]`)
			founder.Want(t, 200, api("POST switch-org"), `{"orgId":"mail-1"}`)
		}
	})
}

func TestAnotherSiteCannotUseTheSessionCookie(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	session := cookieOf(t, w.Anonymous().Want(t, 200, "POST /auth/login", `{"email":"owner@mail.test","password":"demo"}`), "mailer_session")
	browser := w.Anonymous().With("Cookie", session.Name+"="+session.Value)
	for request, body := range map[string]string{"POST billing": `{"plan":"scale"}`, "POST switch-org": `{"orgId":"mail-1"}`} {
		same(t, request, browser.With("Sec-Fetch-Site", "cross-site").Want(t, 403, api(request), body).Get("error"), "cross_origin")
		browser.With("Sec-Fetch-Site", "same-origin").Want(t, 200, api(request), body)
	}
}

func TestMemberRules(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, tc := range []struct {
			who, request, body string
			status             int
			says               string
		}{
			{"owner", "PATCH team/members", `{"userId":"user-1","role":"member"}`, 409, "primary owner"},
			{"founder", "PATCH team/members", `{"userId":"user-1","role":"member"}`, 409, "primary owner"},
			{"owner", "DELETE team/members?id=user-1", "", 409, "primary owner"},
			{"owner", "DELETE team/members?id=user-2", "", 409, "ask another owner"},
			{"founder", "DELETE team/members?id=user-1", "", 409, "ask another owner"},
			{"member", "DELETE team/members?id=user-3", "", 403, "Owner role required"},
			{"owner", "PATCH team/members", `{"userId":"user-1","role":"boss"}`, 400, "Must be one of: owner, member"},
			{"owner", "DELETE team/members", "", 400, "?id="},
			{"owner", "DELETE team/members?id=USER-3", "", 404, "Not found"},
			{"owner", "POST team/invite", `{"email":"new@mail.test","role":"boss"}`, 400, "Must be one of: owner, member"},
			{"owner", "POST team/invite", `{"email":"nonsense","role":"member"}`, 400, "email"},
			{"owner", "POST team/invite", `{"email":"member@mail.test","role":"member"}`, 409, "already a member"},
			{"founder", "PATCH team/members", `{"userId":"user-2","role":"member"}`, 200, ""},
			{"owner", "PATCH team/members", `{"userId":"user-2","role":"owner"}`, 403, "Owner role required"},
		} {
			if got := w.as[tc.who].Want(t, tc.status, api(tc.request), tc.body).Get("message"); !strings.Contains(got, tc.says) {
				t.Errorf("%s: %s %s says %q, want %q in it", tc.who, tc.request, tc.body, got, tc.says)
			}
		}
		same(t, "the members", w.as["member"].Want(t, 200, api("GET team/members"), "").Get("#.[userId,email,role]"),
			`[["user-3","member@mail.test","member"],["user-2","owner@mail.test","member"],["user-1","founder@mail.test","owner"]]`)
	})
}

func TestAnInvitationIsReal(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		same(t, "a new account", w.join(t, "mail-2", "new@mail.test", "owner").Want(t, 200, api("GET session"), "").Get("[orgId,role]"), `["mail-2","owner"]`)

		token := w.ownerOf("mail-2").Want(t, 201, api("POST team/invite"), `{"email":"owner@mail.test","role":"member"}`).Get("token")
		open := w.in("founder", "mail-2").Want(t, 200, api("GET team/invite"), "")
		same(t, "the list", open.Get("[#.email,#.token]"), `[["owner@mail.test"],[]]`)
		accept := fmt.Sprintf(`{"token":%q}`, token)
		w.Anonymous().Want(t, 401, "POST /auth/accept", accept)
		if got := w.as["founder"].Want(t, 403, "POST /auth/accept", accept).Get("message"); !strings.Contains(got, "sign in as owner@mail.test") {
			t.Errorf("a refusal lost its own reason: %s", got)
		}
		w.as["owner"].Want(t, 201, "POST /auth/accept", accept)
		w.as["owner"].Want(t, 400, "POST /auth/accept", accept)
		w.in("owner", "mail-2").Want(t, 200, api("GET domains"), "")
	})
}

func TestTheAppsTableIsTheOnlyRecord(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w, sql := start(t, db), db.Open(t)
		value := func(query string) (got string) {
			if err := sql.Raw(query).Scan(&got).Error; err != nil {
				t.Fatal(err)
			}
			return got
		}
		const row = " WHERE org_id = 'mail-1' AND user_id = 'user-3'"
		w.as["owner"].Want(t, 200, api("PATCH team/members"), `{"userId":"user-3","role":"owner"}`)
		same(t, "the app's row", value("SELECT role FROM org_members"+row), "owner")
		same(t, "memberships in casbin_rule", value("SELECT COUNT(*) FROM casbin_rule WHERE v0 LIKE 'user:%'"), "0")
		w.as["member"].Want(t, 200, api("POST billing"), `{"plan":"scale"}`)

		for _, edit := range []string{"DELETE FROM org_members" + row, "UPDATE organizations SET owner_id = 'user-2' WHERE id = 'mail-1'"} {
			if err := sql.Exec(edit).Error; err != nil {
				t.Fatal(err)
			}
		}
		apptest.Eventually(t, "the deleted row shows", func() bool { return w.as["member"].Do(t, api("GET domains"), "").Status == http.StatusForbidden })
		w.as["founder"].Want(t, 409, api("DELETE team/members?id=user-2"), "")
		w.as["owner"].Want(t, 200, api("PATCH team/members"), `{"userId":"user-1","role":"member"}`)

		w.Stop()
		founder := apptest.Start(t, spec, db.URL).Login(t, "founder@mail.test")
		same(t, "after a restart", founder.Want(t, 200, api("GET team/members"), "").Get("#.[userId,role]"), `[["user-2","owner"],["user-1","member"]]`)
	})
}

func TestSigningInForgetsTheLastUsersOrg(t *testing.T) {
	browser := start(t, testdb.SQLite(t)).in("", "mail-2")
	refused := browser.Want(t, 401, "POST /auth/login", `{"email":"owner@mail.test","password":"wrong"}`)
	same(t, "after a wrong password", refused.Header.Get("Set-Cookie"), "")
	signedIn := browser.Want(t, 200, "POST /auth/login", `{"email":"owner@mail.test","password":"demo"}`)
	same(t, "the cookie's age", cookieOf(t, signedIn, "active_org").MaxAge, -1)
}

func TestItStartsOnTheReleasedDatabase(t *testing.T) {
	w := startAsSeeded(t, testdb.Released(t))
	same(t, "the stored plan", w.ownerOf("mail-2").Want(t, 200, api("GET billing"), "").Get("[plan,seats]"), `["free",3]`)
	id := w.as["member"].Want(t, 200, api("GET templates"), "").Get("0.id")
	w.as["owner"].Want(t, 200, api("PATCH templates?id="+id), `{"name":"Changed"}`)
}
