package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/middleware"
)

func floods() []target {
	gin.SetMode(gin.ReleaseMode)
	return append(refusalFlood(), strangerFlood())
}

// refusalFlood times allowed requests while the other core sends requests
// without pause: allowed ones, and then one user's refused ones.
func refusalFlood() []target {
	secret := []byte(rand.Text() + rand.Text())
	s := newSite(*orgs*membersPerOrg, false)
	db := s.connect()
	auth := s.start(db)
	guard := middleware.New(auth, need(jwtauth.New(jwtauth.Config{Secret: secret})))
	require := func(p permission) gin.HandlerFunc { return guard.Require(p.resource, p.action) }
	allowed := makeCalls(secret, activeMembers, false)
	refused := slices.DeleteFunc(makeCalls(secret, activeMembers, true), func(c call) bool { return c.want != http.StatusForbidden })[:1]

	beside := func(name string, calls []call) *contender {
		c, other := serving(name, allowed, require).warm(len(allowed)), serving(name, calls, require)
		c.beside = func() (stop func()) {
			var done atomic.Bool
			var running sync.WaitGroup
			running.Go(func() {
				for i := 0; !done.Load(); i++ {
					if !other.do(i) {
						check(errors.New("the flood got a wrong answer"))
					}
				}
			})
			return func() { done.Store(true); running.Wait() }
		}
		return c
	}
	calm, flooded := beside("Beside a flood of allowed requests", allowed), beside("Beside a flood of refusals", refused)
	race("One allowed Gin request", calm, flooded)

	check(auth.Close())
	var stored int64
	check(db.Table("rbackit_events").Where("type = ?", "AUTHORIZATION_FAILED").Count(&stored).Error)
	stats := auth.Stats()
	fmt.Printf("\nOf %d refusals, %d were stored and %d were counted as only logged.\n", stats.Refused, stored, stats.DroppedEvents)
	return []target{
		atMost("Allowed request: time beside refusals over beside allowed ones", flooded.against(calm), 1.25),
		atMost("Refusals neither stored nor counted as dropped", float64(stats.Refused-stored-stats.DroppedEvents), 0).required(),
	}
}

// strangerFlood sends new tokens for orgs that do not exist, and asks for
// permissions that no rule names. The first half fills every cache.
func strangerFlood() target {
	s := newSite(membersPerOrg, false)
	s.cacheSize = *orgs
	auth := s.start(s.connect())
	defer auth.Close()
	tokens := need(jwtauth.New(jwtauth.Config{Secret: []byte(rand.Text() + rand.Text()), CacheSize: *orgs}))
	router, m := gin.New(), memberAt(0)
	router.GET("/", middleware.New(auth, tokens).SignedIn, func(c *gin.Context) { c.String(http.StatusOK, rbackit.CallerFrom(c).Org) })
	half := func() float64 {
		for range 4 * *orgs {
			name, w, r := rand.Text(), httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
			r.Header.Set("Authorization", "Bearer "+need(tokens.Issue(rbackit.Identity{User: name, Org: name})))
			router.ServeHTTP(w, r)
			if w.Code != http.StatusOK || w.Body.Len() > 0 || need(auth.Can(context.Background(), m.user, m.org, name, "read")) {
				check(errors.New("a stranger got a wrong answer"))
			}
		}
		return heap()
	}
	start := heap()
	first, second := half()-start, half()-start
	runtime.KeepAlive(router)
	fmt.Printf("\nWith caches of %d entries, the heap grew by %.1f MB over %d strangers and by %.1f MB over twice as many.\n", *orgs, first/1e6, 4**orgs, second/1e6)
	return atMost("Heap growth: twice the strangers over once", second/first, 1.25)
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
