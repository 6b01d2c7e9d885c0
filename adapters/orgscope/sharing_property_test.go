package orgscope_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestSharingAgreesWithAPlainEvaluation(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
		plugin := sharingPlugin(w.db)
		use(t, w.db, plugin)
		w.db.DisableForeignKeyConstraintWhenMigrating = true
		must(t, w.db.AutoMigrate(sharingModels()...))
		seen, forms := map[string]int{}, &formLog{Interface: w.db.Logger, seen: map[string]bool{}}
		w.db.Logger = forms
		for seed := range uint64(rounds(3)) {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
				r := rand.New(rand.NewPCG(seed, uint64(len(where.Name))))
				u := randomUniverse(r)
				if seed%3 == 0 {
					u.scopeContainers()
				}
				u.load(t, w, plugin)
				for _, user := range members {
					comparison{t, u, r, w.db.WithContext(w.as(t, user)), user, seen, nil}.all()
				}
				user := pick(r, members...)
				key, only := randomKey(r)
				ctx, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{User: user, Org: "a", Via: "key", Only: only})
				must(t, err)
				comparison{t, u, r, w.db.WithContext(ctx), user, seen, key}.all()
				for range 4 {
					comparison{t, u, r, w.db.WithContext(rbackit.ForOrg(w.as(t, "gus"), "a")), "", seen, nil}.whoCan(pick(r, u.nodes...), pick(r, verbs...))
				}
			})
		}
		forms.checkAllSeen(t, w.db.Name())
		for _, kind := range []string{"update", "delete", "create", "move", "grant"} {
			if seen[kind+" true"] == 0 || seen[kind+" false"] == 0 {
				t.Errorf("no %s was allowed, or none was refused: %v", kind, seen)
			}
		}
	})
}

// rounds lets RBACKIT_TEST_ROUNDS make a seeded test go on for longer.
func rounds(usual int) int {
	n, _ := strconv.Atoi(os.Getenv("RBACKIT_TEST_ROUNDS"))
	return cmp.Or(n, usual)
}

type comparison struct {
	t *testing.T
	*universe
	r    *rand.Rand
	db   *gorm.DB
	user string
	seen map[string]int
	key  *universe // whose rules are the Only of a narrowed caller; nil for the user themselves
}

// randomKey returns what narrows a caller, as rules and as an identity has it.
func randomKey(r *rand.Rand) (key *universe, only []string) {
	key = &universe{}
	for _, resource := range slices.Concat(contents["projects"], contents["dirs"]) {
		for _, action := range append(slices.Clone(verbs), "create") {
			if r.IntN(4) > 0 {
				scopes := slices.DeleteFunc(slices.Clone(scopesOf[resource]), func(string) bool { return r.IntN(3) > 0 })
				key.rules = append(key.rules, rule{"key", resource, action, scopes})
				only = append(only, strings.TrimSuffix(resource+":"+action+":"+strings.Join(scopes, "+"), ":"))
			}
		}
	}
	return key, only
}

func (c comparison) keyAllows(action string, n *node) bool {
	return c.key == nil || c.key.gives([]string{"key"}, c.user, action, n)
}

func (c comparison) may(user, action string, n *node) bool {
	return c.universe.may(user, action, n) && c.keyAllows(action, n)
}

func (c comparison) all() {
	c.reads()
	for range 8 {
		c.writes(pick(c.r, c.nodes...))
		c.granting(pick(c.r, slices.Concat(c.of("projects"), c.of("dirs"), c.of("files"))...))
	}
}

func (c comparison) reads() {
	for _, resource := range []string{"projects", "issues", "comments", "dirs", "files"} {
		for _, action := range verbs {
			query := c.db.Table(resource)
			if action != "read" {
				query = query.Scopes(orgscope.Permitted(action))
			}
			c.inEachForm(query.Session(&gorm.Session{}), resource, action)
		}
	}
	var files []*File
	var want [][]string
	for _, n := range c.of("files") {
		files = append(files, n.row().(*File))
		want = append(want, slices.DeleteFunc(slices.Clone(verbs), func(action string) bool { return !c.may(c.user, "read", n) || !c.may(c.user, action, n) }))
	}
	got, err := orgscope.Actions(c.db, files, verbs...)
	equal(c.t, c.user+"'s actions on files", spell(fmt.Sprint(got), err), fmt.Sprint(want))
}

