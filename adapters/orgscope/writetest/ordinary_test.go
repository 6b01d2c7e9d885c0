package writetest

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
)

func TestACreatorGivesARowItsParts(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		later := func(db *gorm.DB) error {
			issue := Issue{ProjectID: 1}
			if err := db.Create(&issue).Error; err != nil {
				return err
			}
			return db.Create(&Attachment{IssueID: &issue.ID}).Error
		}
		for _, who := range []string{"rep", "ada issues:create issues:read"} {
			w.try(t,
				try{who, "with a part", create(Issue{ProjectID: 1, Attachments: []Attachment{{File: "x"}}}), ok, "+issues +attachments"},
				try{who, "a part later in the transaction", together(later), ok, "+issues +attachments"},
				try{who, "a part for a stored issue", create(Attachment{IssueID: id(1)}), forbidden, ""},
				try{who, "the same beside a new issue", together(create(Issue{ProjectID: 1}), create(Attachment{IssueID: id(1)})), forbidden, ""},
				try{who, "the same through an upsert that skips", upsert(Issue{ID: 1, Ref: "P-1", ProjectID: 1, Attachments: []Attachment{{}}}, clause.OnConflict{DoNothing: true}), forbidden, ""},
				try{who, "taking a stored part", create(Issue{ProjectID: 1, Attachments: []Attachment{{ID: 1}}}), forbidden, ""},
			)
		}
		w.try(t,
			try{"rep", "with a link", create(Issue{ProjectID: 1, Labels: []Label{{ID: 1}}}), ok, "+issues +issue_labels"},
			try{"rep", "with a new label", create(Issue{ProjectID: 1, Labels: []Label{{Name: "x"}}}), ok, "+issues +labels +issue_labels"},
			try{"rep", "a link for a stored issue", exec("INSERT INTO issue_labels (issue_id, label_id) VALUES (1, 1)"), forbidden, ""},
			try{"con", "a link for a stored issue", exec("INSERT INTO issue_labels (issue_id, label_id) VALUES (1, 1)"), ok, "+issue_labels"},
		)
		if err := later(w.as(t, "rep")); outcome(err) != forbidden {
			t.Errorf("a part after the transaction: %v", err)
		}
	})
}

func TestACreatorGivesARowItsFirstGrants(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		lead := []ProjectMember{{UserID: "nob", Role: "lead"}}
		var project Project
		first := func(db *gorm.DB) error { project = Project{}; return db.Create(&project).Error }
		grant := func(db *gorm.DB) error {
			return db.Create(&ProjectMember{ProjectID: project.ID, UserID: "nob", Role: "lead"}).Error
		}
		fill := func(db *gorm.DB) error { return db.Create(&Issue{ProjectID: project.ID}).Error }
		undo := func(db *gorm.DB) error { return db.Unscoped().Delete(&project).Error }
		rolledBack := func(db *gorm.DB) error {
			_ = together(first, create(Expense{Amount: 100}))(db) // which is refused
			return nil
		}
		const led = "+projects +project_members +nob:lead"
		w.try(t,
			try{"nob", "with its lead", create(Project{Members: lead}), ok, led},
			try{"nob projects:create", "with its lead", create(Project{Members: lead}), ok, led},
			try{"nob", "with its lead and an issue", create(Project{Members: lead, Issues: []Issue{{}}}), ok, led + " +issues"},
			try{"nob", "a Save of one", save(Project{Members: lead}), ok, led},
			try{"nob", "a Save of a list", save([]Project{{Members: lead}, {Members: lead}}), ok, led + " " + led},
			try{"nob", "create, grant and fill", together(first, grant, fill), ok, led + " +issues"},
			try{"nob", "create, fill and grant", together(first, fill, grant), ok, led + " +issues"},
			try{"nob", "each in a transaction inside it", together(together(first), together(grant)), ok, led},
			try{"nob", "filling one that was rolled back", together(rolledBack, fill), notFound, ""},
			try{"nob", "filling one that is gone again", together(first, grant, undo, fill), notFound, ""},
			try{"nob", "a stored project beside a new one", together(first, create(ProjectMember{ProjectID: 2, UserID: "nob", Role: "lead"})), forbidden, ""},
			try{"nob", "a stored project in a Save", save([]Project{{ID: 2, Name: "Site", Public: true, Members: lead}}), forbidden, ""},
			try{"nob", "a stored project in an upsert that skips", upsert(Project{ID: 2, Members: lead}, clause.OnConflict{DoNothing: true}), forbidden, ""},
			try{"nob", "taking a stored grant", create(Project{Members: []ProjectMember{{ID: 1, UserID: "nob", Role: "lead"}}}), notFound, ""},
			try{"nob", "taking a stored issue", create(Project{Members: lead, Issues: []Issue{{ID: 3, Ref: "S-1"}}}), forbidden, ""},
			try{"nob", "a role that the policy lacks", create(Project{Members: []ProjectMember{{UserID: "nob", Role: "boss"}}}), invalid, ""},
			try{"gus", "without create", create(Project{Members: lead}), forbidden, ""},
		)
		if must(t, first(w.as(t, "nob"))); outcome(grant(w.as(t, "nob"))) != notFound {
			t.Error("a first grant was given after the transaction")
		}
		must(t, w.as(t, "nob").Transaction(func(tx *gorm.DB) error {
			if must(t, first(tx)); outcome(grant(tx.WithContext(w.context(t, "mel")))) != notFound {
				t.Error("another caller in the transaction gave a first grant")
			}
			return nil
		}))
	})
}

