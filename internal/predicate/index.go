package predicate

import (
	"slices"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A planner with no statistics of an org takes it to have few rows. SQLite then goes through them all, and
// PostgreSQL does so once for each member of a set. So where a better index is sure, the org's is ruled out.

// unindexed holds where the column has the caller's org, but no index can serve it.
type unindexed struct {
	org         caller
	besideArray bool // the only other condition is a search for an array
}

func (c unindexed) write(w Writer, row Source) {
	w.WriteByte('(')
	w.Column(row, c.org.column.Name)
	c.org.comparison(w)
	w.WriteByte(')')
	w.isTrue()
	if !c.besideArray {
		return
	}
	// PostgreSQL takes this second test to be costly, though it never runs the subquery. So it
	// looks an array up in its index, and does not go through it again for each row of the table.
	w.WriteString(" AND COALESCE(")
	w.Column(row, c.org.column.Name)
	w.WriteString(", (SELECT ")
	w.Column(row, c.org.column.Name)
	if w.WriteString("))"); w.Extent == All { // which also seems to leave too few rows to look for them in the statement's order
		c.org.comparison(w)
	} else {
		w.WriteString(" IS NOT NULL")
	}
}

// unindexable writes c so that no index can serve it.
func (w Writer) unindexable(c Condition, row Source) {
	w.WriteByte('(')
	w.Operand(c, row)
	w.WriteByte(')')
	w.isTrue()
}

// isTrue keeps what is in the brackets before it from any index. SQLite would take TRUE for a column, if the statement had one of that name.
func (w Writer) isTrue() {
	if w.Dialect == sqltext.SQLite {
		w.WriteString(" = 1")
	} else {
		w.WriteString(" IS TRUE")
	}
}

func isOrg(c Condition) bool {
	own, ok := c.(caller)
	return ok && own.holds == catalog.OrgID
}

// sparesOrgIndex reports whether the rows that meet c are best found by an index that does not start with the org.
func (c and) sparesOrgIndex(w Writer, row Source) bool {
	t := row.Table
	if w.Dialect == sqltext.MySQL || t.Org == nil || slices.Contains(t.Primary, t.Org.Name) || row.depth == 0 && w.NeedsOrgIndex {
		return false
	}
	besideOrg := func(part Condition) bool {
		own, ok := part.(caller)
		return ok && t.IndexStarts(t.Org.Name, own.column.Name)
	}
	return !slices.ContainsFunc(c, besideOrg) && (w.probing && t.Grant != nil && t.IndexStarts(t.Grant.On.From[0]) ||
		!w.inOr && w.Extent >= Page && slices.ContainsFunc(c, func(part Condition) bool { return w.leads(part, t) }))
}

// leads reports whether the database can start from c, by an index that the models declare.
func (w Writer) leads(c Condition, t *catalog.Table) bool {
	switch c := c.(type) {
	case related: // of which the servers make a join, and SQLite only a set
		return c.key.Contains && c.where != True && (w.Dialect != sqltext.SQLite || w.Extent == All) && t.IndexStarts(c.key.From[0])
	case tree:
		return w.Extent > Page && t.IndexStarts(c.column)
	case set:
		return t.IndexStarts(c.on(w))
	case or: // for each part of which SQLite chooses an index anew, and would take the org's
		return w.Dialect == sqltext.SQLite && c.isHolders(t) && t.IndexStarts(t.Grant.User.Name) && t.IndexStarts(t.Grant.Team.Name)
	}
	return false
}

// isHolders reports whether c is that a grant is the user's or their teams'.
func (c or) isHolders(t *catalog.Table) bool {
	names := func(part Condition, column *catalog.Column) bool {
		holder, ok := part.(caller)
		return ok && holder.column == column
	}
	return t.Grant != nil && len(c) == 2 && names(c[0], t.Grant.User) && names(c[1], t.Grant.Team)
}

// misleads reports whether a database that searched an index for each part of c would be slow. SQLite would
// take the org's each time. And on a dense page, the caller has far more grants than a row has.
func (c or) misleads(w Writer, row Source, tenant Condition) bool {
	t := row.Table
	return w.Dialect == sqltext.SQLite && tenant != True && slices.ContainsFunc(c, isSet) ||
		w.Extent == Dense && w.probing && c.isHolders(t) && t.IndexStarts(t.Grant.On.From[0])
}
