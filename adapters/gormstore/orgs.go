package gormstore

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// keptOwners reads the primary owners that the store records itself.
var keptOwners = &roster{table: "rbackit_orgs", counts: "primary_owner <> ''", org: orgColumn, user: column{text: "primary_owner"}}

// owners returns the table that names each org's primary owner.
func (r *reader) owners() *roster {
	if r.app != nil && r.app.owners != nil {
		return r.app.owners
	}
	return keptOwners
}

func (r *reader) selectOwners(orgs ...string) statement {
	ro := r.owners()
	return ro.selecting(ro.org.text+", "+ro.user.text, ro.org.is(orgs...))
}

func (r *reader) Org(ctx context.Context, org string) (store.Org, error) {
	if org == policy.EveryOrg {
		return store.Org{}, nil
	}
	members, owners := r.roster(org), r.owners()
	anyMember := r.current(org, members.selecting("1 AS one", members.org.is(org)).plus(members.inIndexOrder+" LIMIT 1"))
	s := join(" UNION ALL ",
		r.current(org, owners.selecting("'owner', "+owners.user.text+", 0", owners.org.is(org))),
		r.current(org, sqlf("SELECT 'deleted', '', 0 FROM rbackit_orgs WHERE org = ? AND deleted", org)),
		r.current(org, sqlf("SELECT 'plan', name, seats FROM rbackit_plans WHERE org = ?", org)),
		statement{"SELECT 'member', '', 0 FROM (" + anyMember.text + ") AS m", anyMember.args})
	var record store.Org
	var kind, name string
	var seats int
	err := r.each(ctx, s, func() {
		switch kind {
		case "owner":
			record.Owner, record.Exists = name, true
		case "deleted":
			record.Deleted = true
		case "plan":
			record.Plan, record.Seats = name, seats
		case "member":
			record.Exists = true
		}
	}, &kind, &name, &seats)
	if err != nil || record.Deleted {
		return store.Org{Deleted: err == nil}, err
	}
	return record, nil
}

func (r *reader) OrgsOnPlan(ctx context.Context, plan string, atMost int) ([]string, error) {
	return values[string](ctx, r, r.current("", sqlf("SELECT org FROM rbackit_plans WHERE name = ? ORDER BY org"+limit(store.Page{Limit: atMost}), plan)))
}

func (t *transaction) SetPlan(ctx context.Context, org, plan string, seats int) error {
	return t.exec(ctx, "INSERT INTO rbackit_plans (org, name, seats) VALUES (?, ?, ?) "+
		fmt.Sprintf(t.dialect.onConflict, "org")+" name = ?, seats = ?", org, plan, seats, plan, seats)
}

func (r *reader) Orgs(ctx context.Context, after string, page store.Page) ([]string, error) {
	var head store.Page
	if page.Limit > 0 && page.Offset < math.MaxInt-page.Limit {
		head.Limit = page.Limit + max(page.Offset, 0)
	}
	var all []string
	for _, ro := range []*roster{r.roster(""), r.owners()} {
		id := ro.org.text
		s := ro.selecting(id, sqlf(id+" <> '*' AND "+id+" "+r.dialect.above+" ?", after))
		if ro != r.casbin && ro != keptOwners { // the app may keep rows of a deleted org
			s = s.plus(" AND " + id + " NOT IN (SELECT org FROM rbackit_orgs WHERE deleted)")
		}
		some, err := values[string](ctx, r, r.current("", s.plus(" GROUP BY "+id+" ORDER BY "+id+r.dialect.byteOrder+limit(head))))
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	slices.Sort(all)
	return store.Cut(slices.Compact(all), page), nil
}

func (t *transaction) SetOwner(ctx context.Context, org, user string) error {
	if t.owners() != keptOwners {
		return t.setAppOwner(ctx, org, user)
	}
	if err := checkCells(user); err != nil {
		return err
	}
	return t.exec(ctx, "UPDATE rbackit_orgs SET primary_owner = ? WHERE org = ?", user, org)
}

// DeleteOrg leaves the org's row in the app's own org table for the app to delete.
func (t *transaction) DeleteOrg(ctx context.Context, org string) error {
	if org == "" || org == policy.EveryOrg {
		return unsupported("The deletion of the org %q", org)
	}
	if err := t.lockRows(ctx, org); err != nil {
		return err
	}
	ids, err := values[int64](ctx, &t.reader, join(" UNION ALL ",
		t.current(org, sqlf("SELECT id FROM "+t.dialect.rulesBy(byV1)+" WHERE ptype = 'p' AND v1 = ?", org)),
		t.current(org, sqlf("SELECT id FROM "+t.dialect.rulesBy(byV2)+" WHERE ptype = 'g' AND v2 = ?", org))))
	if err != nil {
		return err
	}
	if err := t.deleteIDs(ctx, rulesTable, ids); err != nil {
		return err
	}
	for _, text := range []string{
		"DELETE FROM rbackit_teams WHERE org = ?",
		"DELETE FROM rbackit_endings WHERE org = ?",
		"DELETE FROM rbackit_plans WHERE org = ?",
		"UPDATE rbackit_orgs SET primary_owner = '', deleted = TRUE WHERE org = ?",
	} {
		if err := t.exec(ctx, text, org); err != nil {
			return err
		}
	}
	if err := t.deleteInvitations(ctx, org, fromNano(math.MaxInt64)); err != nil {
		return err
	}
	if t.app == nil {
		return nil
	}
	return t.deleteAppRows(ctx, t.app.org.is(org))
}
