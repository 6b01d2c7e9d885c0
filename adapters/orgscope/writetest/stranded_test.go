package writetest

import (
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

// association runs one call of association mode.
func association[T any](row T, name string, call func(a *gorm.Association) error) write {
	return func(db *gorm.DB) error { return call(db.Model(fresh(row)).Association(name)) }
}

func clearAll(a *gorm.Association) error { return a.Clear() }

func TestDeletingByHandIsAllOrAnError(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		grants := remove(ProjectMember{}, "project_id = ?", 4)
		byHook := func(db *gorm.DB) error { return db.Delete(&Project{ID: 4, beforeDelete: grants}).Error }
		for name, attempt := range map[string]write{
			"in a transaction":  together(remove(Issue{}, "project_id = ?", 4), grants, remove(Project{ID: 4})),
			"for good":          together(grants, unscoped(remove(Project{ID: 4}))),
			"as text":           together(exec("DELETE FROM project_members WHERE project_id = 4"), exec("DELETE FROM projects WHERE id = 4")),
			"by a hook":         byHook,
			"by a hook, alone":  func(db *gorm.DB) error { return byHook(db.Session(&gorm.Session{SkipDefaultTransaction: true})) },
			"with associations": withAssociations(remove(Project{ID: 4})),
		} {
			must(t, create(Issue{ProjectID: 4})(w.as(t, "lea")))
			if name != "in a transaction" && name != "with associations" {
				must(t, remove(Issue{}, "project_id = ?", 4)(w.as(t, "lea")))
			}
			before := w.snapshot(t)
			err := attempt(w.as(t, "lea"))
			left := w.count(t, "projects WHERE id = 4 AND deleted_at IS NULL") + w.count(t, "project_members WHERE project_id = 4") + w.count(t, "issues WHERE project_id = 4")
			if changes := w.snapshot(t).since(before); err == nil && left > 0 || err != nil && len(changes) > 0 {
				t.Errorf("%s: %v, after %v", name, err, changes)
			}
			w.reset(t)
		}
	})
}

func TestADeleteStrandsNothing(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		cascade, cascaded := conflict, ""
		if w.foreignKeys {
			cascade, cascaded = ok, "-docs/2 -pages/1"
		}
		for _, who := range []string{"lea", "job"} {
			w.try(t,
				try{who, "a project with issues", unscoped(remove(Project{ID: 1})), conflict, ""},
				try{who, "a project with only grants", unscoped(remove(Project{ID: 4})), ok, "-projects/4 -project_members/10 -lea:lead"},
				try{who, "the same, softly", remove(Project{ID: 4}), ok, "projects/4.deleted_at=time"},
				try{who, "a deleted project with its issues", unscoped(withAssociations(remove(Project{ID: 5}))), ok,
					"-projects/5 -issues/5 -project_members/11 -project_members/12 -lea:lead -gus:reader"},
				try{who, "a folder, all that is in it, and their parts", withAssociations(remove(Folder{ID: 1})), ok,
					"-folders/1 -folders/2 -folders/3 -folders/4 -docs/1 -docs/2 -pages/1 -folder_shares/1 -folder_shares/2 -folder_shares/3 -lea:editor -con:editor -gus:editor"},
				try{who, "an issue with a part", remove(Issue{ID: 1}), conflict, ""},
				try{who, "the same by a condition", remove(Issue{}, "project_id = 1 AND id < 3"), conflict, ""},
				try{who, "the issue and its part", withAssociations(remove(Issue{ID: 1})), ok, "-issues/1 -attachments/1"},
				try{who, "an issue with none", remove(Issue{ID: 2}), ok, "-issues/2"},
				try{who, "a folder whose docs SET NULL would publish", remove(Folder{ID: 3}), conflict, ""},
				try{who, "the folder and its docs", withAssociations(remove(Folder{ID: 3})), ok, "-folders/3 -docs/1"},
				try{who, "a folder with a folder in it", remove(Folder{ID: 2}), conflict, ""},
				try{who, "both at once", together(remove(Doc{ID: 1}), remove(Folder{}, []int{2, 3})), ok, "-docs/1 -folders/2 -folders/3 -folder_shares/2 -con:editor"},
				try{who, "a folder with a grant that has no association", remove(Folder{ID: 4}), ok, "-folders/4 -folder_shares/3 -gus:editor"},
				try{who, "a doc whose pages cascade, if the database says so", remove(Doc{ID: 2}), cascade, cascaded},
			)
		}
		w.try(t,
			try{"mel", "a diary with entries", remove(Diary{ID: 1}), conflict, ""},
			try{"mel", "the diary and its entries", withAssociations(remove(Diary{ID: 1})), ok, "-diaries/1 -entries/1"},
			try{"con", "an issue and its part, with only update", withAssociations(remove(Issue{ID: 1})), forbidden, ""},
			try{"lea folders:*", "a folder and its docs, by a key that does not name them", withAssociations(remove(Folder{ID: 3})), forbidden, ""},
			try{"lea folders:*", "a folder with such a folder in it", withAssociations(remove(Folder{ID: 2})), forbidden, ""},
			try{"lea folders:* docs:read", "the same, by a key that only reads them", withAssociations(remove(Folder{ID: 2})), conflict, ""},
			try{"rex", "a project and its grants, as a recruiter", withAssociations(remove(Project{ID: 1})), forbidden, ""},
		)
	})
}

