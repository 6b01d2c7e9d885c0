// Package orgscope is a GORM plugin that makes every call behave as if the
// database held only the rows and columns that its context may reach, or refuses
// it with the reason. That holds for SQL text too.
//
// It knows the tables that are listed in [New], [Plugin.OrgWide] and
// [Plugin.Shared], and their join tables. It refuses any other.
//
// A model's org is its field OrgID, OrganizationID, OrganisationID or TenantID.
// These struct tags, under the key rbackit, say the rest. Several are parted by semicolons.
//
//	org            the org's id, under any other name
//	global         the same; a row without one is read by every org, and written by AllOrgs
//	owner          the user meant by the scope "own"; filled in on create
//	assignee       the user meant by the scope "assigned"
//	team           the team meant by the scope "team"
//	personal       the one user who can see the row; an org field is then only a link
//	parent         a foreign key; the row follows the row that it points at
//	in             a foreign key; roles on the row that it points at count for this one
//	grant          a foreign key; the model is a grant table, which gives roles on that row
//	holder         of a grant: the user who holds it; holder:team for a team
//	role           of a grant: the role's name, such as "lead" for projects/lead
//	expires        of a grant: when it ends, or nil
//	read:ACTION    a column that is NULL on the rows where the caller lacks the action
//	write:A|B      a column that changes only in a statement under one of the actions
//	-              neither the org nor a foreign key, despite its name
//	resource:NAME  on any field: the model's name in the policy, if not its table's
//	policy         on any field: the policy decides each action, though the model has no org, or has a parent
//	shared         on any field: as if the model were listed in Shared
//
// Write parent:TABLE, in:TABLE or grant:TABLE where no association or field name tells the table.
package orgscope

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"sync/atomic"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// ErrUnsafeSQL is the error of a call that the plugin can neither scope nor
// leave alone. It is a mistake in the program, and the message shows the safe form.
var ErrUnsafeSQL = session.ErrUnsafeSQL

// Org is a value for SQL text that binds the org of the call's context. The text is scoped with or without it.
const Org placeholder = "orgscope.Org"

type placeholder string

// Value implements [driver.Valuer]. GORM would take a nil for NULL.
func (p placeholder) Value() (driver.Value, error) { return string(p), read.ErrUnscoped }

// Plugin scopes the calls of a [gorm.DB]. Set it up, then pass it to Use on
// what [gorm.Open] returned.
type Plugin struct {
	handle
	declared    catalog.Declaration
	rowSecurity bool
	logOnly     *slog.Logger
	first       atomic.Pointer[installation] // on the first database that uses it
}

type handle = scoping.Handle

// New returns the plugin. The policy decides each action on the rows of these
// models, under the name of their table. A child follows its parent.
func New(models ...any) *Plugin {
	p := &Plugin{declared: catalog.Declaration{Models: models}}
	p.handle = scoping.NewHandle(pluginModels{p})
	return p
}

// OrgWide lists models that are held to their org, and that any of its members
// reaches. The guard of a route decides the rest.
func (p *Plugin) OrgWide(models ...any) *Plugin {
	p.declared.OrgWide = append(p.declared.OrgWide, models...)
	return p
}

// Shared lists tables, by model or by name, that belong to no org and are
// never scoped.
func (p *Plugin) Shared(tables ...any) *Plugin {
	p.declared.Shared = append(p.declared.Shared, tables...)
	return p
}

// Scope defines a scope that the policy can name, as in "read:public" or
// "update:own+open". The policy then decides every action on the model.
//
// The function returns the condition that a row in the scope meets. Its row is
// the table or its alias in the statement. The SQL is trusted, subqueries
// included, and the org condition is added to it. It is tested on a row as it
// is before an update or a delete, and on the stored row after a create.
// For a service or a job, c.User is bound as NULL, so it names no row.
func (p *Plugin) Scope(model any, name string, where func(row clause.Table, c rbackit.Caller) clause.Expression) *Plugin {
	scope := catalog.Scope{Name: name}
	if where != nil {
		scope.Where = func(row clause.Table, a *actor.Actor) clause.Expression {
			caller := rbackit.CallerFrom(actor.With(context.Background(), *a))
			if a.Kind != actor.User || a.User == "" {
				caller.User = read.NoUser
			}
			return read.Trusted{Expression: where(row, caller), Org: a.Org}
		}
	}
	p.declared.Scopes = append(p.declared.Scopes, catalog.Definition{Model: model, Scope: scope})
	return p
}

// LogOnly is for bringing the plugin into a grown app. A call that would be
// refused is logged as a warning and runs as it was written, unscoped. All
// other calls are scoped as usual, and [Permitted], [Can] and [CountPersonal]
// still refuse. A nil logger means [slog.Default].
func (p *Plugin) LogOnly(logger *slog.Logger) *Plugin {
	if p.logOnly = logger; logger == nil {
		p.logOnly = slog.Default()
	}
	return p
}

// Name implements [gorm.Plugin].
func (p *Plugin) Name() string { return "rbackit:orgscope" }

// Initialize implements [gorm.Plugin]. It reports every mistake in the models, in one error.
// After such an error every call fails with it.
func (p *Plugin) Initialize(db *gorm.DB) error {
	// A database opened with a copy of another's Config, as dbresolver opens a
	// replica, has callbacks of its own but shares the map of plugins.
	first, _ := session.Of(db)
	if first != nil && first.Root.Callback() == db.Callback() {
		return gorm.ErrRegistered
	}
	server, err := session.Describe(db)
	if err != nil {
		return err
	}
	in := &installation{migrator: migratorOf(reflect.ValueOf(db.Migrator()))}
	in.Database = &session.Database{Server: server, Root: db, Parser: sqltext.NewParser(server.Dialect), LogOnly: p.logOnly}
	in.Pages.Thresholds = session.UsualThresholds
	in.Catalog, in.mistakes = catalog.New(db, p.declared, server.SearchPath)
	if in.mistakes == nil && first == nil {
		in.mistakes = in.CheckClock(context.Background())
	}
	if p.rowSecurity && server.Dialect != sqltext.Postgres {
		in.mistakes = errors.Join(in.mistakes, fmt.Errorf("orgscope: RowSecurity needs PostgreSQL, and this database is %s", db.Name()))
	} else if p.rowSecurity {
		in.Security = new(rowsecurity.State)
	}
	if err := in.install(db); err != nil || first != nil {
		return errors.Join(err, in.mistakes)
	}
	p.first.CompareAndSwap(nil, in)
	return errors.Join(db.Use(in), in.mistakes)
}

// open returns the session of a call to this package.
func open(db *gorm.DB) (*session.Session, error) {
	in, ok := db.Plugins[scoping.PluginName].(*installation)
	if !ok {
		_, err := session.Of(db)
		return nil, err
	}
	return in.Open(db), in.mistakes
}
