package policyfile

import (
	"fmt"
	"slices"

	"github.com/rbackit/rbackit/internal/policy"
)

// Adoption is a stock Casbin policy in the kit's spelling.
type Adoption struct {
	*File
	// Renamed holds the rules, as they were, whose subject has gained the user prefix.
	Renamed []policy.Rule
	Users   int // how many names gained it
	// Guesses are the names that the rules leave open.
	Guesses []Guess
	// Topped are the roles that a new top role, owner, inherits.
	Topped []string
}

// Guess is a name that could be a user or a role, and what it was taken for.
type Guess struct {
	Name string `json:"name"`
	User bool   `json:"user"`
}

// Known is what need not be guessed.
type Known struct {
	Users, Roles, Global []string
	// OneOrg says that the rules come from a model without domains. Those about roles then hold in every org.
	OneOrg bool
	Top    string // the top role, if one was named
}

// ReadRules reads a file as Parse does, but checks only that each line is a
// rule with the right cells. It is for rules that Adopt will check. If m is
// nil they may have any number of cells, and Convert checks that.
func ReadRules(name string, data []byte, m *policy.Model) (*File, error) {
	d := newDraft(name, m)
	err := d.read(data, func(r policy.Rule, line int) { d.Rules, d.Lines = append(d.Rules, r), append(d.Lines, line) })
	if err == nil {
		err = d.errors.Err()
	}
	d.Warnings = d.warnings.List()
	return &d.File, err
}

// OfTable returns the rows of a table as a File, with their numbers for lines.
func OfTable(name string, rules []policy.Rule) *File {
	f := &File{Name: name, Rules: rules, Lines: make([]int, len(rules))}
	for i := range rules {
		f.Lines[i] = i + 1
	}
	return f
}

// Convert returns the rules of source as the converted model spells them. The
// old matcher's superusers get the role global, which may do anything.
func Convert(source *File, c *policy.Conversion, org, global string) (*File, error) {
	f := &File{Name: source.Name, Lines: slices.Clone(source.Lines), Warnings: source.Warnings}
	problems := Problems{File: source.Name}
	if len(source.Rules) == 0 {
		problems.Addf(0, "there are no rules to import")
	}
	for i, old := range source.Rules {
		r, err := c.Rule(old, org)
		if err != nil {
			problems.Addf(source.Lines[i], "%v", err)
		}
		f.Rules = append(f.Rules, r)
	}
	// A global role enters only an org that exists, and one without members does not.
	memberless := org != "" && !slices.ContainsFunc(f.Rules, func(r policy.Rule) bool { return r.IsLink() })
	for i, name := range c.Superusers {
		if memberless {
			f.Rules, f.Lines = append(f.Rules, c.Model.Allowing(policy.Permit(name, org, c.Everything.Resource, c.Everything.Action))), append(f.Lines, 0)
		}
		if i == 0 {
			f.Rules, f.Lines = append(f.Rules, c.Model.Allowing(policy.Permit(global, policy.EveryOrg, c.Everything.Resource, c.Everything.Action))), append(f.Lines, 0)
		}
		// A role of the same name must not pass the global role on to its holders.
		if slices.ContainsFunc(f.Rules, func(r policy.Rule) bool { return r.IsLink() && r.Role() == name }) {
			name = policy.UserPrefix + name
		}
		f.Rules, f.Lines = append(f.Rules, policy.Link(name, global, policy.EveryOrg)), append(f.Lines, 0)
	}
	return f, problems.Err()
}

