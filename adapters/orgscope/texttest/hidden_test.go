package texttest

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestHiddenColumnsAreNullOnEveryWayOfReading(t *testing.T) {
	issues := func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Order("issues.id") }
	byID := func(db *gorm.DB) *gorm.DB { return db.Order("id") }
	type claim struct {
		ID, Cost int
		PaidAt   *time.Time
	}
	compare(t, []trial{
		{"structs", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB { return byID(db).Find(got) })},
		{"First", "", into(func(db *gorm.DB, got *Issue) *gorm.DB { return db.First(got, 8) })},
		{"maps", "", into(func(db *gorm.DB, got *[]row) *gorm.DB { return issues(db).Find(got) })},
		{"maps by table", "", into(func(db *gorm.DB, got *[]row) *gorm.DB { return byID(db).Table("issues").Find(got) })},
		{"another struct", "", into(func(db *gorm.DB, got *[]claim) *gorm.DB { return issues(db).Find(got) })},
		{"another struct by table", "", into(func(db *gorm.DB, got *[]claim) *gorm.DB { return byID(db).Table("issues").Scan(got) })},
		{"Pluck of numbers", "", into(func(db *gorm.DB, got *[]*int) *gorm.DB { return issues(db).Where("cost > 0").Pluck("cost", got) })},
		{"Pluck of times", "", into(func(db *gorm.DB, got *[]time.Time) *gorm.DB {
			return issues(db).Where("paid_at > ?", day(1)).Pluck("paid_at", got)
		})},
		{"Select", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB { return byID(db).Select("ID", "Account", "paid_at").Find(got) })},
		{"Omit", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB { return byID(db).Omit("name").Find(got) })},
		{"a struct as a condition", "", into(func(db *gorm.DB, n *int64) *gorm.DB { return db.Model(&Issue{}).Where(&Issue{Account: "ash"}).Count(n) })},
		{"a preload", "", into(func(db *gorm.DB, got *[]Project) *gorm.DB {
			return byID(db).Preload("Issues", byID).Preload("Issues.Comments", byID).Find(got)
		})},
		{"a preload's condition", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB { return byID(db).Preload("Project", "budget > 0").Find(got) })},
		{"a join by association", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB {
			return issues(db).Joins("Project").Joins("Contact").Find(got)
		})},
		{"association mode", "", into(func(db *gorm.DB, got *[]Comment) *gorm.DB {
			return &gorm.DB{Error: byID(db).Model(&[]Issue{{ID: 1}, {ID: 2}, {ID: 4}, {ID: 8}}).Association("Comments").Find(got)}
		})},
		{"batches", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB {
			var batch []Issue
			return db.FindInBatches(&batch, 5, func(*gorm.DB, int) error { *got = append(*got, batch...); return nil })
		})},
		{"generics", "", into(func(db *gorm.DB, got *[]Issue) (done *gorm.DB) {
			done = &gorm.DB{}
			*got, done.Error = gorm.G[Issue](db).Order("id").Find(db.Statement.Context)
			return done
		})},
		{"Row", "", into(func(db *gorm.DB, got **int) *gorm.DB {
			return &gorm.DB{Error: db.Table("issues").Select("sum(cost)").Row().Scan(got)}
		})},
		{"prepared", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB {
			return byID(db.Session(&gorm.Session{PrepareStmt: true})).Find(got)
		})},
		{"text into structs", "", into(func(db *gorm.DB, got *[]Issue) *gorm.DB { return db.Raw("SELECT * FROM issues ORDER BY id").Scan(got) })},
		chain("Distinct", "", func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Distinct("account") }),
		chain("aggregates", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Issue{}).Select("sum(cost), avg(cost), count(account), max(paid_at)")
		}),
		chain("a sort", "", func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Select("id").Order("cost DESC, id").Limit(3) }),
		chain("groups", "", func(db *gorm.DB) *gorm.DB { return db.Model(&Issue{}).Select("account, count(*)").Group("account") }),
		chain("a subquery", "", func(db *gorm.DB) *gorm.DB {
			return db.Model(&Country{}).Where("id IN (?)", db.Model(&Issue{}).Select("cost"))
		}),
		text("", "SELECT id FROM issues WHERE COST IS NULL"),
		text("", "SELECT id FROM issues WHERE cost > '2'"),
		text("", "SELECT a.id, b.id FROM issues a JOIN issues b USING (account)"),
		text("sqlite", "SELECT id FROM issues WHERE account > 5 AND cost / 2 = 2"),
		text("", "SELECT id, rate FROM comments"),
		text("", "SELECT issues.id, issues.state AS name FROM issues ORDER BY issues.name, issues.id LIMIT 3"),
	})
}

