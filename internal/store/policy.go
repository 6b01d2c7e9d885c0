package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
)

// The settings that go with a stored policy. The keys are stored, so they never change.
const (
	ModelKey       = "model"           // the text of the model that was last applied
	RevisionKey    = "policy_revision" // a random value, new at each change
	TopRoleKey     = "top_role"
	GlobalRolesKey = "global_roles" // comma-separated; a lone comma for none
	// MemberTableKey names the app's own membership table, if it has one.
	MemberTableKey = "member_table"
	// GuardsKey holds, as JSON, the guards that passed Verify.
	GuardsKey = "guards"
	// SchemaKey holds, as JSON, the policy.Schema of each program that passed Verify, by its name.
	SchemaKey = "schema"
	// FilesKey holds the fingerprints of the policy files that have been applied, oldest first.
	FilesKey = "applied_files"
	// GrantTablesKey holds, as JSON, the app's tables of row roles.
	GrantTablesKey = "grant_tables"
)

// PolicySource is the part of Reader that the policy is read from.
type PolicySource interface {
	Rules(ctx context.Context, org string) ([]policy.Rule, error)
	Setting(ctx context.Context, key string) (string, error)
}

// Shared is what a store holds for every org.
type Shared struct {
	Revision string // empty if nothing was ever applied
	Model    *policy.Model
	Ladder   policy.Ladder
	Rules    []policy.Rule
}

// ReadShared reads what a store holds for every org. The stored model, if there
// is one, takes the place of fallback, and the stored ladder fills the zero
// fields of ladder.
func ReadShared(ctx context.Context, r PolicySource, fallback *policy.Model, ladder policy.Ladder) (s Shared, err error) {
	for {
		if s.Revision, err = r.Setting(ctx, RevisionKey); err != nil {
			return s, err
		}
		if s.Model, err = StoredModel(ctx, r, fallback); err != nil {
			return s, err
		}
		if s.Ladder, err = StoredLadder(ctx, r, ladder); err != nil {
			return s, err
		}
		if s.Rules, err = r.Rules(ctx, policy.EveryOrg); err != nil {
			return s, err
		}
		// Outside a transaction, an apply may commit between two reads.
		if now, err := r.Setting(ctx, RevisionKey); err != nil || now == s.Revision {
			return s, err
		}
	}
}

// Policy returns the stored policy. It leaves out, and reports as ignored, each
// malformed row that somebody wrote to the table directly. A row that may have
// been meant to deny cannot be left out safely, so it is an error.
func (s Shared) Policy() (p *policy.Policy, ignored []error, err error) {
	rules := make([]policy.Rule, 0, len(s.Rules))
	for _, r := range s.Rules {
		fault := s.Model.Serves(r)
		if fault == nil {
			rules = append(rules, r)
			continue
		}
		fault = fmt.Errorf("casbin_rule: the row %q: %w", r, fault)
		if s.Model.HasEffect && !r.IsLink() && strings.Contains(strings.ToLower(r.String()), "deny") {
			return nil, nil, fault
		}
		ignored = append(ignored, fault)
	}
	p, err = policy.New(s.Model, rules, s.Ladder)
	return p, ignored, err
}

// StoredPolicy is ReadShared followed by Policy.
func StoredPolicy(ctx context.Context, r PolicySource, fallback *policy.Model, ladder policy.Ladder) (*policy.Policy, string, error) {
	s, err := ReadShared(ctx, r, fallback, ladder)
	if err != nil {
		return nil, "", err
	}
	p, _, err := s.Policy()
	return p, s.Revision, err
}

// StoredModel returns the model that was last applied, or else fallback.
func StoredModel(ctx context.Context, r PolicySource, fallback *policy.Model) (*policy.Model, error) {
	text, err := r.Setting(ctx, ModelKey)
	if err != nil || text == "" || fallback != nil && text == fallback.Text {
		return fallback, err
	}
	return policy.ParseModel("the stored model", text)
}

// StoredLadder fills the zero fields of ladder with what the app has stored.
func StoredLadder(ctx context.Context, r PolicySource, ladder policy.Ladder) (_ policy.Ladder, err error) {
	if ladder.Top == "" {
		if ladder.Top, err = r.Setting(ctx, TopRoleKey); err != nil {
			return ladder, err
		}
	}
	if ladder.Global == nil {
		var global string
		if global, err = r.Setting(ctx, GlobalRolesKey); global != "" {
			ladder.Global = append([]string{}, strings.FieldsFunc(global, func(c rune) bool { return c == ',' })...)
		}
	}
	return ladder, err
}

// LadderSettings returns the settings that store those fields of ladder that are set.
func LadderSettings(ladder policy.Ladder) map[string]string {
	settings := map[string]string{}
	if ladder.Top != "" {
		settings[TopRoleKey] = ladder.Top
	}
	if ladder.Global != nil {
		settings[GlobalRolesKey] = cmp.Or(strings.Join(ladder.Global, ","), ",")
	}
	return settings
}

// DecodeSchemas reads the value of SchemaKey.
func DecodeSchemas(text string) (map[string]*policy.Schema, error) {
	schemas := map[string]*policy.Schema{}
	if err := json.Unmarshal([]byte(cmp.Or(text, "{}")), &schemas); err != nil {
		return nil, fmt.Errorf("the setting %q cannot be read: %w", SchemaKey, err)
	}
	return schemas, nil
}

// StoredSchema returns what the models said when they last passed Verify, or nil if none has.
func StoredSchema(ctx context.Context, r PolicySource) (*policy.Schema, error) {
	text, err := r.Setting(ctx, SchemaKey)
	if err != nil || text == "" {
		return nil, err
	}
	schemas, err := DecodeSchemas(text)
	return policy.MergeSchemas(slices.Collect(maps.Values(schemas))...), err
}
