package gormstore

import (
	"context"
	"fmt"
	"time"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

func (t *transaction) Lock(ctx context.Context, org string) (store.Org, error) {
	if err := checkCells(org); err != nil {
		return store.Org{}, err
	}
	lock := t.lockRow
	if t.dialect == mysqlDialect && t.tx.ofApp {
		lock = t.lockFromSnapshot
	}
	if err := lock(ctx, org); err != nil {
		return store.Org{}, err
	}
	return t.Org(ctx, org)
}

// lockRow changes the org's row rather than only locking it. PostgreSQL then
// fails a REPEATABLE READ transaction whose snapshot is older than the last lock.
func (t *transaction) lockRow(ctx context.Context, org string) error {
	return t.exec(ctx, "INSERT INTO rbackit_orgs (org, locks) VALUES (?, 1) "+
		fmt.Sprintf(t.dialect.onConflict, "org")+" locks = rbackit_orgs.locks + 1", org)
}

// lockFromSnapshot serves an app's transaction on MariaDB, where a plain read
// may come from a snapshot older than the lock. A locking read is current, but
// it locks the gaps around its rows too, and two sign-ups would deadlock on
// those. So it is used only if the org or the policy has been locked since the
// snapshot was taken.
func (t *transaction) lockFromSnapshot(ctx context.Context, org string) error {
	seen := map[string]int64{}
	var id string
	var locks int64
	err := t.each(ctx, sqlf("SELECT org, locks FROM rbackit_orgs WHERE org IN ('*', ?)", org), func() { seen[id] = locks }, &id, &locks)
	if err != nil {
		return err
	}
	if err := t.lockRow(ctx, org); err != nil {
		return err
	}
	var behind bool
	s := sqlf("SELECT locks <> ? OR behind = CONNECTION_ID() FROM rbackit_orgs WHERE org = ?"+shareLock, seen[org]+1, org)
	if err := t.each(ctx, s, func() {}, &behind); err != nil {
		return err
	}
	if t.tx.upToDate == nil {
		t.tx.upToDate = map[string]bool{}
	}
	samePolicy := org == policy.EveryOrg || t.tx.outside.policyLocks(ctx) == seen[policy.EveryOrg]
	t.tx.upToDate[policy.EveryOrg] = samePolicy
	t.tx.upToDate[org] = samePolicy && !behind
	if !behind {
		return nil
	}
	// From now on the snapshot shows this transaction's own version of the row, so
	// a later change in the same transaction could not tell without this mark.
	return t.exec(ctx, "UPDATE rbackit_orgs SET behind = CONNECTION_ID() WHERE org = ?", org)
}

// policyLocks returns how often * has been locked, or -1 if no connection is
// free to ask. Asking inside the app's transaction would take a lock that keeps
// every other server from starting until that ends.
func (r *reader) policyLocks(ctx context.Context) int64 {
	locks := int64(-1)
	if pool, err := r.db.DB(); err == nil {
		if use := pool.Stats(); use.MaxOpenConnections > 0 && use.InUse >= use.MaxOpenConnections {
			return locks
		}
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = r.each(ctx, sqlf("SELECT locks FROM rbackit_orgs WHERE org = '*'"), func() {}, &locks)
	return locks
}

const shareLock = " LOCK IN SHARE MODE"

// current makes a SELECT of org's rows see what was committed before the last
// Lock. An empty org stands for the rows of many.
func (r *reader) current(org string, s statement) statement {
	if r.tx == nil || r.tx.upToDate == nil || r.tx.upToDate[org] {
		return s
	}
	return statement{"(" + s.text + shareLock + ")", s.args}
}
