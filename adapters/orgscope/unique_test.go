package orgscope_test

import (
	"strings"
	"testing"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

type (
	Invoice struct {
		Named
		OrgID   string `gorm:"size:90;uniqueIndex:in_org"`
		Code    string `gorm:"size:20"`
		Serial  string `gorm:"size:20;unique"`
		Barcode string `gorm:"size:20;uniqueIndex"`
		Number  string `gorm:"size:20;uniqueIndex:in_org"`
		Slug    string `gorm:"size:20;uniqueIndex:,where:name <> ''"`
	}
	ByCode struct {
		Named
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Code"`
	}
	BySerial struct {
		Named
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Serial"`
	}
	ByBarcode struct {
		Named
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Barcode"`
	}
	BySlug struct {
		Named
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Slug"`
	}
	ByNumber struct {
		Named
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Number"`
	}
	ByNumberInOrg struct {
		Named
		OrgID   string  `gorm:"size:90"`
		Key     string  `gorm:"size:20" rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Number"`
	}
	ByCodeInOrg struct {
		Named
		OrgID   string
		Key     string  `rbackit:"parent"`
		Invoice Invoice `gorm:"foreignKey:Key;references:Code"`
	}
	ByHalfAKey struct {
		Named
		Key     string  `rbackit:"parent"`
		Product Product `gorm:"foreignKey:Key;references:Code"`
	}
	LinkedByID struct {
		Named
		OrgID    string
		Invoices []Invoice `gorm:"many2many:sure_links;references:Code"`
	}
	LinkedByName struct {
		Named
		OrgID    string
		Invoices []Invoice `gorm:"many2many:loose_links;foreignKey:Name;references:Code"`
	}
)

func TestAChildNeedsAKeyThatOnlyOneRowHas(t *testing.T) {
	for name, c := range map[string]struct {
		model   any
		refusal string
	}{
		"a unique column":            {&BySerial{}, ""},
		"a unique index":             {&ByBarcode{}, ""},
		"any column":                 {&ByCode{}, "follows invoices by (code)"},
		"a partial index":            {&BySlug{}, "follows invoices by (slug)"},
		"unique in an org":           {&ByNumber{}, "follows invoices by (number)"},
		"the same, with its own org": {&ByNumberInOrg{}, ""},
		"not even unique there":      {&ByCodeInOrg{}, "follows invoices by (code)"},
		"part of the primary key":    {&ByHalfAKey{}, "follows products by (code)"},
		"a link with one sure side":  {&LinkedByID{}, ""},
		"a link with none":           {&LinkedByName{}, "follows linked_by_names by (name)"},
	} {
		err := testdb.SQLite(t).Open(t).Use(orgscope.New(c.model, &Invoice{}, &Product{}))
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%s: got %v, want %q", name, err, c.refusal)
		}
	}
}

func TestTwoOrgsWithOneKeyShareNoChildren(t *testing.T) {
	where := testdb.SQLite(t)
	a, b, _ := withoutConstraints(t, where, &Invoice{}, &ByNumberInOrg{})
	must(t, a.Create(&Invoice{Number: "1", Serial: "a", Barcode: "a"}).Error)
	must(t, b.Create(&Invoice{Number: "1", Serial: "b", Barcode: "b"}).Error)
	must(t, a.Create(&ByNumberInOrg{Named: Named{Name: "ours"}, Key: "1"}).Error)
	equal(t, "in their org", find[ByNumberInOrg](a), "ours")
	equal(t, "in the other", find[ByNumberInOrg](b), "")

	must(t, where.Open(t).Exec("CREATE TABLE by_numbers AS SELECT id, name, key FROM by_number_in_orgs").Error)
	equal(t, "a model that was not listed", find[ByNumber](b), unsafe)
}

