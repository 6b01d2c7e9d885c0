package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// MaxDepth is the longest chain of links, the membership included, that Casbin follows.
const MaxDepth = 10

// Ladder names the roles that an app uses. Zero values pick the defaults.
type Ladder struct {
	Top    string   // default: owner, or the policy's only top role
	Global []string // default: super_admin
}

// Policy is an immutable snapshot of the rules that hold in every org. It is
// safe for concurrent use.
type Policy struct {
	Model *Model
	Rules []Rule // all in EveryOrg, and no memberships
	// Top is empty if the policy does not make the choice clear.
	Top    string
	Global []string
	// OrgRoles are the top role and all below it, highest first.
	OrgRoles []string

	parents   map[string][]string
	subjects  map[string]bool
	questions atomic.Pointer[map[Permission]int] // where each answer is in a Grant
	maxAsked  int

	mu     sync.RWMutex
	grants map[string]*Grant
}

// New makes a snapshot of rules, leaving out memberships and single orgs' rules.
func New(m *Model, rules []Rule, ladder Ladder) (*Policy, error) {
	p := &Policy{
		Model: m, Global: ladder.Global, Top: ladder.Top,
		parents: map[string][]string{}, subjects: map[string]bool{}, grants: map[string]*Grant{},
	}
	for _, r := range rules {
		if r.Org() != EveryOrg || r.IsMembership() {
			continue
		}
		p.Rules = append(p.Rules, r)
		p.subjects[r.Subject()] = true
		if r.IsLink() {
			p.subjects[r.Role()] = true
			p.parents[r.Subject()] = append(p.parents[r.Subject()], r.Role())
		}
	}
	if p.Global == nil {
		p.Global = []string{"super_admin"}
	}
	if p.Top == "" {
		p.Top = p.defaultTop()
	} else if !p.subjects[p.Top] && m.sharesRules {
		return nil, fmt.Errorf("the top role %q is not in the policy", p.Top)
	}
	if p.Top != "" {
		p.OrgRoles = p.highestFirst(p.Below(p.Top))
	}
	for _, role := range p.Global {
		if slices.Contains(p.OrgRoles, role) {
			return nil, fmt.Errorf("the top role %q includes the global role %q, so any org could grant it", p.Top, role)
		}
	}
	questions := map[Permission]int{}
	for _, q := range Vocabulary(p.Rules) {
		questions[q] = len(questions)
	}
	p.questions.Store(&questions)
	p.maxAsked = 2*len(questions) + maxUnnamedQuestions
	return p, nil
}

// Defines reports whether a rule for every org names role.
func (p *Policy) Defines(role string) bool {
	return p.subjects[role] && !strings.HasPrefix(role, UserPrefix)
}

// Roles returns every role that the policy names, highest first.
func (p *Policy) Roles() []string {
	return p.highestFirst(slices.DeleteFunc(slices.Collect(maps.Keys(p.subjects)), func(s string) bool { return !p.Defines(s) }))
}

// Parents returns the roles that role inherits directly.
func (p *Policy) Parents(role string) []string { return slices.Clone(p.parents[role]) }

// Below returns role and every role that it inherits.
func (p *Policy) Below(role string) []string {
	found := []string{role}
	for i := 0; i < len(found); i++ {
		for _, parent := range p.parents[found[i]] {
			if !slices.Contains(found, parent) {
				found = append(found, parent)
			}
		}
	}
	return found
}

// Tops returns the roles that only global roles inherit.
func (p *Policy) Tops() []string {
	inherited := map[string]bool{}
	for role, parents := range p.parents {
		for _, parent := range parents {
			inherited[parent] = inherited[parent] || !slices.Contains(p.Global, role)
		}
	}
	return slices.DeleteFunc(p.Roles(), func(role string) bool {
		return inherited[role] || slices.Contains(p.Global, role)
	})
}

func (p *Policy) defaultTop() string {
	if p.subjects["owner"] {
		return "owner"
	}
	if tops := p.Tops(); len(tops) == 1 {
		return tops[0]
	}
	return ""
}

// highestFirst puts each role before those that it inherits.
func (p *Policy) highestFirst(roles []string) []string {
	height := make(map[string]int, len(roles))
	for _, role := range roles {
		height[role] = len(p.Below(role))
	}
	slices.SortFunc(roles, func(a, b string) int { return cmp.Or(height[b]-height[a], strings.Compare(a, b)) })
	return roles
}

// Vocabulary returns, in order, the permissions that rules name, without their
// scopes. A * action stands for the four usual ones and those of * resources.
func Vocabulary(rules []Rule) []Permission {
	named := map[Permission]bool{}
	resources, everywhere := map[string]bool{}, map[string]bool{}
	for _, r := range rules {
		if r.IsLink() {
			continue
		}
		verb, _ := SplitAction(r.Action())
		verbs := []string{verb}
		if verb == "*" {
			verbs = []string{"read", "create", "update", "delete"}
		}
		for _, verb := range verbs {
			if r.Resource() == "*" {
				everywhere[verb] = true
			} else {
				resources[r.Resource()] = true
				named[Permission{r.Resource(), verb}] = true
			}
		}
	}
	for resource := range resources {
		for verb := range everywhere {
			named[Permission{resource, verb}] = true
		}
	}
	return slices.SortedFunc(maps.Keys(named), func(a, b Permission) int {
		return cmp.Or(strings.Compare(a.Resource, b.Resource), strings.Compare(a.Action, b.Action))
	})
}

// Names reports whether a rule spells out the permission. A * resource names
// nothing, so that it hides no typo, but a pattern such as /files/:id does.
func (p *Policy) Names(resource, verb string) bool {
	if slices.Contains(Vocabulary(p.Rules), Permission{resource, verb}) {
		return true
	}
	var spelt []Rule
	for _, r := range p.Rules {
		if action, _ := SplitAction(r.Action()); !r.IsLink() && r.Resource() != "*" && action != "*" {
			spelt = append(spelt, p.Model.Allowing(Permit("role", someOrg, r.Resource(), action)))
		}
	}
	trial, err := New(p.Model, nil, Ladder{})
	return err == nil && trial.RoleGrant("role", spelt).Can(resource, verb) && !trial.RoleGrant("role", nil).Can(resource, verb)
}
