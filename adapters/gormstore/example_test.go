package gormstore_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/glebarez/sqlite"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

type Organization struct {
	ID      uint
	Name    string
	OwnerID string
}

type OrgMember struct {
	OrgID  uint   `gorm:"primaryKey"`
	UserID string `gorm:"primaryKey;size:90;index"`
	Role   string
}

func ExampleOpen() {
	db, err := gorm.Open(sqlite.Open(":memory:"))
	if err != nil {
		log.Fatal(err)
	}
	store, err := gormstore.Open(db)
	if err != nil {
		log.Fatal(err)
	}
	auth, err := rbackit.New(rbackit.Config{Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer auth.Close()

	ctx := context.Background()
	fmt.Println(auth.CreateOrg(ctx, "acme", "ann"))
	fmt.Println(auth.Can(ctx, "ann", "acme", "billing", "update"))
	// Output:
	// <nil>
	// true <nil>
}

func ExampleMemberTable() {
	db := must(gorm.Open(sqlite.Open(":memory:")))
	if err := db.AutoMigrate(&Organization{}, &OrgMember{}); err != nil {
		log.Fatal(err)
	}
	db.Create(&Organization{ID: 7, Name: "Acme", OwnerID: "ann"})
	db.Create([]OrgMember{{7, "ann", "owner"}, {7, "bob", "owner"}})

	store, err := gormstore.Open(db, gormstore.MemberTable{
		Model: &OrgMember{}, Org: "OrgID", User: "UserID", Role: "Role",
		OrgModel: &Organization{}, Owner: "OwnerID",
	})
	if err != nil {
		log.Fatal(err)
	}
	auth := must(rbackit.New(rbackit.Config{Store: store}))
	defer auth.Close()

	ctx := rbackit.ForOrg(context.Background(), "7")
	fmt.Println(errors.Is(auth.RemoveMember(ctx, "ann"), rbackit.ErrPrimaryOwner))
	fmt.Println(auth.SetRoles(ctx, "bob", "viewer"))
	var members []OrgMember
	db.Order("user_id").Find(&members)
	fmt.Println(members)
	// Output:
	// true
	// <nil>
	// [{7 ann owner} {7 bob viewer}]
}

func ExampleWithTx() {
	db := must(gorm.Open(sqlite.Open(":memory:")))
	if err := db.AutoMigrate(&Organization{}); err != nil {
		log.Fatal(err)
	}
	auth := must(rbackit.New(rbackit.Config{Store: must(gormstore.Open(db))}))
	defer auth.Close()
	ctx := context.Background()

	err := db.Transaction(func(tx *gorm.DB) error {
		org := Organization{Name: "Acme"}
		if err := tx.Create(&org).Error; err != nil {
			return err
		}
		return auth.CreateOrg(gormstore.WithTx(ctx, tx), fmt.Sprint(org.ID), "ann")
	})
	fmt.Println(err)
	fmt.Println(auth.Can(ctx, "ann", "1", "billing", "update"))
	// Output:
	// <nil>
	// true <nil>
}

func ExampleSchema() {
	script, err := gormstore.Schema("postgres")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Split(script, "\n")[0])
	// Output: CREATE TABLE IF NOT EXISTS casbin_rule (
}

func ExampleWithoutMigrations() {
	db := must(gorm.Open(sqlite.Open(":memory:")))
	db.Exec(must(gormstore.Schema(db.Name()))) // the app's migration

	store, err := gormstore.Open(db, gormstore.WithoutMigrations())
	fmt.Println(store != nil, err)
	// Output: true <nil>
}
