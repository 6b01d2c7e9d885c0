package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
)

// crmControl is one thing that a page may offer. In each string, {contact},
// {deal}, {mine}, {theirs} and {any} stand for ids.
type crmControl struct {
	page, call string
	having     string   // the field that tells it from another form with the same call
	fields     []string // what to type
	body       string   // the same call, by hand
	shows      string   // on the page afterwards
	roles      string   // who is offered it
}

var crmControls = []crmControl{
	{page: "/app/contacts", call: "POST /contacts", fields: []string{"name", "Loading bay"}, shows: "Loading bay", roles: "owner admin agent"},
	{page: "/app/contacts", call: "PATCH /contacts/{contact}", fields: []string{"company", "Pier Hotel"}, shows: "Pier Hotel", roles: "owner admin agent"},
	{page: "/app/deals", call: "POST /deals", fields: []string{"title", "Pallets", "value", "1200"}, shows: "$1,200", roles: "owner admin agent"},
	{page: "/app/deals", call: "PATCH /deals/{deal}", fields: []string{"title", "Renewal", "contactId", ""}, shows: "Renewal", roles: "owner admin agent"},
	{page: "/app/deals", call: "DELETE /deals/{deal}", shows: "Deal deleted", roles: "owner admin agent"},
	{page: "/app/contacts", call: "DELETE /contacts/{contact}", shows: "Contact deleted", roles: "owner admin"},
	{page: "/app/conversations", call: "POST /conversations", fields: []string{"subject", "Returns"}, shows: "Returns", roles: "owner admin"},
	{page: "/app/conversations/{mine}", call: "POST /conversations/{mine}/messages", fields: []string{"body", "On its way"}, shows: "On its way", roles: "owner admin agent"},
	{page: "/app/conversations/{mine}", call: "PATCH /conversations/{mine}", having: "subject", fields: []string{"subject", "Solved"}, shows: "Solved", roles: "owner admin agent"},
	{page: "/app/conversations/{mine}", call: "PATCH /conversations/{mine}", having: "assigneeId", fields: []string{"assigneeId", "user-4"},
		body: `{"assigneeId":"user-4"}`, shows: "Assigned to agent2@abc.test", roles: "owner admin"},
	{page: "/app/conversations/{theirs}", call: "POST /conversations/{theirs}/messages", fields: []string{"body", "Stepping in"}, shows: "Stepping in", roles: "owner admin"},
	{page: "/app/conversations/{theirs}", call: "PATCH /conversations/{theirs}", having: "subject", fields: []string{"subject", "Urgent"}, shows: "Urgent", roles: "owner admin"},
	{page: "/app/conversations/{mine}", call: "DELETE /conversations/{mine}", shows: "Conversation deleted", roles: "owner admin"},
	{page: "/app/team", call: "POST /auth/invite", fields: []string{"email", "new@abc.test", "role", "viewer"}, shows: "new@abc.test", roles: "owner admin"},
	{page: "/app/team", call: "DELETE /invitations/{any}", shows: "Nobody is waiting", roles: "owner admin"},
	{page: "/app/team", call: "PATCH /members/user-4", fields: []string{"role", "viewer"}, shows: "Role changed", roles: "owner admin"},
	{page: "/app/team", call: "PUT /members/user-4/expiry", fields: []string{"expiresAt", "2100-06-15T12:00"}, shows: "until 15 Jun", roles: "owner admin"},
	{page: "/app/team", call: "DELETE /members/user-4", shows: "Member removed", roles: "owner admin"},
	{page: "/app/roles", call: "PUT /roles/{name}", fields: []string{"name", "intern", "inherits[]", "viewer"}, shows: "0 of its own, 4 from viewer", roles: "owner admin"},
	{page: "/app/roles", call: "PUT /roles/intern", fields: []string{"permissions[]", "audit:read"}, shows: "1 of its own, 4 from viewer", roles: "owner admin"},
	{page: "/app/roles", call: "DELETE /roles/intern", shows: "Role deleted", roles: "owner admin"},
	{page: "/app/settings", call: "PUT /settings", fields: []string{"name", "ABC Ltd"}, shows: "How ABC Ltd appears", roles: "owner admin"},
	{page: "/app/billing", call: "PUT /billing", shows: "is on the free plan", roles: "owner"},
	{page: "/app/team", call: "POST /organization/transfer", shows: "Ownership transferred", roles: "owner"},
	{page: "/app/settings", call: "DELETE /organization", shows: "Organization deleted", roles: "owner"},
}

