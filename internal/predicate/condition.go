package predicate

import (
	"database/sql/driver"
	"fmt"
	"reflect"
	"slices"
	"time"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
)

// A Condition is true of some rows of one table.
type Condition interface {
	write(w Writer, row Source)
}

// The conditions that hold for every row and for none. And and Or fold them away.
var (
	True  Condition = constant(true)
	False Condition = constant(false)
)

type (
	constant bool
	and      []Condition
	or       []Condition
	not      struct{ Condition }
	isNull   string
	// is holds where the column has the value, which may be NULL.
	is struct {
		column string
		value  any
	}
	// in holds where the column has one of the values.
	in struct {
		column string
		values []any
	}
	after struct {
		column string
		time   time.Time
	}
	// equals holds where the column has one of the ids.
	equals struct {
		column *catalog.Column
		values []any
	}
	// caller holds where the column has the actor's org, their user, or one of their teams.
	caller struct {
		column *catalog.Column
		holds  catalog.Identifier
		actor  *actor.Actor
	}
	// defined holds where a scope that the app defines does.
	defined struct {
		scope *catalog.Scope
		actor *actor.Actor
	}
)

// And holds where both do.
func And(left, right Condition) Condition {
	switch {
	case left == True || right == False:
		return right
	case right == True || left == False:
		return left
	}
	return combine[and](left, right, func(a, b Condition) Condition { return mergeRelated(a, b, And) })
}

// Or holds where either does.
func Or(left, right Condition) Condition {
	switch {
	case left == False || right == True:
		return right
	case right == False || left == True:
		return left
	}
	return combine[or](left, right, func(a, b Condition) Condition {
		x, _ := a.(granted)
		if y, ok := b.(granted); ok && x.table == y.table && x.column == y.column {
			x.roles = slices.Compact(slices.Sorted(slices.Values(slices.Concat(x.roles, y.roles))))
			return x
		}
		if x, ok := a.(tree); ok && x.pass == True {
			if y, ok := b.(tree); ok && y.pass == True && x.key == y.key && x.column == y.column {
				x.roots = Or(x.roots, y.roots)
				return x
			}
		}
		return mergeRelated(a, b, Or)
	})
}

// combine makes one flat list of two conditions. Where merge can make one
// subquery of two, it returns that, and otherwise nil.
func combine[List interface {
	~[]Condition
	Condition
}](left, right Condition, merge func(a, b Condition) Condition) Condition {
	parts := func(c Condition) List {
		if list, ok := c.(List); ok {
			return list
		}
		return List{c}
	}
	all := append(make(List, 0, 4), parts(left)...)
next:
	for _, part := range parts(right) {
		for i, old := range all {
			if merged := merge(old, part); merged != nil {
				all[i] = merged
				continue next
			}
		}
		all = append(all, part)
	}
	if len(all) == 1 {
		return all[0]
	}
	return all
}

// mergeRelated relies on a container's key leading to one row.
func mergeRelated(a, b Condition, join func(a, b Condition) Condition) Condition {
	x, _ := a.(related)
	if y, ok := b.(related); ok && x.key == y.key && x.key.Contains && x.hold == y.hold {
		if x.where = join(x.where, y.where); x.tenant == True {
			x.tenant = y.tenant
		}
		return x
	}
	return nil
}

// implies reports whether the forms of two conditions of one Builder show that b holds wherever a does.
func implies(a, b Condition) bool {
	if a == False || b == True {
		return true
	}
	if all, ok := b.(and); ok {
		return !slices.ContainsFunc(all, func(part Condition) bool { return !implies(a, part) })
	}
	if either, ok := b.(or); ok && slices.ContainsFunc(either, func(part Condition) bool { return implies(a, part) }) {
		return true
	}
	switch x := a.(type) {
	case and:
		return slices.ContainsFunc(x, func(part Condition) bool { return implies(part, b) })
	case or:
		return !slices.ContainsFunc(x, func(part Condition) bool { return !implies(part, b) })
	case granted:
		y, ok := b.(granted)
		return ok && x.table == y.table && x.column == y.column && !slices.ContainsFunc(x.roles, func(role string) bool { return !slices.Contains(y.roles, role) })
	case tree:
		y, ok := b.(tree)
		return ok && x.key == y.key && x.column == y.column && implies(x.roots, y.roots) && implies(x.pass, y.pass)
	case related:
		y, ok := b.(related)
		return ok && x.key == y.key && implies(x.tenant, y.tenant) && implies(x.where, y.where)
	}
	return reflect.DeepEqual(a, b)
}

// Not holds wherever c does not, also where c is NULL.
func Not(c Condition) Condition {
	if fixed, ok := c.(constant); ok {
		return !fixed
	}
	return not{c}
}

// Equals holds where the column has one of the ids, byte for byte. It holds
// nowhere if there is no such column, or if no id fits it.
func Equals(column *catalog.Column, ids ...string) Condition {
	if column == nil {
		return False
	}
	e := equals{column: column}
	for _, id := range ids {
		if value, fits := column.Value(id); fits {
			e.values = append(e.values, value)
		}
	}
	if len(e.values) == 0 {
		return False
	}
	return e
}

// Keys holds where the columns have the values of one of the keys, as the database compares them.
func Keys(columns []string, keys ...[]any) Condition {
	// Keys that differ only in their last value share one list.
	type group struct {
		first Condition
		last  []any
	}
	var groups []*group
	var either or
	byFirst, n := map[string]*group{}, len(columns)-1
	equal := func(values []any) Condition {
		c := True
		for i, value := range values {
			c = And(c, is{columns[i], value})
		}
		return c
	}
	for _, key := range keys {
		if n < 0 || Null(key[n]) {
			either = append(either, equal(key))
			continue
		}
		first := ""
		if n > 0 {
			first = fmt.Sprintf("%#v", key[:n])
		}
		if byFirst[first] == nil {
			byFirst[first] = &group{first: equal(key[:n])}
			groups = append(groups, byFirst[first])
		}
		byFirst[first].last = append(byFirst[first].last, key[n])
	}
	for _, g := range groups {
		either = append(either, And(g.first, in{columns[n], g.last}))
	}
	switch len(either) {
	case 0:
		return False
	case 1:
		return either[0]
	}
	return either
}

// Live holds where a row is not soft-deleted.
func Live(live []clause.Eq) Condition {
	c := True
	for _, eq := range live {
		c = And(c, is{eq.Column.(string), eq.Value})
	}
	return c
}

// PointsAt holds where the key leads to a row that meets a condition. With hold, that row keeps its key until the transaction ends.
func PointsAt(k *catalog.ForeignKey, target Condition, hold bool) Condition {
	if target == False {
		return False
	}
	return related{key: k, tenant: True, where: target, hold: hold}
}

// PointedAt holds where some row that meets a condition has a key to this one.
func PointedAt(k *catalog.ForeignKey, dependent Condition) Condition { return pointedAt{k, dependent} }

// Null reports whether a value is stored as NULL.
func Null(value any) bool {
	stored, err := driver.DefaultParameterConverter.ConvertValue(value)
	return stored == nil && err == nil
}
