// Package dburl opens the database that a command-line flag names.
package dburl

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/glebarez/sqlite"
	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"gorm.io/driver/mysql"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
)

const forms = "give a SQLite file, postgres://user:password@host:port/database or mysql://user:password@host:port/database"

// errMalformed stands in for the parsers' errors, which quote the URL.
var errMalformed = errors.New("the database URL cannot be read; " + forms + ", with any of @ : / ? # % in the password percent-encoded")

// sqliteOptions make writers queue, and let readers work beside them. The
// timeout comes first because the change to WAL may have to wait.
const sqliteOptions = "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=foreign_keys(1)&_txlock=immediate"

// Open connects to a SQLite file, a postgres:// URL or a mysql:// URL. A nil
// cfg means GORM's defaults. No error shows the password.
func Open(rawURL string, cfg *gorm.Config) (*gorm.DB, error) {
	dialector, shown, err := parse(rawURL)
	if err != nil {
		return nil, err
	}
	if cfg == nil {
		cfg = &gorm.Config{}
	}
	db, err := connect(dialector, cfg)
	if err != nil {
		return nil, fmt.Errorf("cannot open the database %s: %w", shown, err)
	}
	return db, nil
}

// parse also returns a name for the database that is safe to show.
func parse(rawURL string) (dialector gorm.Dialector, shown string, err error) {
	scheme, _, isURL := strings.Cut(rawURL, "://")
	if !isURL {
		return sqliteFile(rawURL)
	}
	u, err := url.Parse(rawURL)
	// An @ after the host is the rest of a password that was cut short.
	if err != nil || strings.Contains(u.EscapedPath()+u.Fragment, "@") || u.User == nil && strings.Contains(u.RawQuery, "@") {
		return nil, "", errMalformed
	}
	shown = u.Scheme + "://" + u.Host + u.Path
	switch scheme {
	case "postgres", "postgresql":
		if _, err := pgx.ParseConfig(rawURL); err != nil {
			return nil, "", errMalformed
		}
		return postgres.Open(rawURL), shown, nil
	case "mysql":
		dialector, err = mysqlServer(u)
		return dialector, shown, err
	}
	return nil, "", fmt.Errorf("the database URL has the unknown scheme %q; %s", u.Scheme, forms)
}

func sqliteFile(path string) (gorm.Dialector, string, error) {
	switch {
	case path == "":
		return nil, "", errors.New("no database is named; " + forms)
	case strings.Contains(path, "password=") || strings.Contains(path, "@") && strings.Contains(path, ":"):
		// A driver's own connection string would otherwise become a file's name.
		return nil, "", errMalformed
	}
	// The driver calls this "out of memory".
	if _, err := os.Stat(filepath.Dir(path)); errors.Is(err, fs.ErrNotExist) {
		return nil, "", fmt.Errorf("cannot open the database %s: its folder does not exist", path)
	}
	escaped := strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23").Replace(path)
	return sqlite.Open("file:" + escaped + "?" + sqliteOptions), path, nil
}

func mysqlServer(u *url.URL) (gorm.Dialector, error) {
	config, err := mysqldriver.ParseDSN("/?" + u.Query().Encode())
	if err != nil {
		return nil, errMalformed
	}
	config.Net, config.Addr = "tcp", u.Host
	if u.Port() == "" {
		config.Addr = net.JoinHostPort(u.Hostname(), "3306")
	}
	config.User = u.User.Username()
	config.Passwd, _ = u.User.Password()
	config.DBName = strings.TrimPrefix(u.Path, "/")
	config.ParseTime = true
	return mysql.Open(config.FormatDSN()), nil
}
