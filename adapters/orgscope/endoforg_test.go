package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// These models point at each other in every way that the catalog knows. Each row has a name of its own.
type (
	Firm struct {
		ID   string `gorm:"primaryKey;size:20" rbackit:"org"`
		Name string
	}
	Client struct {
		Named
		OrgID      string `gorm:"size:20;index"`
		Firm       *Firm  `gorm:"foreignKey:OrgID"`
		ReferrerID *uint
		Referrer   *Client `gorm:"constraint:OnDelete:CASCADE"`
		LastJobID  *uint
		Active     bool
		DeletedAt  gorm.DeletedAt
	}
	Job struct {
		Named
		OrgID    string `gorm:"size:20;index"`
		ClientID *uint
		Client   *Client `gorm:"constraint:OnDelete:CASCADE"`
		Styles   []Style `gorm:"many2many:job_styles"`
	}
	Visit struct {
		Named
		JobID uint `rbackit:"parent"`
		Job   *Job
	}
	Photo struct {
		Named
		VisitID uint `rbackit:"parent"`
		Visit   *Visit
	}
	Style struct {
		Named
		OrgID *string `gorm:"size:20" rbackit:"global"`
	}
	Shelf struct {
		Named
		OrgID    string `gorm:"size:20"`
		ParentID *uint  `rbackit:"in"`
		Parent   *Shelf
	}
	ShelfShare struct {
		Named
		ShelfID uint `rbackit:"grant"`
		Shelf   *Shelf
		UserID  string `rbackit:"holder"`
		Role    string `rbackit:"role"`
	}
	Diary struct {
		Named
		UserID   string  `gorm:"size:20" rbackit:"personal"`
		OrgID    *string `gorm:"size:20"`
		ClientID *uint
		Client   *Client `gorm:"constraint:OnDelete:CASCADE"`
	}
)

// A business is some of the models, with rows of the orgs a and b and of neither.
type business struct {
	models     []any
	rows       []any
	orgOf      map[string]string // by a row's name
	links      [][2]uint         // of a job and a style
	linksOfOrg int
}

func randomBusiness(r *rand.Rand) *business {
	b := &business{models: []any{&Firm{}, &Client{}, &Job{}, &Style{}}, orgOf: map[string]string{}}
	for _, group := range [][]any{{&Visit{}, &Photo{}}, {&Shelf{}, &ShelfShare{}}, {&Diary{}}} {
		if r.IntN(4) > 0 {
			b.models = append(b.models, group...)
		}
	}
	r.Shuffle(len(b.models), func(i, j int) { b.models[i], b.models[j] = b.models[j], b.models[i] })
	ids := map[string][]uint{}
	add := func(kind, org string, row func(Named) any) {
		n := Named{ID: uint(len(b.rows) + 1)}
		n.Name = fmt.Sprint(kind, n.ID)
		if made := row(n); slices.ContainsFunc(b.models, func(m any) bool { return reflect.TypeOf(m) == reflect.TypeOf(made) }) {
			b.rows, b.orgOf[n.Name], ids[kind+org] = append(b.rows, made), org, append(ids[kind+org], n.ID)
		}
	}
	one := func(kind string) uint { return pick(r, append(ids[kind], 0)[:max(1, len(ids[kind]))]...) }
	maybe := func(kind string) *uint {
		if len(ids[kind]) == 0 || r.IntN(4) == 0 {
			return nil
		}
		return id(one(kind))
	}
	add("style", "", func(n Named) any { return &Style{Named: n} })
	for _, org := range []string{"a", "b"} {
		add("firm", org, func(n Named) any { return &Firm{org, n.Name} })
	}
	for i := range 8 + r.IntN(12) {
		org := []string{"a", "b"}[i%2]
		stray := pick(r, org, org, "a", "b") // an old key may lead to the other org
		add("client", org, func(n Named) any {
			return &Client{Named: n, OrgID: org, ReferrerID: maybe("client" + stray), LastJobID: maybe("job" + org), Active: true, DeletedAt: gorm.DeletedAt{Time: past, Valid: r.IntN(3) == 0}}
		})
		add("job", org, func(n Named) any { return &Job{Named: n, OrgID: org, ClientID: maybe("client" + stray)} })
		add("visit", org, func(n Named) any { return &Visit{Named: n, JobID: one("job" + org)} })
		add("photo", org, func(n Named) any { return &Photo{Named: n, VisitID: one("visit" + org)} })
		add("style", org, func(n Named) any { return &Style{Named: n, OrgID: &org} })
		add("shelf", org, func(n Named) any { return &Shelf{Named: n, OrgID: org, ParentID: maybe("shelf" + org)} })
		add("share", org, func(n Named) any {
			return &ShelfShare{Named: n, ShelfID: one("shelf" + org), UserID: "owner", Role: "viewer"}
		})
		add("diary", "", func(n Named) any {
			return &Diary{Named: n, UserID: "owner", OrgID: &org, ClientID: maybe("client" + org)}
		})
		b.links = append(b.links, [2]uint{ids["job"+org][i/2], one("style" + pick(r, org, ""))})
		b.linksOfOrg += 1 - i%2
	}
	return b
}

