package rollout

import (
	"context"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

// lostPlans finds the plans that the edit drops while an org is on them.
func (e *edit) lostPlans(ctx context.Context) (reasons []error, _ error) {
	for _, plan := range e.old.Plans {
		if slices.Contains(e.next.Plans, plan) {
			continue
		}
		orgs, err := e.reader.OrgsOnPlan(ctx, plan, 1)
		if err != nil {
			return nil, err
		}
		if len(orgs) > 0 {
			reasons = append(reasons, fmt.Errorf("the edit drops the plan %q, which the org %q is on; change that first, or force the edit", plan, orgs[0]))
		}
	}
	return reasons, nil
}

// checkSeats adds a problem if the edit brings a new member into org beyond its seats.
func (e *edit) checkSeats(ctx context.Context, org string, seats int, problems *policyfile.Problems) error {
	joining := slices.DeleteFunc(slices.Clone(e.Added), func(r policy.Rule) bool { return !r.IsMembership() || r.Org() != org })
	if len(joining) == 0 {
		return nil
	}
	if _, err := e.org(ctx, org); err != nil { // for its lock
		return err
	}
	had, _, err := e.rolesAround(ctx, org, nil)
	before, after := had.byUser(), memberships(slices.Concat(policy.Without(had, e.Removed), joining)).byUser()
	if at := slices.IndexFunc(joining, func(r policy.Rule) bool { return before[r.Subject()] == nil }); at >= 0 && len(after) > seats {
		problems.Addf(e.file.Line(joining[at]), "the org %q has %d seats, and the edit would give it %d members", org, seats, len(after))
	}
	return err
}
