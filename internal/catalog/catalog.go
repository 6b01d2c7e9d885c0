// Package catalog reads an app's GORM models into tables: which are scoped, by
// which columns, and how they point at each other. It knows nothing of callers
// and writes no SQL.
package catalog

import (
	"slices"
	"strings"

	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Catalog has every table that the app has listed, and their join tables. It never changes.
type Catalog struct {
	Tables []*Table
	Policy *policy.Schema // what the policy needs to know of the tables

	searchPath []string
	models     []*model
	bySchema   map[*schema.Schema]*Table
	byName     map[string][]*Table // by the name without its schema
}

// NameOf reads a table's name as a model spells it.
func NameOf(name string) sqltext.Name {
	name = strings.ToLower(name)
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		return sqltext.Name{Schema: bare(name[:dot]), Table: bare(name)}
	}
	return sqltext.Name{Table: bare(name)}
}

// bare returns the last part of a name, without its quotes.
func bare(name string) string {
	return strings.Trim(name[strings.LastIndexByte(name, '.')+1:], "`\"[]")
}

// exactly returns the table that has the name, or nil. No schema is the same as the first of the search path.
func (c *Catalog) exactly(name sqltext.Name) *Table {
	for _, t := range c.byName[name.Table] {
		a, b := t.ID.Schema, name.Schema
		if a == b || (a == "" || b == "") && len(c.searchPath) > 0 && a+b == c.searchPath[0] {
			return t
		}
	}
	return nil
}

// Find returns the table that a name means, or nil. A name that only the search path could make a shared table's means none.
func (c *Catalog) Find(name sqltext.Name) *Table {
	if t := c.exactly(name); t != nil {
		if t.Scoped || t.Shared {
			return t
		}
		return nil
	}
	for _, t := range c.byName[name.Table] {
		a, b := t.ID.Schema, name.Schema
		if t.Scoped && (a == "" || b == "") && (c.searchPath == nil || slices.Contains(c.searchPath, a+b)) {
			return t
		}
	}
	return nil
}

// Of returns the table of a struct, which need not be listed itself, or nil.
func (c *Catalog) Of(s *schema.Schema) *Table {
	if t := c.bySchema[s]; t != nil || s == nil {
		return t
	}
	return c.exactly(NameOf(s.Table))
}

func madeByGORM(s *schema.Schema) bool { return s.ModelType.Name() == "" && s.Name != "" }

// table returns the table of that name, making it if need be.
func (c *Catalog) table(name string) *Table {
	id := NameOf(name)
	t := c.exactly(id)
	if t == nil {
		t = &Table{Name: name, ID: id, Resource: bare(name), Fields: map[string]*schema.Field{}, forms: map[string]form{}, spellings: map[string]string{}}
		c.Tables, c.byName[id.Table] = append(c.Tables, t), append(c.byName[id.Table], t)
	}
	return t
}

// summarize fills Policy in. A resource has the scopes that all its scoped tables have.
func (c *Catalog) summarize() {
	c.Policy = &policy.Schema{Resources: map[string]policy.Resource{}}
	scoped := map[string]bool{}
	for _, t := range c.Tables {
		t.Policy = c.Policy
		r := t.summary()
		if scoped[t.Resource] {
			first := c.Policy.Resources[t.Resource]
			first.Scopes = slices.DeleteFunc(first.Scopes, func(name string) bool { return t.Scoped && !slices.Contains(r.Scopes, name) })
			first.Decided, first.Grants, first.In = first.Decided || r.Decided, first.Grants || r.Grants, append(first.In, r.In...)
			r = first
		}
		c.Policy.Resources[t.Resource], scoped[t.Resource] = r, scoped[t.Resource] || t.Scoped
	}
	for _, t := range c.Tables {
		for _, rule := range t.FieldRules {
			resource, column := t.Decider().Resource, rule.Column
			if t != t.Decider() {
				column = t.Resource + "." + column
			}
			r := c.Policy.Resources[resource]
			r.Fields = append(r.Fields, policy.Field{Column: column, Read: rule.Read, Write: rule.Write})
			c.Policy.Resources[resource] = r
		}
	}
}
