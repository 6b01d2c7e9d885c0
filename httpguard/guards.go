package httpguard

import (
	"html/template"
	"net/http"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// Require admits a caller who may do action on resource. It also admits one who
// may do so on some rows only; the GORM plugin then holds the request to those.
func (g *Guard) Require(resource, action string) func(http.Handler) http.Handler {
	return guarded{owner: g, guard: g.gate.Require(resource, action)}.before
}

// Roles admits a caller who holds one of the roles, or a role above one.
func (g *Guard) Roles(roles ...string) func(http.Handler) http.Handler {
	return guarded{owner: g, guard: g.gate.Roles(roles)}.before
}

// RequirePath asks the policy about the request itself, with its path as the
// resource and its method as the action.
func (g *Guard) RequirePath(next http.Handler) http.Handler { return g.wrap(httpauth.Path, next) }

// Public admits everyone. It tells [Guard.Verify] that the route is meant to be
// open. It signs nobody in, so queries on scoped models still fail.
func (g *Guard) Public(next http.Handler) http.Handler { return g.wrap(httpauth.Public, next) }

// SignedIn admits any signed-in user, in an org or not. The caller has an org
// only if they may enter the one that they asked for.
func (g *Guard) SignedIn(next http.Handler) http.Handler { return g.wrap(httpauth.SignedIn, next) }

// Member admits any member of the request's org, and any holder of a global role.
func (g *Guard) Member(next http.Handler) http.Handler { return g.wrap(httpauth.Member, next) }

// InAnyOrg admits a member of any org at all, and any holder of a global role.
// It suits a list of the caller's orgs. It may cost a query.
func (g *Guard) InAnyOrg(next http.Handler) http.Handler { return g.wrap(httpauth.InAnyOrg, next) }

// Me is a handler, and its own guard, that tells a front end who the caller is
// and what they may do. It answers 403 if the request names an org that the
// user is not in.
func (g *Guard) Me(w http.ResponseWriter, r *http.Request) {
	g.wrap(httpauth.Me, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := g.gate.Me(r.Context())
		if err != nil {
			Abort(w, r, err)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		writeJSON(w, http.StatusOK, body)
	})).ServeHTTP(w, r)
}

// TemplateFuncs returns can and canSome for html/template. They take the
// [rbackit.Caller] that the handler passes in:
//
//	{{if can .Caller "members" "create"}}<button>Invite</button>{{end}}
//
// can is [rbackit.Caller.Can]. canSome is also true if the caller has the
// permission on some rows only, as [Guard.Require] is. planFor is [rbackit.Caller.PlanFor].
func TemplateFuncs() template.FuncMap { return httpauth.TemplateFuncs() }