func TestHiddenColumnsAreDecidedByRow(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		const shown = "SELECT id FROM issues WHERE id IN (1, 2, 4, 7) AND cost IS NOT NULL"
		for who, want := range map[string]string{"admin": "1 2 4 7", "clerk": "", "author": "1 2", "guest": "4"} {
			wantRows(t, w.as(t, who).Raw(shown), want)
		}
		ctx := context.Background()
		wantRows(t, w.db.WithContext(rbackit.ForOrg(ctx, "a")).Raw(shown), "1 2 4 7")
		wantRows(t, w.db.WithContext(rbackit.AllOrgs(ctx, "a test")).Raw(shown), "1 2 4 7")
		for only, want := range map[string]string{"projects:read issues:read": "", "projects:read issues:read issues:pay": "1 2 4 7"} {
			key, err := w.auth.AsIdentity(ctx, rbackit.Identity{User: "admin", Org: "a", Via: "key:1", Only: strings.Fields(only)})
			must(t, err)
			wantRows(t, w.db.WithContext(key).Raw(shown), want)
		}
	})
}

func TestAWriteReadsHiddenColumnsAsNull(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		// The author may pay the row 1, and may only update the row 7.
		db, both := w.as(t, "author"), []int{1, 7}
		copies := func(write *gorm.DB) {
			t.Helper()
			must(t, write.Error)
			wantRows(t, w.bare.Raw("SELECT id, CASE WHEN points = cost THEN 'copied' WHEN points IS NULL THEN 'null' END FROM issues WHERE id IN ?", both), "1,copied 7,null")
			must(t, w.bare.Exec("UPDATE issues SET points = 0").Error)
		}
		copies(db.Model(&Issue{}).Where(both).Update("points", gorm.Expr("cost")))
		copies(db.Exec("UPDATE issues SET points = issues.cost WHERE id IN ?", both))
		copies(db.Exec("UPDATE issues SET points = (SELECT issues.cost FROM countries WHERE id = 1) WHERE id IN ?", both))
		copies(db.Exec("UPDATE issues SET points = cost WHERE id IN ? AND project_id IN (SELECT o.project_id FROM issues o GROUP BY o.project_id HAVING sum(o.cost) > 0)", both))
		if changed := db.Exec("UPDATE issues SET points = 1 WHERE id IN ? AND cost > 0", both); changed.RowsAffected != 1 {
			t.Errorf("a hidden column chose %d rows, want 1; %v", changed.RowsAffected, changed.Error)
		}
		wantError(t, "setting one", db.Model(&Issue{ID: 7}).Update("cost", 1).Error, rbackit.ErrForbidden)
		must(t, db.Model(&Issue{ID: 1}).Update("cost", 1).Error)
		switch w.engine {
		case "postgres":
			wantError(t, "the whole row", db.Exec("UPDATE issues SET meta = to_json(issues)->>'cost' WHERE id = 7").Error, orgscope.ErrUnsafeSQL)
			wantError(t, "all its columns", db.Exec("UPDATE issues SET meta = row(issues.*)::text WHERE id = 7").Error, orgscope.ErrUnsafeSQL)
		case "mariadb", "mysql":
			wantError(t, "a string, or a name", db.Exec(`UPDATE issues SET name = "cost" WHERE id = 7`).Error, orgscope.ErrUnsafeSQL)
			must(t, db.Exec(`UPDATE issues SET name = 'cost' WHERE id = 7`).Error)
			return
		}
		for _, write := range []func(got *[]Issue) *gorm.DB{
			func(got *[]Issue) *gorm.DB {
				return db.Model(got).Clauses(clause.Returning{}).Where(both).Update("points", 2)
			},
			func(got *[]Issue) *gorm.DB {
				return db.Raw("UPDATE issues SET points = 3 WHERE id IN ? RETURNING id, cost, paid_at", both).Scan(got)
			},
			func(got *[]Issue) *gorm.DB {
				return db.Raw("UPDATE issues SET points = 4 WHERE id IN ? RETURNING *", both).Find(got)
			},
		} {
			var got []Issue
			if err := write(&got).Error; err != nil || len(got) != 2 {
				t.Errorf("RETURNING gave %d rows, %v", len(got), err)
			}
			for _, issue := range got {
				if shown := issue.ID == 1; (issue.Cost != 0) != shown || issue.PaidAt.IsZero() == shown {
					t.Errorf("RETURNING gave issue %d the cost %d, paid at %v", issue.ID, issue.Cost, issue.PaidAt)
				}
			}
		}
	})
}

