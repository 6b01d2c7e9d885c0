package gormstore

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

var (
	orgColumn  = column{text: "org"}
	userColumn = column{text: "user_id"}
	teamColumn = column{text: "team"}
)

func selectTeams(columns string, conditions ...statement) statement {
	return selectFrom("rbackit_teams", columns, conditions...)
}

func selectFrom(table, columns string, conditions ...statement) statement {
	return join("", sqlf("SELECT "+columns+" FROM "+table+" WHERE "), join(" AND ", conditions...))
}

// facts gathers the rows that say what one user holds in one org.
type facts struct {
	roles, global, teams []string
	firstSerial          int64 // of the oldest row that gives a role
	ending               string
	endingAt             time.Time
}

// add takes a row of a kind that the statement has labelled.
func (f *facts) add(kind, name string, number int64) {
	switch kind {
	case "role":
		if f.roles == nil || number < f.firstSerial {
			f.firstSerial = number
		}
		f.roles = with(f.roles, name)
	case "global":
		f.global = with(f.global, name)
	case "team":
		f.teams = with(f.teams, name)
	case "ending":
		f.ending, f.endingAt = name, fromNano(number)
	}
}

// membership applies the expiry, so that no caller can forget to.
func (f *facts) membership() store.Membership {
	m := store.Membership{Global: f.global}
	switch due := f.ending == endingDue; {
	case due && !time.Now().Before(f.endingAt):
		m.Ended, m.Unswept = f.endingAt, true
	case len(f.roles) > 0:
		if m.Roles, m.Teams = f.roles, f.teams; due {
			m.Ends = f.endingAt
		}
	case !due:
		m.Ended = f.endingAt
	}
	return m
}

func (r *reader) Membership(ctx context.Context, org, user string) (store.Membership, error) {
	roles := func(label, org string) statement {
		ro := r.roster(org)
		return r.current(org, ro.selecting(label+", "+ro.role.text+", 0", ro.org.is(org), ro.user.is(user)))
	}
	selects := []statement{roles("'global'", policy.EveryOrg)}
	if org != "" {
		selects = append(selects, roles("'role'", org), r.current(org, selectTeams("'team', team, 0", orgColumn.is(org), userColumn.is(user))))
		selects = append(selects, r.current(org, selectFrom("rbackit_endings", "'ending', kind, unix_nano", orgColumn.is(org), userColumn.is(user))))
	}
	var f facts
	var kind, name string
	var number int64
	if err := r.each(ctx, join(" UNION ALL ", selects...), func() { f.add(kind, name, number) }, &kind, &name, &number); err != nil {
		return store.Membership{}, err
	}
	return f.membership(), nil
}

// with adds name to a sorted set.
func with(names []string, name string) []string {
	at, found := slices.BinarySearch(names, name)
	if found {
		return names
	}
	return slices.Insert(names, at, name)
}

// gather files the second column of each row under the first.
func (r *reader) gather(ctx context.Context, s statement, first column, into map[string][]string) error {
	var key, name string
	return r.each(ctx, s, func() { into[first.id(key)] = with(into[first.id(key)], name) }, &key, &name)
}

func (r *reader) Holders(ctx context.Context, org, role string, atMost int) (int, error) {
	users := map[string]bool{}
	count := func(ro *roster, where ...statement) error {
		// Counting rows needs no sort. Only a user who is in several orgs makes the
		// first rows too few.
		for _, rows := range []int{atMost, 0} {
			var stored string
			n := 0
			s := ro.selecting(ro.user.text, append(where, ro.role.is(role))...).plus(ro.inIndexOrder + limit(store.Page{Limit: rows}))
			err := r.each(ctx, r.current(org, s), func() { users[ro.user.id(stored)], n = true, n+1 }, &stored)
			if err != nil || rows == 0 || n < rows || len(users) >= atMost {
				return err
			}
		}
		return nil
	}
	var err error
	if ro := r.rosterBy(byV1, org); org != "" {
		err = count(ro, ro.org.is(org))
	} else if err = count(ro); err == nil && r.app != nil {
		err = count(r.casbin, r.casbin.org.is(policy.EveryOrg))
	}
	if atMost > 0 {
		return min(len(users), atMost), err
	}
	return len(users), err
}

func (r *reader) LastingHolders(ctx context.Context, role string, orgs ...string) (map[string][]string, error) {
	const few = 16
	lasting := map[string][]string{}
	for some := range slices.Chunk(orgs, r.dialect.rowsAtATime) {
		atMost := 0
		if len(some) == 1 { // it may be a big org, whose first holders nearly always do
			atMost = few
		}
		read, err := r.addLastingHolders(ctx, role, some, atMost, lasting)
		if err == nil && read == atMost && atMost > 0 && len(lasting[some[0]]) < 2 {
			_, err = r.addLastingHolders(ctx, role, some, 0, lasting)
		}
		if err != nil {
			return nil, err
		}
	}
	return lasting, nil
}

// addLastingHolders looks at up to atMost holders, or at all if that is zero, and returns how many there were.
func (r *reader) addLastingHolders(ctx context.Context, role string, orgs []string, atMost int, lasting map[string][]string) (int, error) {
	ro := r.rosterBy(byV1, orgs[0])
	s := r.forEach(ro.org, orgs, func(inOrg statement) statement {
		return ro.selecting(ro.org.text+", "+ro.user.text, inOrg, ro.role.is(role))
	})
	if atMost > 0 {
		s = s.plus(ro.inIndexOrder + limit(store.Page{Limit: atMost}))
	}
	var holders []member
	var org, stored string
	if err := r.each(ctx, r.current(only(orgs), s), func() { holders = append(holders, member{org, ro.user.id(stored)}) }, &org, &stored); err != nil {
		return 0, err
	}
	ends, err := r.dueEndings(ctx, holders)
	for _, m := range holders {
		if _, expires := ends[m]; !expires && len(lasting[m.org]) < 2 {
			lasting[m.org] = with(lasting[m.org], m.user)
		}
	}
	return len(holders), err
}

func (r *reader) RolesHeld(ctx context.Context, org string, roles []string) ([]string, error) {
	ro := r.rosterBy(byV1, org)
	return values[string](ctx, r, r.current(org, r.forEach(ro.role, roles, func(isRole statement) statement {
		return ro.selecting("DISTINCT "+ro.role.text, ro.org.is(org), isRole)
	})))
}
