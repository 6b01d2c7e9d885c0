package catalog

import (
	"errors"
	"fmt"
	"slices"

	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Table is all that the models of one table say about it. It is immutable
// once its catalog is built.
type Table struct {
	Name     string // as the model spells it
	ID       sqltext.Name
	Resource string
	Fields   map[string]*schema.Field // by column, from the first model that has it
	Columns  []string                 // all that the models have
	Policy   *policy.Schema           // of its catalog

	Primary    []string
	UniqueKeys [][]string // those that its models declare; an index with a WHERE leaves rows out, and is not among them
	Indexes    [][]string // the columns of all those that its models declare, unique or not
	// Key has the columns by which the plugin finds a row again. Unless Unique is set, rows that
	// are the same in all that decides who reaches them share it.
	Key    []string
	Unique bool

	Org        *Column // nil on a private table
	Link       *Column // the org column of a private table
	Personal   *Column
	Scopes     []*Scope
	Live       []clause.Eq // what a row that is not soft-deleted has; each column is a string
	Watched    []string    // the columns that have a part in who reaches a row, or that point at another
	Referenced []string    // the columns that Dependents point at

	FieldRules   []*FieldRule
	FieldActions []string // those in the field rules of all the tables whose Decider this is

	ForeignKeys []*ForeignKey // to scoped tables
	Parents     []*ForeignKey // those of them that decide who reaches the row
	Dependents  []*ForeignKey // the keys of the rows that follow a row here, or are in it

	Containers  []*ForeignKey // to the rows that a row is in
	Nested      *ForeignKey   // the one of them that leads to this table, or nil
	Contents    []*Table      // this table, and all that are in it at any depth
	Grant       *GrantColumns // nil unless it is a grant table
	GrantTables []*Table      // those that give roles on its rows

	Global  bool // a row without an org is read by every org
	Decided bool // the policy decides each action on it
	Private bool // personal, or a child of what is
	Scoped  bool
	Shared  bool

	list        list
	schemas     []*schema.Schema
	forms       map[string]form
	spellings   map[string]string // of each column, by its name in lower case
	hasTags     bool
	defaultName string // the resource under GORM's default naming
	mistakes    error
}

// ColumnNamed returns the column whose name in lower case is given, or "".
func (t *Table) ColumnNamed(lower string) string { return t.spellings[lower] }

func (t *Table) failf(format string, args ...any) {
	t.mistakes = errors.Join(t.mistakes, fmt.Errorf("orgscope: table %s: %s", t.Name, fmt.Sprintf(format, args...)))
}

// inherit works out what follows from the table's parents.
func (t *Table) inherit(path []*Table) {
	if slices.Contains(path, t) {
		t.failf("its parents lead back to it; give it an org column, and for a tree of rows use the tag \"in\"")
		t.Parents, t.Containers = nil, nil
	}
	for _, k := range slices.Concat(t.Parents, t.Containers) {
		if k != t.Nested {
			k.Target.inherit(append(path, t))
		}
	}
	t.Decided = t.Decided || len(t.Scopes)+len(t.Containers)+len(t.GrantTables) > 0
	t.Private = t.Personal != nil || slices.ContainsFunc(t.Parents, func(k *ForeignKey) bool { return k.Target.Private })
	if t.Private && t.Org != nil {
		t.Org, t.Link = nil, t.Org
	}
	follows := slices.ContainsFunc(t.Parents, func(k *ForeignKey) bool { return k.Target.Scoped })
	t.Decided = t.Decided || t.list == inNew && t.Org != nil && !follows
	t.Scoped = t.Org != nil || t.Private || t.Decided || follows
}

// prune drops the keys that say nothing about access.
func (t *Table) prune() {
	for _, k := range t.Parents {
		if k.tagged && !k.Target.Scoped {
			t.failf("its parent %s is not scoped", k.Target.Name)
		}
	}
	if t.Personal != nil && t.Decided {
		t.failf("a personal row is its user's alone, so it cannot have an owner, assignee or team, nor a scope, a container or grants")
	}
	if t.Global && t.Private {
		t.failf("a personal row belongs to no org, so it cannot be global")
	}
	if t.Shared && t.Decided {
		t.failf("it is shared, so the policy cannot decide on it")
	}
	idle := func(k *ForeignKey) bool {
		is := func(c *Column) bool { return c != nil && len(k.From) == 1 && k.From[0] == c.Name }
		return t.Shared || !k.Target.Scoped || !k.Places() && (is(t.Org) || is(t.Link) || is(t.Personal))
	}
	t.ForeignKeys = slices.DeleteFunc(t.ForeignKeys, idle)
	t.Parents = slices.DeleteFunc(t.Parents, func(k *ForeignKey) bool { return !slices.Contains(t.ForeignKeys, k) })
	// If only a shared model declares a link, changing it still needs update on the scoped side.
	if len(t.Parents) == 1 {
		t.Parents[0].Owns = true
	}
}

// noteDependents tells t's parents and containers of it.
func (t *Table) noteDependents() {
	for _, k := range t.ForeignKeys {
		if k.Places() {
			k.Target.Dependents = append(k.Target.Dependents, k)
		}
	}
}

// IsLink reports whether a row is nothing but a tie between two others.
func (t *Table) IsLink() bool {
	spare := len(t.Fields)
	for _, k := range t.Parents {
		spare -= len(k.From)
	}
	return !t.hasTags && (spare <= 0 || t.list == unlisted && madeByGORM(t.schemas[0]))
}

// listColumns fills Watched, Referenced and Key in.
func (t *Table) listColumns() {
	columns := []*Column{t.Org, t.Link, t.Personal}
	for _, s := range t.Scopes {
		columns = append(columns, s.Column)
	}
	if g := t.Grant; g != nil {
		columns = append(columns, g.User, g.Team, g.Role, g.Expires)
	}
	t.Watched = t.LiveColumns()
	for _, c := range columns {
		if c != nil {
			t.Watched = append(t.Watched, c.Name)
		}
	}
	for _, k := range t.ForeignKeys {
		t.Watched = append(t.Watched, k.Columns()...)
	}
	for _, k := range t.Dependents {
		t.Referenced = append(t.Referenced, k.To...)
	}
	t.Watched, t.Referenced = Union(t.Watched, t.Referenced), Union(t.Referenced)
	if t.Key = t.Watched; len(t.Key) == 0 {
		t.Key = t.Columns
	}
	for _, key := range t.UniqueKeys {
		// A unique index lets many rows have NULL.
		if !t.Unique && (len(t.Primary) > 0 || !slices.ContainsFunc(key, func(name string) bool { return nullable(t.Fields[name]) })) {
			t.Key, t.Unique = key, true
		}
	}
}

// Union returns the names that are in any of the lists, in order.
func Union(lists ...[]string) []string {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Clip(slices.Compact(all))
}

func (t *Table) summary() policy.Resource {
	r := policy.Resource{Decided: t.Decided, Grants: len(t.GrantTables) > 0}
	r.Untagged = t.Decided && !t.hasTags && len(t.Scopes) == 0 && len(t.GrantTables) == 0
	for _, k := range t.Containers {
		r.In = append(r.In, k.Target.Resource)
	}
	for _, s := range t.Scopes {
		r.Scopes = append(r.Scopes, s.Name)
	}
	if t.Private && t.Scope(policy.ScopeOwn) == nil {
		r.Scopes = append(r.Scopes, policy.ScopeOwn)
	}
	if t.defaultName != t.Resource {
		r.DefaultName = t.defaultName
	}
	return r
}

// ReachesGlobal reports whether its rows may be global, or belong to a row that is.
func (t *Table) ReachesGlobal() bool {
	return t.Global || slices.ContainsFunc(t.Parents, func(k *ForeignKey) bool { return k.Owns && k.Target.ReachesGlobal() })
}

// Flat reports whether a row's own columns are all that its conditions read, scopes of the app's aside.
func (t *Table) Flat() bool { return len(t.Parents)+len(t.Containers)+len(t.GrantTables) == 0 }
