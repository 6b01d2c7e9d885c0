package predicate

import "github.com/rbackit/rbackit/internal/catalog"

// DefinedScopes adds to found the scopes in c that the app defines. It reports
// false if c has a part that it cannot look into, which may hold any.
func DefinedScopes(c Condition, found map[*catalog.Scope]bool) (complete bool) {
	var parts []Condition
	switch c := c.(type) {
	case constant, isNull, is, in, after, equals, caller:
	case defined:
		found[c.scope] = true
	case and:
		parts = c
	case or:
		parts = c
	case not:
		parts = []Condition{c.Condition}
	case related:
		parts = []Condition{c.tenant, c.where}
	case tree:
		parts = []Condition{c.tenant, c.roots, c.pass}
	default:
		return false
	}
	for _, part := range parts {
		if !DefinedScopes(part, found) {
			return false
		}
	}
	return true
}
