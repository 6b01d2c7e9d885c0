package orgscope

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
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

// Page picks a page of users, in the order of their ids.
type Page struct {
	// After is the last user of the page before, or empty for the first page.
	After string
	// Limit is the most users to return. Zero means 100, and the most is 1,000.
	Limit int
}

// Access is a member who may do an action on a row.
type Access struct {
	User    string   `json:"userId"`
	Reasons []Reason `json:"reasons"`
}

// Reason is one way in which a member holds a permission on a row.
type Reason struct {
	// Role is a row role, such as "projects/lead", or else the member's org roles, parted by commas.
	Role string `json:"role"`
	// Scope is the scope that the row is in, such as "own+open", if the role needs one.
	Scope string `json:"scope,omitempty"`
	// RowID is the key of the row that a row role is held on: this one, or a container of it.
	RowID string `json:"rowId,omitempty"`
	// Team is set if the member holds the row role through a team.
	Team    string     `json:"team,omitempty"`
	Expires *time.Time `json:"expiresAt,omitempty"`
}

// String is, for example, "projects/lead on 7, through team red".
func (r Reason) String() string {
	text := r.Role
	for _, part := range [][2]string{{" on ", r.RowID}, {", in scope ", r.Scope}, {", through team ", r.Team}} {
		if part[1] != "" {
			text += part[0] + part[1]
		}
	}
	if r.Expires != nil {
		text += ", until " + r.Expires.Format(time.RFC3339)
	}
	return text
}

const membersAtOnce = 500

// WhoCan lists the members of the caller's org who may do action on a row, and
// why. It goes by the row's primary key and by the stored roles, and leaves out
// those who enter the org only by a global role. For a child row it answers for
// the parent, as [Permitted] does. A page with fewer than its limit is the last.
//
// It is [rbackit.ErrNotFound] if the caller cannot read the row, and
// [rbackit.ErrInvalid] for an action that no rule names. It asks for no other
// permission, so guard the route if members are not to see each other.
func WhoCan(db *gorm.DB, row any, action string, page Page) ([]Access, error) {
	q, err := newQuestion(db, row, action)
	if err != nil {
		return nil, err
	}
	kit, k := q.Kit(), q.keyOf(row)
	switch found, err := q.Select(q.about(k)); {
	case err != nil:
		return nil, err
	case q.table.Private || q.Actor.Org == "" || kit == nil:
		return nil, errors.New("orgscope: WhoCan needs a row of an org, and a context from a guard, Auth.As or rbackit.ForOrg")
	case read.Asked(q.table, action).Inside != nil:
		return nil, rbackit.ErrInvalid.WithMessage("WhoCan needs an action on the row itself")
	case page.Limit < 0 || page.Limit > 1000:
		return nil, rbackit.ErrInvalid.WithMessage("The limit must be between 1 and 1000")
	case len(found) == 0:
		return nil, rbackit.ErrNotFound
	}
	s := &survey{question: q, asked: read.Asked(q.table, action), key: k, grants: map[holder][]foundGrant{}, seen: map[visit]bool{}, tested: map[string]bool{}}
	if err := s.findGrants(q.table, q.model.PrimaryFieldDBNames, k, q.model.PrimaryFieldDBNames, true); err != nil {
		return nil, err
	}
	limit, allowed := cmp.Or(page.Limit, 100), []Access{}
	for len(allowed) < limit {
		members, err := kit.Members(q.ContextInTx(), q.Actor.Org, page.After, membersAtOnce)
		if err != nil {
			return nil, err
		}
		some, err := s.judge(members)
		if err != nil {
			return nil, err
		}
		if allowed = append(allowed, some...); len(members) < membersAtOnce {
			break
		}
		page.After = members[len(members)-1].User
	}
	return allowed[:min(limit, len(allowed))], nil
}

// A survey finds out who may do one action on one row.
type survey struct {
	*question
	asked  predicate.Rows
	key    session.Row
	grants map[holder][]foundGrant // in force on the row and on all that is above it
	seen   map[visit]bool
	tested map[string]bool // by a condition's SQL and values
}

type holder struct{ user, team string }

type visit struct {
	table *catalog.Table
	id    string
	flows bool
}

type foundGrant struct {
	grants.Grant
	resource string
	flows    bool // down to the row; otherwise it can only make a parent readable
}

