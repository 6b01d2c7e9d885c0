package orgscope

import (
	"slices"
	"strings"

	"gorm.io/gorm/schema"
)

// A pointer is a foreign key.
type pointer struct {
	target   *table
	from, to []string
	// A polymorphic key points at target only where kindColumn holds kind.
	kindColumn, kind string

	tagged bool // as the parent
	owns   bool // writing the row needs "update" on its target
}

// action returns what the caller must be allowed to do with the target in order
// to do action with the row.
func (p *pointer) action(action string) string {
	if p.owns && action != actRead {
		return actUpdate
	}
	return actRead
}

// point adds a key to t, or returns the same one if it is there.
func (t *table) point(p *pointer) *pointer {
	for _, old := range t.pointers {
		if old.target == p.target && old.kind == p.kind && slices.Equal(old.from, p.from) {
			return old
		}
	}
	t.pointers = append(t.pointers, p)
	return p
}

func (t *table) follow(p *pointer) {
	if !slices.Contains(t.parents, p) {
		t.parents = append(t.parents, p)
	}
}

func relationsOf(s *schema.Schema) []*schema.Relationship {
	all := &s.Relationships
	return slices.Concat(all.BelongsTo, all.HasOne, all.HasMany, all.Many2Many)
}

// relate records the keys of one association.
func (c *catalog) relate(owner *table, relation *schema.Relationship) {
	other := c.of(relation.FieldSchema)
	back, forth := &pointer{target: owner}, &pointer{target: other}
	for _, ref := range relation.References {
		p := forth
		if ref.OwnPrimaryKey {
			p = back
		}
		if ref.PrimaryKey == nil {
			back.kindColumn, back.kind = ref.ForeignKey.DBName, ref.PrimaryValue
			continue
		}
		p.from, p.to = append(p.from, ref.ForeignKey.DBName), append(p.to, ref.PrimaryKey.DBName)
	}
	switch {
	case other == nil:
	case relation.JoinTable != nil:
		if join := c.of(relation.JoinTable); join != nil && !join.shared {
			back = join.point(back)
			back.owns = true
			join.follow(back)
			join.follow(join.point(forth))
			join.shared = owner.shared && other.shared
		}
	case len(back.from) > 0:
		other.point(back)
	default:
		owner.point(forth)
	}
}

// findPointers adds the keys that no association declares: a field named after
// a model, as ContactID is after Contact, and the fields tagged as the parent.
func (c *catalog) findPointers(m *model) {
	t := m.table
	holding := func(field *schema.Field) []*pointer {
		return slices.DeleteFunc(slices.Clone(t.pointers), func(p *pointer) bool { return !slices.Contains(p.from, field.DBName) })
	}
	for _, field := range m.Fields {
		if field.DBName != "" && !m.tagged(field) && len(holding(field)) == 0 {
			if target, key := c.namedBy(field); target != t || !field.PrimaryKey {
				t.pointAt(target, key, field)
			}
		}
	}
	for _, tag := range m.tags {
		if tag.name != "parent" || tag.field == nil {
			continue
		}
		if target := c.tables[keyOf(tag.value)]; target != nil {
			t.pointAt(target, target.primary, tag.field)
		} else if tag.value == "" && len(holding(tag.field)) == 0 {
			target, key := c.namedBy(tag.field)
			t.pointAt(target, key, tag.field)
		}
		found := holding(tag.field)
		if len(found) != 1 || found[0].kind != "" {
			t.failf("cannot tell the one table that %s.%s points at; list the parent's model in orgscope.New, "+
				"and declare the association or write `rbackit:\"parent:TABLE\"`", m.Name, tag.field.Name)
			continue
		}
		found[0].tagged, found[0].owns = true, true
		t.follow(found[0])
	}
}

func (t *table) pointAt(target *table, key []string, field *schema.Field) {
	if len(key) == 1 {
		t.point(&pointer{target: target, from: []string{field.DBName}, to: key})
	}
}

// namedBy returns the table and the primary key of the model that field is named after.
func (c *catalog) namedBy(field *schema.Field) (*table, []string) {
	for _, m := range c.models {
		key := m.PrioritizedPrimaryField
		if m.Name != "" && key != nil && strings.EqualFold(field.Name, m.Name+key.Name) && numeric(key) == numeric(field) {
			return m.table, m.PrimaryFieldDBNames
		}
	}
	return nil, nil
}

func numeric(field *schema.Field) bool {
	return field.GORMDataType == schema.Int || field.GORMDataType == schema.Uint
}
