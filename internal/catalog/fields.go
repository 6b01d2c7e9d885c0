package catalog

import (
	"slices"
	"strings"
)

// A FieldRule names the actions that open one column. Any one of a list is enough.
type FieldRule struct {
	Column      string
	Read, Write []string
}

// FieldRule returns the rule of a column, or nil.
func (t *Table) FieldRule(column string) *FieldRule {
	if i := slices.IndexFunc(t.FieldRules, func(r *FieldRule) bool { return r.Column == column }); i >= 0 {
		return t.FieldRules[i]
	}
	return nil
}

// Decider returns the table on whose rows the policy decides for those of t: t itself, or the one that it follows.
func (t *Table) Decider() *Table {
	if k := t.Followed(); k != nil {
		return k.Target.Decider()
	}
	return t
}

// Followed returns the key to the parent whose permissions count for a row of t, or nil.
func (t *Table) Followed() *ForeignKey {
	if i := slices.IndexFunc(t.Parents, func(k *ForeignKey) bool { return k.Owns }); i >= 0 && !t.Decided {
		return t.Parents[i]
	}
	return nil
}

func (m *model) addFieldRule(tag tag) {
	t, actions := m.table, strings.Split(tag.value, "|")
	for i := range actions {
		if actions[i] = strings.TrimSpace(actions[i]); !scopeName.MatchString(actions[i]) {
			t.failf("the tag %q of %s.%s needs an action with no scope, or several parted by |", tag, m.Name, tag.field.Name)
		}
	}
	if t.FieldRule(tag.field.DBName) == nil {
		t.FieldRules = append(t.FieldRules, &FieldRule{Column: tag.field.DBName})
	}
	slot := &t.FieldRule(tag.field.DBName).Write
	if tag.name == "read" {
		slot = &t.FieldRule(tag.field.DBName).Read
	}
	if *slot != nil && !slices.Equal(*slot, actions) {
		t.failf("%s has two different tags %q", tag.field.DBName, tag.name)
	}
	*slot = actions
}

// checkFieldRules refuses a rule on a column that the plugin or GORM must always read or write.
func (t *Table) checkFieldRules() {
	if len(t.FieldRules) == 0 {
		return
	}
	decider := t.Decider()
	if !decider.Decided || t.Private || !t.Unique {
		t.failf("a field rule needs a row of an org with a primary key, on which or on whose parent the policy decides")
	}
	is := func(name string, columns ...*Column) bool {
		return slices.ContainsFunc(columns, func(c *Column) bool { return c != nil && c.Name == name })
	}
	for _, r := range t.FieldRules {
		name, g := r.Column, t.Grant
		places := func(k *ForeignKey) bool { return slices.Contains(k.From, name) }
		switch {
		case slices.Contains(t.Key, name) || slices.Contains(t.Referenced, name) || is(name, t.Org):
			t.failf("%s is a key or the org, so it cannot have a tag read or write", name)
		case g != nil && (is(name, g.User, g.Team, g.Role, g.Expires) || g.On != nil && places(g.On)):
			t.failf("%s is part of a grant, which has rules of its own, so it cannot have a tag read or write", name)
		case t.Fields[name].AutoUpdateTime > 0 || t.Fields[name].AutoCreateTime > 0 || slices.Contains(t.LiveColumns(), name):
			t.failf("GORM writes %s by itself, so it cannot have a tag read or write", name)
		case r.Read != nil && (slices.ContainsFunc(t.Parents, places) || slices.ContainsFunc(t.Containers, places)):
			t.failf("%s says what the row is in, so it cannot be hidden", name)
		}
		decider.FieldActions = slices.Compact(slices.Sorted(slices.Values(slices.Concat(decider.FieldActions, r.Read, r.Write))))
	}
}
