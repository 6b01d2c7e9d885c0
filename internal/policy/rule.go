// Package policy evaluates, checks and compares Casbin policies. It is
// the only package that builds an enforcer.
package policy

import "strings"

const (
	// EveryOrg is the org cell of a rule that holds in all orgs.
	EveryOrg = "*"
	// UserPrefix keeps a user whose id is "owner" from being the role owner.
	UserPrefix = "user:"
	// CustomPrefix keeps an org's own role from collecting what the file may
	// grant to the same name later.
	CustomPrefix = "custom:"
	// PlanPrefix marks a subject as a plan, which nobody holds as a role.
	PlanPrefix = "plan:"
)

// Rule is one row of a policy file or of the casbin_rule table.
type Rule struct {
	Type string    // "p" or "g"
	V    [6]string // p: subject, org, resource, action, effect; g: subject, role, org
}

// Permit returns the rule that lets subject do action on resource in org.
func Permit(subject, org, resource, action string) Rule {
	return Rule{Type: "p", V: [6]string{subject, org, resource, action}}
}

// Link returns the rule that gives subject, a user or a role, the role in org.
func Link(subject, role, org string) Rule {
	return Rule{Type: "g", V: [6]string{subject, role, org}}
}

// IsLink reports whether r is a "g" row.
func (r Rule) IsLink() bool { return r.Type == "g" }

// IsMembership reports whether r gives a role to a user.
func (r Rule) IsMembership() bool { return r.IsLink() && strings.HasPrefix(r.V[0], UserPrefix) }

// Subject is the user or role that the rule is about.
func (r Rule) Subject() string { return r.V[0] }

// Role is the role that a link gives.
func (r Rule) Role() string { return r.V[1] }

// Resource is the resource of a "p" row.
func (r Rule) Resource() string { return r.V[2] }

// Action is the action of a "p" row, with its scope if it has one.
func (r Rule) Action() string { return r.V[3] }

// Permission is the resource and the action of a "p" row.
func (r Rule) Permission() Permission { return Permission{r.V[2], r.V[3]} }

// Denies reports whether r is a "p" row with the deny effect.
func (r Rule) Denies() bool { return !r.IsLink() && r.V[4] == "deny" }

// Org is the org in which the rule holds, or EveryOrg.
func (r Rule) Org() string { return r.V[r.orgCell()] }

// In returns the same rule for another org.
func (r Rule) In(org string) Rule {
	r.V[r.orgCell()] = org
	return r
}

func (r Rule) orgCell() int {
	if r.IsLink() {
		return 2
	}
	return 1
}

// Cells returns the cells after the type, without the empty ones at the end.
func (r Rule) Cells() []string {
	n := len(r.V)
	for n > 0 && r.V[n-1] == "" {
		n--
	}
	return r.V[:n]
}

// String spells the rule for a message. It does not quote cells.
func (r Rule) String() string { return r.Type + ", " + strings.Join(r.Cells(), ", ") }

// SetOf returns rules as a set.
func SetOf(rules []Rule) map[Rule]bool {
	set := make(map[Rule]bool, len(rules))
	for _, r := range rules {
		set[r] = true
	}
	return set
}

// Without returns those of rules that are not among others. If there are no others, it is rules itself.
func Without(rules, others []Rule) (kept []Rule) {
	if len(others) == 0 {
		return rules
	}
	skip := SetOf(others)
	for _, r := range rules {
		if !skip[r] {
			kept = append(kept, r)
		}
	}
	return kept
}
