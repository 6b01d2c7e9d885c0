package orgscope_test

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// overtaken is a pool on which another request gets in between the plugin's checks and the write that they allowed.
type overtaken struct {
	gorm.ConnPool
	other func()
}

func (o *overtaken) yield(query string) {
	if other := o.other; other != nil && (strings.Contains(query, "UPDATE ") || strings.Contains(query, "INSERT INTO")) {
		o.other = nil
		other()
	}
}

func (o *overtaken) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	o.yield(query)
	return o.ConnPool.ExecContext(ctx, query, args...)
}

func (o *overtaken) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	o.yield(query)
	return o.ConnPool.QueryContext(ctx, query, args...)
}

func TestAWriteThatIsOvertakenDoesOnlyWhatWasChecked(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		w.store(t, []ProjectMember{{20, 2, "", "leads", "recruiter", nil}, {21, 2, "", "x", "reader", &soon}, {22, 2, "", "y", "reader", nil}})
		must(t, w.auth.SetTeams(w.as(t, "job"), "tim", "leads"))
		update := func(model any, column string, value any) func(*gorm.DB) error {
			return func(db *gorm.DB) error { return db.Model(model).Update(column, value).Error }
		}
		addIfNew := func(row any) func(*gorm.DB) error {
			return func(db *gorm.DB) error { return db.Clauses(clause.OnConflict{DoNothing: true}).Create(row).Error }
		}
		for _, c := range []struct {
			as, name  string
			write     func(*gorm.DB) error
			meanwhile string
			wrong     string
		}{
			{"rex", "promoting a grant that is yet to come", update(&ProjectMember{ID: 30}, "role", "lead"),
				"INSERT INTO project_members (id, project_id, user_id, team_id, role) VALUES (30, 2, 'mel', '', 'reader')", "project_members WHERE id = 30 AND role = 'lead'"},
			{"tim", "promoting a grant that loses its end", update(&ProjectMember{ID: 21}, "role", "lead"),
				"UPDATE project_members SET expires_at = NULL WHERE id = 21", "project_members WHERE id = 21 AND role = 'lead'"},
			{"rex", "adding a grant that has just gone", addIfNew(&ProjectMember{ProjectID: 2, TeamID: "y", Role: "lead"}),
				"DELETE FROM project_members WHERE id = 22", "project_members WHERE team_id = 'y' AND role = 'lead'"},
			{"lea", "moving an issue that is yet to come", update(&Issue{ID: 30}, "project_id", 3),
				"INSERT INTO issues (id, org_id, project_id, state) VALUES (30, 'a', 2, 'open')", "issues WHERE id = 30 AND project_id = 3"},
			{"ada", "moving it to another org", update(&Comment{ID: 30}, "issue_id", 51),
				"INSERT INTO comments (id, issue_id, author) VALUES (30, 1, 'ada')", "comments WHERE id = 30 AND issue_id = 51"},
			{"ada", "adding a comment that has just gone, to another org", addIfNew(&Comment{ID: 1, IssueID: 51}),
				"DELETE FROM comments WHERE id = 1", "comments WHERE id = 1 AND issue_id = 51"},
			{"con", "adding an issue that has just gone, to a hidden project", addIfNew(&Issue{ID: 3, ProjectID: 3}),
				"DELETE FROM issues WHERE id = 3", "issues WHERE id = 3 AND project_id = 3"},
		} {
			db := w.db.Session(&gorm.Session{Context: w.as(t, c.as), SkipDefaultTransaction: true})
			db.Statement.ConnPool = &overtaken{db.Statement.ConnPool, func() { must(t, w.bare.Exec(c.meanwhile).Error) }}
			if result := done(c.write(db)); strings.HasPrefix(result, "error") {
				t.Errorf("%s: %s", c.name, result)
			}
			equal(t, c.name, scan(w.bare.Raw("SELECT count(*) FROM "+c.wrong)), "0")
		}
	})
}

func TestABatchCannotMixTwoGrantsIntoOne(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		w.store(t, []ProjectMember{{20, 2, "", "leads", "recruiter", nil}})
		must(t, w.auth.SetTeams(w.as(t, "job"), "tim", "leads"))
		setRoles := func(grants ...ProjectMember) func(*gorm.DB) string {
			return func(db *gorm.DB) string {
				return done(db.Clauses(clause.OnConflict{
					Columns: []clause.Column{{Name: "project_id"}, {Name: "user_id"}, {Name: "team_id"}}, DoUpdates: clause.AssignmentColumns([]string{"role"}),
				}).Create(&grants).Error)
			}
		}
		reader := ProjectMember{ProjectID: 2, UserID: "mel", Role: "reader"}
		w.try(t,
			try{"tim", "a reader for good, who is also a lead for a day", invalid, setRoles(reader, ProjectMember{ProjectID: 2, UserID: "mel", Role: "lead", ExpiresAt: &soon})},
			try{"tim", "a reader, and another who is a lead", "ok", setRoles(reader, ProjectMember{ProjectID: 2, UserID: "ada", Role: "lead", ExpiresAt: &soon})},
		)
	})
}

func TestAPaddedRoleIsTheRoleItself(t *testing.T) {
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte("g, owner, member, *\np, member, *, boards, read\np, member, *, board_guests, *\np, super_admin, *, boards, read\n"+
		"p, boards/host, *, boards, delete\np, boards/guest, *, boards, read\n"), 0o600))
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: withPlugin(t, where, orgscope.New(&Board{}, &BoardGuest{}), &Board{}, &BoardGuest{}), events: &eventLog{}}
		w.start(t, file)
		must(t, w.auth.CreateOrg(t.Context(), "7", "1"))
		board := Board{ID: uuid.New()}
		must(t, inOrg(w.db, "7").Create(&board).Error)
		w.try(t,
			creates("1@7", "a role that they hold", &BoardGuest{BoardID: board.ID, UserID: 1, Role: "guest "}, "ok"),
			creates("1@7", "one that they do not", &BoardGuest{BoardID: board.ID, UserID: 1, Role: "host "}, forbidden),
		)
	})
}

func TestABulkChangeOfGrantsReachesThemAll(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		var grants []ProjectMember
		for i := range uint(1100) {
			ends := soon.Add(-time.Duration(i*7%1100) * time.Second)
			grants = append(grants, ProjectMember{200 + i, 2, "", fmt.Sprint("team ", i), "reader", &ends})
		}
		w.store(t, grants)
		w.try(t, try{"lea", "grants picked by a subquery and by text", "1", func(db *gorm.DB) string {
			return affected(db.Model(&ProjectMember{}).Where("project_id IN (?)", w.db.Model(&Project{}).Select("id").Where("org_id = ?", orgscope.Org)).
				Where("user_id = 'gus' OR user_id = ?", "x").Update("role", "contributor"))
		}}, try{"lea", "grants that each end at another time", "1100", func(db *gorm.DB) string {
			return affected(db.Model(&ProjectMember{}).Where("id >= 200").Update("expires_at", past))
		}})
	})
}
