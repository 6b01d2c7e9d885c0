package main

import (
	"crypto/rand"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// Organization is a customer. Its key is its org, so a query finds only the active one.
type Organization struct {
	ID      string `json:"id" gorm:"primaryKey;size:100" rbackit:"org"`
	Name    string `json:"name" gorm:"size:100"`
	OwnerID string `json:"ownerId" gorm:"size:36"` // the primary owner
}

// OrgMember is a membership. The kit reads and writes this table, and keeps no copy.
type OrgMember struct {
	ID        uint64
	OrgID     string `gorm:"size:100;uniqueIndex:idx_org_members_pair"`
	UserID    string `gorm:"size:36;uniqueIndex:idx_org_members_pair;index"`
	Role      string `gorm:"size:100"`
	CreatedAt time.Time
}

// Record is the start of a model that belongs to an org. No request sets any of it.
type Record struct {
	demo.Row
	OrgID string `json:"-" gorm:"size:100;index"`
}

// Domain is a name that the org sends from.
type Domain struct {
	Record
	Name string `json:"name" gorm:"size:253" binding:"required,max=253,hostname_rfc1123"`
}

// BeforeCreate refuses a name that the org has already.
func (d *Domain) BeforeCreate(tx *gorm.DB) error {
	var same int64
	if err := tx.Model(&Domain{}).Where("LOWER(name) = ?", strings.ToLower(d.Name)).Count(&same).Error; err != nil {
		return err
	}
	if same > 0 {
		return rbackit.ErrConflict.WithMessage("This domain has been added already")
	}
	return d.Row.BeforeCreate(tx)
}

// Webhook is where the org wants to hear of deliveries.
type Webhook struct {
	Record
	URL string `json:"url" gorm:"size:2000" binding:"required,max=2000,http_url"`
	// SigningKey is the secret as it is stored, which no query gives to a member.
	// Secret is the same text in the one answer that shows it whole.
	SigningKey string    `json:"-" gorm:"size:40" rbackit:"read:rotate|create;write:rotate|create"`
	Secret     string    `json:"secret,omitempty" gorm:"-"`
	RotatedAt  time.Time `json:"rotatedAt" rbackit:"write:rotate|create"`
}

// Ending is the last of the secret, or empty for a caller from whom it is hidden.
func (w Webhook) Ending() string { return w.SigningKey[max(0, len(w.SigningKey)-4):] }

// BeforeSave gives the webhook a new secret.
func (w *Webhook) BeforeSave(tx *gorm.DB) error {
	w.Secret = "whsec_" + rand.Text()
	w.SigningKey, w.RotatedAt = w.Secret, tx.NowFunc()
	return nil
}

// Template is the text of a mail.
type Template struct {
	Record
	Name string `json:"name" gorm:"size:100" binding:"required,notblank,max=100"`
	Body string `json:"body" binding:"max=20000"`
}
