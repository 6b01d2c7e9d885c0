package gormstore

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/store"
)

// grantTables returns the app's tables of row roles: those that the scoping
// plugin of this database knows, and those that any program has recorded. So the
// command line, which has no models, deletes a leaving member's grants too.
func (r *reader) grantTables(ctx context.Context) ([]scoping.GrantTable, error) {
	var tables, recorded []scoping.GrantTable
	if models := r.Models(); models != nil {
		tables = slices.Clone(models.GrantTables())
	}
	text, err := r.Setting(ctx, store.GrantTablesKey)
	if err != nil || text == "" {
		return tables, err
	}
	if err := json.Unmarshal([]byte(text), &recorded); err != nil {
		return nil, fmt.Errorf("the setting %q cannot be read: %w", store.GrantTablesKey, err)
	}
	for _, old := range recorded {
		if !slices.ContainsFunc(tables, func(t scoping.GrantTable) bool { return t.Table == old.Table }) {
			tables = append(tables, old)
		}
	}
	slices.SortFunc(tables, func(a, b scoping.GrantTable) int { return strings.Compare(a.Table, b.Table) })
	return tables, nil
}

func (b *backend) RecordGrantTables(ctx context.Context) error {
	if models := b.Models(); models == nil || len(models.GrantTables()) == 0 {
		return nil
	}
	tables, err := b.grantTables(ctx)
	if err != nil {
		return err
	}
	text, err := json.Marshal(tables)
	if err != nil {
		return err
	}
	return b.noteSetting(ctx, store.GrantTablesKey, string(text))
}

func (t *transaction) RemovedGrants() []audit.Event { return t.tx.removedGrants }

// DropRowGrants looks before it locks: most who join have no grant, and on MariaDB
// a lock that finds nothing would hold a gap that other sign-ups need.
func (t *transaction) DropRowGrants(ctx context.Context, org, user string) error {
	tables, err := t.grantTables(ctx)
	if err != nil {
		return err
	}
	joining := []member{{org, user}}
	return t.inEach(ctx, tables, func(table scoping.GrantTable) error {
		found, err := t.grantsOf(ctx, table, joining, func(s statement) statement { return t.current(org, s) })
		if err != nil || len(found) == 0 {
			return err
		}
		return t.dropGrantsIn(ctx, table, joining)
	})
}

func (t *transaction) dropRowGrants(ctx context.Context, tables []scoping.GrantTable, members []member) error {
	return t.inEach(ctx, tables, func(table scoping.GrantTable) error { return t.dropGrantsIn(ctx, table, members) })
}

// inEach skips a table that is not there, because it is yet to be migrated or has been dropped.
func (t *transaction) inEach(ctx context.Context, tables []scoping.GrantTable, work func(scoping.GrantTable) error) error {
	for _, table := range tables {
		if err := t.pastRowSecurity(ctx, func() error { return work(table) }); err != nil && !missingTable(err) {
			return fmt.Errorf("deleting a member's grants in %s: %w", table.Table, err)
		}
	}
	return nil
}

// A rowGrant is a row of a grant table, and the membership that it goes with.
type rowGrant struct {
	member
	row, role string
	live      bool
}

// dropGrantsIn deletes the members' own grants in their orgs, and notes an event for each.
func (t *transaction) dropGrantsIn(ctx context.Context, table scoping.GrantTable, members []member) error {
	locking := func(s statement) statement { return s.plus(t.dialect.forUpdate) }
	found, err := t.grantsOf(ctx, table, members, locking)
	// A transaction that this one has waited for may have added a grant, which only a later statement sees.
	for locked := 0; err == nil && len(found) > locked && t.dialect != sqliteDialect; {
		locked = len(found)
		found, err = t.grantsOf(ctx, table, members, locking)
	}
	if err != nil || len(found) == 0 {
		return err
	}
	var holders []member
	for _, g := range found {
		holders = append(holders, g.member)
		if g.live {
			t.tx.removedGrants = append(t.tx.removedGrants, g.removal(ctx, table))
		}
	}
	where := anyOf(holders, func(org string, users []string) statement { return t.heldBy(table, []string{org}, users) })
	return t.exec(ctx, "DELETE FROM "+table.Table+" WHERE "+where.text, where.args...)
}

