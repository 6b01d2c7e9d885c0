package jwtauth

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
)

// Only errInvalid and errTooLong answer a token whose signature is not good.
var (
	errInvalid  = rbackit.ErrUnauthenticated.WithMessage("The token is not valid")
	errTooLong  = rbackit.ErrUnauthenticated.WithMessage("The token is too long")
	errExpired  = rbackit.ErrUnauthenticated.WithMessage("The token has expired")
	errEarly    = rbackit.ErrUnauthenticated.WithMessage("The token is not valid yet")
	errNotForUs = rbackit.ErrUnauthenticated.WithMessage("The token has the wrong issuer or audience")
	errMissing  = rbackit.ErrUnauthenticated.WithMessage("The token lacks an expiry, issuer or audience")
	errPurpose  = rbackit.ErrUnauthenticated.WithMessage("The token is not meant for signing in")
)

// parse checks a token that is not in the cache.
func (t *Tokens) parse(ctx context.Context, text string) (*verified, error) {
	// Base64 decoding skips line breaks, which would give a token many spellings.
	if strings.Contains(text, "\n") || strings.Contains(text, "\r") {
		return nil, errInvalid
	}
	var payload claims
	v := &verified{}
	token, err := t.parser.ParseWithClaims(text, &payload, func(token *jwt.Token) (keys any, err error) {
		keys, v.keys, err = t.keysFor(ctx, token, payload)
		return keys, err
	})
	if err != nil {
		return nil, refusal(err)
	}
	if err := t.meantForUs(payload); err != nil {
		return nil, err
	}
	if !t.forSigningIn(token.Header, payload) {
		return nil, errPurpose
	}
	if v.identity, err = t.layout.identity(payload); err != nil {
		return nil, err
	}
	if err := t.layout.readNarrowing(&v.identity, token.Header, payload); err != nil {
		return nil, err
	}
	expires, _ := payload.GetExpirationTime() // the parser has checked both times
	v.until = expires.Add(t.leeway)
	if notBefore, _ := payload.GetNotBefore(); notBefore != nil {
		v.from = notBefore.Add(-t.leeway)
	}
	v.sharedRoles = slices.Clip(slices.Clone(v.identity.Roles))
	return v, nil
}

// keysFor returns the keys that may have signed token, and the provider's set
// if they came from there.
func (t *Tokens) keysFor(ctx context.Context, token *jwt.Token, payload claims) (_ any, published *keySet, err error) {
	id, isText := token.Header["kid"].(string)
	if !understood(token.Header) || !isText && token.Header["kid"] != nil {
		return nil, nil, errInvalid
	}
	keys, algorithm := &t.keys.keySet, token.Method.Alg()
	if t.provider != nil && !keys.has(id, algorithm) {
		if published, err = t.provider.keysFor(ctx, id, algorithm); err != nil {
			return nil, nil, err
		}
		keys = published
	}
	if len(keys.keys) == 1 && keys.has(id, algorithm) && keys.keys[0].maySign(payload) {
		return keys.keys[0].material, published, nil
	}
	var fitting jwt.VerificationKeySet
	for _, k := range keys.keys {
		if k.fits(id, algorithm) && k.maySign(payload) {
			fitting.Keys = append(fitting.Keys, k.material)
		}
	}
	return fitting, published, nil
}

// forSigningIn is false for the other tokens that a provider signs with the same
// keys. They have a type of their own, such as "logout+jwt", or else announce a
// logout in their payload.
func (t *Tokens) forSigningIn(header map[string]any, payload claims) bool {
	kind, _ := header["typ"].(string)
	kind = shortType(kind)
	logout := payload.at("events", "http://schemas.openid.net/event/backchannel-logout")
	return !present(logout) && (kind == "at+jwt" || !strings.HasSuffix(kind, "+jwt") || slices.Contains(t.signInTypes, kind))
}

// shortType gives one spelling to the forms that a "typ" may take.
func shortType(kind string) string { return strings.TrimPrefix(strings.ToLower(kind), "application/") }

func refusal(err error) error {
	switch {
	case errors.Is(err, errProviderDown):
		return errProviderDown
	case errors.Is(err, jwt.ErrTokenInvalidAudience):
		return errNotForUs
	case errors.Is(err, jwt.ErrTokenRequiredClaimMissing):
		return errMissing
	case errors.Is(err, jwt.ErrTokenExpired):
		return errExpired
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return errEarly
	}
	return errInvalid
}
