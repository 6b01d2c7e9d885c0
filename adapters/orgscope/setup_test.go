package orgscope_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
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

// A world is a database with two orgs, and the kit on top of it.
type world struct {
	db     *gorm.DB // with the plugin
	bare   *gorm.DB // without
	auth   *rbackit.Auth
	events *eventLog
}

func newWorld(t testing.TB, where testdb.DB, plugin *orgscope.Plugin) *world {
	t.Helper()
	w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
	use(t, w.db, plugin)
	migrate(t, w.db)
	seed(t, w.bare, true)
	w.start(t, "testdata/policy.csv")
	ctx := context.Background()
	for _, role := range []string{"agent", "author", "lead", "guest"} {
		must(t, w.auth.AddMember(rbackit.ForOrg(ctx, "a"), role, role))
	}
	must(t, w.auth.SetTeams(rbackit.ForOrg(ctx, "a"), "lead", "red", "green"))
	w.events.take()
	return w
}

// start opens the kit, with the orgs a and b and a super_admin.
func (w *world) start(t testing.TB, policyFile string) {
	t.Helper()
	store, err := gormstore.Open(w.db)
	must(t, err)
	w.startOn(t, rbackit.Config{PolicyFile: policyFile, Store: store})
}

func (w *world) startOn(t testing.TB, config rbackit.Config) {
	t.Helper()
	config.Logger = slog.New(w.events)
	auth, err := rbackit.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, auth.Close()) })
	w.auth = auth
	ctx := context.Background()
	must(t, w.auth.CreateOrg(ctx, "a", "owner"))
	must(t, w.auth.CreateOrg(ctx, "b", "bob"))
	must(t, w.auth.SetGlobalRoles(rbackit.AllOrgs(ctx, "set-up"), "root", "super_admin"))
}

func migrate(t testing.TB, db *gorm.DB) {
	t.Helper()
	db.DisableForeignKeyConstraintWhenMigrating = true
	must(t, db.AutoMigrate(allModels()...))
}

func seed(t testing.TB, bare *gorm.DB, foreign bool) {
	t.Helper()
	must(t, bare.Transaction(func(tx *gorm.DB) error {
		for _, s := range seedRows {
			values, table := s.own, tx.Statement.Quote(s.table)
			if foreign && s.foreign != "" {
				values += ", " + s.foreign
			}
			must(t, tx.Exec("DELETE FROM "+table).Error)
			must(t, tx.Exec(fmt.Sprintf("INSERT INTO %s (%s) VALUES %s", table, s.columns, values)).Error)
			if tx.Name() == "postgres" && s.table != "contact_tags" {
				must(t, tx.Exec("SELECT setval('"+s.table+"_id_seq', 100)").Error)
			}
		}
		return nil
	}))
}

// dump lists every row. An id that the database chose reads "new", NULL reads "-" and a time "x".
func dump(t testing.TB, bare *gorm.DB) []string {
	t.Helper()
	return dumpWith(t, bare, false)
}

func dumpWith(t testing.TB, bare *gorm.DB, everyID bool) (all []string) {
	t.Helper()
	seeEveryRow(t, bare)
	for _, s := range seedRows {
		rows, err := bare.Raw("SELECT " + s.columns + " FROM " + bare.Statement.Quote(s.table)).Rows()
		must(t, err)
		names := strings.Split(s.columns, ", ")
		for rows.Next() {
			cells := make([]any, len(names))
			for i := range cells {
				cells[i] = new(sql.NullString)
			}
			must(t, rows.Scan(cells...))
			texts := make([]string, len(cells))
			for i, cell := range cells {
				cell := cell.(*sql.NullString)
				switch n, _ := strconv.Atoi(cell.String); {
				case !cell.Valid:
					texts[i] = "-"
				case names[i] == "deleted_at":
					texts[i] = "x"
				case n >= 100 && !everyID:
					texts[i] = "new"
				default:
					texts[i] = cell.String
				}
			}
			all = append(all, s.table+"("+strings.Join(texts, ",")+")")
		}
		must(t, errors.Join(rows.Err(), rows.Close()))
	}
	slices.Sort(all)
	return all
}

