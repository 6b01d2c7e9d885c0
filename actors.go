package rbackit

import (
	"context"
	"net/http"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
)

var (
	errNoStore   = refusal(http.StatusInternalServerError, "no_store", "rbackit: this call needs Config.Store")
	errNotMember = refusal(http.StatusForbidden, ErrNoOrg.Code, "You are not a member of this org")
	errNarrowed  = ErrForbidden.WithMessage("Only the user can do this, not a key or somebody who acts for them")
)

// actorOf returns the actor of ctx, if it has one that can be used.
func actorOf(ctx context.Context) (*actor.Actor, error) {
	switch who := actor.From(ctx); {
	case who == nil:
		return nil, ErrNoOrg
	case who.Err != nil:
		return nil, who.Err
	case who.Expired():
		return nil, ErrExpired
	default:
		return who, nil
	}
}

// inOrg returns the actor of ctx, who must be in one org.
func (a *Auth) inOrg(ctx context.Context) (*actor.Actor, error) {
	who, err := actorOf(ctx)
	switch {
	case err != nil:
		return nil, err
	case who.Kind == actor.User && (who.Org == "" || who.Ended()):
		return nil, a.refuse(who, "member", errNotMember)
	case who.Org == "":
		return nil, ErrNoOrg
	}
	return who, nil
}

// overAllOrgs returns the actor of ctx, which must come from AllOrgs.
func (a *Auth) overAllOrgs(ctx context.Context, call string) (*actor.Actor, error) {
	who := actor.From(ctx)
	switch {
	case a.backend == nil:
		return nil, errNoStore
	case who == nil || who.Kind != actor.AllOrgs:
		return nil, ErrNoOrg.WithMessage("rbackit: " + call + " reaches every org; pass a context from rbackit.AllOrgs")
	case who.Err != nil:
		return nil, who.Err
	}
	if who.FirstUse() {
		event := who.Event(audit.AllOrgsAccess)
		event.Action, event.Detail = call, who.Reason
		a.engine.Audit(event)
	}
	return who, nil
}

// readable returns the rows of resource that the context's own roles let it read.
func readable(who *actor.Actor, resource string) policy.RowSet {
	if who.Kind != actor.User {
		return policy.RowSet{All: true}
	}
	return withinLimits(who, who.Rights, resource, "read")
}

// mayRead checks that the context's own roles let it read all of resource.
func (a *Auth) mayRead(who *actor.Actor, resource string) error {
	if !readable(who, resource).All {
		return a.refuse(who, resource+":read", lacks(resource, "read", withinLimits(who, who.Rights.WithoutPlan(), resource, "read").All))
	}
	return nil
}

// refuse audits a refusal and returns it.
func (a *Auth) refuse(who *actor.Actor, action string, refused *Error) error {
	a.engine.Count(false)
	event := who.Event(audit.AuthorizationFailed)
	event.Action, event.Detail = action, refused.Message
	a.engine.Audit(event)
	return refused
}
