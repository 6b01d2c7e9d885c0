package main

import (
	"context"
	"errors"
	"fmt"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// A person is a seeded account with its place. The first in an org founds it.
type person struct {
	demo.Account
	org, role, team string
	links           bool // one of their experiments counts towards their org
}

func account(id, user, name, about string) demo.Account {
	return demo.Account{ID: id, Email: user + "@lab.test", Name: name, About: about}
}

var people = []person{
	{Account: account("user-1", "orgadmin", "Org admin", "org_admin of lab-1"), org: "lab-1", links: true},
	{Account: account("user-2", "manager", "Manager", "team_manager in lab-1, team red"), org: "lab-1", role: "team_manager", team: "red", links: true},
	{Account: account("user-3", "member", "Red member", "member of lab-1, team red"), org: "lab-1", role: "member", team: "red"},
	{Account: account("user-4", "blue", "Blue member", "member of lab-1, team blue"), org: "lab-1", role: "member", team: "blue"},
	{Account: account("user-5", "other", "Other admin", "org_admin of lab-2"), org: "lab-2", links: true},
	{Account: account("user-6", "solo", "Solo", "In no org")},
	{Account: account("user-7", "root", "Root", "super_admin, in no org"), role: "super_admin"},
}

var seedAccounts = func() (accounts []demo.Account) {
	for _, p := range people {
		accounts = append(accounts, p.Account)
	}
	return accounts
}()

var seedOrgs = map[string]struct {
	name      string
	templates []Template
}{
	"lab-1": {"Focus Group", []Template{
		{Name: "No meetings before noon"}, {Name: "A walk after lunch", Team: "blue"}, {Name: "Phone in another room", Team: "red"},
	}},
	"lab-2": {"Sleep Study", []Template{{Name: "The same bedtime every night"}, {Name: "No screens after ten", Team: "nights"}}},
}

func (l *lab) seed(ctx context.Context, tx *gorm.DB) error {
	for _, p := range people {
		if err := errors.Join(l.seedPlace(ctx, tx, p), l.seedNotebook(ctx, tx, p)); err != nil {
			return fmt.Errorf("%s: %w", p.Email, err)
		}
	}
	return nil
}

func (l *lab) seedPlace(ctx context.Context, tx *gorm.DB, p person) error {
	switch org := rbackit.ForOrg(ctx, p.org); {
	case p.org == "" && p.role == "":
		return nil
	case p.org == "":
		return l.auth.SetGlobalRoles(rbackit.AllOrgs(ctx, "seeding the demo"), p.ID, p.role)
	case p.role != "":
		return errors.Join(l.auth.AddMember(org, p.ID, p.role), l.auth.SetTeams(org, p.ID, p.team))
	default:
		db := tx.WithContext(org)
		err := errors.Join(l.auth.CreateOrg(org, p.org, p.ID), db.Create(&Organization{Name: seedOrgs[p.org].name}).Error)
		for _, template := range seedOrgs[p.org].templates {
			err = errors.Join(err, db.Create(&template).Error)
		}
		return err
	}
}

// seedNotebook acts as the person, since nobody else can write their rows.
func (l *lab) seedNotebook(ctx context.Context, tx *gorm.DB, p person) error {
	self, err := l.auth.As(ctx, p.ID, "")
	if err != nil {
		return err
	}
	experiments := []Experiment{{
		Title:    "No coffee after two",
		Fields:   []Field{{Name: "Hours slept"}},
		CheckIns: []CheckIn{{Note: "A headache at four, but asleep by eleven."}},
	}, {
		Title:    "Ninety minutes of deep work",
		Fields:   []Field{{Name: "Interruptions"}, {Name: "Focus, 1 to 5"}},
		CheckIns: []CheckIn{{Note: "Lasted forty minutes. Chat was open."}, {Note: "The whole ninety, with notifications off."}},
	}}
	if p.links {
		experiments[1].OrgID = &p.org
	}
	db := tx.WithContext(self)
	return errors.Join(db.Create(&experiments).Error, db.Create(&ChatMessage{Message: "Try the deep work block before lunch next week."}).Error)
}
