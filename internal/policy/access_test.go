package policy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

var tracker = &policy.Schema{Resources: map[string]policy.Resource{
	"projects":        {Scopes: []string{"public"}, Grants: true, Decided: true},
	"project_members": {In: []string{"projects"}, Decided: true},
	"issues":          {Scopes: []string{"own", "open"}, In: []string{"projects"}, Decided: true},
	"comments":        {Scopes: []string{"own"}, In: []string{"issues"}, Decided: true},
	"reports":         {},
}}

const trackerRules = `g, owner, member, *
g, member, guest, *
g, super_admin, guest, *
g, projects/lead, projects/reader, *
p, guest, *, reports, export:draft
p, member, *, projects, read:public
p, member, *, issues, update:open+own
p, owner, *, projects, *
p, owner, *, issues, update:own
p, projects/reader, *, issues, read
p, projects/reader, *, comments, create:own
p, projects/lead, *, issues, update
p, projects/lead, *, project_members, *
`

func spellAccess(a policy.Access) string {
	text := a.Org.String()
	for _, role := range a.RowRoles {
		text += fmt.Sprintf(" %s/%s=%s", role.Resource, role.Name, role.Rows)
	}
	return text
}

func TestAccess(t *testing.T) {
	p := policyOf(t, modelWith(t), trackerRules)
	member := func(roles ...string) policy.Holder { return policy.Holder{Roles: roles} }
	inOneOrg := []policy.Rule{policy.Permit("projects/auditor", "acme", "comments", "read")}
	for _, c := range []struct {
		name             string
		holder           policy.Holder
		resource, action string
		want             string
	}{
		{"a defined scope", member("member"), "projects", "read", "public"},
		{"two scopes at once", member("member"), "issues", "update", "own+open projects/lead=all"},
		{"a wider scope takes in a narrower", member("owner"), "issues", "update", "own projects/lead=all"},
		{"an inherited row role", member("guest"), "issues", "read", "none projects/lead=all projects/reader=all"},
		{"a scope two levels down", member("guest"), "comments", "create", "none projects/lead=own projects/reader=own"},
		{"a suffix that is no scope", member("guest"), "reports", "export", "none"},
		{"that plain action", member("guest"), "reports", "export:draft", "all"},
		{"a global role is no membership", policy.Holder{Global: []string{"super_admin"}}, "issues", "read", "none"},
		{"a row role claimed for the whole org", member("projects/lead"), "issues", "update", "none"},
		{"one org's row role", policy.Holder{Roles: []string{"guest"}, OrgRules: inOneOrg}, "comments", "read", "none projects/auditor=all"},
		{"the same in another org", member("guest"), "comments", "read", "none"},
	} {
		for how, g := range map[string]*policy.Rights{"policy": p.With(tracker).Rights(c.holder), "grant": p.Rights(c.holder).With(tracker)} {
			if got := spellAccess(g.Access(c.resource, c.action)); got != c.want {
				t.Errorf("%s, with the schema on the %s: got %q, want %q", c.name, how, got, c.want)
			}
		}
	}
	if got := p.RoleRights("member", nil).Rows("projects", "read"); !got.None() {
		t.Errorf("without a schema, read:public gives %s", got)
	}
}

func TestADenyOfTheCallersOwnOutweighsARowRole(t *testing.T) {
	p := policyOf(t, modelWithDeny(t), `g, owner, guest, *
g, owner, member, *
p, member, *, issues, create, allow
p, guest, *, issues, delete, deny
p, projects/lead, *, issues, *, allow
`).With(tracker)
	for role, want := range map[string]string{"guest": "none", "member": "none projects/lead=all"} {
		if got := spellAccess(p.RoleRights(role, nil).Access("issues", "delete")); got != want {
			t.Errorf("%s: got %q, want %q", role, got, want)
		}
	}
}

