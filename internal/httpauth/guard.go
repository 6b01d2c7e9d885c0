package httpauth

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
)

// Kind is a kind of guard. Its text names the guard in a list of routes.
type Kind string

// The kinds of guard.
const (
	Public     Kind = "public"
	SignedIn   Kind = "signed-in"
	Member     Kind = "member"
	InAnyOrg   Kind = "any-org"
	Path       Kind = "path"
	Me         Kind = "me"
	roles      Kind = "role"
	permission Kind = "permission"
)

// IgnoresOrg reports whether the guard decides the same in every org.
func (k Kind) IgnoresOrg() bool { return k == SignedIn || k == InAnyOrg }

// Guard is one condition on a route.
type Guard struct {
	Kind   Kind
	gate   *Gate
	demand policy.Demand       // of Roles and Require
	passed []policy.Permission // its permission, as a list that every request can share
}

// Guard returns a guard of a kind that takes no arguments.
func (g *Gate) Guard(kind Kind) *Guard { return &Guard{Kind: kind, gate: g} }

// Roles returns a guard that asks for one of names.
func (g *Gate) Roles(names []string) *Guard {
	return g.demanding(roles, policy.Demand{Roles: append([]string{}, names...)})
}

// Require returns a guard that asks for a permission.
func (g *Gate) Require(resource, action string) *Guard {
	return g.demanding(permission, policy.Demand{Permission: policy.Permission{Resource: resource, Action: action}})
}

func (g *Gate) demanding(kind Kind, demand policy.Demand) *Guard {
	g.rollout.Expect(demand)
	return &Guard{Kind: kind, gate: g, demand: demand, passed: []policy.Permission{demand.Permission}}
}

// Check signs r in and decides. It returns the session, if there is one, even
// with a refusal. It is not for a Public guard, which signs nobody in.
func (guard *Guard) Check(r Request) (*Session, error) {
	g := guard.gate
	s, err := g.signIn(r, guard.Kind)
	if err != nil {
		return s, err
	}
	who := s.Caller()
	admitted, someRows, err := guard.admits(r.Request, who)
	if err != nil {
		return s, err
	}
	g.engine.Count(admitted)
	if !admitted {
		return s, g.refuse(who, guard.action(r.Request), guard.onlyPlanRefuses(r.Request, who))
	}
	if guard.Kind != permission {
		return s, nil
	}
	if s == r.Earlier {
		s = g.newSession(r.Request)
		s.ctx.Actor = *who
	}
	if earlier := who.Passed; len(earlier) > 0 {
		s.ctx.Actor.Passed = slices.Concat(earlier, guard.passed)
	} else {
		s.ctx.Actor.Passed = guard.passed
	}
	if someRows {
		s.ctx.Actor.Limits = append(slices.Clip(who.Limits), guard.demand.Permission)
	}
	return s, nil
}

// admits also reports whether the caller has the guard's permission on some rows only.
func (guard *Guard) admits(r *http.Request, who *actor.Actor) (admitted, someRows bool, err error) {
	engine := guard.gate.engine
	if who.Limited() && guard.Kind != permission && guard.Kind != Path && guard.Kind != Me {
		return false, false, nil // the other guards name no permission that Only could list
	}
	switch guard.Kind {
	case permission:
		wanted := guard.demand.Permission
		if who.Rights.Can(wanted.Resource, wanted.Action) {
			return true, who.Rights.MissesContainers(wanted.Resource), nil
		}
		schema := engine.Schema()
		access := who.Rights.With(schema).Access(wanted.Resource, wanted.Action)
		if !access.None() && !schema.Enforceable(wanted.Resource, access) {
			return false, false, policy.Unenforced(wanted)
		}
		return !access.None(), true, nil
	case Path:
		return mayRequest(who.Rights, r), false, nil
	case Me:
		admitted = who.Org == who.Asked
	case roles:
		admitted = guard.demand.MetBy(who.Rights)
	case SignedIn:
		admitted = !who.Service // its handlers count on a user
	case Member:
		admitted = who.Org != "" && (who.Member || who.Global || who.Service)
	case InAnyOrg:
		if admitted = who.Member || who.Global || who.Service && who.Org != ""; !admitted && !who.Service {
			admitted, err = engine.InAnyOrg(r.Context(), who.User)
		}
	}
	return admitted, false, err
}

// onlyPlanRefuses reports whether the caller, whom guard refuses, would pass in an org that is on no plan.
func (guard *Guard) onlyPlanRefuses(r *http.Request, who *actor.Actor) bool {
	if who.Rights.Plan() == "" {
		return false
	}
	free := *who
	free.Rights = who.Rights.WithoutPlan()
	admitted, _, _ := guard.admits(r, &free) // an error admits nobody
	return admitted
}

// mayRequest asks about each way in which the path may be read. A router or a file
// server may take /public/../admin for /admin, and a%2Fb for one segment or for two.
func mayRequest(rights *policy.Rights, r *http.Request) bool {
	clean := path.Clean(r.URL.Path)
	if strings.HasSuffix(r.URL.Path, "/") && clean != "/" {
		clean += "/"
	}
	readings := []string{r.URL.Path, clean}
	if r.URL.RawPath != "" {
		segments, _ := url.PathUnescape(keepEscapedSlashes.Replace(r.URL.RawPath)) // the server has unescaped it once
		readings = append(readings, segments)
	}
	return !slices.ContainsFunc(slices.Compact(readings), func(reading string) bool { return !rights.Can(reading, r.Method) })
}

var keepEscapedSlashes = strings.NewReplacer("%2F", "%252F", "%2f", "%252F")

// action is what an audit event says was refused.
func (guard *Guard) action(r *http.Request) string {
	switch guard.Kind {
	case roles, permission:
		return guard.demand.String()
	case Path:
		return r.URL.Path + ":" + r.Method
	case Me:
		return string(Member)
	}
	return string(guard.Kind)
}

// refuse audits the refusal of a signed-in caller, and returns their 403.
func (g *Gate) refuse(who *actor.Actor, action string, onlyForThePlan bool) error {
	event := who.Event(audit.AuthorizationFailed)
	event.Action = action
	if onlyForThePlan {
		event.Detail = rbackit.ErrPlanRequired.Message
	}
	g.engine.Audit(event)
	if onlyForThePlan {
		return rbackit.ErrPlanRequired
	}
	if who.Org != "" || who.Asked == "" {
		return rbackit.ErrForbidden
	}
	// The same for another's org as for one that does not exist.
	refused := &rbackit.Error{Status: http.StatusForbidden, Code: rbackit.ErrNoOrg.Code, Message: "You are not a member of this org"}
	if bad := ident.Check("org id", who.Asked); bad != nil {
		refused.Message += ": " + bad.Error()
	}
	return refused
}
