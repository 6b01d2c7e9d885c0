package orgscope_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/jackc/pgx/v5"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

// securedWorld is newWorld under row security. It also returns the database as the app reaches it.
func securedWorld(t *testing.T, plugin *orgscope.Plugin) (*world, testdb.DB) {
	t.Helper()
	where := testdb.New(t, "postgres")
	app := where.WithoutSuperuser(t)
	w := &world{db: app.Open(t), bare: where.Open(t), events: &eventLog{}}
	must(t, w.db.Use(plugin.RowSecurity()))
	migrate(t, w.db)
	must(t, orgscope.ApplyRowSecurity(w.db))
	seed(t, w.bare, true)
	w.start(t, "testdata/policy.csv")
	must(t, w.auth.AddMember(w.as(t, "job"), "author", "author"))
	w.events.take()
	return w, app
}

func (w *world) verify() error {
	gin.SetMode(gin.ReleaseMode)
	signIn := rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return rbackit.Identity{}, nil })
	return middleware.New(w.auth, signIn).Verify(gin.New())
}

func mentions(t *testing.T, what string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want an error with %q", what, err, want)
	}
}

func TestHandWrittenSQLUnderRowSecurity(t *testing.T) {
	w, _ := securedWorld(t, worldPlugin().Shared("settings", "names"))
	all := w.db.WithContext(w.as(t, "all"))
	must(t, all.Exec("CREATE VIEW names AS SELECT name FROM companies UNION SELECT name FROM tags").Error)
	must(t, all.Exec("CREATE VIEW doc_names AS SELECT name FROM docs").Error)
	must(t, all.Exec("CREATE FUNCTION how_many() RETURNS bigint AS 'SELECT count(*) FROM tags' LANGUAGE sql").Error)
	must(t, w.verify())
	w.events.take()
	query := func(as, text, want string, values ...any) check {
		return check{name: as + " " + text, as: as, want: want, call: func(db *gorm.DB) string { return scan(db.Raw(text, values...)) }}
	}
	exec := func(as, text, want, changes string) check {
		return check{name: as + " " + text, as: as, want: want, changes: changes, call: func(db *gorm.DB) string { return affected(db.Exec(text)) }}
	}
	with := func(events string, c check) check { c.events = events; return c }
	audited := func(c check) check { return with("all billing", c) }
	w.run(t, []check{
		query("owner", "SELECT name FROM companies WHERE org_id = ? UNION SELECT name FROM tags", "Acme Apex cold hot", orgscope.Org),
		query("owner", "(SELECT name FROM companies) UNION (SELECT name FROM tags)", "Acme Apex cold hot"),
		query("owner", "-- why\n/* and how */ WITH RECURSIVE c AS (SELECT name FROM companies) SELECT name FROM c;", "Acme Apex"),
		query("owner", "SELECT name FROM names", "Acme Apex cold hot"),
		query("bob@b", "SELECT name FROM names", "Bolt Zenith last secret"),
		query("nobody", "SELECT name FROM companies", noOrg),
		query("owner", "SELECT how_many()", "2"),
		query("nobody", "SELECT how_many()", "0"),
		query("owner", "SELECT name FROM lines", "First Second"),
		query("author", "SELECT name FROM entries", "Friday Monday Tuesday"),
		query("job", "SELECT name FROM entries", ""),
		query("owner", "SELECT name FROM doc_names", unsafe),
		query("author", "SELECT name FROM docs", "Plan"),
		audited(query("all", "SELECT name FROM companies", "Acme Apex Bolt Zenith")),
		query("all", "SELECT name FROM journals", unsafe),

		exec("owner", "INSERT INTO pages (doc_id, name) VALUES (1, 'x')", "1", "pages(new,1,x)"),
		with("cross docs:99@b", exec("owner", "INSERT INTO pages (doc_id, name) VALUES (99, 'x')", notFound, "")),
		with("denied companies:update", exec("owner", "UPDATE companies SET org_id = 'b'", forbidden, "")),
		exec("owner", "WITH gone AS (DELETE FROM tags RETURNING id) SELECT count(*) FROM gone", unsafe, ""),
		exec("author", "UPDATE entries SET name = 'x' WHERE id IN (1, 99)", "1", "entries(1,1,x)"),
		with("denied journals:link", exec("author", "UPDATE journals SET org_id = 'b'", forbidden, "")),
		exec("owner", "TRUNCATE tags", unsafe, ""),
		exec("owner", "DELETE FROM tags; TRUNCATE tags", unsafe, ""),
		exec("owner", "ALTER TABLE tags DISABLE ROW LEVEL SECURITY", unsafe, ""),
		audited(exec("all", "DELETE FROM tags WHERE id = 1; DELETE FROM tags WHERE id = 99", "1", "-tags(1) -tags(99)")),
		audited(exec("all", "CREATE INDEX CONCURRENTLY ON tags (org_id)", "0", "")),
		{name: "a miss is audited", want: "no record", events: "cross companies:51@b", call: func(db *gorm.DB) string { return first[Company](db, 51) }},
	})
	// A constraint that is added by a migration is checked against every row.
	must(t, w.bare.Exec("UPDATE deals SET contact_id = 77 WHERE id = 99").Error)
	mentions(t, "a foreign key that another org's row breaks", w.db.Migrator().CreateConstraint(&Contact{}, "Deals"), "violates foreign key")
}

