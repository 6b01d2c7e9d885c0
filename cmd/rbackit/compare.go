package main

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/store"
)

const (
	// Stock Casbin tries every rule on every request. A comparison spends about this many tries.
	maxTries       = 4_000_000
	maxDifferences = 10_000
	// another stands for the users, orgs, resources and actions that no rule names.
	another = "(another)"
)

// A difference is a request that the kit answers otherwise than stock Casbin did.
type difference struct {
	question
	Gains bool `json:"gains"`
}

func (d difference) String() string {
	verb := "loses"
	if d.Gains {
		verb = "gains"
	}
	return fmt.Sprintf("%q %s %s on %s in %s", d.Subject, verb, printable(d.Action), printable(d.Resource), printable(d.Org))
}

type comparison struct {
	Answers int `json:"answers"`
	// Complete is false if the policy is so large that only some requests were tried.
	Complete    bool         `json:"complete"`
	Differences []difference `json:"differences"`
	Omitted     int          `json:"omitted,omitempty"` // differences past maxDifferences
}

// A comparer puts the same requests to stock Casbin, on the old rules, and to the kit, on the new.
type comparer struct {
	*oldSetup
	policy *policy.Policy
	// These hold each org's rules, as they were and as they will be.
	before, after map[string][]*policy.Rule
	roles         map[string]bool // the names that stay roles
}

// A class is the subjects whose answers must be alike, since they have the same
// rules on each side. Only its first is asked.
type class struct {
	first       seat
	differences []difference
}

func compareAnswers(old *oldSetup, adopted *policyfile.Adoption, p *policy.Policy) (comparison, error) {
	c := comparer{old, p, map[string][]*policy.Rule{}, map[string][]*policy.Rule{}, map[string]bool{}}
	for i := range old.rules {
		org := old.converted(&old.rules[i]).Org()
		c.before[org] = append(c.before[org], &old.rules[i])
	}
	for i, r := range adopted.Rules {
		c.after[r.Org()] = append(c.after[r.Org()], &adopted.Rules[i])
		if !policy.IsUser(r.Subject()) {
			c.roles[r.Subject()] = true
		}
		if r.IsLink() {
			c.roles[r.Role()] = true
		}
	}
	orgs := []string{old.org}
	if old.org == "" {
		orgs = append(slices.DeleteFunc(keysOf(c.before, c.after, strings.Compare), func(org string) bool { return org == policy.EveryOrg }), another)
	}
	classes := map[string]*class{}
	var inOrder []*class
	for _, org := range orgs {
		c.eachSubject(org, func(subject, key string) {
			if classes[key] == nil {
				classes[key] = &class{first: seat{org, subject}}
				inOrder = append(inOrder, classes[key])
			}
		})
	}
	result := comparison{Complete: true, Differences: []difference{}}
	for rest := inOrder; len(rest) > 0; {
		n := slices.IndexFunc(rest, func(k *class) bool { return k.first.org != rest[0].first.org })
		if n < 0 {
			n = len(rest)
		}
		if err := c.ask(rest[:n], maxTries/len(inOrder), &result); err != nil {
			return result, err
		}
		rest = rest[n:]
	}
	if slices.ContainsFunc(inOrder, func(k *class) bool { return len(k.differences) > 0 }) {
		for _, org := range orgs {
			c.eachSubject(org, func(subject, key string) { result.add(seat{org, subject}, classes[key].differences) })
		}
	}
	return result, nil
}

func (r *comparison) add(s seat, found []difference) {
	room := min(len(found), maxDifferences-len(r.Differences))
	r.Omitted += len(found) - room
	for _, d := range found[:room] {
		d.Subject, d.Org = s.user, s.org
		r.Differences = append(r.Differences, d)
	}
}

func rulesIn(byOrg map[string][]*policy.Rule, org string) []*policy.Rule {
	return slices.Concat(byOrg[org], byOrg[policy.EveryOrg])
}

// newName returns what the kit calls an old subject.
func (c comparer) newName(subject string) string {
	if c.roles[subject] || policy.IsUser(subject) {
		return subject
	}
	return policy.UserPrefix + subject
}

