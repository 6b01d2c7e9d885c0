package httpguard

import (
	"cmp"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/httpauth"
)

type middleware = func(http.Handler) http.Handler

// A place is how far a request has come on its way to a route.
type place struct {
	method, path string
	stripped     string   // the start of the path that StripPrefix has cut off
	chiPath      string   // the patterns that chi has matched, whose parameters stay
	muxPath      string   // the pattern of the last ServeMux, which forgets those of the one before
	params       []string // of every pattern so far
	steps        []step
}

// A step is a guard on the way to a route, and the parameters that it can read.
type step struct {
	*guarded
	params []string
}

func (p place) behind(h *guarded) place {
	p.steps = append(slices.Clip(p.steps), step{h, httpauth.ParamsOf(p.chiPath + p.muxPath)})
	return p
}

// behindAny adds the guards among middlewares. It calls none of the others.
func (p place) behindAny(middlewares []middleware) place {
	g := new(Guard)
	guards := []middleware{guarded{}.before, g.RequirePath, g.Public, g.SignedIn, g.Member, g.InAnyOrg}
	for _, m := range middlewares {
		if slices.ContainsFunc(guards, func(guard middleware) bool { return address(guard) == address(m) }) {
			p = p.behind(m(nil).(*guarded))
		}
	}
	return p
}

func (p place) at(path string) place {
	p.path, p.params = path, slices.Concat(p.params, httpauth.ParamsOf(path))
	return p
}

// A walk follows the handlers from a router to each of its routes.
type walk struct {
	verifier *Guard
	routes   []httpauth.Route
	err      error
}

func (g *Guard) routesOf(router http.Handler) ([]httpauth.Route, error) {
	w := walk{verifier: g}
	w.visit(router, place{method: "*"})
	if len(w.routes) == 1 && w.routes[0].Path == "" {
		return nil, fmt.Errorf("rbackit: cannot list the routes of a %T; pass the *http.ServeMux or the chi router itself", router)
	}
	return w.routes, w.err
}

func (w *walk) visit(handler http.Handler, p place) {
	switch h := handler.(type) {
	case *guarded:
		w.visit(h.next, p.behind(h))
	case *http.ServeMux:
		w.visitMux(h, p)
	case http.HandlerFunc:
		w.visitFunc(h, p)
	default:
		if endpoint, middlewares := chiChain(h); endpoint != nil {
			w.visit(endpoint, p.behindAny(middlewares))
		} else if router := reflect.ValueOf(h); isChiRouter(router) {
			w.visitChi(router, p)
		} else {
			w.add(p)
		}
	}
}

func (w *walk) visitMux(mux *http.ServeMux, outer place) {
	entries, err := entriesOf(mux)
	w.err = cmp.Or(w.err, err)
	for pattern, next := range entries {
		p, fields := outer, strings.Fields(pattern)
		if len(fields) == 2 {
			switch method := fields[0]; {
			case p.method == "*" || p.method == "GET" && method == "HEAD":
				p.method = method
			case p.method != method && (p.method != "HEAD" || method != "GET"): // GET also serves HEAD
				continue // the outer route lets no such request through
			}
		}
		p.muxPath = fields[len(fields)-1]
		w.visit(next, p.at(p.stripped+p.muxPath))
	}
}

func (w *walk) visitFunc(f http.HandlerFunc, p place) {
	if prefix, next := strippedBy(f); next != nil {
		p.stripped += strings.TrimSuffix(prefix, "/")
		w.visit(next, p)
	} else if next := mountedBy(f); next != nil {
		w.visit(next, p)
	} else if address(f) == address(w.verifier.Me) {
		w.add(p.behind(&guarded{owner: w.verifier, guard: w.verifier.gate.Guard(httpauth.Me)}))
	} else {
		w.add(p)
	}
}

func (w *walk) add(p place) {
	route := httpauth.Route{Method: p.method, Path: p.path, Params: p.params, Problems: p.missedOrg()}
	for _, s := range p.steps {
		route.Guards = append(route.Guards, s.guard)
	}
	w.routes = append(w.routes, route)
}

// missedOrg reports a guard that cannot read the org in the path, and so would
// take another. SignedIn and InAnyOrg decide nothing by it, and may leave it to a later guard.
func (p place) missedOrg() []string {
	var problems []string
	for i, s := range p.steps {
		param := s.owner.gate.OrgParam(p.params)
		if param == "" || s.guard.Kind == httpauth.Public {
			continue
		}
		helpers := p.steps[:i+1] // a guard keeps the org that an earlier one found
		if s.guard.Kind.IgnoresOrg() {
			helpers = p.steps
		}
		if slices.ContainsFunc(helpers, func(other step) bool {
			return other.guard.Kind != httpauth.Public && other.owner.gate.SharesSessions(s.owner.gate) && slices.Contains(other.params, param)
		}) {
			continue
		}
		if slices.Contains(httpauth.ParamsOf(p.chiPath+p.muxPath), param) {
			problems = append(problems, "a guard runs before {"+param+"} is matched, so it checks another org; put it on the route")
		} else {
			problems = append(problems, "the inner ServeMux forgets {"+param+"}, so its guard checks another org; write it in the inner pattern too")
		}
	}
	return slices.Compact(problems)
}
