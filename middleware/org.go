package middleware

import (
	"net/http"

	"github.com/rbackit/rbackit/internal/httpauth"
)

func orgFrom(source httpauth.OrgSource) Option {
	return option(func(g *Guard) { g.orgs.Sources = append(g.orgs.Sources, source) })
}

// OrgFromClaim takes the org from the sign-in. It is the default, so list it
// only to place it among other sources.
//
// The first source that names an org decides. If the user is not in that org
// the request is refused; it never falls back to the next source.
func OrgFromClaim() Option { return orgFrom(httpauth.FromClaim) }

// OrgFromHeader takes the org from a request header.
func OrgFromHeader(name string) Option { return orgFrom(httpauth.FromHeader(name)) }

// OrgFromCookie takes the org from a cookie, as c.SetCookie writes it. A value
// that is not in that form is taken as it is.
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
// such as tenant_id or the id in /orgs/:id, do not name the caller's org.
func NotAnOrg(params ...string) Option {
	return option(func(g *Guard) { g.orgs.NotOrgs = append(g.orgs.NotOrgs, params...) })
}
