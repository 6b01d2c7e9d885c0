package orgscope_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

type (
	IntTenant struct {
		Named
		OrgID uint
	}
	UUIDTenant struct {
		Named
		OrgID string `gorm:"type:uuid"`
	}
	FixedTenant struct {
		Named
		OrgID string `gorm:"type:char(36)"`
	}
	Stencil struct {
		Named
		OrgID *string `rbackit:"global"`
	}
	StencilPart struct {
		Named
		StencilID uint `rbackit:"parent"`
	}
)

func TestRowSecurityOnEachKindOfKey(t *testing.T) {
	where := testdb.New(t, "postgres")
	app := where.WithoutSuperuser(t)
	db, models := app.Open(t), []any{&IntTenant{}, &UUIDTenant{}, &FixedTenant{}, &Stencil{}, &StencilPart{}}
	must(t, db.Use(orgscope.New(models...).RowSecurity()))
	must(t, db.AutoMigrate(models...))
	const uuid = "0a000000-0000-4000-8000-000000000001"
	must(t, where.Open(t).Exec(`
		INSERT INTO int_tenants (name, org_id) SELECT 'n' || i, i FROM generate_series(1, 5000) i;
		INSERT INTO uuid_tenants (name, org_id) SELECT 'other', md5(i::text)::uuid FROM generate_series(1, 5000) i;
		INSERT INTO fixed_tenants (name, org_id) SELECT 'other', md5(i::text) FROM generate_series(1, 5000) i;
		INSERT INTO stencils (id, name, org_id) SELECT i + 1, 'other', md5(i::text) FROM generate_series(1, 5000) i;
		INSERT INTO uuid_tenants (name, org_id) VALUES ('u', '`+uuid+`'); INSERT INTO fixed_tenants (name, org_id) VALUES ('f', '7');
		INSERT INTO stencils (id, name) VALUES (1, 'system'); INSERT INTO stencil_parts (name, stencil_id) VALUES ('part', 1);
		CREATE INDEX ON int_tenants (org_id); CREATE INDEX ON uuid_tenants (org_id); CREATE INDEX ON fixed_tenants (org_id); CREATE INDEX ON stencils (org_id);
		ANALYZE`).Error)
	must(t, orgscope.ApplyRowSecurity(db))
	must(t, db.AutoMigrate(models...)) // it sets the type of a char column again
	must(t, orgscope.CheckRowSecurity(db))

	tables := []string{"int_tenants", "uuid_tenants", "fixed_tenants", "stencils"}
	all := "SELECT name FROM " + strings.Join(tables, " UNION ALL SELECT name FROM ")
	for org, want := range map[string]string{"7": "f n7 system", "07": "system", uuid: "system u", strings.ToUpper(uuid): "system", `a"b\c,{d}=e`: "system"} {
		equal(t, org, scan(inOrg(db, org).Raw(all)), want)
	}
	asCaller, args, err := orgscope.CallerSQL(inOrg(db, "7"))
	must(t, err)
	must(t, app.Open(t).Transaction(func(tx *gorm.DB) error {
		_, err := tx.Statement.ConnPool.ExecContext(t.Context(), asCaller, args...)
		for _, table := range tables {
			if plan := scan(tx.Raw("EXPLAIN SELECT name FROM " + table)); !strings.Contains(plan, "Index Scan on "+table+"_org_id_idx") {
				t.Errorf("the org index of %s is not used: %s", table, plan)
			}
		}
		return err
	}))
	equal(t, "reading a global row's part", scan(inOrg(db, "7").Raw("SELECT name FROM stencil_parts")), "part")
	equal(t, "changing a global row", affected(inOrg(db, "7").Exec("UPDATE stencils SET org_id = '7'")), forbidden)
	equal(t, "deleting its part", affected(inOrg(db, "7").Exec("DELETE FROM stencil_parts")), forbidden)
	equal(t, "adding a part", affected(inOrg(db, "7").Exec("INSERT INTO stencil_parts (stencil_id) VALUES (1)")), forbidden)
	equal(t, "adding a global row past the plugin", undone(app.Open(t), func(tx *gorm.DB) string {
		_, err := tx.Statement.ConnPool.ExecContext(t.Context(), asCaller, args...)
		must(t, err)
		return show(strings.Contains(fmt.Sprint(tx.Exec("INSERT INTO stencils (id) VALUES (9000)").Error), "42501"))
	}), "true")
	equal(t, "the same for all orgs", affected(db.WithContext(rbackit.AllOrgs(t.Context(), "a test")).Exec("INSERT INTO stencils (id) VALUES (9000)")), "1")
}

