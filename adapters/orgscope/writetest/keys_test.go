package writetest

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A Parcel has a key that the app chooses. It, its Carrier and its Stamps count the runs of their hooks.
type Parcel struct {
	ID        string `gorm:"size:20"`
	OrgID     string `gorm:"size:90"`
	CarrierID *uint
	Carrier   *Carrier
	Stamps    []Stamp
	Counted
}

type Carrier struct {
	ID    uint
	OrgID string `gorm:"size:90"`
	Counted
}

type Stamp struct {
	ID       uint
	ParcelID string `gorm:"size:20" rbackit:"parent"`
	Counted
}

type Counted struct{ Saves int }

func (c *Counted) BeforeSave(*gorm.DB) error { c.Saves++; return nil }

// A Preference has the org in its primary key.
type Preference struct {
	OrgID    string    `gorm:"primaryKey;size:90"`
	Name     string    `gorm:"primaryKey;size:20"`
	Carriers []Carrier `gorm:"many2many:preferred_carriers"`
}

// A Licence has the key of its carrier as its own.
type Licence struct {
	CarrierID uint `gorm:"primaryKey" rbackit:"parent"`
	Number    string
}

func withOwnKeys(t *testing.T, test func(t *testing.T, w *world)) {
	policy, models := policyFile(t, "p, owner, *, *, *\n"), []any{&Carrier{}, &Parcel{}, &Stamp{}, &Preference{}, &Licence{}}
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{bare: where.Open(t)}
		w.db = open(t, where, w.bare, orgscope.New(models...), models...)
		w.auth = start(t, w.db, policy)
		must(t, w.auth.CreateOrg(t.Context(), "acme", "ann"))
		test(t, w)
	})
}

func TestASaveOfANewRowRunsEachHookOnce(t *testing.T) {
	withOwnKeys(t, func(t *testing.T, w *world) {
		for want, id := range []string{"without hooks", "with hooks"} {
			db := w.as(t, "ann").Session(&gorm.Session{SkipHooks: want == 0})
			must(t, db.Save(&Parcel{ID: id, Carrier: &Carrier{}, Stamps: []Stamp{{}}}).Error)
			var p Parcel
			must(t, db.Preload("Carrier").Preload("Stamps").First(&p, "id = ?", id).Error)
			if got := []int{p.Saves, p.Carrier.Saves, p.Stamps[0].Saves}; !slices.Equal(got, []int{want, want, want}) {
				t.Errorf("%s: the hooks of the row, its carrier and its stamp ran %v times", id, got)
			}
		}
	})
}

func TestTheContextFillsTheOrgInAPrimaryKey(t *testing.T) {
	withOwnKeys(t, func(t *testing.T, w *world) {
		ann, rival := w.as(t, "ann"), w.db.WithContext(rbackit.ForOrg(t.Context(), "rival"))
		for _, db := range []*gorm.DB{ann, rival} {
			must(t, db.Create([]Preference{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "d"}}).Error)
		}
		if why, err := orgscope.Why(ann, "ann", &Preference{Name: "a"}, "delete"); !why.Allowed {
			t.Errorf("Why: %v, %v", why, err)
		}
		if _, err := orgscope.Why(ann, "ann", &Preference{OrgID: "rival", Name: "a"}, "delete"); !errors.Is(err, rbackit.ErrNotFound) {
			t.Errorf("Why of another org's row: %v", err)
		}
		must(t, ann.Model(&Preference{Name: "d"}).Association("Carriers").Append(&Carrier{}))
		if n := w.count(t, "preferred_carriers WHERE preference_org_id = 'acme' AND preference_name = 'd'"); n != 1 {
			t.Errorf("%d links, want 1", n)
		}
		must(t, ann.Delete(&Preference{Name: "a"}).Error)
		must(t, ann.Delete(&[]Preference{{Name: "b"}}).Error)
		must(t, ann.Delete(&Preference{}, "name = ?", "c").Error)
		must(t, ann.Delete(&Preference{OrgID: "rival", Name: "d"}).Error)
		for db, want := range map[*gorm.DB][]string{ann: {"d"}, rival: {"a", "b", "c", "d"}} {
			var left []string
			must(t, db.Model(&Preference{}).Order("name").Pluck("name", &left).Error)
			if !slices.Equal(left, want) {
				t.Errorf("%v are left, want %v", left, want)
			}
		}
	})
}

func TestAKeyThatIsItsParentsIsNoChosenID(t *testing.T) {
	withOwnKeys(t, func(t *testing.T, w *world) {
		ann, ours, theirs := w.as(t, "ann"), []Carrier{{}, {}}, Carrier{}
		must(t, ann.Create(ours).Error)
		must(t, w.db.WithContext(rbackit.ForOrg(t.Context(), "rival")).Create(&theirs).Error)
		must(t, ann.Create(&Licence{CarrierID: ours[0].ID}).Error)
		must(t, ann.Save(&Licence{CarrierID: ours[1].ID}).Error)
		for _, id := range []uint{0, theirs.ID, 99} {
			if err := ann.Create(&Licence{CarrierID: id}).Error; err == nil {
				t.Errorf("the carrier %d got a licence", id)
			}
		}
		if n := w.count(t, "licences"); n != 2 {
			t.Errorf("%d licences, want 2", n)
		}
		if err := ann.Create(&Carrier{ID: 99}).Error; outcome(err) != notFound || !strings.Contains(err.Error(), "autoIncrement:false") {
			t.Errorf("a chosen id: %v", err)
		}
	})
}
