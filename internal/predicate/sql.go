package predicate

import (
	"cmp"
	"slices"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// How each condition that needs no subquery is written.

func (c constant) write(w Writer, _ Source) {
	if c {
		w.WriteString("1 = 1")
	} else {
		w.WriteString("1 = 0")
	}
}

func (c and) write(w Writer, row Source) {
	tenant := True
	if i := slices.IndexFunc(c, isOrg); i >= 0 {
		tenant = c[i]
	}
	c = slices.DeleteFunc(slices.Clone(c), func(part Condition) bool { return isOrg(part) && part == tenant })
	for i, part := range c {
		if either, ok := part.(or); ok {
			c[i] = either.united(w, row, tenant)
		}
	}
	spares := len(c) > 0 && c.sparesOrgIndex(w, row)
	w.rivalled = w.rivalled || len(c) > 1 || tenant != True && !spares
	switch {
	case tenant == True:
	case spares:
		first, isSet := c[0].(set)
		c = slices.Insert(c, 0, Condition(unindexed{tenant.(caller), isSet && !w.rivalled && w.searchesArray(first, row)}))
	default:
		c = slices.Insert(c, 0, tenant)
	}
	w.Each(len(c), " AND ", func(i int) {
		switch either, ok := c[i].(or); {
		case !ok:
			c[i].write(w, row)
		case either.misleads(w, row, tenant):
			either.list(w, row)
			w.isTrue()
		default:
			either.list(w, row)
		}
	})
}

func (c or) write(w Writer, row Source) { and{c}.write(w, row) }

// list writes c with its ORs.
func (c or) list(w Writer, row Source) {
	if half := len(c) / 2; half > 32 { // SQLite limits the depth of an expression, and a list is as deep as it is long
		c = or{c[:half], c[half:]}
	}
	w.inOr = true
	// SQLite uses no index for an OR that has a COLLATE in it, so it first gets the same without.
	if w.Dialect == sqltext.SQLite && !w.probing && !w.loose && c.isHolders(row.Table) {
		loosely := w
		loosely.loose = true
		c.list(loosely, row)
		w.WriteString(" AND ")
	}
	w.WriteByte('(')
	w.Each(len(c), " OR ", func(i int) { c[i].write(w, row) })
	w.WriteByte(')')
}

func (c not) write(w Writer, row Source) {
	w.Flag(c.Condition, row)
	w.WriteString(" = 0")
}

func (c isNull) write(w Writer, row Source) {
	w.Column(row, string(c))
	w.WriteString(" IS NULL")
}

func (c is) write(w Writer, row Source) {
	if Null(c.value) {
		isNull(c.column).write(w, row)
		return
	}
	w.Column(row, c.column)
	w.WriteString(" = ")
	w.Value(c.value)
}

func (c in) write(w Writer, row Source) { w.In(row, c.column, c.values) }

func (c after) write(w Writer, row Source) {
	before, end := "", ""
	if w.Dialect == sqltext.SQLite { // it keeps a time as text, in any zone
		before, end = "julianday(", ")"
	}
	w.WriteString(before)
	w.Column(row, c.column)
	w.WriteString(end + " > " + before)
	if w.template != nil {
		w.later(func(w Writer, b Builder) { w.Value(b.Clock()) })
	} else {
		w.Value(c.time)
	}
	w.WriteString(end)
}

func (c caller) write(w Writer, row Source) {
	column, holds, loose := c.column, c.holds, w.loose
	switch {
	case holds == catalog.TeamID && w.template != nil:
		w.later(func(w Writer, b Builder) {
			w.loose = loose
			Equals(column, b.Actor.Teams...).write(w, row)
		})
		return
	case holds == catalog.TeamID:
		Equals(column, c.actor.Teams...).write(w, row)
		return
	}
	// Without statistics SQLite expects ten rows of any index, so it would take the org's or the holder's before a better one.
	if w.Dialect == sqltext.SQLite && (w.probing || holds == catalog.OrgID && (row.depth > 0 || !row.Table.Flat())) {
		w.WriteString("unlikely(")
		defer w.WriteByte(')')
	}
	w.Column(row, column.Name)
	c.comparison(w)
}

// comparison writes what follows a column of orgs or users.
func (c caller) comparison(w Writer) {
	column, holds, loose := c.column, c.holds, w.loose
	if w.WriteString(" = "); w.template != nil {
		w.later(func(w Writer, b Builder) {
			w.loose = loose
			w.Exact(column, valueOf(column, holds, b.Actor))
		})
	} else {
		w.Exact(column, valueOf(column, holds, c.actor))
	}
}

// valueOf returns the actor's org or user as the column holds it. If it does not fit, that is NULL, which equals nothing.
func valueOf(column *catalog.Column, holds catalog.Identifier, a *actor.Actor) any {
	id := a.User
	if holds == catalog.OrgID {
		id = a.Org
	}
	if value, fits := column.Value(id); fits {
		return value
	}
	return nil
}

func (c equals) write(w Writer, row Source) {
	switch {
	case len(c.values) == 1:
	case w.Dialect == sqltext.SQLite, w.Dialect == sqltext.Postgres && !c.column.Folds, !c.column.Text && !c.column.Folds:
		if w.Column(row, c.column.Name); w.Dialect == sqltext.SQLite && c.column.Text && !w.loose {
			w.WriteString(" COLLATE BINARY")
		}
		w.WriteString(" IN ")
		w.Value(c.values)
		return
	case w.Dialect == sqltext.MySQL && !slices.ContainsFunc(c.values, func(value any) bool { return !isASCII(value) }):
		w.Column(row, c.column.Name)
		w.WriteString(" IN (")
		w.Each(len(c.values), ", ", func(i int) { w.Exact(c.column, c.values[i]) })
		w.WriteByte(')')
		return
	default:
		w.WriteByte('(')
		defer w.WriteByte(')')
	}
	w.Each(len(c.values), " OR ", func(i int) {
		w.Column(row, c.column.Name)
		w.WriteString(" = ")
		w.Exact(c.column, c.values[i])
	})
}

func (c defined) write(w Writer, row Source) {
	if scope := c.scope; w.template != nil {
		w.later(func(w Writer, b Builder) { defined{scope, b.Actor}.write(w, row) })
		return
	}
	w.WriteByte('(')
	c.scope.Where(clause.Table{Name: cmp.Or(row.Alias, row.Name), Raw: row.Verbatim}, c.actor).Build(w.Statement)
	w.WriteByte(')')
}
