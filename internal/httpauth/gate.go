// Package httpauth is all of the guards that does not depend on a router:
// signing a request in, finding its org, deciding, the refusal's status and
// body, /me and the start-up check. Packages middleware and httpguard translate
// it to Gin and to net/http.
package httpauth

import (
	"errors"
	"net/http"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/crosssite"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/rollout"
)

// Gate signs in the requests of one app.
type Gate struct {
	auth          *rbackit.Auth
	engine        *engine.Engine
	rollout       *rollout.Rollout
	authenticator rbackit.Authenticator
	orgs          Orgs
	origins       crosssite.Origins
	live          bool
	// origin is the same for a Gate and its Live form, and differs between apps.
	origin *Gate
}

// New panics if auth or authenticator is nil, or if one of origins is not an origin.
func New(auth *rbackit.Auth, authenticator rbackit.Authenticator, orgs Orgs, origins crosssite.Origins) *Gate {
	if auth == nil || authenticator == nil {
		panic("rbackit: the guards need an Auth and an Authenticator; check the errors of the calls that made them")
	}
	if err := origins.Check(); err != nil {
		panic("rbackit: " + err.Error())
	}
	g := &Gate{auth: auth, authenticator: authenticator, orgs: orgs.withDefaults(), origins: origins}
	g.engine, g.rollout = rollout.PartsOf(auth)
	g.origin = g
	return g
}

// Live returns a Gate that goes by stored roles even where a token's are trusted.
func (g *Gate) Live() *Gate {
	live := *g
	live.live = true
	return &live
}

// SharesSessions reports whether one Gate's guards go on from the other's sign-in.
func (g *Gate) SharesSessions(other *Gate) bool { return g.origin == other.origin }

// Request is a request with what only its router knows.
type Request struct {
	*http.Request
	// PathOrg is the org in the path, if HasPathOrg.
	PathOrg    string
	HasPathOrg bool
	// Addr is the client's address, for audit events.
	Addr string
	// Earlier is what an earlier guard on the route returned, or nil.
	Earlier *Session
}

// Session is a signed-in request, in one allocation. It never changes once a
// handler can see it.
type Session struct {
	// Request is a copy of the request, whose context holds the caller.
	Request http.Request
	ctx     actor.Context
	origin  *Gate
}

// Caller returns who is signed in.
func (s *Session) Caller() *actor.Actor { return &s.ctx.Actor }

func (g *Gate) newSession(r *http.Request) *Session {
	s := &Session{ctx: actor.Context{Context: r.Context()}, origin: g.origin}
	s.Request = *r.WithContext(&s.ctx)
	return s
}

// signIn returns r.Earlier if that will do. With a stale page it returns both a
// session and an error.
func (g *Gate) signIn(r Request, kind Kind) (*Session, error) {
	earlier := r.Earlier
	ours := earlier != nil && earlier.origin == g.origin
	if ours && !r.HasPathOrg { // a nested router may have lost the outer one's parameters
		r.PathOrg, r.HasPathOrg = earlier.Caller().Asked, true
	}
	if ours && r.PathOrg == earlier.Caller().Asked && (!g.live || !earlier.Caller().Trusted) {
		return earlier, nil
	}

	s := g.newSession(r.Request)
	who := s.Caller()
	who.Method, who.Path, who.Addr = r.Method, r.URL.Path, r.Addr
	if earlier != nil {
		who.Limits = earlier.Caller().Limits
	}
	id, err := g.authenticate(r.Request)
	if err == nil {
		who.User, who.Email, who.TokenOrg, who.Asked = id.User, id.Email, id.Org, r.PathOrg
		who.Via, who.Expires, who.Service = id.Via, id.Expires, id.Service
		if id.Via != "" || id.Only != nil {
			who.Only = append(policy.Only{}, id.Only...)
		}
		if !r.HasPathOrg {
			who.Asked = g.orgs.find(r.Request, id.Org)
			if who.Asked == "" && who.Only != nil { // it has just the one org
				who.Asked = id.Org
			}
		}
		err = g.engine.Enter(r.Context(), who, id.Roles, g.live)
	}
	if err != nil {
		return nil, g.signInFailed(who, err)
	}
	if fromStalePage(&s.Request, who, kind.IgnoresOrg() && !r.HasPathOrg) {
		return s, errStalePage
	}
	return s, nil
}

// TestIdentityKey is the context key of the [rbackit.Identity] that a test's
// request is signed in as.
type TestIdentityKey struct{}

func (g *Gate) authenticate(r *http.Request) (rbackit.Identity, error) {
	if id, ok := r.Context().Value(TestIdentityKey{}).(rbackit.Identity); ok {
		return id, nil
	}
	id, err := g.askAuthenticator(r)
	switch {
	case err == nil && id.User == "" && !id.Service:
		return id, rbackit.ErrUnauthenticated
	case err == nil || errors.As(err, new(*rbackit.Error)):
		return id, err
	case unreachable(err): // a 401 would sign the user out over an outage
		return id, errors.Join(rbackit.ErrUnavailable, err)
	}
	return id, errors.Join(rbackit.ErrUnauthenticated, err)
}

// signInFailed writes a refusal to the log and not to the store, since anyone
// can cause as many as they like.
func (g *Gate) signInFailed(who *actor.Actor, err error) error {
	if bad := ident.Check("user id", who.User); who.User != "" && bad != nil {
		err = rbackit.ErrUnauthenticated.WithMessage("Invalid sign-in: " + bad.Error())
	} else if who.Service && errors.Is(err, rbackit.ErrInvalid) {
		err = rbackit.ErrUnauthenticated.WithMessage(err.Error())
	}
	if errors.Is(err, rbackit.ErrUnauthenticated) || errors.Is(err, rbackit.ErrForbidden) {
		event := who.Event(audit.AuthorizationFailed)
		event.Action, event.Detail = "sign-in", err.Error()
		g.engine.Count(false)
		audit.Log(g.engine.Logger, event.Clean())
	}
	return err
}
