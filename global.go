package rbackit

import (
	"context"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// A change to a user waits for the lock of the policy, which a large apply holds for long.
const userChangeTimeout = 2 * time.Minute

// userChange is a transaction on one user in every org. It holds the lock of the policy.
type userChange struct {
	tx     *engine.Update
	who    *actor.Actor
	user   string
	policy *policy.Policy
}

// SetGlobalRoles replaces the roles that user holds in every org; with none it
// takes them away. The context must come from [AllOrgs].
func (a *Auth) SetGlobalRoles(ctx context.Context, user string, roles ...string) error {
	roles = slices.Compact(slices.Sorted(slices.Values(roles)))
	return a.updateUser(ctx, "SetGlobalRoles", user, func(ctx context.Context, c *userChange) error {
		valid := slices.DeleteFunc(slices.Clone(c.policy.Global), func(role string) bool { return !c.policy.Defines(role) })
		if slices.ContainsFunc(roles, func(role string) bool { return !slices.Contains(valid, role) }) {
			return invalidRole(valid)
		}
		return c.setGlobalRoles(ctx, roles)
	})
}

// DeleteUser removes user from every org and takes their global roles, all or
// nothing. It fails while they are the primary owner, or the last holder of the
// top role, of any org. The context must come from [AllOrgs].
func (a *Auth) DeleteUser(ctx context.Context, user string) error {
	err := a.updateUser(ctx, "DeleteUser", user, func(ctx context.Context, c *userChange) error {
		if err := c.removeMemberships(ctx); err != nil {
			return err
		}
		if err := c.removeRules(ctx); err != nil {
			return err
		}
		if err := c.removeExpired(ctx); err != nil {
			return err
		}
		return c.setGlobalRoles(ctx, nil)
	})
	if err != nil || a.backend.InAppTx(ctx) {
		return err
	}
	return a.withStore(ctx, a.engine.ReadPolicy) // a rule for every org may have named the user
}

func (a *Auth) updateUser(ctx context.Context, call, user string, do func(context.Context, *userChange) error) error {
	who, err := a.overAllOrgs(ctx, call)
	if err == nil {
		err = checkID("user id", user)
	}
	if err != nil {
		return err
	}
	ctx, done, err := a.engine.Bounded(ctx, userChangeTimeout)
	if err != nil {
		return publicError(err)
	}
	defer done()
	return publicError(a.engine.Update(ctx, func(tx *engine.Update) error {
		if _, err := tx.Lock(ctx, policy.EveryOrg); err != nil {
			return err
		}
		p, err := a.engine.PolicyAt(ctx, tx)
		if err != nil {
			return err
		}
		return do(ctx, &userChange{tx, who, user, p})
	}))
}

func (c *userChange) setGlobalRoles(ctx context.Context, roles []string) error {
	m, err := c.tx.Membership(ctx, "", c.user)
	if err != nil || sameSet(roles, m.Global) {
		return err
	}
	c.tx.Touch(policy.EveryOrg, c.user)
	c.tx.Audit(changeEvent(c.who, "", audit.MemberChanged, c.user, "global roles: from "+list(m.Global)+" to "+list(roles)))
	return c.tx.SetRoles(ctx, policy.EveryOrg, c.user, roles)
}

// removeMemberships works on all the user's orgs at once, so that it takes a
// few statements for each batch of them and holds their locks briefly.
func (c *userChange) removeMemberships(ctx context.Context) error {
	memberships, err := c.tx.MembershipsOf(ctx, c.user, store.Page{})
	if err != nil || len(memberships) == 0 {
		return err
	}
	var orgs, owned []string
	for _, m := range memberships {
		orgs = append(orgs, m.Org)
	}
	slices.Sort(orgs) // every server takes the locks in one order
	if err := c.tx.LockAll(ctx, orgs); err != nil {
		return err
	}
	if memberships, _, err = c.tx.List(ctx, store.List{User: c.user, Among: orgs, ByID: true}); err != nil {
		return err
	}
	for _, m := range memberships {
		if slices.Contains(m.Roles, c.policy.Top) {
			owned = append(owned, m.Org)
		}
	}
	owners, err := c.tx.LastingHolders(ctx, c.policy.Top, owned...)
	if err != nil {
		return err
	}
	for _, m := range memberships {
		switch {
		case m.PrimaryOwner:
			return ErrPrimaryOwner.WithMessage("In " + m.Org + ": " + ErrPrimaryOwner.Message)
		case slices.Contains(m.Roles, c.policy.Top) && isLastOf(owners[m.Org], c.user):
			return ErrLastOwner.WithMessage("In " + m.Org + ": " + ErrLastOwner.Message)
		}
		c.tx.Audit(changeEvent(c.who, m.Org, audit.MemberRemoved, c.user, "was "+listRoles(m.Roles)))
	}
	c.tx.Touch(policy.EveryOrg, c.user)
	return c.tx.RemoveFrom(ctx, orgs, c.user)
}

// removeRules removes the rules that name the user, other than memberships.
func (c *userChange) removeRules(ctx context.Context) error {
	subject := policy.UserPrefix + c.user
	rules, err := c.tx.RulesNaming(ctx, subject)
	if err != nil {
		return err
	}
	everywhere, err := c.tx.Rules(ctx, policy.EveryOrg)
	if err != nil {
		return err
	}
	rules = append(rules, slices.DeleteFunc(everywhere, func(r policy.Rule) bool { return r.Subject() != subject })...)
	if len(rules) == 0 {
		return nil
	}
	c.tx.Touch(policy.EveryOrg, "")
	c.tx.Audit(changeEvent(c.who, "", audit.MemberRemoved, c.user, "the rules that named the user"))
	return c.tx.RemoveRules(ctx, rules)
}

// removeExpired deletes the rows that no list shows any more, since the app may delete its own user next.
func (c *userChange) removeExpired(ctx context.Context) error {
	expired, err := c.tx.Expired(ctx, 0)
	if err != nil {
		return err
	}
	return sweepIn(ctx, c.tx, slices.DeleteFunc(expired, func(m store.Member) bool { return m.User != c.user }))
}
