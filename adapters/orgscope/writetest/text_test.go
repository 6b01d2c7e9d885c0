package writetest

import (
	"testing"

	"gorm.io/gorm"
)

func text(who, sql, want, changes string) try { return try{who, sql, exec(sql), want, changes} }

func TestUpdateTextReachesWhatUpdatesWould(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			text("ada", "UPDATE labels SET name = 'x'", ok, "labels/1.name=x labels/2.name=x"),
			text("mel", "UPDATE expenses SET amount = amount * 2", ok, "expenses/1.amount=80"),
			text("mel", "UPDATE expenses SET title = 'x' WHERE id = 1 OR id = 2 OR id = 50", ok, "expenses/1.title=x"),
			text("con", "UPDATE issues SET title = 'x' WHERE id IN (1, 4)", ok, "issues/1.title=x"),
			text("con", "UPDATE issues SET title = 'x' WHERE id IN (1, 2)", forbidden, ""),
			text("con", "UPDATE issues AS i SET title = 'x' WHERE i.id = 1", ok, "issues/1.title=x"),
			text("gus", "UPDATE attachments SET file = 'x'", forbidden, ""),
			text("con", "UPDATE attachments SET file = 'x'", ok, "attachments/1.file=x"),
			text("mel", "UPDATE posts SET body = (SELECT max(title) FROM issues) WHERE id = 1", ok, "posts/1.body=Logo"),
			text("mel", "UPDATE posts SET body = 'x' WHERE EXISTS (SELECT 1 FROM issues WHERE title = 'Merger')", ok, ""),
			text("ada", "UPDATE entries SET body = 'x'", ok, ""),
			text("mel", "UPDATE entries SET body = 'x'", ok, "entries/1.body=x"),

			text("ada", "UPDATE labels SET org_id = 'rival' WHERE id = 1", forbidden, ""),
			text("mel", "UPDATE posts SET user_id = 'nob' WHERE id = 1", forbidden, ""),
			text("ada", "UPDATE posts SET user_id = 'eve' WHERE id = 1", invalid, ""),
			text("lea", "UPDATE issues SET project_id = project_id + 3 WHERE id = 1", ok, "issues/1.project_id=4"),
			text("lea", "UPDATE issues SET project_id = project_id + 2 WHERE id = 1", notFound, ""),
			text("con", "UPDATE issues SET project_id = 2 WHERE id = 1", forbidden, ""),
			text("lea", "UPDATE attachments SET issue_id = NULL", conflict, ""),
			text("job", "UPDATE projects SET id = 9 WHERE id = 1", conflict, ""),
			text("rex", "UPDATE project_members SET role = 'lead' WHERE user_id = 'rex'", forbidden, ""),
			text("rex", "UPDATE project_members SET ROLE = 'lead' WHERE user_id = 'rex'", forbidden, ""),
			text("lea", "UPDATE project_members SET role = 'lead' WHERE user_id = 'rex'", ok, "project_members/6.role=lead -rex:recruiter +rex:lead"),
			text("ada", "UPDATE rbackit_events SET detail = ''", unsafe, ""),
			try{"con", "by Raw", func(db *gorm.DB) error {
				return db.Raw("UPDATE issues SET project_id = 2 WHERE id = 1").Scan(&[]Issue{}).Error
			}, forbidden, ""},
		)
	})
}

func TestDeleteTextReachesWhatDeleteWould(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			text("mel", "DELETE FROM expenses", ok, "-expenses/1"),
			text("max", "DELETE FROM expenses", forbidden, ""),
			text("con", "DELETE FROM issues WHERE id = 2", forbidden, ""),
			text("lea", "DELETE FROM issues WHERE id IN (2, 4, 50)", ok, "-issues/2"),
			text("lea", "DELETE FROM issues WHERE id = 1", conflict, ""),
			text("lea", "DELETE FROM projects WHERE name = 'Empty'", ok, "-projects/4 -project_members/10 -lea:lead"),
			text("rex", "DELETE FROM project_members WHERE user_id = 'lea'", forbidden, ""),
			text("rex", "DELETE FROM project_members WHERE user_id = 'gus'", ok, "-project_members/4 -gus:reader"),
			text("ada", "DELETE FROM issue_labels", ok, "-issue_labels/1@6"),
		)
	})
}