// The SQL here has no condition, and the plugin adds none to it.
func TestTheDatabaseAloneKeepsCallersApart(t *testing.T) {
	w, app := securedWorld(t, worldPlugin())
	callers := []struct {
		ctx  context.Context
		sees string
	}{
		{w.as(t, "owner"), "Acme Apex Boss"}, {w.as(t, "author"), "Acme Apex Linked Mine"},
		{w.as(t, "bob@b"), "Bolt Far Zenith"}, {w.as(t, "job"), "Acme Apex"}, {rbackit.ForOrg(t.Context(), "A"), ""},
	}
	const everything = "SELECT name FROM companies UNION SELECT name FROM journals"
	for name, route := range map[string]func(t *testing.T) testdb.DB{
		"directly":            func(*testing.T) testdb.DB { return app },
		"prepared statements": func(*testing.T) testdb.DB { return app },
		"the simple protocol": func(*testing.T) testdb.DB {
			return testdb.DB{Name: app.Name, URL: app.URL + "&default_query_exec_mode=simple_protocol"}
		},
		"through PgBouncer": func(t *testing.T) testdb.DB { return app.BehindPgBouncer(t, 2) },
	} {
		t.Run(name, func(t *testing.T) {
			db := route(t).Open(t)
			must(t, db.Use(worldPlugin().RowSecurity()))
			pool, err := db.DB()
			must(t, err)
			pool.SetMaxOpenConns(3)
			db = db.Session(&gorm.Session{PrepareStmt: name == "prepared statements"})
			var workers sync.WaitGroup
			var answered atomic.Int64
			for seed := range uint64(6) {
				random := rand.New(rand.NewPCG(seed, 16))
				look := func(db *gorm.DB) {
					c := callers[random.IntN(len(callers))]
					var names []string
					// After a cancellation, pgx may hand out a connection that it is closing.
					if err := db.WithContext(c.ctx).Raw(everything).Scan(&names).Error; errors.Is(err, driver.ErrBadConn) {
						return
					} else if got := spell(names, err); got != c.sees {
						t.Errorf("got %q, want %q", got, c.sees)
					}
					answered.Add(1)
				}
				workers.Go(func() {
					for range 25 {
						ctx := callers[random.IntN(2)].ctx
						switch random.IntN(7) {
						case 0:
							db.WithContext(ctx).Exec("SELECT 1/0 FROM companies")
						case 1:
							brief, cancel := context.WithTimeout(ctx, 2*time.Millisecond)
							db.WithContext(brief).Exec("SELECT pg_sleep(0.01) FROM companies")
							cancel()
						case 2:
							db.WithContext(w.as(t, "all")).Exec("SELECT 1 FROM companies; SELECT 1")
						case 3:
							_ = db.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
								look(tx)
								_ = tx.Transaction(func(inner *gorm.DB) error { look(inner); return inner.Exec("SELECT 1/0").Error })
								look(tx)
								return pick(random, nil, errors.ErrUnsupported)
							})
						case 4:
							var seen int
							if err := pool.QueryRow("SELECT count(*) FROM (" + everything + ") rows").Scan(&seen); err != nil && !errors.Is(err, driver.ErrBadConn) || seen > 0 {
								t.Errorf("a bare connection sees %d rows (%v)", seen, err)
							}
						default:
							look(db)
						}
					}
				})
			}
			if workers.Wait(); answered.Load() < 50 {
				t.Errorf("only %d answers were checked", answered.Load())
			}
		})
	}
}

