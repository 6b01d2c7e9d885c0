package scenarios_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

func exported(target string) rbackit.Event {
	return rbackit.Event{Type: "ISSUE_EXPORTED", Target: target}
}

// follow reads on from a cursor until a page is empty, and returns the targets of the app's events.
func (k kit) follow(ctx context.Context, cursor *string) (targets []string) {
	k.t.Helper()
	for {
		events, next, err := k.EventsAfter(ctx, *cursor, 3)
		must(k.t, err)
		if *cursor = next; len(events) == 0 {
			return targets
		}
		for _, e := range events {
			if e.Type == "ISSUE_EXPORTED" {
				targets = append(targets, e.Target)
			}
		}
	}
}

func TestRecordFillsInTheCaller(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		support, err := k.AsIdentity(t.Context(), rbackit.Identity{User: "admin", Org: "acme", Via: "support:sam", Only: []string{"*:*"}})
		must(t, err)
		must(t, k.Record(support, rbackit.Event{Type: "ISSUE_EXPORTED", Target: "42", User: "forged", Org: "other", Via: "forged"}))
		must(t, k.AddMember(support, "new", "viewer"))
		for _, e := range other.events(other.job(), rbackit.EventFilter{Limit: 2}) {
			is(t, "the actor of "+e.Type, e.Org+" "+e.User+" "+e.Role+" "+e.Via, "acme admin admin support:sam")
		}
		wantErr(t, k.Record(t.Context(), exported("1")), rbackit.ErrNoOrg)
		for _, bad := range []rbackit.Event{{}, {Type: "MEMBER_ADDED"}, exported(strings.Repeat("x", 256)), exported("a\x00b")} {
			wantErr(t, k.Record(k.job(), bad), rbackit.ErrInvalid)
		}
		for _, commit := range []bool{false, true} {
			tx, target := k.db.Begin(), fmt.Sprint("commit-", commit)
			must(t, k.Record(gormstore.WithTx(k.job(), tx), exported(target)))
			if commit {
				must(t, tx.Commit().Error)
			} else {
				must(t, tx.Rollback().Error)
			}
		}
		equal(t, other.follow(other.job(), new(string)), "42", "commit-true")
		eventually(t, "the committed event is logged", func() bool { return strings.Contains(k.log.String(), "commit-true") })
		is(t, "the other is logged", strings.Contains(k.log.String(), "commit-false"), false)
	})
}

func TestEventsAfterWaitsForALateCommit(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		if k.db.Name() == "sqlite" {
			t.Skip("it has one writer at a time")
		}
		var cursor string
		tx := k.db.Begin()
		defer tx.Rollback()
		must(t, k.Record(gormstore.WithTx(k.job(), tx), exported("late")))
		must(t, k.Record(k.job(), exported("early")))
		equal(t, other.follow(other.job(), &cursor), "early")
		must(t, tx.Commit().Error)
		equal(t, k.follow(k.job(), &cursor), "late")
		equal(t, other.follow(other.job(), &cursor))
	})
}

func TestEventsAfterGivesEachEventOnceAmongWriters(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		var want []string
		var writers sync.WaitGroup
		for w := range 4 {
			var targets []string
			for i := range 10 {
				targets = append(targets, fmt.Sprint(w, "-", i))
			}
			want = append(want, targets...)
			writers.Go(func() {
				for _, target := range targets {
					if err := errors.Join(k.Record(k.job(), exported(target)), k.Record(rbackit.ForOrg(t.Context(), "other"), exported("other"))); err != nil {
						t.Error(err)
					}
				}
			})
		}
		var ofOrg, ofAll []string
		var orgCursor, allCursor string
		operator := k.operator()
		read := func() {
			ofOrg, ofAll = append(ofOrg, other.follow(other.job(), &orgCursor)...), append(ofAll, k.follow(operator, &allCursor)...)
		}
		for range 5 {
			read()
		}
		writers.Wait()
		read()
		equal(t, slices.Sorted(slices.Values(ofOrg)), want...)
		is(t, "the operator's events", len(ofAll), 2*len(want))

		_, _, err := k.EventsAfter(k.as("viewer"), "", 0)
		wantErr(t, err, rbackit.ErrForbidden)
		_, _, err = k.EventsAfter(k.job(), "nonsense", 0)
		wantErr(t, err, rbackit.ErrInvalid)
	})
}

func TestEventsBeforePagesBackThroughTheTrail(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		var seen []string
		for cursor, first := "", true; first || cursor != ""; first = false {
			events, next, err := k.EventsBefore(k.job(), rbackit.EventFilter{Type: "MEMBER_ADDED", Limit: 3}, cursor)
			must(t, err)
			for _, e := range events {
				seen = append(seen, e.Target)
			}
			cursor = next
			must(t, k.AddMember(k.job(), fmt.Sprint("late-", len(seen)), "viewer")) // it would shift an offset
		}
		equal(t, seen, "viewer", "agent", "admin", "owner")
	})
}

func TestEventsAfterRefusesTheAppsTransaction(t *testing.T) {
	k := acme(t, rbackit.Config{})
	tx := k.db.Begin()
	defer tx.Rollback()
	_, next, err := k.EventsAfter(gormstore.WithTx(k.job(), tx), "", 0)
	says(t, err, code("in_transaction"), "WithTx")
	is(t, "the cursor", next, "")
}
