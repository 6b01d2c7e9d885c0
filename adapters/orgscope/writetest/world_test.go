package writetest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	m.Run()
	for _, cleanUp := range slices.Backward(cleanUps) {
		cleanUp()
	}
}

// Making a database takes longer than most tests do, so they share one of each kind.
var (
	worlds   = map[string]*world{}
	cleanUps []func()
)

// lasting keeps what a test makes until all the tests have run.
type lasting struct{ testing.TB }

func (lasting) Cleanup(cleanUp func()) { cleanUps = append(cleanUps, cleanUp) }

func (l lasting) TempDir() string {
	dir, err := os.MkdirTemp("", "rbackit") //nolint:usetesting // it must outlast the test
	must(l, err)
	l.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A world is a database with the orgs acme and rival, and the kit on top of it.
type world struct {
	where       testdb.DB
	db          *gorm.DB // with the plugin
	bare        *gorm.DB // without
	auth        *rbackit.Auth
	foreignKeys bool
	lastEvent   int64
}

// on runs test on each kind of world, which is an engine and perhaps "+keys" for the
// foreign keys that AutoMigrate makes. The test must leave the members as they were.
func on(t *testing.T, test func(t *testing.T, w *world), kinds ...string) {
	t.Helper()
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			if engine, foreignKeys := strings.CutSuffix(kind, "+keys"); worlds[kind] == nil {
				worlds[kind] = newWorld(lasting{t}, testdb.New(lasting{t}, engine), foreignKeys)
			}
			w := worlds[kind]
			w.reset(t)
			w.trail(t)
			test(t, w)
		})
	}
}

func each(t *testing.T, test func(t *testing.T, w *world)) {
	t.Helper()
	on(t, test, "sqlite", "postgres", "mysql")
}

func eachSchema(t *testing.T, test func(t *testing.T, w *world)) {
	t.Helper()
	on(t, test, "sqlite", "sqlite+keys", "postgres", "postgres+keys", "mysql", "mysql+keys")
}

func underRowSecurity(where testdb.DB) bool {
	return os.Getenv("RBACKIT_TEST_ROW_SECURITY") == "1" && where.Name == "postgres"
}

// open migrates the models, and returns a connection that has the plugin.
func open(t testing.TB, where testdb.DB, bare *gorm.DB, plugin *orgscope.Plugin, models ...any) *gorm.DB {
	t.Helper()
	must(t, bare.AutoMigrate(models...))
	if !underRowSecurity(where) {
		db := where.Open(t)
		must(t, db.Use(plugin))
		return db
	}
	db := where.WithoutSuperuser(t).Open(t)
	must(t, db.Use(plugin.RowSecurity()))
	must(t, orgscope.ApplyRowSecurity(db))
	return db
}

func start(t testing.TB, db *gorm.DB, policyFile string, options ...gormstore.Option) *rbackit.Auth {
	t.Helper()
	store, err := gormstore.Open(db, options...)
	must(t, err)
	auth, err := rbackit.New(rbackit.Config{PolicyFile: policyFile, Store: store})
	must(t, err)
	t.Cleanup(func() { must(t, auth.Close()) })
	return auth
}

func newWorld(t testing.TB, where testdb.DB, foreignKeys bool) *world {
	t.Helper()
	w := &world{where: where, bare: where.Open(t), foreignKeys: foreignKeys}
	w.bare.DisableForeignKeyConstraintWhenMigrating = !foreignKeys
	w.db = open(t, where, w.bare, newPlugin(), append(decided(), &Label{}, &Task{})...)
	w.auth = start(t, w.db, "testdata/policy.csv")
	must(t, w.auth.CreateOrg(t.Context(), "acme", "ann"))
	must(t, w.auth.CreateOrg(t.Context(), "rival", "eve"))
	for user, m := range members {
		must(t, w.auth.AddMember(w.context(t, "job"), user, m.role))
		if m.team != "" {
			must(t, w.auth.SetTeams(w.context(t, "job"), user, m.team))
		}
	}
	return w
}

