package gormstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/store"
)

// No index of a member table knows of expiries, so a list has to step over each
// member who has expired and is yet to be swept. Where those are many, it does so
// once and remembers who was left.
const (
	largeBacklog = 500
	// survivorsLast is how long a row that was changed with no entry in the log can be missed.
	survivorsLast = 5 * time.Second
)

// A place is where one row of the roster stands in a list.
type place struct {
	id     string
	serial int64
}

// survivors are the first rows of a list that have not expired, in order. They never change.
type survivors struct {
	rows  []place
	whole bool      // there are no more
	until time.Time // at the latest, when the next member expires
	// changes is how many entries of the log concerned the org, of those after batch.
	batch, changes int64
}

// listKey names a list of an org's members.
type listKey struct {
	org, role string
	bySerial  bool
}

func (l *listing) key() listKey { return listKey{l.q.Org, l.q.Role, l.bySerial} }

// mayRemember is false in a transaction, which may see more or less than others do.
func (l *listing) mayRemember(ctx context.Context) bool {
	return l.q.Org != "" && l.tx == nil && appTx(ctx) == nil
}

const countChanges = "(SELECT COUNT(*) FROM rbackit_changes WHERE batch > %s AND org IN (?, '*'))"

// remembered returns the list's survivors, unless there are none or the org has changed since. The sweep is no change.
func (l *listing) remembered(ctx context.Context) (*survivors, error) {
	stored, _ := l.backlogs.Load(l.key())
	known, _ := stored.(*survivors)
	if known == nil || !l.mayRemember(ctx) || !time.Now().Before(known.until) {
		return nil, nil
	}
	var batch, changes int64
	s := sqlf("SELECT last_batch, "+fmt.Sprintf(countChanges, "?")+" FROM rbackit_state", known.batch, l.q.Org)
	if err := l.each(ctx, s, func() {}, &batch, &changes); err != nil || changes != known.changes || batch < known.batch || batch-known.batch > batchesKept {
		return nil, err
	}
	return known, nil
}

// passBacklog has the list's statements leave out the expired members, if the org
// has any. If it has many, it returns the survivors.
func (l *listing) passBacklog(ctx context.Context) (*survivors, error) {
	if l.q.Org == "" {
		return nil, nil
	}
	now, known := time.Now(), &survivors{}
	due := " FROM rbackit_endings" + fmt.Sprintf(l.dialect.hint, "rbackit_endings_by_org_time") + " WHERE org = ? AND kind = 'due' AND unix_nano "
	if !l.mayRemember(ctx) {
		expired, err := values[int](ctx, l.reader, l.current(l.q.Org, sqlf("SELECT 1"+due+"<= ? LIMIT 1", l.q.Org, now.UnixNano())))
		l.skipsExpired = len(expired) > 0
		return nil, err
	}
	var expired int
	var next sql.NullInt64
	s := sqlf("SELECT (SELECT COUNT(*)"+due+"<= ?), (SELECT MIN(unix_nano)"+due+"> ?), last_batch, "+fmt.Sprintf(countChanges, "last_batch")+" FROM rbackit_state",
		l.q.Org, now.UnixNano(), l.q.Org, now.UnixNano(), l.q.Org)
	err := l.each(ctx, s, func() {}, &expired, &next, &known.batch, &known.changes)
	if l.skipsExpired = expired > 0; err != nil || expired < largeBacklog {
		return nil, err
	}
	// The limit keeps the work in proportion to the backlog, however many members are left.
	if known.rows, err = l.places(ctx, "", expired); err != nil {
		return nil, err
	}
	known.whole, known.until = len(known.rows) < expired, now.Add(survivorsLast)
	if next.Valid && fromNano(next.Int64).Before(known.until) {
		known.until = fromNano(next.Int64)
	}
	all, key := l.backlogs, l.key()
	all.Store(key, known)
	time.AfterFunc(survivorsLast, func() { all.CompareAndDelete(key, known) })
	return known, nil
}

// placesAmong is places, from what is known if that reaches far enough. known may be nil.
func (l *listing) placesAmong(ctx context.Context, known *survivors, cursor string, n int) ([]place, error) {
	if known != nil {
		first, _ := slices.BinarySearchFunc(known.rows, cursor, func(p place, cursor string) int {
			if l.follows(p, cursor) {
				return 1
			}
			return -1
		})
		if rest := known.rows[first:]; known.whole || n > 0 && len(rest) >= n {
			return store.Cut(rest, store.Page{Limit: n}), nil
		}
		l.skipsExpired = true
	}
	return l.places(ctx, cursor, n)
}

// wholeList returns the ids of all the members in order, if the org has so many expired ones that
// they are remembered. Otherwise it returns nil, and the list's statements leave those out.
func (l *listing) wholeList(ctx context.Context) ([]string, error) {
	known, err := l.remembered(ctx)
	if known == nil && err == nil {
		known, err = l.passBacklog(ctx)
	}
	if known == nil || !known.whole {
		l.skipsExpired = l.skipsExpired || known != nil
		return nil, err
	}
	// A member's place is that of their oldest row.
	ids, seen := make([]string, 0, len(known.rows)), make(map[string]bool, len(known.rows))
	for _, p := range slices.Backward(known.rows) {
		if !seen[p.id] {
			seen[p.id], ids = true, append(ids, p.id)
		}
	}
	slices.Reverse(ids)
	return ids, nil
}

func (r *reader) CountMembers(ctx context.Context, org string) (n int, err error) {
	l := r.listing(store.List{Org: org})
	if ids, err := l.wholeList(ctx); ids != nil || err != nil || org == "" {
		return len(ids), err
	}
	err = r.each(ctx, r.current(org, l.selecting(l.ro, "COUNT(DISTINCT "+l.id.text+")", l.fixed.is(org))), func() {}, &n)
	return n, err
}
