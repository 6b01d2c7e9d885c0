package predicate

import (
	"slices"
	"strconv"
)

// HasLargeSet returns a condition on no row. It holds if c, as a page has it, needs a set with more than
// that many members. It is False if c has no set that a Dense page would spare.
func (w Writer) HasLargeSet(c Condition, members int) Condition {
	var parts []Condition
	switch c := c.(type) {
	case and:
		parts = c
	case or:
		parts = c
	case granted:
		return large{c, members}
	case tree:
		if w.walksFromRow() {
			return large{c, members * stepsUp}
		}
	case related:
		if w.Extent = Page; c.key.Contains && c.where != True && c.on(w) != "" {
			return large{c, members}
		}
		parts = []Condition{c.where}
	}
	either := False
	for _, part := range parts {
		either = Or(either, w.HasLargeSet(part, members))
	}
	return either
}

// StartsFromGrants reports whether a page of the rows that meet c can be found from one set of grants, as a list is.
func StartsFromGrants(c Condition) bool {
	if all, ok := c.(and); ok {
		return slices.ContainsFunc(all, StartsFromGrants)
	}
	_, ok := c.(granted)
	return ok
}

// stepsUp is about how many look-ups the test of one row takes in a tree.
const stepsUp = 4

// large holds if a set has more than so many members. The database stops counting there.
type large struct {
	set     set
	members int
}

func (c large) write(w Writer, row Source) {
	w.WriteString("(SELECT 1 FROM (")
	w.Extent = Page
	c.set.members(w, row)
	w.WriteString(") rbackit_set LIMIT 1 OFFSET " + strconv.Itoa(c.members) + ") IS NOT NULL")
}
