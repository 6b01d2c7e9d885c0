package httpauth_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/httpguard"
	"github.com/rbackit/rbackit/middleware"
)

// A router hides how routes are added to Gin, to a ServeMux and to chi.
type router interface {
	http.Handler
	// handle adds a route such as "GET /x/{id}". A nil handler stands for Me.
	// Guards are spelt as in a Route, after "live " or "second " for the Guard
	// that has setup.second as its sign-in.
	handle(route string, h handler, guards ...string)
	verify() error
	routes() (string, error)
}

// A handler's error goes to Abort.
type handler func(*http.Request) (body string, err error)

// setup is what a test may choose about its app.
type setup struct {
	config rbackit.Config
	rules  string // added to the starter policy
	// signIn replaces the tokens, and second is the sign-in of another Guard.
	signIn, second rbackit.Authenticator
	// orgs are "claim", "header NAME", "cookie NAME", "path NAME", "not NAME" or "subdomain".
	orgs         []string
	trustProxies bool
	origins      []string
	// onError may return a path to redirect to.
	onError func(*http.Request, *rbackit.Error) string
}

var routers = map[string]func(*rbackit.Auth, setup) router{
	"gin":      newGin,
	"ServeMux": func(auth *rbackit.Auth, s setup) router { return newPlain(auth, s, http.NewServeMux()) },
	"chi":      func(auth *rbackit.Auth, s setup) router { return newPlain(auth, s, chi.NewRouter()) },
}

func subdomain(r *http.Request) string {
	org, _ := strings.CutSuffix(r.Host, ".app.test")
	return org
}

type ginRouter struct {
	*gin.Engine
	guard, second *middleware.Guard
}

func newGin(auth *rbackit.Auth, s setup) router {
	gin.SetMode(gin.ReleaseMode)
	options := []middleware.Option{middleware.TrustedOrigins(s.origins...)}
	for _, source := range s.orgs {
		kind, name, _ := strings.Cut(source, " ")
		options = append(options, map[string]middleware.Option{
			"claim": middleware.OrgFromClaim(), "header": middleware.OrgFromHeader(name), "cookie": middleware.OrgFromCookie(name),
			"not": middleware.NotAnOrg(name), "path": middleware.OrgFromPath(name), "subdomain": middleware.OrgFromFunc(subdomain),
		}[kind])
	}
	if s.trustProxies {
		options = append(options, middleware.TrustProxies())
	}
	if s.onError != nil {
		options = append(options, middleware.OnError(func(c *gin.Context, err *rbackit.Error) {
			if to := s.onError(c.Request, err); to != "" {
				c.Redirect(http.StatusFound, to)
			}
		}))
	}
	return &ginRouter{gin.New(), middleware.New(auth, s.signIn, options...), middleware.New(auth, s.second)}
}

var param = regexp.MustCompile(`{(\w+)}`)

func (r *ginRouter) handle(route string, h handler, guards ...string) {
	var chain gin.HandlersChain
	for _, name := range guards {
		g := pick(&name, r.guard, r.guard.Live(), r.second)
		chain = append(chain, named(name, g.Roles, g.Require, map[string]gin.HandlerFunc{
			"public": g.Public, "signed-in": g.SignedIn, "member": g.Member, "any-org": g.InAnyOrg, "path": g.RequirePath,
		}))
	}
	last := r.guard.Me
	if h != nil {
		last = func(c *gin.Context) {
			if body, err := h(c.Request); err != nil {
				middleware.Abort(c, err)
			} else if rbackit.CallerFrom(c).Tag() != rbackit.CallerFrom(c.Request.Context()).Tag() {
				c.String(http.StatusTeapot, "c and its request have different callers")
			} else {
				c.String(http.StatusOK, "%s", body)
			}
		}
	}
	method, path, _ := strings.Cut(param.ReplaceAllString(route, ":$1"), " ")
	r.Handle(method, path, append(chain, last)...)
}

func (r *ginRouter) verify() error { return r.guard.Verify(r.Engine) }

func (r *ginRouter) routes() (string, error) {
	routes, err := r.guard.Routes(r.Engine)
	return regexp.MustCompile(`/:(\w+)`).ReplaceAllString(fmt.Sprint(routes), "/{$1}"), err
}

type plainRouter struct {
	http.Handler
	guard, second *httpguard.Guard
}

func newPlain(auth *rbackit.Auth, s setup, mux http.Handler) router {
	options := []httpguard.Option{httpguard.TrustedOrigins(s.origins...)}
	for _, source := range s.orgs {
		kind, name, _ := strings.Cut(source, " ")
		options = append(options, map[string]httpguard.Option{
			"claim": httpguard.OrgFromClaim(), "header": httpguard.OrgFromHeader(name), "cookie": httpguard.OrgFromCookie(name),
			"not": httpguard.NotAnOrg(name), "path": httpguard.OrgFromPath(name), "subdomain": httpguard.OrgFromFunc(subdomain),
		}[kind])
	}
	if s.trustProxies {
		options = append(options, httpguard.ClientIP(func(r *http.Request) string { return r.Header.Get("X-Forwarded-For") }))
	}
	if s.onError != nil {
		options = append(options, httpguard.OnError(func(w http.ResponseWriter, r *http.Request, err *rbackit.Error) bool {
			to := s.onError(r, err)
			if to != "" {
				http.Redirect(w, r, to, http.StatusFound)
			}
			return to != ""
		}))
	}
	return &plainRouter{mux, httpguard.New(auth, s.signIn, options...), httpguard.New(auth, s.second)}
}

func (r *plainRouter) handle(route string, h handler, guards ...string) {
	var chain chi.Middlewares
	for _, name := range guards {
		g := pick(&name, r.guard, r.guard.Live(), r.second)
		chain = append(chain, named(name, g.Roles, g.Require, map[string]func(http.Handler) http.Handler{
			"public": g.Public, "signed-in": g.SignedIn, "member": g.Member, "any-org": g.InAnyOrg, "path": g.RequirePath,
		}))
	}
	var last http.Handler = http.HandlerFunc(r.guard.Me)
	if h != nil {
		last = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if body, err := h(r); err != nil {
				httpguard.Abort(w, r, err)
			} else {
				fmt.Fprint(w, body)
			}
		})
	}
	switch mux := r.Handler.(type) {
	case chi.Router:
		method, path, _ := strings.Cut(route, " ")
		mux.With(chain...).Method(method, path, last)
	case *http.ServeMux:
		for _, guard := range slices.Backward(chain) {
			last = guard(last)
		}
		mux.Handle(route, last)
	}
}

func (r *plainRouter) verify() error { return r.guard.Verify(r.Handler) }

func (r *plainRouter) routes() (string, error) {
	routes, err := r.guard.Routes(r.Handler)
	return fmt.Sprint(routes), err
}

// pick takes the prefix off a guard's name, and returns the Guard that it stands for.
func pick[G any](name *string, usual, live, second G) G {
	var found bool
	if *name, found = strings.CutPrefix(*name, "live "); found {
		return live
	}
	if *name, found = strings.CutPrefix(*name, "second "); found {
		return second
	}
	return usual
}

func named[H any](name string, roles func(...string) H, require func(resource, action string) H, others map[string]H) H {
	switch kind, rest, _ := strings.Cut(name, ":"); kind {
	case "role":
		return roles(strings.FieldsFunc(rest, func(r rune) bool { return r == '|' })...)
	case "permission":
		resource, action, _ := strings.Cut(rest, ":")
		return require(resource, action)
	}
	return others[name]
}
