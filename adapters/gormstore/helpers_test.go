package gormstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
	"github.com/rbackit/rbackit/internal/testdb"
)

var ctx = context.Background()

// must panics, which fails the test with the line, so that it can wrap a call.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if err != nil {
			t.Fatalf("step %d: %v", i+1, err)
		}
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func list(names ...string) []string { return names }

func holds(user, role, org string) policy.Rule { return policy.Link(policy.UserPrefix+user, role, org) }

func open(t testing.TB, db *gorm.DB, options ...gormstore.Option) store.Backend {
	t.Helper()
	s, err := gormstore.Open(db, options...)
	check(t, err)
	return store.BackendOf(s)
}

// update commits steps, each of which must succeed.
func update(t testing.TB, b store.Backend, steps func(tx store.Tx) []error) {
	t.Helper()
	check(t, b.Update(ctx, func(tx store.Tx) error {
		for _, err := range steps(tx) {
			if err != nil {
				return err
			}
		}
		return nil
	}))
}

func do(errs ...error) []error { return errs }

func lock(tx store.Tx, org string) error {
	_, err := tx.Lock(ctx, org)
	return err
}

func allRules(b store.Reader) (rules []policy.Rule) {
	err := b.EachRule(ctx, func(rule policy.Rule) error {
		rules = append(rules, rule)
		return nil
	})
	return must(rules, err)
}

func count(db *gorm.DB, table string) (n int64) {
	err := db.Table(table).Count(&n).Error
	return must(n, err)
}

// membership and organization are an app's own tables, in the database's default collation.
type membership struct {
	ID        uint
	Company   string `gorm:"size:100;index"`
	Person    string `gorm:"size:100"`
	Role      string `gorm:"size:100"`
	Note      string
	CreatedAt time.Time
}

type organization struct {
	ID      uint
	Slug    string `gorm:"size:100"`
	OwnerID *string
}

var ownTable = gormstore.MemberTable{Model: &membership{}, Org: "Company", User: "person", Role: "Role"}

// eachLayout runs test on every engine, with the members in casbin_rule and in the app's table.
func eachLayout(t *testing.T, test func(t *testing.T, db testdb.DB, layout ...gormstore.Option)) {
	t.Run("casbin_rule", func(t *testing.T) {
		testdb.Each(t, func(t *testing.T, db testdb.DB) { test(t, db) })
	})
	t.Run("own table", func(t *testing.T) {
		testdb.Each(t, func(t *testing.T, db testdb.DB) {
			check(t, db.Open(t).AutoMigrate(&membership{}))
			test(t, db, ownTable)
		})
	})
}

// eachServer is for what needs two writers at once, which SQLite does not have.
func eachServer(t *testing.T, test func(t *testing.T, db testdb.DB)) {
	for _, engine := range list("postgres", "mysql") {
		t.Run(engine, func(t *testing.T) { test(t, testdb.New(t, engine)) })
	}
}

// begin starts an app's transaction that does not outlive the test.
func begin(t testing.TB, db *gorm.DB) (tx *gorm.DB, inTx context.Context) {
	t.Helper()
	tx = db.Begin()
	check(t, tx.Error)
	t.Cleanup(func() { tx.Rollback() })
	return tx, gormstore.WithTx(ctx, tx)
}
