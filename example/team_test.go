package main

import (
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestRoleChange(t *testing.T) {
	for mode, oldToken := range map[string]struct {
		settings, create int
		me               string
	}{
		"-live=false": {http.StatusOK, http.StatusForbidden, `["admin",true]`},
		"-live":       {http.StatusForbidden, http.StatusCreated, `["viewer",false]`},
	} {
		t.Run(mode, func(t *testing.T) {
			crm := start(t, testdb.SQLite(t), mode)
			crm.owner.Want(t, http.StatusOK, "PATCH /members/"+adminID, `{"role":"viewer"}`)
			crm.owner.Want(t, http.StatusOK, "PATCH /members/"+viewerID, `{"role":"agent"}`)
			crm.admin.Want(t, oldToken.settings, "GET /settings", "")
			crm.viewer.Want(t, oldToken.create, "POST /contacts", `{"name":"A"}`)
			same(t, "/me", read(t, crm.admin, "/me").Get("[role,roleChanged]"), oldToken.me)

			for request, body := range map[string]string{
				"PATCH /members/" + adminID: `{"role":"admin"}`, "DELETE /members/" + agentID: ``, "GET /invitations": ``,
				"POST /auth/invite": `{"email":"a@b.test","role":"viewer"}`, "PUT /roles/mine": `{"inherits":["viewer"]}`,
			} {
				crm.admin.Want(t, http.StatusForbidden, request, body)
			}
			crm.Login(t, "admin@abc.test").Want(t, http.StatusForbidden, "GET /settings", "")
			crm.Login(t, "viewer@abc.test").Want(t, http.StatusCreated, "POST /contacts", `{"name":"A"}`)

			crm.owner.Want(t, http.StatusNoContent, "DELETE /members/"+agentID, "")
			crm.agent.Want(t, http.StatusForbidden, "GET /contacts", "")
			crm.agent.Want(t, http.StatusForbidden, "POST /auth/switch/"+abc, "")
			crm.Login(t, "agent@abc.test").Want(t, http.StatusForbidden, "GET /contacts", "")
		})
	}
}

func TestARefusalComesBeforeABadBody(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	crm.admin.Want(t, http.StatusForbidden, "PATCH /members/"+ownerID, `{"role":7}`)
	crm.owner.Want(t, http.StatusOK, "PATCH /members/"+adminID, `{"role":"owner"}`)
	demoted := crm.Login(t, "admin@abc.test")
	crm.owner.Want(t, http.StatusOK, "PATCH /members/"+adminID, `{"role":"viewer"}`)
	for _, request := range []string{"PATCH /members/" + agentID, "POST /auth/invite", "PUT /roles/mine", "POST /organization/transfer"} {
		demoted.Want(t, http.StatusForbidden, request, `{`)
		crm.owner.Want(t, http.StatusBadRequest, request, `{`)
	}
}

func TestInvitations(t *testing.T) {
	onEachDatabase(t, map[string]func(*testing.T, running){
		"works once":          invitationWorksOnce,
		"once, also at once":  invitationWorksOnceInARace,
		"an existing account": invitationOfAnExistingAccount,
		"checked again":       invitationIsCheckedAgain,
		"refusals":            invitationRefusals,
	})
}

func invitationWorksOnce(t *testing.T, crm running) {
	invitation := crm.invite(t, crm.admin, "Once@abc.test", "agent")
	for _, path := range []string{"/invitations", "/members", "/audit", "/app/team"} {
		if body := read(t, crm.owner, path).Body; strings.Contains(body, invitation.Get("token")) || strings.Contains(body, `"token`) && path != "/app/team" {
			t.Errorf("%s shows a token", path)
		}
	}
	crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(invitation, ""))
	crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(invitation, strings.Repeat("x", 73)))
	crm.nobody.Want(t, http.StatusCreated, "POST /auth/accept", acceptance(invitation, "demo"))
	crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(invitation, "again"))
	same(t, "the new member", read(t, crm.Login(t, "once@abc.test"), "/me").Get("[orgId,role]"), `["`+abc+`","agent"]`)
}