func TestSavingARowWithItsLoadedAssociations(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		rename := func(db *gorm.DB) error {
			var project Project
			if err := db.Preload("Members").Preload("Issues.Attachments").Preload("Issues.Labels").Take(&project, 1).Error; err != nil {
				return err
			}
			project.Name = "x"
			return db.Save(&project).Error
		}
		fully := func(db *gorm.DB) error { return rename(db.Session(&gorm.Session{FullSaveAssociations: true})) }
		w.try(t,
			try{"lea", "Save", rename, ok, "projects/1.name=x"},
			try{"tim", "Save, with grants that outlast his own", rename, ok, "projects/1.name=x"},
			try{"tim", "a full Save", fully, ok, "projects/1.name=x"},
			try{"lea projects:* issues:read project_members:read", "Save, with issues that it only reads", rename, ok, "projects/1.name=x"},
			try{"lea projects:* issues:read project_members:read", "a full Save", fully, ok, "projects/1.name=x"},
			try{"con", "Save", rename, forbidden, ""},
		)
	})
}

func TestAnUpsertByAUniqueIndex(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		issue := func(ref string, project uint) Issue { return Issue{Ref: ref, ProjectID: project, Title: "x"} }
		grant := func(user, role string) write {
			return upsert(ProjectMember{ProjectID: 1, UserID: user, Role: role}, setting("project_id user_id team_id", "role"))
		}
		title := setting("org_id ref", "title", "project_id")
		w.try(t,
			try{"job", "all columns", upsert(Issue{Ref: "P-1", ProjectID: 1, Author: "rep", Title: "x", Cost: 10}, setting("org_id ref")), ok, "issues/1.title=x"},
			try{"con", "a stored issue", upsert(issue("P-1", 1), title), ok, "issues/1.title=x"},
			try{"con", "a new one", upsert(issue("P-9", 1), title), ok, "+issues"},
			try{"con", "one of each", upsert([]Issue{issue("P-1", 1), issue("P-9", 1)}, title), ok, "issues/1.title=x +issues"},
			try{"con", "a closed one", upsert(issue("P-2", 1), title), forbidden, ""},
			try{"con", "a hidden one", upsert(issue("X-1", 1), title), notFound, ""},
			try{"con", "a move", upsert(issue("P-1", 2), title), forbidden, ""},
			try{"lea", "a move", upsert(issue("P-1", 4), title), ok, "issues/1.title=x issues/1.project_id=4"},
			try{"mel", "her own, with only update", upsert(issue("S-1", 2), title), ok, "issues/3.title=x"},
			try{"mel", "a new one, with only update", upsert(issue("S-9", 2), title), forbidden, ""},
			try{"lea", "a stored grant", grant("gus", "reporter"), ok, "project_members/4.role=reporter -gus:reader +gus:reporter"},
			try{"lea", "the same role again", grant("gus", "reader"), ok, ""},
			try{"lea", "a new grant", grant("nob", "reader"), ok, "+project_members +nob:reader"},
			try{"lea", "one grant twice", upsert([]ProjectMember{{ProjectID: 1, UserID: "nob", Role: "reader"}, {ProjectID: 1, UserID: "nob", Role: "lead"}},
				setting("project_id user_id team_id", "role")), invalid, ""},
			try{"rex", "promoting beyond his own role", grant("gus", "lead"), forbidden, ""},
			try{"rex", "demoting a lead", grant("lea", "reader"), forbidden, ""},
		)
	})
}

