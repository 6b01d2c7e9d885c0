package gormstore_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
	"github.com/rbackit/rbackit/internal/testdb"
)

// populate adds ids that a careless collation would take for one another.
func populate(t *testing.T, b store.Backend) {
	t.Helper()
	update(t, b, func(tx store.Tx) []error {
		return do(
			lock(tx, "acme"), lock(tx, "ACME"), lock(tx, "empty"), lock(tx, "only-locked"),
			tx.SetRoles(ctx, "acme", "ann", list("owner")), tx.SetOwner(ctx, "acme", "ann"),
			tx.SetRoles(ctx, "acme", "Ann", list("viewer")), tx.SetTeams(ctx, "acme", "Ann", list("red", "Red", "red")),
			tx.SetRoles(ctx, "acme", "ann ", list("Viewer")), tx.SetTeams(ctx, "acme", "ann ", list("blue")),
			tx.SetRoles(ctx, "acme", "bob", list("viewer")), tx.SetTeams(ctx, "acme", "bob", list("red", "blue")),
			tx.SetRoles(ctx, "ACME", "bob", list("owner")), tx.SetOwner(ctx, "ACME", "bob"),
			tx.SetRoles(ctx, "zoë🙂", "bob", list("viewer")),
			tx.SetOwner(ctx, "empty", "eve"),
			tx.SetRoles(ctx, "*", "ann", list("super_admin", "auditor")),
		)
	})
}

func users(members []store.Member, err error) (ids []string) {
	for _, m := range must(members, err) {
		ids = append(ids, m.User)
	}
	return ids
}

func TestReadingMembers(t *testing.T) {
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		b := open(t, db.Open(t), layout...)
		populate(t, b)
		global := list("auditor", "super_admin")
		for _, c := range []struct {
			org, user string
			want      store.Membership
		}{
			{"acme", "ann", store.Membership{Roles: list("owner"), Global: global}},
			{"acme", "Ann", store.Membership{Roles: list("viewer"), Teams: list("Red", "red")}},
			{"acme", "ann ", store.Membership{Roles: list("Viewer"), Teams: list("blue")}},
			{"ACME", "bob", store.Membership{Roles: list("owner")}},
			{"ACME", "ann", store.Membership{Global: global}},
			{"", "ann", store.Membership{Global: global}},
			{"acme", "ANN", store.Membership{}},
			{"acme ", "bob", store.Membership{}},
			{"zoe🙃", "bob", store.Membership{}},
			{"acme", "", store.Membership{}},
			{"a%", "b_b", store.Membership{}},
			{"acme", "bob\x00", store.Membership{}},
			{"\xff", "bob", store.Membership{}},
		} {
			equal(t, fmt.Sprintf("%q in %q", c.user, c.org), must(b.Membership(ctx, c.org, c.user)), c.want)
		}

		equal(t, "members", must(b.Members(ctx, "acme", nil, store.Page{})), []store.Member{
			{Org: "acme", User: "bob", Roles: list("viewer"), Teams: list("blue", "red")},
			{Org: "acme", User: "ann ", Roles: list("Viewer"), Teams: list("blue")},
			{Org: "acme", User: "Ann", Roles: list("viewer"), Teams: list("Red", "red")},
			{Org: "acme", User: "ann", Roles: list("owner"), PrimaryOwner: true},
		})
		equal(t, "global", must(b.Members(ctx, "*", nil, store.Page{})), []store.Member{{Org: "*", User: "ann", Roles: global}})
		for _, c := range []struct {
			teams []string
			page  store.Page
			want  []string
		}{
			{nil, store.Page{Limit: 2, Offset: 1}, list("ann ", "Ann")},
			{nil, store.Page{Offset: 3}, list("ann")},
			{nil, store.Page{Offset: 9}, nil},
			{list("Red"), store.Page{}, list("Ann")},
			{list("red", "blue"), store.Page{Limit: 1, Offset: 1}, list("ann ")},
			{list("green"), store.Page{}, nil},
			{[]string{}, store.Page{}, nil},
		} {
			equal(t, fmt.Sprint(c.teams, c.page), users(b.Members(ctx, "acme", c.teams, c.page)), c.want)
		}

		equal(t, "bob's", must(b.MembershipsOf(ctx, "bob", store.Page{})), []store.Member{
			{Org: "acme", User: "bob", Roles: list("viewer"), Teams: list("blue", "red")},
			{Org: "ACME", User: "bob", Roles: list("owner"), PrimaryOwner: true},
			{Org: "zoë🙂", User: "bob", Roles: list("viewer")},
		})
		equal(t, "ann's", users(b.MembershipsOf(ctx, "ann", store.Page{})), list("ann"))

		equal(t, "orgs", must(b.Orgs(ctx, "", store.Page{})), list("ACME", "acme", "empty", "zoë🙂"))
		equal(t, "a page of orgs", must(b.Orgs(ctx, "", store.Page{Limit: 2, Offset: 1})), list("acme", "empty"))
		for org, want := range map[string]store.Org{
			"acme": {Exists: true, Owner: "ann"}, "empty": {Exists: true, Owner: "eve"}, "zoë🙂": {Exists: true},
			"Acme": {}, "only-locked": {}, "": {},
		} {
			equal(t, "org "+org, must(b.Org(ctx, org)), want)
		}

		for _, c := range []struct {
			org, role    string
			atMost, want int
		}{
			{"acme", "viewer", 0, 2}, {"acme", "viewer", 1, 1}, {"acme", "viewer", 5, 2}, {"ACME", "viewer", 0, 0},
			{"", "viewer", 0, 2}, {"", "owner", 2, 2}, {"", "auditor", 1, 1}, {"*", "auditor", 0, 1}, {"acme", "auditor", 0, 0},
		} {
			equal(t, fmt.Sprint("holders ", c), must(b.Holders(ctx, c.org, c.role, c.atMost)), c.want)
		}
	})
}

