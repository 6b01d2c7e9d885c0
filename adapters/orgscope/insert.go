package orgscope

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

// stampStructs fills the org and the owner in before the model's hooks and
// associations look at them. What is written does not depend on it.
func (c *call) stampStructs(next func(*gorm.DB)) {
	if c.findMain() {
		pinned, _ := c.pinned(c.main.table)
		c.stamp(pinned)
		if owner, fits := c.stampFor(c.main.table.scopes[0]); fits {
			for _, row := range slices.DeleteFunc(c.structs(), c.mayExist) {
				c.fill(row, c.main.table.scopes[0], owner)
			}
		}
	}
	next(c.db)
}

// mayExist reports whether an upsert could find the row, with an owner of its own.
func (c *call) mayExist(row reflect.Value) bool {
	conflict, upserts := c.stmt.Clauses["ON CONFLICT"].Expression.(clause.OnConflict)
	if !upserts {
		return false
	}
	_, keyed := primaryKey(c.stmt, row)
	return keyed || len(conflict.Columns) > 0 && !slices.Equal(targetOf(&conflict), c.main.table.primary)
}

// findMain finds the statement's table before its clauses are complete, and
// reports whether there is a scoped one, and an actor.
func (c *call) findMain() bool {
	if c.db.Error != nil || c.actor == nil || c.actor.Err != nil || c.stmt.Schema == nil {
		return false
	}
	c.main = c.source(clause.Table{Name: clause.CurrentTable}, true)
	return c.main.table != nil
}

// stampFor returns what a blank pinned or owner column is filled with.
func (c *call) stampFor(col *column) (any, bool) {
	switch pinned, id := c.pinned(c.main.table); {
	case col == nil:
	case col == pinned:
		return col.value(id)
	case c.actor.Kind == actor.User:
		return col.value(c.actor.User)
	}
	return nil, false
}

func (c *call) stamp(col *column) {
	value, fits := c.stampFor(col)
	if !fits || c.stmt.Schema == nil {
		return
	}
	for _, row := range c.structs() {
		c.fill(row, col, value)
	}
}

// fill sets the column in a struct that has left it blank.
func (c *call) fill(row reflect.Value, col *column, value any) {
	field := c.stmt.Schema.FieldsByDBName[col.name]
	if field == nil || !row.CanAddr() {
		return
	}
	if old, _ := field.ValueOf(c.stmt.Context, row); blank(old) {
		_ = c.db.AddError(field.Set(c.stmt.Context, row, value))
	}
}

// structs returns the values of the statement's model that it is about.
func (c *call) structs() []reflect.Value {
	all := []reflect.Value{c.stmt.ReflectValue}
	if list := all[0]; list.Kind() == reflect.Slice || list.Kind() == reflect.Array {
		all = make([]reflect.Value, list.Len())
		for i := range all {
			all[i] = reflect.Indirect(list.Index(i))
		}
	}
	return slices.DeleteFunc(all, func(row reflect.Value) bool { return !row.IsValid() || row.Type() != c.stmt.Schema.ModelType })
}

func (c *call) prepareInsert() error {
	t := c.main.table
	values, ok := c.stmt.Clauses["VALUES"].Expression.(clause.Values)
	if !ok || !slices.Contains(c.clauses, "VALUES") {
		return unsafef("cannot tell what this insert writes to %s; pass structs or maps to Create", t.name)
	}
	given := values.Values
	if len(values.Columns) == 0 {
		given = make([][]any, max(len(given), 1))
	}
	pinned, _ := c.pinned(t)
	owner, stamps := c.stampFor(t.scopes[0])
	values = clause.Values{Columns: slices.Clone(values.Columns), Values: make([][]any, len(given))}
	if pinned != nil {
		c.placeOf(&values, pinned)
	}
	_, upserts := c.stmt.Clauses["ON CONFLICT"]
	ownerAt := -1
	if stamps {
		ownerAt = c.placeOf(&values, t.scopes[0])
	}
	for i := range given {
		row := make([]any, len(values.Columns))
		copy(row, given[i])
		r := &record{values: make(map[string]any, len(row)), fresh: true}
		if stamps && blank(row[ownerAt]) {
			row[ownerAt] = owner
			if upserts {
				r.owner = &filledOwner{owner}
				row[ownerAt] = r.owner
			}
		}
		for j, column := range values.Columns {
			if err := c.take(r, column, &row[j], true); err != nil {
				return err
			}
		}
		values.Values[i], c.writes.inserts = row, append(c.writes.inserts, r)
	}
	c.swap("VALUES", values)
	return c.prepareUpsert(values.Columns)
}

// placeOf returns where the column is in values, adding it if Select, Omit or a map left it out.
func (c *call) placeOf(values *clause.Values, wanted *column) int {
	for i, column := range values.Columns {
		if name, _ := c.columnName(column); strings.EqualFold(name, wanted.name) {
			return i
		}
	}
	values.Columns = append(values.Columns, clause.Column{Name: wanted.name})
	return len(values.Columns) - 1
}

func (c *call) checkInsert() error {
	t := c.main.table
	if err := c.checkConflicts(); err != nil {
		return err
	}
	records := slices.Clone(c.writes.updates)
	for _, r := range c.writes.inserts {
		if r.exists != nil {
			if r.strays && len(c.writes.updates) > 0 {
				return strayed(t, actUpdate)
			}
			continue
		}
		if err := c.checkNewRow(r); err != nil {
			return err
		}
		records = append(records, r)
	}
	if slices.ContainsFunc(records, func(r *record) bool { return r.strays }) {
		return strayed(t, actCreate)
	}
	return c.checkTargets(records)
}

func (c *call) checkNewRow(r *record) error {
	t := c.main.table
	if t.org != nil && c.actor.Kind == actor.AllOrgs && !slices.Equal(t.primary, []string{t.org.name}) {
		if org, _ := r.get(t.org.name); blank(org) {
			return rbackit.ErrNoOrg.WithMessage(fmt.Sprintf(
				"orgscope: a new row of %s needs an org, and AllOrgs names none; set %s, or use rbackit.ForOrg", t.name, t.org.name))
		}
	}
	reach := c.reach(t, actCreate, false)
	for i, scope := range policy.Scopes {
		if reach&scope != 0 {
			if value, _ := r.get(t.scopes[i].name); c.holds(scope, value) {
				return nil
			}
		}
	}
	if reach != policy.All {
		return forbidden(t, t.resource+":"+actCreate)
	}
	return nil
}
