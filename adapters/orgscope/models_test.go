package orgscope_test

import (
	"context"
	"database/sql"
	"strings"
	"testing"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func equal(t testing.TB, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func inOrg(db *gorm.DB, org string) *gorm.DB {
	return db.WithContext(rbackit.ForOrg(context.Background(), org))
}

func withPlugin(t testing.TB, where testdb.DB, plugin *orgscope.Plugin, tables ...any) *gorm.DB {
	t.Helper()
	db := where.Open(t)
	use(t, db, plugin)
	must(t, db.AutoMigrate(tables...))
	return db
}

type (
	Named struct {
		ID   uint
		Name string
	}
	Tenancy struct{ TenantID string }
	orgName string

	IntRow struct {
		Named
		OrganizationID int64
	}
	PointerRow struct {
		Named
		OrganisationID *uint32
	}
	NullRow struct {
		Named
		OrgID sql.NullString
	}
	UUIDRow struct {
		Named
		OrgID uuid.UUID `gorm:"size:36"`
	}
	NativeUUIDRow struct {
		Named
		OrgID string `gorm:"type:uuid"`
	}
	EmbeddedRow struct {
		Named
		*Tenancy `gorm:"embeddedPrefix:in_"`
	}
	CustomRow struct {
		Named
		Shop  orgName `gorm:"column:Shop No" rbackit:"org"`
		OrgID string
	}
	NoCaseRow struct {
		Named
		OrgID string `gorm:"type:text COLLATE NOCASE"`
	}
)

func (CustomRow) TableName() string { return "order" }

// keepsOrgsApart uses a model for two orgs. The alias is another spelling of the first.
func keepsOrgsApart[T any](t *testing.T, db *gorm.DB, column, own, other, alias string) {
	t.Helper()
	stmt := &gorm.Statement{DB: db}
	must(t, stmt.Parse(new(T)))
	name, mine := stmt.Table, inOrg(db, own)
	must(t, db.AutoMigrate(new(T)))
	must(t, mine.Table(name).Create(values{"name": "mine"}).Error)
	must(t, inOrg(db, other).Create(new(T)).Error)
	equal(t, name+" in the org", find[T](mine), "mine")
	equal(t, name+" in the other", count(inOrg(db, other).Model(new(T))), "1")
	equal(t, name+" under another spelling", count(inOrg(db, alias).Model(new(T))), "0")
	byHand := func(db *gorm.DB) string {
		return scan(db.Raw("SELECT name FROM ? WHERE ? = ?", clause.Table{Name: name}, clause.Column{Name: column}, orgscope.Org))
	}
	equal(t, name+" by hand", byHand(mine), "mine")
	if got := byHand(inOrg(db, alias)); got != "" && got != "400 invalid" {
		t.Errorf("%s by hand under another spelling: got %q", name, got)
	}
	var row T
	must(t, mine.First(&row).Error)
	equal(t, name+" saved", done(mine.Save(&row).Error), "ok")
	equal(t, name+" saved by the other", done(inOrg(db, other).Save(&row).Error), notFound)
	equal(t, name+" moved", affected(mine.Model(&row).Update(column, other)), forbidden)
}

func TestOrgIDsOfEveryType(t *testing.T) {
	const one, two = "0b9f6a1e-5c3d-4e7a-8f21-aa01bb02cc03", "1c9f6a1e-5c3d-4e7a-8f21-aa01bb02cc04"
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := withPlugin(t, where, orgscope.New(&IntRow{}, &PointerRow{}, &NullRow{}, &UUIDRow{}, &NativeUUIDRow{}, &EmbeddedRow{}, &CustomRow{}, &NoCaseRow{}))
		keepsOrgsApart[IntRow](t, db, "organization_id", "9007199254740993", "9007199254740992", "09007199254740993")
		keepsOrgsApart[PointerRow](t, db, "organisation_id", "7", "8", "4294967303")
		keepsOrgsApart[NullRow](t, db, "org_id", "é", "f", "e")
		keepsOrgsApart[UUIDRow](t, db, "org_id", one, two, strings.ToUpper(one))
		if where.Name != "mysql" || where.IsMariaDB(t) { // MySQL has no such type
			keepsOrgsApart[NativeUUIDRow](t, db, "org_id", one, two, strings.ReplaceAll(one, "-", ""))
		}
		keepsOrgsApart[EmbeddedRow](t, db, "in_tenant_id", "a", "b", "A")
		keepsOrgsApart[CustomRow](t, db, "Shop No", "a", "b", "A")
		if where.Name == "sqlite" {
			keepsOrgsApart[NoCaseRow](t, db, "org_id", "a", "b", "A")
		}
		equal(t, "an org that does not fit", affected(inOrg(db, "7x").Create(&IntRow{})), "400 invalid")
	})
}

