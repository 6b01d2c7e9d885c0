package httpauth_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/httpguard"
	"github.com/rbackit/rbackit/internal/testdb"
)

type Company struct {
	ID   int32
	Name string `gorm:"size:8;uniqueIndex"`
	Size int    `gorm:"check:size >= 0"`
}

type Contact struct {
	ID        uint
	CompanyID int32
	Company   Company `gorm:"constraint:OnDelete:RESTRICT"`
}

// The database is opened without GORM's TranslateError.
func TestACallersMistakeIsNeverA500(t *testing.T) {
	testdb.Each(t, func(t *testing.T, engine testdb.DB) {
		db := engine.Open(t)
		must(t, db.AutoMigrate(&Company{}, &Contact{}))
		must(t, db.Create(&Contact{Company: Company{ID: 1, Name: "taken"}}).Error)
		want := func(name, path string, err error, status int) { wantStatus(t, name, path, err, status) }
		for path, id := range map[string]string{"abc": "abc", "1.5": "1.5", "9999999999": "9999999999", "99999999999999999999": "99999999999999999999", "a%00": "a\x00", "%ff": "\xff"} {
			want("the id "+path, "/companies/"+path, db.First(&Company{}, "id = ?", id).Error, 404)
		}
		want("a bound id past the column's range", "/companies/9999999999", db.First(&Company{}, "id = ?", 9999999999).Error, 404)
		want("a name with a NUL", "/companies/a%00", db.First(&Company{}, "name = ?", "a\x00").Error, 404)
		want("a duplicate key", "/", db.Create(&Company{ID: 2, Name: "taken"}).Error, 409)
		want("a duplicate id", "/", db.Create(&Company{ID: 1, Name: "free"}).Error, 409)
		want("a row in use", "/", db.Delete(&Company{ID: 1}).Error, 409)
		want("a missing parent", "/", db.Omit("Company").Create(&Contact{CompanyID: 7}).Error, 409)
		want("a failed check", "/", db.Create(&Company{ID: 3, Size: -1}).Error, 400)
		want("an unknown column", "/", db.First(&Company{}, "missing = 1").Error, 500)
		if engine.Name != "sqlite" { // whose columns take any value
			want("too long a text", "/", db.Create(&Company{ID: 4, Name: strings.Repeat("a", 9)}).Error, 400)
			want("text for a number", "/companies/1", db.Model(&Company{ID: 1}).Update("size", "many").Error, 400)
		}
	})
}

func wantStatus(t *testing.T, name, path string, err error, status int) {
	t.Helper()
	w := httptest.NewRecorder()
	if httpguard.Abort(w, httptest.NewRequest(http.MethodGet, path, nil), err); w.Code != status {
		t.Errorf("%s: %d, want %d, for: %.200v", name, w.Code, status, err)
	}
}

// Each case runs its statements on one connection, while another holds the table busy.
func TestStatusesFollowTheDatabasesCodes(t *testing.T) {
	const german = "SET lc_messages = 'de_DE'; "
	setups := map[string][]string{
		"postgres": {"CREATE TABLE t (r int4range, EXCLUDE USING gist (r WITH &&), name text UNIQUE, at timestamptz)", "INSERT INTO t VALUES ('[1,5)')"},
		"mysql":    {"CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL, old varchar(9) CHARACTER SET utf8mb3)", "INSERT INTO t VALUES (1, 1, '')"},
		"sqlite":   {"CREATE TABLE t (id INTEGER PRIMARY KEY, n INT) STRICT"},
	}
	cases := map[string]map[string]int{
		"postgres": {
			"INSERT INTO t VALUES ('[2,3)')":                                                          409,
			"INSERT INTO t VALUES (int4range(9, 7))":                                                  400,
			"INSERT INTO t (at) VALUES ('2020-01-01 00:00:00+99')":                                    400,
			"INSERT INTO t (name) SELECT string_agg(md5(i::text), '') FROM generate_series(1, 400) i": 400,
			"SET statement_timeout = 1; SELECT pg_sleep(5)":                                           503,
			"SET default_transaction_read_only = on; DELETE FROM t":                                   503,
			"SET lock_timeout = 1; UPDATE busy SET n = 3":                                             503,
			"SELECT missing FROM t":                                                                   500,
		},
		"mysql": {
			german + "INSERT INTO t VALUES (1, 1, '')":                  409,
			german + "INSERT INTO t (id) VALUES (2)":                    400,
			german + "SELECT * FROM t WHERE old = '😀'":                  400,
			german + "SET SESSION TRANSACTION READ ONLY; DELETE FROM t": 503,
			german + "SELECT * FROM busy FOR UPDATE NOWAIT":             503,
			german + "SELECT n FROM t, busy":                            500,
		},
		"sqlite": {
			"INSERT INTO t VALUES (1, 'x')":                  400,
			"INSERT INTO t VALUES ('x', 1)":                  400,
			"PRAGMA query_only = 1; DELETE FROM t":           503,
			"PRAGMA busy_timeout = 0; UPDATE busy SET n = 3": 503,
			"SELECT `UNIQUE constraint failed` FROM t":       500,
		},
	}
	testdb.Each(t, func(t *testing.T, engine testdb.DB) {
		db := engine.Open(t)
		for _, statement := range append(setups[engine.Name], "CREATE TABLE busy (n int)", "INSERT INTO busy VALUES (1)") {
			must(t, db.Exec(statement).Error)
		}
		for statements, status := range cases[engine.Name] {
			own, other := engine.Open(t), db.Begin()
			if strings.Contains(statements, "busy") {
				must(t, other.Exec("UPDATE busy SET n = 2").Error)
			} else {
				other.Rollback()
			}
			err := own.Connection(func(conn *gorm.DB) (err error) {
				for statement := range strings.SplitSeq(statements, "; ") {
					must(t, err)
					err = conn.Exec(statement).Error
				}
				return err
			})
			other.Rollback()
			wantStatus(t, statements, "/", errors.Join(errors.New("saving"), err), status)
		}
		if engine.Name == "postgres" {
			engine.URL += "&default_query_exec_mode=simple_protocol"
			wantStatus(t, "a NUL under the simple protocol", "/", engine.Open(t).Exec("INSERT INTO t (name) VALUES (?)", "a\x00").Error, 400)
		}
	})
}

func TestTooManyConnectionsIs503(t *testing.T) {
	limited := testdb.New(t, "postgres").WithoutSuperuser(t)
	location, err := url.Parse(limited.URL)
	must(t, err)
	must(t, testdb.New(t, "postgres").Open(t).Exec("ALTER ROLE "+location.User.Username()+" CONNECTION LIMIT 0").Error)
	_, err = pgconn.Connect(t.Context(), limited.URL)
	wantStatus(t, "a full server", "/", err, 503)
}

// These take a server of their own to provoke.
func TestStatusesOfErrorsInOtherLanguages(t *testing.T) {
	for _, message := range []string{"ungültige Eingabesyntax für Typ integer: »abc«", "syntaxe en entrée invalide pour le type integer : « abc »"} {
		wantStatus(t, message, "/companies/abc", &pgconn.PgError{Code: "22P02", Message: message}, 404)
		wantStatus(t, message, "/integer/1", &pgconn.PgError{Code: "22P02", Message: message}, 400)
	}
	wantStatus(t, "a full PgBouncer", "/", &pgconn.PgError{Code: "08P01"}, 503)
	wantStatus(t, "too many connections", "/", &mysql.MySQLError{Number: 1040}, 503)
	wantStatus(t, "a text that looks like a code", "/", errors.New("Error 1062"), 500)
}
