package rbackit

import (
	"net/http"
	"time"
)

// Identity is what a sign-in says about a request. Only User is required,
// unless it is a service.
type Identity struct {
	User  string
	Email string
	// Org is the org that the sign-in names.
	Org string
	// Roles count only in Org, and only for a service, with [Config.TrustTokenRoles]
	// or without a store. Names that are not the org's roles are ignored, and more
	// than 16 that are is a refusal.
	Roles []string

	// Service makes it the org's own identity, which outlives whoever set it up.
	// It has no User, and needs Org and Via. It has what Roles give within Only,
	// owns no rows and takes no seat. See [Auth.CheckService].
	Service bool

	// Via names what acts for the user, such as "key:7" or "support:sam". Each
	// audit event has it.
	Via string
	// Only lists the most that the caller may do, as "issues:read",
	// "issues:update:own", "issues:*" or "*:*".
	//
	// With Via or Only set the identity is narrowed: it has what is both in Only
	// and held by the user now, and enters no org but Org. So Via with an empty
	// Only has nothing, as has an empty Only that is not nil.
	Only []string
	// Expires, if set, is when the identity ceases to sign anyone in.
	Expires time.Time
}

func (id Identity) narrowed() bool { return id.Via != "" || id.Only != nil || id.Service }

// An Authenticator finds out who sent a request. An [*Error] that it returns
// keeps its status. A time-out or a lost connection is a 503, and any other
// error is a 401.
type Authenticator interface {
	Authenticate(r *http.Request) (Identity, error)
}

// AuthenticatorFunc lets an app with its own sign-in supply the user.
type AuthenticatorFunc func(r *http.Request) (Identity, error)

// Authenticate calls f.
func (f AuthenticatorFunc) Authenticate(r *http.Request) (Identity, error) { return f(r) }
