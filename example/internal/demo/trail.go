package demo

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
)

// The kit's types of event that an org's trail can hold.
var (
	RefusalTypes = []string{"AUTHORIZATION_FAILED", "CROSS_TENANT_ACCESS_ATTEMPT"}
	ChangeTypes  = []string{
		"MEMBER_ADDED", "MEMBER_CHANGED", "MEMBER_REMOVED", "MEMBER_EXPIRED", "ROLE_SAVED", "ROLE_DELETED", "ORG_CREATED", "ORG_TRANSFERRED",
		"INVITATION_CREATED", "INVITATION_ACCEPTED", "INVITATION_WITHDRAWN",
	}
)

// Events gives every event that filter selects, newest first.
func (a Accounts) Events(ctx context.Context, filter rbackit.EventFilter) iter.Seq2[rbackit.Event, error] {
	return func(yield func(rbackit.Event, error) bool) {
		for cursor := ""; ; {
			events, next, err := a.Auth.EventsBefore(ctx, filter, cursor)
			if err != nil {
				yield(rbackit.Event{}, err)
				return
			}
			for _, event := range events {
				if !yield(event, nil) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}

// Filters are what a trail can be filtered by.
type Filters struct {
	Types []string
	Users []Account
}

// Filters adds to the given types and users the former members, and whatever else the latest events hold.
func (a Accounts) Filters(ctx context.Context, types, users []string) (Filters, error) {
	types, users = slices.Clone(types), slices.Clone(users)
	latest, err := a.Auth.Events(ctx, rbackit.EventFilter{Limit: maxLimit})
	if err != nil {
		return Filters{}, err
	}
	for _, event := range latest {
		types, users = append(types, event.Type), append(users, event.User)
	}
	for _, ending := range []string{"MEMBER_REMOVED", "MEMBER_EXPIRED"} {
		for event, err := range a.Events(ctx, rbackit.EventFilter{Type: ending, Limit: maxLimit}) {
			if err != nil {
				return Filters{}, err
			}
			users = append(users, event.Target)
		}
	}
	slices.Sort(types)
	slices.Sort(users)
	users = slices.Compact(users)
	accounts, err := a.ByID(ctx, users)
	filters := Filters{Types: slices.Compact(types)}
	for _, user := range users {
		if user != "" {
			filters.Users = append(filters.Users, Account{ID: user, Email: cmp.Or(accounts[user].Email, user)})
		}
	}
	slices.SortFunc(filters.Users, func(a, b Account) int { return cmp.Compare(a.Email, b.Email) })
	return filters, err
}

// userInDetail is how the detail of these types of event starts, up to a user's id.
var userInDetail = map[string]string{"ORG_TRANSFERRED": "from ", "INVITATION_ACCEPTED": "invited by "}

// WithNames puts addresses where events name users, for a page. Any other text
// stays, even if it reads like an id.
func (a Accounts) WithNames(ctx context.Context, events []rbackit.Event) error {
	type mention struct {
		text      *string
		start, id string
	}
	var mentions []mention
	for i := range events {
		e := &events[i]
		mentions = append(mentions, mention{&e.User, "", e.User})
		if strings.HasPrefix(e.Type, "MEMBER_") || e.Type == "ORG_CREATED" || e.Type == "ORG_TRANSFERRED" {
			mentions = append(mentions, mention{&e.Target, "", e.Target})
		}
		if start := userInDetail[e.Type]; start != "" {
			id, _, _ := strings.Cut(strings.TrimPrefix(e.Detail, start), " ")
			mentions = append(mentions, mention{&e.Detail, start, id})
		}
	}
	ids := make([]string, len(mentions))
	for i, m := range mentions {
		ids[i] = m.id
	}
	accounts, err := a.ByID(ctx, ids)
	for _, m := range mentions {
		if account, known := accounts[m.id]; known {
			*m.text = strings.Replace(*m.text, m.start+m.id, m.start+account.Email, 1)
		}
	}
	return err
}
