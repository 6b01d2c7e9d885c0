package orgscope

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/grants"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// A survey finds out who may do one action on one row. It reads the row, all that is above it and their
// grants once. Members whom none of those names then have the same conditions, and each is tested once.
type survey struct {
	*question
	asked  predicate.Rows
	key    session.Row
	places []place // the nearest first
	grants map[holder][]foundGrant
	named  map[holder]bool // in the column of a scope
	levels []level
	// A test is named by its condition's SQL and values.
	queued map[string]predicate.Condition
	tested map[string]bool
}

// A level is the rows of one table that the row's conditions can be about.
type level struct {
	table *catalog.Table
	by    []string
	keys  [][]any
}

type holder struct{ user, team string }

// A place is the row, or one above it, on which roles can be held.
type place struct {
	table  *catalog.Table // of its grants
	id     any
	isSeen bool // by the asker
}

type foundGrant struct {
	grants.Grant
	place
	flows   bool // down to the row; otherwise it can only make a parent readable
	isShown bool // the asker can read both it and its row
}

const askerReads = "the asker reads it"

func newSurvey(db *gorm.DB, row any, action, call string) (*survey, error) {
	q, err := newQuestion(db, row, action)
	if err != nil {
		return nil, err
	}
	now, key := q.Rules.Clock(), q.keyOf(row)
	q.Rules.Clock = func() time.Time { return now }
	s := &survey{question: q, asked: read.Asked(q.table, action), key: key,
		grants: map[holder][]foundGrant{}, named: map[holder]bool{}, queued: map[string]predicate.Condition{}, tested: map[string]bool{}}
	switch {
	case q.table.Private || q.Actor.Org == "" || q.Kit() == nil:
		return nil, errors.New("orgscope: " + call + " needs a row of an org, and a context from a guard, Auth.As or rbackit.ForOrg")
	case s.asked.Inside != nil:
		return nil, rbackit.ErrInvalid.WithMessage(call + " needs an action on the row itself")
	}
	return s, nil
}

// read reads the row and all above it. The tests that are queued go along.
func (s *survey) read() error { return s.climb(s.about(s.key), true, false) }