func (b *business) names(keep func(org string) bool) string {
	return show(slices.DeleteFunc(slices.Sorted(maps.Keys(b.orgOf)), func(name string) bool { return !keep(b.orgOf[name]) }))
}

// open stores the rows in tables that have their foreign keys.
func (b *business) open(t *testing.T, where testdb.DB) *world {
	w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
	use(t, w.db, orgscope.New(b.models...))
	must(t, w.db.AutoMigrate(b.models...))
	w.start(t, policyWith(t, "p, shelves/viewer, *, shelves, read\n"))
	must(t, w.bare.Transaction(func(tx *gorm.DB) error {
		for _, row := range b.rows {
			must(t, tx.Create(row).Error)
		}
		for _, link := range b.links {
			must(t, tx.Exec("INSERT INTO job_styles (job_id, style_id) VALUES (?, ?)", link[0], link[1]).Error)
		}
		return nil
	}))
	return w
}

func (b *business) stored(t *testing.T, w *world) string {
	var all []string
	for _, model := range b.models {
		var names []string
		must(t, w.bare.Unscoped().Model(model).Pluck("name", &names).Error)
		all = append(all, names...)
	}
	return show(slices.Sorted(slices.Values(all)))
}

func TestAnOrgEndsWithExactlyItsRows(t *testing.T) {
	for seed := range uint64(rounds(3)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			testdb.Each(t, func(t *testing.T, where testdb.DB) {
				r := rand.New(rand.NewPCG(seed, 25))
				b := randomBusiness(r)
				w := b.open(t, where)
				job := w.db.WithContext(w.as(t, "job"))
				enforceKeys(t, w.db)

				var names []string
				links := 0
				must(t, orgscope.ExportOrg(job, func(table string, row map[string]any) error {
					if name, named := row["name"].(string); named {
						names = append(names, name)
					} else {
						links++
					}
					if table == "clients" && (row["active"] != true || row["org_id"] != "a" || reflect.TypeOf(row["id"]).Kind() != reflect.Int64) {
						t.Errorf("the values of a client: %#v", row)
					}
					return nil
				}))
				equal(t, "the export", show(slices.Sorted(slices.Values(names)))+show(links), b.names(func(org string) bool { return org == "a" })+show(b.linksOfOrg))

				must(t, w.auth.DeleteOrg(w.as(t, "job")))
				// The first call is cut short after some statements.
				ctx, cut := context.WithCancel(w.as(t, "job"))
				defer cut()
				_, err := orgscope.EraseOrg(w.db.Session(&gorm.Session{Context: ctx, Logger: &statementHook{left: 1 + r.IntN(22), then: cut}}))
				if !errors.Is(err, context.Canceled) {
					t.Errorf("a call that is cut short: %v", err)
				}
				_, err = orgscope.EraseOrg(job)
				must(t, err)
				equal(t, "the rest", b.stored(t, w), b.names(func(org string) bool { return org != "a" }))
				equal(t, "their links", count(w.bare.Table("job_styles")), show(len(b.links)-b.linksOfOrg))
				if w.bare.Migrator().HasTable(&Diary{}) {
					equal(t, "the orgs that diaries are linked to", scan(w.bare.Raw("SELECT DISTINCT org_id FROM diaries WHERE org_id IS NOT NULL")), "b")
				}
				equal(t, "once more", spell(orgscope.EraseOrg(job)), "0")
			})
		})
	}
}

// enforceKeys turns on what SQLite leaves off, for the one connection that db then has.
func enforceKeys(t *testing.T, db *gorm.DB) {
	if pool, _ := db.DB(); db.Name() == "sqlite" {
		pool.SetMaxOpenConns(1)
		_, err := pool.Exec("PRAGMA foreign_keys = ON")
		must(t, err)
	}
}

