package texttest

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeds(usual int) int {
	asked, _ := strconv.Atoi(os.Getenv("RBACKIT_TEST_SEEDS"))
	return max(usual, asked)
}

// A world is a database that holds everything, and the kit on top of it.
type world struct {
	where  testdb.DB
	engine string   // sqlite, postgres, mariadb or mysql
	db     *gorm.DB // with the plugin
	bare   *gorm.DB // without
	auth   *rbackit.Auth
}

func newWorld(t testing.TB, where testdb.DB) *world {
	t.Helper()
	return newWorldWith(t, where, plugin(), rbackit.Config{PolicyFile: "testdata/policy.csv"})
}

func newWorldWith(t testing.TB, where testdb.DB, p *orgscope.Plugin, config rbackit.Config) *world {
	t.Helper()
	w := &world{where: where, engine: where.Name, bare: migrated(t, where)}
	if where.IsMariaDB(t) {
		w.engine = "mariadb"
	}
	if os.Getenv("RBACKIT_TEST_ROW_SECURITY") == "1" && w.engine == "postgres" {
		w.db = where.WithoutSuperuser(t).Open(t)
		must(t, w.db.Use(p.RowSecurity()))
		must(t, orgscope.ApplyRowSecurity(w.db))
	} else {
		w.db = where.Open(t)
		must(t, w.db.Use(p))
	}
	var err error
	config.Store, err = gormstore.Open(w.db)
	must(t, err)
	w.auth, err = rbackit.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, w.auth.Close()) })
	ctx := context.Background()
	must(t, w.auth.CreateOrg(ctx, "a", "admin"))
	must(t, w.auth.CreateOrg(ctx, "b", "bob"))
	for _, who := range callers[1:] {
		must(t, w.auth.AddMember(rbackit.ForOrg(ctx, "a"), who, who))
	}
	fill(t, w.bare, everything()) // a new member starts with no grants
	return w
}

func migrated(t testing.TB, where testdb.DB) *gorm.DB {
	t.Helper()
	db := where.Open(t)
	db.DisableForeignKeyConstraintWhenMigrating = true
	must(t, db.AutoMigrate(models()...))
	return db
}

func fill(t testing.TB, bare *gorm.DB, d dataset) {
	t.Helper()
	must(t, bare.Transaction(func(tx *gorm.DB) error {
		for table, rows := range d {
			must(t, tx.Exec("DELETE FROM "+table).Error)
			if len(rows) == 0 {
				continue
			}
			columns := slices.Sorted(maps.Keys(rows[0]))
			tuples := make([]any, len(rows))
			for i, r := range rows {
				var tuple []any
				for _, column := range columns {
					tuple = append(tuple, r[column])
				}
				tuples[i] = tuple
			}
			must(t, tx.Exec("INSERT INTO "+table+" ("+strings.Join(columns, ", ")+") VALUES ?"+strings.Repeat(", ?", len(rows)-1), tuples...).Error)
			if tx.Name() == "postgres" && table != "issue_labels" {
				must(t, tx.Exec("SELECT setval('"+table+"_id_seq', 100)").Error)
			}
		}
		return nil
	}))
	if bare.Name() == "postgres" { // else it expects large tables, and compiles each query
		must(t, bare.Exec("ANALYZE "+strings.Join(slices.Collect(maps.Keys(d)), ", ")).Error)
	}
}

func (w *world) as(t testing.TB, who string) *gorm.DB {
	t.Helper()
	ctx, err := w.auth.As(context.Background(), who, "a")
	must(t, err)
	return w.db.WithContext(ctx)
}

// is reports whether the engine is among those listed. An empty list has them all.
func (w *world) is(engines string) bool { return engines == "" || strings.Contains(engines, w.engine) }

// eachCaller runs test with the database as each caller has it, and with a plain copy of what they may read.
func (w *world) eachCaller(t *testing.T, test func(t *testing.T, scoped, copied *gorm.DB)) {
	copied := migrated(t, w.where.Another(t))
	for _, who := range callers {
		fill(t, copied, everything().seenBy(who))
		t.Run(who, func(t *testing.T) { test(t, w.as(t, who), copied) })
	}
}

// A call uses a database, and spells what it got.
type call func(db *gorm.DB) (string, error)

// A trial is a call that must give a caller what it gives on their copy.
type trial struct {
	name string
	only string // the engines, if not all
	call call
}

func compare(t *testing.T, trials []trial) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		telling := map[string]bool{}
		w.eachCaller(t, func(t *testing.T, scoped, copied *gorm.DB) {
			for _, c := range trials {
				if !w.is(c.only) {
					continue
				}
				want, err := c.call(copied)
				if err != nil {
					t.Errorf("%s fails without the plugin: %v", c.name, err)
				} else if got, err := c.call(scoped); err != nil || got != want {
					t.Errorf("%s:\n got %s, %v\nwant %s", c.name, got, err, want)
				}
				unscoped, _ := c.call(w.bare)
				telling[c.name] = telling[c.name] || unscoped != want
			}
		})
		for name, tells := range telling {
			if !tells {
				t.Errorf("%s would pass without the plugin", name)
			}
		}
	})
}

// text is the trial of a Raw query.
func text(only, query string, values ...any) trial {
	return trial{query, only, rowsOf(func(db *gorm.DB) *gorm.DB { return db.Raw(query, values...) })}
}

// rowsOf spells a query's rows, sorted, so that their order does not count.
func rowsOf(query func(db *gorm.DB) *gorm.DB) call {
	return func(db *gorm.DB) (string, error) {
		lines, err := linesOf(query(db))
		slices.Sort(lines)
		return strings.Join(lines, " "), err
	}
}

func linesOf(query *gorm.DB) (lines []string, err error) {
	rows, err := query.Rows()
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	for err == nil && rows.Next() {
		cells, texts := make([]any, len(columns)), make([]string, len(columns))
		for i := range cells {
			cells[i] = new(sql.NullString)
		}
		err = rows.Scan(cells...)
		for i, cell := range cells {
			if texts[i] = "-"; cell.(*sql.NullString).Valid {
				texts[i] = cell.(*sql.NullString).String
			}
		}
		lines = append(lines, strings.Join(texts, ","))
	}
	return lines, errors.Join(err, rows.Err())
}

// into spells what a finisher puts in a T, and its count of rows.
func into[T any](finish func(db *gorm.DB, dest *T) *gorm.DB) call {
	return func(db *gorm.DB) (string, error) {
		var dest T
		done := finish(db, &dest)
		spelled, err := json.Marshal(dest)
		if errors.Is(done.Error, gorm.ErrRecordNotFound) {
			return "not found", nil
		}
		return string(spelled) + " " + strconv.FormatInt(done.RowsAffected, 10), errors.Join(done.Error, err)
	}
}

func wantError(t *testing.T, what string, err, kind error, parts ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Errorf("%s: got %v, want %v", what, err, kind)
		return
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%s: the error lacks %q: %v", what, part, err)
		}
	}
}

func wantRows(t *testing.T, query *gorm.DB, want string) {
	t.Helper()
	if got, err := rowsOf(func(*gorm.DB) *gorm.DB { return query })(nil); err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
