// Package httpguard guards the routes of an [http.ServeMux] or a chi router with
// an [rbackit.Auth]. It is package middleware for net/http, and links no Gin.
//
// Every guard is a func(http.Handler) http.Handler. Each but [Guard.Public] signs
// the request in if no guard has yet, and puts the caller in r.Context(), where
// [rbackit.CallerFrom] and the GORM plugin find it.
package httpguard

import (
	"net/http"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/httpauth"
)

// Guard makes the guards of one app. It is safe for concurrent use.
type Guard struct {
	gate     *httpauth.Gate
	orgs     httpauth.Orgs
	origins  []string
	onError  func(http.ResponseWriter, *http.Request, *rbackit.Error) bool
	clientIP func(*http.Request) string
}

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

// Live returns a Guard that checks stored roles even where
// [rbackit.Config.TrustTokenRoles] is set, for routes that must not wait for a
// token to expire.
func (g *Guard) Live() *Guard {
	live := *g
	live.gate = g.gate.Live()
	return &live
}

// An Option changes how a [Guard] finds the org or answers a refusal.
type Option interface{ apply(*Guard) }

type option func(*Guard)

func (o option) apply(g *Guard) { o(g) }

// OnError sets a hook that sees each refusal before it is sent. The hook may
// change the error, which is its own copy. If it writes a response, such as a
// redirect for a page, it returns true, and the usual body is left out.
func OnError(hook func(w http.ResponseWriter, r *http.Request, err *rbackit.Error) (answered bool)) Option {
	return option(func(g *Guard) { g.onError = hook })
}

// TrustedOrigins lets origins such as "https://app.example.com" change data with the
// user's cookies, as the server's own origin may. [New] panics if one is not an origin.
func TrustedOrigins(origins ...string) Option {
	return option(func(g *Guard) { g.origins = append(g.origins, origins...) })
}

// ClientIP makes audit events record what find returns rather than the peer's
// address. Take it only from a header that your own proxy sets.
func ClientIP(find func(*http.Request) string) Option {
	return option(func(g *Guard) { g.clientIP = find })
}

// OrgFromClaim takes the org from the sign-in. It is the default, so list it
// only to place it among other sources.
//
// The first source that names an org decides. If the user is not in that org
// the request is refused; it never falls back to the next source.
func OrgFromClaim() Option { return orgFrom(httpauth.FromClaim) }

// OrgFromHeader takes the org from a request header.
func OrgFromHeader(name string) Option { return orgFrom(httpauth.FromHeader(name)) }

// OrgFromCookie takes the org from a cookie, as it is or as [url.QueryEscape] writes it.
func OrgFromCookie(name string) Option { return orgFrom(httpauth.FromCookie(name)) }

// OrgFromFunc takes the org from any part of the request, such as its subdomain.
// find returns "" if the request names none.
func OrgFromFunc(find func(*http.Request) string) Option { return orgFrom(httpauth.FromFunc(find)) }

// OrgFromPath takes the org from a path parameter. On a route that has the
// parameter it wins over every other source, wherever it is listed.
func OrgFromPath(param string) Option {
	return option(func(g *Guard) { g.orgs.PathParams = append(g.orgs.PathParams, param) })
}

// NotAnOrg tells [Guard.Verify] that path parameters which look like an org's,
// such as tenant_id or the id in /orgs/{id}, do not name the caller's org.
func NotAnOrg(params ...string) Option {
	return option(func(g *Guard) { g.orgs.NotOrgs = append(g.orgs.NotOrgs, params...) })
}

func orgFrom(source httpauth.OrgSource) Option {
	return option(func(g *Guard) { g.orgs.Sources = append(g.orgs.Sources, source) })
}
