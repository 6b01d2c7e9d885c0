package orgscope

import (
	"database/sql"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A migrator is how the names of the methods of GORM's migrator start. The only hook that GORM has
// to tell its statements from the app's is a wrapped dialector, which breaks every library that asserts the
// dialector's type. So the plugin looks at who is calling. One that it fails to recognise is refused.
type migrator []string

// migratorOf names the methods of a migrator and of the migrators that it embeds.
func migratorOf(value reflect.Value) migrator {
	for value.Kind() == reflect.Pointer || value.Kind() == reflect.Interface {
		value = value.Elem()
	}
	if value.Kind() != reflect.Struct {
		return nil
	}
	t := value.Type()
	return append(migratorOf(value.FieldByName("Migrator")), t.PkgPath()+"."+t.Name()+".", t.PkgPath()+".(*"+t.Name()+").")
}

// A caller says who made the current call to GORM.
type caller struct {
	isMigrator bool // itself, and not the app's code that it calls, such as GormDBDataType
	isSubquery bool // GORM, to build a part of another statement
}

func (m migrator) caller() (c caller) {
	var counters [16]uintptr
	inGORM := false
	for _, pc := range counters[:runtime.Callers(3, counters[:])] {
		name := runtime.FuncForPC(pc - 1).Name()
		if strings.HasPrefix(name, "gorm.io/gorm.") {
			inGORM, c.isSubquery = true, c.isSubquery || name == "gorm.io/gorm.(*Statement).AddVar"
		} else if inGORM {
			c.isMigrator = slices.ContainsFunc(m, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
			break
		}
	}
	return c
}

// refusedView takes the place of a view's query that is refused, since GORM drops that query's error.
const refusedView = "orgscope.refused"

// defineView builds the query of a view, which is scoped only as far as it has a context.
func defineView(s *session.Session, next callback) {
	stmt := s.DB.Statement
	next(s.DB)
	text, err := read.ScopeSubqueries(s, stmt.SQL.String(), stmt.Vars)
	if text.Rewrite(stmt); err != nil || s.DB.Error != nil {
		stmt.WriteString(" " + refusedView)
	}
}

// runSeeingAll runs a statement past row security.
func runSeeingAll(s *session.Session, next callback) {
	stmt, pool := s.DB.Statement, s.DB.Statement.ConnPool
	stmt.ConnPool = s.Security.Carry(s.Pool, stmt.Table, rowsecurity.Caller{Mode: rowsecurity.Everything})
	defer func() { stmt.ConnPool = pool }()
	next(s.DB)
}

func runMigration(s *session.Session, next callback) {
	db, stmt := s.DB, s.DB.Statement
	if text := stmt.SQL.String(); strings.Contains(text, refusedView) || strings.Contains(text, string(Org)) {
		_ = db.AddError(session.Unsafef("the view's query is refused; run it by itself to see why"))
	}
	runSeeingAll(s, next)
	// AutoMigrate sets a column's type again whenever it cannot tell that it is the same.
	if s.Security != nil && !session.InTransaction(s.Pool) && rowsecurity.IsPolicyInTheWay(db.Error) {
		db.Error = rowsecurity.Alter(ginctx.ForDriver(stmt.Context), s.Pool, s.Catalog, stmt.SQL.String(), stmt.Vars)
	}
}

// runForKit runs one of the kit's own statements. Most are about its own tables, and go to the database as they are.
func runForKit(s *session.Session, next callback) {
	stmt := s.DB.Statement
	if s.Security == nil || !mayReachAppRows(s) {
		next(s.DB)
		return
	}
	runSeeingAll(s, next)
	reset := func() { s.ResetCaller(s.Pool, stmt.Table, rowsecurity.Caller{}) }
	switch stmt.Dest.(type) {
	case *sql.Rows, *sql.Row: // the connection is busy until they are read
		stmt.Settings.Store(scoping.AfterRows, reset)
	default:
		reset()
	}
}

func mayReachAppRows(s *session.Session) bool {
	stmt := s.DB.Statement
	if stmt.SQL.Len() == 0 {
		return !catalog.IsKitTable(catalog.NameOf(stmt.Table))
	}
	parsed, err := s.Parser.Parse(stmt.SQL.String())
	return err != nil || slices.ContainsFunc(parsed.Tables, func(t *sqltext.Table) bool { return !catalog.IsKitTable(t.Name) })
}
