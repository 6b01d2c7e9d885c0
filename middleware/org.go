package middleware

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"
)

// An orgSource returns the org that a request asks for, or "".
type orgSource func(c *gin.Context, tokenOrg string) string

func orgFrom(source orgSource) Option {
	return option(func(g *Guard) { g.orgSources = append(g.orgSources, source) })
}

// OrgFromClaim takes the org from the sign-in. It is the default, so list it
// only to place it among other sources.
//
// The first source that names an org decides. If the user is not in that org
// the request is refused; it never falls back to the next source.
func OrgFromClaim() Option {
	return orgFrom(func(_ *gin.Context, tokenOrg string) string { return tokenOrg })
}

// OrgFromHeader takes the org from a request header.
func OrgFromHeader(name string) Option {
	return orgFrom(func(c *gin.Context, _ string) string { return c.GetHeader(name) })
}

// OrgFromCookie takes the org from a cookie, as c.SetCookie writes it. A value
// that is not in that form is taken as it is.
func OrgFromCookie(name string) Option {
	return orgFrom(func(c *gin.Context, _ string) string {
		raw := rawCookie(c.Request, name)
		if org, err := url.QueryUnescape(raw); err == nil {
			return org
		}
		return raw
	})
}

// rawCookie reads the header itself. Gin and net/http report a value that they
// cannot decode as absent, and the request would fall back to another org.
func rawCookie(r *http.Request, name string) string {
	for _, line := range r.Header["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			key, value, _ := strings.Cut(strings.Trim(pair, " \t"), "=")
			if strings.TrimRight(key, " \t") != name {
				continue
			}
			if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
				return value[1 : len(value)-1]
			}
			return value
		}
	}
	return ""
}

// OrgFromPath takes the org from a path parameter. On a route that has the
// parameter it wins over every other source, wherever it is listed.
func OrgFromPath(param string) Option {
	return option(func(g *Guard) {
		g.pathParams = append(g.pathParams, param)
		if g.orgSources == nil {
			g.orgSources = []orgSource{}
		}
	})
}

func (g *Guard) findOrg(c *gin.Context, tokenOrg string) string {
	if len(c.Params) > 0 {
		for _, param := range g.pathParams {
			if org, ok := c.Params.Get(param); ok {
				return org
			}
		}
	}
	for _, source := range g.orgSources {
		if org := source(c, tokenOrg); org != "" {
			return org
		}
	}
	return ""
}
