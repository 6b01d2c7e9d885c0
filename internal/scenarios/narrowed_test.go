package scenarios_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/rbackittest"
)

func key(user string, only ...string) rbackit.Identity {
	return rbackit.Identity{User: user, Org: "acme", Via: "key:7", Only: only}
}

// An entryPoint is a way to use a caller's rights, and what Only must list for it.
type entryPoint struct {
	method, needs string
	call          func(ctx context.Context) error
}

func errOf[T any](_ T, err error) error           { return err }
func pageErr[T, U any](_ T, _ U, err error) error { return err }

func answer(yes bool, err error) error {
	if err == nil && !yes {
		return rbackit.ErrForbidden
	}
	return err
}

// entryPoints needs the roles reader and spare, the member sam, and an invitation to the user.
func (k kit) entryPoints(user, token string) []entryPoint {
	offer, err := k.LookUpInvitation(k.t.Context(), token)
	must(k.t, err)
	const never, page = "nothing:that-it-can-list", 10
	deletes := func(ctx context.Context, err error) error {
		return answer(err == nil && rbackit.CallerFrom(ctx).Can("contacts", "delete"), err)
	}
	return []entryPoint{
		{"AddMember", "members:create deals:read", func(ctx context.Context) error { return k.AddMember(ctx, "new", "reader") }},
		{"CheckGrant", "members:create deals:read", func(ctx context.Context) error { return k.CheckGrant(ctx, "reader") }},
		{"CheckService", "members:create deals:read", func(ctx context.Context) error { return k.CheckService(ctx, "reader") }},
		{"FindMembers", "members:read", func(ctx context.Context) error {
			return pageErr(k.FindMembers(ctx, rbackit.MemberFilter{Role: "reader"}, "", page))
		}},
		{"Permissions", "roles:read", func(ctx context.Context) error { return errOf(k.Permissions(ctx)) }},
		{"Plan", "members:read", func(ctx context.Context) error { return pageErr(k.Plan(ctx)) }},
		{"SetPlan", never, func(ctx context.Context) error { return k.SetPlan(ctx, rbackit.Plan{Seats: 99}) }},
		{"EraseEvents", never, func(ctx context.Context) error { return errOf(k.EraseEvents(ctx, rbackit.EventFilter{Org: "acme"})) }},
		{"Invite", "members:create deals:read", func(ctx context.Context) error {
			return errOf(k.Invite(ctx, rbackit.Invitation{Email: "new@x.test", Roles: []string{"reader"}}))
		}},
		{"Invitations", "members:create", func(ctx context.Context) error { return errOf(k.Invitations(ctx, rbackit.Page{})) }},
		{"WithdrawInvitation", "members:create", func(ctx context.Context) error { return k.WithdrawInvitation(ctx, offer.ID) }},
		{"Accept", never, func(ctx context.Context) error {
			return errOf(k.Accept(ctx, token, rbackit.Identity{User: "new", Email: offer.Email}))
		}},
		{"SetRoles", "members:update deals:read contacts:read", func(ctx context.Context) error { return k.SetRoles(ctx, "sam", "spare") }},
		{"SetTeams", "members:update deals:read", func(ctx context.Context) error { return k.SetTeams(ctx, "sam", "red") }},
		{"SetExpiry", "members:update members:delete deals:read", func(ctx context.Context) error { return k.SetExpiry(ctx, "sam", inHours(1)) }},
		{"RemoveMember", "members:delete deals:read", func(ctx context.Context) error { return k.RemoveMember(ctx, "sam") }},
		{"Leave", "*:*", k.Leave},
		{"CreateOrg", "*:*", func(ctx context.Context) error { return k.CreateOrg(ctx, "third", user) }},
		{"TransferOrg", "organization:transfer billing:update roles:delete", func(ctx context.Context) error { return k.TransferOrg(ctx, "sam") }},
		{"DeleteOrg", "organization:delete", k.DeleteOrg},
		{"Member", "members:read", func(ctx context.Context) error { return errOf(k.Member(ctx, "sam")) }},
		{"Members", "members:read", func(ctx context.Context) error { return errOf(k.Members(ctx, rbackit.Page{})) }},
		{"MembersAfter", "members:read", func(ctx context.Context) error { return pageErr(k.MembersAfter(ctx, "", page)) }},
		{"CountMembers", "members:read", func(ctx context.Context) error { return errOf(k.CountMembers(ctx)) }},
		{"AssignableRoles", "deals:read", func(ctx context.Context) error {
			roles, err := k.AssignableRoles(ctx)
			return answer(slices.Contains(roles, "reader"), err)
		}},
		{"Roles", "roles:read", func(ctx context.Context) error { return errOf(k.Roles(ctx)) }},
		{"Explain", "roles:read", func(ctx context.Context) error { return errOf(k.Explain(ctx, "agent", "deals", "read")) }},
		{"SetCustomRole", "roles:update contacts:delete", func(ctx context.Context) error { return k.SetCustomRole(ctx, role("new", "", "contacts:delete")) }},
		{"DeleteCustomRole", "roles:delete contacts:read", func(ctx context.Context) error { return k.DeleteCustomRole(ctx, "spare") }},
		{"Events", "audit:read", func(ctx context.Context) error { return errOf(k.Events(ctx, rbackit.EventFilter{})) }},
		{"EventsBefore", "audit:read", func(ctx context.Context) error { return pageErr(k.EventsBefore(ctx, rbackit.EventFilter{}, "")) }},
		{"EventsAfter", "audit:read", func(ctx context.Context) error { return pageErr(k.EventsAfter(ctx, "", page)) }},
		{"Orgs", never, func(ctx context.Context) error {
			orgs, err := k.Orgs(ctx, user, rbackit.Page{})
			return answer(len(orgs) > 1, err)
		}},
		{"OrgsAfter", never, func(ctx context.Context) error {
			orgs, _, err := k.OrgsAfter(ctx, user, "", page)
			return answer(len(orgs) > 1, err)
		}},
		{"Can", "contacts:delete", func(ctx context.Context) error { return answer(k.Can(ctx, user, "acme", "contacts", "delete")) }},
		{"Can", never, func(ctx context.Context) error { return answer(k.Can(ctx, user, "other", "contacts", "read")) }},
		{"As", "contacts:delete", func(ctx context.Context) error { return deletes(k.As(ctx, user, "acme")) }},
		{"As", never, func(ctx context.Context) error { return errOf(k.As(ctx, user, "other")) }},
		{"AsIdentity", "contacts:delete", func(ctx context.Context) error { return deletes(k.AsIdentity(ctx, key(user, "contacts:delete"))) }},
		{"AsIdentity", "*:*", func(ctx context.Context) error { return errOf(k.AsIdentity(ctx, key(user, "*:*"))) }},
		{"AsIdentity", never, func(ctx context.Context) error {
			return errOf(k.AsIdentity(ctx, rbackit.Identity{User: user, Org: "other", Via: "job"}))
		}},
		{"Watch", "contacts:delete", func(ctx context.Context) error {
			watched, stop := k.Watch(ctx)
			defer stop()
			return deletes(watched, nil)
		}},
		{"SetGlobalRoles", never, func(ctx context.Context) error { return k.SetGlobalRoles(ctx, user, "super_admin") }},
		{"DeleteUser", never, func(ctx context.Context) error { return k.DeleteUser(ctx, "sam") }},
	}
}

