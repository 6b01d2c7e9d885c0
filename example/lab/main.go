// Command lab is a notebook of personal experiments. People may also belong to
// orgs, which are named in the path and divided into teams, and one super_admin
// looks after all of them. Nobody but its owner ever sees an experiment.
package main

import (
	"embed"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

//go:embed pages
var pages embed.FS

var spec = demo.Spec{Name: "Lab", Accounts: seedAccounts, Try: "/api/orgs/lab-1/members", Run: run}

func main() { demo.Main(spec) }

type lab struct {
	db       *gorm.DB
	auth     *rbackit.Auth
	accounts demo.Accounts
	site     *web.Site
}

func run(env *demo.Env) error {
	tokens, err := jwtauth.New(jwtauth.Config{Secret: env.Secret, Cookie: env.Cookie})
	if err != nil {
		return err
	}
	auth, err := openAuth(env)
	if err != nil {
		return err
	}
	defer auth.Close()

	l := &lab{db: env.DB, auth: auth, accounts: env.Accounts(auth, tokens)}
	l.accounts.OrgModel, l.accounts.Release = &Organization{}, l.unlinkExperiments
	l.site = &web.Site{
		Name: "Lab", Tagline: "Your experiments are yours. Your org sees only the totals.", Home: "/app",
		Accounts: seedAccounts, Files: pages, Orgs: l.switcher, AllOrgs: "/org",
	}
	guard := middleware.New(auth, tokens, middleware.OrgFromPath("orgId"), middleware.OnError(l.onError))

	r := demo.NewRouter(auth, guard)
	l.addPersonalAPI(r, guard)
	l.addOrgAPI(r, guard)
	if err := l.addPages(r, guard); err != nil {
		return err
	}
	if err := guard.Verify(r); err != nil {
		return err
	}
	return env.Serve(demo.App{Router: r, Auth: auth, Guard: guard, Seed: l.seed})
}

// openAuth scopes and migrates the database, and loads the policy.
func openAuth(env *demo.Env) (*rbackit.Auth, error) {
	scoped := []any{&Organization{}, &Template{}, &Profile{}, &ChatMessage{}, &Experiment{}, &CheckIn{}, &Field{}}
	if err := env.DB.Use(orgscope.New(scoped...).OrgWide(&Organization{}).Shared(demo.Models...)); err != nil {
		return nil, err
	}
	if err := env.DB.AutoMigrate(append(scoped, demo.Models...)...); err != nil {
		return nil, err
	}
	store, err := gormstore.Open(env.DB)
	if err != nil {
		return nil, err
	}
	return rbackit.New(rbackit.Config{PolicyFile: env.PolicyFile, Store: store, TopRole: "org_admin", Logger: env.Logger})
}
