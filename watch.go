package rbackit

import (
	"context"

	"github.com/rbackit/rbackit/internal/ginctx"
)

// Watch returns a context for a stream or a long job. It ends within a second
// of a change, on any server, by which the caller of ctx loses their membership,
// a role, a permission (also through a plan) or a team, and when their sign-in or membership expires.
// For [ForOrg] it ends when the org is deleted. Call stop when the work is done.
//
// [context.Cause] says why it ended: [ErrRevoked], [ErrExpired], or
// [ErrUnavailable] if the kit can no longer tell. For a context without a
// caller it has ended already, with [ErrNoOrg].
//
// It does not see the loss of a role on one row, which holds on the next query.
func (a *Auth) Watch(ctx context.Context) (_ context.Context, stop context.CancelFunc) {
	ctx = ginctx.ForDriver(ctx)
	who, err := actorOf(ctx)
	if err != nil {
		ended, end := context.WithCancelCause(ctx)
		end(err)
		return ended, func() {}
	}
	return a.engine.Watch(ctx, who)
}