// allowed tries an entry point and undoes what it did.
func (k kit) allowed(ctx context.Context, e entryPoint) bool {
	if e.method != "EventsAfter" {
		tx := k.db.Begin()
		defer tx.Rollback()
		ctx = gormstore.WithTx(ctx, tx)
	}
	err := e.call(ctx)
	if errors.Is(err, rbackit.ErrUnavailable) || errors.Is(err, rbackit.ErrInvalid) {
		k.t.Fatalf("%s: %v", e.method, err)
	}
	return err == nil
}

func lists(only []string, permissions string) bool {
	return !slices.ContainsFunc(strings.Fields(permissions), func(permission string) bool {
		resource, action, _ := strings.Cut(permission, ":")
		return !slices.ContainsFunc([]string{permission, resource + ":*", "*:" + action, "*:*"}, func(entry string) bool { return slices.Contains(only, entry) })
	})
}

func TestANarrowedCallerNeverHasMoreThanItsUserOrItsList(t *testing.T) {
	t.Parallel()
	k := acme(t, rbackit.Config{})
	must(t, k.SetCustomRole(k.job(), role("reader", "", "deals:read")))
	must(t, k.SetCustomRole(k.job(), role("spare", "", "contacts:read")))
	must(t, k.AddMember(k.job(), "sam", "reader"))
	token := k.invite(k.job(), "kim@x.test", "viewer")
	w := world{Rand: rand.New(rand.NewPCG(13, 1))}
	passed := map[string]bool{}
	for _, user := range []string{"founder", "admin", "viewer"} {
		must(t, k.AddMember(rbackit.ForOrg(t.Context(), "other"), user, "viewer"))
		points := k.entryPoints(user, token)
		var whole []bool
		for _, e := range points {
			whole = append(whole, k.allowed(k.as(user), e))
		}
		for round := range 12 {
			id := key(user, "*:*")
			if round > 0 {
				id.Only = nil
				for range 2 * (round - 1) {
					id.Only = append(id.Only, w.pick("members", "members", "roles", "deals", "contacts", "audit", "organization", "*")+":"+w.pick("read", "create", "update", "delete", "*"))
				}
				id.Only = slices.DeleteFunc(id.Only, func(entry string) bool { return entry == "*:*" })
			}
			ctx := rbackittest.ContextAs(t, k.Auth, id)
			for i, e := range points {
				got, may := k.allowed(ctx, e), whole[i] && lists(id.Only, e.needs) && !strings.HasPrefix(e.needs, "nothing:")
				// These two need more than their entries name.
				if got != may && (got || e.method != "TransferOrg" && e.method != "AssignableRoles") {
					t.Errorf("%s as %s with only %v: allowed is %t", e.method, user, id.Only, got)
				}
				passed[e.method] = passed[e.method] || whole[i]
			}
			want := k.can(user, "contacts", "delete") && lists(id.Only, "contacts:delete")
			is(t, fmt.Sprint("a guard admits ", id), k.status(id, "contacts", "delete") == http.StatusOK, want)
		}
	}
	// These ask no permission of a caller, or take none.
	open := strings.Fields("CallerWith Close Health LookUpInvitation Record Stats SetGlobalRoles DeleteUser SetPlan EraseEvents InvitationsTo")
	for auth, i := reflect.TypeOf(k.Auth), 0; i < auth.NumMethod(); i++ {
		if name := auth.Method(i).Name; !passed[name] && !slices.Contains(open, name) {
			t.Errorf("no user got through %s; add it to entryPoints", name)
		}
	}
}

