package main

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
)

const (
	// refusedCookie lets the page at the end of a redirect say why it is shown.
	refusedCookie = "lab_refused"
	// switcherSize is the most orgs in the switcher, which links to the rest.
	switcherSize = 100
)

type loader = func(*gin.Context) (gin.H, error)

// onError sends a person who may not see a page to the nearest one that they may.
func (l *lab) onError(c *gin.Context, err *rbackit.Error) {
	if !web.IsPage(c) || err.Status != http.StatusForbidden {
		l.site.OnError(c, err)
		return
	}
	target := l.site.Home
	if org := rbackit.CallerFrom(c).Org; org != "" && c.FullPath() != "/org/:orgId" {
		target = orgPath(org)
	}
	l.site.Explain(c, err)
	setRefused(c, err.Message, 60)
	c.Redirect(http.StatusFound, target)
}

func setRefused(c *gin.Context, reason string, maxAge int) {
	http.SetCookie(c.Writer, &http.Cookie{Name: refusedCookie, Value: url.QueryEscape(reason), Path: "/", MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode})
}

func orgPath(org string) string { return "/org/" + url.PathEscape(org) }

// page adds what the frame of every page needs to what load returns.
func (l *lab) page(name string, load loader) gin.HandlerFunc {
	return l.site.Page(name, func(c *gin.Context) (gin.H, error) {
		data, err := load(c)
		if reason, absent := c.Cookie(refusedCookie); absent == nil {
			data["Refused"] = reason
			setRefused(c, "", -1)
		}
		if org := c.Param("orgId"); org != "" {
			data["Org"], data["Home"], data["API"] = orgOf(c), orgPath(org), "/api/orgs/"+url.PathEscape(org)
		}
		return data, err
	})
}

func (l *lab) switcher(c *gin.Context) ([]web.Org, error) {
	orgs, err := l.myOrgs(c)(rbackit.Page{Limit: switcherSize})
	entries := make([]web.Org, len(orgs))
	for i, org := range orgs {
		entries[i] = web.Org{ID: org.ID, Name: org.Name, Role: org.Role, Href: orgPath(org.ID)}
	}
	return entries, err
}

func (l *lab) experimentsPage(c *gin.Context) (gin.H, error) {
	experiments, err := web.Rows[Experiment](c, l.db.WithContext(c).Preload("CheckIns"))
	return gin.H{"List": experiments}, err
}

func (l *lab) experimentPage(c *gin.Context) (gin.H, error) {
	db := l.db.WithContext(c)
	checkIns, checkInsErr := web.Rows[CheckIn](c, db.Where(checkInOf(c)))
	fields, fieldsErr := web.PagedBy(c, "fields", func(page rbackit.Page) ([]Field, error) {
		return demo.Find[Field](db.Where(fieldOf(c)), page)
	})
	linkable, linkableErr := l.linkable(c)
	return gin.H{"Experiment": experimentOf(c), "List": checkIns, "Fields": fields, "Linkable": linkable},
		errors.Join(checkInsErr, fieldsErr, linkableErr)
}

// linkable returns the orgs to which the caller may link an experiment.
func (l *lab) linkable(c *gin.Context) (linkable []myOrg, _ error) {
	orgs, err := l.myOrgs(c)(rbackit.Page{})
	if rbackit.CallerFrom(c).Can("experiments", "link") { // by a global role; asking each org would audit an entry into it
		return orgs, err
	}
	for _, org := range orgs {
		if may, err := l.auth.Can(c, rbackit.CallerFrom(c).User, org.ID, "experiments", "link"); err != nil {
			return nil, err
		} else if may {
			linkable = append(linkable, org)
		}
	}
	return linkable, err
}

func (l *lab) chatPage(c *gin.Context) (gin.H, error) {
	messages, err := web.Rows[ChatMessage](c, l.db.WithContext(c))
	return gin.H{"List": messages}, err
}

func (l *lab) accountPage(c *gin.Context) (gin.H, error) {
	who, err := l.identify(c)
	return gin.H{"Identity": who, "Upgradable": who.Plan != paidPlan}, err
}
