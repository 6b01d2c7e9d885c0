package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ident"
)

// ErrBadService is the error for a service identity that is not whole.
var ErrBadService = errors.New("a service needs an Org and a Via, and has no User")

// Service returns what a service that names these roles holds in the org.
func (v *OrgView) Service(names []string) (Standing, error) {
	roles, err := v.resolveAll(names)
	if len(roles) == 0 {
		return Standing{Details: &noDetails}, err
	}
	return Standing{Rights: v.OnPlan(v.Rights(roles...), v.Plan).ForService(), Details: &noDetails, Admitted: true}, nil
}

// enterAsService is Enter for a service, which has only the roles that it names, and only in who.TokenOrg.
func (e *Engine) enterAsService(ctx context.Context, who *actor.Actor, roles []string) error {
	if who.User != "" || who.Via == "" || ident.Check("org id", who.TokenOrg) != nil {
		return ErrBadService
	}
	if who.Roles = slices.Clone(roles); who.Asked != who.TokenOrg {
		return nil
	}
	s, err := e.serviceStanding(ctx, who.Asked, roles)
	if s.Admitted {
		who.Org, who.Rights = who.Asked, who.Narrow(s.Rights)
	}
	return err
}

func (e *Engine) serviceStanding(ctx context.Context, org string, roles []string) (Standing, error) {
	none := Standing{Details: &noDetails}
	if err := e.Health(); err != nil {
		return none, err
	}
	if open, err := e.openToOutsiders(ctx, org, false); err != nil || !open {
		return none, err
	}
	e.Schema()
	view, err := e.OrgView(ctx, org)
	if err != nil {
		return none, err
	}
	return view.Service(roles)
}
