package main

import (
	"fmt"
	"testing"

	"github.com/rbackit/rbackit/example/internal/apptest"
	"github.com/rbackit/rbackit/example/internal/testdb"
)

// A world is a freshly seeded Mailer with every account signed in.
type world struct {
	*apptest.Server
	as   map[string]apptest.Client // by the part of the email before the @
	made int
}

// start puts mail-2 on a plan that withholds nothing.
func start(t *testing.T, db testdb.DB) *world {
	t.Helper()
	w := startAsSeeded(t, db)
	w.ownerOf("mail-2").Want(t, 200, api("POST billing"), `{"plan":"pro"}`)
	return w
}

func startAsSeeded(t *testing.T, db testdb.DB) *world {
	t.Helper()
	t.Parallel()
	s := apptest.Start(t, spec, db.URL)
	return &world{Server: s, as: map[string]apptest.Client{
		"":        s.Anonymous(),
		"founder": s.Login(t, "founder@mail.test"),
		"owner":   s.Login(t, "owner@mail.test"),
		"member":  s.Login(t, "member@mail.test"),
	}}
}

// in returns who's client with org in the cookie, if it is not empty.
func (w *world) in(who, org string) apptest.Client {
	if org == "" {
		return w.as[who]
	}
	return w.as[who].With("Cookie", "active_org="+org)
}

func (w *world) ownerOf(org string) apptest.Client {
	return w.in(map[string]string{"mail-1": "founder", "mail-2": "member"}[org], org)
}

// join invites someone who has no account, and returns their client once they have accepted.
func (w *world) join(t *testing.T, org, email, role string) apptest.Client {
	t.Helper()
	token := w.ownerOf(org).Want(t, 201, api("POST team/invite"), fmt.Sprintf(`{"email":%q,"role":%q}`, email, role)).Get("token")
	return w.Bearer(w.Anonymous().Want(t, 201, "POST /auth/accept", fmt.Sprintf(`{"token":%q,"password":"secret"}`, token)).Get("accessToken"))
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
