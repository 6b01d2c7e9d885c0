package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/glebarez/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
	"gorm.io/plugin/dbresolver"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestWhatIsNotListedIsRefused(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, orgscope.New(&Doc{}, &Country{}).OrgWide(&Contact{}, &Tag{}, &Deal{}).Shared(&Company{}, "Tasks"))
		w.run(t, []check{
			{name: "a scoped model", want: "Ann[Acme][hot]", call: func(db *gorm.DB) string { return first[Contact](db.Joins("Company").Preload("Tags")) }},
			{name: "shared by its tag", as: "nobody", want: "Chile Peru", call: func(db *gorm.DB) string { return find[Country](db) }},
			{name: "shared by model", as: "nobody", want: "4", call: func(db *gorm.DB) string { return count(db.Model(&Company{})) }},
			{name: "shared by name", as: "nobody", want: "2", call: func(db *gorm.DB) string { return scan(db.Raw("SELECT count(*) FROM tasks")) }},
			{name: "a model that is neither", want: unsafe, call: func(db *gorm.DB) string { return find[Setting](db) }},
			{name: "a write to it", as: "job", want: unsafe, call: func(db *gorm.DB) string { return affected(db.Create(&Setting{})) }},
			by("all", creating("the same for all orgs", &Setting{}, "ok", "settings(new,)", "all billing")),
			{name: "a subquery of it", want: unsafe, call: func(db *gorm.DB) string { return find[Contact](db, "id NOT IN (?)", db.Table("settings").Select("id")) }},
			{name: "a table without a model", want: unsafe, call: func(db *gorm.DB) string { return scan(db.Raw("SELECT v0 FROM casbin_rule")) }},
			{name: "a WITH query is no table", want: "1", call: func(db *gorm.DB) string { return scan(db.Raw("WITH one (n) AS (SELECT 1) SELECT n FROM one")) }},
			saving("an upsert in a savepoint", []Deal{{ID: 1, Name: "x"}}, "ok", "deals(1,a,x,-)", ""),
			{name: "migrating again", as: "nobody", want: "ok", call: func(db *gorm.DB) string { return done(db.AutoMigrate(&Contact{}, &Setting{})) }},
			{name: "nested transactions", want: "ok", call: func(db *gorm.DB) string {
				return done(db.Transaction(func(tx *gorm.DB) error { return tx.Transaction(func(*gorm.DB) error { return nil }) }))
			}},
		})
	})
}

func TestLogOnlyRunsWhatItWouldRefuse(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		log := &eventLog{}
		w := newWorld(t, where, worldPlugin().LogOnly(slog.New(log)))
		logging := func(c check, reason string) check {
			call := c.call
			c.call = func(db *gorm.DB) string {
				got, logged := call(db), log.take()
				if !strings.Contains(logged, reason) || reason == "" && logged != "" {
					return "logged: " + logged
				}
				return got
			}
			return c
		}
		w.run(t, []check{
			logging(check{name: "what can be scoped is", want: ownContacts, call: func(db *gorm.DB) string { return find[Contact](db) }}, ""),
			logging(check{name: "no context", as: "nobody", want: "4", call: func(db *gorm.DB) string {
				return count(contacts(db).Where("company_id IN (?)", db.Model(&Company{}).Select("id")))
			}}, "names no caller or org"),
			logging(check{name: "SQL text", want: "2", call: func(db *gorm.DB) string { return scan(db.Raw("SELECT count(*) FROM tags")) }}, ""),
			logging(check{name: "a table that is not listed", want: "true", call: func(db *gorm.DB) string {
				return show(scan(db.Raw("SELECT count(*) FROM casbin_rule")) != "0")
			}}, "casbin_rule is the kit's own"),
			logging(by("nobody", creating("a create", &Tag{OrgID: "b", Name: "x"}, "ok", "tags(new,b,x)", "")), "names no caller or org"),
			logging(by("agent", updating("a row scope", &Doc{ID: 2}, Doc{Name: "x"}, "1", "docs(2,a,x,owner,,blue)", "")), "docs:update"),
			logging(check{name: "a soft delete", as: "nobody", want: "1", changes: "contacts(2,a,Al,-,x)", call: func(db *gorm.DB) string {
				return affected(db.Delete(&Contact{ID: 2}))
			}}, "names no caller or org"),
			logging(can("agent", &Doc{ID: 1}, "update", "true"), ""),
			logging(can("nobody", &Doc{ID: 1}, "update", noOrg), ""),
			logging(listing[Doc]("nobody", noOrg, "update"), ""),
			logging(check{name: "CountPersonal", want: unsafe, call: func(db *gorm.DB) string {
				return spell(orgscope.CountPersonal(db.Model(&Journal{}).Where("id IN (SELECT id FROM diaries)")))
			}}, ""),
		})
	})
}

func TestErrorsSayWhatToDo(t *testing.T) {
	db := withPlugin(t, testdb.SQLite(t), worldPlugin())
	for want, err := range map[string]error{
		"table deals is scoped, but the context names no caller": db.Find(&[]Deal{}).Error,
		"list its model in orgscope.New":                         inOrg(db, "a").Exec("DELETE FROM invoices").Error,
		"use db.Migrator(), or a context from rbackit.AllOrgs":   inOrg(db, "a").Exec("TRUNCATE deals").Error,
		"call db.Use(orgscope.New":                               testdb.SQLite(t).Open(t).Scopes(orgscope.Permitted("read")).Find(&[]Deal{}).Error,
		"only in a call that the plugin scopes":                  testdb.SQLite(t).Open(t).Exec("SELECT ?", orgscope.Org).Error,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}

func TestTheDialectStillTranslatesErrors(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := withPlugin(t, where, orgscope.New(&Tag{}), &Tag{})
		db.TranslateError = true
		must(t, inOrg(db, "a").Create(&Tag{Name: "x"}).Error)
		if err := inOrg(db, "a").Create(&Tag{Name: "x"}).Error; !errors.Is(err, gorm.ErrDuplicatedKey) {
			t.Errorf("got %v", err)
		}
	})
}

