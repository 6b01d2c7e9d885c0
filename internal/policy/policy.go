package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
)

// MaxDepth is the longest chain of links, the membership included, that Casbin follows.
const MaxDepth = 10

// maxSchemas is how many forms of one policy are kept. An app has one for each database.
const maxSchemas = 32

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
	// Plans are the names of the plans, without their prefix, highest first.
	Plans []string
	// Schema is nil unless the Policy comes from With.
	Schema *Schema

	shared      bySubject
	parents     map[string][]string
	subjects    map[string]bool
	hasRowRoles bool
	rowRoles    []string
	verbs       verbs
	named       []Permission
	// These say where in a Rights value the answer to each question is.
	slots   map[Permission]uint
	unnamed atomic.Pointer[map[Permission]uint]

	allRights  memo[string, *Rights]
	withSchema *memo[*Schema, *Policy] // the same for all forms of one policy
}

// New makes a snapshot of rules, leaving out memberships and single orgs' rules.
func New(m *Model, rules []Rule, ladder Ladder) (*Policy, error) {
	var shared []Rule
	for _, r := range rules {
		if r.Org() == EveryOrg && !r.IsMembership() {
			shared = append(shared, r)
		}
	}
	if ladder.Global == nil {
		ladder.Global = []string{"super_admin"}
	}
	p := build(m, shared, ladder, nil)
	p.withSchema = new(memo[*Schema, *Policy])
	if ladder.Top != "" && !p.subjects[p.Top] && m.sharesRules {
		return nil, fmt.Errorf("the top role %q is not in the policy", p.Top)
	}
	for _, role := range p.Global {
		if slices.Contains(p.OrgRoles, role) {
			return nil, fmt.Errorf("the top role %q includes the global role %q, so any org could grant it", p.Top, role)
		}
	}
	return p, nil
}

// Unranked is New for rules whose top and global roles do not matter.
func Unranked(m *Model, rules []Rule) *Policy {
	// New fails only over a top role that was named, or a global role.
	p, _ := New(m, rules, Ladder{Global: []string{}})
	return p
}

// With returns the policy as an app with the given models reads it: with the
// scopes that they define, and with row roles on those that have grant tables.
func (p *Policy) With(s *Schema) *Policy {
	if p.Schema == s {
		return p
	}
	return p.withSchema.get(s, maxSchemas, func() *Policy {
		next := build(p.Model, p.Rules, Ladder{p.Top, p.Global}, s)
		next.withSchema = p.withSchema
		return next
	})
}

func build(m *Model, rules []Rule, ladder Ladder, s *Schema) *Policy {
	p := &Policy{
		Model: m, Rules: rules, Top: ladder.Top, Global: ladder.Global, Schema: s,
		parents: map[string][]string{}, subjects: map[string]bool{}, slots: map[Permission]uint{}, verbs: verbsOf(s, rules),
		hasRowRoles: len(s.where(func(_ string, r Resource) bool { return r.Grants })) > 0,
	}
	p.shared, p.named = p.index(rules, false), p.verbs.permissions()
	for subject := range p.shared {
		p.subjects[subject] = true
		p.parents[subject] = p.shared.parents(subject)
		for _, parent := range p.parents[subject] {
			p.subjects[parent] = true
		}
	}
	for _, subject := range p.highestFirst(slices.DeleteFunc(slices.Collect(maps.Keys(p.subjects)), func(s string) bool { return !IsPlan(s) })) {
		p.Plans = append(p.Plans, strings.TrimPrefix(subject, PlanPrefix))
	}
	if p.Top == "" {
		p.Top = p.defaultTop()
	}
	if p.Top != "" {
		p.OrgRoles = p.highestFirst(p.Below(p.Top))
	}
	if p.hasRowRoles {
		p.rowRoles = slices.DeleteFunc(p.Roles(), func(role string) bool { return !p.IsRowRole(role) })
	}
	addSlot := func(q Permission) {
		if _, ok := p.slots[q]; !ok {
			p.slots[q] = uint(len(p.slots))
		}
	}
	for _, q := range p.named {
		addSlot(q)
	}
	for _, r := range rules {
		if !r.IsLink() {
			addSlot(r.Permission())
		}
	}
	p.unnamed.Store(&map[Permission]uint{})
	return p
}

// Defines reports whether a rule for every org names role.
func (p *Policy) Defines(role string) bool {
	return p.subjects[role] && !IsUser(role) && !IsPlan(role)
}

// Roles returns every role that the policy names, highest first.
func (p *Policy) Roles() []string {
	return p.highestFirst(slices.DeleteFunc(slices.Collect(maps.Keys(p.subjects)), func(s string) bool { return !p.Defines(s) }))
}

// Parents returns the roles that role inherits directly.
func (p *Policy) Parents(role string) []string { return slices.Clone(p.parents[role]) }

// Below returns role and every role that it inherits.
func (p *Policy) Below(role string) []string {
	found, seen := []string{role}, map[string]bool{role: true}
	for i := 0; i < len(found); i++ {
		for _, parent := range p.parents[found[i]] {
			if !seen[parent] {
				seen[parent], found = true, append(found, parent)
			}
		}
	}
	return found
}

// Tops returns the roles that only global roles inherit, without *, which is
// everybody. Those that are spelt like row roles count only if there are no others.
func (p *Policy) Tops() []string {
	inherited := map[string]bool{}
	for role, parents := range p.parents {
		for _, parent := range parents {
			inherited[parent] = inherited[parent] || !slices.Contains(p.Global, role)
		}
	}
	tops := slices.DeleteFunc(p.Roles(), func(role string) bool {
		return role == "*" || inherited[role] || slices.Contains(p.Global, role)
	})
	if plain := slices.DeleteFunc(slices.Clone(tops), SpeltLikeRowRole); len(plain) > 0 {
		return plain
	}
	return tops
}

// SpeltLikeRowRole reports whether role would be a row role, given a grant table.
func SpeltLikeRowRole(role string) bool { return strings.Contains(role, "/") && !IsUser(role) }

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
