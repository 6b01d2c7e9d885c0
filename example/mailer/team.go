package main

import (
	"net/http"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

// activeOrgCookie only asks for an org. The guards check it on every request.
const activeOrgCookie = "active_org"

// setActiveOrg with "" clears the cookie, so that whoever signs in starts in their own default org.
func setActiveOrg(c *gin.Context, org string) {
	maxAge := 0
	if org == "" {
		maxAge = -1
	}
	c.SetSameSite(http.SameSiteLaxMode)
	c.SetCookie(activeOrgCookie, org, maxAge, "/", "", c.Request.TLS != nil, true)
}

func (m *mailer) switchOrg(c *gin.Context) {
	var in struct {
		OrgID string `json:"orgId" binding:"required"`
	}
	if !demo.Bind(c, &in) {
		return
	}
	if _, err := m.auth.As(c, rbackit.CallerFrom(c).User, in.OrgID); err != nil {
		middleware.Abort(c, err)
		return
	}
	setActiveOrg(c, in.OrgID)
	c.JSON(http.StatusOK, in)
}

func (m *mailer) foundOrg(c *gin.Context) {
	m.accounts.Found(c, func(tx *gorm.DB, id, name string) error {
		if err := tx.Create(&Organization{ID: id, Name: name, OwnerID: rbackit.CallerFrom(c).User}).Error; err != nil {
			return err
		}
		return m.auth.SetPlan(gormstore.WithTx(tx.Statement.Context, tx), planNamed("free"))
	})
}

// myOrg is one of the caller's orgs.
type myOrg struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Role string `json:"role"`
}

func (m *mailer) myOrgs(c *gin.Context, page rbackit.Page) ([]myOrg, error) {
	memberships, err := m.auth.Orgs(c, rbackit.CallerFrom(c).User, page)
	orgs := make([]myOrg, len(memberships))
	for i, membership := range memberships {
		var org Organization
		if err := m.db.WithContext(rbackit.ForOrg(c, membership.Org)).Find(&org).Error; err != nil {
			return nil, err
		}
		orgs[i] = myOrg{membership.Org, org.Name, membership.Role}
	}
	return orgs, err
}

func (m *mailer) listOrgs(c *gin.Context) {
	demo.Paged(c, func(page rbackit.Page) ([]myOrg, error) { return m.myOrgs(c, page) })
}

func (m *mailer) switcher(c *gin.Context) (entries []web.Org, _ error) {
	orgs, err := m.myOrgs(c, rbackit.Page{})
	for _, org := range orgs {
		entries = append(entries, web.Org{ID: org.ID, Name: org.Name, Role: org.Role})
	}
	return entries, err
}

func (m *mailer) setRole(c *gin.Context) {
	var in struct {
		UserID string `json:"userId" binding:"required"`
		Role   string `json:"role"`
	}
	if demo.Bind(c, &in) {
		demo.Reply(c, http.StatusOK, gin.H{"id": in.UserID, "userId": in.UserID, "role": in.Role}, m.auth.SetRoles(c, in.UserID, in.Role))
	}
}

func (m *mailer) removeMember(c *gin.Context) {
	user, err := idParam(c)
	if err == nil {
		err = m.accounts.Remove(c, user)
	}
	demo.Done(c, err)
}

// listInvitations is open to every member, while the kit shows them only to those who may invite.
func (m *mailer) listInvitations(c *gin.Context) {
	demo.Paged(c, func(page rbackit.Page) ([]demo.Invitation, error) {
		return m.accounts.Invitations(demo.WholeOrg(c), page)
	})
}

func (m *mailer) withdraw(c *gin.Context) {
	id, err := idParam(c)
	if err == nil {
		err = m.auth.WithdrawInvitation(c, id)
	}
	demo.Done(c, err)
}
