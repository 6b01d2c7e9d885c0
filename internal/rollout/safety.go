package rollout

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/store"
)

// checkAdded refuses new rows that the kit itself would never write.
func (e *edit) checkAdded(ctx context.Context) error {
	problems := policyfile.Problems{File: e.file.Name}
	if table := e.options.UnseenMembers; table != "" {
		for _, r := range slices.Concat(e.Added, e.Removed) {
			if r.IsMembership() && r.Org() != policy.EveryOrg {
				problems.Addf(e.file.Line(r), "the edit changes the membership %q, and only the app can write its table %s; let the app apply this file", r, table)
				return problems.Err()
			}
		}
	}
	deleted := map[string]bool{policy.EveryOrg: false}
	roles := newGrantable(e.next, e.file.Rules)
	for i, r := range e.Added {
		org := r.Org()
		if _, known := deleted[org]; !known {
			state, err := e.reader.Org(ctx, org)
			if err != nil {
				return err
			}
			if deleted[org] = state.Deleted; state.Seats > 0 {
				if err := e.checkSeats(ctx, org, state.Seats, &problems); err != nil {
					return err
				}
			}
		}
		if deleted[org] {
			problems.Addf(e.addedAt[i], "the org %q was deleted and its id cannot be used again; remove this line", org)
			continue
		}
		if !r.IsMembership() || roles.check(r) == nil {
			continue
		}
		if err := roles.learn(ctx, e, org); err != nil {
			return err
		}
		if err := roles.check(r); err != nil {
			problems.Addf(e.addedAt[i], "%v", err)
		}
	}
	return problems.Err()
}

// CheckMembers returns an error for each membership in f that gives a role
// which cannot be held in its org under p. An org may have made a custom role
// that f does not know of, so those pass.
func CheckMembers(f *policyfile.File, p *policy.Policy) error {
	problems := policyfile.Problems{File: f.Name}
	roles := newGrantable(p, f.Rules)
	for i, r := range f.Rules {
		if r.IsMembership() && !strings.HasPrefix(r.Role(), policy.CustomPrefix) {
			if err := roles.check(r); err != nil {
				problems.Addf(f.Lines[i], "%v", err)
			}
		}
	}
	return problems.Err()
}

// grantable knows which roles can be held where.
type grantable struct {
	policy *policy.Policy
	own    map[[2]string]bool // org and role, for the roles that a single org defines
	learnt map[string]bool
}

func newGrantable(p *policy.Policy, rules []policy.Rule) grantable {
	g := grantable{policy: p, own: map[[2]string]bool{}, learnt: map[string]bool{policy.EveryOrg: true}}
	for _, r := range rules {
		if !r.IsMembership() {
			g.own[[2]string{r.Org(), r.Subject()}] = true
		}
	}
	return g
}

// learn adds the roles that org has made at run time.
func (g grantable) learn(ctx context.Context, e *edit, org string) error {
	if g.learnt[org] {
		return nil
	}
	g.learnt[org] = true
	rules, err := e.reader.Rules(ctx, org)
	for _, r := range rules {
		if !e.removed[r] {
			g.own[[2]string{org, r.Subject()}] = true
		}
	}
	return err
}

func (g grantable) check(membership policy.Rule) error {
	p, role, org := g.policy, membership.Role(), membership.Org()
	switch global := slices.Contains(p.Global, role); {
	case org == policy.EveryOrg && !global:
		return fmt.Errorf("%q is not a global role, so it cannot be held in *; name the org, or use one of: %s", role, strings.Join(p.Global, ", "))
	case org == policy.EveryOrg:
		return nil
	case global:
		return fmt.Errorf("%q is a global role; write * for its org", role)
	case slices.Contains(p.OrgRoles, role), !p.Defines(role) && g.own[[2]string{org, role}]:
		return nil
	case strings.HasPrefix(role, policy.CustomPrefix):
		return fmt.Errorf("the org %q has no role %q; give it a permission or a role to inherit there", org, role)
	case p.Top == "":
		return nil
	}
	return fmt.Errorf("%q is not one of an org's roles; use one of: %s", role, strings.Join(p.OrgRoles, ", "))
}

// lockouts returns the ways in which the edit would leave people without what they need.
func (e *edit) lockouts(ctx context.Context) ([]error, error) {
	reasons, err := e.lostOwners(ctx)
	if err != nil {
		return nil, err
	}
	for _, role := range e.old.Roles() {
		var what string
		switch {
		case !e.next.Defines(role):
			what = fmt.Sprintf("the edit drops the role %q", role)
		case slices.Contains(e.old.OrgRoles, role) && !slices.Contains(e.next.OrgRoles, role):
			what = fmt.Sprintf("the edit cuts the role %q off from the top role %q", role, e.old.Top)
		case role == e.old.Top && e.next.Top != role && e.before.Ladder.Top == "":
			what = fmt.Sprintf("the edit makes %q the top role in place of %q", e.next.Top, role)
		default:
			continue
		}
		user, err := e.userOf(ctx, role)
		if err != nil {
			return nil, err
		}
		if user != "" {
			reasons = append(reasons, fmt.Errorf("%s, which %s; change that first, or force the edit", what, user))
		}
	}
	held, err := e.lostOwnRoles(ctx)
	if err != nil {
		return nil, err
	}
	planned, err := e.lostPlans(ctx)
	if err != nil {
		return nil, err
	}
	reasons = slices.Concat(reasons, held, planned)
	if e.options.Check != nil {
		if err := e.options.Check(e.next); err != nil {
			reasons = append(reasons, err)
		}
	}
	return reasons, nil
}

