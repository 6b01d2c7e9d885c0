package policy

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"
)

const (
	maxRights = 1 << 15
	// These stand for the org and the holder in a Rights value, so that all who hold
	// the same share it. No stored id can equal them.
	someOrg       = "\x01org"
	someUser      = "\x01user"
	someRowHolder = "\x01holder of a row role"
)

// Holder is a user, or a bare role, in an org.
type Holder struct {
	User     string   // the bare id; empty for a bare role
	Roles    []string // held in the org, as stored
	Global   []string // held in *
	OrgRules []Rule   // the org's own rules, without memberships

	onRow bool // Roles is one role, which counts even if it is a row role
}

// HolderOf returns the holder of just subject, which is a role or a prefixed
// user. It is for showing a policy: a row role gets what it gives on its row.
func HolderOf(subject string, orgRules []Rule) Holder {
	if user, ok := strings.CutPrefix(subject, UserPrefix); ok {
		return Holder{User: user, OrgRules: orgRules}
	}
	return Holder{Roles: []string{subject}, OrgRules: orgRules, onRow: true}
}

// Rights is what a set of roles holds. Casbin gives each answer once, and the
// Rights value remembers it. A nil Rights value holds nothing.
type Rights struct {
	policy *Policy
	// A narrowed Rights value has what is in both whole and only, and remembers nothing.
	whole *Rights
	// The first answers lie here, so that a decision follows no further pointer.
	first [8]atomic.Uint64
	rest  atomic.Pointer[[]atomic.Uint64]

	*roleSet
	only      Only
	asked     atomic.Int64 // questions to a long list
	onlyIndex atomic.Pointer[onlyIndex]

	mu     sync.Mutex
	loaded weak.Pointer[enforcer]
}

// roleSet is the part of a Rights value that its narrowed forms share.
type roleSet struct {
	subject string
	rules   []Rule   // besides the policy's own
	direct  []string // the roles that were given, highest first
	names   []string // the same, as people see them
	held    []string // with all that they inherit, nearest first
	holds   map[string]bool
	member  bool     // a role was given in the org itself
	ceiling *ceiling // nil if the roles give all that their rules say

	permissions func() []Permission
	accesses    memo[uint, Access]
	covered     memo[*Rights, bool]
	withSchema  memo[*Schema, *Rights]
	rowRoles    memo[string, []Holding]
	capped      memo[ceiling, *Rights]
}

// Rights returns what h holds.
func (p *Policy) Rights(h Holder) *Rights {
	return p.Org(h.OrgRules).rights(h, anyRole)
}

func anyRole(string) bool { return true }

// RoleRights returns what a member with only role holds, in an org with the given rules.
func (p *Policy) RoleRights(role string, orgRules []Rule) *Rights {
	return p.Rights(Holder{Roles: []string{role}, OrgRules: orgRules})
}

func (p *Policy) rightsOf(subject string, rules []Rule) *Rights {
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
	return p.allRights.get(key.String(), maxRights, func() *Rights { return p.newRights(subject, rules) })
}

func (p *Policy) newRights(subject string, rules []Rule) *Rights {
	own := p.index(rules, true)
	g := &Rights{policy: p, roleSet: &roleSet{subject: subject, rules: rules, held: p.inherited(subject, own), holds: map[string]bool{}}}
	for _, role := range g.held {
		g.holds[role] = true
	}
	for _, r := range own[subject] {
		if r.IsLink() && g.holds[r.Role()] && !slices.Contains(g.direct, r.Role()) {
			g.direct, g.member = append(g.direct, r.Role()), g.member || r.Org() == someOrg
		}
	}
	g.names = DisplayNames(p.highestFirst(g.direct))
	g.permissions = sync.OnceValue(g.listPermissions)
	return g
}

// With returns the same Rights value under the policy's form for s.
func (g *Rights) With(s *Schema) *Rights {
	switch {
	case g == nil || g.policy.Schema == s:
		return g
	case g.whole != nil:
		return g.whole.With(s).Narrow(g.only)
	}
	return g.withSchema.get(s, maxSchemas, func() *Rights {
		if c := g.ceiling; c != nil {
			return c.roles.With(s).under(c.planName, c.plan.With(s), c.service)
		}
		p := g.policy.With(s)
		return p.rightsOf(g.subject, slices.DeleteFunc(slices.Clone(g.rules), func(r Rule) bool { return p.givesRowRole(&r) }))
	})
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
func (g *Rights) Policy() *Policy { return g.policy }

// Names returns the roles that were given, highest first, as people see them.
// The slice is shared: do not change it.
func (g *Rights) Names() []string {
	if g == nil {
		return nil
	}
	return g.names
}

// Personal reports whether a rule names the user itself.
func (g *Rights) Personal() bool { return IsUser(g.subject) }

// Has reports whether g holds role, as stored, directly or by inheritance.
// A narrowed Rights value holds no role, since a role stands for all that it gives.
func (g *Rights) Has(role string) bool {
	return g != nil && (g.whole == nil || g.isService() && g.only.All()) && g.holds[role]
}

// HasExactly is Has for a role that was given directly.
func (g *Rights) HasExactly(role string) bool { return g.Has(role) && slices.Contains(g.direct, role) }

// Permissions returns the named permissions that g holds, in order. One that
// it holds only within scopes is listed once for each, as "update:own". The
// slice is shared: do not change it.
func (g *Rights) Permissions() []Permission {
	switch {
	case g == nil:
		return nil
	case g.whole == nil:
		return g.permissions()
	}
	var held []Permission
	for _, q := range g.policy.Named(g.rules) {
		if allowed := g.onlyLeaves(q); !allowed.None() {
			held = append(held, q.On(g.Holding(q))...)
		}
	}
	return held
}

func (g *Rights) listPermissions() []Permission {
	var held []Permission
	e := g.enforcer()
	for _, q := range g.policy.Named(g.rules) {
		rows := e.holding(g.policy.Schema, q)
		if g.ceiling != nil && !rows.None() {
			rows = g.ceiling.leaves(q, rows)
		}
		held = append(held, q.On(rows)...)
	}
	return slices.Clip(held)
}

// Holding is Rows for a permission as a rule spells it. If that is a pattern,
// g must hold every request that it matches.
func (g *Rights) Holding(q Permission) RowSet {
	if g.whole != nil {
		return g.whole.Holding(q).Intersect(g.onlyLeaves(q))
	}
	if g.policy.Model.isRequest(q) {
		return g.Rows(q.Resource, q.Action)
	}
	if g.ceiling != nil {
		return g.ceiling.leaves(q, g.ceiling.roles.Holding(q))
	}
	return g.enforcer().holding(g.policy.Schema, q)
}
