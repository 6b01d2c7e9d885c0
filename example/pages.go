package main

import (
	"cmp"
	"embed"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

//go:embed pages assets
var files embed.FS

// choices are the contacts that a drop-down list offers. A search finds the others.
var choices = rbackit.Page{Limit: 200}

func (a *crm) site() *web.Site {
	return &web.Site{
		Name: "CRM", Tagline: "One CRM. A different product for every role.", Home: "/app",
		Accounts: accounts, Files: files, Orgs: a.orgsOfCaller, Switch: "POST /auth/switch/{orgId}",
	}
}

// onError sends someone who is in no org to the page that says so.
func onError(site *web.Site) func(*gin.Context, *rbackit.Error) {
	return func(c *gin.Context, err *rbackit.Error) {
		if web.IsPage(c) && err.Status == http.StatusForbidden && rbackit.CallerFrom(c).Org == "" {
			c.Redirect(http.StatusFound, "/app/start")
			return
		}
		site.OnError(c, err)
	}
}

func (a *crm) pages(r *gin.Engine, guard *middleware.Guard, site *web.Site) error {
	r.GET("/accept", guard.Public, site.AcceptPage)
	app := r.Group("/app", web.MarkPage)
	app.GET("", guard.Member, site.Page("dashboard", a.dashboardPage))
	app.GET("/start", guard.SignedIn, site.Page("start", nil))
	app.GET("/contacts", guard.Require("contacts", "read"), site.Page("contacts", a.contactsPage))
	app.GET("/deals", guard.Require("deals", "read"), site.Page("deals", a.dealsPage))
	app.GET("/conversations", guard.Require("conversations", "read"), site.Page("conversations", a.conversationsPage))
	app.GET("/conversations/:id", guard.Require("conversations", "read"), site.Page("conversation", a.conversationPage))
	app.GET("/team", guard.Require("members", "read"), site.Page("team", a.teamPage))
	app.GET("/roles", guard.Require("roles", "read"), site.Page("roles", a.rolesPage))
	app.GET("/audit", guard.Require("audit", "read"), site.Page("audit", a.auditPage))
	app.GET("/settings", guard.Require("settings", "read"), site.Page("settings", a.orgPage))
	app.GET("/billing", guard.Require("billing", "read"), site.Page("billing", a.orgPage))
	app.GET("/try", guard.Member, site.Page("try", a.tryPage))
	return cmp.Or(site.Mount(r, guard), a.db.Callback().Query().After("gorm:query").Register("crm:show_sql", showSQL))
}

func (a *crm) orgsOfCaller(c *gin.Context) ([]web.Org, error) {
	memberships, err := a.auth.Orgs(c, rbackit.CallerFrom(c).User, rbackit.Page{})
	if err != nil {
		return nil, err
	}
	orgs := make([]web.Org, len(memberships))
	for i, m := range memberships {
		var org Organization
		if err := a.db.WithContext(rbackit.ForOrg(c, m.Org)).Find(&org).Error; err != nil {
			return nil, err
		}
		orgs[i] = web.Org{ID: m.Org, Name: cmp.Or(org.Name, m.Org), Role: m.Role}
	}
	return orgs, nil
}

func (a *crm) dashboardPage(c *gin.Context) (gin.H, error) {
	db := a.db.WithContext(c)
	var contacts, mine, open, won int64
	sum := func(stage string, into *int64) error {
		return db.Model(&Deal{}).Where("stage = ?", stage).Select("COALESCE(SUM(value), 0)").Scan(into).Error
	}
	err := cmp.Or(
		db.Model(&Contact{}).Count(&contacts).Error,
		db.Model(&Conversation{}).Scopes(orgscope.Permitted("update")).Count(&mine).Error,
		sum("open", &open), sum("won", &won),
	)
	if err != nil {
		return nil, err
	}
	recent, err := demo.Find[Conversation](db, rbackit.Page{Limit: 5})
	if err != nil {
		return nil, err
	}
	inbox, err := a.inbox(c, recent)
	return gin.H{"Contacts": contacts, "Mine": mine, "Open": open, "Won": won, "Inbox": inbox}, err
}

func (a *crm) contactsPage(c *gin.Context) (gin.H, error) {
	contacts, err := web.Rows[Contact](c, a.db.WithContext(c))
	return gin.H{"List": contacts, "New": Contact{}}, err
}

func (a *crm) dealsPage(c *gin.Context) (gin.H, error) {
	deals, err := web.Rows[Deal](c, a.db.WithContext(c).Preload("Contact"))
	if err != nil {
		return nil, err
	}
	contacts, err := demo.Find[Contact](a.db.WithContext(c), choices)
	return gin.H{"More": len(contacts) == choices.Limit, "List": deals, "Contacts": contacts, "New": Deal{}}, err
}

func (a *crm) conversationsPage(c *gin.Context) (gin.H, error) {
	conversations, err := web.Rows[Conversation](c, a.conversations(c))
	if err != nil {
		return nil, err
	}
	inbox, err := a.inbox(c, conversations.Rows)
	if err != nil {
		return nil, err
	}
	members, err := a.memberChoices(c)
	return gin.H{"List": conversations, "Inbox": inbox, "Members": members, "Filtered": c.Query("can") != ""}, err
}

// inbox adds who has each conversation, and which of them the caller may answer.
func (a *crm) inbox(c *gin.Context, conversations []Conversation) (gin.H, error) {
	var ids, mine []string
	for _, conversation := range conversations {
		ids = append(ids, conversation.ID)
	}
	err := a.db.WithContext(c).Model(&Conversation{}).Scopes(orgscope.Permitted("update")).Where("id IN ?", ids).Pluck("id", &mine).Error
	if err != nil {
		return nil, err
	}
	assignees, err := a.assignees(c, conversations...)
	return gin.H{"Rows": conversations, "Assignees": assignees, "Mine": mine}, err
}

// assignees returns the accounts of those who are still members. A membership
// that expires ends without a request.
func (a *crm) assignees(c *gin.Context, conversations ...Conversation) (map[string]demo.Account, error) {
	var ids []string
	for _, conversation := range conversations {
		ids = append(ids, conversation.AssigneeID)
	}
	accounts, err := a.accounts.ByID(c, ids)
	for id := range accounts {
		if member, err := a.accounts.IsMember(c, id); err != nil {
			return nil, err
		} else if !member {
			delete(accounts, id)
		}
	}
	return accounts, err
}

func (a *crm) conversationPage(c *gin.Context) (gin.H, error) {
	db := a.db.WithContext(c)
	var conversation Conversation
	if err := db.First(&conversation, "id = ?", c.Param("id")).Error; err != nil {
		return nil, err
	}
	messages, err := web.Rows[Message](c, db.Where("conversation_id = ?", conversation.ID))
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, message := range messages.Rows {
		ids = append(ids, message.AuthorID)
	}
	people, err1 := a.accounts.ByID(c, ids)
	members, err2 := a.memberChoices(c)
	mayUpdate, err3 := orgscope.Can(db, &conversation, "update")
	mayDelete, err4 := orgscope.Can(db, &conversation, "delete")
	assignees, err5 := a.assignees(c, conversation)
	return gin.H{
		"Conversation": conversation, "Assignee": assignees[conversation.AssigneeID].Email, "Messages": messages, "People": people,
		"Members": members, "MayUpdate": mayUpdate, "MayDelete": mayDelete,
	}, cmp.Or(err1, err2, err3, err4, err5)
}

// memberChoices is empty for a caller who may not list members, since asking
// would put a refusal that they never meant in the audit trail.
func (a *crm) memberChoices(c *gin.Context) ([]demo.Member, error) {
	if !rbackit.CallerFrom(c).Can("members", "read") {
		return nil, nil
	}
	return a.accounts.Members(c, rbackit.Page{})
}

func (a *crm) teamPage(c *gin.Context) (gin.H, error) {
	team, err := web.LoadTeam(c, a.accounts)
	caller := rbackit.CallerFrom(c)
	mayAdd := len(team.Roles) > 0 && caller.Can("members", "create")
	return gin.H{"Team": team, "MayWithdraw": mayAdd, "MayInvite": mayAdd && caller.HasAnyRole(inviters...)}, err
}

func (a *crm) orgPage(c *gin.Context) (gin.H, error) {
	org, err := a.organization(c)
	return gin.H{"Org": org}, err
}
