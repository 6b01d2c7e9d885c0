package scenarios_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/testdb"
)

type Board struct {
	ID    uint
	OrgID string `gorm:"size:90"`
}

type BoardMember struct {
	ID        uint
	BoardID   uint   `rbackit:"grant"`
	UserID    string `rbackit:"holder" gorm:"size:90;index"`
	Role      string `rbackit:"role"`
	DeletedAt gorm.DeletedAt
}

const boardRules = "p, boards/reader, *, boards, read\np, admin, *, board_members, *\n"

// withBoards runs test with board 1 in acme and board 2 in the other org. direct has no plugin.
func withBoards(t *testing.T, config rbackit.Config, test func(t *testing.T, k kit, direct *gorm.DB)) {
	t.Parallel()
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		direct, scoped := db.Open(t), db.Open(t)
		must(t, direct.AutoMigrate(&Board{}, &BoardMember{}))
		must(t, direct.Create([]Board{{OrgID: "acme"}, {OrgID: "other"}}).Error)
		must(t, scoped.Use(orgscope.New(&Board{}, &BoardMember{})))
		config.PolicyFile = policyFile(t, boardRules+"g, user:filed, viewer, acme\n")
		k := open(t, scoped, config)
		must(t, k.CreateOrg(t.Context(), "other", "stranger"))
		must(t, k.AddMember(k.job(), "admin", "admin"))
		test(t, k, direct)
	})
}

func giveBoards(t *testing.T, direct *gorm.DB, user string) {
	revoked := gorm.DeletedAt{Time: time.Now(), Valid: true}
	must(t, direct.Create([]BoardMember{
		{BoardID: 1, UserID: user, Role: "reader"}, {BoardID: 1, UserID: user, Role: "reader", DeletedAt: revoked}, {BoardID: 2, UserID: user, Role: "reader"},
	}).Error)
}

func boardsOf(t *testing.T, direct *gorm.DB, user string) (ids []uint) {
	must(t, direct.Model(&BoardMember{}).Where("user_id = ?", user).Order("id").Pluck("board_id", &ids).Error)
	return ids
}

func (k kit) removals(user string) (spelt []string) {
	for _, e := range k.events(k.operator(), rbackit.EventFilter{Type: "ROW_ROLE_REMOVED"}) {
		if e.Target == user {
			spelt = append(spelt, fmt.Sprintf("%s %s %s by %s", e.Org, e.Action, e.ResourceID, e.User))
		}
	}
	return spelt
}

func TestEachGrantThatEndsWithAMembershipIsAudited(t *testing.T) {
	withBoards(t, rbackit.Config{}, func(t *testing.T, k kit, direct *gorm.DB) {
		for _, c := range []struct {
			user, by string
			end      func(user string) error
		}{
			{"removed", "admin", func(user string) error { return k.RemoveMember(k.as("admin"), user) }},
			{"leaves", "leaves", func(user string) error { return k.Leave(k.as(user)) }},
			{"deleted", "", func(user string) error { return k.DeleteUser(k.operator(), user) }},
			{"expired", "", func(user string) error { return k.SetExpiry(k.job(), user, time.Now()) }},
			{"filed", "", func(string) error {
				return open(t, k.db, rbackit.Config{PolicyFile: policyFile(t, boardRules)}).Close()
			}},
		} {
			if c.user != "filed" {
				must(t, k.AddMember(k.job(), c.user, "viewer"))
			}
			giveBoards(t, direct, c.user)
			must(t, c.end(c.user))
			eventually(t, c.user+" is audited", func() bool { return k.removals(c.user) != nil })
			equal(t, k.removals(c.user), "acme boards/reader 1 by "+c.by)
			equal(t, boardsOf(t, direct, c.user), 2)
		}
	})
}

