package jwtauth

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/rbackit/rbackit/internal/crosssite"
)

// maxCookieBytes is the most that browsers keep of a name and a value.
const maxCookieBytes = 4096

func checkCookie(config *Config) error {
	var faults []error
	if config.Cookie == "" && len(config.TrustedOrigins) > 0 {
		faults = append(faults, errors.New("TrustedOrigins applies to the session cookie; set Cookie too"))
	}
	if config.Cookie != "" && (&http.Cookie{Name: config.Cookie}).Valid() != nil {
		faults = append(faults, fmt.Errorf("%q cannot be the name of a cookie", config.Cookie))
	}
	return errors.Join(append(faults, crosssite.Origins(config.TrustedOrigins).Check())...)
}

// SetCookie makes token, which must be valid, the session cookie until it
// expires. The cookie is HttpOnly and SameSite=Lax, and Secure unless r came
// straight to a loopback host over plain HTTP. The response is marked
// "Cache-Control: no-store". It needs [Config.Cookie].
func (t *Tokens) SetCookie(w http.ResponseWriter, r *http.Request, token string) error {
	if t.cookie == "" {
		return errors.New("jwtauth: the session cookie has no name; set Config.Cookie")
	}
	if size := len(t.cookie) + len(token); size > maxCookieBytes {
		return fmt.Errorf("jwtauth: the cookie would be %d bytes long and browsers drop one over %d; use the bearer header", size, maxCookieBytes)
	}
	v, err := t.verify(r.Context(), token)
	if err != nil {
		return err
	}
	seconds := math.Ceil(v.until.Sub(t.now()).Seconds())
	t.writeCookie(w, r, token, int(min(max(seconds, 1), math.MaxInt32)))
	return nil
}

// ClearCookie tells the browser to forget the session cookie. A copy of the
// token stays valid until it expires.
func (t *Tokens) ClearCookie(w http.ResponseWriter, r *http.Request) {
	if t.cookie != "" {
		t.writeCookie(w, r, "", -1)
	}
}

func (t *Tokens) writeCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	name := strings.ToLower(t.cookie)
	w.Header().Set("Cache-Control", "no-store")
	http.SetCookie(w, &http.Cookie{
		Name:     t.cookie,
		Value:    value,
		Path:     "/",
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
		Secure:   !plainLocal(r) || strings.HasPrefix(name, "__host-") || strings.HasPrefix(name, "__secure-"),
	})
}

// plainLocal tells a developer's own machine from a server behind a local
// proxy. It trusts headers only to make the cookie stricter.
func plainLocal(r *http.Request) bool {
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-Ip"} {
		if r.Header.Get(name) != "" {
			return false
		}
	}
	fromHTTPS := strings.HasPrefix(r.Header.Get("Origin"), "https:") || strings.HasPrefix(r.Referer(), "https:")
	return r.TLS == nil && !fromHTTPS && loopback(&url.URL{Host: r.Host})
}

func loopback(u *url.URL) bool {
	address, err := netip.ParseAddr(u.Hostname())
	return err == nil && address.IsLoopback() || strings.EqualFold(u.Hostname(), "localhost")
}

// cookieValue does without the allocations of [http.Request.Cookie].
func cookieValue(header http.Header, name string) string {
	if name == "" {
		return ""
	}
	for _, line := range header["Cookie"] {
		for line != "" {
			var pair string
			pair, line, _ = strings.Cut(line, ";")
			if key, value, _ := strings.Cut(strings.Trim(pair, " \t"), "="); key == name {
				return strings.Trim(value, `"`)
			}
		}
	}
	return ""
}
