package catalog

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"gorm.io/gorm"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// Declaration is what an app tells the plugin.
type Declaration struct {
	Models []any
	Shared []any // models and names
	Scopes []Definition
}

// Definition is a scope that the app defines for a model.
type Definition struct {
	Model any
	Scope Scope
}

type definition struct {
	model *schema.Schema
	scope Scope
}

// A setup is what stays the same from one catalog to the next.
type setup struct {
	shared     []string
	scopes     []definition
	listed     int      // how many of the models the first catalog had
	searchPath []string // the schemas of a name that has none; nil if unknown
	postgres   bool
}

// canonical drops the schema that a name means when it has none.
func (s *setup) canonical(name sqltext.Name) sqltext.Name {
	if len(s.searchPath) > 0 && name.Schema == s.searchPath[0] {
		name.Schema = ""
	}
	return name
}

func (s *setup) searches(schema string) bool {
	return s.searchPath == nil || slices.Contains(s.searchPath, schema)
}

// A Registry holds the current catalog of one database, and adds models as they are met.
type Registry struct {
	db       *gorm.DB
	current  atomic.Pointer[Catalog]
	learning sync.Mutex
	aliases  sync.Map // from a sqltext.Name to the *schema.Schema that the table was used with
}

// NewRegistry reads the declared models, and reports all their mistakes in one error.
func NewRegistry(db *gorm.DB, declared Declaration, searchPath []string) (*Registry, error) {
	r, set := &Registry{db: db}, &setup{searchPath: searchPath, postgres: db.Name() == "postgres"}
	var schemas []*schema.Schema
	var problems []error
	add := func(model any) *schema.Schema {
		parsed, err := r.Parse(model)
		if err != nil {
			problems = append(problems, fmt.Errorf("orgscope: %T is not a model: %w", model, err))
			return nil
		}
		schemas = r.withRelated(schemas, parsed)
		return parsed
	}
	for _, model := range declared.Models {
		add(model)
	}
	for _, table := range declared.Shared {
		if name, isName := table.(string); isName {
			set.shared = append(set.shared, name)
		} else if parsed := add(table); parsed != nil {
			set.shared = append(set.shared, parsed.Table)
		}
	}
	for _, d := range declared.Scopes {
		if parsed := add(d.Model); parsed != nil {
			set.scopes = append(set.scopes, definition{parsed, d.Scope})
		}
	}
	set.listed = len(schemas)
	r.publish(build(schemas, set))
	return r, errors.Join(append(problems, r.Current().mistakes...)...)
}

func (r *Registry) publish(c *Catalog) {
	r.current.Store(c)
}

// Parse returns GORM's reading of a struct.
func (r *Registry) Parse(value any) (*schema.Schema, error) {
	stmt := gorm.Statement{DB: r.db}
	err := stmt.Parse(value)
	return stmt.Schema, err
}

// Current returns the catalog of the models met so far.
func (r *Registry) Current() *Catalog {
	if c := r.current.Load(); !c.outdated() {
		return c
	}
	return r.rebuild(nil)
}

// TableOf returns the table of a struct that is one of the models, and otherwise nil.
func (r *Registry) TableOf(s *schema.Schema) *Table { return r.current.Load().bySchema[s] }

// Knows reports whether the struct is one of the models.
func (r *Registry) Knows(s *schema.Schema) bool { return r.TableOf(s) != nil }

// Learn makes the struct one of the models, and returns its table.
func (r *Registry) Learn(s *schema.Schema) *Table {
	if t := r.TableOf(s); t != nil {
		return t
	}
	return r.rebuild(s).bySchema[s]
}

func (r *Registry) rebuild(met *schema.Schema) *Catalog {
	r.learning.Lock()
	defer r.learning.Unlock()
	if c := r.current.Load(); c.outdated() || met != nil && c.bySchema[met] == nil {
		r.publish(r.extend(c, met))
	}
	return r.current.Load()
}

// extend returns c with its newest join tables, and with one more model unless that is nil.
func (r *Registry) extend(c *Catalog, met *schema.Schema) *Catalog {
	schemas := make([]*schema.Schema, len(c.models))
	for i, m := range c.models {
		schemas[i] = m.Schema
	}
	for _, j := range c.joins {
		schemas = r.withRelated(schemas, j.relation.JoinTable)
	}
	return build(r.withRelated(schemas, met), c.setup)
}

func (r *Registry) withRelated(schemas []*schema.Schema, next *schema.Schema) []*schema.Schema {
	if next == nil || slices.Contains(schemas, next) {
		return schemas
	}
	schemas = append(schemas, next)
	for _, relation := range Relations(next) {
		// Parsing waits for another goroutine that is still filling the schema in.
		if related, err := r.Parse(reflect.New(relation.FieldSchema.ModelType).Interface()); err == nil {
			schemas = r.withRelated(schemas, related)
		}
		schemas = r.withRelated(schemas, relation.JoinTable)
	}
	return schemas
}

// Find returns the table that a name may mean, or nil. A new join table can
// only add to what is known, so a read of a scoped table does not look for one.
func (r *Registry) Find(name sqltext.Name, writes bool) *Table {
	t := r.current.Load().find(name)
	if t == nil || !t.Scoped || writes {
		t = r.Current().find(name)
	}
	if t != nil && (t.Scoped || t.Shared) {
		return t
	}
	for _, key := range []sqltext.Name{name, {Table: name.Table}} {
		if s, found := r.aliases.Load(key); found && (t == nil || key == name) {
			return r.Borrow(name, s.(*schema.Schema))
		}
	}
	return t
}

// Borrow returns the named table as the struct describes it, or nil if the
// struct is not scoped. It teaches the catalog nothing.
func (r *Registry) Borrow(name sqltext.Name, s *schema.Schema) *Table {
	c := r.current.Load()
	t := c.bySchema[s]
	if t == nil {
		described, found := c.described.Load(s)
		if !found {
			described, _ = c.described.LoadOrStore(s, r.extend(c, s).bySchema[s])
		}
		t = described.(*Table)
	}
	if !t.Scoped {
		return nil
	}
	borrowed := *t
	borrowed.Name, borrowed.Key = name.Table, name
	return &borrowed
}

// Alias records that the named table holds rows of a scoped struct, as a shard or an archive does.
func (r *Registry) Alias(name sqltext.Name, s *schema.Schema) {
	if r.Borrow(name, s) != nil {
		r.aliases.Store(name, s)
		r.aliases.LoadOrStore(sqltext.Name{Table: name.Table}, s)
	}
}
