package scenarios_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

func serviceKey(role string, only ...string) rbackit.Identity {
	return rbackit.Identity{Service: true, Org: "acme", Via: "key:3", Roles: []string{role}, Only: only}
}

func (k kit) service(role string, only ...string) context.Context {
	return rbackittest.ContextAs(k.t, k.Auth, serviceKey(role, only...))
}

func TestAServiceHasItsRolesWithinOnly(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, plans)})
	changed := func(edit func(*rbackit.Identity)) rbackit.Identity {
		id := serviceKey("admin", "*:*")
		edit(&id)
		return id
	}
	notIn := &rbackit.Error{Status: http.StatusForbidden, Code: "no_org"}
	k.answers(serviceKey("admin", "contacts:read"), "contacts", "read", nil)
	k.answers(serviceKey("admin", "contacts:read"), "contacts", "update", rbackit.ErrForbidden)
	k.answers(serviceKey("admin"), "contacts", "read", rbackit.ErrForbidden)
	k.answers(serviceKey("viewer", "*:*"), "contacts", "update", rbackit.ErrForbidden)
	k.answers(serviceKey("super_admin", "*:*"), "platform", "read", notIn)
	k.answers(changed(func(id *rbackit.Identity) { id.Org = "nowhere" }), "contacts", "read", notIn)
	k.answers(changed(func(id *rbackit.Identity) { id.Service = false }), "contacts", "read", rbackit.ErrUnauthenticated)
	k.answers(changed(func(id *rbackit.Identity) { id.User = "founder" }), "contacts", "read", rbackit.ErrUnauthenticated)
	k.answers(changed(func(id *rbackit.Identity) { id.Via = "" }), "contacts", "read", rbackit.ErrUnauthenticated)
	for want, guard := range map[int]func(*middleware.Guard) gin.HandlerFunc{
		http.StatusOK:        func(g *middleware.Guard) gin.HandlerFunc { return g.Roles("agent") },
		http.StatusForbidden: func(g *middleware.Guard) gin.HandlerFunc { return g.SignedIn },
	} {
		status, _ := k.get(serviceKey("admin", "*:*"), guard)
		is(t, "the status", status, want)
	}
	wantErr(t, errOf(k.AsIdentity(k.service("viewer", "*:*"), serviceKey("admin", "*:*"))), rbackit.ErrEscalation)

	k.setPlan("free", 0)
	k.answers(serviceKey("admin", "*:*"), "reports", "read", rbackit.ErrPlanRequired)
	must(t, k.DeleteOrg(k.job()))
	k.answers(serviceKey("admin", "*:*"), "contacts", "read", notIn)
}

func TestAServiceOwnsNoRows(t *testing.T) {
	k := withNotes(t, "")
	equal(t, k.notes(k.service("agent", "*:*")))
	equal(t, k.notes(k.service("admin", "notes:read")), 1, 2, 3)
}

func TestAServiceChangesMembersWithinItsRoles(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		key := k.service("admin", "*:*")
		must(t, k.AddMember(key, "bo", "agent"))
		added := k.events(k.job(), rbackit.EventFilter{Type: "MEMBER_ADDED"})[0]
		equal(t, []string{added.User, added.Via, added.Role}, "", "key:3", "admin")
		wantErr(t, k.AddMember(key, "cy", "owner"), rbackit.ErrEscalation)
		wantErr(t, k.RemoveMember(key, "owner"), rbackit.ErrEscalation)
		wantErr(t, k.AddMember(k.service("admin", "members:create"), "cy", "viewer"), rbackit.ErrEscalation)
		wantErr(t, k.AddMember(k.service("agent", "*:*"), "cy", "viewer"), rbackit.ErrForbidden)
		wantErr(t, k.TransferOrg(k.service("owner", "*:*"), "bo"), rbackit.ErrForbidden)
		wantErr(t, k.Leave(key), rbackit.ErrForbidden)
		must(t, k.accept(k.invite(key, "dee@x.test", "agent"), "dee"))
	})
}

func TestMakingAServiceKeyIsGrantingForGood(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.CheckService(k.as("admin"), "admin", "viewer"))
	wantErr(t, k.CheckService(k.as("admin"), "owner"), rbackit.ErrEscalation)
	wantErr(t, k.CheckService(k.as("admin"), "super_admin"), code("invalid_role"))
	wantErr(t, k.CheckService(k.as("agent"), "viewer"), rbackit.ErrForbidden)
	must(t, k.SetExpiry(k.job(), "admin", inHours(1)))
	wantErr(t, k.CheckService(k.as("admin"), "viewer"), rbackit.ErrEscalation)
}