// reset puts the first rows back.
func (w *world) reset(t *testing.T) {
	t.Helper()
	must(t, w.bare.Transaction(func(tx *gorm.DB) error {
		for _, table := range slices.Backward(tables) {
			must(t, tx.Exec("DELETE FROM "+table.name).Error)
		}
		for _, table := range tables {
			must(t, tx.Table(table.name).Create(table.rows()).Error)
			if tx.Name() == "postgres" && table.name != "issue_labels" {
				must(t, tx.Exec("SELECT setval('"+table.name+"_id_seq', 100)").Error)
			}
		}
		return nil
	}))
}

// context is that of "job", of a member, or of a member's key, as in "ada issues:read issues:update".
func (w *world) context(t testing.TB, who string) context.Context {
	t.Helper()
	if who == "job" {
		return rbackit.ForOrg(t.Context(), "acme")
	}
	words := strings.Fields(who)
	identity := rbackit.Identity{User: words[0], Org: "acme"}
	if len(words) > 1 {
		identity.Via, identity.Only = "key:1", words[1:]
	}
	ctx, err := w.auth.AsIdentity(t.Context(), identity)
	must(t, err)
	return ctx
}

func (w *world) as(t *testing.T, who string) *gorm.DB {
	t.Helper()
	return w.db.WithContext(w.context(t, who))
}

// count counts stored rows, as in "issues WHERE id = 1".
func (w *world) count(t *testing.T, from string, values ...any) (n int) {
	t.Helper()
	must(t, w.bare.Raw("SELECT count(*) FROM "+from, values...).Scan(&n).Error)
	return n
}

// trail returns the changes of row roles since it was last called, oldest first.
func (w *world) trail(t *testing.T) (events []rbackit.Event) {
	t.Helper()
	for _, kind := range []string{"ROW_ROLE_GRANTED", "ROW_ROLE_REMOVED"} {
		page, err := w.auth.Events(w.context(t, "job"), rbackit.EventFilter{Type: kind, Limit: 40})
		must(t, err)
		events = append(events, slices.DeleteFunc(page, func(e rbackit.Event) bool { return e.ID <= w.lastEvent })...)
	}
	slices.SortFunc(events, func(a, b rbackit.Event) int { return int(a.ID - b.ID) })
	for _, e := range events {
		w.lastEvent = e.ID
	}
	return events
}

// spell writes an event as "+gus:reader" or "-gus:reader".
func spell(e rbackit.Event) string {
	_, role, _ := strings.Cut(e.Action, "/")
	return map[string]string{"ROW_ROLE_GRANTED": "+", "ROW_ROLE_REMOVED": "-"}[e.Type] + e.Target + ":" + role
}

// A snapshot has each stored row's columns, by a name such as "issues/1".
type snapshot map[string]map[string]string

func (w *world) snapshot(t *testing.T) snapshot {
	t.Helper()
	all := snapshot{}
	for _, table := range tables {
		var rows []map[string]any
		must(t, w.bare.Table(table.name).Find(&rows).Error)
		for _, row := range rows {
			columns := map[string]string{}
			for column, value := range row {
				columns[column] = show(value)
			}
			all[table.name+"/"+cmp.Or(columns["id"], columns["label_id"]+"@"+columns["issue_id"])] = columns
		}
	}
	return all
}

// show spells a stored value in the same way on each database.
func show(value any) string {
	switch v := value.(type) {
	case nil:
		return "NULL"
	case bool:
		return map[bool]string{false: "0", true: "1"}[v]
	case time.Time:
		for name, known := range map[string]time.Time{"yesterday": yesterday, "tomorrow": tomorrow, "nextWeek": nextWeek} {
			if v.Equal(known) {
				return name
			}
		}
		return "time"
	}
	return strings.TrimSuffix(fmt.Sprint(value), ".00")
}

// since lists what differs: "+issues" is a new row, "-issues/1" one that is gone, and "issues/1.title=x" a new value.
func (after snapshot) since(before snapshot) (changes []string) {
	for name := range before {
		if after[name] == nil {
			changes = append(changes, "-"+name)
		}
	}
	for name, columns := range after {
		if table, _, _ := strings.Cut(name, "/"); before[name] == nil {
			changes = append(changes, "+"+table)
			continue
		}
		for column := range columns {
			if columns[column] != before[name][column] && column != "updated_at" {
				changes = append(changes, name+"."+column+"="+columns[column])
			}
		}
	}
	return changes
}

const (
	ok        = "ok"
	forbidden = "forbidden"
	notFound  = "not found"
	conflict  = "conflict"
	invalid   = "invalid"
	unsafe    = "unsafe"
)

