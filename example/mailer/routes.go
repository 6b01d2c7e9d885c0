package main

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

// addAPI names a permission for each call and never a role, so that a finer
// role needs only lines in the policy.
func (m *mailer) addAPI(r *gin.Engine, guard *middleware.Guard) {
	r.POST("/auth/login", guard.Public, m.accounts.Login)
	r.POST("/auth/logout", guard.Public, m.accounts.Logout)
	r.POST("/auth/renew", guard.SignedIn, m.accounts.Renew)
	r.POST("/auth/invitation", guard.Public, m.accounts.ShowInvitation)
	r.POST("/auth/accept", guard.Public, m.accounts.Accept)

	api := r.Group("/api/internal")
	api.GET("/session", guard.Me)
	// These three ask for no org, so they work when the cookie names one that the user has left.
	api.GET("/orgs", guard.SignedIn, m.listOrgs)
	api.POST("/orgs", guard.SignedIn, m.foundOrg)
	api.POST("/switch-org", guard.SignedIn, m.switchOrg)

	api.GET("/api-keys", guard.Require("api_keys", "read"), list[APIKey](m.db))
	api.POST("/api-keys", guard.Require("api_keys", "create"), m.createKey)
	api.DELETE("/api-keys", guard.Require("api_keys", "delete"), remove[APIKey](m.db))

	api.GET("/domains", guard.Require("domains", "read"), list[Domain](m.db))
	api.POST("/domains", guard.Require("domains", "create"), create[Domain](m.db))
	api.DELETE("/domains", guard.Require("domains", "delete"), remove[Domain](m.db))

	api.GET("/webhooks", guard.Require("webhooks", "read"), list[Webhook](m.db))
	api.POST("/webhooks", guard.Require("webhooks", "create"), create[Webhook](m.db))
	api.DELETE("/webhooks", guard.Require("webhooks", "delete"), remove[Webhook](m.db))
	api.POST("/webhooks/rotate", guard.Require("webhooks", "rotate"), m.rotateSecret)

	api.GET("/templates", guard.Require("templates", "read"), list[Template](m.db))
	api.POST("/templates", guard.Require("templates", "create"), create[Template](m.db))
	api.PATCH("/templates", guard.Require("templates", "update"), m.updateTemplate)
	api.DELETE("/templates", guard.Require("templates", "delete"), remove[Template](m.db))

	api.GET("/team/invite", guard.Require("members", "read"), m.listInvitations)
	api.POST("/team/invite", guard.Require("members", "create"), m.accounts.Invite)
	api.DELETE("/team/invite", guard.Require("members", "create"), m.withdraw)
	api.GET("/team/members", guard.Require("members", "read"), m.accounts.ListMembers)
	api.PATCH("/team/members", guard.Require("members", "update"), m.setRole)
	api.DELETE("/team/members", guard.Require("members", "delete"), m.removeMember)

	api.GET("/billing", guard.Require("billing", "read"), m.getBilling)
	api.POST("/billing", guard.Require("billing", "update"), m.setPlan)
}

func (m *mailer) addPages(r *gin.Engine, guard *middleware.Guard) {
	r.GET("/accept", guard.Public, m.site.AcceptPage)

	pages, page := r.Group("", web.MarkPage), m.site.Page
	pages.GET("/orgs", guard.SignedIn, page("orgs", nil))
	pages.GET("/dashboard", guard.Require("organization", "read"), page("overview", m.overviewPage))
	pages.GET("/dashboard/api-keys", guard.Require("api_keys", "read"), page("keys", listPage[APIKey](m.db)))
	pages.GET("/dashboard/domains", guard.Require("domains", "read"), page("domains", listPage[Domain](m.db)))
	pages.GET("/dashboard/webhooks", guard.Require("webhooks", "read"), page("webhooks", listPage[Webhook](m.db)))
	pages.GET("/dashboard/templates", guard.Require("templates", "read"), page("templates", listPage[Template](m.db)))
	pages.GET("/dashboard/team", guard.Require("members", "read"), page("team", m.teamPage))
	pages.GET("/dashboard/billing", guard.Require("billing", "read"), page("billing", m.billingPage))
}

// onError puts the guards' refusals in the product's words. One that gives a
// reason of its own, such as a member rule's, keeps it.
func (m *mailer) onError(c *gin.Context, err *rbackit.Error) {
	outsider := err.Status == http.StatusForbidden && err.Code == rbackit.ErrNoOrg.Code
	switch {
	case !outsider && err.Message != rbackit.ErrForbidden.Message:
		m.site.OnError(c, err)
	case rbackit.CallerFrom(c).Via != "":
		err.Message = "An API key may only read the templates and domains of its own org"
	case web.IsPage(c) && rbackit.CallerFrom(c).Org == "":
		c.Redirect(http.StatusFound, "/orgs")
	case c.Request.Method != http.MethodGet:
		err.Message = "Owner role required"
	default:
		m.site.OnError(c, err)
	}
}
