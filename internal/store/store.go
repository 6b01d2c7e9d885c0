// Package store is the contract between the kit and its database. A backend
// keeps rows and takes locks; every rule about them lives in the root package.
//
// Users are bare ids here and roles are spelt as stored ("custom:support").
// Every comparison of an id or a name is exact, whatever the collation.
package store

import (
	"context"
	"errors"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/scoping"
)

// ErrUnsupported is wrapped by an error about a value that the tables cannot
// hold, such as a second role in an app's own membership table. Its text is
// shown to people.
var ErrUnsupported = errors.New("cannot be stored")

// ErrBadCursor is the error for a cursor that no list has returned.
var ErrBadCursor = errors.New("the cursor is not one that this list returned")

// Membership is all that a decision needs to know of one user in one org.
type Membership struct {
	Roles  []string // held in the org
	Global []string // held in *
	Teams  []string
	// Ends is when the membership will expire. It is zero if it never will.
	Ends time.Time

	// Ended is when the last membership of a user who is no member ended, if
	// that is known. Unswept says that it has expired and its rows
	// are still stored. From the instant of an expiry, Roles and Teams are empty.
	Ended   time.Time
	Unswept bool
}

// Member is a row of a member list.
type Member struct {
	Org, User    string
	Roles, Teams []string
	PrimaryOwner bool
	Ends         time.Time // zero if it never expires
}

// Holding is what one member holds.
type Holding struct {
	User string
	Membership
}

// List selects the members of Org, newest first, or else the memberships of
// User, oldest first. A table that numbers no rows is listed as with ByID.
type List struct {
	Org, User string
	Teams     []string // if not nil, only the members of one of these
	// Role and Team, if set, leave the members who were given that role and are in that team. Role needs ByID.
	Role, Team string
	Among      []string // if not nil, only these users of Org, or these orgs of User
	ByID       bool     // in the order of the ids, and After is an id
	After      string   // a cursor; empty starts the list
	Limit      int      // zero means all
}

// Org is the kit's record of an org.
type Org struct {
	Exists  bool   // it has a primary owner or a member
	Deleted bool   // it did exist, and its id is retired
	Owner   string // the primary owner, if it has one
	Plan    string // empty for none
	Seats   int    // zero for no limit
}

// Page selects part of a list. A zero Limit means all of it.
type Page struct{ Limit, Offset int }

// Cut returns a page of a whole list.
func Cut[T any](all []T, page Page) []T {
	all = all[min(max(page.Offset, 0), len(all)):]
	if page.Limit > 0 {
		all = all[:min(page.Limit, len(all))]
	}
	return all
}