func TestRowRolePermissions(t *testing.T) {
	g := policyOf(t, modelWith(t), trackerRules+"p, projects/reader, *, *, watch").With(tracker).RoleRights("guest", nil)
	if got := g.RowRoles("projects"); !slices.Equal(got, []string{"lead", "reader"}) {
		t.Errorf("row roles: %v", got)
	}
	held, ok := g.RowRolePermissions("projects", "reader")
	var got []policy.Permission
	for _, h := range held {
		got = append(got, h.On(h.Rows)...)
	}
	const want = "[comments:create:own comments:watch issues:read issues:watch project_members:watch projects:watch]"
	if !ok || fmt.Sprint(got) != want {
		t.Errorf("a reader has %v, want %s", got, want)
	}
	if held, _ := g.RowRolePermissions("projects", "lead"); !slices.ContainsFunc(held, func(h policy.Holding) bool { return h.String() == "project_members:*" }) {
		t.Errorf("nothing stands for a lead's unnamed actions in %v", held)
	}
	if _, ok := g.RowRolePermissions("projects", "owner"); ok {
		t.Error("an org role counts as a row role")
	}
}

func TestCoversKnowsThatMoreScopesAreFewerRows(t *testing.T) {
	p := policyOf(t, modelWith(t), trackerRules).With(tracker)
	with := func(action string) *policy.Rights {
		return p.RoleRights("local", []policy.Rule{policy.Permit("local", "acme", "issues", action)})
	}
	for _, c := range []struct {
		holds, grants string
		want          bool
	}{
		{"update", "update:own+open", true},
		{"update:own", "update:own+open", true},
		{"update:open+own", "update:own+open", true},
		{"update:own+open", "update:own", false},
		{"update:open", "update:own", false},
		{"export:a", "export:a+b", false},
	} {
		if got := with(c.holds).Covers(with(c.grants)); got != c.want {
			t.Errorf("%s covers %s: %t", c.holds, c.grants, got)
		}
	}
}

func TestNarrow(t *testing.T) {
	p := policyOf(t, modelWith(t), trackerRules).With(tracker)
	owner := p.RoleRights("owner", nil)
	for _, c := range []struct{ only, resource, action, want string }{
		{"", "projects", "read", "none"},
		{"projects:read", "projects", "read", "all"},
		{"projects:read", "projects", "delete", "none"},
		{"projects:read", "project", "read", "none"},
		{"projects:*", "projects", "delete", "all"},
		{"*:read", "issues", "read", "none projects/lead=all projects/reader=all"},
		{"projects:read:public", "projects", "read", "public"},
		{"projects:read:public", "projects", "read:public", "all"},
		{"issues:update:open", "issues", "update", "own+open projects/lead=open"},
		{"issues:delete", "issues", "delete", "none"},
		{"reports:export", "reports", "export:draft", "none"},
		{"openid projects", "projects", "read", "none"},
	} {
		if got := spellAccess(owner.Narrow(strings.Fields(c.only)).Access(c.resource, c.action)); got != c.want {
			t.Errorf("only %q, %s:%s: got %q, want %q", c.only, c.resource, c.action, got, c.want)
		}
	}
	key := owner.Narrow(policy.Only{"projects:read", "reports:*"})
	if got := fmt.Sprint(key.Permissions()); got != "[projects:read reports:export:draft]" {
		t.Errorf("the key has %s", got)
	}
	if key.Has("guest") || !owner.Narrow(policy.Only{"*:*"}).Has("guest") {
		t.Error("a narrowed caller must hold roles with *:* and only with it")
	}
	if !key.Covers(p.RoleRights("guest", nil)) || key.Covers(p.RoleRights("member", nil)) {
		t.Error("the key must cover a guest, who has less, and not a member, who has more")
	}
}

func TestANarrowedGrantIsTheIntersection(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 13))
	pick := func(words ...string) string { return words[random.IntN(len(words))] }
	p := policyOf(t, modelWith(t), trackerRules).With(tracker)
	for range 2000 {
		var only policy.Only
		for range 3 {
			only = append(only, pick("issues", "projects", "comments", "*")+":"+pick("read", "update", "update:own", "update:open", "read:public", "*:own"))
		}
		g, resource, action := p.RoleRights(pick("owner", "member", "guest"), nil), pick("issues", "projects", "comments"), pick("read", "update", "create")
		got, whole, limit := g.Narrow(only).Rows(resource, action), g.Rows(resource, action), only.Rows(tracker, resource, action)
		// A row is known by the scopes that it is in.
		for _, row := range []policy.Scope{{"none"}, {"own"}, {"open"}, {"public"}, {"own", "open"}, {"own", "public"}} {
			one := policy.RowSet{Scopes: []policy.Scope{row}}
			if got.Includes(one) != (whole.Includes(one) && limit.Includes(one)) {
				t.Fatalf("%v with only %v, %s:%s: %s is not what %s and %s share", g.Names(), only, resource, action, got, whole, limit)
			}
		}
	}
}

