package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/glebarez/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

type Project struct {
	ID      uint
	OrgID   string `gorm:"size:90;index"`
	Name    string
	Public  bool
	Members []ProjectMember
}

type ProjectMember struct {
	ID        uint
	ProjectID uint       `gorm:"uniqueIndex:one_role" rbackit:"grant"`
	UserID    string     `gorm:"size:90;index;uniqueIndex:one_role" rbackit:"holder"`
	TeamID    string     `gorm:"size:90;index;uniqueIndex:one_role" rbackit:"holder:team"` // optional
	Role      string     `rbackit:"role"`
	ExpiresAt *time.Time `rbackit:"expires"` // optional
}

type Issue struct {
	ID        uint
	OrgID     string `gorm:"size:90"`
	ProjectID uint   `gorm:"index" rbackit:"in"`
	Project   *Project
	Name      string
	State     string `gorm:"default:open"`
}

// newTracker returns a database for each member of the org acme. lea has made
// the private project Payroll, with one issue, and has let the guest gus read it.
func newTracker() (as func(user string) *gorm.DB, auth *rbackit.Auth) {
	db, err := gorm.Open(sqlite.Open(":memory:"), &gorm.Config{Logger: logger.Discard})
	orPanic(err)
	err = db.Use(orgscope.New(&Project{}, &ProjectMember{}, &Issue{}).
		Scope(&Project{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.public = ?", row, true)
		}).
		Scope(&Issue{}, "open", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.state = ?", row, "open")
		}))
	orPanic(err)
	store, err := gormstore.Open(db)
	orPanic(err)
	orPanic(db.AutoMigrate(&Project{}, &ProjectMember{}, &Issue{}))
	auth, err = rbackit.New(rbackit.Config{PolicyFile: "testdata/projects.csv", Store: store, Logger: slog.New(slog.DiscardHandler)})
	orPanic(err)
	acme := rbackit.ForOrg(context.Background(), "acme")
	orPanic(auth.CreateOrg(acme, "acme", "ada"))
	orPanic(errors.Join(auth.AddMember(acme, "lea", "member"), auth.AddMember(acme, "mel", "member"), auth.AddMember(acme, "gus", "guest")))
	as = func(user string) *gorm.DB {
		ctx, err := auth.As(context.Background(), user, "acme")
		orPanic(err)
		return db.WithContext(ctx)
	}

	ctx := as("lea").Statement.Context
	project := Project{Name: "Payroll", Members: []ProjectMember{{UserID: rbackit.CallerFrom(ctx).User, Role: "lead"}}}
	err = db.WithContext(ctx).Create(&project).Error
	orPanic(err)
	err = db.WithContext(ctx).Create(&ProjectMember{ProjectID: project.ID, UserID: "gus", Role: "reader"}).Error
	orPanic(err)
	orPanic(db.WithContext(ctx).Create(&Issue{ProjectID: project.ID, Name: "Wages"}).Error)
	return as, auth
}

func ExamplePlugin_Scope() {
	as, auth := newTracker()
	defer auth.Close()
	site := Project{Name: "Site", Public: true}
	orPanic(as("ada").Create(&site).Error)
	orPanic(as("ada").Create(&Issue{ProjectID: site.ID, Name: "Logo"}).Error)

	for _, user := range []string{"lea", "mel", "gus"} {
		var names []string
		orPanic(as(user).Model(&Issue{}).Order("id").Pluck("name", &names).Error)
		fmt.Println(user, names)
	}
	// Output:
	// lea [Wages Logo]
	// mel [Logo]
	// gus [Wages]
}

func ExampleActions() {
	as, auth := newTracker()
	defer auth.Close()

	for _, db := range []*gorm.DB{as("lea"), as("gus")} {
		var issues []Issue
		orPanic(db.Order("id DESC").Limit(50).Find(&issues).Error)
		actions, err := orgscope.Actions(db, issues, "update", "delete") // actions[i] is for issues[i]
		fmt.Println(actions, err)
	}
	// Output:
	// [[update delete]] <nil>
	// [[]] <nil>
}

func ExamplePermitted_inAContainer() {
	as, auth := newTracker()
	defer auth.Close()

	for _, db := range []*gorm.DB{as("lea"), as("gus")} {
		var projects []Project
		err := db.Scopes(orgscope.Permitted("issues:create")).Find(&projects).Error // where may I file an issue?
		fmt.Println(len(projects), err)
	}
	// Output:
	// 1 <nil>
	// 0 <nil>
}

func ExampleWhoCan() {
	as, auth := newTracker()
	defer auth.Close()
	db := as("gus")

	readers, err := orgscope.WhoCan(db, &Issue{ID: 1}, "read", orgscope.Page{Limit: 20})
	orPanic(err)
	for _, reader := range readers {
		fmt.Println(reader.User, reader.Reasons)
	}
	// Output:
	// ada [admin]
	// gus [projects/reader on 1]
	// lea [member projects/lead on 1]
}

func ExampleCan_beforeActingOutsideTheDatabase() {
	as, auth := newTracker()
	defer auth.Close()
	remind := func(db *gorm.DB, id uint) error {
		if may, err := orgscope.Can(db, &Issue{ID: id}, "update"); err != nil {
			return err
		} else if !may {
			return rbackit.ErrForbidden
		}
		fmt.Println("the reminder is sent")
		return nil
	}
	fmt.Println(remind(as("lea"), 1))
	fmt.Println(remind(as("gus"), 1))
	// Output:
	// the reminder is sent
	// <nil>
	// You are not allowed to do this
}

func ExampleWhy() {
	as, auth := newTracker()
	defer auth.Close()
	db := as("ada")

	why, err := orgscope.Why(db, "gus", &Issue{ID: 1}, "delete")
	fmt.Println(why.Text, err)
	// Output: gus may not delete this record. These roles in the organization would allow it: admin. These roles on projects 1 would allow it: projects/lead. <nil>
}
