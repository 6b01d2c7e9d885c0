package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
)

// A route is an entry of an app's route list.
type route struct {
	Method string   `json:"method"`
	Path   string   `json:"path"`
	Guards []string `json:"guards"`

	demands []policy.Demand
}

type affectedRoute struct {
	Method string   `json:"method"`
	Path   string   `json:"path"`
	Opens  []string `json:"opensTo"`
	Closes []string `json:"closesTo"`
	Nobody bool     `json:"nobodyPasses"`
}

func readRoutes(path string) ([]route, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	var routes []route
	if err := json.Unmarshal([]byte(text), &routes); err != nil {
		return nil, fmt.Errorf(`%s: this is not a route list, a JSON array of {"method", "path", "guards"}: %w`, path, err)
	}
	for i, r := range routes {
		if r.Method == "" || r.Path == "" {
			return nil, fmt.Errorf("%s: route %d needs a method and a path", path, i+1)
		}
		for _, guard := range r.Guards {
			if slices.Contains([]string{"public", "signed-in", "member", "any-org"}, guard) {
				continue // no rule decides these
			}
			demand, ok := demandOf(guard)
			if guard == "path" {
				demand, ok = policy.Demand{Permission: policy.Permission{Resource: r.Path, Action: r.Method}}, true
			}
			if !ok {
				return nil, fmt.Errorf("%s: %s %s has the unknown guard %q", path, r.Method, r.Path, guard)
			}
			routes[i].demands = append(routes[i].demands, demand)
		}
	}
	return routes, nil
}

func demandOf(guard string) (policy.Demand, bool) {
	kind, rest, _ := strings.Cut(guard, ":")
	if kind == "role" {
		return policy.Demand{Roles: strings.Split(rest, "|")}, rest != ""
	}
	// The last colon parts the action from the resource, unless a scope with a built-in name follows it.
	colon := strings.LastIndexByte(rest, ':')
	first, _, _ := strings.Cut(rest[colon+1:], "+")
	if before := strings.LastIndexByte(rest[:max(colon, 0)], ':'); before > 0 && builtIn([]string{first}) {
		colon = before
	}
	if kind != "permission" || colon <= 0 {
		return policy.Demand{}, false
	}
	return policy.Demand{Permission: policy.Permission{Resource: rest[:colon], Action: rest[colon+1:]}}, true
}

// passers returns the roles of p that get through every guard of r.
func (r route) passers(p *policy.Policy) []string {
	roles := policy.AppRoles(p)
	if p.Top == "" {
		roles = p.Roles()
	}
	return slices.DeleteFunc(roles, func(role string) bool {
		return slices.ContainsFunc(r.demands, func(d policy.Demand) bool { return !d.MetBy(p.RoleRights(role, nil)) })
	})
}

func routeChanges(path string, old, next *policy.Policy) ([]affectedRoute, error) {
	routes, err := readRoutes(path)
	affected := []affectedRoute{}
	for _, r := range routes {
		if len(r.demands) == 0 {
			continue
		}
		before, after := r.passers(old), r.passers(next)
		a := affectedRoute{r.Method, r.Path, missingFrom(before, after), missingFrom(after, before), len(after) == 0}
		if len(a.Opens)+len(a.Closes) > 0 {
			affected = append(affected, a)
		}
	}
	return affected, err
}

// missingFrom returns the roles that have does not hold.
func missingFrom(have, roles []string) []string {
	return list(slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return slices.Contains(have, role) }))
}
