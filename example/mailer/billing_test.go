package main

import (
	"fmt"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestTheFreePlanHasThreeSeatsAndNoNewWebhooks(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := startAsSeeded(t, db)
		const hook = `{"url":"https://new.example"}`
		owner := w.ownerOf("mail-2")
		same(t, "a webhook", owner.Want(t, 403, api("POST webhooks"), hook).Get("error"), "plan_required")
		same(t, "a member's", w.in("founder", "mail-2").Want(t, 403, api("POST webhooks"), hook).Get("error"), "forbidden")
		token := owner.Want(t, 201, api("POST team/invite"), `{"email":"fourth@mail.test","role":"member"}`).Get("token")
		accept := fmt.Sprintf(`{"token":%q,"password":"secret"}`, token)
		w.join(t, "mail-2", "third@mail.test", "member")
		same(t, "a fourth member", w.Anonymous().Want(t, 409, "POST /auth/accept", accept).Get("error"), "no_seat")

		owner.Want(t, 400, api("POST billing"), `{"plan":"contract"}`)
		same(t, "an upgrade", owner.Want(t, 200, api("POST billing"), `{"plan":"pro"}`).Get("[plan,seats,seatsInUse]"), `["pro",100,3]`)
		owner.Want(t, 201, api("POST webhooks"), hook)
		w.Anonymous().Want(t, 201, "POST /auth/accept", accept)

		founded := w.Bearer(owner.Want(t, 201, api("POST orgs"), `{"name":"New"}`).Get("accessToken"))
		same(t, "a new org", founded.Want(t, 200, api("GET session"), "").Get("[plan,lockedPermissions]"), `["free",["webhooks:create"]]`)
	})
}
