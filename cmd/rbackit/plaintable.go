package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// A plainTable is a database that the kit has not opened yet. It has at most a
// casbin_rule table, whose rows these are.
type plainTable []policy.Rule

func readPlainTable(db *gorm.DB) (plainTable, error) {
	rows, err := db.Raw("SELECT COALESCE(ptype, ''), COALESCE(v0, ''), COALESCE(v1, ''), COALESCE(v2, ''), " +
		"COALESCE(v3, ''), COALESCE(v4, ''), COALESCE(v5, '') FROM casbin_rule ORDER BY id").Rows()
	if err != nil {
		return nil, fmt.Errorf("casbin_rule is not in gorm-adapter's form; save its rules as CSV and import that: %w", err)
	}
	defer rows.Close()
	var table plainTable
	for rows.Next() {
		var r policy.Rule
		if err := rows.Scan(&r.Type, &r.V[0], &r.V[1], &r.V[2], &r.V[3], &r.V[4], &r.V[5]); err != nil {
			return nil, err
		}
		table = append(table, r)
	}
	return table, rows.Err()
}

func (t plainTable) where(keep func(policy.Rule) bool) (rules []policy.Rule) {
	for _, r := range t {
		if keep(r) {
			rules = append(rules, r)
		}
	}
	return rules
}

func (t plainTable) Rules(_ context.Context, org string) ([]policy.Rule, error) {
	return t.where(func(r policy.Rule) bool { return r.Org() == org && !r.IsMembership() }), nil
}

func (t plainTable) RulesNaming(_ context.Context, subject string) ([]policy.Rule, error) {
	return t.where(func(r policy.Rule) bool {
		return r.Org() != policy.EveryOrg && !r.IsMembership() && (r.Subject() == subject || r.IsLink() && r.Role() == subject)
	}), nil
}

func (t plainTable) Membership(_ context.Context, org, user string) (store.Membership, error) {
	subject := policy.UserPrefix + user
	h := indexOf(t.where(func(r policy.Rule) bool { return r.Subject() == subject })).holder(seat{org, user})
	return store.Membership{Roles: h.Roles, Global: h.Global}, nil
}

func (t plainTable) Members(_ context.Context, org string, _ []string, _ store.Page) (members []store.Member, _ error) {
	for s, roles := range indexOf(t.where(func(r policy.Rule) bool { return r.Org() == org })).roles {
		members = append(members, store.Member{Org: org, User: s.user, Roles: roles})
	}
	slices.SortFunc(members, func(a, b store.Member) int { return strings.Compare(a.User, b.User) })
	return members, nil
}

func (t plainTable) Holders(_ context.Context, org, role string, _ int) (int, error) {
	return len(t.where(func(r policy.Rule) bool { return r.IsMembership() && r.Role() == role && (org == "" || r.Org() == org) })), nil
}

func (t plainTable) EachRule(_ context.Context, visit func(policy.Rule) error) error {
	for _, r := range t {
		if err := visit(r); err != nil {
			return err
		}
	}
	return nil
}

// The kit's own tables hold these, so there is nothing to find.

func (plainTable) Org(context.Context, string) (store.Org, error)  { return store.Org{}, nil }
func (plainTable) Setting(context.Context, string) (string, error) { return "", nil }
func (plainTable) Applied(context.Context) ([]policy.Rule, error)  { return nil, nil }
