// Package testdb gives the examples' tests their databases. SQLite needs no
// setup. RBACKIT_TEST_POSTGRES and RBACKIT_TEST_MYSQL may name servers on which
// the tests can create databases.
package testdb

import (
	"cmp"
	"crypto/rand"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/adapters/gormstore"
)

// DB is an empty database that goes when its test ends. URL suits the -db flag.
type DB struct{ Name, URL string }

// SQLite returns a new file.
func SQLite(t *testing.T) DB { return DB{"sqlite", filepath.Join(t.TempDir(), "app.db")} }

// Each runs test on SQLite, and on each server that the environment names.
func Each(t *testing.T, test func(*testing.T, DB)) {
	t.Run("sqlite", func(t *testing.T) { test(t, SQLite(t)) })
	for engine, dropOptions := range map[string]string{"postgres": " WITH (FORCE)", "mysql": ""} {
		t.Run(engine, func(t *testing.T) {
			server := DB{engine, os.Getenv("RBACKIT_TEST_" + strings.ToUpper(engine))}
			if server.URL == "" {
				t.Skip("no server is named")
			}
			admin, name := server.Open(t), "example_"+strings.ToLower(rand.Text())
			address, err := url.Parse(server.URL)
			check(t, cmp.Or(err, admin.Exec("CREATE DATABASE "+name).Error))
			t.Cleanup(func() { check(t, admin.Exec("DROP DATABASE "+name+dropOptions).Error) })
			address.Path = name
			test(t, DB{engine, address.String()})
		})
	}
}

// Open connects without the scoping plugin, to see what an app has stored.
func (db DB) Open(t *testing.T) *gorm.DB {
	handle, err := gormstore.Connect(db.URL, &gorm.Config{Logger: logger.Discard})
	check(t, err)
	pool, err := handle.DB()
	check(t, err)
	t.Cleanup(func() { check(t, pool.Close()) })
	return handle
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Released returns a SQLite file as the app's last release seeded it, from testdata/released.sql.
func Released(t *testing.T) DB {
	db := SQLite(t)
	dump, err := os.ReadFile("testdata/released.sql")
	check(t, err)
	check(t, db.Open(t).Exec(string(dump)).Error)
	return db
}