func invitationWorksOnceInARace(t *testing.T, crm running) {
	body := acceptance(crm.invite(t, crm.admin, "race@abc.test", "viewer"), "demo")
	before := len(read(t, crm.owner, "/members").All("#.id"))
	var racers sync.WaitGroup
	for range 4 {
		racers.Go(func() {
			if got := crm.nobody.Do(t, "POST /auth/accept", body); got.Status >= http.StatusInternalServerError {
				t.Errorf("got %d %s", got.Status, got.Body)
			}
		})
	}
	racers.Wait()
	same(t, "new members", len(read(t, crm.owner, "/members").All("#.id"))-before, 1)
}

func invitationOfAnExistingAccount(t *testing.T, crm running) {
	body := acceptance(crm.invite(t, crm.admin, "owner@xyz.test", "viewer"), "stolen")
	crm.nobody.Want(t, http.StatusUnauthorized, "POST /auth/accept", body)
	crm.admin.Want(t, http.StatusForbidden, "POST /auth/accept", body)
	guest := crm.Bearer(crm.other.Want(t, http.StatusCreated, "POST /auth/accept", body).Get("accessToken"))
	same(t, "as a guest", read(t, guest, "/me").Get("[orgId,role]"), `["`+abc+`","viewer"]`)
	guest.Want(t, http.StatusForbidden, "GET /billing", "")
	crm.nobody.Want(t, http.StatusUnauthorized, "POST /auth/login", `{"email":"owner@xyz.test","password":"stolen"}`)
	same(t, "after signing in", read(t, crm.Login(t, "owner@xyz.test"), "/me").Get("orgId"), xyz)
	home := crm.Bearer(guest.Want(t, http.StatusOK, "POST /auth/switch/"+xyz, "").Get("accessToken"))
	same(t, "after switching", read(t, home, "/me").Get("[orgId,role]"), `["`+xyz+`","owner"]`)
}

func invitationIsCheckedAgain(t *testing.T, crm running) {
	inviter := crm.join(t, "inviter@abc.test", "admin")
	member := "/members/" + read(t, inviter, "/me").Get("userId")
	first, second := crm.invite(t, inviter, "first@abc.test", "admin"), crm.invite(t, inviter, "second@abc.test", "viewer")
	crm.owner.Want(t, http.StatusOK, "PATCH "+member, `{"role":"agent"}`)
	lapsed := crm.nobody.Want(t, http.StatusForbidden, "POST /auth/accept", acceptance(first, "demo"))
	same(t, "the code", lapsed.Get("error"), "forbidden")
	crm.nobody.Want(t, http.StatusUnauthorized, "POST /auth/login", `{"email":"first@abc.test","password":"demo"}`)
	crm.owner.Want(t, http.StatusOK, "PATCH "+member, `{"role":"admin"}`)
	crm.nobody.Want(t, http.StatusCreated, "POST /auth/accept", acceptance(first, "demo"))
	crm.owner.Want(t, http.StatusNoContent, "DELETE "+member, "")
	crm.nobody.Want(t, http.StatusForbidden, "POST /auth/accept", acceptance(second, "demo"))

	crm.owner.Want(t, http.StatusOK, "PUT /roles/temp", `{"inherits":["viewer"]}`)
	third := crm.invite(t, crm.owner, "third@abc.test", "temp")
	crm.owner.Want(t, http.StatusNoContent, "DELETE /roles/temp", "")
	crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(third, "demo")) // it ended with its role
}

