package orgscope_test

import (
	"database/sql/driver"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
	"gorm.io/gorm/schema"
	"gorm.io/plugin/dbresolver"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestTheDialectorKeepsItsType(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := withPlugin(t, where, orgscope.New(&Tag{}), &Tag{})
		equal(t, "the type", fmt.Sprintf("%T", db.Dialector), fmt.Sprintf("%T", where.Open(t).Dialector))
		equal(t, "the migrator's", fmt.Sprintf("%T", db.Migrator()), fmt.Sprintf("%T", where.Open(t).Migrator()))
		equal(t, "the app's own Migrator", done(Migrator{db}.DropTable()), unsafe)
		equal(t, "GORM's", done(db.Migrator().DropTable(&Tag{})), "ok")
	})
}

// Migrator has the name of GORM's, and none of its rights.
type Migrator struct{ db *gorm.DB }

func (m Migrator) DropTable() error { return m.db.Exec("DROP TABLE tags").Error }

func TestNewRowsOfAMixedBatchGetTheirOwnIDs(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := inOrg(newWorld(t, where, worldPlugin()).db, "a")
		contacts := []Contact{{Name: "x", Company: &Company{ID: 1}}, {Name: "y", Company: &Company{Name: "New"}}}
		must(t, db.Create(&contacts).Error)
		equal(t, "the contacts", find[Contact](db.Preload("Company"), "id >= 100"), "x[Acme] y[New]")
		ann := Contact{ID: 1, Tags: []Tag{{ID: 1, Name: "hot"}}}
		must(t, db.Model(&ann).Association("Tags").Append(&Tag{Name: "new"}))
		equal(t, "the tags", first[Contact](db.Preload("Tags"), 1), "Ann[hot new]")
	})
}

func TestNamesThatKeepTheirCase(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := where.Open(t)
		db.NamingStrategy = schema.NamingStrategy{NoLowerCase: true, TablePrefix: "App"}
		use(t, db, orgscope.New(&Doc{}, &Page{}))
		must(t, db.AutoMigrate(&Doc{}, &Page{}))
		a, doc := inOrg(db, "a"), Doc{Name: "x", Pages: []Page{{Name: "p"}}}
		must(t, a.Create(&doc).Error)
		equal(t, "Save of a list", done(a.Save([]Doc{doc}).Error), "ok")
		equal(t, "a read", find[Doc](a.Preload("Pages")), "x[p]")
		equal(t, "another org's", find[Page](inOrg(db, "b")), "")
		equal(t, "a move", affected(a.Model(&doc).Update("OrgID", "b")), forbidden)
		resources := db.Plugins[scoping.PluginName].(scoping.Models).Schema().Resources
		equal(t, "the name that Verify looks for", resources["AppDocs"].DefaultName, "docs")
	})
}

// binaryUUID is stored in 16 bytes, and scans nothing else.
type binaryUUID uuid.UUID

func (binaryUUID) GormDataType() string           { return "bytes" }
func (u binaryUUID) String() string               { return uuid.UUID(u).String() }
func (u binaryUUID) Value() (driver.Value, error) { return u[:], nil }

func (u *binaryUUID) Scan(value any) error {
	raw, _ := value.([]byte)
	return (*uuid.UUID)(u).UnmarshalBinary(raw)
}

type (
	BinaryRow struct {
		Named
		OrgID binaryUUID
	}
	PaddedRow struct {
		Named
		OrgID string `gorm:"type:char(36)"`
	}
)

func TestBinaryAndPaddedOrgColumns(t *testing.T) {
	const one, two = "0b9f6a1e-5c3d-4e7a-8f21-aa01bb02cc03", "1c9f6a1e-5c3d-4e7a-8f21-aa01bb02cc04"
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := withPlugin(t, where, orgscope.New(&BinaryRow{}, &PaddedRow{}))
		keepsOrgsApart[BinaryRow](t, db, "org_id", one, two, strings.ToUpper(one))
		keepsOrgsApart[PaddedRow](t, db, "org_id", "a", "b", "A")
	})
}

// whereComment is how gorm.io/hints puts a comment after a clause that may not be there yet.
type whereComment struct{ clause.Expr }

func (w whereComment) ModifyStatement(stmt *gorm.Statement) {
	where := stmt.Clauses["WHERE"]
	where.AfterExpression = w.Expr
	stmt.Clauses["WHERE"] = where
}

