// Package jwtauth issues and verifies JSON Web Tokens, and signs requests in
// by a bearer header or a session cookie.
//
// Keys are a shared secret, a key pair, or an identity provider's JWKS URL.
// Every token must be signed, must expire, and must be at most 16,384 bytes long.
package jwtauth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/crosssite"
)

const (
	// maxTokenBytes leaves room for the 200 groups that Entra may put in a token.
	maxTokenBytes = 16384
	// maxIssuedBytes is what common proxies allow in one header.
	maxIssuedBytes = 8192
)

// Tokens issues and verifies tokens. It is an [rbackit.Authenticator], is safe
// for concurrent use, and needs no closing.
type Tokens struct {
	keys     *keyring
	provider *provider // nil without a JWKS URL
	layout   *layout
	parser   *jwt.Parser
	cache    *cache
	cookie   string
	origins  crosssite.Origins

	signInTypes      []string
	issuer, audience string
	hasAudience      bool // in Audience or in RequiredClaims
	ttl, leeway      time.Duration
	now              func() time.Time
}

var _ rbackit.Authenticator = (*Tokens)(nil)

// New checks config and reports all that is wrong with it in one error. It
// makes no network call.
func New(config Config) (*Tokens, error) {
	t := &Tokens{
		cookie:      config.Cookie,
		origins:     slices.Clone(config.TrustedOrigins),
		issuer:      config.Issuer,
		hasAudience: config.Audience != "" || len(config.RequiredClaims["aud"]) > 0,
		audience:    config.Audience,
		ttl:         cmp.Or(config.TTL, defaultTTL),
		leeway:      config.Leeway,
		now:         time.Now,
	}
	for _, kind := range config.SignInTypes {
		t.signInTypes = append(t.signInTypes, shortType(kind))
	}
	now := func() time.Time { return t.now() }

	var keysErr, providerErr, layoutErr error
	t.keys, keysErr = newKeyring(&config)
	t.provider, providerErr = newProvider(&config, now)
	t.layout, layoutErr = newLayout(&config)
	if err := errors.Join(config.check(), keysErr, providerErr, layoutErr, checkCookie(&config)); err != nil {
		return nil, fmt.Errorf("jwtauth: %w", err)
	}

	options := []jwt.ParserOption{
		jwt.WithStrictDecoding(),
		jwt.WithPaddingAllowed(),
		jwt.WithExpirationRequired(),
		jwt.WithLeeway(config.Leeway),
		jwt.WithTimeFunc(now),
	}
	if config.Audience != "" {
		options = append(options, jwt.WithAudience(config.Audience))
	}
	t.parser = jwt.NewParser(options...)
	t.cache = newCache(cmp.Or(config.CacheSize, defaultCacheSize))
	return t, nil
}

// Verify returns who token stands for. The error is an
// [rbackit.ErrUnauthenticated], or an [rbackit.ErrUnavailable] if the token's
// key cannot be fetched before ctx ends.
func (t *Tokens) Verify(ctx context.Context, token string) (rbackit.Identity, error) {
	v, err := t.verify(ctx, token)
	if err != nil {
		return rbackit.Identity{}, err
	}
	identity := v.identity
	identity.Roles, identity.Only = slices.Clone(identity.Roles), slices.Clone(identity.Only)
	return identity, nil
}

// Authenticate verifies the bearer token of r or, if there is none, its session
// cookie. It fails as [Tokens.Verify] does, and with an [rbackit.ErrForbidden]
// of code "cross_origin" if another origin uses the cookie to change data.
//
// Requests with the same token share the Roles slice: copy it before changing it.
func (t *Tokens) Authenticate(r *http.Request) (rbackit.Identity, error) {
	token, byHeader := bearer(r.Header)
	if !byHeader {
		if token = cookieValue(r.Header, t.cookie); token == "" {
			return rbackit.Identity{}, rbackit.ErrUnauthenticated
		}
	}
	v, err := t.verify(r.Context(), token)
	if err != nil {
		return rbackit.Identity{}, err
	}
	if !byHeader && crosssite.Unsafe(r) && !t.origins.Trust(r) {
		return rbackit.Identity{}, crosssite.ErrRefused
	}
	return v.sharedIdentity(), nil
}

// bearer reports whether the request tries to sign in by header. Other schemes
// are left to whoever they are meant for, such as a proxy.
func bearer(header http.Header) (token string, tried bool) {
	for _, value := range header["Authorization"] {
		scheme, rest, _ := strings.Cut(value, " ")
		if scheme != "Bearer" && !strings.EqualFold(scheme, "Bearer") {
			continue
		}
		if tried {
			return "", true // two tokens: a proxy may have judged the other one
		}
		token, tried = strings.TrimSpace(rest), true
	}
	return token, tried
}

// verify takes a valid token from the cache. Every refusal comes from parse.
func (t *Tokens) verify(ctx context.Context, token string) (*verified, error) {
	if len(token) > maxTokenBytes {
		return nil, errTooLong
	}
	hash := t.cache.hash(token)
	if v := t.cache.get(hash, token); v != nil {
		now := t.now()
		if now.Before(v.until) && !now.Before(v.from) && (v.keys == nil || t.provider.publishes(v.keys, now)) {
			return v, nil
		}
	}
	v, err := t.parse(ctx, token)
	if err != nil {
		return nil, err
	}
	t.cache.put(hash, token, v)
	return v, nil
}
