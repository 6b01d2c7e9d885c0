package scenarios_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit"
)

func role(name, inherits, permissions string) rbackit.Role {
	return rbackit.Role{Name: name, Inherits: strings.Fields(inherits), Permissions: strings.Fields(permissions)}
}

func TestCustomRoleLimits(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.SetCustomRole(k.as("founder"), role("treasurer", "", "billing:read")))
	must(t, k.SetCustomRole(k.as("admin"), role("base", "viewer", "")))
	must(t, k.SetCustomRole(k.as("admin"), role("child", "base", "")))
	for _, c := range []struct {
		actor string
		role  rbackit.Role
		want  *rbackit.Error
	}{
		{"admin", role("a", "agent", "contacts:delete"), nil},
		{"admin", role("a", "", "members:update:team"), nil},
		{"agent", role("a", "viewer", ""), rbackit.ErrForbidden},
		{"admin", role("a", "owner", ""), rbackit.ErrEscalation},
		{"admin", role("a", "treasurer", ""), rbackit.ErrEscalation},
		{"admin", role("a", "", "billing:read"), rbackit.ErrEscalation},
		{"admin", role("treasurer", "viewer", ""), rbackit.ErrEscalation},
		{"founder", role("a", "super_admin", ""), code("invalid_role")},
		{"founder", role("a", "custom:base", ""), code("invalid_role")},
		{"founder", role("a", "", "contacts:*"), rbackit.ErrInvalid},
		{"founder", role("a", "", "contacts:raed"), rbackit.ErrInvalid},
		{"founder", role("a", "", "contacts:update:team"), rbackit.ErrInvalid},
		{"founder", role("a", "", ""), rbackit.ErrInvalid},
		{"founder", role("admin", "viewer", ""), rbackit.ErrInvalid},
		{"founder", role("org_admin", "viewer", ""), rbackit.ErrInvalid},
		{"founder", role("user:1", "viewer", ""), rbackit.ErrInvalid},
		{"founder", role("<b>", "viewer", ""), rbackit.ErrInvalid},
		{"founder", role("", "viewer", ""), rbackit.ErrInvalid},
		{"founder", role("base", "base", ""), rbackit.ErrInvalid},
		{"founder", role("base", "child", ""), rbackit.ErrInvalid},
	} {
		t.Run(fmt.Sprint(c.actor, c.role), func(t *testing.T) { wantErr(t, k.SetCustomRole(k.as(c.actor), c.role), c.want) })
	}
}

func TestACustomRoleLivesInItsOrg(t *testing.T) {
	k := acme(t, rbackit.Config{})
	admin := k.as("admin")
	must(t, k.SetCustomRole(admin, role("support", "viewer", "contacts:delete")))
	must(t, k.AddMember(admin, "sam", "support"))
	k.allows("sam", "contacts", "delete")
	k.allows("sam", "contacts", "read")
	k.refuses("sam", "contacts", "update")
	sam := rbackit.CallerFrom(k.as("sam"))
	equal(t, sam.Roles, "support")
	is(t, "sam.HasRole(viewer)", sam.HasRole("viewer"), true)
	is(t, "sam.HasRole(support)", sam.HasRole("support"), false)
	wantErr(t, k.AddMember(rbackit.ForOrg(t.Context(), "other"), "sam", "support"), code("invalid_role"))

	must(t, k.SetCustomRole(admin, role("support", "", "contacts:update")))
	k.refuses("sam", "contacts", "delete")
	k.refuses("sam", "contacts", "read")
	k.allows("sam", "contacts", "update")

	wantErr(t, k.DeleteCustomRole(admin, "support"), rbackit.ErrRoleInUse)
	must(t, k.RemoveMember(admin, "sam"))
	must(t, k.SetCustomRole(admin, role("senior", "support", "")))
	wantErr(t, k.DeleteCustomRole(admin, "support"), rbackit.ErrRoleInUse)
	must(t, k.DeleteCustomRole(admin, "senior"))
	wantErr(t, k.DeleteCustomRole(k.as("agent"), "support"), rbackit.ErrForbidden)
	must(t, k.DeleteCustomRole(admin, "support"))
	wantErr(t, k.DeleteCustomRole(admin, "support"), rbackit.ErrNotFound)
	wantErr(t, k.DeleteCustomRole(admin, "viewer"), rbackit.ErrInvalid)
}

