package orgscope_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A node is a row as the plain evaluation below sees it.
type node struct {
	resource string
	id       uint
	org      string
	in       *node
	open     bool   // or public
	user     string // its owner or assignee
}

type roleGrant struct {
	on               *node
	user, team, role string
	expires          *time.Time
}

type rule struct {
	role, resource, action string
	scopes                 []string
}

// A universe is a random policy with random rows and grants.
type universe struct {
	rules  []rule
	nodes  []*node
	grants []roleGrant
}

var (
	memberRoles = map[string][]string{"ada": {"admin", "member", "guest"}, "lea": {"member", "guest"}, "mel": {"member", "guest"}, "gus": {"guest"}}
	members     = slices.Sorted(maps.Keys(memberRoles))
	verbs       = []string{"read", "update", "delete", "close"}
	scopesOf    = map[string][]string{"projects": {"public"}, "issues": {"open", "assigned"}, "comments": {"own", "open"}, "dirs": {"public"}}
	// Of each ladder, a role has all that the next one has.
	ladders     = map[string][]string{"projects": {"lead", "reader"}, "dirs": {"manager", "viewer"}, "files": {"viewer"}}
	contents    = map[string][]string{"projects": {"projects", "issues", "comments", "project_members"}, "dirs": {"dirs", "files", "dir_shares", "file_shares"}, "files": {"files", "file_shares"}}
	grantTables = map[string]string{"projects": "project_members", "dirs": "dir_shares", "files": "file_shares"}
)

func randomUniverse(r *rand.Rand) *universe {
	u := &universe{}
	permit := func(role string, resources []string, odds int) {
		u.rules = append(u.rules, rule{role: role, resource: resources[0], action: "archive"}) // so that each role exists
		for _, resource := range resources {
			for _, action := range []string{"read", "read", "create", "update", "delete", "close"} {
				if r.IntN(odds) == 0 {
					scopes := slices.DeleteFunc(slices.Clone(scopesOf[resource]), func(string) bool { return r.IntN(2) == 0 })
					u.rules = append(u.rules, rule{role, resource, action, scopes})
				}
			}
		}
	}
	all := slices.Concat(contents["projects"], contents["dirs"])
	permit("admin", all, 2)
	permit("member", all, 3)
	permit("guest", all, 12)
	for _, resource := range slices.Sorted(maps.Keys(ladders)) {
		for _, role := range ladders[resource] {
			permit(resource+"/"+role, contents[resource], 2)
		}
	}
	for _, resource := range all {
		u.rules = append(u.rules, rule{role: "owner", resource: resource, action: "close"})
	}

	add := func(resource string, count int, container string, optional bool) {
		for i := range count {
			n := &node{resource: resource, id: uint(i + 1), org: pick(r, "a", "a", "a", "a", "b"), open: r.IntN(2) == 0, user: pick(r, members...)}
			if outer := u.of(container); len(outer) > 0 && (!optional || r.IntN(4) > 0) {
				n.in = pick(r, outer...)
				n.org = n.in.org
			}
			u.nodes = append(u.nodes, n)
		}
	}
	add("projects", 5, "", false)
	add("issues", 8, "projects", false)
	add("comments", 8, "issues", false)
	add("dirs", 10, "dirs", true)
	add("files", 8, "dirs", true)
	if top, inner := u.of("dirs")[0], pick(r, u.of("dirs")...); r.IntN(3) == 0 && top.org == inner.org {
		top.in = inner // often a cycle
	}
	for _, n := range u.nodes {
		for _, user := range members {
			if roles := ladders[n.resource]; roles != nil && r.IntN(4) == 0 {
				g := roleGrant{on: n, user: user, role: pick(r, roles...)}
				if n.resource == "projects" {
					if g.expires = pick(r, nil, nil, &soon, &past); r.IntN(4) == 0 {
						g.user, g.team = "", pick(r, "of ", "of ", "OF ")+user
					}
				}
				u.grants = append(u.grants, g)
			}
		}
	}
	return u
}

// scopeContainers lets the lowest roles read containers only in a scope, which makes for the longest conditions.
func (u *universe) scopeContainers() {
	scoped := []rule{{"guest", "dirs", "read", []string{"public"}}, {"dirs/viewer", "dirs", "read", []string{"public"}}, {"guest", "projects", "read", []string{"public"}},
		{"guest", "files", "read", nil}, {"guest", "issues", "read", []string{"open"}}, {"member", "issues", "read", nil}, {"projects/reader", "issues", "read", nil}}
	u.rules = append(slices.DeleteFunc(u.rules, func(r rule) bool {
		return r.action == "read" && slices.ContainsFunc(scoped, func(s rule) bool { return s.resource == r.resource && (s.role == r.role || r.role == "member") })
	}), scoped...)
}

func (u *universe) of(resource string) []*node {
	return slices.DeleteFunc(slices.Clone(u.nodes), func(n *node) bool { return n.resource != resource })
}

