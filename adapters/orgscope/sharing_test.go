package orgscope_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A try is one call by one caller, which is undone afterwards.
type try struct {
	as, name, want string
	call           func(db *gorm.DB) string
}

func (w *world) try(t *testing.T, tries ...try) {
	t.Helper()
	for _, c := range tries {
		equal(t, c.as+": "+c.name, undone(w.db.WithContext(w.as(t, c.as)), c.call), c.want)
	}
}

func lists[T any](who, want string) try {
	return try{who, fmt.Sprintf("a list of %T", *new(T)), want, func(db *gorm.DB) string { return find[T](db) }}
}

func creates(who, name string, row any, want string) try {
	return try{who, name, want, func(db *gorm.DB) string { return done(db.Create(row).Error) }}
}

func updates(who, name string, row any, set values, want string) try {
	return try{who, name, want, func(db *gorm.DB) string { return affected(db.Model(row).Updates(set)) }}
}

func saves(who, name string, row any, want string) try {
	return try{who, name, want, func(db *gorm.DB) string { return done(db.Save(row).Error) }}
}

func deletes(who, name string, row any, want string) try {
	return try{who, name, want, func(db *gorm.DB) string { return affected(db.Delete(row)) }}
}

const invalid = "400 invalid"

func TestSharing(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		for name, tries := range map[string][]try{
			"reads": sharedReads(w.db), "writes": sharedWrites(), "trees": treeTries(), "granting": grantingTries(), "upserts of grants": grantUpserts(where.Name),
			"first grants": firstGrantTries(), "the tags policy and global": tagTries(), "questions": questionTries(),
		} {
			t.Run(name, func(t *testing.T) { w.try(t, tries...) })
		}
	})
}

func sharedReads(root *gorm.DB) []try {
	return []try{
		lists[Project]("ada", "Payroll Site Vault"), lists[Project]("lea", "Payroll Site"), lists[Project]("gus", "Payroll"), lists[Project]("con", "Payroll"),
		lists[Project]("mel", "Site Vault"), lists[Project]("tim", "Payroll"), lists[Project]("old", ""), lists[Project]("root", ""), lists[Project]("job", "Payroll Site Vault"),
		lists[Issue]("ada", "Bonus Keys Logo Wages"), lists[Issue]("gus", "Bonus Wages"), lists[Issue]("mel", "Keys Logo"), lists[Issue]("old", ""),
		lists[Comment]("ada", "Blue Late More No"), lists[Comment]("gus", "Late More No"), lists[Comment]("mel", "Blue"), lists[Comment]("job", "Blue Late More No"),
		lists[Comment]("solo@", "403 no_org"),
		{"gus", "one row", "Wages", func(db *gorm.DB) string { return first[Issue](db, 2) }},
		{"gus", "a row of another project", "no record", func(db *gorm.DB) string { return first[Issue](db, "id = ?", 1) }},
		{"gus", "a count under an alias", "2", func(db *gorm.DB) string { return count(db.Table("issues AS i").Where("i.id > 0")) }},
		{"mel", "children", "1", func(db *gorm.DB) string { return count(db.Model(&IssueAssignee{})) }},
		{"mel", "a join", "Site Vault", func(db *gorm.DB) string {
			return scan(db.Model(&Issue{}).InnerJoins("Project", db.Select("id").Omit("*")).Select("?", clause.Column{Table: "Project", Name: "name"}))
		}},
		{"gus", "a subquery without a context", "2", func(db *gorm.DB) string {
			return scan(db.Raw("SELECT count(*) FROM (?) visible", root.Model(&Issue{})))
		}},
		{"mel", "a subquery with a defined scope", "Logo", func(db *gorm.DB) string {
			return find[Issue](db, "id IN (?)", db.Model(&Issue{}).Select("id").Scopes(orgscope.Permitted("close")))
		}},
		{"gus", "a preload of a hidden container", "Plan", func(db *gorm.DB) string {
			var file File
			err := db.Preload("Dir").First(&file).Error
			return spell(file.Name+show(file.Dir), err)
		}},
		{"con", "Permitted", "Wages", func(db *gorm.DB) string { return find[Issue](db.Scopes(orgscope.Permitted("update"))) }},
		{"ada", "Permitted within a defined scope", "Site", func(db *gorm.DB) string { return find[Project](db.Scopes(orgscope.Permitted("read:public"))) }},
		{"gus", "SQL text", "Bonus Wages", func(db *gorm.DB) string {
			return scan(db.Raw("SELECT name FROM issues WHERE org_id = ?", orgscope.Org))
		}},
		{"mel", "SQL text, for an org role that needs the container", "Keys Logo", func(db *gorm.DB) string {
			return scan(db.Raw("SELECT name FROM issues WHERE org_id = ?", orgscope.Org))
		}},
		{"ada", "SQL text", "4", func(db *gorm.DB) string {
			return scan(db.Raw("SELECT count(*) FROM issues WHERE org_id = ?", orgscope.Org))
		}},
		{"gus", "text beside a scope that names the same table", "More", func(db *gorm.DB) string {
			return find[Comment](db.Scopes(orgscope.Permitted("update")), "issue_id IN (SELECT id FROM issues)")
		}},
	}
}

