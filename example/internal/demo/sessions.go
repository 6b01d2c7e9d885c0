package demo

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
)

// A session is a sign-in with all the tokens that are made from it. They name it in this claim.
const sessionClaim = "sid"

// sessionMargin is longer than a token's life, so it covers one that is renewed during a sign-out.
const sessionMargin = time.Hour

var errSignedOut = rbackit.ErrUnauthenticated.WithMessage("You have signed out; sign in again")

// EndedSession is a session that gives no new tokens. It is kept until the old ones have expired.
type EndedSession struct {
	ID        string `gorm:"primaryKey;size:64"`
	KeepUntil int64  `gorm:"index"` // in Unix seconds
}

type session struct {
	rbackit.Identity
	id           string
	tokenExpires time.Time
}

// sessionOf verifies the token of r. One that names no session starts its own.
func (a Accounts) sessionOf(r *http.Request) (s session, err error) {
	if s.Identity, err = a.Tokens.Authenticate(r); err != nil {
		return s, err
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if cookie, err := r.Cookie(a.env.Cookie); err == nil && !strings.EqualFold(scheme, "Bearer") {
		token = cookie.Value
	}
	token = strings.TrimSpace(token)
	if _, err := a.Tokens.Verify(r.Context(), token); err != nil {
		return s, err
	}
	claims := jwt.MapClaims{}
	parsed, _, err := jwt.NewParser(jwt.WithPaddingAllowed()).ParseUnverified(token, claims)
	if err != nil {
		return s, err
	}
	if s.id, _ = claims[sessionClaim].(string); s.id == "" {
		sum := sha256.Sum256(parsed.Signature)
		s.id = hex.EncodeToString(sum[:])
	}
	expires, err := claims.GetExpirationTime()
	if err == nil {
		s.tokenExpires = expires.Time
	}
	return s, err
}

// liveSession is sessionOf for a request that leads to a new token.
func (a Accounts) liveSession(r *http.Request) (session, error) {
	s, err := a.sessionOf(r)
	if err != nil {
		return s, err
	}
	found := a.DB.WithContext(r.Context()).Limit(1).Find(&EndedSession{}, "id = ?", s.id)
	if found.RowsAffected > 0 {
		return s, errSignedOut
	}
	return s, found.Error
}

// endSession does nothing for a request that is not signed in.
func (a Accounts) endSession(r *http.Request) error {
	s, err := a.sessionOf(r)
	if err != nil {
		return nil //nolint:nilerr // there is no session to end
	}
	db, now := a.DB.WithContext(r.Context()), time.Now()
	if err := db.Delete(&EndedSession{}, "keep_until < ?", now.Unix()).Error; err != nil {
		return err
	}
	return db.Clauses(clause.OnConflict{DoNothing: true}).Create(&EndedSession{s.id, s.tokenExpires.Add(sessionMargin).Unix()}).Error
}

// inSession signs a token of this app again, with the id of its session.
func (a Accounts) inSession(token, id string) (string, error) {
	claims := jwt.MapClaims{}
	parsed, _, err := jwt.NewParser().ParseUnverified(token, claims)
	if err != nil {
		return "", err
	}
	claims[sessionClaim] = id
	return parsed.SignedString(a.env.Secret)
}
