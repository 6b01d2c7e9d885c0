package middleware

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/httpauth"
)

// What the guards keep in c.Keys, beside the caller.
const (
	guardKey    = "github.com/rbackit/rbackit.guard"
	sessionKey  = "github.com/rbackit/rbackit.session"
	bodyKey     = "github.com/rbackit/rbackit.body"
	handoverKey = "github.com/rbackit/rbackit.handover"
)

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
	r := httpauth.Request{Request: c.Request, Addr: c.Request.RemoteAddr, Earlier: kept[*httpauth.Session](c, sessionKey)}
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
		if outer := outerOf(c); outer != nil { // middleware may have made a *gorm.DB with that one
			outer.Set(actor.Key, session.Caller())
		}
		c.Set(sessionKey, session)
		c.Set(guardKey, g)
		if httpauth.IsUpload(c.Request) { // a copy would leave its temporary files behind
			*c.Request = session.Request
		} else {
			c.Request = &session.Request
			watchBody(c)
		}
	}
	if err != nil {
		g.abort(c, err)
		return
	}
	handOver(c)
}

func watchBody(c *gin.Context) {
	if r := c.Request; httpauth.HasBody(r) && !httpauth.IsUpload(r) && kept[*httpauth.Body](c, bodyKey) == nil {
		c.Request = r.WithContext(r.Context())
		c.Set(bodyKey, httpauth.WatchBody(c.Request))
	}
}
