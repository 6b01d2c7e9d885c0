package httpguard_test

import (
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/rbackit/rbackit/httpguard"
)

// Package httpauth has the tests that the routers share.

func TestVerifyFollowsNestedRouters(t *testing.T) {
	auth := starterAuth()
	defer auth.Close()
	g := httpguard.New(auth, tokens)
	mux := func(pattern string, h http.Handler) *http.ServeMux {
		m := http.NewServeMux()
		m.Handle(pattern, h)
		return m
	}
	router := func(add func(chi.Router)) chi.Router {
		r := chi.NewRouter()
		add(r)
		return r
	}
	const early = "a guard runs before {orgId} is matched"
	for name, c := range map[string]struct {
		router  http.Handler
		problem string
	}{
		"a guarded inner mux":               {mux("/api/", g.Member(mux("GET /api/x", listContacts))), ""},
		"a bare inner mux":                  {mux("/api/", mux("GET /api/x", listContacts)), "GET /api/x: it has no guard"},
		"every method":                      {mux("/x", listContacts), "* /x: it has no guard"},
		"a hidden guard":                    {mux("/x", http.AllowQuerySemicolons(g.Member(listContacts))), "it has no guard"},
		"a mux behind StripPrefix":          {mux("/api/", http.StripPrefix("/api", mux("GET /x", g.Member(listContacts)))), ""},
		"the same, with no guard":           {mux("/api/", http.StripPrefix("/api", mux("GET /x", listContacts))), "GET /api/x: it has no guard"},
		"the same, guarded too early":       {mux("/api/", g.Member(http.StripPrefix("/api", mux("GET /orgs/{orgId}", listContacts)))), early},
		"chi behind StripPrefix":            {mux("/api/", http.StripPrefix("/api", router(func(r chi.Router) { r.Get("/x", listContacts) }))), "GET /api/x: it has no guard"},
		"an org that the inner mux forgets": {mux("/o/{orgId}/", mux("GET /o/{id}/x", g.Member(listContacts))), "the inner ServeMux forgets {orgId}"},
		"the same, after a guard":           {mux("/o/{orgId}/", g.SignedIn(mux("GET /o/{id}/x", g.Member(listContacts)))), ""},
		"a guard around the mux":            {g.Member(mux("GET /x", listContacts)), ""},
		"the same, with a path org":         {g.Member(mux("GET /orgs/{orgId}", listContacts)), early},
		"the org in both patterns":          {mux("/orgs/{orgId}/", g.Member(mux("GET /orgs/{orgId}/x", listContacts))), ""},
		"an empty mux":                      {http.NewServeMux(), "found no routes"},
		"nothing":                           {nil, "cannot list the routes"},
		"no router":                         {g.Member(listContacts), "cannot list the routes"},

		"a mux under chi":          {router(func(r chi.Router) { r.Mount("/a", mux("GET /a/{orgId}", g.Member(listContacts))) }), ""},
		"a mux under chi's guard":  {router(func(r chi.Router) { r.With(g.Member).Mount("/a", mux("GET /a/{orgId}", listContacts)) }), early},
		"a mux under chi's org":    {router(func(r chi.Router) { r.Mount("/a/{orgId}", mux("GET /a/{id}/x", g.Member(listContacts))) }), ""},
		"a stripped mux under chi": {router(func(r chi.Router) { r.Mount("/a", http.StripPrefix("/a", mux("GET /x", listContacts))) }), "GET /a/x: it has no guard"},
		"files under chi": {router(func(r chi.Router) {
			r.With(g.Member).Mount("/a", http.StripPrefix("/a", http.FileServer(http.Dir("."))))
		}), ""},
		"what Group returns": {router(func(r chi.Router) { r.Get("/open", listContacts) }).Group(func(r chi.Router) {
			r.Use(g.Member)
			r.Get("/x", listContacts)
		}), "GET /open: it has no guard"},
		"what Group returns, all guarded": {chi.NewRouter().Group(func(r chi.Router) { r.Use(g.Member); r.Get("/orgs/{orgId}", listContacts) }), ""},
		"what With returns, mounted": {router(func(r chi.Router) {
			r.Mount("/a", router(func(r chi.Router) { r.Get("/open", listContacts) }).With(g.Member))
		}), "GET /a/open: it has no guard"},
		"SignedIn on the root":       {router(func(r chi.Router) { r.Use(g.SignedIn); r.With(g.Member).Get("/orgs/{orgId}", listContacts) }), ""},
		"SignedIn on the root alone": {router(func(r chi.Router) { r.Use(g.SignedIn); r.Get("/orgs/{orgId}", listContacts) }), early},
		"chi's Use":                  {router(func(r chi.Router) { r.Use(g.Member); r.Get("/x", listContacts) }), ""},
		"chi's Use, with a path org": {router(func(r chi.Router) { r.Use(g.Member); r.Get("/orgs/{orgId:[a-z]+}", listContacts) }), early},
		"chi's Group, with a path org": {router(func(r chi.Router) {
			r.Group(func(r chi.Router) { r.Use(g.Member); r.Get("/orgs/{orgId}", listContacts) })
		}), ""},
		"chi's Mount": {router(func(r chi.Router) {
			r.With(g.Roles("agnet")).Mount("/a", router(func(r chi.Router) { r.Get("/b", listContacts) }))
		}), `GET /a/b: role "agnet" is not defined`},
		"a guarded mount": {router(func(r chi.Router) {
			r.With(g.Member).Mount("/a", router(func(r chi.Router) { r.Get("/b", listContacts) }))
		}), ""},
		"a route on top of a mount": {router(func(r chi.Router) {
			r.Route("/a", func(r chi.Router) { r.With(g.Member).Get("/b", listContacts) })
			r.Get("/a/*", listContacts)
		}), "GET /a/*: it has no guard"},
		"a type that embeds a router": {struct{ chi.Router }{router(func(r chi.Router) { r.Get("/x", listContacts) })}, "GET /x: it has no guard"},
		"other middleware": {router(func(r chi.Router) {
			r.With(func(h http.Handler) http.Handler { return h }).Get("/x", listContacts)
		}), "GET /x: it has no guard"},
	} {
		if err := g.Verify(c.router); (err == nil) != (c.problem == "") || err != nil && !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: got %v, want %q", name, err, c.problem)
		}
	}
}