// eachSubject visits a stranger and the subjects that rules name in org, as the old
// rules call them, each with a key that is the same for those of one class.
func (c comparer) eachSubject(org string, visit func(subject, key string)) {
	var shared string // what sets org apart from others
	keys, after := map[string]string{another: ""}, map[string]string{}
	describe := func(r policy.Rule, isMember bool) string {
		if r.Org() != policy.EveryOrg && !isMember {
			shared = org
		}
		return fmt.Sprintf("%s %q %t;", r.Type, r.In("").V, r.Org() == policy.EveryOrg)
	}
	for _, old := range rulesIn(c.before, org) {
		r := c.converted(old)
		subject := r.Subject()
		isMember := r.IsLink() && !c.roles[subject]
		if isMember {
			r.V[0] = ""
		}
		keys[subject] += describe(r, isMember)
	}
	for _, r := range rulesIn(c.after, org) {
		anyUser := *r
		if r.IsMembership() {
			anyUser.V[0] = ""
		}
		after[r.Subject()] += describe(anyUser, r.IsMembership())
		// The kit may read a name where stock Casbin read another, or none.
		if bare := strings.TrimPrefix(r.Subject(), policy.UserPrefix); bare != r.Subject() && keys[r.Subject()] == "" {
			keys[bare] += ""
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(keys)) {
		visit(subject, shared+"\n"+keys[subject]+"\n"+after[c.newName(subject)])
	}
}

// ask compares the answers of classes whose first subjects are all in one org.
func (c comparer) ask(classes []*class, tries int, result *comparison) error {
	org := classes[0].first.org
	asked := map[string]bool{}
	for _, k := range classes {
		asked[k.first.user] = true
	}
	var oldRules, newRules []policy.Rule
	readBy := map[policy.Permission]int{}
	for _, old := range rulesIn(c.before, org) {
		r := c.converted(old)
		if !r.IsLink() {
			readBy[r.Permission()] |= 1
		}
		if !r.IsLink() || asked[r.Subject()] || c.roles[r.Subject()] {
			oldRules = append(oldRules, *old)
		}
	}
	for _, r := range rulesIn(c.after, org) {
		if newRules = append(newRules, *r); !r.IsLink() {
			readBy[r.Permission()] |= 2
		}
	}
	stock, err := c.stock.Enforcer(oldRules)
	if err != nil {
		return fmt.Errorf("stock Casbin cannot load the old rules: %w", err)
	}
	requests, complete := requestsFor(readBy, c.policy.Model, max(tries/(len(oldRules)+1), 1))
	result.Complete = result.Complete && complete
	members := indexOf(newRules)
	view := engine.NewOrgView(c.policy, members.own[org])
	for _, k := range classes {
		name := c.newName(k.first.user)
		h := policy.HolderOf(name, members.own[org])
		g := c.policy.Rights(h)
		if policy.IsUser(name) {
			h = members.holder(seat{org, h.User})
			standing := view.Standing(h.User, store.Membership{Roles: h.Roles, Global: h.Global})
			if g = standing.Rights; !standing.Admitted { // no guard lets them in, whatever the model allows
				g = nil
			}
		}
		for _, q := range requests {
			result.Answers++
			if is := g.Can(q.Resource, q.Action); is != stock(c.request(k.first.user, org, q)) {
				k.differences = append(k.differences, difference{question{Resource: q.Resource, Action: q.Action}, is})
			}
		}
	}
	return nil
}

var (
	wildcard = regexp.MustCompile(`\.?\*+|\B:[^/]+|\{[^/]+\}`)
	word     = regexp.MustCompile(`[\w:-]+`)
)

// requestsFor makes up to limit requests from the cells of rules and the texts in the
// matcher. Those that only one side has come first, then each rule's own, and then every other pairing.
func requestsFor(readBy map[policy.Permission]int, m *policy.Model, limit int) (requests []policy.Permission, complete bool) {
	seen := map[policy.Permission]bool{}
	add := func(resources, actions []string) bool {
		for _, resource := range resources {
			for _, action := range actions {
				if q := (policy.Permission{Resource: resource, Action: action}); !seen[q] {
					if len(requests) == limit {
						return false
					}
					seen[q], requests = true, append(requests, q)
				}
			}
		}
		return true
	}
	allResources, allActions := append(m.Literals(), another), append(m.Literals(), another)
	for _, q := range slices.SortedFunc(maps.Keys(readBy), func(a, b policy.Permission) int {
		return cmp.Or(readBy[a]-readBy[b], strings.Compare(a.String(), b.String()))
	}) {
		resources, actions := []string{q.Resource}, []string{q.Action}
		if m.HasPatterns() {
			resources = []string{wildcard.ReplaceAllString(strings.Trim(q.Resource, "^$"), "1")}
			if strings.ContainsAny(q.Action, `*|(^`) {
				actions = word.FindAllString(q.Action, -1)
			}
		}
		if !add(resources, actions) {
			return requests, false
		}
		allResources, allActions = append(allResources, resources...), append(allActions, actions...)
	}
	slices.Sort(allResources)
	slices.Sort(allActions)
	complete = add(slices.Compact(allResources), slices.Compact(allActions))
	return requests, complete
}

func (c *cli) sayComparison(r comparison) {
	how := ""
	if !r.Complete {
		how = ", a sample, since the policy is large"
	}
	if len(r.Differences) == 0 {
		c.sayf("Stock Casbin on the old rules gives the same %s%s.", count(r.Answers, "answer"), how)
		return
	}
	c.sayf("Against stock Casbin on the old rules (%s compared%s), these change:", count(r.Answers, "answer"), how)
	sayEach(c, r.Differences, difference.String)
	if r.Omitted > 0 {
		c.sayf("  and %d more that are not listed", r.Omitted)
	}
	if slices.ContainsFunc(r.Differences, func(d difference) bool { return d.Subject == another && !d.Gains }) {
		c.sayf("The user %s is anybody whom no rule names. Guards let no such user in: make them members, or make those routes public.", another)
	}
}
