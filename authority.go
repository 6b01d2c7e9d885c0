package rbackit

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// The resources whose permissions the kit itself checks.
const (
	membersResource = "members"
	rolesResource   = "roles"
	orgResource     = "organization"
	auditResource   = "audit"
)

// authority answers what an actor may do to an org's members, by stored roles.
// It is plain values, so the rule that refuses a change is also the one that
// tells a page not to offer it.
type authority struct {
	*engine.OrgView
	who   *actor.Actor
	id    string // of the org
	org   store.Org
	holds engine.Standing // unused for a job, which no role limits
}

// cachedAuthority is for reading and offering. A change uses storedAuthority.
func (a *Auth) cachedAuthority(ctx context.Context) (*authority, error) {
	who, err := a.inOrg(ctx)
	if err != nil {
		return nil, err
	}
	u := &authority{who: who, id: who.Org}
	switch u.OrgView, err = a.engine.OrgView(ctx, who.Org); {
	case err != nil || u.isJob():
	case who.Service:
		u.holds, err = u.Service(who.Roles)
	default:
		u.holds, err = a.engine.Standing(ctx, who.Org, who.User)
	}
	u.holds.Rights = who.Narrow(u.holds.Rights)
	return u, publicError(err)
}

// storedAuthority reads what who may do in org, whose record is given.
func (a *Auth) storedAuthority(ctx context.Context, from store.Reader, who *actor.Actor, org string, record store.Org) (*authority, error) {
	p, err := a.engine.PolicyAt(ctx, from)
	if err != nil {
		return nil, err
	}
	rules, err := from.Rules(ctx, org)
	if err != nil {
		return nil, err
	}
	view := engine.NewOrgView(p, rules)
	view.Plan = record.Plan
	return (&authority{OrgView: view, id: org, org: record}).of(ctx, from, who)
}

// of returns the authority of another actor in the same org.
func (u *authority) of(ctx context.Context, from store.Reader, who *actor.Actor) (_ *authority, err error) {
	other := &authority{OrgView: u.OrgView, who: who, id: u.id, org: u.org}
	switch {
	case other.isJob():
	case who.Service:
		other.holds, err = u.Service(who.Roles)
	default:
		var m store.Membership
		m, err = from.Membership(ctx, u.id, who.User)
		other.holds = u.Standing(who.User, m)
	}
	other.holds.Rights = who.Narrow(other.holds.Rights)
	return other, err
}

func (u *authority) isJob() bool { return u.who.Kind != actor.User }

// checkExists keeps those who need no membership out of an org that is not there.
func (u *authority) checkExists() error {
	if !u.org.Exists && (u.isJob() || u.holds.Admitted) {
		return ErrNotFound.WithMessage("The org does not exist; create it first")
	}
	return nil
}

// rows returns the rows of resource on which the actor may do action.
func (u *authority) rows(resource, action string) policy.RowSet {
	return u.rowsBy(u.holds.Rights, resource, action)
}

// rowsBy is rows if the actor held g.
func (u *authority) rowsBy(g *policy.Rights, resource, action string) policy.RowSet {
	switch {
	case u.isJob():
		return policy.RowSet{All: true}
	case !u.holds.Admitted:
		return policy.RowSet{}
	}
	return withinLimits(u.who, g, resource, action)
}

// withinLimits is g.Rows, less the rows that the request's guards left out. A
// guard on a create, update or delete limits only that action.
func withinLimits(who *actor.Actor, g *policy.Rights, resource, action string) policy.RowSet {
	rows := g.Rows(resource, action)
	for _, limit := range who.Limits {
		writes := limit.Action == "create" || limit.Action == "update" || limit.Action == "delete"
		if limit.Resource == resource && (!writes || action != "read") {
			rows = rows.Intersect(g.Rows(resource, limit.Action))
		}
	}
	return rows
}

// need checks that the actor has a permission on every row.
func (u *authority) need(resource, action string) error {
	if !u.rows(resource, action).All {
		return lacks(resource, action, u.rowsBy(u.holds.Rights.WithoutPlan(), resource, action).All)
	}
	return nil
}

// needSome is need for a permission that may have a scope.
func (u *authority) needSome(resource, action string) error {
	if u.rows(resource, action).None() {
		return lacks(resource, action, !u.rowsBy(u.holds.Rights.WithoutPlan(), resource, action).None())
	}
	return nil
}

func lacks(resource, action string, onlyForThePlan bool) *Error {
	if onlyForThePlan {
		return ErrPlanRequired
	}
	return ErrForbidden.WithMessage("You need the permission " + resource + ":" + action)
}

