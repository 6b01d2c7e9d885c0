package httpguard

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// guarded is a handler behind a guard. Verify knows it by its type.
type guarded struct {
	owner *Guard
	guard *httpauth.Guard
	next  http.Handler
}

func (g *Guard) wrap(kind httpauth.Kind, next http.Handler) http.Handler {
	return guarded{owner: g, guard: g.gate.Guard(kind)}.before(next)
}

func (h guarded) before(next http.Handler) http.Handler {
	h.next = next
	return &h
}

// state is what the guards so far have left in a request's context.
type state struct {
	owner   *Guard
	session *httpauth.Session // nil until a guard signs the request in
	body    *httpauth.Body
}

type stateKey struct{}

func stateOf(r *http.Request) state {
	if s, ok := r.Context().Value(stateKey{}).(*state); ok {
		return *s
	}
	return state{}
}

func (h *guarded) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s, inner := stateOf(r), r
	s.owner = h.owner
	var err error
	if h.guard.Kind != httpauth.Public {
		var session *httpauth.Session
		if session, err = h.guard.Check(h.owner.describe(r, s.session)); session != nil && session != s.session {
			s.session, inner = session, &session.Request
		}
	}
	inner = inner.WithContext(context.WithValue(inner.Context(), stateKey{}, &s))
	if s.body == nil && httpauth.HasBody(inner) {
		s.body = httpauth.WatchBody(inner)
	}
	if err != nil {
		Abort(w, inner, err)
		return
	}
	defer func() { // the server does this only for its own request
		if inner.MultipartForm != nil && inner.MultipartForm != r.MultipartForm {
			_ = inner.MultipartForm.RemoveAll()
		}
	}()
	h.next.ServeHTTP(w, inner)
}

func (g *Guard) describe(r *http.Request, earlier *httpauth.Session) httpauth.Request {
	request := httpauth.Request{Request: r, Addr: r.RemoteAddr, Earlier: earlier}
	if g.clientIP != nil {
		request.Addr = g.clientIP(r)
	}
	for _, param := range g.gate.PathParams() {
		// A parameter that matched nothing names no org, and must not leave the choice to another source.
		if value := r.PathValue(param); value != "" || strings.Contains(r.Pattern, param) && slices.Contains(httpauth.ParamsOf(r.Pattern), param) {
			request.PathOrg, request.HasPathOrg = unescaped(r.URL, value), true
			break
		}
	}
	return request
}

// unescaped decodes a parameter that chi has cut from the raw path; a ServeMux
// has done so already. It returns "" if the path holds value in both forms.
func unescaped(u *url.URL, value string) string {
	plain, err := url.PathUnescape(value)
	switch {
	case err != nil || plain == value || !strings.Contains(u.RawPath, value):
		return value
	case strings.Contains(u.Path, value):
		return ""
	}
	return plain
}

// Abort answers the request with err, as {"error": code, "message": text}. The
// handler must then return.
//
// An [*rbackit.Error] keeps its status. A missing row is a 404, a body or a
// parameter that cannot be decoded a 400, a duplicate key a 409 and a database
// that cannot be reached a 503. Anything else is a 500, whose text goes to the
// log and not to the caller. docs/guards.md has the whole list.
func Abort(w http.ResponseWriter, r *http.Request, err error) {
	s, g := stateOf(r), &Guard{}
	if s.owner != nil {
		g = s.owner
	}
	answer := g.gate.Refusal(r, err, s.body.MayBeCutShort(r))
	if g.onError == nil || !g.onError(w, r, answer) {
		httpauth.SetRefusalHeaders(w.Header(), r, answer)
		writeJSON(w, answer.Status, answer)
	}
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	text, _ := json.Marshal(body) // it holds only strings, booleans and times
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(text)
}
