package catalog

import (
	"database/sql/driver"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm/schema"
)

// GrantColumns are the columns of a grant table, whose rows give roles on other rows.
type GrantColumns struct {
	On                        *ForeignKey
	User, Team, Role, Expires *Column
}

func (t *Table) grantColumns() *GrantColumns {
	if t.Grant == nil {
		t.Grant = &GrantColumns{}
	}
	return t.Grant
}

// contain records that the rows of the model's table are in the target of k.
func (m *model) contain(k *ForeignKey, tag tag) {
	t := m.table
	if len(k.From) != 1 {
		t.failf("the tag %q needs a key of one column, and %s has %s", tag.name, m.Name, strings.Join(k.From, ", "))
		return
	}
	if !k.Contains {
		k.Contains, k.Optional, t.Containers = true, nullable(tag.field) && tag.name == "in", append(t.Containers, k)
	}
	if k.Target == t {
		if t.Nested != nil && t.Nested != k || !k.Optional {
			t.failf("only one field can put a row in another of its kind, and it must be a pointer, which is nil at the top")
		}
		t.Nested = k
	}
	if tag.name != "grant" {
		return
	}
	if g := t.grantColumns(); g.On == nil {
		g.On, k.Target.GrantTables = k, append(k.Target.GrantTables, t)
	} else if g.On != k {
		t.failf("it has two fields tagged `rbackit:\"grant\"`; give each kind of row a grant table of its own")
	}
	if _, all := LiveOf(m.Schema); !all {
		t.failf("cannot tell which of its rows %s counts as deleted; use gorm.DeletedAt", m.Name)
	}
}

// Nullable reports whether the column's field can hold NULL.
func (t *Table) Nullable(column string) bool { return nullable(t.Fields[column]) }

// nullable reports whether the field's zero value is stored as NULL.
func nullable(field *schema.Field) bool {
	if field.FieldType.Kind() == reflect.Pointer {
		return true
	}
	zero, _ := driver.DefaultParameterConverter.ConvertValue(reflect.Zero(field.FieldType).Interface())
	return zero == nil
}

// Within reports whether t is outer, or is in it at any depth.
func (t *Table) Within(outer *Table) bool {
	return t == outer || slices.ContainsFunc(t.Containers, func(k *ForeignKey) bool { return k != t.Nested && k.Target.Within(outer) })
}

// OrgKey returns the key that a row without an org column has its org by, or nil.
func (t *Table) OrgKey() *ForeignKey {
	if t.Org != nil || t.Private {
		return nil
	}
	for _, k := range slices.Concat(t.Parents, t.Containers) {
		if !k.Optional {
			return k
		}
	}
	return nil
}

func (t *Table) hasOrg() bool { return t.Org != nil || t.OrgKey() != nil && t.OrgKey().Target.hasOrg() }

// hasOneOrg is false as well if a row may be global, or take its org from a row that is.
func (t *Table) hasOneOrg() bool {
	return !t.Global && (t.Org != nil || t.OrgKey() != nil && t.OrgKey().Target.hasOneOrg())
}

// checkSharing reports the mistakes in the table's containers and grants.
func (t *Table) checkSharing(postgres bool) {
	if (len(t.Containers) > 0 || len(t.GrantTables) > 0) && !t.hasOneOrg() {
		t.failf("a row that has grants or is in another must belong to one org; give it an org field that is not global, or a container that is neither global nor ever nil")
	}
	for _, k := range t.Containers {
		if !k.Target.hasOrg() {
			t.failf("its container %s belongs to no org", k.Target.Name)
		} else if !t.findsOne(k) {
			t.failf("it is in %s by (%s), which two of those rows may share; point it at their primary key", k.Target.Name, k.To[0])
		}
	}
	switch g := t.Grant; {
	case g == nil:
	case g.On == nil || g.Role == nil || g.User == nil && g.Team == nil:
		t.failf("a grant table needs fields tagged grant, role, and holder or holder:team")
	case g.Expires != nil && (t.Fields[g.Expires.Name].GORMDataType != schema.Time || !nullable(t.Fields[g.Expires.Name])):
		t.failf("the field tagged `rbackit:\"expires\"` must be a *time.Time or a sql.NullTime, which is nil for never")
	case g.Expires != nil && postgres && slices.ContainsFunc(t.schemas, func(s *schema.Schema) bool { return dropsZone(s.FieldsByDBName[g.Expires.Name]) }):
		t.failf("the type of %s drops a time's zone, so a grant would end hours early or late; make it timestamptz", g.Expires.Name)
	}
}

// dropsZone reports whether PostgreSQL keeps only the clock's reading of a time in the field, which may be nil.
func dropsZone(field *schema.Field) bool {
	if field == nil {
		return false
	}
	declared := strings.ToLower(string(field.DataType))
	return declared == "date" || strings.HasPrefix(declared, "timestamp") && !strings.HasPrefix(declared, "timestamptz") && !strings.Contains(declared, "with time zone")
}
