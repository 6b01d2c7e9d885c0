package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
)

var mailerPages = []string{
	"/dashboard", "/dashboard/api-keys", "/dashboard/domains", "/dashboard/webhooks", "/dashboard/templates", "/dashboard/team", "/dashboard/billing", "/orgs",
}

func ownerOffer(page, call, shows string, fields ...string) offer {
	return offer{page: "/dashboard/" + page, call: strings.Replace(call, " ", " /api/internal/", 1), fields: fields, shows: shows, to: "owner"}
}

var mailerOffers = []offer{
	ownerOffer("api-keys", "POST api-keys", "Nightly job", "name", "Nightly job"),
	ownerOffer("api-keys", "DELETE api-keys?id={id}", "Key revoked"),
	ownerOffer("domains", "POST domains", "third.example", "name", "third.example"),
	ownerOffer("domains", "DELETE domains?id={id}", "Domain removed"),
	ownerOffer("webhooks", "POST webhooks", "https://third.example/hook", "url", "https://third.example/hook"),
	ownerOffer("webhooks", "POST webhooks/rotate", "Secret rotated"),
	ownerOffer("webhooks", "DELETE webhooks?id={id}", "Webhook removed"),
	ownerOffer("templates", "POST templates", "Thank you", "name", "Receipt", "body", "Thank you"),
	ownerOffer("templates", "PATCH templates?id={id}", "Thanks again", "body", "Thanks again"),
	ownerOffer("templates", "DELETE templates?id={id}", "Template deleted"),
	ownerOffer("team", "POST team/invite", "new@mail.test", "email", "new@mail.test", "role", "member"),
	ownerOffer("team", "DELETE team/invite?id={id}", "Nobody is waiting"),
	ownerOffer("team", "PATCH team/members", "Role changed", "role", "owner"),
	ownerOffer("team", "DELETE team/members?id={id}", "Member removed"),
	ownerOffer("billing", "POST billing", "Plan changed"),
}

func switchTo(b *browser, org string) {
	b.t.Helper()
	b.Click("#switcher summary")
	b.Follow(`#switcher [value="` + org + `"]`)
}

func TestMailerControlsFollowTheActiveOrg(t *testing.T) {
	type stop struct{ org, name, role string }
	for who, stops := range map[string][]stop{
		"founder": {{"mail-2", "Weekly Digest", "member"}, {"mail-1", "Storefront", "owner"}},
		"member":  {{"", "Storefront", "member"}, {"mail-2", "Weekly Digest", "owner"}, {"mail-1", "Storefront", "member"}},
		"owner":   {{"", "Storefront", "owner"}},
	} {
		t.Run(who, func(t *testing.T) {
			b := startApp(t, "./example/mailer").SignIn(t, who+"@mail.test")
			for _, s := range stops {
				if s.org != "" {
					switchTo(b, s.org)
				}
				b.See("h1", s.name)
				b.See("#my-role", s.role)
				if s.org == "mail-2" && s.role == "owner" {
					b.Go("/dashboard/webhooks")
					b.See("#locked", "needs the pro plan")
					b.Inspect("mailer-locked")
					b.Follow("#locked")
					b.See("#seats", "2 of 3")
					b.Submit(form("POST /api/internal/billing") + `:has([value="pro"])`)
				}
				b.checkOffers(s.role, mailerPages[1:7], mailerOffers, strings.NewReplacer())
			}
			if b.Has("#switcher") != (who != "owner") {
				t.Error("only someone in two orgs should have a switcher")
			}
		})
	}
}

func TestMailerOffersNothingAgainstAMemberRule(t *testing.T) {
	b := startApp(t, "./example/mailer").SignIn(t, "owner@mail.test")
	b.Go("/dashboard/team")
	for _, user := range []string{"user-1", "user-2"} { // the primary owner, and the caller
		call := "DELETE /api/internal/team/members?id=" + user
		if b.Has(form(call)) || b.Status(call, "") != http.StatusConflict {
			t.Errorf("%s is offered, or is not refused", call)
		}
	}
	if b.Has(`[name="userId"][value="user-1"]`) {
		t.Error("the primary owner's role is offered for change")
	}
}

func TestMailerInvitationAndLosingTheActiveOrg(t *testing.T) {
	mailer := startApp(t, "./example/mailer")
	host := mailer.SignIn(t, "member@mail.test")
	host.Submit(`main ` + form("POST /api/internal/switch-org"))
	host.Go("/dashboard/team")
	link := host.Submit(form("POST /api/internal/team/invite"), "email", "owner@mail.test", "role", "member")
	host.Inspect("mailer-team-invited")

	guest := mailer.SignIn(t, "owner@mail.test")
	guest.Go(strings.TrimPrefix(link, mailer.URL))
	guest.Submit(form("POST /auth/accept"))
	guest.See("h1", "Weekly Digest")
	guest.Click("#switcher summary")
	guest.Inspect("mailer-switcher")
	guest.Follow(`#switcher [value="mail-2"]`)

	host.Go("/dashboard/team")
	host.Submit(form("DELETE /api/internal/team/members?id=user-2"))
	guest.Go("/dashboard/domains")
	guest.See(".notice", "not a member of the org that was active")
	guest.Inspect("mailer-lost-org")
	guest.Submit(`main ` + form("POST /api/internal/switch-org"))
	guest.See("h1", "Storefront")

	host.Submit(form("POST /auth/logout"))
	host.SignIn("founder@mail.test")
	host.See("h1", "Storefront") // and not the org that the last person had open
}

func TestMailerShowsASecretOnceAndAnyNameAsText(t *testing.T) {
	b := startApp(t, "./example/mailer").SignIn(t, "owner@mail.test")
	b.Go("/dashboard/api-keys")
	if key := b.Submit(form("POST /api/internal/api-keys"), "name", markup); !strings.HasPrefix(key, "mk_") || strings.Contains(b.Text("body"), key) {
		t.Errorf("the key %q is wrong, or still on the page", key)
	}
	b.seeAsText("mailer-long-keys")
	b.Go("/dashboard/templates")
	b.Submit(form("POST /api/internal/templates"), "name", markup, "body", markup)
	b.seeAsText("mailer-long-templates")

	b.Go("/dashboard/domains")
	for b.Has(form("DELETE")) {
		b.Submit(form("DELETE"))
	}
	b.See(".empty", "No domains yet")
	b.Inspect("mailer-empty")
	b.Press(kb.Tab + kb.Enter + kb.Tab + kb.Enter) // skip to the content, and open "Add a domain"
	b.ExpectStatus(http.StatusBadRequest)
	b.Press("not a domain" + kb.Enter)
	b.See(".problem", "not valid")
	b.Inspect("mailer-bad-input")
}

func TestMailerPagesFitEveryScreen(t *testing.T) {
	b := startApp(t, "./example/mailer").Browser(t)
	b.Go("/dashboard")
	b.Inspect("mailer-login")
	for _, who := range []string{"founder", "member"} {
		b.SignIn(who + "@mail.test")
		for _, page := range mailerPages {
			b.Go(page)
			b.Inspect("mailer-" + who + strings.ReplaceAll(page, "/", "-"))
		}
	}
}
