package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

// The founder is in both orgs, so only the active one keeps the rows apart.
func TestARowOfTheInactiveOrgIsLikeAMissingOne(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		for _, c := range ownerCalls {
			if c.fixture == "" || c.fixture == "billing" {
				continue
			}
			send := func(id string) string {
				fill := strings.NewReplacer(":id", id)
				return w.as["founder"].Want(t, 404, api(fill.Replace(c.request)), fill.Replace(c.body)).Body
			}
			id := w.fixture(t, "mail-2", c.fixture)
			before := w.state(t, "mail-2")
			same(t, c.request, send(id), send("none"))
			same(t, "mail-2 after "+c.request, w.state(t, "mail-2"), before)
		}
		same(t, "attempts in the log", strings.Count(w.Output(), "CROSS_TENANT_ACCESS_ATTEMPT"), 6)
	})
}

func TestASecretIsShownOnce(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		owner := w.as["owner"]
		key := owner.Want(t, 201, api("POST api-keys"), `{"name":"CI","key":"chosen"}`).Get("key")
		hook := owner.Want(t, 201, api("POST webhooks"), `{"url":"https://new.example","secret":"chosen"}`)
		rotated := owner.Want(t, 200, api("POST webhooks/rotate"), fmt.Sprintf(`{"id":%q}`, hook.Get("id"))).Get("secret")
		if !strings.HasPrefix(key, "mk_") || !strings.HasPrefix(hook.Get("secret"), "whsec_") || rotated == hook.Get("secret") {
			t.Fatalf("the key is %q, and the secret %q and then %q", key, hook.Get("secret"), rotated)
		}
		var stored string
		if err := db.Open(t).Raw("SELECT signing_key FROM webhooks WHERE id = ?", hook.Get("id")).Scan(&stored).Error; err != nil || stored != rotated {
			t.Errorf("the stored secret is %q, %v; want %q", stored, err, rotated)
		}
		for who, ending := range map[string]string{"member": "hidden", "owner": "…" + rotated[len(rotated)-4:]} {
			same(t, "the end of the secret for the "+who, strings.Contains(w.as[who].Want(t, 200, "GET /dashboard/webhooks", "").Body, "<code>"+ending+"</code>"), true)
			for _, path := range []string{"/api/internal/api-keys", "/api/internal/webhooks", "/dashboard/api-keys", "/dashboard/webhooks"} {
				body := w.as[who].Want(t, 200, "GET "+path, "").Body
				for _, secret := range []string{key, "whsec_", `"key"`, "Hash"} {
					if strings.Contains(strings.ReplaceAll(body, `data-reveal="key"`, ""), secret) {
						t.Errorf("%s shows %s to the %s", path, secret, who)
					}
				}
			}
		}
	})
}

func TestInputAndPaging(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		owner, theirs := w.as["founder"], w.fixture(t, "mail-2", "domains")
		before := w.state(t, "mail-2")
		made := owner.Want(t, 201, api("POST domains"), fmt.Sprintf(`{"name":"third.example","id":%q,"orgId":"mail-2"}`, theirs))
		same(t, "the body chose the id", made.Get("id") == theirs, false)
		same(t, "the other org", w.state(t, "mail-2"), before)
		same(t, "newest first", owner.Want(t, 200, api("GET domains?limit=2"), "").Get("#.name"), `["third.example","storefront.example"]`)
		same(t, "past the end", owner.Want(t, 200, api("GET domains?offset=3"), "").Body, "[]")

		for _, bad := range [][2]string{
			{"GET domains?limit=-1", ""},
			{"DELETE domains", ""},
			{"DELETE domains?id=", ""},
			{"POST domains", `{"name":"not a domain"}`},
			{"POST webhooks", `{"url":"javascript:alert(1)"}`},
			{"POST api-keys", `{"name":"` + strings.Repeat("x", 101) + `"}`},
			{"POST templates", `{"name":"A","body":7}`},
			{"POST billing", `{"plan":"a\u0000"}`},
		} {
			owner.Want(t, 400, api(bad[0]), bad[1])
		}
		owner.Want(t, 404, api("DELETE domains?id=%00%ff"), "")
		owner.Want(t, 404, api("GET webhooks/rotate"), "")
		for range 2 { // MySQL counts no row the second time
			owner.Want(t, 200, api("POST billing"), `{"plan":"scale"}`)
		}
		same(t, "the plan", w.as["member"].Want(t, 200, api("GET billing"), "").Get("plan"), "scale")
	})
}

func TestAnEditOfATemplateChangesOnlyWhatItNames(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		edit := api("PATCH templates?id=" + w.as["owner"].Want(t, 201, api("POST templates"), `{"name":"Old","body":"Text"}`).Get("id"))
		same(t, "renamed", w.as["owner"].Want(t, 200, edit, `{"name":"New"}`).Get("[name,body]"), `["New","Text"]`)
		w.as["owner"].Want(t, 200, edit, `{"body":""}`)
		w.as["owner"].Want(t, 400, edit, `{"name":" "}`)
		w.ownerOf("mail-2").Want(t, 404, edit, `{"name":"Theirs"}`)
		same(t, "stored", w.as["member"].Want(t, 200, api("GET templates"), "").Get("0.[name,body]"), `["New",""]`)
	})
}
