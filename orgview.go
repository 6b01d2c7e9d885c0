package rbackit

import (
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// orgView is the policy as one org has it.
type orgView struct {
	policy *policy.Policy
	rules  []policy.Rule // the org's own
}

// ownRoles returns the roles that exist only in this org, as stored.
func (v orgView) ownRoles() []string {
	var roles []string
	for _, r := range v.rules {
		role := r.Subject()
		if !strings.HasPrefix(role, policy.UserPrefix) && role != "*" && !v.policy.Defines(role) && !slices.Contains(v.policy.Global, role) {
			roles = append(roles, role)
		}
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// roles returns all that the org can grant, as stored, highest first.
func (v orgView) roles() []string {
	own := slices.DeleteFunc(v.ownRoles(), func(role string) bool { return slices.Contains(v.policy.OrgRoles, role) })
	// A custom role hides one that the file later gives the same name; see resolve.
	return slices.DeleteFunc(slices.Concat(v.policy.OrgRoles, own), func(role string) bool { return slices.Contains(own, policy.CustomPrefix+role) })
}

// resolve returns the stored spelling of one of the org's roles. A custom role
// comes first, so that its holders do not collect what the file later grants
// to the same name.
func (v orgView) resolve(name string) (string, bool) {
	own := v.ownRoles()
	if custom := policy.CustomPrefix + name; slices.Contains(own, custom) {
		return custom, true
	}
	if strings.HasPrefix(name, policy.CustomPrefix) {
		return "", false
	}
	return name, slices.Contains(v.policy.OrgRoles, name) || slices.Contains(own, name)
}

// resolveAll returns the names that are roles, and an error if any is not.
func (v orgView) resolveAll(names []string) (roles []string, err error) {
	if len(names) > ident.MaxRoles {
		return nil, invalidf("Too many roles: the limit is %d", ident.MaxRoles)
	}
	for _, name := range names {
		if role, ok := v.resolve(name); !ok {
			err = v.invalidRole()
		} else if !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	return roles, err
}

func (v orgView) invalidRole() error {
	return invalidRole(policy.DisplayNames(v.roles()))
}

func invalidRole(valid []string) error {
	refused := ErrInvalid.WithMessage("Invalid role. Must be one of: " + strings.Join(valid, ", "))
	refused.Code = "invalid_role"
	return refused
}

// grant returns what a member with just these roles holds.
func (v orgView) grant(roles ...string) *policy.Grant {
	return v.holding("", store.Membership{Roles: roles})
}

// holding returns what user holds, without the roles that no rule defines. Such
// a role gives nothing, and counting it would put its holder above the owner.
func (v orgView) holding(user string, m store.Membership) *policy.Grant {
	own := map[string]bool{}
	for _, r := range v.rules {
		own[r.Subject()] = true
	}
	undefined := func(role string) bool { return !own[role] && !v.policy.Defines(role) }
	return v.policy.Grant(policy.Holder{
		User:     user,
		Roles:    slices.DeleteFunc(slices.Clone(m.Roles), undefined),
		Global:   slices.DeleteFunc(slices.Clone(m.Global), undefined),
		OrgRules: slices.DeleteFunc(slices.Clone(v.rules), func(r policy.Rule) bool { return r.IsLink() && undefined(r.Role()) }),
	})
}

// rulesOf returns the org's rules whose subject is the given user or role.
func (v orgView) rulesOf(subject string) []policy.Rule {
	return slices.DeleteFunc(slices.Clone(v.rules), func(r policy.Rule) bool { return r.Subject() != subject })
}

// parents returns the roles that role inherits directly.
func (v orgView) parents(role string) []string {
	parents := v.policy.Parents(role)
	for _, r := range v.rules {
		if r.IsLink() && r.Subject() == role {
			parents = append(parents, r.Role())
		}
	}
	return parents
}