func TestThePluginIsInstalledOnce(t *testing.T) {
	where := testdb.SQLite(t)
	migrate(t, where.Open(t))
	seed(t, where.Open(t), true)
	scopes := func(what string, db *gorm.DB) {
		t.Helper()
		equal(t, what, find[Tag](inOrg(db, "a")), "cold hot")
		equal(t, what+", without a context", find[Tag](db), noOrg)
	}

	db := withPlugin(t, where, worldPlugin())
	must(t, db.Use(dbresolver.Register(dbresolver.Config{Replicas: []gorm.Dialector{where.Open(t).Dialector, where.Open(t).Dialector}})))
	scopes("with replicas", db)

	for range 20 { // Open ranges over the map while the plugin adds to it
		db, err := gorm.Open(where.Open(t).Dialector, &gorm.Config{Logger: logger.Discard, Plugins: map[string]gorm.Plugin{"scope": worldPlugin()}})
		must(t, err)
		if err := db.Use(worldPlugin()); !errors.Is(err, gorm.ErrRegistered) {
			t.Errorf("a second plugin: got %v", err)
		}
		scopes("from the Config", db)
		pool, err := db.DB()
		must(t, err)
		must(t, pool.Close())
	}
}

type staffedCompany Company

func (staffedCompany) TableName() string { return "staffed" }

func TestAViewHoldsEveryOrgsRows(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin(&staffedCompany{}))
		create := func(query *gorm.DB) string {
			return done(w.db.Migrator().CreateView("staffed", gorm.ViewOption{Query: query}))
		}
		equal(t, "a query that is refused", create(inOrg(w.db, "a").Table("deals, invoices").Select("deals.id")), unsafe)
		equal(t, "a query without a context", create(w.db.Model(&Company{}).Where("id > ? AND id IN (?)", 0, contacts(w.db).Select("company_id"))), "ok")
		if !secondRun(w.db) {
			equal(t, "the view", find[staffedCompany](w.bare), "Acme Bolt")
		}
		equal(t, "through its model", find[staffedCompany](inOrg(w.db, "b")), "Bolt")
	})
}

func TestTheAttemptIsShownOnlyToTheRowsOrg(t *testing.T) {
	w := newWorld(t, testdb.SQLite(t), worldPlugin())
	equal(t, "a key to the row", done(w.db.WithContext(w.as(t, "agent")).Create(&Deal{ContactID: id(51)}).Error), notFound)
	attempts := func(who string) string {
		events, err := w.auth.Events(w.as(t, who), rbackit.EventFilter{Type: "CROSS_TENANT_ACCESS_ATTEMPT"})
		must(t, err)
		text := ""
		for _, e := range events {
			text += fmt.Sprintf("%s in %s, %s %s of %s", e.User, e.UserOrg, e.Action, e.ResourceID, e.ResourceOrg)
		}
		return text
	}
	for deadline := time.Now().Add(time.Minute); attempts("all") == "" && time.Now().Before(deadline); {
		time.Sleep(20 * time.Millisecond)
	}
	equal(t, "for the operator", attempts("all"), "agent in a, contacts:read 51 of b")
	equal(t, "for the row's org", attempts("bob@b"), " in , contacts:read 51 of b")
	equal(t, "for the caller's org", attempts("owner"), "")
}

// The plugin reads before it writes, which on SQLite must not cost a writer its place in the queue.
func TestOrgsWriteAtOnceWhileModelsAreStillBeingMet(t *testing.T) {
	where := testdb.SQLite(t)
	migrate(t, where.Open(t))
	db, err := gorm.Open(sqlite.Open(where.URL+"?_pragma=busy_timeout(60000)&_pragma=synchronous(off)"), &gorm.Config{Logger: logger.Discard})
	must(t, err)
	use(t, db, worldPlugin())
	var group sync.WaitGroup
	for i := range 6 {
		group.Go(func() {
			org := inOrg(db, fmt.Sprint("org-", i))
			company := Company{}
			equal(t, "a company", done(org.Create(&company).Error), "ok")
			for range 10 {
				equal(t, "a contact", done(org.Create(&Contact{CompanyID: &company.ID}).Error), "ok")
			}
			equal(t, "the org's contacts", count(contacts(org).InnerJoins("Company")), "10")
		})
	}
	group.Wait()
	pool, err := db.DB()
	must(t, err)
	must(t, pool.Close())
}

func TestLinkingNeedsNoSecondConnection(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		pool, err := w.db.DB()
		must(t, err)
		pool.SetMaxOpenConns(1)
		ctx, cancel := context.WithTimeout(w.as(t, "bob@"), 20*time.Second)
		defer cancel()
		org := "b"
		equal(t, "the link", done(w.db.WithContext(ctx).Create(&Journal{OrgID: &org}).Error), "ok")
	})
}

func TestErasingFollowsForeignKeyConstraints(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db := withPlugin(t, where, orgscope.New(&Entry{}, &Journal{}), &Journal{}, &Entry{})
		bare := where.Open(t)
		must(t, bare.Create([]Journal{{UserID: "ann", Entries: []Entry{{}, {}}}, {UserID: "Ann", Entries: []Entry{{Name: "kept"}}}}).Error)
		equal(t, "erased", spell(orgscope.ErasePersonal(db.WithContext(rbackit.AllOrgs(context.Background(), "request")), "ann")), "3")
		equal(t, "left", find[Entry](bare), "kept")
	})
}
