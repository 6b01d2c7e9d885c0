package main

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
)

const keyPrefix = "mk_"

// A key has this role, and of what that gives only these permissions.
const keyRole = "member"

var keyPermissions = []string{"templates:read", "domains:read"}

var errBadKey = rbackit.ErrUnauthenticated.WithMessage("The API key is unknown or revoked")

// APIKey lets a program act for the org, until it is revoked.
type APIKey struct {
	Record
	Name      string `json:"name" gorm:"size:100" binding:"required,notblank,max=100"`
	CreatedBy string `json:"createdBy" gorm:"size:36"`
	KeyHash   string `json:"-" gorm:"size:64;index" rbackit:"read:create"`
	// Key is never stored, so only the answer to its maker holds it.
	Key string `json:"key,omitempty" gorm:"-"`
}

// BeforeSave makes the key. It names its org, so that signing in needs no query across orgs.
func (k *APIKey) BeforeSave(tx *gorm.DB) error {
	caller := rbackit.CallerFrom(tx.Statement.Context)
	k.Key = keyPrefix + base64.RawURLEncoding.EncodeToString([]byte(caller.Org)) + "." + rand.Text()
	k.KeyHash, k.CreatedBy = hashKey(k.Key), caller.User
	return nil
}

// createKey first asks whether the caller may give the key its role.
func (m *mailer) createKey(c *gin.Context) {
	if err := m.auth.CheckService(c, keyRole); err != nil {
		middleware.Abort(c, err)
		return
	}
	create[APIKey](m.db)(c)
}

func hashKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}

// Authenticate signs a request in by its API key, or else by its token.
func (m *mailer) Authenticate(r *http.Request) (rbackit.Identity, error) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") || !strings.HasPrefix(secret, keyPrefix) {
		return m.accounts.Tokens.Authenticate(r)
	}
	encodedOrg, _, _ := strings.Cut(strings.TrimPrefix(secret, keyPrefix), ".")
	org, _ := base64.RawURLEncoding.DecodeString(encodedOrg) // a wrong org finds no key
	var key APIKey
	err := m.db.WithContext(rbackit.ForOrg(r.Context(), string(org))).Take(&key, "key_hash = ?", hashKey(secret)).Error
	if errors.Is(err, gorm.ErrRecordNotFound) || errors.Is(err, rbackit.ErrInvalid) {
		err = errBadKey
	}
	return rbackit.Identity{Service: true, Org: key.OrgID, Via: "key:" + key.ID, Roles: []string{keyRole}, Only: keyPermissions}, err
}
