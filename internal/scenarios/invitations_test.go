package scenarios_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/rbackittest"
)

func (k kit) invite(ctx context.Context, email string, roles ...string) string {
	k.t.Helper()
	token, err := k.Invite(ctx, rbackit.Invitation{Email: email, Roles: roles})
	must(k.t, err)
	return token
}

// accept accepts as the user whose address is theirs at x.test.
func (k kit) accept(token, user string) error {
	_, err := k.Accept(k.t.Context(), token, rbackit.Identity{User: user, Email: user + "@x.test"})
	return err
}

func (k kit) invited() (emails []string) {
	k.t.Helper()
	open, err := k.Invitations(k.job(), rbackit.Page{})
	must(k.t, err)
	for _, v := range open {
		emails = append(emails, v.Email)
	}
	return emails
}

func says(t *testing.T, err error, want *rbackit.Error, words string) {
	t.Helper()
	if wantErr(t, err, want); !strings.Contains(err.Error(), words) {
		t.Fatalf("error = %v, want one with %q", err, words)
	}
}

func TestAnInvitationWorksOnceAndOnlyForItsAddress(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		token := k.invite(k.as("admin"), " Kim@X.test ", "agent")
		offer, err := other.LookUpInvitation(t.Context(), token)
		must(t, err)
		is(t, "the offer", fmt.Sprint(offer.Org, " ", offer.Email, offer.Roles, offer.InvitedBy), "acme kim@x.test[agent]admin")
		var stored []map[string]any
		must(t, k.db.Table("rbackit_invitations").Find(&stored).Error)
		is(t, "the token is stored or logged", strings.Contains(fmt.Sprintf("%s", stored)+k.log.String(), token), false)

		for id, want := range map[*rbackit.Identity]*rbackit.Error{
			{User: "kim"}:                           code("wrong_address"),
			{User: "kim", Email: "kimm@x.test"}:     code("wrong_address"),
			{User: "kim", Email: "\u212aim@x.test"}: code("wrong_address"),
			{User: "kim", Email: "kim@x.test", Via: "support:sam", Only: []string{"*:*"}}: rbackit.ErrForbidden,
			{User: "kim", Email: "kim@x.test", Expires: inHours(-1)}:                      rbackit.ErrExpired,
			{User: "", Email: "kim@x.test"}:                                               rbackit.ErrInvalid,
		} {
			_, err := other.Accept(t.Context(), token, *id)
			wantErr(t, err, want)
		}
		says(t, other.accept(token+"x", "kim"), rbackit.ErrInvitationEnded, "not known")

		var accepted atomic.Int32
		var racers sync.WaitGroup
		for i := range 8 {
			racers.Go(func() {
				if org, err := []kit{k, other}[i%2].Accept(t.Context(), token, rbackit.Identity{User: fmt.Sprint("kim", i), Email: "KIM@x.test"}); err == nil && org == "acme" {
					accepted.Add(1)
				}
			})
		}
		racers.Wait()
		is(t, "accepted", accepted.Load(), 1)
		is(t, "members", len(k.members()), 6)
		_, err = k.LookUpInvitation(t.Context(), token)
		says(t, err, rbackit.ErrInvitationEnded, "already been used")
		for _, eventType := range []string{"INVITATION_CREATED", "INVITATION_ACCEPTED"} {
			is(t, eventType, len(k.events(k.job(), rbackit.EventFilter{Type: eventType})), 1)
		}
	})
}

func TestInvitingIsGranting(t *testing.T) {
	k := acme(t, rbackit.Config{})
	for _, c := range []struct {
		actor string
		rbackit.Invitation
		want *rbackit.Error
	}{
		{"agent", rbackit.Invitation{Email: "a@x.test", Roles: []string{"viewer"}}, rbackit.ErrForbidden},
		{"admin", rbackit.Invitation{Email: "a@x.test", Roles: []string{"owner"}}, rbackit.ErrEscalation},
		{"admin", rbackit.Invitation{Email: "a@x.test", Roles: []string{"boss"}}, code("invalid_role")},
		{"admin", rbackit.Invitation{Email: "a@x.test, b@x.test", Roles: []string{"agent"}}, rbackit.ErrInvalid},
		{"admin", rbackit.Invitation{Email: " ", Roles: []string{"agent"}}, rbackit.ErrInvalid},
		{"admin", rbackit.Invitation{Email: strings.Repeat("a", 250) + "@x.test", Roles: []string{"agent"}}, rbackit.ErrInvalid},
		{"admin", rbackit.Invitation{Email: "a@x.test", Roles: []string{"agent"}, Expires: inHours(-1)}, rbackit.ErrInvalid},
		{"admin", rbackit.Invitation{Email: "a@x.test", Roles: []string{"admin"}}, nil},
	} {
		_, err := k.Invite(k.as(c.actor), c.Invitation)
		wantErr(t, err, c.want)
	}
	equal(t, k.invited(), "a@x.test")
	_, err := k.Invitations(k.as("agent"), rbackit.Page{})
	wantErr(t, err, rbackit.ErrForbidden)
}

