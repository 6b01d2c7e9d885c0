package orgscope_test

import (
	"context"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

type (
	IssueLabel struct {
		ID      uint
		IssueID uint `rbackit:"parent"`
	}
	wholeIssue struct {
		ID        uint
		OrgID     string
		Assignees []IssueAssignee `gorm:"foreignKey:IssueID"`
		Labels    []IssueLabel    `gorm:"foreignKey:IssueID"`
	}
)

func (wholeIssue) TableName() string { return "issues" }

// GORM deletes associations in a map's order, so these tests repeat their deletes.
const orders = 20

func TestDeletingARowWithTheChildrenThatPutItInScope(t *testing.T) {
	rules := "p, guest, *, projects, read\np, guest, *, issues, read\np, guest, *, issues, update:assigned\np, guest, *, issues, delete:assigned\n"
	eachShared(t, rules, []any{&IssueLabel{}}, func(t *testing.T, w *world) {
		w.store(t, []IssueAssignee{{4, "old"}, {4, "lea"}}, []IssueLabel{{1, 4}})
		remove := func(db *gorm.DB) string {
			return affected(db.Select(clause.Associations).Delete(&wholeIssue{ID: 4})) + "/" +
				count(asJob(db).Model(&IssueAssignee{}).Where("issue_id = 4")) + "/" + count(asJob(db).Model(&IssueLabel{}))
		}
		w.try(t, try{"gus", "who is no assignee", forbidden + "/2/1", remove})
		for range orders {
			w.try(t, try{"old", "an assignee", "1/0/0", remove})
		}
	})
}

type (
	Hall struct {
		ID     uint
		OrgID  string `gorm:"size:90"`
		Users  []HallUser
		Groups []HallGroup
	}
	HallUser struct {
		ID     uint
		HallID uint   `rbackit:"grant"`
		UserID string `rbackit:"holder"`
		Role   string `rbackit:"role"`
	}
	HallGroup struct {
		ID     uint
		HallID uint   `rbackit:"grant"`
		TeamID string `rbackit:"holder:team"`
		Role   string `rbackit:"role"`
	}
)

func TestDeletingARowWithTwoGrantTables(t *testing.T) {
	rules := "p, halls/host, *, halls, *\np, halls/host, *, hall_users, *\np, halls/host, *, hall_groups, *\n" +
		"p, halls/porter, *, halls, *\np, halls/porter, *, hall_users, *\n"
	eachShared(t, rules, []any{&Hall{}, &HallUser{}, &HallGroup{}}, func(t *testing.T, w *world) {
		w.store(t, []Hall{{ID: 1, OrgID: "a"}, {ID: 2, OrgID: "a"}},
			[]HallUser{{1, 1, "lea", "host"}, {2, 2, "lea", "porter"}}, []HallGroup{{1, 1, "red", "host"}, {2, 2, "red", "host"}})
		remove := func(hall uint) func(*gorm.DB) string {
			return func(db *gorm.DB) string {
				all := db.WithContext(w.as(t, "all"))
				return affected(db.Select(clause.Associations).Delete(&Hall{ID: hall})) + "/" + count(all.Model(&HallUser{})) + "/" + count(all.Model(&HallGroup{}))
			}
		}
		for range orders {
			w.try(t, try{"lea", "as its host", "1/1/1", remove(1)}, try{"lea", "as a porter, who sees no team's grant", "1/1/1", remove(2)},
				try{"gus", "as a stranger", "0/2/2", remove(2)})
		}
		equal(t, "for good", remove(1)(w.db.WithContext(w.as(t, "lea"))), "1/1/1")
		if trail := w.grantTrail(t); trail != "REMOVED halls/host lea; REMOVED halls/host red" && trail != "REMOVED halls/host red; REMOVED halls/host lea" {
			t.Errorf("the trail: %s", trail)
		}
	})
}

func TestAKeyDeletesAContainerWithAllItsGrantsOrNotAtAll(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		remove := func(only ...string) string {
			ctx, err := w.auth.AsIdentity(context.Background(), rbackit.Identity{User: "ada", Org: "a", Via: "key:1", Only: only})
			must(t, err)
			return affected(w.db.WithContext(ctx).Select(clause.Associations).Delete(&Project{ID: 2})) + "/" + count(w.bare.Model(&ProjectMember{}).Where("project_id = 2"))
		}
		equal(t, "a key for projects", remove("projects:*"), conflict+"/6")
		equal(t, "one for all that a lead may do", remove("projects:*", "project_members:*", "issues:*", "comments:*"), "1/0")
	})
}