func TestAnAppLinksNoRouter(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps").Output()
	if err != nil || strings.Contains(string(out), "github.com/go-chi/") {
		t.Errorf("the dependencies are:\n%s%v", out, err)
	}
}

// A ServeMux keeps few routes in a slice and many in a map.
func TestRoutesListsAllOfABigMux(t *testing.T) {
	auth := starterAuth()
	defer auth.Close()
	g, mux := httpguard.New(auth, tokens), http.NewServeMux()
	for i := range 20 {
		for _, pattern := range []string{"GET /%d", "/%d/{$}", "POST /%d/{id}", "PUT app.test/%d/{rest...}"} {
			mux.Handle(fmt.Sprintf(pattern, i), g.Member(listContacts))
		}
	}
	if routes, err := g.Routes(mux); len(routes) != 80 || err != nil {
		t.Errorf("%d routes, want 80 (%v)", len(routes), err)
	}
}

func ExampleGuard_Member_nested() {
	auth := starterAuth()
	defer auth.Close()
	guard, outer, inner := httpguard.New(auth, tokens), http.NewServeMux(), http.NewServeMux()
	inner.Handle("GET /orgs/{id}/contacts", guard.Live().Member(listContacts))
	outer.Handle("/orgs/{orgId}/", guard.SignedIn(inner))

	// The inner guard keeps the org that the outer one found.
	show(outer, "GET", "/orgs/acme/contacts")
	show(outer, "GET", "/orgs/other/contacts")
	// Output:
	// 200 acme
	// 403 {"error":"no_org","message":"You are not a member of this org"}
}