type CaselessRow struct {
	Named
	OrgID string `gorm:"type:citext"`
}

func TestCitextIsComparedExactly(t *testing.T) {
	where := testdb.New(t, "postgres")
	if err := where.Open(t).Exec("CREATE EXTENSION citext").Error; err != nil {
		t.Skip("the server has no citext: ", err)
	}
	keepsOrgsApart[CaselessRow](t, withPlugin(t, where, orgscope.New(&CaselessRow{})), "org_id", "a", "b", "A")
}

type (
	Shop struct {
		ID   int `rbackit:"org"`
		Name string
	}
	Product struct {
		OrgID string `gorm:"primaryKey;size:90"`
		Code  string `gorm:"primaryKey;size:90"`
		Name  string
	}
	Offer struct {
		Region      string   `gorm:"primaryKey;size:90"`
		Year        int      `gorm:"primaryKey;autoIncrement:false"`
		OrgID       string   `gorm:"size:90"`
		ProductCode string   `gorm:"size:90"`
		Product     *Product `gorm:"belongsTo:Product;foreignKey:OrgID,ProductCode;references:OrgID,Code"`
	}
)

func TestCompositeKeysAndTheOrgsOwnTable(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin(&Shop{}, &Product{}, &Offer{}))
		must(t, w.db.AutoMigrate(&Shop{}, &Product{}, &Offer{}))
		a, b := inOrg(w.db, "1"), inOrg(w.db, "2")
		must(t, a.Create(&Shop{Name: "first"}).Error)
		must(t, b.Create(&Shop{Name: "second"}).Error)
		equal(t, "shops", find[Shop](b), "second")
		equal(t, "another shop", first[Shop](b, 1), "no record")
		equal(t, "its event", w.events.take(), "cross shops:1@1")
		equal(t, "a new id", affected(b.Model(&Shop{ID: 2}).Update("id", 3)), forbidden)
		if where.Name == "sqlite" {
			equal(t, "a new rowid", affected(b.Model(&Shop{ID: 2}).Update("rowid", 3)), forbidden)
		}
		w.events.take()

		must(t, a.Save([]Product{{Code: "x", Name: "first"}, {Code: "only", Name: "first"}}).Error)
		must(t, b.Save([]Product{{Code: "x", Name: "second"}}).Error)
		equal(t, "one code in two orgs", first[Product](a, "code = ?", "x")+" "+first[Product](b, "code = ?", "x"), "first second")
		equal(t, "a code that is free here", first[Product](b, "code = ?", "only")+w.events.take(), "no record")
		equal(t, "a key within the org", done(a.Create(&Offer{Region: "north", Year: 2030, ProductCode: "only"}).Error), "ok")
		equal(t, "a key across orgs", done(b.Create(&Offer{Region: "south", Year: 2030, ProductCode: "only"}).Error), notFound)
		equal(t, "changing the key", affected(a.Model(&Offer{Region: "north", Year: 2030}).Update("product_code", "x")), "1")
		equal(t, "deleting by a composite key", affected(b.Delete(&Offer{Region: "north", Year: 2030})), "0")
		equal(t, "its event", w.events.take(), "cross offers:north,2030@1")
	})
}

type (
	Crew struct {
		Named
		OrgID string `gorm:"size:90"`
		Tags  []Tag  `gorm:"many2many:crew_tags"`
	}
	Sticker struct {
		CrewID uint `gorm:"primaryKey"`
		TagID  uint `gorm:"primaryKey"`
		Name   string
	}
)

func TestAJoinTableMustBeSetUpBeforeThePlugin(t *testing.T) {
	where := testdb.SQLite(t)
	bare := where.Open(t)
	must(t, bare.AutoMigrate(&Crew{}, &Sticker{}))
	must(t, bare.Exec(`INSERT INTO crews (id, org_id) VALUES (1, 'a'), (51, 'b');
		INSERT INTO tags (id, org_id) VALUES (1, 'a'), (2, 'a'), (51, 'b');
		INSERT INTO stickers VALUES (1, 1, 'ours'), (51, 51, 'theirs')`).Error)
	late := withPlugin(t, where, orgscope.New(&Crew{}, &Tag{}))
	must(t, late.SetupJoinTable(&Crew{}, "Tags", &Sticker{}))
	equal(t, "after it", find[Sticker](inOrg(late, "a")), unsafe)

	db := where.Open(t)
	must(t, db.SetupJoinTable(&Crew{}, "Tags", &Sticker{}))
	use(t, db, orgscope.New(&Crew{}, &Tag{}))
	db = inOrg(db, "a")
	equal(t, "Find", find[Sticker](db), "ours")
	equal(t, "SQL text", scan(db.Raw("SELECT name FROM stickers")), "ours")
	equal(t, "a row in the org", affected(db.Create(&Sticker{CrewID: 1, TagID: 2})), "1")
	equal(t, "a row across orgs", affected(db.Create(&Sticker{CrewID: 1, TagID: 51})), notFound)
}

