package main

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

var seedAccounts = []demo.Account{
	{ID: "user-1", Email: "founder@mail.test", Name: "Founder", DefaultOrg: "mail-1", About: "Primary owner of mail-1, member of mail-2"},
	{ID: "user-2", Email: "owner@mail.test", Name: "Owner", DefaultOrg: "mail-1", About: "Owner of mail-1"},
	{ID: "user-3", Email: "member@mail.test", Name: "Member", DefaultOrg: "mail-1", About: "Member of mail-1, primary owner of mail-2"},
}

var seedOrgs = []struct {
	Organization
	plan, domain string
	members      [][2]string // user and role
}{
	{Organization{ID: "mail-1", Name: "Storefront", OwnerID: "user-1"}, "pro", "storefront.example",
		[][2]string{{"user-2", "owner"}, {"user-3", "member"}}},
	{Organization{ID: "mail-2", Name: "Weekly Digest", OwnerID: "user-3"}, "free", "digest.example",
		[][2]string{{"user-1", "member"}}},
}

func (m *mailer) seed(ctx context.Context, tx *gorm.DB) error {
	for _, org := range seedOrgs {
		ctx := rbackit.ForOrg(ctx, org.ID)
		db := tx.WithContext(ctx)
		err := errors.Join(
			db.Create(&org.Organization).Error,
			m.auth.CreateOrg(ctx, org.ID, org.OwnerID),
			m.auth.SetPlan(ctx, planNamed(org.plan)),
			db.Create([]APIKey{{Name: "Staging"}, {Name: "Production"}}).Error,
			db.Create([]Domain{{Name: "news." + org.domain}, {Name: org.domain}}).Error,
			db.Create([]Webhook{{URL: "https://" + org.domain + "/hooks/bounces"}, {URL: "https://" + org.domain + "/hooks/deliveries"}}).Error,
			db.Create([]Template{
				{Name: "Password reset", Body: "Someone asked to reset your password.\nIf it was you, open {{link}} within an hour."},
				{Name: "Welcome", Body: "Hello {{name}},\n\nWelcome to " + org.Name + ". Reply to this mail if you need a hand."},
			}).Error,
		)
		for _, member := range org.members {
			err = errors.Join(err, m.auth.AddMember(ctx, member[0], member[1]))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
