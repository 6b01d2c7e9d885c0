package session

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// Server is what the plugin learns of a database at start-up.
type Server struct {
	Dialect sqltext.Dialect
	// SearchPath has the schemas in which it looks for a table, or is nil if it did not say.
	SearchPath []string
	// Returns is set if an INSERT can have RETURNING.
	Returns bool
	// IDStep is how far apart the ids are that MySQL gives.
	IDStep int64
	// PlainBackslash is set if MySQL's mode keeps a backslash from escaping some quotes.
	PlainBackslash bool
}

// Describe asks the server about itself. One that does not answer is taken to have the usual settings.
func Describe(db *gorm.DB) (Server, error) {
	s := Server{IDStep: 1, Returns: slices.Contains(db.Callback().Create().Clauses, "RETURNING")}
	question := "SELECT 'main', 1, ''"
	switch db.Name() {
	case "sqlite", "sqlite3":
	case "postgres":
		s.Dialect, s.Returns, question = sqltext.Postgres, true, "SELECT array_to_string(current_schemas(false), ','), 1, ''"
	case "mysql":
		s.Dialect, question = sqltext.MySQL, "SELECT DATABASE(), @@auto_increment_increment, @@sql_mode"
	default:
		return s, fmt.Errorf("orgscope: cannot read the SQL of %q; use SQLite, PostgreSQL, MySQL or MariaDB", db.Name())
	}
	var path, mode sql.NullString
	if !db.DryRun && Unprepared(db.ConnPool).QueryRowContext(context.Background(), question).Scan(&path, &s.IDStep, &mode) == nil && path.String != "" {
		s.SearchPath = strings.Split(strings.ToLower(path.String), ",")
	}
	s.PlainBackslash = strings.Contains(mode.String, "NO_BACKSLASH_ESCAPES") || strings.Contains(mode.String, "ANSI_QUOTES")
	return s, nil
}
