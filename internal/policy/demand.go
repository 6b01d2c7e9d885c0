package policy

import (
	"fmt"
	"slices"
	"strings"
)

// Demand is what a guard asks for: one of Roles, or else Permission.
type Demand struct {
	Roles      []string
	Permission Permission
}

// MetBy reports whether the holder of g passes. So does one who
// could hold the permission on some row, by a scope or by a row role.
func (d Demand) MetBy(g *Rights) bool {
	if d.Roles != nil {
		return slices.ContainsFunc(d.Roles, g.Has)
	}
	return g.Can(d.Permission.Resource, d.Permission.Action) || !g.Access(d.Permission.Resource, d.Permission.Action).None()
}

// Passers returns the app's roles that pass, highest first.
func (d Demand) Passers(p *Policy) []string {
	return slices.DeleteFunc(AppRoles(p), func(role string) bool { return !d.MetBy(p.RoleRights(role, nil)) })
}

// String is "role:owner|admin" or "contacts:read".
func (d Demand) String() string {
	if d.Roles != nil {
		return "role:" + strings.Join(d.Roles, "|")
	}
	return d.Permission.String()
}

// AppRoles returns the global roles and then an org's roles. It leaves out a
// global role that belongs to another ladder in the same file.
func AppRoles(p *Policy) []string {
	var roles []string
	for _, role := range p.Global {
		below := p.Below(role)
		ours := len(below) == 1 || slices.ContainsFunc(below, func(r string) bool { return slices.Contains(p.OrgRoles, r) })
		if p.Defines(role) && ours {
			roles = append(roles, role)
		}
	}
	return append(roles, p.OrgRoles...)
}

// Problems returns what stops a guard for d from working as it reads, under p and its Schema.
func (d Demand) Problems(p *Policy) []string {
	if d.Roles == nil {
		if problem := d.permissionProblem(p); problem != "" {
			return []string{problem}
		}
		return nil
	}
	if len(d.Roles) == 0 {
		return []string{"guard.Roles names no role, so nobody can pass"}
	}
	var problems []string
	for _, role := range d.Roles {
		switch {
		case len(Demand{Roles: []string{role}}.Passers(p)) > 0:
		case p.IsRowRole(role):
			problems = append(problems, fmt.Sprintf("role %q is held on single rows, so nobody can pass; require one of its permissions", role))
		case !p.Defines(role):
			problems = append(problems, fmt.Sprintf("role %q is not defined%s", role, DidYouMean(role, p.Roles())))
		case p.Top != "":
			problems = append(problems, fmt.Sprintf("role %q is not at or below the top role %q, so nobody can hold it", role, p.Top))
		}
	}
	return problems
}

func (d Demand) permissionProblem(p *Policy) string {
	q, s := d.Permission, p.Schema
	if _, known := s.resources()[q.Resource]; !known {
		if renamed := s.where(func(_ string, r Resource) bool { return r.DefaultName == q.Resource }); len(renamed) > 0 {
			return fmt.Sprintf("GORM's naming strategy calls the model of %q %q, and so does the policy's check of its rows; use that name in the guard and in the policy", q.Resource, renamed[0])
		}
	}
	verb, _ := s.Split(q.Resource, q.Action)
	// A rule for update also matches update:asigned, which it does not name.
	misspeltScope := strings.Contains(verb, ":") && !p.Model.HasPatterns() && !p.spells(Permission{q.Resource, verb})
	if misspeltScope || !p.Names(q.Resource, verb) {
		known := make([]string, len(p.named))
		for i, named := range p.named {
			known[i] = named.String()
		}
		return fmt.Sprintf("no rule names the permission %q%s", q, DidYouMean(q.String(), known))
	}
	if p.Top != "" && len(d.Passers(p)) == 0 && !d.metOutsideOrgs(p) {
		return fmt.Sprintf("no role at or below the top role %q has the permission %q, so no member can pass", p.Top, q)
	}
	for _, role := range AppRoles(p) {
		if slices.ContainsFunc(p.RoleRights(role, nil).Rows(q.Resource, q.Action).Scopes, func(scope Scope) bool { return !s.Enforces(q.Resource, scope) }) {
			return Unenforced(q).Error()
		}
	}
	return ""
}

// metOutsideOrgs reports whether a rule gives the permission straight to a global role or to one user.
func (d Demand) metOutsideOrgs(p *Policy) bool {
	return slices.ContainsFunc(p.Rules, func(r Rule) bool {
		outside := slices.Contains(p.Global, r.Subject()) || IsUser(r.Subject())
		return outside && !r.IsLink() && d.MetBy(Unranked(p.Model, []Rule{r}).With(p.Schema).RoleRights(r.Subject(), nil))
	})
}

// Unenforced is the error for a permission that is held within a scope that no model enforces.
func Unenforced(q Permission) error {
	return fmt.Errorf("the policy limits %s to a scope that no model enforces; tag the model of %s and list it in orgscope.New, "+
		"and name that plugin in Config.Plugins if the store is not on its database", q, q.Resource)
}
