package orgscope

import (
	"fmt"
	"slices"
	"strconv"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/predicate"
)

// CountPersonal counts the personal rows, of all users, that are linked to the
// org of the query's context. The query names a personal model or a child of
// one, and may have conditions and one Distinct column:
//
//	orgscope.CountPersonal(db.WithContext(c).Model(&Experiment{}).Where("done = ?", true))
//
// Each call is audited. It asks for no permission, so guard the route.
func CountPersonal(query *gorm.DB) (int64, error) {
	s, err := open(query)
	if err != nil {
		return 0, err
	}
	parsed, err := catalog.Parse(query, query.Statement.Model)
	if err != nil {
		return 0, fmt.Errorf("orgscope: CountPersonal needs a query with a Model: %w", err)
	}
	t := s.Catalog.Of(parsed)
	_, selects := query.Statement.Clauses["SELECT"]
	switch a := s.Actor; {
	case t == nil || !t.Private:
		return 0, fmt.Errorf("orgscope: the rows of %s are not personal; use Count", parsed.Table)
	case selects || slices.ContainsFunc(query.Statement.Selects, func(name string) bool { return parsed.LookUpField(name) == nil }):
		return 0, session.Unsafef("CountPersonal gives only counts; select nothing, or one Distinct column")
	case a != nil && a.Err != nil:
		return 0, a.Err
	case a == nil || a.Kind == actor.AllOrgs:
		return 0, rbackit.ErrNoOrg
	case a.Org == "":
		return 0, s.Report(s.InNoOrg(t.Name, t.Resource+":count"))
	}
	var count int64
	if err := query.Session(&gorm.Session{}).Clauses(read.Options{Personal: predicate.LinkedRows}).Count(&count).Error; err != nil {
		return 0, err
	}
	e := s.Actor.Event(audit.PersonalRowsCounted)
	e.Target = t.Name
	s.Audit(e)
	return count, nil
}

// ErasePersonal deletes all of a user's personal rows and their children, for
// good and in one transaction, and returns how many there were. It runs no hooks.
// The context of db must be that user's own, or come from [rbackit.AllOrgs]. The call is audited.
func ErasePersonal(db *gorm.DB, user string) (int64, error) {
	s, err := open(db)
	if err != nil {
		return 0, err
	}
	switch a, invalid := s.Actor, ident.Check("user id", user); {
	case a == nil:
		return 0, rbackit.ErrNoOrg.WithMessage("orgscope: ErasePersonal needs the user's own context, or one from rbackit.AllOrgs")
	case a.Err != nil:
		return 0, a.Err
	case invalid != nil:
		return 0, rbackit.ErrInvalid.WithMessage("Invalid user id: " + invalid.Error())
	case a.Kind != actor.AllOrgs && (a.Kind != actor.User || a.User != user || a.Rights.Narrowed()):
		return 0, s.Report(&session.Denial{Refusal: rbackit.ErrForbidden, Permission: "personal:erase"})
	}
	var erased int64
	eraser := predicate.Builder{Actor: &actor.Actor{User: user}, Personal: predicate.RowsToErase}
	err = db.Session(&gorm.Session{NewDB: true}).Transaction(func(tx *gorm.DB) error {
		for _, t := range s.Catalog.DeletionOrder(func(t *catalog.Table) bool { return t.Private }) {
			n, err := s.Open(tx).Delete(t, eraser.Build(predicate.Rows{Table: t, Action: predicate.Delete}))
			if erased += n; err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	e := s.Actor.Event(audit.PersonalRowsErased)
	// What a user keeps to themselves is no business of the org that they are in.
	e.Org, e.Outsider, e.Target, e.Detail = "", false, user, strconv.FormatInt(erased, 10)+" rows"
	if s.Actor.Reason != "" {
		e.Detail += ": " + s.Actor.Reason
	}
	s.Audit(e)
	return erased, nil
}
