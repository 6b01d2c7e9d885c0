package gormstore

import (
	"context"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

var (
	orgColumn  = column{text: "org"}
	userColumn = column{text: "user_id"}
	teamColumn = column{text: "team"}
)

func selectTeams(columns string, conditions ...statement) statement {
	return join("", sqlf("SELECT "+columns+" FROM rbackit_teams WHERE "), join(" AND ", conditions...))
}

func (r *reader) Membership(ctx context.Context, org, user string) (store.Membership, error) {
	var m store.Membership
	lists := map[string]*[]string{"global": &m.Global, "role": &m.Roles, "team": &m.Teams}
	roles := func(label, org string) statement {
		ro := r.roster(org)
		return r.current(org, ro.selecting(label+", "+ro.role.text, ro.org.is(org), ro.user.is(user)))
	}
	s := roles("'global'", policy.EveryOrg)
	if org != "" {
		s = join(" UNION ALL ", s, roles("'role'", org), r.current(org, selectTeams("'team', team", orgColumn.is(org), userColumn.is(user))))
	}
	var list, name string
	if err := r.each(ctx, s, func() { *lists[list] = with(*lists[list], name) }, &list, &name); err != nil {
		return store.Membership{}, err
	}
	if len(m.Roles) == 0 {
		m.Teams = nil
	}
	return m, nil
}

// with adds name to a sorted set.
func with(names []string, name string) []string {
	at, found := slices.BinarySearch(names, name)
	if found {
		return names
	}
	return slices.Insert(names, at, name)
}

func (r *reader) Members(ctx context.Context, org string, teams []string, page store.Page) ([]store.Member, error) {
	users, err := r.users(ctx, org, teams, page)
	if err != nil || len(users) == 0 {
		return nil, err
	}
	record, err := r.Org(ctx, org)
	if err != nil {
		return nil, err
	}
	ro := r.roster(org)
	roles, teamsOf := map[string][]string{}, map[string][]string{}
	for some := range slices.Chunk(users, r.dialect.rowsAtATime) {
		s := ro.selecting(ro.user.text+", "+ro.role.text, ro.org.is(org), ro.user.is(some...))
		if err := r.gather(ctx, r.current(org, s), ro.user, roles); err != nil {
			return nil, err
		}
		s = selectTeams("user_id, team", orgColumn.is(org), userColumn.is(some...))
		if err := r.gather(ctx, r.current(org, s), userColumn, teamsOf); err != nil {
			return nil, err
		}
	}
	var members []store.Member
	for _, user := range users {
		if len(roles[user]) > 0 { // or they have just left
			members = append(members, store.Member{Org: org, User: user, Roles: roles[user], Teams: teamsOf[user], PrimaryOwner: user == record.Owner})
		}
	}
	return members, nil
}

// gather files the second column of each row under the first.
func (r *reader) gather(ctx context.Context, s statement, first column, into map[string][]string) error {
	var key, name string
	return r.each(ctx, s, func() { into[first.id(key)] = with(into[first.id(key)], name) }, &key, &name)
}

// users lists the ids of a page of members, newest first.
func (r *reader) users(ctx context.Context, org string, teams []string, page store.Page) ([]string, error) {
	ro := r.roster(org)
	var order strings.Builder
	for _, column := range ro.joined {
		order.WriteString("MIN(" + column + ") DESC, ")
	}
	s := ro.selecting(ro.user.text, ro.org.is(org)).plus(" GROUP BY " + ro.user.text + " ORDER BY " + order.String() + "1")
	var inTeams map[string][]string
	if teams == nil {
		s, page = s.plus(limit(page)), store.Page{}
	} else {
		// Not a join: the app's user column may differ from ours in type and collation.
		inTeams = map[string][]string{}
		err := r.gather(ctx, r.current(org, selectTeams("user_id, team", orgColumn.is(org), teamColumn.is(teams...))), userColumn, inTeams)
		if err != nil || len(inTeams) == 0 {
			return nil, err
		}
	}
	var users []string
	var stored string
	err := r.each(ctx, r.current(org, s), func() {
		if user := ro.user.id(stored); inTeams == nil || inTeams[user] != nil {
			users = append(users, user)
		}
	}, &stored)
	return cut(users, page), err
}

func (r *reader) MembershipsOf(ctx context.Context, user string) ([]store.Member, error) {
	ro := r.rosterBy(byV0, "")
	s := ro.selecting(ro.org.text+", "+ro.role.text, ro.user.is(user), sqlf(ro.org.text+" NOT IN ('*', '')")).
		plus(" ORDER BY " + strings.Join(append(slices.Clone(ro.joined), "1"), ", "))
	var orgs []string
	var org, role string
	roles, teams := map[string][]string{}, map[string][]string{}
	err := r.each(ctx, r.current("", s), func() {
		if roles[org] == nil {
			orgs = append(orgs, org)
		}
		roles[org] = with(roles[org], role)
	}, &org, &role)
	if err != nil {
		return nil, err
	}
	var members []store.Member
	for some := range slices.Chunk(orgs, r.dialect.rowsAtATime) {
		if err := r.gather(ctx, r.current("", selectTeams("org, team", orgColumn.is(some...), userColumn.is(user))), orgColumn, teams); err != nil {
			return nil, err
		}
		owners := map[string][]string{}
		if err := r.gather(ctx, r.current("", r.selectOwners(some...)), orgColumn, owners); err != nil {
			return nil, err
		}
		for _, org := range some {
			members = append(members, store.Member{Org: org, User: user, Roles: roles[org], Teams: teams[org], PrimaryOwner: slices.Contains(owners[org], user)})
		}
	}
	return members, nil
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
