package main

import (
	"cmp"
	"context"
	"errors"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

const (
	abc = "org-abc-123"
	xyz = "org-xyz-789"
)

var accounts = []demo.Account{
	{ID: "user-1", Email: "owner@abc.test", DefaultOrg: abc, About: "Owner of ABC Supply: everything, billing too"},
	{ID: "user-2", Email: "admin@abc.test", DefaultOrg: abc, About: "Admin: runs the team, roles and settings"},
	{ID: "user-3", Email: "agent@abc.test", DefaultOrg: abc, About: "Agent: answers assigned conversations"},
	{ID: "user-4", Email: "agent2@abc.test", DefaultOrg: abc, About: "Agent, with other conversations"},
	{ID: "user-5", Email: "viewer@abc.test", DefaultOrg: abc, About: "Viewer: reads, and changes nothing"},
	{ID: "user-6", Email: "owner@xyz.test", DefaultOrg: xyz, About: "Owner of XYZ Studio, another customer"},
}

// sampleContacts are the ids of one contact in each org, fixed so that the
// "Try it anyway" page can ask for another org's row without looking it up.
var sampleContacts = map[string]string{abc: "00000000-0000-7000-8000-000000000001", xyz: "00000000-0000-7000-8000-000000000002"}

// A story is one customer's contact, deal and conversation.
type story struct {
	contact                  ContactFields
	deal                     DealFields
	subject, assignee, reply string
}

func (a *crm) seed(ctx context.Context, tx *gorm.DB) error {
	if err := errors.Join(a.auth.CreateOrg(ctx, abc, "user-1"), a.auth.CreateOrg(ctx, xyz, "user-6")); err != nil {
		return err
	}
	inABC, inXYZ := rbackit.ForOrg(ctx, abc), rbackit.ForOrg(ctx, xyz)
	return errors.Join(
		a.auth.AddMember(inABC, "user-5", "viewer"),
		a.auth.AddMember(inABC, "user-4", "agent"),
		a.auth.AddMember(inABC, "user-3", "agent"),
		a.auth.AddMember(inABC, "user-2", "admin"),
		seedOrg(tx.WithContext(inABC), Organization{ID: abc, Settings: Settings{"ABC Supply", "help@abc.test"}, Billing: Billing{"pro"}}, []story{
			{ContactFields{"Front desk", "desk@harbor.test", "Harbor Hotel"}, DealFields{Title: "Lobby furniture", Stage: "won", Value: 18400},
				"Delivery window for the lobby", "user-3", "We can deliver on Tuesday before nine. Does that suit you?"},
			{ContactFields{"Purchasing", "buying@orchard.test", "Orchard Foods"}, DealFields{Title: "Cold-store shelving", Stage: "open", Value: 42000},
				"Revised quote for shelving", "user-4", "The new quote has the stainless option that you asked for."},
			{ContactFields{"Facilities", "facilities@summit.test", "Summit Clinic"}, DealFields{Title: "Waiting-room chairs", Stage: "lost", Value: 7600},
				"Feedback on our bid", "", "Thank you for considering us. May we ask what decided it?"},
			{ContactFields{"Accounts payable", "ap@lantern.test", "Lantern Books"}, DealFields{Title: "Annual supply contract", Stage: "open", Value: 26500},
				"Invoice 2041 was sent twice", "user-3", "Sorry about that. The second copy is cancelled."},
		}),
		seedOrg(tx.WithContext(inXYZ), Organization{ID: xyz, Settings: Settings{"XYZ Studio", "hello@xyz.test"}, Billing: Billing{"free"}}, []story{
			{ContactFields{"Marketing", "marketing@comet.test", "Comet Cycles"}, DealFields{Title: "Spring catalogue", Stage: "open", Value: 9800},
				"Photo shoot dates", "user-6", "The studio is free all of the second week."},
			{ContactFields{"Box office", "tickets@meadow.test", "Meadow Theatre"}, DealFields{Title: "Season posters", Stage: "won", Value: 3200},
				"Proofs for the posters", "user-6", "The proofs are with the printer."},
		}),
	)
}

// seedOrg names no org in a row: the plugin stamps each with the context's.
func seedOrg(tx *gorm.DB, org Organization, stories []story) error {
	rows := []any{&org}
	for i, s := range stories {
		contact := &Contact{Row: demo.Row{ID: demo.NewID()}, ContactFields: s.contact}
		if i == 0 {
			contact.ID = sampleContacts[org.ID]
		}
		s.deal.ContactID = &contact.ID
		reply := Message{AuthorID: cmp.Or(s.assignee, "user-2"), Body: s.reply}
		rows = append(rows, contact, &Deal{DealFields: s.deal}, &Conversation{Subject: s.subject, AssigneeID: s.assignee, Messages: []Message{reply}})
	}
	for _, row := range rows {
		if err := tx.Create(row).Error; err != nil {
			return err
		}
	}
	return nil
}
