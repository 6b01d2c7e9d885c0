package orgscope

import (
	"maps"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// A prospect is what may allow a member who has some org roles, and whom nothing on the row names.
type prospect struct {
	// isOpen says that it depends on a scope of the app's, which may treat each member differently.
	isOpen bool
	needs  []string // otherwise the row must meet one of these tests
}

// prospectOf queues the tests that the prospect needs.
func (s *survey) prospectOf(member actor.Actor) (p prospect) {
	rules := predicate.Builder{Actor: &member, Clock: s.Rules.Clock, NoGrants: true, Pending: new(predicate.Pending), InNoColumn: true}
	for _, way := range rules.Ways(s.asked) {
		if way.Role != nil || way.Needs == predicate.False {
			continue
		}
		if scopes := map[*catalog.Scope]bool{}; !predicate.DefinedScopes(way.Needs, scopes) || len(scopes) > 0 {
			return prospect{isOpen: true}
		}
		p.needs = append(p.needs, s.queue(way.Needs))
	}
	return p
}

func (s *survey) mayAllow(p prospect) bool {
	return p.isOpen || slices.ContainsFunc(p.needs, func(test string) bool { return s.tested[test] })
}

// candidates reads the row, and returns a search that finds every member who may be allowed, and few others.
// If it is loose, it finds whole roles of which only some holders may be allowed.
func (s *survey) candidates() (search actor.Search, loose bool, err error) {
	search.Org = s.Actor.Org
	rules := s.Kit().Policy().With(s.Catalog.Policy)
	// With deny rules, more roles can allow less, so what some roles allow says nothing of others.
	if search.Everyone = rules.Model.HasEffect; search.Everyone {
		return search, true, s.read()
	}
	roles, holding, err := s.Kit().Roles(s.ContextInTx(), search.Org)
	if err != nil {
		return search, false, err
	}
	roles = slices.DeleteFunc(roles, rules.IsRowRole)
	anyone, prospects := s.prospectOf(holding()), make([]prospect, len(roles))
	for i, role := range roles {
		prospects[i] = s.prospectOf(holding(role))
	}
	if err := s.read(); err != nil {
		return search, false, err
	}
	if err := s.runTests(); err != nil {
		return search, false, err
	}
	var others []string
	for i, role := range roles {
		if s.mayAllow(prospects[i]) {
			search.Roles = append(search.Roles, role)
		} else {
			others = append(others, role)
		}
	}
	// One role may give the action and another the container.
	together := s.prospectOf(holding(others...))
	if err := s.runTests(); err != nil {
		return search, false, err
	}
	search.Everyone = s.mayAllow(anyone) || s.mayAllow(together)
	for _, h := range slices.AppendSeq(slices.Collect(maps.Keys(s.grants)), maps.Keys(s.named)) {
		if h.user != "" {
			search.Users = append(search.Users, h.user)
		} else if h.team != "" {
			search.Teams = append(search.Teams, h.team)
		}
	}
	return search, search.Everyone || slices.ContainsFunc(prospects, func(p prospect) bool { return p.isOpen }), nil
}
