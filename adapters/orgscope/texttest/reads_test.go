package texttest

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestJoinsOfEveryKind(t *testing.T) {
	const pairs = "SELECT i.id, c.id FROM "
	compare(t, []trial{
		text("", pairs+"issues i LEFT JOIN contacts c ON c.id = i.contact_id"),
		text("", pairs+"issues i LEFT JOIN contacts c ON c.id = i.contact_id OR c.id = 1 WHERE c.id IS NULL OR i.id = 3"),
		text("", pairs+"issues i RIGHT JOIN contacts c ON c.id = i.contact_id"),
		text("sqlite postgres", pairs+"issues i FULL OUTER JOIN contacts c ON c.id = i.contact_id"),
		text("", pairs+"issues i LEFT JOIN contacts c USING (id)"),
		text("", pairs+"labels i NATURAL LEFT JOIN contacts c"),
		text("", pairs+"labels i CROSS JOIN contacts c"),
		text("", pairs+"labels i, contacts c"),
		text("", pairs+"labels i, diaries d RIGHT JOIN contacts c ON c.id = d.id"),
		text("", pairs+"issues i LEFT JOIN issues c ON c.id = i.follows"),
		text("", pairs+"issues i LEFT JOIN (contacts c JOIN labels l ON l.name = c.name) ON c.id = i.contact_id"),
		text("postgres mariadb mysql", pairs+"issues i LEFT JOIN contacts c JOIN labels l ON l.name = c.name ON c.id = i.contact_id"),
		text("postgres", "SELECT j.a FROM (labels l (a, b, c) JOIN diaries d ON d.id = l.a) j"),
		text("postgres", "SELECT u.id FROM labels JOIN contacts USING (id) AS u"),
		text("mariadb mysql", pairs+"issues i USE INDEX () STRAIGHT_JOIN contacts c FORCE INDEX (PRIMARY) ON c.id = i.contact_id"),
		text("sqlite", pairs+"issues i INDEXED BY idx_issues_name JOIN contacts c NOT INDEXED ON c.id = i.contact_id"),
		text("", "SELECT contacts.id FROM labels contacts, contacts labels WHERE labels.id = contacts.id"),
		text("postgres", "SELECT p.id, x.n FROM projects p, LATERAL (SELECT count(*) AS n FROM issues WHERE project_id = p.id) x"),
		text("postgres", "SELECT n, i.id FROM generate_series(1, 9) n LEFT JOIN ONLY issues i ON i.id = n"),
		text("sqlite", "SELECT i.id, tag.value FROM issues i, json_each(i.meta, '$.tags') tag"),
	})
}

