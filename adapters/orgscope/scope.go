package orgscope

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/sqltext"
)

type span struct{ start, end int }

// A guard puts the plugin's conditions before the app's. Those go in brackets,
// whatever they are, so that no OR reaches past them.
type guard struct {
	call  *call
	rows  []rows
	inner clause.Expression // or nil

	built  bool
	start  int
	text   string // of inner
	values []any  // the statement's, up to the last of inner
	first  int    // the index of inner's first value
}

func (c *call) guard(inner clause.Expression, limits ...rows) *guard {
	if where, plain := inner.(clause.Where); plain && len(where.Exprs) == 0 {
		inner = nil
	}
	g := &c.room.guard
	if len(c.guards) > 0 {
		g = new(guard)
	}
	*g = guard{call: c, rows: limits, inner: inner}
	c.guards = append(c.guards, g)
	return g
}

// Build implements clause.Expression.
func (g *guard) Build(clause.Builder) {
	stmt := g.call.stmt
	g.built, g.start = true, stmt.SQL.Len()
	for i, r := range g.rows {
		if i > 0 {
			stmt.WriteString(" AND ")
		}
		g.call.write(stmt, r)
	}
	if g.inner == nil {
		return
	}
	stmt.WriteString(" AND (")
	start := stmt.SQL.Len()
	g.first = len(stmt.Vars)
	g.inner.Build(stmt)
	if text := stmt.SQL.String()[start:]; strings.Contains(text, "--") || strings.Contains(text, "#") {
		stmt.WriteByte('\n') // ends a comment, if that is one
	}
	g.text, g.values = stmt.SQL.String()[start:], stmt.Vars
	stmt.WriteByte(')')
}

// scope puts conditions on each table that the clauses name as a table.
func (c *call) scope() error {
	if c.actor != nil && c.actor.Err != nil {
		return c.actor.Err
	}
	asks, _ := c.stmt.Clauses[askClause].Expression.(ask)
	c.mode = asks.mode
	from, _ := c.stmt.Clauses["FROM"].Expression.(clause.From)
	if !slices.Contains(c.clauses, "FROM") {
		from = clause.From{}
	}
	first, others := clause.Table{Name: clause.CurrentTable}, from.Tables
	named, modifier, apart := c.writtenTable()
	if c.writes.modifier = modifier; named.Name != "" {
		first = named
	} else if !apart && len(others) > 0 {
		first, others = others[0], others[1:]
	}

	limits := c.room.limits[:0]
	if c.main = c.source(first, true); c.main.table != nil {
		limits = append(limits, rows{source: c.main, action: c.action})
		limits[0].sole = c.action == actRead && !c.subquery && len(others)+len(from.Joins)+len(c.main.table.parents) == 0
	}
	for _, table := range others {
		if s := c.source(table, false); s.table != nil {
			limits = append(limits, rows{source: s, action: actRead})
		}
	}
	if err := c.vouch(limits...); err != nil {
		return err
	}
	asked, err := c.askedRows(asks)
	if err != nil {
		return err
	}
	if c.main.table != nil && c.action != actRead {
		if err := c.prepareWrite(); err != nil || c.action == actCreate {
			return err
		}
		limits[0].lost = c.writes.lost
	}
	limits = append(limits, asked...)

	// A right or full join keeps rows that its ON drops, and makes rows that a
	// WHERE would drop. So its tables are narrowed before they are joined.
	outward := slices.ContainsFunc(from.Joins, func(j clause.Join) bool { return j.Expression == nil && !narrowedByOn(j) })
	if err := c.scopeJoins(from, outward); err != nil || len(limits) == 0 {
		return err
	}
	if outward && c.action == actRead && len(from.Tables) == 0 {
		joined, _ := c.stmt.Clauses["FROM"].Expression.(clause.From)
		c.swap("FROM", narrowed{c, limits, joined.Joins})
		return nil
	}
	c.where = c.guard(c.stmt.Clauses["WHERE"].Expression, limits...)
	c.swap("WHERE", c.where)
	return nil
}

// writtenTable returns what the first clause of a write says, and whether its
// table is apart from those in FROM.
func (c *call) writtenTable() (table clause.Table, modifier string, apart bool) {
	switch {
	case c.action == actRead:
		return table, "", false
	case c.action == actCreate:
		insert, _ := c.stmt.Clauses["INSERT"].Expression.(clause.Insert)
		return insert.Table, insert.Modifier, true
	case slices.Contains(c.clauses, "UPDATE"):
		update, _ := c.stmt.Clauses["UPDATE"].Expression.(clause.Update)
		return update.Table, update.Modifier, true
	}
	deletion, _ := c.stmt.Clauses["DELETE"].Expression.(clause.Delete)
	return table, deletion.Modifier, false
}