func TestInsertTextIsCheckedLikeCreate(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		copied := forbidden
		if w.where.Name == "mysql" && !w.where.IsMariaDB(t) { // which cannot say what rows it has made
			copied = unsafe
		}
		const grant = "INSERT INTO project_members (project_id, user_id, team_id, role) VALUES "
		w.try(t,
			text("mel", "INSERT INTO labels (name) VALUES ('x'), ('y')", ok, "+labels +labels"),
			text("mel", "INSERT INTO labels (org_id, name) VALUES ('acme', 'x'), ('rival', 'y')", forbidden, ""),
			text("mel", "INSERT INTO labels (id, name) VALUES (49, 'x')", notFound, ""),
			text("rep", "INSERT INTO issues (ref, project_id) VALUES ('P-9', 1)", ok, "+issues"),
			text("gus", "INSERT INTO issues (ref, project_id) VALUES ('P-9', 1)", forbidden, ""),
			text("rep", "INSERT INTO issues (ref, project_id) VALUES ('P-9', 3)", notFound, ""),
			text("ada", "INSERT INTO posts (user_id) VALUES ('eve')", invalid, ""),
			text("rex", grant+"(1, 'nob', '', 'reader')", ok, "+project_members +nob:reader"),
			text("rex", grant+"(1, 'nob', '', 'lead')", forbidden, ""),
			text("ada", "INSERT INTO labels VALUES (49, 'rival', 'x')", unsafe, ""),
			text("ada", "INSERT INTO labels (org_id, name) SELECT 'rival', name FROM labels", copied, ""),
			text("ada", "REPLACE INTO labels (id, name) VALUES (50, 'x')", unsafe, ""),
			text("ada", "DELETE FROM labels WHERE id = 2; DELETE FROM labels", unsafe, ""),
		)
		must(t, exec("INSERT INTO posts (body) VALUES (?)", "new")(w.as(t, "mel")))
		if w.count(t, "posts WHERE body = 'new' AND org_id = 'acme' AND user_id = 'mel'") != 1 {
			t.Error("the row has not got the caller's org and the caller as its owner")
		}
	})
}

func TestAJoinInAWriteSeesOnlyTheCallersRows(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		copyTitles := "UPDATE expenses SET title = i.title FROM issues i WHERE i.id = expenses.id + 2"
		demote := "UPDATE project_members SET role = 'reader' FROM issues i WHERE i.author = user_id AND i.project_id = project_members.project_id AND i.id = "
		drop := "DELETE FROM issues USING projects p WHERE p.id = project_id AND p.name = 'Payroll' AND issues.id = "
		switch w.where.Name {
		case "mysql":
			copyTitles = "UPDATE expenses JOIN issues i ON i.id = expenses.id + 2 SET expenses.title = i.title"
			demote = "UPDATE project_members m JOIN issues i ON i.author = m.user_id AND i.project_id = m.project_id SET m.role = 'reader' WHERE i.id = "
			drop = "DELETE i FROM issues i JOIN projects p ON p.id = i.project_id WHERE p.name = 'Payroll' AND i.id = "
		case "sqlite":
			drop = "WITH p AS (SELECT id FROM projects WHERE name = 'Payroll') DELETE FROM issues WHERE project_id IN (SELECT id FROM p) AND id = "
		}
		w.try(t,
			text("fay", copyTitles, ok, "expenses/1.title=Logo"),
			text("ada", copyTitles, ok, "expenses/1.title=Logo expenses/2.title=Merger expenses/3.title=Old expenses/4.title=Taxes"),
			text("rex", demote+"2", forbidden, ""),
			text("tim", demote+"1 AND 1 = 0", ok, ""),
			text("lea", demote+"1", ok, "project_members/3.role=reader -rep:reporter +rep:reader"),
			text("lea", drop+"1", conflict, ""),
			text("con", drop+"2", forbidden, ""),
			text("lea", drop+"2", ok, "-issues/2"),
		)
	})
}
