package orgscope

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// writes is what a statement would store.
type writes struct {
	modifier string
	inserts  []*record
	updates  []*record // the SET of an update, or of an upsert for each of inserts
	lost     policy.Reach
	conflict *clause.OnConflict
}

// A record is the values for one row, or for all the rows of an update.
type record struct {
	values map[string]any // by the column's name in lower case
	strays bool           // it named another org, or another user for a personal row
	fresh  bool           // it makes a row
	exists *key           // the row that an upsert is sure to meet
	owner  *filledOwner   // if it is an upsert's and named none
}

func (r *record) get(column string) (any, bool) {
	value, set := r.values[strings.ToLower(column)]
	return value, set
}

var (
	plainName  = regexp.MustCompile(`^[a-z0-9_$]+$`)
	onlyIgnore = regexp.MustCompile(`(?i)^\s*((OR\s+)?IGNORE)?\s*$`)
	unquote    = strings.NewReplacer("`", "", `"`, "", "[", "", "]", "")
)

// columnName returns the one name for all the ways in which a database lets a column be spelled.
func (c *call) columnName(column clause.Column) (string, error) {
	t := c.main.table
	if t.fields[column.Name] != nil && !column.Raw {
		return strings.ToLower(column.Name), nil
	}
	parts := strings.Split(strings.ToLower(unquote.Replace(column.Name)), ".")
	if column.Alias != "" || slices.ContainsFunc(parts, func(part string) bool { return !plainName.MatchString(part) }) {
		return "", unsafef("cannot tell which column of %s is meant by %q; use the name that the model has", t.name, column.Name)
	}
	name := parts[len(parts)-1]
	if column.Name == clause.PrimaryKey || c.dialect == sqltext.SQLite && t.fields[name] == nil && (name == "rowid" || name == "oid" || name == "_rowid_") {
		name = strings.ToLower(strings.Join(t.primary, ","))
	}
	return name, nil
}

// pinned returns the column that the actor has no say in, and what it holds.
func (v *view) pinned(t *table) (*column, string) {
	switch {
	case t.personal != nil && v.actor.Kind == actor.User:
		return t.personal, v.actor.User
	case t.personal != nil:
		return t.personal, ""
	case v.actor.Kind == actor.AllOrgs:
		return nil, ""
	}
	return t.org, v.actor.Org
}

func misfit(t *table, c *column, id string) error {
	return rbackit.ErrInvalid.WithMessage(fmt.Sprintf("The id %q is not in the form that %s.%s holds", id, t.name, c.name))
}

func (c *call) prepareWrite() error {
	if _, upserts := c.stmt.Clauses["ON CONFLICT"]; !onlyIgnore.MatchString(c.writes.modifier) || upserts && c.writes.modifier != "" {
		return unsafef("with %q, a write to %s could reach other rows than it names; drop that, and for an upsert use clause.OnConflict", c.writes.modifier, c.main.table.name)
	}
	for _, name := range []string{"VALUES", "SET", "ON CONFLICT"} {
		if c.stmt.Clauses[name].Builder != nil {
			return unsafef("cannot tell what the builder of the %s clause writes to %s", name, c.main.table.name)
		}
	}
	switch c.action {
	case actCreate:
		return c.prepareInsert()
	case actUpdate:
		return c.prepareUpdate()
	}
	return nil
}

func (c *call) prepareUpdate() error {
	set, ok := c.stmt.Clauses["SET"].Expression.(clause.Set)
	if !ok {
		return unsafef("cannot tell which columns of %s this SET clause changes; use clause.Set", c.main.table.name)
	}
	// A struct that is saved whole has a blank org because nobody filled it in.
	isMap := reflect.Indirect(reflect.ValueOf(c.stmt.Dest)).Kind() != reflect.Struct
	r := &record{values: make(map[string]any, len(set))}
	set = slices.Clone(set)
	for i := range set {
		if err := c.take(r, set[i].Column, &set[i].Value, !isMap); err != nil {
			return err
		}
	}
	if pinned, _ := c.pinned(c.main.table); pinned != nil && !isMap {
		if _, set := r.get(pinned.name); set {
			c.stamp(pinned)
		}
	}
	c.writes.updates, c.writes.lost = []*record{r}, c.lost(r)
	c.swap("SET", set)
	return nil
}

