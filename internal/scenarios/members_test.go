package scenarios_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit"
)

func TestMemberRules(t *testing.T) {
	type call func(kit, context.Context) error
	add := func(user string, roles ...string) call {
		return func(k kit, ctx context.Context) error { return k.AddMember(ctx, user, roles...) }
	}
	set := func(user string, roles ...string) call {
		return func(k kit, ctx context.Context) error { return k.SetRoles(ctx, user, roles...) }
	}
	remove := func(user string) call {
		return func(k kit, ctx context.Context) error { return k.RemoveMember(ctx, user) }
	}
	transfer := func(user string) call {
		return func(k kit, ctx context.Context) error { return k.TransferOrg(ctx, user) }
	}
	leave := func(k kit, ctx context.Context) error { return k.Leave(ctx) }

	for _, c := range []struct {
		name, actor string
		do          call
		want        *rbackit.Error
		effect      string // "user=roles" is there afterwards, or "-user" is gone
	}{
		{"add an equal", "admin", add("new", "admin"), nil, "new=admin"},
		{"add with two roles", "admin", add("new", "viewer", "agent", "agent"), nil, "new=agent,viewer"},
		{"add above oneself", "admin", add("new", "owner"), rbackit.ErrEscalation, ""},
		{"too much comes before a typo", "admin", add("new", "boss", "owner"), rbackit.ErrEscalation, ""},
		{"add without the permission", "agent", add("new", "viewer"), rbackit.ErrForbidden, ""},
		{"no permission comes before a typo", "agent", add("new", "boss"), rbackit.ErrForbidden, ""},
		{"add with no role", "admin", add("new"), code("invalid_role"), ""},
		{"add from the other ladder", "founder", add("new", "org_admin"), code("invalid_role"), ""},
		{"add twice", "admin", add("viewer", "agent"), code("already_member"), ""},
		{"promote", "admin", set("viewer", "admin"), nil, "viewer=admin"},
		{"promote oneself", "admin", set("admin", "owner"), rbackit.ErrEscalation, ""},
		{"demote oneself", "admin", set("admin", "viewer"), nil, "admin=viewer"},
		{"demote a higher member", "admin", set("owner", "viewer"), rbackit.ErrEscalation, ""},
		{"demote another owner", "founder", set("owner", "viewer"), nil, "owner=viewer"},
		{"demote the primary owner", "owner", set("founder", "admin"), rbackit.ErrPrimaryOwner, ""},
		{"a typo comes before a rule", "owner", set("founder", "boss"), code("invalid_role"), ""},
		{"change another org's member", "founder", set("stranger", "viewer"), rbackit.ErrNotFound, ""},
		{"change a bad id", "admin", set("*", "viewer"), rbackit.ErrInvalid, ""},
		{"no permission to change comes before a bad id", "agent", set("*", "viewer"), rbackit.ErrForbidden, ""},
		{"remove a bad id", "admin", remove("*"), rbackit.ErrInvalid, ""},
		{"no permission to remove comes before a bad id", "agent", remove("*"), rbackit.ErrForbidden, ""},
		{"remove", "admin", remove("agent"), nil, "-agent"},
		{"remove a higher member", "admin", remove("owner"), rbackit.ErrEscalation, ""},
		{"remove oneself", "admin", remove("admin"), rbackit.ErrSelfRemoval, ""},
		{"remove oneself as the primary owner", "founder", remove("founder"), rbackit.ErrSelfRemoval, ""},
		{"remove the primary owner", "owner", remove("founder"), rbackit.ErrPrimaryOwner, ""},
		{"leave", "viewer", leave, nil, "-viewer"},
		{"leave as the primary owner", "founder", leave, rbackit.ErrPrimaryOwner, ""},
		{"transfer", "founder", transfer("viewer"), nil, "viewer=owner"},
		{"transfer as another owner", "owner", transfer("owner"), rbackit.ErrForbidden, ""},
		{"transfer to an outsider", "founder", transfer("stranger"), rbackit.ErrNotFound, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			k := acme(t, rbackit.Config{})
			before := k.members()
			err := c.do(k, k.as(c.actor))
			wantErr(t, err, c.want)
			after := k.members()
			switch gone, removal := strings.CutPrefix(c.effect, "-"); {
			case c.effect == "":
				equal(t, after, before...)
			case removal:
				equal(t, after, slices.DeleteFunc(before, func(m string) bool { return strings.HasPrefix(m, gone+"=") })...)
			case !slices.Contains(after, c.effect):
				t.Fatalf("members = %v", after)
			}
			refusals := k.events(k.job(), rbackit.EventFilter{Type: "AUTHORIZATION_FAILED", User: c.actor})
			if forbidden := errors.Is(err, rbackit.ErrForbidden); forbidden != (len(refusals) == 1) {
				t.Fatalf("refusals = %+v", refusals)
			}
		})
	}
}

