// Package session is one GORM call as the plugin sees it: who is calling, on
// which connection, and the means to ask the database about rows and to refuse.
package session

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Database is what all the calls on one database share.
type Database struct {
	Server
	Root      *gorm.DB
	Catalog   *catalog.Catalog
	Parser    *sqltext.Parser
	Templates predicate.Templates
	Pages     Pages
	Security  *rowsecurity.State // nil without row security
	LogOnly   *slog.Logger       // nil unless refusals are only logged

	columns    sync.Map       // what Columns has found, by table
	zone       *time.Location // in which MySQL's driver reads and writes times, if grants can end
	missedSave atomic.Pointer[attempt]
}

// Of returns the Database that the plugin has made for db.
func Of(db *gorm.DB) (*Database, error) {
	if found, ok := db.Plugins[scoping.PluginName].(interface{ Shared() *Database }); ok {
		return found.Shared(), nil
	}
	return nil, errors.New("orgscope: the plugin is not in use on this database; call db.Use(orgscope.New(...))")
}

// Shared lets Of find a Database inside the plugin that embeds it.
func (d *Database) Shared() *Database { return d }

// A Session is the database as the caller of one GORM call sees it.
type Session struct {
	*Database
	DB    *gorm.DB
	Actor *actor.Actor // nil if the context names nobody
	Rules predicate.Builder
	Pool  gorm.ConnPool

	writing bool // it is between Begin and End
}

// Open returns the session of a call.
func (d *Database) Open(db *gorm.DB) *Session {
	a := actor.From(db.Statement.Context)
	rules := predicate.Builder{Actor: a, Clock: db.NowFunc}
	if d.zone != nil {
		rules.Clock = func() time.Time { return d.latestReading(db.NowFunc()) }
	}
	return &Session{Database: d, DB: db, Actor: a, Rules: rules, Pool: Bare(db.Statement.ConnPool)}
}

// Bare returns a pool without what the plugin has put around it for one statement.
func Bare(pool gorm.ConnPool) gorm.ConnPool {
	if wrapped, ok := pool.(interface{ Unchecked() gorm.ConnPool }); ok {
		return wrapped.Unchecked()
	}
	return rowsecurity.Bare(pool)
}

// As returns the session with another caller.
func (s *Session) As(a *actor.Actor) *Session {
	other := *s
	other.Actor, other.Rules.Actor = a, a
	return &other
}

// Context returns the context of the call.
func (s *Session) Context() context.Context { return s.DB.Statement.Context }

// Is reports whether there is a caller of that kind.
func (s *Session) Is(kind actor.Kind) bool { return s.Actor != nil && s.Actor.Kind == kind }

// Admit says why the caller cannot use the table at all, if so.
func (s *Session) Admit(t *catalog.Table, action string) error {
	switch a := s.Actor; {
	case a == nil:
		return rbackit.ErrNoOrg.WithMessage(fmt.Sprintf("orgscope: table %s is scoped, but the context names no caller or org; "+
			"use db.WithContext with a guarded request's context, or with one from rbackit.ForOrg, rbackit.AllOrgs or Auth.As", t.Name))
	case a.Err != nil:
		return a.Err
	case a.Expired():
		return rbackit.ErrExpired
	case a.Kind == actor.AllOrgs:
		s.AuditAllOrgs(t.Name)
	case (t.Org != nil || len(t.Containers) > 0) && a.Org == "", (t.Org != nil || t.Decided) && a.Ended():
		return s.InNoOrg(t.Name, t.Resource+":"+action)
	}
	access := s.Rules.Access(t, action)
	if kit := s.Actor.Kit; t.Decided && action == predicate.Read && access.None() && kit != nil {
		kit.Debug(s.Context(), "orgscope: the caller has this permission on no row, so the table looks empty", "permission", t.Resource+":read", "user", s.Actor.User, "org", s.Actor.Org)
	}
	for _, scope := range access.Org.Scopes {
		for _, name := range scope {
			if t.Scope(name) == nil && !t.Private && catalog.TagFor(name) != "" {
				return fmt.Errorf("orgscope: the policy grants %s:%s:%s, but no field of table %s is tagged `rbackit:%q`",
					t.Resource, action, scope, t.Name, catalog.TagFor(name))
			}
		}
	}
	for _, k := range t.Parents {
		if err := s.Admit(k.Target, s.Rules.Target(k, action).Action); err != nil {
			return err
		}
	}
	return nil
}

// Pinned returns the column that the caller has no say in, and what it holds.
func (s *Session) Pinned(t *catalog.Table) (*catalog.Column, string) {
	switch {
	case !t.Scoped:
		return nil, ""
	case t.Personal != nil && s.Is(actor.User):
		return t.Personal, s.Actor.User
	case t.Personal != nil:
		return t.Personal, ""
	case s.Is(actor.AllOrgs):
		return nil, ""
	}
	return t.Org, s.Actor.Org
}

// Kit returns the Auth of the caller, or else that of the database. It is nil if there is neither.
func (s *Session) Kit() actor.Kit {
	if s.Actor != nil && s.Actor.Kit != nil {
		return s.Actor.Kit
	}
	if source, ok := s.Root.Plugins[scoping.StoreName].(scoping.KitSource); ok {
		return source.Kit()
	}
	return nil
}

// Policy returns what to ask about the names in the caller's policy. It is nil for a job that has met no Auth.
func (s *Session) Policy() *policy.Rights {
	if kit := s.Kit(); s.Actor.Rights == nil && kit != nil {
		return kit.Policy().Rights(policy.Holder{}).With(s.Catalog.Policy)
	}
	return s.Actor.Rights.With(s.Catalog.Policy)
}

// ContextInTx makes the store use the call's transaction. Waiting for a second
// connection while holding one would deadlock a pool that is full.
func (s *Session) ContextInTx() context.Context {
	store, ok := s.Root.Plugins[scoping.StoreName].(interface {
		WithTx(context.Context, *gorm.DB) context.Context
	})
	if !ok {
		return s.Context()
	}
	tx := s.DB.Session(&gorm.Session{NewDB: true, Context: s.Context()})
	tx.Statement.ConnPool = s.Pool
	return store.WithTx(s.Context(), tx)
}
