package httpauth

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// An OrgSource returns the org that a request asks for, or "".
type OrgSource func(r *http.Request, signInOrg string) string

// Orgs says where to find the org of a request.
type Orgs struct {
	Sources []OrgSource
	// PathParams win over every source.
	PathParams []string
	// NotOrgs are path parameters that only look like an org's.
	NotOrgs []string
}

// withDefaults uses the sign-in's org if nothing else is listed.
func (o Orgs) withDefaults() Orgs {
	if len(o.Sources)+len(o.PathParams) == 0 {
		o.Sources = []OrgSource{FromClaim}
	}
	o.PathParams = slices.Concat(o.PathParams, []string{"orgId", "orgID", "org_id", "organizationId"})
	return o
}

func (o Orgs) find(r *http.Request, signInOrg string) string {
	for _, source := range o.Sources {
		if org := source(r, signInOrg); org != "" {
			return org
		}
	}
	return ""
}

// FromClaim is the org that the sign-in names.
func FromClaim(_ *http.Request, signInOrg string) string { return signInOrg }

// FromFunc is whatever find returns.
func FromFunc(find func(*http.Request) string) OrgSource {
	return func(r *http.Request, _ string) string { return find(r) }
}

// FromHeader is the value of a header.
func FromHeader(name string) OrgSource {
	return func(r *http.Request, _ string) string { return r.Header.Get(name) }
}

// FromCookie is the value of a cookie, unescaped if it can be.
func FromCookie(name string) OrgSource {
	return func(r *http.Request, _ string) string {
		raw := rawCookie(r, name)
		if org, err := url.QueryUnescape(raw); err == nil {
			return org
		}
		return raw
	}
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
