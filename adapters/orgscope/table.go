package orgscope

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/policy"
)

const tagKey = "rbackit"

var orgFieldNames = []string{"OrgID", "OrganizationID", "OrganisationID", "TenantID"}

// A table is all that the models of one table say about it. It is immutable
// once its catalog is published.
type table struct {
	name     string // as the model spells it
	key      string // as sqltext reports it
	resource string
	primary  []string
	fields   map[string]*schema.Field // by column, from the first model that has it
	schemas  []*schema.Schema
	listed   int // how many of the schemas the first catalog had

	org      *column // nil on a private table
	link     *column // the org column of a private table
	personal *column
	scopes   [len(policy.Scopes)]*column
	enforced policy.Reach

	pointers []*pointer // its foreign keys to scoped tables
	parents  []*pointer // those of them that it follows

	followers []follower

	private bool // personal, or a child of what is
	scoped  bool
	shared  bool
	err     error
}

// bare returns a table's name without its schema and its quotes.
func bare(name string) string {
	return strings.Trim(name[strings.LastIndexByte(name, '.')+1:], "`\"[]")
}

func keyOf(name string) string { return strings.ToLower(bare(name)) }

func (t *table) failf(format string, args ...any) {
	t.err = errors.Join(t.err, fmt.Errorf("orgscope: table %s: %s", t.name, fmt.Sprintf(format, args...)))
}

// A model is one struct on a table, with its tags.
type model struct {
	*schema.Schema
	table *table
	tags  []tag
}

type tag struct {
	field       *schema.Field
	name, value string
}

func (m *model) tagged(field *schema.Field) bool {
	return slices.ContainsFunc(m.tags, func(t tag) bool { return t.field == field && t.name != "resource" })
}

func (m *model) readTags() {
	add := func(field *schema.Field, text string) {
		for part := range strings.SplitSeq(text, ";") {
			if name, value, _ := strings.Cut(part, ":"); strings.TrimSpace(part) != "" {
				m.tags = append(m.tags, tag{field, strings.TrimSpace(name), strings.TrimSpace(value)})
			}
		}
	}
	for _, field := range m.Fields {
		add(field, field.Tag.Get(tagKey))
	}
	// GORM lists neither embedded structs nor fields named _.
	for _, field := range reflect.VisibleFields(m.ModelType) {
		if !slices.ContainsFunc(m.Fields, func(f *schema.Field) bool { return f.Name == field.Name }) {
			add(nil, field.Tag.Get(tagKey))
		}
	}
}

// describe adds what the model says to its table. It reports whether the model
// may be scoped.
func (m *model) describe(declaredShared bool) bool {
	t := m.table
	t.schemas = append(t.schemas, m.Schema)
	for _, name := range m.DBNames {
		t.fields[name] = cmp.Or(t.fields[name], m.FieldsByDBName[name])
	}
	if t.primary == nil {
		t.primary = m.PrimaryFieldDBNames
	}
	shared := declaredShared || slices.ContainsFunc(m.tags, func(t tag) bool { return t.name == "shared" })
	t.shared = t.shared || shared
	for _, tag := range m.tags {
		switch {
		case tag.name == "shared" || tag.name == "-":
		case tag.name == "resource" && tag.value != "":
			t.resource = tag.value
		case shared:
			t.failf("%s is shared, so it cannot have the tag %q", m.Name, tag.name)
		default:
			m.apply(tag)
		}
	}
	if !shared && t.org == nil {
		m.findOrgByName()
	}
	return !shared
}

func (m *model) apply(tag tag) {
	t := m.table
	slot, known := map[string]**column{
		"org": &t.org, "personal": &t.personal, "parent": nil,
		"owner": &t.scopes[0], "assignee": &t.scopes[1], "team": &t.scopes[2],
	}[tag.name]
	switch {
	case !known || slot != nil && tag.value != "":
		t.failf("%s has the unknown tag %q; use org, owner, assignee, team, personal, parent, shared, resource:NAME or -, parted by semicolons",
			m.Name, strings.TrimSuffix(tag.name+":"+tag.value, ":"))
	case tag.field == nil || tag.field.DBName == "":
		t.failf("the tag %q of %s must be on a field that is a column", tag.name, m.Name)
	case slot == nil:
	case *slot != nil && (*slot).name != tag.field.DBName:
		t.failf("both %s and %s are its %s column", (*slot).name, tag.field.DBName, tag.name)
	default:
		*slot = newColumn(tag.field)
	}
}

func (m *model) findOrgByName() {
	t := m.table
	for _, field := range m.Fields {
		named := slices.ContainsFunc(orgFieldNames, func(name string) bool { return strings.EqualFold(name, field.Name) })
		switch {
		case !named || field.DBName == "" || m.tagged(field):
		case t.org == nil:
			t.org = newColumn(field)
		case t.org.name != field.DBName:
			t.failf("both %s and %s could be its org column; tag one with `rbackit:\"org\"`", t.org.name, field.DBName)
		}
	}
}

// settle works out what follows from the table's parents.
func (t *table) settle(path []*table) {
	if slices.Contains(path, t) {
		t.failf("its parents lead back to it; give it an org column")
		t.parents = nil
	}
	for _, p := range t.parents {
		p.target.settle(append(path, t))
	}
	for i, scope := range policy.Scopes {
		if t.scopes[i] != nil {
			t.enforced |= scope
		}
	}
	t.private = t.personal != nil || slices.ContainsFunc(t.parents, func(p *pointer) bool { return p.target.private })
	if t.private && t.org != nil {
		t.org, t.link = nil, t.org
	}
	t.scoped = t.org != nil || t.private || t.enforced != 0 || t.err != nil ||
		slices.ContainsFunc(t.parents, func(p *pointer) bool { return p.target.scoped })
}

// prune drops the keys that say nothing about access.
func (t *table) prune() {
	for _, p := range t.parents {
		if p.tagged && !p.target.scoped {
			t.failf("its parent %s is not scoped", p.target.name)
			t.scoped = true
		}
	}
	if t.personal != nil && t.enforced != 0 {
		t.failf("a personal row is its user's alone, so it cannot have an owner, assignee or team")
	}
	idle := func(p *pointer) bool {
		own := func(c *column) bool { return c != nil && len(p.from) == 1 && p.from[0] == c.name }
		return !p.target.scoped || !p.tagged && (own(t.org) || own(t.link) || own(t.personal))
	}
	t.pointers, t.parents = slices.DeleteFunc(t.pointers, idle), slices.DeleteFunc(t.parents, idle)
}
