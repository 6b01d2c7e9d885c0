package gormstore

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/rbackit/rbackit/internal/store"
)

// A listing is the members of one org, newest first, or the orgs of one user,
// oldest first. The same statements serve both, with the columns swapped. An
// "id" here is that of the listed thing: a user in the first case, an org in the second.
type listing struct {
	*reader
	q  store.List
	ro *roster
	// fixed and id are the columns of the roster. sideFixed and sideID are those
	// of the kit's tables of teams and endings.
	fixed, id, sideFixed, sideID column
	value                        string // of the fixed column
	// bySerial is true if the list is in the order of the roster's serial number.
	bySerial bool
	// skipsExpired is set once an org may have so many expired members that SQL must leave them out.
	skipsExpired bool
	// withGlobal has the facts of a user include their global roles.
	withGlobal bool
}

func (r *reader) listing(q store.List) *listing {
	if q.Team != "" && q.Teams == nil && q.Among == nil {
		q.Teams = []string{q.Team}
	}
	l := &listing{reader: r, q: q}
	if q.Org != "" {
		l.ro, l.value = r.roster(q.Org), q.Org
		l.fixed, l.id, l.sideFixed, l.sideID = l.ro.org, l.ro.user, orgColumn, userColumn
	} else {
		l.ro, l.value = r.rosterBy(byV0, ""), q.User
		l.fixed, l.id, l.sideFixed, l.sideID = l.ro.user, l.ro.org, userColumn, orgColumn
	}
	l.bySerial = l.ro.serial != "" && !q.ByID
	return l
}

// An entry is a listed membership, with its place in the list.
type entry struct {
	store.Member
	place
}

func (l *listing) cursorOf(p place) string {
	if l.bySerial {
		return strconv.FormatInt(p.serial, 10)
	}
	return p.id
}

func (r *reader) Members(ctx context.Context, org string, teams []string, page store.Page) ([]store.Member, error) {
	return r.listing(store.List{Org: org, Teams: teams}).page(ctx, page)
}

func (r *reader) MembershipsOf(ctx context.Context, user string, page store.Page) ([]store.Member, error) {
	return r.listing(store.List{User: user}).page(ctx, page)
}

func (r *reader) List(ctx context.Context, q store.List) (members []store.Member, next string, err error) {
	l := r.listing(q)
	if _, err := strconv.ParseInt(q.After, 10, 64); q.After != "" && l.bySerial && err != nil {
		return nil, "", store.ErrBadCursor
	}
	want := q.Limit
	if want > 0 {
		want++ // one more tells whether there is a next page
	}
	entries, err := l.entries(ctx, want)
	if q.Limit > 0 && len(entries) > q.Limit {
		entries = entries[:q.Limit]
		next = l.cursorOf(entries[q.Limit-1].place)
	}
	if err == nil {
		members, err = l.withOwners(ctx, entries)
	}
	return members, next, err
}

// page serves a limit and an offset.
func (l *listing) page(ctx context.Context, page store.Page) ([]store.Member, error) {
	var entries []entry
	var err error
	if page.Offset <= 0 && (l.bySerial || len(l.ro.joined) == 0) {
		entries, err = l.entries(ctx, page.Limit)
	} else {
		entries, err = l.skipping(ctx, page)
	}
	if err != nil {
		return nil, err
	}
	return l.withOwners(ctx, entries)
}

// skipping groups the whole list in SQL, so it takes time in proportion to that.
func (l *listing) skipping(ctx context.Context, page store.Page) ([]entry, error) {
	inTeams, err := l.inTeams(ctx)
	if err != nil {
		return nil, err
	}
	l.skipsExpired = true
	if l.q.Teams == nil && (l.bySerial || len(l.ro.joined) == 0) {
		if ids, err := l.wholeList(ctx); err != nil {
			return nil, err
		} else if ids != nil {
			return l.describe(ctx, store.Cut(ids, page))
		}
	}
	var order strings.Builder
	for _, column := range l.ro.joined {
		order.WriteString("MIN(" + column + ")" + l.direction() + ", ")
	}
	s := l.selecting(l.ro, l.id.text, l.fixed.is(l.value)).plus(" GROUP BY " + l.id.text + " ORDER BY " + order.String() + "1" + l.dialect.byteOrder)
	if l.q.Teams == nil {
		s, page = s.plus(limit(page)), store.Page{}
	}
	var ids []string
	var stored string
	err = l.each(ctx, l.current(l.q.Org, s), func() {
		if _, found := slices.BinarySearch(inTeams, l.id.id(stored)); found || l.q.Teams == nil {
			ids = append(ids, l.id.id(stored))
		}
	}, &stored)
	if err != nil {
		return nil, err
	}
	return l.describe(ctx, store.Cut(ids, page))
}

func (l *listing) direction() string {
	if l.q.Org != "" {
		return " DESC"
	}
	return ""
}

// selecting leaves a user's global roles out of the list of their orgs.
func (l *listing) selecting(ro *roster, columns string, conditions ...statement) statement {
	if l.q.Org == "" {
		conditions = append(conditions, sqlf(ro.org.text+" NOT IN ('*', '')"))
	} else if l.skipsExpired {
		conditions = append(conditions, l.unexpired(ro, l.q.Org))
	}
	return ro.selecting(columns, conditions...)
}

// inTeams returns the users of the wanted teams, in order. It is no join,
// because the app's user column may differ from ours in type and collation.
func (l *listing) inTeams(ctx context.Context) ([]string, error) {
	if l.q.Teams == nil {
		return nil, nil
	}
	users, err := values[string](ctx, l.reader, l.current(l.q.Org, selectTeams("user_id", orgColumn.is(l.q.Org), teamColumn.is(l.q.Teams...))))
	return slices.Compact(slices.Sorted(slices.Values(users))), err
}

