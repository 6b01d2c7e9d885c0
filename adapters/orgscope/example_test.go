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

type Conversation struct {
	ID         uint
	OrgID      string `gorm:"size:90;index"`
	AssigneeID string `rbackit:"assignee"`
	Subject    string
}

type Message struct {
	ID             uint
	ConversationID uint `rbackit:"parent"`
	Body           string
}

type Experiment struct {
	ID     uint
	UserID string `rbackit:"personal"`
	OrgID  *string
}

type Label struct {
	ID    uint
	OrgID string
	Name  string
}

func orPanic(err error) {
	if err != nil {
		panic(err)
	}
}

// newApp has the starter policy. The agent cy of the org acme is assigned
// conversation 1 and not 2. Conversation 3 is another org's.
func newApp() (db *gorm.DB, auth *rbackit.Auth) {
	db, err := gorm.Open(sqlite.Open(":memory:"), &gorm.Config{Logger: logger.Discard})
	orPanic(err)
	plugin := orgscope.New(&Conversation{}, &Message{}, &Experiment{}) // the policy decides each action
	plugin.OrgWide(&Label{})                                           // any member of its org; the guard decides the rest
	plugin.Shared("countries")                                         // in no org, and never scoped
	err = db.Use(plugin)
	orPanic(err)
	store, err := gormstore.Open(db)
	orPanic(err)
	orPanic(db.AutoMigrate(&Conversation{}, &Message{}, &Experiment{}))
	auth, err = rbackit.New(rbackit.Config{Store: store, Logger: slog.New(slog.DiscardHandler)})
	orPanic(err)

	acme, rival := rbackit.ForOrg(context.Background(), "acme"), rbackit.ForOrg(context.Background(), "rival")
	orPanic(auth.CreateOrg(acme, "acme", "ann"))
	orPanic(auth.AddMember(acme, "cy", "agent"))
	orPanic(db.WithContext(acme).Create([]Conversation{{AssigneeID: "cy", Subject: "Refund"}, {Subject: "Upgrade"}}).Error)
	orPanic(db.WithContext(rival).Create(&Conversation{Subject: "Secret"}).Error)
	return db, auth
}

func asCy(auth *rbackit.Auth) context.Context {
	ctx, err := auth.As(context.Background(), "cy", "acme") // or a guarded request's context
	orPanic(err)
	return ctx
}

func Example() {
	db, auth := newApp()
	defer auth.Close()

	var subjects []string
	err := db.WithContext(asCy(auth)).Model(&Conversation{}).Order("id").Pluck("subject", &subjects).Error
	fmt.Println(subjects, err)

	err = db.Model(&Conversation{}).Pluck("subject", &subjects).Error // the context was forgotten
	fmt.Println(errors.Is(err, rbackit.ErrNoOrg))
	// Output:
	// [Refund Upgrade] <nil>
	// true
}

func Example_handWrittenSQL() {
	db, auth := newApp()
	defer auth.Close()
	ctx, count := asCy(auth), 0

	err := db.WithContext(ctx).Raw("SELECT count(*) FROM conversations c LEFT JOIN messages m ON m.conversation_id = c.id").Scan(&count).Error
	fmt.Println(count, err)

	result := db.WithContext(ctx).Exec("UPDATE conversations SET subject = upper(subject)")
	fmt.Println(result.Error) // cy may read both, and change only one
	// Output:
	// 2 <nil>
	// You are not allowed to do this
}

func ExamplePermitted() {
	db, auth := newApp()
	defer auth.Close()
	ctx := asCy(auth)

	var mine []Conversation
	err := db.WithContext(ctx).Scopes(orgscope.Permitted("update")).Find(&mine).Error
	fmt.Println(mine, err)
	// Output: [{1 acme cy Refund}] <nil>
}

func ExampleCan() {
	db, auth := newApp()
	defer auth.Close()
	ctx := asCy(auth)

	may, err := orgscope.Can(db.WithContext(ctx), &Conversation{ID: 2}, "update")
	fmt.Println(may, err)
	// Output: false <nil>
}

func ExampleFound() {
	db, auth := newApp()
	defer auth.Close()
	ctx := asCy(auth)

	for id := uint(1); id <= 3; id++ {
		err := orgscope.Found(db.WithContext(ctx).Model(&Conversation{ID: id}).Update("subject", "Solved"))
		fmt.Println(err)
	}
	// Output:
	// <nil>
	// You are not allowed to do this
	// Not found
}

func ExamplePlugin_Shared() {
	db, err := gorm.Open(sqlite.Open(":memory:"), &gorm.Config{Logger: logger.Discard})
	orPanic(err)
	orPanic(db.Exec("CREATE TABLE countries (name text); CREATE TABLE invoices (org_id text)").Error)
	orPanic(db.Use(orgscope.New(&Conversation{}).Shared("countries"))) // invoices were forgotten
	db = db.WithContext(rbackit.ForOrg(context.Background(), "acme"))

	var count int64
	fmt.Println(db.Table("countries").Count(&count).Error)
	fmt.Println(db.Table("invoices").Count(&count).Error)
	// Output:
	// <nil>
	// orgscope: unsafe SQL: the plugin does not know the table or view invoices; list its model in orgscope.New, or list it in Shared if it belongs to no org
}

func ExampleCountPersonal() {
	db, auth := newApp()
	defer auth.Close()
	org := "acme"
	orPanic(auth.SetGlobalRoles(rbackit.AllOrgs(context.Background(), "set-up"), "di", "super_admin")) // holds experiments:link
	di, err := auth.As(context.Background(), "di", org)
	orPanic(err)
	orPanic(db.WithContext(di).Create([]Experiment{{OrgID: &org}, {OrgID: &org}, {}}).Error)

	experiments := db.WithContext(asCy(auth)).Model(&Experiment{})
	fmt.Println(orgscope.CountPersonal(experiments)) // those linked to acme, whoever's they are
	var visible int64
	orPanic(experiments.Count(&visible).Error)
	fmt.Println(visible)
	// Output:
	// 2 <nil>
	// 0
}

func ExampleErasePersonal() {
	db, auth := newApp()
	defer auth.Close()
	orPanic(db.WithContext(asCy(auth)).Create(&Experiment{}).Error)

	ctx := rbackit.AllOrgs(context.Background(), "cy asked to be forgotten")
	fmt.Println(orgscope.ErasePersonal(db.WithContext(ctx), "cy"))
	// Output: 1 <nil>
}
