package texttest

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/httpguard"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestThePolicyDecidesOnAModelWithOnlyAnOrg(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		must(t, w.bare.Exec("UPDATE issues SET contact_id = 1 WHERE id = 2").Error)
		for who, reads := range map[string]bool{"clerk": true, "guest": false} {
			var preloaded, joined Issue
			var all []Contact
			db := w.as(t, who)
			must(t, db.Preload("Contact").First(&preloaded, 2).Error)
			must(t, db.Joins("Contact").First(&joined, 2).Error)
			must(t, db.Find(&all).Error)
			if preloaded.Contact != nil != reads || joined.Contact != nil != reads || len(all) > 0 != reads {
				t.Errorf("%s got %v, %v and %v", who, preloaded.Contact, joined.Contact, all)
			}
		}
		for who, want := range map[string]error{"clerk": rbackit.ErrForbidden, "admin": nil} {
			for name, write := range map[string]func(db *gorm.DB) *gorm.DB{
				"Create": func(db *gorm.DB) *gorm.DB { return db.Create(&Contact{}) },
				"Update": func(db *gorm.DB) *gorm.DB { return db.Model(&Contact{ID: 1}).Update("name", "x") },
				"Delete": func(db *gorm.DB) *gorm.DB { return db.Delete(&Contact{ID: 1}) },
				"a bound body": func(db *gorm.DB) *gorm.DB {
					return db.Updates(&Issue{ID: 2, Name: "x", Contact: &Contact{Name: "new"}})
				},
			} {
				tx := w.as(t, who).Begin()
				if err := write(tx).Error; want != nil {
					wantError(t, name, err, want)
				} else if err != nil {
					t.Errorf("%s, as %s: %v", name, who, err)
				}
				must(t, tx.Rollback().Error)
			}
		}
	})
}

func TestAReadWithNoPermissionSaysSoInTheDebugLog(t *testing.T) {
	var log bytes.Buffer
	logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	w := newWorldWith(t, testdb.SQLite(t), plugin(), rbackit.Config{PolicyFile: "testdata/policy.csv", Logger: logger})
	for who, says := range map[string]bool{"guest": true, "clerk": false} {
		db := w.as(t, who)
		log.Reset()
		wantRows(t, db.Model(&Contact{}).Where("id = 0"), "")
		if line := log.String(); (strings.Contains(line, "level=DEBUG") && strings.Contains(line, "contacts:read")) != says {
			t.Errorf("the log for %s: %q", who, line)
		}
	}
}

func TestOrgWideHoldsOnlyToTheOrg(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		db := w.as(t, "guest")
		wantRows(t, db.Model(&Label{}).Select("id"), "1 2 4 5")
		must(t, orgscope.Found(db.Model(&Label{ID: 1}).Update("name", "x")))
		wantError(t, "another org's", orgscope.Found(db.Model(&Label{ID: 3}).Update("name", "x")), rbackit.ErrNotFound)
		wantError(t, "into another org", db.Create(&Label{OrgID: "b"}).Error, rbackit.ErrForbidden)
		wantError(t, "no context", w.db.Find(&[]Label{}).Error, rbackit.ErrNoOrg)
		for only, want := range map[string]string{"labels:read": "4", "issues:read": "0"} {
			key, err := w.auth.AsIdentity(context.Background(), rbackit.Identity{User: "admin", Org: "a", Via: "key:1", Only: []string{only}})
			must(t, err)
			wantRows(t, w.db.WithContext(key).Raw("SELECT count(*) FROM labels"), want)
			wantError(t, "a key's write", w.db.WithContext(key).Create(&Label{}).Error, rbackit.ErrForbidden)
		}
	})
}

type Payment struct {
	ID    int
	OrgID string `gorm:"size:90"`
}

func TestWhatTheCatalogLacksIsRefused(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where)
		db, everyOrg := w.as(t, "admin"), w.db.WithContext(rbackit.AllOrgs(context.Background(), "a test"))
		must(t, w.db.AutoMigrate(&Payment{}))
		must(t, w.bare.Create(&Payment{OrgID: "b"}).Error)
		must(t, w.bare.Exec("CREATE VIEW label_report AS SELECT * FROM labels").Error)
		must(t, w.bare.Exec("CREATE TABLE labels_2025 AS SELECT * FROM labels").Error)
		wantRows(t, db.Model(&Label{}).Table("labels_2025").Select("id"), "1 2 4 5")
		for table, rows := range map[string]string{"payments": "1", "label_report": "6", "labels_2025": "6"} {
			for name, done := range map[string]*gorm.DB{
				"Count":      db.Table(table).Count(new(int64)),
				"a join":     db.Joins("JOIN " + table + " x ON x.id = labels.id").Find(&[]Label{}),
				"a subquery": db.Where("id IN (?)", db.Table(table).Select("id")).Find(&[]Label{}),
				"a job":      w.db.WithContext(rbackit.ForOrg(context.Background(), "a")).Table(table).Find(&[]row{}),
				"no context": w.db.Exec("DELETE FROM " + table),
			} {
				wantError(t, name+" on "+table, done.Error, orgscope.ErrUnsafeSQL, table, "orgscope.New", "Shared")
			}
			wantRows(t, everyOrg.Table(table).Select("count(*)"), rows)
		}
		wantError(t, "a migrated model", db.Find(&[]Payment{}).Error, orgscope.ErrUnsafeSQL, "payments")
		wantError(t, "its Create", db.Create(&Payment{}).Error, orgscope.ErrUnsafeSQL, "payments")
		wantError(t, "the kit's table as a shard", db.Table("casbin_rule").Find(&[]Label{}).Error, orgscope.ErrUnsafeSQL, "casbin_rule")
		wantError(t, "personal rows", everyOrg.Raw("SELECT * FROM diaries").Find(&[]row{}).Error, nil, "personal")
		wantRows(t, w.db.Raw("SELECT count(*) FROM countries"), "6")
	})
}

