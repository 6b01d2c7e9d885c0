package orgscope

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/callbacks"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/write"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/predicate"
)

// An installation is a Plugin at work on one database.
type installation struct {
	*session.Database
	migrator migrator
	mistakes error // in the models; every call then fails, in case the app has ignored the error of Use
}

type (
	callback  = func(*gorm.DB)
	processor interface {
		Get(name string) callback
		Replace(name string, with callback) error
	}
	wrapper func(s *session.Session, next callback)
)

// install wraps GORM's own callbacks. Unlike callbacks registered beside
// them, a wrapper leaves no gap in which another plugin could change a
// statement that has been checked.
func (in *installation) install(db *gorm.DB) error {
	all := db.Callback()
	first := func(before func(*session.Session)) func(callback) callback {
		return in.around(func(s *session.Session, next callback) {
			before(s)
			next(s.DB)
		})
	}
	writes := func(deletes bool) func(callback) callback {
		return in.sending(func(s *session.Session, next callback) { write.Run(s, read.OriginOf(s), deletes, next) })
	}
	last := func(next callback) callback {
		return func(db *gorm.DB) {
			next(db)
			write.End(db)
		}
	}
	for _, hook := range []struct {
		processor
		name string
		wrap func(next callback) callback
	}{
		{all.Query(), "gorm:query", in.sending(query)},
		{all.Query(), "gorm:preload", markPreloads},
		{all.Row(), "gorm:row", func(next callback) callback { return withFailedRow(in.sending(query)(next)) }},
		{all.Raw(), "gorm:raw", in.sending(query)},

		{all.Create(), "gorm:before_create", first(func(s *session.Session) { write.Stamp(s); write.Begin(s, false) })},
		{all.Create(), "gorm:save_before_associations", write.WithDueHooks},
		{all.Create(), "gorm:create", writes(false)},
		{all.Create(), "gorm:save_after_associations", write.WithDueHooks},
		{all.Create(), "gorm:after_create", last},

		{all.Update(), "gorm:before_update", first(func(s *session.Session) { write.CompleteKeys(s); write.Begin(s, false) })},
		{all.Update(), "gorm:save_before_associations", first(write.BeforeSavingAssociations)},
		{all.Update(), "gorm:update", writes(false)},
		{all.Update(), "gorm:after_update", last},

		{all.Delete(), "gorm:before_delete", first(func(s *session.Session) { write.CompleteKeys(s); write.Begin(s, true) })},
		{all.Delete(), "gorm:delete_before_associations", in.around(write.DeleteAssociations)},
		{all.Delete(), "gorm:delete", writes(true)},
		{all.Delete(), "gorm:after_delete", last},
	} {
		next := hook.Get(hook.name)
		if next == nil {
			return fmt.Errorf("orgscope: GORM's callback %s has been removed, so its calls cannot be scoped", hook.name)
		}
		if err := hook.Replace(hook.name, hook.wrap(next)); err != nil {
			return err
		}
	}
	return nil
}

// around wraps a callback for every call but the kit's own.
func (in *installation) around(wrap wrapper) func(callback) callback {
	return func(next callback) callback {
		return func(db *gorm.DB) {
			if s := in.Open(db); s.Is(actor.Internal) || in.mistakes != nil {
				next(db)
			} else {
				wrap(s, next)
			}
		}
	}
}

// sending wraps a callback that sends a statement. Those of the kit and of GORM's migrator are not scoped.
func (in *installation) sending(wrap wrapper) func(callback) callback {
	return func(next callback) callback {
		return func(db *gorm.DB) {
			s, stmt := in.Open(db), db.Statement
			var from caller
			if !s.Is(actor.Internal) && (db.DryRun || stmt.SQL.Len() > 0 || stmt.Schema == nil) {
				from = in.migrator.caller()
			}
			switch {
			case s.Is(actor.Internal):
				runForKit(s, next)
			case from.isMigrator && from.isSubquery:
				defineView(s, next)
			case from.isMigrator:
				runMigration(s, next)
			case in.mistakes != nil:
				_ = db.AddError(in.mistakes)
			case from.isSubquery:
				read.Subquery(s, next)
			case db.Error == nil:
				wrap(s, next)
			}
		}
	}
}

// query scopes a statement that GORM builds to read, or one that the app wrote whole.
func query(s *session.Session, next callback) {
	db, stmt, origin := s.DB, s.DB.Statement, read.OriginOf(s)
	if !origin.Raw {
		callbacks.BuildQuerySQL(db)
	} else if parsed, _ := s.Parser.Parse(stmt.SQL.String()); write.Checks(s, parsed) {
		write.Run(s, origin, false, next)
		return
	}
	if db.Error != nil {
		return
	}
	text, err := read.Scope(s, origin, stmt.SQL.String(), stmt.Vars)
	_, built := stmt.Clauses["SELECT"]
	if _, from := stmt.Clauses["FROM"]; err == nil && (origin.Raw && built && from && !db.DryRun || !origin.Raw && text.Write != nil) {
		// A cache that is registered later would file the answer under text that names no caller.
		err = session.Unsafef("another plugin or clause has built this statement; pass orgscope to Use after any plugin that replaces GORM's query")
		text.Unscope()
	}
	if err != nil && (origin.Asks() || !s.Excuses(err)) {
		if _ = db.AddError(s.Report(err)); db.DryRun {
			stmt.SQL.Reset()
		}
		return
	}
	plan, err := text.PlanPage()
	if db.AddError(err) != nil {
		return
	}
	text.Rewrite(stmt)
	ctx, pool := stmt.Context, stmt.ConnPool // hooks and loggers may expect the app's own types
	stmt.Context, stmt.ConnPool = ginctx.ForDriver(ctx), s.Security.Carry(s.Pool, stmt.Table, text.Caller)
	next(db)
	stmt.Context, stmt.ConnPool = ctx, pool
	s.Review(plan)
	if db.DryRun || db.Error != nil && !errors.Is(db.Error, gorm.ErrRecordNotFound) {
		return
	}
	write.FollowSavepoints(s, text.Statement)
	// GORM tells no plugin what Row, Rows and Scan have found.
	if found := hits(db); found >= 0 && text.Write == nil && text.Misses(found) {
		if _, preloads := stmt.Settings.Load(preloading{}); !preloads {
			text.AuditMiss(predicate.Read, found)
		}
	}
}

// hits returns how many rows a query found. Count gives that number as its one row.
func hits(db *gorm.DB) int64 {
	if count, ok := db.Statement.Dest.(*int64); ok && count != nil && db.RowsAffected == 1 {
		if what, _ := db.Statement.Clauses["SELECT"].Expression.(clause.Expr); strings.HasPrefix(strings.ToLower(what.SQL), "count(") {
			return *count
		}
	}
	return db.RowsAffected
}

// preloading is the setting of a preload. It follows stored keys, so its misses are nobody's attempts.
type preloading struct{}

func markPreloads(next callback) callback {
	return func(db *gorm.DB) {
		if len(db.Statement.Preloads) > 0 {
			if _, nested := db.Statement.Settings.LoadOrStore(preloading{}, true); !nested {
				defer db.Statement.Settings.Delete(preloading{})
			}
		}
		next(db)
	}
}

// withFailedRow gives a refused Row a row that carries the error. GORM would return nil, and Scan would panic.
func withFailedRow(next callback) callback {
	return func(db *gorm.DB) {
		many, _ := db.Get("rows")
		next(db)
		if _, hasRow := db.Statement.Dest.(*sql.Row); db.Error != nil && many == false && !hasRow {
			db.Statement.Dest = write.Failed(db.Error)
		}
	}
}
