package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/rollout"
	"github.com/rbackit/rbackit/internal/store"
)

// A view is a policy to put questions to. With both a file and a database, it
// is what the database would hold once the file was applied.
type view struct {
	policy *policy.Policy
	file   *policyfile.File // nil for a database alone
	db     database         // nil for a file alone
	// fromFile holds the file's memberships and single orgs' rules that the database lacks.
	fromFile index
	plan     string               // from --plan
	dropped  map[policy.Rule]bool // rows that the file no longer has
}

// An index finds the rules that differ from org to org.
type index struct {
	own   map[string][]policy.Rule
	roles map[seat][]string
}

// A seat is a user in an org, which may be *.
type seat struct{ org, user string }

func indexOf(rules []policy.Rule) index {
	x := index{own: map[string][]policy.Rule{}, roles: map[seat][]string{}}
	for _, r := range rules {
		switch {
		case r.IsMembership():
			s := seat{r.Org(), strings.TrimPrefix(r.Subject(), policy.UserPrefix)}
			x.roles[s] = append(x.roles[s], r.Role())
		case r.Org() != policy.EveryOrg:
			x.own[r.Org()] = append(x.own[r.Org()], r)
		}
	}
	return x
}

func (x index) holder(s seat) policy.Holder {
	return policy.Holder{User: s.user, Roles: x.roles[s], Global: x.roles[seat{policy.EveryOrg, s.user}], OrgRules: x.own[s.org]}
}

// setting is what files are read under.
type setting struct {
	db     database
	model  *policy.Model
	ladder policy.Ladder
	schema *policy.Schema // nil unless the app has stored it
}

// setting opens the database, if one is named, for reading.
func (c *cli) setting(ctx context.Context, policyPath string) (s setting, err error) {
	if c.db != "" {
		if s.db, err = c.readDB(); err != nil {
			return s, err
		}
	}
	return c.settingOf(ctx, s.db, policyPath)
}

func (c *cli) settingOf(ctx context.Context, db database, policyPath string) (s setting, err error) {
	s = setting{db: db, ladder: c.ladder}
	if s.model, err = builtInModel(); err != nil {
		return s, err
	}
	if db != nil {
		if s.model, err = store.StoredModel(ctx, db, s.model); err != nil {
			return s, err
		}
		if s.schema, err = store.StoredSchema(ctx, db); err != nil {
			return s, err
		}
		if s.ladder, err = store.StoredLadder(ctx, db, s.ladder); err != nil {
			return s, err
		}
	}
	s.model, err = c.model(policyPath, s.model)
	return s, err
}

// schemaFor returns the app's schema, or else what f suggests.
func (s setting) schemaFor(f *policyfile.File, p *policy.Policy) *policy.Schema {
	if s.schema != nil || f == nil {
		return s.schema
	}
	return f.AssumedSchema(p)
}

// read returns a policy file and the policy that it makes on its own.
func (s setting) read(path string) (*policyfile.File, *policy.Policy, error) {
	f, err := readPolicy(path, s.model)
	if err != nil {
		return nil, nil, err
	}
	p, err := policy.New(s.model, f.Rules, s.ladder)
	if err != nil {
		return nil, nil, &policyfile.Invalid{Errors: []policyfile.Problem{{File: path, Message: err.Error()}}, Warnings: f.Warnings}
	}
	return f, p, nil
}

func (c *cli) view(ctx context.Context) (*view, error) {
	path := c.policyFile
	if c.db == "" {
		path = c.policyPath()
	}
	s, err := c.setting(ctx, path)
	if err != nil {
		return nil, err
	}
	v, err := c.viewUnder(ctx, s, path)
	if err == nil {
		v.policy = v.policy.With(s.schemaFor(v.file, v.policy))
		v.plan = strings.TrimPrefix(c.plan, policy.PlanPrefix)
		err = v.policy.CheckPlan(v.plan)
	}
	return v, err
}