// Reader reads the store. Outside a Tx it uses the app's transaction if ctx
// carries one.
type Reader interface {
	// Rules returns, in one indexed statement, the rules whose org cell is org
	// (which may be *), leaving out memberships.
	Rules(ctx context.Context, org string) ([]policy.Rule, error)
	// Membership takes one indexed statement. With an empty org it fills only Global.
	Membership(ctx context.Context, org, user string) (Membership, error)
	// Members lists the members of org (of *: the holders of global roles),
	// newest first. With teams that are not nil, only members of one of them.
	Members(ctx context.Context, org string, teams []string, page Page) ([]Member, error)
	// MembershipsOf lists the user's memberships, oldest first, without *.
	MembershipsOf(ctx context.Context, user string, page Page) ([]Member, error)
	// List pages by cursor, in a time that does not depend on the length of the
	// list. The next cursor is empty after the last page.
	List(ctx context.Context, list List) (members []Member, next string, err error)
	CountMembers(ctx context.Context, org string) (int, error)
	// Orgs lists the ids, above after, of the orgs that exist, in order.
	Orgs(ctx context.Context, after string, page Page) ([]string, error)
	Org(ctx context.Context, org string) (Org, error)
	// OrgsOnPlan lists, in order, up to atMost orgs that are on plan, or all if that is zero.
	OrgsOnPlan(ctx context.Context, plan string, atMost int) ([]string, error)
	// Holders counts the users who hold role directly in org, or in any org
	// and * if org is empty. It stops at atMost, unless that is zero.
	Holders(ctx context.Context, org, role string, atMost int) (int, error)
	// LastingHolders returns, for each org, up to two holders of role whose membership does not expire.
	LastingHolders(ctx context.Context, role string, orgs ...string) (map[string][]string, error)
	// RolesHeld returns those of roles that a member of org holds, in one statement.
	RolesHeld(ctx context.Context, org string, roles []string) ([]string, error)
	// Expired lists the org and the user of memberships that have expired and are still stored.
	Expired(ctx context.Context, atMost int) ([]Member, error)
	InvitationReader
	// CheckRoles returns ErrUnsupported if no member of an org can be stored with so many roles.
	CheckRoles(roles []string) error
	// RulesNaming returns the rules of single orgs, other than memberships,
	// that have subject as their subject or give it as a role.
	RulesNaming(ctx context.Context, subject string) ([]policy.Rule, error)
	// Setting returns a stored value of up to 64 KB, or "" if there is none.
	Setting(ctx context.Context, key string) (string, error)
	// Applied returns the rules of the policy file as it was last applied.
	Applied(ctx context.Context) ([]policy.Rule, error)
	// EachRule streams all of casbin_rule in the order of its ids.
	EachRule(ctx context.Context, visit func(policy.Rule) error) error
}

// GlobalRoles returns the roles that are held in *, by user.
func GlobalRoles(ctx context.Context, r Reader) (map[string][]string, error) {
	holders, err := r.Members(ctx, policy.EveryOrg, nil, Page{})
	roles := make(map[string][]string, len(holders))
	for _, holder := range holders {
		roles[holder.User] = holder.Roles
	}
	return roles, err
}

// Tx is a transaction. Reads after Lock see every change that was committed
// before the lock was granted.
type Tx interface {
	Reader
	// Lock makes other transactions that lock org wait until this one ends, also
	// if the org does not exist. The lock on * guards the policy and global roles.
	Lock(ctx context.Context, org string) (Org, error)
	// LockAll is Lock for many orgs, which must be in order.
	LockAll(ctx context.Context, orgs []string) error
	// SetOwner names the primary owner of a locked org.
	SetOwner(ctx context.Context, org, user string) error
	// SetPlan stores the plan and the seats of a locked org.
	SetPlan(ctx context.Context, org, plan string, seats int) error
	// SetRoles replaces the user's roles in org, which may be *. With no roles
	// it ends the membership, with its teams and its grants on rows.
	SetRoles(ctx context.Context, org, user string, roles []string) error
	// DropRowGrants deletes the grants on rows that a user has from before their membership.
	DropRowGrants(ctx context.Context, org, user string) error
	// RemovedGrants returns an event for each grant on a row that the transaction
	// has deleted. They are the caller's to record.
	RemovedGrants() []audit.Event
	// DeleteExpired deletes, in a few statements for each batch, all that is left of
	// those memberships of locked orgs that have expired. It returns them with their
	// Ends, and the orgs that have lost a rule which named one of the users.
	DeleteExpired(ctx context.Context, members []Member) (deleted []Member, lostRules []string, err error)
	// Context returns ctx with this transaction as the app's.
	Context(ctx context.Context) context.Context
	// RemoveFrom is SetRoles with no roles for many orgs, in a few statements for each batch.
	RemoveFrom(ctx context.Context, orgs []string, user string) error
	// SetExpiry says when a membership ends. The zero time is never.
	SetExpiry(ctx context.Context, org, user string, at time.Time) error
	InvitationWriter
	SetTeams(ctx context.Context, org, user string, teams []string) error
	// DeleteOrg removes the org's rules, members, teams and plan, and retires its id.
	DeleteOrg(ctx context.Context, org string) error
	// AddRules adds the rules that are not there yet, in batches.
	AddRules(ctx context.Context, rules []policy.Rule) error
	// RemoveRules removes exactly these rules, and the teams of a membership that ends.
	RemoveRules(ctx context.Context, rules []policy.Rule) error
	// SetApplied edits the set that Applied returns.
	SetApplied(ctx context.Context, add, remove []policy.Rule) error
	SetSetting(ctx context.Context, key, value string) error
	// LogChange tells every server that org changed; * stands for every org. With
	// a user, nothing changed but what that user holds.
	LogChange(ctx context.Context, org, user string) (Change, error)
	// Record stores events that commit or roll back with the transaction.
	Record(ctx context.Context, events []audit.Event) error
}