func sharedWrites() []try {
	rename := values{"name": "x"}
	return []try{
		creates("con", "an issue", &Issue{ProjectID: 2}, "ok"),
		creates("gus", "an issue as a reader", &Issue{ProjectID: 2}, forbidden),
		creates("con", "an issue in a hidden project", &Issue{ProjectID: 3}, notFound),
		creates("con", "a batch with one such", []Issue{{ProjectID: 2}, {ProjectID: 3}, {ProjectID: 2}}, notFound),
		creates("ada", "an issue in another org's project", &Issue{ProjectID: 51}, notFound),
		creates("ada", "an issue in no project", &Issue{}, notFound),
		creates("gus", "a comment on an open issue", &Comment{IssueID: 2}, "ok"),
		creates("gus", "a comment on a closed one", &Comment{IssueID: 3}, forbidden),
		creates("gus", "a comment in another's name", &Comment{IssueID: 2, Author: "lea"}, forbidden),
		creates("gus", "a comment in another org", &Comment{IssueID: 51}, notFound),
		{"con", "an issue from a map", "1", func(db *gorm.DB) string { return affected(db.Table("issues").Create(values{"project_id": 2})) }},
		updates("gus", "an own comment", &Comment{ID: 2}, rename, "1"),
		updates("gus", "an own comment on a closed issue", &Comment{ID: 3}, rename, forbidden),
		updates("gus", "another's comment", &Comment{ID: 4}, rename, forbidden),
		updates("gus", "giving a comment away", &Comment{ID: 2}, values{"author": "lea"}, forbidden),
		updates("gus", "a comment in another org", &Comment{ID: 51}, rename, "0"),
		updates("con", "closing an issue", &Issue{ID: 2}, values{"state": "closed"}, "1"),
		updates("con", "opening one again", &Issue{ID: 3}, values{"state": "open"}, forbidden),
		updates("con", "a hidden issue", &Issue{ID: 4}, rename, "0"),
		saves("con", "an issue where it is", &Issue{ID: 2, ProjectID: 2, Name: "x"}, "ok"),
		saves("con", "the same in a list", []Issue{{ID: 2, ProjectID: 2, Name: "x"}, {ProjectID: 2}}, "ok"),
		deletes("lea", "an issue that has comments", &Issue{ID: 2}, conflict), deletes("ada", "an issue", &Issue{ID: 4}, "1"), deletes("con", "an issue", &Issue{ID: 2}, forbidden),
		updates("lea", "a move with delete here and create there", &Issue{ID: 2}, values{"project_id": 1}, "1"),
		updates("lea", "a move without delete here", &Issue{ID: 1}, values{"project_id": 2}, forbidden),
		updates("tim", "a move without create there", &Issue{ID: 2}, values{"project_id": 1}, notFound),
		updates("ada", "a move to another org", &Issue{ID: 2}, values{"project_id": 51}, notFound),
		updates("ada", "a computed move", &Issue{ID: 2}, values{"project_id": gorm.Expr("project_id + 1")}, "1"),
		updates("ada", "the same to another org", &Issue{ID: 2}, values{"project_id": gorm.Expr("project_id + 49")}, notFound),
		saves("lea", "a move by an upsert", []Issue{{ID: 2, ProjectID: 1}}, "ok"),
		saves("lea", "the same without delete", []Issue{{ID: 1, ProjectID: 2}}, forbidden),
		deletes("ada", "a project that has issues", &Project{ID: 3}, conflict),
		{"job", "the id of a deleted project, whose grants went with it", "ok/0", func(db *gorm.DB) string {
			db.Delete(&Issue{ID: 4}).Session(&gorm.Session{NewDB: true}).Delete(&Project{ID: 3})
			return done(db.Create(&Project{ID: 3}).Error) + "/" + count(db.Model(&ProjectMember{}).Where("project_id = 3"))
		}},
	}
}