func TestACustomRoleKeepsItsNameWhenTheFileTakesIt(t *testing.T) {
	before := acme(t, rbackit.Config{PolicyFile: policyFile(t, "")})
	must(t, before.SetCustomRole(before.job(), role("support", "viewer", "")))
	must(t, before.Close())
	k := open(t, before.db, rbackit.Config{PolicyFile: policyFile(t, "g, owner, support, *\np, support, *, billing, read\n")})
	other := rbackit.ForOrg(t.Context(), "other")
	here, err := k.AssignableRoles(k.job())
	must(t, err)
	equal(t, here, "owner", "admin", "agent", "viewer", "support")
	must(t, k.AddMember(k.job(), "sam", "support"))
	must(t, k.AddMember(other, "sam", "support"))
	there, err := k.Can(other, "sam", "other", "billing", "read")
	must(t, err)
	k.refuses("sam", "billing", "read")
	is(t, "sam may read billing in the other org", there, true)
}

func TestEditingARoleEditsThoseThatInheritIt(t *testing.T) {
	k := acme(t, rbackit.Config{})
	admin := k.as("admin")
	edit := func(want *rbackit.Error) {
		t.Helper()
		roles, err := k.Roles(admin)
		must(t, err)
		base := roles[slices.IndexFunc(roles, func(r rbackit.Role) bool { return r.Name == "base" })]
		is(t, "the role is offered for editing", base.CanSet, want == nil)
		wantErr(t, k.SetCustomRole(admin, role("base", "agent", "")), want)
	}
	must(t, k.SetCustomRole(admin, role("base", "viewer", "")))
	must(t, k.SetCustomRole(admin, role("child", "base", "")))
	must(t, k.SetCustomRole(k.as("founder"), role("treasurer", "", "billing:read")))
	edit(nil)
	must(t, k.SetCustomRole(k.as("founder"), role("treasurer", "child", "billing:read")))
	edit(rbackit.ErrEscalation)
	must(t, k.SetCustomRole(k.as("founder"), role("base", "viewer", "")))
}

func TestCustomRolesGoAsDeepAsCasbinFollows(t *testing.T) {
	k := acme(t, rbackit.Config{})
	parent := "viewer"
	for i := range 9 {
		must(t, k.SetCustomRole(k.job(), role(fmt.Sprint("r", i), parent, "")))
		parent = fmt.Sprint("r", i)
	}
	must(t, k.AddMember(k.job(), "deep", parent))
	k.allows("deep", "contacts", "read")
	wantErr(t, k.SetCustomRole(k.job(), role("deeper", parent, "")), rbackit.ErrInvalid)
}

func TestCountsAreLimited(t *testing.T) {
	k := acme(t, rbackit.Config{})
	var names []string
	for i := range 64 {
		names = append(names, fmt.Sprint("r", i))
		must(t, k.SetCustomRole(k.job(), role(names[i], "viewer", "")))
	}
	wantErr(t, k.SetCustomRole(k.job(), role("more", "viewer", "")), rbackit.ErrInvalid)
	must(t, k.SetCustomRole(k.job(), role("r0", "agent", "")))
	must(t, k.SetRoles(k.job(), "agent", names[:16]...))
	wantErr(t, k.SetRoles(k.job(), "agent", names[:17]...), rbackit.ErrInvalid)
	must(t, k.SetTeams(k.job(), "agent", names...))
	wantErr(t, k.SetTeams(k.job(), "agent", append(names, "more")...), rbackit.ErrInvalid)
}

func TestHoldingARoleCountsAsMuchAsItsPermissions(t *testing.T) {
	// auditor has no permission that admin lacks, but a Roles guard could ask for it.
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "g, owner, auditor, *\np, auditor, *, audit, read\n")})
	wantErr(t, k.AddMember(k.as("admin"), "new", "auditor"), rbackit.ErrEscalation)
	wantErr(t, k.SetCustomRole(k.as("admin"), role("sneak", "auditor", "")), rbackit.ErrEscalation)
	must(t, k.AddMember(k.as("owner"), "new", "auditor"))
}

