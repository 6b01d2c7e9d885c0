package middleware

import (
	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// Verify reports, in one error, every route that has no guard, has one after its
// handler, or seems to name an org in a parameter that the guards do not read,
// and every guard that names an unknown role, a permission that no
// rule names or none of the app's roles has, or a scope that no model enforces.
// Call it once the routes are added, and do not serve if it fails. It runs no handler.
//
// It sees a guard only where it is passed to Gin as it is, not one that another
// function calls.
//
// Once it passes, the store keeps what the guards ask for, so that neither the
// next start nor "rbackit apply" stores a policy that shuts everyone out of one.
// With several engines, add the routes of all before you verify the first.
func (g *Guard) Verify(engine *gin.Engine) error {
	routes, err := g.routesOf(engine)
	if err != nil {
		return err
	}
	return g.gate.Verify(routes)
}

// Route says who may call a route. As JSON, a list of them is the input of
// "rbackit diff --routes".
type Route struct {
	Method string `json:"method"`
	Path   string `json:"path"`
	// Guards must all pass. Each is "public", "signed-in", "member", "any-org",
	// "path", "role:owner|admin" or "permission:contacts:read".
	Guards []string `json:"guards"`
	// Roles are the policy's roles that pass, highest first.
	Roles []string `json:"roles"`
}

// Routes lists the engine's routes with the roles that may call each, under the
// policy in force. It runs no handler.
func (g *Guard) Routes(engine *gin.Engine) ([]Route, error) {
	routes, err := g.routesOf(engine)
	return httpauth.List[Route](g.gate, routes), err
}

func (g *Guard) routesOf(engine *gin.Engine) ([]httpauth.Route, error) {
	chains, err := chainsOf(engine)
	routes := make([]httpauth.Route, len(chains))
	for i, c := range chains {
		routes[i] = httpauth.Route{Method: c.method, Path: c.path, Params: httpauth.ParamsOf(c.path)}
		afterHandler, late := false, false
		for _, h := range c.handlers {
			guard := g.guardOf(h)
			if guard != nil {
				routes[i].Guards = append(routes[i].Guards, guard)
			}
			// Gin cannot tell middleware from a handler, so the handler is the last
			// function that is no guard. Me is both, and Public stops nothing.
			if guard == nil || guard.Kind == httpauth.Me {
				afterHandler, late = true, false
			} else if guard.Kind != httpauth.Public {
				late = afterHandler
			}
		}
		if late {
			routes[i].Problems = []string{"a guard comes after the handler, so it stops nothing; put it first"}
		}
	}
	return routes, err
}

// guardOf returns nil if h is not a guard.
func (g *Guard) guardOf(h gin.HandlerFunc) *httpauth.Guard {
	if address(h) == address(new(boundGuard).handle) {
		var probe gin.Context
		h(&probe)
		return kept[*httpauth.Guard](&probe, stateKey)
	}
	kind, found := map[uintptr]httpauth.Kind{
		address(g.Public): httpauth.Public, address(g.SignedIn): httpauth.SignedIn, address(g.Member): httpauth.Member,
		address(g.InAnyOrg): httpauth.InAnyOrg, address(g.RequirePath): httpauth.Path, address(g.Me): httpauth.Me,
	}[address(h)]
	if !found {
		return nil
	}
	return g.gate.Guard(kind)
}
