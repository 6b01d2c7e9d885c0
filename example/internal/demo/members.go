package demo

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

// Member is a member with the email and name of their account.
type Member struct {
	rbackit.Member
	ID    string `json:"id"`
	Email string `json:"email"`
	Name  string `json:"name"`
}

// Members lists the members of ctx's org, as [rbackit.Auth.Members] does.
func (a Accounts) Members(ctx context.Context, page rbackit.Page) ([]Member, error) {
	members, err := a.Auth.Members(ctx, page)
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(members))
	for i, m := range members {
		ids[i] = m.User
	}
	accounts, err := a.ByID(ctx, ids)
	named := make([]Member, len(members))
	for i, m := range members {
		named[i] = Member{Member: m, ID: m.User, Email: accounts[m.User].Email, Name: accounts[m.User].Name}
	}
	return named, err
}

// IsMember reports whether user is a member of ctx's org, even if the caller may
// not list its members.
func (a Accounts) IsMember(ctx context.Context, user string) (bool, error) {
	_, err := a.Auth.Member(WholeOrg(ctx), user)
	if errors.Is(err, rbackit.ErrNotFound) || errors.Is(err, rbackit.ErrInvalid) {
		return false, nil
	}
	return err == nil, err
}

// WholeOrg is for work in the caller's org that does not depend on their role.
func WholeOrg(ctx context.Context) context.Context {
	return rbackit.ForOrg(ctx, rbackit.CallerFrom(ctx).Org)
}

// ListMembers handles a request for a page of the org's members.
func (a Accounts) ListMembers(c *gin.Context) {
	Paged(c, func(page rbackit.Page) ([]Member, error) { return a.Members(c, page) })
}

// The kit keeps the member rules, so these handlers only pass a request on.

// SetRole handles a request {"role"} for the member in the path.
func (a Accounts) SetRole(c *gin.Context) {
	var in struct{ Role string }
	if user := c.Param("userId"); BindChange(c, &in, func() error { return a.Auth.SetRoles(c, user) }) {
		Reply(c, http.StatusOK, gin.H{"id": user, "userId": user, "role": in.Role}, a.Auth.SetRoles(c, user, in.Role))
	}
}

// RemoveMember handles a request to remove the member in the path.
func (a Accounts) RemoveMember(c *gin.Context) { Done(c, a.Remove(c, c.Param("userId"))) }

// Remove ends a membership and calls Release, both or neither.
func (a Accounts) Remove(ctx context.Context, user string) error {
	return a.DB.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		if err := a.Auth.RemoveMember(gormstore.WithTx(ctx, tx), user); err != nil {
			return err
		}
		return a.release(ctx, tx, rbackit.CallerFrom(ctx).Org, user)
	})
}

func (a Accounts) release(ctx context.Context, tx *gorm.DB, org, user string) error {
	if a.Release == nil {
		return nil
	}
	return a.Release(tx.WithContext(gormstore.WithTx(rbackit.ForOrg(ctx, org), tx)), org, user)
}

// AccessEnds returns when the caller's membership ends, or the zero time.
func (a Accounts) AccessEnds(ctx context.Context) (time.Time, error) {
	me, err := a.Auth.Member(WholeOrg(ctx), rbackit.CallerFrom(ctx).User)
	if errors.Is(err, rbackit.ErrNotFound) { // a global role needs no membership
		err = nil
	}
	return me.Expires, err
}

// ByID returns the accounts that have the given ids.
func (a Accounts) ByID(ctx context.Context, ids []string) (map[string]Account, error) {
	byID := map[string]Account{}
	for batch := range slices.Chunk(ids, maxLimit) {
		var accounts []Account
		if err := a.DB.WithContext(ctx).Find(&accounts, "id IN ?", batch).Error; err != nil {
			return nil, err
		}
		for _, account := range accounts {
			byID[account.ID] = account
		}
	}
	return byID, nil
}
