//go:build cgo

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

// A thread is a tree, in a document that is in a tree of folders.
type thread struct {
	ID         int64
	OrgID      string
	DocumentID int64  `rbackit:"in"`
	ParentID   *int64 `rbackit:"in:threads"`
	Public     bool
}

// The cgo driver's SQLite, before 3.46, has a parser stack of 100.
func TestATreeInATreeFitsSQLitesOldParser(t *testing.T) {
	dir := t.TempDir()
	s := site{policyFile: filepath.Join(dir, "policy.csv")}
	check(os.WriteFile(s.policyFile, []byte(drivePolicy()+`p, member, *, threads, read:public
p, folders/viewer, *, threads, read
p, folders/manager, *, threads, *
p, folders/visitor, *, folders, read:public
`), 0o600))
	db := need(gorm.Open(sqlite.Open(filepath.Join(dir, "old.db")), &gorm.Config{Logger: logger.Discard}))
	defer need(db.DB()).Close()
	models := []any{&folder{}, &folderShare{}, &document{}, &thread{}}
	check(errors.Join(db.AutoMigrate(models...), db.Use(orgscope.New(models...).Scope(&folder{}, "public", isPublic).Scope(&thread{}, "public", isPublic))))
	auth := s.start(db)
	defer auth.Close()
	job, first := rbackit.ForOrg(context.Background(), "acme"), int64(1)
	check(errors.Join(auth.CreateOrg(context.Background(), "acme", "ann"), auth.AddMember(job, "mel", "member"), auth.AddMember(job, "rob", "member")))
	for _, row := range []any{
		&folder{ID: 1, Public: true}, &folder{ID: 2, ParentID: &first}, &folderShare{FolderID: 1, UserID: "rob", Role: "manager"},
		&document{ID: 1, FolderID: 1}, &document{ID: 2, FolderID: 2},
		&thread{ID: 1, DocumentID: 1, Public: true}, &thread{ID: 2, DocumentID: 1, ParentID: &first, Public: true}, &thread{ID: 3, DocumentID: 2, Public: true},
	} {
		check(db.WithContext(job).Create(row).Error)
	}
	for user, want := range map[string]string{"mel": "[1 2]", "rob": "[1 2 3]"} {
		threads := db.WithContext(need(auth.As(context.Background(), user, "acme"))).Model(&thread{}).Order("id").Session(&gorm.Session{})
		for name, query := range map[string]*gorm.DB{
			"a list": threads, "a page": threads.Limit(5), "by id": threads.Where("id IN (1, 2, 3)"), "by container": threads.Where("document_id IN (1, 2)"),
		} {
			var ids []int64
			if err := query.Pluck("id", &ids).Error; err != nil || fmt.Sprint(ids) != want {
				t.Errorf("%s, %s: %v, %v; want %s", user, name, ids, err, want)
			}
		}
		if err := threads.Where("id = 2").Update("public", true).Error; user == "rob" && err != nil || user == "mel" && !errors.Is(err, rbackit.ErrForbidden) {
			t.Errorf("%s's update: %v", user, err)
		}
	}
}