func TestAGrantNeedsItsRole(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		give := func(user, team, role string) write {
			return create(ProjectMember{ProjectID: 1, UserID: user, TeamID: team, Role: role})
		}
		w.try(t,
			try{"rex", "giving a role that he holds", give("nob", "", "reader"), ok, "+project_members +nob:reader"},
			try{"rex", "giving a higher one", give("nob", "", "reporter"), forbidden, ""},
			try{"rex", "promoting himself", update(ProjectMember{ID: 6}, "role", "lead"), forbidden, ""},
			try{"rex", "taking a lead's grant for his team", updates(ProjectMember{ID: 1}, map[string]any{"user_id": "", "team_id": "x"}), forbidden, ""},
			try{"rex", "removing a lead", remove(ProjectMember{ID: 1}), forbidden, ""},
			try{"rex", "removing a reader", remove(ProjectMember{ID: 4}), ok, "-project_members/4 -gus:reader"},
			try{"con", "without the permission", give("nob", "", "reader"), forbidden, ""},
			try{"lea", "demoting herself", update(ProjectMember{ID: 1}, "role", "reader"), ok, "project_members/1.role=reader -lea:lead +lea:reader"},
			try{"lea", "moving a grant to her other project", update(ProjectMember{ID: 4}, "project_id", 4), ok, "project_members/4.project_id=4 -gus:reader +gus:reader"},
			try{"lea", "moving her own to one that she reads", update(ProjectMember{ID: 1}, "project_id", 2), forbidden, ""},
			try{"lea", "to a stranger", give("eve", "", "reader"), invalid, ""},
			try{"job", "to a stranger", give("eve", "", "reader"), invalid, ""},
			try{"lea", "to nobody", give("", "", "reader"), invalid, ""},
			try{"lea", "to a user and a team", give("nob", "red", "reader"), invalid, ""},
			try{"job", "a role that the policy lacks", give("nob", "", "boss"), invalid, ""},
		)
	})
}

// statements is a logger that keeps the SQL that it is shown, but for transaction control.
type statements struct {
	logger.Interface
	sql []string
}

func (s *statements) Trace(_ context.Context, _ time.Time, statement func() (string, int64), _ error) {
	if text, _ := statement(); !strings.Contains(text, "SAVEPOINT") {
		s.sql = append(s.sql, text)
	}
}

func TestAWriteTakesFewStatements(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for _, c := range []struct {
			name  string
			write write
			most  int
		}{
			{"a create", create(Doc{FolderID: id(3)}), 2},
			{"a Save", save(Doc{ID: 1, FolderID: id(3), Name: "x"}), 3},
			{"a move", update(Doc{ID: 1}, "folder_id", 4), 3},
			{"a create, with a field rule", create(Issue{ProjectID: 1}), 2},
			{"a Save, with a field rule", save(Issue{ID: 1, Ref: "P-1", ProjectID: 1, Author: "rep", Title: "x", Cost: 10}), 3},
			{"a move, with a field rule", update(Issue{ID: 1}, "project_id", 4), 3},
			{"a create with only an org", create(Label{}), 1},
			{"an update with only an org", update(Label{ID: 1}, "name", "x"), 1},
			{"a Save with only an org", save(Label{ID: 1, Name: "y"}), 1},
		} {
			log := &statements{Interface: logger.Discard}
			must(t, c.write(w.as(t, "lea").Session(&gorm.Session{Logger: log})))
			if len(log.sql) == 0 || len(log.sql) > c.most {
				t.Errorf("%s took %d statements, want at most %d:\n%s", c.name, len(log.sql), c.most, strings.Join(log.sql, "\n"))
			}
		}
	})
}

func TestManyGrantsTakeFewStatements(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		var rules []map[string]any
		var grants []ProjectMember
		for i := range 600 {
			user := fmt.Sprint("user", i)
			rules = append(rules, map[string]any{"ptype": "g", "v0": "user:" + user, "v1": "guest", "v2": "acme", "v3": "", "v4": "", "v5": ""})
			grants = append(grants, ProjectMember{ProjectID: 1, UserID: user, Role: "reader"})
		}
		must(t, w.bare.Table("casbin_rule").Create(rules).Error)
		w.try(t, try{"lea", "with one to a stranger", create(append(grants, ProjectMember{ProjectID: 1, UserID: "eve", Role: "reader"})), invalid, ""})
		db, sent := w.as(t, "lea").Begin(), []string{}
		defer db.Rollback()
		db.Statement.ConnPool = &counting{db.Statement.ConnPool.(gorm.Tx), &sent}
		if must(t, db.Create(grants).Error); len(sent) > 30 {
			t.Errorf("600 grants took %d statements: %.30q", len(sent), sent)
		}
	})
}

// counting is a transaction that also sees the store's statements, which no logger does.
type counting struct {
	gorm.Tx
	sent *[]string
}

func (c *counting) ExecContext(ctx context.Context, query string, values ...any) (sql.Result, error) {
	*c.sent = append(*c.sent, query)
	return c.Tx.ExecContext(ctx, query, values...)
}

func (c *counting) QueryContext(ctx context.Context, query string, values ...any) (*sql.Rows, error) {
	*c.sent = append(*c.sent, query)
	return c.Tx.QueryContext(ctx, query, values...)
}
