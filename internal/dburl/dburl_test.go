package dburl_test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/internal/dburl"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestEachEngineKeepsTextAndTime(t *testing.T) {
	type note struct {
		ID   int
		Text string
		At   time.Time
	}
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		if handle.Name() != db.Name {
			t.Errorf("the dialect is %s", handle.Name())
		}
		want := note{1, "héllo 🙂", time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}
		if err := handle.AutoMigrate(&want); err != nil {
			t.Fatal(err)
		}
		handle.Create(&want)
		var got note
		if err := db.Open(t).First(&got).Error; err != nil || got.Text != want.Text || !got.At.Equal(want.At) {
			t.Errorf("read %v, %v; want %v", got, err, want)
		}
		if db.Another(t).Open(t).Migrator().HasTable(&want) {
			t.Error("another database has the same table")
		}
	})
}

func TestSQLiteSettings(t *testing.T) {
	path := filepath.Join(t.TempDir(), "odd ?#%41 name.db")
	handle := testdb.DB{URL: path}.Open(t)
	for pragma, want := range map[string]string{"journal_mode": "wal", "foreign_keys": "1", "busy_timeout": "10000"} {
		var got string
		if err := handle.Raw("PRAGMA " + pragma).Scan(&got).Error; err != nil || got != want {
			t.Errorf("%s is %q, %v; want %s", pragma, got, err, want)
		}
	}
	if _, err := os.Stat(path); err != nil {
		t.Error(err)
	}
}

func TestErrorsHideThePassword(t *testing.T) {
	host := hangUp(t)
	for _, c := range []struct{ url, says string }{
		{"", "no database is named"},
		{"postgres://ann:s3cret@" + host + "/app", "postgres://" + host + "/app"},
		{"postgres://ann@" + host + "/app?password=s3cret", "postgres://" + host + "/app"},
		{"mysql://ann:s3cret@" + host + "/app", "mysql://" + host + "/app"},
		{"postgres://ann:s3cret@" + host + "/app?sslmode=maybe", "cannot be read"},
		{"mysql://ann:s3cret@" + host + "/app?timeout=soon", "cannot be read"},
		{"postgres://ann:s3cret%zz@" + host + "/app", "cannot be read"},
		{"mysql://" + host + "/s3cret@" + host + "/app", "cannot be read"},
		{"oracle://ann:s3cret@" + host + "/app", `unknown scheme "oracle"`},
		{"ann:s3cret@tcp(" + host + ")/app", "cannot be read"},
		{"user=ann password=s3cret", "cannot be read"},
		{filepath.Join(t.TempDir(), "missing", "app.db"), "app.db: its folder does not exist"},
	} {
		_, err := dburl.Open(c.url, &gorm.Config{Logger: logger.Discard})
		if err == nil || strings.Contains(err.Error(), "s3cret") || !strings.Contains(err.Error(), c.says) {
			t.Errorf("Open(%q) = %v; want an error with %q and no password", c.url, err, c.says)
		}
	}
}

// hangUp returns the address of a server that closes every connection.
func hangUp(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			conn.Close()
		}
	}()
	return listener.Addr().String()
}
