package rbackit_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/glebarez/sqlite"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// newAuth returns an Auth on the starter policy and a new database, in which
// ann owns the org acme, bob is an admin and cy is an agent.
func newAuth() (auth *rbackit.Auth, done func()) { return newAuthWith("") }

// newAuthWith is newAuth with more rules.
func newAuthWith(rules string) (auth *rbackit.Auth, done func()) {
	dir, err := os.MkdirTemp("", "rbackit")
	check(err)
	db, err := gorm.Open(sqlite.Open(filepath.Join(dir, "app.db")))
	check(err)
	store, err := gormstore.Open(db)
	check(err)
	policy := filepath.Join(dir, "policy.csv")
	check(os.WriteFile(policy, []byte(rbackit.StarterPolicy()+rules), 0o600))
	auth, err = rbackit.New(rbackit.Config{PolicyFile: policy, Store: store, Logger: slog.New(slog.DiscardHandler)})
	check(err)
	ctx := context.Background()
	check(auth.CreateOrg(ctx, "acme", "ann"))
	check(auth.AddMember(rbackit.ForOrg(ctx, "acme"), "bob", "admin"))
	check(auth.AddMember(rbackit.ForOrg(ctx, "acme"), "cy", "agent"))
	return auth, func() { check(errors.Join(auth.Close(), os.RemoveAll(dir))) }
}

func ExampleNew() {
	auth, err := rbackit.New(rbackit.Config{PolicyFile: "policy.csv"})
	check(err)
	defer auth.Close()

	admin := auth.CallerWith("admin")
	fmt.Println(admin.HasRole("viewer"), admin.Can("billing", "read"))
	// Output: true false
}

func ExampleAuth_Can() {
	auth, done := newAuth()
	defer done()
	ctx := context.Background()

	fmt.Println(auth.Can(ctx, "cy", "acme", "contacts", "update"))
	fmt.Println(auth.Can(ctx, "cy", "acme", "contacts", "delete"))
	fmt.Println(auth.Can(ctx, "cy", "another-org", "contacts", "read"))
	// Output:
	// true <nil>
	// false <nil>
	// false <nil>
}

func ExampleCallerFrom() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme") // or a guarded request's context
	check(err)

	caller := rbackit.CallerFrom(ctx)
	fmt.Println(caller.User, caller.Org, caller.Roles)
	fmt.Println(caller.Can("contacts", "delete"), caller.HasRole("agent"), caller.HasExactRole("agent"))
	// Output:
	// bob acme [admin]
	// true true false
}

func ExampleAuth_SetRoles() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme")
	check(err)

	fmt.Println(auth.SetRoles(ctx, "cy", "admin"))
	fmt.Println(errors.Is(auth.SetRoles(ctx, "cy", "owner"), rbackit.ErrEscalation))
	fmt.Println(auth.SetRoles(ctx, "cy", "boss"))
	// Output:
	// <nil>
	// true
	// Invalid role. Must be one of: owner, admin, agent, viewer
}

func ExampleAuth_TransferOrg() {
	auth, done := newAuth()
	defer done()
	asAnn, err := auth.As(context.Background(), "ann", "acme")
	check(err)

	fmt.Println(errors.Is(auth.Leave(asAnn), rbackit.ErrPrimaryOwner))
	fmt.Println(auth.TransferOrg(asAnn, "bob"))
	fmt.Println(auth.Leave(asAnn))
	// Output:
	// true
	// <nil>
	// <nil>
}

func ExampleAuth_Orgs() {
	auth, done := newAuth()
	defer done()
	ctx := context.Background()
	check(auth.CreateOrg(ctx, "cy-and-co", "cy"))

	orgs, err := auth.Orgs(ctx, "cy", rbackit.Page{})
	check(err)
	for _, m := range orgs {
		fmt.Println(m.Org, m.Role)
	}
	// Output:
	// acme agent
	// cy-and-co owner
}

func ExampleAuth_CheckGrant() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme")
	check(err)

	fmt.Println(auth.CheckGrant(ctx, "agent"))
	fmt.Println(auth.CheckGrant(ctx, "owner"))
	// Output:
	// <nil>
	// You cannot grant, change or remove more than you hold
}

func ExampleAuth_SetCustomRole() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "ann", "acme")
	check(err)

	err = auth.SetCustomRole(ctx, rbackit.Role{
		Name:        "bookkeeper",
		Inherits:    []string{"viewer"},
		Permissions: []string{"billing:read"},
	})
	check(err)
	why, err := auth.Explain(ctx, "bookkeeper", "deals", "read")
	check(err)
	fmt.Println(why.Text)
	// Output: bookkeeper inherits viewer, which has deals:read.
}

func ExampleForOrg() {
	auth, done := newAuth()
	defer done()

	members, err := auth.Members(rbackit.ForOrg(context.Background(), "acme"), rbackit.Page{Limit: 50})
	check(err)
	for _, m := range members {
		fmt.Println(m.User, m.Role, m.PrimaryOwner)
	}
	// Output:
	// cy agent false
	// bob admin false
	// ann owner true
}

func ExampleAuth_Events() {
	auth, done := newAuth()
	defer done()
	ctx := rbackit.AllOrgs(context.Background(), "monthly access review")

	events, err := auth.Events(ctx, rbackit.EventFilter{Type: "MEMBER_ADDED", Limit: 50})
	check(err)
	for _, e := range events {
		fmt.Println(e.Org, e.Target, e.Detail)
	}
	// Output:
	// acme cy as agent
	// acme bob as admin
}
