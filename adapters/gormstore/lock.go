package gormstore

import (
	"context"
	"fmt"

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
	missed := func(org string, own int64) (behind bool, err error) {
		err = t.each(ctx, sqlf("SELECT locks <> ? OR behind = CONNECTION_ID() FROM rbackit_orgs WHERE org = ?"+shareLock, seen[org]+own, org),
			func() {}, &behind)
		return behind, err
	}

	policyBehind := false
	if org != policy.EveryOrg {
		if policyBehind, err = missed(policy.EveryOrg, 0); err != nil {
			return err
		}
	}
	if err := t.lockRow(ctx, org); err != nil {
		return err
	}
	behind, err := missed(org, 1)
	if err != nil {
		return err
	}
	if t.tx.upToDate == nil {
		t.tx.upToDate = map[string]bool{}
	}
	t.tx.upToDate[policy.EveryOrg] = !policyBehind
	t.tx.upToDate[org] = !policyBehind && !behind
	if !behind {
		return nil
	}
	// From now on the snapshot shows this transaction's own version of the row, so
	// a later change in the same transaction could not tell without this mark.
	return t.exec(ctx, "UPDATE rbackit_orgs SET behind = CONNECTION_ID() WHERE org = ?", org)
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
