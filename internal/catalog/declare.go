package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// Declaration is what an app tells the plugin.
type Declaration struct {
	Models, OrgWide []any
	Shared          []any // models and names
	Scopes          []Definition
}

// Definition is a scope that the app defines for a model.
type Definition struct {
	Model any
	Scope Scope
}

// list says where the app has put a table. If it is in several, the last of these counts.
type list uint8

const (
	unlisted list = iota // a join table
	inNew
	inOrgWide
	inShared
)

// New reads the declared models, and reports all their mistakes in one error.
// searchPath has the schemas of a name that has none, or is nil if they are unknown.
func New(db *gorm.DB, declared Declaration, searchPath []string) (*Catalog, error) {
	c := &Catalog{searchPath: searchPath, bySchema: map[*schema.Schema]*Table{}, byName: map[string][]*Table{}}
	var problems []error
	add := func(value any, in list) *Table {
		name, isName := value.(string)
		if !isName || in != inShared {
			parsed, err := Parse(db, value)
			if err != nil {
				problems = append(problems, fmt.Errorf("orgscope: %T is not a model: %w", value, err))
				return nil
			}
			name = c.addModel(parsed).Name
		}
		t := c.table(name)
		t.list = max(t.list, in)
		return t
	}
	for in, values := range [...][]any{inNew: declared.Models, inOrgWide: declared.OrgWide, inShared: declared.Shared} {
		for _, value := range values {
			add(value, list(in))
		}
	}
	scoped := make([]*Table, len(declared.Scopes))
	for i, d := range declared.Scopes {
		scoped[i] = add(d.Model, inNew)
	}
	for _, m := range c.models {
		for _, relation := range m.Relationships.Many2Many {
			c.addModel(relation.JoinTable)
		}
	}
	c.describe()
	for i, t := range scoped {
		if t != nil {
			t.define(declared.Scopes[i].Scope)
		}
	}
	c.complete(db.Name() == "postgres")
	for _, t := range c.Tables {
		problems = append(problems, t.mistakes)
	}
	return c, errors.Join(problems...)
}

// Parse returns GORM's reading of a struct.
func Parse(db *gorm.DB, value any) (*schema.Schema, error) {
	stmt := gorm.Statement{DB: db}
	err := stmt.Parse(value)
	return stmt.Schema, err
}

func (c *Catalog) addModel(parsed *schema.Schema) *Table {
	if c.bySchema[parsed] == nil {
		m := &model{Schema: parsed, table: c.table(parsed.Table)}
		// GORM copies the tags of both keys to a join table of its own making.
		if !madeByGORM(parsed) {
			m.readTags()
		}
		c.models, c.bySchema[parsed] = append(c.models, m), m.table
	}
	return c.bySchema[parsed]
}

// describe fills the tables in from their models.
func (c *Catalog) describe() {
	for _, m := range c.models {
		if slices.ContainsFunc(m.tags, func(t tag) bool { return t.name == "shared" }) {
			m.table.list = inShared
		}
	}
	for _, t := range c.Tables {
		t.Shared = t.list == inShared
	}
	for _, m := range c.models {
		m.describe()
	}
	for _, m := range c.models {
		for _, relation := range Relations(m.Schema) {
			c.relate(m.table, relation)
		}
	}
	for _, m := range c.models {
		if !m.table.Shared {
			c.findForeignKeys(m)
		}
	}
}

// complete works out what follows from all the tables together, and checks them.
func (c *Catalog) complete(postgres bool) {
	for _, t := range c.Tables {
		t.inherit(nil)
	}
	for _, t := range c.Tables {
		t.checkList()
	}
	for _, t := range c.Tables {
		t.prune()
		t.checkParentKeys()
		t.noteDependents()
		t.checkSharing(postgres)
		t.Contents = slices.DeleteFunc(slices.Clone(c.Tables), func(inner *Table) bool { return !inner.Within(t) })
	}
	for _, t := range c.Tables {
		t.listColumns()
		t.checkFieldRules()
	}
	c.summarize()
}

// checkList reports a table that does not fit the list that it is in.
func (t *Table) checkList() {
	switch {
	case IsKitTable(t.ID):
		t.failf("it is the kit's own, and only the kit's calls reach it")
	case t.list == inOrgWide && (t.Decided || t.Private || len(t.FieldRules) > 0):
		t.failf("OrgWide opens it to every member, so it cannot have a scope, sharing, a personal row or a field rule; list it in orgscope.New")
	case t.list == inOrgWide && !t.Scoped, t.list == inNew && !t.Scoped:
		if !t.Shared && t.mistakes == nil && !slices.ContainsFunc(t.Parents, func(k *ForeignKey) bool { return k.tagged }) {
			t.failf("nothing says whose its rows are; %s, or list it in Shared if it belongs to no org", t.likelyFix())
		}
	}
}

// orgWords are other apps' names for an org.
var orgWords = []string{"workspace", "account", "company", "tenant", "org", "team", "clinic", "customer", "business", "shop", "store", "site", "space"}

func (t *Table) likelyFix() string {
	tagOn := func(tag string, field *schema.Field) string {
		return fmt.Sprintf("put `rbackit:%q` on %s.%s", tag, field.Schema.Name, field.Name)
	}
	namesOrg := func(name string) bool { return slices.Contains(orgWords, strings.ToLower(name)) }
	var fixes []string
	for _, name := range t.Columns {
		field := t.Fields[name]
		k := slices.IndexFunc(t.ForeignKeys, func(k *ForeignKey) bool { return k.From[0] == name && !k.Target.Shared && k.Target != t })
		stem, isID := strings.CutSuffix(strings.ToLower(field.Name), "id")
		if !isID {
			stem, isID = strings.CutSuffix(name, "_id")
		}
		switch {
		case isID && namesOrg(stem) && (k < 0 || !t.ForeignKeys[k].Target.Scoped), field.PrimaryKey && namesOrg(field.Schema.Name) && len(t.ForeignKeys) == 0:
			fixes = append(fixes, tagOn("org", field))
		case k >= 0 && t.ForeignKeys[k].Kind != "":
			fixes = append(fixes, fmt.Sprintf("give %s an org field, since the polymorphic %s cannot be a parent", field.Schema.Name, field.Name))
		case k >= 0:
			fixes = append(fixes, tagOn("parent", field))
		}
	}
	if len(fixes) == 0 {
		return "put `rbackit:\"org\"` on the field that holds its org, or `rbackit:\"parent\"` on the key to the row that it follows"
	}
	return strings.Join(fixes, ", or ")
}

// IsKitTable reports whether the name is that of one of the store's tables.
func IsKitTable(name sqltext.Name) bool {
	return strings.HasPrefix(name.Table, "rbackit_") || name.Table == "casbin_rule"
}
