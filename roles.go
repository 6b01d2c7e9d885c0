package rbackit

import (
	"context"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
)

// Role is one of an org's roles.
type Role struct {
	Name     string   `json:"name"`
	Inherits []string `json:"inherits"`
	// Permissions are the role's own, as "resource:action" or "resource:action:scope".
	Permissions []string `json:"permissions"`

	// [Auth.Roles] fills in the rest, and [Auth.SetCustomRole] ignores it.

	// Inherited are the permissions that come through Inherits.
	Inherited []string `json:"inherited"`
	Custom    bool     `json:"custom"`
	// CanSet and CanDelete say what the caller may do to a custom role.
	CanSet    bool `json:"canSet"`
	CanDelete bool `json:"canDelete"`
}

// Roles lists the roles of the context's org: the policy's, highest first, and
// then its custom ones. A caller needs roles:read.
func (a *Auth) Roles(ctx context.Context) ([]Role, error) {
	u, err := a.roleReader(ctx)
	if err != nil {
		return nil, err
	}
	mayDelete := u.need(rolesResource, "delete") == nil && a.backend != nil
	var used []string
	if mayDelete && len(u.OwnRoles()) > 0 {
		err := a.withStore(ctx, func(ctx context.Context) (err error) {
			used, err = u.inUse(ctx, a.backend, u.OwnRoles()...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	var roles []Role
	uneditable := u.uneditable()
	for _, name := range u.Roles() {
		role := describeRole(u.OrgView, name)
		if role.Custom && !uneditable[name] {
			role.CanSet = u.need(rolesResource, "update") == nil
			role.CanDelete = mayDelete && !slices.Contains(used, name)
		}
		roles = append(roles, role)
	}
	return roles, nil
}

func (a *Auth) roleReader(ctx context.Context) (*authority, error) {
	u, err := a.cachedAuthority(ctx)
	if err != nil {
		return nil, err
	}
	return u, a.mayRead(u.who, rolesResource)
}

func describeRole(v *engine.OrgView, name string) Role {
	parents := v.Parents(name)
	role := Role{Inherits: policy.DisplayNames(parents), Permissions: []string{}, Inherited: []string{}}
	role.Name, role.Custom = strings.CutPrefix(name, policy.CustomPrefix)
	own, below := v.RulesOf(name), v.Rights(parents...)
	for _, q := range v.Rights(name).Permissions() {
		// A custom role keeps what it was given even where a parent has it too.
		given := slices.ContainsFunc(own, func(r policy.Rule) bool { return r.Resource() == q.Resource && r.Action() == q.Action })
		if !given && below.Can(q.Resource, q.Action) {
			role.Inherited = append(role.Inherited, q.String())
		} else {
			role.Permissions = append(role.Permissions, q.String())
		}
	}
	return role
}

// Permission is one that the policy names, for a role editor.
type Permission struct {
	// Name is "resource:action", as in [Role].
	Name string `json:"name"`
	// Scopes are those that it can be limited to.
	Scopes []string `json:"scopes"`
	// CanGive says that the caller may give it to a custom role, on every row.
	CanGive bool `json:"canGive"`
	// Locked says that the org's plan withholds it. It can be given all the same.
	Locked bool `json:"locked"`
}

// Permissions lists, in order, all that the policy names. A caller needs roles:read.
func (a *Auth) Permissions(ctx context.Context) ([]Permission, error) {
	u, err := a.roleReader(ctx)
	if err != nil {
		return nil, err
	}
	top, edits := u.Rights(u.Policy.Top), u.need(rolesResource, "update") == nil
	onPlan, own := u.OnPlan(top, u.Plan), u.holds.Rights.Uncapped()
	all := []Permission{}
	for _, q := range u.Policy.Named(slices.DeleteFunc(slices.Clone(u.Rules), func(r policy.Rule) bool { return policy.IsCustom(r.Subject()) })) {
		all = append(all, Permission{
			Name: q.String(), Scopes: append([]string{}, u.Policy.Schema.Resources[q.Resource].Scopes...),
			CanGive: edits && (u.Policy.Top == "" || top.Holding(q).All) && (u.isJob() || own.Holding(q).All),
			Locked:  onPlan.PlanWithholds(q.Resource, q.Action),
		})
	}
	return all, nil
}

// Explanation says why a role has a permission, or why it has not.
type Explanation struct {
	// Allowed is true also if the permission holds only within a scope.
	Allowed bool `json:"allowed"`
	// Chain leads from the role that was asked about to the one with the rule.
	Chain []string `json:"chain"`
	// Text is a sentence for people.
	Text string `json:"text"`
}

// Explain says why one of the org's roles may or may not do action on
// resource. A caller needs roles:read.
func (a *Auth) Explain(ctx context.Context, role, resource, action string) (Explanation, error) {
	u, err := a.roleReader(ctx)
	if err != nil {
		return Explanation{}, err
	}
	stored, ok := u.Resolve(role)
	if !ok {
		return Explanation{}, u.invalidRole()
	}
	why := u.Policy.Explain(policy.Holder{Roles: []string{stored}, OrgRules: u.Rules}, resource, action)
	e := Explanation{Allowed: !why.Org.None(), Chain: policy.DisplayNames(why.Chain)}
	permission := policy.Permission{Resource: resource, Action: action}.String()
	if why.OnlyAsText {
		return Explanation{Chain: []string{}, Text: role + " does not have all that " + permission + " matches."}, nil
	}
	if len(e.Chain) > 0 {
		verb := "has "
		if why.Rule.Denies() {
			verb = "is denied "
		}
		steps := make([]string, 0, len(e.Chain))
		for _, parent := range e.Chain[1:] {
			steps = append(steps, "inherits "+parent)
		}
		steps = append(steps, verb+why.Rule.Resource()+":"+why.Rule.Action())
		e.Text = role + " " + strings.Join(steps, ", which ") + "."
		if u.OnPlan(u.Rights(stored), u.Plan).PlanWithholds(resource, action) {
			e.Text += " The plan " + u.Plan + " withholds it."
		}
		return e, nil
	}
	if e.Allowed {
		e.Text = "No rule denies " + role + " " + permission + "."
		return e, nil
	}
	holders := slices.DeleteFunc(u.Roles(), func(other string) bool { return u.Rights(other).Rows(resource, action).None() })
	e.Text = "No rule gives " + role + " " + permission + ". Roles that have it: " + listRoles(holders) + "."
	var rowRoles []string
	for _, on := range why.RowRoles {
		rowRoles = append(rowRoles, on.Resource+"/"+on.Name)
	}
	if rowRoles != nil {
		e.Text += " On a row, so have: " + list(rowRoles) + "."
	}
	return e, nil
}