func TestRowSecurityFailsClosed(t *testing.T) {
	w, _ := securedWorld(t, worldPlugin().Shared("totals", "sound"))
	names := func(table string) string { return scan(inOrg(w.db, "a").Raw("SELECT name FROM " + table)) }
	for _, c := range []struct{ sql, meanwhile string }{
		{"ALTER TABLE tags DISABLE ROW LEVEL SECURITY", "cold hot"},
		{"ALTER TABLE tags NO FORCE ROW LEVEL SECURITY", "cold hot"},
		{"DROP POLICY rbackit_limit ON tags", "cold hot"},
		{"DROP POLICY rbackit_allow ON tags", ""},
	} {
		equal(t, "before "+c.sql, names("tags"), "cold hot")
		must(t, w.bare.Exec(c.sql).Error)
		equal(t, "straight after "+c.sql, names("tags"), c.meanwhile)
		mentions(t, "Verify after "+c.sql, w.verify(), "the table tags lacks the policy")
		_, _, err := orgscope.CallerSQL(inOrg(w.db, "a"))
		mentions(t, "a bare connection after "+c.sql, err, "the table tags lacks the policy")
		must(t, orgscope.ApplyRowSecurity(w.db))
	}

	must(t, w.bare.Exec(`CREATE VIEW supers AS SELECT name FROM tags; CREATE MATERIALIZED VIEW frozen AS SELECT name FROM tags;
		CREATE VIEW above WITH (security_invoker) AS SELECT name FROM frozen; CREATE VIEW sound WITH (security_invoker) AS SELECT name FROM tags;
		CREATE MATERIALIZED VIEW totals AS SELECT count(*) AS name FROM tags`).Error)
	err := w.verify()
	for view, why := range map[string]string{"supers": "its owner bypasses", "frozen": "it is materialized", "above": "it reads the view frozen"} {
		mentions(t, "Verify", err, fmt.Sprintf("the view %s shows every org's rows of tags, because %s", view, why))
		equal(t, view, names(view), unsafe)
	}
	if text := fmt.Sprint(err); strings.Contains(text, "sound") || strings.Contains(text, "totals") {
		t.Errorf("Verify reports a view that is held, or shared: %v", err)
	}
	equal(t, "a view that is held", names("sound"), "cold hot")
	equal(t, "a shared view", names("totals"), "4")

	must(t, w.bare.Use(worldPlugin().RowSecurity()))
	mentions(t, "a superuser", orgscope.CheckRowSecurity(w.bare), "is a superuser or bypasses")
	equal(t, "a superuser's text", scan(inOrg(w.bare, "a").Raw("SELECT name FROM tags")), "cold hot")
	equal(t, "a superuser's view", scan(inOrg(w.bare, "a").Raw("SELECT name FROM sound")), unsafe)
	_, _, err = orgscope.CallerSQL(inOrg(w.bare, "a"))
	mentions(t, "a superuser's bare connection", err, "is a superuser or bypasses")
	equal(t, "a superuser's model", find[Tag](inOrg(w.bare, "a")), "cold hot")
}

func TestRowSecurityNeedsPostgreSQLAndTheOption(t *testing.T) {
	mentions(t, "SQLite", testdb.SQLite(t).Open(t).Use(orgscope.New().RowSecurity()), "needs PostgreSQL")
	mentions(t, "no option", orgscope.ApplyRowSecurity(withPlugin(t, testdb.SQLite(t), orgscope.New())), "RowSecurity()")
}

func TestInstallingAndRemovingRowSecurity(t *testing.T) {
	where := testdb.New(t, "postgres")
	app := where.WithoutSuperuser(t)
	db, plain := app.Open(t), app.Open(t)
	must(t, db.Use(worldPlugin().RowSecurity()))
	migrate(t, db)
	seed(t, plain, true)
	must(t, plain.Exec(`CREATE POLICY wide ON companies USING (true);
		ALTER TABLE tags ENABLE ROW LEVEL SECURITY; CREATE POLICY narrow ON tags USING (name <> 'cold')`).Error)
	equal(t, "a model, before the policies", find[Company](inOrg(db, "a")), "Acme Apex")
	equal(t, "text, before the policies", scan(inOrg(db, "a").Raw("SELECT name FROM companies")), "Acme Apex")

	install, remove, err := orgscope.RowSecuritySQL(db)
	must(t, err)
	must(t, plain.Exec(install+install).Error)
	equal(t, "a model, once another program has installed them", find[Company](inOrg(db, "a")), "Acme Apex")
	must(t, orgscope.CheckRowSecurity(db))
	var servers sync.WaitGroup
	must(t, plain.Exec("DROP POLICY rbackit_limit ON deals").Error)
	for range 3 {
		servers.Go(func() { equal(t, "applying at once", done(orgscope.ApplyRowSecurity(db)), "ok") })
	}
	servers.Wait()
	equal(t, "beside a wide policy", scan(inOrg(db, "a").Raw("SELECT name FROM companies")), "Acme Apex")
	equal(t, "beside a narrow one", scan(inOrg(db, "a").Raw("SELECT name FROM tags")), "hot")
	equal(t, "without the plugin", scan(plain.Raw("SELECT name FROM companies UNION SELECT name FROM contacts UNION SELECT name FROM entries")), "")

	exempt := testdb.DB{Name: app.Name, URL: app.URL + "&rbackit.mode=everything"}.Open(t)
	equal(t, "a server that is yet to get the option", scan(exempt.Raw("SELECT count(*) FROM contacts")), "8")

	must(t, plain.Exec(remove).Error)
	equal(t, "the policies that are left", scan(plain.Raw("SELECT policyname FROM pg_policies")), "narrow wide")
	equal(t, "without the plugin, afterwards", scan(plain.Raw("SELECT count(*) FROM contacts")), "8")
}