// Change is an entry in the change log.
type Change struct {
	// Token tells this entry from every other, even from one that takes its
	// row id after a rollback.
	Token     string
	Org, User string
}

// Feed follows the change log. Next is for one goroutine.
type Feed interface {
	// Urgent returns a reader for decisions. Like Next, it does not have to wait
	// while the app's queries fill the pool. It ignores the app's transaction.
	Urgent() Reader
	// Quiet is Urgent without GORM's log, for statements that are repeated all the time.
	Quiet() Reader
	// Close gives back the connection that the feed keeps.
	Close()
	// Next returns each change committed since the last call, even if its id is
	// below one already seen. If it may have missed any, it adds a change to *.
	Next(ctx context.Context) ([]Change, error)
}

// Backend is a store.
type Backend interface {
	Reader
	// Update runs change in a transaction, and may run it again after a
	// deadlock. It returns change's error as it is. If ctx carries the app's
	// transaction, change runs in a savepoint of that and nothing is committed.
	Update(ctx context.Context, change func(Tx) error) error
	// Search takes at most two statements. It returns members in the order of their ids and, if there may be more, the After that finds them.
	Search(ctx context.Context, search actor.Search) (found []Holding, next string, err error)
	// InAppTx reports whether ctx carries the app's transaction.
	InAppTx(ctx context.Context) bool
	// Follow starts a feed at the present. It includes the changes of
	// transactions that are open now and commit later.
	Follow(ctx context.Context) (Feed, error)
	// MaxAge is how soon a row that was changed without a log entry must show.
	MaxAge() time.Duration

	// Record stores a batch of events, all or none, outside any app transaction.
	Record(ctx context.Context, events []audit.Event) error
	// Events lists events, newest first.
	Events(ctx context.Context, filter audit.Filter) ([]audit.Event, error)
	// EventsAfter lists the events of org, or of all orgs if that is empty, in the
	// order in which they became visible. It gives each event once. ctx must not carry the app's transaction.
	EventsAfter(ctx context.Context, org, cursor string, limit int) (events []audit.Event, next string, err error)
	// DeleteEvents deletes the events that Events would list, and returns their
	// number. With spareErasures it leaves those that record an erasure.
	DeleteEvents(ctx context.Context, filter audit.Filter, spareErasures bool) (int64, error)

	// Attach makes kit known to the scoping plugin of the same database, until detach is called.
	Attach(kit actor.Kit) (detach func())
	// Models returns that plugin's models, or nil if the database has no plugin.
	Models() scoping.Models
	// RecordGrantTables stores that plugin's grant tables, for programs that do not have its models.
	RecordGrantTables(ctx context.Context) error
}

// Handle is embedded by a public store type. It carries the backend to the
// root package without adding to the API.
type Handle struct{ b Backend }

// NewHandle wraps b.
func NewHandle(b Backend) Handle { return Handle{b} }

func (h Handle) backend() Backend { return h.b }

// Holder is a type that embeds a Handle.
type Holder interface{ backend() Backend }

// BackendOf unwraps h.
func BackendOf(h Holder) Backend { return h.backend() }
