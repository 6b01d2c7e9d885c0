package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Schema is what an app's models say about its resources. It must not change
// once it is in use, because answers are remembered by its address. A nil
// Schema knows no resource.
type Schema struct {
	Resources map[string]Resource `json:"resources"`
}

// Resource is what the models say about one resource.
type Resource struct {
	// Scopes are those that can be enforced, built in or defined by the app.
	Scopes []string `json:"scopes,omitempty"`
	// In lists the resources that directly contain its rows.
	In []string `json:"in,omitempty"`
	// Grants is true if a grant table gives roles on its rows.
	Grants bool `json:"grants,omitempty"`
	// Decided is true if the policy decides each action on its rows.
	Decided bool `json:"decided,omitempty"`
	// DefaultName is its name under GORM's default naming, if that differs.
	DefaultName string `json:"defaultName,omitempty"`
	// Untagged is true if the policy decides only because the model is listed, so the app may not have meant it.
	Untagged bool `json:"untagged,omitempty"`
	// Fields are the columns that its actions open.
	Fields []Field `json:"fields,omitempty"`
}

// Field names the actions that show a column, and those that may change it.
type Field struct {
	// Column is spelt TABLE.COLUMN if it is a child's.
	Column string   `json:"column"`
	Read   []string `json:"read,omitempty"`
	Write  []string `json:"write,omitempty"`
}

// Opens returns the columns of a resource that an action shows, and those that it may change.
func (s *Schema) Opens(resource, action string) (shows, changes []string) {
	verb, _ := s.Split(resource, action)
	for _, f := range s.resources()[resource].Fields {
		if slices.Contains(f.Read, verb) {
			shows = append(shows, f.Column)
		}
		if slices.Contains(f.Write, verb) {
			changes = append(changes, f.Column)
		}
	}
	return shows, changes
}

// MergeSchemas returns a new Schema with all that the given ones say.
func MergeSchemas(schemas ...*Schema) *Schema {
	union := func(a, b []string) []string { return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b)))) }
	all := map[string]Resource{}
	for _, s := range schemas {
		for name, r := range s.resources() {
			old := all[name]
			all[name] = Resource{
				Scopes: union(old.Scopes, r.Scopes), In: union(old.In, r.In),
				Grants: old.Grants || r.Grants, Decided: old.Decided || r.Decided, DefaultName: cmp.Or(old.DefaultName, r.DefaultName),
				Untagged: old.Untagged || r.Untagged, Fields: slices.Clone(old.Fields),
			}
			for _, f := range r.Fields {
				if merged := all[name]; !slices.ContainsFunc(merged.Fields, func(known Field) bool { return known.Column == f.Column }) {
					merged.Fields = append(merged.Fields, f)
					all[name] = merged
				}
			}
		}
	}
	return &Schema{all}
}

func (s *Schema) resources() map[string]Resource {
	if s == nil {
		return nil
	}
	return s.Resources
}

// where returns, in order, the resources that pass test.
func (s *Schema) where(test func(name string, r Resource) bool) []string {
	all := s.resources()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(name string) bool { return !test(name, all[name]) })
}

// Split parts "update:own+open" into its verb and its scope. An action comes
// back whole unless each name after its last colon is a scope of resource.
func (s *Schema) Split(resource, action string) (verb string, scope Scope) {
	verb, suffix, ok := cutLast(action, ":")
	if !ok {
		return action, nil
	}
	for name := range strings.SplitSeq(suffix, "+") {
		if !slices.Contains(BuiltInScopes, name) && !slices.Contains(s.resources()[resource].Scopes, name) {
			return action, nil
		}
	}
	return verb, newScope(strings.Split(suffix, "+"))
}

// Enforces reports whether the models of resource can test all of scope.
func (s *Schema) Enforces(resource string, scope Scope) bool {
	return scope.impliedBy(s.resources()[resource].Scopes)
}

// Enforceable reports whether the models can test at least one of the ways in
// which a gives rows of resource.
func (s *Schema) Enforceable(resource string, a Access) bool {
	can := func(rows RowSet) bool {
		return rows.All || slices.ContainsFunc(rows.Scopes, func(scope Scope) bool { return s.Enforces(resource, scope) })
	}
	return can(a.Org) || slices.ContainsFunc(a.RowRoles, func(role RowAccess) bool { return can(role.Rows) })
}

// Within reports whether resource is container, or is in it at any depth.
func (s *Schema) Within(resource, container string) bool {
	found := []string{resource}
	for i := 0; i < len(found); i++ {
		for _, outer := range s.resources()[found[i]].In {
			if !slices.Contains(found, outer) {
				found = append(found, outer)
			}
		}
	}
	return slices.Contains(found, container)
}

func cutLast(text, separator string) (before, after string, found bool) {
	i := strings.LastIndex(text, separator)
	if i < 0 {
		return text, "", false
	}
	return text[:i], text[i+len(separator):], true
}