// climb reads the rows of a query with their grants, and goes on to their containers and parents.
func (s *survey) climb(q session.Query, flows, isAbove bool) error {
	t := q.Source.Table
	if isAbove && !t.Decided && len(t.Parents) == 0 || len(q.Keys) == 0 {
		return nil
	}
	columns, keys := q.By, q.Keys
	q.Columns, q.Where = catalog.Union(t.Watched, columns), cmp.Or(q.Where, s.Rules.InOrg(t))
	q.Test(askerReads, s.Rules.Build(predicate.Rows{Table: t, Action: predicate.Read}))
	if t.Nested != nil && isAbove && slices.Equal(columns, t.Nested.To) {
		q.By, q.Where = nil, predicate.And(s.Rules.Above(t.Nested, slices.Concat(keys...)), q.Where)
	}
	selecting := s.Select
	if !isAbove {
		selecting = s.selectWithTests
	}
	rows, err := selecting(q)
	if err != nil || !isAbove && len(rows) == 0 {
		return cmp.Or[error](err, rbackit.ErrNotFound)
	}
	nearest := session.NewLayout(columns).Row(keys[0])
	if stored := session.Index(rows, columns)[nearest.ID(columns)]; stored.Exists() {
		nearest = stored
	} else if len(rows) == 0 && t.Nested == nil { // the grants on a row that is gone still reach what it left
		rows = append(rows, nearest)
	}
	s.note(t, columns, rows)
	for _, g := range t.GrantTables {
		if flows {
			s.places = append(s.places, place{g, nearest.Get(g.Grant.On.To[0]), nearest.Meets(askerReads)})
		}
		if err := s.readGrants(g, rows, flows && (isAbove || s.asked.Action != predicate.Create)); err != nil {
			return err
		}
	}
	for _, up := range slices.Concat(t.Containers, t.Parents) {
		keys := slices.DeleteFunc(session.Keys(rows, up.From), func(key []any) bool { return slices.Contains(key, nil) })
		if up != t.Nested || q.By != nil {
			err = s.climb(session.Query{Source: predicate.Of(up.Target), By: up.To, Keys: keys}, flows && (up.Contains || up.Owns && !t.Decided), true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// note keeps what the scopes of a table can say of some of its rows.
func (s *survey) note(t *catalog.Table, by []string, rows []session.Row) {
	for _, scope := range t.Scopes {
		for _, row := range rows {
			switch c := scope.Column; {
			case c == nil:
			case scope.Holds == catalog.TeamID:
				s.named[holder{team: c.StoredID(row.Get(c.Name))}] = true
			default:
				s.named[holder{user: c.StoredID(row.Get(c.Name))}] = true
			}
		}
	}
	at := slices.IndexFunc(s.levels, func(l level) bool { return l.table == t && slices.Equal(l.by, by) })
	if at < 0 {
		at, s.levels = len(s.levels), append(s.levels, level{table: t, by: by})
	}
	s.levels[at].keys = append(s.levels[at].keys, session.Keys(rows, by)...)
}

func (s *survey) readGrants(g *catalog.Table, rows []session.Row, flows bool) error {
	on := g.Grant.On
	q := session.Query{Source: predicate.Of(g), Columns: g.Watched, By: on.From, Keys: session.Keys(rows, on.To), Where: s.Rules.Counting(g)}
	if s.Security != nil { // it hides a grant that had its org from a row that is gone
		q.Where = predicate.And(q.Where, s.Rules.InOrg(g))
	}
	readable := predicate.True
	if s.isSecret(g.Resource) {
		readable = s.Rules.Build(predicate.Rows{Table: g, Action: predicate.Read})
	}
	q.Test(askerReads, readable)
	stored, err := s.Select(q)
	byID := session.Index(rows, on.To)
	for _, r := range stored {
		held, where := grants.Read(g, r), place{g, r.Get(on.From[0]), byID[r.ID(on.From)].Meets(askerReads)}
		for _, h := range []holder{{user: held.User}, {team: held.Team}} {
			// A row can be above another by two ways.
			if h != (holder{}) && !slices.ContainsFunc(s.grants[h], func(old foundGrant) bool { return old.Grant == held && old.table == g && old.flows == flows }) {
				s.grants[h] = append(s.grants[h], foundGrant{held, where, flows, where.isSeen && r.Meets(askerReads)})
			}
		}
	}
	return err
}

// isSecret reports whether the policy says who may read a resource.
func (s *survey) isSecret(resource string) bool {
	rules := s.Policy()
	return rules != nil && slices.Contains(rules.Actions(resource), predicate.Read)
}

// rulesOf returns the grants that a member holds, and a builder of conditions that name the member only where they must.
func (s *survey) rulesOf(m *actor.Actor) (predicate.Builder, []foundGrant) {
	held, named := slices.Clone(s.grants[holder{user: m.User}]), s.named[holder{user: m.User}]
	for _, team := range m.Teams {
		held, named = append(held, s.grants[holder{team: team}]...), named || s.named[holder{team: team}]
	}
	known := new(predicate.Pending)
	for _, g := range held {
		known.GivenUp = append(known.GivenUp, predicate.Held{Table: g.table, Row: g.id, Role: g.Role})
	}
	return predicate.Builder{Actor: m, Clock: s.Rules.Clock, NoGrants: true, Pending: known, InNoColumn: !named}, held
}

// A claim is one way in which a member may be allowed.
type claim struct {
	member *actor.Actor
	way    predicate.Way
	grant  foundGrant // if the way is a row role's
	holds  bool
}

// judge returns all the claims of the members, in their order.
func (s *survey) judge(members []actor.Actor) (claims []claim, err error) {
	var needs []predicate.Condition
	for i := range members {
		rules, held := s.rulesOf(&members[i])
		for _, way := range rules.Ways(s.asked) {
			if way.Role == nil {
				claims, needs = append(claims, claim{member: &members[i], way: way}), append(needs, way.Needs)
				continue
			}
			for _, g := range held {
				if g.flows && g.table.Grant.On.Target.Resource == way.Role.Resource && g.Role == way.Role.Name {
					claims, needs = append(claims, claim{member: &members[i], way: way, grant: g}), append(needs, way.Needs)
				}
			}
		}
	}
	meets, err := s.test(needs)
	for i := range meets {
		claims[i].holds = meets[i]
	}
	return claims, err
}

// reason words a claim. It leaves out the row, the team and the end of a grant on a row that the asker cannot read.
func (c claim) reason() Reason {
	r := Reason{Role: strings.Join(c.member.Rights.Names(), ","), Scope: c.way.Scope.String()}
	if c.way.Role == nil {
		return r
	}
	if r.Role = c.way.Role.Resource + "/" + c.grant.Role; c.grant.isSeen {
		r.RowID, r.Team = c.grant.Row, c.grant.Team
		if !c.grant.Expires.IsZero() {
			r.Expires = &c.grant.Expires
		}
	}
	return r
}
