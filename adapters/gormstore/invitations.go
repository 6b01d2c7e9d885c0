package gormstore

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/store"
)

// An invitation is kept this long past its expiry, so that its link can still say what became of it.
const invitationsKept = 30 * 24 * time.Hour

const invitationColumns = "id, token_hash, org, email, roles, state, inviter, via, by_app, created_nano, expires_nano, membership_nano"

func (r *reader) Invitations(ctx context.Context, filter store.InvitationFilter) ([]store.Invitation, error) {
	pieces := []statement{sqlf("SELECT " + invitationColumns + " FROM rbackit_invitations WHERE TRUE")}
	for _, test := range [][2]string{{"org", filter.Org}, {"id", filter.ID}, {"token_hash", filter.TokenHash}, {"email", filter.Email}, {"state", filter.State}} {
		if test[1] != "" {
			pieces = append(pieces, sqlf(test[0]+" = ?", test[1]))
		}
	}
	var all []store.Invitation
	var v store.Invitation
	var roles []byte
	var created, expires, membership int64
	var malformed error
	err := r.each(ctx, r.current(filter.Org, join(" AND ", pieces...).plus(" ORDER BY created_nano DESC, id")), func() {
		v.Roles, v.Created, v.Expires, v.MembershipExpires = nil, fromNano(created), fromNano(expires), fromNano(membership)
		if err := json.Unmarshal(roles, &v.Roles); err != nil {
			malformed = err
		}
		all = append(all, v)
	}, &v.ID, &v.TokenHash, &v.Org, &v.Email, &roles, &v.State, &v.Inviter, &v.Via, &v.ByApp, &created, &expires, &membership)
	if err == nil {
		err = malformed
	}
	return all, err
}

func (t *transaction) AddInvitation(ctx context.Context, v store.Invitation) error {
	if err := t.deleteInvitations(ctx, v.Org, v.Created.Add(-invitationsKept)); err != nil {
		return err
	}
	roles, err := json.Marshal(v.Roles)
	if err != nil {
		return err
	}
	return t.exec(ctx, "INSERT INTO rbackit_invitations ("+invitationColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		v.ID, v.TokenHash, v.Org, v.Email, string(roles), v.State, v.Inviter, v.Via, v.ByApp, toNano(v.Created), toNano(v.Expires), toNano(v.MembershipExpires))
}

// deleteInvitations deletes those of org that expire at or before a time.
func (t *transaction) deleteInvitations(ctx context.Context, org string, by time.Time) error {
	ids, err := values[string](ctx, &t.reader, t.current(org, sqlf("SELECT id FROM rbackit_invitations WHERE org = ? AND expires_nano <= ?", org, unixNano(by))))
	for some := range slices.Chunk(ids, t.dialect.rowsAtATime) {
		if err == nil {
			err = t.exec(ctx, "DELETE FROM rbackit_invitations WHERE id IN ?", some)
		}
	}
	return err
}

func (t *transaction) SetInvitationState(ctx context.Context, id, state string) error {
	return t.exec(ctx, "UPDATE rbackit_invitations SET state = ? WHERE id = ?", state, id)
}