func TestWarmAnswersAllocateNothing(t *testing.T) {
	g := policyOf(t, modelWith(t), trackerRules).RoleRights("member", nil)
	if n := testing.AllocsPerRun(10, func() {
		g.With(tracker).Access("issues", "update")
		g.Can("issues", "unnamed")
		g.Permissions()
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestCheckAgainstTheModels(t *testing.T) {
	for _, c := range []struct{ rule, fault, warning string }{
		{rule: ""},
		{rule: "p, project/triager, *, issues, delete", fault: `did you mean "projects/triager"?`},
		{rule: "p, issues/watcher, *, issues, read", fault: `"issues" has no grant table`},
		{rule: "p, projects/lead, *, reports, read", fault: "this rule admits nobody"},
		{rule: "g, owner, projects/lead, *", fault: "only a grant table can give"},
		{rule: "g, user:1, projects/lead, acme", fault: "only a grant table can give"},
		{rule: "g, projects/lead, member, *", fault: "cannot inherit"},
		{rule: "p, guest, *, projects, read:pubic", fault: `did you mean "public"?`},
		{rule: "p, guest, *, issues, close:opne", fault: `did you mean "open"?`},
		{rule: "p, guest, *, projects, update:own", fault: `no field tagged for the scope "own"`},
		{rule: "p, guest, *, issues, read:mine", fault: `scope "mine" is not known; issues has own, open`},
		{rule: "p, guest, *, issues, read:summary # sic"},
		{rule: "p, guest, *, projects, request:publish"},
		{rule: "p, guest, *, issues, build:c++"},
		{rule: "p, guest, *, issues, close:open+onw", fault: `scope "onw" is not known`},
		{rule: "p, guest, *, wikis, read:public", warning: "wikis has no model"},
	} {
		f := parsed(t, modelWith(t), trackerRules+c.rule)
		warnings, err := policyfile.Check(policy.Unranked(modelWith(t), f.Rules).With(tracker), f)
		if (err != nil) != (c.fault != "") || err != nil && (!strings.Contains(err.Error(), c.fault) || !strings.HasPrefix(err.Error(), "policy.csv:14: ")) {
			t.Errorf("%s: error %v, want %q", c.rule, err, c.fault)
		}
		if got := spelt(warnings); (got != "") != (c.warning != "") || !strings.Contains(got, c.warning) {
			t.Errorf("%s: warnings %q, want %q", c.rule, got, c.warning)
		}
	}
}

func TestProblemsOfAGuard(t *testing.T) {
	renamed := &policy.Schema{Resources: map[string]policy.Resource{"app_notes": {Decided: true, DefaultName: "notes"}}}
	p := policyOf(t, modelWith(t), trackerRules+"p, guest, *, notes, read\np, guest, *, wikis, read:own").With(policy.MergeSchemas(tracker, renamed))
	require := func(resource, action string) policy.Demand {
		return policy.Demand{Permission: policy.Permission{Resource: resource, Action: action}}
	}
	for _, c := range []struct {
		demand policy.Demand
		want   string
	}{
		{require("issues", "read"), ""},
		{require("issues", "update:open"), ""},
		{require("issues", "update:opne"), "no rule names"},
		{require("notes", "read"), `"app_notes"`},
		{require("wikis", "read"), "a scope that no model enforces"},
		{policy.Demand{Roles: []string{"projects/lead"}}, "held on single rows"},
	} {
		if got := strings.Join(c.demand.Problems(p), "\n"); (got != "") != (c.want != "") || !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.demand, got, c.want)
		}
	}
	if found := p.Check(nil); len(found) != 1 || !strings.Contains(found[0].Message, `no rule names "app_notes"`) {
		t.Errorf("findings: %v", found)
	}
}