type (
	Batch struct {
		OrgID string `gorm:"primaryKey"`
		ID    uint   `gorm:"primaryKey;autoIncrement:false"`
	}
	Coupon struct {
		Code  string `gorm:"primaryKey"`
		ID    uint
		OrgID string
	}
	slimBatch   struct{ ID uint }
	slimCoupon  struct{ ID uint }
	rivalCoupon struct {
		ID uint `gorm:"primaryKey"`
	}
	ByBatchID struct {
		Named
		Key   uint  `rbackit:"parent"`
		Batch Batch `gorm:"foreignKey:Key;references:ID"`
	}
	ByCouponID struct {
		Named
		Key    uint   `rbackit:"parent"`
		Coupon Coupon `gorm:"foreignKey:Key;references:ID"`
	}
	ByCouponCode struct {
		Named
		Key    string `rbackit:"parent"`
		Coupon Coupon `gorm:"foreignKey:Key;references:Code"`
	}
)

func (slimBatch) TableName() string   { return "batches" }
func (slimCoupon) TableName() string  { return "coupons" }
func (rivalCoupon) TableName() string { return "coupons" }

func TestASlimStructDoesNotChangeATablesKey(t *testing.T) {
	for _, c := range []struct {
		slim, full, child any
		refused           bool
	}{
		{&slimBatch{}, &Batch{}, &ByBatchID{}, true},
		{&slimCoupon{}, &Coupon{}, &ByCouponID{}, true},
		{&rivalCoupon{}, &Coupon{}, &ByCouponID{}, true},
		{&slimCoupon{}, &Coupon{}, &ByCouponCode{}, false},
	} {
		for _, models := range [][]any{{c.slim, c.full, c.child}, {c.full, c.slim, c.child}} {
			err := testdb.SQLite(t).Open(t).Use(orgscope.New(models...))
			if (err != nil) != c.refused || err != nil && !strings.Contains(err.Error(), "two of those rows may share") {
				t.Errorf("%T, with %T first: %v", c.child, models[0], err)
			}
		}
	}
}

type (
	SureLink struct {
		ID           uint
		LinkedByIDID uint
		InvoiceCode  string
	}
	ByLink struct {
		Named
		SureLinkID uint `rbackit:"parent"`
		SureLink   SureLink
	}
)

func TestAJoinModelKeepsItsOwnKey(t *testing.T) {
	must(t, testdb.SQLite(t).Open(t).Use(orgscope.New(&LinkedByID{}, &SureLink{}, &ByLink{})))
}

type (
	Bill struct {
		Named
		OrgID  string
		Number uint
	}
	BillLine struct {
		Named
		BillID uint `rbackit:"parent"`
	}
	BillMemo struct {
		Named
		OrgID  string
		BillID uint
	}
	billByNumber struct {
		Number uint `gorm:"primaryKey"`
	}
	billInOrg struct {
		OrgID  string `gorm:"primaryKey"`
		Number uint   `gorm:"primaryKey"`
	}
)

func (billByNumber) TableName() string { return "bills" }
func (billInOrg) TableName() string    { return "bills" }

func TestAStructMetLaterDoesNotMoveChildren(t *testing.T) {
	for _, later := range []any{&[]billByNumber{}, &[]billInOrg{}} {
		a, b, _ := withoutConstraints(t, testdb.SQLite(t), &Bill{}, &BillLine{}, &BillMemo{})
		ours := Bill{Number: 7}
		must(t, a.Create(&ours).Error)
		must(t, b.Create(&Bill{Number: ours.ID}).Error)
		must(t, a.Create(&BillLine{Named: Named{Name: "ours"}, BillID: ours.ID}).Error)
		must(t, b.Find(later).Error)
		equal(t, "in their org", find[BillLine](a), "ours")
		equal(t, "in the other", find[BillLine](b), "")
		must(t, a.Create(&BillMemo{BillID: ours.ID}).Error)
		if b.Create(&BillMemo{BillID: ours.ID}).Error == nil {
			t.Errorf("after %T, a memo points at another org's bill", later)
		}
	}
}

func TestAFieldPointsAtTheKeyOfTheModelThatItNames(t *testing.T) {
	err := testdb.SQLite(t).Open(t).Use(orgscope.New(&billByNumber{}, &Bill{}, &BillLine{}))
	if err == nil || !strings.Contains(err.Error(), "follows bills by (id)") {
		t.Errorf("error = %v", err)
	}
}
