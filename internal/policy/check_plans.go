package policy

import (
	"fmt"
	"slices"
	"strings"
)

// IsPlan reports whether a subject is a plan.
func IsPlan(name string) bool { return strings.HasPrefix(name, PlanPrefix) }

// CheckPlan returns an error, for the person who typed it, unless name is a plan of p or is empty.
func (p *Policy) CheckPlan(name string) error {
	if name == "" || slices.Contains(p.Plans, name) {
		return nil
	}
	return fmt.Errorf("the policy has no plan %q; it has %s", Clip(name), listOr(p.Plans, "none"))
}

// CheckPlans warns of what an org's roles have and no plan gives, and of a plan that an org could not leave.
func (p *Policy) CheckPlans() (findings []Finding) {
	if len(p.Plans) == 0 || p.Top == "" {
		return nil
	}
	org := p.Org(nil)
	top := org.RoleRights(p.Top)
	warn := func(about func(Rule) bool, format string, args ...any) {
		found := Finding{Message: fmt.Sprintf(format, args...)}
		if at := slices.IndexFunc(p.Rules, about); at >= 0 {
			found.Rule = p.Rules[at]
		}
		findings = append(findings, found)
	}
	for _, q := range p.named {
		if !slices.ContainsFunc(p.Plans, func(plan string) bool { return !org.OnPlan(top, plan).PlanWithholds(q.Resource, q.Action) }) {
			warn(func(r Rule) bool {
				verb, _ := p.Schema.Split(r.Resource(), r.Action())
				return !r.IsLink() && slices.Contains(p.OrgRoles, r.Subject()) && r.Resource() == q.Resource && verb == q.Action
			}, "no plan gives %s, so only an org on no plan has it", q)
		}
	}
	for _, plan := range p.Plans {
		for _, exit := range [][2]string{{"members", "remove a member"}, {"organization", "delete the org"}} {
			if org.OnPlan(top, plan).PlanWithholds(exit[0], "delete") {
				warn(func(r Rule) bool { return r.Subject() == PlanPrefix+plan },
					"on the plan %q nobody can %s; add: p, %s%[1]s, *, %[4]s, delete", plan, exit[1], PlanPrefix, exit[0])
			}
		}
	}
	return findings
}