var crmPages = map[string]string{
	"/app": "owner admin agent viewer", "/app/contacts": "owner admin agent viewer", "/app/deals": "owner admin agent viewer",
	"/app/conversations": "owner admin agent viewer", "/app/team": "owner admin agent viewer", "/app/try": "owner admin agent viewer",
	"/app/roles": "owner admin", "/app/audit": "owner admin", "/app/settings": "owner admin", "/app/billing": "owner",
}

func TestCRMShowsEachRoleWhatItMayDo(t *testing.T) {
	for _, role := range []string{"owner", "admin", "agent", "viewer"} {
		t.Run(role, func(t *testing.T) {
			crm := startApp(t, "./example")
			ids := crmIDs(crm.SignIn(t, "agent@abc.test"))
			b := crm.SignIn(t, role+"@abc.test")
			b.See("#my-role", role)
			links := b.Attrs(".side nav a", "href")
			for page, roles := range crmPages {
				want := strings.Contains(roles, role)
				if shown, status := slices.Contains(links, page), b.Status("GET "+page, ""); shown != want || (status == http.StatusOK) != want {
					t.Errorf("%s: linked is %v and the status %d, but allowed is %v", page, shown, status, want)
				}
			}
			for _, page := range append(links, ids.Replace("/app/conversations/{mine}"), ids.Replace("/app/conversations/{theirs}")) {
				b.Go(page)
				for _, call := range b.Attrs("main form[data-api]", "data-api") {
					if !slices.ContainsFunc(crmControls, func(c crmControl) bool { return route(c.call) == route(call) && strings.Contains(c.roles, role) }) {
						t.Errorf("%s offers %s", page, call)
					}
				}
			}
			for _, control := range crmControls {
				useCRMControl(b, ids, control, strings.Contains(control.roles, role))
			}
		})
	}
}

// route is a call without its id.
func route(call string) string {
	parts := strings.Split(call, "/")
	if len(parts) > 2 && !slices.Contains([]string{"auth", "organization"}, parts[1]) {
		parts[2] = ":id"
	}
	return strings.Join(parts, "/")
}

// crmIDs reads ids off the pages of agent@abc.test.
func crmIDs(agent *browser) *strings.Replacer {
	last := func(page, selector, attribute string) string {
		agent.Go(page)
		path := agent.Attrs(selector, attribute)[0]
		return path[strings.LastIndex(path, "/")+1:]
	}
	return strings.NewReplacer(
		"{contact}", last("/app/contacts", form("PATCH"), "data-api"),
		"{deal}", last("/app/deals", form("PATCH"), "data-api"),
		"{mine}", last("/app/conversations", "tr:has(.good) a", "href"),
		"{theirs}", last("/app/conversations", "tr:not(:has(.good)) a", "href"),
	)
}

func useCRMControl(b *browser, ids *strings.Replacer, c crmControl, allowed bool) {
	b.t.Helper()
	page, call := ids.Replace(c.page), ids.Replace(c.call)
	selector := form(strings.TrimSuffix(call, "{any}"))
	if c.having != "" {
		selector += `:has([name="` + c.having + `"])`
	}
	if b.Status("GET "+page, "") == http.StatusOK {
		b.Go(page)
	}
	switch {
	case b.Has(selector) != allowed:
		b.t.Fatalf("%s: %s is offered: %v, want %v", page, selector, !allowed, allowed)
	case allowed:
		b.Submit(selector, c.fields...)
		b.See("body", c.shows)
	default:
		if status := b.Status(call, c.body); status != http.StatusForbidden {
			b.t.Errorf("%s is hidden, but the server answers %d", call, status)
		}
	}
}

func TestCRMOffersOnlyWhatMayBeDoneToAMember(t *testing.T) {
	admin := startApp(t, "./example").SignIn(t, "admin@abc.test")
	admin.Go("/app/team")
	for call, want := range map[string]int{
		"PATCH /members/user-1": http.StatusForbidden, "DELETE /members/user-1": http.StatusForbidden, "DELETE /members/user-2": http.StatusConflict,
	} {
		if status := admin.Status(call, `{"role":"viewer"}`); admin.Has(form(call)) || status != want {
			t.Errorf("%s: offered is %v and the status %d, want hidden and %d", call, admin.Has(form(call)), status, want)
		}
	}
	if got := eval[string](admin, `() => $$('[data-api="POST /auth/invite"] option').map(o => o.value).join(" ").trim()`); got != "admin agent viewer" {
		t.Errorf("an admin may invite as %q", got)
	}
}