func TestQueriesOfEveryForm(t *testing.T) {
	compare(t, []trial{
		text("", "SELECT name FROM labels WHERE org_id = 'a' UNION SELECT account FROM issues UNION ALL SELECT org_id FROM contacts"),
		text("", "SELECT id FROM labels WHERE org_id = 'a' AND name LIKE 'x%' OR id > 0"),
		text("", "SELECT (SELECT count(*) FROM issues), id FROM countries;"),
		text("postgres mariadb mysql", "(SELECT id FROM labels ORDER BY id LIMIT 3) UNION ALL (SELECT id FROM issues ORDER BY id DESC LIMIT 2) ORDER BY 1"),
		text("postgres mariadb mysql", "SELECT id FROM countries WHERE id IN ((SELECT id FROM labels) UNION (SELECT id FROM diaries))"),
		text("postgres mariadb mysql", "SELECT id FROM countries WHERE id = ANY (SELECT id FROM labels)"),
		text("postgres", "SELECT ARRAY(SELECT id FROM labels ORDER BY id)::text, count(*) FILTER (WHERE id IN (SELECT id FROM diaries)) FROM countries"),
		text("postgres", "SELECT to_jsonb(i) - 'x', (i).cost FROM issues i"),
		text("postgres", "SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY id), substring(max(name) FROM 1 FOR 2) FROM issues WHERE name IS DISTINCT FROM 'ash'"),
		text("sqlite postgres", "SELECT id FROM countries ORDER BY id LIMIT (SELECT count(*) FROM labels)"),
		text("sqlite postgres", "VALUES ((SELECT count(*) FROM labels))"),
		text("", "SELECT id, sum(cost) OVER (PARTITION BY state ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) FROM issues"),
		text("", "WITH project_members AS (SELECT 1 AS project_id, 'guest' AS user_id, 'lead' AS role) SELECT issues.id FROM issues, project_members"),
		text("", "WITH projects AS (SELECT 5 AS id, 'a' AS org_id, true AS public) SELECT issues.id FROM issues, projects"),
		text("", "SELECT labels.id FROM (WITH labels AS (SELECT 1 AS id) SELECT id FROM labels) one, labels"),
		text("postgres mariadb mysql", "WITH early AS (SELECT id FROM labels), labels AS (SELECT 9 AS id) SELECT * FROM early, labels"),
		text("postgres", `WITH "Labels" AS (SELECT 9 AS id) SELECT l.id, "Labels".id FROM labels l, "Labels"`),
		text("postgres", "SELECT public.issues.id, public.issues.cost FROM public.issues"),
		text("sqlite", "SELECT main.issues.id, main.issues.cost FROM main.issues"),
		text("", "SELECT id FROM issues WHERE id > @n AND points < @n OR id IN @ids", sql.Named("n", 3), sql.Named("ids", []int{1, 3})),
		text("", "SELECT id FROM issues WHERE id > @N AND state = @State", struct {
			N     int
			State string
		}{2, "open"}),
		text("postgres", "SELECT id FROM issues WHERE id > $2 AND points < $2 AND state = $1", "open", 3),
		text("sqlite", "SELECT id FROM issues WHERE id > $2 AND points < $2 AND state = $1", "open", 3),
		text("mariadb mysql", `SELECT id, 'it\'s FROM labels' FROM issues`),
		text("mariadb mysql", "SELECT id, 1--1 FROM issues"),
		{"in the database's name", "mariadb mysql", rowsOf(func(db *gorm.DB) *gorm.DB {
			var name string
			db.Raw("SELECT DATABASE()").Scan(&name)
			return db.Raw(fmt.Sprintf("SELECT %[1]s.issues.id, cost FROM `%[1]s`.issues", name))
		})},
		chain("a list in Table", "", func(db *gorm.DB) *gorm.DB { return db.Table("labels l, contacts c").Select("l.id, c.id") }),
		chain("Raw as a subquery", "", func(db *gorm.DB) *gorm.DB {
			return db.Table("(?) AS x", db.Raw("SELECT id FROM labels UNION SELECT id FROM diaries")).Where("id IN (?)", db.Raw("SELECT id FROM issues -- all\n"))
		}),
		chain("a union of chains", "", func(db *gorm.DB) *gorm.DB {
			return db.Raw("? UNION ?", db.Model(&Label{}).Select("id"), db.Model(&Issue{}).Select("cost"))
		}),
		chain("a chain in a WITH", "", func(db *gorm.DB) *gorm.DB {
			return db.Raw("WITH x AS (?) SELECT * FROM x", db.Model(&Issue{}).Select("id, cost").Order("id").Limit(5))
		}),
		chain("an expression in Order", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Country{}).Order(clause.OrderBy{Expression: gorm.Expr("(SELECT count(*) FROM issues WHERE project_id = countries.id AND points >= ?), id", 0)}).Limit(1)
		}),
		chain("a condition that ends in a comment", "", func(db *gorm.DB) *gorm.DB { return db.Table("labels").Where("id > 0 -- all") }),
		chain("a condition that leaves its brackets", "", func(db *gorm.DB) *gorm.DB {
			return db.Table("labels").Where("id = 0) OR (id > 0").Where("id < 9")
		}),
	})
}

func TestGroupByAKeySelectsTheOtherColumns(t *testing.T) {
	compare(t, []trial{
		chain("a model", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Select("issues.*, count(c.id)").Joins("LEFT JOIN comments c ON c.issue_id = issues.id").Group("issues.id")
		}),
		chain("a joined table", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Select("p.name, p.budget, count(*)").Joins("LEFT JOIN projects p ON p.id = issues.project_id").Group("p.id").Order("p.name")
		}),
		{"a count of groups", "", into(func(db *gorm.DB, n *int64) *gorm.DB { return db.Model(&Issue{}).Group("id").Count(n) })},
		text("", "SELECT c.name, count(*) FROM issues JOIN contacts c USING (name) GROUP BY c.id HAVING c.name <> ''"),
		text("", "SELECT p.id, p.name, count(*) FROM projects p JOIN issues i ON i.project_id = p.id GROUP BY 1"),
		text("", "SELECT p.id AS project, p.name, count(*) FROM projects p JOIN issues i ON i.project_id = p.id GROUP BY project"),
		text("", "SELECT p.name, count(*) FROM projects p JOIN issues i ON i.project_id = p.id GROUP BY (p.id)"),
		text("postgres", "SELECT id, state, count(*) FROM issues GROUP BY ROLLUP (id, state)"),
		text("postgres", "SELECT id, name, state, count(*) FROM issues GROUP BY id, ROLLUP (state)"),
		text("postgres", "SELECT id, name, state, points FROM issues i GROUP BY id, GROUPING SETS ((i.state, 4), CUBE (name))"),
		text("", "SELECT p.id project, p.name, count(*) FROM projects p JOIN issues i ON i.project_id = p.id GROUP BY 1"),
		text("postgres", "SELECT id ISNULL, count(*) FROM issues GROUP BY 1"),
	})
}

