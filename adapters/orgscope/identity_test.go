package orgscope_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

type (
	crmUser struct {
		Named
		OrgID string
	}
	authUser  Named
	plainUser crmUser
	slimUser  Named
)

func (crmUser) TableName() string   { return "crm.users" }
func (authUser) TableName() string  { return "auth.users" }
func (plainUser) TableName() string { return "users" }
func (slimUser) TableName() string  { return "public.users" }

func TestTablesOfOneNameInTwoSchemasAreTwoTables(t *testing.T) {
	where := testdb.New(t, "postgres")
	bare := where.Open(t)
	must(t, bare.Exec("CREATE SCHEMA crm; CREATE SCHEMA auth").Error)
	must(t, bare.AutoMigrate(&crmUser{}, &authUser{}, &plainUser{}))
	must(t, bare.Exec(`INSERT INTO crm.users VALUES (1, 'ours', 'a'), (2, 'theirs', 'b'); INSERT INTO users SELECT * FROM crm.users;
		INSERT INTO auth.users VALUES (1, 'login')`).Error)

	db := inOrg(withPlugin(t, where, orgscope.New(&crmUser{}).Shared("auth.users")), "a")
	equal(t, "the scoped table", find[crmUser](db), "ours")
	equal(t, "the same by name", count(db.Table("crm.users")), "1")
	equal(t, "the same in text", scan(db.Raw(`SELECT name FROM "crm".users`)), "ours")
	equal(t, "the same in a statement of another kind", done(db.Exec("TRUNCATE crm.users").Error), unsafe)
	equal(t, "the shared table", find[authUser](db), "login")
	equal(t, "the same in text", scan(db.Raw("SELECT name FROM auth.users")), "login")

	db = inOrg(withPlugin(t, where, orgscope.New(&crmUser{})), "a")
	equal(t, "a model that is not listed", find[authUser](db), unsafe)
	equal(t, "a name without a schema", count(db.Table("users")), unsafe)

	db = inOrg(withPlugin(t, where, orgscope.New(&plainUser{})), "a")
	equal(t, "a model outside the search path", find[authUser](db), unsafe)
	equal(t, "a struct that spells the default schema", find[slimUser](db), "ours")
	equal(t, "a schema that no model names", count(db.Table("crm.users")), unsafe)
}

func TestAResultStructTeachesNothing(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		db := inOrg(w.db, "a")
		equal(t, "a struct that embeds a model", find[contactWithCount](db.Table("contacts").Select("*, 1 AS n")), "Ada[Ada] Al[Al] Ann[Ann]")
		equal(t, "a write afterwards", done(db.Create(&Deal{ContactID: id(1)}).Error), "ok")
		type Setting struct{ OrgID, Name string }
		equal(t, "a struct named like a model", find[Setting](db.Table("tags")), "cold hot")
		equal(t, "the same from SQL text", find[Setting](db.Raw("SELECT * FROM tags WHERE org_id = ?", orgscope.Org)), "cold hot")
		must(t, w.db.AutoMigrate(allModels()...))
		equal(t, "that model's table", count(w.db.Table("settings")), "1")
	})
}

func TestAShardIsScopedOnlyThroughItsModel(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := inOrg(withPlugin(t, where, orgscope.New(&Gadget{})), "a")
		must(t, db.Table("gadgets_01").AutoMigrate(&Gadget{}))
		must(t, where.Open(t).Table("gadgets_01").Create([]Gadget{{OrgID: "b"}}).Error)
		must(t, db.Table("gadgets_01").Create(&Gadget{}).Error)
		var found []Gadget
		must(t, db.Table("gadgets_01 AS g").Find(&found).Error)
		equal(t, "Find", fmt.Sprint(found), "[{2 a}]")
		equal(t, "Count with the model", count(db.Model(&Gadget{}).Table("gadgets_01")), "1")
		equal(t, "Count without it", count(db.Table("gadgets_01")), unsafe)
		equal(t, "Scan", done(db.Table("gadgets_01").Scan(&found).Error), unsafe)
		equal(t, "SQL text", done(db.Raw("SELECT * FROM gadgets_01").Find(&found).Error), unsafe)
		equal(t, "a table of the kit's", done(db.Table("casbin_rule").Find(&found).Error), unsafe)
	})
}

func TestAScopeTagNeedsOneID(t *testing.T) {
	type Chore struct {
		Named
		Helpers []string `gorm:"serializer:json" rbackit:"assignee"`
		Teams   []byte   `gorm:"type:json" rbackit:"team"`
	}
	err := testdb.SQLite(t).Open(t).Use(orgscope.New(&Chore{}))
	wantInError(t, err, "Chore.Helpers holds a list or JSON", "Chore.Teams holds a list or JSON")
}

func wantInError(t *testing.T, err error, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}

func TestEveryMistakeInSharingIsReportedAtOnce(t *testing.T) {
	type (
		NoRole struct {
			ProjectID uint   `rbackit:"grant"`
			UserID    string `rbackit:"holder"`
		}
		BadExpiry struct {
			ProjectID uint      `rbackit:"grant"`
			UserID    string    `rbackit:"holder"`
			Role      string    `rbackit:"role"`
			Until     time.Time `rbackit:"expires"`
		}
		Branch struct {
			Gadget
			BranchID uint `rbackit:"in"`
		}
		Stray struct {
			ProjectID *uint `rbackit:"in"`
		}
		InShared struct {
			Gadget
			CountryID uint `rbackit:"in"`
		}
		Lost struct {
			Up uint `rbackit:"in"`
		}
		InGlobal struct {
			LayoutID uint `rbackit:"in"`
		}
		Preset struct {
			OrgID string `rbackit:"global"`
		}
	)
	never := func(clause.Table, rbackit.Caller) clause.Expression { return nil }
	err := testdb.SQLite(t).Open(t).Use(orgscope.New(&Project{}, &Country{}, &NoRole{}, &BadExpiry{}, &Branch{}, &Stray{}, &InShared{}, &Lost{}, &Preset{}, &Layout{}, &InGlobal{}).
		Scope(&Doc{}, "own", never).Scope(&Doc{}, "a+b", never).Scope(&Doc{}, "late", nil).Scope(&Journal{}, "old", never))
	wantInError(t, err, "no_roles: a grant table needs fields tagged grant, role", "must be a *time.Time", "branches: only one field can put a row in another of its kind",
		"strays: a row that has grants or is in another must belong to one org", "its container countries belongs to no org", "in:TABLE", "Preset.OrgID must be a pointer",
		`the scope "own" twice`, `"a+b" needs a name`, `"late" has no function`, "journals: a personal row",
		"in_globals: a row that has grants or is in another must belong to one org")
}
