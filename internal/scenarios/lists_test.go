package scenarios_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/rbackittest"
)

func TestMembersByRoleAndTeam(t *testing.T) {
	onEachDatabase(t, rbackit.Config{PolicyFile: policyFile(t, "g, owner, lead, *\np, lead, *, members, read:team\n")}, func(t *testing.T, k, _ kit) {
		must(t, k.SetCustomRole(k.job(), role("helper", "viewer", "")))
		must(t, k.AddMember(k.job(), "bo", "viewer", "helper", "agent"))
		must(t, k.AddMember(k.job(), "cy", "agent"))
		for user, teams := range map[string][]string{"bo": {"red", "blue"}, "cy": {"blue"}, "lead": {"red"}} {
			must(t, k.SetTeams(k.job(), user, teams...))
		}
		find := func(ctx context.Context, role, team string) (users []string) {
			for cursor := ""; ; {
				page, next, err := k.FindMembers(ctx, rbackit.MemberFilter{Role: role, Team: team}, cursor, 1)
				must(t, err)
				for _, m := range page {
					users = append(users, m.User)
				}
				if cursor = next; next == "" {
					return users
				}
			}
		}
		equal(t, find(k.job(), "agent", ""), "agent", "bo", "cy")
		equal(t, find(k.job(), "helper", ""), "bo")
		equal(t, find(k.job(), "", "blue"), "cy", "bo")
		equal(t, find(k.job(), "agent", "red"), "bo")
		equal(t, find(k.job(), "", "green"))
		equal(t, find(k.as("lead"), "", "blue"), "bo")
		equal(t, find(k.as("lead"), "agent", ""), "bo")
		_, _, err := k.FindMembers(k.job(), rbackit.MemberFilter{Role: "agnet"}, "", 0)
		wantErr(t, err, code("invalid_role"))
	})
}

func TestTheInvitationsThatWaitForAnAddress(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		token := k.invite(k.as("admin"), "dee@x.test", "agent")
		k.invite(rbackit.ForOrg(t.Context(), "other"), "dee@x.test", "viewer")
		k.invite(k.job(), "eve@x.test", "viewer")
		dee := rbackittest.ContextAs(t, k.Auth, rbackit.Identity{User: "dee", Email: "Dee@x.test"})
		orgs := func(ctx context.Context) (ids []string) {
			waiting, err := k.InvitationsTo(ctx, " DEE@x.test")
			must(t, err)
			for _, v := range waiting {
				ids = append(ids, v.Org)
			}
			return ids
		}
		equal(t, orgs(dee), "other", "acme")
		must(t, k.accept(token, "dee"))
		equal(t, orgs(k.operator()), "other")
		wantErr(t, errOf(k.InvitationsTo(dee, "eve@x.test")), rbackit.ErrForbidden)
		key := rbackittest.ContextAs(t, k.Auth, rbackit.Identity{User: "dee", Email: "dee@x.test", Only: []string{"*:*"}})
		wantErr(t, errOf(k.InvitationsTo(key, "dee@x.test")), rbackit.ErrForbidden)
		wantErr(t, errOf(k.InvitationsTo(k.as("admin"), "")), rbackit.ErrInvalid)
		wantErr(t, errOf(k.InvitationsTo(k.job(), "eve@x.test")), rbackit.ErrNoOrg)
	})
}

func TestThePermissionsForARoleEditor(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, plans)})
	k.setPlan("free", 0)
	all, err := k.Permissions(k.as("admin"))
	must(t, err)
	for name, want := range map[string]string{
		"members:update": "[own team] true false", "billing:read": "[] false false", "platform:read": "[] false false",
		"reports:read": "[] true true", "billing:create": "", // only a plan's * has it
	} {
		got := ""
		if at := slices.IndexFunc(all, func(p rbackit.Permission) bool { return p.Name == name }); at >= 0 {
			got = fmt.Sprint(all[at].Scopes, all[at].CanGive, all[at].Locked)
		}
		is(t, name, got, want)
	}
	wantErr(t, errOf(k.Permissions(k.as("agent"))), rbackit.ErrForbidden)
}
