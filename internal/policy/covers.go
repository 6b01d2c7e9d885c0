package policy

import (
	"slices"
	"strings"
)

// maxCovered is how many other Rights values one Rights value remembers its answer for.
const maxCovered = 1024

// Covers reports whether g is proved to hold all that other does: every
// request, and every role except custom ones, which no guard can ask for.
func (g *Rights) Covers(other *Rights) bool {
	switch {
	case g == other:
		return true
	case g == nil:
		return false
	case other.whole != nil:
		return g.Covers(other.whole)
	case g.whole != nil:
		return g.whole.Covers(other) && !slices.ContainsFunc(other.enforcer().allowingRules(), func(r *Rule) bool { return !g.onlyLeaves(r.Permission()).All })
	}
	return g.covered.get(other, maxCovered, func() bool {
		if g.ceiling != nil || other.ceiling != nil {
			return g.Uncapped().Covers(other.Uncapped()) && g.planLeavesAllOf(other)
		}
		return !slices.ContainsFunc(other.held, func(role string) bool { return !IsCustom(role) && !g.Has(role) }) &&
			len(g.lacks(other)) == 0
	})
}

// CoversLifted reports whether g holds all that deny rules refuse to before and
// no longer refuse to after. The holder of a role may have others, so an edit
// that lifts a deny rule can give what the role itself never allows.
func (g *Rights) CoversLifted(before, after *Rights) bool {
	kept := after.enforcer().denies
	return !slices.ContainsFunc(before.enforcer().denies, func(deny *Rule) bool {
		lifted := !slices.ContainsFunc(kept, func(r *Rule) bool { return r.Permission() == deny.Permission() })
		allow := *deny
		allow.V[0], allow.V[4] = someUser, "allow"
		return lifted && !g.Covers(g.policy.rightsOf(someUser, []Rule{allow.In(someOrg)}))
	})
}

// lacks returns what other holds and g is not proved to, as rules spell it.
func (g *Rights) lacks(other *Rights) []Permission {
	ours, theirs, s := g.enforcer(), other.enforcer(), g.policy.Schema
	var lacking []Permission
	if !ours.model.HasPatterns() && !theirs.model.HasPatterns() {
		for _, r := range theirs.allowingRules() {
			if len(ours.denies) == 0 && g.policy == other.policy && r.Org() == EveryOrg && g.holds[r.Subject()] {
				continue // g has this very rule
			}
			for _, q := range ours.requestsFor(r.Permission()) {
				verb, scope := s.Split(q.Resource, q.Action)
				if other.Can(q.Resource, q.Action) && !g.Can(q.Resource, q.Action) && !g.Rows(q.Resource, verb).Includes(rowsIn(scope)) {
					lacking = append(lacking, q)
				}
			}
		}
		return lacking
	}
	for _, r := range theirs.allowingRules() {
		want := theirs.model.requestsOf(r)
		if !ours.allowsAll(want) && !slices.ContainsFunc(widerActions(s, r), func(wider *Rule) bool { return ours.allowsAll(theirs.model.requestsOf(wider)) }) {
			lacking = append(lacking, r.Permission())
		}
		for _, deny := range ours.denies {
			denied := ours.model.requestsOf(deny)
			if denied.mayOverlap(want) && !theirs.model.includeAll(theirs.denies, denied) {
				lacking = append(lacking, deny.Permission())
			}
		}
	}
	return lacking
}

// requestsFor returns requests that stand for all that a rule for q matches,
// in a model without patterns: q itself, in which a * stands for what no rule
// names, and each place where one of e's deny rules could cut into it.
func (e *enforcer) requestsFor(q Permission) []Permission {
	requests := []Permission{q}
	for _, deny := range e.denies {
		cut := q
		if q.Resource == "*" {
			cut.Resource = deny.Resource()
		}
		if q.Action == "*" || strings.HasPrefix(deny.Action(), q.Action+":") {
			cut.Action = deny.Action()
		}
		if cut != q {
			requests = append(requests, cut)
		}
	}
	return requests
}

// widerActions returns r without its scope, and with each single name of it.
func widerActions(s *Schema, r *Rule) []*Rule {
	verb, scope := s.Split(r.Resource(), r.Action())
	if scope == nil {
		return nil
	}
	var rules []*Rule
	for _, suffix := range append(Scope{""}, scope...) {
		wider := *r
		wider.V[3] = strings.TrimSuffix(verb+":"+suffix, ":")
		rules = append(rules, &wider)
	}
	return rules
}

// allowingRules returns e's rules that allow, or one for everything if the model needs none.
func (e *enforcer) allowingRules() []*Rule {
	if e.model.allowsByDefault {
		return []*Rule{&everything}
	}
	return slices.DeleteFunc(slices.Clone(e.rules), (*Rule).Denies)
}

// allowsAll reports whether, deny rules aside, e is proved to allow all of want.
func (e *enforcer) allowsAll(want requests) bool {
	if e.model.allowsByDefault {
		return true
	}
	return e.model.includeAll(slices.DeleteFunc(e.candidates(want.rule.Permission()), (*Rule).Denies), want)
}

// allowsPart reports whether e's rules allow the pattern q, and do not deny it whole.
func (e *enforcer) allowsPart(q Permission) bool {
	want := e.model.requestsShown(q)
	return e.allowsAll(want) && !e.model.includeAll(e.denies, want)
}

// holding returns the rows on which e allows all that q stands for in a rule.
func (e *enforcer) holding(s *Schema, q Permission) RowSet {
	if e.model.isRequest(q) {
		return e.rows(s, q)
	}
	holds := func(action string) bool {
		want := e.model.requestsShown(Permission{q.Resource, action})
		return e.allowsAll(want) && !slices.ContainsFunc(e.denies, func(deny *Rule) bool { return e.model.requestsOf(deny).mayOverlap(want) })
	}
	if holds(q.Action) {
		return RowSet{All: true}
	}
	var scopes []Scope
	for _, r := range e.candidates(q) {
		if verb, scope := s.Split(q.Resource, r.Action()); scope != nil && verb == q.Action && holds(r.Action()) {
			scopes = append(scopes, scope)
		}
	}
	return rowsInAny(scopes)
}
