package grants

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Given is a stored grant that the caller has given.
type Given struct {
	Row    session.Row
	Action string // on the grant table, or "" for none
	First  bool   // it is on a row that the caller has just created
}

// A claim is that the caller may give a role, or take it, by their own grants that last until some time.
type claim struct {
	action, role string
	until        time.Time // zero for ever
}

// claimsAtOnce keeps a statement within what the databases plan quickly.
const claimsAtOnce = 32

// unproven returns the first grant that the caller's permissions do not cover, if any. It locks the grants
// that cover the others, so a removal of the caller that has begun is waited for, and one that begins now waits.
func unproven(s *session.Session, rules predicate.Builder, table predicate.Source, grants []Given, until func(Grant) time.Time) (*Given, error) {
	t := table.Table
	claimOf := func(g Given) claim {
		return claim{g.Action, t.Grant.Role.StoredID(g.Row.Get(t.Grant.Role.Name)), until(Read(t, g.Row))}
	}
	// Whoever may give a role until some time may give it until an earlier one, so the longest claims settle most.
	slices.SortStableFunc(grants, func(a, b Given) int {
		x, y := claimOf(a).until, claimOf(b).until
		return cmp.Or(cmp.Compare(fmt.Sprint(!x.IsZero()), fmt.Sprint(!y.IsZero())), y.Compare(x))
	})
	for len(grants) > 0 {
		var claims []claim
		var rows []session.Row
		q := session.Query{Source: table, Columns: t.Key, By: t.Key, HoldsGrants: true}
		for _, g := range grants {
			c := claimOf(g)
			rows = append(rows, g.Row)
			// The first round tries one claim for each role. Most givers' own grants do not end.
			tried := slices.ContainsFunc(claims, func(old claim) bool {
				return old.action == c.action && old.role == c.role && (old.until.Equal(c.until) || rules.Clock != nil)
			})
			if !tried && len(claims) < claimsAtOnce {
				claims = append(claims, c)
				q.Test(fmt.Sprint(len(claims)-1), c.condition(s, rules, t))
			}
		}
		q.Keys, rules.Clock = session.Keys(rows, t.Key), nil
		found, err := s.Select(q)
		if err != nil {
			return nil, err
		}
		stored := session.Index(found, t.Key)
		var left []Given
		for _, g := range grants {
			own, proven, refuted := claimOf(g), false, false
			for i, c := range claims {
				if c.action == own.action && c.role == own.role && (c.until.IsZero() || !own.until.IsZero() && !c.until.Before(own.until)) {
					proven, refuted = proven || stored[g.Row.ID(t.Key)].Meets(fmt.Sprint(i)), refuted || c.until.Equal(own.until)
				}
			}
			if !proven && refuted {
				return &g, nil
			} else if !proven {
				left = append(left, g)
			}
		}
		grants = left
	}
	return nil, nil
}

func (c claim) condition(s *session.Session, rules predicate.Builder, t *catalog.Table) predicate.Condition {
	if rules.Clock = nil; !c.until.IsZero() {
		rules.Clock = func() time.Time { return c.until.In(s.DB.NowFunc().Location()) }
	}
	allowed := predicate.True
	if c.action != "" {
		allowed = rules.Allowed(predicate.Rows{Table: t, Action: c.action, AnyRole: true})
	}
	return predicate.And(allowed, rules.MayGive(t, c.role, allowed))
}

// lasting returns how long the giver's own grants must last for g. A grant that has ended needs only those that are in force.
func lasting(s *session.Session) func(Grant) time.Time {
	now := s.Rules.Clock()
	return func(g Grant) time.Time {
		if until := g.Expires.Add(-time.Millisecond); g.Expires.IsZero() {
			return time.Time{}
		} else if until.After(now) {
			return until
		}
		return now
	}
}

// MayTake judges the stored grants that a statement is about to change or remove.
func MayTake(s *session.Session, table predicate.Source, action string, rows []session.Row) error {
	if !s.Is(actor.User) {
		return nil
	}
	now, taken := s.Rules.Clock(), make([]Given, len(rows))
	for i, row := range rows {
		taken[i] = Given{Row: row, Action: action}
	}
	refused, err := unproven(s, s.Rules, table, taken, func(Grant) time.Time { return now })
	if refused != nil {
		return s.Forbidden(table.Table, action)
	}
	return err
}

// AsBefore makes the caller's roles count as they were before a statement that has written some grants.
func AsBefore(a *actor.Actor, t *catalog.Table, givenUp []predicate.Held, before, after []session.Row) *predicate.Pending {
	own := slices.DeleteFunc(slices.Clone(after), func(row session.Row) bool { return !Read(t, row).isHeldBy(a) })
	return &predicate.Pending{GivenUp: slices.Concat(givenUp, HeldBy(a, t, before)), Table: t, Written: predicate.Keys(t.Key, session.Keys(own, t.Key)...)}
}

// MayGive judges grants that have been stored. The session's rules must count the giver AsBefore.
func MayGive(s *session.Session, table predicate.Source, given []Given) error {
	t := table.Table
	if !s.Is(actor.User) {
		return nil
	}
	for _, one := range given {
		g := Read(t, one.Row)
		if g.User != s.Actor.User && g.outlasts(s.Actor.Ends) {
			return s.Forbidden(t, one.Action).Because("A role that you give must end no later than your membership")
		}
	}
	refused, err := unproven(s, s.Rules, table, slices.DeleteFunc(slices.Clone(given), func(g Given) bool { return g.First }), lasting(s))
	if refused != nil {
		return s.Forbidden(t, refused.Action)
	}
	return err
}

// MayGiveTeams judges putting someone in teams, which gives them the teams' row roles.
func MayGiveTeams(s *session.Session, teams []string) error {
	for _, t := range s.Catalog.Tables {
		if t.Grant == nil || t.Grant.Team == nil || !s.Is(actor.User) {
			continue
		}
		where := predicate.And(predicate.Equals(t.Grant.Team, teams...), predicate.And(s.Rules.Counting(t), s.Rules.InOrg(t)))
		rows, err := s.Select(session.Query{Source: predicate.Of(t), Columns: catalog.Union(t.Key, t.Watched), Where: where})
		if err != nil {
			return err
		}
		given := make([]Given, len(rows))
		for i, row := range rows {
			given[i] = Given{Row: row, Action: predicate.Create}
		}
		refused, err := unproven(s, s.Rules, predicate.Of(t), given, lasting(s))
		if refused != nil {
			return rbackit.ErrEscalation.WithMessage(fmt.Sprintf("The team %q holds roles that you may not give", Read(t, refused.Row).Team))
		} else if err != nil {
			return err
		}
	}
	return nil
}
