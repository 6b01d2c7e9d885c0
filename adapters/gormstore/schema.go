package gormstore

import (
	"fmt"
	"strconv"
	"strings"
)

// format is the version of the tables. It goes up when an older release could
// no longer use them safely.
const format = 1

// The indexes of casbin_rule, by the cell that follows ptype in each.
const (
	byV0 = "idx_casbin_rule" // gorm-adapter's own
	byV1 = "rbackit_rule_by_v1"
	byV2 = "rbackit_rule_by_v2"
)

// Names for the parts of the schema that are neither tables nor indexes.
const (
	exactCells = "a case-sensitive collation on casbin_rule"
	policyLock = "the row * of rbackit_orgs"
	stateRow   = "the row of rbackit_state"
)

// Schema returns the SQL script that creates the store's tables, for an app
// that runs its own migrations and opens the store [WithoutMigrations]. The
// dialect is "sqlite", "postgres" or "mysql", as db.Name() gives it. Each
// statement ends with a semicolon at the end of a line, and an existing
// casbin_rule keeps its rows.
func Schema(dialect string) (string, error) {
	d, err := dialectNamed(dialect)
	if err != nil {
		return "", fmt.Errorf("gormstore: %w", err)
	}
	var script strings.Builder
	for _, p := range d.schema() {
		script.WriteString(p.create + ";\n")
	}
	return script.String(), nil
}

// part is one statement of the schema, and the name of what it makes.
type part struct{ name, create string }

// schema lists the parts in the order of their making. The format comes last,
// so a database that has one is whole.
func (d *dialect) schema() []part {
	const cells = "ptype, v0, v1, v2, v3, v4, v5"
	// These are gorm-adapter's columns, so its migration finds nothing to change.
	ruleColumns := []string{"id {rule serial}", "ptype {cell}", "v0 {cell}", "v1 {cell}", "v2 {cell}", "v3 {cell}", "v4 {cell}", "v5 {cell}"}

	parts := []part{table(rulesTable, ruleColumns...)}
	if d == mysqlDialect {
		parts = append(parts, part{exactCells, "ALTER TABLE casbin_rule CONVERT TO " + mysqlCollation})
	}
	parts = append(parts,
		index("UNIQUE INDEX", byV0, rulesTable, cells),
		index("INDEX", byV1, rulesTable, "ptype, v1, v2{bytewise}, v0{bytewise}"),
		index("INDEX", byV2, rulesTable, "ptype, v2{bytewise}, v0{bytewise}, v1"),

		table(appliedTable, ruleColumns...),
		index("UNIQUE INDEX", "rbackit_applied_cells", appliedTable, cells),

		table("rbackit_orgs", "org {id} PRIMARY KEY", "primary_owner {id} DEFAULT ''", "deleted boolean NOT NULL DEFAULT FALSE",
			"locks bigint NOT NULL DEFAULT 0", "behind bigint NOT NULL DEFAULT 0"),

		table("rbackit_teams", "org {id}", "user_id {id}", "team {id}", "PRIMARY KEY (org, user_id, team)"),
		index("INDEX", "rbackit_teams_by_team", "rbackit_teams", "org, team, user_id"),

		table("rbackit_changes", "id {serial}", "batch bigint NOT NULL", "org {id}", "token {id}"),
		index("INDEX", "rbackit_changes_by_batch", "rbackit_changes", "batch"),

		table("rbackit_events", "id {serial}", "unix_nano bigint NOT NULL", "type {field}", "org {field}", "user_id {field}",
			"role {field}", "action {field}", "endpoint {field}", "ip {field}", "target {field}", "detail {text}",
			"resource_id {field}", "user_org {field}", "resource_org {field}", "outsider boolean NOT NULL"),
		index("INDEX", "rbackit_events_by_time", "rbackit_events", "unix_nano, id"),
		index("INDEX", "rbackit_events_by_org", "rbackit_events", "org, unix_nano, id"),
		index("INDEX", "rbackit_events_by_org_type", "rbackit_events", "org, type, unix_nano, id"),
		index("INDEX", "rbackit_events_by_type", "rbackit_events", "type, unix_nano, id"),
		index("INDEX", "rbackit_events_by_user", "rbackit_events", "user_id, unix_nano, id"),

		table("rbackit_settings", "name {field} PRIMARY KEY", "value {text}"),
		table("rbackit_state", "id bigint NOT NULL PRIMARY KEY", "format bigint NOT NULL", "last_batch bigint NOT NULL"),

		part{policyLock, "{insert} INTO rbackit_orgs (org) VALUES ('*'){once}"},
		part{stateRow, "{insert} INTO rbackit_state (id, format, last_batch) VALUES (1, " + strconv.Itoa(format) + ", 0){once}"},
	)
	for i := range parts {
		parts[i].create = d.types.Replace(parts[i].create)
	}
	return parts
}

func table(name string, columns ...string) part {
	return part{name, "CREATE TABLE IF NOT EXISTS " + name + " (\n  " + strings.Join(columns, ",\n  ") + "\n){options}"}
}

func index(kind, name, table, columns string) part {
	return part{name, "CREATE " + kind + " {if new} " + name + " ON " + table + " (" + columns + ")"}
}
