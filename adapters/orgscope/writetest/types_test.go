package writetest

import (
	"database/sql"
	"testing"
	"time"

	"github.com/google/uuid"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A Review has a column of each kind that a database gives back in another form than it got.
type Review struct {
	ID      uint
	OrgID   string `gorm:"size:90"`
	Note    string
	Passed  bool           `rbackit:"write:approve"`
	Open    bool           `gorm:"default:true" rbackit:"write:approve"`
	Bonus   float64        `gorm:"type:decimal(10,2)" rbackit:"write:approve"`
	Limit   float64        `gorm:"type:decimal(10,2);default:2.5" rbackit:"write:approve"`
	Score   float32        `rbackit:"write:approve"`
	Level   uint8          `gorm:"default:3" rbackit:"write:approve"`
	Code    string         `gorm:"type:char(8)" rbackit:"write:approve"`
	At      *time.Time     `rbackit:"write:approve"`
	By      uuid.UUID      `gorm:"type:char(36)" rbackit:"write:approve"`
	Reason  sql.NullString `rbackit:"write:approve"`
	Seal    []byte         `rbackit:"write:approve"`
	Tags    []string       `gorm:"serializer:json" rbackit:"write:approve"`
	Terms   Terms          `gorm:"serializer:json" rbackit:"write:approve"`
	Since   int64          `gorm:"default:(1+1)" rbackit:"write:approve"`
	Private bool           `rbackit:"read:pay"`
	Wage    float64        `gorm:"type:decimal(10,2)" rbackit:"read:pay"`
}

type Terms struct{ Days int }

func TestAColumnOfAnyTypeCountsAsChangedOnlyIfItIs(t *testing.T) {
	policy := policyFile(t, "p, owner, *, reviews, create\np, owner, *, reviews, read\np, owner, *, reviews, update\n")
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{bare: where.Open(t)}
		w.db = open(t, where, w.bare, orgscope.New(&Review{}), &Review{})
		w.auth = start(t, w.db, policy)
		must(t, w.auth.CreateOrg(t.Context(), "acme", "ann"))
		set := Review{Passed: true, Bonus: 0.1, Limit: 3, Score: 0.1, Level: 1, Code: "x", At: ptr(time.Now()), By: uuid.New(),
			Reason: sql.NullString{String: "x", Valid: true}, Seal: []byte{0}, Tags: []string{"x"}, Terms: Terms{1}, Since: 3, Private: true, Wage: 1}
		must(t, create(set)(w.as(t, "job")))
		for name, allowed := range map[string]write{
			"a blank row":       create(Review{}),
			"two blank rows":    create([]Review{{}, {}}),
			"the defaults":      create(Review{Open: true, Limit: 2.5, Level: 3}),
			"saving a full row": edit(1, func(r *Review) { r.Note = "x" }),
			"saving it in a list": func(db *gorm.DB) error {
				var all []Review
				must(t, db.Find(&all, 1).Error)
				return db.Save(all).Error
			},
		} {
			if err := allowed(w.as(t, "ann")); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for i, r := range []Review{
			{Passed: true}, {Bonus: 0.01}, {Limit: 3}, {Score: 0.1}, {Level: 1}, {Code: "x"}, {At: set.At}, {By: set.By},
			{Reason: set.Reason}, {Seal: set.Seal}, {Tags: set.Tags}, {Terms: set.Terms}, {Since: 3}, {Private: true}, {Wage: 1},
		} {
			if err := create(r)(w.as(t, "ann")); outcome(err) != forbidden {
				t.Errorf("value %d in a new row: %v", i, err)
			}
		}
	})
}
