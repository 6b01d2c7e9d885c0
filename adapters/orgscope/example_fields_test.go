package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/glebarez/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

type Expense struct {
	ID      uint
	OrgID   string `gorm:"size:90;index"`
	UserID  string `rbackit:"owner"`
	Amount  int
	Account string `rbackit:"read:bank"`
	State   string `gorm:"default:draft" rbackit:"write:submit|approve"`
}

// newExpenses has one claim of the member emil. In his org, mia is a manager and fay is in finance.
func newExpenses() (as func(user string) *gorm.DB, auth *rbackit.Auth) {
	db, err := gorm.Open(sqlite.Open(":memory:"), &gorm.Config{Logger: logger.Discard})
	orPanic(err)
	orPanic(db.Use(orgscope.New(&Expense{})))
	store, err := gormstore.Open(db)
	orPanic(errors.Join(err, db.AutoMigrate(&Expense{})))
	auth, err = rbackit.New(rbackit.Config{PolicyFile: "testdata/expenses.csv", Store: store, Logger: slog.New(slog.DiscardHandler)})
	orPanic(err)
	acme := rbackit.ForOrg(context.Background(), "acme")
	orPanic(errors.Join(auth.CreateOrg(acme, "acme", "ann"), auth.AddMember(acme, "emil", "member"), auth.AddMember(acme, "mia", "manager"), auth.AddMember(acme, "fay", "finance")))
	as = func(user string) *gorm.DB {
		ctx, err := auth.As(context.Background(), user, "acme")
		orPanic(err)
		return db.WithContext(ctx)
	}
	orPanic(as("emil").Create(&Expense{Amount: 40, Account: "DE89"}).Error)
	return as, auth
}

func Example_hiddenColumn() {
	as, auth := newExpenses()
	defer auth.Close()

	for _, db := range []*gorm.DB{as("mia"), as("fay")} {
		var claims []Expense
		orPanic(db.Find(&claims).Error)
		shown, err := orgscope.Actions(db, claims, "bank") // is Account hidden, or only empty?
		fmt.Printf("%q %v %v\n", claims[0].Account, shown, err)
	}
	// Output:
	// "" [[]] <nil>
	// "DE89" [[bank]] <nil>
}

func Example_columnOfAnAction() {
	as, auth := newExpenses()
	defer auth.Close()
	db, id := as("mia"), uint(1)

	fmt.Println(errors.Is(db.Model(&Expense{ID: id}).Update("state", "approved").Error, rbackit.ErrForbidden))
	err := orgscope.Found(db.Scopes(orgscope.Permitted("approve")).Model(&Expense{ID: id}).Update("state", "approved"))
	fmt.Println(err)
	// Output:
	// true
	// <nil>
}

func ExampleEraseOrg() {
	as, auth := newExpenses()
	defer auth.Close()
	db, ctx := as("ann"), context.Background()

	job := db.WithContext(rbackit.ForOrg(ctx, "acme"))
	err := orgscope.ExportOrg(job, func(table string, row map[string]any) error {
		fmt.Println(table, row)
		return nil
	})
	orPanic(err)

	err = auth.DeleteOrg(rbackit.ForOrg(ctx, "acme"))
	orPanic(err)
	rows, err := orgscope.EraseOrg(job)
	orPanic(err)
	events, err := auth.EraseEvents(rbackit.AllOrgs(ctx, "acme has left"), rbackit.EventFilter{Org: "acme"})
	fmt.Println(rows, events > 0, err)
	// Output:
	// expenses map[account:DE89 amount:40 id:1 org_id:acme state:draft user_id:emil]
	// 1 true <nil>
}
