package policy

import (
	"cmp"
	"slices"
	"strings"
)

// Change is something that a role gains or loses: a permission, or another
// role, which counts for the guards that ask for it.
type Change struct {
	Role       string // or a user, if a rule names one
	Org        string // empty for every org
	Gains      bool
	Permission Permission // with its scope, as "update:own"; zero if Inherited is set
	Inherited  string
}

func (c Change) String() string {
	text := c.Role + " loses " + c.What()
	if c.Gains {
		text = c.Role + " gains " + c.What()
	}
	if c.Org != "" {
		text += " in " + c.Org
	}
	return text
}

// What names the permission or the role that is gained or lost.
func (c Change) What() string {
	if c.Inherited != "" {
		return "the role " + c.Inherited
	}
	return c.Permission.String()
}

// Diff returns the effect, after inheritance, of going from old to next in an
// org without rules of its own. The highest roles come first.
func Diff(old, next *Policy) []Change { return DiffIn(old, next, nil, nil) }

// DiffIn is Diff for an org whose own rules go from oldOwn to nextOwn.
func DiffIn(old, next *Policy, oldOwn, nextOwn []Rule) []Change {
	before, after := slices.Concat(old.Rules, oldOwn), slices.Concat(next.Rules, nextOwn)
	all := slices.Concat(before, after)
	subjects := subjectsOf(all, next.Roles(), old.Roles())
	found := map[string][]Change{}
	for _, s := range subjects {
		was, is := old.Grant(HolderOf(s, oldOwn)), next.Grant(HolderOf(s, nextOwn))
		found[s] = roleChanges(s, was, is)
	}
	edited := editedResources(before, after)
	everything := edited["*"] || old.Model.Text != next.Model.Text || next.Model.patterned("obj")
	for _, questions := range ByResource(Questions(all)) {
		resource := questions[0].Resource
		if !everything && !edited[resource] {
			continue
		}
		oldPart, nextPart := old.About(resource), next.About(resource)
		for _, s := range subjects {
			was, is := oldPart.Grant(HolderOf(s, oldOwn)), nextPart.Grant(HolderOf(s, nextOwn))
			for _, q := range questions {
				found[s] = appendChanges(found[s], s, q, was.Reach(resource, q.Action), is.Reach(resource, q.Action))
			}
		}
	}
	var changes []Change
	for _, s := range subjects {
		changes = append(changes, found[s]...)
	}
	return changes
}

// DiffGrants returns what who gains and loses by going from one Grant to another.
func DiffGrants(who string, was, is *Grant) []Change {
	changes := roleChanges(who, was, is)
	for _, q := range Questions(slices.Concat(was.policy.Rules, was.rules, is.policy.Rules, is.rules)) {
		changes = appendChanges(changes, who, q, was.Reach(q.Resource, q.Action), is.Reach(q.Resource, q.Action))
	}
	return changes
}

func roleChanges(who string, was, is *Grant) []Change {
	var changes []Change
	for _, role := range slices.Concat(was.held, is.held) {
		if role != who && was.Has(role) != is.Has(role) {
			changes = append(changes, Change{Role: who, Gains: is.Has(role), Inherited: role})
		}
	}
	return changes
}

// HolderOf returns the holder of just subject, which is a role or a prefixed user.
func HolderOf(subject string, orgRules []Rule) Holder {
	if user, ok := strings.CutPrefix(subject, UserPrefix); ok {
		return Holder{User: user, OrgRules: orgRules}
	}
	return Holder{Roles: []string{subject}, OrgRules: orgRules}
}

// subjectsOf returns the roles, then whatever else the rules are about, each once.
func subjectsOf(rules []Rule, roles ...[]string) []string {
	subjects := slices.Concat(roles...)
	for _, r := range rules {
		subjects = append(subjects, r.Subject())
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(subjects, func(s string) bool {
		again := seen[s]
		seen[s] = true
		return again
	})
}

// editedResources returns the resources of the rules that only one side has. A link counts as *.
func editedResources(before, after []Rule) map[string]bool {
	sides := map[Rule]int{}
	for side, rules := range [][]Rule{before, after} {
		for _, r := range rules {
			sides[r] |= 1 << side
		}
	}
	edited := map[string]bool{}
	for r, in := range sides {
		switch {
		case in == 3:
		case r.IsLink():
			edited["*"] = true
		default:
			edited[r.Resource()] = true
		}
	}
	return edited
}

func appendChanges(changes []Change, role string, q Permission, was, is Reach) []Change {
	for _, reach := range []Reach{All, Own, Assigned, Team} {
		// Going from some rows to all is a gain alone. The way back is a loss, and says what is left.
		if had, has := was&reach != 0, is&reach != 0; had != has && (has || is != All) {
			scoped := q
			if reach != All {
				scoped.Action += ":" + reach.Name()
			}
			changes = append(changes, Change{Role: role, Gains: has, Permission: scoped})
		}
	}
	return changes
}

// Questions is Vocabulary, with a literal * where a rule has one, to stand for
// the resources and actions that no rule names.
func Questions(rules []Rule) []Permission {
	questions := Vocabulary(rules)
	for _, r := range rules {
		if verb, _ := SplitAction(r.Action()); !r.IsLink() && (r.Resource() == "*" || verb == "*") {
			questions = append(questions, Permission{r.Resource(), verb})
		}
	}
	slices.SortFunc(questions, func(a, b Permission) int {
		return cmp.Or(strings.Compare(a.Resource, b.Resource), strings.Compare(a.Action, b.Action))
	})
	return slices.Compact(questions)
}

// ByResource splits sorted questions into a run for each resource.
func ByResource(questions []Permission) [][]Permission {
	var runs [][]Permission
	for i, q := range questions {
		if i == 0 || q.Resource != questions[i-1].Resource {
			runs = append(runs, nil)
		}
		runs[len(runs)-1] = append(runs[len(runs)-1], q)
	}
	return runs
}

// About returns a policy that answers as p does about resource. Casbin tries
// every rule on every question, so a survey of a large policy is far quicker in parts.
func (p *Policy) About(resource string) *Policy {
	if p.Model.patterned("obj") {
		return p
	}
	var rules []Rule
	for _, r := range p.Rules {
		if r.IsLink() || r.Resource() == resource || r.Resource() == "*" {
			rules = append(rules, r)
		}
	}
	return Unranked(p.Model, rules)
}

// Unranked is New for rules whose top and global roles do not matter.
func Unranked(m *Model, rules []Rule) *Policy {
	// New fails only over a top role that was named, or a global role.
	p, _ := New(m, rules, Ladder{Global: []string{}})
	return p
}
