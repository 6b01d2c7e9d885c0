package middleware_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

func init() { gin.SetMode(gin.ReleaseMode) }

type Conversation struct {
	ID         int
	OrgID      string
	AssigneeID string `rbackit:"assignee"`
}

// app has the org acme, with a member named after each role, and the org other,
// which stranger owns and where acme's admin is a viewer.
type app struct {
	*gin.Engine
	t      *testing.T
	db     *gorm.DB
	auth   *rbackit.Auth
	guard  *middleware.Guard
	tokens *jwtauth.Tokens
	url    string
}

func newApp(t *testing.T, config rbackit.Config, options ...middleware.Option) *app {
	t.Helper()
	a := &app{Engine: gin.New(), t: t, db: testdb.SQLite(t).Open(t)}
	must(t, a.db.Use(orgscope.New(&Conversation{})))
	store, err := gormstore.Open(a.db)
	must(t, err)
	config.Store, config.Logger = store, slog.New(slog.DiscardHandler)
	a.auth, err = rbackit.New(config)
	must(t, err)
	t.Cleanup(func() { _ = a.auth.Close() })
	a.tokens, err = jwtauth.New(jwtauth.Config{Secret: []byte(strings.Repeat("k", 32))})
	must(t, err)
	a.guard = middleware.New(a.auth, a.tokens, options...)

	must(t, a.auth.CreateOrg(t.Context(), "acme", "owner"))
	must(t, a.auth.CreateOrg(t.Context(), "other", "stranger"))
	for _, role := range []string{"admin", "agent", "viewer"} {
		must(t, a.auth.AddMember(rbackit.ForOrg(t.Context(), "acme"), role, role))
	}
	must(t, a.auth.AddMember(rbackit.ForOrg(t.Context(), "other"), "admin", "viewer"))
	return a
}

type answer struct {
	status int
	header http.Header
	body   string
}

// get sends a request with a token for "user org role…", or with none. Headers come in pairs.
func (a *app) get(who, path string, headers ...string) answer {
	a.t.Helper()
	if a.url == "" {
		server := httptest.NewServer(a.Engine)
		a.t.Cleanup(server.Close)
		a.url = server.URL
	}
	r, err := http.NewRequest(http.MethodGet, a.url+path, nil)
	must(a.t, err)
	if words := strings.Fields(who); len(words) > 0 {
		id := rbackit.Identity{User: words[0]}
		if len(words) > 1 {
			id.Org, id.Roles = words[1], words[2:]
		}
		token, err := a.tokens.Issue(id)
		must(a.t, err)
		r.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(r)
	must(a.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(a.t, err)
	return answer{response.StatusCode, response.Header, string(body)}
}

func (a *app) want(who, path string, status int, body string, headers ...string) {
	a.t.Helper()
	if got := a.get(who, path, headers...); got.status != status || !strings.Contains(got.body, body) {
		a.t.Errorf("%q on %s %v: %d %s; want %d %s", who, path, headers, got.status, got.body, status, body)
	}
}

// whoami answers "user@org/roles", and fails if c and its request disagree.
func whoami(c *gin.Context) {
	caller, same := rbackit.CallerFrom(c), rbackit.CallerFrom(c.Request.Context())
	if caller.User != same.User || caller.Org != same.Org {
		c.Status(http.StatusTeapot)
		return
	}
	c.String(http.StatusOK, "%s@%s/%s.", caller.User, caller.Org, strings.Join(caller.Roles, ","))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
