package rbackit

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// orgChange is a transaction that holds the lock of one org, with what the actor may do there.
type orgChange struct {
	*authority
	tx *engine.Update
	// trusting says that tokens make members too, whom the store does not know.
	trusting bool
}

// withStore runs a call that reads or writes the store, within a time limit.
func (a *Auth) withStore(ctx context.Context, call func(context.Context) error) error {
	if a.backend == nil {
		return errNoStore
	}
	ctx, done, err := a.engine.Bounded(ctx, engine.CallTimeout)
	if err == nil {
		defer done()
		err = call(ctx)
	}
	return publicError(err)
}

// lockOrg runs do under the lock of org, once it has read what the member rules depend on.
func (a *Auth) lockOrg(ctx context.Context, who *actor.Actor, org string, do func(context.Context, *orgChange) error) error {
	return a.withStore(ctx, func(ctx context.Context) error {
		leave, err := a.engine.Queue(ctx, org)
		if err != nil {
			return err
		}
		defer leave()
		return a.engine.Update(ctx, func(tx *engine.Update) error {
			record, err := tx.Lock(ctx, org)
			if err != nil {
				return err
			}
			u, err := a.storedAuthority(ctx, tx, who, org, record)
			if err != nil {
				return err
			}
			return do(ctx, &orgChange{u, tx, a.engine.TrustTokenRoles})
		})
	})
}

// updateOrg is lockOrg for the context's org, and for a caller who has the
// permission at least within a scope. It audits a refusal.
func (a *Auth) updateOrg(ctx context.Context, resource, action string, do func(context.Context, *orgChange) error) error {
	who, err := a.inOrg(ctx)
	if err != nil {
		return err
	}
	// A caller who will be refused must not wait for the lock. The context may be
	// older than a promotion, so the store has the last word.
	if who.Kind == actor.User && who.Rights.Rows(resource, action).None() {
		err = a.withAuthority(ctx, who, func(_ context.Context, u *authority) error { return u.needSome(resource, action) })
	}
	if err == nil {
		err = a.lockOrg(ctx, who, who.Org, func(ctx context.Context, o *orgChange) error {
			if err := cmp.Or(o.checkExists(), o.needSome(resource, action)); err != nil {
				return err
			}
			return do(ctx, o)
		})
	}
	return a.auditRefusal(who, resource+":"+action, err)
}

// withAuthority gives do what who may do in their org by the store, and takes no lock.
func (a *Auth) withAuthority(ctx context.Context, who *actor.Actor, do func(context.Context, *authority) error) error {
	return a.withStore(ctx, func(ctx context.Context) error {
		record, err := a.backend.Org(ctx, who.Org)
		if err != nil {
			return err
		}
		u, err := a.storedAuthority(ctx, a.backend, who, who.Org, record)
		if err == nil {
			err = u.checkExists()
		}
		if err != nil {
			return err
		}
		return do(ctx, u)
	})
}

func (a *Auth) auditRefusal(who *actor.Actor, action string, err error) error {
	var refused *Error
	if errors.As(err, &refused) && refused.Status == http.StatusForbidden {
		return a.refuse(who, action, refused)
	}
	return err
}

// changeEvent returns an event for the trail of org, or for the operator's if org is empty.
func changeEvent(who *actor.Actor, org, eventType, target, detail string) audit.Event {
	event := who.Event(eventType)
	event.Org, event.Outsider, event.Target, event.Detail = org, false, target, detail
	return event
}

// changedOrg notes a change that may concern every member.
func (o *orgChange) changedOrg(eventType, target, detail string) {
	o.tx.Touch(o.id, "")
	o.tx.Audit(changeEvent(o.who, o.id, eventType, target, detail))
}

// changedMember notes a change that concerns one member.
func (o *orgChange) changedMember(eventType, user, detail string) {
	o.tx.Touch(o.id, user)
	o.tx.Audit(changeEvent(o.who, o.id, eventType, user, detail))
}

// keepsOwners checks that the org stays owned if user, who has the given roles,
// ceases to be a lasting holder of the top role.
func (o *orgChange) keepsOwners(ctx context.Context, user string, roles []string) error {
	if user == o.org.Owner {
		return ErrPrimaryOwner
	}
	if !slices.Contains(roles, o.Policy.Top) {
		return nil
	}
	holders, err := o.tx.LastingHolders(ctx, o.Policy.Top, o.id)
	if err == nil && isLastOf(holders[o.id], user) {
		return ErrLastOwner
	}
	return err
}

// isLastOf reports whether holders has nobody but user.
func isLastOf(holders []string, user string) bool {
	return !slices.ContainsFunc(holders, func(holder string) bool { return holder != user })
}

// remove ends a membership that the org can do without.
func (o *orgChange) remove(ctx context.Context, user string, roles []string) error {
	if err := o.keepsOwners(ctx, user, roles); err != nil {
		return err
	}
	o.changedMember(audit.MemberRemoved, user, "was "+listRoles(roles))
	return o.deleteMembership(ctx, user)
}

// deleteMembership also deletes the rules of the org that name the user.
func (o *orgChange) deleteMembership(ctx context.Context, user string) error {
	if rules := o.RulesOf(policy.UserPrefix + user); len(rules) > 0 {
		o.tx.Touch(o.id, "")
		if err := o.tx.RemoveRules(ctx, rules); err != nil {
			return err
		}
	}
	return o.tx.SetRoles(ctx, o.id, user, nil)
}

// member returns what user holds in the org. It first deletes what is left of
// a membership that has expired, so that a new one starts from nothing.
func (o *orgChange) member(ctx context.Context, user string) (store.Membership, error) {
	if err := checkID("user id", user); err != nil {
		return store.Membership{}, err
	}
	m, err := o.tx.Membership(ctx, o.id, user)
	if err != nil || !m.Unswept {
		return m, err
	}
	o.tx.Touch(o.id, user)
	o.tx.Audit(store.ExpiryEvent(o.id, user, m.Ended))
	return m, o.deleteMembership(ctx, user)
}

// managed is member for one whom the actor is to update or delete.
func (o *orgChange) managed(ctx context.Context, action, user string) (store.Membership, error) {
	m, err := o.member(ctx, user)
	if err == nil {
		err = o.mayManage(action, user, m)
	}
	return m, err
}

func listRoles(roles []string) string { return list(policy.DisplayNames(roles)) }

func list(names []string) string {
	if len(names) == 0 {
		return "none"
	}
	return strings.Join(names, ", ")
}

func sameSet(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}