func TestDeletingManyContainersWithTheirGrants(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		var dirs []Dir
		for n := range uint(1100) {
			dirs = append(dirs, Dir{ID: 1000 + n, OrgID: "a", ParentID: id(1)})
		}
		w.store(t, dirs)
		remove := func(db *gorm.DB) string { return affected(db.Select(clause.Associations).Delete(&dirs)) }
		w.try(t, try{"ada", "an admin", "1100", remove}, try{"lea", "the manager of their folder", "1100", remove})
	})
}

type (
	Studio struct {
		ID       uint
		OrgID    string `gorm:"size:90"`
		Members  []StudioMember
		Racks    []Rack
		Tapes    []Tape
		Sketches []Sketch
		Presets  []Preset
	}
	StudioMember struct {
		ID       uint
		StudioID uint   `rbackit:"grant"`
		UserID   string `rbackit:"holder"`
		Role     string `rbackit:"role"`
	}
	Rack struct {
		ID       uint
		StudioID uint `rbackit:"in"`
	}
	Tape struct {
		ID       uint
		RackID   uint `rbackit:"in"`
		StudioID uint `rbackit:"in"`
	}
	Sketchbook struct {
		ID     uint
		UserID string `gorm:"size:90" rbackit:"personal"`
	}
	Sketch struct {
		ID           uint
		SketchbookID uint `rbackit:"parent"`
		StudioID     *uint
		Name         string
	}
	Preset struct {
		ID       uint
		OrgID    *string `gorm:"size:90" rbackit:"global"`
		StudioID *uint
	}
)

// eachStudio has one studio, whose host is lea and whose visitor is gus.
func eachStudio(t *testing.T, test func(t *testing.T, w *world)) {
	rules := "p, studios/host, *, studios, *\np, studios/host, *, studio_members, *\np, studios/host, *, racks, *\np, studios/host, *, tapes, *\n" +
		"p, studios/visitor, *, studios, read\np, admin, *, studios, archive\np, member, *, presets, *\n"
	eachShared(t, rules, []any{&Studio{}, &StudioMember{}, &Rack{}, &Tape{}, &Sketchbook{}, &Sketch{}, &Preset{}}, func(t *testing.T, w *world) {
		w.store(t, []Studio{{ID: 1, OrgID: "a"}}, []StudioMember{{1, 1, "lea", "host"}, {2, 1, "gus", "visitor"}})
		test(t, w)
	})
}

// deleteStudio gives the rows affected, and how many are then left in the table.
func deleteStudio(table string, scopes ...func(*gorm.DB) *gorm.DB) func(*gorm.DB) string {
	return func(db *gorm.DB) string {
		result := affected(db.Scopes(scopes...).Select(clause.Associations).Delete(&Studio{ID: 1}))
		return result + "/" + count(db.WithContext(rbackit.AllOrgs(context.Background(), "a test")).Table(table))
	}
}

func TestACascadeDeletesTheInnermostRowsFirst(t *testing.T) {
	eachStudio(t, func(t *testing.T, w *world) {
		w.store(t, []Rack{{1, 1}}, []Tape{{1, 1, 1}})
		for range orders {
			w.try(t, try{"lea", "as its host", "1/0", deleteStudio("tapes")}, try{"job", "a job", "1/0", deleteStudio("tapes")})
		}
		w.try(t, try{"gus", "as a visitor", forbidden + "/1", deleteStudio("tapes")})
	})
}

func TestACascadeLeavesThePersonalRowsOfOthers(t *testing.T) {
	eachStudio(t, func(t *testing.T, w *world) {
		w.store(t, []Sketchbook{{1, "gus"}, {2, "lea"}}, []Sketch{{1, 1, id(1), "His"}, {2, 2, id(1), "Hers"}})
		equal(t, "the delete", affected(w.db.WithContext(w.as(t, "lea")).Select(clause.Associations).Delete(&Studio{ID: 1})), "1")
		equal(t, "what is left", find[Sketch](w.bare), "His")
	})
}

func TestACascadeDeletesNoGlobalRow(t *testing.T) {
	eachStudio(t, func(t *testing.T, w *world) {
		org := "a"
		w.store(t, []Preset{{1, &org, id(1)}})
		w.try(t, try{"lea", "with the org's own row", "1/0", deleteStudio("presets")})
		must(t, w.bare.Model(&Preset{ID: 1}).Update("org_id", nil).Error)
		w.try(t, try{"lea", "with a row of every org", forbidden + "/1", deleteStudio("presets")})
	})
}

func TestACascadeAsksPermittedBeforeAnythingGoes(t *testing.T) {
	eachStudio(t, func(t *testing.T, w *world) {
		w.try(t, try{"lea", "an action that she has", "1/0", deleteStudio("studio_members", orgscope.Permitted("delete"))},
			try{"lea", "a scope that the row is not in", "0/2", deleteStudio("studio_members", orgscope.Permitted("delete:own"))})
	})
}
