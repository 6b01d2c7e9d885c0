package rbackit

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// These speak to the invitee, who cannot do anything about a permission.
var (
	errNoInvitation = ErrInvitationEnded.WithMessage("This invitation is not known; check the link, or ask for a new one")
	errWrongAddress = refusal(http.StatusForbidden, "wrong_address", "This invitation is for another email address; sign in with the one that it was sent to")
	errOfferLapsed  = refusal(http.StatusForbidden, "invitation_lapsed", "The person who invited you can no longer give this access; ask for a new invitation")
	errRemovedSince = errOfferLapsed.WithMessage("Your membership ended after this invitation was made; ask for a new one")
)

var endedBecause = map[string]string{
	store.InvitationAccepted:  "This invitation has already been used",
	store.InvitationWithdrawn: "This invitation has been withdrawn",
	store.InvitationReplaced:  "A newer invitation has replaced this one; use the latest link",
}

// hashToken needs no salt, since a token is 128 random bits.
func hashToken(token string) string {
	sum := sha256.Sum256([]byte(strings.TrimSpace(token)))
	return hex.EncodeToString(sum[:])
}

func checkOpen(v store.Invitation) error {
	switch now := time.Now(); {
	case v.State != store.InvitationOpen:
		return ErrInvitationEnded.WithMessage(endedBecause[v.State])
	case !v.Expires.After(now) || !outlasts(v.MembershipExpires, now):
		return ErrInvitationEnded.WithMessage("This invitation has expired; ask for a new one")
	}
	return nil
}

// checkOffer checks that the actor, who made v, could make it today.
func (u *authority) checkOffer(from store.Reader, v store.Invitation) error {
	roles, err := u.mayAdd(from, policy.DisplayNames(v.Roles))
	byService := u.isJob() && !v.ByApp
	switch {
	case errors.Is(err, ErrPlanRequired), byService && u.OnPlan(u.Rights(u.Policy.Top), u.Plan).PlanWithholds(membersResource, "create"):
		return ErrPlanRequired.WithMessage("The org's plan lets it take no new members now")
	case err != nil || !slices.Equal(roles, v.Roles) || !u.org.Exists:
		return errOfferLapsed
	}
	return nil
}

// openInvitation returns the invitation of a token, unless it has ended.
func openInvitation(ctx context.Context, from store.Reader, org, token string) (store.Invitation, error) {
	found, err := from.Invitations(ctx, store.InvitationFilter{Org: org, TokenHash: hashToken(token)})
	if err != nil || len(found) == 0 {
		return store.Invitation{}, cmp.Or[error](err, errNoInvitation)
	}
	return found[0], checkOpen(found[0])
}

// LookUpInvitation returns what a token offers, for the page on which it is
// accepted. It works with any context. The error is [ErrInvitationEnded], or
// [ErrForbidden] if the inviter may no longer grant the roles; its message is for the invitee.
func (a *Auth) LookUpInvitation(ctx context.Context, token string) (Invitation, error) {
	var v store.Invitation
	err := a.withStore(ctx, func(ctx context.Context) (err error) {
		if v, err = openInvitation(ctx, a.backend, "", token); err != nil {
			return err
		}
		inviter, err := a.inviter(ctx, v)
		if err != nil {
			return err
		}
		v.MembershipExpires = inviter.within(v.MembershipExpires)
		return inviter.checkOffer(a.backend, v)
	})
	if err != nil {
		return Invitation{}, err
	}
	return newInvitation(v), nil
}

// Accept makes the invitee a member, uses the token up, and returns the org. It
// works with any context. Pass an Email that you know to be the user's.
//
// Besides the errors of [Auth.LookUpInvitation], it is [ErrNoSeat] if the org is full, and [ErrForbidden] for
// another address, for a narrowed identity, and for an invitation that is older
// than the end of the user's last membership there. A current member is left as
// they are: the error is then [ErrConflict], and the org is returned with it.
func (a *Auth) Accept(ctx context.Context, token string, invitee Identity) (org string, err error) {
	if err := checkID("user id", invitee.User); err != nil {
		return "", err
	}
	who, caller := actor.Derive(ctx, actor.User), actor.From(ctx)
	who.User, who.Via = invitee.User, cmp.Or(invitee.Via, who.Via)
	switch {
	case !invitee.Expires.IsZero() && !invitee.Expires.After(time.Now()):
		return "", ErrExpired
	case invitee.narrowed() || who.Via != "" || caller != nil && caller.Only != nil:
		return "", a.refuse(&who, "invitation:accept", errNarrowed)
	}
	err = a.withStore(ctx, func(ctx context.Context) error {
		v, err := openInvitation(ctx, a.backend, "", token)
		if err != nil {
			return err
		}
		who.Asked = v.Org
		return a.lockOrg(ctx, inviterOf(v), v.Org, func(ctx context.Context, o *orgChange) error {
			return o.accept(ctx, token, &who, invitee.Email)
		})
	})
	if err != nil && !errors.Is(err, errAlreadyMember) {
		return "", a.auditRefusal(&who, "invitation:accept", err)
	}
	return who.Asked, err
}

// accept runs on the inviter's authority. It reads the invitation again, now under the lock.
func (o *orgChange) accept(ctx context.Context, token string, invitee *actor.Actor, email string) error {
	v, err := openInvitation(ctx, o.tx, o.id, token)
	if err != nil {
		return err
	}
	if plainEmail(email) != v.Email {
		return errWrongAddress
	}
	switch m, err := o.member(ctx, invitee.User); {
	case err != nil:
		return err
	case len(m.Roles) > 0:
		return errAlreadyMember.WithMessage("You are already a member")
	case !m.Ended.Before(v.Created):
		return errRemovedSince
	}
	if err := o.checkOffer(o.tx, v); err != nil {
		return err
	}
	if err := o.tx.SetInvitationState(ctx, v.ID, store.InvitationAccepted); err != nil {
		return err
	}
	detail := "invited by " + cmp.Or(v.Inviter, "the app")
	if v.Via != "" {
		detail += " via " + v.Via
	}
	o.tx.Audit(changeEvent(invitee, o.id, audit.InvitationAccepted, v.Email, detail))
	return o.add(ctx, invitee.User, v.Roles, v.MembershipExpires)
}