func TestCRMInvitationCustomRoleAndOrgSwitch(t *testing.T) {
	crm := startApp(t, "./example")
	owner := crm.SignIn(t, "owner@abc.test")
	owner.Go("/app/roles")
	owner.Submit(form("PUT /roles/{name}"), "name", "finance", "inherits[]", "viewer", "permissions[]", "billing:read")
	owner.Click(`[data-why="finance"][data-resource="deals"][data-verb="read"]`)
	owner.See("#why", "finance inherits viewer, which has deals:read")
	owner.Inspect("crm-why")
	owner.Press(kb.Escape)
	owner.Click(`[data-why="finance"][data-resource="billing"][data-verb="update"]`)
	owner.See("#why", "Roles that have it: owner")
	owner.Press(kb.Escape)
	owner.Inspect("crm-roles-custom")
	owner.Open(form("PUT /roles/finance"))
	owner.Inspect("crm-role-editor")

	invite := func(email string) string {
		owner.Go("/app/team")
		return strings.TrimPrefix(owner.Submit(form("POST /auth/invite"), "email", email, "role", "finance"), crm.URL)
	}
	link := invite("books@abc.test")
	owner.Inspect("crm-team-invited")
	guest := crm.Browser(t)
	guest.Go(link)
	guest.See("#offer", "books@abc.test is invited to ABC Supply, as finance")
	guest.Inspect("crm-accept")
	guest.Submit(form("POST /auth/accept"), "name", "Bookkeeping", "password", "a long password")
	guest.See("#my-role", "finance")
	guest.Follow(`nav a[href="/app/billing"]`)
	if guest.Has(form("PUT /billing")) || guest.Status("PUT /billing", `{"plan":"free"}`) != http.StatusForbidden {
		t.Error("a role that may only read billing can change it")
	}
	guest.Submit(form("POST /auth/logout"))
	guest.Submit("#by-password form", "email", "books@abc.test", "password", "a long password")
	guest.See(".org", "ABC Supply")
	guest.ExpectStatus(http.StatusBadRequest)
	guest.Go(link)
	if guest.See("#offer", "already been used"); !guest.Has("#accept[hidden]") {
		t.Error("a used link shows the form")
	}

	other := crm.SignIn(t, "owner@xyz.test")
	other.Go(invite("owner@xyz.test"))
	other.Submit(form("POST /auth/accept"))
	other.See("#my-role", "finance")
	other.Click("#switcher summary")
	other.Inspect("crm-switcher")
	if other.Has(`nav a[href="/app/settings"]`) {
		t.Error("owning one org shows the settings of another")
	}
	other.Follow(`#switcher [value="org-xyz-789"]`)
	other.See("#my-role", "owner")
	other.See("main", "Photo shoot dates")
	other.See("nav", "Settings")
}

// Inviting is guarded by role and revoking by permission, so a custom role can have one without the other.
func TestCRMOffersACustomRoleWhatTheGuardsAdmit(t *testing.T) {
	b := startApp(t, "./example").SignIn(t, "owner@abc.test")
	b.Go("/app/roles")
	b.Submit(form("PUT /roles/{name}"), "name", "recruiter", "inherits[]", "viewer", "permissions[]", "members:create")
	b.Go("/app/team")
	b.Submit(form("POST /auth/invite"), "email", "new@abc.test", "role", "viewer")
	b.Submit(form("PATCH /members/user-4"), "role", "recruiter")

	b.SignIn("agent2@abc.test")
	b.Go("/app/team")
	if b.Has(form("POST /auth/invite")) || b.Status("POST /auth/invite", `{"email":"next@abc.test","role":"viewer"}`) != http.StatusForbidden {
		t.Error("inviting is offered, or is not refused")
	}
	b.Submit(form("DELETE /invitations/"))
	b.See("main", "Nobody is waiting")
}

func TestCRMAfterARoleChange(t *testing.T) {
	for _, live := range []bool{false, true} {
		t.Run(fmt.Sprint("live=", live), func(t *testing.T) {
			crm := startApp(t, "./example", fmt.Sprint("-live=", live))
			owner, admin := crm.SignIn(t, "owner@abc.test"), crm.SignIn(t, "admin@abc.test")
			owner.Go("/app/team")
			owner.Submit(form("PATCH /members/user-2"), "role", "viewer")
			admin.Go("/app/team")
			if admin.Has("main form[data-api]") {
				t.Error("a demoted admin is still offered changes to the team")
			}
			if !live {
				admin.See("#role-changed", "Sign in again")
				admin.Inspect("crm-role-changed")
				admin.SignIn("admin@abc.test")
			}
			admin.See("#my-role", "viewer")
		})
	}
}

