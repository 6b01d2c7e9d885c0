package gormstore

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/store"
)

func (t *transaction) DeleteExpired(ctx context.Context, members []store.Member) (deleted []store.Member, lostRules []string, err error) {
	for some := range slices.Chunk(members, t.dialect.rowsAtATime) {
		var asked, expired []member
		for _, m := range some {
			asked = append(asked, member{m.Org, m.User})
		}
		ends, err := t.dueEndings(ctx, asked)
		if err != nil {
			return nil, nil, err
		}
		for _, m := range asked {
			if at, due := ends[m]; due && !time.Now().Before(at) {
				expired, deleted = append(expired, m), append(deleted, store.Member{Org: m.org, User: m.user, Ends: at})
			}
		}
		if len(expired) == 0 {
			continue
		}
		orgs, err := t.deleteRowsOf(ctx, expired)
		if err == nil {
			err = t.endMemberships(ctx, expired, true)
		}
		if err != nil {
			return nil, nil, err
		}
		lostRules = append(lostRules, orgs...)
	}
	return deleted, lostRules, nil
}

// dueEndings returns when those of the memberships end that have an expiry and are still stored.
func (r *reader) dueEndings(ctx context.Context, members []member) (map[member]time.Time, error) {
	ends := map[member]time.Time{}
	var found member
	var kind string
	var nano int64
	for some := range slices.Chunk(members, r.dialect.rowsAtATime) {
		// The kind is tested here, so that the primary key is the only index that fits.
		s := r.rowsOf(some, "rbackit_endings", "org, user_id, kind, unix_nano")
		err := r.each(ctx, r.current(orgOf(some), s), func() {
			if kind == endingDue {
				ends[found] = fromNano(nano)
			}
		}, &found.org, &found.user, &kind, &nano)
		if err != nil {
			return nil, err
		}
	}
	return ends, nil
}

// deleteRowsOf deletes a batch of memberships, and the rules of their orgs that name their users. It returns the orgs that had such a rule.
func (t *transaction) deleteRowsOf(ctx context.Context, members []member) (lostRules []string, err error) {
	var users []string
	ended := map[member]bool{}
	for _, m := range members {
		users, ended[m] = with(users, m.user), true
	}
	rows, err := t.rows(ctx, t.current("", t.forEach(t.casbin.user, users, func(isUser statement) statement {
		return selectFrom(t.dialect.rulesBy(byV0), ruleColumns, sqlf("ptype IN ('p', 'g')"), isUser)
	})))
	if err != nil {
		return nil, err
	}
	var ids []int64
	for _, found := range rows {
		if ended[member{found.Org(), t.casbin.user.id(found.Subject())}] {
			if ids = append(ids, found.id); !found.IsLink() {
				lostRules = with(lostRules, found.Org())
			}
		}
	}
	if err := t.deleteIDs(ctx, rulesTable, ids); err != nil || t.app == nil {
		return lostRules, err
	}
	return lostRules, t.deleteAppRows(ctx, among(members, t.app.org, t.app.user))
}
