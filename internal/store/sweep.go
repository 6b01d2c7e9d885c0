package store

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
)

// ExpiryEvent says that a membership ran out.
func ExpiryEvent(org, user string, at time.Time) audit.Event {
	return audit.Event{Type: audit.MemberExpired, Time: time.Now(), Org: org, Target: user, Detail: "at " + at.UTC().Format(time.RFC3339)}
}

// Sweep locks the orgs of expired memberships and deletes what is left of those.
// It returns their events, and the orgs whose rules have changed, which the caller must log.
func Sweep(ctx context.Context, tx Tx, expired []Member) (events []audit.Event, changed []string, _ error) {
	if len(expired) == 0 {
		return nil, nil, nil
	}
	orgs := make([]string, len(expired))
	for i, m := range expired {
		orgs[i] = m.Org
	}
	slices.Sort(orgs) // every server takes the locks in one order
	if err := tx.LockAll(ctx, slices.Compact(orgs)); err != nil {
		return nil, nil, err
	}
	deleted, changed, err := tx.DeleteExpired(ctx, expired)
	for _, m := range deleted {
		events = append(events, ExpiryEvent(m.Org, m.User, m.Ends))
	}
	return events, changed, err
}