func TestTheListOfValidRolesComesFromThePolicy(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.SetCustomRole(k.job(), rbackit.Role{Name: "support", Inherits: []string{"viewer"}}))
	err := k.CheckGrant(k.as("admin"), "boss")
	if want := "Invalid role. Must be one of: owner, admin, agent, viewer, support"; err == nil || err.Error() != want {
		t.Fatal(err)
	}
	must(t, k.CheckGrant(k.as("admin"), "support"))
	for user, want := range map[string][]string{"admin": {"admin", "agent", "viewer", "support"}, "agent": {}} {
		roles, err := k.AssignableRoles(k.as(user))
		must(t, err)
		equal(t, roles, want...)
	}
}

func TestAChangeChecksStoredRolesAndHoldsAtOnce(t *testing.T) {
	k := acme(t, rbackit.Config{})
	old := k.as("admin")
	must(t, k.SetRoles(k.as("founder"), "admin", "viewer"))
	k.refuses("admin", "contacts", "delete")
	k.allows("admin", "contacts", "read")
	wantErr(t, k.SetRoles(old, "admin", "admin"), rbackit.ErrForbidden)
}

func TestAForgottenContextChangesNothing(t *testing.T) {
	k := acme(t, rbackit.Config{})
	alone, err := k.As(t.Context(), "founder", "")
	must(t, err)
	for _, ctx := range []context.Context{t.Context(), k.operator(), alone} {
		_, listErr := k.Members(ctx, rbackit.Page{})
		for _, err := range []error{listErr, k.AddMember(ctx, "new", "viewer"), k.RemoveMember(ctx, "viewer"), k.DeleteOrg(ctx)} {
			wantErr(t, err, rbackit.ErrNoOrg)
		}
	}
	wantErr(t, k.AddMember(rbackit.ForOrg(t.Context(), "nowhere"), "new", "viewer"), rbackit.ErrNotFound)
}

func TestAnOrgWithoutAPrimaryOwnerKeepsItsLastOwner(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "g, user:ann, owner, old\ng, user:bob, owner, old\n")})
	old := rbackit.ForOrg(t.Context(), "old")
	must(t, k.RemoveMember(old, "bob"))
	wantErr(t, k.RemoveMember(old, "ann"), rbackit.ErrLastOwner)
	wantErr(t, k.SetRoles(old, "ann", "admin"), rbackit.ErrLastOwner)
	wantErr(t, k.CreateOrg(t.Context(), "old", "eve"), code("org_exists"))
}

func TestTransferFreesTheFormerOwner(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.TransferOrg(k.as("founder"), "agent"))
	wantErr(t, k.Leave(k.as("agent")), rbackit.ErrPrimaryOwner)
	must(t, k.Leave(k.as("founder")))
}

func TestOnlyAGlobalRoleThatMayTransferStandsInForThePrimaryOwner(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "p, support, *, contacts, read\n"), GlobalRoles: []string{"super_admin", "support"}})
	must(t, k.SetGlobalRoles(k.operator(), "owner", "support"))
	wantErr(t, k.TransferOrg(k.as("owner"), "owner"), rbackit.ErrForbidden)
	must(t, k.SetGlobalRoles(k.operator(), "owner", "super_admin"))
	must(t, k.TransferOrg(k.as("owner"), "owner"))
}

