package orgscope_test

import (
	"testing"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

const conflict = "409 conflict"

type (
	Folder struct {
		ID     string `gorm:"size:36"`
		OrgID  string `gorm:"size:90"`
		Name   string
		Sheets []Sheet
	}
	Sheet struct {
		Named
		FolderID string `gorm:"size:36" rbackit:"parent"`
	}
)

// withoutConstraints returns the orgs a and b on tables that let a parent go before its children, which takes a database without the plugin.
func withoutConstraints(t *testing.T, where testdb.DB, models ...any) (a, b, bare *gorm.DB) {
	t.Helper()
	db := withPlugin(t, where, orgscope.New(models...))
	db.DisableForeignKeyConstraintWhenMigrating = true
	must(t, db.AutoMigrate(models...))
	return inOrg(db, "a"), inOrg(db, "b"), where.Open(t)
}

func TestAParentMayChooseItsUUID(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		a, b, bare := withoutConstraints(t, where, &Folder{}, &Sheet{})
		folder := Folder{ID: uuid.NewString(), Sheets: []Sheet{{Named: Named{Name: "ours"}}}}
		equal(t, "Create", done(a.Create(&folder).Error), "ok")
		equal(t, "Save", done(a.Save(&folder).Error), "ok")
		equal(t, "Updates", done(a.Model(&folder).Updates(Folder{ID: folder.ID, Name: "x"}).Error), "ok")
		equal(t, "an upsert", done(a.Clauses(clause.OnConflict{UpdateAll: true}).Create([]Folder{folder, {ID: uuid.NewString()}}).Error), "ok")
		equal(t, "Delete", done(a.Delete(&folder).Error), conflict)
		must(t, bare.Delete(&folder).Error)
		equal(t, "the same id elsewhere", done(b.Create(&Folder{ID: folder.ID}).Error), conflict)
		equal(t, "the sheets", find[Sheet](b), "")
	})
}

func TestABlankIDTakesNoClearedChildren(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		a, b, bare := withoutConstraints(t, where, &Folder{}, &Sheet{}, &Doc{}, &Page{})
		equal(t, "while there are none", done(b.Create(&Folder{}).Error), "ok")
		must(t, b.Delete(&Folder{}, "id = ''").Error)
		must(t, a.Create(&Folder{ID: "f", Sheets: []Sheet{{Named: Named{Name: "ours"}}}}).Error)
		must(t, a.Create(&Doc{Pages: []Page{{Name: "ours"}}}).Error)
		must(t, bare.Model(&Sheet{}).Where("name = 'ours'").Update("folder_id", "").Error)
		must(t, bare.Model(&Page{}).Where("name = 'ours'").Update("doc_id", 0).Error)

		docs := []Doc{{}, {}}
		equal(t, "ids from the database", done(b.Create(&docs).Error), "ok")
		equal(t, "a null id", done(b.Save([]Doc{{ID: 70}, {}}).Error), "ok")
		equal(t, "an empty id", done(b.Create(&Folder{}).Error), conflict)
		equal(t, "a zero id", done(b.Model(&docs[0]).Update("id", 0).Error), conflict)
		equal(t, "the children", find[Sheet](b)+find[Page](b), "")
	})
}

type (
	Shipment struct {
		ID      uint     `gorm:"primaryKey;autoIncrement"`
		Year    int      `gorm:"primaryKey;autoIncrement:false"`
		OrgID   string   `gorm:"size:90"`
		Parcels []Parcel `gorm:"foreignKey:ShipmentID,Year;references:ID,Year"`
	}
	Parcel struct {
		Named
		ShipmentID uint `rbackit:"parent"`
		Year       int
	}
)

func TestTheDatabaseMayPickPartOfAKey(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		a, b, bare := withoutConstraints(t, where, &Shipment{}, &Parcel{})
		shipment := Shipment{Year: 2030, Parcels: []Parcel{{Named: Named{Name: "ours"}}}}
		must(t, a.Create(&shipment).Error)
		equal(t, "a batch", done(a.Create([]Shipment{{ID: 70, Year: 2030}, {Year: 2030}}).Error), "ok")
		must(t, bare.Delete(&shipment).Error)
		equal(t, "the same key", done(b.Create(&Shipment{ID: shipment.ID, Year: 2030}).Error), conflict)
		b.Omit("Year").Create(&Shipment{ID: shipment.ID}) // each database has its own answer
		equal(t, "a part left out", find[Parcel](b), "")
	})
}

func TestAnIDThatTheDatabaseWouldShortenTakesNoChildren(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		a, b, bare := withoutConstraints(t, where, &Folder{}, &Sheet{}, &Doc{}, &Page{})
		folder, doc := Folder{ID: uuid.NewString(), Sheets: []Sheet{{Named: Named{Name: "ours"}}}}, Doc{ID: 99, Pages: []Page{{Name: "ours"}}}
		for _, row := range []any{&folder, &doc} {
			must(t, a.Create(row).Error)
			must(t, bare.Delete(row).Error)
		}
		// One database keeps these as they are, one refuses them, and one shortens them.
		b.Create(&Folder{ID: folder.ID + " "})
		b.Table("docs").Create(values{"id": 98.6})
		b.Table("docs").Create(values{"id": "99.2"})
		equal(t, "the children", find[Sheet](b)+find[Page](b), "")

		equal(t, "a new id with a space", done(b.Create(&Folder{ID: "new "}).Error), "ok")
		equal(t, "a whole number from JSON", done(b.Table("docs").Create(values{"id": 1e7}).Error), "ok")
	})
}

func TestNobodyInheritsWhatALinkHolds(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := where.Open(t)
		db.DisableForeignKeyConstraintWhenMigrating = true
		must(t, db.SetupJoinTable(&Crew{}, "Tags", &Sticker{}))
		use(t, db, orgscope.New(&Crew{}, &Tag{}, &Contact{}))
		must(t, db.AutoMigrate(&Crew{}, &Tag{}, &Sticker{}, &Contact{}))
		a, b := inOrg(db, "a"), inOrg(db, "b")
		crew, tag := Crew{Named: Named{ID: 7}}, Tag{ID: 7}
		contact := Contact{ID: 7, Tags: []Tag{tag}}
		for _, row := range []any{&crew, &tag, &contact, &Sticker{CrewID: 7, TagID: 7, Name: "ours"}} {
			must(t, a.Create(row).Error)
		}
		for _, row := range []any{&crew, &tag, &contact} {
			must(t, where.Open(t).Unscoped().Delete(row).Error)
		}
		equal(t, "one side", done(b.Create(&Tag{ID: 7}).Error), conflict)
		equal(t, "the other", done(b.Create(&Crew{Named: Named{ID: 7}}).Error), conflict)
		equal(t, "the links", find[Sticker](b), "")
		equal(t, "a new id", done(b.Create(&Crew{Named: Named{ID: 8}, Tags: []Tag{{ID: 8}}}).Error), "ok")
		equal(t, "a link with no columns of its own", done(b.Create(&Contact{ID: 7}).Error), conflict)
	})
}