func (u *universe) policy() string {
	text := "g, owner, admin, *\ng, admin, member, *\ng, member, guest, *\ng, projects/lead, projects/reader, *\ng, dirs/manager, dirs/viewer, *\np, super_admin, *, costs, read\n"
	for _, rule := range u.rules {
		action := strings.TrimSuffix(rule.action+":"+strings.Join(rule.scopes, "+"), ":")
		if line := fmt.Sprintf("p, %s, *, %s, %s\n", rule.role, rule.resource, action); !strings.Contains(text, line) {
			text += line
		}
	}
	return text
}

// gives reports whether a rule of one of the roles lets user do action on n.
func (u *universe) gives(roles []string, user, action string, n *node) bool {
	outside := func(scope string) bool {
		switch {
		case scope == "own" || scope == "assigned":
			return n.user != user
		case n.resource == "comments":
			return !n.in.open
		}
		return !n.open
	}
	return slices.ContainsFunc(u.rules, func(r rule) bool {
		return slices.Contains(roles, r.role) && r.resource == n.resource && r.action == action && !slices.ContainsFunc(r.scopes, outside)
	})
}

func (g roleGrant) roles() (roles []string) {
	ladder := ladders[g.on.resource]
	for _, name := range ladder[slices.Index(ladder, g.role):] {
		roles = append(roles, g.on.resource+"/"+name)
	}
	return roles
}

func (n *node) andAbove() (chain []*node) {
	for ; n != nil && !slices.Contains(chain, n); n = n.in {
		chain = append(chain, n)
	}
	return chain
}

// may is the plain evaluation. below lists the rows whose container n is being asked about as.
func (u *universe) may(user, action string, n *node, below ...*node) bool {
	if n.org != "a" {
		return false
	}
	for _, g := range u.grants {
		if (g.user == user || g.team == "of "+user) && g.expires != &past && slices.Contains(n.andAbove(), g.on) && u.gives(g.roles(), user, action, n) {
			return true
		}
	}
	if slices.Contains(below, n) { // a cycle has no top, so only whoever reads every folder reads it
		return u.gives(memberRoles[user], user, "read", &node{resource: "dirs"})
	}
	if action == "read" {
		below = append(below, n)
	}
	return u.gives(memberRoles[user], user, action, n) && (n.in == nil || u.may(user, "read", n.in, below...))
}

func (n *node) row() any {
	var in *uint
	if n.in != nil {
		in = &n.in.id
	}
	switch n.resource {
	case "projects":
		return &Project{ID: n.id, OrgID: n.org, Public: n.open}
	case "issues":
		return &Issue{ID: n.id, OrgID: n.org, ProjectID: *in, State: map[bool]string{true: "open", false: "closed"}[n.open]}
	case "comments":
		return &Comment{ID: n.id, IssueID: *in, Author: n.user}
	case "dirs":
		return &Dir{ID: n.id, OrgID: n.org, ParentID: in, Name: map[bool]string{true: "public", false: "private"}[n.open]}
	}
	return &File{ID: n.id, OrgID: n.org, DirID: in}
}

func (g roleGrant) row() any {
	switch g.on.resource {
	case "projects":
		return &ProjectMember{ProjectID: g.on.id, UserID: g.user, TeamID: g.team, Role: g.role, ExpiresAt: g.expires}
	case "dirs":
		return &DirShare{OrgID: g.on.org, DirID: g.on.id, UserID: g.user, Role: g.role}
	}
	return &FileShare{FileID: g.on.id, UserID: g.user, Role: g.role}
}

// load replaces the world's rows and its policy.
func (u *universe) load(t *testing.T, w *world, plugin *orgscope.Plugin) {
	must(t, w.bare.Transaction(func(tx *gorm.DB) error {
		for _, model := range sharingModels() {
			must(t, tx.Unscoped().Where("1 = 1").Delete(model).Error)
		}
		for _, n := range u.nodes {
			if must(t, tx.Create(n.row()).Error); n.resource == "issues" && n.user != "" {
				must(t, tx.Create(&IssueAssignee{n.id, n.user}).Error)
			}
		}
		for _, g := range u.grants {
			must(t, tx.Create(g.row()).Error)
		}
		for _, table := range []string{"projects", "issues", "comments", "dirs", "files"} {
			if tx.Name() == "postgres" {
				must(t, tx.Exec("SELECT setval('"+table+"_id_seq', 1000)").Error)
			}
		}
		return nil
	}))
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte(u.policy()), 0o600))
	store, err := gormstore.Open(testdb.SQLite(t).Open(t))
	must(t, err)
	w.startOn(t, rbackit.Config{PolicyFile: file, Store: store, Plugins: []rbackit.Plugin{plugin}})
	for user, roles := range memberRoles {
		must(t, w.auth.AddMember(w.as(t, "job"), user, roles[0]))
		must(t, w.auth.SetTeams(w.as(t, "job"), user, "of "+user, "idle"))
	}
}
