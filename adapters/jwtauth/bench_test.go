package jwtauth_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

const (
	fewTokens = 4096
	// manyTokens overflows the default cache so far that, asked in turn, each
	// is gone before its next turn.
	manyTokens = 1 << 18
)

// headers returns count header values, each with a token of its own.
func headers(prefix string, count int) []string {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	values := make([]string, count)
	for i := range values {
		values[i] = prefix + must(tokens.Issue(rbackit.Identity{
			User: "user-" + strconv.Itoa(i), Org: "org-" + strconv.Itoa(i/10), Roles: []string{"agent"},
		}))
	}
	return values
}

func BenchmarkAuthenticate(b *testing.B) {
	for _, c := range []struct {
		name, header, prefix string
		count                int
	}{
		{"seen", "Authorization", "Bearer ", fewTokens},
		{"seen-cookie", "Cookie", "theme=dark; session=", fewTokens},
		{"new", "Authorization", "Bearer ", manyTokens},
	} {
		b.Run(c.name, func(b *testing.B) {
			tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session"}))
			values, value := headers(c.prefix, c.count), []string{""}
			r := &http.Request{Method: http.MethodGet, Header: http.Header{c.header: value}}
			for _, value[0] = range values {
				must(tokens.Authenticate(r))
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				value[0] = values[i%len(values)]
				must(tokens.Authenticate(r))
			}
		})
	}
}

// BenchmarkPlainParse is the yardstick for a new token.
func BenchmarkPlainParse(b *testing.B) {
	values := headers("", manyTokens)
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}))
	key := func(*jwt.Token) (any, error) { return secret, nil }
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		must(parser.Parse(values[i%len(values)], key))
	}
}

func BenchmarkTooLong(b *testing.B) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	r := withBearer(strings.Repeat("a", 1<<20))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := tokens.Authenticate(r); err == nil {
			b.Fatal("accepted")
		}
	}
}
