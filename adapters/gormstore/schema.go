package gormstore

import (
	"fmt"
	"strconv"
	"strings"
)

// format is the version of the tables. It goes up when an older release could
// no longer use them safely.
const format = 3

// The indexes of casbin_rule, by the cell that follows ptype in each.
const (
	byV0         = "idx_casbin_rule" // gorm-adapter's own
	byV1         = "rbackit_rule_by_v1"
	byV2         = "rbackit_rule_by_v2"
	byOrgAndAge  = "rbackit_rule_by_org_age"
	byUserAndAge = "rbackit_rule_by_user_age"
)

// Names for the parts of the schema that are neither tables nor indexes.
const (
	exactCells  = "a case-sensitive collation on casbin_rule"
	policyLock  = "the row * of rbackit_orgs"
	stateRow    = "the row of rbackit_state"
	format2Mark = "the mark of format 2"
	format3Mark = "the mark of format 3"
)

// formatMarks names the parts that the number in rbackit_state vouches for, from format 1 on.
var formatMarks = [format]string{stateRow, format2Mark, format3Mark}

// Schema returns the SQL script that creates the store's tables, for an app
// that runs its own migrations and opens the store [WithoutMigrations]. The
// dialect is "sqlite", "postgres" or "mysql", as db.Name() gives it. Each
// statement ends with a semicolon at the end of a line, and an existing
// casbin_rule keeps its rows. On MySQL, run them all on one connection.
func Schema(dialect string) (string, error) { return SchemaFrom(dialect, 0) }

// SchemaFrom returns just the SQL that brings tables in an earlier format, such
// as 1, up to this release's. It keeps every row. From 0 it is [Schema].
func SchemaFrom(dialect string, from int) (string, error) {
	d, err := dialectNamed(dialect)
	if err != nil {
		return "", fmt.Errorf("gormstore: %w", err)
	}
	if from < 0 || from > format {
		return "", fmt.Errorf("gormstore: there is no format %d; the newest is %d", from, format)
	}
	var script strings.Builder
	for _, p := range d.schema() {
		if p.format > from && (from > 0 || !p.upgradeOnly) {
			script.WriteString(d.repeatable(p) + ";\n")
		}
	}
	return script.String(), nil
}

// repeatable returns the part's statement in a form that does nothing if the part is there.
// MySQL has no IF NOT EXISTS for an index or a column, so it builds the statement from the catalog.
func (d *dialect) repeatable(p part) string {
	const ifNew = "/*M! IF NOT EXISTS */ "
	if d != mysqlDialect || !strings.Contains(p.create, ifNew) {
		return p.create
	}
	exists := fmt.Sprintf("statistics WHERE table_schema = DATABASE() AND table_name = '%s' AND index_name = '%s'", p.table, p.name)
	if table, column, isColumn := strings.Cut(p.name, "."); isColumn {
		exists = fmt.Sprintf("columns WHERE table_schema = DATABASE() AND table_name = '%s' AND column_name = '%s'", table, column)
	}
	return fmt.Sprintf(`/*M! %s */
  /*!80017 SET @rbackit = IF(EXISTS (SELECT 1 FROM information_schema.%s), 'DO 0', '%s') */;
/*M! DO 0 */ /*!80017 PREPARE rbackit FROM @rbackit */;
/*M! DO 0 */ /*!80017 EXECUTE rbackit */`,
		strings.Replace(p.create, ifNew, "IF NOT EXISTS ", 1), exists, strings.NewReplacer(ifNew, "", "'", "''").Replace(p.create))
}

// part is one statement of the schema, and the name of what it makes.
type part struct {
	name, create string
	table        string // of an index
	format       int    // the first that has it
	// upgradeOnly is already part of a table that this release creates.
	upgradeOnly bool
}

// schema lists the parts in the order of their making. The mark of a format
// comes after its parts, so a database that has the mark has them all.
func (d *dialect) schema() (parts []part) {
	for i, added := range [][]part{d.format1(), d.format2(), d.format3()} {
		for _, p := range added {
			p.format, p.create = i+1, d.types.Replace(p.create)
			parts = append(parts, p)
		}
	}
	return parts
}

func (d *dialect) format1() []part {
	const cells = "ptype, v0, v1, v2, v3, v4, v5"
	// These are gorm-adapter's columns, so its migration finds nothing to change.
	ruleColumns := []string{"id {rule serial}", "ptype {cell}", "v0 {cell}", "v1 {cell}", "v2 {cell}", "v3 {cell}", "v4 {cell}", "v5 {cell}"}

	parts := []part{table(rulesTable, ruleColumns...)}
	if d == mysqlDialect {
		parts = append(parts, part{name: exactCells, create: "ALTER TABLE casbin_rule CONVERT TO " + mysqlCollation})
	}
	// SQLite cannot add a column only if it is missing, and Schema must be repeatable.
	var via string
	if d == sqliteDialect {
		via = ",\n  " + viaColumn
	}
	return append(parts,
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
			"resource_id {field}", "user_org {field}", "resource_org {field}", "outsider boolean NOT NULL"+via),
		index("INDEX", "rbackit_events_by_time", "rbackit_events", "unix_nano, id"),
		index("INDEX", "rbackit_events_by_org", "rbackit_events", "org, unix_nano, id"),
		index("INDEX", "rbackit_events_by_org_type", "rbackit_events", "org, type, unix_nano, id"),
		index("INDEX", "rbackit_events_by_type", "rbackit_events", "type, unix_nano, id"),
		index("INDEX", "rbackit_events_by_user", "rbackit_events", "user_id, unix_nano, id"),

		table("rbackit_settings", "name {field} PRIMARY KEY", "value {text}"),
		table("rbackit_state", "id bigint NOT NULL PRIMARY KEY", "format bigint NOT NULL", "last_batch bigint NOT NULL"),

		part{name: policyLock, create: "{insert} INTO rbackit_orgs (org) VALUES ('*'){once}"},
		part{name: stateRow, create: "{insert} INTO rbackit_state (id, format, last_batch) VALUES (1, 1, 0){once}"},
	)
}