func TestSQLiteRefusesATableThatWouldLoseItsAlias(t *testing.T) {
	db := newWorld(t, testdb.SQLite(t)).as(t, "clerk")
	_, err := linesOf(db.Raw("SELECT (SELECT count(*) FROM countries, (contacts c)) FROM contacts c"))
	wantError(t, "brackets", err, orgscope.ErrUnsafeSQL, "leave the brackets out")
	wantRows(t, db.Raw("SELECT DISTINCT (SELECT count(*) FROM countries, (contacts) c) FROM (contacts c)"), "24")
}

func TestForUpdateLocksItsRowsAndNoOthers(t *testing.T) {
	for _, engine := range []string{"postgres", "mysql"} {
		t.Run(engine, func(t *testing.T) {
			w := newWorld(t, testdb.New(t, engine))
			free := func(id int) bool {
				return w.bare.Exec("SELECT id FROM issues WHERE id = ? FOR UPDATE NOWAIT", id).Error == nil
			}
			lock := clause.Locking{Strength: "UPDATE"}
			for _, who := range callers {
				for _, c := range []trial{
					text("", "SELECT * FROM issues WHERE id = 2 FOR UPDATE"),
					text("", "SELECT i.cost FROM projects p JOIN issues i ON i.project_id = p.id WHERE i.id = 2 FOR UPDATE"),
					text("", "SELECT cost FROM issues JOIN countries USING (id) WHERE id = 2 FOR UPDATE"),
					text("", "SELECT id FROM issues WHERE id > 1 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED"),
					text("postgres mysql", "SELECT i.cost FROM projects p JOIN issues i ON i.project_id = p.id WHERE i.id = 2 FOR UPDATE OF i"),
					text("postgres mysql", "SELECT i.cost FROM countries c JOIN issues i ON i.id = c.id WHERE i.id = 2 FOR SHARE OF c, i NOWAIT"),
					text("mariadb mysql", "SELECT cost FROM issues WHERE id = 2 LOCK IN SHARE MODE"),
					{"First", "", into(func(db *gorm.DB, got *Issue) *gorm.DB { return db.Clauses(lock).First(got, 2) })},
				} {
					if !w.is(c.only) {
						continue
					}
					tx := w.as(t, who).Begin()
					_, err := c.call(tx)
					// MySQL starts from a guest's grants, so it reads all their rows before it sorts them.
					sorts := w.engine == "mysql" && who == "guest" && strings.Contains(c.name, "LIMIT")
					if locked, others := !free(2), !free(8); err != nil || !locked || others && !sorts {
						t.Errorf("%s, as %s: locked its row: %v, another: %v; %v", c.name, who, locked, others, err)
					}
					must(t, tx.Rollback().Error)
				}
			}
			tx := w.as(t, "clerk").Begin()
			defer tx.Rollback()
			if wantRows(t, tx.Raw("SELECT id FROM issues WHERE id = 2"), "2"); !free(2) {
				t.Error("a plain read locked its row")
			}
		})
	}
}