func TestANewKeyStrandsNothing(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		cascade, cascaded := conflict, ""
		if w.foreignKeys {
			cascade, cascaded = ok, "-folders/3 +folders docs/1.folder_id=9"
		}
		w.try(t,
			try{"job", "a project with issues", updates(Project{ID: 3}, Project{ID: 9}), conflict, ""},
			try{"job", "a project with grants", update(Project{ID: 4}, "id", 9), conflict, ""},
			try{"job", "an issue with a part", update(Issue{ID: 1}, "id", 9), conflict, ""},
			try{"job", "an expression, whose rows could not be found again", update(Issue{ID: 2}, "id", gorm.Expr("id + 8")), unsafe, ""},
			try{"job", "an issue with none", update(Issue{ID: 2}, "id", 9), ok, "-issues/2 +issues"},
			try{"job", "a folder whose docs follow, if the database says so", update(Folder{ID: 3}, "id", 9), cascade, cascaded},
			try{"lea", "the key that it has", updates(Project{ID: 1}, Project{ID: 1, Name: "x"}), ok, "projects/1.name=x"},
		)
		if err := updates(Project{ID: 1}, Project{ID: 9})(w.as(t, "lea")); err == nil || w.count(t, "projects WHERE id = 1") == 0 {
			t.Errorf("an id from a request's body gave the project a new key: %v", err)
		}
	})
}

func TestANewRowAdoptsNoRowsThatWereLeft(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for name, adoption := range map[string]func(id uint) write{
			"a new row": func(id uint) write { return create(Project{ID: id}) },
			"a new key": func(id uint) write { return update(Project{ID: 6}, "id", id) },
		} {
			w.reset(t)
			must(t, w.bare.Unscoped().Delete(&Project{ID: 3}).Error)
			must(t, w.bare.Create(&Project{ID: 6, OrgID: "acme"}).Error)
			if err := adoption(3)(w.as(t, "job")); outcome(err) != conflict {
				t.Errorf("%s, where issues were left: %v", name, err)
			}
			must(t, adoption(7)(w.as(t, "job")))
		}
	})
}

func TestClearAndReplaceStrandNothing(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		replace := func(a *gorm.Association) error { return a.Replace(&Attachment{File: "b"}) }
		w.try(t,
			try{"lea", "clearing parts", association(Issue{ID: 1}, "Attachments", clearAll), conflict, ""},
			try{"job", "clearing parts", association(Issue{ID: 1}, "Attachments", clearAll), conflict, ""},
			try{"lea", "clearing no parts", association(Issue{ID: 2}, "Attachments", clearAll), ok, ""},
			try{"lea", "clearing the key by name", update(Attachment{ID: 1}, "issue_id", nil), conflict, ""},
			try{"lea", "deleting parts", association(Issue{ID: 1}, "Attachments", func(a *gorm.Association) error { return a.Unscoped().Clear() }), ok, "-attachments/1"},
			try{"lea", "replacing parts", together(association(Issue{ID: 1}, "Attachments", replace)), conflict, ""},
			try{"lea", "replacing and deleting them", association(Issue{ID: 1}, "Attachments", func(a *gorm.Association) error { return replace(a.Unscoped()) }), ok, "+attachments -attachments/1"},
			try{"lea", "clearing a project's issues", association(Project{ID: 1}, "Issues", clearAll), conflict, ""},
			try{"lea", "clearing its grants", association(Project{ID: 1}, "Members", clearAll), conflict, ""},
			try{"mel", "clearing a diary", association(Diary{ID: 1}, "Entries", clearAll), conflict, ""},
			try{"lea", "clearing links", association(Issue{ID: 6}, "Labels", clearAll), ok, "-issue_labels/1@6"},
			try{"lea issues:*", "clearing links", association(Issue{ID: 6}, "Labels", clearAll), ok, "-issue_labels/1@6"},
			try{"lea issues:read", "clearing links", association(Issue{ID: 6}, "Labels", clearAll), forbidden, ""},
			try{"gus", "clearing links", association(Issue{ID: 6}, "Labels", clearAll), forbidden, ""},
		)
		err := w.as(t, "mel").Model(&Diary{ID: 1}).Association("Entries").Replace(&Entry{Body: "Tuesday"})
		if outcome(err) != conflict {
			t.Errorf("replacing a diary's entries: %v", err)
		}
		_, err = orgscope.ErasePersonal(w.as(t, "mel"), "mel")
		if n := w.count(t, "entries"); err != nil || n > 0 {
			t.Errorf("ErasePersonal left %d entries: %v", n, err)
		}
	})
}

