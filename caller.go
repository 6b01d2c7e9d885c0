package rbackit

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

// Caller is who is acting, and in which org. It is a copy: changing a field
// changes no answer. The zero Caller is nobody and may do nothing.
type Caller struct {
	User  string
	Email string
	// Org is empty unless the user may enter the org that they asked for.
	Org string
	// Roles are the ones given directly, global ones too, highest first.
	Roles []string
	Teams []string
	// Member is false for a user who is in Org only by a global role.
	Member bool
	// Service is true for an org's own identity, which has no User.
	Service bool
	// Plan is the name of the org's plan, if it is on one.
	Plan string

	// Via, Only and Expires are those of the [Identity] that signed in. Only is
	// nil unless that is narrowed.
	Via     string
	Only    []string
	Expires time.Time

	rights *policy.Rights
}

// CallerFrom returns the caller of a guarded request or of [Auth.As]. It takes
// a *gin.Context or the request's own. For [ForOrg] it sets only Org.
func CallerFrom(ctx context.Context) Caller {
	who := actor.From(ctx)
	if who == nil {
		return Caller{}
	}
	if who.Kind != actor.User {
		return Caller{Org: who.Org}
	}
	if who.Ended() || who.Expired() { // the context has outlived its reason
		return Caller{User: who.User, Email: who.Email, Service: who.Service, Via: who.Via, Only: slices.Clone(who.Only), Expires: who.Expires}
	}
	return Caller{
		User: who.User, Email: who.Email, Org: who.Org, Member: who.Member, Service: who.Service, Plan: who.Rights.Plan(),
		Roles: slices.Clone(who.Rights.Names()), Teams: slices.Clone(who.Teams), rights: who.Rights,
		Via: who.Via, Only: slices.Clone(who.Only), Expires: who.Expires,
	}
}

// CallerWith returns a caller who holds just the named role of the policy, to
// ask what that role may do. An unknown role may do nothing.
func (a *Auth) CallerWith(role string) Caller {
	p := a.engine.Policy()
	if !p.Defines(role) {
		return Caller{}
	}
	return Caller{Roles: []string{role}, rights: p.RoleRights(role, nil)}
}

// Tag returns a short text that differs between users, and between a user's
// orgs. A page sends it back with each change, so that a guard can refuse a
// request from a tab that was opened as somebody else. It is no secret. It is
// empty for a Caller who is no user.
func (c Caller) Tag() string {
	short := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return hex.EncodeToString(sum[:8])
	}
	switch {
	case c.User == "":
		return ""
	case c.Org == "":
		return short(c.User)
	}
	// It starts with the user's own tag, by which a route without an org checks it.
	return short(c.User) + short(c.User+"\x00"+c.Org)
}

// Can reports whether the caller may do action on every row of resource. It is
// false for a permission held only within a scope; ask for "update:assigned"
// to learn of that.
func (c Caller) Can(resource, action string) bool { return c.rights.Can(resource, action) }

// CanSome reports whether the caller could do action on some row of resource:
// on every row, within a scope, or through a role on a row.
func (c Caller) CanSome(resource, action string) bool {
	return !c.rights.Access(resource, action).None()
}

// PlanFor returns the lowest plan on which the caller would have a permission that their org's plan
// withholds, so that a page can offer it. It is empty if no other plan would make a difference.
func (c Caller) PlanFor(resource, action string) string { return c.rights.PlanFor(resource, action) }

// HasRole reports whether the caller holds role or one above it.
//
// The role checks know only the policy's roles. An org names its custom roles
// as it likes, so such a name proves nothing; ask [Caller.Can] instead.
func (c Caller) HasRole(role string) bool { return c.rights.Has(role) }

// HasExactRole reports whether the caller was given role itself.
func (c Caller) HasExactRole(role string) bool { return c.rights.HasExactly(role) }

// HasAnyRole reports whether [Caller.HasRole] is true of one of roles.
func (c Caller) HasAnyRole(roles ...string) bool { return slices.ContainsFunc(roles, c.HasRole) }

// HasAllRoles reports whether [Caller.HasRole] is true of each of roles. It is
// false for an empty list.
func (c Caller) HasAllRoles(roles ...string) bool {
	return len(roles) > 0 && !slices.ContainsFunc(roles, func(role string) bool { return !c.HasRole(role) })
}
