// Package middleware guards Gin routes with an [rbackit.Auth].
//
// Every guard is a plain [gin.HandlerFunc]. Each but [Guard.Public] signs the
// request in if no guard has yet, and puts the caller in both c and
// c.Request.Context(), where [rbackit.CallerFrom] and the GORM plugin find it.
//
// The handlers after a guard get a context that Gin never reuses, so a goroutine
// that keeps it keeps its caller. Middleware before the first guard has Gin's
// own, and must pass on c.Copy().
package middleware

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/httpauth"
)

// Guard makes the guards of one app. It is safe for concurrent use.
type Guard struct {
	gate         *httpauth.Gate
	orgs         httpauth.Orgs
	origins      []string
	onError      func(*gin.Context, *rbackit.Error)
	trustProxies bool
}

// An Option changes how a [Guard] finds the org or answers a refusal.
type Option interface{ apply(*Guard) }

type option func(*Guard)

func (o option) apply(g *Guard) { o(g) }

// New returns a Guard that signs requests in with signIn, such as a
// *jwtauth.Tokens or an [rbackit.AuthenticatorFunc].
//
// The org is the one that the sign-in names, unless options list other places.
// If a route has the path parameter orgId, orgID, org_id or organizationId,
// that is always the org; [OrgFromPath] names another.
func New(auth *rbackit.Auth, signIn rbackit.Authenticator, options ...Option) *Guard {
	g := &Guard{}
	for _, o := range options {
		o.apply(g)
	}
	g.gate = httpauth.New(auth, signIn, g.orgs, g.origins)
	return g
}

// OnError sets a hook that sees each refusal before it is sent. The hook may
// change the error, which is its own copy, or write a response, such as a
// redirect for a page; the usual body is then left out.
func OnError(hook func(c *gin.Context, err *rbackit.Error)) Option {
	return option(func(g *Guard) { g.onError = hook })
}

// TrustedOrigins lets origins such as "https://app.example.com" change data with the
// user's cookies, as the server's own origin may. [New] panics if one is not an origin.
func TrustedOrigins(origins ...string) Option {
	return option(func(g *Guard) { g.origins = append(g.origins, origins...) })
}

// TrustProxies makes audit events record c.ClientIP() rather than the peer's
// address. Call the engine's SetTrustedProxies first: Gin trusts every proxy by
// default, and anyone could then forge the address.
func TrustProxies() Option { return option(func(g *Guard) { g.trustProxies = true }) }

// Live returns a Guard that checks stored roles even where
// [rbackit.Config.TrustTokenRoles] is set, for routes that must not wait for a
// token to expire.
func (g *Guard) Live() *Guard {
	live := *g
	live.gate = g.gate.Live()
	return &live
}
