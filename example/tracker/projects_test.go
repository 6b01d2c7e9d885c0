package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestAProjectIsRenamedAndMadePublic(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		change := func(body string) string {
			return w.want(t, "lead", 200, "PATCH /projects/<Payroll>", body).Get("[name,public]")
		}
		same(t, "made public", change(`{"public":true}`), `["Payroll",true]`)
		same(t, "renamed", change(`{"name":"Wages"}`), `["Wages",true]`)
		same(t, "for a member", w.want(t, "member", 200, "GET /projects/<Payroll>", "").Get("name"), "Wages")
		same(t, "the refusal", w.want(t, "member", 403, "PATCH /projects/<Payroll>", `{"name":"Mine"}`).Get("message"),
			"None of your roles gives you the permission 'update' here")
		same(t, "made private", change(`{"public":false}`), `["Wages",false]`)
		w.want(t, "member", 404, "GET /issues/<Payroll issue>", "")
	})
}

func TestAProjectGoesWithAllThatIsInIt(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w, stored := start(t, db), db.Open(t)
		left := func() (counts string) {
			for _, table := range []string{"projects", "project_members", "issues", "comments"} {
				var n int64
				if err := stored.Table(table).Count(&n).Error; err != nil {
					t.Fatal(err)
				}
				counts += fmt.Sprint(n)
			}
			return counts
		}
		w.want(t, "guest", 201, "POST /issues/<Payroll issue>/comments", `{"body":"Not the lead's"}`)
		w.want(t, "lead", 200, "PATCH /issues/<Payroll issue>", `{"state":"closed"}`)
		w.want(t, "lead", 201, "POST /projects/<Payroll>/members", `{"userId":"user-3","role":"contributor"}`)
		w.want(t, "member", 403, "DELETE /projects/<Payroll>", "")
		same(t, "after a refusal", left(), "2445")
		w.want(t, "lead", 204, "DELETE /projects/<Payroll>", "")
		same(t, "after the lead's delete", left(), "1122")
		w.want(t, "owner", 204, "DELETE /projects/<Website>", "")
		same(t, "after the owner's", left(), "0000")
	})
}

func TestAProjectRoleIsChangedEndsAndIsRenewed(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		const guest = "PATCH /projects/<Payroll>/members/user-4"
		stored := func() string {
			return w.want(t, "lead", 200, "GET /projects/<Payroll>/members", "").Get(`#(userId=="user-4").[role,expiresAt]`)
		}
		w.want(t, "lead", 200, guest, `{"expiresAt":"2100-01-01T00:00:00Z"}`)
		w.want(t, "guest", 403, guest, `{"role":"lead"}`)
		w.want(t, "lead", 200, guest, `{"role":"contributor"}`)
		same(t, "a new role keeps the end", stored(), `["contributor","2100-01-01T00:00:00Z"]`)
		w.want(t, "guest", 200, "PATCH /issues/<Payroll issue>", `{"title":"Changed"}`)
		for _, end := range []string{"20300-01-01T00:00:00Z", "0001-01-01T00:00:00Z", "9999-12-31T23:00:00-05:00"} {
			w.want(t, "lead", 400, guest, `{"expiresAt":"`+end+`"}`)
		}
		w.want(t, "lead", 200, guest, `{"expiresAt":null}`)
		same(t, "with no end", stored(), `["contributor",null]`)

		const share = `{"userId":"user-4","role":"reader"}`
		w.want(t, "lead", 409, "POST /projects/<Payroll>/members", share)
		w.want(t, "lead", 200, guest, `{"expiresAt":"2001-01-01T00:00:00+02:00"}`)
		w.want(t, "guest", 404, "GET /projects/<Payroll>", "")
		if page := w.want(t, "lead", 200, "GET /app/projects/<Payroll>", "").Body; !strings.Contains(page, `ended <time datetime="2000-12-31T22:00:00Z"`) {
			t.Error("the role is not marked as ended")
		}
		w.want(t, "lead", 201, "POST /projects/<Payroll>/members", share)
		same(t, "renewed", stored(), `["reader",null]`)
		w.want(t, "guest", 200, "GET /projects/<Payroll>", "")

		w.want(t, "lead", 200, "PATCH /projects/<Payroll>/members/user-2", `{"role":"reader"}`)
		w.want(t, "lead", 403, guest, `{"role":"contributor"}`)
	})
}

func TestLongListsHavePages(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	for i := range 20 {
		token := w.want(t, "owner", 201, "POST /auth/invite", fmt.Sprintf(`{"email":"new%d@track.test","role":"guest"}`, i)).Get("token")
		if i == 0 {
			same(t, "the org", w.want(t, "", 200, "POST /auth/invitation", `{"token":"`+token+`"}`).Get("orgName"), seedOrg)
		}
		w.want(t, "", 201, "POST /auth/accept", `{"token":"`+token+`","password":"secret"}`)
		w.want(t, "owner", 201, "POST /auth/invite", fmt.Sprintf(`{"email":"open%d@track.test","role":"guest"}`, i))
	}
	w.want(t, "owner", 201, "POST /auth/invite", `{"email":"last@track.test","role":"guest"}`)
	members := w.want(t, "owner", 200, "GET /members?limit=20", "")
	same(t, "the next page", members.Header.Get("Link"), `</members?limit=20&offset=20>; rel="next"`)
	same(t, "after the last page", w.want(t, "owner", 200, "GET /members?limit=20&offset=20", "").Header.Get("Link"), "")
	for _, user := range members.All("#.userId") {
		w.want(t, "lead", 201, "POST /projects/<Website>/members", `{"userId":"`+user+`","role":"reader"}`)
	}
	for _, c := range []struct{ page, parameter, last string }{
		{"/app/members", "invitations", "<b>open0@track.test"},
		{"/app/projects/<Website>", "roles", "<b>lead@track.test"},
		{"/app/issues/<Website issue>", "after", "<b>member@track.test"},
	} {
		first := w.want(t, "owner", 200, "GET "+c.page, "").Body
		_, link, _ := strings.Cut(first, `rel="next" href="?`+c.parameter+"=")
		value, _, _ := strings.Cut(link, `"`)
		if strings.Contains(first, c.last) || !strings.Contains(w.want(t, "owner", 200, "GET "+c.page+"?"+c.parameter+"="+value, "").Body, c.last) {
			t.Errorf("%s does not lead to a second page with %s", c.page, c.last)
		}
	}
}

func TestARemovedMemberLosesTheirProjects(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	w.want(t, "owner", 200, "PATCH /members/user-4", `{"role":"member"}`)
	w.want(t, "guest", 200, "GET /projects/<Website>", "")
	w.want(t, "owner", 204, "DELETE /members/user-4", "")
	w.want(t, "guest", 403, "GET /projects/<Payroll>", "")
	token := w.want(t, "owner", 201, "POST /auth/invite", `{"email":"guest@track.test","role":"guest"}`).Get("token")
	w.want(t, "guest", 201, "POST /auth/accept", `{"token":"`+token+`"}`)
	w.want(t, "guest", 404, "GET /projects/<Payroll>", "")
}

func TestItStartsOnTheReleasedDatabase(t *testing.T) {
	w := start(t, testdb.Released(t))
	w.want(t, "guest", 200, "GET /issues/<Payroll issue>", "")
	w.want(t, "lead", 204, "DELETE /projects/<Payroll>", "")
}