func TestOnlyAJobEndsAnOrg(t *testing.T) {
	b := randomBusiness(rand.New(rand.NewPCG(1, 25)))
	w := b.open(t, testdb.SQLite(t))
	export := func(db *gorm.DB) string {
		return done(orgscope.ExportOrg(db, func(string, map[string]any) error { return nil }))
	}
	for who, want := range map[string]string{"owner": forbidden, "all": noOrg, "nobody": noOrg} {
		db := w.db.WithContext(w.as(t, who))
		equal(t, who, export(db)+"/"+spell(orgscope.EraseOrg(db)), want+"/"+want)
	}
	job := w.db.WithContext(w.as(t, "job"))
	equal(t, "an org that is not deleted", spell(orgscope.EraseOrg(job)), conflict)
	equal(t, "an export in a transaction", undone(job, export), invalid)
	full := errors.New("the disk is full")
	equal(t, "an export that fails", done(orgscope.ExportOrg(job, func(string, map[string]any) error { return full })), done(full))
	equal(t, "the rows", b.stored(t, w), b.names(func(string) bool { return true }))

	must(t, w.auth.DeleteOrg(w.as(t, "job")))
	erased, err := orgscope.EraseOrg(job)
	must(t, err)
	events, err := w.auth.Events(w.as(t, "all"), rbackit.EventFilter{Org: "a"})
	must(t, err)
	var trail []string
	for _, e := range events {
		if e.Type == "ORG_EXPORTED" || e.Type == "ORG_ERASED" {
			trail = append(trail, strings.TrimSpace(e.Type+" "+e.Detail))
		}
	}
	equal(t, "the trail", strings.Join(trail, "; "), fmt.Sprint("ORG_ERASED ", erased, " rows; ORG_EXPORTED"))
}

func TestAnExportIsOneSnapshot(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		b := &business{models: []any{&Firm{}, &Client{}, &Job{}, &Style{}}, rows: []any{&Firm{ID: "a", Name: "before"}}}
		w := b.open(t, where)
		var names []string
		must(t, orgscope.ExportOrg(w.db.WithContext(w.as(t, "job")), func(_ string, row map[string]any) error {
			names = append(names, row["name"].(string))
			return w.bare.Create(&Job{Named: Named{Name: "meanwhile"}, OrgID: "a"}).Error
		}))
		equal(t, "the rows", show(names), "before")
	})
}

// A Reply cannot be without its post, and the first of a thread names itself.
type Reply struct {
	Named
	OrgID  string `gorm:"size:20"`
	PostID uint   `gorm:"not null"`
	Post   *Reply
}

func TestErasureGoesByKeysThatCannotBeCleared(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		b := &business{models: []any{&Reply{}}}
		for i, post := range []uint{1, 1, 2, 3, 2, 3} {
			b.rows = append(b.rows, &Reply{Named: Named{uint(i + 1), fmt.Sprint(i + 1)}, OrgID: []string{"a", "b"}[i/5], PostID: post})
		}
		w := b.open(t, where)
		enforceKeys(t, w.db)
		job := w.db.WithContext(w.as(t, "job"))
		must(t, w.auth.DeleteOrg(w.as(t, "job")))
		equal(t, "while another org's row needs one", spell(orgscope.EraseOrg(job))+"/"+b.stored(t, w), conflict+"/1 2 3 4 5 6")
		// InnoDB cannot delete a row that names itself, so the thread now starts in the other org.
		must(t, w.bare.Exec("UPDATE replies SET post_id = 6 WHERE id IN (1, 6)").Error)
		equal(t, "once it does not", spell(orgscope.EraseOrg(job))+"/"+b.stored(t, w), "5/6")
	})
}

// A Worker has keys that start with the org, and may be their own manager.
type Worker struct {
	OrgID     string  `gorm:"primaryKey;size:20"`
	Name      string  `gorm:"primaryKey;size:20"`
	ReportsTo *string `gorm:"size:20"`
	Manager   *Worker `gorm:"belongsTo;foreignKey:OrgID,ReportsTo;references:OrgID,Name"`
}

func TestErasureClearsAKeyThatStartsWithTheOrg(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		b := &business{models: []any{&Worker{}}}
		for _, org := range []string{"a", "b"} {
			b.rows = append(b.rows, &Worker{OrgID: org, Name: "x"}, &Worker{OrgID: org, Name: "y"})
		}
		w := b.open(t, where)
		enforceKeys(t, w.db)
		must(t, w.bare.Exec("UPDATE workers SET reports_to = 'x'").Error)
		must(t, w.auth.DeleteOrg(w.as(t, "job")))
		equal(t, "erased", spell(orgscope.EraseOrg(w.db.WithContext(w.as(t, "job")))), "2")
		equal(t, "the rest", scan(w.bare.Raw("SELECT org_id FROM workers WHERE reports_to = 'x'")), "b b")
	})
}