func outcome(err error) string {
	for name, kind := range map[string]error{
		ok: nil, forbidden: rbackit.ErrForbidden, notFound: rbackit.ErrNotFound,
		conflict: rbackit.ErrConflict, invalid: rbackit.ErrInvalid, unsafe: orgscope.ErrUnsafeSQL,
	} {
		if errors.Is(err, kind) {
			return name
		}
	}
	return "error"
}

// A write is one or more calls to GORM.
type write = func(db *gorm.DB) error

// A try is a write by one caller, with its outcome and all that it changes in the rows and the trail.
type try struct {
	who, name     string
	write         write
	want, changes string
}

// try makes each write on the first rows. It makes a refused one again in a
// transaction that ignores the error and commits, and again with no transaction.
func (w *world) try(t *testing.T, tries ...try) {
	t.Helper()
	first := w.snapshot(t)
	check := func(c try, how string, err error) {
		t.Helper()
		changes := w.snapshot(t).since(first)
		for _, e := range w.trail(t) {
			changes = append(changes, spell(e))
		}
		slices.Sort(changes)
		if want := slices.Sorted(strings.FieldsSeq(c.changes)); outcome(err) != c.want || !slices.Equal(changes, want) {
			t.Errorf("%s, %s%s:\n got %s %v (%v)\nwant %s %v", c.who, c.name, how, outcome(err), changes, err, c.want, want)
		}
		if len(changes) > 0 {
			w.reset(t)
		}
	}
	for _, c := range tries {
		db := w.as(t, c.who)
		check(c, "", c.write(db))
		if c.want != ok {
			var err error
			must(t, db.Transaction(func(tx *gorm.DB) error { err = c.write(tx); return nil }))
			check(c, ", with the error ignored", err)
			check(c, ", with no transaction", c.write(db.Session(&gorm.Session{SkipDefaultTransaction: true})))
		}
	}
}

// fresh returns a copy, so that the ids which GORM fills in do not reach the next attempt.
func fresh[T any](row T) *T {
	var copied T
	data, _ := json.Marshal(row)
	_ = json.Unmarshal(data, &copied)
	return &copied
}

func create[T any](row T) write {
	return func(db *gorm.DB) error { return db.Create(fresh(row)).Error }
}

func save[T any](row T) write {
	return func(db *gorm.DB) error { return db.Save(fresh(row)).Error }
}

func upsert[T any](row T, on clause.OnConflict) write {
	return func(db *gorm.DB) error { return db.Clauses(on).Create(fresh(row)).Error }
}

// setting is the clause of an upsert that sets the columns of the row that it finds by the key.
func setting(key string, columns ...string) clause.OnConflict {
	on := clause.OnConflict{DoUpdates: clause.AssignmentColumns(columns), UpdateAll: len(columns) == 0}
	for name := range strings.FieldsSeq(key) {
		on.Columns = append(on.Columns, clause.Column{Name: name})
	}
	return on
}

func update[T any](row T, column string, value any) write {
	return func(db *gorm.DB) error { return orgscope.Found(db.Model(fresh(row)).Update(column, value)) }
}

func updates[T any](row T, values any) write {
	return func(db *gorm.DB) error { return orgscope.Found(db.Model(fresh(row)).Updates(values)) }
}

func remove[T any](row T, where ...any) write {
	return func(db *gorm.DB) error { return db.Delete(fresh(row), where...).Error }
}

func exec(sql string, values ...any) write {
	return func(db *gorm.DB) error { return db.Exec(sql, values...).Error }
}

func unscoped(w write) write {
	return func(db *gorm.DB) error { return w(db.Unscoped()) }
}

func withAssociations(w write) write {
	return func(db *gorm.DB) error { return w(db.Select(clause.Associations)) }
}

func under(action string, w write) write {
	return func(db *gorm.DB) error { return w(db.Scopes(orgscope.Permitted(action))) }
}

// together makes the writes in one transaction, which the first error ends.
func together(writes ...write) write {
	return func(db *gorm.DB) error {
		return db.Transaction(func(tx *gorm.DB) error {
			for _, w := range writes {
				if err := w(tx); err != nil {
					return err
				}
			}
			return nil
		})
	}
}
