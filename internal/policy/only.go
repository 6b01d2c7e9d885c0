package policy

import (
	"fmt"
	"slices"
	"strings"
)

// Only lists the most that a narrowed caller may do, as "issues:read",
// "issues:update:own", "issues:*" or "*:*". An empty list allows nothing.
//
// Entries are compared as text when a question is asked. Nothing outlives a
// list, so any number of different tokens can carry one.
type Only []string

// Check returns an error for the first entry that is not a permission.
func (o Only) Check() error {
	for _, entry := range o {
		if resource, action, _ := cutLast(entry, ":"); resource == "" || action == "" || strings.TrimSpace(entry) != entry {
			return fmt.Errorf("%q is not a permission; write it as resource:action", Clip(entry))
		}
	}
	return nil
}

// All reports whether o limits nothing.
func (o Only) All() bool { return slices.Contains(o, "*:*") }

// Includes reports whether o allows all that other does.
func (o Only) Includes(s *Schema, other Only) bool {
	index := o.index()
	return !slices.ContainsFunc(other, func(entry string) bool {
		resource, action, _ := strings.Cut(entry, ":")
		return !index.about(resource, action).Rows(s, resource, action).All
	})
}

// An onlyIndex holds the entries of a list by their first two words.
type onlyIndex map[[2]string]Only

func firstWords(text string) [2]string {
	first, rest, _ := strings.Cut(text, ":")
	second, _, _ := strings.Cut(rest, ":")
	return [2]string{first, second}
}

func (o Only) index() onlyIndex {
	index := make(onlyIndex, len(o))
	for _, entry := range slices.Compact(slices.Sorted(slices.Values(o))) {
		index[firstWords(entry)] = append(index[firstWords(entry)], entry)
	}
	return index
}

// about returns entries among which are all that can allow action on resource.
func (index onlyIndex) about(resource, action string) Only {
	words, verb := firstWords(resource+":"+action), firstWords(action)[0]
	return slices.Concat(index[words], index[[2]string{words[0], "*"}], index[[2]string{"*", verb}], index[[2]string{"*", "*"}])
}

// onlyRows is Only.Rows for the list of g. One request may ask about every
// permission of the policy, so after a few questions a long list gets an index.
func (g *Rights) onlyRows(resource, action string) RowSet {
	const short, fewQuestions = 16, 8
	only := g.only
	if len(only) > short && g.asked.Add(1) > fewQuestions {
		if g.onlyIndex.Load() == nil {
			index := only.index()
			g.onlyIndex.Store(&index)
		}
		only = g.onlyIndex.Load().about(resource, action)
	}
	return only.Rows(g.policy.Schema, resource, action)
}

// Rows returns the rows of resource on which o, taken alone, allows action.
func (o Only) Rows(s *Schema, resource, action string) RowSet {
	var rows RowSet
	for _, entry := range o {
		listed, ok := strings.CutPrefix(entry, "*:")
		if !ok && len(entry) > len(resource) && entry[len(resource)] == ':' {
			listed, ok = entry[len(resource)+1:], entry[:len(resource)] == resource
		}
		if !ok {
			continue
		}
		if listed == "*" || listed == action {
			return RowSet{All: true}
		}
		verb, scope := s.Split(resource, listed)
		askedVerb, askedScope := s.Split(resource, strings.Clone(action))
		switch {
		case verb != askedVerb && verb != "*":
		case scope.impliedBy(askedScope):
			return RowSet{All: true}
		case askedScope == nil:
			rows = rows.Union(rowsIn(scope))
		}
	}
	return rows
}

// Narrow returns a Rights value with what is both in g and in only, which must not change afterwards.
func (g *Rights) Narrow(only Only) *Rights {
	if g == nil || only.All() && !g.isService() {
		return g
	}
	return &Rights{policy: g.policy, roleSet: g.roleSet, whole: g, only: only}
}

// Narrowed reports whether a list limits g.
func (g *Rights) Narrowed() bool { return g != nil && g.whole != nil }

// onlyLeaves is Only.Rows for a permission as a rule spells it. The list names
// requests, so nothing less than its * covers a pattern.
func (g *Rights) onlyLeaves(q Permission) RowSet {
	m := g.policy.Model
	if !m.resource.isRequest(q.Resource) {
		q.Resource = "*"
	}
	if !m.action.isRequest(q.Action) {
		q.Action = "*"
	}
	return g.onlyRows(q.Resource, q.Action)
}

// Whole returns g without its narrowing. Its plan stays.
func (g *Rights) Whole() *Rights {
	for g.Narrowed() {
		g = g.whole
	}
	return g
}
