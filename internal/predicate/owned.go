package predicate

import "github.com/rbackit/rbackit/internal/catalog"

// Owned returns the rows that end with the caller's org: those that name it, and those
// that name no org and follow such a row, or are in one. A global row is not among them.
func (b Builder) Owned(t *catalog.Table) Condition {
	if t.Org != nil {
		return b.is(t.Org, catalog.OrgID)
	}
	c := False
	for _, k := range t.ForeignKeys {
		if k.Places() && k != t.Nested {
			c = Or(c, PointsAt(k, b.Owned(k.Target), false))
		}
	}
	return c
}
