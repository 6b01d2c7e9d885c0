package orgscope_test

import (
	"errors"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// leadingComment puts a comment before a query, as tracing libraries do.
type leadingComment string

func (c leadingComment) Build(builder clause.Builder) { _, _ = builder.WriteString(string(c)) }

func (c leadingComment) ModifyStatement(stmt *gorm.Statement) {
	stmt.Clauses["SELECT"] = clause.Clause{BeforeExpression: c}
}

func TestAPartitionIsHeldUnderItsOwnName(t *testing.T) {
	type Reading struct {
		OrgID, Name string
		Year        int
	}
	app := testdb.New(t, "postgres").WithoutSuperuser(t)
	db, plain := app.Open(t), app.Open(t)
	must(t, plain.Exec(`CREATE TABLE readings (org_id text, name text, year int) PARTITION BY LIST (year);
		CREATE TABLE readings_1 PARTITION OF readings FOR VALUES IN (1);
		INSERT INTO readings VALUES ('a', 'ours', 1), ('b', 'theirs', 1)`).Error)
	must(t, db.Use(orgscope.New(&Reading{}).RowSecurity()))
	must(t, orgscope.ApplyRowSecurity(db))
	names := func(table string) string { return scan(inOrg(db, "a").Raw("SELECT name FROM " + table)) }
	equal(t, "a partition", names("readings_1"), unsafe)
	equal(t, "the same for its model", find[Reading](inOrg(db, "a").Table("readings_1")), "ours")
	equal(t, "on a bare connection", scan(plain.Raw("SELECT name FROM readings_1")), "")

	must(t, plain.Exec("CREATE TABLE readings_2 PARTITION OF readings FOR VALUES IN (2); INSERT INTO readings_2 VALUES ('b', 'new', 2)").Error)
	mentions(t, "a new partition", orgscope.CheckRowSecurity(db), "child table readings_2 lacks the policy")
	equal(t, "by its name", names("readings_2"), unsafe)
	equal(t, "through its table", names("readings"), "ours")
	must(t, errors.Join(orgscope.ApplyRowSecurity(db), orgscope.CheckRowSecurity(db)))
	equal(t, "once it has the policy", scan(plain.Raw("SELECT name FROM readings_2")), "")
}

func TestTheKitsOwnStatementsLeaveOnlyTheCallerInATransaction(t *testing.T) {
	w, _ := securedWorld(t, worldPlugin())
	equal(t, "the rows that the connection sees", undone(w.db.WithContext(w.as(t, "author")), func(tx *gorm.DB) string {
		_, err := orgscope.ErasePersonal(tx, "author")
		var n int
		return spell(&n, errors.Join(err, tx.Statement.ConnPool.QueryRowContext(t.Context(), "SELECT count(*) FROM companies").Scan(&n)))
	}), "2")
}

func TestAStatementOfAnyShapeRunsAsItsCaller(t *testing.T) {
	w, app := securedWorld(t, worldPlugin())
	must(t, w.db.WithContext(w.as(t, "all")).Exec("CREATE FUNCTION how_many() RETURNS bigint AS 'SELECT 0' LANGUAGE sql").Error)
	must(t, w.bare.Exec("CREATE OR REPLACE FUNCTION how_many() RETURNS bigint AS 'SELECT count(*) FROM tags' LANGUAGE sql").Error)
	for _, mode := range []string{"cache_statement", "describe_exec", "exec", "simple_protocol"} {
		for _, prepared := range []bool{false, true} {
			db := testdb.DB{Name: app.Name, URL: app.URL + "&default_query_exec_mode=" + mode}.Open(t)
			must(t, db.Use(worldPlugin().RowSecurity()))
			db = db.Session(&gorm.Session{Context: w.as(t, "owner"), PrepareStmt: prepared})
			equal(t, mode+": a comment on a model's query", find[Tag](db.Clauses(leadingComment("/* route='/files/*path' */ */"))), "cold hot")
			for text, want := range map[string]string{
				"/** why **/ SELECT name FROM tags":                                             "cold hot",
				"/* a /* nested */ comment */ SELECT how_many()":                                "2",
				"with\nrecursive/**/t AS (SELECT name FROM tags) SELECT * FROM t":               "cold hot",
				"WITH recursive_tags AS (SELECT name FROM tags) SELECT * FROM recursive_tags":   "cold hot",
				"((SELECT name FROM tags) UNION SELECT ';') ORDER BY 1; -- done":                "; cold hot",
				"VALUES ((SELECT count(*) FROM tags))":                                          "2",
				"SELECT name FROM tags FOR UPDATE":                                              "cold hot",
				"UPDATE tags SET name = name RETURNING name":                                    "cold hot",
				"DELETE FROM tags t USING companies c WHERE c.id = t.id RETURNING c.name":       "Acme Apex",
				"INSERT INTO notes (org_id, name) SELECT org_id, name FROM tags RETURNING name": "cold hot",
			} {
				got := undone(db, func(tx *gorm.DB) string {
					// The statement before it, and the one that is rolled back, are another org's.
					other := tx.WithContext(w.as(t, "bob@b"))
					find[Tag](other)
					undone(other, func(nested *gorm.DB) string { return scan(nested.Raw("SELECT 1 / 0")) })
					return scan(tx.Raw(text))
				})
				equal(t, mode+": "+text, got, want)
			}
			pool, err := db.DB()
			must(t, err)
			var left int
			must(t, pool.QueryRow("SELECT count(*) FROM tags").Scan(&left))
			equal(t, mode+": the rows that the pool sees afterwards", show(left), "0")
		}
	}
	all := w.db.WithContext(w.as(t, "all"))
	equal(t, "several statements, of which the first reaches no rows", affected(all.Exec("SET LOCAL lock_timeout = 0; UPDATE tags SET name = name")), "4")
	equal(t, "a statement that must come first", undone(all, func(tx *gorm.DB) string {
		return done(tx.Exec("/* * */ SET TRANSACTION ISOLATION LEVEL SERIALIZABLE").Error)
	}), "ok")
}
