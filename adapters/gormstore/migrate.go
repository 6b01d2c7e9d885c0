package gormstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// migrate makes sure that the schema is whole. Where it already is, that takes
// three small reads and no lock.
func (b *backend) migrate(ctx context.Context, mayChange bool) error {
	missing, stored, err := b.missingParts(ctx)
	switch {
	case err != nil || len(missing) == 0:
		return err
	case !mayChange:
		return notMigrated(missing, stored, b.dialect)
	}
	if b.dialect == postgresDialect && stored == 0 {
		b.warnOfOtherSchema(ctx)
	}
	if b.dialect == postgresDialect && stored > 0 {
		// Other servers are at work. A transaction that kept one table locked while it
		// waited for the next would deadlock with theirs, so each part commits by itself.
		for _, p := range missing {
			if err := b.withSchemaLock(ctx, func(t *transaction) error { return t.create(ctx, p) }); err != nil {
				return err
			}
		}
		return nil
	}
	// Each part is made only if it is missing, so a server that was killed half-way is no trouble.
	return b.withSchemaLock(ctx, func(t *transaction) error {
		for next := 1; ; next++ {
			missing, _, err := t.missingParts(ctx)
			if err != nil || next > format {
				return err
			}
			for _, p := range slices.DeleteFunc(missing, func(p part) bool { return p.format != next }) {
				if err := t.create(ctx, p); err != nil {
					return err
				}
			}
		}
	})
}

func (b *backend) withSchemaLock(ctx context.Context, work func(*transaction) error) error {
	return b.transact(ctx, func(t *transaction) error {
		unlock, err := t.lockSchema(ctx)
		if err != nil {
			return fmt.Errorf("cannot lock the schema: %w", err)
		}
		defer unlock()
		return work(t)
	})
}

func (t *transaction) create(ctx context.Context, p part) error {
	switch err := t.exec(ctx, p.create); {
	case err == nil:
		return nil
	case p.table == rulesTable || p.name == exactCells:
		return fmt.Errorf("cannot create %s: %w; if another Casbin adapter made casbin_rule, `rbackit import` says how to take it over", p.name, err)
	default:
		return fmt.Errorf("cannot create %s: %w", p.name, err)
	}
}

// warnOfOtherSchema is for an app whose members are about to be hidden by new, empty tables.
func (b *backend) warnOfOtherSchema(ctx context.Context) {
	elsewhere, _ := values[string](ctx, &b.reader, sqlf("SELECT CAST(CAST(relnamespace AS regnamespace) AS text) FROM pg_class WHERE oid = to_regclass('rbackit_state')"))
	for _, schema := range elsewhere {
		b.db.Logger.Warn(ctx, "rbackit: making new tables in the current schema; to use those of the schema %s, put it first in search_path", schema)
	}
}

func notMigrated(missing []part, stored int, d *dialect) error {
	if stored > 0 && stored < format {
		return fmt.Errorf("the tables are in format %d and this release needs format %d; start the app once with migrations on, "+
			"or run the SQL that `rbackit schema %s --from %[1]d` prints, which is gormstore.SchemaFrom(%[3]q, %[1]d)", stored, format, d.name)
	}
	var names []string
	for _, p := range missing[:min(len(missing), 4)] {
		names = append(names, p.name)
	}
	if more := len(missing) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return fmt.Errorf("migrations are off and the database lacks %s; run the statements of gormstore.Schema(%q), which `rbackit schema` prints",
		strings.Join(names, ", "), d.name)
}

// missingParts also returns the format of the tables, which is 0 if there are none. It refuses a newer one.
func (r *reader) missingParts(ctx context.Context) (missing []part, stored int, err error) {
	present, err := values[string](ctx, r, sqlf(r.dialect.catalog))
	if err != nil {
		return nil, 0, fmt.Errorf("cannot read the database's catalog: %w", err)
	}
	if slices.Contains(present, "rbackit_state") {
		if err := r.each(ctx, sqlf("SELECT format FROM rbackit_state"), func() {}, &stored); err != nil {
			return nil, 0, fmt.Errorf("cannot read the format of the tables: %w", err)
		}
		if stored > format {
			return nil, 0, fmt.Errorf("the tables are in format %d, from a newer release, and this one knows format %d; upgrade rbackit", stored, format)
		}
		present = append(present, formatMarks[:max(stored, 0)]...)
	}
	if slices.Contains(present, "rbackit_orgs") {
		rows, err := values[string](ctx, r, sqlf("SELECT org FROM rbackit_orgs WHERE org = '*'"))
		if err != nil {
			return nil, 0, fmt.Errorf("cannot read rbackit_orgs: %w", err)
		}
		if len(rows) > 0 {
			present = append(present, policyLock)
		}
	}
	return slices.DeleteFunc(r.dialect.schema(), func(p part) bool { return slices.Contains(present, p.name) }), stored, nil
}

// lockSchema lets one server at a time migrate.
func (t *transaction) lockSchema(ctx context.Context) (unlock func(), err error) {
	switch t.dialect {
	case postgresDialect:
		const key = 0x726261636b6974 // "rbackit"
		return func() {}, t.exec(ctx, "SELECT pg_advisory_xact_lock(?)", int64(key))
	case mysqlDialect:
		// DDL commits here, so the transaction serves only to keep one connection.
		// A lock's name may have 64 characters, and databases that share one only take turns.
		const name = "CONCAT('rbackit.', LEFT(DATABASE(), 56))"
		got, err := values[sql.NullBool](ctx, &t.reader, sqlf("SELECT GET_LOCK("+name+", 600)"))
		if err == nil && !got[0].Bool {
			err = errors.New("another server has been migrating for ten minutes, or the connection names no database")
		}
		return func() { _ = t.exec(ctx, "DO RELEASE_LOCK("+name+")") }, err
	}
	// SQLite fails a transaction that read before another wrote, and transact runs it again.
	return func() {}, nil
}
