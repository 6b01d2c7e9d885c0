package gormstore

import (
	"cmp"
	"context"
	"slices"

	"github.com/rbackit/rbackit/internal/store"
)

// describe returns the entries of those ids that are memberships now, in the same order.
func (l *listing) describe(ctx context.Context, ids []string) ([]entry, error) {
	all, err := l.factsOf(ctx, ids, l.dialect.rowsAtATime)
	if err != nil {
		return nil, err
	}
	var entries []entry
	for _, id := range ids {
		known := all[id]
		if m := known.membership(); len(m.Roles) > 0 {
			member := store.Member{Org: cmp.Or(l.q.Org, id), User: cmp.Or(l.q.User, id), Roles: m.Roles, Teams: m.Teams, Ends: m.Ends}
			entries = append(entries, entry{member, place{id, known.firstSerial}})
		}
	}
	return entries, nil
}

// factsOf reads what is stored of each id, size of them in a statement.
func (l *listing) factsOf(ctx context.Context, ids []string, size int) (map[string]*facts, error) {
	all := make(map[string]*facts, len(ids))
	for _, id := range ids {
		all[id] = &facts{}
	}
	for some := range slices.Chunk(ids, size) {
		err := l.addFacts(ctx, all, func(c column, selecting func(statement) statement) statement { return l.forEach(c, some, selecting) })
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// allFacts reads what is stored of the whole list, in one statement.
func (l *listing) allFacts(ctx context.Context) (map[string]*facts, error) {
	all := map[string]*facts{}
	return all, l.addFacts(ctx, all, func(_ column, selecting func(statement) statement) statement { return selecting(sqlf("1 = 1")) })
}

// addFacts runs one statement, in which forIDs applies the condition on each table's column of ids.
func (l *listing) addFacts(ctx context.Context, all map[string]*facts, forIDs func(column, func(statement) statement) statement) error {
	ro := l.roster(l.q.Org)
	side := func(table, columns string) statement {
		return l.current(l.q.Org, forIDs(l.sideID, func(isID statement) statement {
			return selectFrom(table, l.sideID.text+", "+columns, l.sideFixed.is(l.value), isID)
		}))
	}
	roles := l.current(l.q.Org, forIDs(l.id, func(isID statement) statement {
		return ro.selecting(l.id.text+", 'role', "+ro.role.text+", "+cmp.Or(ro.serial, "0"), l.fixed.is(l.value), isID)
	}))
	selects := []statement{roles, side("rbackit_teams", "'team', team, 0"), side("rbackit_endings", "'ending', kind, unix_nano")}
	if l.withGlobal {
		selects = append(selects, l.selectGlobal("'global', v1, 0"))
	}
	var id, kind, name string
	var number int64
	return l.each(ctx, join(" UNION ALL ", selects...), func() {
		if kind == "role" {
			id = l.id.id(id)
		}
		known := all[id]
		if known == nil {
			known = &facts{}
			all[id] = known
		}
		known.add(kind, name, number)
	}, &id, &kind, &name, &number)
}
