package rbackit

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// Member is a user in an org.
type Member struct {
	Org          string   `json:"orgId"`
	User         string   `json:"userId"`
	Role         string   `json:"role"`  // the first of Roles
	Roles        []string `json:"roles"` // highest first
	Teams        []string `json:"teams"`
	PrimaryOwner bool     `json:"primaryOwner"`
	// Expires is when the membership ends. It is zero if it never does.
	Expires time.Time `json:"expiresAt,omitzero"`

	// What the caller of [Auth.Members] may do to this member, so that a page
	// offers only that.
	CanSetRoles bool `json:"canSetRoles"`
	CanSetTeams bool `json:"canSetTeams"`
	CanRemove   bool `json:"canRemove"`
	CanTransfer bool `json:"canTransfer"`
}

func newMember(p *policy.Policy, m store.Member) Member {
	rank := func(role string) int { return len(p.Below(role)) }
	roles := slices.Sorted(slices.Values(m.Roles))
	slices.SortStableFunc(roles, func(a, b string) int { return rank(b) - rank(a) })
	member := Member{
		Org: m.Org, User: m.User, PrimaryOwner: m.PrimaryOwner, Expires: m.Ends,
		Roles: policy.DisplayNames(roles), Teams: append([]string{}, m.Teams...),
	}
	if len(roles) > 0 {
		member.Role = member.Roles[0]
	}
	return member
}

// Members lists the members of the context's org, newest first. A caller needs
// members:read; with members:read:team they see their teams' members.
func (a *Auth) Members(ctx context.Context, page Page) (members []Member, err error) {
	err = a.readMembers(ctx, func(ctx context.Context, u *authority, visible store.List) (err error) {
		if err := page.check(); err != nil {
			return err
		}
		var rows []store.Member
		if visible.Among == nil {
			rows, err = a.backend.Members(ctx, u.id, visible.Teams, store.Page(page))
		} else if page.Offset == 0 {
			rows, _, err = a.backend.List(ctx, visible)
		}
		if err == nil {
			members, err = a.withOffers(ctx, u, rows)
		}
		return err
	})
	return members, err
}

// MembersAfter is [Auth.Members] by cursor. An empty cursor starts the list, and
// next is empty after the last page. The limit is 100 by default and 1,000 at most.
func (a *Auth) MembersAfter(ctx context.Context, cursor string, limit int) (members []Member, next string, err error) {
	return a.FindMembers(ctx, MemberFilter{}, cursor, limit)
}

// MemberFilter selects members. An empty field matches all.
type MemberFilter struct {
	// Role is one that the member was given, not one that they inherit.
	Role, Team string
}

// FindMembers is [Auth.MembersAfter] for those who match filter. With a Role,
// they come in the order of their ids, and a name that is no role is [ErrInvalid].
func (a *Auth) FindMembers(ctx context.Context, filter MemberFilter, cursor string, limit int) (members []Member, next string, err error) {
	err = a.readMembers(ctx, func(ctx context.Context, u *authority, visible store.List) (err error) {
		if visible.Team = filter.Team; filter.Role != "" {
			role, known := u.Resolve(filter.Role)
			if !known {
				return u.invalidRole()
			}
			visible.Role, visible.ByID = role, true
		}
		if visible.After, visible.Limit, err = readCursor(cursor, limit); err != nil {
			return err
		}
		rows, after, err := a.backend.List(ctx, visible)
		if next = writeCursor(after); err == nil {
			members, err = a.withOffers(ctx, u, rows)
		}
		return err
	})
	return members, next, err
}

// CountMembers returns how many members [Auth.Members] would list.
func (a *Auth) CountMembers(ctx context.Context) (n int, err error) {
	err = a.readMembers(ctx, func(ctx context.Context, u *authority, visible store.List) (err error) {
		if visible.Teams == nil && visible.Among == nil {
			n, err = a.backend.CountMembers(ctx, u.id)
			return err
		}
		rows, _, err := a.backend.List(ctx, visible)
		n = len(rows)
		return err
	})
	return n, err
}

// Member returns one member of the context's org, as [Auth.Members] would list
// them. The error is [ErrNotFound] for a user who is not in that list.
func (a *Auth) Member(ctx context.Context, user string) (member Member, err error) {
	err = a.readMembers(ctx, func(ctx context.Context, u *authority, _ store.List) error {
		rows, _, err := a.backend.List(ctx, store.List{Org: u.id, Among: []string{user}})
		if err != nil {
			return err
		}
		if len(rows) == 0 || !u.inScope(readable(u.who, membersResource), user, rows[0].Teams) {
			return ErrNotFound
		}
		members, err := a.withOffers(ctx, u, rows)
		if err == nil {
			member = members[0]
		}
		return err
	})
	return member, err
}

// readMembers gives read the caller's authority, and the list of the members whom they may see.
func (a *Auth) readMembers(ctx context.Context, read func(context.Context, *authority, store.List) error) error {
	return a.withStore(ctx, func(ctx context.Context) error {
		u, err := a.cachedAuthority(ctx)
		if err != nil {
			return err
		}
		visible, who := store.List{Org: u.id}, u.who
		switch rows := readable(who, membersResource); {
		case rows.None():
			return a.mayRead(who, membersResource)
		case rows.All:
		case rows.Has(policy.ScopeTeam) && len(who.Teams) > 0:
			visible.Teams = who.Teams
		case u.inScope(rows, who.User, who.Teams):
			visible.Among = []string{who.User}
		default:
			visible.Among = []string{}
		}
		return read(ctx, u, visible)
	})
}

// withOffers adds to each row what the actor may do to that member.
func (a *Auth) withOffers(ctx context.Context, u *authority, rows []store.Member) (_ []Member, err error) {
	if u.org, err = a.backend.Org(ctx, u.id); err != nil {
		return nil, err
	}
	var owners map[string][]string // in an app's table, finding them can mean reading the whole org
	if slices.ContainsFunc(rows, func(m store.Member) bool { return !m.PrimaryOwner && slices.Contains(m.Roles, u.Policy.Top) }) {
		if owners, err = a.backend.LastingHolders(ctx, u.Policy.Top, u.id); err != nil {
			return nil, err
		}
	}
	global, err := store.GlobalRoles(ctx, a.backend)
	if err != nil {
		return nil, err
	}
	transfers, setsTeams := u.mayTransfer() == nil, u.need(membersResource, "update") == nil
	members := make([]Member, len(rows))
	for i, row := range rows {
		m := store.Membership{Roles: row.Roles, Teams: row.Teams, Global: global[row.User]}
		needed := row.PrimaryOwner || slices.Contains(row.Roles, u.Policy.Top) && isLastOf(owners[u.id], row.User)
		manages := u.mayManage("update", row.User, m) == nil
		members[i] = newMember(u.Policy, row)
		members[i].CanSetRoles = manages && !needed
		members[i].CanSetTeams = manages && setsTeams
		members[i].CanRemove = !needed && u.mayRemove(row.User, m) == nil
		members[i].CanTransfer = transfers && !row.PrimaryOwner
	}
	return members, nil
}

// AssignableRoles returns the roles that the caller may give to others,
// highest first. It is empty for a caller who manages no members.
func (a *Auth) AssignableRoles(ctx context.Context) ([]string, error) {
	u, err := a.cachedAuthority(ctx)
	if err != nil {
		return nil, err
	}
	if u.rows(membersResource, "create").None() && u.rows(membersResource, "update").None() {
		return []string{}, nil
	}
	return policy.DisplayNames(slices.DeleteFunc(u.Roles(), func(role string) bool { return u.covers(u.Rights(role)) != nil })), nil
}
