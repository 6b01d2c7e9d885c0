package rollout

import (
	"context"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// These make way for the memberships that an edit adds.

// sweepReturning deletes the expired memberships of the users whom the edit gives
// a role, so that the new role does not go with them.
func (e *edit) sweepReturning(ctx context.Context, tx store.Tx) error {
	expired, err := tx.Expired(ctx, 0)
	if err != nil || len(expired) == 0 {
		return err
	}
	joining := map[[2]string]bool{}
	for _, r := range e.Added {
		if r.IsMembership() {
			joining[[2]string{r.Org(), r.Subject()}] = true
		}
	}
	events, _, err := store.Sweep(ctx, tx, slices.DeleteFunc(expired, func(m store.Member) bool { return !joining[[2]string{m.Org, policy.UserPrefix + m.User}] }))
	if err != nil || len(events) == 0 {
		return err
	}
	return tx.Record(ctx, events)
}

// replaceOnlyRoles changes a member's role in one step, in a store that cannot hold the old one beside the new.
func (e *edit) replaceOnlyRoles(ctx context.Context, tx store.Tx) error {
	if holdsSeveral := tx.CheckRoles([]string{"old", "new"}) == nil; holdsSeveral {
		return nil
	}
	for _, r := range e.Added {
		if !r.IsMembership() || r.Org() == policy.EveryOrg {
			continue
		}
		user := strings.TrimPrefix(r.Subject(), policy.UserPrefix)
		held, err := tx.Membership(ctx, r.Org(), user)
		if err == nil && len(held.Roles) == 1 && e.removed[policy.Link(r.Subject(), held.Roles[0], r.Org())] {
			err = tx.SetRoles(ctx, r.Org(), user, []string{r.Role()})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