func (c comparison) whoCan(n *node, action string) {
	found, err := orgscope.WhoCan(c.db, n.row(), action, orgscope.Page{})
	var users []string
	for _, access := range found {
		if access.User != "owner" {
			users = append(users, access.User)
		}
	}
	want := show(slices.DeleteFunc(slices.Clone(members), func(user string) bool { return !c.may(user, "read", n) || !c.may(user, action, n) }))
	if n.org != "a" {
		want = notFound
	}
	equal(c.t, fmt.Sprint("who can ", action, " ", n.resource, " ", n.id), spell(users, err), want)
}

// expect runs a write, which must change one row if it is allowed, and give one of the refusals if not.
func (c comparison) expect(kind string, n *node, allowed bool, write func(*gorm.DB) *gorm.DB, refusals ...string) {
	c.seen[fmt.Sprint(kind, " ", allowed)]++
	if allowed {
		refusals = []string{"1"}
	}
	if got := undone(c.db, func(tx *gorm.DB) string { return affected(write(tx)) }); !slices.Contains(refusals, got) {
		c.t.Errorf("%s: %s of %s %d: got %q, want one of %q", c.user, kind, n.resource, n.id, got, refusals)
	}
}

func (c comparison) writes(n *node) {
	refused := []string{forbidden}
	if !c.may(c.user, "read", n) {
		if refused = []string{"0"}; c.key != nil { // a key that reaches none of its user's rows is told so
			refused = append(refused, forbidden)
		}
	}
	stored := func(tx *gorm.DB) *gorm.DB { return tx.Table(n.resource).Where("id = ?", n.id) }
	c.expect("update", n, c.may(c.user, "update", n), func(tx *gorm.DB) *gorm.DB { return stored(tx).Update("name", "x") }, refused...)
	refusals, full := refused, n.resource == "issues" && n.user != "" || slices.ContainsFunc(c.nodes, func(inner *node) bool { return inner.in == n && inner != n })
	if full && c.may(c.user, "delete", n) {
		refusals = []string{conflict}
	}
	c.expect("delete", n, c.may(c.user, "delete", n) && !full, func(tx *gorm.DB) *gorm.DB { return tx.Delete(n.row()) }, refusals...)

	fresh := *n
	if fresh.id = 0; n.resource == "issues" {
		fresh.user = "" // a new issue has no assignees yet
	}
	refusals = []string{forbidden}
	if n.org != "a" || n.in != nil && !c.may(c.user, "read", n.in) {
		refusals = append(refusals, notFound)
	}
	c.expect("create", n, c.may(c.user, "create", &fresh), func(tx *gorm.DB) *gorm.DB { return tx.Create(fresh.row()) }, refusals...)

	if n.in == nil {
		return
	}
	moved := *n
	if moved.in = pick(c.r, c.of(n.in.resource)...); moved.in != n.in {
		allowed := c.may(c.user, "update", n) && c.may(c.user, "delete", n) && moved.in.org == "a" && c.may(c.user, "create", &moved)
		column := containerColumns[n.resource]
		if refusals = []string{forbidden, notFound, refused[0]}; slices.Contains(moved.in.andAbove(), n) {
			allowed, refusals = false, append(refusals, conflict)
		}
		c.expect("move", n, allowed, func(tx *gorm.DB) *gorm.DB { return stored(tx).Update(column, moved.in.id) }, refusals...)
	}
}

// granting checks that whoever may give a role has all that it gives, and that
// whoever holds it for good, and may write grants, may give it.
func (c comparison) granting(n *node) {
	g := roleGrant{on: n, user: "owner", role: pick(c.r, ladders[n.resource]...)}
	lasting := universe{rules: c.rules, grants: slices.DeleteFunc(slices.Clone(c.grants), func(g roleGrant) bool { return g.expires != nil })}
	may := func(action string, n *node) bool { return lasting.may(c.user, action, n) && c.keyAllows(action, n) }
	mayWrite := may("create", &node{resource: grantTables[n.resource], org: n.org, in: n})
	hasAll := !slices.ContainsFunc(c.nodes, func(inner *node) bool {
		return slices.Contains(inner.andAbove(), n) && slices.ContainsFunc(verbs, func(action string) bool {
			return c.gives(g.roles(), c.user, action, inner) && !may(action, inner)
		})
	})
	holds := slices.ContainsFunc(lasting.grants, func(held roleGrant) bool {
		return held.user == c.user && slices.Contains(n.andAbove(), held.on) && slices.Contains(held.roles(), g.roles()[0])
	})
	if !mayWrite || !hasAll || holds && c.key == nil {
		c.expect("grant", n, mayWrite && hasAll, func(tx *gorm.DB) *gorm.DB { return tx.Create(g.row()) }, forbidden, notFound)
	}
}
