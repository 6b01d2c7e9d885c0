package rbackit_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/rbackit/rbackit"
)

type apiKey struct {
	id           int
	creator, org string
}

func lookUpKey(*http.Request) (apiKey, error) { return apiKey{7, "bob", "acme"}, nil }

func ExampleIdentity() {
	auth, done := newAuth()
	defer done()

	signIn := rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		key, err := lookUpKey(r) // in your own table, by the key's hash
		return rbackit.Identity{
			User: key.creator, Org: key.org,
			Via: fmt.Sprint("key:", key.id), Only: []string{"contacts:read", "deals:read"},
		}, err
	})
	id, err := signIn(nil)
	check(err)
	ctx, err := auth.AsIdentity(context.Background(), id)
	check(err)
	caller := rbackit.CallerFrom(ctx)
	fmt.Println(caller.Can("contacts", "read"), caller.Can("contacts", "delete"))
	// Output: true false
}

func ExampleAuth_AsIdentity() {
	auth, done := newAuth()
	defer done()
	ctx := context.Background()

	ctx, err := auth.AsIdentity(ctx, rbackit.Identity{
		User: "bob", Org: "acme",
		Via: "support:sam", Only: []string{"*:*"}, Expires: time.Now().Add(time.Hour),
	})
	check(err)
	check(auth.SetRoles(ctx, "cy", "viewer"))
	events, err := auth.Events(ctx, rbackit.EventFilter{Limit: 1})
	check(err)
	fmt.Println(events[0].Type, events[0].User, events[0].Via)
	// Output: MEMBER_CHANGED bob support:sam
}

func ExampleAuth_SetExpiry() {
	auth, done := newAuth()
	defer done()
	ctx := rbackit.ForOrg(context.Background(), "acme")

	err := auth.SetExpiry(ctx, "cy", time.Now().AddDate(0, 3, 0))
	check(err)
	fmt.Println(auth.Can(ctx, "cy", "acme", "contacts", "read"))
	check(auth.SetExpiry(ctx, "cy", time.Now()))
	fmt.Println(auth.Can(ctx, "cy", "acme", "contacts", "read"))
	// Output:
	// true <nil>
	// false <nil>
}

func ExampleAuth_Watch() {
	auth, done := newAuth()
	defer done()
	stream := func(ctx context.Context, updates <-chan string, send func(string)) error {
		ctx, stop := auth.Watch(ctx)
		defer stop()
		for {
			select {
			case update := <-updates:
				send(update)
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
	asCy, err := auth.As(context.Background(), "cy", "acme")
	check(err)
	check(auth.RemoveMember(rbackit.ForOrg(asCy, "acme"), "cy"))
	fmt.Println(errors.Is(stream(asCy, nil, nil), rbackit.ErrRevoked))
	// Output: true
}

func ExampleAuth_Invite() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme")
	check(err)

	// As the inviter. Send the token in a link.
	token, err := auth.Invite(ctx, rbackit.Invitation{Email: "dee@x.test", Roles: []string{"agent"}})
	check(err)
	ctx = context.Background()
	// On the page that the link opens:
	offer, err := auth.LookUpInvitation(ctx, token)
	check(err)
	// Once the invitee has signed in or signed up:
	org, err := auth.Accept(ctx, token, rbackit.Identity{User: "dee", Email: "dee@x.test"})
	fmt.Println(offer.Roles, org, err)
	// Output: [agent] acme <nil>
}

func ExampleAuth_EventsAfter() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme")
	check(err)
	var cursor string
	deliver := func(events []rbackit.Event) { fmt.Println(events[len(events)-1].User, events[len(events)-1].Type) }

	err = auth.Record(ctx, rbackit.Event{Type: "ISSUE_EXPORTED", Target: "42"})
	check(err)

	events, next, err := auth.EventsAfter(ctx, cursor, 100)
	check(err)
	deliver(events)
	cursor = next // store it, and ask again later
	fmt.Println(cursor != "")
	// Output:
	// bob ISSUE_EXPORTED
	// true
}

func ExampleAuth_MembersAfter() {
	auth, done := newAuth()
	defer done()
	ctx, cursor := rbackit.ForOrg(context.Background(), "acme"), ""

	members, next, err := auth.MembersAfter(ctx, cursor, 50)
	check(err)
	total, err := auth.CountMembers(ctx)
	fmt.Println(len(members), total, next == "", err)
	// Output: 3 3 true <nil>
}

func ExampleAuth_CheckService() {
	auth, done := newAuth()
	defer done()
	ctx, err := auth.As(context.Background(), "bob", "acme")
	check(err)

	// Before you store the key:
	err = auth.CheckService(ctx, "agent")
	check(err)
	// What your authenticator returns for it:
	id := rbackit.Identity{Service: true, Org: "acme", Via: "key:3", Roles: []string{"agent"}, Only: []string{"contacts:*"}}

	check(auth.Leave(ctx))
	ctx, err = auth.AsIdentity(context.Background(), id)
	check(err)
	key := rbackit.CallerFrom(ctx)
	fmt.Println(key.Can("contacts", "update"), key.Can("contacts", "delete"), key.Can("deals", "read"))
	// Output: true false false
}