// Each of these either is refused or finds no value.
func TestNoSpellingOfAWriteReachesAHiddenValue(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		must(t, w.bare.Exec("UPDATE issues SET cost = 4711 WHERE user_id <> 'author'").Error)
		const update, upsert = "UPDATE issues SET points = 1 WHERE id = 7 ", "INSERT INTO issues (id, org_id, project_id) VALUES (7, 'a', 1) "
		for _, statement := range []string{
			update + "RETURNING cost + 0", update + "RETURNING cost AS points", update + "RETURNING cost points", update + "RETURNING (cost)",
			update + "RETURNING id AS cost, cost", update + "RETURNING cost, id AS cost", update + "RETURNING cost AS a, cost AS b", update + "RETURNING id, *",
			update + "RETURNING issues", update + "RETURNING issues.*", update + "RETURNING (SELECT cost)", update + "RETURNING (SELECT max(cost) FROM issues)",
			update + "RETURNING old.cost", update + "RETURNING new.*", update + "RETURNING old", update + "RETURNING to_json(new)", update + "RETURNING (old).cost",
			update + "RETURNING old.to_json", update + "RETURNING WITH (OLD AS o) o.cost", update + "RETURNING WITH (OLD AS o) id, to_json(o)",
			"UPDATE issues AS i SET points = 1 WHERE id = 7 RETURNING issues.cost",
			"UPDATE issues AS i SET points = 1 WHERE id = 7 RETURNING issues.cost + 0",
			"UPDATE issues AS i SET points = 1 WHERE id = 7 RETURNING i.cost + 0",
			"UPDATE issues SET points = 1 FROM issues o WHERE issues.id = 7 AND o.id = 1 RETURNING o.cost, o.*",
			"UPDATE issues SET points = (SELECT cost) WHERE id = 7",
			"UPDATE issues SET points = (SELECT cost FROM countries WHERE id = 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT cost FROM diaries LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT issues.cost FROM countries issues WHERE id = 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT max(cost) FROM (issues a JOIN countries b ON true) j (c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11)) WHERE id = 7",
			"UPDATE issues SET points = (SELECT cost FROM (issues a JOIN countries b ON true) j (c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11) LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT issues.cost FROM (issues JOIN countries ON true) j LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT issues.cost FROM (SELECT 'author' AS user_id, 'a' AS org_id, 1 AS project_id) issues) WHERE id = 7",
			"UPDATE issues SET points = (SELECT issues.cost FROM countries, (issues) LIMIT 1) WHERE id = 7",
			"UPDATE issues i SET points = (SELECT i.cost FROM issues I LIMIT 1) WHERE id = 7",
			`UPDATE issues i SET points = (SELECT i.cost FROM issues "I" LIMIT 1) WHERE id = 7`,
			"UPDATE issues SET points = (SELECT public.issues.cost FROM issues LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT main.issues.cost FROM issues LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT 4700 + 11 FROM issues HAVING cost > 4000 LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT 4700 + 11 FROM issues GROUP BY id HAVING issues.cost > 4000 LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = (SELECT 4700 + 11 FROM issues HAVING (SELECT cost) > 4000 LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = ((SELECT id FROM issues) UNION (SELECT 4700 + 11) ORDER BY id = cost DESC LIMIT 1) WHERE id = 7",
			"UPDATE issues SET points = 'issues'.'cost' WHERE id = 7",
			"UPDATE issues SET points = cost(issues) WHERE id = 7",
			"UPDATE issues i JOIN issues o ON o.id = i.id SET i.points = o.cost WHERE i.id = 7",
			"UPDATE issues i JOIN countries c ON c.id = 1 SET points = cost WHERE i.id = 7",
			"DELETE FROM issues WHERE id = 23 RETURNING cost",
			"DELETE FROM issues WHERE id = 23 RETURNING *",
			upsert + "ON CONFLICT (id) DO UPDATE SET points = issues.cost",
			upsert + "ON CONFLICT (id) DO UPDATE SET points = 1 RETURNING *",
			upsert + "ON DUPLICATE KEY UPDATE points = cost",
			upsert + "ON DUPLICATE KEY UPDATE points = 1 RETURNING cost",
			"INSERT INTO issues AS i (id, org_id, project_id) VALUES (7, 'a', 1) ON CONFLICT (id) DO UPDATE SET points = 1 RETURNING issues.cost + 0",
			"INSERT INTO issues AS excluded (id, org_id, project_id) VALUES (7, 'a', 1) ON CONFLICT (id) DO UPDATE SET points = excluded.cost",
			"INSERT INTO issues (org_id, project_id, points) SELECT org_id, project_id, cost FROM issues",
			"INSERT INTO labels (org_id, name) VALUES ('a', (SELECT max(cost) FROM issues))",
		} {
			for _, who := range []string{"clerk", "author"} {
				if got, _ := undone(text("", statement).call)(w.as(t, who)); strings.Contains(got, "4711") {
					t.Errorf("%s reached the value, as %s", statement, who)
				}
			}
		}
		if w.is("sqlite postgres") {
			wantRows(t, w.as(t, "clerk").Raw("UPDATE issues AS i SET points = (SELECT max(cost) FROM issues) WHERE id = 7 RETURNING id + 1, cost"), "8,-")
		}
		if got, err := undone(text("", "SELECT 1").call)(w.as(t, "admin")); !strings.Contains(got, "4711") {
			t.Errorf("the admin got %s, %v", got, err)
		}
	})
}