func TestCallerSQL(t *testing.T) {
	w, app := securedWorld(t, worldPlugin())
	pool, err := w.db.DB()
	must(t, err)
	for who, want := range map[string]int{"owner": 2, "all": 4} {
		n, err := countCompanies(w.as(t, who), w.db, pool)
		equal(t, who, spell(n, err), fmt.Sprint(want))
	}
	equal(t, "the audit trail", w.events.take(), "all billing")
	narrowed, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{User: "owner", Org: "a", Only: []string{"tags:read"}})
	must(t, err)
	equal(t, "a narrowed caller", spell(countCompanies(narrowed, w.db, pool)), forbidden)
	equal(t, "no caller", spell(countCompanies(t.Context(), w.db, pool)), noOrg)

	ctx := w.as(t, "bob@b")
	conn, err := pgx.Connect(ctx, app.URL)
	must(t, err)
	defer conn.Close(ctx)
	query, args, err := orgscope.CallerSQL(w.db.WithContext(ctx))
	must(t, err)
	var during, after string
	const names = "SELECT COALESCE(string_agg(name, ' ' ORDER BY name), '') FROM companies"
	var batch pgx.Batch
	batch.Queue(query, args...)
	batch.Queue(names).QueryRow(func(row pgx.Row) error { return row.Scan(&during) })
	must(t, errors.Join(conn.SendBatch(ctx, &batch).Close(), conn.QueryRow(ctx, names).Scan(&after)))
	equal(t, "in a batch of pgx's", during, "Bolt Zenith")
	equal(t, "after it", after, "")

	// The look-up behind a miss reads every org, and must not leave the transaction so.
	must(t, w.db.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		equal(t, "a miss", first[Company](tx, 1), "no record")
		return tx.Statement.ConnPool.QueryRowContext(ctx, names).Scan(&after)
	}))
	equal(t, "the transaction's own connection", after, "Bolt Zenith")
}

func TestTheAppsMemberTableUnderRowSecurity(t *testing.T) {
	type Seat struct {
		ID                  uint
		OrgID, Person, Role string
	}
	db := testdb.New(t, "postgres").WithoutSuperuser(t).Open(t)
	must(t, db.Use(orgscope.New(&Seat{}).RowSecurity()))
	must(t, errors.Join(db.AutoMigrate(&Seat{}), orgscope.ApplyRowSecurity(db)))
	store, err := gormstore.Open(db, gormstore.MemberTable{Model: &Seat{}, Org: "OrgID", User: "Person", Role: "Role"})
	must(t, err)
	auth, err := rbackit.New(rbackit.Config{Store: store})
	must(t, err)
	defer auth.Close()
	must(t, errors.Join(auth.CreateOrg(t.Context(), "a", "ann"), auth.CreateOrg(t.Context(), "b", "bob")))
	must(t, auth.AddMember(rbackit.ForOrg(t.Context(), "a"), "cy", "viewer"))
	for user, want := range map[string]string{"cy": "true", "bob": "false"} {
		equal(t, user, spell(auth.Can(t.Context(), user, "a", "contacts", "read")), want)
	}
	equal(t, "a transaction's connection, after the kit has read members in it", undone(db, func(tx *gorm.DB) string {
		_, err := auth.Members(gormstore.WithTx(rbackit.ForOrg(t.Context(), "a"), tx), rbackit.Page{})
		var n int
		return spell(&n, errors.Join(err, tx.Statement.ConnPool.QueryRowContext(t.Context(), "SELECT count(*) FROM seats").Scan(&n)))
	}), "0")
	equal(t, "the app's own query", scan(inOrg(db, "a").Raw("SELECT person FROM seats")), "ann cy")
}
