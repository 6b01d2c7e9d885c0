// Package actor is what a context says about who is acting. The root package
// and the guards put it there, and the GORM plugin reads it.
package actor

import (
	"context"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/policy"
)

// Key is a string because a *gin.Context passes on only string keys. The value
// has an internal type, so no app can forge it.
const Key = "github.com/rbackit/rbackit.actor"

// Kind says on whose authority an actor works.
type Kind uint8

const (
	// User is a signed-in user, or a service. Org is empty unless they may enter it.
	User Kind = iota
	// WholeOrg is a job that acts for all of Org.
	WholeOrg
	// AllOrgs is past the org scope, for Reason.
	AllOrgs
	// Internal is the kit's own SQL, which is never scoped or inspected.
	Internal
)

// Kit is the Auth that made an actor, as far as the scoping plugin needs it.
type Kit interface {
	// Audit logs the event and queues it for the store. It never blocks on SQL.
	Audit(event audit.Event)
	// Debug writes to the app's log.
	Debug(ctx context.Context, message string, args ...any)
	// Lookup returns user as an actor in org, by their stored roles. Its Org is
	// empty if they may not enter.
	Lookup(ctx context.Context, user, org string) (Actor, error)
	// Record stores events before it returns, in the app's transaction if ctx has one.
	Record(ctx context.Context, events ...audit.Event) error
	// Members returns those whom a search finds, and each whom a rule names, in the order of their ids.
	// If there may be more, next is the After that finds them. It checks no permission.
	Members(ctx context.Context, search Search) (members []Actor, next string, err error)
	// Roles returns, as stored, all the roles that could give a member of org anything, and a way to make up a member who has some of them.
	Roles(ctx context.Context, org string) (roles []string, holding func(roles ...string) Actor, err error)
	// MembersAmong returns those of the users whom the store has as members of org, in a few statements.
	MembersAmong(ctx context.Context, org string, users []string) (map[string]bool, error)
	// WhatIf returns a member as they are, and then with each role of the org added, and on each other plan. It returns nothing for anyone else.
	WhatIf(ctx context.Context, org, user string) ([]Variant, error)
	// OrgDeleted reports whether DeleteOrg has deleted org. It asks the store, in the app's transaction if ctx has one.
	OrgDeleted(ctx context.Context, org string) (bool, error)
	// Policy returns the policy in force.
	Policy() *policy.Policy
}

// A Search finds at least those members of Org who are among Users, are in one of Teams,
// were given one of Roles, or hold a global role.
type Search struct {
	Org                 string
	Users, Teams, Roles []string
	Everyone            bool
	After               string // only the ids above it
	Limit               int    // zero means all
}

// A Variant is a member as they would be with one more role, or on another plan.
type Variant struct {
	Role, Plan string
	Actor      Actor
}

// Actor is immutable once it is in a context.
type Actor struct {
	Kind Kind
	// User is also set, for the audit trail only, on a WholeOrg or AllOrgs
	// actor that was made from a user's context.
	User   string
	Email  string
	Org    string
	Teams  []string
	Rights *policy.Rights // nil unless Kind is User

	// Service marks an org's own identity. Its Kind is User, its User is empty
	// and it is narrowed. Roles are those that it named, as people see them.
	Service bool
	Roles   []string

	// Via names what acts for User. Like User, it is kept on a job for the audit trail.
	Via string
	// Only is not nil for a narrowed caller, whose Rights value has been narrowed to it.
	Only policy.Only
	// Expires is when the sign-in ends, and Ends when the membership does. Zero is never.
	Expires, Ends time.Time

	// Limits are the permissions for which a guard admitted the request only on
	// some rows. The request reaches no other rows of those resources.
	Limits []policy.Permission
	// Passed are the permissions of all the guards that admitted the request. Its writes are under those actions.
	Passed []policy.Permission

	Asked    string // the org that the request named, entered or not
	TokenOrg string // the org that the sign-in named
	Member   bool   // holds a role in Org itself
	Global   bool   // holds a role in *
	Trusted  bool   // the roles are the token's
	Outdated bool   // and the store has others

	Reason string       // of AllOrgs
	Used   *atomic.Bool // whether the reason has been audited
	Err    error        // why the actor cannot be used: a bad org id or no reason

	Method, Path, Addr string // of the request, if there is one

	Kit Kit // nil for a job whose context never met an Auth
}

