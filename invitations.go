package rbackit

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

const (
	invitationLife = 7 * 24 * time.Hour
	maxEmail       = 254 // bytes, as in SMTP
)

// Invitation offers a membership to whoever has an email address.
type Invitation struct {
	// Email is compared without its case and its outer spaces, and comes back in lower case.
	Email string   `json:"email"`
	Roles []string `json:"roles"`
	// Expires is when it can no longer be accepted. The default is a week from now.
	Expires time.Time `json:"expiresAt"`
	// MembershipExpires, if set, is when the membership that it makes will end.
	MembershipExpires time.Time `json:"membershipExpiresAt,omitzero"`

	// [Auth.Invite] ignores the rest.

	ID        string    `json:"id"`
	Org       string    `json:"orgId"`
	InvitedBy string    `json:"invitedBy"`     // a user id; empty if the app or a service did
	Via       string    `json:"via,omitempty"` // what acted for them; see [Identity]
	Created   time.Time `json:"createdAt"`
	// Lapsed says that it cannot be accepted now, because the inviter may no
	// longer give its roles. It counts again if they may, until it is withdrawn.
	Lapsed bool `json:"lapsed,omitempty"`
}

func newInvitation(v store.Invitation) Invitation {
	return Invitation{
		Email: v.Email, Roles: policy.DisplayNames(v.Roles), Expires: v.Expires, MembershipExpires: v.MembershipExpires,
		ID: v.ID, Org: v.Org, InvitedBy: v.Inviter, Via: v.Via, Created: v.Created,
	}
}

// Invite makes an invitation to the context's org, and ends the earlier ones to
// the same address there. A caller needs what [Auth.AddMember] does.
//
// The token is stored only as a hash, so pass it on now; the kit sends no mail.
func (a *Auth) Invite(ctx context.Context, invitation Invitation) (token string, err error) {
	token = rand.Text()
	err = a.updateOrg(ctx, membersResource, "create", func(ctx context.Context, o *orgChange) (err error) {
		now := time.Now()
		via := o.who.Event(audit.InvitationCreated).Clean().Via // as it can be stored
		v := store.Invitation{
			ID: strings.ToLower(rand.Text()), TokenHash: hashToken(token), Org: o.id, Email: plainEmail(invitation.Email),
			State: store.InvitationOpen, Inviter: o.who.User, Via: via, ByApp: o.isJob(),
			Created: now, Expires: invitation.Expires, MembershipExpires: invitation.MembershipExpires,
		}
		if v.Expires.IsZero() {
			v.Expires = now.Add(invitationLife)
		}
		if v.Roles, err = o.mayAdd(o.tx, invitation.Roles); err != nil {
			return err
		}
		if v.MembershipExpires.IsZero() {
			v.MembershipExpires = o.ends()
		}
		if err := cmp.Or(o.mayGiveUntil(v.MembershipExpires), checkInvitation(v)); err != nil {
			return err
		}
		earlier, err := o.tx.Invitations(ctx, store.InvitationFilter{Org: o.id, Email: v.Email, State: store.InvitationOpen})
		for _, old := range earlier {
			if err == nil {
				err = o.endInvitation(ctx, old, store.InvitationReplaced)
			}
		}
		if err != nil {
			return err
		}
		o.tx.Audit(changeEvent(o.who, o.id, audit.InvitationCreated, v.Email, "as "+listRoles(v.Roles)))
		return o.tx.AddInvitation(ctx, v)
	})
	if err != nil {
		return "", err
	}
	return token, nil
}

// plainEmail returns the one spelling in which addresses are compared. It leaves
// alone a letter such as the Kelvin sign, whose lower case is that of another letter.
func plainEmail(email string) string {
	if !utf8.ValidString(email) {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); unicode.ToUpper(lower) == r {
			return lower
		}
		return r
	}, strings.TrimSpace(email))
}

func checkInvitation(v store.Invitation) error {
	name, host, _ := strings.Cut(v.Email, "@")
	unfit := func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || strings.ContainsRune("<>,;@", r)
	}
	switch {
	case len(v.Email) > maxEmail:
		return invalidf("The email address is too long: the limit is %d bytes", maxEmail)
	case name == "" || host == "" || strings.ContainsFunc(name+host, unfit):
		return invalidf("Give one email address, such as dee@example.com")
	case !v.Expires.After(v.Created) || !outlasts(v.MembershipExpires, v.Created):
		return invalidf("An invitation, and the membership that it offers, must expire in the future")
	}
	return nil
}

func (o *orgChange) endInvitation(ctx context.Context, v store.Invitation, state string) error {
	o.tx.Audit(changeEvent(o.who, o.id, audit.InvitationWithdrawn, v.Email, state+"; was as "+listRoles(v.Roles)))
	return o.tx.SetInvitationState(ctx, v.ID, state)
}

