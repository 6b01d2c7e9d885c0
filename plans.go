package rbackit

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
)

// Plan is what an org has paid for.
type Plan struct {
	// Name is that of a "plan:NAME" in the policy. A caller has only what is both
	// in their roles and in the plan. The empty name is no ceiling.
	Name string `json:"name"`
	// Seats is the most members. Zero is no limit.
	Seats int `json:"seats"`
}

func (p Plan) describe() string {
	if p.Seats == 0 {
		return cmp.Or(p.Name, "none")
	}
	return fmt.Sprintf("%s (%d seats)", cmp.Or(p.Name, "none"), p.Seats)
}

// SetPlan puts the org of a [ForOrg] context on a plan; for a caller it is
// [ErrForbidden]. A name that the policy lacks is [ErrInvalid]. Fewer seats
// than members remove nobody.
func (a *Auth) SetPlan(ctx context.Context, plan Plan) error {
	who, err := a.inOrg(ctx)
	switch {
	case err != nil:
		return err
	case who.Kind == actor.User:
		return a.refuse(who, "plan:set", ErrForbidden.WithMessage("Only the app can change an org's plan"))
	case plan.Seats < 0:
		return invalidf("The number of seats must not be negative")
	}
	return a.lockOrg(ctx, who, who.Org, func(ctx context.Context, o *orgChange) error {
		// An app that trusts tokens may have orgs that the store never heard of.
		if err := o.checkExists(); err != nil && (o.org.Deleted || !a.engine.TrustTokenRoles) {
			return err
		}
		if err := o.Policy.CheckPlan(plan.Name); err != nil {
			return invalidf("Invalid plan: %v", err)
		}
		old := Plan{o.org.Plan, o.org.Seats}
		if plan == old {
			return nil
		}
		o.changedOrg(audit.OrgPlanSet, plan.Name, "from "+old.describe()+" to "+plan.describe())
		return o.tx.SetPlan(ctx, o.id, plan.Name, plan.Seats)
	})
}

// Plan returns the plan of the context's org, and how many seats its members
// take. A caller needs members:read from their roles, whatever the plan gives.
func (a *Auth) Plan(ctx context.Context) (plan Plan, seatsInUse int, err error) {
	who, err := a.inOrg(ctx)
	if err != nil {
		return Plan{}, 0, err
	}
	if who.Kind == actor.User && !who.Rights.WithoutPlan().Can(membersResource, "read") {
		return Plan{}, 0, a.refuse(who, "members:read", lacks(membersResource, "read", false))
	}
	err = a.withStore(ctx, func(ctx context.Context) error {
		record, err := a.backend.Org(ctx, who.Org)
		if plan = (Plan{record.Plan, record.Seats}); err == nil {
			seatsInUse, err = a.backend.CountMembers(ctx, who.Org)
		}
		return err
	})
	return plan, seatsInUse, err
}

// checkSeat checks that the org has room for one more member.
func (o *orgChange) checkSeat(ctx context.Context) error {
	if o.org.Seats == 0 {
		return nil
	}
	members, err := o.tx.CountMembers(ctx, o.id)
	if err == nil && members >= o.org.Seats {
		return ErrNoSeat
	}
	return err
}