func TestAGrantFromBeforeAMembershipDoesNotCount(t *testing.T) {
	withBoards(t, rbackit.Config{}, func(t *testing.T, k kit, direct *gorm.DB) {
		giveBoards(t, direct, "added")
		giveBoards(t, direct, "invited")
		must(t, k.AddMember(k.job(), "added", "viewer"))
		must(t, k.accept(k.invite(k.job(), "invited@x.test", "viewer"), "invited"))
		for _, user := range []string{"added", "invited"} {
			equal(t, boardsOf(t, direct, user), 2)
			is(t, "events", len(k.removals(user)), 1)
		}
		giveBoards(t, direct, "added")
		must(t, k.SetRoles(k.job(), "added", "agent"))
		equal(t, boardsOf(t, direct, "added"), 2, 1, 2)
	})
}

func TestAUserWhomOnlyTokensKnewKeepsTheirGrantsOnceStored(t *testing.T) {
	withBoards(t, rbackit.Config{TrustTokenRoles: true}, func(t *testing.T, k kit, direct *gorm.DB) {
		giveBoards(t, direct, "zed")
		must(t, k.AddMember(k.job(), "zed", "viewer"))
		equal(t, boardsOf(t, direct, "zed"), 1, 2)
	})
}

// teamKeeper is a plugin under which only an owner can give what the team finance holds.
type teamKeeper struct{ asked [][]string }

func (*teamKeeper) Schema() *policy.Schema            { return nil }
func (*teamKeeper) GrantTables() []scoping.GrantTable { return nil }

func (p *teamKeeper) MayGiveTeams(_ context.Context, giver *actor.Actor, teams []string) error {
	if p.asked = append(p.asked, teams); slices.Contains(teams, "finance") && !giver.Rights.Has("owner") {
		return rbackit.ErrEscalation
	}
	return nil
}

func TestPuttingAUserInATeamIsGrantingItsRowRoles(t *testing.T) {
	keeper := &teamKeeper{}
	k := acme(t, rbackit.Config{Plugins: []rbackit.Plugin{struct{ scoping.Handle }{scoping.NewHandle(keeper)}}})
	wantErr(t, k.SetTeams(k.as("admin"), "admin", "finance"), rbackit.ErrEscalation)
	must(t, k.SetTeams(k.as("owner"), "agent", "finance"))
	must(t, k.SetTeams(k.as("admin"), "agent", "finance", "red"))
	must(t, k.SetTeams(k.as("admin"), "agent"))
	must(t, k.SetTeams(k.job(), "viewer", "finance"))
	is(t, "the teams asked about", fmt.Sprint(keeper.asked), "[[finance] [finance] [red]]")

	demoted := k.as("owner")
	must(t, k.SetRoles(k.job(), "owner", "admin"))
	wantErr(t, k.SetTeams(demoted, "agent", "finance"), rbackit.ErrEscalation)
}

func TestAPlanLimitsRowRolesAndAServiceHasNone(t *testing.T) {
	withBoards(t, rbackit.Config{}, func(t *testing.T, k kit, direct *gorm.DB) {
		k = open(t, k.db, rbackit.Config{PolicyFile: policyFile(t, boardRules+plans+"p, plan:pro, *, boards, read\n")})
		giveBoards(t, direct, "admin")
		giveBoards(t, direct, "")
		sees := func(ctx context.Context) (ids []uint) {
			must(t, k.db.WithContext(ctx).Model(&Board{}).Pluck("id", &ids).Error)
			return ids
		}
		k.setPlan("pro", 0)
		equal(t, sees(k.as("admin")), 1)
		equal(t, sees(k.service("admin", "*:*")))
		k.setPlan("free", 0)
		equal(t, sees(k.as("admin")))
		k.answers(rbackit.Identity{User: "admin", Org: "acme"}, "boards", "read", rbackit.ErrPlanRequired)
	})
}

func TestThePluginCanAskWhetherAnOrgIsDeleted(t *testing.T) {
	k := acme(t, rbackit.Config{})
	asked := actor.From(k.as("admin")).Kit
	must(t, k.DeleteOrg(k.job()))
	for org, want := range map[string]bool{"acme": true, "other": false, "unknown": false} {
		deleted, err := asked.OrgDeleted(t.Context(), org)
		must(t, err)
		is(t, org+" is deleted", deleted, want)
	}
}