func TestARoleThatThePolicyDroppedOutranksNobody(t *testing.T) {
	before := acme(t, rbackit.Config{PolicyFile: policyFile(t, "g, owner, auditor, *\np, auditor, *, audit, read\n")})
	must(t, before.SetCustomRole(before.job(), role("junior", "auditor", "")))
	for user, held := range map[string]string{"ann": "auditor", "bob": "auditor", "cy": "junior"} {
		must(t, before.AddMember(before.job(), user, held))
		wantErr(t, before.RemoveMember(before.as("admin"), user), rbackit.ErrEscalation)
	}
	must(t, before.SetRoles(before.job(), "owner", "owner", "auditor"))
	must(t, before.Close())

	k := open(t, before.db, rbackit.Config{PolicyFile: policyFile(t, ""), ForcePolicy: true})
	admin := k.as("admin")
	wantErr(t, k.RemoveMember(admin, "owner"), rbackit.ErrEscalation)
	wantErr(t, k.AddMember(admin, "new", "auditor"), code("invalid_role"))
	must(t, k.SetRoles(admin, "ann", "viewer"))
	must(t, k.RemoveMember(admin, "auditor"))
	must(t, k.RemoveMember(admin, "cy"))
	must(t, k.DeleteCustomRole(admin, "junior"))
	must(t, k.TransferOrg(k.as("founder"), "bob"))
	equal(t, rbackit.CallerFrom(k.as("bob")).Roles, "owner")
}

func TestRolesAndWhy(t *testing.T) {
	k := acme(t, rbackit.Config{})
	must(t, k.SetCustomRole(k.job(), role("support", "viewer", "billing:read")))
	_, err := k.Roles(k.as("agent"))
	wantErr(t, err, rbackit.ErrForbidden)
	roles, err := k.Roles(k.as("admin"))
	must(t, err)
	agent, support := roles[2], roles[4]
	if agent.Name != "agent" || agent.Custom || !slices.Contains(agent.Permissions, "conversations:update:assigned") ||
		!slices.Contains(agent.Inherited, "deals:read") || slices.Contains(agent.Permissions, "deals:read") {
		t.Errorf("agent = %+v", agent)
	}
	if support.Name != "support" || !support.Custom || support.CanSet || support.CanDelete {
		t.Errorf("support = %+v", support)
	}
	for question, want := range map[string]string{
		"admin contacts read":        "admin inherits agent, which inherits viewer, which has contacts:read.",
		"agent conversations update": "agent has conversations:update:assigned.",
		"support billing read":       "support has billing:read.",
		"admin billing read":         "No rule gives admin billing:read. Roles that have it: owner, support.",
	} {
		q := strings.Fields(question)
		why, err := k.Explain(k.as("admin"), q[0], q[1], q[2])
		if err != nil || why.Text != want || why.Allowed == strings.HasPrefix(want, "No") {
			t.Errorf("%s: %+v, %v", question, why, err)
		}
	}
}

func TestACustomRoleGivesNoMoreThanTheTopRoleHasNow(t *testing.T) {
	const exports = "p, owner, *, reports, export\np, owner, *, notes, update\n"
	onEachDatabase(t, rbackit.Config{PolicyFile: policyFile(t, exports)}, func(t *testing.T, k, _ kit) {
		must(t, k.SetCustomRole(k.as("founder"), role("analyst", "viewer", "reports:export notes:update billing:read")))
		must(t, k.AddMember(k.as("founder"), "ana", "analyst"))
		k.allows("ana", "reports", "export")

		k = open(t, k.db, rbackit.Config{PolicyFile: policyFile(t, "p, owner, *, notes, update:own\n")})
		k.refuses("ana", "reports", "export")
		k.refuses("ana", "notes", "update")
		k.allows("ana", "notes", "update:own")
		k.allows("ana", "billing", "read")
		k.allows("ana", "contacts", "read")
		why, err := k.Explain(k.job(), "analyst", "notes", "update")
		must(t, err)
		is(t, "the reason", why.Text, "analyst has notes:update:own.")
		wantErr(t, k.SetCustomRole(k.as("founder"), role("again", "", "reports:export")), rbackit.ErrEscalation)
		wantErr(t, k.SetCustomRole(k.job(), role("again", "", "platform:read")), rbackit.ErrInvalid)
		wantErr(t, k.RemoveMember(k.as("admin"), "ana"), rbackit.ErrEscalation)
		must(t, k.RemoveMember(k.as("founder"), "ana"))
		must(t, k.DeleteCustomRole(k.as("founder"), "analyst"))
	})
}

func TestAnOwnerRemovesAMemberWhoHoldsMoreThanThey(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "p, user:agent, acme, reports, export\n")})
	wantErr(t, k.RemoveMember(k.as("admin"), "agent"), rbackit.ErrEscalation)
	member, err := k.Member(k.as("owner"), "agent")
	must(t, err)
	is(t, "the offer to remove", member.CanRemove, true)
	must(t, k.RemoveMember(k.as("owner"), "agent"))
	wantErr(t, k.RemoveMember(k.as("owner"), "founder"), rbackit.ErrPrimaryOwner)
	wantErr(t, k.RemoveMember(k.as("owner"), "owner"), rbackit.ErrSelfRemoval)
}
