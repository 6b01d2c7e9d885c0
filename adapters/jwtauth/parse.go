package jwtauth

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"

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
)

var segments = base64.RawURLEncoding.Strict()

// parse has golang-jwt check the signature and then the claims. It does without
// jwt.Parser, which is slower and decodes a payload before it knows who wrote it.
func (t *Tokens) parse(ctx context.Context, token string) (*verified, error) {
	// Base64 decoding skips line breaks, which would give a token many spellings.
	if strings.Count(token, ".") != 2 || strings.Contains(token, "\n") || strings.Contains(token, "\r") {
		return nil, errInvalid
	}
	first, last := strings.IndexByte(token, '.'), strings.LastIndexByte(token, '.')
	published, err := t.checkSignature(ctx, token[:first], token[:last], token[last+1:])
	if err != nil {
		return nil, err
	}

	payload := t.layout.read(decodeJSON(token[first+1 : last]))
	if payload == nil {
		return nil, errInvalid
	}
	if err := t.validator.Validate(payload); err != nil {
		return nil, refusal(err)
	}
	identity, err := payload.identity()
	if err != nil {
		return nil, err
	}

	v := &verified{identity: identity, keys: published, until: payload.expires.Add(t.leeway)}
	if payload.raw[notBeforeClaim] != "" {
		v.from = payload.notBefore.Add(-t.leeway)
	}
	v.lent = slices.Clip(append(v.oneRole[:0], identity.Roles...))
	return v, nil
}

// checkSignature returns the provider's set, if the key came from there.
func (t *Tokens) checkSignature(ctx context.Context, encodedHeader, signed, signature string) (published *keySet, err error) {
	last := t.lastHeader.Load()
	h := last
	if h == nil || h.encoded != encodedHeader {
		h = readHeader(encodedHeader)
	}
	proof, err := segments.DecodeString(signature)
	if h == nil || err != nil {
		return nil, errInvalid
	}
	keys := &t.keys.keySet
	if t.provider != nil && !keys.has(h.keyID, h.algorithm) {
		if published, err = t.provider.keysFor(ctx, h.keyID, h.algorithm); err != nil {
			return nil, err
		}
		keys = published
	}
	for _, k := range keys.keys {
		if k.fits(h.keyID, h.algorithm) && jwt.GetSigningMethod(h.algorithm).Verify(signed, proof, k.material) == nil {
			if h != last {
				t.lastHeader.Store(h)
			}
			return published, nil
		}
	}
	return nil, errInvalid
}

// header is the first segment of a token. One issuer's tokens nearly all share it.
type header struct{ encoded, keyID, algorithm string }

// readHeader returns nil for a bad header, and for any "crit" extension, since
// it knows none.
func readHeader(encoded string) *header {
	var rawID, rawAlgorithm string
	critical := false
	eachMember(decodeJSON(encoded), func(name, value string) {
		switch name {
		case "kid":
			rawID = descend(value, nil)
		case "alg":
			rawAlgorithm = value
		case "crit":
			critical = true
		}
	})
	id, idErr := readString(rawID)
	algorithm, algorithmErr := readString(rawAlgorithm)
	if idErr != nil || algorithmErr != nil || critical {
		return nil
	}
	return &header{encoded: strings.Clone(encoded), keyID: id, algorithm: algorithm}
}

// decodeJSON returns "" unless segment holds well-formed JSON.
func decodeJSON(segment string) string {
	data, err := segments.DecodeString(segment)
	if err != nil || !gjson.ValidBytes(data) {
		return ""
	}
	return string(data)
}

func refusal(err error) error {
	switch {
	case errors.Is(err, jwt.ErrTokenInvalidIssuer), errors.Is(err, jwt.ErrTokenInvalidAudience):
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
