package writetest

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func policyFile(t *testing.T, rules string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte(rules), 0o600))
	return file
}

type Org struct {
	ID      string `gorm:"size:90" rbackit:"org"`
	Name    string
	OwnerID string `gorm:"size:90"`
}

// PlainOrg is Org with no tag, as a shared model must be.
type PlainOrg struct {
	ID, Name, OwnerID string `gorm:"size:90"`
}

func (PlainOrg) TableName() string { return "orgs" }

type Membership struct {
	OrgID    string `gorm:"primaryKey;size:90"`
	UserID   string `gorm:"primaryKey;size:90"`
	Role     string `gorm:"size:50"`
	Nickname string
}

func TestACallerGivesNoRoleThroughTheMemberTable(t *testing.T) {
	policy := policyFile(t, "g, owner, member, *\np, owner, *, members, *\np, owner, *, organization, *\np, member, *, memberships, *\np, member, *, orgs, *\n")
	for list, plugin := range map[string]func() *orgscope.Plugin{
		"New":     func() *orgscope.Plugin { return orgscope.New(&Org{}, &Membership{}) },
		"OrgWide": func() *orgscope.Plugin { return orgscope.New().OrgWide(&Org{}, &Membership{}) },
		"Shared":  func() *orgscope.Plugin { return orgscope.New(&Label{}).Shared(&PlainOrg{}, &Membership{}) },
	} {
		t.Run(list, func(t *testing.T) {
			testdb.Each(t, func(t *testing.T, where testdb.DB) {
				w := &world{bare: where.Open(t)}
				w.db = open(t, where, w.bare, plugin(), &Org{}, &Membership{}, &Label{})
				w.auth = start(t, w.db, policy, gormstore.MemberTable{Model: &Membership{}, Org: "OrgID", User: "UserID", Role: "Role", OrgModel: &PlainOrg{}, Owner: "OwnerID"})
				must(t, w.bare.Create(&Org{ID: "acme"}).Error)
				must(t, w.auth.CreateOrg(t.Context(), "acme", "ann"))
				must(t, w.auth.AddMember(w.context(t, "ann"), "mel", "member"))
				checkMemberTable(t, w)
			})
		})
	}
}

func checkMemberTable(t *testing.T, w *world) {
	mel := Membership{OrgID: "acme", UserID: "mel"}
	for name, refused := range map[string]write{
		"a new role":           update(mel, "role", "owner"),
		"a Save":               save(Membership{"acme", "mel", "owner", ""}),
		"an upsert":            upsert(Membership{"acme", "mel", "owner", ""}, setting("org_id user_id", "role")),
		"text":                 exec("UPDATE memberships SET role = 'owner'"),
		"a new member":         create(Membership{"acme", "eve", "member", ""}),
		"a new member by text": exec("INSERT INTO memberships (org_id, user_id, role) VALUES ('acme', 'eve', 'owner')"),
		"another's row":        update(Membership{OrgID: "acme", UserID: "ann"}, "user_id", "eve"),
		"the primary owner":    update(PlainOrg{ID: "acme"}, "owner_id", "mel"),
		"a Save of the org":    save(PlainOrg{"acme", "x", "mel"}),
	} {
		if err := refused(w.as(t, "mel")); outcome(err) != forbidden {
			t.Errorf("%s: %v, want ErrForbidden", name, err)
		}
	}
	for name, allowed := range map[string]write{
		"a nickname":                 update(mel, "nickname", "M"),
		"a Save with the same role":  save(Membership{"acme", "mel", "member", "Mel"}),
		"a Save with the same owner": save(PlainOrg{"acme", "Acme", "ann"}),
	} {
		if err := allowed(w.as(t, "mel")); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if w.count(t, "memberships") != 2 || w.count(t, "memberships WHERE role = 'owner' AND user_id = 'ann'") != 1 ||
		w.count(t, "memberships WHERE role = 'owner'") != 1 || w.count(t, "orgs WHERE owner_id = 'ann' AND name = 'Acme'") != 1 {
		t.Error("a refused write was stored")
	}
	must(t, w.auth.SetRoles(w.context(t, "ann"), "mel", "owner"))
	must(t, w.auth.TransferOrg(w.context(t, "ann"), "mel"))
	must(t, create(Membership{"acme", "gus", "member", ""})(w.as(t, "job")))
	must(t, update(PlainOrg{ID: "acme"}, "owner_id", "ann")(w.as(t, "job")))
}

func TestRowRolesFollowAMembership(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, false)
		w.reset(t)
		job, reads := w.context(t, "job"), func(user string) bool { return w.as(t, user).Take(&Project{ID: 3}).Error == nil }
		must(t, w.bare.Create([]ProjectMember{{ProjectID: 3, TeamID: "spies", Role: "lead"}, {ProjectID: 3, UserID: "zed", Role: "lead"}}).Error)

		must(t, w.auth.SetCustomRole(job, rbackit.Role{Name: "hr", Permissions: []string{"members:read", "members:update"}}))
		must(t, w.auth.AddMember(job, "hal", "hr"))
		must(t, w.auth.SetTeams(w.context(t, "hal"), "hal", "clerks"))
		if err := w.auth.SetTeams(w.context(t, "hal"), "hal", "spies"); !errors.Is(err, rbackit.ErrEscalation) || reads("hal") {
			t.Errorf("hal joined a team that leads a private project: %v", err)
		}
		if must(t, w.auth.SetTeams(w.context(t, "ann"), "hal", "spies")); !reads("hal") {
			t.Error("the team gives hal nothing")
		}

		if must(t, w.auth.AddMember(job, "zed", "guest")); reads("zed") {
			t.Error("a grant from before zed joined counts")
		}

		w.trail(t)
		must(t, w.auth.RemoveMember(job, "rep"))
		if events := w.trail(t); len(events) != 1 || spell(events[0]) != "-rep:reporter" || events[0].ResourceID != "1" {
			t.Errorf("removing rep recorded %+v", events)
		}
	})
}