func TestAnInvitationEnds(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		elsewhere := rbackit.ForOrg(t.Context(), "other")
		replaced, apart := k.invite(k.as("owner"), "a@x.test", "owner"), k.invite(elsewhere, "a@x.test", "viewer")
		newest, withdrawn := k.invite(k.as("owner"), "A@x.test", "viewer"), k.invite(k.as("owner"), "b@x.test", "viewer")
		lapsed := k.invite(k.as("admin"), "c@x.test", "agent")
		equal(t, k.invited(), "c@x.test", "b@x.test", "a@x.test")

		offer, err := k.LookUpInvitation(t.Context(), withdrawn)
		must(t, err)
		wantErr(t, k.WithdrawInvitation(k.as("agent"), offer.ID), rbackit.ErrForbidden)
		wantErr(t, k.WithdrawInvitation(elsewhere, offer.ID), rbackit.ErrNotFound)
		wantErr(t, k.WithdrawInvitation(k.job(), ""), rbackit.ErrNotFound)
		must(t, k.WithdrawInvitation(k.as("admin"), offer.ID))
		must(t, k.SetRoles(k.job(), "admin", "agent"))
		equal(t, k.invited(), "c@x.test", "a@x.test")

		says(t, other.accept(replaced, "a"), rbackit.ErrInvitationEnded, "newer invitation")
		says(t, other.accept(withdrawn, "b"), rbackit.ErrInvitationEnded, "withdrawn")
		says(t, other.accept(lapsed, "c"), code("invitation_lapsed"), "The person who invited you")
		must(t, other.accept(newest, "a"))
		must(t, k.DeleteOrg(elsewhere))
		wantErr(t, other.accept(apart, "a"), rbackit.ErrInvitationEnded)
	})
}

func TestAnInvitationExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		token, err := k.Invite(k.job(), rbackit.Invitation{Email: "a@x.test", Roles: []string{"agent"}, Expires: time.Now().Add(time.Second)})
		must(t, err)
		equal(t, k.invited(), "a@x.test")
		wait(time.Second)
		equal(t, k.invited())
		says(t, k.accept(token, "a"), rbackit.ErrInvitationEnded, "expired")
	})
}

func TestASpareInvitationChangesNoMemberAndBringsNobodyBack(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		for user, end := range map[string]func() error{
			"agent":  func() error { return k.RemoveMember(k.job(), "agent") },
			"viewer": func() error { return k.Leave(k.as("viewer")) },
			"admin":  func() error { return k.SetExpiry(k.job(), "admin", inHours(-1)) },
			"owner":  func() error { return k.DeleteUser(k.operator(), "owner") },
		} {
			spare := k.invite(k.as("founder"), user+"@x.test", "owner")
			org, err := other.Accept(t.Context(), spare, rbackit.Identity{User: user, Email: user + "@x.test"})
			wantErr(t, err, code("already_member"))
			is(t, "the org of a member's invitation", org, "acme")
			is(t, user+" keeps their role", slices.Contains(k.members(), user+"="+user), true)
			must(t, end())
			says(t, other.accept(spare, user), code("invitation_lapsed"), "membership ended")
			must(t, other.accept(k.invite(k.as("founder"), user+"@x.test", "viewer"), user))
		}
	})
}