// userOf says who will still need role after the edit, or "" if nobody will.
func (e *edit) userOf(ctx context.Context, role string) (string, error) {
	if table := e.options.UnseenMembers; table != "" {
		return "members in the app's table " + table + " may hold", nil
	}
	holders, err := e.reader.Holders(ctx, "", role, 1)
	if err != nil {
		return "", err
	}
	gives := func(r policy.Rule) bool { return r.IsMembership() && r.Role() == role }
	if holders > 0 && slices.ContainsFunc(e.Removed, gives) {
		holders = 0
		err = e.reader.EachRule(ctx, func(r policy.Rule) error {
			if gives(r) && !e.removed[r] {
				holders++
			}
			return nil
		})
	}
	if err != nil || holders > 0 {
		return "members hold", err
	}
	rules, err := e.reader.RulesNaming(ctx, role)
	for _, r := range rules {
		if r.IsLink() && r.Role() == role && !e.removed[r] {
			return fmt.Sprintf("the role %q of the org %q inherits", strings.TrimPrefix(r.Subject(), policy.CustomPrefix), r.Org()), err
		}
	}
	return "", err
}

// lostOwnRoles finds the roles of single orgs that lose their last rule while members hold them.
func (e *edit) lostOwnRoles(ctx context.Context) ([]error, error) {
	var reasons []error
	defined := newGrantable(e.next, e.file.Rules)
	for _, r := range e.Removed {
		role, org := r.Subject(), r.Org()
		if org == policy.EveryOrg || policy.IsUser(role) || policy.IsPlan(role) || e.next.Defines(role) {
			continue
		}
		if err := defined.learn(ctx, e, org); err != nil {
			return nil, err
		}
		if defined.own[[2]string{org, role}] {
			continue
		}
		defined.own[[2]string{org, role}] = true
		_, has, err := e.rolesAround(ctx, org, nil)
		if err != nil {
			return nil, err
		}
		if has.holds("", role) || e.options.UnseenMembers != "" {
			reasons = append(reasons, fmt.Errorf("the edit drops the role %q, which members of %q hold; change that first, or force the edit", role, org))
		}
	}
	return reasons, nil
}

// lostOwners applies the member rules to the memberships that the file takes back.
func (e *edit) lostOwners(ctx context.Context) ([]error, error) {
	leaving := map[string][]policy.Rule{}
	for _, r := range e.Removed {
		if r.IsMembership() && r.Org() != policy.EveryOrg {
			leaving[r.Org()] = append(leaving[r.Org()], r)
		}
	}
	joining := map[string][]policy.Rule{}
	for _, r := range e.Added {
		if r.IsMembership() && leaving[r.Org()] != nil {
			joining[r.Org()] = append(joining[r.Org()], r)
		}
	}
	var reasons []error
	for _, org := range slices.Sorted(maps.Keys(leaving)) {
		state, err := e.org(ctx, org)
		if err != nil {
			return nil, err
		}
		had, has, err := e.rolesAround(ctx, org, joining[org])
		if err != nil {
			return nil, err
		}
		owner := policy.UserPrefix + state.Owner
		switch {
		case had.holds(owner, e.old.Top) && !has.holds(owner, e.next.Top):
			reasons = append(reasons, fmt.Errorf("the edit demotes or removes %q, the primary owner of %q; transfer the org first, or force the edit", state.Owner, org))
		case e.old.Top != "" && had.holds("", e.old.Top) && !has.holds("", e.next.Top):
			reasons = append(reasons, fmt.Errorf("the edit removes the last %s of %q; give somebody else that role first, or force the edit", e.old.Top, org))
		}
	}
	return reasons, nil
}

type memberships []policy.Rule

// holds takes an empty user or role as any.
func (ms memberships) holds(user, role string) bool {
	return slices.ContainsFunc(ms, func(r policy.Rule) bool {
		return (user == "" || r.Subject() == user) && (role == "" || r.Role() == role)
	})
}

// rolesAround returns the memberships of org before and after the edit.
func (e *edit) rolesAround(ctx context.Context, org string, joining []policy.Rule) (had, has memberships, err error) {
	members, err := e.reader.Members(ctx, org, nil, store.Page{})
	has, expiring := slices.Clone(joining), map[string]bool{}
	for _, m := range members {
		expiring[policy.UserPrefix+m.User] = !m.Ends.IsZero()
		for _, role := range m.Roles {
			r := policy.Link(policy.UserPrefix+m.User, role, org)
			if had = append(had, r); !e.removed[r] {
				has = append(has, r)
			}
		}
	}
	// An owner whose membership expires does not keep the org owned.
	return had, slices.DeleteFunc(has, func(r policy.Rule) bool { return r.Role() == e.next.Top && expiring[r.Subject()] }), err
}