const viaColumn = "via {field} DEFAULT ''"

// format2 adds expiries, invitations, and what the audit trail needs for Via
// and for cursors. A server of format 1 that is still running is not disturbed.
func (d *dialect) format2() []part {
	parts := []part{
		table("rbackit_endings", "org {id}", "user_id {id}", "kind {id}", "unix_nano bigint NOT NULL", "PRIMARY KEY (org, user_id)"),
		index("INDEX", "rbackit_endings_by_time", "rbackit_endings", "kind, unix_nano"),
		index("INDEX", "rbackit_endings_by_kind", "rbackit_endings", "org, kind"),

		table("rbackit_invitations", "id {id} PRIMARY KEY", "token_hash {id}", "org {id}", "email {field}", "roles {text}", "state {id}",
			"inviter {id}", "via {field}", "by_app boolean NOT NULL",
			"created_nano bigint NOT NULL", "expires_nano bigint NOT NULL", "membership_nano bigint NOT NULL"),
		index("UNIQUE INDEX", "rbackit_invitations_by_token", "rbackit_invitations", "token_hash"),
		index("INDEX", "rbackit_invitations_by_email", "rbackit_invitations", "org, email"),
		index("INDEX", "rbackit_invitations_by_expiry", "rbackit_invitations", "org, expires_nano"),
	}
	mark := part{name: format2Mark, create: "UPDATE rbackit_state SET format = 2 WHERE format < 2"}
	if d == sqliteDialect { // it has one writer, so the ids of events are in the order of their commits
		mark.create += " AND EXISTS (SELECT 1 FROM pragma_table_info('rbackit_events') WHERE name = 'via')"
		parts = append(parts,
			part{name: "rbackit_events.via", create: "ALTER TABLE rbackit_events ADD COLUMN " + viaColumn, upgradeOnly: true},
			index("INDEX", "rbackit_events_by_org_batch", "rbackit_events", "org, id"))
	} else {
		// The events that are there already form batch 0, and later ones wait for a batch.
		parts = append(parts,
			part{name: "rbackit_events.via", create: "ALTER TABLE rbackit_events ADD COLUMN {if new} " + viaColumn},
			part{name: "rbackit_events.batch", create: "ALTER TABLE rbackit_events ADD COLUMN {if new} batch bigint NOT NULL DEFAULT 0"},
			part{name: format2Mark, create: "ALTER TABLE rbackit_events ALTER COLUMN batch SET DEFAULT " + strconv.FormatInt(noBatch, 10)},
			index("INDEX", "rbackit_events_by_batch", "rbackit_events", "batch, id"),
			index("INDEX", "rbackit_events_by_org_batch", "rbackit_events", "org, batch, id"))
	}
	return append(parts, mark)
}

// format3 adds plans, and indexes, of which a database in format 2 may have the
// first three. A server of an earlier format that is still running is not disturbed.
func (d *dialect) format3() []part {
	return []part{
		index("INDEX", byOrgAndAge, rulesTable, "ptype, v2"+d.ownCollation+", "+d.ruleAge),
		index("INDEX", byUserAndAge, rulesTable, "ptype, v0"+d.ownCollation+", "+d.ruleAge),
		index("INDEX", "rbackit_events_by_org_user", "rbackit_events", "org, user_id, unix_nano, id"),
		index("INDEX", "rbackit_endings_by_org_time", "rbackit_endings", "org, kind, unix_nano"),
		index("INDEX", "rbackit_invitations_by_address", "rbackit_invitations", "email"),

		table("rbackit_plans", "org {id} PRIMARY KEY", "name {id}", "seats bigint NOT NULL"),
		index("INDEX", "rbackit_plans_by_name", "rbackit_plans", "name, org"),

		{name: format3Mark, create: "{insert} INTO rbackit_settings (name, value) VALUES ('" + eventBatchKey + "', '0'){once}"},
		{name: format3Mark, create: "UPDATE rbackit_state SET format = 3 WHERE format = 2"},
	}
}

func table(name string, columns ...string) part {
	return part{name: name, create: "CREATE TABLE IF NOT EXISTS " + name + " (\n  " + strings.Join(columns, ",\n  ") + "\n){options}"}
}

func index(kind, name, table, columns string) part {
	return part{name: name, table: table, create: "CREATE " + kind + " {if new} " + name + " ON " + table + " (" + columns + ")"}
}