func TestCRMTryItAnywayReachesTheAuditTrail(t *testing.T) {
	crm := startApp(t, "./example")
	agent := crm.SignIn(t, "agent@abc.test")
	agent.ExpectStatus(http.StatusForbidden, http.StatusNotFound)
	agent.Go("/app/try")
	for probe, status := range map[string]string{"#forbidden": "403", "#foreign": "404", "#missing": "404", "#own": "200"} {
		agent.Click(probe + " button")
		agent.See(probe+" .badge", status)
	}
	agent.See("#foreign .sql", "org-abc-123")
	if agent.Text("#foreign .answer") != agent.Text("#missing .answer") || strings.Contains(strings.ToLower(agent.Text("body")), "xyz") {
		t.Errorf("the page gives the other org away:\n%s", agent.Text("main"))
	}
	agent.Inspect("crm-try-sent")
	agent.Go("/app/billing")
	agent.See("h1", "You need the permission")
	agent.Inspect("crm-forbidden")
	for range 20 {
		agent.Status("GET /settings", "")
	}

	owner := crm.SignIn(t, "owner@abc.test")
	owner.ExpectStatus(http.StatusConflict)
	owner.Go("/app/try")
	owner.Click("#forbidden button")
	owner.See("#forbidden .badge", "409")
	owner.Go("/app/audit")
	owner.See("#refusals", "22")
	owner.Loads(func() { owner.Send("#filter", "type", "AUTHORIZATION_FAILED", "userId", "user-3") })
	owner.Follow(`[rel="next"]`)
	if got := owner.Text("tbody .event"); got != "AUTHORIZATION_FAILED\nAUTHORIZATION_FAILED" {
		t.Errorf("the second page of 22 refusals holds %q", got)
	}
	owner.Inspect("crm-audit-refusals")
	owner.Loads(func() { owner.Send("#filter", "userId", "user-5") })
	owner.See(".empty", "No events match")

	other := crm.SignIn(t, "owner@xyz.test")
	other.Go("/app/audit")
	other.See("tbody", "CROSS_TENANT_ACCESS_ATTEMPT")
	if strings.Contains(other.Text("body"), "abc") {
		t.Errorf("the audit page names the outsider:\n%s", other.Text("main"))
	}
}

func TestCRMShowsAnyNameAsText(t *testing.T) {
	const name = `<img src=x onerror="alert(1)">{name}&amp;WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW`
	owner := startApp(t, "./example").SignIn(t, "owner@abc.test")
	for _, step := range [][3]string{
		{"settings", "PUT /settings", "name"}, {"contacts", "POST /contacts", "name"}, {"deals", "POST /deals", "title"},
		{"conversations", "POST /conversations", "subject"}, {"conversation", "POST /conversations/", "body"},
	} {
		if step[0] == "conversation" {
			owner.Follow("tbody a")
		} else {
			owner.Go("/app/" + step[0])
		}
		owner.Submit(form(step[1]), step[2], name)
		owner.See("main", name)
		owner.Inspect("crm-long-" + step[0])
		if owner.Has("img") {
			t.Errorf("%s treats a name as HTML", step[0])
		}
	}
}

func TestCRMByKeyboard(t *testing.T) {
	b := startApp(t, "./example").Browser(t)
	b.Go("/")
	b.Loads(func() { b.Press(kb.Tab + kb.Tab + kb.Enter) }) // past the brand, to the first account
	b.Go("/app/contacts")
	b.Press(kb.Tab + kb.Enter + kb.Tab + kb.Enter) // skip to the content, and open "New contact"
	b.See("dialog", "New contact")
	b.Loads(func() { b.Press("Typed in" + kb.Enter) })
	b.See("tbody", "Typed in")
}

func TestCRMPagesFitEveryScreen(t *testing.T) {
	crm := startApp(t, "./example")
	b := crm.Browser(t)
	b.Go("/app/team")
	b.Inspect("crm" + strings.ReplaceAll(b.Path(), "/", "-"))
	b.SignIn("owner@abc.test")
	for page := range crmPages {
		b.Go(page)
		b.Inspect("crm" + strings.ReplaceAll(page, "/", "-"))
	}
	b.Go("/app/conversations")
	b.Follow("tbody a")
	b.Inspect("crm-app-conversation")
	b.SignIn("agent@abc.test")
	b.Inspect("crm-agent")
	b.SignIn("viewer@abc.test")
	b.Go("/app/conversations?can=update")
	b.See(".empty", "No conversations")
	b.Inspect("crm-empty")
}
