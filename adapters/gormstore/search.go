package gormstore

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// maxNamed is the most members that a search looks up one by one. For more, it reads the whole org.
const maxNamed = 2000

func (r *reader) Search(ctx context.Context, q actor.Search) (found []store.Holding, next string, err error) {
	l, n := r.listing(store.List{Org: q.Org}), cmp.Or(q.Limit, maxNamed)
	l.withGlobal = true
	var users []string
	whole := q.Limit == 0 && q.Everyone
	if !whole {
		if users, err = r.firstOf(ctx, q, n); err != nil {
			return nil, "", err
		}
		whole = q.Limit == 0 && len(users) == n
	}
	var known map[string]*facts
	if whole {
		known, err = l.allFacts(ctx)
		users = slices.Sorted(maps.Keys(known))
	} else if known, err = l.factsOf(ctx, users, n); len(users) == n {
		next = users[n-1]
	}
	if err != nil {
		return nil, "", err
	}
	found = make([]store.Holding, 0, len(users))
	for _, user := range users {
		if m := known[user].membership(); len(m.Roles) > 0 && user > q.After {
			found = append(found, store.Holding{User: user, Membership: m})
		}
	}
	return found, next, nil
}

// selectGlobal selects more columns, and before them the bare id, of each row that gives a global role.
func (r *reader) selectGlobal(more string) statement {
	return r.casbin.selecting(r.casbin.bareUser+", "+more, r.casbin.org.is(policy.EveryOrg))
}

// firstOf returns the first n users whom q asks for, members or not.
func (r *reader) firstOf(ctx context.Context, q actor.Search, n int) ([]string, error) {
	d, selects := r.dialect, []statement{r.selectGlobal("'global'")}
	first := func(kind string, user column, selecting func(columns string, after statement) statement) {
		s := selecting("DISTINCT "+user.text+" AS found", sqlf(user.text+" "+d.above+" ?", user.prefix+q.After))
		s = s.plus(" ORDER BY 1" + d.byteOrder + limit(store.Page{Limit: n}))
		selects = append(selects, join("", sqlf("SELECT found, '"+kind+"' FROM ("), s, sqlf(") AS part")))
	}
	inRoster := func(index string, conditions ...statement) {
		ro := r.rosterBy(index, q.Org)
		first("role", ro.user, func(columns string, after statement) statement {
			return ro.selecting(columns, append(conditions, ro.org.is(q.Org), after)...)
		})
	}
	const fewRoles = 16
	ro := r.roster(q.Org)
	switch q.Everyone = q.Everyone || len(q.Roles)+len(q.Teams) > maxNamed; {
	case q.Everyone:
		inRoster(byV2)
	case ro == r.casbin && len(q.Roles) <= fewRoles: // the index has each role's holders in order
		for _, role := range q.Roles {
			inRoster(byV1, ro.role.is(role))
		}
	default:
		inRoster(byV1, ro.role.is(q.Roles...))
	}
	if len(q.Teams) > 0 && !q.Everyone {
		first("team", userColumn, func(columns string, after statement) statement {
			return selectFrom("rbackit_teams"+fmt.Sprintf(d.hint, "rbackit_teams_by_team"), columns, orgColumn.is(q.Org), teamColumn.is(q.Teams...), after)
		})
	}
	users := slices.Clone(q.Users)
	var user, kind string
	err := r.each(ctx, join(" UNION ALL ", selects...), func() {
		if kind == "role" {
			user = ro.user.id(user)
		}
		users = append(users, user)
	}, &user, &kind)
	users = slices.DeleteFunc(users, func(user string) bool { return user <= q.After || !storable(user) })
	slices.Sort(users)
	return store.Cut(slices.Compact(users), store.Page{Limit: n}), err
}
