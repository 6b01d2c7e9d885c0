package main

import (
	"fmt"
	"strings"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/cedar-policy/cedar-go"
)

// A decider answers a question.
type decider func(q *question) bool

func casbinModel(rule, matcher string) model.Model {
	return need(model.NewModelFromString(fmt.Sprintf(`
[request_definition]
r = sub, dom, obj, act
[policy_definition]
p = %s
[role_definition]
g = _, _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = %s`, rule, matcher)))
}

// loadLinks gives each org its own inheritance, which spares Casbin a domain pattern.
func loadLinks(e *casbin.Enforcer) {
	for i := range *orgs * membersPerOrg {
		m := memberAt(i)
		check(e.GetModel().AddPolicy("g", "g", []string{m.user, roles[m.level], m.org}))
		for level := 1; i%membersPerOrg == 0 && level < len(roles); level++ {
			check(e.GetModel().AddPolicy("g", "g", []string{roles[level], roles[level-1], m.org}))
		}
	}
	check(e.BuildRoleLinks())
}

// casbinPerOrg copies the rules into every org.
func casbinPerOrg() decider {
	e := need(casbin.NewEnforcer(casbinModel("sub, dom, obj, act", "g(r.sub, p.sub, r.dom) && r.dom == p.dom && r.obj == p.obj && r.act == p.act")))
	for org := range *orgs {
		for _, p := range permissions {
			check(e.GetModel().AddPolicy("p", "p", []string{roles[p.level], memberAt(org * membersPerOrg).org, p.resource, p.action}))
		}
	}
	loadLinks(e)
	return func(q *question) bool { return need(e.Enforce(q.user, q.org, q.resource, q.action)) }
}

// tunedModel holds the rules once and makes the cheap comparisons first.
func tunedModel() model.Model {
	return casbinModel("sub, obj, act", "r.obj == p.obj && r.act == p.act && g(r.sub, p.sub, r.dom)")
}

func loadTuned(e *casbin.Enforcer) {
	for _, p := range permissions {
		check(e.GetModel().AddPolicy("p", "p", []string{roles[p.level], p.resource, p.action}))
	}
	loadLinks(e)
}

func casbinTuned() decider {
	e := need(casbin.NewEnforcer(tunedModel()))
	loadTuned(e)
	return func(q *question) bool { return need(e.Enforce(q.user, q.org, q.resource, q.action)) }
}

func casbinCached() decider {
	e := need(casbin.NewSyncedCachedEnforcer(tunedModel()))
	loadTuned(e.Enforcer)
	return func(q *question) bool { return need(e.Enforce(q.user, q.org, q.resource, q.action)) }
}

// cedarGo has one policy for each role. Users are direct members of the group
// of every role that they hold, and actions of their role's group, so that no
// look-up walks a hierarchy.
func cedarGo() decider {
	uid := func(kind, id string) cedar.EntityUID {
		return cedar.NewEntityUID(cedar.EntityType(kind), cedar.String(id))
	}
	var text strings.Builder
	for _, role := range roles {
		fmt.Fprintf(&text, "permit (principal, action in Action::%q, resource) when { principal in resource.%[1]s };\n", role)
	}
	policies := need(cedar.NewPolicySetFromBytes("bench.cedar", []byte(text.String())))
	entities, actions := cedar.EntityMap{}, map[[2]string]cedar.EntityUID{}
	for _, p := range permissions {
		action := uid("Action", p.resource+":"+p.action)
		actions[[2]string{p.resource, p.action}] = action
		entities[action] = cedar.Entity{UID: action, Parents: cedar.NewEntityUIDSet(uid("Action", roles[p.level]))}
	}
	for i := range *orgs * membersPerOrg {
		m := memberAt(i)
		groups, attributes := make([]cedar.EntityUID, len(roles)), cedar.RecordMap{}
		for level, role := range roles {
			groups[level] = uid("Group", m.org+"/"+role)
			attributes[cedar.String(role)] = groups[level]
		}
		user, org := uid("User", m.user), uid("Org", m.org)
		entities[user] = cedar.Entity{UID: user, Parents: cedar.NewEntityUIDSet(groups[:m.level+1]...)}
		entities[org] = cedar.Entity{UID: org, Attributes: cedar.NewRecord(attributes)}
	}
	return func(q *question) bool {
		decision, _ := cedar.Authorize(policies, entities, cedar.Request{
			Principal: uid("User", q.user), Action: actions[[2]string{q.resource, q.action}], Resource: uid("Org", q.org),
		})
		return decision == cedar.Allow
	}
}

// floor is two map look-ups and a bit test, with no locking, bound or revocation.
func floor() decider {
	bits, masks := map[[2]string]uint64{}, make([]uint64, len(roles))
	for i, p := range permissions {
		bits[[2]string{p.resource, p.action}] = 1 << i
		for level := p.level; level < len(roles); level++ {
			masks[level] |= 1 << i
		}
	}
	held := map[[2]string]uint64{}
	for i := range *orgs * membersPerOrg {
		m := memberAt(i)
		held[[2]string{m.org, m.user}] = masks[m.level]
	}
	return func(q *question) bool {
		return held[[2]string{q.org, q.user}]&bits[[2]string{q.resource, q.action}] != 0
	}
}
