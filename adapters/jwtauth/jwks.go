package jwtauth

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/tidwall/gjson"
)

const (
	fetchTimeout = 5 * time.Second
	maxJWKSBytes = 1 << 20
	maxRedirects = 5
)

// jwks downloads and reads a JSON Web Key Set, one fetch at a time.
type jwks struct {
	url    *url.URL
	client http.Client
	pinned []string
	logger *slog.Logger

	lastBody []byte
	lastKeys *keySet
}

func newJWKS(config *Config) (*jwks, error) {
	address, err := url.Parse(config.JWKSURL)
	if err != nil || !safeToFetch(address) {
		return nil, errors.New("JWKSURL must be an https URL, or an http URL on loopback")
	}
	j := &jwks{url: address, client: *cmp.Or(config.HTTPClient, http.DefaultClient), pinned: slices.Clone(config.Algorithms), logger: config.Logger}
	appCheck := j.client.CheckRedirect
	j.client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		switch {
		case !safeToFetch(r.URL) || address.Scheme == "https" && r.URL.Scheme != "https":
			return errors.New("a redirect leaves https")
		case len(via) > maxRedirects:
			return errors.New("too many redirects")
		case appCheck != nil:
			return appCheck(r, via)
		}
		return nil
	}
	return j, nil
}

func safeToFetch(u *url.URL) bool {
	return u.Scheme == "https" && u.Hostname() != "" || u.Scheme == "http" && loopback(u)
}

func (j *jwks) mayPublish(algorithm string) bool {
	return slices.Contains(allAlgorithms, algorithm) && !slices.Contains(hmacAlgorithms, algorithm) &&
		(len(j.pinned) == 0 || slices.Contains(j.pinned, algorithm))
}

// fetch returns the same pointer for the same answer, which keeps the tokens
// that passed under it in the cache.
func (j *jwks) fetch() (*keySet, error) {
	body, err := j.download()
	if err != nil {
		return nil, err
	}
	if j.lastKeys != nil && bytes.Equal(body, j.lastBody) {
		return j.lastKeys, nil
	}
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(body, &document) != nil || document.Keys == nil {
		return nil, errors.New(`the answer has no "keys" list; JWKSURL must be the provider's jwks_uri`)
	}
	// An unusable key is skipped and an empty set is an answer: failing would
	// keep removed keys alive.
	keys := &keySet{}
	for _, raw := range document.Keys {
		if k, err := j.readKey(raw); err != nil {
			j.warn("jwtauth: ignoring one of the provider's keys", fmt.Errorf("the key with the id %s %w", gjson.GetBytes(raw, "kid"), err))
		} else {
			keys.keys = append(keys.keys, k)
		}
	}
	j.lastBody, j.lastKeys = body, keys
	return keys, nil
}

func (j *jwks) download() ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, j.url.String(), http.NoBody)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/jwk-set+json, application/json")
	response, err := j.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the answer is %s", response.Status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxJWKSBytes+1))
	if len(body) > maxJWKSBytes {
		return nil, fmt.Errorf("the answer is over %d bytes long", maxJWKSBytes)
	}
	return body, err
}

func (j *jwks) warn(message string, err error) {
	cmp.Or(j.logger, slog.Default()).Warn(message, "url", j.url.Redacted(), "error", err)
}

// readKey takes only public signing keys. A published secret or private key is
// known to everyone.
func (j *jwks) readKey(raw []byte) (key, error) {
	var fields map[string]any
	if err := json.Unmarshal(raw, &fields); err != nil {
		return key{}, fmt.Errorf("cannot be read: %w", err)
	}
	if operations, listed := fields["key_ops"].([]any); listed && !slices.Contains(operations, "verify") {
		return key{}, fmt.Errorf("has the key_ops %v, without verify", operations)
	}
	// A key is trusted for where it was published, so its certificate does not matter.
	maps.DeleteFunc(fields, func(name string, _ any) bool { return strings.HasPrefix(name, "x5") })
	raw, err := json.Marshal(fields)
	var jwk jose.JSONWebKey
	if err := cmp.Or(err, jwk.UnmarshalJSON(raw)); err != nil {
		return key{}, fmt.Errorf("cannot be read: %w", err)
	}
	if jwk.Use != "" && jwk.Use != "sig" {
		return key{}, fmt.Errorf("has the use %s, not sig", jwk.Use)
	}
	possible, err := algorithmsOf(jwk.Key)
	if err != nil {
		return key{}, err
	}
	if jwk.Algorithm != "" {
		if !slices.Contains(possible, jwk.Algorithm) {
			return key{}, fmt.Errorf("names the algorithm %s, but can do %v", jwk.Algorithm, possible)
		}
		possible = []string{jwk.Algorithm}
	}
	k, err := newKey(jwk.KeyID, jwk.Key, possible, j.pinned)
	k.issuer, _ = fields["issuer"].(string)
	return k, err
}
