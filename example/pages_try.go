package main

import (
	"net/url"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

func (a *crm) tryPage(c *gin.Context) (gin.H, error) {
	foreign := sampleContacts[xyz]
	if rbackit.CallerFrom(c).Org == xyz {
		foreign = sampleContacts[abc]
	}
	own, err := demo.Find[Contact](a.db.WithContext(c), rbackit.Page{Limit: 1})
	return gin.H{"Own": own, "Foreign": foreign, "Missing": demo.NewID()}, err
}

// showSQL is a GORM callback for the "Try it anyway" page; leave it out of a
// real app. It answers a member's X-Show-SQL header with the queries that their
// handler ran. The kit's own look-ups, which may cross orgs, never run with the
// bare *gin.Context, so they are not shown.
func showSQL(db *gorm.DB) {
	c, ok := db.Statement.Context.(*gin.Context)
	if ok && c.GetHeader("X-Show-SQL") != "" && rbackit.CallerFrom(c).Member && db.Statement.SQL.Len() > 0 {
		c.Writer.Header().Add("X-SQL", url.QueryEscape(db.Explain(db.Statement.SQL.String(), db.Statement.Vars...)))
	}
}
