package gormstore

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/store"
)

func (t *transaction) DeleteExpired(ctx context.Context, members []store.Member) (deleted []store.Member, lostRules []string, err error) {
	asked := make([]member, len(members))
	for i, m := range members {
		asked[i] = member{m.Org, m.User}
	}
	// In the order of the indexes, and with few orgs in a statement.
	slices.SortFunc(asked, func(a, b member) int { return cmp.Or(strings.Compare(a.org, b.org), strings.Compare(a.user, b.user)) })
	if t.dialect == postgresDialect && !t.tx.ofApp && len(asked) > 1 {
		// Without statistics it would test each row of a table against the whole batch, one id after another.
		const plainPlans = "SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_custom_plan', true)"
		if err := t.exec(ctx, plainPlans); err != nil {
			return nil, nil, err
		}
	}
	ends, err := t.dueEndings(ctx, asked)
	if err != nil {
		return nil, nil, err
	}
	var expired []member
	for _, m := range asked {
		if at, due := ends[m]; due && !time.Now().Before(at) {
			expired, deleted = append(expired, m), append(deleted, store.Member{Org: m.org, User: m.user, Ends: at})
		}
	}
	for some := range slices.Chunk(expired, t.dialect.rowsAtATime) {
		orgs, err := t.deleteRulesOf(ctx, some)
		if err != nil {
			return nil, nil, err
		}
		lostRules = append(lostRules, orgs...)
	}
	if t.app != nil {
		err = t.deleteAppRowsOf(ctx, expired)
	}
	if err == nil {
		err = t.endMemberships(ctx, expired, true)
	}
	return deleted, lostRules, err
}

// deleteAppRowsOf deletes memberships that are in the order of their orgs. Many of one
// org go in one statement, since with no index on the user each reads the whole org.
func (t *transaction) deleteAppRowsOf(ctx context.Context, members []member) error {
	const many, mostInOne, orgsInOne = 10, 10_000, 100
	var others []member
	for len(members) > 0 {
		org := members[0].org
		var users []string
		for _, m := range members[:min(len(members), mostInOne)] {
			if m.org != org {
				break
			}
			users = append(users, m.user)
		}
		if len(users) < many {
			others = append(others, members[:len(users)]...)
		} else if err := t.deleteAppRows(ctx, join(" AND ", t.app.org.is(org), t.oneOf(t.app.user, users))); err != nil {
			return err
		}
		members = members[len(users):]
	}
	for some := range slices.Chunk(others, orgsInOne) {
		var orgs []string // for the index, which SQLite does not use for an OR with a COLLATE in it
		for _, m := range some {
			orgs = with(orgs, m.org)
		}
		if err := t.deleteAppRows(ctx, join(" AND ", t.oneOf(t.app.org, orgs), among(some, t.app.org, t.app.user))); err != nil {
			return err
		}
	}
	return nil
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

// deleteRulesOf deletes the rows of casbin_rule that name the members in their orgs. It returns the orgs that had more than memberships.
func (t *transaction) deleteRulesOf(ctx context.Context, members []member) (lostRules []string, err error) {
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
	return lostRules, t.deleteIDs(ctx, rulesTable, ids)
}
