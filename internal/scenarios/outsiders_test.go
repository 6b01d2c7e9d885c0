package scenarios_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

// status is the answer of a route that needs a permission to a request that is signed in as id.
func (k kit) status(id rbackit.Identity, resource, action string) int {
	guard := middleware.New(k.Auth, rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return id, nil }))
	r, w := gin.New(), httptest.NewRecorder()
	r.GET("/", guard.Require(resource, action), func(*gin.Context) {})
	r.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	return w.Code
}

func TestARoleThatIsNoLongerGlobalGivesNothing(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		path := policyFile(t, "p, support, *, contacts, read\n")
		k := acmeOn(t, db, rbackit.Config{PolicyFile: path, GlobalRoles: []string{"super_admin", "support"}})
		must(t, k.SetGlobalRoles(k.operator(), "sam", "support"))
		follower := open(t, k.db, rbackit.Config{})
		follower.allows("sam", "contacts", "read")
		for _, global := range [][]string{{"super_admin"}, {}} {
			open(t, k.db, rbackit.Config{GlobalRoles: []string{"support"}})
			eventually(t, "the other server admits sam", func() bool { return follower.can("sam", "contacts", "read") })
			next := open(t, k.db, rbackit.Config{GlobalRoles: global})
			next.refuses("sam", "contacts", "read")
			_, err := next.As(t.Context(), "sam", "acme")
			wantErr(t, err, rbackit.ErrForbidden)
			eventually(t, "the other server refuses sam", func() bool { return !follower.can("sam", "contacts", "read") })
		}
	})
}

func TestNobodyEntersAnOrgThatDoesNotExist(t *testing.T) {
	for _, trusting := range []bool{false, true} {
		testdb.Each(t, func(t *testing.T, db testdb.DB) {
			k := acmeOn(t, db, rbackit.Config{PolicyFile: policyFile(t, "p, user:ann, *, members, read\n"), TrustTokenRoles: trusting})
			must(t, k.SetGlobalRoles(k.operator(), "root", "super_admin"))
			enters := func(org string, want bool) {
				t.Helper()
				for _, user := range []string{"root", "ann"} {
					_, err := k.As(t.Context(), user, org)
					is(t, user+" enters "+org, err == nil, want)
					can, err := k.Can(t.Context(), user, org, "members", "read")
					must(t, err)
					is(t, user+" may read in "+org, can, want)
				}
				token := rbackit.Identity{User: "stranger", Org: org, Roles: []string{"owner"}}
				is(t, "a token enters "+org, k.status(token, "members", "read") == http.StatusOK, want && (trusting || org == "other"))
			}
			enters("other", true)
			enters("acmee", trusting)
			must(t, k.CreateOrg(t.Context(), "acmee", "founder"))
			enters("acmee", true)
			must(t, k.DeleteOrg(rbackit.ForOrg(t.Context(), "other")))
			enters("other", false)
		})
	}
}

func TestANonMemberWhomARuleAdmitsIsAudited(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "p, user:ann, *, contacts, read\np, user:agent, *, billing, read\n")})
	k.as("ann")
	k.allows("ann", "contacts", "read")
	k.refuses("ann", "deals", "read")
	k.as("agent")
	k.allows("agent", "billing", "read")
	var seen []string
	for _, e := range k.events(k.job(), rbackit.EventFilter{Type: "USER_RULE_USED"}) {
		seen = append(seen, e.User+" "+e.Action)
	}
	equal(t, seen, "ann contacts:read", "ann ")
}

func TestASecondAuthDoesNotTakeThePluginsEvents(t *testing.T) {
	type Note struct {
		ID    uint
		OrgID string
	}
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		must(t, handle.Use(orgscope.New(&Note{})))
		must(t, handle.AutoMigrate(&Note{}))
		first := open(t, handle, rbackit.Config{})
		must(t, open(t, handle, rbackit.Config{}).Close())
		export := func() { must(t, handle.WithContext(rbackit.AllOrgs(t.Context(), "an export")).Find(&[]Note{}).Error) }
		export()
		is(t, "the export's event", first.events(first.operator(), rbackit.EventFilter{Type: "ALL_ORGS_ACCESS"})[1].Detail, "an export")
		is(t, "dropped while open", first.Stats().DroppedEvents, 0)
		must(t, first.Close())
		export()
		is(t, "dropped after Close", first.Stats().DroppedEvents, 1)
	})
}

func TestAMalformedRowStopsNoServer(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		must(t, k.db.Exec("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('p', 'viewer', '*', 'billing', '', '', '')").Error)
		next := open(t, k.db, rbackit.Config{PolicyFile: policyFile(t, agentsDelete)})
		eventually(t, "the other server follows the edit", func() bool { return other.can("agent", "contacts", "delete") })
		for _, server := range []kit{next, other} {
			must(t, server.Health())
			server.refuses("viewer", "billing", "read")
			is(t, "ignored rules", server.Stats().IgnoredRules, 1)
			is(t, "the log names the row", strings.Contains(server.log.String(), "p, viewer, *, billing"), true)
		}
		must(t, other.AddMember(other.job(), "new", "viewer"))
	})
}

func TestACallerLearnsNothingOfAnotherUserOutsideTheirOrg(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.SetGlobalRoles(k.operator(), "root", "super_admin"))
	for _, c := range []struct {
		ctx       context.Context
		user, org string
		want      *rbackit.Error
	}{
		{k.as("founder"), "stranger", "other", rbackit.ErrForbidden},
		{k.as("founder"), "founder", "other", nil},
		{k.as("root"), "stranger", "other", nil},
		{k.job(), "stranger", "other", nil},
		{t.Context(), "stranger", "other", nil},
	} {
		wantErr(t, errOf(k.Orgs(c.ctx, c.user, rbackit.Page{})), c.want)
		_, _, err := k.OrgsAfter(c.ctx, c.user, "", 1)
		wantErr(t, err, c.want)
		must(t, errOf(k.Can(t.Context(), c.user, c.org, "contacts", "read"))) // so that the answer is cached
		wantErr(t, errOf(k.Can(c.ctx, c.user, c.org, "contacts", "read")), c.want)
	}
	wantErr(t, errOf(k.Orgs(k.as("founder"), "agent", rbackit.Page{})), rbackit.ErrForbidden)
	must(t, errOf(k.Can(k.as("founder"), "agent", "acme", "contacts", "read")))

	key := rbackittest.ContextAs(t, k.Auth, rbackit.Identity{User: "founder", Org: "acme", Only: []string{"contacts:read"}})
	wantErr(t, k.CreateOrg(key, "new", "somebody"), rbackit.ErrForbidden)
	must(t, k.CreateOrg(k.as("founder"), "new", "somebody"))
}
