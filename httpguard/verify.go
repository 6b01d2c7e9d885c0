package httpguard

import (
	"net/http"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// Verify reports, in one error, every route of an [*http.ServeMux] or a chi
// router that has no guard or has one that cannot read the org in its path,
// and every guard that names an unknown role, a permission that no rule
// names or none of the app's roles has, or a scope that no model enforces.
// Call it once the routes are added, and do not serve if it fails. It runs no handler.
//
// It sees through guards, nested routers and [http.StripPrefix] and chi's Use, With
// and Mount, but not through any other handler. So put a route's guards outside its other middleware.
//
// Once it passes, the store keeps what the guards ask for, so that neither the
// next start nor "rbackit apply" stores a policy that shuts everyone out of one.
func (g *Guard) Verify(router http.Handler) error {
	routes, err := g.routesOf(router)
	if err != nil {
		return err
	}
	return g.gate.Verify(routes)
}

// Route says who may call a route. As JSON, a list of them is the input of
// "rbackit diff --routes".
type Route struct {
	// Method is "*" for a route that serves every method.
	Method string `json:"method"`
	Path   string `json:"path"`
	// Guards must all pass. Each is "public", "signed-in", "member", "any-org",
	// "path", "role:owner|admin" or "permission:contacts:read".
	Guards []string `json:"guards"`
	// Roles are the policy's roles that pass, highest first.
	Roles []string `json:"roles"`
}

// Routes lists the router's routes with the roles that may call each, under the
// policy in force. It runs no handler.
func (g *Guard) Routes(router http.Handler) ([]Route, error) {
	routes, err := g.routesOf(router)
	return httpauth.List[Route](g.gate, routes), err
}