func treeTries() []try {
	return []try{
		lists[Dir]("lea", "Deep Root Sub"), lists[Dir]("con", "Deep Home Sub"), lists[Dir]("gus", ""), lists[Dir]("mel", "Ping Pong"),
		lists[Dir]("ada", "Deep Home Ping Pong Root Sub"),
		lists[File]("lea", "Plan Top"), lists[File]("con", "Mine Plan"), lists[File]("gus", "Plan"),
		{"lea", "one file, three folders down", "Plan", func(db *gorm.DB) string { return first[File](db, 1) }},
		{"con", "a file above the grant", "no record", func(db *gorm.DB) string { return first[File](db, 2) }},
		{"lea", "a folder in a cycle", "no record", func(db *gorm.DB) string { return first[Dir](db, 5) }},
		creates("con", "a folder below the grant", &Dir{ParentID: id(3)}, "ok"),
		creates("con", "a folder at the top", &Dir{}, forbidden), creates("mel", "a folder at the top", &Dir{}, "ok"),
		creates("gus", "a folder in a hidden one", &Dir{ParentID: id(1)}, notFound),
		updates("con", "renaming a folder", &Dir{ID: 3}, values{"name": "x"}, "1"),
		updates("con", "carrying a file off", &File{ID: 1}, values{"dir_id": 4}, forbidden),
		updates("con", "carrying a folder off", &Dir{ID: 3}, values{"parent_id": 4}, forbidden),
		updates("con", "bringing a file in", &File{ID: 4}, values{"dir_id": 3}, "1"),
		updates("con", "a file out of every folder", &File{ID: 4}, values{"dir_id": nil}, forbidden),
		updates("con", "a role on a folder does not place it", &Dir{ID: 4}, values{"parent_id": 1}, notFound),
		creates("lea", "sharing a folder further down", &DirShare{DirID: 3, UserID: "gus", Role: "manager"}, "ok"),
		creates("lea", "sharing one file", &FileShare{FileID: 2, UserID: "gus", Role: "viewer"}, "ok"),
		creates("con", "sharing as an editor", &DirShare{DirID: 3, UserID: "gus", Role: "viewer"}, forbidden),
		{"con", "a folder with its grants, their own among them", "1/Deep Sub", func(db *gorm.DB) string {
			return affected(db.Select(clause.Associations).Delete(&[]Dir{{ID: 4}, {ID: 1}})) + "/" + find[Dir](db.WithContext(rbackit.ForOrg(ctxOf(db), "a")), []int{2, 3, 4})
		}},
		{"con", "the same as an editor", forbidden, func(db *gorm.DB) string { return affected(db.Select(clause.Associations).Delete(&Dir{ID: 2})) }},
		deletes("lea", "a soft delete of a grant", &DirShare{ID: 2}, "1"),
		{"lea", "bringing a deleted grant back", "1", func(db *gorm.DB) string {
			return affected(db.Unscoped().Model(&DirShare{ID: 5}).Update("deleted_at", nil))
		}},
	}
}