func (c *cli) viewUnder(ctx context.Context, s setting, path string) (v *view, err error) {
	v = &view{db: s.db}
	switch {
	case path == "":
		v.policy, _, err = store.StoredPolicy(ctx, s.db, s.model, s.ladder)
		if err == nil && v.policy.Model.Text != s.model.Text {
			err = fmt.Errorf("%s is not the database's model; leave out --model, or add --policy to try both files", c.modelFile)
		}
		return v, err
	case s.db == nil:
		if v.file, v.policy, err = s.read(path); err != nil {
			return nil, err
		}
		v.fromFile = indexOf(v.file.Rules)
		return v, nil
	}
	if v.file, err = readPolicy(path, s.model); err != nil {
		return nil, err
	}
	result, err := rollout.Preview(ctx, s.db, v.file, s.model, rollout.Options{Ladder: s.ladder, Force: true})
	if err != nil {
		return nil, err
	}
	v.fromFile, v.dropped = indexOf(result.Added), policy.SetOf(result.Removed)
	if v.policy = result.Policy; !result.Changed {
		v.policy, _, err = store.StoredPolicy(ctx, s.db, s.model, s.ladder)
	}
	return v, err
}

func checkOrg(org string) error {
	if org == policy.EveryOrg {
		return nil
	}
	return ident.Check("org id", org)
}

// literalStar stands for * under a model to which that is one more org.
const literalStar = "\x01*"

// orgRules returns the rules that only org has.
func (v *view) orgRules(ctx context.Context, org string) ([]policy.Rule, error) {
	if org == policy.EveryOrg {
		var rules []policy.Rule
		if !v.policy.Model.SharesRules() {
			for _, r := range v.policy.Rules {
				rules = append(rules, r.In(literalStar))
			}
		}
		return rules, nil
	}
	if v.db == nil {
		return v.fromFile.own[org], nil
	}
	stored, err := v.db.Rules(ctx, org)
	rules := slices.Concat(slices.DeleteFunc(stored, func(r policy.Rule) bool { return v.dropped[r] }), v.fromFile.own[org])
	for i, r := range rules {
		rules[i] = v.policy.Model.Fit(r)
	}
	if err == nil {
		err = policyfile.CheckStored(v.policy.Model, rules)
	}
	return rules, err
}

// holder returns what subject, a role or a prefixed user, holds in org.
func (v *view) holder(ctx context.Context, subject, org string) (policy.Holder, error) {
	if err := checkOrg(org); err != nil {
		return policy.Holder{}, err
	}
	own, err := v.orgRules(ctx, org)
	user, isUser := strings.CutPrefix(subject, policy.UserPrefix)
	if err != nil || !isUser {
		return policy.HolderOf(subject, own), err
	}
	if err := ident.Check("user id", user); err != nil {
		return policy.Holder{}, err
	}
	h := v.fromFile.holder(seat{org, user})
	h.OrgRules, h.Global = own, globalIn(v.policy, h.Global)
	if v.db == nil {
		return h, nil
	}
	if org != policy.EveryOrg {
		if err := refuseOwnTable(ctx, v.db); err != nil {
			return h, err
		}
	}
	if record, err := v.db.Org(ctx, org); err != nil || record.Deleted {
		return policy.Holder{}, cmp.Or(err, error(refusal{fmt.Errorf("the org %s was deleted, so nobody may do anything in it", org)}))
	}
	m, err := v.db.Membership(ctx, strings.TrimPrefix(org, policy.EveryOrg), user)
	if org == policy.EveryOrg {
		m.Roles = slices.Clone(m.Global)
	}
	kept := func(roles []string, org string) []string {
		return slices.DeleteFunc(roles, func(role string) bool { return v.dropped[policy.Link(subject, role, org)] })
	}
	h.Roles, h.Global = slices.Concat(h.Roles, kept(m.Roles, org)), slices.Concat(h.Global, globalIn(v.policy, kept(m.Global, policy.EveryOrg)))
	return h, err
}

// globalIn leaves out the roles that are held in * and that the app does not list as global.
func globalIn(p *policy.Policy, roles []string) []string {
	return slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return !slices.Contains(p.Global, role) })
}

// where returns the line of a rule and a name for its place.
func (v *view) where(r policy.Rule) (int, string) {
	if v.file != nil {
		if line := v.file.Line(r); line > 0 {
			return line, fmt.Sprintf("%s:%d", v.file.Name, line)
		}
	}
	return 0, "the database"
}