func TestInvitationsInTheAppsTransaction(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
		token := k.invite(k.job(), "a@x.test", "agent")
		for _, commit := range []bool{false, true} {
			tx := k.db.Begin()
			ctx := gormstore.WithTx(k.job(), tx)
			k.invite(ctx, "b@x.test", "agent")
			_, err := k.Accept(ctx, token, rbackit.Identity{User: "a", Email: "a@x.test"})
			if must(t, err); commit {
				must(t, tx.Commit().Error)
				equal(t, k.invited(), "b@x.test")
			} else {
				must(t, tx.Rollback().Error)
				equal(t, k.invited(), "a@x.test")
			}
			is(t, "a is a member", k.can("a", "contacts", "read"), commit)
			is(t, "accepting is audited", len(k.events(k.job(), rbackit.EventFilter{Type: "INVITATION_ACCEPTED"})) == 1, commit)
		}
	})
}

func TestAMemberWhomSupportInvitedIsRecordedAsSuch(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		support := rbackit.Identity{User: "admin", Org: "acme", Via: "support:sam", Only: []string{"*:*"}}
		must(t, other.accept(k.invite(rbackittest.ContextAs(t, k.Auth, support), "a@x.test", "agent"), "a"))
		added := k.events(k.job(), rbackit.EventFilter{Type: "MEMBER_ADDED"})[0]
		is(t, "who added "+added.Target, added.User+" "+added.Via, "admin support:sam")
		is(t, "the acceptance", k.events(k.job(), rbackit.EventFilter{Type: "INVITATION_ACCEPTED"})[0].Detail, "invited by admin via support:sam")
	})
}

func TestAnInvitationEndsWithItsRole(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		must(t, k.SetCustomRole(k.job(), role("helper", "viewer", "")))
		toHelper, toViewer := k.invite(k.as("owner"), "a@x.test", "helper"), k.invite(k.as("owner"), "b@x.test", "viewer")
		// An admin whose membership ends may not add to the role, and must not get round that.
		must(t, k.SetExpiry(k.job(), "admin", inHours(1)))
		must(t, k.DeleteCustomRole(k.as("admin"), "helper"))
		must(t, k.SetCustomRole(k.as("admin"), role("helper", "admin", "")))
		says(t, other.accept(toHelper, "a"), rbackit.ErrInvitationEnded, "withdrawn")
		must(t, other.accept(toViewer, "b"))
	})
}

func TestAMemberWhomAUsersJobInvitedIsRecordedAsTheirs(t *testing.T) {
	k := acme(t, rbackit.Config{})
	job := rbackit.ForOrg(rbackittest.ContextAs(t, k.Auth, key("viewer", "*:*")), "acme")
	must(t, k.accept(k.invite(job, "dee@x.test", "agent"), "dee"))
	added := k.events(k.job(), rbackit.EventFilter{Type: "MEMBER_ADDED"})[0]
	is(t, "who added "+added.Target, added.User+" "+added.Via, "viewer key:7")
}

func TestAnOfferShowsTheExpiryThatItsInviterHasSinceBeenGiven(t *testing.T) {
	k := acme(t, rbackit.Config{})
	token, end := k.invite(k.as("admin"), "dee@x.test", "agent"), inHours(5)
	must(t, k.SetExpiry(k.job(), "admin", end))
	offer, err := k.LookUpInvitation(t.Context(), token)
	must(t, err)
	listed, err := k.Invitations(k.job(), rbackit.Page{})
	must(t, err)
	equal(t, []int64{offer.MembershipExpires.Unix(), listed[0].MembershipExpires.Unix()}, end.Unix(), end.Unix())
	must(t, k.accept(token, "dee"))
	k.wantExpiry("dee", end)
}

func TestALapsedInvitationStaysListedUntilItIsWithdrawn(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		token := k.invite(k.as("admin"), "x@x.test", "admin")
		listed := func() rbackit.Invitation {
			all, err := k.Invitations(k.as("founder"), rbackit.Page{})
			must(t, err)
			is(t, "invitations", len(all), 1)
			return all[0]
		}
		is(t, "lapsed while the inviter is an admin", listed().Lapsed, false)
		must(t, k.RemoveMember(k.as("founder"), "admin"))
		is(t, "lapsed once they are gone", listed().Lapsed, true)
		must(t, k.WithdrawInvitation(k.as("founder"), listed().ID))
		must(t, k.AddMember(k.job(), "admin", "admin"))
		wantErr(t, other.accept(token, "x"), rbackit.ErrInvitationEnded)
	})
}
