package engine

import (
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// OrgView is the policy as one org has it. It never changes, and is safe for concurrent use.
type OrgView struct {
	*policy.Org
	Policy *policy.Policy
	Rules  []policy.Rule // the org's own
	Plan   string        // that limits each Standing; empty for none
}

// NewOrgView returns p as an org with the given rules has it.
func NewOrgView(p *policy.Policy, rules []policy.Rule) *OrgView {
	return &OrgView{Org: p.Org(rules), Policy: p, Rules: rules}
}

func (v *OrgView) owns(role string) bool {
	_, found := slices.BinarySearch(v.OwnRoles(), role)
	return found
}

// Roles returns all that the org can grant, as stored, highest first.
func (v *OrgView) Roles() []string {
	own := slices.DeleteFunc(slices.Clone(v.OwnRoles()), func(role string) bool { return slices.Contains(v.Policy.OrgRoles, role) })
	// A custom role hides one that the file later gives the same name; see Resolve.
	return slices.DeleteFunc(slices.Concat(v.Policy.OrgRoles, own), func(role string) bool { return v.owns(policy.CustomPrefix + role) })
}

// Resolve returns the stored spelling of one of the org's roles. A custom role
// comes first, so that its holders do not collect what the file later grants
// to the same name.
func (v *OrgView) Resolve(name string) (string, bool) {
	if custom := policy.CustomPrefix + name; v.owns(custom) {
		return custom, true
	}
	if strings.HasPrefix(name, policy.CustomPrefix) {
		return "", false
	}
	return name, slices.Contains(v.Policy.OrgRoles, name) || v.owns(name)
}

// resolveAll returns the stored spelling of those names that are the org's roles.
func (v *OrgView) resolveAll(names []string) (roles []string, _ error) {
	for _, name := range names {
		if role, ok := v.Resolve(name); ok && !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	if len(roles) > ident.MaxRoles {
		return nil, ErrTooManyRoles
	}
	return roles, nil
}

// Rights returns what a member with just these roles holds.
func (v *OrgView) Rights(roles ...string) *policy.Rights {
	if len(roles) == 1 {
		return v.RoleRights(roles[0])
	}
	return v.Org.Rights("", roles, nil)
}

// Holding returns what user holds, without the roles that no rule defines.
func (v *OrgView) Holding(user string, m store.Membership) *policy.Rights {
	return v.Org.Rights(user, m.Roles, v.globalRoles(m))
}

// globalRoles leaves out the stored roles that the app no longer lists as global.
func (v *OrgView) globalRoles(m store.Membership) []string {
	return slices.DeleteFunc(slices.Clone(m.Global), func(role string) bool { return !slices.Contains(v.Policy.Global, role) })
}
