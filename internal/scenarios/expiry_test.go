package scenarios_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
)

var never time.Time

func inHours(n int) time.Time {
	return time.Now().Add(time.Duration(n) * time.Hour).Truncate(time.Second)
}

func (k kit) expiry(user string) time.Time {
	k.t.Helper()
	m, err := k.Member(k.job(), user)
	must(k.t, err)
	return m.Expires
}

func (k kit) wantExpiry(user string, want time.Time) {
	k.t.Helper()
	if got := k.expiry(user); !got.Equal(want) {
		k.t.Fatalf("%s expires at %v, want %v", user, got, want)
	}
}

func (k kit) rowsOf(user string) (n int64) {
	must(k.t, k.db.Table("casbin_rule").Where("v0 = ?", "user:"+user).Count(&n).Error)
	return n
}

func TestAMembershipEndsAtItsInstantOnEveryServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{PolicyFile: policyFile(t, "p, user:agent, acme, billing, read\n"), TrustTokenRoles: true})
		other := open(t, k.db, rbackit.Config{})
		must(t, k.SetExpiry(k.as("owner"), "agent", time.Now().Add(3*time.Second)))
		token := rbackit.Identity{User: "agent", Org: "acme", Roles: []string{"admin"}}

		wait(3*time.Second - time.Nanosecond)
		job := k.as("agent")
		other.allows("agent", "contacts", "read")
		other.allows("agent", "billing", "read")
		is(t, "a trusted token before", k.status(token, "contacts", "read"), http.StatusOK)

		wait(time.Nanosecond)
		is(t, "rows before the sweep", k.rowsOf("agent"), 2)
		gone := func() {
			t.Helper()
			for _, server := range []kit{k, other} {
				server.refuses("agent", "contacts", "read")
				server.refuses("agent", "billing", "read")
			}
			is(t, "a trusted token", k.status(token, "contacts", "read"), http.StatusForbidden)
			is(t, "a context made earlier may read", rbackit.CallerFrom(job).Can("contacts", "read"), false)
			_, err := k.Members(job, rbackit.Page{})
			wantErr(t, err, rbackit.ErrNoOrg)
			is(t, "listed", slices.Contains(k.members(), "agent=agent"), false)
			n, err := k.CountMembers(k.job())
			must(t, err)
			is(t, "members counted", n, 4)
		}
		gone()
		wait(3 * time.Second)
		is(t, "rows after the sweep", k.rowsOf("agent"), 0)
		gone()
		is(t, "events", len(k.events(k.job(), rbackit.EventFilter{Type: "MEMBER_EXPIRED"})), 1)
	})
}

func TestAnExpiredMemberWhoIsAddedAgainStartsFromNothing(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		for _, swept := range []bool{false, true} {
			must(t, k.SetTeams(k.job(), "agent", "red"))
			eventually(t, "the other server admits the agent", func() bool { return other.can("agent", "contacts", "read") })
			must(t, k.SetExpiry(k.job(), "agent", inHours(-1)))
			k.refuses("agent", "contacts", "read")
			orgs, err := k.Orgs(t.Context(), "agent", rbackit.Page{})
			must(t, err)
			is(t, "the agent's orgs", len(orgs), 0)
			eventually(t, "the other server refuses the agent", func() bool { return !other.can("agent", "contacts", "read") })
			if swept {
				eventually(t, "the rows are gone", func() bool { return k.rowsOf("agent") == 0 })
			}
			wantErr(t, other.SetExpiry(other.job(), "agent", never), rbackit.ErrNotFound)
			must(t, other.AddMember(other.job(), "agent", "viewer"))
			m, err := k.Member(k.job(), "agent")
			must(t, err)
			is(t, "what the new member has", fmt.Sprint(m.Roles, m.Teams, m.Expires.IsZero()), "[viewer] [] true")
		}
	})
}

func TestSettingAnExpiryIsGranting(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		end := inHours(10)
		must(t, k.SetCustomRole(k.job(), role("editor", "agent", "members:update")))
		must(t, k.AddMember(k.job(), "editor", "editor"))
		must(t, k.SetExpiry(k.as("owner"), "admin", end))
		for _, c := range []struct {
			actor, user string
			at          time.Time
			want        *rbackit.Error
		}{
			{"agent", "viewer", end, rbackit.ErrForbidden},
			{"admin", "owner", end, rbackit.ErrEscalation},
			{"owner", "founder", end, rbackit.ErrPrimaryOwner},
			{"admin", "admin", never, rbackit.ErrEscalation},
			{"admin", "admin", inHours(11), rbackit.ErrEscalation},
			{"editor", "viewer", inHours(1), rbackit.ErrForbidden}, // that would be a removal
			{"admin", "viewer", inHours(1), nil},
			{"editor", "viewer", inHours(2), nil},
			{"admin", "viewer", inHours(11), rbackit.ErrEscalation},
			{"admin", "viewer", never, rbackit.ErrEscalation},
			{"admin", "viewer", end, nil},
			{"admin", "admin", inHours(9), nil},
			{"owner", "admin", never, nil},
		} {
			t.Logf("%s sets %s to %v", c.actor, c.user, c.at)
			want := k.expiry(c.user)
			if wantErr(t, k.SetExpiry(k.as(c.actor), c.user, c.at), c.want); c.want == nil {
				want = c.at
			}
			k.wantExpiry(c.user, want)
		}
	})
}

