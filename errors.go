package rbackit

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/store"
)

// Error is a refusal, with the HTTP answer that goes with it. Test for one with
// [errors.Is] and the variables below. A specific error also matches the
// general one of its status: ErrLastOwner is an ErrConflict.
type Error struct {
	Status  int    `json:"-"`
	Code    string `json:"error"`   // stable, for programs
	Message string `json:"message"` // for people

	cause error // for the operator's log, never for the response
}

// The general errors, one for each status.
var (
	ErrInvalid         = refusal(http.StatusBadRequest, "invalid", "The request is not valid")
	ErrUnauthenticated = refusal(http.StatusUnauthorized, "unauthenticated", "Sign in to do this")
	ErrForbidden       = refusal(http.StatusForbidden, "forbidden", "You are not allowed to do this")
	ErrNotFound        = refusal(http.StatusNotFound, "not_found", "Not found")
	ErrConflict        = refusal(http.StatusConflict, "conflict", "This conflicts with what is already there")
	ErrUnavailable     = refusal(http.StatusServiceUnavailable, "unavailable", "Access cannot be decided right now; try again shortly")
)

// The member rules.
var (
	ErrEscalation   = refusal(http.StatusForbidden, "escalation", "You cannot grant, change or remove more than you hold")
	ErrPrimaryOwner = refusal(http.StatusConflict, "primary_owner", "The primary owner cannot be demoted or removed; transfer the org first")
	ErrLastOwner    = refusal(http.StatusConflict, "last_owner", "An org must keep one holder of its top role")
	ErrSelfRemoval  = refusal(http.StatusConflict, "self_removal", "You cannot remove yourself; ask another owner")
	ErrRoleInUse    = refusal(http.StatusConflict, "role_in_use", "The role is still in use")
)

// The limits of an org's [Plan].
var (
	// ErrPlanRequired is for what the caller's roles give and the org's plan withholds.
	ErrPlanRequired = refusal(http.StatusForbidden, "plan_required", "Your org's plan does not include this")
	ErrNoSeat       = refusal(http.StatusConflict, "no_seat", "The org has no free seat")
)

// The ways in which access ends.
var (
	ErrExpired = refusal(http.StatusUnauthorized, "expired", "The sign-in has expired")
	ErrRevoked = refusal(http.StatusForbidden, "revoked", "Your access has ended or changed")
	// ErrInvitationEnded is for a token that is unknown, used, withdrawn, replaced or expired. The message says which.
	ErrInvitationEnded = refusal(http.StatusNotFound, "invitation_ended", "This invitation has ended")
)

// ErrNoOrg is the error of a call that needs an org, from a context that has
// none. It is a 500 where the program forgot the context, and a 403 where the
// caller is signed in but in no org.
var ErrNoOrg = refusal(http.StatusInternalServerError, "no_org",
	"rbackit: the context names no org; pass the context of a guarded request, or one from rbackit.ForOrg")

var generalErrors = map[int]*Error{
	http.StatusBadRequest:         ErrInvalid,
	http.StatusUnauthorized:       ErrUnauthenticated,
	http.StatusForbidden:          ErrForbidden,
	http.StatusNotFound:           ErrNotFound,
	http.StatusConflict:           ErrConflict,
	http.StatusServiceUnavailable: ErrUnavailable,
}

func refusal(status int, code, message string) *Error {
	return &Error{Status: status, Code: code, Message: message}
}

// WithMessage returns a copy of e that says message.
func (e *Error) WithMessage(message string) *Error {
	changed := *e
	changed.Message = message
	return &changed
}

func (e *Error) Error() string {
	if e.cause != nil {
		return e.Message + ": " + e.cause.Error()
	}
	return e.Message
}

// Is lets [errors.Is] match e by its code, its status or its cause.
func (e *Error) Is(target error) bool {
	if other, ok := target.(*Error); ok {
		return other.Code == e.Code || other == generalErrors[e.Status]
	}
	return errors.Is(e.cause, target)
}

func invalidf(format string, args ...any) *Error {
	return ErrInvalid.WithMessage(fmt.Sprintf(format, args...))
}

func checkID(what, id string) error { return publicError(ident.Check(what, id)) }

// publicError turns the error of an inner package into an [*Error]. A failure
// that is not the caller's fault is a 503.
func publicError(err error) error {
	if err == nil {
		return nil
	}
	var refused *Error
	var badID *ident.Error
	switch {
	case errors.As(err, &refused):
		return err
	case errors.As(err, &badID):
		return invalidf("Invalid %s: %v", badID.What, err)
	case errors.Is(err, store.ErrUnsupported):
		return ErrInvalid.WithMessage(err.Error())
	case errors.Is(err, store.ErrBadCursor):
		return invalidf("Invalid cursor: pass the one that the last page returned")
	case errors.Is(err, engine.ErrBadService):
		return invalidf("Invalid identity: %v", err)
	case errors.Is(err, engine.ErrOtherUser):
		return ErrForbidden.WithMessage("You cannot ask what another user holds outside your org")
	case errors.Is(err, engine.ErrExpired):
		return ErrExpired
	case errors.Is(err, engine.ErrRevoked):
		return ErrRevoked
	case errors.Is(err, engine.ErrTooManyRoles):
		return ErrUnauthenticated.WithMessage("Invalid sign-in: " + err.Error())
	}
	failed := *ErrUnavailable
	failed.cause = err
	return &failed
}