func TestAJobKeepsTheExpiryOfItsIdentity(t *testing.T) {
	k := acme(t, rbackit.Config{})
	soon, later := inHours(1), inHours(2)
	short := key("admin", "*:*")
	short.Expires = soon
	for name, c := range map[string]struct {
		from context.Context
		id   rbackit.Identity
		want time.Time
	}{
		"a user":                 {t.Context(), rbackit.Identity{User: "admin", Org: "acme", Expires: later}, later},
		"a key's job":            {rbackittest.ContextAs(t, k.Auth, short), key("admin", "deals:read"), soon},
		"a key's longer job":     {rbackittest.ContextAs(t, k.Auth, short), rbackit.Identity{User: "admin", Org: "acme", Expires: later}, soon},
		"a lasting key's errand": {rbackittest.ContextAs(t, k.Auth, key("admin", "*:*")), short, soon},
	} {
		ctx, err := k.AsIdentity(c.from, c.id)
		must(t, err)
		is(t, "the expiry of "+name, rbackit.CallerFrom(ctx).Expires, c.want)
	}
}

func TestAKeyCannotLeaveByEndingItsUsersMembership(t *testing.T) {
	k := acme(t, rbackit.Config{})
	limited := rbackittest.ContextAs(t, k.Auth, key("admin", "*:read", "*:create", "*:update", "*:delete"))
	wantErr(t, k.SetExpiry(limited, "admin", time.Now()), rbackit.ErrForbidden)
	k.wantExpiry("admin", never)
	must(t, k.SetExpiry(limited, "viewer", inHours(1)))
	must(t, k.SetExpiry(rbackittest.ContextAs(t, k.Auth, key("admin", "*:*")), "admin", inHours(1)))
}

func TestAKeyListsAndFoundsNoOrgOnceItsTimeIsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		brief := key("admin", "*:*")
		brief.Expires = time.Now().Add(time.Second)
		must(t, k.SetExpiry(k.job(), "agent", brief.Expires))
		admin, agent := rbackittest.ContextAs(t, k.Auth, brief), rbackittest.ContextAs(t, k.Auth, key("agent", "*:*"))
		agentsOrgs := func() int {
			orgs, err := k.Orgs(agent, "agent", rbackit.Page{})
			must(t, err)
			return len(orgs)
		}
		must(t, k.CreateOrg(admin, "early", "admin"))
		is(t, "orgs during the membership", agentsOrgs(), 1)
		wait(time.Second)
		wantErr(t, k.CreateOrg(admin, "late", "admin"), rbackit.ErrExpired)
		wantErr(t, errOf(k.Orgs(admin, "admin", rbackit.Page{})), rbackit.ErrExpired)
		is(t, "orgs after it", agentsOrgs(), 0)
	})
}