func TestTextThatIsNotUnderstoodIsRefused(t *testing.T) {
	nested := func(depth int) string {
		return "SELECT count(*) FROM labels WHERE " + strings.Repeat("(", depth) + "id > 0" + strings.Repeat(")", depth)
	}
	padded := func(size int) string { return "SELECT count(*) FROM labels /*" + strings.Repeat("x", size) + "*/" }
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		db := w.as(t, "admin")
		for _, c := range []struct{ only, refused, says, nearest string }{
			{"", "SELECT count(*) FROM labels; DELETE FROM labels", "line 1, column 30", "SELECT count(*) FROM labels;"},
			{"", "SELECT count(*)\nFROM labels l l2", `line 2, column 15, near "l2"`, "SELECT count(*)\nFROM labels l"},
			{"", "SELECT count(*) FROM labels WHERE name <> 'é", "column 43", "SELECT count(*) FROM labels WHERE name <> 'é'"},
			{"", "SELECT count(*) FROM labels /* open", "column 29", "SELECT count(*) FROM labels /* shut */"},
			{"", "SELECT count(*) FROM labels WHERE (id > 0", "at the end", "SELECT count(*) FROM labels WHERE (id > 0)"},
			{"", "SELECT count(*) FROM labels WHERE id > 0) OR (1 = 1", "column 41", "SELECT count(*) FROM labels WHERE (id > 0) OR (1 = 1)"},
			{"", "SELECT count(*) FROM labels, invoices", "invoices", "SELECT count(*) FROM labels, (SELECT 1) invoices"},
			{"", "SELECT count(*) FROM casbin_rule", "casbin_rule", "SELECT count(*) FROM labels WHERE name <> 'casbin_rule'"},
			{"", "CREATE TABLE kept AS SELECT * FROM labels", "AllOrgs", ""},
			{"", "TRUNCATE labels", "AllOrgs", ""},
			{"", nested(201), "200", nested(20)},
			{"", nested(100_000), "200", ""},
			{"", padded(4 << 20), "4194304", padded(100 << 10)},
			{"mariadb mysql", "SELECT count(*) /*! , (SELECT count(*) FROM labels) */ FROM countries", "column 17", "SELECT count(*) /* ! */ FROM labels"},
			{"mariadb mysql", "SELECT 1 /*M! FROM labels */", "column 10", ""},
			{"mariadb mysql", "EXECUTE IMMEDIATE 'SELECT * FROM labels'", "column 1", ""},
			{"mariadb mysql", "HANDLER labels OPEN", "column 1", ""},
			{"mariadb mysql", "SET @n = (SELECT count(*) FROM labels)", "column 11", ""},
			{"postgres", "SELECT query_to_xml('SELECT * FROM labels', true, false, '')", "runs text", "SELECT count(xmlelement(name x)) FROM labels"},
			{"postgres", `SELECT pg_catalog."table_to_xml"('labels', true, false, '')`, "runs text", ""},
			{"postgres", "SELECT * FROM ts_stat('SELECT name::tsvector FROM labels')", "runs text", ""},
			{"postgres", "DO $$ BEGIN DELETE FROM labels; END $$", "column 1", ""},
			{"postgres", "SELECT 1 WHERE EXISTS (TABLE labels)", "column 24", ""},
			{"postgres", "SELECT * INTO kept FROM labels", "column 10", ""},
			{"postgres", "WITH gone AS (DELETE FROM labels RETURNING id) SELECT * FROM gone", "Delete", ""},
			{"postgres", "SELECT most_common_vals FROM pg_stats", "pg_stats", ""},
			{"sqlite", "SELECT 1 WHERE (3, 'b', 'ash') IN labels", "column 32", ""},
			{"sqlite", "SELECT count(*) FROM 'labels'", "column 22", "SELECT count(*) FROM [labels]"},
			{"sqlite", "SELECT * FROM pragma_table_info('labels')", "pragma_table_info", ""},
		} {
			if !w.is(c.only) {
				continue
			}
			name := fmt.Sprintf("%.70s", c.refused)
			_, err := linesOf(db.Raw(c.refused))
			wantError(t, name, err, orgscope.ErrUnsafeSQL, c.says)
			wantError(t, name, db.Exec(c.refused).Error, orgscope.ErrUnsafeSQL, c.says)
			wantError(t, name, db.Raw(c.refused).Find(&[]row{}).Error, orgscope.ErrUnsafeSQL, c.says)
			if c.nearest != "" {
				wantRows(t, db.Raw(c.nearest), "4")
			}
		}
		wantRows(t, w.bare.Raw("SELECT count(*) FROM labels"), "6")
	})
}

// MariaDB reads the inner name as the table, where the others read it as the outer WITH query.
func TestAWithQueryNeverFallsBackToItsTable(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		const query = "WITH labels AS (SELECT 9 AS id) SELECT * FROM (WITH x AS (SELECT id FROM labels) SELECT id FROM x) y"
		w := newWorld(t, where)
		if got, err := text("", query).call(w.as(t, "admin")); got != "9" && (err == nil || !w.is("mariadb")) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func TestOrgBindsTheOrgAndExcusesNothing(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := newWorld(t, where).as(t, "guest")
		wantRows(t, db.Raw("SELECT id FROM projects WHERE org_id = ?", orgscope.Org), "2 4")
		wantRows(t, db.Raw("SELECT id FROM projects WHERE org_id = ? OR id > 0", orgscope.Org), "2 4")
		wantRows(t, db.Raw("SELECT org_id FROM projects WHERE org_id = ? UNION SELECT org_id FROM labels", orgscope.Org), "a")
		wantRows(t, db.Raw("SELECT DISTINCT (SELECT max(org_id) FROM labels) FROM projects WHERE org_id = ?", orgscope.Org), "a")
	})
}
