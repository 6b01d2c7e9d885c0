package orgscope_test

import (
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/testdb"
)

// In each call the first row to change gives the caller the right to the others,
// and is itself allowed by another part of the condition than they are.
func TestABulkChangeIsJudgedByTheRowsAsTheyWere(t *testing.T) {
	file := policyWith(t, "p, dirs/sharer, *, dir_shares, *\np, member, *, dirs, delete:public\np, member, *, dirs, update:public\n")
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, file)
		w.store(t, sharingRows()...)
		w.store(t,
			[]Dir{{10, "a", id(1), "public", nil}, {11, "a", id(10), "Low", nil}, {12, "a", id(11), "Lowest", nil}},
			[]DirShare{{ID: 6, OrgID: "a", DirID: 1, UserID: "mel", Role: "editor"}, {ID: 7, OrgID: "a", DirID: 1, UserID: "rex", Role: "sharer"}})
		remove := func(who, name, want string, model any, conditions ...any) try {
			return try{who, name, want, func(db *gorm.DB) string { return affected(db.Delete(model, conditions...)) }}
		}
		set := func(who, name, want string, model any, condition, column string, value any) try {
			return try{who, name, want, func(db *gorm.DB) string { return affected(db.Model(model).Where(condition).Update(column, value)) }}
		}
		w.try(t,
			remove("lea", "removing a folder's grants", "3", &DirShare{}, "dir_id = 1"),
			remove("rex", "removing them, with fewer rights than they give", forbidden, &DirShare{}, "dir_id = 1"),
			remove("lea", "removing them by id", "3", &DirShare{}, []int{1, 6, 7}),
			set("lea", "demoting them", "3", &DirShare{}, "dir_id = 1", "role", "viewer"),
			set("lea", "moving them down", "3", &DirShare{}, "id IN (1, 6, 7)", "dir_id", 3),
			try{"lea", "removing them for good", "4", func(db *gorm.DB) string { return affected(db.Unscoped().Delete(&DirShare{}, "dir_id = 1")) }},
			try{"lea", "removing them in an order", "3", func(db *gorm.DB) string { return affected(db.Order("id").Delete(&DirShare{}, "dir_id = 1")) }},
			try{"lea", "deleting them with the folder", "1/0", func(db *gorm.DB) string {
				return affected(db.Select(clause.Associations).Delete(&Dir{ID: 1})) + "/" + count(db.WithContext(w.as(t, "job")).Model(&DirShare{}).Where("dir_id = 1"))
			}},
			remove("lea", "removing a project's grants", "6", &ProjectMember{}, "project_id = 2"),
			remove("lea", "removing them by id", "4", &ProjectMember{}, []int{1, 2, 3, 4}),
			set("lea", "demoting them", "3", &ProjectMember{}, "id IN (1, 2, 4)", "role", "reader"),
			remove("lea", "deleting folders", "3", &Dir{}, "id >= 10"),
			remove("lea", "deleting them by id", "3", &Dir{}, []int{10, 11, 12}),
			remove("mel", "deleting them as an editor", forbidden, &Dir{}, []int{10, 11, 12}),
			set("lea", "moving them to the top", "3", &Dir{}, "id IN (10, 11, 12)", "parent_id", nil),
		)
		if where.Name == "mysql" {
			w.try(t, try{"lea", "the last folder by the app's own order", "1/Deep Low Root Sub public", func(db *gorm.DB) string {
				return affected(db.Order("id DESC").Limit(1).Delete(&Dir{}, "id >= 10")) + "/" + find[Dir](db)
			}})
		}
	})
}
