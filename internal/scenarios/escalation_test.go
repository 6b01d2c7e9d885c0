package scenarios_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casbin/casbin/v2"
	gormadapter "github.com/casbin/gorm-adapter/v3"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A matcherKind is a way to compare requests with rules, with cells that suit it.
type matcherKind struct {
	name, matcher      string
	deny               bool
	resources, actions []string // for rules
	objects, verbs     []string // for requests
}

func matcherKinds() []matcherKind {
	names := matcherKind{
		name: "exact", matcher: `(p.obj == "*" || r.obj == p.obj) && (p.act == "*" || r.act == p.act || keyMatch(r.act, p.act + ":*"))`,
		resources: []string{"posts", "posts", "files", "files", "notes", "*"}, actions: []string{"read", "export", "export:draft", "*"},
		objects: []string{"posts", "files", "notes", "other"}, verbs: []string{"read", "read:own", "export", "export:draft", "export:all", "other"},
	}
	paths := matcherKind{
		name: "keyMatch2", matcher: `keyMatch2(r.obj, p.obj) && (r.act == p.act || p.act == "*")`,
		resources: []string{"/posts/:id", "/posts/*", "/posts/1", "/posts/:id/notes", "/api/*", "/api/billing/*"}, actions: []string{"GET", "GET", "DELETE", "*"},
		objects: []string{"/posts/", "/posts/1", "/posts/2", "/posts/2/notes", "/posts/2/x", "/api/x", "/api/billing/1"}, verbs: []string{"GET", "DELETE", "PUT"},
	}
	regexps := paths
	regexps.name, regexps.matcher = "regexMatch", `keyMatch2(r.obj, p.obj) && regexMatch(r.act, p.act)`
	regexps.actions, regexps.verbs = []string{"GET", "^GET$", "GET|DELETE", "DELETE", ".*"}, []string{"GET", "GETS", "DELETE", "PUT"}
	globs := paths // a function that the kit cannot reason about
	globs.name, globs.matcher = "globMatch", `globMatch(r.obj, p.obj) && (r.act == p.act || p.act == "*")`
	globs.resources = []string{"/posts/*", "/posts/**", "/posts/?", "/api/**", "/api/billing/*"}
	kinds := []matcherKind{names, paths, regexps, globs}
	for _, kind := range kinds {
		kind.name, kind.deny = kind.name+" with deny", true
		kinds = append(kinds, kind)
	}
	return kinds
}

func (m matcherKind) model() string {
	cells, effect := "", ""
	if m.deny {
		cells, effect = ", eft", " && !some(where (p.eft == deny))"
	}
	return "[request_definition]\nr = sub, dom, obj, act\n[policy_definition]\np = sub, dom, obj, act" + cells +
		"\n[role_definition]\ng = _, _, _\n[policy_effect]\ne = some(where (p.eft == allow))" + effect +
		"\n[matchers]\nm = g(r.sub, p.sub, r.dom) && keyMatch(r.dom, p.dom) && " + m.matcher + "\n"
}

// open starts a kit on rules, which leave out "allow", in which admin manages members and roles.
func (m matcherKind) open(t *testing.T, rules ...string) (kit, *casbin.Enforcer) {
	t.Helper()
	text := "g, owner, admin, *\n"
	for _, rule := range append(rules, "p, admin, *, roles, update", "p, admin, *, members, create", "p, admin, *, members, update") {
		if m.deny && rule[0] == 'p' && !strings.HasSuffix(rule, ", deny") {
			rule += ", allow"
		}
		text += rule + "\n"
	}
	config := rbackit.Config{ModelFile: filepath.Join(t.TempDir(), "model.conf"), PolicyFile: filepath.Join(t.TempDir(), "policy.csv")}
	save(t, config.ModelFile, m.model())
	save(t, config.PolicyFile, text)
	k := open(t, testdb.SQLite(t).Open(t), config)
	must(t, k.CreateOrg(t.Context(), "acme", "founder"))
	must(t, k.AddMember(k.job(), "admin", "admin"))
	session := k.db.WithContext(t.Context())
	gormadapter.TurnOffAutoMigrate(session)
	adapter, err := gormadapter.NewAdapterByDB(session)
	must(t, err)
	stock, err := casbin.NewEnforcer(config.ModelFile, adapter)
	must(t, err)
	return k, stock
}

