package scenarios_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/rbackit/rbackit"
)

func TestMemberChangesAreAudited(t *testing.T) {
	k := acme(t, rbackit.Config{})
	admin := k.as("admin")
	must(t, k.AddMember(admin, "new", "viewer"))
	must(t, k.SetRoles(admin, "new", "agent"))
	must(t, k.SetRoles(admin, "new", "agent"))
	must(t, k.RemoveMember(admin, "new"))
	spell := func(filter rbackit.EventFilter) (spelt []string) {
		filter.User = "admin"
		for _, e := range k.events(admin, filter) {
			spelt = append(spelt, e.Type+" "+e.Target+" "+e.Detail)
		}
		return spelt
	}
	changed := "MEMBER_CHANGED new roles: from viewer to agent"
	equal(t, spell(rbackit.EventFilter{}), "MEMBER_REMOVED new was agent", changed, "MEMBER_ADDED new as viewer")
	equal(t, spell(rbackit.EventFilter{Limit: 1, Offset: 1}), changed)
	equal(t, spell(rbackit.EventFilter{Type: "MEMBER_CHANGED", Since: time.Now().Add(-time.Hour)}), changed)
	equal(t, spell(rbackit.EventFilter{Since: time.Now().Add(time.Hour)}))
	equal(t, spell(rbackit.EventFilter{Until: time.Now().Add(-time.Hour)}))
	equal(t, spell(rbackit.EventFilter{Type: "\xff\x00"}))
	if !strings.Contains(k.log.String(), "type=MEMBER_REMOVED orgId=acme userId=admin role=admin target=new") {
		t.Fatalf("log:\n%s", k.log)
	}
}

func TestAnOrgReadsOnlyItsOwnEvents(t *testing.T) {
	k := acme(t, rbackit.Config{})
	_, err := k.Events(k.as("agent"), rbackit.EventFilter{})
	wantErr(t, err, rbackit.ErrForbidden)
	_, err = k.Events(t.Context(), rbackit.EventFilter{Org: "acme"})
	wantErr(t, err, rbackit.ErrNoOrg)
	for _, e := range k.events(k.as("admin"), rbackit.EventFilter{Org: "other"}) {
		if e.Org != "acme" {
			t.Fatalf("event = %+v", e)
		}
	}
	if events := k.events(k.operator(), rbackit.EventFilter{Org: "other"}); len(events) != 1 || events[0].Type != "ORG_CREATED" {
		t.Fatalf("events = %+v", events)
	}
}

func TestAnOrgLearnsNothingOfAnOutsider(t *testing.T) {
	k := acme(t, rbackit.Config{})
	_, err := k.As(t.Context(), "stranger", "acme")
	wantErr(t, err, rbackit.ErrForbidden)
	shown := k.events(k.as("admin"), rbackit.EventFilter{Type: "AUTHORIZATION_FAILED"})
	if text, _ := json.Marshal(shown); len(shown) != 1 || strings.Contains(string(text), "stranger") {
		t.Fatalf("events = %s", text)
	}
	equal(t, k.events(k.as("admin"), rbackit.EventFilter{User: "stranger"}))
	if whole := k.events(k.operator(), rbackit.EventFilter{User: "stranger"}); len(whole) != 1 {
		t.Fatalf("events = %+v", whole)
	}
}

func TestCloseStoresWhatIsWaiting(t *testing.T) {
	k := acme(t, rbackit.Config{})
	wantErr(t, k.DeleteOrg(k.as("viewer")), rbackit.ErrForbidden)
	must(t, k.Close())
	again := open(t, k.db, rbackit.Config{})
	if events := again.events(again.job(), rbackit.EventFilter{User: "viewer"}); len(events) != 1 || events[0].Action != "organization:delete" {
		t.Fatalf("events = %+v", events)
	}
}

func TestErasingEventsLeavesOneThatSaysSo(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		must(t, k.AddMember(k.as("admin"), "bo", "viewer"))
		wantErr(t, k.RemoveMember(k.as("admin"), "owner"), rbackit.ErrEscalation) // its event is still on its way
		wantErr(t, errOf(k.EraseEvents(k.job(), rbackit.EventFilter{Org: "acme"})), rbackit.ErrNoOrg)
		wantErr(t, errOf(k.EraseEvents(k.operator(), rbackit.EventFilter{Type: "MEMBER_ADDED"})), rbackit.ErrInvalid)
		wantErr(t, errOf(k.EraseEvents(k.operator(), rbackit.EventFilter{Org: "acme", Limit: 1})), rbackit.ErrInvalid)
		for _, c := range []struct {
			filter rbackit.EventFilter
			want   int64
		}{{rbackit.EventFilter{User: "admin"}, 2}, {rbackit.EventFilter{Org: "acme"}, 5}} {
			n, err := k.EraseEvents(k.operator(), c.filter)
			must(t, err)
			is(t, "erased", n, c.want)
		}
		left := k.events(k.job(), rbackit.EventFilter{})
		if len(left) != 1 || left[0].Type != "EVENTS_ERASED" {
			t.Fatalf("events = %+v", left)
		}
		is(t, "erasures", len(k.events(k.operator(), rbackit.EventFilter{Type: "EVENTS_ERASED"})), 2)
		is(t, "the other org's events", len(k.events(k.operator(), rbackit.EventFilter{Org: "other"})), 1)
	})
}
