package main

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

const seedOrg = "track-1"

var seedAccounts = []demo.Account{
	{ID: "user-1", Email: "owner@track.test", About: "Owner: every project"},
	{ID: "user-2", Email: "lead@track.test", About: "Member, and lead of Website and Payroll"},
	{ID: "user-3", Email: "member@track.test", About: "Member: reads the public projects"},
	{ID: "user-4", Email: "guest@track.test", About: "Guest, and reader of Payroll alone"},
}

func (t *tracker) seed(ctx context.Context, tx *gorm.DB) error {
	ctx = rbackit.ForOrg(ctx, seedOrg)
	auth, db := t.accounts.Auth, tx.WithContext(ctx)
	err := errors.Join(
		auth.CreateOrg(ctx, seedOrg, "user-1"),
		auth.AddMember(ctx, "user-2", "member"), auth.AddMember(ctx, "user-3", "member"), auth.AddMember(ctx, "user-4", "guest"),
	)
	lead := ProjectMember{UserID: "user-2", Role: "lead"}
	for _, s := range []struct {
		project Project
		titles  []string
	}{
		{Project{Name: "Website", Public: true, Members: []ProjectMember{lead}}, []string{"The footer has a dead link", "Compress the home page's photos"}},
		{Project{Name: "Payroll", Members: []ProjectMember{lead, {UserID: "user-4", Role: "reader"}}}, []string{"Overtime is rounded down", "Export for the auditors"}},
	} {
		err = errors.Join(err, db.Create(&s.project).Error)
		for i, title := range s.titles {
			cost := int64(100 * (i + 1))
			issue := Issue{ProjectID: s.project.ID, Title: title, State: "open", Cost: &cost}
			err = errors.Join(err, db.Create(&issue).Error)
			err = errors.Join(err, db.Create(&Comment{IssueID: issue.ID, AuthorID: "user-2", Body: "I will look at this on Monday."}).Error)
		}
	}
	return err
}