type (
	Typo struct {
		Named
		Who string `rbackit:"onwer"`
	}
	TwoOrgs struct {
		Named
		OrgID, TenantID string
	}
	Orphan struct {
		Named
		Up uint `rbackit:"parent"`
	}
	ChildOfShared struct {
		Named
		CountryID uint `rbackit:"parent"`
	}
	Loop struct {
		Named
		LoopID uint `rbackit:"parent"`
	}
	SharedAndOwned struct {
		Named `rbackit:"shared"`
		Owner string `rbackit:"owner"`
	}
	PersonalInTeam struct {
		Named
		UserID string `rbackit:"personal"`
		Team   string `rbackit:"team"`
	}
)

func TestEveryMistakeInTheTagsIsReportedAtOnce(t *testing.T) {
	err := testdb.SQLite(t).Open(t).Use(orgscope.New(&Typo{}, &TwoOrgs{}, &Orphan{}, &ChildOfShared{}, &Country{}, &Loop{}, &SharedAndOwned{}, &PersonalInTeam{}, 7))
	for _, want := range []string{
		`unknown tag "onwer"`, "both org_id and tenant_id", "Orphan.Up points at", "its parent countries is not scoped",
		"its parents lead back to it", `cannot have the tag "owner"`, "cannot have an owner, assignee or team", "int is not a model",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}

func TestAMistakeInAModelFailsEveryCall(t *testing.T) {
	db := testdb.SQLite(t).Open(t)
	wantInError(t, db.Use(orgscope.New(&Typo{}, &Tag{})), "unknown tag")
	must(t, db.AutoMigrate(&Tag{}))
	wantInError(t, db.Find(&[]Tag{}).Error, "unknown tag")
}

type (
	quotedRow  Tag
	sharedView struct {
		_    struct{} `rbackit:"shared"`
		Name string
	}
	Paper struct {
		Named `rbackit:"resource:docs"`
		OrgID string
		Owner string `rbackit:"owner"`
		Agent string `rbackit:"assignee"`
		Team  string `rbackit:"team"`
	}
	Login struct {
		Named
		OrgID     string `rbackit:"-"`
		TenantID  string
		ContactID uint `rbackit:"-"`
	}
)

func (quotedRow) TableName() string  { return "`quoted`" }
func (sharedView) TableName() string { return "tags" }

func TestTablesUnderOtherNames(t *testing.T) {
	w := newWorld(t, testdb.SQLite(t), worldPlugin(&quotedRow{}, &Paper{}).OrgWide(&quotedRow{}, &Login{}))
	must(t, w.db.AutoMigrate(&Paper{}, &Login{}))
	for _, name := range []string{"old_tags", "quoted"} {
		must(t, w.bare.Exec("CREATE TABLE "+name+" AS SELECT * FROM tags").Error)
	}
	db := w.db.WithContext(w.as(t, "author"))
	equal(t, "a model on a table that is not known", find[Tag](db.Table("old_tags")), "cold hot")
	equal(t, "the same in a list", find[Tag](db.Table("old_tags, countries")), unsafe)
	equal(t, "a table name in quotes", find[quotedRow](db), "cold hot")
	equal(t, "the same by hand", scan(db.Raw("SELECT name FROM quoted")), "cold hot")
	equal(t, "a shared struct on a scoped table", find[sharedView](db), "cold hot")
	equal(t, "a struct that is not listed", find[struct{ Name, OrgID string }](db.Table("old_tags")), unsafe)

	must(t, inOrg(w.db, "a").Create([]Paper{{Named: Named{Name: "mine"}, Owner: "author"}, {Owner: "lead"}}).Error)
	equal(t, "a model under another resource's rules", find[Paper](db), "mine")
	equal(t, "fields that are opted out", done(db.Create(&Login{OrgID: "b", ContactID: 51}).Error), "ok")
}
