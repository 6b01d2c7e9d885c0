package orgscope_test

import (
	"context"
	"fmt"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/testdb"
)

// nosyType reads a scoped table when the migrator asks for its column's type.
type nosyType string

func (nosyType) GormDBDataType(db *gorm.DB, _ *schema.Field) string {
	db = db.Session(&gorm.Session{NewDB: true})
	db.Statement.Context.Value(nosyType("")).(func(*gorm.DB))(db)
	return "text"
}

func TestTheAppsCodeIsScopedWhenTheMigratorCallsIt(t *testing.T) {
	type Gadget struct {
		ID   uint
		Kind nosyType
	}
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		seen := map[string]bool{}
		look := func(db *gorm.DB) {
			seen[scan(db.Raw("SELECT name FROM companies"))+", "+count(db.Table("companies"))] = true
		}
		must(t, w.db.WithContext(context.WithValue(t.Context(), nosyType(""), look)).AutoMigrate(&Gadget{}))
		equal(t, "what it saw", fmt.Sprint(seen), fmt.Sprint(map[string]bool{noOrg + ", " + noOrg: true}))
	})
}