func invitationRefusals(t *testing.T, crm running) {
	for _, role := range []string{"", "boss", "Admin", "super_admin", "org_admin"} {
		for _, request := range []string{"POST /auth/invite", "PATCH /members/" + viewerID} {
			got := crm.admin.Want(t, http.StatusBadRequest, request, `{"email":"a@b.test","role":"`+role+`"}`)
			same(t, "the message", got.Get("message"), "Invalid role. Must be one of: owner, admin, agent, viewer")
		}
	}
	crm.admin.Want(t, http.StatusForbidden, "POST /auth/invite", `{"email":"not one","role":"owner"}`)
	crm.admin.Want(t, http.StatusBadRequest, "POST /auth/invite", `{"email":"not one","role":"viewer"}`)
	crm.admin.Want(t, http.StatusConflict, "POST /auth/invite", `{"email":"agent@abc.test","role":"viewer"}`)

	revoked := crm.invite(t, crm.admin, "revoked@abc.test", "viewer")
	crm.admin.Want(t, http.StatusNoContent, "DELETE /invitations/"+revoked.Get("id"), "")
	for _, token := range []string{revoked.Get("token"), ".", "Kg.x", "AA.x", "!"} {
		crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", `{"token":"`+token+`","password":"demo"}`)
	}
}

func TestNamingAnOutsiderIsNoAttemptOfTheirs(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	const refusals = "/audit?type=AUTHORIZATION_FAILED"
	crm.invite(t, crm.admin, "owner@xyz.test", "viewer")
	crm.admin.Want(t, http.StatusBadRequest, "POST /conversations", `{"subject":"A","assigneeId":"user-6"}`)
	same(t, "refusals", read(t, crm.owner, refusals).Body, "[]")
	crm.other.Want(t, http.StatusForbidden, "POST /auth/switch/"+abc, "")
	same(t, "refusals after a real attempt", read(t, crm.owner, refusals).Get("#"), "1")
}

func TestInvitationExpires(t *testing.T) {
	db := testdb.SQLite(t)
	crm := start(t, db)
	invitation := crm.invite(t, crm.admin, "late@abc.test", "viewer")
	if err := db.Open(t).Exec("UPDATE rbackit_invitations SET expires_nano = created_nano").Error; err != nil {
		t.Fatal(err)
	}
	crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(invitation, "demo"))
	same(t, "open invitations", read(t, crm.admin, "/invitations").Body, "[]")
}

func TestCustomRoles(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		crm := start(t, db)
		crm.admin.Want(t, http.StatusOK, "PUT /roles/support", `{"inherits":["viewer"],"permissions":["conversations:update:assigned"]}`)
		crm.admin.Want(t, http.StatusForbidden, "PUT /roles/support", `{"inherits":["owner"]}`)
		crm.admin.Want(t, http.StatusBadRequest, "PUT /roles/support", `{"inherits":["support"]}`)
		crm.admin.Want(t, http.StatusBadRequest, "PUT /roles/agent", `{"inherits":["viewer"]}`)
		same(t, "a page of roles", read(t, crm.admin, "/roles?limit=2&offset=3").Get("#.id"), `["viewer","support"]`)
		same(t, "past the last role", read(t, crm.admin, "/roles?offset=9").Body, "[]")
		for client, want := range map[*apptest.Client]string{&crm.admin: "viewer, support", &crm.other: "viewer"} {
			got := client.Want(t, http.StatusBadRequest, "POST /auth/invite", `{"email":"a@b.test","role":"boss"}`)
			same(t, "the message", got.Get("message"), "Invalid role. Must be one of: owner, admin, agent, "+want)
		}

		crm.admin.Want(t, http.StatusOK, "PATCH /members/"+agentID, `{"role":"support"}`)
		support := crm.Login(t, "agent@abc.test")
		support.Want(t, http.StatusOK, "PATCH /conversations/"+crm.fixture(t, "assigned"), `{"subject":"B"}`)
		support.Want(t, http.StatusForbidden, "PATCH /conversations/"+crm.fixture(t, "unassigned"), `{"subject":"B"}`)
		support.Want(t, http.StatusForbidden, "POST /contacts", `{"name":"A"}`)
		crm.admin.Want(t, http.StatusConflict, "DELETE /roles/support", "")
		crm.admin.Want(t, http.StatusOK, "PATCH /members/"+agentID, `{"role":"agent"}`)
		crm.admin.Want(t, http.StatusNoContent, "DELETE /roles/support", "")
		support.Want(t, http.StatusForbidden, "GET /contacts", "")
	})
}

