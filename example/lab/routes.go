package main

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

// addPersonalAPI adds the routes that need a user and no org.
func (l *lab) addPersonalAPI(r *gin.Engine, guard *middleware.Guard) {
	r.POST("/auth/login", guard.Public, l.accounts.Login)
	r.POST("/auth/logout", guard.Public, l.accounts.Logout)
	r.POST("/auth/renew", guard.SignedIn, l.accounts.Renew)
	r.POST("/auth/invitation", guard.Public, l.accounts.ShowInvitation)
	r.POST("/auth/accept", guard.Public, l.accounts.Accept)
	r.GET("/me", guard.Me)

	api := r.Group("/api", guard.SignedIn)
	api.GET("/users/identity", l.getIdentity)
	api.POST("/users/upgrade", l.upgrade)

	chat := collection[ChatMessage, *ChatMessage]{db: l.db}
	api.GET("/chat", chat.list)
	api.POST("/chat", chat.create)

	collection[Experiment, *Experiment]{db: l.db, column: "title", param: "id"}.mount(api.Group("/experiments"))

	experiment := api.Group("/experiments/:id", l.findExperiment)
	experiment.PUT("/org", l.link)
	experiment.DELETE("/org", l.unlink)
	collection[CheckIn, *CheckIn]{l.db, "note", "checkinId", checkInOf}.mount(experiment.Group("/checkins"))
	collection[Field, *Field]{l.db, "name", "fieldId", fieldOf}.mount(experiment.Group("/fields"))
}

func (l *lab) addOrgAPI(r *gin.Engine, guard *middleware.Guard) {
	r.GET("/api/orgs", guard.InAnyOrg, l.listOrgs)

	org := r.Group("/api/orgs/:orgId", guard.Member, l.findOrg)
	org.GET("/me", guard.Me)
	org.GET("", guard.Require("organization", "read"), getOrg)
	org.PATCH("", guard.Require("organization", "update"), l.renameOrg)
	org.POST("/transfer", guard.Require("organization", "transfer"), l.transferOrg)
	org.GET("/insights", guard.Require("insights", "read"), l.getInsights)
	org.GET("/audit", guard.Require("audit", "read"), l.listEvents(thisOrg))

	// Require also admits a team_manager here. The kit then holds them to their team.
	org.GET("/templates", guard.Require("templates", "read"), func(c *gin.Context) { demo.List[Template](c, l.db.WithContext(c)) })
	org.POST("/templates", guard.Require("templates", "create"), l.createTemplate)
	org.PATCH("/templates/:id", guard.Require("templates", "update"), l.updateTemplate)
	org.DELETE("/templates/:id", guard.Require("templates", "delete"), deleteByID[Template](l.db))
	org.GET("/members", guard.Require("members", "read"), l.accounts.ListMembers)
	org.PATCH("/members/:userId", guard.Require("members", "update"), l.updateMember)
	org.DELETE("/members/:userId", guard.Require("members", "delete"), l.accounts.RemoveMember)

	invitations := org.Group("/invitations", guard.Require("members", "create"))
	invitations.GET("", l.accounts.ListInvitations)
	invitations.POST("", l.accounts.Invite)
	invitations.DELETE("/:id", l.accounts.Withdraw)

	admin := r.Group("/api/admin", guard.Require("platform", "read"))
	admin.GET("/orgs", func(c *gin.Context) { demo.List[Organization](c, l.everyOrg(c)) })
	admin.GET("/users", func(c *gin.Context) { demo.Paged(c, l.users(c)) })
	admin.GET("/audit", l.listEvents(wholePlatform))
}

func (l *lab) addPages(r *gin.Engine, guard *middleware.Guard) error {
	r.GET("/accept", guard.Public, l.site.AcceptPage)
	pages := r.Group("", web.MarkPage)

	personal := pages.Group("/app", guard.SignedIn)
	personal.GET("", l.page("experiments", l.experimentsPage))
	personal.GET("/experiments/:id", l.findExperiment, l.page("experiment", l.experimentPage))
	personal.GET("/chat", l.page("chat", l.chatPage))
	personal.GET("/account", l.page("account", l.accountPage))

	pages.GET("/org", guard.InAnyOrg, l.page("orgs", l.orgsPage))
	org := pages.Group("/org/:orgId", guard.Member, l.findOrg)
	org.GET("", guard.Require("organization", "read"), guard.Require("insights", "read"), l.page("org", l.orgPage))
	org.GET("/templates", guard.Require("templates", "read"), l.page("templates", l.templatesPage))
	org.GET("/members", guard.Require("members", "read"), l.page("members", l.membersPage))

	admin := org.Group("/admin", guard.Require("organization", "update"))
	admin.GET("", l.page("settings", l.settingsPage))
	admin.GET("/settings", l.page("settings", l.settingsPage))
	admin.GET("/members", guard.Require("members", "create"), l.page("people", l.membersPage))
	admin.GET("/audit", guard.Require("audit", "read"), l.page("audit", l.auditPage(thisOrg)))

	platform := pages.Group("/super-admin", guard.Require("platform", "read"))
	platform.GET("", l.page("platform", l.platformPage))
	platform.GET("/users", l.page("users", l.usersPage))
	platform.GET("/audit", l.page("audit", l.auditPage(wholePlatform)))

	return l.site.Mount(r, guard)
}
