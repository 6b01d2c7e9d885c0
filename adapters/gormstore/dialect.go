package gormstore

import (
	"database/sql"
	"fmt"
	"strings"

	"github.com/rbackit/rbackit/internal/dberr"
)

// dialect is all that differs between the engines, apart from their locks.
type dialect struct {
	name        string
	isolation   sql.IsolationLevel // of the store's own transactions
	rowsAtATime int                // in one statement

	// Operators and an ORDER BY suffix that compare bytes, whatever the locale.
	below, atLeast, above, byteOrder string
	// anyInteger is a parameter that can be compared with an integer column of any width.
	anyInteger string
	// ownCollation and ruleAge spell the columns of the indexes that order
	// casbin_rule by age. On PostgreSQL, which takes no hints, no other index fits them.
	ownCollation, ruleAge string
	// exactText turns a column of any type and collation into text that equals
	// only the same bytes.
	exactText string
	// kitText is exactText in the form that can use an index of the kit's own tables.
	kitText string
	// onConflict follows an INSERT, takes the key's name, and is followed by assignments.
	onConflict string
	// forUpdate follows a SELECT and locks its rows.
	forUpdate string
	// hint follows a table and names the index to use. The three on casbin_rule
	// are so alike that SQLite and MariaDB often choose badly.
	hint string

	// catalog lists the names of the schema's parts that exist.
	catalog string
	types   *strings.Replacer // fills in the templates in schema.go
}

// mysqlCollation ignores neither case nor trailing spaces. MariaDB reads only
// the first comment and MySQL only the second.
const mysqlCollation = "CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */"

var sqliteDialect = &dialect{
	name:        "sqlite",
	rowsAtATime: 100, // the driver's time to bind grows with the square of the parameters
	below:       "<", atLeast: ">=", above: ">",
	anyInteger: "?", ruleAge: "id",
	exactText:  "CAST(%s AS text) COLLATE BINARY",
	kitText:    "CAST(%s AS text) COLLATE BINARY",
	onConflict: "ON CONFLICT (%s) DO UPDATE SET",
	hint:       " INDEXED BY %s",
	catalog:    `SELECT name FROM sqlite_master UNION ALL SELECT 'rbackit_events.' || name FROM pragma_table_info('rbackit_events')`,
	types: strings.NewReplacer(
		"{serial}", "integer PRIMARY KEY AUTOINCREMENT", "{rule serial}", "integer PRIMARY KEY AUTOINCREMENT",
		"{cell}", "text", "{id}", "text NOT NULL", "{field}", "text NOT NULL", "{text}", "text NOT NULL",
		"{options}", "", "{bytewise}", "", "{if new}", "IF NOT EXISTS",
		"{insert}", "INSERT OR IGNORE", "{once}", ""),
}

var postgresDialect = &dialect{
	name:        "postgres",
	isolation:   sql.LevelReadCommitted,
	rowsAtATime: 1000,
	below:       "~<~", atLeast: "~>=~", above: "~>~", byteOrder: " USING ~<~",
	anyInteger: "CAST(? AS bigint)", ownCollation: ` COLLATE "C"`, ruleAge: "(id + 0)",
	exactText:  "CAST(%s AS text)",
	kitText:    `CAST(%s AS text) COLLATE "default"`,
	onConflict: "ON CONFLICT (%s) DO UPDATE SET",
	forUpdate:  " FOR UPDATE",
	hint:       "%.0s",
	// Tables that a later schema of the search path has are another installation's.
	catalog: `SELECT relname || suffix FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace,
		LATERAL (SELECT '' AS suffix UNION ALL SELECT '.' || attname FROM pg_attribute WHERE attrelid = c.oid AND relname = 'rbackit_events') AS parts
		WHERE nspname = current_schema() AND (relname LIKE 'rbackit%' OR relname LIKE '%casbin_rule')`,
	types: strings.NewReplacer(
		"{serial}", "bigserial PRIMARY KEY", "{rule serial}", "bigserial PRIMARY KEY",
		"{cell}", "varchar(100)", "{id}", "varchar(100) NOT NULL", "{field}", "varchar(255) NOT NULL", "{text}", "text NOT NULL",
		"{options}", "", "{bytewise}", " text_pattern_ops", "{if new}", "IF NOT EXISTS",
		"{insert}", "INSERT", "{once}", " ON CONFLICT DO NOTHING"),
}

