package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
)

func TestTrackerSharingAPrivateProject(t *testing.T) {
	tracker := startApp(t, "./example/tracker")
	member, guest := tracker.SignIn(t, "member@track.test"), tracker.SignIn(t, "guest@track.test")
	if member.See("#issues", "Website"); strings.Contains(member.Text("#issues"), "Payroll") || member.Has("main form") {
		t.Error("a member is shown a private project's issues, or a control")
	}
	member.Go("/app/projects")
	member.Submit(form("POST /projects"), "name", "Hiring")
	member.Submit(form("POST /projects"), "name", "Handbook", "public", "on")
	if got := member.Text("tbody .badge"); got != "public\nprivate\npublic" {
		t.Errorf("the projects are %q", got)
	}
	member.Inspect("tracker-projects")
	member.Follow("tbody tr:nth-child(2) a")
	project := member.Path()
	member.Submit(form("POST /issues"), "title", markup)
	member.Submit(form("POST /projects/"), "userId", "user-4", "role", "reader", "expiresAt", "2100-06-15T12:00")
	member.seeAsText("tracker-project")

	guest.Go(project)
	if guest.Has("main form") {
		t.Error("a reader is shown a control")
	}
	guest.Follow("#issues a")
	guest.See(".heading a", "Hiring")
	guest.See("#readers", "projects/reader, until 15 Jun")
	if strings.Contains(guest.Text("#readers"), "lead@track.test") {
		t.Error("someone with no role on the project is listed as a reader")
	}
	guest.Submit(form("POST /issues/"), "body", "A thought")
	guest.Submit(form("PATCH /comments/"), "body", "A better thought")
	guest.See("#comments", "A better thought")
	guest.seeAsText("tracker-issue")

	issue := guest.Path()
	member.Submit(form("PATCH /issues/"))
	if guest.Go(issue); guest.Has(form("PATCH /comments/")) {
		t.Error("a comment on a closed issue can be edited")
	}
	member.Submit(form("DELETE " + strings.TrimPrefix(project, "/app") + "/members/user-4"))
	if status := guest.Status("GET "+issue, ""); status != http.StatusNotFound {
		t.Errorf("without the role, the issue's page answers %d", status)
	}
	guest.Go("/app")
	guest.Inspect("tracker-issues")
}

func TestTrackerManagingAProject(t *testing.T) {
	lead := startApp(t, "./example/tracker").SignIn(t, "lead@track.test")
	lead.InZone("Asia/Tokyo")
	lead.Go("/app/projects")
	lead.Follow("tbody a")
	project := strings.TrimPrefix(lead.Path(), "/app")
	edit, guest := `form[data-api="PATCH `+project+`"]`, form("PATCH "+project+"/members/user-4")
	lead.Submit(edit, "name", "Wages", "public", "on")
	lead.See(".heading", "Wages\n\npublic")
	lead.Submit(edit, "public", "on")
	lead.See(".heading", "private")

	lead.Send(guest, "expiresAt", "20300-06-15T12:00")
	lead.See(`label:has([name="expiresAt"]) + .problem`, "four digits")
	lead.Inspect("tracker-end-refused")
	lead.Press(kb.Escape)
	lead.Until(`() => !$(".problem")`)
	lead.Submit(guest, "expiresAt", "2100-06-15T12:00")
	lead.Submit(guest, "role", "contributor")
	lead.See("#grants", "contributor until 15 Jun 2100, 12:00 GMT+9")
	lead.Until(`s => $(s).expiresAt.value == "2100-06-15T12:00" && $("#grants time").dateTime == "2100-06-15T03:00:00Z"`, guest)
	lead.Loads(func() {
		lead.Send(guest, "expiresAt", "2001-06-15T12:00")
		lead.See("#confirm", "is in the past")
		lead.Click(`#confirm [value="yes"]`)
	})
	lead.See("#grants", "ended 15 Jun 2001")
	lead.Inspect("tracker-role-ended")
	lead.Submit(form("POST /projects/"), "userId", "user-4")
	lead.Until(`() => !$("#grants time")`)

	lead.Send(form("DELETE " + project + "/members/user-2"))
	lead.See("#confirm", "You are the last lead")
	lead.Press(kb.Escape)
	lead.Submit(`form[data-api="DELETE ` + project + `"]`)
	if got := lead.Text("tbody a"); got != "Website" {
		t.Errorf("the projects are %q", got)
	}
}

func TestTrackerMembers(t *testing.T) {
	tracker := startApp(t, "./example/tracker")
	owner := tracker.SignIn(t, "owner@track.test")
	owner.Go("/app/members")
	link := owner.Submit(form("POST /auth/invite"), "email", "new@track.test", "role", "guest")
	owner.Submit(form("PATCH /members/user-3"), "role", "admin")
	owner.Submit(form("DELETE /members/user-4"))
	owner.Inspect("tracker-members")

	guest := tracker.Browser(t)
	guest.Go(strings.TrimPrefix(link, tracker.URL))
	guest.ExpectStatus(http.StatusBadRequest)
	guest.Send("#accept", "name", " ", "password", "secret")
	guest.See(`label:has([name="name"]) + .problem`, "cannot be blank")
	guest.Submit("#accept", "name", "")
	guest.Go("/app/members")
	if got := guest.Text("#members .accent"); got != "guest\nadmin\nmember\nowner" || guest.Has("main form") {
		t.Errorf("a guest sees a control, or the roles %q", got)
	}
}

func TestTrackerCostsApprovalAndWhy(t *testing.T) {
	tracker := startApp(t, "./example/tracker")
	lead, guest := tracker.SignIn(t, "lead@track.test"), tracker.SignIn(t, "guest@track.test")
	guest.Follow("#issues a")
	lead.Go(guest.Path())
	lead.Submit(form("PATCH /issues/")+`:has([name="cost"])`, "cost", "450")
	lead.See("#cost", "costs 450")
	lead.Submit(`form[data-api$="/approve"]`)
	eval[bool](lead, `() => { $("#why select").value = "user-3"; return true }`)
	lead.Follow("#why button")
	lead.See("#why [role=status]", "member@track.test may not read this record.")
	lead.Inspect("tracker-why")

	guest.Go(guest.Path())
	if guest.See("#approval", "lead@track.test"); guest.Has("#cost") {
		t.Error("a reader is shown the cost")
	}
	guest.Go("/app/report")
	guest.See("#report", "none that you see")
	lead.Go("/app/report")
	lead.See("#report", "550")
	lead.Inspect("tracker-report")
}
