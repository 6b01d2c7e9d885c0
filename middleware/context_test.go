package middleware_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/rbackittest"
)

// keepingPool keeps the context of a query, as database/sql does.
type keepingPool struct {
	gorm.ConnPool
	kept context.Context
}

func (p *keepingPool) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	p.kept = ctx
	return p.ConnPool.QueryContext(ctx, query, args...)
}

func TestAQuerysContextStaysWithItsOwnRequest(t *testing.T) {
	a := newApp(t)
	must(t, a.db.AutoMigrate(&Conversation{}))
	a.ContextWithFallback = true
	pool := &keepingPool{ConnPool: a.db.Statement.ConnPool}
	var reused *gin.Context
	a.GET("/x", a.guard.Member, func(c *gin.Context) {
		db := a.db.WithContext(c)
		db.Statement.ConnPool, reused = pool, c
		if found := db.Find(&[]Conversation{}); found.Error != nil || found.Statement.Context != c {
			t.Errorf("error %v, context %T", found.Error, found.Statement.Context)
		}
	})
	r := rbackittest.Request(t, "agent", "acme", http.MethodGet, "/x", "")
	first, endFirst := context.WithTimeout(r.Context(), time.Hour)
	defer endFirst()
	a.ServeHTTP(httptest.NewRecorder(), r.WithContext(first))

	next, endNext := context.WithCancel(t.Context())
	reused.Request = r.WithContext(next)
	endNext()
	if _, timed := pool.kept.Deadline(); !timed || pool.kept.Err() != nil {
		t.Fatalf("the query follows the next request: %v", pool.kept.Err())
	}
	endFirst()
	if <-pool.kept.Done(); !errors.Is(pool.kept.Err(), context.Canceled) {
		t.Fatalf("the query outlives its own request: %v", pool.kept.Err())
	}
}

func TestACopyKeepsItsCallerAfterTheRequest(t *testing.T) {
	a := newApp(t)
	var kept []context.Context
	a.GET("/x", a.guard.Member, func(c *gin.Context) { kept = append(kept, c.Copy(), c.Request.Context()) })
	for _, user := range []string{"agent", "viewer"} {
		a.ServeHTTP(httptest.NewRecorder(), rbackittest.Request(t, user, "acme", http.MethodGet, "/x", ""))
	}
	for i, want := range []string{"agent", "agent", "viewer", "viewer"} {
		if got := rbackit.CallerFrom(kept[i]); got.User != want || got.Org != "acme" {
			t.Errorf("context %d acts as %+v", i, got)
		}
	}
}

func TestAKeptContextKeepsItsOwnRequest(t *testing.T) {
	a := newApp(t)
	var kept []*gin.Context
	keep := func(c *gin.Context) { kept = append(kept, c) }
	a.GET("/public/:id", a.guard.Public, keep)
	a.GET("/member/:id", a.guard.SignedIn, a.guard.Member, keep)
	a.GET("/wrapped/:id", func(c *gin.Context) { a.guard.Member(c) }, keep)
	a.GET("/last/:id", a.guard.Member, func(*gin.Context) {
		for _, earlier := range kept {
			earlier.String(http.StatusTeapot, "late")
		}
	})
	// One context serves every request, as when Gin takes it from its pool.
	w := httptest.NewRecorder()
	pooled := gin.CreateTestContextOnly(w, a.Engine)
	for i, path := range []string{"/public/0", "/member/1", "/wrapped/2", "/last/3"} {
		pooled.Request = rbackittest.Request(t, []string{"agent", "agent", "viewer", "owner"}[i], "acme", http.MethodGet, path, "")
		a.HandleContext(pooled)
	}
	for i, want := range []string{" 0", "agent 1", "viewer 2"} {
		if got := rbackit.CallerFrom(kept[i]).User + " " + kept[i].Param("id"); got != want {
			t.Errorf("a kept context has %q, want %q", got, want)
		}
	}
	if w.Body.Len() > 0 {
		t.Errorf("a kept context wrote %q into a later response", w.Body)
	}
}

func TestOuterMiddlewareSeesWhatTheHandlersDid(t *testing.T) {
	a := newApp(t)
	var seen string
	runs := 0
	a.Use(func(c *gin.Context) {
		c.Set("outer", "o")
		c.Next()
		seen = fmt.Sprintf("%d %v %q aborted=%v %s", c.Writer.Status(), c.Errors.Errors(), c.GetString("inner"), c.IsAborted(), rbackit.CallerFrom(c).User)
	}, gin.RecoveryWithWriter(io.Discard))
	work := func(c *gin.Context) {
		runs++
		c.Set("inner", c.GetString("outer")+"i")
		_ = c.Error(errors.New("noted"))
	}
	a.GET("/ok", a.guard.Member, (*gin.Context).Next, a.guard.Roles("agent"), work, func(c *gin.Context) { c.Status(201) })
	a.GET("/abort", a.guard.Member, work, func(c *gin.Context) { c.AbortWithStatus(409) }, work)
	a.GET("/panic", a.guard.Member, work, func(*gin.Context) { panic("bug") }, work)
	a.GET("/refused", a.guard.Member, a.guard.Roles("owner"), work)
	a.GET("/both", func(c *gin.Context) { a.guard.Member(c); a.guard.Roles("owner")(c) }, work)
	a.GET("/again", a.guard.Public, func(c *gin.Context) { c.Request.URL.Path = "/ok"; a.HandleContext(c) })
	for path, want := range map[string]string{
		"/ok":      `201 1 201 [noted] "oi" aborted=false agent`,
		"/abort":   `409 1 409 [noted] "oi" aborted=true agent`,
		"/panic":   `500 1 500 [noted] "oi" aborted=true agent`,
		"/refused": `403 0 403 [] "" aborted=true agent`,
		"/both":    `403 0 403 [] "" aborted=true agent`,
		"/again":   `201 1 201 [noted] "oi" aborted=false agent`,
	} {
		w := httptest.NewRecorder()
		runs = 0
		a.ServeHTTP(w, rbackittest.Request(t, "agent", "acme", http.MethodGet, path, ""))
		if got := fmt.Sprint(w.Code, " ", runs, " ", seen); got != want {
			t.Errorf("%s: status, runs and the middleware's view are %s, want %s", path, got, want)
		}
	}
}

func TestALaterGuardAlsoLimitsTheOuterContext(t *testing.T) {
	a := newApp(t)
	var outer context.Context
	limits := 0
	a.Use(func(c *gin.Context) { outer = c }, a.guard.Member)
	a.GET("/x", a.guard.Require("conversations", "update"), func(*gin.Context) { limits = len(actor.From(outer).Limits) })
	a.ServeHTTP(httptest.NewRecorder(), rbackittest.Request(t, "agent", "acme", http.MethodGet, "/x", ""))
	if limits != 1 {
		t.Errorf("a query with the outer context has %d limits, want 1", limits)
	}
}