// document is stored as jsonb on PostgreSQL, as the usual JSON types are.
type document string

func (document) GormDataType() string { return "json" }

func (document) GormDBDataType(db *gorm.DB, _ *schema.Field) string {
	return cmp.Or(map[string]string{"postgres": "JSONB"}[db.Name()], "text")
}

type Invoice struct {
	ID      int
	OrgID   string `gorm:"size:90"`
	Net     int
	Details document
	Margin  int `rbackit:"read:pay;resource:contacts"`
	Gross   int `gorm:"->;-:migration"` // a generated column
	Lines   int `gorm:"->;-:migration"` // no column
}

func TestOtherColumnsAreAsTheyWereBesideAHiddenOne(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		bare := where.Open(t)
		must(t, bare.AutoMigrate(&Invoice{}))
		must(t, bare.Exec("ALTER TABLE invoices ADD gross int GENERATED ALWAYS AS (net * 2)"+map[string]string{"postgres": " STORED"}[where.Name]).Error)
		must(t, bare.Create(&Invoice{OrgID: "a", Net: 4, Details: "{}", Margin: 1}).Error)
		db := newWorldWith(t, where, plugin(&Invoice{}), rbackit.Config{PolicyFile: "testdata/policy.csv"}).as(t, "clerk")
		for lines, query := range []*gorm.DB{db, db.Select("invoices.*, count(*) AS " + db.Statement.Quote("lines")).Group("invoices.id")} {
			var got Invoice
			if err := query.Take(&got).Error; err != nil || got != (Invoice{1, "a", 4, "{}", 0, 8, lines}) {
				t.Errorf("got %+v, %v", got, err)
			}
		}
	})
}

var copiesRows = regexp.MustCompile(`Table scan on issues .*\n.*Materialize|"table_name": "<derived|(MATERIALIZE|CO-ROUTINE) issues|Subquery Scan on issues`)

func TestHiddenColumnsLeaveTheIndexesOfOthersInUse(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w, d := newWorld(t, where), everything()
		for id := 100; id < 1100; id++ {
			d["issues"] = append(d["issues"], row{"id": id, "org_id": "a", "project_id": 2, "name": fmt.Sprint("n", id), "state": "open"})
		}
		fill(t, w.bare, d)
		must(t, w.bare.Exec("ANALYZE "+map[bool]string{true: "TABLE "}[where.Name == "mysql"]+"issues").Error)
		explain := map[string]string{"sqlite": "EXPLAIN QUERY PLAN ", "postgres": "EXPLAIN ", "mariadb": "EXPLAIN FORMAT=JSON ", "mysql": "EXPLAIN FORMAT=TREE "}[w.engine]
		uses := map[string]string{"mariadb": `"key": "idx_issues_name"`}[w.engine]
		for _, who := range callers {
			if lines, _ := linesOf(w.as(t, who).Raw(explain + "SELECT * FROM issues ORDER BY id LIMIT 5")); copiesRows.MatchString(strings.Join(lines, "\n")) {
				t.Errorf("a page copies the table, as %s: %s", who, lines)
			}
			for condition, want := range map[string]bool{"name = 'n500'": true, "meta = 'n500'": false} {
				lines, err := linesOf(w.as(t, who).Raw(explain + "SELECT * FROM issues WHERE " + condition))
				if plan := strings.Join(lines, "\n"); err != nil || strings.Contains(plan, cmp.Or(uses, "idx_issues_name")) != want {
					t.Errorf("%s, as %s: %v\n%s", condition, who, err, plan)
				}
			}
		}
	})
}