func TestChangingMembers(t *testing.T) {
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		b := open(t, db.Open(t), layout...)
		populate(t, b)
		update(t, b, func(tx store.Tx) []error {
			return do(
				tx.SetRoles(ctx, "acme", "Ann", list("admin")), tx.SetTeams(ctx, "acme", "Ann", list("red", "green")),
				tx.SetRoles(ctx, "acme", "bob", nil), tx.SetRoles(ctx, "acme", "bob", list("agent")),
				tx.RemoveRules(ctx, []policy.Rule{holds("ann ", "Viewer", "acme"), holds("ann", "viewer", "acme")}),
				tx.AddRules(ctx, []policy.Rule{holds("ann ", "agent", "acme"), holds("ann", "owner", "acme")}),
				tx.SetRoles(ctx, "", "bob", nil), tx.SetRoles(ctx, "acme", "", nil),
			)
		})
		equal(t, "members", must(b.Members(ctx, "acme", nil, store.Page{})), []store.Member{
			{Org: "acme", User: "ann ", Roles: list("agent")},
			{Org: "acme", User: "bob", Roles: list("agent")},
			{Org: "acme", User: "Ann", Roles: list("admin"), Teams: list("green", "red")},
			{Org: "acme", User: "ann", Roles: list("owner"), PrimaryOwner: true},
		})

		kept := []policy.Rule{policy.Permit("custom:x", "ACME", "deals", "read"), policy.Permit("viewer", "*", "acme", "read")}
		update(t, b, func(tx store.Tx) []error {
			return do(tx.AddRules(ctx, append(kept, policy.Permit("custom:x", "acme", "deals", "read"), policy.Link("custom:x", "viewer", "acme"))),
				lock(tx, "acme"), tx.DeleteOrg(ctx, "acme"))
		})
		equal(t, "the deleted org", must(b.Org(ctx, "acme")), store.Org{Deleted: true})
		equal(t, "its members", users(b.Members(ctx, "acme", nil, store.Page{})), nil)
		equal(t, "its rules", must(b.Rules(ctx, "acme")), nil)
		equal(t, "its teams", count(db.Open(t), "rbackit_teams"), 0)
		equal(t, "other rules", append(must(b.Rules(ctx, "ACME")), must(b.Rules(ctx, "*"))...), kept)
		equal(t, "other orgs", must(b.Orgs(ctx, "", store.Page{})), list("ACME", "empty", "zoë🙂"))
	})
}

