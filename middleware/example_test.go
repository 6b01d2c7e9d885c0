package middleware_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

// starterAuth has no store, so it takes the roles that the sign-in gives.
func starterAuth() *rbackit.Auth {
	auth, err := rbackit.New(rbackit.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		panic(err)
	}
	return auth
}

type session struct{ user, org, role string }

// sessionOf stands for an app's own sessions.
func sessionOf(*http.Request) (session, error) { return session{"cy", "acme", "agent"}, nil }

var tokens = rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
	s, err := sessionOf(r)
	return rbackit.Identity{User: s.user, Org: s.org, Roles: []string{s.role}}, err
})

func ok(c *gin.Context) { c.String(http.StatusOK, "ok") }

func show(r http.Handler, method, path string) {
	w := httptest.NewRecorder()
	r.ServeHTTP(w, httptest.NewRequest(method, path, nil))
	fmt.Println(w.Code, strings.TrimSpace(w.Body.String()))
}

func ExampleNew() {
	auth := starterAuth()
	defer auth.Close()
	guard := middleware.New(auth, rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		s, err := sessionOf(r)
		return rbackit.Identity{User: s.user, Org: s.org, Roles: []string{s.role}}, err
	}))

	r := gin.New()
	r.GET("/contacts", guard.Require("contacts", "read"), ok)
	r.POST("/invite", guard.Roles("owner", "admin"), ok)
	show(r, "GET", "/contacts")
	show(r, "POST", "/invite")
	// Output:
	// 200 ok
	// 403 {"error":"forbidden","message":"You are not allowed to do this"}
}

func ExampleOnError() {
	auth := starterAuth()
	defer auth.Close()
	guard := middleware.New(auth, tokens,
		middleware.OrgFromCookie("active_org"),
		middleware.OrgFromClaim(),
		middleware.OnError(func(c *gin.Context, err *rbackit.Error) {
			if !strings.HasPrefix(c.FullPath(), "/api/") {
				c.Redirect(http.StatusFound, "/login")
			} else if err.Code == "forbidden" {
				err.Message = "Owner role required"
			}
		}))

	r := gin.New()
	r.GET("/api/billing", guard.Require("billing", "read"), ok)
	show(r, "GET", "/api/billing")
	// Output: 403 {"error":"forbidden","message":"Owner role required"}
}

func ExampleGuard_Verify() {
	auth := starterAuth()
	defer auth.Close()
	guard := middleware.New(auth, tokens)

	r := gin.New()
	r.GET("/healthz", guard.Public, ok)
	r.GET("/contacts", ok)
	r.GET("/deals", guard.Roles("agnet"), ok)
	fmt.Println(guard.Verify(r))
	// Output:
	// rbackit: the routes are not safe to serve:
	// GET /contacts: it has no guard; add one, or guard.Public if anyone may call it
	// GET /deals: role "agnet" is not defined; did you mean "agent"?
}

func TestHealthAndMetricsHandlers(t *testing.T) {
	auth, r := starterAuth(), gin.New()
	guard := middleware.New(auth, tokens)

	r.GET("/healthz", guard.Public, func(c *gin.Context) {
		if err := auth.Health(); err != nil {
			middleware.Abort(c, err)
		}
	})
	metrics := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		_ = auth.Stats().WritePrometheus(w)
	})

	for _, want := range []int{200, 503} {
		w := httptest.NewRecorder()
		if r.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/healthz", nil)); w.Code != want {
			t.Errorf("health = %d", w.Code)
		}
		must(t, auth.Close())
	}
	w := httptest.NewRecorder()
	if metrics(w, nil); !strings.Contains(w.Body.String(), "\nrbackit_refused_total 0\n") {
		t.Errorf("metrics:\n%s", w.Body)
	}
}

func TestTheHelpersInOneLine(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.DELETE("/contacts/:id", a.guard.Require("contacts", "delete"), ok)
	router, auth, w := a.Engine, a.auth, httptest.NewRecorder()

	router.ServeHTTP(w, rbackittest.Request(t, "viewer", "acme", "DELETE", "/contacts/1", ""))
	ctx := rbackittest.Context(t, auth, "viewer", "acme")

	if w.Code != http.StatusForbidden || !rbackit.CallerFrom(ctx).HasExactRole("viewer") {
		t.Fatal(w.Code, rbackit.CallerFrom(ctx))
	}
}
