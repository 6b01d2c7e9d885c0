package catalog_test

import (
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/utils/tests"

	"github.com/rbackit/rbackit/internal/catalog"
)

type (
	Post struct {
		ID       uint
		OrgID    string
		Comments []Comment `gorm:"polymorphic:About"`
		Likes    []Like    `gorm:"polymorphic:About"`
	}
	Comment struct {
		ID, AboutID uint
		AboutType   string
	}
	Like struct {
		ID        uint
		AboutID   uint `rbackit:"parent:posts"`
		AboutType string
	}
	Ticket struct {
		ID  uint
		Org string `gorm:"column:org_id"`
	}
)

func TestAMistakeNamesAFixThatWorks(t *testing.T) {
	db, err := gorm.Open(tests.DummyDialector{})
	if err != nil {
		t.Fatal(err)
	}
	for fix, model := range map[string]any{
		"give Comment an org field":            &Comment{},
		"Like.AboutID is polymorphic":          &Like{},
		"put `rbackit:\"org\"` on Ticket.Org,": &Ticket{},
	} {
		_, err := catalog.New(db, catalog.Declaration{Models: []any{&Post{}, model}}, nil)
		if err == nil || !strings.Contains(err.Error(), fix) {
			t.Errorf("%T: %v, want %s", model, err, fix)
		}
	}
}
