package rbackit

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

const maxRolePermissions = 256

var plainName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,39}$`)

// SetCustomRole makes or replaces a role of the context's org, from the Name,
// Inherits and Permissions of role. A caller needs roles:update, and must hold
// all that the role gives, and every role that inherits it, before and after.
//
// The name is up to 40 lower-case letters, digits, _ and -, and none of the
// policy's. Each permission is one that the policy names, with or without a scope.
// The role never gives more than the org's top role has at the time.
func (a *Auth) SetCustomRole(ctx context.Context, role Role) error {
	return a.updateOrg(ctx, rolesResource, "update", func(ctx context.Context, o *orgChange) error {
		name := policy.CustomPrefix + role.Name
		if err := o.need(rolesResource, "update"); err != nil {
			return err
		}
		// A deny rule can come only from the file, so an edit leaves it alone.
		old := slices.DeleteFunc(o.RulesOf(name), policy.Rule.Denies)
		rules, invalid := o.rulesFor(role)
		after := engine.NewOrgView(o.Policy, slices.Concat(policy.Without(o.Rules, old), rules))
		if err := o.mayEdit(name, after); err != nil {
			return err
		}
		if err := o.checkWithinTop(rules, after); err != nil {
			return err
		}
		if err := o.checkName(role.Name); err != nil {
			return err
		}
		if invalid != nil {
			return invalid
		}
		if err := checkInheritance(after); err != nil {
			return err
		}
		if err := o.tx.RemoveRules(ctx, policy.Without(old, rules)); err != nil {
			return err
		}
		o.changedOrg(audit.RoleSaved, role.Name, "inherits: "+list(role.Inherits)+"; permissions: "+list(role.Permissions))
		return o.tx.AddRules(ctx, policy.Without(rules, old))
	})
}

// DeleteCustomRole removes a role of the context's org. A caller needs
// roles:delete and must hold all that the role gives. The error is
// [ErrRoleInUse] while a member holds it or another role inherits it. Open
// invitations to the role are withdrawn.
func (a *Auth) DeleteCustomRole(ctx context.Context, name string) error {
	return a.updateOrg(ctx, rolesResource, "delete", func(ctx context.Context, o *orgChange) error {
		role := policy.CustomPrefix + name
		if err := o.need(rolesResource, "delete"); err != nil {
			return err
		}
		rules := o.RulesOf(role)
		switch {
		case len(rules) == 0 && slices.Contains(o.Roles(), name):
			return invalidf("The role %s belongs to the policy and cannot be deleted", name)
		case len(rules) == 0:
			return ErrNotFound
		}
		if err := o.covers(o.Rights(role)); err != nil {
			return err
		}
		used, err := o.inUse(ctx, o.tx, role)
		if err != nil {
			return err
		}
		if len(used) > 0 {
			return ErrRoleInUse
		}
		if err := o.withdrawOffersOf(ctx, role); err != nil {
			return err
		}
		o.changedOrg(audit.RoleDeleted, name, "")
		return o.tx.RemoveRules(ctx, rules)
	})
}

// mayEdit checks that the actor may turn a role into what it is in after. That
// changes every role that inherits it too.
func (u *authority) mayEdit(role string, after *engine.OrgView) error {
	if u.isJob() {
		return nil
	}
	for _, heir := range after.OwnRoles() {
		was, is := u.Rights(heir), after.Rights(heir)
		if !is.Has(role) {
			continue
		}
		if u.covers(was) != nil || u.covers(is) != nil || !u.holds.Rights.Uncapped().CoversLifted(was, is) {
			return ErrEscalation
		}
		// The holders of a role that exists already may outlast the actor.
		if err := u.mayGiveUntil(time.Time{}); err != nil && len(u.RulesOf(heir)) > 0 && !was.Covers(is) {
			return err
		}
	}
	return u.covers(u.Rights(role)) // an edit with nothing valid in it leaves the role out of after
}

// checkWithinTop refuses a rule that would give less than it says.
func (u *authority) checkWithinTop(rules []policy.Rule, after *engine.OrgView) error {
	for _, r := range rules {
		switch {
		case after.WithinTop(r):
		case u.isJob():
			return invalidf("A custom role cannot give more than the role %s has", u.Policy.Top)
		default:
			return ErrEscalation
		}
	}
	return nil
}

// uneditable returns those of the org's own roles that the actor may not edit:
// they, or roles that inherit them, give more than the actor holds.
func (u *authority) uneditable() map[string]bool {
	found := map[string]bool{}
	for _, heir := range u.OwnRoles() {
		if rights := u.Rights(heir); u.covers(rights) != nil {
			for _, role := range u.OwnRoles() {
				found[role] = found[role] || rights.Has(role)
			}
		}
	}
	return found
}

// inUse returns those of roles that a member holds or another role inherits.
func (u *authority) inUse(ctx context.Context, from store.Reader, roles ...string) ([]string, error) {
	used, err := from.RolesHeld(ctx, u.id, roles)
	for _, r := range u.Rules {
		if r.IsLink() && slices.Contains(roles, r.Role()) {
			used = append(used, r.Role())
		}
	}
	return used, err
}

func (o *orgChange) checkName(name string) error {
	own := o.OwnRoles()
	taken := func(role string) bool { return strings.EqualFold(role, name) }
	switch {
	case slices.Contains(own, policy.CustomPrefix+name):
		return nil
	case slices.ContainsFunc(slices.Concat(o.Policy.Roles(), o.Policy.Global, own), taken):
		return invalidf("The name %s belongs to a built-in role", name)
	case !plainName.MatchString(name):
		return invalidf("A role's name is up to 40 lower-case letters, digits, _ and -, and starts with a letter")
	case len(own) >= ident.MaxCustomRoles:
		return invalidf("Too many custom roles: the limit is %d", ident.MaxCustomRoles)
	}
	return nil
}

// rulesFor returns the rules for the valid parts of role, and an error if there are others.
func (o *orgChange) rulesFor(role Role) (rules []policy.Rule, invalid error) {
	if len(role.Permissions) > maxRolePermissions {
		return nil, invalidf("Too many permissions: the limit is %d", maxRolePermissions)
	}
	if len(role.Inherits)+len(role.Permissions) == 0 {
		return nil, invalidf("A role must inherit another or have a permission")
	}
	name := policy.CustomPrefix + role.Name
	parents, invalid := o.resolveAll(role.Inherits)
	for _, parent := range parents {
		rules = append(rules, policy.Link(name, parent, o.id))
	}
	for _, text := range slices.Compact(slices.Sorted(slices.Values(role.Permissions))) {
		q, err := o.Policy.ParsePermission(text, o.Rules)
		if err != nil {
			invalid = ErrInvalid.WithMessage(err.Error())
			continue
		}
		rules = append(rules, o.Policy.Model.Allowing(policy.Permit(name, o.id, q.Resource, q.Action)))
	}
	return rules, invalid
}

// checkInheritance refuses a cycle, or a chain longer than Casbin follows.
func checkInheritance(v *engine.OrgView) error {
	level := v.OwnRoles()
	for links := 1; len(level) > 0; links++ { // the membership is the first link
		if links > policy.MaxDepth {
			return invalidf("Roles must not inherit in a circle, or more than %d deep", policy.MaxDepth-1)
		}
		var next []string
		for _, role := range level {
			next = append(next, v.Parents(role)...)
		}
		slices.Sort(next)
		level = slices.Compact(next)
	}
	return nil
}
