package jwtauth

import (
	"crypto"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"
)

const (
	defaultTTL        = 15 * time.Minute
	defaultJWKSMaxAge = 5 * time.Minute
	defaultCacheSize  = 1 << 15
	maxCacheSize      = 1 << 24
)

// Config says which tokens to accept and how to issue them. It needs at least
// one of Secret, PrivateKey, PublicKeys and JWKSURL; the rest is optional.
type Config struct {
	// Secret signs and verifies HMAC tokens. It needs at least 32 random bytes.
	Secret []byte
	// OldSecrets only verify, so that Secret can change without signing
	// everyone out.
	OldSecrets [][]byte
	// PrivateKey signs in place of Secret, and its public half verifies. It is
	// an RSA (2048 bits or more), ECDSA or Ed25519 key, in memory or in a KMS.
	PrivateKey crypto.Signer
	// KeyID is the "kid" of the tokens that PrivateKey signs.
	KeyID string
	// PublicKeys verify the tokens that name their key id. A key under ""
	// verifies whatever id a token names.
	PublicKeys map[string]crypto.PublicKey

	// JWKSURL is where an identity provider publishes its keys. It must be
	// https, except on loopback, and needs Audience. Keys load on first use.
	JWKSURL string
	// JWKSMaxAge is the longest that a key works after a reachable provider has
	// removed it. The default is 5 minutes.
	JWKSMaxAge time.Duration
	// HTTPClient fetches JWKSURL. The default is [http.DefaultClient].
	HTTPClient *http.Client
	// Logger is told why JWKSURL could not be read, and of each key there that
	// cannot be used. The default is [slog.Default].
	Logger *slog.Logger

	// Algorithms pins the accepted algorithms; the first that fits the signing
	// key signs. By default each key has one: HS256, RS256, EdDSA, the ES
	// algorithm of its curve, or the one that its JWK names.
	Algorithms []string
	// Issuer and Audience, when set, are written by Issue and required of
	// every token. Without Audience, a token that names one is refused. In Issuer,
	// "{tenantid}" stands for the token's "tid", as Entra ID writes it.
	Issuer, Audience string
	// AnyAudience lets Issuer stand in for Audience with JWKSURL. It is for a
	// provider that writes no "aud" and whose Issuer serves this app alone. A
	// token that has an "aud" is still refused, unless RequiredClaims lists it.
	AnyAudience bool
	// Leeway is the clock difference that is forgiven in "exp" and "nbf".
	Leeway time.Duration
	// TTL is how long an issued token lasts. The default is 15 minutes.
	TTL time.Duration

	// The claims that hold the identity: by default "sub", "organizationId",
	// "role" and "email". A dot steps into an object, as in
	// "realm_access.roles", except in the host and folders of a URL, as in
	// "https://example.com/roles", or when it is written `\.`.
	UserClaim, OrgClaim, RoleClaim, EmailClaim string
	// ScopeClaim, such as "scope" or "scp", narrows the tokens that Issue did not
	// write: that claim becomes [rbackit.Identity.Only], and "act" becomes Via.
	// A token without the claim may then do nothing. By default both are ignored.
	ScopeClaim string
	// RequiredClaims refuses a token unless each named claim, or an item of it,
	// has one of the listed values, as in {"azp": {"my-client"}}. With no values
	// the claim must only be present. Issue does not write these claims.
	RequiredClaims map[string][]string
	// SignInTypes, such as "access+jwt", are further values of the "typ" header
	// that sign a request in. Otherwise "at+jwt" is the only such type that ends
	// in "+jwt".
	SignInTypes []string

	// Cookie names the session cookie. Without it only the bearer header signs
	// a request in.
	Cookie string
	// TrustedOrigins, such as "https://app.example.com", may change data with
	// the cookie, as the server's own origin may.
	TrustedOrigins []string

	// CacheSize is how many verified tokens to remember, in at most about 1 KB
	// each. The default is 32,768; a negative number turns the cache off.
	CacheSize int
}

// check finds the faults that belong to no single key, claim or cookie.
func (c *Config) check() error {
	var faults []error
	fault := func(wrong bool, message string) {
		if wrong {
			faults = append(faults, errors.New(message))
		}
	}
	fault(len(c.Secret) == 0 && c.PrivateKey == nil && len(c.PublicKeys) == 0 && c.JWKSURL == "",
		"there is no key; set Secret (at least 32 random bytes), PrivateKey, PublicKeys or JWKSURL")
	fault(c.KeyID != "" && c.PrivateKey == nil, "KeyID names PrivateKey, which is not set")
	fault(c.JWKSURL != "" && c.Audience == "" && !c.AnyAudience,
		"JWKSURL needs Audience, or the provider's tokens for other apps would sign in here; "+
			"if the provider writes no audience, set Issuer and AnyAudience")
	fault(c.AnyAudience && (c.Issuer == "" || c.Audience != ""), "AnyAudience needs Issuer, and no Audience")
	fault(c.AnyAudience && strings.Contains(c.Issuer, tenantID), "an Issuer with {tenantid} serves other apps too; set Audience, not AnyAudience")
	fault(c.readsZitadel() && !c.namesClients(),
		`Zitadel gives your audience to any project's client that asks; list your own in RequiredClaims, as {"client_id": {"…"}}`)
	fault(c.JWKSMaxAge != 0 && c.JWKSMaxAge < time.Second, "JWKSMaxAge is under a second; write it like 5 * time.Minute")
	fault(c.TTL != 0 && c.TTL < time.Second, "TTL is under a second; write it like 15 * time.Minute")
	fault(c.Leeway < 0, "Leeway is negative")
	fault(c.CacheSize > maxCacheSize, "CacheSize is over the limit of 16,777,216")
	return errors.Join(faults...)
}
