package orgscope

import (
	"database/sql/driver"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// prepareUpsert keeps ON CONFLICT off the rows that the actor may not change.
// checkConflicts refuses most of those beforehand, but it cannot know every
// unique index, nor a row that arrives after it has looked.
func (c *call) prepareUpsert(inserted []clause.Column) error {
	found := c.stmt.Clauses["ON CONFLICT"].Expression
	if found == nil {
		return nil
	}
	t := c.main.table
	conflict, ok := found.(clause.OnConflict)
	if !ok {
		return unsafef("cannot tell what this ON CONFLICT clause does to %s; use clause.OnConflict", t.name)
	}
	asked := conflict
	c.writes.conflict = &asked
	allowed := rows{source: c.main, action: actRead}
	// MySQL's dialect goes by DoUpdates alone.
	if len(conflict.DoUpdates) > 0 && (!conflict.DoNothing || c.dialect == sqltext.MySQL) {
		if err := c.admit(t, actUpdate); err != nil {
			return err
		}
		var err error
		if conflict.DoUpdates, err = c.takeUpdates(conflict.DoUpdates); err != nil {
			return err
		}
		allowed.action, allowed.lost = actUpdate, c.writes.lost
	}
	switch {
	case c.dialect == sqltext.MySQL && len(inserted) > 0:
		first := clause.Assignment{Column: inserted[0], Value: tripwire{c, allowed, inserted[0]}}
		conflict.DoUpdates = append(clause.Set{first}, conflict.DoUpdates...)
	case !conflict.DoNothing:
		conflict.Where = clause.Where{Exprs: []clause.Expression{c.guard(conflict.Where, allowed)}}
	}
	c.swap("ON CONFLICT", conflict)
	return nil
}

func (c *call) takeUpdates(given clause.Set) (clause.Set, error) {
	set := slices.Clone(given)
	common := &record{values: map[string]any{}}
	for i := range set {
		column, copies := set[i].Value.(clause.Column)
		if pinned, _ := c.pinned(c.main.table); copies && pinned != nil && column.Table == "excluded" && column.Name == pinned.name && set[i].Column.Name == pinned.name {
			continue // the inserted value is pinned already
		}
		if err := c.take(common, set[i].Column, &set[i].Value, false); err != nil {
			return nil, err
		}
	}
	for _, insert := range c.writes.inserts {
		r := &record{values: make(map[string]any, len(common.values)), strays: common.strays}
		for name, value := range common.values {
			if column, ok := value.(clause.Column); ok && column.Table == "excluded" && !column.Raw {
				value, _ = insert.get(column.Name)
			}
			if _, kept := value.(*filledOwner); !kept || name != strings.ToLower(c.main.table.scopes[0].name) {
				r.values[name] = value
			}
		}
		c.writes.updates = append(c.writes.updates, r)
		c.writes.lost |= c.lost(r)
	}
	return set, nil
}

// A filledOwner is the owner of an upserted row that names none. It is the
// caller, until checkConflicts finds that the row is there and keeps what it has.
type filledOwner struct{ value any }

func (o *filledOwner) Value() (driver.Value, error) {
	return driver.DefaultParameterConverter.ConvertValue(o.value)
}

// fillOwners tells an upsert's structs whose they turned out to be.
func (c *call) fillOwners() {
	if c.db.Error != nil || c.main.table == nil || c.stmt.Schema == nil {
		return
	}
	if structs := c.structs(); len(structs) == len(c.writes.inserts) {
		for i, r := range c.writes.inserts {
			if r.owner != nil && !blank(r.owner) {
				c.fill(structs[i], c.main.table.scopes[0], r.owner.value)
			}
		}
	}
}

// A tripwire stands in for the WHERE that ON DUPLICATE KEY UPDATE lacks. It
// leaves a column of an allowed row as it is, and on any other row makes the
// whole statement fail, before RETURNING could show that row.
type tripwire struct {
	call    *call
	allowed rows
	column  clause.Column
}

const trippedError = "Subquery returns more than 1 row"

// Build implements clause.Expression.
func (t tripwire) Build(clause.Builder) {
	stmt := t.call.stmt
	stmt.WriteString("IF((SELECT 1 UNION ALL SELECT 1 FROM (SELECT 1) rbackit_0 WHERE ")
	t.call.writeFlag(stmt, t.allowed)
	stmt.WriteString(" = 0), ")
	stmt.WriteQuoted(t.column)
	stmt.WriteString(", NULL)")
}

// checkConflicts finds the rows that an upsert will meet.
func (c *call) checkConflicts() error {
	conflict, t := c.writes.conflict, c.main.table
	if conflict == nil {
		return nil
	}
	target := targetOf(conflict)
	partial := len(conflict.TargetWhere.Exprs) > 0 || slices.ContainsFunc(target, func(name string) bool { return t.fields[name] == nil })
	if !partial && !slices.Equal(target, t.primary) {
		// MySQL ignores the target, so there it need not be unique.
		if err := c.meetRows(target, c.dialect != sqltext.MySQL); err != nil {
			return err
		}
	}
	return c.meetRows(t.primary, true)
}

func targetOf(conflict *clause.OnConflict) (columns []string) {
	for _, column := range conflict.Columns {
		columns = append(columns, column.Name)
	}
	return columns
}

func (c *call) meetRows(columns []string, unique bool) error {
	var keys []key
	var places []int
	for i, r := range c.writes.inserts {
		k := key{columns: columns}
		for _, name := range columns {
			if value, _ := r.get(name); value != nil && !computed(value) {
				k.values = append(k.values, value)
			}
		}
		if len(columns) > 0 && len(k.values) == len(columns) {
			keys, places = append(keys, k), append(places, i)
		}
	}
	t, updates := c.main.table, c.writes.updates
	findings, err := c.lookUp(rows{source: c.main, action: actUpdate, lost: c.writes.lost}, keys)
	if err != nil {
		return err
	}
	for i, f := range findings {
		if r := c.writes.inserts[places[i]]; r.owner != nil && f.visible() {
			r.owner.value = f.owner
		}
		switch {
		case !f.exists:
		case !f.visible():
			if !c.auditedAsSave() {
				c.auditAttempt(t, c.action, keys[i], f)
			}
			return rbackit.ErrNotFound
		case len(updates) > 0 && !f.permitted:
			return forbidden(t, c.limiter(t, actUpdate))
		case unique:
			c.writes.inserts[places[i]].exists = &keys[i]
			if len(updates) > 0 {
				updates[places[i]].exists = &keys[i]
			}
		}
	}
	return nil
}

// runInsert turns an upsert that the SQL itself had to stop into a refusal.
func (c *call) runInsert(next func(*gorm.DB)) {
	c.run(next)
	conflict := c.writes.conflict
	switch {
	case conflict == nil || c.db.DryRun || c.mode == unchecked:
	case c.dialect == sqltext.MySQL:
		if c.db.Error != nil && strings.Contains(c.db.Error.Error(), trippedError) {
			c.db.Error = nil
			_ = c.db.AddError(rbackit.ErrNotFound)
		}
	case c.db.Error == nil && len(conflict.Where.Exprs) == 0 && c.db.RowsAffected < int64(len(c.writes.updates)):
		c.refuse(rbackit.ErrNotFound)
	}
	if conflict != nil {
		c.fillOwners()
	}
}
