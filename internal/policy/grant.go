package policy

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/casbin/casbin/v2"
)

const (
	maxGrants = 1 << 15
	// These stand for the org and the user in a Grant, so that all who hold the
	// same share it. No stored id can equal them.
	someOrg  = "\x01org"
	someUser = "\x01user"
)

// Holder is a user, or a bare role, in an org.
type Holder struct {
	User     string   // the bare id; empty for a bare role
	Roles    []string // held in the org, as stored
	Global   []string // held in *
	OrgRules []Rule   // the org's own rules, without memberships
}

// Grant is what a set of roles holds. Casbin gives each answer once, and the
// Grant remembers it. A nil Grant holds nothing.
type Grant struct {
	policy *Policy
	// The first answers are here, eight to a word, so that a decision touches
	// one line of memory however many Grants there are.
	first [15]atomic.Uint64
	rest  atomic.Pointer[[]answer]

	subject  string
	rules    []Rule   // besides the policy's own
	direct   []string // the roles that were given, highest first
	names    []string // the same, as people see them
	held     []string // with all that they inherit
	personal bool

	mu sync.Mutex
	// The enforcer is far larger than its answers, so the collector may take it.
	enforcer weak.Pointer[casbin.Enforcer]
}

// Grant returns what h holds.
func (p *Policy) Grant(h Holder) *Grant {
	subject := someUser
	if user := UserPrefix + h.User; p.subjects[user] || slices.ContainsFunc(h.OrgRules, func(r Rule) bool { return r.Subject() == user }) {
		subject = user
	}
	rules := make([]Rule, 0, len(h.Roles)+len(h.Global))
	for _, role := range slices.Sorted(slices.Values(h.Roles)) {
		rules = append(rules, Link(subject, role, someOrg))
	}
	for _, role := range slices.Sorted(slices.Values(h.Global)) {
		rules = append(rules, Link(subject, role, EveryOrg))
	}
	if len(h.OrgRules) > 0 {
		rules = append(rules, p.relevant(subject, rules, h.OrgRules)...)
	}
	key := grantKey(subject, rules)

	p.mu.RLock()
	g := p.grants[key]
	p.mu.RUnlock()
	if g != nil {
		return g
	}
	g = p.newGrant(subject, rules)
	p.mu.Lock()
	defer p.mu.Unlock()
	if first := p.grants[key]; first != nil {
		return first
	}
	if len(p.grants) >= maxGrants {
		clear(p.grants)
	}
	p.grants[key] = g
	return g
}

// RoleGrant returns what a member with only role holds, in an org with the given rules.
func (p *Policy) RoleGrant(role string, orgRules []Rule) *Grant {
	return p.Grant(Holder{Roles: []string{role}, OrgRules: orgRules})
}

// relevant drops the org's rules about subjects that the holder cannot reach,
// so that a member without a custom role shares the answers of all other orgs.
func (p *Policy) relevant(subject string, links, orgRules []Rule) []Rule {
	reached := p.reach(subject, slices.Concat(links, orgRules))
	var kept []Rule
	for _, r := range orgRules {
		if s := r.Subject(); s == subject || s == "*" || slices.Contains(reached, s) {
			kept = append(kept, r.In(someOrg))
		}
	}
	slices.SortFunc(kept, func(a, b Rule) int { return slices.Compare(a.V[:], b.V[:]) })
	return kept
}

// reach returns the roles that Casbin finds for subject, nearest first.
func (p *Policy) reach(subject string, rules []Rule) []string {
	var found []string
	level := []string{subject}
	for depth := 0; depth < MaxDepth && len(level) > 0; depth++ {
		start := len(found)
		add := func(role string) {
			if !slices.Contains(found, role) {
				found = append(found, role)
			}
		}
		for _, from := range level {
			for _, r := range rules {
				if r.IsLink() && r.Subject() == from && (p.Model.sharesRules || r.Org() != EveryOrg) {
					add(r.Role())
				}
			}
			if p.Model.sharesRules {
				for _, parent := range p.parents[from] {
					add(parent)
				}
			}
		}
		level = found[start:]
	}
	return found
}

func grantKey(subject string, rules []Rule) string {
	var key strings.Builder
	key.WriteString(subject)
	for i := range rules {
		key.WriteByte(0)
		key.WriteString(rules[i].Type)
		for _, cell := range rules[i].V {
			key.WriteByte(0)
			key.WriteString(cell)
		}
	}
	return key.String()
}

func (p *Policy) newGrant(subject string, rules []Rule) *Grant {
	g := &Grant{policy: p, subject: subject, rules: rules, held: p.reach(subject, rules), personal: subject != someUser}
	for _, r := range rules {
		if r.IsLink() && r.Subject() == subject && slices.Contains(g.held, r.Role()) && !slices.Contains(g.direct, r.Role()) {
			g.direct = append(g.direct, r.Role())
		}
	}
	g.names = DisplayNames(p.highestFirst(g.direct))
	g.rest.Store(new([]answer))
	return g
}

// DisplayNames returns roles as people see them, without the custom prefix.
func DisplayNames(roles []string) []string {
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = strings.TrimPrefix(role, CustomPrefix)
	}
	return names
}

// Policy returns the snapshot that g belongs to.
func (g *Grant) Policy() *Policy { return g.policy }

// Names returns the roles that were given, highest first, as people see them.
// The slice is shared: do not change it.
func (g *Grant) Names() []string {
	if g == nil {
		return nil
	}
	return g.names
}

// Personal reports whether a rule names the user itself.
func (g *Grant) Personal() bool { return g.personal }

// Has reports whether g holds role, as stored, directly or by inheritance.
func (g *Grant) Has(role string) bool { return g != nil && slices.Contains(g.held, role) }

// HasExactly reports whether role, as stored, was given directly.
func (g *Grant) HasExactly(role string) bool { return g != nil && slices.Contains(g.direct, role) }

// Permissions returns the named permissions that g holds, in order. One that
// it holds only within scopes is listed once for each, as "update:own".
func (g *Grant) Permissions() []Permission {
	if g == nil {
		return nil
	}
	var held []Permission
	for _, q := range Vocabulary(slices.Concat(g.policy.Rules, g.rules)) {
		reach := g.Reach(q.Resource, q.Action)
		if reach == All {
			held = append(held, q)
		}
		for _, scope := range Scopes {
			if reach&scope != 0 {
				held = append(held, Permission{q.Resource, q.Action + ":" + scope.Name()})
			}
		}
	}
	return held
}

// Covers reports whether g holds all that other does: every permission, and
// every role except custom ones, which no guard can ask for.
func (g *Grant) Covers(other *Grant) bool {
	if g == other {
		return true
	}
	for _, role := range other.held {
		if !strings.HasPrefix(role, CustomPrefix) && !g.Has(role) {
			return false
		}
	}
	rules := slices.Concat(g.policy.Rules, g.rules, other.rules)
	// A literal * asks about the resources and actions that no rule names.
	questions := append(Vocabulary(append(rules, Permit("", "", "*", "*"))), Permission{"*", "*"})
	for _, r := range rules {
		if !r.IsLink() {
			verb, _ := SplitAction(r.Action())
			questions = append(questions, Permission{r.Resource(), "*"}, Permission{"*", verb})
		}
	}
	return !slices.ContainsFunc(questions, func(q Permission) bool {
		theirs := other.Reach(q.Resource, q.Action)
		return theirs != 0 && !g.Reach(q.Resource, q.Action).Includes(theirs)
	})
}