func TestSeveralRolesKeepAMembersPlace(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		update(t, b, func(tx store.Tx) []error {
			return do(tx.SetRoles(ctx, "o", "ann", list("a")), tx.SetTeams(ctx, "o", "ann", list("red")), tx.SetRoles(ctx, "o", "bob", list("a")))
		})
		for _, roles := range [][]string{{"a", "b", "c"}, {"b"}, {"a", "b"}, {"a", "c"}, {"c", "d"}} {
			update(t, b, func(tx store.Tx) []error { return do(tx.SetRoles(ctx, "o", "ann", roles)) })
			equal(t, fmt.Sprint(roles), must(b.Members(ctx, "o", nil, store.Page{Offset: 1})),
				[]store.Member{{Org: "o", User: "ann", Roles: roles, Teams: list("red")}})
		}
		update(t, b, func(tx store.Tx) []error { return do(tx.RemoveRules(ctx, []policy.Rule{holds("ann", "c", "o")})) })
		equal(t, "with a role left", must(b.Membership(ctx, "o", "ann")), store.Membership{Roles: list("d"), Teams: list("red")})
	})
}

func TestRules(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		read, deny := policy.Permit("viewer", "*", "deals", "read"), policy.Permit("viewer", "*", "deals", "read")
		deny.V[4] = "deny"
		local, personal := policy.Permit("viewer", "o", "deals", "read"), policy.Permit("user:ann", "o", "deals", "delete")
		ladder, custom := policy.Link("admin", "viewer", "*"), policy.Link("custom:x", "viewer", "o")
		// These sort around the range of users.
		near := []policy.Rule{policy.Link("user", "viewer", "o"), policy.Link("user;", "viewer", "o"), policy.Link("User:a", "viewer", "o"), policy.Link("users", "viewer", "o")}
		all := append([]policy.Rule{read, deny, local, personal, ladder, holds("ann", "viewer", "o"), holds("🙂", "viewer", "o"), custom}, near...)
		update(t, b, func(tx store.Tx) []error {
			return do(tx.AddRules(ctx, append(all, read)), tx.AddRules(ctx, all), tx.AddRules(ctx, nil), tx.RemoveRules(ctx, nil))
		})
		equal(t, "all", allRules(b), all)
		equal(t, "in *", must(b.Rules(ctx, "*")), []policy.Rule{read, deny, ladder})
		equal(t, "in o", must(b.Rules(ctx, "o")), append([]policy.Rule{local, personal, custom}, near...))
		equal(t, "in O", must(b.Rules(ctx, "O")), nil)
		equal(t, "naming viewer", must(b.RulesNaming(ctx, "viewer")), append([]policy.Rule{local, custom}, near...))
		equal(t, "naming ann", must(b.RulesNaming(ctx, "user:ann")), []policy.Rule{personal})

		// An empty cell is not a wildcard.
		update(t, b, func(tx store.Tx) []error {
			return do(tx.RemoveRules(ctx, []policy.Rule{read, holds("ann", "viewer", ""), policy.Link("", "", "o"), {Type: "p"}, ladder.In("O")}))
		})
		equal(t, "after removing", allRules(b), all[1:])

		stop := errors.New("stop")
		if err := b.EachRule(ctx, func(policy.Rule) error { return stop }); !errors.Is(err, stop) {
			t.Errorf("EachRule returned %v", err)
		}
	})
}

func TestManyRulesAndApplied(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		var rules []policy.Rule
		for i := range 2100 {
			rules = append(rules, holds(fmt.Sprint(i), "viewer", "o"))
		}
		update(t, b, func(tx store.Tx) []error { return do(tx.AddRules(ctx, rules), tx.SetApplied(ctx, rules[:1100], nil)) })
		equal(t, "members", len(must(b.Members(ctx, "o", nil, store.Page{}))), len(rules))
		update(t, b, func(tx store.Tx) []error {
			return do(tx.RemoveRules(ctx, rules[3:]), tx.SetApplied(ctx, rules[1099:1102], rules[:1098]))
		})
		equal(t, "rules", allRules(b), rules[:3])
		equal(t, "applied", must(b.Applied(ctx)), rules[1098:1102])
	})
}

