package orgscope

import (
	"errors"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ginctx"
)

// RowSecurity has PostgreSQL itself hold each statement to the org and the user
// of its context, once [ApplyRowSecurity] has installed the policies. That covers
// what the plugin cannot see: views, stored functions and bare connections. It does
// not stop SQL that is built from input. On any other database, Use fails.
func (p *Plugin) RowSecurity() *Plugin {
	p.rowSecurity = true
	return p
}

// ApplyRowSecurity installs and forces the policies on every scoped table that
// lacks them, in one transaction. Call it after migrating, as the tables' owner.
// It can be repeated, by several servers at once, and keeps the app's own policies.
func ApplyRowSecurity(db *gorm.DB) error {
	s, err := openSecured(db)
	if err != nil {
		return err
	}
	defer s.Security.Forget()
	return db.Session(&gorm.Session{NewDB: true}).Transaction(func(tx *gorm.DB) error {
		return rowsecurity.Apply(ginctx.ForDriver(tx.Statement.Context), tx.Statement.ConnPool, s.Catalog)
	})
}

// RowSecuritySQL returns the scripts that install the policies and that remove
// them, for an app that runs its own migrations. It reads the columns' types
// from db, which must have the tables, and changes nothing.
func RowSecuritySQL(db *gorm.DB) (install, remove string, err error) {
	s, err := openSecured(db)
	if err != nil {
		return "", "", err
	}
	d, err := rowsecurity.Read(ginctx.ForDriver(s.Context()), s.Pool, s.Catalog)
	if err != nil {
		return "", "", err
	}
	if len(d.Tables) == 0 {
		return "", "", errors.New("orgscope: the database has none of the scoped tables; migrate it first")
	}
	script := func(statements []string) string { return strings.Join(statements, ";\n") + ";\n" }
	return script(d.Install(false)), script(d.Remove()), nil
}

// CheckRowSecurity reports a role that bypasses row security, each scoped table
// that lacks its policy, and each view that shows every org's rows. A guard's
// Verify calls it, so only a program without routes needs to.
func CheckRowSecurity(db *gorm.DB) error {
	s, err := openSecured(db)
	if err != nil {
		return err
	}
	return s.Security.Check(ginctx.ForDriver(s.Context()), s.Root.ConnPool, s.Catalog)
}

// CallerSQL returns a statement that makes the rest of a transaction run as the
// caller of db's context. It is for code on database/sql, pgx or sqlc, which
// otherwise sees no scoped rows. It fails if row security does not hold on db.
//
// The database knows only the org and the user. So it is [rbackit.ErrForbidden]
// for a narrowed caller, or one whom a guard admitted only to some rows.
func CallerSQL(db *gorm.DB) (query string, args []any, err error) {
	s, err := openSecured(db)
	if err != nil {
		return "", nil, err
	}
	switch a := s.Actor; {
	case a == nil || a.Kind == actor.Internal:
		return "", nil, rbackit.ErrNoOrg
	case a.Err != nil:
		return "", nil, a.Err
	case a.Expired():
		return "", nil, rbackit.ErrExpired
	case a.Limited() || len(a.Limits) > 0:
		return "", nil, rbackit.ErrForbidden
	case a.Kind == actor.AllOrgs:
		s.AuditAllOrgs("")
	}
	// On the call's own connection, since waiting for a second could deadlock a full pool.
	if err := s.Security.Holds(ginctx.ForDriver(s.Context()), s.Pool, s.Catalog); err != nil {
		return "", nil, err
	}
	query, args = rowsecurity.CallerOf(s.Actor).SQL()
	return query, args, nil
}

func openSecured(db *gorm.DB) (*session.Session, error) {
	s, err := open(db)
	if err == nil && s.Security == nil {
		err = errors.New("orgscope: row security is off; it needs PostgreSQL, and orgscope.New(...).RowSecurity()")
	}
	return s, err
}