func TestATeamManagerManagesOnlyItsTeam(t *testing.T) {
	k := acme(t, rbackit.Config{TopRole: "org_admin"})
	must(t, k.AddMember(k.job(), "blue", "member"))
	must(t, k.AddMember(k.job(), "teamless", "member"))
	for user, team := range map[string]string{"team_manager": "red", "member": "red", "org_admin": "red", "blue": "blue"} {
		must(t, k.SetTeams(k.as("founder"), user, team))
	}
	manager := k.as("team_manager")
	members, err := k.Members(manager, rbackit.Page{})
	must(t, err)
	for _, m := range members {
		if m.CanRemove != (m.User == "member") || m.CanSetTeams || m.CanTransfer {
			t.Errorf("offers = %+v", m)
		}
	}
	wantErr(t, k.RemoveMember(manager, "blue"), rbackit.ErrForbidden)
	wantErr(t, k.RemoveMember(manager, "teamless"), rbackit.ErrForbidden)
	wantErr(t, k.RemoveMember(manager, "org_admin"), rbackit.ErrEscalation)
	wantErr(t, k.SetTeams(manager, "team_manager", "red", "blue"), rbackit.ErrForbidden)
	wantErr(t, k.SetRoles(manager, "member", "org_admin"), rbackit.ErrEscalation)
	must(t, k.SetRoles(manager, "member", "team_manager"))
	must(t, k.RemoveMember(manager, "member"))
	must(t, k.AddMember(k.job(), "member", "member"))
	equal(t, rbackit.CallerFrom(k.as("member")).Teams)
}

func TestATeamManagerNeitherMakesNorUnmakesAnotherTeamsManager(t *testing.T) {
	k := acme(t, rbackit.Config{TopRole: "org_admin"})
	must(t, k.SetTeams(k.job(), "team_manager", "red"))
	must(t, k.SetTeams(k.job(), "member", "red", "blue"))
	manager := k.as("team_manager")
	offered := func(want bool) {
		t.Helper()
		members, err := k.Members(manager, rbackit.Page{Limit: 1})
		must(t, err)
		equal(t, []string{members[0].User}, "member")
		is(t, "CanSetRoles", members[0].CanSetRoles, want)
		is(t, "CanRemove", members[0].CanRemove, want)
	}
	offered(true)
	wantErr(t, k.SetRoles(manager, "member", "team_manager"), rbackit.ErrEscalation)

	must(t, k.SetRoles(k.as("org_admin"), "member", "team_manager"))
	offered(false)
	wantErr(t, k.SetRoles(manager, "member", "member"), rbackit.ErrEscalation)
	wantErr(t, k.RemoveMember(manager, "member"), rbackit.ErrEscalation)

	must(t, k.SetTeams(k.job(), "team_manager", "red", "blue"))
	must(t, k.SetRoles(manager, "member", "member"))
	must(t, k.SetRoles(manager, "member", "team_manager"))
	must(t, k.RemoveMember(manager, "member"))
}

func TestWhatIsOfferedIsWhatIsAllowed(t *testing.T) {
	users := []string{"founder", "owner", "admin", "viewer"}
	for _, actor := range users {
		for _, target := range users {
			t.Run(actor+" removes "+target, func(t *testing.T) {
				t.Parallel()
				k := acme(t, rbackit.Config{})
				members, err := k.Members(k.as(actor), rbackit.Page{})
				must(t, err)
				m := members[slices.IndexFunc(members, func(m rbackit.Member) bool { return m.User == target })]
				if err := k.RemoveMember(k.as(actor), target); m.CanRemove != (err == nil) {
					t.Fatalf("offered %v, got %v", m.CanRemove, err)
				}
			})
		}
	}
}

func TestDeletingLeavesNoRuleBehind(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "p, user:agent, other, billing, read\np, user:agent, *, deals, export\n")})
	rows := func(value string) (n int64) {
		must(t, k.db.Table("casbin_rule").Where("? IN (v0, v1, v2)", value).Count(&n).Error)
		return n
	}
	must(t, k.AddMember(rbackit.ForOrg(t.Context(), "other"), "agent", "viewer"))
	must(t, k.AddMember(k.job(), "stranger", "viewer"))
	must(t, k.SetCustomRole(k.job(), rbackit.Role{Name: "support", Permissions: []string{"billing:read"}}))

	wantErr(t, k.DeleteUser(k.operator(), "stranger"), rbackit.ErrPrimaryOwner)
	k.allows("stranger", "contacts", "read")
	k.allows("agent", "deals", "export")
	must(t, k.DeleteUser(k.operator(), "agent"))
	k.refuses("agent", "contacts", "read")
	k.refuses("agent", "deals", "export")
	equal(t, []int64{rows("user:agent")}, 0)

	wantErr(t, k.DeleteOrg(k.as("admin")), rbackit.ErrForbidden)
	must(t, k.DeleteOrg(k.as("founder")))
	equal(t, []int64{rows("acme"), rows("other")}, 0, 1)
	k.refuses("founder", "contacts", "read")
	wantErr(t, k.CreateOrg(t.Context(), "acme", "newcomer"), code("org_exists"))
}