// changes spells what differs: -table(id) for a row that is gone, table(row) for one that is new or changed.
func changes(before, after []string) string {
	var found []string
	identity := func(row string) string {
		if strings.HasPrefix(row, "contact_tags") {
			return row
		}
		return row[:strings.IndexByte(row, ',')] + ")"
	}
	for _, row := range before {
		if !slices.ContainsFunc(after, func(other string) bool { return identity(other) == identity(row) }) {
			found = append(found, "-"+identity(row))
		}
	}
	for _, row := range after {
		if !slices.Contains(before, row) {
			found = append(found, row)
		}
	}
	return strings.Join(found, " ")
}

// as returns the context of a user in org a, or of "user@org", "job", "all" or "nobody".
func (w *world) as(t testing.TB, who string) context.Context {
	t.Helper()
	ctx := context.Background()
	switch who {
	case "":
		who = "owner"
	case "nobody":
		return ctx
	case "job":
		return rbackit.ForOrg(ctx, "a")
	case "all":
		return rbackit.AllOrgs(ctx, "billing")
	}
	user, org, given := strings.Cut(who, "@")
	if !given {
		org = "a"
	}
	ctx, err := w.auth.As(ctx, user, org)
	must(t, err)
	return ctx
}

// eventLog keeps the audit events, which reach the logger at once.
type eventLog struct {
	mu   sync.Mutex
	seen []string
}

func (*eventLog) Enabled(context.Context, slog.Level) bool { return true }
func (l *eventLog) WithAttrs([]slog.Attr) slog.Handler     { return l }
func (l *eventLog) WithGroup(string) slog.Handler          { return l }

func (l *eventLog) Handle(_ context.Context, record slog.Record) error {
	field := map[string]string{}
	record.Attrs(func(a slog.Attr) bool {
		field[a.Key] = a.Value.String()
		return true
	})
	text, wanted := map[string]string{
		"":                            record.Message + ": " + field["error"],
		"AUTHORIZATION_FAILED":        "denied " + field["action"],
		"CROSS_TENANT_ACCESS_ATTEMPT": "cross " + field["target"] + ":" + field["requestedResourceId"] + "@" + field["resourceOrganizationId"],
		"ALL_ORGS_ACCESS":             "all " + field["detail"],
		"PERSONAL_ROWS_COUNTED":       "counted " + field["target"],
		"PERSONAL_ROWS_ERASED":        "erased " + field["target"],
	}[field["type"]]
	l.mu.Lock()
	defer l.mu.Unlock()
	if wanted && !strings.Contains(text, "so the table looks empty") { // that is said once, to whichever test comes first
		l.seen = append(l.seen, text)
	}
	return nil
}

func (l *eventLog) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	text := strings.Join(l.seen, "; ")
	l.seen = nil
	return text
}

// A check is one call, with all that it must give, change and audit.
type check struct {
	name    string
	as      string
	only    string // the engines, if not all
	call    func(db *gorm.DB) string
	want    string
	changes string
	events  string
}

func (w *world) run(t *testing.T, checks []check) {
	before := dump(t, w.bare)
	for _, c := range checks {
		if c.only != "" && !strings.Contains(c.only, w.db.Name()) {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			got := c.call(w.db.WithContext(w.as(t, c.as)))
			changed := changes(before, dump(t, w.bare))
			if changed != "" {
				seed(t, w.bare, true)
			}
			for _, pair := range [][3]string{{"result", got, c.want}, {"changes", changed, c.changes}, {"events", w.events.take(), c.events}} {
				if pair[1] != pair[2] {
					t.Errorf("%s: got %q, want %q", pair[0], pair[1], pair[2])
				}
			}
		})
	}
}

func TestEveryCallIsScopedOrRefused(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		w.run(t, slices.Concat(readChecks(), joinChecks(), subqueryChecks(w.db), textChecks(), createChecks(), updateChecks(),
			deleteChecks(), upsertChecks(), associationChecks(), rowScopeChecks(), childChecks(), personalChecks(), contextChecks()))
		// By now the plugin remembers the SQL that it has let pass.
		t.Run("again", func(t *testing.T) { w.run(t, slices.Concat(subqueryChecks(w.db), textChecks(), contextChecks())) })
	})
}
