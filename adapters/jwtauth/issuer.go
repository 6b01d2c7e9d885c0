package jwtauth

import (
	"regexp"
	"slices"
	"strings"
)

// tenantID stands for the token's "tid" in the issuer of a multi-tenant Entra app.
const tenantID = "{tenantid}"

var guid = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)

// issuedBy reports whether c names issuer, which may be a template. "" is any issuer.
func (c claims) issuedBy(issuer string) bool {
	if before, after, isTemplate := strings.Cut(issuer, tenantID); isTemplate {
		tenant := c.at("tid").Str
		return guid.MatchString(tenant) && c.at("iss").Str == before+tenant+after
	}
	return issuer == "" || c.at("iss").Str == issuer
}

// maySign reports whether k may have signed c. A key that names its issuer also
// ties "tid" to it, or one tenant's key could sign for another's org.
func (k key) maySign(c claims) bool {
	if k.issuer == "" {
		return true
	}
	tenant := c.at("tid")
	return c.issuedBy(k.issuer) && (!present(tenant) || slices.Contains(strings.Split(c.at("iss").Str, "/")[1:], tenant.Str))
}

// meantForUs checks what the parser does not: the issuer, and that a token names
// no audience unless the app has one (RFC 7519, 4.1.3).
func (t *Tokens) meantForUs(c claims) error {
	if t.issuer != "" && !present(c.at("iss")) {
		return errMissing
	}
	if !c.issuedBy(t.issuer) {
		return errNotForUs
	}
	if t.hasAudience {
		return nil
	}
	if audiences, err := c.GetAudience(); err != nil || slices.ContainsFunc(audiences, func(name string) bool { return name != "" }) {
		return errNotForUs
	}
	return nil
}

// readsZitadel reports whether the org or the roles come from Zitadel's claims.
// Zitadel adds to "aud" any project that a client asks for, so there the audience
// does not say whose token it is.
func (c *Config) readsZitadel() bool {
	return strings.HasPrefix(c.OrgClaim, "urn:zitadel:") || strings.HasPrefix(c.RoleClaim, "urn:zitadel:")
}

// namesClients reports whether the config says which clients may ask for a token.
func (c *Config) namesClients() bool {
	return len(c.RequiredClaims["client_id"])+len(c.RequiredClaims["azp"]) > 0
}
