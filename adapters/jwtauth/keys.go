package jwtauth

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/golang-jwt/jwt/v5"
)

const (
	minSecretBytes = 32
	minRSABits     = 2048
)

// The first algorithm of a kind is its default.
var (
	hmacAlgorithms  = []string{"HS256", "HS384", "HS512"}
	rsaAlgorithms   = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
	curveAlgorithms = map[elliptic.Curve]string{elliptic.P256(): "ES256", elliptic.P384(): "ES384", elliptic.P521(): "ES512"}
	allAlgorithms   = slices.Concat(hmacAlgorithms, rsaAlgorithms, []string{"ES256", "ES384", "ES512", "EdDSA"})
)

// key verifies the algorithms of its own kind and no others, so a token cannot
// have a public key used as an HMAC secret.
type key struct {
	id         string
	issuer     string // the only one that it signs for, if its JWK names one
	algorithms []string
	material   jwt.VerificationKey
}

// fits lets a token or a key without an id match every id.
func (k key) fits(id, algorithm string) bool {
	return (id == k.id || id == "" || k.id == "") && slices.Contains(k.algorithms, algorithm)
}

func newKey(id string, material jwt.VerificationKey, possible, pinned []string) (key, error) {
	k := key{id: id, material: material, algorithms: possible[:1]}
	if len(pinned) > 0 {
		k.algorithms = slices.DeleteFunc(slices.Clone(pinned), func(name string) bool { return !slices.Contains(possible, name) })
	}
	if len(k.algorithms) == 0 {
		return key{}, fmt.Errorf("fits none of Algorithms; it can do %v", possible)
	}
	return k, nil
}

func newSecretKey(secret []byte, pinned []string) (key, error) {
	if len(secret) < minSecretBytes {
		return key{}, fmt.Errorf("is %d bytes long; it needs at least %d random bytes, as from `openssl rand -base64 32`", len(secret), minSecretBytes)
	}
	if bytes.Contains(secret, []byte("-----BEGIN ")) {
		return key{}, errors.New("is a PEM key; parse it and set PrivateKey or PublicKeys")
	}
	return newKey("", bytes.Clone(secret), hmacAlgorithms, pinned)
}

func newPublicKey(id string, public crypto.PublicKey, pinned []string) (key, error) {
	possible, err := algorithmsOf(public)
	if err != nil {
		return key{}, err
	}
	return newKey(id, public, possible, pinned)
}

func algorithmsOf(public crypto.PublicKey) ([]string, error) {
	switch k := public.(type) {
	case *rsa.PublicKey:
		if k == nil || k.N == nil || k.N.BitLen() < minRSABits {
			return nil, fmt.Errorf("is an RSA key of under %d bits", minRSABits)
		}
		return rsaAlgorithms, nil
	case *ecdsa.PublicKey:
		if k == nil || curveAlgorithms[k.Curve] == "" || *k == (ecdsa.PublicKey{Curve: k.Curve}) {
			return nil, errors.New("is not an ECDSA key on P-256, P-384 or P-521")
		}
		return []string{curveAlgorithms[k.Curve]}, nil
	case ed25519.PublicKey:
		if len(k) != ed25519.PublicKeySize {
			return nil, errors.New("is an Ed25519 key of the wrong length")
		}
		return []string{"EdDSA"}, nil
	}
	return nil, fmt.Errorf("is a %T; use an *rsa.PublicKey, an *ecdsa.PublicKey or an ed25519.PublicKey", public)
}

// keySet never changes once it is in use.
type keySet struct{ keys []key }

func (s *keySet) has(id, algorithm string) bool {
	return s != nil && slices.ContainsFunc(s.keys, func(k key) bool { return k.fits(id, algorithm) })
}

// keyring holds the keys of the Config itself.
type keyring struct {
	keySet
	signer *signer // nil if no key can sign
}

func newKeyring(config *Config) (*keyring, error) {
	ring := &keyring{}
	var faults []error
	add := func(field string, k key, err error) bool {
		if _, secret := k.material.([]byte); err == nil && !secret && k.id == "" && config.JWKSURL != "" {
			err = errors.New("needs a key id, to tell its tokens from those of JWKSURL")
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s %w", field, err))
			return false
		}
		ring.keys = append(ring.keys, k)
		return true
	}

	if len(config.Secret) > 0 {
		if k, err := newSecretKey(config.Secret, config.Algorithms); add("Secret", k, err) {
			ring.signer = newSigner(k, nil)
		}
	}
	for i, secret := range config.OldSecrets {
		k, err := newSecretKey(secret, config.Algorithms)
		add(fmt.Sprintf("OldSecrets[%d]", i), k, err)
	}
	if config.PrivateKey != nil {
		if k, err := newPrivateKey(config); add("PrivateKey", k, err) {
			ring.signer = newSigner(k, config.PrivateKey)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(config.PublicKeys)) {
		k, err := newPublicKey(id, config.PublicKeys[id], config.Algorithms)
		add(fmt.Sprintf("PublicKeys[%q]", id), k, err)
	}

	keysAreSound := len(faults) == 0
	for _, name := range config.Algorithms {
		mayBePublished := config.JWKSURL != "" && !slices.Contains(hmacAlgorithms, name)
		if !slices.Contains(allAlgorithms, name) {
			faults = append(faults, fmt.Errorf("the algorithm %q is not supported; choose from %v", name, allAlgorithms))
		} else if keysAreSound && !mayBePublished && !ring.has("", name) {
			faults = append(faults, fmt.Errorf("no key fits the algorithm %s; add one or take it out of Algorithms", name))
		}
	}
	return ring, errors.Join(faults...)
}

func newPrivateKey(config *Config) (k key, err error) {
	// The standard key types panic in Public when they are nil, which is what
	// a parse whose error went unchecked leaves behind.
	defer func() {
		if recover() != nil {
			err = errors.New("is nil or incomplete")
		}
	}()
	return newPublicKey(config.KeyID, config.PrivateKey.Public(), config.Algorithms)
}
