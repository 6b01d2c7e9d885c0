package catalog

import (
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm/schema"
)

const tagKey = "rbackit"

var orgFieldNames = []string{"OrgID", "OrganizationID", "OrganisationID", "TenantID"}

// A model is one struct on a table, with its tags.
type model struct {
	*schema.Schema
	table *Table
	tags  []tag
}

type tag struct {
	field       *schema.Field // nil on an embedded struct or a field named _
	name, value string
}

func (t tag) String() string { return strings.TrimSuffix(t.name+":"+t.value, ":") }

// isKey reports whether the tag is for a foreign key.
func (t tag) isKey() bool { return t.name == "parent" || t.name == "in" || t.name == "grant" }

func (t tag) isFieldRule() bool { return t.name == "read" || t.name == "write" }

// tagged reports whether a tag says what the field holds, so that its name does not.
func (m *model) tagged(field *schema.Field) bool {
	return slices.ContainsFunc(m.tags, func(t tag) bool {
		return t.field == field && t.name != "resource" && t.name != "policy" && !t.isFieldRule()
	})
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
	for _, text := range m.unlistedTags(m.ModelType, nil) {
		add(nil, text)
	}
}

// unlistedTags returns the tags of the fields that GORM does not list, in the struct at a path: embedded structs, and fields named _.
func (m *model) unlistedTags(in reflect.Type, path []string) (tags []string) {
	for in.Kind() == reflect.Pointer {
		in = in.Elem()
	}
	for _, field := range reflect.VisibleFields(in) {
		names := slices.Clone(path)
		for depth := range field.Index {
			names = append(names, in.FieldByIndex(field.Index[:depth+1]).Name)
		}
		i := slices.IndexFunc(m.Fields, func(f *schema.Field) bool {
			return len(f.BindNames) >= len(names) && slices.Equal(f.BindNames[:len(names)], names)
		})
		embeds := i >= 0 && len(m.Fields[i].BindNames) > len(names)
		if i < 0 || embeds {
			tags = append(tags, field.Tag.Get(tagKey))
		}
		if embeds && !field.Anonymous {
			tags = append(tags, m.unlistedTags(field.Type, names)...)
		}
	}
	return tags
}

// describe adds what the model says to its table.
func (m *model) describe() {
	t := m.table
	t.schemas = append(t.schemas, m.Schema)
	for _, name := range m.DBNames {
		field := m.FieldsByDBName[name]
		// A field that is only ever read may come from a join.
		if !slices.Contains(t.Columns, name) && (field.Creatable || field.Updatable || !field.IgnoreMigration && len(t.schemas) == 1) {
			t.Columns = append(t.Columns, name)
		}
		if t.Fields[name] == nil {
			t.Fields[name], t.forms[name], t.spellings[strings.ToLower(name)] = field, formOf(field), name
		}
	}
	if t.Primary == nil {
		t.Primary = m.PrimaryFieldDBNames
	}
	if t.UniqueKeys, t.Indexes = t.readIndexes(); t.Live == nil {
		t.Live, _ = LiveOf(m.Schema)
	}
	if _, named := reflect.New(m.ModelType).Interface().(schema.Tabler); !named && len(t.schemas) == 1 {
		t.defaultName = schema.NamingStrategy{}.TableName(m.ModelType.Name())
	}
	for _, tag := range m.tags {
		switch {
		case tag.name == "shared" || tag.name == "-":
		case tag.name == "resource" && tag.value != "":
			t.Resource, t.defaultName = tag.value, ""
		case t.Shared:
			t.failf("%s is shared, so it cannot have the tag %q", m.Name, tag.name)
		case tag.String() == "policy":
			t.Decided, t.hasTags = true, true
		default:
			t.hasTags = t.hasTags || tag.name != "org" && tag.name != "global"
			m.apply(tag)
		}
	}
	if !t.Shared && t.Org == nil {
		m.findOrgByName()
	}
}

// slot returns where the table keeps the column that has the tag, or nil.
func (t *Table) slot(tag string) **Column {
	if scope, gives := taggedScopes[tag]; gives {
		if t.Scope(scope.Name) == nil {
			t.Scopes = append(t.Scopes, &scope)
		}
		return &t.Scope(scope.Name).Column
	}
	switch tag {
	case "org", "global":
		return &t.Org
	case "personal":
		return &t.Personal
	case "holder":
		return &t.grantColumns().User
	case "holder:team":
		return &t.grantColumns().Team
	case "role":
		return &t.grantColumns().Role
	case "expires":
		return &t.grantColumns().Expires
	}
	return nil
}

func (m *model) apply(tag tag) {
	t := m.table
	switch slot := t.slot(tag.String()); {
	case slot == nil && !tag.isKey() && !tag.isFieldRule():
		t.failf("%s has the unknown tag %q; use org, global, owner, assignee, team, personal, parent, in, grant, holder, holder:team, role, expires, "+
			"read:ACTION, write:ACTION, policy, shared, resource:NAME or -, parted by semicolons", m.Name, tag)
	case tag.field == nil || tag.field.DBName == "":
		t.failf("the tag %q of %s must be on a field that is a column", tag.name, m.Name)
	case tag.isFieldRule():
		m.addFieldRule(tag)
	case slot == nil:
	case !holdsOneValue(tag.field):
		t.failf("%s.%s holds a list or JSON, which the tag %q would never match; tag a column that holds one id", m.Name, tag.field.Name, tag.name)
	case *slot != nil && (*slot).Name != tag.field.DBName:
		t.failf("both %s and %s are its %s column", (*slot).Name, tag.field.DBName, tag.name)
	case tag.name == "global" && !nullable(tag.field):
		t.failf("%s.%s must be a pointer, so that a global row has NULL for its org", m.Name, tag.field.Name)
	default:
		*slot, t.Global = newColumn(tag.field), t.Global || tag.name == "global"
	}
}

func (m *model) findOrgByName() {
	t := m.table
	for _, field := range m.Fields {
		named := slices.ContainsFunc(orgFieldNames, func(name string) bool { return strings.EqualFold(name, field.Name) })
		switch {
		case !named || field.DBName == "" || m.tagged(field):
		case t.Org == nil:
			t.Org = newColumn(field)
		case t.Org.Name != field.DBName:
			t.failf("both %s and %s could be its org column; tag one with `rbackit:\"org\"`", t.Org.Name, field.DBName)
		}
	}
}
