package httpauth_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

func TestAnotherSiteCannotChangeDataWithACookie(t *testing.T) {
	tokens, err := jwtauth.New(jwtauth.Config{Secret: []byte(strings.Repeat("k", 32)), Cookie: "jwt", TrustedOrigins: []string{"https://tokens.test"}})
	must(t, err)
	own := rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		if _, err := r.Cookie("own"); err == nil || r.Header.Get("X-Key") != "" {
			return rbackit.Identity{User: "agent", Org: "acme"}, nil
		}
		return tokens.Authenticate(r)
	})
	onEachRouter(t, setup{signIn: own, origins: []string{"https://guard.test"}}, func(t *testing.T, a *app) {
		a.handle("GET /x", whoami, "member")
		a.handle("POST /x", whoami, "member")
		a.handle("POST /public", whoami, "public")
		token := a.token("agent acme")
		for name, c := range map[string]struct {
			request, origin string
			headers         []string
			status          int
		}{
			"a change":                         {"POST /x", "https://other.test", []string{"Cookie", "own=1"}, 403},
			"a WebSocket":                      {"GET /x", "https://other.test", []string{"Cookie", "own=1", "Upgrade", "websocket"}, 403},
			"a read":                           {"GET /x", "https://other.test", []string{"Cookie", "own=1"}, 200},
			"the same origin":                  {"POST /x", a.server.URL, []string{"Cookie", "own=1"}, 200},
			"no browser":                       {"POST /x", "", []string{"Cookie", "own=1"}, 200},
			"a public route":                   {"POST /public", "https://other.test", []string{"Cookie", "own=1"}, 200},
			"a key and no cookie":              {"POST /x", "https://other.test", []string{"X-Key", "1"}, 200},
			"a cookie that signs nobody in":    {"POST /x", "https://other.test", []string{"Cookie", "theme=dark"}, 401},
			"a token beside a cookie":          {"POST /x", "https://other.test", []string{"Cookie", "theme=dark", "Authorization", "Bearer " + token}, 200},
			"a bad token beside a session":     {"POST /x", "https://other.test", []string{"Cookie", "own=1", "Authorization", "Bearer x"}, 401},
			"the guard's origin":               {"POST /x", "https://guard.test", []string{"Cookie", "own=1"}, 200},
			"the guard's origin, with a JWT":   {"POST /x", "https://guard.test", []string{"Cookie", "jwt=" + token}, 200},
			"the tokens' origin":               {"POST /x", "https://tokens.test", []string{"Cookie", "jwt=" + token}, 200},
			"the tokens' origin, with another": {"POST /x", "https://tokens.test", []string{"Cookie", "own=1"}, 403},
		} {
			got := a.send("", c.request, "", append(c.headers, "Origin", c.origin)...)
			if got.status != c.status || strings.Contains(got.body, "cross_origin") != (c.status == 403) {
				t.Errorf("%s: %d %s, want %d", name, got.status, got.body, c.status)
			}
		}
	})
}