type Patient struct {
	ID     int
	OrgID  string
	Visits []Visit
}

type Visit struct{ ID, PatientID int }

type Board struct {
	ID          int
	WorkspaceID string
}

type Currency struct{ ID int }

func TestOneErrorNamesEachModelThatNothingScopes(t *testing.T) {
	use := func(p *orgscope.Plugin) error { return testdb.SQLite(t).Open(t).Use(p) }
	err := use(orgscope.New(&Patient{}, &Visit{}, &Currency{}).OrgWide(&Board{}))
	wantError(t, "three models", err, nil, "Visit", `rbackit:"parent"`, "PatientID", "Board", `rbackit:"org"`, "WorkspaceID", "currencies", "Shared")
	must(t, use(orgscope.New(&Patient{}).Shared(&Visit{}, &Currency{}, "boards")))

	type Owned struct {
		ID     int
		OrgID  string
		UserID string `rbackit:"owner"`
	}
	type Salary struct {
		ID     int
		OrgID  string
		Amount int `rbackit:"read:pay"`
	}
	for name, model := range map[string]any{"owneds": &Owned{}, "salaries": &Salary{}, "diaries": &Diary{}} {
		wantError(t, name, use(orgscope.New().OrgWide(model)), nil, name, "OrgWide")
		must(t, use(orgscope.New(model)))
	}
}

func TestVerifyFailsForAModelThatNoRuleNames(t *testing.T) {
	verify := func(p *orgscope.Plugin) error {
		db := testdb.SQLite(t).Open(t)
		must(t, db.Use(p))
		store, err := gormstore.Open(db)
		must(t, err)
		auth, err := rbackit.New(rbackit.Config{PolicyFile: "testdata/contacts.csv", Store: store})
		must(t, err)
		defer auth.Close()
		nobody := rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return rbackit.Identity{}, nil })
		guard, mux := httpguard.New(auth, nobody), http.NewServeMux()
		mux.Handle("GET /contacts", guard.Require("contacts", "read")(http.NotFoundHandler()))
		return guard.Verify(mux)
	}
	wantError(t, "in New", verify(orgscope.New(&Contact{}, &Payment{})), nil, "payments", "rule", "OrgWide")
	must(t, verify(orgscope.New(&Contact{}).OrgWide(&Payment{})))
}

func TestLogOnlyNamesTheAppsLine(t *testing.T) {
	var log bytes.Buffer
	w := newWorldWith(t, testdb.SQLite(t), plugin().LogOnly(slog.New(slog.NewTextHandler(&log, nil))), rbackit.Config{PolicyFile: "testdata/policy.csv"})
	must(t, w.bare.AutoMigrate(&Payment{}))
	db := w.as(t, "clerk")
	logged := func(done *gorm.DB) {
		t.Helper()
		_, file, line, _ := runtime.Caller(1)
		if at := fmt.Sprintf("%s:%d", file, line); done.Error != nil || !strings.Contains(log.String(), at) {
			t.Errorf("%v; the log lacks %s: %s", done.Error, at, &log)
		}
		log.Reset()
	}
	logged(w.db.Find(&[]Label{}))
	logged(db.Find(&[]Payment{}))
	logged(db.Raw("SELECT count(*) FROM payments").Scan(new(int)))
	logged(db.Exec("DELETE FROM payments"))
	logged(db.Create(&Contact{Name: "x"}))
	logged(db.Model(&Contact{ID: 1}).Update("name", "x"))
	if wantRows(t, db.Raw("SELECT count(*) FROM labels"), "4"); log.Len() > 0 {
		t.Errorf("a scoped call was logged: %s", &log)
	}
}

func TestAFieldRuleOnAnEmbeddedStructIsAnError(t *testing.T) {
	type Money struct{ Amount, Cents int }
	type Terms struct {
		Bonus Money `gorm:"embedded" rbackit:"read:pay"`
	}
	type Wage struct {
		ID     int
		OrgID  string
		Amount Money `gorm:"embedded" rbackit:"read:pay"`
	}
	type Offer struct {
		ID    int
		OrgID string
		Terms *Terms `gorm:"embedded"`
	}
	for name, model := range map[string]any{"Wage": &Wage{}, "Offer": &Offer{}} {
		wantError(t, name, testdb.SQLite(t).Open(t).Use(orgscope.New(model)), nil, name+" must be on a field that is a column")
	}
}
