package httpauth

import (
	"net/http"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/crosssite"
)

// askAuthenticator refuses a request from another site that a cookie could have
// signed in. It cannot know which cookies the app reads, so any will do.
func (g *Gate) askAuthenticator(r *http.Request) (rbackit.Identity, error) {
	if len(r.Header["Cookie"]) == 0 || !crosssite.Unsafe(r) {
		return g.authenticator.Authenticate(r)
	}
	r = crosssite.Share(r)
	if !g.origins.Trust(r) && hasBearer(r) { // no browser adds that by itself, so it may sign in alone
		r.Header = r.Header.Clone()
		r.Header.Del("Cookie")
		return g.authenticator.Authenticate(r)
	}
	id, err := g.authenticator.Authenticate(r)
	if err == nil && !g.origins.Trust(r) {
		return rbackit.Identity{}, crosssite.ErrRefused
	}
	return id, err
}
