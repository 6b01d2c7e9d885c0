package catalog

import (
	"slices"
	"strings"

	"gorm.io/gorm/schema"
)

// A ForeignKey leads from the columns From of Table to the columns To of Target.
type ForeignKey struct {
	Table, Target *Table
	From, To      []string
	// A polymorphic key points at Target only where KindColumn holds Kind.
	KindColumn, Kind string

	Owns     bool // writing the row needs "update" on its target
	Contains bool // the row is in its target
	Optional bool // or in nothing, if the key is NULL
	tagged   bool // as the parent
}

// Places reports whether the row follows its target or is in it, and so cannot be reached without it.
func (k *ForeignKey) Places() bool { return k.Contains || slices.Contains(k.Table.Parents, k) }

// Columns returns From, and KindColumn if there is one.
func (k *ForeignKey) Columns() []string {
	if k.Kind == "" {
		return k.From
	}
	return append(slices.Clip(k.From), k.KindColumn)
}

// point adds a key to t, or returns the same one if it is there.
func (t *Table) point(k *ForeignKey) *ForeignKey {
	for _, old := range t.ForeignKeys {
		if old.Target == k.Target && old.Kind == k.Kind && slices.Equal(old.From, k.From) {
			return old
		}
	}
	k.Table, t.ForeignKeys = t, append(t.ForeignKeys, k)
	return k
}

func (t *Table) follow(k *ForeignKey) {
	if !slices.Contains(t.Parents, k) {
		t.Parents = append(t.Parents, k)
	}
}

// Relations returns the associations that a model declares.
func Relations(s *schema.Schema) []*schema.Relationship {
	all := &s.Relationships
	return slices.Concat(all.BelongsTo, all.HasOne, all.HasMany, all.Many2Many)
}

// relate records the keys of one association.
func (c *Catalog) relate(owner *Table, relation *schema.Relationship) {
	other := c.Of(relation.FieldSchema)
	back, forth := &ForeignKey{Target: owner}, &ForeignKey{Target: other}
	for _, ref := range relation.References {
		k := forth
		if ref.OwnPrimaryKey {
			k = back
		}
		if ref.PrimaryKey == nil {
			back.KindColumn, back.Kind = ref.ForeignKey.DBName, ref.PrimaryValue
			continue
		}
		k.From, k.To = append(k.From, ref.ForeignKey.DBName), append(k.To, ref.PrimaryKey.DBName)
	}
	switch {
	case relation.JoinTable != nil:
		if join := c.Of(relation.JoinTable); join != nil && !join.Shared {
			back = join.point(back)
			back.Owns = true
			if join.follow(back); other != nil {
				join.follow(join.point(forth))
				join.Shared = owner.Shared && other.Shared && join.Org == nil && !join.hasTags
			}
		}
	case other == nil:
	case len(back.From) > 0:
		other.point(back)
	default:
		owner.point(forth)
	}
}

// findForeignKeys adds the keys that no association declares: a field named after
// a model, as ContactID is after Contact, and the fields tagged as keys.
func (c *Catalog) findForeignKeys(m *model) {
	t := m.table
	holding := func(field *schema.Field) []*ForeignKey {
		return slices.DeleteFunc(slices.Clone(t.ForeignKeys), func(k *ForeignKey) bool { return !slices.Contains(k.From, field.DBName) })
	}
	for _, field := range m.Fields {
		if field.DBName != "" && !m.tagged(field) && len(holding(field)) == 0 {
			if target, key := c.namedBy(field); target != t || !field.PrimaryKey {
				t.pointAt(target, key, field)
			}
		}
	}
	for _, tag := range m.tags {
		if !tag.isKey() || tag.field == nil {
			continue
		}
		if target := c.named(tag.value); target != nil {
			t.pointAt(target, target.Primary, tag.field)
		} else if tag.value == "" && len(holding(tag.field)) == 0 {
			target, key := c.namedBy(tag.field)
			t.pointAt(target, key, tag.field)
		}
		found := holding(tag.field)
		if slices.ContainsFunc(found, func(k *ForeignKey) bool { return k.Kind != "" }) {
			t.failf("%s.%s is polymorphic, so it cannot have the tag %q; give the model an org field, or a key of its own for each table",
				m.Name, tag.field.Name, tag.name)
			continue
		}
		if len(found) != 1 {
			t.failf("cannot tell the one table that %s.%s points at; list that table's model in orgscope.New, "+
				"and declare the association or write `rbackit:\"%s:TABLE\"`", m.Name, tag.field.Name, tag.name)
			continue
		}
		if tag.name != "parent" {
			m.contain(found[0], tag)
			continue
		}
		found[0].tagged, found[0].Owns = true, true
		t.follow(found[0])
	}
}

// named returns the table that a tag names. The tag may leave the schema out.
func (c *Catalog) named(text string) *Table {
	name := NameOf(text)
	if alike := c.byName[name.Table]; len(alike) == 1 {
		return alike[0]
	}
	return c.exactly(name)
}

func (t *Table) pointAt(target *Table, key []string, field *schema.Field) {
	if len(key) == 1 {
		t.point(&ForeignKey{Target: target, From: []string{field.DBName}, To: key})
	}
}

// namedBy returns the table and the primary key of the model that field is named after.
func (c *Catalog) namedBy(field *schema.Field) (*Table, []string) {
	for _, m := range c.models {
		key := m.PrioritizedPrimaryField
		if m.Name != "" && key != nil && strings.EqualFold(field.Name, m.Name+key.Name) && Numeric(key) == Numeric(field) {
			return m.table, m.PrimaryFieldDBNames
		}
	}
	return nil, nil
}

// Numeric reports whether the field holds an integer.
func Numeric(field *schema.Field) bool {
	return field.GORMDataType == schema.Int || field.GORMDataType == schema.Uint
}
