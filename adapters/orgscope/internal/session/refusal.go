package session

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"strconv"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// ErrUnsafeSQL is the error of a call that the plugin can neither scope nor leave alone.
var ErrUnsafeSQL = errors.New("orgscope: unsafe SQL")

// Unsafef returns an ErrUnsafeSQL with its reason.
func Unsafef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnsafeSQL, fmt.Sprintf(format, args...))
}

// A Denial is a 403 that has not been audited yet.
type Denial struct {
	Refusal           *rbackit.Error
	Permission, Table string
	Detail            string // for the operator
}

func (d *Denial) Error() string {
	return d.Refusal.Error() + " (" + strings.TrimSuffix(d.Permission+"; "+d.Detail, "; ") + ")"
}

func (d *Denial) Unwrap() error { return d.Refusal }

// Forbidden is the refusal of an action on a row that the caller can see.
func (s *Session) Forbidden(t *catalog.Table, action string) *Denial {
	permission := cmp.Or(s.Rules.Limiter(t, action), t.Resource+":"+action)
	i := strings.LastIndexByte(permission, ':')
	return &Denial{Refusal: s.Refusal(permission[:i], permission[i+1:]), Permission: permission, Table: t.Name}
}

// Refusal returns the 403 for a permission that the caller lacks. It blames the org's plan if that is all that withholds it.
func (s *Session) Refusal(resource, action string) *rbackit.Error {
	if g := s.Actor.Rights.With(s.Catalog.Policy); g.PlanWithholds(resource, action) || !g.Can(resource, action) && g.WithoutPlan().Can(resource, action) {
		return rbackit.ErrPlanRequired
	}
	return rbackit.ErrForbidden
}

// Because returns the denial with a message for the caller.
func (d *Denial) Because(message string) *Denial {
	d.Refusal = d.Refusal.WithMessage(message)
	return d
}

// InNoOrg is the refusal of a caller who is signed in, but not to an org.
func (s *Session) InNoOrg(table, permission string) error {
	refusal := rbackit.ErrNoOrg.WithMessage("Join or choose an organization to do this")
	refusal.Status = http.StatusForbidden
	return &Denial{Refusal: refusal, Permission: permission, Table: table}
}

// Report audits err if it is a denial, and returns what the app is told.
func (s *Session) Report(err error) error {
	var d *Denial
	if !errors.As(err, &d) {
		return err
	}
	if s.Actor != nil {
		e := s.Actor.Event(audit.AuthorizationFailed)
		e.Action, e.Target, e.Detail = d.Permission, d.Table, d.Detail
		s.Audit(e)
	}
	if d.Detail != "" {
		return fmt.Errorf("%w (%s)", d.Refusal, d.Detail)
	}
	return d.Refusal
}

// Excuses logs a refusal in the mode that only logs, and reports whether the call is to run all the same.
func (s *Session) Excuses(err error) bool {
	refused := errors.Is(err, ErrUnsafeSQL) || errors.As(err, new(*rbackit.Error)) && !errors.Is(err, rbackit.ErrUnavailable)
	if s.LogOnly == nil || !refused {
		return false
	}
	s.LogOnly.WarnContext(s.Context(), "orgscope would refuse this call", "error", err.Error(), "at", placeInApp())
	return true
}

// placeInApp returns the file and line of the nearest caller that is neither GORM nor the plugin.
func placeInApp() string {
	var counters [64]uintptr
	frames := runtime.CallersFrames(counters[:runtime.Callers(1, counters[:])])
	own, _ := frames.Next()
	plugin, _, _ := strings.Cut(own.Function, "/internal/session.")
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		if !strings.HasPrefix(f.Function, "gorm.io/") && !strings.HasPrefix(f.Function, plugin+".") && !strings.HasPrefix(f.Function, plugin+"/internal/") {
			return f.File + ":" + strconv.Itoa(f.Line)
		}
	}
	return ""
}

// Audit logs an event and queues it for the store.
func (s *Session) Audit(e audit.Event) {
	if kit := s.Kit(); kit != nil {
		kit.Audit(e)
		return
	}
	audit.Log(slog.Default(), e.Clean())
}

// Record stores events in the call's transaction, so that they stand or fall with its change.
func (s *Session) Record(events []audit.Event) error {
	if kit := s.Kit(); kit != nil && len(events) > 0 {
		return kit.Record(s.ContextInTx(), events...)
	}
	for _, e := range events {
		s.Audit(e)
	}
	return nil
}

// AuditAllOrgs records the first use of an AllOrgs context.
func (s *Session) AuditAllOrgs(table string) {
	if s.Actor.FirstUse() {
		e := s.Actor.Event(audit.AllOrgsAccess)
		e.Detail, e.Target = s.Actor.Reason, table
		s.Audit(e)
	}
}

type attempt struct {
	actor     *actor.Actor
	table, id string
}

// AuditAttempt records that a key led to another org's row, if it did. The row must have been read WithOrg.
func (s *Session) AuditAttempt(t *catalog.Table, action string, row Row, key []string) {
	org := row.Org()
	if org == "" || org == s.Actor.Org || s.Is(actor.AllOrgs) {
		return
	}
	ids := make([]string, len(key))
	for i, column := range key {
		ids[i] = t.Spell(column, row.Get(column))
	}
	// A Save that updates no row goes on to an upsert, which meets the same row.
	this, last := attempt{s.Actor, t.Name, strings.Join(ids, ",")}, s.missedSave.Load()
	if action == predicate.Update && s.Saves() {
		s.missedSave.Store(&this)
	} else if action == predicate.Create && last != nil && *last == this && s.missedSave.CompareAndSwap(last, nil) {
		return
	}
	e := s.Actor.Event(audit.CrossTenantAttempt)
	e.Action, e.Target, e.ResourceID = t.Resource+":"+action, t.Name, this.id
	e.UserOrg, e.ResourceOrg, e.Org, e.Outsider = s.Actor.Org, org, org, true
	s.Audit(e)
}

// Saves reports whether the call writes all of a row's fields, as Save does.
func (s *Session) Saves() bool {
	selected := s.DB.Statement.Selects
	return len(selected) == 1 && selected[0] == "*"
}
