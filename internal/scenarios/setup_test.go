package scenarios_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/rbackittest"
)

// kit is an Auth on a database of its own.
type kit struct {
	*rbackit.Auth
	t   *testing.T
	db  *gorm.DB
	log *logBuffer
}

func open(t *testing.T, db *gorm.DB, config rbackit.Config, options ...gormstore.Option) kit {
	t.Helper()
	store, err := gormstore.Open(db, options...)
	must(t, err)
	log := &logBuffer{}
	config.Store, config.Logger = store, slog.New(slog.NewTextHandler(log, nil))
	auth, err := rbackit.New(config)
	must(t, err)
	t.Cleanup(func() { _ = auth.Close() })
	return kit{auth, t, db, log}
}

// acme has founder as its primary owner, and one member named after each role.
func acme(t *testing.T, config rbackit.Config) kit {
	t.Helper()
	return acmeOn(t, testdb.SQLite(t), config)
}

func acmeOn(t *testing.T, db testdb.DB, config rbackit.Config) kit {
	t.Helper()
	k := open(t, db.Open(t), config)
	must(t, k.CreateOrg(t.Context(), "acme", "founder"))
	must(t, k.CreateOrg(t.Context(), "other", "stranger"))
	roles, err := k.AssignableRoles(k.job())
	must(t, err)
	for _, role := range roles {
		must(t, k.AddMember(k.job(), role, role))
	}
	return k
}

func (k kit) as(user string) context.Context { return rbackittest.Context(k.t, k.Auth, user, "acme") }
func (k kit) job() context.Context           { return rbackit.ForOrg(k.t.Context(), "acme") }
func (k kit) operator() context.Context      { return rbackit.AllOrgs(k.t.Context(), "a test") }

func (k kit) can(user, resource, action string) bool {
	k.t.Helper()
	ok, err := k.Can(k.t.Context(), user, "acme", resource, action)
	must(k.t, err)
	return ok
}

func (k kit) allows(user, resource, action string) {
	k.t.Helper()
	is(k.t, user+" has "+resource+":"+action, k.can(user, resource, action), true)
}

func (k kit) refuses(user, resource, action string) {
	k.t.Helper()
	is(k.t, user+" has "+resource+":"+action, k.can(user, resource, action), false)
}

// members spells acme's members as "user=role,role", in order.
func (k kit) members() []string {
	k.t.Helper()
	members, err := k.Members(k.job(), rbackit.Page{})
	must(k.t, err)
	var spelt []string
	for _, m := range members {
		spelt = append(spelt, m.User+"="+strings.Join(m.Roles, ","))
	}
	slices.Sort(spelt)
	return spelt
}

func (k kit) events(ctx context.Context, filter rbackit.EventFilter) []rbackit.Event {
	k.t.Helper()
	events, err := k.Events(ctx, filter)
	must(k.t, err)
	return events
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// policyFile writes the starter policy with more lines after it.
func policyFile(t *testing.T, more string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "policy.csv")
	save(t, path, rbackit.StarterPolicy()+more)
	return path
}

func save(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantErr also checks the code, since a general error matches every specific one.
func wantErr(t *testing.T, err error, want *rbackit.Error) {
	t.Helper()
	if want == nil {
		must(t, err)
		return
	}
	var got *rbackit.Error
	if !errors.As(err, &got) || got.Code != want.Code {
		t.Fatalf("error = %v, want %s", err, want.Code)
	}
}

func code(name string) *rbackit.Error { return &rbackit.Error{Code: name} }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func equal[T comparable](t *testing.T, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func is[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// onEachDatabase runs test with two servers on one database, and acme as in [acme].
func onEachDatabase(t *testing.T, config rbackit.Config, test func(t *testing.T, k, other kit)) {
	t.Parallel()
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		t.Parallel()
		test(t, acmeOn(t, db, config), open(t, db.Open(t), config))
	})
}
