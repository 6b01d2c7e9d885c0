package main

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// A plainTable is a database that the kit has not opened yet. It has at most a
// casbin_rule table, whose rows these are.
type plainTable []policy.Rule

const rulesTable = "casbin_rule"

// readPlainTable reads a table that some Casbin adapter made. unfit says why the
// kit could not keep its own rules in that table, if it could not.
func readPlainTable(db *gorm.DB, name string) (table plainTable, unfit string, err error) {
	described, err := db.Migrator().ColumnTypes(name)
	if err != nil {
		return nil, "", fmt.Errorf("cannot read the table %s: %w", name, err)
	}
	columns := map[string]gorm.ColumnType{}
	for _, column := range described {
		columns[strings.ToLower(column.Name())] = column
	}
	var cells []clause.Column
	for _, column := range []string{"ptype", "p_type", "v0", "v1", "v2", "v3", "v4", "v5"} {
		if found := columns[column]; found != nil && (column != "p_type" || len(cells) == 0) {
			cells = append(cells, clause.Column{Name: found.Name()})
		}
	}
	if columns["ptype"] == nil && columns["p_type"] == nil || columns["v0"] == nil || columns["v1"] == nil {
		return nil, "", fmt.Errorf("%s lacks the columns ptype, v0, v1 and so on; save its rules as CSV and import that", name)
	}
	query := db.Table("?", clause.Table{Name: name}).Clauses(clause.Select{Columns: cells})
	if id := columns["id"]; id != nil {
		query = query.Order(clause.OrderByColumn{Column: clause.Column{Name: id.Name()}})
	}
	if deleted := columns["deleted_at"]; deleted != nil {
		query = query.Where(clause.Eq{Column: clause.Column{Name: deleted.Name()}})
	}
	rows, err := query.Rows()
	if err != nil {
		return nil, "", fmt.Errorf("cannot read the table %s: %w", name, err)
	}
	defer rows.Close()
	values := make([]sql.NullString, 7)
	targets := make([]any, len(cells))
	for i := range targets {
		targets[i] = &values[i]
	}
	var indexed []int // the rows that a unique index compares, which are those without a NULL
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, "", err
		}
		r := policy.Rule{Type: values[0].String}
		for i := range r.V {
			r.V[i] = values[i+1].String
		}
		if !slices.Contains(values, sql.NullString{}) {
			indexed = append(indexed, len(table))
		}
		table = append(table, r)
	}
	if unfit = unfitColumns(db.Name(), columns); unfit == "" && table.repeats(indexed) {
		unfit = "it has repeated rows"
	}
	return table, unfit, rows.Err()
}

func (t plainTable) repeats(rows []int) bool {
	slices.SortFunc(rows, func(a, b int) int {
		return cmp.Or(slices.Compare(t[a].V[:], t[b].V[:]), strings.Compare(t[a].Type, t[b].Type))
	})
	return len(slices.CompactFunc(rows, func(a, b int) bool { return t[a] == t[b] })) < len(rows)
}

func unfitColumns(engine string, columns map[string]gorm.ColumnType) string {
	cells := []string{"ptype", "v0", "v1", "v2", "v3", "v4", "v5"}
	for _, name := range append([]string{"id"}, cells...) {
		if columns[name] == nil {
			return "it has no column " + name
		}
	}
	if !strings.Contains(strings.ToLower(columns["id"].DatabaseTypeName()), "int") {
		return "its id is not a number"
	}
	if columns["deleted_at"] != nil {
		return "it keeps deleted rows"
	}
	// InnoDB indexes up to 3,072 bytes, and counts four for each character.
	const mysqlIndexWidth = 3072 / 4
	var width int64
	for _, name := range cells {
		length, limited := columns[name].Length()
		if limited && length > 0 && length < 100 && name != "ptype" && engine != "sqlite" {
			return fmt.Sprintf("its column %s holds fewer than 100 characters", name)
		}
		if width += length; engine == "mysql" && (!limited || width > mysqlIndexWidth) {
			return "its columns are too wide for one index"
		}
	}
	return ""
}

// setAside says how to make room for a casbin_rule that the kit can use.
func setAside(db *gorm.DB, why string) error {
	steps := "ALTER TABLE casbin_rule RENAME TO casbin_rule_old;"
	// Outside MySQL, an index keeps its name from all other tables.
	if db.Name() != "mysql" && db.Migrator().HasIndex(rulesTable, "idx_casbin_rule") {
		steps += " DROP INDEX idx_casbin_rule;"
	}
	return refusal{fmt.Errorf("rbackit cannot keep its rules in this casbin_rule, since %s. Stop the programs that use it, and set it aside:\n"+
		"  %s\nThen copy its rules with: rbackit import --table casbin_rule_old", why, steps)}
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

func (plainTable) Org(context.Context, string) (store.Org, error)            { return store.Org{}, nil }
func (plainTable) OrgsOnPlan(context.Context, string, int) ([]string, error) { return nil, nil }
func (plainTable) Setting(context.Context, string) (string, error)           { return "", nil }
func (plainTable) Applied(context.Context) ([]policy.Rule, error)            { return nil, nil }
