// Command tracker keeps issues in projects, some of them private. People have a
// role in the org and roles on single projects. All of its access control is in
// policy.csv, the tags and scopes in models.go, and the guards in this file.
package main

import (
	"embed"
	"flag"
	"slices"

	"github.com/gin-gonic/gin"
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

var spec = newSpec()

func newSpec() demo.Spec {
	var rowSecurity bool
	return demo.Spec{
		Name: "Tracker", PolicyFile: "example/tracker/policy.csv", Policy: starterPolicy, Accounts: seedAccounts, Try: "/issues",
		Flags: func(flags *flag.FlagSet) {
			flags.BoolVar(&rowSecurity, "row-security", false, "have PostgreSQL itself keep the orgs apart; -db must name a role that is no superuser")
		},
		Run: func(env *demo.Env) error { return run(env, rowSecurity) },
	}
}

func main() { demo.Main(spec) }

type tracker struct {
	db       *gorm.DB
	accounts demo.Accounts
}

func run(env *demo.Env, rowSecurity bool) error {
	db, plugin := env.DB, scoping()
	if rowSecurity {
		plugin.RowSecurity()
	}
	if err := db.Use(plugin); err != nil {
		return err
	}
	if err := db.AutoMigrate(slices.Concat(demo.Models, models)...); err != nil {
		return err
	}
	if rowSecurity {
		if err := orgscope.ApplyRowSecurity(db); err != nil {
			return err
		}
	}
	store, err := gormstore.Open(db)
	if err != nil {
		return err
	}
	auth, err := rbackit.New(rbackit.Config{PolicyFile: env.PolicyFile, Store: store, Logger: env.Logger})
	if err != nil {
		return err
	}
	defer auth.Close()
	tokens, err := jwtauth.New(jwtauth.Config{Secret: env.Secret, Cookie: env.Cookie})
	if err != nil {
		return err
	}

	app := &tracker{db, env.Accounts(auth, tokens)}
	site := &web.Site{Name: "Tracker", Tagline: "One list of issues. Each person sees their own projects in it.", Home: "/app", Accounts: seedAccounts, Files: pages}
	guard := middleware.New(auth, tokens, middleware.OnError(site.OnError))
	r := demo.NewRouter(auth, guard)
	app.routes(r, guard, site)
	if err := site.Mount(r, guard); err != nil {
		return err
	}
	if err := guard.Verify(r); err != nil {
		return err
	}
	return env.Serve(demo.App{Router: r, Auth: auth, Guard: guard, Seed: app.seed})
}

// A guard admits whoever could have its permission in some project. The plugin then decides row by row.
func (t *tracker) routes(r *gin.Engine, guard *middleware.Guard, site *web.Site) {
	r.POST("/auth/login", guard.Public, t.accounts.Login)
	r.POST("/auth/logout", guard.Public, t.accounts.Logout)
	r.POST("/auth/renew", guard.SignedIn, t.accounts.Renew)
	r.POST("/auth/invitation", guard.Public, t.accounts.ShowInvitation)
	r.POST("/auth/accept", guard.Public, t.accounts.Accept)
	r.GET("/me", guard.Me)

	r.GET("/members", guard.Require("members", "read"), t.accounts.ListMembers)
	r.PATCH("/members/:userId", guard.Require("members", "update"), t.accounts.SetRole)
	r.DELETE("/members/:userId", guard.Require("members", "delete"), t.accounts.RemoveMember)
	r.POST("/auth/invite", guard.Require("members", "create"), t.accounts.Invite)
	r.GET("/invitations", guard.Require("members", "create"), t.accounts.ListInvitations)
	r.DELETE("/invitations/:id", guard.Require("members", "create"), t.accounts.Withdraw)

	r.GET("/projects", guard.Require("projects", "read"), list[Project](t.db))
	r.GET("/projects/:id", guard.Require("projects", "read"), get[Project](t.db))
	r.POST("/projects", guard.Require("projects", "create"), t.createProject)
	r.PATCH("/projects/:id", guard.Require("projects", "update"), t.updateProject)
	r.DELETE("/projects/:id", guard.Require("projects", "delete"), t.deleteProject)
	r.GET("/projects/:id/members", guard.Require("project_members", "read"), t.listGrants)
	r.POST("/projects/:id/members", guard.Require("project_members", "create"), t.grant)
	r.PATCH("/projects/:id/members/:userId", guard.Require("project_members", "update"), t.changeGrant)
	r.DELETE("/projects/:id/members/:userId", guard.Require("project_members", "delete"), t.revoke)

	r.GET("/issues", guard.Require("issues", "read"), list[Issue](t.db))
	r.GET("/issues/:id", guard.Require("issues", "read"), get[Issue](t.db))
	r.POST("/issues", guard.Require("issues", "create"), t.createIssue)
	r.PATCH("/issues/:id", guard.Require("issues", "update"), t.updateIssue)
	r.POST("/issues/:id/approve", guard.Require("issues", "read"), t.approveIssue)
	r.GET("/issues/:id/why", guard.Require("issues", "read"), t.explainIssue)
	r.GET("/report", guard.Require("issues", "read"), t.getReport)
	r.GET("/issues/:id/comments", guard.Require("comments", "read"), t.listComments)
	r.POST("/issues/:id/comments", guard.Require("comments", "create"), t.createComment)
	r.PATCH("/comments/:id", guard.Require("comments", "update"), t.updateComment)

	r.GET("/accept", guard.Public, site.AcceptPage)
	app := r.Group("/app", web.MarkPage)
	app.GET("", guard.Require("issues", "read"), site.Page("issues", t.issuesPage))
	app.GET("/issues/:id", guard.Require("issues", "read"), site.Page("issue", t.issuePage))
	app.GET("/projects", guard.Require("projects", "read"), site.Page("projects", t.projectsPage))
	app.GET("/projects/:id", guard.Require("projects", "read"), site.Page("project", t.projectPage))
	app.GET("/report", guard.Require("issues", "read"), site.Page("report", t.reportPage))
	app.GET("/members", guard.Require("members", "read"), site.Page("members", t.membersPage))
}
