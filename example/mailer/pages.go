package main

import (
	"errors"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/example/internal/web"
)

// plans are the ones on offer. The API also records any other, such as a contract's.
var plans = []struct{ Name, Volume, About string }{
	{"free", "3,000", "For a side project."},
	{"pro", "100,000", "For a product with customers."},
	{"scale", "2,000,000", "For a product that everyone uses."},
}

func listPage[T any](db *gorm.DB) func(*gin.Context) (gin.H, error) {
	return func(c *gin.Context) (gin.H, error) {
		rows, err := web.Rows[T](c, db.WithContext(c))
		return gin.H{"List": rows}, err
	}
}

func (m *mailer) overviewPage(c *gin.Context) (gin.H, error) {
	var (
		org                                Organization
		keys, domains, webhooks, templates int64
	)
	db := m.db.WithContext(c)
	err := errors.Join(
		db.Take(&org).Error,
		db.Model(&APIKey{}).Count(&keys).Error,
		db.Model(&Domain{}).Count(&domains).Error,
		db.Model(&Webhook{}).Count(&webhooks).Error,
		db.Model(&Template{}).Count(&templates).Error,
	)
	return gin.H{"Plan": org.Plan, "Keys": keys, "Domains": domains, "Webhooks": webhooks, "Templates": templates}, err
}

func (m *mailer) teamPage(c *gin.Context) (gin.H, error) {
	team, err := web.LoadTeam(c, m.accounts)
	return gin.H{"Team": team}, err
}

func (m *mailer) billingPage(c *gin.Context) (gin.H, error) {
	var org Organization
	err := m.db.WithContext(c).Take(&org).Error
	return gin.H{"Plan": org.Plan, "Plans": plans}, err
}
