// Package crosssite keeps another site from changing data with a user's cookies.
// The guards and the session cookie share it, so that an origin which one of them
// trusts passes both.
package crosssite

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
)

// ErrRefused is the answer to a forged request.
var ErrRefused = &rbackit.Error{
	Status:  http.StatusForbidden,
	Code:    "cross_origin",
	Message: "A request from another origin cannot change data with your session",
}

var protection = http.NewCrossOriginProtection()

// Unsafe reports whether a page of another origin sent r to change data. Opening
// a WebSocket counts as a change, although it is a GET.
func Unsafe(r *http.Request) bool {
	if r.Method == http.MethodGet && len(r.Header["Upgrade"]) > 0 {
		upgrade := *r
		upgrade.Method = http.MethodPost
		return protection.Check(&upgrade) != nil
	}
	return protection.Check(r) != nil
}

// Origins are the other origins that may change data.
type Origins []string

// Check reports each entry that is not an origin.
func (o Origins) Check() error {
	var faults []error
	for _, origin := range o {
		if strings.Contains(origin, "*") {
			faults = append(faults, fmt.Errorf("TrustedOrigins: %q is a pattern; list each origin", origin))
		} else if err := http.NewCrossOriginProtection().AddTrustedOrigin(origin); err != nil {
			faults = append(faults, fmt.Errorf("TrustedOrigins: %w", err))
		}
	}
	return errors.Join(faults...)
}

type trustKey struct{}

// Share returns a copy of r on which each call of [Origins.Trust] knows of the earlier ones.
func Share(r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), trustKey{}, new(bool)))
}

// Trust reports whether r comes from one of o, or from an origin that an earlier
// call has trusted since [Share].
func (o Origins) Trust(r *http.Request) bool {
	listed := slices.Contains(o, r.Header.Get("Origin"))
	if trusted, shared := r.Context().Value(trustKey{}).(*bool); shared {
		*trusted = *trusted || listed
		return *trusted
	}
	return listed
}
