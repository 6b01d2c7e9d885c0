package policy

import (
	"fmt"
	"maps"
	"slices"
)

// UsualActions are those that the GORM plugin asks about.
var UsualActions = []string{"read", "create", "update", "delete"}

// verbs holds the actions that rules name on each resource, * included, without
// their scopes. The value is false for a * that only plans have, which gives nobody an action.
type verbs map[string]map[string]bool

func verbsOf(s *Schema, rules []Rule) verbs {
	all := verbs{}
	for _, r := range rules {
		if r.IsLink() {
			continue
		}
		if all[r.Resource()] == nil {
			all[r.Resource()] = map[string]bool{}
		}
		verb, _ := s.Split(r.Resource(), r.Action())
		if r.Resource() == "*" {
			for resource := range s.resources() {
				if shorter, scope := s.Split(resource, r.Action()); scope != nil {
					verb = shorter
				}
			}
		}
		all[r.Resource()][verb] = all[r.Resource()][verb] || verb != "*" || !IsPlan(r.Subject())
	}
	return all
}

// on returns the actions on resource and on *, in order. The action * stands for the usual four.
func (v verbs) on(resource string) []string {
	actions := slices.AppendSeq(slices.Collect(maps.Keys(v[resource])), maps.Keys(v["*"]))
	actions = slices.DeleteFunc(actions, func(action string) bool { return action == "*" })
	if v[resource]["*"] || v["*"]["*"] {
		actions = append(actions, UsualActions...)
	}
	slices.Sort(actions)
	return slices.Compact(actions)
}

func (v verbs) permissions() []Permission {
	var named []Permission
	for _, resource := range slices.Sorted(maps.Keys(v)) {
		if resource == "*" {
			continue
		}
		for _, action := range v.on(resource) {
			named = append(named, Permission{resource, action})
		}
	}
	return named
}

// Named returns, in order, the permissions that the policy and an org's rules
// name, without their scopes. A * action stands for the usual four, and a rule
// for the resource * adds its action to the others. The slice is shared.
func (p *Policy) Named(orgRules []Rule) []Permission {
	if !slices.ContainsFunc(orgRules, func(r Rule) bool {
		verb, _ := p.Schema.Split(r.Resource(), r.Action())
		return !r.IsLink() && !p.spells(Permission{r.Resource(), verb})
	}) {
		return p.named
	}
	return verbsOf(p.Schema, slices.Concat(p.Rules, orgRules)).permissions()
}

func (p *Policy) spells(q Permission) bool {
	_, found := slices.BinarySearchFunc(p.named, q, comparePermissions)
	return found
}

// Questions is Named, with a literal * where a rule has one, to stand for the
// resources and actions that no rule names.
func (p *Policy) Questions(orgRules []Rule) []Permission {
	return verbsOf(p.Schema, slices.Concat(p.Rules, orgRules)).questions()
}

func (v verbs) questions() []Permission {
	questions := v.permissions()
	for resource, actions := range v {
		for action := range actions {
			if resource == "*" || action == "*" {
				questions = append(questions, Permission{resource, action})
			}
		}
	}
	slices.SortFunc(questions, comparePermissions)
	return questions
}

// Actions returns the actions that rules name on resource, in order. Patterns are left out.
func (g *Rights) Actions(resource string) []string {
	actions := append(g.policy.verbs.on(resource), verbsOf(g.policy.Schema, g.rules).on(resource)...)
	slices.Sort(actions)
	return slices.DeleteFunc(slices.Compact(actions), func(action string) bool { return !g.policy.Model.action.isRequest(action) })
}

// Names reports whether a rule spells out the permission. A * resource names
// nothing, so that it hides no typo, but a pattern such as /files/:id does.
func (p *Policy) Names(resource, verb string) bool {
	if p.spells(Permission{resource, verb}) {
		return true
	}
	var spelt []Rule
	for _, r := range p.Rules {
		if action, _ := p.Schema.Split(r.Resource(), r.Action()); !r.IsLink() && r.Resource() != "*" && action != "*" {
			spelt = append(spelt, p.Model.Allowing(Permit("role", someOrg, r.Resource(), action)))
		}
	}
	trial := Unranked(p.Model, nil)
	return trial.RoleRights("role", spelt).Can(resource, verb) && !trial.RoleRights("role", nil).Can(resource, verb)
}

// ParsePermission reads "resource:action" or "resource:action:scope" for a
// custom role. The error is a sentence for the person who typed it.
func (p *Policy) ParsePermission(text string, orgRules []Rule) (Permission, error) {
	find := func(named []Permission) (Permission, Scope, bool) {
		for i, c := range text {
			if c != ':' {
				continue
			}
			q := Permission{text[:i], text[i+1:]}
			verb, scope := p.Schema.Split(q.Resource, q.Action)
			if _, found := slices.BinarySearchFunc(named, Permission{q.Resource, verb}, comparePermissions); found {
				return Permission{q.Resource, verb}.On(rowsIn(scope))[0], scope, true
			}
		}
		return Permission{}, nil, false
	}
	q, scope, found := find(p.named)
	if !found {
		q, scope, found = find(p.Named(orgRules))
	}
	switch {
	case !found:
		return q, fmt.Errorf("The policy has no permission %.100q", text) //nolint:staticcheck // a sentence
	case !p.Schema.Enforces(q.Resource, scope):
		return q, fmt.Errorf("Rows of %s cannot be limited to the scope %q", q.Resource, scope)
	}
	return q, nil
}