// covers checks that the actor may hand out other. The plan does not count, so an upgrade needs no second step.
func (u *authority) covers(other *policy.Rights) error {
	if !u.isJob() && !u.holds.Rights.Uncapped().Covers(other) {
		return ErrEscalation
	}
	return nil
}

// grantable resolves role names that the actor may hand out. Asking for too
// much is reported before a name that is no role.
func (u *authority) grantable(names []string) ([]string, error) {
	roles, invalid := u.resolveAll(names)
	if err := u.covers(u.Rights(roles...)); err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return nil, u.invalidRole()
	}
	return roles, invalid
}

// resolveAll returns the names that are roles, as stored, and an error if any is not.
func (u *authority) resolveAll(names []string) (roles []string, err error) {
	if len(names) > ident.MaxRoles {
		return nil, invalidf("Too many roles: the limit is %d", ident.MaxRoles)
	}
	for _, name := range names {
		if role, ok := u.Resolve(name); !ok {
			err = u.invalidRole()
		} else if !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	return roles, err
}

func (u *authority) invalidRole() error { return invalidRole(policy.DisplayNames(u.Roles())) }

func invalidRole(valid []string) error {
	return refusal(ErrInvalid.Status, "invalid_role", "Invalid role. Must be one of: "+strings.Join(valid, ", "))
}

// mayAdd returns the roles, as stored, if the actor may make a new member with them.
func (u *authority) mayAdd(from store.Reader, names []string) ([]string, error) {
	if err := u.need(membersResource, "create"); err != nil {
		return nil, err
	}
	roles, err := u.grantable(names)
	if err != nil {
		return nil, err
	}
	return roles, from.CheckRoles(roles)
}

// mayManage checks that the actor may update or delete the member.
func (u *authority) mayManage(action, user string, m store.Membership) error {
	switch rows := u.rows(membersResource, action); {
	case rows.None():
		return u.needSome(membersResource, action)
	case len(m.Roles) == 0:
		return ErrNotFound
	case !u.inScope(rows, user, m.Teams):
		return ErrForbidden.WithMessage("This member is not in your team")
	case action == "delete" && rows.All && u.holds.Rights.Has(u.Policy.Top):
		return nil // else a member with something that no role gives any more could never be removed
	}
	return u.coversMember(action, user, m)
}

// inScope reports whether rows of members includes this user, who is in these teams.
func (u *authority) inScope(rows policy.RowSet, user string, teams []string) bool {
	fails := func(name string) bool {
		if name == policy.ScopeOwn {
			return user != u.who.User
		}
		return name != policy.ScopeTeam || !slices.ContainsFunc(teams, u.inTeam)
	}
	return rows.All || slices.ContainsFunc(rows.Scopes, func(scope policy.Scope) bool { return !slices.ContainsFunc(scope, fails) })
}

func (u *authority) inTeam(team string) bool { return slices.Contains(u.holds.Teams, team) }

// coversMember is covers for all that a member holds. A team manager does not
// cover a member who has a team-scoped permission in a team that the manager is not in.
func (u *authority) coversMember(action, user string, m store.Membership) error {
	theirs := u.Holding(user, m)
	if err := u.covers(theirs); err != nil || u.rows(membersResource, action).All {
		return err
	}
	if !slices.ContainsFunc(m.Teams, func(team string) bool { return !u.inTeam(team) }) {
		return nil
	}
	for _, q := range theirs.Permissions() {
		if verb, scope := u.Policy.Schema.Split(q.Resource, q.Action); slices.Contains(scope, policy.ScopeTeam) && !u.rowsBy(u.holds.Rights.Uncapped(), q.Resource, verb).All {
			return ErrEscalation
		}
	}
	return nil
}

func (u *authority) mayRemove(user string, m store.Membership) error {
	if err := u.mayManage("delete", user, m); err != nil {
		return err
	}
	if !u.isJob() && user == u.who.User {
		return ErrSelfRemoval
	}
	return nil
}

// mayTransfer keeps the transfer to the primary owner. Another holder of the
// top role could otherwise take their place and then remove them.
func (u *authority) mayTransfer() error {
	if err := u.need(orgResource, "transfer"); err != nil || u.isJob() {
		return err
	}
	global := u.Holding("", store.Membership{Global: u.holds.GlobalRoles})
	if u.org.Owner != "" && u.org.Owner != u.who.User && !global.Can(orgResource, "transfer") {
		return ErrForbidden.WithMessage("Only the primary owner can transfer the org")
	}
	return cmp.Or(u.covers(u.Rights(u.Policy.Top)), u.mayGiveUntil(time.Time{}))
}