var mysqlDialect = &dialect{
	name:        "mysql",
	isolation:   sql.LevelReadCommitted,
	rowsAtATime: 500, // from 1000 values on, MariaDB turns an IN list into a subquery
	below:       "<", atLeast: ">=", above: ">",
	anyInteger: "?", ruleAge: "id",
	exactText:  "CAST(CONVERT(%s USING utf8mb4) AS BINARY)",
	kitText:    "CONVERT(%s USING utf8mb4) /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */",
	onConflict: "ON DUPLICATE KEY UPDATE%.0s",
	forUpdate:  " FOR UPDATE",
	hint:       " FORCE INDEX (%s)",
	catalog: `SELECT index_name FROM information_schema.statistics WHERE table_schema = DATABASE() AND table_name = 'casbin_rule'
		UNION SELECT index_name FROM information_schema.statistics WHERE table_schema = DATABASE() AND table_name LIKE 'rbackit%'
		UNION SELECT CONCAT('rbackit_events.', column_name) FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'rbackit_events'
		UNION SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE()
		UNION SELECT '` + exactCells + `' FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'casbin_rule'
			AND column_name IN ('ptype', 'v0', 'v1', 'v2', 'v3', 'v4', 'v5')
			AND collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') HAVING COUNT(*) = 7`,
	types: strings.NewReplacer(
		"{serial}", "bigint AUTO_INCREMENT PRIMARY KEY", "{rule serial}", "bigint unsigned AUTO_INCREMENT PRIMARY KEY",
		"{cell}", "varchar(100)", "{id}", "varchar(100) NOT NULL", "{field}", "varchar(255) NOT NULL", "{text}", "mediumtext NOT NULL",
		"{options}", " ENGINE=InnoDB "+mysqlCollation, "{bytewise}", "", "{if new}", "/*M! IF NOT EXISTS */",
		"{insert}", "INSERT IGNORE", "{once}", ""),
}

func dialectNamed(name string) (*dialect, error) {
	for _, d := range []*dialect{sqliteDialect, postgresDialect, mysqlDialect} {
		if d.name == name {
			return d, nil
		}
	}
	return nil, fmt.Errorf("the dialect %q is not supported; use sqlite, postgres or mysql", name)
}

// rulesBy returns casbin_rule, to be read through the given index.
func (d *dialect) rulesBy(index string) string { return rulesTable + fmt.Sprintf(d.hint, index) }

// contended reports whether err came from meeting another transaction, so that
// the same work may succeed if it is run again.
func contended(err error) bool {
	code := dberr.Of(err)
	return code.IsDeadlock() || code.MySQL == 1020 || code.SQLite&0xff == 5 || code.SQLite&0xff == 6 // busy, locked
}

func duplicate(err error) bool {
	code := dberr.Of(err)
	return code.State == "23505" || code.MySQL == 1062 || code.SQLite == 2067 || code.SQLite == 1555
}

// SQLite has no code of its own for a missing table, and never translates its messages.
func missingTable(err error) bool {
	code := dberr.Of(err)
	return code.State == "42P01" || code.MySQL == 1146 || code.SQLite != 0 && strings.Contains(err.Error(), "no such table")
}

// rejected reports whether a column's type or a constraint refused a value.
func rejected(err error) bool {
	kind := dberr.Of(err).Kind()
	return kind == dberr.Conflict || kind == dberr.BadValue
}
