package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestCRMAfterARemoval(t *testing.T) {
	crm := startApp(t, "./example")
	owner, agent := crm.SignIn(t, "owner@abc.test"), crm.SignIn(t, "agent2@abc.test")
	owner.Go("/app/team")
	owner.Submit(form("DELETE /members/user-4"))
	if owner.Go("/app/conversations"); strings.Contains(owner.Text("tbody"), "agent2") {
		t.Error("a conversation is still assigned to them")
	}
	agent.Go("/app")
	agent.See("h1", "You are in no org")
	agent.Inspect("crm-no-org")
	agent.Submit(form("POST /organizations"), "name", "Solo Trading")
	agent.See(".org", "Solo Trading")
	agent.See("#my-role", "owner")
}

func TestLabStopsCountingARemovedMember(t *testing.T) {
	lab := startApp(t, "./example/lab")
	admin, manager := lab.SignIn(t, "orgadmin@lab.test"), lab.SignIn(t, "manager@lab.test")
	manager.Go("/app")
	manager.See("tbody", "Counted in Focus Group")
	admin.Go("/org/lab-1/members")
	admin.Submit(form("DELETE /api/orgs/lab-1/members/user-2"))
	admin.Go("/org/lab-1")
	if got := strings.Fields(admin.Text("#insights b")); strings.Join(got, " ") != "1 1 2" {
		t.Errorf("the totals are %s", got)
	}
}

func TestMailerFoundingAnOrgMakesItActive(t *testing.T) {
	b := startApp(t, "./example/mailer").SignIn(t, "founder@mail.test")
	switchTo(b, "mail-2")
	b.Go("/orgs")
	b.Submit(form("POST /api/internal/orgs"), "name", "Side Project")
	b.See("h1", "Side Project")
}

func TestAnActiveSignInIsRenewedFromStoredRoles(t *testing.T) {
	crm := startApp(t, "./example")
	owner, admin := crm.SignIn(t, "owner@abc.test"), crm.SignIn(t, "admin@abc.test")
	owner.Go("/app/team")
	owner.Submit(form("PATCH /members/user-2"), "role", "viewer")

	eval[int](admin, `() => localStorage.renewedAt -= 6 * 60 * 1000`)
	admin.Click("h1")
	admin.Until(`() => performance.getEntriesByName(location.origin + "/auth/renew").length > 0`)
	admin.Go("/app")
	admin.See("#my-role", "viewer")
}

// The click on Sign out also starts a renewal, whose answer sets the cookie.
func TestSigningOutWaitsForARenewal(t *testing.T) {
	b := startApp(t, "./example").SignIn(t, "agent@abc.test")
	eval[bool](b, `() => {
		localStorage.renewedAt = 0;
		window.sent = [];
		const send = fetch, held = new Promise(resolve => window.release = resolve);
		window.fetch = (path, options) => (sent.push(path), path == "/auth/renew" ? held.then(() => send(path, options)) : send(path, options));
		return true;
	}`)
	b.Send(form("POST /auth/logout"))
	b.Until(`() => !!$("form[aria-busy]")`)
	if sent := eval[[]string](b, `() => sent`); !slices.Contains(sent, "/auth/renew") || slices.Contains(sent, "/auth/logout") {
		t.Fatalf("while the renewal is under way, the page has sent %s", sent)
	}
	b.Loads(func() { eval[bool](b, `() => !release()`) })
	if status := b.Status("GET /me", ""); status != http.StatusUnauthorized {
		t.Errorf("after signing out, /me answers %d", status)
	}
}

func TestAnEndedSignInLeadsBackToTheForm(t *testing.T) {
	b := startApp(t, "./example").SignIn(t, "agent@abc.test")
	b.Go("/app/start")
	b.Submit(form("POST /organizations"), "name", "Not the default")
	b.Go("/app/contacts")
	tab := b.NewTab()
	tab.Go("/app")
	tab.Submit(form("POST /auth/logout"))

	b.ExpectStatus(http.StatusUnauthorized)
	b.Loads(func() { b.Send(form("POST /contacts"), "name", "Typed with care") })
	b.Follow(`button[value="agent@abc.test"]`)
	b.See("dialog", "New contact")
	b.Submit(form("POST /contacts"))
	b.See("tbody", "Typed with care")
	b.See(".org", "Not the default")
}

func TestADraftInAnotherOrgKeepsAColleaguesChange(t *testing.T) {
	b := startApp(t, "./example/mailer").SignIn(t, "member@mail.test")
	switchTo(b, "mail-2")
	b.Go("/dashboard/templates")
	edit := b.Attrs(form("PATCH"), "data-api")[0]
	if status := b.Status(edit, `{"body":"Changed meanwhile"}`); status != http.StatusOK {
		t.Fatal(status)
	}
	b.EndSignIn("mailer_session")
	b.Loads(func() { b.Send(form(edit), "name", "Typed with care") })
	b.Follow(`button[value="member@mail.test"]`)
	b.See("dialog", "Edit")
	b.Inspect("mailer-template-draft")
	b.Submit(form(edit))
	b.See("article", "Typed with care")
	b.See("article", "Changed meanwhile")

	b.SignIn("founder@mail.test")
	b.See("#my-role", "owner") // and a member in mail-2
}

func TestAnInvitersEndIsShownToBoth(t *testing.T) {
	crm := startApp(t, "./example")
	b := crm.SignIn(t, "owner@abc.test")
	b.InZone("UTC")
	if status := b.Status("PUT /members/user-2/expiry", `{"expiresAt":"2100-06-15T12:00:30Z"}`); status != http.StatusOK {
		t.Fatal(status)
	}
	b.Go("/app/team")
	b.Submit(form("PUT /members/user-2/expiry"))
	b.Until(`() => $("tbody time").dateTime == "2100-06-15T12:00:30Z"`)

	b.SignIn("admin@abc.test")
	b.Go("/app/team")
	b.Open(form("POST /auth/invite"))
	b.See("dialog", "Your own access ends on 15 Jun 2100")
	b.Inspect("crm-invite-until")
	link := b.Submit(form("POST /auth/invite"), "email", "new@abc.test", "role", "agent")
	b.See("#invitations", "until 15 Jun 2100")
	b.Go(strings.TrimPrefix(link, crm.URL))
	b.See("#offer", "as agent, until 15 Jun 2100, 12:00 UTC")
}
