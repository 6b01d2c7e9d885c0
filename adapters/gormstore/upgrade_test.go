package gormstore_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/testdb"
)

// inFormat loads the database that an earlier release wrote.
func inFormat(t *testing.T, db testdb.DB, format int) *gorm.DB {
	handle := db.Open(t)
	runScript(t, handle, string(must(os.ReadFile(fmt.Sprintf("testdata/format%d/%s.sql", format, db.Name)))))
	return handle
}

// newCalls returns the errors of the calls that format 1 could not serve.
func newCalls(auth *rbackit.Auth) []error {
	_, invite := auth.Invite(acme, rbackit.Invitation{Email: "a@x.test", Roles: list("reader")})
	_, _, follow := auth.EventsAfter(acme, "", 0)
	return do(auth.SetExpiry(acme, "Zoë", time.Now().Add(time.Hour)), invite, follow)
}

func TestAnEarlierFormatOpensOnlyOnceItIsMigrated(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		for _, format := range []int{1, 2} {
			handle := inFormat(t, db.Another(t), format)
			if format == 2 { // that release could do without this index
				check(t, handle.Migrator().DropIndex("casbin_rule", "rbackit_rule_by_org_age"))
			}
			_, err := gormstore.Open(handle, gormstore.WithoutMigrations())
			if want := fmt.Sprintf("rbackit schema %s --from %d", db.Name, format); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error that names %q", err, want)
			}
			equal(t, "tables are added", handle.Migrator().HasTable("rbackit_plans"), false)

			runScript(t, handle, must(gormstore.SchemaFrom(db.Name, format)))
			auth := server(t, handle, rbackit.Config{}, gormstore.WithoutMigrations())
			checkFixtureTrail(t, auth)
			checkFixtureMembers(t, auth)
			check(t, newCalls(auth)...)
		}
	})
}

// A server that is killed has run some of the statements, or none if they share a transaction.
func TestServersFinishAnUpgradeThatWasCutShort(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		t.Parallel()
		statements := strings.SplitAfter(must(gormstore.SchemaFrom(db.Name, 1)), ";\n")
		for done := 0; done < len(statements); done++ {
			// The statements on the events' columns are the ones whose order matters.
			if done%(len(statements)/3) != 0 && !strings.Contains(statements[done], "ALTER") && !strings.Contains(statements[done-1], "SET DEFAULT") {
				continue
			}
			db := db.Another(t)
			handle := inFormat(t, db, 1)
			for _, statement := range statements[:done] {
				runScript(t, handle, statement)
			}
			var servers errgroup.Group
			for _, pool := range []*gorm.DB{handle, db.Open(t), db.Open(t)} {
				servers.Go(func() error {
					_, err := gormstore.Open(pool)
					return err
				})
			}
			check(t, servers.Wait())
			auth := server(t, handle, rbackit.Config{}, gormstore.WithoutMigrations())
			checkFixtureTrail(t, auth)
			checkFixtureMembers(t, auth)
			old, cursor, err := auth.EventsAfter(acme, "", 0)
			check(t, err)
			equal(t, "the old events", len(old), 7)
			// A server of the first release that is still running writes no new column.
			runScript(t, handle, "INSERT INTO rbackit_events (unix_nano, outsider, type, org, user_id, role, action, endpoint, ip, target, detail, "+
				"resource_id, user_org, resource_org) VALUES (1, FALSE, 'OLD', 'acme', '', '', '', '', '', '', '', '', '', '');\n")
			more, _, err := auth.EventsAfter(acme, cursor, 0)
			check(t, append(newCalls(auth), err, auth.Close())...)
			equal(t, "the event of an old server", len(more), 1)
		}
	})
}

func TestAnUpgradeDeadlocksNoServerThatIsRunning(t *testing.T) {
	writes := list("UPDATE casbin_rule SET v5 = v5", "UPDATE rbackit_events SET ip = ip")
	eachServer(t, func(t *testing.T, db testdb.DB) {
		if db.Name != "postgres" {
			t.Skip("each statement of an upgrade commits by itself")
		}
		for first := range writes {
			db := db.Another(t)
			handle := inFormat(t, db, 1)
			tx, _ := begin(t, handle)
			check(t, tx.Exec(writes[first]).Error)
			var upgrade errgroup.Group
			upgrade.Go(func() error {
				_, err := gormstore.Open(handle)
				return err
			})
			eventually(t, "the upgrade waits", func() bool {
				var waiting int
				check(t, handle.Raw("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'").Scan(&waiting).Error)
				return waiting > 0
			})
			// If the upgrade held this table too, the two would wait for each other.
			table := strings.Fields(writes[1-first])[1]
			check(t, tx.Exec("LOCK TABLE "+table+" IN ROW EXCLUSIVE MODE NOWAIT").Error, tx.Commit().Error, upgrade.Wait())
			check(t, newCalls(server(t, handle, rbackit.Config{}, gormstore.WithoutMigrations()))...)
		}
	})
}
