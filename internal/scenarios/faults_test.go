package scenarios_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

// These run on a fake clock, which moves whenever every goroutine waits for it.

func wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// hide takes a table away until the returned function is called.
func (k kit) hide(table string) (restore func()) {
	must(k.t, k.db.Migrator().RenameTable(table, "away"))
	return func() { must(k.t, k.db.Migrator().RenameTable("away", table)) }
}

func TestASaveDuringAnOutageIsAppliedAfterIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := policyFile(t, "")
		k := acme(t, rbackit.Config{PolicyFile: path})
		restore := k.hide("rbackit_applied")
		save(t, path, rbackit.StarterPolicy()+agentsDelete)
		wait(10 * time.Second)
		k.refuses("agent", "contacts", "delete")
		is(t, "the log says that it tries again", strings.Contains(k.log.String(), "trying again"), true)
		restore()
		wait(3 * time.Second)
		k.allows("agent", "contacts", "delete")
		is(t, "rejected saves", k.Stats().RejectedReloads, 0)
	})
}

func TestAnEditedModelFileIsFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := policyFile(t, "p, owner, *, /files/:id, read\n")
		model := filepath.Join(filepath.Dir(path), "model.conf")
		save(t, model, rbackit.StarterModel())
		k := acme(t, rbackit.Config{PolicyFile: path})
		k.refuses("owner", "/files/7", "read")

		save(t, model, strings.Replace(rbackit.StarterModel(), "r.obj == p.obj", "keyMatch2(r.obj, p.obj)", 1))
		wait(2 * time.Second)
		k.allows("owner", "/files/7", "read")

		save(t, model, "[matchers]\nm = true\n")
		wait(2 * time.Second)
		must(t, os.Remove(model))
		wait(5 * time.Second)
		k.allows("owner", "/files/7", "read")
		is(t, "rejected saves", k.Stats().RejectedReloads, 2)
	})
}

func TestARollbackStopsTheCachingOfOneMemberForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		tx := k.db.Begin()
		must(t, k.SetRoles(gormstore.WithTx(k.job(), tx), "viewer", "admin"))
		must(t, tx.Rollback().Error)
		missesOfTwo := func(user string) int64 {
			k.refuses(user, "settings", "update")
			before := k.Stats().CacheMisses
			k.refuses(user, "settings", "update")
			return k.Stats().CacheMisses - before
		}
		is(t, "the changed member is read again", missesOfTwo("viewer"), 1)
		is(t, "another member is read again", missesOfTwo("agent"), 0)
		wait(121 * time.Second)
		is(t, "the changed member is read again after two minutes", missesOfTwo("viewer"), 0)
	})
}

func TestAStaleCacheEndsInUnavailableAndHealthSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{MaxStaleness: 10 * time.Second})
		wait(time.Second)
		k.allows("viewer", "contacts", "read")
		stream, stop := k.Watch(k.as("viewer"))
		defer stop()
		restore := k.hide("rbackit_changes")

		wait(9 * time.Second)
		must(t, k.Health())
		k.allows("viewer", "contacts", "read")
		must(t, stream.Err())

		wait(2 * time.Second)
		_, err := k.Can(t.Context(), "viewer", "acme", "contacts", "read")
		wantErr(t, err, rbackit.ErrUnavailable)
		wantErr(t, context.Cause(stream), rbackit.ErrUnavailable)
		wantErr(t, k.Health(), rbackit.ErrUnavailable)
		is(t, "Health names the table", strings.Contains(k.Health().Error(), "rbackit_changes"), true)

		restore()
		wait(time.Second)
		must(t, k.Health())
		k.allows("viewer", "contacts", "read")
	})
}

func TestAMalformedDenyIsNeverIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := policyFile(t, "")
		save(t, path, "p, owner, *, *, read, allow\n")
		save(t, filepath.Join(filepath.Dir(path), "model.conf"), strings.NewReplacer("p = sub, dom, obj, act", "p = sub, dom, obj, act, eft",
			"allow))", "allow)) && !some(where (p.eft == deny))").Replace(rbackit.StarterModel()))
		k := acme(t, rbackit.Config{PolicyFile: path, MaxStaleness: time.Second})
		must(t, k.db.Exec("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('p', 'owner', '*', 'billing', 'read', 'Deny', '')").Error)
		must(t, k.db.Exec("INSERT INTO rbackit_changes (batch, org, token) VALUES (9223372036854775807, '*', 'by hand')").Error)
		wait(2 * time.Second)
		wantErr(t, k.Health(), rbackit.ErrUnavailable)
		is(t, "Health names the row", strings.Contains(k.Health().Error(), "p, owner, *, billing, read, Deny"), true)
	})
}

func TestAWatchEndsAtAnExpiryWhileTheStoreIsAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		must(t, k.SetExpiry(k.job(), "viewer", time.Now().Add(5*time.Second)))
		stream, stop := k.Watch(k.as("viewer"))
		defer stop()
		wait(time.Second)
		defer k.hide("rbackit_changes")()
		wait(3 * time.Second)
		must(t, stream.Err())
		wait(2 * time.Second)
		wantErr(t, context.Cause(stream), rbackit.ErrRevoked)
	})
}

func TestALookUpThatWaitsForItsOwnTransactionSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		pool, err := k.db.DB()
		must(t, err)
		pool.SetMaxOpenConns(1)
		tx := k.db.Begin()
		defer tx.Rollback()
		_, err = k.Can(t.Context(), "agent", "acme", "contacts", "read")
		says(t, err, rbackit.ErrUnavailable, "gormstore.WithTx")
		can, err := k.Can(gormstore.WithTx(t.Context(), tx), "agent", "acme", "contacts", "read")
		must(t, err)
		is(t, "the answer in the transaction", can, true)
	})
}
