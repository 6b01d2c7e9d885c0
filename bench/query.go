package main

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

const contactsPerOrg, queryOrgs = 50, 1000

type benchContact struct {
	ID    int64  `rbackit:"resource:contacts"`
	OrgID string `gorm:"size:64;index"`
	Name  string
	Email string
}

// recorder is a GORM logger that counts the statements whose SQL holds a given text.
type recorder struct {
	logger.Interface
	holding []string
	count   atomic.Int64
	last    atomic.Pointer[string]
}

func (r *recorder) Trace(_ context.Context, _ time.Time, statement func() (string, int64), _ error) {
	text, _ := statement()
	for _, part := range r.holding {
		if strings.Contains(text, part) {
			r.count.Add(1)
			r.last.Store(&text)
			return
		}
	}
}

// during counts the statements that work runs.
func (r *recorder) during(work func()) float64 {
	before := r.count.Load()
	work()
	return float64(r.count.Load() - before)
}

func queries() []target {
	s := newSite(queryOrgs*membersPerOrg, false)
	targets := queryOn("SQLite", s, site{url: filepath.Join(scratch, "contacts.db")}, "EXPLAIN QUERY PLAN ", 1.10)
	url := os.Getenv("RBACKIT_TEST_POSTGRES")
	if url == "" {
		fmt.Println("\nPostgreSQL was left out: RBACKIT_TEST_POSTGRES is not set.")
		return targets
	}
	return append(targets, queryOn("PostgreSQL", s, site{url: url}, "EXPLAIN ", 1.05)...)
}

func queryOn(engine string, members, data site, explain string, limit float64) []target {
	plain, scoped := data.connect(), data.connect()
	check(plain.Migrator().DropTable(&benchContact{}))
	check(plain.AutoMigrate(&benchContact{}))
	defer func() { check(plain.Migrator().DropTable(&benchContact{})) }()
	check(scoped.Use(orgscope.New(&benchContact{})))
	auth := members.start(members.connect())
	defer auth.Close()

	var rows []benchContact
	var callers []context.Context
	for org := range queryOrgs {
		m := memberAt(org * membersPerOrg)
		callers = append(callers, need(auth.As(context.Background(), m.user, m.org)))
		for range contactsPerOrg {
			rows = append(rows, benchContact{int64(len(rows) + 1), m.org, "A name", "someone@example.test"})
		}
	}
	check(plain.CreateInBatches(rows, 1000).Error)
	check(plain.Exec("ANALYZE bench_contacts").Error)

	finding := func(name string, find func(ctx context.Context, want, got *benchContact) error) *contender {
		return (&contender{name: name, do: func(i int) bool {
			at := i * 7919 % len(rows)
			var got benchContact
			return find(callers[at/contactsPerOrg], &rows[at], &got) == nil && got == rows[at]
		}}).warm(1000)
	}
	byHand := finding("A hand-written WHERE", func(ctx context.Context, want, got *benchContact) error {
		return plain.WithContext(ctx).Where("org_id = ?", want.OrgID).First(got, "id = ?", want.ID).Error
	})
	kit := finding("rbackit", func(ctx context.Context, want, got *benchContact) error {
		return scoped.WithContext(ctx).First(got, "id = ?", want.ID).Error
	})
	race("One row by id, "+engine, byHand, kit)

	seen := &recorder{Interface: logger.Discard, holding: []string{""}}
	watched := scoped.Session(&gorm.Session{Logger: seen, Context: callers[0]})
	check(watched.First(&benchContact{}, "id = ?", 1).Error)
	statements := seen.count.Load()
	check(watched.Find(&[]benchContact{}).Error)
	return []target{
		atMost("Scoped query, "+engine+": time over a hand-written WHERE", kit.against(byHand), limit),
		atMost("Scoped query, "+engine+": statements for a row that is found", float64(statements), 1).required(),
		atLeast("Scoped list, "+engine+": uses of the org index in the plan", float64(strings.Count(plan(plain, explain+*seen.last.Load()), "idx_bench_contacts_org_id")), 1).required(),
	}
}

func plan(db *gorm.DB, query string) string {
	rows := need(need(db.DB()).Query(query))
	defer rows.Close()
	cells := make([]any, len(need(rows.Columns())))
	var last sql.NullString
	for i := range cells {
		cells[i] = &last
	}
	var text strings.Builder
	for rows.Next() {
		check(rows.Scan(cells...))
		text.WriteString(last.String + "\n")
	}
	check(rows.Err())
	return text.String()
}
