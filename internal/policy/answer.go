package policy

import (
	"maps"
	"slices"
	"strings"
	"weak"

	"github.com/casbin/casbin/v2"
)

// Questions that no rule names are remembered up to these limits. Past them
// Casbin is asked each time.
const (
	maxUnnamedQuestions = 1024
	maxQuestionLength   = 200
)

// An answer is a Reach, with bits that say how much of it is known.
type answer uint8

const (
	knowsAll    answer = 1 << 6
	knowsScopes answer = 1 << 7
)

// Can reports whether g may do action on every row of resource.
func (g *Grant) Can(resource, action string) bool {
	return g != nil && Reach(g.answer(Permission{resource, action}, knowsAll))&All != 0
}

// Reach returns the rows of resource on which g may do action: All, some
// scopes, or none.
func (g *Grant) Reach(resource, action string) Reach {
	if g == nil {
		return 0
	}
	return Reach(g.answer(Permission{resource, action}, knowsScopes) &^ (knowsAll | knowsScopes))
}

func (g *Grant) answer(q Permission, need answer) answer {
	if i, ok := (*g.policy.questions.Load())[q]; ok {
		if known := g.recall(i); known&need != 0 {
			return known
		}
	}
	return g.ask(q, need)
}

func (g *Grant) recall(i int) answer {
	if word := uint(i) / 8; word < uint(len(g.first)) {
		return answer(g.first[word].Load() >> (uint(i) % 8 * 8))
	}
	if rest := *g.rest.Load(); i < len(rest) {
		return rest[i]
	}
	return 0
}

// remember is called with g.mu held.
func (g *Grant) remember(i int, found answer) {
	if word := i / 8; word < len(g.first) {
		g.first[word].Or(uint64(found) << (i % 8 * 8))
		return
	}
	old := *g.rest.Load()
	rest := make([]answer, max(len(old), i+1))
	copy(rest, old)
	rest[i] |= found
	g.rest.Store(&rest)
}

// ask puts the question to Casbin. A matcher that fails, as on a bad regular
// expression, refuses.
func (g *Grant) ask(q Permission, need answer) answer {
	g.mu.Lock()
	defer g.mu.Unlock()
	e := g.casbin()
	allows := func(action string) bool {
		if e == nil {
			return false
		}
		ok, err := e.Enforce(g.subject, someOrg, strings.Clone(q.Resource), action)
		return ok && err == nil
	}
	found := knowsAll | need
	if allows(strings.Clone(q.Action)) {
		found |= answer(All) | knowsScopes
	} else if need == knowsScopes {
		for _, scope := range Scopes {
			if allows(q.Action + ":" + scope.Name()) {
				found |= answer(scope)
			}
		}
	}
	if i, ok := g.policy.place(q); ok {
		g.remember(i, found)
	}
	return found
}

// casbin returns the Grant's enforcer. The caller holds g.mu.
func (g *Grant) casbin() *casbin.Enforcer {
	if e := g.enforcer.Value(); e != nil {
		return e
	}
	// Casbin runs the matcher on every rule, so leave out those of other roles.
	rules := slices.Clone(g.rules)
	for _, r := range g.policy.Rules {
		if s := r.Subject(); s == g.subject || s == "*" || slices.Contains(g.held, s) {
			rules = append(rules, r)
		}
	}
	// With no "p" row at all, Casbin would match against a row of empty cells.
	rules = append(rules, g.policy.Model.Allowing(Permit("\x01nobody", "\x01nowhere", "nothing", "nothing")))
	e, err := g.policy.Model.enforcer(rules)
	if err != nil {
		return nil
	}
	g.enforcer = weak.Make(e)
	return e
}

// place returns where Grants keep the answer to q, if there is room for it.
func (p *Policy) place(q Permission) (int, bool) {
	for {
		old := p.questions.Load()
		if i, ok := (*old)[q]; ok {
			return i, true
		}
		if len(*old) >= p.maxAsked || len(q.Resource)+len(q.Action) > maxQuestionLength {
			return 0, false
		}
		grown := maps.Clone(*old)
		grown[Permission{strings.Clone(q.Resource), strings.Clone(q.Action)}] = len(*old)
		p.questions.CompareAndSwap(old, &grown)
	}
}