func grantingTries() []try {
	promote := func(db *gorm.DB) string {
		return affected(db.Exec("UPDATE project_members SET role = 'lead' WHERE id = 4"))
	}
	later := soon.Add(time.Minute)
	give := func(role string, until *time.Time) *ProjectMember {
		return &ProjectMember{ProjectID: 2, UserID: "mel", Role: role, ExpiresAt: until}
	}
	return []try{
		creates("lea", "a lead", give("lead", nil), "ok"), creates("ada", "a lead", give("lead", nil), "ok"), creates("job", "a lead", give("lead", nil), "ok"),
		creates("all", "a lead", give("lead", nil), "ok"),
		creates("con", "a reader, without the permission to grant", give("reader", nil), forbidden),
		creates("rex", "a role that they hold", give("reader", nil), "ok"),
		creates("rex", "a role with more than they hold", give("contributor", nil), forbidden),
		creates("lea", "a role on a project that they do not lead", &ProjectMember{ProjectID: 1, UserID: "mel", Role: "reader"}, forbidden),
		creates("lea", "a role on a hidden project", &ProjectMember{ProjectID: 3, UserID: "lea", Role: "reader"}, notFound),
		creates("lea", "a team's role", &ProjectMember{ProjectID: 2, TeamID: "red", Role: "reader"}, "ok"),
		creates("lea", "two holders", &ProjectMember{ProjectID: 2, UserID: "mel", TeamID: "red", Role: "reader"}, invalid),
		creates("lea", "no holder", &ProjectMember{ProjectID: 2, Role: "reader"}, invalid),
		creates("lea", "a holder from another org", &ProjectMember{ProjectID: 2, UserID: "bob", Role: "reader"}, invalid),
		creates("all", "a holder from another org", &ProjectMember{ProjectID: 2, UserID: "bob", Role: "reader"}, invalid),
		creates("lea", "an unknown role", give("Lead", nil), invalid), creates("job", "an unknown role", give("admin", nil), invalid),
		creates("gus", "an unknown role, without the permission", give("chief", nil), forbidden),
		creates("tim", "a role that ends with theirs", give("lead", &soon), "ok"),
		creates("tim", "a role that ends later", give("reader", &later), forbidden),
		creates("tim", "a role that never ends", give("reader", nil), forbidden),
		creates("tim", "a role that has ended", give("reader", &past), "ok"),
		creates("old", "a role, after theirs has ended", give("reader", &past), notFound),
		updates("tim", "extending their own", &ProjectMember{ID: 5}, values{"expires_at": nil}, forbidden),
		updates("lea", "extending another's", &ProjectMember{ID: 5}, values{"expires_at": nil}, "1"),
		updates("lea", "a computed expiry", &ProjectMember{ID: 5}, values{"expires_at": gorm.Expr("CURRENT_TIMESTAMP")}, "1"),
		updates("tim", "promoting a lasting grant", &ProjectMember{ID: 3}, values{"role": "lead"}, forbidden),
		updates("lea", "promoting", &ProjectMember{ID: 3}, values{"role": "lead"}, "1"),
		updates("rex", "promoting themselves", &ProjectMember{ID: 4}, values{"role": "lead"}, forbidden),
		updates("rex", "the same with bytes", &ProjectMember{ID: 4}, values{"role": []byte("lead")}, forbidden),
		updates("lea", "taking a grant off its row", &ProjectMember{ID: 4}, values{"project_id": nil}, conflict),
		updates("rex", "demoting a lead", &ProjectMember{ID: 1}, values{"role": "reader"}, forbidden),
		updates("rex", "taking a lead's grant over", &ProjectMember{ID: 1}, values{"user_id": "mel"}, forbidden),
		updates("lea", "moving a grant to another project", &ProjectMember{ID: 1}, values{"project_id": 3}, notFound),
		deletes("rex", "a reader", &ProjectMember{ID: 3}, "1"), deletes("rex", "a lead", &ProjectMember{ID: 1}, forbidden),
		deletes("tim", "a lead", &ProjectMember{ID: 1}, "1"), deletes("ada", "a role that the policy lacks", &ProjectMember{ID: 10}, "1"),
		{"rex", "a delete of all", forbidden, func(db *gorm.DB) string { return affected(db.Delete(&ProjectMember{}, "project_id = 2")) }},
		{"lea", "a delete of all, their own too", "6", func(db *gorm.DB) string { return affected(db.Delete(&ProjectMember{}, "project_id = 2")) }},
		{"lea", "Append", "ok", func(db *gorm.DB) string {
			return done(db.Model(&Project{ID: 2}).Association("Members").Append(give("reader", nil)))
		}},
		{"tim", "Append", forbidden, func(db *gorm.DB) string {
			return done(db.Model(&Project{ID: 2}).Association("Members").Append(give("reader", nil)))
		}},
		{"lea", "SQL text", "1", promote}, {"rex", "SQL text", forbidden, promote},
	}
}

