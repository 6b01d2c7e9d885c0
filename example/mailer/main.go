// Command mailer is the dashboard of an email service. People belong to several
// orgs and switch between them with a cookie, and the app's own org_members
// table is the only record of who is in which.
package main

import (
	"context"
	"embed"
	"slices"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

var (
	//go:embed policy.csv
	starterPolicy string
	//go:embed pages
	pages embed.FS
)

var spec = demo.Spec{
	Name: "Mailer", PolicyFile: "example/mailer/policy.csv", Policy: starterPolicy,
	Accounts: seedAccounts, Try: "/api/internal/session", Run: run,
}

func main() { demo.Main(spec) }

type mailer struct {
	db       *gorm.DB
	auth     *rbackit.Auth
	accounts demo.Accounts
	site     *web.Site
}

func run(env *demo.Env) error {
	store, err := openStore(env.DB)
	if err != nil {
		return err
	}
	auth, err := rbackit.New(rbackit.Config{PolicyFile: env.PolicyFile, Store: store, TopRole: "owner", Logger: env.Logger})
	if err != nil {
		return err
	}
	defer auth.Close()
	tokens, err := jwtauth.New(jwtauth.Config{Secret: env.Secret, Cookie: env.Cookie})
	if err != nil {
		return err
	}

	m := &mailer{db: env.DB, auth: auth, accounts: env.Accounts(auth, tokens)}
	m.accounts.OrgModel, m.accounts.Entered = &Organization{}, setActiveOrg
	if err := m.migratePlans(context.Background()); err != nil {
		return err
	}
	m.site = &web.Site{
		Name: "Mailer", Tagline: "An owner in one org, a member in the next.", Home: "/dashboard",
		Accounts: seedAccounts, Files: pages, Orgs: m.switcher, Switch: "POST /api/internal/switch-org",
	}
	guard := middleware.New(auth, m,
		middleware.OrgFromCookie(activeOrgCookie), middleware.OrgFromClaim(), middleware.OnError(m.onError))

	r := demo.NewRouter(auth, guard)
	m.addAPI(r, guard)
	m.addPages(r, guard)
	if err := m.site.Mount(r, guard); err != nil {
		return err
	}
	if err := guard.Verify(r); err != nil {
		return err
	}
	return env.Serve(demo.App{Router: r, Auth: auth, Guard: guard, Seed: m.seed})
}

func openStore(db *gorm.DB) (*gormstore.Store, error) {
	decided, orgWide := []any{&APIKey{}, &Domain{}, &Webhook{}, &Template{}}, []any{&Organization{}, &OrgMember{}}
	if err := db.Use(orgscope.New(decided...).OrgWide(orgWide...).Shared(demo.Models...)); err != nil {
		return nil, err
	}
	if err := db.AutoMigrate(slices.Concat(orgWide, decided, demo.Models)...); err != nil {
		return nil, err
	}
	return gormstore.Open(db, gormstore.MemberTable{
		Model: &OrgMember{}, Org: "OrgID", User: "UserID", Role: "Role",
		OrgModel: &Organization{}, Owner: "OwnerID",
	})
}