func TestNobodyOutlastsTheirOwnAccessThroughAnother(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		end := inHours(10)
		must(t, k.SetCustomRole(k.job(), role("helper", "viewer", "")))
		must(t, k.SetExpiry(k.job(), "admin", end))
		temp := k.as("admin")

		must(t, k.AddMember(temp, "friend", "agent"))
		k.wantExpiry("friend", end)
		must(t, k.SetRoles(temp, "friend", "admin"))
		must(t, k.SetTeams(temp, "friend", "red"))
		wantErr(t, k.SetRoles(temp, "viewer", "admin"), rbackit.ErrEscalation)
		wantErr(t, k.SetTeams(temp, "viewer", "red"), rbackit.ErrEscalation)
		must(t, k.SetRoles(temp, "agent", "viewer"))
		wantErr(t, k.SetCustomRole(temp, role("helper", "admin", "")), rbackit.ErrEscalation)
		must(t, k.SetCustomRole(temp, role("helper", "", "contacts:read")))

		_, err := k.Invite(temp, rbackit.Invitation{Email: "a@x.test", Roles: []string{"admin"}, MembershipExpires: inHours(11)})
		wantErr(t, err, rbackit.ErrEscalation)
		token := k.invite(temp, "a@x.test", "admin")
		must(t, k.SetExpiry(k.job(), "admin", inHours(5)))
		wantErr(t, other.accept(token, "a"), nil)
		k.wantExpiry("a", k.expiry("admin"))
	})
}

func TestNoOrgLosesItsOwnerToAnExpiry(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		must(t, k.db.Exec("UPDATE rbackit_orgs SET primary_owner = '' WHERE org = 'acme'").Error) // as after an import
		must(t, k.SetExpiry(k.job(), "owner", inHours(1)))
		wantErr(t, k.SetExpiry(k.job(), "founder", inHours(2)), rbackit.ErrLastOwner)
		wantErr(t, k.RemoveMember(k.job(), "founder"), rbackit.ErrLastOwner)
		wantErr(t, k.SetRoles(k.job(), "founder", "admin"), rbackit.ErrLastOwner)
		wantErr(t, k.DeleteUser(k.operator(), "founder"), rbackit.ErrLastOwner)
		wantErr(t, k.TransferOrg(k.as("owner"), "owner"), rbackit.ErrEscalation)

		must(t, k.TransferOrg(k.as("founder"), "owner"))
		k.wantExpiry("owner", never)
		must(t, k.SetExpiry(k.job(), "founder", inHours(2)))
	})
}

func TestNoTrustedTokenOutlastsItsMembership(t *testing.T) {
	onEachDatabase(t, rbackit.Config{TrustTokenRoles: true}, func(t *testing.T, k, _ kit) {
		for user, end := range map[string]func(user string) error{
			"leaves":  func(user string) error { return k.Leave(k.as(user)) },
			"removed": func(user string) error { return k.RemoveMember(k.job(), user) },
			"deleted": func(user string) error { return k.DeleteUser(k.operator(), user) },
		} {
			token := rbackit.Identity{User: user, Org: "acme", Roles: []string{"agent"}}
			is(t, user+", whom the store never knew", k.status(token, "contacts", "update"), http.StatusOK)
			for _, expires := range []time.Time{inHours(1), never} {
				must(t, k.AddMember(k.job(), user, "viewer"))
				must(t, k.SetExpiry(k.job(), user, expires))
				is(t, user+", stored with another role", k.status(token, "contacts", "update"), http.StatusOK)
				must(t, end(user))
				is(t, fmt.Sprint(user, " with the expiry ", expires), k.status(token, "contacts", "read"), http.StatusForbidden)
			}
		}
	})
}

func TestNoEditLeavesAnOrgToAnOwnerWhoExpires(t *testing.T) {
	for _, expires := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			path := policyFile(t, "g, user:ann, owner, acme\ng, user:con, admin, acme\n")
			k := open(t, testdb.SQLite(t).Open(t), rbackit.Config{PolicyFile: path})
			if expires {
				must(t, k.SetExpiry(k.job(), "con", inHours(1)))
			}
			save(t, path, rbackit.StarterPolicy()+"g, user:ann, admin, acme\ng, user:con, owner, acme\n")
			wait(5 * time.Second)
			is(t, "the edit is rejected", k.Stats().RejectedReloads > 0, expires)
			is(t, "ann is still the owner", slices.Contains(k.members(), "ann=owner"), expires)
		})
	}
}

// justExpired makes agent a member whose rows no server has swept yet, and who has a rule of their own.
func justExpired(t *testing.T, db testdb.DB, path string) kit {
	t.Helper()
	k := acmeOn(t, db, rbackit.Config{PolicyFile: path})
	must(t, k.db.Exec("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('p', 'user:agent', 'acme', 'billing', 'read', '', '')").Error)
	must(t, k.SetExpiry(k.job(), "agent", time.Now()))
	return k
}

func TestALineInTheFileBringsAnExpiredMemberBackWithNothingElse(t *testing.T) {
	t.Parallel()
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		path := policyFile(t, "")
		k := justExpired(t, db, path)
		must(t, k.Close())
		save(t, path, rbackit.StarterPolicy()+"g, user:agent, viewer, acme\n")
		k = open(t, k.db, rbackit.Config{PolicyFile: path})
		k.allows("agent", "contacts", "read")
		k.refuses("agent", "contacts", "create")
		k.refuses("agent", "billing", "read")
		k.wantExpiry("agent", never)
		is(t, "expiries in the trail", len(k.events(k.job(), rbackit.EventFilter{Type: "MEMBER_EXPIRED"})), 1)
	})
}

func TestDeleteUserLeavesNoExpiredMembership(t *testing.T) {
	t.Parallel()
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		k := justExpired(t, db, policyFile(t, ""))
		must(t, k.DeleteUser(k.operator(), "agent"))
		is(t, "the user's rows", k.rowsOf("agent"), 0)
		is(t, "another member's", k.rowsOf("viewer"), 1)
	})
}