func grantUpserts(engine string) []try {
	upsert := func(who, name string, target []string, row ProjectMember, want string) try {
		conflict := clause.OnConflict{DoUpdates: clause.AssignmentColumns([]string{"role"})}
		for _, column := range target {
			conflict.Columns = append(conflict.Columns, clause.Column{Name: column})
		}
		return try{who, name, want, func(db *gorm.DB) string { return done(db.Clauses(conflict).Create(&row).Error) }}
	}
	byHolder, limited := []string{"project_id", "user_id", "team_id"}, "3" // only MySQL has a limit on a delete
	if engine == "mysql" {
		limited = "1"
	}
	promoted := ProjectMember{ProjectID: 2, UserID: "gus", Role: "lead", ExpiresAt: &soon}
	return []try{
		{"lea", "a delete with a limit", limited, func(db *gorm.DB) string { return affected(db.Limit(1).Delete(&ProjectMember{}, "role = 'lead'")) }},
		upsert("lea", "a promotion", byHolder, promoted, "ok"),
		upsert("tim", "a promotion that keeps a later expiry", byHolder, promoted, forbidden),
		upsert("rex", "a demotion", byHolder, ProjectMember{ProjectID: 2, UserID: "lea", Role: "reader"}, forbidden),
		upsert("rex", "a new reader", byHolder, ProjectMember{ProjectID: 2, UserID: "mel", Role: "reader"}, "ok"),
		saves("rex", "a promotion", []ProjectMember{{ID: 3, ProjectID: 2, UserID: "gus", Role: "lead"}}, forbidden),
		saves("lea", "a promotion", []ProjectMember{{ID: 3, ProjectID: 2, UserID: "gus", Role: "lead"}}, "ok"),
	}
}

func firstGrantTries() []try {
	lead := func() []ProjectMember { return []ProjectMember{{UserID: "mel", Role: "lead"}} }
	return []try{
		{"mel", "a project with its lead", "New", func(db *gorm.DB) string {
			project := Project{Name: "New", Members: lead()}
			return cmp.Or(strings.TrimPrefix(done(db.Create(&project).Error), "ok"), first[Project](db, project.ID))
		}},
		creates("mel", "two at once", []Project{{Members: lead()}, {Members: lead()}}, "ok"),
		saves("mel", "one with a chosen id", &Project{ID: 70, Members: lead()}, notFound),
		creates("gus", "a project, without the permission", &Project{Members: lead()}, forbidden),
		creates("mel", "an unknown first role", &Project{Members: []ProjectMember{{UserID: "mel", Role: "chief"}}}, invalid),
		creates("mel", "taking a stored grant along", &Project{Members: []ProjectMember{{ID: 7}}}, forbidden),
		{"mel", "a grant in a second call of the transaction", "ok", func(db *gorm.DB) string {
			project := Project{Public: true}
			created := db.Create(&project)
			return done(created.Session(&gorm.Session{NewDB: true}).Create(&ProjectMember{ProjectID: project.ID, UserID: "mel", Role: "lead"}).Error)
		}},
		{"mel", "a project that was there", forbidden, func(db *gorm.DB) string {
			return done(db.Clauses(clause.OnConflict{DoNothing: true}).Create(&Project{ID: 1, Members: lead()}).Error)
		}},
		{"mel", "an id that is not written", forbidden, func(db *gorm.DB) string {
			db.Clauses(clause.Returning{Columns: []clause.Column{{Name: "name"}}}).Omit("id").Create(&Project{ID: 1, Members: lead()})
			return done(db.Create(&Issue{ProjectID: 1}).Error)
		}},
	}
}

func tagTries() []try {
	rename := values{"name": "x"}
	return []try{
		lists[Cost]("ada", "Rent"), lists[Cost]("mel", ""), creates("ada", "a cost", &Cost{}, forbidden), creates("job", "a cost", &Cost{}, "ok"),
		lists[Layout]("gus", "Ours Plain"), lists[Layout]("bob@b", "Plain Theirs"),
		creates("gus", "pointing at a global row", &Letter{LayoutID: 1}, "ok"),
		creates("gus", "the same by its association", &Letter{Layout: &Layout{ID: 1}}, "ok"),
		creates("gus", "pointing at another org's", &Letter{LayoutID: 51}, notFound),
		{"ada", "a new row is the org's", "a", func(db *gorm.DB) string {
			var layout Layout
			err := db.Create(&layout).Error
			return spell(layout.OrgID, err)
		}},
		updates("ada", "an own row", &Layout{ID: 2}, rename, "1"), updates("ada", "a global row", &Layout{ID: 1}, rename, forbidden),
		updates("ada", "making a row global", &Layout{ID: 2}, values{"org_id": nil}, forbidden),
		saves("job", "a global row", &Layout{ID: 1}, forbidden), saves("job", "the same in a list", []Layout{{ID: 1}}, forbidden),
		deletes("job", "a global row", &Layout{ID: 1}, forbidden),
		updates("all", "a global row", &Layout{ID: 1}, rename, "1"), creates("all", "a global row", &Layout{}, "ok"),
	}
}