// entries returns the first n entries after the cursor, or all if n is zero.
func (l *listing) entries(ctx context.Context, n int) ([]entry, error) {
	if l.q.Teams != nil || l.q.Among != nil {
		return l.among(ctx, n)
	}
	known, err := l.remembered(ctx)
	if err != nil {
		return nil, err
	}
	var found []entry
	for after := l.q.After; ; {
		rows := 0
		if n > 0 {
			rows = n - len(found) + n/8 + 2 // a member with several roles has several rows
		}
		places, err := l.placesAmong(ctx, known, after, rows)
		if err != nil || len(places) == 0 {
			return found, err
		}
		ids, seen := make([]string, 0, len(places)), map[string]bool{}
		for _, p := range places {
			if !seen[p.id] {
				seen[p.id], ids = true, append(ids, p.id)
			}
		}
		entries, err := l.describe(ctx, ids)
		if err != nil {
			return nil, err
		}
		// A member's place is that of their oldest row, which may not be among these.
		last, exhausted, someGone := l.cursorOf(places[len(places)-1]), rows == 0 || len(places) < rows, len(entries) < len(ids)
		entries = slices.DeleteFunc(entries, func(e entry) bool { return !l.follows(e.place, after) || !exhausted && l.follows(e.place, last) })
		if found, after = append(found, l.sorted(entries)...), last; exhausted || len(found) >= n {
			return store.Cut(found, store.Page{Limit: n}), nil
		}
		if someGone && !l.skipsExpired {
			if known, err = l.passBacklog(ctx); err != nil {
				return nil, err
			}
		}
	}
}

// places returns the first n rows of the roster after a cursor, or all if n is zero.
func (l *listing) places(ctx context.Context, cursor string, n int) (places []place, err error) {
	var p place
	err = l.each(ctx, l.current(l.q.Org, l.rowsAfter(cursor).plus(limit(store.Page{Limit: n}))), func() {
		places = append(places, place{l.id.id(p.id), p.serial})
	}, &p.id, &p.serial)
	return places, err
}

// among is entries for a list that is limited to some teams or ids.
func (l *listing) among(ctx context.Context, n int) ([]entry, error) {
	ids, err := l.inTeams(ctx)
	if err != nil {
		return nil, err
	}
	entries, err := l.describe(ctx, append(ids, l.q.Among...))
	entries = slices.DeleteFunc(entries, func(e entry) bool {
		return !l.follows(e.place, l.q.After) || l.q.Role != "" && !slices.Contains(e.Roles, l.q.Role) || l.q.Team != "" && !slices.Contains(e.Teams, l.q.Team)
	})
	return store.Cut(l.sorted(entries), store.Page{Limit: n}), err
}

// follows reports whether p comes after a cursor.
func (l *listing) follows(p place, cursor string) bool {
	serial, _ := strconv.ParseInt(cursor, 10, 64)
	return cursor == "" || l.compare(p, place{cursor, serial}) > 0
}

func (l *listing) compare(a, b place) int {
	switch {
	case !l.bySerial:
		return strings.Compare(a.id, b.id)
	case l.q.Org != "":
		return cmp.Compare(b.serial, a.serial)
	}
	return cmp.Compare(a.serial, b.serial)
}

func (l *listing) sorted(entries []entry) []entry {
	slices.SortFunc(entries, func(a, b entry) int { return l.compare(a.place, b.place) })
	return entries
}

// rowsAfter selects the id and the serial number of the roster's rows after a cursor, in order.
func (l *listing) rowsAfter(cursor string) statement {
	ro, fixed, d := *l.ro, l.fixed, l.dialect
	if !l.bySerial {
		conditions := []statement{fixed.is(l.value)}
		if l.q.Role != "" {
			ro, conditions = *l.rosterBy(byV1, l.q.Org), append(conditions, ro.role.is(l.q.Role))
		}
		if cursor != "" {
			conditions = append(conditions, sqlf(l.id.text+" "+d.above+" ?", l.id.prefix+cursor))
		}
		return l.selecting(&ro, l.id.text+", 0", conditions...).plus(" ORDER BY " + l.id.text + d.byteOrder)
	}
	index, past := byOrgAndAge, " < "
	if l.q.Org == "" {
		index, past = byUserAndAge, " > "
	}
	if l.roster(l.q.Org) == l.casbin {
		ro.table, ro.serial, fixed.text = d.rulesBy(index), d.ruleAge, fixed.text+d.ownCollation
	}
	conditions := []statement{fixed.is(l.value)}
	if serial, err := strconv.ParseInt(cursor, 10, 64); err == nil {
		conditions = append(conditions, sqlf(ro.serial+past+d.anyInteger, serial))
	}
	return l.selecting(&ro, l.id.text+", "+ro.serial, conditions...).plus(" ORDER BY " + ro.serial + l.direction())
}

// withOwners marks the primary owners.
func (l *listing) withOwners(ctx context.Context, entries []entry) (members []store.Member, err error) {
	orgs := make([]string, len(entries))
	for i, e := range entries {
		orgs[i] = e.Org
	}
	owners := map[string][]string{}
	for some := range slices.Chunk(slices.Compact(orgs), l.dialect.rowsAtATime) {
		if err := l.gather(ctx, l.current(l.q.Org, l.selectOwners(some...)), orgColumn, owners); err != nil {
			return nil, err
		}
	}
	for _, e := range entries {
		e.PrimaryOwner = slices.Contains(owners[e.Org], e.User)
		members = append(members, e.Member)
	}
	return members, nil
}