func TestValuesThatCannotBeStored(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		for cell, fits := range map[string]bool{strings.Repeat("é", 100): true, strings.Repeat("é", 101): false, "a\x00": false, "\xff": false} {
			for name, change := range map[string]func(store.Tx) error{
				"rule":  func(tx store.Tx) error { return tx.AddRules(ctx, []policy.Rule{policy.Permit("a", "*", cell, "read")}) },
				"role":  func(tx store.Tx) error { return tx.SetRoles(ctx, "o", "ann", list(cell)) },
				"team":  func(tx store.Tx) error { return tx.SetTeams(ctx, "o", "ann", list(cell)) },
				"owner": func(tx store.Tx) error { return tx.SetOwner(ctx, "o", cell) },
				"org":   func(tx store.Tx) error { return lock(tx, cell) },
			} {
				if err := b.Update(ctx, change); fits && err != nil || !fits && !errors.Is(err, store.ErrUnsupported) {
					t.Errorf("%s %q: %v", name, cell, err)
				}
			}
		}
	})
}

func TestSettings(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		long := strings.Repeat("é?@a", 14000)
		update(t, b, func(tx store.Tx) []error {
			return do(tx.SetSetting(ctx, "model", "old"), tx.SetSetting(ctx, "model", long), tx.SetSetting(ctx, "Model", "other"))
		})
		for key, want := range map[string]string{"model": long, "Model": "other", "MODEL": ""} {
			equal(t, key, must(b.Setting(ctx, key)), want)
		}
	})
}

func TestEvents(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		b := open(t, db.Open(t))
		at := time.Date(2030, 1, 2, 3, 4, 5, 6, time.UTC)
		events := []audit.Event{
			{ID: 1, Type: "A", Time: at.Add(2), Org: "o", User: "ann", Role: "r", Action: "a", Endpoint: "e", IP: "i", ResourceID: "1",
				Target: strings.Repeat("t", audit.MaxField), Detail: strings.Repeat("d", audit.MaxDetail), UserOrg: "u", ResourceOrg: "o", Outsider: true},
			{ID: 2, Type: "B", Time: at, Org: "o", User: "Ann"},
			{ID: 3, Type: "A", Time: at.Add(1), Org: "O", User: "ann"},
			{ID: 4, Type: "A", Time: at.Add(1)},
		}
		check(t, b.Record(ctx, events), b.Record(ctx, nil))
		for _, c := range []struct {
			filter audit.Filter
			ids    []int
		}{
			{audit.Filter{}, []int{1, 4, 3, 2}},
			{audit.Filter{Limit: 2, Offset: 1}, []int{4, 3}},
			{audit.Filter{Org: "o"}, []int{1, 2}},
			{audit.Filter{Org: "o", Type: "A"}, []int{1}},
			{audit.Filter{User: "ann"}, []int{1, 3}},
			{audit.Filter{User: "ann", NoOutsiders: true}, []int{3}},
			{audit.Filter{User: "ann\x00"}, nil},
			{audit.Filter{Since: at.Add(1), Until: at.Add(2)}, []int{4, 3}},
			{audit.Filter{Since: at.AddDate(-900, 0, 0), Until: at.AddDate(900, 0, 0)}, []int{1, 4, 3, 2}},
		} {
			var want []audit.Event
			for _, id := range c.ids {
				want = append(want, events[id-1])
			}
			equal(t, fmt.Sprintf("%+v", c.filter), must(b.Events(ctx, c.filter)), want)
		}

		old := make([]audit.Event, 2100)
		for i := range old {
			old[i] = audit.Event{Type: "OLD", Time: at.Add(-time.Hour)}
		}
		if b.Record(ctx, append(old[:600:600], audit.Event{Type: "\x00"})) == nil {
			t.Error("a bad event was stored")
		}
		check(t, b.Record(ctx, old))
		equal(t, "pruned", must(b.DeleteEvents(ctx, audit.Filter{Until: at.Add(1)}, false)), 2101)
		equal(t, "left", len(must(b.Events(ctx, audit.Filter{}))), 3)
	})
}
