package rbackit

import (
	"context"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/store"
)

// Orgs lists the orgs that user may enter, oldest membership first, with what
// they hold in each. It needs no org in the context. A caller may ask only about
// themselves, unless a global role lets them read members; a job, or a context
// with no caller, as at sign-in, may ask about anyone.
//
// The holder of a global role gets every org, in
// the order of their ids, with no roles where they are not a member. A narrowed
// caller gets only their own org.
func (a *Auth) Orgs(ctx context.Context, user string, page Page) ([]Member, error) {
	if err := page.check(); err != nil {
		return nil, err
	}
	orgs, _, err := a.listOrgs(ctx, user, "", page, false)
	return orgs, err
}

// OrgsAfter is [Auth.Orgs] by cursor, as [Auth.MembersAfter] is for members.
func (a *Auth) OrgsAfter(ctx context.Context, user, cursor string, limit int) (orgs []Member, next string, err error) {
	after, size, err := readCursor(cursor, limit)
	if err != nil {
		return nil, "", err
	}
	orgs, after, err = a.listOrgs(ctx, user, after, Page{Limit: size}, true)
	return orgs, writeCursor(after), err
}

func (a *Auth) listOrgs(ctx context.Context, user, after string, page Page, byCursor bool) (orgs []Member, next string, err error) {
	var rows []store.Member
	err = a.withStore(ctx, func(ctx context.Context) error {
		if err := a.engine.MayAskAbout(ctx, user, ""); err != nil {
			return err
		}
		s, err := a.engine.Standing(ctx, "", user)
		who := actor.From(ctx)
		switch {
		case err != nil:
		case who.Narrows(user) && who.Expired():
			err = ErrExpired
		case who.Narrows(user):
			if who.Org != "" && !who.Ended() && page.Offset == 0 && after == "" {
				rows, err = a.heldIn(ctx, user, []string{who.Org})
			}
		case s.Global:
			if who != nil && who.Kind == actor.User && who.User == user {
				event := changeEvent(who, "", audit.GlobalRoleUsed, "", "") // it is no one org's business
				event.Action = "list orgs"
				a.engine.Audit(event)
			}
			rows, next, err = a.everyOrg(ctx, user, after, page)
		case byCursor:
			rows, next, err = a.backend.List(ctx, store.List{User: user, After: after, Limit: page.Limit})
		default:
			rows, err = a.backend.MembershipsOf(ctx, user, store.Page(page))
		}
		return err
	})
	if err != nil {
		return nil, "", err
	}
	orgs = make([]Member, len(rows))
	for i, row := range rows {
		orgs[i] = newMember(a.engine.Policy(), row)
	}
	return orgs, next, nil
}

// everyOrg returns a page of all orgs, with what user holds in each.
func (a *Auth) everyOrg(ctx context.Context, user, after string, page Page) (rows []store.Member, next string, err error) {
	more := store.Page(page)
	if page.Limit > 0 {
		more.Limit++ // one more tells whether there is a next page
	}
	ids, err := a.backend.Orgs(ctx, after, more)
	if err != nil || len(ids) == 0 {
		return nil, "", err
	}
	if page.Limit > 0 && len(ids) > page.Limit {
		ids, next = ids[:page.Limit], ids[page.Limit-1]
	}
	rows, err = a.heldIn(ctx, user, ids)
	return rows, next, err
}

// heldIn returns a row for each of orgs, which are in order, with no roles where user is no member.
func (a *Auth) heldIn(ctx context.Context, user string, orgs []string) ([]store.Member, error) {
	held, _, err := a.backend.List(ctx, store.List{User: user, Among: orgs})
	rows := make([]store.Member, len(orgs))
	for i, org := range orgs {
		rows[i] = store.Member{Org: org, User: user}
	}
	for _, m := range held {
		if at, found := slices.BinarySearch(orgs, m.Org); found {
			rows[at] = m
		}
	}
	return rows, err
}
