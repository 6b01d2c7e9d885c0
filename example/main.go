// The CRM is a multi-tenant app on rbackit, with the roles owner > admin >
// agent > viewer. All of its access control is in this file, the tags in
// models.go and policy.csv: no handler names an org or a role.
//
//	go run ./example
package main

import (
	"flag"
	"slices"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

func main() { demo.Main(spec()) }

func spec() demo.Spec {
	var live bool
	return demo.Spec{
		Name: "CRM", Accounts: accounts, Try: "/contacts",
		Flags: func(flags *flag.FlagSet) {
			flags.BoolVar(&live, "live", false, "take roles from the store on each request, not from the token")
		},
		Run: func(env *demo.Env) error { return run(env, live) },
	}
}

// crm is what the handlers share.
type crm struct {
	db       *gorm.DB
	auth     *rbackit.Auth
	accounts demo.Accounts
}

func run(env *demo.Env, live bool) error {
	db := env.DB
	if err := db.Use(orgscope.New(models...).OrgWide(&Organization{}).Shared(demo.Models...)); err != nil {
		return err
	}
	if err := db.AutoMigrate(slices.Concat(demo.Models, models)...); err != nil {
		return err
	}
	store, err := gormstore.Open(db)
	if err != nil {
		return err
	}
	auth, err := rbackit.New(rbackit.Config{
		PolicyFile: env.PolicyFile, Store: store, TopRole: "owner", TrustTokenRoles: !live, Logger: env.Logger,
	})
	if err != nil {
		return err
	}
	defer auth.Close()
	tokens, err := jwtauth.New(jwtauth.Config{Secret: env.Secret, Cookie: env.Cookie})
	if err != nil {
		return err
	}
	app := &crm{db, auth, env.Accounts(auth, tokens)}
	app.accounts.OrgModel, app.accounts.Release = &Organization{}, unassign
	site := app.site()
	guard := middleware.New(auth, tokens, middleware.OnError(onError(site)))

	r := demo.NewRouter(auth, guard)
	app.routes(r, guard)
	if err := app.pages(r, guard, site); err != nil {
		return err
	}
	if err := guard.Verify(r); err != nil {
		return err
	}
	return env.Serve(demo.App{Router: r, Auth: auth, Guard: guard, Seed: app.seed})
}

// inviters also decide who is offered the form, so that the two cannot disagree.
var inviters = []string{"owner", "admin"}

func (a *crm) routes(r *gin.Engine, guard *middleware.Guard) {
	r.POST("/auth/login", guard.Public, a.accounts.Login)
	r.POST("/auth/logout", guard.Public, a.accounts.Logout)
	r.POST("/auth/renew", guard.SignedIn, a.accounts.Renew)
	r.POST("/auth/invite", guard.Roles(inviters...), a.accounts.Invite)
	r.POST("/auth/invitation", guard.Public, a.accounts.ShowInvitation)
	r.POST("/auth/accept", guard.Public, a.accounts.Accept)
	r.POST("/auth/switch/:orgId", guard.Live().Member, a.accounts.Switch)
	r.GET("/me", guard.Me)

	r.GET("/contacts", guard.Require("contacts", "read"), a.listContacts)
	r.GET("/contacts/:id", guard.Require("contacts", "read"), a.getContact)
	r.POST("/contacts", guard.Require("contacts", "create"), a.createContact)
	r.PATCH("/contacts/:id", guard.Require("contacts", "update"), a.updateContact)
	r.DELETE("/contacts/:id", guard.Require("contacts", "delete"), remove[Contact](a.db))

	r.GET("/deals", guard.Require("deals", "read"), list[Deal](a.db))
	r.GET("/deals/:id", guard.Require("deals", "read"), get[Deal](a.db))
	r.POST("/deals", guard.Require("deals", "create"), a.createDeal)
	r.PATCH("/deals/:id", guard.Require("deals", "update"), a.updateDeal)
	r.DELETE("/deals/:id", guard.Require("deals", "delete"), remove[Deal](a.db))

	r.GET("/conversations", guard.Require("conversations", "read"), a.listConversations)
	r.GET("/conversations/:id", guard.Require("conversations", "read"), get[Conversation](a.db))
	r.POST("/conversations", guard.Require("conversations", "create"), a.createConversation)
	r.PATCH("/conversations/:id", guard.Require("conversations", "update"), a.updateConversation)
	r.DELETE("/conversations/:id", guard.Require("conversations", "delete"), remove[Conversation](a.db))
	r.GET("/conversations/:id/messages", guard.Require("conversations", "read"), a.listMessages)
	r.POST("/conversations/:id/messages", guard.Require("conversations", "update"), a.createMessage)

	r.GET("/members", guard.Require("members", "read"), a.accounts.ListMembers)
	r.PATCH("/members/:userId", guard.Require("members", "update"), a.accounts.SetRole)
	r.PUT("/members/:userId/expiry", guard.Require("members", "update"), a.setExpiry)
	r.DELETE("/members/:userId", guard.Require("members", "delete"), a.accounts.RemoveMember)
	r.GET("/invitations", guard.Live().Require("members", "create"), a.accounts.ListInvitations)
	r.DELETE("/invitations/:id", guard.Live().Require("members", "create"), a.accounts.Withdraw)

	r.GET("/roles", guard.Require("roles", "read"), a.listRoles)
	r.GET("/roles/:name/why", guard.Require("roles", "read"), a.explainRole)
	r.PUT("/roles/:name", guard.Require("roles", "update"), a.putRole)
	r.DELETE("/roles/:name", guard.Require("roles", "delete"), a.deleteRole)
	r.GET("/audit", guard.Require("audit", "read"), a.listEvents)
	r.GET("/audit/feed", guard.Live().Require("audit", "read"), a.followEvents)

	r.GET("/settings", guard.Require("settings", "read"), a.getSettings)
	r.PUT("/settings", guard.Require("settings", "update"), a.putSettings)
	r.GET("/billing", guard.Require("billing", "read"), a.getBilling)
	r.PUT("/billing", guard.Require("billing", "update"), a.putBilling)
	r.POST("/organizations", guard.SignedIn, a.foundOrg)
	r.POST("/organization/transfer", guard.Require("organization", "transfer"), a.transferOrg)
	r.GET("/organization/export", guard.Live().Require("organization", "delete"), a.exportOrg)
	r.DELETE("/organization", guard.Require("organization", "delete"), a.deleteOrg)
}