// heldBy includes the grants whose org is unknown: their row is gone, but they still reach what was left in it.
func (r *reader) heldBy(table scoping.GrantTable, orgs, users []string) statement {
	org := "(" + table.OrgOf + ")"
	return join("", r.holdsID(table.Holder, table.HolderKind, users...), sqlf(" AND ("+org+" IS NULL OR "), r.holdsID(org, table.OrgKind, orgs...), sqlf(")"))
}

// grantsOf reads the members' grants by the statement that reading makes of its SELECT.
func (r *reader) grantsOf(ctx context.Context, table scoping.GrantTable, members []member, reading func(statement) statement) (found []rowGrant, err error) {
	var orgs, users []string
	orgsOf := map[string][]string{}
	for _, m := range members {
		orgs, users, orgsOf[m.user] = with(orgs, m.org), with(users, m.user), append(orgsOf[m.user], m.org)
	}
	columns := []string{table.Holder, "(" + table.OrgOf + ")", cmp.Or(table.Row, "''"), cmp.Or(table.Role, "''"), "CASE WHEN " + cmp.Or(table.Live, "TRUE") + " THEN 1 ELSE 0 END"}
	var user, org, row, role sql.NullString
	var live bool
	err = r.each(ctx, reading(selectFrom(table.Table, strings.Join(columns, ", "), r.heldBy(table, orgs, users))), func() {
		g := rowGrant{member{idOf(org, table.OrgKind), idOf(user, table.HolderKind)}, idOf(row, table.RowKind), idOf(role, "text"), live}
		if theirs := orgsOf[g.user]; !org.Valid && len(theirs) > 0 {
			g.org = theirs[0]
		}
		if slices.Contains(orgsOf[g.user], g.org) {
			found = append(found, g)
		}
	}, &user, &org, &row, &role, &live)
	return found, err
}

// idOf spells a value of a kind that scoping.GrantTable names. No id ends in a space, but a char column pads it.
func idOf(value sql.NullString, kind string) string {
	if id, err := uuid.FromBytes([]byte(value.String)); err == nil && (kind == "binary" || kind == "uuid") {
		return id.String()
	}
	return strings.TrimRight(value.String, " ")
}

func (g rowGrant) removal(ctx context.Context, table scoping.GrantTable) audit.Event {
	e := cmp.Or(actor.From(ctx), &actor.Actor{}).Event(audit.RowRoleRemoved)
	e.Org, e.Outsider, e.Target, e.ResourceID, e.Detail = g.org, false, g.user, g.row, "not a member"
	if table.Resource != "" {
		e.Action = table.Resource + "/" + g.role
	}
	return e.Clean()
}

// pastRowSecurity runs work in a savepoint, with every row in reach. The scoping
// plugin sees to that where there is one. Without it, as in the command line, the
// app's row security would hide the rows from a DELETE, and give no error.
func (t *transaction) pastRowSecurity(ctx context.Context, work func() error) error {
	if t.dialect != postgresDialect || t.Models() != nil {
		return t.savepoint(ctx, work)
	}
	return t.savepoint(ctx, func() error {
		const setMode = "SELECT set_config('rbackit.mode', ?, true)"
		before, err := values[string](ctx, &t.reader, sqlf("SELECT COALESCE(current_setting('rbackit.mode', true), '')"))
		if err != nil {
			return err
		}
		if err := t.exec(ctx, setMode, scoping.EveryRow); err != nil {
			return err
		}
		if err := work(); err != nil {
			return err // the rollback restores the mode
		}
		return t.exec(ctx, setMode, before[0])
	})
}

// holdsID returns the condition that a SQL expression, of a kind that
// scoping.GrantTable names, is exactly one of ids.
func (r *reader) holdsID(expression, kind string, ids ...string) statement {
	c := column{name: expression, text: fmt.Sprintf(r.dialect.exactText, expression)}
	switch kind {
	case "integer":
		c.parse, c.param = integer("", reflect.TypeFor[int64]()), r.dialect.anyInteger
	case "uuid":
		c.parse = parseUUID
	case "binary":
		tests := []statement{sqlf("1 = 0")}
		for _, id := range ids {
			if parsed, err := uuid.Parse(id); err == nil && uuidForm.MatchString(id) {
				tests = append(tests, sqlf(expression+" = ?", parsed[:]))
			}
		}
		return join("", sqlf("("), join(" OR ", tests...), sqlf(")"))
	}
	return c.is(ids...)
}
