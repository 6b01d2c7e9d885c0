package orgscope_test

import (
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/testdb"
)

// securedTags has the tag "ours" in the org a and "theirs" in b. The statements run before the policies are installed.
func securedTags(t *testing.T, statements ...string) (db, plain *gorm.DB, app testdb.DB) {
	app = testdb.New(t, "postgres").WithoutSuperuser(t)
	db, plain = app.Open(t), app.Open(t)
	must(t, errors.Join(db.Use(orgscope.New(&Tag{}).RowSecurity()), db.AutoMigrate(&Tag{})))
	for _, statement := range append(statements, "INSERT INTO tags (org_id, name) VALUES ('a', 'ours'), ('b', 'theirs')") {
		must(t, plain.Exec(statement).Error)
	}
	must(t, orgscope.ApplyRowSecurity(db))
	return db, plain, app
}

func TestATableThatInheritsFromAScopedOneIsHeld(t *testing.T) {
	db, plain, _ := securedTags(t, "CREATE TABLE old_tags () INHERITS (tags)", "CREATE TABLE older_tags () INHERITS (old_tags)",
		"INSERT INTO older_tags (org_id, name) VALUES ('a', 'old'), ('b', 'older')")
	must(t, orgscope.CheckRowSecurity(db))
	equal(t, "through the parent", find[Tag](inOrg(db, "a")), "old ours")
	equal(t, "on a bare connection", scan(plain.Raw("SELECT name FROM old_tags UNION SELECT name FROM older_tags")), "")

	must(t, plain.Exec("CREATE TABLE new_tags () INHERITS (tags)").Error)
	mentions(t, "a new child", orgscope.CheckRowSecurity(db), "new_tags lacks the policy of tags")
}

func TestATableThatAScopedOneInheritsFromIsReported(t *testing.T) {
	db, _, _ := securedTags(t, "CREATE TABLE labels ()", "ALTER TABLE tags INHERIT labels", "CREATE VIEW all_labels AS SELECT FROM labels")
	err := orgscope.CheckRowSecurity(db)
	mentions(t, "the parent", err, "the table labels shows every org's rows of tags, because that table inherits from it")
	mentions(t, "a view of it", err, "the view all_labels shows every org's rows of tags, because it reads the table labels")
	equal(t, "through the plugin", count(inOrg(db, "a").Table("labels")), unsafe)
}

func TestAMissingCheckOnTheDomainIsFoundAndRepaired(t *testing.T) {
	db, plain, _ := securedTags(t)
	const drop = "ALTER DOMAIN rbackit_setting DROP CONSTRAINT rbackit_row_security_is_active"
	for _, damage := range []string{drop, drop + "; ALTER DOMAIN rbackit_setting ADD CONSTRAINT rbackit_row_security_is_active CHECK (true)"} {
		must(t, plain.Exec(damage).Error)
		equal(t, "meanwhile", find[Tag](inOrg(db, "a")), "")
		mentions(t, "the check", orgscope.CheckRowSecurity(db), "does not set the caller")
		must(t, errors.Join(orgscope.ApplyRowSecurity(db), orgscope.CheckRowSecurity(db)))
		equal(t, "once it is repaired", find[Tag](inOrg(db, "a")), "ours")
	}
}

func TestARuleThatAddsAStatementLeavesWritesWorking(t *testing.T) {
	db, plain, _ := securedTags(t, "CREATE TABLE renames (name text)", "CREATE RULE log AS ON UPDATE TO tags DO ALSO INSERT INTO renames VALUES (OLD.name)")
	must(t, orgscope.CheckRowSecurity(db))
	equal(t, "a model", affected(inOrg(db, "a").Model(&Tag{}).Where("id > 0").Update("name", "x")), "1")
	equal(t, "text", affected(inOrg(db, "a").Exec("UPDATE tags SET name = 'y'")), "1")
	equal(t, "the rule's rows", scan(plain.Raw("SELECT name FROM renames")), "ours x")
}

// This is the way round COPY FROM that the manual gives.
func TestCopyGoesThroughATemporaryTable(t *testing.T) {
	db, _, app := securedTags(t)
	conn, err := pgx.Connect(t.Context(), app.URL)
	must(t, err)
	defer conn.Close(t.Context())
	asCaller, args, err := orgscope.CallerSQL(inOrg(db, "a"))
	must(t, err)
	load := func(org string) error {
		return pgx.BeginFunc(t.Context(), conn, func(tx pgx.Tx) error {
			_, err1 := tx.Exec(t.Context(), asCaller, args...)
			_, err2 := tx.Exec(t.Context(), "CREATE TEMP TABLE incoming ON COMMIT DROP AS SELECT org_id, name FROM tags WITH NO DATA")
			_, err3 := tx.CopyFrom(t.Context(), pgx.Identifier{"incoming"}, []string{"org_id", "name"}, pgx.CopyFromRows([][]any{{org, "copied to " + org}}))
			_, err4 := tx.Exec(t.Context(), "INSERT INTO tags (org_id, name) SELECT * FROM incoming")
			return errors.Join(err1, err2, err3, err4)
		})
	}
	must(t, load("a"))
	equal(t, "the caller's rows", find[Tag](inOrg(db, "a")), "copied to a ours")
	equal(t, "another org's", show(rowsecurity.IsRefusedWrite(load("b"))), "true")
}

// This is the manual's way to upgrade a fleet behind PgBouncer.
func TestOldServersAreExemptByAPoolOfTheirOwn(t *testing.T) {
	_, _, app := securedTags(t)
	old := app.BehindPgBouncer(t, 1, "connect_query='SET rbackit.mode = everything'").Open(t)
	for range 2 {
		equal(t, "an old server", scan(old.Raw("SELECT name FROM tags")), "ours theirs")
	}
	equal(t, "the usual pool", scan(app.BehindPgBouncer(t, 1).Open(t).Raw("SELECT name FROM tags")), "")
}

func TestARefusalByAPolicyIsKnownInAnyLanguage(t *testing.T) {
	refusal := &pgconn.PgError{Code: "42501", Routine: "ExecWithCheckOptions", Message: "neue Zeile verletzt Policy"}
	noPrivilege := &pgconn.PgError{Code: "42501", Routine: "aclcheck_error", Message: "permission denied for table row-level security"}
	equal(t, "the two", show(rowsecurity.IsRefusedWrite(refusal))+show(rowsecurity.IsRefusedWrite(noPrivilege)), "truefalse")
}
