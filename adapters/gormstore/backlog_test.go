package gormstore_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
	"github.com/rbackit/rbackit/internal/testdb"
)

// backlog is enough expired members for a list to remember the others, and for the sweep to need two batches.
const backlog = 600

// expire adds n members who have expired, each in the org that orgOf names.
func expire(t *testing.T, db *gorm.DB, b store.Backend, ownTable bool, n int, orgOf func(i int) string) {
	var rules []policy.Rule
	var rows []membership
	var endings []map[string]any
	for i := range n {
		org, user := orgOf(i), fmt.Sprint("gone", i)
		rules, rows = append(rules, holds(user, "viewer", org)), append(rows, membership{Company: org, Person: user, Role: "viewer"})
		endings = append(endings, map[string]any{"org": org, "user_id": user, "kind": "due", "unix_nano": i + 1})
	}
	if ownTable {
		check(t, db.Exec("CREATE INDEX by_member ON memberships (company, person)").Error, db.CreateInBatches(rows, 100).Error)
	} else {
		update(t, b, func(tx store.Tx) []error { return do(tx.AddRules(ctx, rules)) })
	}
	check(t, db.Table("rbackit_endings").CreateInBatches(endings, 100).Error)
}

func atMost(t *testing.T, what string, statements []string, n int) {
	t.Helper()
	if len(statements) > n {
		t.Errorf("%s took %d statements, want at most %d:\n%.3000s", what, len(statements), n, strings.Join(statements, "\n"))
	}
}

func TestExpiredMembersCostNoStatementsAndGoInBatches(t *testing.T) {
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		handle := db.Open(t)
		recorded, log := record(handle)
		b := open(t, recorded, layout...)
		update(t, b, func(tx store.Tx) []error {
			return do(tx.SetRoles(ctx, "acme", "ann", list("owner")), tx.SetRoles(ctx, "acme", "bob", list("viewer")),
				tx.SetTeams(ctx, "acme", "gone1", list("red")), tx.AddRules(ctx, []policy.Rule{policy.Permit("user:gone1", "acme", "deals", "read")}))
		})
		expire(t, handle, b, layout != nil, backlog, func(i int) string {
			if i%10 == 0 {
				return fmt.Sprint("org", i)
			}
			return "acme"
		})
		users := func(members []store.Member, _ string, err error) (ids []string) {
			for _, m := range must(members, err) {
				ids = append(ids, m.User)
			}
			return ids
		}
		for what, c := range map[string]struct {
			statements int
			read       func()
		}{
			"a count": {2, func() { equal(t, "the count", must(b.CountMembers(ctx, "acme")), 2) }},
			"a page": {6, func() {
				equal(t, "the page", users(b.List(ctx, store.List{Org: "acme", Limit: 10})), list("bob", "ann"))
			}},
			"an offset": {4, func() {
				equal(t, "the second", must(b.Members(ctx, "acme", nil, store.Page{Limit: 1, Offset: 1}))[0].User, "ann")
			}},
			"the owners": {2, func() { equal(t, "the owners", must(b.LastingHolders(ctx, "owner", "acme"))["acme"], list("ann")) }},
		} {
			b = open(t, recorded, layout...)
			atMost(t, what, log.during(c.read), c.statements)
			again := log.during(c.read)
			if atMost(t, what+", again", again, 3); strings.Contains(strings.Join(again, " "), "ending.kind") {
				t.Errorf("%s stepped over the expired members again", what)
			}
		}

		sweep := log.during(func() {
			server(t, recorded, rbackit.Config{}, layout...)
			eventually(t, "all are swept", func() bool { return len(must(open(t, handle, layout...).Expired(ctx, 1))) == 0 })
		})
		atMost(t, "the sweep", sweep, 60+backlog/4)
		equal(t, "events", len(must(b.Events(ctx, audit.Filter{Type: audit.MemberExpired}))), backlog)
		equal(t, "teams", count(handle, "rbackit_teams"), 0)
		equal(t, "the org's rules", must(b.Rules(ctx, "acme")), nil)
		equal(t, "holders", must(b.Holders(ctx, "", "viewer", 0)), 1)
	})
}

func TestAWholeBatchThatAForeignKeyHoldsDoesNotStopTheSweep(t *testing.T) {
	type badge struct {
		ID           uint
		MembershipID uint
		Membership   *membership
	}
	const held = 500
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		check(t, handle.AutoMigrate(&membership{}, &badge{}))
		expire(t, handle, open(t, handle, ownTable), true, backlog, func(int) string { return "acme" })
		check(t, handle.Exec("INSERT INTO badges (membership_id) SELECT id FROM memberships ORDER BY id LIMIT ?", held).Error)
		server(t, handle, rbackit.Config{}, ownTable)
		eventually(t, "the others are swept", func() bool { return count(handle, "memberships") <= held })
		equal(t, "those that are left", count(handle, "memberships"), held)
	})
}