func TestAPatternIsGrantedOnlyByOneWhoHoldsAllOfIt(t *testing.T) {
	kinds := matcherKinds()
	k, _ := kinds[len(kinds)-2].open(t,
		"p, owner, *, /posts/:id, GET|DELETE", "p, owner, *, /posts/*, GET",
		"p, admin, *, /posts/:id, GET", "p, admin, *, /files/*, GET|PUT", "p, owner, *, /files/:id, PUT",
		"p, admin, *, /api/*, GET", "p, admin, *, /api/billing/*, .*, deny", "p, owner, *, /api/users/:id, GET")
	roles, err := k.Roles(k.job())
	must(t, err)
	admin := roles[1]
	for permission, want := range map[string]*rbackit.Error{
		"/posts/:id:GET":        nil,
		"/posts/:id:GET|DELETE": rbackit.ErrEscalation,
		"/posts/*:GET":          rbackit.ErrEscalation,
		"/files/:id:PUT":        nil,
		"/api/users/:id:GET":    nil,
		"/api/*:GET":            rbackit.ErrEscalation,
	} {
		t.Run(permission, func(t *testing.T) {
			wantErr(t, k.SetCustomRole(k.as("admin"), role("made", "", permission)), want)
			if listed := slices.Contains(admin.Permissions, permission); listed != (want == nil) {
				t.Errorf("listed among the admin's permissions: %t", listed)
			}
			at := strings.LastIndex(permission, ":")
			why, err := k.Explain(k.job(), "admin", permission[:at], permission[at+1:])
			must(t, err)
			is(t, "explained as allowed", why.Allowed, want == nil)
		})
	}
	// The deny rule comes along with the role that has it.
	must(t, k.SetCustomRole(k.as("admin"), role("deputy", "admin", "/api/*:GET")))
	if !k.can("admin", "/api/users", "GET") || k.can("admin", "/api/billing/\n", "GET") {
		t.Error("a line end in the path gets past the deny rule, or nothing does")
	}
}

func TestDroppingAnInheritedDenyIsGranting(t *testing.T) {
	kinds := matcherKinds()
	k, _ := kinds[len(kinds)/2].open(t, "g, admin, clerk, *", "g, admin, muzzled, *",
		"p, clerk, *, posts, *", "p, muzzled, *, posts, delete, deny")
	must(t, k.SetCustomRole(k.as("admin"), role("limits", "muzzled", "")))
	must(t, k.AddMember(k.as("admin"), "ann", "clerk", "limits"))
	wantErr(t, k.SetCustomRole(k.as("admin"), role("limits", "", "posts:read")), rbackit.ErrEscalation)
	must(t, k.SetCustomRole(k.as("admin"), role("limits", "muzzled", "posts:read")))
}

func TestNoSeriesOfGrantsGivesMoreThanTheGranterHas(t *testing.T) {
	for _, kind := range matcherKinds() {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			accepted, refused := 0, 0
			for seed := range uint64(5) {
				a, r := grantAtRandom(t, kind, world{Rand: rand.New(rand.NewPCG(seed, 10))})
				accepted, refused = accepted+a, refused+r
			}
			if accepted < 10 || refused < 10 {
				t.Errorf("%d grants were accepted and %d refused, which proves little", accepted, refused)
			}
		})
	}
}

// grantAtRandom lets admin, and those whom admin has made members, hand out roles.
func grantAtRandom(t *testing.T, kind matcherKind, w world) (accepted, refused int) {
	rules := []string{"g, admin, north, *", "g, admin, south, *"}
	var permissions []string
	for _, subject := range []string{"owner", "owner", "owner", "owner", "admin", "north", "south", "south"} {
		resource, action := w.pick(kind.resources...), w.pick(kind.actions...)
		rule := fmt.Sprintf("p, %s, *, %s, %s", subject, resource, action)
		if kind.deny && subject != "owner" && resource != "*" && w.IntN(4) == 0 {
			rule += ", deny"
		}
		rules, permissions = append(rules, rule), append(permissions, resource+":"+action)
	}
	k, stock := kind.open(t, rules...)
	roles, err := k.Roles(k.job())
	must(t, err)
	permissions = append(permissions, roles[0].Permissions...) // those that only the owner has
	users := []string{"admin", "ann", "bob"}
	allowed := func(user string) (requests []string) {
		for _, object := range kind.objects {
			for _, verb := range kind.verbs {
				ok, err := stock.Enforce("user:"+user, "acme", object, verb)
				if must(t, err); ok {
					requests = append(requests, verb+" "+object)
				}
			}
		}
		return requests
	}
	must(t, k.AddMember(k.job(), "ann", "south"))
	must(t, stock.LoadPolicy())
	held := map[string][]string{"admin": allowed("admin"), "ann": allowed("ann")}
	for range 30 {
		granter, user := w.pick("admin", "admin", "admin", "ann"), w.pick(users[1:]...)
		roles := slices.Compact([]string{w.pick("north", "south", "x", "y"), w.pick("admin", "south", "x", "y")})
		switch ctx := k.as(granter); w.IntN(5) {
		case 0:
			err = k.AddMember(ctx, user, roles...)
		case 1:
			err = k.SetRoles(ctx, user, roles...)
		default:
			err = k.SetCustomRole(ctx, role(w.pick("x", "y"), w.pick("", "", "north", "south", "x"), w.pick(permissions...)))
		}
		if errors.Is(err, rbackit.ErrEscalation) {
			refused++
		}
		if err != nil {
			continue
		}
		accepted++
		must(t, stock.LoadPolicy())
		granterHad := held[granter]
		for _, user := range users {
			now := allowed(user)
			for _, request := range now {
				if !slices.Contains(held[user], request) && !slices.Contains(granterHad, request) {
					links, _ := stock.GetGroupingPolicy()
					all, _ := stock.GetPolicy()
					t.Fatalf("%s gave %s %q, which Casbin refused to the granter\n%v\n%v", granter, user, request, links, all)
				}
			}
			held[user] = now
		}
	}
	return accepted, refused
}