// findGrants walks up from a row, through its containers and its parents.
func (s *survey) findGrants(t *catalog.Table, columns []string, key session.Row, from []string, flows bool) error {
	here, isRow := visit{t, key.ID(from), flows}, len(s.seen) == 0
	if s.seen[here] || !t.Decided && len(t.Parents) == 0 {
		return nil
	}
	s.seen[here] = true
	found, err := s.Select(session.Query{Source: predicate.Of(t), Columns: catalog.Union(t.Watched, columns), By: columns, Keys: [][]any{key.Key(from)}, Where: s.Rules.InOrg(t)})
	if err != nil || len(found) == 0 && t.Nested != nil {
		return err
	}
	// Outside a tree, the grants on a row that is gone still reach what it left.
	row := append(found, session.NewLayout(columns).Row(key.Key(from)))[0]
	for _, g := range t.GrantTables {
		on := g.Grant.On
		stored, err := s.Select(session.Query{Source: predicate.Of(g), Columns: g.Watched, By: on.From, Keys: [][]any{row.Key(on.To)}, Where: s.Rules.Counting(g)})
		if err != nil {
			return err
		}
		for _, r := range stored {
			held := grants.Read(g, r)
			for _, h := range []holder{{user: held.User}, {team: held.Team}} {
				s.grants[h] = append(s.grants[h], foundGrant{held, t.Resource, flows && (!isRow || s.asked.Action != predicate.Create)})
			}
		}
	}
	for _, up := range slices.Concat(t.Containers, t.Parents) {
		if !slices.Contains(row.Key(up.From), nil) {
			if err := s.findGrants(up.Target, up.To, row, up.From, flows && (up.Contains || up.Owns && !t.Decided)); err != nil {
				return err
			}
		}
	}
	return nil
}

// judge returns those of the members who are allowed. Members with the same
// roles and no grant mostly have the same conditions, and each is tested once.
func (s *survey) judge(members []actor.Actor) (allowed []Access, err error) {
	type claim struct {
		user, needs string
		reason      Reason
	}
	var claims []claim
	untested, now := map[string]predicate.Condition{}, s.DB.NowFunc()
	for i := range members {
		m := &members[i]
		held := slices.Clone(s.grants[holder{user: m.User}])
		for _, team := range m.Teams {
			held = append(held, s.grants[holder{team: team}]...)
		}
		builder := predicate.Builder{Actor: m, Clock: func() time.Time { return now }, NoGrants: len(held) == 0}
		for _, way := range builder.Ways(s.asked) {
			for _, reason := range reasonsFor(way, m, held) {
				w := s.Writer()
				w.Condition(way.Needs, predicate.Of(s.table))
				needs := w.SQL.String()
				for _, value := range w.Vars {
					stored, err := driver.DefaultParameterConverter.ConvertValue(value)
					if err != nil { // a type that only the driver knows
						stored = value
					}
					needs += fmt.Sprintf(" %#v", stored)
				}
				if _, known := s.tested[needs]; !known {
					untested[needs] = way.Needs
				}
				claims = append(claims, claim{m.User, needs, reason})
			}
		}
	}
	for texts := range slices.Chunk(slices.Sorted(maps.Keys(untested)), 100) {
		query := s.about(s.key)
		for _, text := range texts {
			query.Test(text, untested[text])
		}
		answers, err := s.Select(query)
		if err != nil {
			return nil, err
		}
		for _, row := range answers {
			for _, text := range texts {
				s.tested[text] = row.Meets(text)
			}
		}
	}
	for _, c := range claims {
		if !s.tested[c.needs] {
			continue
		}
		if len(allowed) == 0 || allowed[len(allowed)-1].User != c.user {
			allowed = append(allowed, Access{User: c.user})
		}
		last := &allowed[len(allowed)-1]
		last.Reasons = append(last.Reasons, c.reason)
	}
	return allowed, nil
}

func reasonsFor(way predicate.Way, member *actor.Actor, held []foundGrant) (reasons []Reason) {
	if way.Role == nil {
		return []Reason{{Role: strings.Join(member.Grant.Names(), ","), Scope: way.Scope.String()}}
	}
	for _, g := range held {
		if g.flows && g.resource == way.Role.Resource && g.Role == way.Role.Name {
			reason := Reason{Role: g.resource + "/" + g.Role, Scope: way.Scope.String(), RowID: g.Row, Team: g.Team}
			if !g.Expires.IsZero() {
				reason.Expires = &g.Expires
			}
			reasons = append(reasons, reason)
		}
	}
	return reasons
}