// From returns the actor of ctx, or nil.
func From(ctx context.Context) *Actor {
	if ctx == nil {
		return nil
	}
	a, _ := ctx.Value(Key).(*Actor)
	return a
}

// Context is a context with an actor, in one allocation.
type Context struct {
	context.Context
	Actor Actor
}

// Value implements context.Context.
func (c *Context) Value(key any) any {
	if name, ok := key.(string); ok && name == Key {
		return &c.Actor
	}
	return c.Context.Value(key)
}

// With returns a context in which a acts.
func With(ctx context.Context, a Actor) context.Context { return &Context{ctx, a} }

// ForKit marks ctx as running the kit's own SQL.
func ForKit(ctx context.Context) context.Context {
	return With(ginctx.ForDriver(ctx), Actor{Kind: Internal})
}

// Derive returns an actor that keeps, for the audit trail, who is acting in ctx,
// and has none of their rights.
func Derive(ctx context.Context, kind Kind) Actor {
	derived := Actor{Kind: kind}
	if a := From(ctx); a != nil {
		derived.User, derived.Via, derived.Kit = a.User, a.Via, a.Kit
		derived.Method, derived.Path, derived.Addr = a.Method, a.Path, a.Addr
	}
	return derived
}

// Narrows reports whether a is a narrowed caller who acts for user. a may be nil.
func (a *Actor) Narrows(user string) bool { return a != nil && a.Only != nil && a.User == user }

// IsStrangerTo reports whether a is a caller who is neither user nor in org. a may be nil.
func (a *Actor) IsStrangerTo(user, org string) bool {
	return a != nil && a.Kind == User && a.User != user && (org == "" || a.Org != org)
}

// Limited reports whether a is narrowed to less than all that its user holds.
func (a *Actor) Limited() bool { return a.Only != nil && !a.Only.All() }

// Narrow returns what is left to a of g.
func (a *Actor) Narrow(g *policy.Rights) *policy.Rights {
	if a.Only == nil {
		return g
	}
	return g.Narrow(a.Only)
}

// Expired reports whether a is a narrowed caller whose time is up. A user's own
// work goes on past the life of the token that began it.
func (a *Actor) Expired() bool { return a.Only != nil && Passed(a.Expires) }

// Ended reports whether the membership has expired since a was made.
func (a *Actor) Ended() bool { return Passed(a.Ends) }

// Passed reports whether t has come. The zero time never does.
func Passed(t time.Time) bool { return !t.IsZero() && !time.Now().Before(t) }

// FirstUse is true once for each AllOrgs context, when its reason is due to be audited.
func (a *Actor) FirstUse() bool { return a.Used == nil || a.Used.CompareAndSwap(false, true) }

// Event starts an event of the given type, with the actor's part filled in.
func (a *Actor) Event(eventType string) audit.Event {
	e := audit.Event{Type: eventType, Time: time.Now().UTC(), Org: a.Org, User: a.User, Via: a.Via, IP: a.Addr}
	if a.Org == "" && a.Asked != "" {
		e.Org, e.Outsider = a.Asked, true
	}
	if a.Rights != nil {
		e.Role = strings.Join(a.Rights.Names(), ",")
	}
	if a.Method != "" {
		e.Endpoint = a.Method + " " + a.Path
	}
	if host, _, err := net.SplitHostPort(a.Addr); err == nil {
		e.IP = host
	}
	return e
}
