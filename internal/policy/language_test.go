package policy

import (
	"testing"

	"github.com/casbin/casbin/v2/util"
)

// shortTexts returns every text of up to five characters from a small alphabet.
func shortTexts() []string {
	texts := []string{""}
	for i := 0; len(texts[i]) < 5; i++ {
		texts = append(texts, texts[i]+"/", texts[i]+"a", texts[i]+"b", texts[i]+"A")
	}
	return texts
}

func TestCasbinIsShownEveryRuleThatMatches(t *testing.T) {
	cells := []string{"*", "/*", "/a", "/a/", "a", "/a/*", "/a*", "/a/:id", "/a/{id}", "/:id/b", "/a/?b", "/a/{0}b", "/a/.", "/a/b|/b", "/a/(b)?", "/a/b/*"}
	for name, match := range map[string]func(text, cell string) bool{"keyMatch": util.KeyMatch, "keyMatch2": util.KeyMatch2, "keyMatch3": util.KeyMatch3, "regexMatch": util.RegexMatch} {
		m, err := editedModel(t, `(p.obj == "*" || r.obj == p.obj)`, name+"(r.obj, p.obj)")
		if err != nil {
			t.Fatal(err)
		}
		for _, cell := range cells {
			if name == "regexMatch" && cell == "*" {
				continue
			}
			e := Unranked(m, []Rule{Permit("role", EveryOrg, cell, "GET")}).RoleRights("role", nil).enforcer()
			for _, text := range shortTexts() {
				if len(e.candidates(Permission{text, "GET"})) == 0 && match(text, cell) {
					t.Errorf("%s: the rule for %q is left out for %q", name, cell, text)
				}
			}
		}
	}
}

func TestPatternsAreComparedAsCasbinMatchesThem(t *testing.T) {
	texts := shortTexts()
	for name, c := range map[string]struct {
		match func(text, cell string) bool
		cells []string
	}{
		"keyMatch":   {util.KeyMatch, []string{"*", "/*", "/a", "/a*b", "/a/*", "/b"}},
		"keyMatch2":  {util.KeyMatch2, []string{"/*", "/a", "/:id", "/a/*", "/:id/b", "/*/b", "/a/:id", "/.", "/a|b"}},
		"keyMatch3":  {util.KeyMatch3, []string{"/*", "/{id}", "/a/{id}", "/a"}},
		"regexMatch": {util.RegexMatch, []string{".*", "a", "a|b", "^a$", "^(a|b)$", "ab", "b$", "^$", "(?i)^a$", "^[^a]+$"}},
	} {
		comparison := comparison{tests: []func(string) string{patternTests[name+"(r,p)"]}}
		matches := map[string][]bool{}
		for _, cell := range c.cells {
			for _, text := range texts {
				matches[cell] = append(matches[cell], c.match(text, cell))
			}
		}
		for _, a := range c.cells {
			for _, b := range c.cells {
				includes, overlaps := true, false
				for i := range texts {
					includes = includes && (matches[a][i] || !matches[b][i])
					overlaps = overlaps || matches[a][i] && matches[b][i]
				}
				if got := comparison.atLeast(a).includes(comparison.atMost(b)); got != includes {
					t.Errorf("%s: %q includes %q: %t", name, a, b, got)
				}
				if got := comparison.atMost(a).mayOverlap(comparison.atMost(b)); got != overlaps {
					t.Errorf("%s: %q overlaps %q: %t", name, a, b, got)
				}
			}
		}
	}
}
