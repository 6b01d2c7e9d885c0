package orgscope

import (
	"database/sql"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
)

// A follower is a table whose rows belong to whoever has the row that they point at.
type follower struct {
	table *table
	by    *pointer
}

// noteFollowers tells t's parents of it. A row with an org or a user of its
// own does not go with a parent alone. A link between two scoped rows matters
// only if it holds more than their keys, and then guarding one side is enough.
func (t *table) noteFollowers() {
	spare := len(t.fields)
	for _, p := range t.parents {
		spare -= len(p.from)
	}
	for _, p := range t.parents {
		if t.org == nil && t.personal == nil && (p.tagged || len(t.parents) == 1 || p.owns && spare > 0) {
			p.target.followers = append(p.target.followers, follower{t, p})
		}
	}
}

// checkOrphans refuses to give a row the key of a deleted one whose children
// are still there. They may have been another org's, and would now be this one's.
func (c *call) checkOrphans(records []*record) error {
	if c.actor.Kind == actor.AllOrgs {
		return nil
	}
	for _, f := range c.main.table.followers {
		keys, err := c.keysTaken(f.by, records)
		if err != nil {
			return err
		}
		for some := range slices.Chunk(keys, keysAtOnce) {
			if err := c.refuseOrphans(f, some); err != nil {
				return err
			}
		}
	}
	return nil
}

// keysTaken returns the keys that the records choose for themselves, as a
// child would hold them. A key that the database picks is new.
func (c *call) keysTaken(p *pointer, records []*record) (keys []key, _ error) {
	t := c.main.table
	for _, r := range records {
		if slices.ContainsFunc(p.to, func(name string) bool { return t.generates(r, name) }) {
			continue
		}
		k, given, complete := key{columns: p.from}, false, true
		for _, name := range p.to {
			value, set := r.get(name)
			if pinned, id := c.pinned(t); pinned != nil && pinned.name == name {
				value, _ = pinned.value(id)
				given = given || r.fresh && len(p.to) == 1
			} else {
				given, complete = given || set && !null(value), complete && set && !computed(value)
			}
			k.values = append(k.values, value)
		}
		switch {
		case given && complete:
			stored, err := t.storedAs(p, k)
			if err != nil {
				return nil, err
			}
			keys = append(keys, stored...)
		case given:
			return nil, unsafef("cannot tell which children the key %v would give a row of %s; set all of it, to plain values", p.to, t.name)
		}
	}
	return keys, nil
}

// storedAs returns the keys that k may be once it is written. A database drops
// the spaces that do not fit a column, and may round a fraction.
func (t *table) storedAs(p *pointer, k key) ([]key, error) {
	keys, trimmed := []key{k}, key{k.columns, slices.Clone(k.values)}
	for i, value := range k.values {
		id := idOf(value)
		if field := t.fields[p.to[i]]; field != nil && numeric(field) && fractional(value) {
			return nil, rbackit.ErrInvalid.WithMessage(fmt.Sprintf("The id %q is not a whole number", id))
		}
		if strings.HasSuffix(id, " ") && !binary(value) {
			trimmed.values[i], keys = strings.TrimRight(id, " "), []key{k, trimmed}
		}
	}
	return keys, nil
}

func binary(value any) bool {
	kind := reflect.Indirect(reflect.ValueOf(value)).Kind()
	return kind == reflect.Slice || kind == reflect.Array
}

func fractional(value any) bool {
	if v := reflect.Indirect(reflect.ValueOf(value)); v.CanFloat() {
		return v.Float() != math.Trunc(v.Float())
	}
	id := strings.TrimSpace(idOf(value))
	_, err := strconv.ParseFloat(id, 64)
	return err == nil && strings.ContainsAny(id, ".eE")
}

// generates reports whether the database fills the column of r with a value that no row has had.
func (t *table) generates(r *record, name string) bool {
	value, _ := r.get(name)
	field := t.fields[name]
	return r.fresh && null(value) && field != nil &&
		(field.AutoIncrement || field.DefaultValueInterface == nil && strings.Contains(strings.ToLower(field.DefaultValue), "uuid"))
}

// null is blank but for 0 and "", which are keys too: those of cleared children.
func null(value any) bool {
	if _, isExpr := value.(clause.Expr); isExpr {
		return blank(value)
	}
	return !reflect.Indirect(reflect.ValueOf(value)).IsValid()
}

func (c *call) refuseOrphans(f follower, keys []key) error {
	child := source{table: f.table, name: f.table.name}
	probe := c.probe()
	probe.WriteString("SELECT 1 FROM ")
	child.writeTable(probe)
	separator := " WHERE ("
	for _, k := range keys {
		probe.WriteString(separator)
		k.write(probe, child)
		separator = " OR "
	}
	probe.WriteString(") AND NOT EXISTS (SELECT 1")
	f.by.writeFrom(probe, child, f.by.source(1))
	probe.WriteString(") LIMIT 1")
	return c.query(probe, func(*sql.Rows) error {
		return rbackit.ErrConflict.WithMessage("This id belonged to a deleted record whose parts remain; use another")
	})
}
