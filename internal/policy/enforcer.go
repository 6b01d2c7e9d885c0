package policy

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"
	"weak"

	"github.com/casbin/casbin/v2"
)

// An enforcer is Casbin, loaded for one Rights value. Casbin runs the matcher on every
// rule that it has, so for each question it is given only those that could match.
type enforcer struct {
	model        *Model
	subject      string
	links        []Rule
	rules        []*Rule // the "p" rows that apply to the Rights value
	denies       []*Rule // those of them that deny
	byGroup      map[Permission][]*Rule
	longestGroup int // in bytes of its resource

	mu     sync.Mutex
	casbin *casbin.Enforcer // nil until it is needed
}

// enforcer returns the Rights value's enforcer. It is far larger than its answers, so
// the garbage collector may take it whenever nobody is using it.
func (g *Rights) enforcer() *enforcer {
	g.mu.Lock()
	defer g.mu.Unlock()
	if e := g.loaded.Value(); e != nil {
		return e
	}
	e := &enforcer{model: g.policy.Model, subject: g.subject, byGroup: map[Permission][]*Rule{}}
	subjects := append([]string{g.subject}, g.held...)
	if g.subject != someRowHolder {
		subjects = append(subjects, "*")
	}
	for _, index := range []bySubject{g.policy.index(g.rules, true), g.policy.shared} {
		for _, subject := range subjects {
			for _, r := range index[subject] {
				e.add(r)
			}
		}
	}
	g.loaded = weak.Make(e)
	return e
}

func (e *enforcer) add(r *Rule) {
	if r.IsLink() {
		e.links = append(e.links, *r)
		return
	}
	group := e.model.groupOf(r.Permission())
	e.rules, e.byGroup[group] = append(e.rules, r), append(e.byGroup[group], r)
	e.longestGroup = max(e.longestGroup, len(group.Resource))
	if r.Denies() {
		e.denies = append(e.denies, r)
	}
}

// groupOf returns what a request must have in order to match a rule for q, with
// * where it need have nothing: the resource or its first folders, and the verb.
func (m *Model) groupOf(q Permission) Permission {
	group := Permission{"*", "*"}
	switch at := strings.IndexAny(q.Resource, `*:.?+()[]{}^$\`); {
	case m.resource.exact:
		group.Resource = q.Resource
	case !m.resource.anchored || strings.Contains(q.Resource, "|"):
	case at < 0:
		group.Resource = q.Resource
	default:
		if !wildcardStart.MatchString(q.Resource[at:]) {
			at = max(at-1, 0) // what follows may make the character before it optional
		}
		group.Resource = cmp.Or(q.Resource[:strings.LastIndexByte(q.Resource[:at], '/')+1], "*")
	}
	if m.action.exact && !strings.Contains(q.Action, "*") {
		group.Action, _, _ = strings.Cut(q.Action, ":")
	}
	return group
}

var wildcardStart = regexp.MustCompile(`^(?:[*:.]|\{\pL)`)

// candidates returns the rules that could match q, or q with a scope.
func (e *enforcer) candidates(q Permission) []*Rule {
	var rules []*Rule
	verb, _, _ := strings.Cut(q.Action, ":")
	add := func(resource string) {
		if verb != "*" {
			rules = append(rules, e.byGroup[Permission{resource, verb}]...)
		}
		rules = append(rules, e.byGroup[Permission{resource, "*"}]...)
	}
	if q.Resource != "*" {
		add(q.Resource)
	}
	// A rule's cell is short, so the folders of a long path need not all be tried.
	for i := min(len(q.Resource)-1, e.longestGroup); i > 0 && !e.model.resource.exact; i-- {
		if q.Resource[i-1] == '/' {
			add(q.Resource[:i])
		}
	}
	add("*")
	return rules
}

// enforce returns Casbin's answer, and the rule that it names for it, if any.
// A matcher that fails, as on a bad regular expression, refuses.
func (e *enforcer) enforce(q Permission) (allowed bool, deciding Rule) {
	candidates := e.candidates(q)
	switch {
	case e.model.HasPatterns() && strings.Contains(q.Resource+q.Action, "\n"):
		// In a pattern, * stops at a line end and :id does not, so such a request could slip past a deny rule.
		return false, Rule{}
	case len(candidates) == 0 && !e.model.HasPatterns():
		return e.model.allowsByDefault, Rule{}
	}
	rows := make([][]string, 0, len(candidates)+1)
	for _, r := range candidates {
		rows = append(rows, r.V[:e.model.Width("p")])
	}
	// With no "p" row at all, Casbin would match against a row of empty cells.
	nothing := e.model.Allowing(Permit("\x01nobody", "\x01nowhere", "nothing", "nothing"))
	rows = append(rows, nothing.Cells())

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.casbin == nil {
		loaded, err := e.model.enforcer(e.links)
		if err != nil {
			return false, Rule{}
		}
		e.casbin = loaded
	}
	e.casbin.GetModel()["p"]["p"].Policy = rows
	allowed, cells, err := e.casbin.EnforceEx(e.subject, someOrg, q.Resource, q.Action)
	if len(cells) > 0 {
		deciding.Type = "p"
		copy(deciding.V[:], cells)
	}
	return allowed && err == nil, deciding
}

// rows asks Casbin about q, and then about q within each scope that a rule has.
func (e *enforcer) rows(s *Schema, q Permission) RowSet {
	if allowed, _ := e.enforce(q); allowed {
		return RowSet{All: true}
	}
	var asked []string
	if !e.model.action.exact {
		asked = slices.Concat(BuiltInScopes, s.resources()[q.Resource].Scopes)
	}
	for _, r := range e.candidates(q) {
		if _, suffix, ok := cutLast(r.Action(), ":"); ok {
			asked = append(asked, suffix)
		}
	}
	slices.Sort(asked)
	var scopes []Scope
	for _, suffix := range slices.Compact(asked) {
		scoped := Permission{q.Resource, q.Action + ":" + suffix}
		if _, scope := s.Split(q.Resource, scoped.Action); scope != nil {
			if allowed, _ := e.enforce(scoped); allowed {
				scopes = append(scopes, scope)
			}
		}
	}
	return rowsInAny(scopes)
}
