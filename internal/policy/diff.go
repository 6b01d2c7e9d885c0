package policy

import "slices"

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
	if IsPlan(c.Inherited) {
		return "all of " + c.Inherited
	}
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
	all := slices.Concat(old.Rules, oldOwn, next.Rules, nextOwn)
	questions := verbsOf(next.Schema, all).questions()
	before, after := old.Org(oldOwn), next.Org(nextOwn)
	var changes []Change
	for _, s := range subjectsOf(all, next.Roles(), old.Roles()) {
		h := HolderOf(s, nil)
		changes = append(changes, diffGrants(s, before.rights(h, anyRole), after.rights(h, anyRole), questions)...)
	}
	return changes
}

// DiffRights returns what who gains and loses by going from one Rights value to another.
func DiffRights(who string, was, is *Rights) []Change {
	all := slices.Concat(was.policy.Rules, was.rules, is.policy.Rules, is.rules)
	return diffGrants(who, was, is, verbsOf(is.policy.Schema, all).questions())
}

func diffGrants(who string, was, is *Rights, questions []Permission) []Change {
	changes := roleChanges(who, was, is)
	before, after := was.enforcer(), is.enforcer()
	sameModel := before.model.Text == after.model.Text
	edited := editedResources(before.rules, after.rules)
	switch {
	case sameModel && len(edited) == 0:
	case !before.model.HasPatterns() && !after.model.HasPatterns():
		for _, q := range questions {
			if !sameModel || edited["*"] || edited[q.Resource] {
				changes = appendChanges(changes, who, q, before.rows(was.policy.Schema, q), after.rows(is.policy.Schema, q))
			}
		}
	default:
		// A pattern is no request. Whatever one side is not proved to have is a change.
		for i, lacking := range [][]Permission{is.lacks(was), was.lacks(is)} {
			slices.SortFunc(lacking, comparePermissions)
			for _, q := range slices.Compact(lacking) {
				changes = append(changes, Change{Role: who, Gains: i == 1, Permission: q})
			}
		}
	}
	return changes
}

func roleChanges(who string, was, is *Rights) []Change {
	var changes []Change
	for _, role := range slices.Concat(was.held, is.held) {
		if role != who && was.Has(role) != is.Has(role) {
			changes = append(changes, Change{Role: who, Gains: is.Has(role), Inherited: role})
		}
	}
	return changes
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

// editedResources returns the resources of the rules that only one side has.
func editedResources(before, after []*Rule) map[string]bool {
	sides := map[Rule]int{}
	for side, rules := range [][]*Rule{before, after} {
		for _, r := range rules {
			sides[*r] |= 1 << side
		}
	}
	edited := map[string]bool{}
	for r, in := range sides {
		if in != 3 {
			edited[r.Resource()] = true
		}
	}
	return edited
}

// appendChanges counts a step to more rows as a gain alone. The way back is a
// loss, and then says what is left.
func appendChanges(changes []Change, role string, q Permission, was, is RowSet) []Change {
	had, has := q.On(was), q.On(is)
	for i, lost := range had {
		if was.All && !is.All || !was.All && !is.includes(was.Scopes[i]) {
			changes = append(changes, Change{Role: role, Permission: lost})
		}
	}
	for _, gained := range has {
		if !slices.Contains(had, gained) {
			changes = append(changes, Change{Role: role, Gains: true, Permission: gained})
		}
	}
	return changes
}
