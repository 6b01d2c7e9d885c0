package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Severity says whether a Finding stops a policy from being used.
type Severity uint8

const (
	// Warning never does.
	Warning Severity = iota
	// Doubt does in a file, unless its line says that it is meant.
	Doubt
	// Fault always does.
	Fault
)

// Finding is a way in which a policy does not fit the app's models.
type Finding struct {
	Rule     Rule // zero if it is about no single rule
	Message  string
	Severity Severity
}

// A checker collects findings, and reports each message once.
type checker struct {
	*Policy
	appRoles map[string]bool
	granted  []string // the resources with grant tables
	findings []Finding
	said     map[string]bool
}

// Check compares the policy, and some orgs' own rules, with its Schema. Without
// a Schema, it warns of what only the app's models could confirm.
//
// One file can serve several apps, so a rule on a resource without a model is
// left to the guard that would rely on it.
func (p *Policy) Check(orgRules []Rule) []Finding {
	c := &checker{
		Policy: p, appRoles: map[string]bool{}, said: map[string]bool{},
		granted: p.Schema.where(func(_ string, r Resource) bool { return r.Grants }),
	}
	for _, role := range AppRoles(p) {
		c.appRoles[role] = true
	}
	all := slices.Concat(p.Rules, orgRules)
	for _, r := range all {
		c.checkRole(r, r.Subject())
		if r.IsLink() {
			c.checkRole(r, r.Role())
			c.checkLink(r)
		} else {
			c.checkScope(r)
			c.checkRowRule(r)
		}
	}
	c.checkUnlinked(all)
	named := verbsOf(p.Schema, all)
	for _, name := range p.Schema.where(func(name string, r Resource) bool { return r.Decided && named[name] == nil }) {
		if usual := p.Schema.Resources[name].DefaultName; named[usual] != nil {
			c.add(Rule{}, Warning, "no rule names %q, which is what GORM's naming strategy calls the model of %q; use that name in the policy", name, usual)
		} else if len(p.Rules) > 0 && p.Model.resource.exact {
			c.add(Rule{}, Warning, "the policy decides who reaches the rows of %q, but no rule names that resource", name)
		}
	}
	return c.findings
}

// Unnamed returns an error for each model that nobody could reach, and each field that nobody could, because no
// rule names its resource or its action. That is a mistake at start-up, where an edit of the policy may well mean it.
func (p *Policy) Unnamed() (mistakes []error) {
	named := verbsOf(p.Schema, p.Rules)
	for _, name := range p.Schema.where(func(string, Resource) bool { return true }) {
		r := p.Schema.Resources[name]
		reached := named[name] != nil || !p.Model.resource.exact && slices.ContainsFunc(UsualActions, func(verb string) bool { return p.Names(name, verb) })
		if r.Untagged && !reached {
			mistakes = append(mistakes, fmt.Errorf("the policy decides who reaches the rows of %q, but no rule names that resource; "+
				"add a rule such as \"p, %s, *, %[1]s, read\", or list its model in OrgWide", name, cmp.Or(p.Top, "ROLE")))
		}
		for _, f := range r.Fields {
			for _, action := range slices.Concat(f.Read, f.Write) {
				if !slices.Contains(UsualActions, action) && !p.Names(name, action) {
					mistakes = append(mistakes, fmt.Errorf("the column %s of %s needs the action %q, but no rule names %[2]s:%[3]s%[4]s", f.Column, name, action, DidYouMean(action, named.on(name))))
				}
			}
		}
	}
	return mistakes
}

func (c *checker) add(r Rule, severity Severity, format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if !c.said[message] {
		c.said[message], c.findings = true, append(c.findings, Finding{r, message, severity})
	}
}

// checkUnlinked warns of a role that has permissions and stands beside the ladders of the others.
func (c *checker) checkUnlinked(rules []Rule) {
	placed, ladders := map[string]bool{"*": true}, false
	for _, r := range rules {
		if r.IsLink() {
			placed[r.Role()], ladders = true, ladders || !r.IsMembership() && !SpeltLikeRowRole(r.Role()) && !IsPlan(r.Role())
		}
		placed[r.Subject()] = placed[r.Subject()] || r.IsLink() || r.Org() != EveryOrg
	}
	for _, r := range rules {
		switch role := r.Subject(); {
		case !ladders || placed[role] || IsUser(role) || IsPlan(role) || SpeltLikeRowRole(role) || slices.Contains(c.Global, role):
		case role == c.Top:
			c.add(r, Warning, "%q inherits no role, so as the top role it is the only one that an org can grant; add: g, %[1]s, the next role, *", role)
		default:
			c.add(r, Warning, "no role inherits %q, so no org can grant it; add: g, %s, %[1]s, *, or name it as a global role", role, cmp.Or(c.Top, "the top role"))
		}
	}
}

