package main

import (
	"context"
	"slices"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// A reach turns a request into the context that its reads use.
type reach func(*gin.Context) context.Context

func thisOrg(c *gin.Context) context.Context { return c.Request.Context() }

// wholePlatform is the Lab's one way past the org scope while it serves. Only
// routes behind platform:read use it, and it shows no personal rows.
func wholePlatform(c *gin.Context) context.Context {
	return rbackit.AllOrgs(c.Request.Context(), "the super admin's console")
}

func (l *lab) everyOrg(c *gin.Context) *gorm.DB {
	return l.db.WithContext(wholePlatform(c)).Order("created_at DESC")
}

// user is an account with all that it holds.
type user struct {
	demo.Account
	GlobalRoles []string     `json:"globalRoles"`
	Orgs        []membership `json:"orgs"`
}

type membership struct {
	OrgID string `json:"orgId"`
	Role  string `json:"role"`
}

func (l *lab) users(c *gin.Context) func(rbackit.Page) ([]user, error) {
	return func(page rbackit.Page) ([]user, error) {
		accounts, err := demo.Find[demo.Account](l.db.WithContext(wholePlatform(c)), page)
		users := make([]user, len(accounts))
		for i := 0; i < len(users) && err == nil; i++ {
			users[i], err = l.describe(c, accounts[i])
		}
		return users, err
	}
}

func (l *lab) describe(ctx context.Context, account demo.Account) (user, error) {
	alone, err := l.auth.As(ctx, account.ID, "")
	if err != nil {
		return user{}, err
	}
	described := user{account, append([]string{}, rbackit.CallerFrom(alone).Roles...), []membership{}}
	orgs, err := l.auth.Orgs(ctx, account.ID, rbackit.Page{})
	for _, m := range slices.DeleteFunc(orgs, func(m rbackit.Member) bool { return len(m.Roles) == 0 }) {
		described.Orgs = append(described.Orgs, membership{m.Org, m.Role})
	}
	return described, err
}

// eventFilter reads the parameters type, userId and orgId. The kit ignores the last within one org.
func eventFilter(c *gin.Context) rbackit.EventFilter {
	return rbackit.EventFilter{Type: c.Query("type"), User: c.Query("userId"), Org: c.Query("orgId")}
}

func (l *lab) listEvents(within reach) gin.HandlerFunc {
	return func(c *gin.Context) {
		demo.Paged(c, func(page rbackit.Page) ([]rbackit.Event, error) {
			filter := eventFilter(c)
			filter.Limit, filter.Offset = page.Limit, page.Offset
			return l.auth.Events(within(c), filter)
		})
	}
}
