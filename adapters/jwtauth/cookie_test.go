package jwtauth_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

func TestWhoSignsARequestIn(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session", TrustedOrigins: []string{"https://app.test"}}))
	annToken, bobToken := must(tokens.Issue(ann)), must(tokens.Issue(rbackit.Identity{User: "bob"}))
	bearer, cookie := "Authorization: Bearer "+annToken+"\n", "Cookie: session="+bobToken+"\n"
	const crossSite = "Sec-Fetch-Site: cross-site\n"

	for name, c := range map[string]struct{ method, headers, want string }{
		"bearer":                      {"GET", bearer, "ann"},
		"bearer in lower case":        {"GET", "Authorization: bearer  " + annToken, "ann"},
		"no scheme":                   {"GET", "Authorization: " + annToken, "unauthenticated"},
		"two bearers":                 {"GET", bearer + bearer, "unauthenticated"},
		"cookie":                      {"GET", cookie, "bob"},
		"cookie among others":         {"GET", "Cookie: a=b\nCookie: c; session=\"" + bobToken + "\"; d=e", "bob"},
		"another cookie":              {"GET", "Cookie: xsession=" + bobToken, "unauthenticated"},
		"bearer before cookie":        {"GET", cookie + bearer, "ann"},
		"bad bearer, good cookie":     {"GET", cookie + "Authorization: Bearer x", "unauthenticated"},
		"empty bearer, good cookie":   {"GET", cookie + "Authorization: Bearer", "unauthenticated"},
		"proxy's scheme and a cookie": {"GET", cookie + "Authorization: Basic eA==", "bob"},

		"cross-site read":               {"GET", cookie + crossSite, "bob"},
		"cross-site change":             {"POST", cookie + crossSite, "cross_origin"},
		"cross-site with basic":         {"POST", cookie + crossSite + "Authorization: Basic eA==", "cross_origin"},
		"cross-site with bearer":        {"POST", bearer + crossSite, "ann"},
		"cross-site with a bad cookie":  {"POST", crossSite + "Cookie: session=x", "unauthenticated"},
		"sibling site":                  {"DELETE", cookie + "Sec-Fetch-Site: same-site", "cross_origin"},
		"same origin":                   {"DELETE", cookie + "Sec-Fetch-Site: same-origin", "bob"},
		"trusted origin":                {"PUT", cookie + crossSite + "Origin: https://app.test", "bob"},
		"untrusted origin":              {"PUT", cookie + crossSite + "Origin: https://app.test.other.test", "cross_origin"},
		"old browser":                   {"PATCH", cookie + "Origin: https://api.test", "bob"},
		"old browser from elsewhere":    {"PATCH", cookie + "Origin: null", "cross_origin"},
		"WebSocket":                     {"GET", cookie + "Upgrade: websocket\nOrigin: https://api.test", "bob"},
		"WebSocket from another origin": {"GET", cookie + "Upgrade: websocket\nOrigin: https://other.test", "cross_origin"},
	} {
		t.Run(name, func(t *testing.T) {
			identity, err := tokens.Authenticate(request(c.method, "https://api.test/", c.headers))
			got := identity.User
			if refused := new(rbackit.Error); errors.As(err, &refused) {
				got += refused.Code
			}
			if got != c.want || errors.Is(err, rbackit.ErrForbidden) != (c.want == "cross_origin") {
				t.Errorf("Authenticate = %+v, %v; want %s", identity, err, c.want)
			}
		})
	}
}

func request(method, url, headers string) *http.Request {
	r := httptest.NewRequest(method, url, nil)
	for line := range strings.Lines(headers) {
		name, value, _ := strings.Cut(line, ":")
		r.Header.Add(name, strings.TrimSpace(value))
	}
	return r
}

func TestCookiesAreOffUnlessNamed(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	token := must(tokens.Issue(ann))
	w, r := httptest.NewRecorder(), request("GET", "/", "Cookie: session="+token+"; ="+token)
	if _, err := tokens.Authenticate(r); err == nil || err.Error() != rbackit.ErrUnauthenticated.Message {
		t.Errorf("Authenticate = %v, want ErrUnauthenticated unchanged", err)
	}
	tokens.ClearCookie(w, r)
	if err := tokens.SetCookie(w, r, token); err == nil || len(w.Header()) > 0 {
		t.Errorf("SetCookie = %v, with headers %v", err, w.Header())
	}
}

func TestCookieAttributes(t *testing.T) {
	for _, c := range []struct {
		name, url, headers string
		secure             bool
	}{
		{"session", "http://127.0.0.1:8080/", "", false},
		{"session", "http://[::1]/", "", false},
		{"session", "http://localhost:8080/", "Origin: http://localhost:8080", false},
		{"session", "https://localhost/", "", true},
		{"session", "http://app.test/", "", true},
		{"session", "http://localhost.app.test/", "", true},
		{"session", "http://127.0.0.1/", "X-Forwarded-Proto: https", true},
		{"session", "http://127.0.0.1/", "Origin: https://app.test", true},
		{"__Host-session", "http://localhost/", "", true},
	} {
		tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: c.name}))
		newClock(tokens)
		w, token := httptest.NewRecorder(), must(tokens.Issue(ann))
		err := tokens.SetCookie(w, request("POST", c.url, c.headers), token)
		want := c.name + "=" + token + "; Path=/; Max-Age=900; HttpOnly; " + map[bool]string{true: "Secure; "}[c.secure] + "SameSite=Lax"
		if got := w.Header().Get("Set-Cookie"); err != nil || got != want {
			t.Errorf("%s %s: SetCookie = %v\n got %s\nwant %s", c.url, c.headers, err, got, want)
		}
	}
}

func TestSetCookieRefusesWhatCouldNotSignIn(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session"}))
	for token, want := range map[string]bool{padded("ann", 4000): true, padded("ann", 4096): false, "garbled": false} {
		w := httptest.NewRecorder()
		err := tokens.SetCookie(w, request("POST", "/", ""), token)
		if set := w.Header().Get("Set-Cookie") != ""; set != want || set != (err == nil) {
			t.Errorf("a token of %d bytes: set = %v, error = %v", len(token), set, err)
		}
	}
}

func TestSessionOverHTTP(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session"}))
	mux := http.NewServeMux()
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		if err := tokens.SetCookie(w, r, must(tokens.Issue(ann))); err != nil {
			t.Error(err)
		}
	})
	mux.HandleFunc("/logout", tokens.ClearCookie)
	mux.HandleFunc("/me", func(w http.ResponseWriter, r *http.Request) {
		identity, _ := tokens.Authenticate(r)
		must(io.WriteString(w, identity.User))
	})
	server := httptest.NewServer(mux)
	defer server.Close()
	client := server.Client()
	client.Jar = must(cookiejar.New(nil))

	for i, step := range []struct{ path, want string }{{"/me", ""}, {"/login", ""}, {"/me", "ann"}, {"/logout", ""}, {"/me", ""}} {
		response, err := client.Post(server.URL+step.path, "", nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := string(must(io.ReadAll(response.Body))); got != step.want {
			t.Errorf("step %d: %s = %q, want %q", i, step.path, got, step.want)
		}
		response.Body.Close()
	}
}
