package demo

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/middleware"
)

// The kit keeps the invitations and their rules. This file adds the accounts.

// Invitation is the kit's, with its one role.
type Invitation struct {
	rbackit.Invitation
	Role string `json:"role"`
	// Token is only in the answer to the inviter, and OrgName in the one to the invitee.
	Token   string `json:"token,omitempty"`
	OrgName string `json:"orgName,omitempty"`
}

var errAlreadyMember = &rbackit.Error{Status: http.StatusConflict, Code: "already_member", Message: "They are already a member"}

// Invite handles a request {"email", "role", "membershipExpiresAt"} to invite
// someone to the caller's org.
func (a Accounts) Invite(c *gin.Context) {
	var in struct {
		Email, Role         string
		MembershipExpiresAt *time.Time `binding:"omitnil,end"`
	}
	if BindChange(c, &in, func() error { return a.Auth.CheckGrant(c) }) {
		invitation, err := a.invite(c, rbackit.Invitation{Email: in.Email, Roles: []string{in.Role}, MembershipExpires: OrNever(in.MembershipExpiresAt)})
		Reply(c, http.StatusCreated, invitation, err)
	}
}

func (a Accounts) invite(ctx context.Context, offer rbackit.Invitation) (made Invitation, err error) {
	if err := a.Auth.CheckGrant(ctx, offer.Roles...); err != nil {
		return made, err
	}
	account, _, err := a.byEmail(ctx, offer.Email)
	if err != nil {
		return made, err
	}
	if member, err := a.IsMember(ctx, account.ID); err != nil {
		return made, err
	} else if member {
		return made, errAlreadyMember
	}
	token, err := a.Auth.Invite(ctx, offer)
	if err == nil {
		made, err = a.lookUp(ctx, token)
	}
	made.Token = token
	return made, err
}

// Invitations lists those of ctx's org that can still be accepted.
func (a Accounts) Invitations(ctx context.Context, page rbackit.Page) ([]Invitation, error) {
	live, err := a.Auth.Invitations(ctx, page)
	invitations := make([]Invitation, len(live))
	for i, invitation := range live {
		invitations[i] = Invitation{Invitation: invitation, Role: invitation.Roles[0]}
	}
	return invitations, err
}

// ListInvitations handles a request for a page of them.
func (a Accounts) ListInvitations(c *gin.Context) {
	Paged(c, func(page rbackit.Page) ([]Invitation, error) { return a.Invitations(c, page) })
}

// Withdraw handles a request to end the invitation in the path.
func (a Accounts) Withdraw(c *gin.Context) { Done(c, a.Auth.WithdrawInvitation(c, c.Param("id"))) }

func (a Accounts) lookUp(ctx context.Context, token string) (Invitation, error) {
	invitation, err := a.Auth.LookUpInvitation(ctx, token)
	if err != nil {
		return Invitation{}, inviteeError(err)
	}
	return Invitation{Invitation: invitation, Role: invitation.Roles[0]}, nil
}

// inviteeError gives the kit's refusals this API's codes. An ended invitation is
// a 400, since its token is in the body.
func inviteeError(err error) error {
	switch {
	case errors.Is(err, rbackit.ErrInvitationEnded):
		return &rbackit.Error{Status: http.StatusBadRequest, Code: "invalid_invitation", Message: err.Error()}
	case errors.Is(err, &rbackit.Error{Code: "invitation_lapsed"}):
		return rbackit.ErrForbidden.WithMessage(err.Error())
	}
	return err
}

// ShowInvitation handles POST /auth/invitation {"token"}, for the page that accepts it.
func (a Accounts) ShowInvitation(c *gin.Context) {
	var in struct{ Token string }
	if !Bind(c, &in) {
		return
	}
	invitation, err := a.lookUp(c, in.Token)
	invitation.OrgName = invitation.Org
	if err == nil && a.OrgModel != nil {
		err = a.DB.WithContext(rbackit.ForOrg(c, invitation.Org)).Model(a.OrgModel).Select("name").Scan(&invitation.OrgName).Error
	}
	Reply(c, http.StatusOK, invitation, err)
}

// Accept handles POST /auth/accept {"token", "password", "name"}. It makes the
// member, and their account if they have none, and signs them in to the org.
func (a Accounts) Accept(c *gin.Context) {
	var in struct {
		Token    string  `json:"token" binding:"required"`
		Password string  `json:"password"`
		Name     *string `json:"name" binding:"omitnil,notblank,max=100"`
	}
	if !sameOrigin(c) || !Bind(c, &in) {
		return
	}
	account, session, err := a.accept(c.Request, in.Token, in.Name, in.Password)
	if err != nil {
		middleware.Abort(c, inviteeError(err))
		return
	}
	a.enter(c, account, session)
}

func (a Accounts) accept(r *http.Request, token string, name *string, password string) (_ Account, sessionID string, _ error) {
	ctx := r.Context()
	invitation, err := a.lookUp(ctx, token)
	if err != nil {
		return Account{}, "", err
	}
	account, known, err := a.byEmail(ctx, invitation.Email)
	if err != nil {
		return account, "", err
	}
	invitee := session{id: NewID()}
	if known {
		invitee, err = a.signedInAs(r, account)
	} else {
		account = Account{ID: NewID(), Email: invitation.Email}
		if name != nil {
			account.Name = *name
		}
		account.PasswordHash, err = hashPassword(password)
	}
	if err != nil {
		return account, "", err
	}
	invitee.User, invitee.Email = account.ID, account.Email
	err = a.DB.WithContext(ctx).Transaction(func(tx *gorm.DB) (err error) {
		if account.DefaultOrg, err = a.Auth.Accept(gormstore.WithTx(ctx, tx), token, invitee.Identity); err != nil {
			return err
		}
		if known {
			return a.release(ctx, tx, account.DefaultOrg, account.ID)
		}
		return tx.Create(&account).Error
	})
	return account, invitee.id, err
}

// signedInAs keeps an invitation from being a way into an existing account.
func (a Accounts) signedInAs(r *http.Request, account Account) (session, error) {
	message := "This invitation is for an existing account; sign in as " + account.Email + " and open it again"
	s, err := a.liveSession(r)
	switch {
	case errors.Is(err, rbackit.ErrUnauthenticated):
		return s, rbackit.ErrUnauthenticated.WithMessage(message)
	case err == nil && s.User != account.ID:
		return s, rbackit.ErrForbidden.WithMessage(message)
	}
	return s, err
}
