package main

import (
	"errors"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/example/internal/web"
)

func listPage[T any](db *gorm.DB) func(*gin.Context) (gin.H, error) {
	return func(c *gin.Context) (gin.H, error) {
		rows, err := web.Rows[T](c, db.WithContext(c))
		return gin.H{"List": rows}, err
	}
}

func (m *mailer) overviewPage(c *gin.Context) (gin.H, error) {
	var keys, domains, webhooks, templates int64
	db := m.db.WithContext(c)
	err := errors.Join(
		db.Model(&APIKey{}).Count(&keys).Error,
		db.Model(&Domain{}).Count(&domains).Error,
		db.Model(&Webhook{}).Count(&webhooks).Error,
		db.Model(&Template{}).Count(&templates).Error,
	)
	return gin.H{"Keys": keys, "Domains": domains, "Webhooks": webhooks, "Templates": templates}, err
}

func (m *mailer) teamPage(c *gin.Context) (gin.H, error) {
	team, err := web.LoadTeam(c, m.accounts)
	return gin.H{"Team": team}, err
}
