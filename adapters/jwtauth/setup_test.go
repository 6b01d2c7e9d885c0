package jwtauth_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

// never is an expiry claim in the year 2100.
const never = `"exp":4102444800`

var (
	secret      = []byte(rand.Text() + rand.Text())
	otherSecret = []byte(rand.Text() + rand.Text())
	ann         = rbackit.Identity{User: "ann", Email: "ann@abc.test", Org: "org-1", Roles: []string{"admin"}}
	rsaKey      = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
	encode      = base64.RawURLEncoding.EncodeToString
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ecKey(curve elliptic.Curve) crypto.Signer { return must(ecdsa.GenerateKey(curve, rand.Reader)) }

func edKey() ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed([]byte(rand.Text() + rand.Text())[:ed25519.SeedSize])
}

// signed signs any header and payload, well formed or not.
func signed(method jwt.SigningMethod, key any, header, payload string) string {
	text := encode([]byte(header)) + "." + encode([]byte(payload))
	return text + "." + encode(must(method.Sign(text, key)))
}

func hs256(payload string) string {
	return signed(jwt.SigningMethodHS256, secret, `{"alg":"HS256"}`, payload)
}

func withBearer(token string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+token)
	return r
}

type clock struct{ nanos atomic.Int64 }

func newClock(all ...*jwtauth.Tokens) *clock {
	c := &clock{}
	c.nanos.Store(1_800_000_000 * int64(time.Second))
	for _, tokens := range all {
		tokens.SetClock(c.now)
	}
	return c
}

func (c *clock) now() time.Time          { return time.Unix(0, c.nanos.Load()) }
func (c *clock) advance(d time.Duration) { c.nanos.Add(int64(d)) }

// accepts asks twice, so that the cache answers too.
func accepts(t *testing.T, tokens *jwtauth.Tokens, token string, want rbackit.Identity) {
	t.Helper()
	for range 2 {
		if got, err := tokens.Verify(t.Context(), token); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("Verify = %+v, %v; want %+v", got, err, want)
		}
	}
}

func refuses(t *testing.T, tokens *jwtauth.Tokens, token string, want error) string {
	t.Helper()
	got, err := tokens.Verify(t.Context(), token)
	if !errors.Is(err, want) || !reflect.DeepEqual(got, rbackit.Identity{}) {
		t.Fatalf("Verify = %+v, %v; want no identity and %q", got, err, want)
	}
	return err.Error()
}
