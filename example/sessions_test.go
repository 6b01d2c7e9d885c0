package main

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestSigningOutEndsTheSession(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		crm := start(t, db)
		elsewhere := crm.Login(t, "owner@xyz.test")
		renewed := crm.Bearer(crm.other.Want(t, http.StatusOK, "POST /auth/renew", "").Get("accessToken"))
		token := renewed.Want(t, http.StatusOK, "POST /auth/switch/"+xyz, "").Get("accessToken")
		invitation := acceptance(crm.invite(t, crm.owner, "owner@xyz.test", "viewer"), "")
		for range 2 {
			crm.nobody.With("Cookie", "crm_session="+token).Want(t, http.StatusNoContent, "POST /auth/logout", "")
		}
		for request, body := range map[string]string{
			"POST /auth/renew": "", "POST /auth/switch/" + xyz: "", "POST /organizations": `{"name":"New"}`, "POST /auth/accept": invitation,
		} {
			crm.other.Want(t, http.StatusUnauthorized, request, body)
			renewed.Want(t, http.StatusUnauthorized, request, body)
		}
		elsewhere.Want(t, http.StatusOK, "POST /auth/renew", "")
	})
}

func TestANameIsAbsentOrNotBlank(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	body := acceptance(crm.invite(t, crm.owner, "new@abc.test", "viewer"), "secret")
	for _, name := range []string{``, ` `, `\u200b`, `\u3164`} {
		refused := crm.nobody.Want(t, http.StatusBadRequest, "POST /auth/accept", `{"name":"`+name+`",`+body[1:])
		same(t, name, refused.Get("message"), "The field name cannot be blank")
	}
	crm.nobody.Want(t, http.StatusCreated, "POST /auth/accept", body)
}

func TestAnExpiredAgentComesBackWithNoAssignments(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		crm := start(t, db)
		theirs, others := crm.fixture(t, "assigned"), crm.fixture(t, "unassigned")
		crm.owner.Want(t, http.StatusBadRequest, "PUT /members/"+agentID+"/expiry", `{"expiresAt":"0001-01-01T00:00:00Z"}`)
		crm.owner.Want(t, http.StatusOK, "PUT /members/"+agentID+"/expiry", `{"expiresAt":"2000-01-01T00:00:00Z"}`)
		crm.agent.Want(t, http.StatusCreated, "POST /auth/accept", acceptance(crm.invite(t, crm.owner, "agent@abc.test", "agent"), ""))
		same(t, "theirs", read(t, crm.owner, "/conversations/"+theirs).Get("assigneeId"), "")
		same(t, "another's", read(t, crm.owner, "/conversations/"+others).Get("assigneeId"), agent2ID)
	})
}

func TestTheTrailIsFilteredByFormerMembersToo(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	crm.owner.Want(t, http.StatusNoContent, "DELETE /members/"+viewerID, "")
	crm.other.Want(t, http.StatusNotFound, "GET /contacts/"+crm.fixture(t, "contact"), "")
	page := read(t, crm.owner, "/app/audit").Body
	for option, want := range map[string]bool{"MEMBER_EXPIRED": true, viewerID: true, agentID: true, otherID: false} {
		same(t, option, strings.Contains(page, `<option value="`+option+`"`), want)
	}
}

func TestARefusalGivesItsReason(t *testing.T) {
	crm := start(t, testdb.SQLite(t))
	for request, reason := range map[string]string{
		"GET /billing":      "You need the permission billing:read; your role is agent",
		"POST /auth/invite": "You need the role owner or admin; your role is agent",
		"PATCH /conversations/" + crm.fixture(t, "unassigned"): "You may update only conversations that are assigned to you, and stay so",
	} {
		same(t, request, crm.agent.Want(t, http.StatusForbidden, request, `{"subject":"New"}`).Get("message"), reason)
	}
}

func TestItStartsOnTheReleasedDatabase(t *testing.T) {
	crm := start(t, testdb.Released(t))
	read(t, crm.viewer, "/contacts/"+sampleContacts[abc])
	crm.viewer.Want(t, http.StatusNoContent, "POST /auth/logout", "")
	crm.viewer.Want(t, http.StatusUnauthorized, "POST /auth/renew", "")
}
