package policy

import (
	"slices"
	"strings"
)

// A graph holds the links between roles, by the role that inherits and the org.
type graph map[[2]string][]Rule

func graphOf(rules []Rule) graph {
	g := graph{}
	for _, r := range rules {
		if r.IsLink() && !r.IsMembership() {
			key := [2]string{r.Subject(), r.Org()}
			g[key] = append(g[key], r)
		}
	}
	return g
}

// A step is a role that a walk has reached.
type step struct {
	role  string
	via   Rule // the last link
	from  int  // the step before
	depth int
}

// walk finds role and all that it inherits in org, nearest first, as Casbin
// does. It goes one link further than Casbin can, and never follows skip.
func (g graph) walk(role, org string, skip Rule) []step {
	steps := []step{{role: role}}
	seen := map[string]bool{role: true}
	for i := 0; i < len(steps) && steps[i].depth < MaxDepth; i++ {
		for _, in := range orgAndAll(org) {
			for _, link := range g[[2]string{steps[i].role, in}] {
				if link != skip && !seen[link.Role()] {
					seen[link.Role()] = true
					steps = append(steps, step{link.Role(), link, i, steps[i].depth + 1})
				}
			}
		}
	}
	return steps
}

func orgAndAll(org string) []string { return slices.Compact([]string{org, EveryOrg}) }

// chain returns the roles from the start of a walk to steps[i].
func chain(steps []step, i int) []string {
	roles := make([]string, steps[i].depth+1)
	for n := len(roles) - 1; n >= 0; n-- {
		roles[n], i = steps[i].role, steps[i].from
	}
	return roles
}

func stepTo(steps []step, role string) int {
	return slices.IndexFunc(steps, func(s step) bool { return s.role == role })
}

// checkInheritance reports cycles, chains that are too long, and rules that add nothing.
func (d *draft) checkInheritance() {
	g := graphOf(d.Rules)
	inCycle := map[Rule]bool{}
	// From the end, since the last link of a cycle is the likeliest to be new.
	for i, r := range slices.Backward(d.Rules) {
		if !r.IsLink() || r.IsMembership() || inCycle[r] {
			continue
		}
		steps := g.walk(r.Role(), r.Org(), r)
		if at := stepTo(steps, r.Subject()); at >= 0 {
			d.doubts.Addf(d.Lines[i], "inheritance goes in a circle: %s > %s; remove one of these links",
				r.Subject(), strings.Join(chain(steps, at), " > "))
			for inCycle[r] = true; at > 0; at = steps[at].from {
				inCycle[steps[at].via] = true
			}
		}
	}
	walked := map[[2]string]bool{}
	for i, r := range d.Rules {
		switch key := [2]string{r.Subject(), r.Org()}; {
		case r.IsMembership():
			continue
		case r.IsLink() && !walked[key]:
			walked[key] = true
			steps := g.walk(r.Subject(), r.Org(), Rule{})
			if last := len(steps) - 1; steps[last].depth >= MaxDepth {
				d.errors.Addf(d.Lines[i], "Casbin follows %d links, a membership included, so a holder of %q would never reach %q; shorten the chain %s",
					MaxDepth, r.Subject(), steps[last].role, strings.Join(chain(steps, last), " > "))
			}
		}
		if len(inCycle) == 0 {
			d.checkRedundant(g, r, d.Lines[i])
		}
	}
}

func (d *draft) checkRedundant(g graph, r Rule, line int) {
	if r.IsLink() {
		// A role with very many parents is a list, not a ladder, and costly to check.
		if len(g[[2]string{r.Subject(), r.Org()}]) > 100 {
			return
		}
		steps := g.walk(r.Subject(), r.Org(), r)
		if at := stepTo(steps, r.Role()); at >= 0 && steps[at].depth < MaxDepth && d.model.sharesRules {
			d.warnings.Addf(line, "this link adds nothing, since %s already holds; remove it", strings.Join(chain(steps, at), " > "))
		}
		return
	}
	for _, s := range g.walk(r.Subject(), r.Org(), Rule{}) {
		for _, wider := range d.widerRules(r, s.role) {
			if at, ok := d.lineOf[wider]; ok && wider != r && d.model.includes(wider, r) {
				d.warnings.Addf(line, "this rule adds nothing, since line %d already gives %s that; remove it", at, r.Subject())
				return
			}
		}
	}
}

// widerRules returns the rules for role that might include r.
func (d *draft) widerRules(r Rule, role string) []Rule {
	verb, _ := SplitAction(r.Action())
	var rules []Rule
	for _, org := range orgAndAll(r.Org()) {
		for _, resource := range []string{r.Resource(), "*"} {
			for _, action := range slices.Compact([]string{r.Action(), verb, "*"}) {
				wider := Permit(role, org, resource, action)
				wider.V[4] = r.V[4]
				rules = append(rules, wider)
			}
		}
	}
	return rules
}

// includes asks Casbin whether wider matches what r is about, for a holder of its role.
func (m *Model) includes(wider, r Rule) bool {
	if !m.sharesRules && r.Org() != wider.Org() {
		return false
	}
	if wider.Resource() == r.Resource() && wider.Action() == r.Action() {
		return true
	}
	e, err := m.enforcer([]Rule{wider})
	if err != nil {
		return false
	}
	_, matched, err := e.EnforceEx(wider.Subject(), r.Org(), r.Resource(), r.Action())
	return err == nil && len(matched) > 0
}

// CheckStored returns an error if the kit cannot serve these rows of a table.
func (m *Model) CheckStored(rules []Rule) error {
	problems := Problems{File: "casbin_rule"}
	for _, r := range rules {
		if err := m.Serves(r); err != nil {
			problems.Addf(0, "the row %q: %v", r, err)
		}
	}
	return problems.Err()
}