// source finds a table in the catalog. Its table is nil if it is not scoped, or
// is text that only inspect can judge.
func (c *call) source(named clause.Table, main bool) source {
	s := source{name: named.Name, alias: named.Alias, verbatim: named.Raw}
	text, whole := named.Name, true
	if named.Name == clause.CurrentTable {
		s.name, text = c.stmt.Table, c.stmt.Table
		if expr := c.stmt.TableExpr; expr != nil {
			s.verbatim, text, whole = true, expr.SQL, len(expr.Vars) == 0
		}
	}
	key := keyOf(s.name)
	if s.verbatim {
		parsed := sqltext.FirstSource(text+" "+named.Alias, c.dialect)
		key, s.name, s.alias, whole = parsed.Key, parsed.Name, parsed.Alias, whole && parsed.Alone
	}
	s.table = c.tableOf(key)
	if model := c.known.bySchema[c.stmt.Schema]; s.table == nil && main && key != "" && model != nil && model.scoped {
		// As in Table("old_contacts").Find(&contacts).
		borrowed := *model
		borrowed.name, borrowed.key = key, key
		s.table = &borrowed
		c.borrowed = s
	}
	if s.table == nil || !s.table.scoped || !whole {
		return source{}
	}
	return s
}

// vouch records that the statement names these sources, and that the plugin scopes them.
func (c *call) vouch(limits ...rows) error {
	for _, r := range limits {
		c.named = append(c.named, r.table.key)
		if c.actor == nil && c.subquery {
			continue
		}
		if err := c.admit(r.table, r.action); err != nil {
			return err
		}
	}
	return nil
}

func (c *call) askedRows(asks ask) (asked []rows, err error) {
	if len(asks.actions) > 0 && c.main.table == nil {
		return nil, errors.New("orgscope: Permitted and Can need a scoped model; name one with Model")
	}
	for _, action := range asks.actions {
		verb, within := policy.SplitAction(action)
		if c.actor != nil {
			if err := c.admit(c.main.table, verb); err != nil {
				return nil, err
			}
		}
		asked = append(asked, rows{source: c.main, action: verb, asked: true, within: within &^ policy.All})
	}
	return asked, nil
}

func narrowedByOn(join clause.Join) bool {
	kind := strings.ToUpper(strings.TrimSpace(string(join.Type)))
	return len(join.ON.Exprs) > 0 && (kind == "" || kind == "INNER" || kind == "LEFT" || kind == "LEFT OUTER")
}

func (c *call) scopeJoins(from clause.From, outward bool) error {
	if len(from.Joins) == 0 {
		return nil
	}
	from.Joins = slices.Clone(from.Joins)
	for i, join := range from.Joins {
		if join.Expression != nil {
			continue
		}
		r := rows{source: c.source(join.Table, false), action: actRead}
		if r.table == nil {
			continue
		}
		if err := c.vouch(r); err != nil {
			return err
		}
		if outward {
			from.Joins[i] = clause.Join{Expression: narrowedJoin{narrowed{call: c, rows: []rows{r}}, join}}
		} else {
			from.Joins[i].ON = clause.Where{Exprs: []clause.Expression{c.guard(join.ON, r)}}
		}
	}
	c.swap("FROM", from)
	return nil
}

// narrowed writes a subquery in the place of a table, under the table's name.
type narrowed struct {
	call *call
	rows []rows
	then []clause.Join
}

// Build implements clause.Expression.
func (n narrowed) Build(clause.Builder) {
	stmt, s := n.call.stmt, n.rows[0].source
	stmt.WriteString("(SELECT * FROM ")
	s.writeTable(stmt)
	separator := " WHERE "
	for _, r := range n.rows {
		stmt.WriteString(separator)
		n.call.write(stmt, r)
		separator = " AND "
	}
	stmt.WriteString(") ")
	s.quote(stmt, cmp.Or(s.alias, s.name[strings.LastIndexByte(s.name, '.')+1:]))
	for _, join := range n.then {
		stmt.WriteByte(' ')
		join.Build(stmt)
	}
}

type narrowedJoin struct {
	table narrowed
	join  clause.Join
}

// Build implements clause.Expression.
func (n narrowedJoin) Build(builder clause.Builder) {
	stmt := n.table.call.stmt
	stmt.WriteString(strings.TrimSpace(string(n.join.Type)+" JOIN") + " ")
	n.table.Build(builder)
	if len(n.join.ON.Exprs) > 0 {
		stmt.WriteString(" ON ")
		n.join.ON.Build(builder)
	} else if len(n.join.Using) > 0 {
		stmt.WriteString(" USING ")
		stmt.WriteQuoted(n.join.Using)
	}
}
