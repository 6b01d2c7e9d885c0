package jwtauth

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbackit/rbackit"
)

const (
	// After a burst, fetches are spaced out, however many unknown key ids arrive.
	fetchBurst = 3
	fetchGap   = 5 * time.Second
	// outageGrace is how long past their age keys serve while fetches fail.
	outageGrace = time.Hour
	// outageMemory is how long a failed fetch spares requests from waiting for
	// the next one.
	outageMemory = 30 * time.Second
)

var errProviderDown = rbackit.ErrUnavailable.WithMessage("The sign-in provider cannot be reached; try again shortly")

// provider keeps the keys of a JWKS URL fresh. Only requests start a fetch, and
// a fetch ends by itself, so there is nothing to close.
type provider struct {
	source  *jwks
	maxAge  time.Duration
	now     func() time.Time
	fetches *rate.Limiter

	state atomic.Pointer[providerState]

	mu       sync.Mutex
	fetching chan struct{} // closed when the running fetch ends; nil if there is none
}

type providerState struct {
	keys      *keySet // the same pointer for as long as the provider's answer is the same
	fetchedAt time.Time
	failedAt  time.Time // zero unless the last fetch failed
}

func newProvider(config *Config, now func() time.Time) (*provider, error) {
	if config.JWKSURL == "" {
		return nil, nil
	}
	source, err := newJWKS(config)
	p := &provider{source: source, maxAge: cmp.Or(config.JWKSMaxAge, defaultJWKSMaxAge), now: now}
	p.fetches = rate.NewLimiter(rate.Every(min(fetchGap, p.maxAge/4)), fetchBurst)
	p.state.Store(&providerState{})
	return p, err
}

// publishes reports whether keys may still be trusted without a wait.
func (p *provider) publishes(keys *keySet, now time.Time) bool { return p.ready(now) == keys }

// ready returns the keys, or nil if a fetch has to come first. It renews them at
// half their age, so that a busy server never waits.
func (p *provider) ready(now time.Time) *keySet {
	state := p.state.Load()
	if state.keys == nil {
		return nil
	}
	age := now.Sub(state.fetchedAt)
	if age >= p.maxAge/2 {
		p.startFetch(now)
	}
	if age < p.maxAge || now.Sub(state.failedAt) < outageMemory && age-p.maxAge < outageGrace {
		return state.keys
	}
	return nil
}

// keysFor returns a set that has the key, fetching if the known one does not.
func (p *provider) keysFor(ctx context.Context, id, algorithm string) (*keySet, error) {
	if !p.source.mayPublish(algorithm) {
		return nil, errInvalid
	}
	if keys := p.ready(p.now()); keys.has(id, algorithm) {
		return keys, nil
	}
	if done := p.startFetch(p.now()); done != nil {
		select {
		case <-done:
		case <-ctx.Done():
			return nil, errProviderDown
		}
	}
	keys := p.ready(p.now())
	switch {
	case keys.has(id, algorithm):
		return keys, nil
	case keys == nil || !p.state.Load().failedAt.IsZero():
		return nil, errProviderDown // the key may be new; nobody can tell
	}
	return nil, errInvalid
}

// startFetch joins the running fetch or starts one. It returns nil if there
// have been too many.
func (p *provider) startFetch(now time.Time) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fetching != nil {
		return p.fetching
	}
	if !p.fetches.AllowN(now, 1) {
		return nil
	}
	p.fetching = make(chan struct{})
	go p.fetch()
	return p.fetching
}

func (p *provider) fetch() {
	state := *p.state.Load()
	if keys, err := p.source.fetch(); err != nil {
		state.failedAt = p.now()
		p.source.warn("jwtauth: cannot read the provider's keys", err)
	} else {
		state = providerState{keys: keys, fetchedAt: p.now()}
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.state.Store(&state)
	close(p.fetching)
	p.fetching = nil
}