// Adopt gives the users in source their prefix and checks the result. These
// rules are in use, so what merely looks misspelt is only a warning.
func Adopt(source *File, m *policy.Model, known Known) (*Adoption, error) {
	d := newDraft(source.Name, m)
	d.doubts, d.adopting = &d.warnings, true
	d.Rules, d.Lines = make([]policy.Rule, 0, len(source.Rules)), make([]int, 0, len(source.Rules))
	d.lineOf = make(map[policy.Rule]int, len(source.Rules))
	a := &Adoption{}
	uses := usesOf(source.Rules)
	for _, name := range slices.Concat(known.Users, known.Roles) {
		if slices.Contains(known.Users, name) && slices.Contains(known.Roles, name) {
			return nil, fmt.Errorf("%q cannot be both a user and a role", name)
		}
	}
	for i, r := range source.Rules {
		name, line := r.Subject(), source.Lines[i]
		u := uses[name]
		user, sure := u.isUser(name, known)
		if u.first == i && !sure {
			a.Guesses = append(a.Guesses, Guess{name, user})
		}
		if u.first == i && user {
			a.Users++
			if _, twin := uses[policy.UserPrefix+name]; twin {
				d.warnings.Addf(line, "%q and %q become one user", name, policy.UserPrefix+name)
			}
		}
		if r.IsLink() && slices.Contains(known.Users, r.Role()) {
			d.errors.Addf(line, "%q is a user, so nobody can hold it as a role; remove this rule, or let it be a role", r.Role())
		}
		if user {
			a.Renamed = append(a.Renamed, r)
			r.V[0] = policy.UserPrefix + name
		}
		if known.OneOrg && !policy.IsUser(r.Subject()) && !policy.IsCustom(r.Subject()) {
			r = r.In(policy.EveryOrg)
		}
		d.add(r, line)
	}
	// An org can grant only its top role and those below it. Nobody holds the new one, so no answer changes.
	if p, err := policy.New(m, d.Rules, policy.Ladder{Top: known.Top, Global: known.Global}); known.OneOrg && err == nil && p.Top == "" {
		a.Topped = p.Tops()
		for _, role := range a.Topped {
			d.add(policy.Link("owner", role, policy.EveryOrg), 0)
		}
	}
	var err error
	if a.File, err = d.finish(); err != nil {
		return nil, err
	}
	a.Warnings = slices.Concat(source.Warnings, a.Warnings)
	return a, nil
}

// subjectUse is how a policy without prefixes uses a name.
type subjectUse struct {
	first                            int // the first rule that it is the subject of, or -1
	given, permitted, permittedInAll bool
	linkedInOrg                      bool
	linkedInAll                      []string
}

func usesOf(rules []policy.Rule) map[string]subjectUse {
	uses := map[string]subjectUse{}
	for i, r := range slices.Backward(rules) {
		u := uses[r.Subject()]
		u.first = i
		switch shared := r.Org() == policy.EveryOrg; {
		case !r.IsLink():
			u.permitted, u.permittedInAll = true, u.permittedInAll || shared
		case shared:
			u.linkedInAll = append(u.linkedInAll, r.Role())
		default:
			u.linkedInOrg = true
		}
		uses[r.Subject()] = u
		if r.IsLink() {
			role, seen := uses[r.Role()]
			if role.given = true; !seen {
				role.first = -1
			}
			uses[r.Role()] = role
		}
	}
	return uses
}

// isUser reports whether name should gain the prefix, and whether that is clear.
func (u subjectUse) isUser(name string, known Known) (user, sure bool) {
	switch {
	case policy.IsUser(name) || policy.IsCustom(name) || policy.IsPlan(name) || name == "*":
		return false, true
	case slices.Contains(known.Users, name):
		return true, true
	case u.given || slices.Contains(known.Roles, name) || slices.Contains(known.Global, name):
		return false, true
	case u.linkedInOrg:
		// It may also be a role that nobody holds yet.
		return true, !u.permitted && !slices.Contains(usualRoles, name)
	case slices.ContainsFunc(u.linkedInAll, func(role string) bool { return slices.Contains(known.Global, role) }):
		return true, true
	case u.permittedInAll || len(u.linkedInAll) > 0:
		return false, u.permittedInAll && len(u.linkedInAll) > 0
	}
	return !slices.Contains(usualRoles, name), false
}
