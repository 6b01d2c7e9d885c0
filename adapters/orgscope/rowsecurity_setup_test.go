package orgscope_test

import (
	"os"
	"strings"
	"testing"

	"gorm.io/driver/postgres"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// secondRun reports whether the suite runs with row security on, as RBACKIT_TEST_ROW_SECURITY=1 asks.
func secondRun(db *gorm.DB) bool {
	return os.Getenv("RBACKIT_TEST_ROW_SECURITY") == "1" && db.Name() == "postgres"
}

// use gives db the plugin. In the second run it also turns row security on,
// connects db as a role that is no superuser, and keeps the policies installed.
func use(t testing.TB, db *gorm.DB, plugin *orgscope.Plugin) {
	t.Helper()
	if !secondRun(db) {
		must(t, db.Use(plugin))
		return
	}
	pool := testdb.DB{Name: "postgres", URL: db.Dialector.(*postgres.Dialector).DSN}.WithoutSuperuser(t).Open(t).ConnPool
	db.ConnPool, db.Statement.ConnPool = pool, pool
	must(t, db.Use(plugin.RowSecurity()))
	must(t, orgscope.ApplyRowSecurity(db))
	must(t, db.Callback().Raw().After("gorm:raw").Register("test:apply", func(tx *gorm.DB) {
		if _, inTx := tx.Statement.ConnPool.(gorm.TxCommitter); !inTx && strings.HasPrefix(tx.Statement.SQL.String(), "CREATE TABLE") {
			must(t, orgscope.ApplyRowSecurity(db))
		}
	}))
}

// seeEveryRow lets a test look into a transaction of the plugin's without it.
func seeEveryRow(t testing.TB, bare *gorm.DB) {
	t.Helper()
	if secondRun(bare) {
		must(t, bare.Exec("SELECT set_config('rbackit.mode', 'everything', true)").Error)
	}
}
