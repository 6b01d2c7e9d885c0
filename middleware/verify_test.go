package middleware_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/starter"
)

func withRules(t *testing.T, more string) rbackit.Config {
	path := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(path, []byte(starter.Policy()+more), 0o600))
	return rbackit.Config{PolicyFile: path}
}

func TestVerifyReportsEveryProblemAndRunsNoHandler(t *testing.T) {
	a := newApp(t, withRules(t, "p, owner, *, *, *\np, agent, *, notes, read:own\np, admin, *, files, *\np, agent, *, files, s3:get\n"))
	g := a.guard
	handler := func(*gin.Context) { t.Error("a handler ran") }
	a.Use(handler)

	a.GET("/ok/public", g.Public, handler)
	a.GET("/ok/me", g.Me)
	a.GET("/ok/:id/live", g.Live().Roles("owner", "admin"), handler)
	a.GET("/ok/scoped", g.Require("conversations", "update"), handler)
	a.GET("/ok/suffix", g.Require("conversations", "update:assigned"), handler)
	a.GET("/ok/colon", g.Require("files", "s3:get"), handler)
	a.GET("/ok/wild", g.Require("files", "delete"), handler)
	a.Group("/ok/group", g.Member).POST("/*rest", handler, handler)
	must(t, g.Verify(a.Engine))

	a.GET("/bare", handler)
	a.GET("/late", handler, g.Roles("owner"))
	a.Group("/late", g.Member).GET("/group", handler, g.Require("contacts", "read"))
	a.GET("/wrapped", func(c *gin.Context) { g.Member(c) }, handler)
	a.GET("/role", g.Roles("owner", "admni"), handler)
	a.GET("/ladder", g.Roles("org_admin"), handler)
	a.GET("/none", g.Roles(), handler)
	a.GET("/resource", g.Require("contcts", "read"), handler)
	a.GET("/action", g.Require("files", "raed"), handler)
	a.GET("/suffix", g.Require("conversations", "update:asigned"), handler)
	a.GET("/scope", g.Require("notes", "read"), handler)
	err := g.Verify(a.Engine)
	if err == nil {
		t.Fatal("no error")
	}
	want := []string{
		"GET /bare: it has no guard",
		"GET /late: a guard comes after",
		"GET /late/group: a guard comes after",
		"GET /wrapped: it has no guard",
		`GET /role: role "admni" is not defined; did you mean "admin"?`,
		`GET /ladder: role "org_admin" is not at or below the top role "owner"`,
		"GET /none: guard.Roles names no role",
		`GET /resource: no rule names the permission "contcts:read"; did you mean "contacts:read"?`,
		`GET /action: no rule names the permission "files:raed"`,
		`GET /suffix: no rule names the permission "conversations:update:asigned"`,
		"GET /scope: the policy limits notes:read to a scope that no model enforces",
	}
	for _, problem := range want {
		if !strings.Contains(err.Error(), problem) {
			t.Errorf("missing: %s", problem)
		}
	}
	if strings.Count(err.Error(), "\n") != len(want) {
		t.Errorf("error:\n%v", err)
	}
}

func TestVerifyFindsAPermissionThatOnlyAnotherLadderHas(t *testing.T) {
	a := newApp(t, withRules(t, "p, user:root, *, debug, read\n"))
	a.GET("/platform", a.guard.Require("platform", "read"), whoami)
	a.GET("/debug", a.guard.Require("debug", "read"), whoami)
	must(t, a.guard.Verify(a.Engine))

	a.GET("/insights", a.guard.Require("insights", "read"), whoami)
	const want = `GET /insights: no role at or below the top role "owner" has the permission "insights:read"`
	if err := a.guard.Verify(a.Engine); err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("error = %v", err)
	}
}

func TestAScopeThatNothingEnforcesAdmitsNobody(t *testing.T) {
	a := newApp(t, withRules(t, "p, agent, *, notes, read:own\np, admin, *, notes, read\n"))
	a.GET("/notes", a.guard.Require("notes", "read"), whoami)
	a.want("agent acme", "/notes", 500, "")
	a.want("admin acme", "/notes", 200, "")
}

func TestRoutes(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.GET("/a", a.guard.Public, whoami)
	a.Group("/b", a.guard.Member).PATCH("/:id", a.guard.Require("conversations", "update"), whoami)
	a.POST("/c", a.guard.Roles("owner"), whoami)
	routes, err := a.guard.Routes(a.Engine)
	must(t, err)
	want := "[{GET /a [public] [owner admin agent viewer]} {PATCH /b/:id [member permission:conversations:update] [owner admin agent]} {POST /c [role:owner] [owner]}]"
	if got := fmt.Sprint(routes); got != want {
		t.Fatalf("routes = %s", got)
	}
}
