package orgscope_test

import (
	"fmt"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

// These are writes that have the effect of another, which the caller may not make.

func TestAnUpsertIsJudgedByTheRowThatItChanges(t *testing.T) {
	type Import struct {
		ID        uint
		OrgID     string `gorm:"size:90;uniqueIndex:one_ref"`
		Ref       string `gorm:"size:20;uniqueIndex:one_ref"`
		ProjectID uint   `rbackit:"in"`
	}
	rules := "p, projects/contributor, *, imports, read\np, projects/contributor, *, imports, create\np, projects/contributor, *, imports, update\n"
	eachShared(t, rules, []any{&Import{}}, func(t *testing.T, w *world) {
		w.store(t, []Import{{1, "a", "site-1", 1}, {2, "a", "pay-1", 2}})
		// MySQL changes the row that has the id, and the others the one that the named index finds.
		withOthersID := forbidden
		if w.db.Name() == "mysql" {
			withOthersID = "ok"
		}
		promote := func(id uint) func(*gorm.DB) string {
			return func(db *gorm.DB) string {
				byHolder := clause.OnConflict{Columns: []clause.Column{{Name: "project_id"}, {Name: "user_id"}, {Name: "team_id"}}, DoUpdates: clause.AssignmentColumns([]string{"role"})}
				return done(db.Clauses(byHolder).Create(&ProjectMember{ID: id, ProjectID: 2, UserID: "gus", Role: "lead", ExpiresAt: &soon}).Error) + "/" +
					scan(asJob(db).Model(&ProjectMember{}).Select("role").Where("id = 3"))
			}
		}
		move := func(id uint) func(*gorm.DB) string {
			return func(db *gorm.DB) string {
				byRef := clause.OnConflict{Columns: []clause.Column{{Name: "org_id"}, {Name: "ref"}}, DoUpdates: clause.AssignmentColumns([]string{"project_id"})}
				return done(db.Clauses(byRef).Create(&Import{ID: id, Ref: "pay-1", ProjectID: 1}).Error) + "/" + scan(asJob(db).Model(&Import{}).Select("project_id").Where("id = 2"))
			}
		}
		w.try(t,
			try{"lea", "promoting a grant that never ends", "ok/lead", promote(3)},
			try{"tim", "the same, as a lead until tomorrow", forbidden + "/reader", promote(0)},
			try{"tim", "the same, with the id of his own grant", forbidden + "/reader", promote(5)},
			try{"lea", "moving a row that she may not delete", forbidden + "/2", move(0)},
			try{"lea", "the same, with the id of a row that is there already", withOthersID + "/2", move(1)},
		)
	})
}

func TestFoundAsksForUpdateAfterAnEmptyOne(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		empty := func(db *gorm.DB) string { return done(orgscope.Found(db.Model(&Issue{ID: 2}).Updates(Issue{}))) }
		w.try(t, try{"con", "a contributor", "ok", empty}, try{"gus", "a reader", forbidden, empty}, try{"mel", "a stranger", notFound, empty})
	})
}

func TestSettingDeletedAtNeedsDelete(t *testing.T) {
	type Chore struct {
		gorm.Model
		OrgID     string `gorm:"size:90"`
		ProjectID uint   `rbackit:"in"`
	}
	rules := "p, projects/contributor, *, chores, read\np, projects/contributor, *, chores, update\np, projects/lead, *, chores, *\n" +
		"p, dirs/editor, *, dir_shares, read\np, dirs/editor, *, dir_shares, update\n"
	eachShared(t, rules, []any{&Chore{}}, func(t *testing.T, w *world) {
		w.store(t, []Chore{{gorm.Model{ID: 1}, "a", 2}}, []DirShare{{ID: 6, OrgID: "a", DirID: 3, UserID: "gus", Role: "viewer"}})
		chore := func(deleted bool) Chore {
			return Chore{gorm.Model{ID: 1, CreatedAt: past, DeletedAt: gorm.DeletedAt{Time: past, Valid: deleted}}, "a", 2}
		}
		for _, c := range []struct {
			who     string
			deleted bool
			want    string
		}{{"con", false, "ok"}, {"con", true, forbidden}, {"lea", true, "ok"}} {
			one, name := chore(c.deleted), fmt.Sprint("deleted is ", c.deleted)
			w.try(t, saves(c.who, "a row where "+name, &one, c.want), saves(c.who, "a list where "+name, []Chore{chore(c.deleted)}, c.want))
		}
		w.try(t,
			updates("con", "a grant, as an editor", &DirShare{ID: 6}, values{"deleted_at": time.Now()}, forbidden),
			updates("lea", "a grant, as a manager", &DirShare{ID: 6}, values{"deleted_at": time.Now()}, "1"),
			updates("con", "by an expression", &Chore{Model: gorm.Model{ID: 1}}, values{"deleted_at": gorm.Expr("created_at")}, forbidden),
		)
	})
}

func TestARowOfAnArchiveGivesNoFirstGrant(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		must(t, w.db.Table("projects_archive").AutoMigrate(&hookedProject{}))
		w.try(t, try{"mel", "a copy with the id of Payroll", notFound + "/Keys Logo", func(db *gorm.DB) string {
			return done(db.Table("projects_archive").Create(&hookedProject{ID: 2}).Error) + "/" + find[Issue](db)
		}})
	})
}

type Article struct {
	ID        uint
	OrgID     string `gorm:"size:90;uniqueIndex:one_slug" rbackit:"policy"`
	Slug      string `gorm:"size:90;uniqueIndex:one_slug"`
	Name      string
	DeletedAt gorm.DeletedAt
}

const articleRules = "p, member, *, articles, read\np, member, *, articles, create\np, member, *, articles, update\np, admin, *, articles, *\n"

func TestAnUpsertSoftDeletesByNoIndexWithoutDelete(t *testing.T) {
	eachShared(t, articleRules, []any{&Article{}}, func(t *testing.T, w *world) {
		w.store(t, []Article{{ID: 1, OrgID: "a", Slug: "home"}})
		// Neither form tells the plugin which row it meets.
		conflict := clause.OnConflict{UpdateAll: true}
		if w.db.Name() != "mysql" {
			conflict.Columns = []clause.Column{{Name: "org_id"}, {Name: "slug"}}
			conflict.TargetWhere = clause.Where{Exprs: []clause.Expression{gorm.Expr("slug <> ''")}}
		}
		upsert := func(deleted bool) func(*gorm.DB) string {
			return func(db *gorm.DB) string {
				row := Article{Slug: "home", DeletedAt: gorm.DeletedAt{Time: past, Valid: deleted}}
				return done(db.Clauses(conflict).Create(&row).Error) + "/" + count(db.Model(&Article{}))
			}
		}
		w.try(t, try{"mel", "who keeps the row", "ok/1", upsert(false)}, try{"mel", "who may not delete", forbidden + "/1", upsert(true)},
			try{"ada", "who may", "ok/0", upsert(true)})
	})
}