// take records the value of one column, and changes it to what will be written.
// The pinned column gets the actor's id whatever it was given, so no later
// mistake could move the row.
func (c *call) take(r *record, column clause.Column, value *any, mayBeBlank bool) error {
	name, err := c.columnName(column)
	if err != nil {
		return err
	}
	t := c.main.table
	if pinned, id := c.pinned(t); pinned != nil && strings.EqualFold(name, pinned.name) {
		same := *value == any(Org) && pinned == t.org || !computed(*value) && idOf(*value) == id
		r.strays = r.strays || id == "" || !same && (!mayBeBlank || !blank(*value))
		own, fits := pinned.value(id)
		if !fits && id != "" {
			return misfit(t, pinned, id)
		}
		*value = own
	} else if _, twice := r.values[name]; twice && c.watches(name) {
		return unsafef("the column %s of %s is given twice", name, t.name)
	}
	r.values[name] = *value
	if _, valuer := (*value).(gorm.Valuer); valuer || computed(*value) {
		if _, isColumn := (*value).(clause.Column); !isColumn { // MySQL's dialect looks for excluded.name
			*value = oneValue{c, *value}
		}
	}
	return nil
}

// watches reports whether the column has a part in who may reach the row.
func (c *call) watches(name string) bool {
	t := c.main.table
	is := func(other string) bool { return strings.EqualFold(other, name) }
	return slices.ContainsFunc(append(t.scopes[:len(t.scopes):len(t.scopes)], t.link), func(c *column) bool { return c != nil && is(c.name) }) ||
		slices.ContainsFunc(t.pointers, func(p *pointer) bool { return is(p.kindColumn) || slices.ContainsFunc(p.from, is) })
}

// oneValue marks SQL text in the place of a value, which must not set other columns.
type oneValue struct {
	call  *call
	value any
}

// Build implements clause.Expression.
func (v oneValue) Build(clause.Builder) {
	stmt := v.call.stmt
	start := stmt.SQL.Len()
	stmt.AddVar(stmt, v.value)
	v.call.values = append(v.call.values, span{start, stmt.SQL.Len()})
}

// lost returns the scopes that no longer count for a row once r is written to
// it. None is lost if r itself puts the row in a scope that the actor holds.
func (c *call) lost(r *record) (lost policy.Reach) {
	t := c.main.table
	reach := c.reach(t, actUpdate, false)
	for i, scope := range policy.Scopes {
		if reach&scope == 0 {
			continue
		}
		if value, set := r.get(t.scopes[i].name); set && c.holds(scope, value) {
			return 0
		} else if set {
			lost |= scope
		}
	}
	return lost
}

// changeAction is what the statement does to a row that is already there.
func (c *call) changeAction() string {
	if c.action == actDelete {
		return actDelete
	}
	return actUpdate
}

// checkWrite asks the database what the SQL alone cannot refuse aloud.
func (c *call) checkWrite() error {
	if c.db.DryRun {
		return nil
	}
	if c.action == actCreate {
		return c.checkInsert()
	}
	t := c.main.table
	if permission := c.limiter(t, c.action); permission != "" {
		beyond, err := c.matches(nil, func(probe *gorm.Statement) {
			c.writeFlag(probe, c.where.rows[0])
			probe.WriteString(" = 0")
		})
		if err != nil || beyond {
			return firstError(err, forbidden(t, permission))
		}
	}
	if len(c.writes.updates) > 0 && c.writes.updates[0].strays {
		// With no row to move, it is a miss like any other.
		moves, err := c.matches(nil, func(probe *gorm.Statement) { probe.WriteString(everyRow) })
		if err != nil || moves {
			return firstError(err, strayed(t, c.action))
		}
	}
	return c.checkTargets(c.writes.updates)
}

func firstError(err, otherwise error) error {
	if err != nil {
		return err
	}
	return otherwise
}