func TestASoftDeletedContainerTakesNothingNew(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		restore := unscoped(update(Project{ID: 5}, "deleted_at", nil))
		grant := create(ProjectMember{ProjectID: 5, UserID: "nob", Role: "reader"})
		for _, who := range []string{"lea", "job"} {
			w.try(t,
				try{who, "a new issue", create(Issue{ProjectID: 5}), notFound, ""},
				try{who, "an issue that moves in", update(Issue{ID: 2}, "project_id", 5), notFound, ""},
				try{who, "a new part for one of its issues", create(Attachment{IssueID: id(5)}), notFound, ""},
				try{who, "a new grant", grant, notFound, ""},
				try{who, "an issue that moves out", update(Issue{ID: 5}, "project_id", 4), ok, "issues/5.project_id=4"},
				try{who, "an issue that stays", save(Issue{ID: 5, Ref: "G-1", ProjectID: 5, Author: "lea", Title: "x"}), ok, "issues/5.title=x"},
				try{who, "revoking a grant", remove(ProjectMember{ID: 12}), ok, "-project_members/12 -gus:reader"},
				try{who, "both after a restore", together(restore, create(Issue{ProjectID: 5}), grant), ok, "projects/5.deleted_at=NULL +issues +project_members +nob:reader"},
			)
		}
	})
}

func TestAnUpdateThatSoftDeletesNeedsDelete(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for name, attempt := range map[string]write{
			"Delete":        remove(Post{}, 1),
			"a struct":      updates(Post{ID: 1}, Post{Deleted: 1}),
			"an expression": update(Post{ID: 1}, "deleted", gorm.Expr("deleted + 1")),
			"Save":          save(Post{ID: 1, Body: "Hello", Deleted: 1}),
			"an upsert":     upsert(Post{ID: 1, Deleted: 1}, setting("id", "deleted")),
			"text":          exec("UPDATE posts SET deleted = 1 WHERE id = 1"),
		} {
			w.try(t, try{"mel", name, attempt, forbidden, ""}, try{"ada", name, attempt, ok, "posts/1.deleted=1"})
		}
		w.try(t,
			try{"mel", "a restore", unscoped(update(Post{ID: 2}, "deleted", 0)), ok, "posts/2.deleted=0"},
			try{"lea projects:read projects:update", "a time", update(Project{ID: 4}, "deleted_at", yesterday), forbidden, ""},
			try{"lea", "a time", update(Project{ID: 4}, "deleted_at", yesterday), ok, "projects/4.deleted_at=yesterday"},
		)
	})
}

func TestAContainerIsNeverInItself(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for _, who := range []string{"lea", "ada", "job"} {
			w.try(t,
				try{who, "into itself", update(Folder{ID: 2}, "parent_id", 2), conflict, ""},
				try{who, "into its child", update(Folder{ID: 2}, "parent_id", 3), conflict, ""},
				try{who, "into its grandchild", save(Folder{ID: 1, ParentID: id(3)}), conflict, ""},
				try{who, "by an upsert", upsert(Folder{ID: 2, ParentID: id(3)}, setting("id", "parent_id")), conflict, ""},
				try{who, "two into each other", exec("UPDATE folders SET parent_id = 6 - id WHERE id IN (2, 4)"), conflict, ""},
				try{who, "into its sibling", update(Folder{ID: 2}, "parent_id", 4), ok, "folders/2.parent_id=4"},
			)
		}
		w.try(t,
			try{"con", "into its child, as its own editor", update(Folder{ID: 2}, "parent_id", 3), conflict, ""},
			try{"job", "a new folder in itself", create(Folder{ID: 9, ParentID: id(9)}), conflict, ""},
			try{"job", "two new folders in each other", create([]Folder{{ID: 8, ParentID: id(9)}, {ID: 9, ParentID: id(8)}}), conflict, ""},
		)
	})
}

func TestAMoveIsJudgedOnBothSides(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"lea", "between her projects", update(Issue{ID: 1}, "project_id", 4), ok, "issues/1.project_id=4"},
			try{"lea", "to one that she only reads", update(Issue{ID: 1}, "project_id", 2), forbidden, ""},
			try{"lea", "to one that she cannot see", update(Issue{ID: 1}, "project_id", 3), notFound, ""},
			try{"con", "without delete where it is", update(Issue{ID: 1}, "project_id", 2), forbidden, ""},
			try{"tim", "to where he may only create", update(Issue{ID: 1}, "project_id", 2), ok, "issues/1.project_id=2"},
			try{"con", "a folder, on the strength of his role on it", update(Folder{ID: 2}, "parent_id", 5), notFound, ""},
			try{"con", "that folder to the top", update(Folder{ID: 2}, "parent_id", nil), forbidden, ""},
			try{"lea", "a doc out of all folders", update(Doc{ID: 1}, "folder_id", nil), forbidden, ""},
			try{"ada", "a doc out of all folders", update(Doc{ID: 1}, "folder_id", nil), ok, "docs/1.folder_id=NULL"},
			try{"con", "a part, to an issue that he only reads", update(Attachment{ID: 1}, "issue_id", 2), forbidden, ""},
			try{"con", "a part, to one that he may update", update(Attachment{ID: 1}, "issue_id", 6), ok, "attachments/1.issue_id=6"},
		)
	})
}
