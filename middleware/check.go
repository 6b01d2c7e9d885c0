package middleware

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/httpauth"
)

// stateKey is the one key that the guards keep in c.Keys, beside the caller.
const stateKey = "rbackit.state"

// state is what the guards so far know of a request.
type state struct {
	owner   *Guard
	session *httpauth.Session // nil until a guard signs the request in
	body    *httpauth.Body
	handover
}

// enter returns the state of c's request, which the first guard makes.
func (g *Guard) enter(c *gin.Context) *state {
	s := kept[*state](c, stateKey)
	if s == nil {
		s = &state{owner: g}
		c.Set(stateKey, s)
	}
	return s
}

// kept returns the zero T if c holds none under key.
func kept[T any](c *gin.Context, key string) (value T) {
	if c.Keys != nil {
		found, _ := c.Get(key)
		value, _ = found.(T)
	}
	return value
}

// check runs a guard, and answers the request if it refuses.
func (g *Guard) check(c *gin.Context, guard *httpauth.Guard) {
	s := g.enter(c)
	r := httpauth.Request{Request: c.Request, Addr: c.Request.RemoteAddr, Earlier: s.session}
	if g.trustProxies {
		r.Addr = c.ClientIP()
	}
	for _, param := range g.gate.PathParams() {
		if r.PathOrg, r.HasPathOrg = c.Params.Get(param); r.HasPathOrg {
			break
		}
	}
	session, err := guard.Check(r)
	if session != nil && session != r.Earlier {
		c.Set(actor.Key, session.Caller())
		if outer := s.outerOf(c); outer != nil { // middleware may have made a *gorm.DB with that one
			outer.Set(actor.Key, session.Caller())
		}
		s.session, s.owner = session, g
		if httpauth.IsUpload(c.Request) { // a copy would leave its temporary files behind
			*c.Request = session.Request
		} else {
			c.Request = &session.Request
			s.watchBody(c)
		}
	}
	if err != nil {
		g.abort(c, err)
		return
	}
	s.handOver(c)
}

func (s *state) watchBody(c *gin.Context) {
	if r := c.Request; httpauth.HasBody(r) && !httpauth.IsUpload(r) && s.body == nil {
		c.Request = r.WithContext(r.Context())
		s.body = httpauth.WatchBody(c.Request)
	}
}
