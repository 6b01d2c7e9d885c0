package middleware

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// Require admits a caller who may do action on resource. It also admits one who
// may do so on some rows only, as with update:assigned; the GORM plugin then
// holds the request to those.
func (g *Guard) Require(resource, action string) gin.HandlerFunc {
	return (&boundGuard{g, g.gate.Require(resource, action)}).handle
}

// Roles admits a caller who holds one of the roles, or a role above one.
func (g *Guard) Roles(roles ...string) gin.HandlerFunc {
	return (&boundGuard{g, g.gate.Roles(roles)}).handle
}

// RequirePath asks the policy about the request itself, with its path as the
// resource and its method as the action, as gin-contrib/authz does.
func (g *Guard) RequirePath(c *gin.Context) { g.check(c, g.gate.Guard(httpauth.Path)) }

// Public admits everyone. It tells [Guard.Verify] that the route is meant to be
// open. It signs nobody in, so queries on scoped models still fail.
func (g *Guard) Public(c *gin.Context) {
	s := g.enter(c)
	s.owner = g
	s.watchBody(c)
	s.handOver(c)
}

// SignedIn admits any signed-in user, in an org or not. The caller has an org
// only if they may enter the one that they asked for.
func (g *Guard) SignedIn(c *gin.Context) { g.check(c, g.gate.Guard(httpauth.SignedIn)) }

// Member admits any member of the request's org, and any holder of a global role.
func (g *Guard) Member(c *gin.Context) { g.check(c, g.gate.Guard(httpauth.Member)) }

// InAnyOrg admits a member of any org at all, and any holder of a global role.
// It suits a list of the caller's orgs. It may cost a query.
func (g *Guard) InAnyOrg(c *gin.Context) { g.check(c, g.gate.Guard(httpauth.InAnyOrg)) }

// boundGuard's method value is the handler, and not a closure, so that Verify
// can tell it from other handlers by its code address.
type boundGuard struct {
	owner *Guard
	guard *httpauth.Guard
}

func (b *boundGuard) handle(c *gin.Context) {
	if c.Request == nil { // only Verify calls a guard without a request
		c.Set(stateKey, b.guard)
		c.Abort()
		return
	}
	b.owner.check(c, b.guard)
}
