package policy

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rbackit/rbackit/internal/ident"
)

// maxCell is the width, in characters, of casbin_rule's columns.
const maxCell = 100

// CheckRule returns an error if r, taken alone, cannot be stored or would not
// mean what it seems to.
func (m *Model) CheckRule(r Rule) error {
	if err := m.Serves(r); err != nil {
		return err
	}
	for _, cell := range r.Cells() {
		if n := utf8.RuneCountInString(cell); n > maxCell {
			return fmt.Errorf("%q is %d characters long; the limit is %d", Clip(cell), n, maxCell)
		}
		if strings.ContainsFunc(cell, unicode.IsControl) {
			return fmt.Errorf("%q holds a tab or another control character; type it again", cell)
		}
	}
	if r.Org() != EveryOrg {
		if err := ident.Check("org id", r.Org()); err != nil {
			return err
		}
	}
	if r.IsLink() {
		if IsPlan(r.Subject()) != IsPlan(r.Role()) {
			return errors.New("a plan and a role cannot inherit each other, and nobody holds a plan; put an org on one with: rbackit plan set")
		}
		return cmp.Or(checkSubject(r.Subject()), checkSubject(r.Role()))
	}
	if r.Subject() != "*" {
		if err := checkSubject(r.Subject()); err != nil {
			return err
		}
	} else if !m.matcherHas(`p_sub=="*"`) {
		return errors.New("this model does not read the role * as everybody; give the permission to the lowest role")
	}
	return cmp.Or(m.resource.checkWord("resource", r.Resource()), m.action.checkWord("action", r.Action()))
}

// Serves returns an error if, with r in its table, the kit might answer
// otherwise than stock Casbin or let one org's role into another.
func (m *Model) Serves(r Rule) error {
	if r.Type != "p" && r.Type != "g" {
		return fmt.Errorf("a rule's type is p or g, not %q", r.Type)
	}
	if err := m.CheckWidth(r.Type, r.Cells()); err != nil {
		return err
	}
	_, scope := new(Schema).Split(r.Resource(), r.Action())
	switch org := r.Org(); {
	case org != EveryOrg && strings.Contains(org, "*"):
		return fmt.Errorf("the org %q is a pattern, which cannot be served; write * for every org, or one rule for each org", org)
	case org == EveryOrg && (IsCustom(r.Subject()) || r.IsLink() && IsCustom(r.Role())):
		return errors.New("a custom: role belongs to one org and cannot be in *; name the org, or drop the prefix")
	case r.IsLink() && IsUser(r.Role()):
		return fmt.Errorf("%q is a user, so nobody can hold it as a role; the order is: g, user, role, org", r.Role())
	case r.IsLink():
		return nil
	case m.HasEffect && r.V[4] != "allow" && r.V[4] != "deny":
		return fmt.Errorf("the effect is allow or deny, not %q%s", Clip(r.V[4]), DidYouMean(r.V[4], []string{"allow", "deny"}))
	case r.Denies() && scope != nil:
		return fmt.Errorf("a scope can only add rows, so %q cannot be denied; deny the whole action, or allow less", r.Action())
	}
	return cmp.Or(m.checkRegexp("obj", r.Resource()), m.checkRegexp("act", r.Action()))
}

// IsUser reports whether a subject is a user.
func IsUser(name string) bool { return strings.HasPrefix(name, UserPrefix) }

// IsCustom reports whether a subject is an org's custom role.
func IsCustom(name string) bool { return strings.HasPrefix(name, CustomPrefix) }

// CheckWidth returns an error unless cells are as many as a rule of that type has, and none is empty.
func (m *Model) CheckWidth(ruleType string, cells []string) error {
	width := m.Width(ruleType)
	empty := slices.Index(cells, "")
	if len(cells) == width && empty < 0 {
		return nil
	}
	columns := []string{"role", "org", "resource", "action", "allow or deny"}[:width]
	if ruleType == "g" {
		columns = []string{"user or role", "role", "org"}
	}
	form := ruleType + ", " + strings.Join(columns, ", ")
	switch last := len(cells) - 1; {
	case empty >= 0 && empty < width:
		return fmt.Errorf("the %s cell is empty; write: %s", columns[empty], form)
	case len(cells) < width:
		return fmt.Errorf("a %s rule has %d cells and this has %d; write: %s (the org * means every org)", ruleType, width+1, len(cells)+1, form)
	case ruleType == "p" && !m.HasEffect && (cells[last] == "allow" || cells[last] == "deny"):
		return fmt.Errorf("the model has no cell for %q; remove it, or add eft to the model", cells[last])
	}
	return fmt.Errorf("a %s rule has %d cells and this has %d; write: %s (a comment starts with #)", ruleType, width+1, len(cells)+1, form)
}

func checkSubject(name string) error {
	if id, ok := strings.CutPrefix(name, UserPrefix); ok {
		return ident.Check("user id", id)
	}
	for _, prefix := range []string{UserPrefix, CustomPrefix, PlanPrefix} {
		if len(name) > len(prefix) && strings.EqualFold(name[:len(prefix)], prefix) && name[:len(prefix)] != prefix {
			return fmt.Errorf("the prefix of %q must be in lower case: %s", name, prefix)
		}
	}
	if plan, ok := strings.CutPrefix(name, PlanPrefix); ok {
		return ident.Check("plan", plan)
	}
	return ident.Check("role", strings.TrimPrefix(name, CustomPrefix))
}

// checkWord refuses a * inside a name. Depending on the model it would match
// nothing, or far too much: to the starter model, "*:own" is every action on every row.
func (c comparison) checkWord(what, word string) error {
	switch {
	case !c.exact:
		return nil
	case word != "*" && strings.Contains(word, "*"):
		return fmt.Errorf("the %s %q has a * inside it; write * alone for every %[1]s, or one rule for each", what, word)
	case what == "action" && strings.ContainsAny(word, ` #",;|`):
		return fmt.Errorf("the action %q is not one word; write one rule for each action, a scope as update:own, and a space before a #", word)
	}
	return nil
}

func (m *Model) checkRegexp(field, pattern string) error {
	before, _, used := strings.Cut(m.matcher, "regexMatch(r_"+field+",p_"+field+")")
	// Casbin stops at the first test that passes, so a * that one takes is never compiled.
	if used && (pattern != "*" || !strings.Contains(before, "p_"+field+`=="*"||`)) {
		if _, err := regexp.Compile(pattern); err != nil {
			return fmt.Errorf("the model reads %q as a regular expression: %w", pattern, err)
		}
	}
	return nil
}

func (m *Model) matcherHas(text string) bool { return strings.Contains(m.matcher, text) }

// Fit returns a row that allows something with or without an effect cell, as m needs.
func (m *Model) Fit(r Rule) Rule {
	if r.Type != "p" || r.V[4] != "" && r.V[4] != "allow" {
		return r
	}
	r.V[4] = ""
	return m.Allowing(r)
}
