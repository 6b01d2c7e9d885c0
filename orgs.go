package rbackit

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/store"
)

var (
	errOrgExists = refusal(http.StatusConflict, "org_exists", "The org id is taken")
	errNoTopRole = refusal(http.StatusInternalServerError, "no_top_role", "rbackit: the policy has no top role; set Config.TopRole")
)

// CreateOrg makes an org, with founder as its primary owner and the holder of
// the top role. It works with any context and checks no permission. The error
// is [ErrConflict] if the id is in use or ever was.
func (a *Auth) CreateOrg(ctx context.Context, org, founder string) error {
	if err := checkID("org id", org); err != nil {
		return err
	}
	if err := checkID("user id", founder); err != nil {
		return err
	}
	switch caller := actor.From(ctx); {
	case caller == nil:
	case caller.Expired():
		return ErrExpired
	case caller.Limited():
		return a.refuse(caller, "organization:create", errNarrowed)
	}
	who := actor.Derive(ctx, actor.WholeOrg)
	return a.lockOrg(ctx, &who, org, func(ctx context.Context, o *orgChange) error {
		members, err := o.tx.Members(ctx, org, nil, store.Page{Limit: 1})
		if err != nil {
			return err
		}
		// An app with its own org table may have named the founder in it already.
		if len(members) > 0 || o.org.Deleted || o.org.Owner != "" && o.org.Owner != founder {
			return errOrgExists
		}
		o.changedOrg(audit.OrgCreated, founder, "")
		return o.makePrimaryOwner(ctx, founder, nil)
	})
}

// TransferOrg makes a member the primary owner and gives them the top role, in
// one step. Their membership then never expires, and the former primary owner
// keeps their roles. A caller needs organization:transfer, and must be the
// primary owner or have that permission from a global role.
func (a *Auth) TransferOrg(ctx context.Context, user string) error {
	return a.updateOrg(ctx, orgResource, "transfer", func(ctx context.Context, o *orgChange) error {
		if err := o.mayTransfer(); err != nil {
			return err
		}
		m, err := o.member(ctx, user)
		switch {
		case err != nil || user == o.org.Owner:
			return err
		case len(m.Roles) == 0:
			return ErrNotFound
		}
		if !m.Ends.IsZero() {
			if err := o.tx.SetExpiry(ctx, o.id, user, time.Time{}); err != nil {
				return err
			}
		}
		o.changedMember(audit.OrgTransferred, user, "from "+cmp.Or(o.org.Owner, "none"))
		return o.makePrimaryOwner(ctx, user, m.Roles)
	})
}

// makePrimaryOwner also gives user the top role, which replaces the roles that it includes.
func (o *orgChange) makePrimaryOwner(ctx context.Context, user string, roles []string) error {
	if o.Policy.Top == "" {
		return errNoTopRole
	}
	top := o.Rights(o.Policy.Top)
	roles = append([]string{o.Policy.Top}, slices.DeleteFunc(roles, func(role string) bool { return top.Covers(o.Rights(role)) })...)
	if err := o.tx.SetRoles(ctx, o.id, user, roles[:min(len(roles), ident.MaxRoles)]); err != nil {
		return err
	}
	return o.tx.SetOwner(ctx, o.id, user)
}

// DeleteOrg removes the members, teams and rules of the context's org. A
// caller needs organization:delete. The app deletes its own rows. The id cannot
// be used again, so rows that the app forgets never show in another customer's
// org; the audit trail stays.
func (a *Auth) DeleteOrg(ctx context.Context) error {
	return a.updateOrg(ctx, orgResource, "delete", func(ctx context.Context, o *orgChange) error {
		if err := o.need(orgResource, "delete"); err != nil {
			return err
		}
		o.changedOrg(audit.OrgDeleted, "", "")
		return o.tx.DeleteOrg(ctx, o.id)
	})
}
