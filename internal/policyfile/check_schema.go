package policyfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
)

// Check compares p with the Schema that it has. f is the file that p comes
// from, or nil for a stored policy. The error is an *Invalid.
func Check(p *policy.Policy, f *File) (warnings []Problem, err error) {
	if f == nil {
		f = &File{Name: "casbin_rule"}
	}
	lines, held := map[policy.Rule]int{}, map[string]bool{}
	var orgRules []policy.Rule
	for i, r := range f.Rules {
		// One membership in each role shows all that there is to find.
		if r.IsMembership() {
			if held[r.Role()] {
				continue
			}
			held[r.Role()] = true
		}
		if lines[r] = f.Lines[i]; r.Org() != policy.EveryOrg || r.IsMembership() {
			orgRules = append(orgRules, r)
		}
	}
	faults, warned := Problems{File: f.Name}, Problems{File: f.Name}
	for _, found := range slices.Concat(p.Check(orgRules), p.CheckPlans()) {
		line, message := lines[found.Rule], found.Message
		if line == 0 && found.Rule.Type != "" {
			message = fmt.Sprintf("the rule %q: %s", found.Rule, message)
		}
		switch {
		case found.Severity != policy.Fault && f.asMeant[line]:
		case found.Severity == policy.Fault || found.Severity == policy.Doubt && line > 0:
			faults.Addf(line, "%s", message)
		default:
			warned.Addf(line, "%s", message)
		}
	}
	return warned.List(), faults.Err()
}

// AssumedSchema reads f, whose policy is p, as an app would for which it is
// right. It is for showing a policy where the app's models are not at hand.
//
// What follows a usual action, or stands beside a built-in scope, is taken for
// a scope, unless its line ends in # sic. A role that is spelt like a row role,
// and that no org has, is taken for one, with all that it names inside its row.
func (f *File) AssumedSchema(p *policy.Policy) *policy.Schema {
	resources := map[string]policy.Resource{}
	add := func(name string, edit func(*policy.Resource)) {
		r := resources[name]
		edit(&r)
		resources[name] = r
	}
	ordinary := map[string]bool{}
	for _, r := range f.Rules {
		if r.IsLink() && !policy.SpeltLikeRowRole(r.Subject()) && policy.SpeltLikeRowRole(r.Role()) {
			for _, role := range p.Below(r.Role()) {
				ordinary[role] = true
			}
		}
	}
	for i, r := range f.Rules {
		if role := r.Subject(); policy.SpeltLikeRowRole(role) && !ordinary[role] && !slices.Contains(p.OrgRoles, role) {
			row := role[:strings.LastIndexByte(role, '/')]
			add(row, func(model *policy.Resource) { model.Grants = true })
			if !r.IsLink() {
				add(r.Resource(), func(model *policy.Resource) { model.In = append(model.In, row) })
			}
		}
		verb, suffix, scoped := strings.Cut(r.Action(), ":")
		if !scoped || f.asMeant[f.Lines[i]] || strings.Contains(suffix, ":") {
			continue
		}
		names := strings.Split(suffix, "+")
		if policy.ReadsAsScoped(verb, names, policy.BuiltInScopes) {
			add(r.Resource(), func(model *policy.Resource) { model.Scopes = append(model.Scopes, names...) })
		}
	}
	return policy.MergeSchemas(&policy.Schema{Resources: resources})
}