// A role with one permission is the hardest case for a page that mixes several.
func TestPagesShowANarrowRoleNothingElse(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	crm.owner.Want(t, http.StatusOK, "PUT /roles/narrow", `{"permissions":["deals:read"]}`)
	narrow := crm.join(t, "narrow@abc.test", "narrow")
	markers := map[string][]string{
		"contacts:read": {"Harbor Hotel", "Front desk"}, "deals:read": {"Lobby furniture", "68,500"},
		"conversations:read": {"Delivery window"}, "billing:read": {"Current plan"}, "settings:read": {"help@abc.test"},
	}
	for _, permission := range read(t, crm.owner, "/me").All("permissions") {
		crm.owner.Want(t, http.StatusOK, "PUT /roles/narrow", `{"permissions":["`+permission+`"]}`)
		dashboard := read(t, narrow, "/app").Body
		seen := dashboard
		for _, c := range routeCases {
			if path, ok := strings.CutPrefix(c.route, "GET /app/"); ok && strings.Contains(dashboard, `href="/app/`+path+`"`) {
				seen += read(t, narrow, "/app/"+path).Body
			}
		}
		for needs, texts := range markers {
			for _, text := range texts {
				same(t, permission+" shows "+text, strings.Contains(seen, text), needs == permission)
			}
		}
	}
	same(t, "refusals that the pages caused", read(t, crm.owner, "/audit?type=AUTHORIZATION_FAILED").Body, "[]")
}

func TestTransferAndDelete(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		crm := start(t, db)
		crm.owner.Want(t, http.StatusOK, "POST /organization/transfer", `{"userId":"`+adminID+`"}`)
		same(t, "the primary owner", read(t, crm.viewer, "/members").Get("#(primaryOwner==true)#.[userId,role]"), `[["user-2","owner"]]`)
		crm.owner.Want(t, http.StatusForbidden, "POST /organization/transfer", `{"userId":"`+ownerID+`"}`)
		crm.owner.Want(t, http.StatusConflict, "DELETE /members/"+adminID, "")
		heir := crm.Login(t, "admin@abc.test")
		heir.Want(t, http.StatusOK, "PATCH /members/"+ownerID, `{"role":"viewer"}`)
		late := crm.invite(t, heir, "late@abc.test", "viewer")

		rows := func() (counts [5]int64) {
			for i, table := range []string{"organizations", "contacts", "deals", "conversations", "messages"} {
				if err := db.Open(t).Table(table).Count(&counts[i]).Error; err != nil {
					t.Fatal(err)
				}
			}
			return counts
		}
		crm.owner.Want(t, http.StatusForbidden, "DELETE /organization", "") // the token still says owner
		same(t, "rows after the refusal", rows(), [5]int64{2, 6, 6, 6, 6})
		crm.owner.Want(t, http.StatusForbidden, "GET /organization/export", "")
		same(t, "the export", read(t, heir, "/organization/export").Get("[organizations.#.id,contacts.#,deals.#,conversations.#,messages.#]"), `[["`+abc+`"],4,4,4,4]`)
		heir.Want(t, http.StatusNoContent, "DELETE /organization", "")
		var left []string
		if err := db.Open(t).Table("rbackit_events").Where("org = ?", abc).Pluck("type", &left).Error; err != nil || len(left) > 1 {
			t.Errorf("the trail still has %v, %v", left, err)
		}
		same(t, "rows, all of them XYZ's", rows(), [5]int64{1, 2, 2, 2, 2})
		crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", acceptance(late, "demo"))
		same(t, "XYZ's contacts", read(t, crm.other, "/contacts").Get("#"), "2")
		crm.Login(t, "admin@abc.test").Want(t, http.StatusForbidden, "GET /contacts", "")

		founder := crm.Bearer(crm.other.Want(t, http.StatusCreated, "POST /organizations", `{"name":"Empty"}`).Get("accessToken"))
		var export map[string][]map[string]any
		if err := json.Unmarshal([]byte(read(t, founder, "/organization/export").Body), &export); err != nil || len(export) != len(models) {
			t.Errorf("the export of a new org has %v, %v; want an array for each model", export, err)
		}
	})
}