// withdrawOffersOf ends the invitations to a role that is being deleted. They
// would otherwise give whatever role is next made under its name.
func (o *orgChange) withdrawOffersOf(ctx context.Context, role string) error {
	open, err := o.tx.Invitations(ctx, store.InvitationFilter{Org: o.id, State: store.InvitationOpen})
	for _, v := range open {
		if err == nil && slices.Contains(v.Roles, role) && checkOpen(v) == nil {
			err = o.endInvitation(ctx, v, store.InvitationWithdrawn)
		}
	}
	return err
}

// Invitations lists, newest first, the invitations to the context's org that
// have not ended, lapsed ones too. A caller needs members:create.
func (a *Auth) Invitations(ctx context.Context, page Page) (live []Invitation, err error) {
	who, err := a.inOrg(ctx)
	if err != nil {
		return nil, err
	}
	err = a.withAuthority(ctx, who, func(ctx context.Context, u *authority) error {
		if err := cmp.Or(u.need(membersResource, "create"), page.check()); err != nil {
			return err
		}
		open, err := a.backend.Invitations(ctx, store.InvitationFilter{Org: u.id, State: store.InvitationOpen})
		inviters := map[string]*authority{}
		live = []Invitation{}
		for _, v := range slices.DeleteFunc(open, func(v store.Invitation) bool { return checkOpen(v) != nil }) {
			inviter := inviters[v.Inviter]
			if inviter == nil || inviter.who.Kind != inviterOf(v).Kind {
				if inviter, err = u.of(ctx, a.backend, inviterOf(v)); err != nil {
					return err
				}
				inviters[v.Inviter] = inviter
			}
			live = append(live, inviter.describe(a.backend, v))
		}
		return err
	})
	if err != nil {
		return nil, a.auditRefusal(who, "members:create", err)
	}
	return store.Cut(live, store.Page(page)), nil
}

// InvitationsTo lists, newest first, the invitations to an address that have not
// ended, in every org. The address must be the Email of the context's caller,
// who must not be narrowed, or else the context must come from [AllOrgs].
func (a *Auth) InvitationsTo(ctx context.Context, email string) (waiting []Invitation, err error) {
	who, err := actorOf(ctx)
	switch email = plainEmail(email); {
	case err != nil:
	case who.Kind != actor.User:
		_, err = a.overAllOrgs(ctx, "InvitationsTo")
	case who.Only != nil || plainEmail(who.Email) != email:
		err = a.refuse(who, "invitation:list", ErrForbidden.WithMessage("You can list only the invitations to your own address"))
	}
	if err != nil {
		return nil, err
	}
	if email == "" {
		return nil, invalidf("Give one email address, such as dee@example.com")
	}
	err = a.withStore(ctx, func(ctx context.Context) error {
		open, err := a.backend.Invitations(ctx, store.InvitationFilter{Email: email, State: store.InvitationOpen})
		waiting = []Invitation{}
		for _, v := range slices.DeleteFunc(open, func(v store.Invitation) bool { return checkOpen(v) != nil }) {
			inviter, err := a.inviter(ctx, v)
			if err != nil {
				return err
			}
			waiting = append(waiting, inviter.describe(a.backend, v))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return waiting, nil
}

// inviter reads what the maker of v may do in its org now.
func (a *Auth) inviter(ctx context.Context, v store.Invitation) (*authority, error) {
	record, err := a.backend.Org(ctx, v.Org)
	if err != nil {
		return nil, err
	}
	return a.storedAuthority(ctx, a.backend, inviterOf(v), v.Org, record)
}

// describe returns v as the actor, who made it, could honour it today.
func (u *authority) describe(from store.Reader, v store.Invitation) Invitation {
	v.MembershipExpires = u.within(v.MembershipExpires)
	invitation := newInvitation(v)
	invitation.Lapsed = u.checkOffer(from, v) != nil
	return invitation
}

// inviterOf returns the actor on whose authority v is accepted. The kit keeps
// no record of a service, so what one has offered stands as the app's own.
func inviterOf(v store.Invitation) *actor.Actor {
	if v.ByApp || v.Inviter == "" {
		return &actor.Actor{Kind: actor.WholeOrg, Org: v.Org, User: v.Inviter, Via: v.Via}
	}
	return &actor.Actor{Kind: actor.User, Org: v.Org, User: v.Inviter, Via: v.Via}
}

// WithdrawInvitation ends an open invitation to the context's org, by its ID.
// A caller needs members:create.
func (a *Auth) WithdrawInvitation(ctx context.Context, id string) error {
	return a.updateOrg(ctx, membersResource, "create", func(ctx context.Context, o *orgChange) error {
		if err := o.need(membersResource, "create"); err != nil {
			return err
		}
		found, err := o.tx.Invitations(ctx, store.InvitationFilter{Org: o.id, ID: cmp.Or(id, "-"), State: store.InvitationOpen})
		if err != nil || len(found) == 0 {
			return cmp.Or[error](err, ErrNotFound)
		}
		return o.endInvitation(ctx, found[0], store.InvitationWithdrawn)
	})
}
