package httpauth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
)

// Route is a route as its router has it.
type Route struct {
	Method, Path string
	Guards       []*Guard
	// Params are the path parameters of the route, and of the routers that it is nested in.
	Params []string
	// Problems are the mistakes that only the router can see.
	Problems []string
}

// listed is the Route type of the public packages.
type listed = struct {
	Method string   `json:"method"`
	Path   string   `json:"path"`
	Guards []string `json:"guards"`
	Roles  []string `json:"roles"`
}

// List returns each route with the roles that may call it, under the policy in force.
func List[R ~listed](g *Gate, routes []Route) []R {
	p := g.engine.Policy().With(g.engine.Schema())
	list := make([]R, len(routes))
	for i, route := range sorted(routes) {
		names, passers := []string{}, append([]string{}, policy.AppRoles(p)...)
		for _, guard := range route.Guards {
			if !slices.Contains(names, guard.name()) {
				names = append(names, guard.name())
			}
			passers = slices.DeleteFunc(passers, func(role string) bool { return guard.refuses(p.RoleRights(role, nil), route) })
		}
		list[i] = R{route.Method, route.Path, names, passers}
	}
	return list
}

func sorted(routes []Route) []Route {
	return slices.SortedStableFunc(slices.Values(routes), func(a, b Route) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), strings.Compare(a.Method, b.Method))
	})
}

func (guard *Guard) name() string {
	switch guard.Kind {
	case roles:
		return guard.demand.String()
	case permission:
		return "permission:" + guard.demand.String()
	case Me:
		return string(SignedIn)
	}
	return string(guard.Kind)
}

func (guard *Guard) refuses(member *policy.Rights, route Route) bool {
	switch guard.Kind {
	case roles, permission:
		return !guard.demand.MetBy(member)
	case Path: // the route's pattern is one of the paths that it serves
		return !member.Can(route.Path, route.Method)
	}
	return false
}

// Verify reports every problem of the routes in one error. If there is none, it
// stores the guards and applies an edit of the policy that waited for them.
func (g *Gate) Verify(routes []Route) error {
	err := g.rollout.Verify(context.Background(), func(pending *policy.Policy) error {
		var problems []error
		for _, route := range sorted(routes) {
			for _, problem := range g.problemsOf(route, pending) {
				problems = append(problems, fmt.Errorf("%s %s: %s", route.Method, route.Path, problem))
			}
		}
		if len(problems) > 0 {
			return fmt.Errorf("the routes are not safe to serve:\n%w", errors.Join(problems...))
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("rbackit: %w", err)
	}
	return nil
}

func (g *Gate) problemsOf(route Route, pending *policy.Policy) []string {
	problems := slices.Clone(route.Problems)
	if len(route.Guards) == 0 {
		problems = append(problems, "it has no guard; add one, or guard.Public if anyone may call it")
	}
	for _, guard := range route.Guards {
		if problem := guard.gate.unreadOrg(route); problem != "" && guard.Kind != Public && !slices.Contains(problems, problem) {
			problems = append(problems, problem)
		}
		if guard.Kind != roles && guard.Kind != permission {
			continue
		}
		p := pending
		if guard.gate.auth != g.auth {
			p = guard.gate.engine.Policy()
		}
		problems = append(problems, guard.demand.Problems(p.With(guard.gate.engine.Schema()))...)
	}
	return problems
}