func TestHintsSubqueriesAndPolymorphicMoves(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		w.run(t, []check{
			{name: "a hint on WHERE", want: "cold hot", call: func(db *gorm.DB) string { return find[Tag](db.Clauses(whereComment{gorm.Expr("/* x */")})) }},
			updating("a polymorphic move", &Note{ID: 1}, values{"about_id": 2}, "1", "notes(1,a,Call,2,contacts)", ""),
			updating("one to another org", &Note{ID: 1}, values{"about_id": 51}, notFound, "", triedBob),
			// MySQL refuses a subquery that reads the changed table directly.
			{name: "an update by a subquery on a child", want: "1", changes: "docs(2,a,x,owner,,blue)", call: func(db *gorm.DB) string {
				return affected(db.Model(&Doc{}).Where("id IN (?)", db.Model(&Page{}).Select("doc_id").Where("name = 'Body'")).Update("name", "x"))
			}},
			{name: "a delete by one on a grandchild", as: "author", want: "1", changes: "-lines(1) -pages(1)", call: func(db *gorm.DB) string {
				return affected(db.Select(clause.Associations).Delete(&Page{}, "id IN (?)", w.db.Model(&Line{}).Select("page")))
			}},
		})
	})
}

func TestAKeyToATableInAnotherDatabase(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		second := where.Another(t).Open(t)
		must(t, second.AutoMigrate(&Task{}))
		db := withPlugin(t, where, orgscope.New(&Contact{}, &Task{}), &Company{}, &Contact{})
		must(t, db.Use(dbresolver.Register(dbresolver.Config{Sources: []gorm.Dialector{second.Dialector}}, &Task{})))
		must(t, inOrg(db, "a").Create(&Contact{ID: 1}).Error)
		equal(t, "a key to an own row", done(inOrg(db, "a").Create(&Task{ContactID: 1}).Error), "ok")
		equal(t, "a key to another org's", done(inOrg(db, "b").Create(&Task{ContactID: 1}).Error), notFound)
		equal(t, "the second database", count(second.Model(&Task{})), "1")
	})
}

func TestABatchTakesAFewStatements(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		companies, contacts := make([]Company, 1000), make([]Contact, 2000)
		for i := range contacts {
			companies[i/2], contacts[i] = Company{ID: uint(1000 + i/2), OrgID: "a"}, Contact{CompanyID: id(uint(1000 + i/2))}
		}
		must(t, w.bare.Create(companies).Error)
		log := &statementLog{Interface: logger.Discard}
		db := w.db.Session(&gorm.Session{Context: w.as(t, "owner"), Logger: log})
		statements := func(result *gorm.DB) string {
			defer func() { log.statements = nil }()
			return spell(len(log.statements), result.Error)
		}
		equal(t, "a create", statements(db.Create(contacts)), "2")
		for name, stray := range map[string]uint{"another org's": 51, "nobody's": 999} {
			equal(t, "a create with one key that is "+name, done(db.Create([]Contact{{CompanyID: id(1000)}, {}, {CompanyID: id(stray)}}).Error), notFound)
		}
		log.statements = nil
		upsert := "2"
		if where.Name == "mysql" { // it finds the rows before it locks them
			upsert = "3"
		}
		equal(t, "an upsert", statements(db.Save(contacts)), upsert)
		must(t, w.bare.Delete(&Company{}, "id >= 1500").Error)
		equal(t, "an upsert of keys that lead nowhere", statements(db.Save(contacts)), upsert)
	})
}

func TestLogOnlyMovesNoRowByABlankOrg(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin().LogOnly(slog.New(slog.DiscardHandler)))
		w.run(t, []check{
			by("agent", saving("a row out of scope", &Doc{ID: 2, Name: "x", Owner: "owner"}, "ok", "docs(2,a,x,owner,,)", "")),
			by("nobody", saving("no context", &Tag{ID: 1, Name: "x"}, "ok", "tags(1,a,x)", "")),
			by("nobody", saving("a list", []Tag{{ID: 1, Name: "x"}}, "ok", "tags(1,a,x)", "")),
			saving("another org's row", &Tag{ID: 51, Name: "x"}, "ok", "tags(51,b,x)", "cross tags:51@b"),
			saving("an org that is named", &Tag{ID: 1, OrgID: "b", Name: "x"}, "ok", "tags(1,b,x)", ""),
		})
	})
}