// checkRole looks at a role that is spelt like a row role and is none.
func (c *checker) checkRole(r Rule, role string) {
	if !SpeltLikeRowRole(role) || c.IsRowRole(role) || c.appRoles[role] || r.Org() != EveryOrg || c.said[role] {
		return
	}
	c.said[role] = true
	resource, name, _ := cutLast(role, "/")
	_, hasModel := c.Schema.resources()[resource]
	switch near := Suggest(resource, c.granted); {
	case near != "":
		c.add(r, Fault, "role %q is not a row role, since %q has no grant table; did you mean %q?", role, resource, near+"/"+name)
	case hasModel && len(c.granted) > 0:
		c.add(r, Fault, "role %q is not a row role, since %q has no grant table; only %s can have row roles", role, resource, strings.Join(c.granted, ", "))
	case c.Schema != nil:
		c.add(r, Warning, "nobody can hold role %q: no role inherits it, and %q has no grant table", role, resource)
	case c.verbs[resource] == nil:
		var resources []string
		for _, q := range c.named {
			resources = append(resources, q.Resource)
		}
		c.add(r, Warning, "role %q reads as a role on a row of %q, but no rule names that resource%s", role, resource, DidYouMean(resource, slices.Compact(resources)))
	}
}

func (c *checker) checkLink(r Rule) {
	switch {
	case c.givesRowRole(&r):
		c.add(r, Fault, "%q is a row role, which only a grant table can give; give %q the permissions that it needs instead", r.Role(), r.Subject())
	case c.IsRowRole(r.Subject()) && !SpeltLikeRowRole(r.Role()):
		c.add(r, Fault, "the row role %q cannot inherit %q, which is held in a whole org; give it permissions of its own", r.Subject(), r.Role())
	}
}

func (c *checker) checkRowRule(r Rule) {
	if !c.IsRowRole(r.Subject()) {
		return
	}
	switch row, _, _ := cutLast(r.Subject(), "/"); {
	case r.Resource() != "*" && !c.Schema.Within(r.Resource(), row):
		inner := c.Schema.where(func(name string, _ Resource) bool { return c.Schema.Within(name, row) })
		c.add(r, Fault, "this rule admits nobody, since %s are not in %s, where %q is held; it can name %s", r.Resource(), row, r.Subject(), strings.Join(inner, ", "))
	case r.Action() != "*" && !c.Model.action.isRequest(strings.ReplaceAll(r.Action(), "+", "")):
		c.add(r, Fault, "a row role cannot have the pattern %q; write one rule for each action", r.Action())
	case r.Denies():
		c.add(r, Warning, "this rule takes away only from what %q itself gives, not from its holder's other roles", r.Subject())
	}
}

func (c *checker) checkScope(r Rule) {
	verb, suffix, ok := cutLast(r.Action(), ":")
	if !ok {
		return
	}
	model, hasModel := c.Schema.resources()[r.Resource()]
	if r.Resource() == "*" {
		for _, each := range c.Schema.resources() {
			model.Scopes = append(model.Scopes, each.Scopes...)
		}
	}
	known := slices.Concat(BuiltInScopes, model.Scopes)
	names := strings.Split(suffix, "+")
	meantAsScope := ReadsAsScoped(verb, names, known)
	for _, name := range names {
		near := Suggest(name, slices.DeleteFunc(slices.Clone(model.Scopes), func(s string) bool { return slices.Contains(BuiltInScopes, s) }))
		switch {
		case slices.Contains(known, name):
			if r.Denies() {
				c.add(r, Fault, "a scope can only add rows, so %q cannot be denied; deny the whole action, or allow less", r.Action())
			} else if hasModel && !slices.Contains(model.Scopes, name) && (c.appRoles[r.Subject()] || c.IsRowRole(r.Subject())) {
				c.add(r, Fault, "the model of %s has no field tagged for the scope %q; tag one, or drop the scope", r.Resource(), name)
			}
		case near != "" && (meantAsScope || IsTypo(name, near)):
			c.add(r, Fault, "%s has no scope %q; did you mean %q?", r.Resource(), name, near)
		case !c.Model.action.exact:
		case hasModel && meantAsScope:
			c.add(r, Doubt, "scope %q is not known; %s has %s. If %q is one action, end the line with # sic", name, r.Resource(), listOr(model.Scopes, "none"), r.Action())
		case c.Schema == nil && (meantAsScope || c.nearScopeInUse(r.Resource(), name)):
			c.add(r, Warning, "scope %q is not built in, and only the app's database shows whether %s defines it; lint with --db. "+
				"If it is part of the action's name, end the line with # sic", name, r.Resource())
		case meantAsScope:
			c.add(r, Warning, "scope %q is not known, since %s has no model; %q counts as one action", name, r.Resource(), r.Action())
		}
	}
}

// ReadsAsScoped reports whether the names after a verb's colon seem meant as
// scopes: the verb is a usual one, or one of the names is a known scope.
func ReadsAsScoped(verb string, names, known []string) bool {
	return slices.Contains(UsualActions, verb) || slices.ContainsFunc(names, func(name string) bool { return slices.Contains(known, name) })
}

// nearScopeInUse reports whether name is one key away from what ends a usual action on resource.
func (c *checker) nearScopeInUse(resource, name string) bool {
	for action := range c.verbs[resource] {
		verb, suffix, _ := cutLast(action, ":")
		if slices.Contains(UsualActions, verb) && slices.ContainsFunc(strings.Split(suffix, "+"), func(used string) bool { return IsTypo(name, used) }) {
			return true
		}
	}
	return false
}

func listOr(names []string, none string) string {
	if len(names) == 0 {
		return none
	}
	return strings.Join(names, ", ")
}
