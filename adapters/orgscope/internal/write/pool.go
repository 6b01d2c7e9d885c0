package write

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A pool stands between one of GORM's callbacks and the database. It gets the finished statement, whoever built it.
type pool struct {
	gorm.ConnPool
	session *session.Session
	origin  read.Origin
	deletes bool // the call is a Delete, so an UPDATE is a soft one
	write   *write
}

// Matched is the setting in which an update or a delete leaves the number of rows that it found, if it has counted them.
type Matched struct{}

// Run lets next send a write, which it checks on the way.
func Run(s *session.Session, origin read.Origin, deletes bool, next func(*gorm.DB)) {
	db, stmt := s.DB, s.DB.Statement
	p := &pool{ConnPool: s.Pool, session: s, origin: origin, deletes: deletes}
	given := stmt.ConnPool
	stmt.ConnPool = p
	defer func() { stmt.ConnPool = given }()
	stmt.Settings.Delete(Matched{})
	if next(db); db.DryRun && db.Error == nil && stmt.SQL.Len() > 0 {
		_ = db.AddError(p.preview())
	}
	w := p.write
	if rowsecurity.IsRefusedWrite(db.Error) {
		db.Error = fmt.Errorf("%w: %w", rbackit.ErrForbidden, db.Error)
	}
	if w == nil || db.Error != nil || db.DryRun {
		return
	}
	found := db.RowsAffected
	if w.checked && w.syntax.Verb != sqltext.Insert {
		found = int64(len(w.changes))
		stmt.Settings.Store(Matched{}, found)
	}
	if w.fillStructs(); found >= 0 {
		w.text.AuditMiss(w.action, found)
	}
}

// Unchecked lets a statement that the app starts meanwhile find the real pool.
func (p *pool) Unchecked() gorm.ConnPool { return p.ConnPool }

// classify returns the write even if it is refused.
func (p *pool) classify(text string, values []any, wantsRows bool) (*write, error) {
	s := p.session
	scoped, err := read.Scope(s, p.origin, text, values)
	w := &write{Session: s, text: scoped, syntax: scoped.Write, wantsRows: wantsRows, isText: p.origin.Raw}
	if w.syntax == nil {
		if t := s.Catalog.Of(s.DB.Statement.Schema); err == nil && t != nil && t.Scoped {
			err = session.Unsafef("cannot tell what this call writes to %s; use Exec to run text as it is", t.Name)
		}
		return w, err
	}
	w.target = scoped.Of(w.syntax.Target)
	if w.table, w.action = w.target.Table, predicate.Update; p.deletes || w.syntax.Verb == sqltext.Delete {
		w.action = predicate.Delete
	}
	if err != nil {
		return w, err
	}
	return w, w.classify()
}

// unchecked returns the statement of a write that needs no more than a condition.
func (w *write) unchecked() predicate.Writer {
	if w.table == nil || !w.table.Scoped {
		return w.asWritten()
	}
	if w.syntax.Verb == sqltext.Insert && w.syntax.Conflict == nil {
		return w.statement(predicate.True, nil)
	}
	allowed, permitted := w.allowed()
	return w.statement(predicate.And(allowed, permitted), nil)
}

// asWritten leaves the table that changes without a condition. An org that the app
// left blank, or that the plugin filled in, still moves no stored row.
func (w *write) asWritten() predicate.Writer {
	to := w.Writer()
	out, rest := w.text.To(to), sqltext.Span{End: len(w.text.SQL)}
	if s := w.syntax; s != nil {
		set, t := s.Set, w.Catalog.Find(s.Target.Name)
		if s.Conflict != nil {
			set = s.Conflict.Set
		}
		for _, a := range set {
			if t != nil && t.Org != nil && t.ColumnNamed(a.Name) == t.Org.Name && w.namesNoOtherOrg(t.Org.Name) {
				out.Copy(sqltext.Span{End: a.Value.Start})
				out.WriteString(w.called() + "." + out.Quote(t.Org.Name))
				rest.Start = a.Value.End
			}
		}
		if main := w.text.Main; s.Verb != sqltext.Insert && slices.ContainsFunc(main.Where.Tables, func(m *sqltext.Table) bool { return w.text.Of(m).Scoped() }) {
			w.set = nil
			for _, a := range s.Set {
				w.set = append(w.set, assignment{Assignment: a})
			}
			return w.statement(nil, nil)
		}
	}
	out.Copy(rest)
	return to
}

// decide takes a statement through its checks. It returns either a result, or the statement to send as it is.
func (p *pool) decide(text string, values []any, wantsRows bool) (*write, predicate.Writer, error) {
	w, err := p.classify(text, values, wantsRows)
	if p.write = w; err == nil && !w.checked {
		statement := w.unchecked()
		return w, statement, w.DB.Error
	}
	if err == nil {
		err = w.diagnose(w.runChecked())
		if w.Security != nil {
			w.ResetCaller(w.Pool, w.table.Name, rowsecurity.CallerOf(w.Actor))
		}
	}
	if err != nil && !p.origin.Asks() && w.Excuses(err) {
		w.text.Unscope()
		w.checked, p.write = false, nil
		return w, w.asWritten(), nil
	}
	return w, predicate.Writer{}, w.Report(err)
}

// preview leaves a dry run with the statement as far as it is known without asking the database.
func (p *pool) preview() error {
	stmt := p.session.DB.Statement
	w, err := p.classify(stmt.SQL.String(), stmt.Vars, false)
	if err != nil {
		stmt.SQL.Reset()
		return w.Report(err)
	}
	w.checked = false
	w.connection(w.unchecked())
	return nil
}

func (p *pool) ExecContext(ctx context.Context, text string, values ...any) (sql.Result, error) {
	w, statement, err := p.decide(text, values, false)
	switch {
	case err != nil:
		return nil, err
	case w.checked:
		return w.result, nil
	}
	return w.connection(statement).ExecContext(ginctx.ForDriver(ctx), statement.SQL.String(), statement.Vars...)
}

func (p *pool) QueryContext(ctx context.Context, text string, values ...any) (*sql.Rows, error) {
	w, statement, err := p.decide(text, values, true)
	switch {
	case err != nil:
		return nil, err
	case w.checked:
		return (&replay{result: w.result}).all()
	}
	return w.connection(statement).QueryContext(ginctx.ForDriver(ctx), statement.SQL.String(), statement.Vars...)
}

func (p *pool) QueryRowContext(ctx context.Context, text string, values ...any) *sql.Row {
	w, statement, err := p.decide(text, values, true)
	if err != nil || w.checked {
		return (&replay{result: w.result, err: err}).row()
	}
	return w.connection(statement).QueryRowContext(ginctx.ForDriver(ctx), statement.SQL.String(), statement.Vars...)
}

func (p *pool) PrepareContext(context.Context, string) (*sql.Stmt, error) {
	return nil, errors.New("orgscope: a write that is prepared by hand cannot be checked")
}

// Checks reports whether a statement that the app wrote whole goes through Run. AllOrgs runs its text as it is.
func Checks(s *session.Session, statement *sqltext.Statement) bool {
	return statement.Write != nil && !s.Is(actor.AllOrgs)
}