func TestAListPastManyExpiredMembersShowsEachChangeAtOnce(t *testing.T) {
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		handle := db.Open(t)
		b, other := open(t, handle, layout...), open(t, db.Open(t), layout...)
		change := func(user string, step func(store.Tx) error) {
			update(t, other, func(tx store.Tx) []error {
				_, err := tx.LogChange(ctx, "acme", user)
				return do(err, step(tx))
			})
		}
		give := func(user string, roles ...string) {
			change(user, func(tx store.Tx) error { return tx.SetRoles(ctx, "acme", user, roles) })
		}
		shows := func(ctx context.Context, what string, want ...string) {
			t.Helper()
			var paged, offset []string
			for cursor, more := "", true; more; {
				members, next, err := b.List(ctx, store.List{Org: "acme", Limit: 2, After: cursor})
				for _, m := range must(members, err) {
					paged = append(paged, m.User)
				}
				cursor, more = next, next != ""
			}
			for _, m := range must(b.Members(ctx, "acme", nil, store.Page{Offset: 1})) {
				offset = append(offset, m.User)
			}
			equal(t, what+": the pages", paged, want)
			equal(t, what+": from the second", offset, want[1:])
			equal(t, what+": the count", must(b.CountMembers(ctx, "acme")), len(want))
		}
		give("ann", "owner")
		give("bob", "viewer")
		expire(t, handle, b, layout != nil, backlog, func(int) string { return "acme" })
		shows(ctx, "at first", "bob", "ann")
		give("cat", "viewer")
		give("dan", "viewer")
		if layout == nil {
			give("ann", "owner", "viewer") // her second row is the newest
		}
		shows(ctx, "after two join", "dan", "cat", "bob", "ann")
		viewers, _, err := b.List(ctx, store.List{Org: "acme", Role: "viewer", ByID: true, After: "cat", Limit: 5})
		equal(t, "the viewers after cat", len(must(viewers, err)), 1)
		give("bob")
		shows(ctx, "after one leaves", "dan", "cat", "ann")

		tx, inTx := begin(t, handle)
		check(t, b.Update(inTx, func(tx store.Tx) error { return tx.SetRoles(inTx, "acme", "eve", list("viewer")) }))
		shows(inTx, "in a transaction", "eve", "dan", "cat", "ann")
		check(t, tx.Rollback().Error)
		shows(ctx, "after its rollback", "dan", "cat", "ann")

		ends := time.Now().Add(150 * time.Millisecond)
		change("cat", func(tx store.Tx) error { return tx.SetExpiry(ctx, "acme", "cat", ends) })
		must(b.CountMembers(ctx, "acme"))
		time.Sleep(time.Until(ends))
		shows(ctx, "after one more expires", "dan", "ann")

		// More are left than have expired, so only the first are remembered.
		want := list("dan", "ann")
		var rules []policy.Rule
		var rows []membership
		for i := range backlog + 10 {
			user := fmt.Sprint("new", i)
			want, rules, rows = slices.Insert(want, 0, user), append(rules, holds(user, "viewer", "acme")), append(rows, membership{Company: "acme", Person: user, Role: "viewer"})
		}
		if layout != nil {
			check(t, handle.CreateInBatches(rows, 100).Error)
			rules = nil
		}
		change("", func(tx store.Tx) error { return tx.AddRules(ctx, rules) })
		equal(t, "the count of many", must(b.CountMembers(ctx, "acme")), len(want))
		var paged []string
		for cursor, more := "", true; more; {
			members, next, err := b.List(ctx, store.List{Org: "acme", Limit: 250, After: cursor})
			for _, m := range must(members, err) {
				paged = append(paged, m.User)
			}
			cursor, more = next, next != ""
		}
		equal(t, "the pages of many", paged, want)
	})
}

func TestAQuietOrgFollowsItsTrailInThreeStatements(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		recorded, log := record(db.Open(t))
		b := open(t, recorded)
		busy := slices.Repeat([]audit.Event{{Type: "BUSY", Org: "busy"}}, backlog)
		var cursor string
		for _, quiet := range [][]audit.Event{{{Type: "FIRST", Org: "quiet"}}, nil, {{Type: "SECOND", Org: "quiet"}}} {
			check(t, b.Record(ctx, append(busy, quiet...)))
			atMost(t, "a page", log.during(func() {
				events, next, err := b.EventsAfter(ctx, "quiet", cursor, 100)
				equal(t, "events", len(must(events, err)), len(quiet))
				cursor = next
			}), 3)
		}
		// The operator gets each once, whichever org's reader has numbered it.
		seen := map[int64]int{}
		for cursor, more := "", true; more; {
			events, next, err := b.EventsAfter(ctx, "", cursor, 1000)
			for _, e := range must(events, err) {
				seen[e.ID]++
			}
			cursor, more = next, len(events) > 0
		}
		equal(t, "all events", len(seen), 3*backlog+2)
	})
}

func TestIdleWatchesRunNoStatement(t *testing.T) {
	recorded, log := record(testdb.SQLite(t).Open(t))
	auth := server(t, recorded, rbackit.Config{CacheSize: 2})
	found(t, auth)
	var streams []context.Context
	for i := range 10 {
		check(t, auth.AddMember(acme, fmt.Sprint(i), "viewer"))
	}
	for i := range 10 {
		stream, stop := auth.Watch(must(auth.As(ctx, fmt.Sprint(i), "acme")))
		defer stop()
		streams = append(streams, stream)
	}
	// The cache is too small for them, so each check would show as a statement.
	eventually(t, "the watches are left alone", func() bool { return len(log.during(func() { time.Sleep(500 * time.Millisecond) })) == 0 })
	check(t, auth.RemoveMember(acme, "3"))
	eventually(t, "the removed member's ends", func() bool { return streams[3].Err() != nil })
	check(t, streams[4].Err())
}