func questionTries() []try {
	actions := func(who, want string, actions ...string) try {
		return try{who, "Actions", want, func(db *gorm.DB) string {
			allowed, err := orgscope.Actions(db, []*Issue{{ID: 1}, {ID: 2}, {ID: 3}, {ID: 51}, nil}, actions...)
			return spell(fmt.Sprint(allowed), err)
		}}
	}
	who := func(caller string, row any, action string, page orgscope.Page, want string) try {
		return try{caller, fmt.Sprintf("WhoCan %s %+v", action, row), want, func(db *gorm.DB) string {
			found, err := orgscope.WhoCan(db, row, action, page)
			return spell(strings.ReplaceAll(fmt.Sprint(found), soon.UTC().Format(time.RFC3339), "soon"), err)
		}}
	}
	inProjects := func(who, want string, actions ...string) try {
		return try{who, "Actions on what is in a project", want, func(db *gorm.DB) string {
			allowed, err := orgscope.Actions(db, []Project{{ID: 1}, {ID: 2}, {ID: 3}, {ID: 51}}, actions...)
			return spell(fmt.Sprint(allowed), err)
		}}
	}
	var all orgscope.Page
	return []try{
		inProjects("lea", "[[issues:create] [issues:create project_members:create] [] []]", "issues:create", "project_members:create"),
		inProjects("mel", "[[issues:close] [] [issues:close] []]", "issues:create", "issues:close"),
		inProjects("gus", "[[] [issues:read] [] []]", "issues:create", "issues:read"),
		inProjects("ada", invalid, "issues:craete"), inProjects("ada", invalid, "files:create"),
		{"con", "the folders that take a file", "Deep Home Sub", func(db *gorm.DB) string { return find[Dir](db.Scopes(orgscope.Permitted("files:create"))) }},
		who("ada", &Project{ID: 1}, "issues:create", all, invalid),
		actions("lea", "[[update] [update delete close] [update delete close] [] []]", "update", "delete", "close"),
		actions("con", "[[] [read update] [read] [] []]", "read", "update"),
		actions("mel", "[[close] [] [] [] []]", "update", "close"),
		actions("ada", "[[read:open] [read:open] [] [] []]", "read:open"),
		actions("ada", invalid, "read", "clsoe"), actions("nobody", noOrg, "read"),
		who("gus", &Issue{ID: 2}, "update", all, "[{ada [admin]} {con [projects/contributor on 2, in scope open]} {lea [projects/lead on 2]} {owner [owner]} {tim [projects/lead on 2, until soon]}]"),
		who("gus", &Issue{ID: 2}, "update", orgscope.Page{After: "ada", Limit: 1}, "[{con [projects/contributor on 2, in scope open]}]"),
		who("ada", &Project{ID: 3}, "read", all, "[{ada [admin]} {mel [projects/reader on 3, through team red]} {owner [owner]}]"),
		who("mel", &Project{ID: 1}, "read", orgscope.Page{After: "b", Limit: 2}, "[{lea [member, in scope public projects/contributor on 1]} {mel [member, in scope public]}]"),
		who("job", &File{ID: 1}, "read", orgscope.Page{After: "b", Limit: 3}, "[{con [dirs/editor on 2]} {gus [files/viewer on 1]} {lea [dirs/manager on 1]}]"),
		who("mel", &Dir{ID: 6}, "read", orgscope.Page{After: "b", Limit: 1}, "[{mel [dirs/viewer on 5]}]"),
		who("ada", &IssueAssignee{2, "mel"}, "delete", orgscope.Page{After: "b", Limit: 1}, "[{con [projects/contributor on 2, in scope open]}]"),
		who("gus", &Issue{ID: 4}, "read", all, notFound), who("gus", &Issue{ID: 2}, "raed", all, invalid),
	}
}
