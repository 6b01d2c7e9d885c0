package apptest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/rbackit/rbackit/example/internal/demo"
)

// transport follows no redirect and keeps no cookie, so a test sees and sends
// exactly what it says.
var transport = &http.Transport{}

// Client calls a server with fixed headers.
type Client struct {
	url    string
	header http.Header
}

// Anonymous returns a client that is not signed in.
func (s *Server) Anonymous() Client { return Client{s.URL, http.Header{}} }

// Bearer returns a client that sends token.
func (s *Server) Bearer(token string) Client {
	return s.Anonymous().With("Authorization", "Bearer "+token)
}

// Login signs in to a seeded account, and returns a client that sends its token.
func (s *Server) Login(t *testing.T, email string) Client {
	t.Helper()
	body := fmt.Sprintf(`{"email":%q,"password":%q}`, email, demo.Password)
	return s.Bearer(s.Anonymous().Want(t, http.StatusOK, "POST /auth/login", body).Get("accessToken"))
}

// With returns a client that also sends the given header.
func (c Client) With(name, value string) Client {
	c.header = c.header.Clone()
	c.header.Set(name, value)
	return c
}

// Response is a whole answer.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// Do sends a request such as "GET /contacts", with body as JSON.
func (c Client) Do(t *testing.T, request, body string) Response {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(t.Context(), method, c.url+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	r.Header = c.With("Content-Type", "application/json").header
	answer, err := transport.RoundTrip(r)
	if err != nil {
		t.Fatalf("%s: %v", request, err)
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	if err != nil {
		t.Fatalf("%s: %v", request, err)
	}
	return Response{answer.StatusCode, answer.Header, string(text)}
}

// Want is Do, and ends the test unless the answer has the given status. An
// error in JSON must also have a code and a message.
func (c Client) Want(t *testing.T, status int, request, body string) Response {
	t.Helper()
	r := c.Do(t, request, body)
	if r.Status != status {
		t.Fatalf("%s %.200s: got %d %.300s, want %d", request, body, r.Status, r.Body, status)
	}
	if status >= http.StatusBadRequest && json.Valid([]byte(r.Body)) && (r.Get("error") == "" || r.Get("message") == "") {
		t.Fatalf("%s: the error %s lacks a code or a message", request, r.Body)
	}
	return r
}

// Get returns the value at a gjson path of the body, such as "id", "0.email",
// "#" (a list's length) or `#(email=="a@b.test").userId`. It is "" if absent.
func (r Response) Get(path string) string { return gjson.Get(r.Body, path).String() }

// All returns the values at a gjson path that gives a list, such as "#.id".
func (r Response) All(path string) []string {
	var values []string
	for _, value := range gjson.Get(r.Body, path).Array() {
		values = append(values, value.String())
	}
	return values
}
