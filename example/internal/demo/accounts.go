package demo

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/gin-gonic/gin"
	"golang.org/x/crypto/bcrypt"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/middleware"
)

// Password is the password of every seeded account.
const Password = "demo"

// Models belong to no org, so an app declares them to orgscope as shared, and migrates them.
var Models = []any{&Account{}, &EndedSession{}}

// Account is someone who can sign in.
type Account struct {
	ID           string `json:"id" gorm:"primaryKey;size:36"`
	Email        string `json:"email" gorm:"size:254;uniqueIndex"`
	Name         string `json:"name" gorm:"size:254"`
	PasswordHash string `json:"-" gorm:"size:60"`
	// DefaultOrg is the org that signing in names, while they are a member of it.
	DefaultOrg string `json:"-" gorm:"size:100"`
	// About describes a seeded account on the sign-in page.
	About string `json:"-" gorm:"-"`
}

// Accounts signs people in and out, and invites them.
type Accounts struct {
	DB     *gorm.DB
	Auth   *rbackit.Auth
	Tokens *jwtauth.Tokens

	// The rest may be nil.

	// OrgModel is the app's model of an org, which has a name.
	OrgModel any
	// Entered is told the org that someone has founded or joined, and "" when they sign in or out.
	Entered func(c *gin.Context, org string)
	// Release takes from user what they had as a member of org. It runs on a removal
	// and, since a membership may also just expire, when they join again. tx covers the whole org.
	Release func(tx *gorm.DB, org, user string) error

	env *Env
}

// Accounts returns the app's accounts. tokens must have e's Secret and Cookie.
func (e *Env) Accounts(auth *rbackit.Auth, tokens *jwtauth.Tokens) Accounts {
	return Accounts{DB: e.DB, Auth: auth, Tokens: tokens, env: e}
}

var errLogin = rbackit.ErrUnauthenticated.WithMessage("The email or the password is wrong")

// decoyHash makes an unknown email take as long to refuse as a wrong password.
var decoyHash = sync.OnceValues(func() (string, error) { return hashPassword(NewID()) })

func hashPassword(password string) (string, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	if password == "" || errors.Is(err, bcrypt.ErrPasswordTooLong) {
		return "", rbackit.ErrInvalid.WithMessage("Choose a password of 1 to 72 bytes")
	}
	return string(hash), err
}

// Login handles POST /auth/login {"email", "password"}.
func (a Accounts) Login(c *gin.Context) {
	var in struct {
		Email    string `json:"email" binding:"required"`
		Password string `json:"password" binding:"required"`
	}
	if !sameOrigin(c) || !Bind(c, &in) {
		return
	}
	account, known, err := a.byEmail(c, in.Email)
	if err == nil && !known {
		account.PasswordHash, err = decoyHash()
	}
	if err == nil && bcrypt.CompareHashAndPassword([]byte(account.PasswordHash), []byte(in.Password)) != nil {
		err = errLogin
	}
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	a.entered(c, "")
	a.signIn(c, http.StatusOK, account, NewID())
}

// signIn answers with a new token for account and makes it the session cookie.
// The token names the account's DefaultOrg, or else its oldest membership.
func (a Accounts) signIn(c *gin.Context, status int, account Account, session string) {
	token, err := a.issue(c.Request.Context(), account)
	if err == nil {
		token, err = a.inSession(token, session)
	}
	if err == nil {
		err = a.Tokens.SetCookie(c.Writer, c.Request, token)
	}
	Reply(c, status, gin.H{"accessToken": token}, err)
}

func (a Accounts) issue(ctx context.Context, account Account) (string, error) {
	orgs, err := a.Auth.Orgs(ctx, account.ID, rbackit.Page{})
	if err != nil {
		return "", err
	}
	// A token that is made from a narrowed one stays as narrow.
	caller := rbackit.CallerFrom(ctx)
	identity := rbackit.Identity{User: account.ID, Email: account.Email, Via: caller.Via, Only: caller.Only, Expires: caller.Expires}
	for _, m := range orgs {
		if len(m.Roles) > 0 && (identity.Org == "" || m.Org == account.DefaultOrg) {
			identity.Org, identity.Roles = m.Org, m.Roles
		}
	}
	return a.Tokens.Issue(identity)
}

// Renew handles POST /auth/renew, behind guard.SignedIn. The new token has the
// user's stored roles.
func (a Accounts) Renew(c *gin.Context) { a.renew(c, "") }

// Switch is Renew with a token for the org that the route's guard has admitted the caller to.
func (a Accounts) Switch(c *gin.Context) { a.renew(c, rbackit.CallerFrom(c).Org) }

func (a Accounts) renew(c *gin.Context, org string) {
	s, err := a.liveSession(c.Request)
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	a.signIn(c, http.StatusOK, Account{ID: s.User, Email: s.Email, DefaultOrg: cmp.Or(org, s.Org)}, s.id)
}

// Found makes an org with the caller as its owner, and signs them in to it. save
// stores the app's own row for the org. It reads {"name"}.
func (a Accounts) Found(c *gin.Context, save func(tx *gorm.DB, id, name string) error) {
	var in struct {
		Name string `json:"name" binding:"required,notblank,max=100"`
	}
	s, err := a.liveSession(c.Request)
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	caller, org := rbackit.CallerFrom(c), NewID()
	if caller.Only != nil { // it acts in its own org alone
		middleware.Abort(c, rbackit.ErrForbidden.WithMessage("Only the user can found an org, not a key or somebody who acts for them"))
		return
	}
	if !Bind(c, &in) {
		return
	}
	inOrg := rbackit.ForOrg(c.Request.Context(), org)
	err = a.DB.WithContext(inOrg).Transaction(func(tx *gorm.DB) error {
		if err := save(tx, org, in.Name); err != nil {
			return err
		}
		return a.Auth.CreateOrg(gormstore.WithTx(inOrg, tx), org, caller.User)
	})
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	a.enter(c, Account{ID: caller.User, Email: caller.Email, DefaultOrg: org}, s.id)
}

// enter signs account in to the org that it has just become a member of.
func (a Accounts) enter(c *gin.Context, account Account, session string) {
	a.entered(c, account.DefaultOrg)
	a.signIn(c, http.StatusCreated, account, session)
}

func (a Accounts) entered(c *gin.Context, org string) {
	if a.Entered != nil {
		a.Entered(c, org)
	}
}

// Logout handles POST /auth/logout. A copy of the token works until it expires, but leads to no new one.
func (a Accounts) Logout(c *gin.Context) {
	if sameOrigin(c) {
		a.Tokens.ClearCookie(c.Writer, c.Request)
		a.entered(c, "")
		Done(c, a.endSession(c.Request))
	}
}

// sameOrigin keeps other sites from signing a browser in or out. Those routes
// are public, so no guard checks it for them.
func sameOrigin(c *gin.Context) bool {
	err := new(http.CrossOriginProtection).Check(c.Request)
	if err != nil {
		middleware.Abort(c, &rbackit.Error{Status: http.StatusForbidden, Code: "cross_origin", Message: "Another site cannot do this"})
	}
	return err == nil
}

func (a Accounts) byEmail(ctx context.Context, email string) (account Account, known bool, err error) {
	result := a.DB.WithContext(ctx).Limit(1).Find(&account, "email = ?", strings.ToLower(strings.TrimSpace(email)))
	return account, result.RowsAffected > 0, result.Error
}
