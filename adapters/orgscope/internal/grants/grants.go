// Package grants has the rules for giving and taking row roles, and the audit trail of both.
package grants

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// A Grant is a row of a grant table. The zero Grant stands for none, and for one that is soft-deleted.
type Grant struct {
	Row, User, Team, Role string
	Expires               time.Time // zero for never
	Org                   string    // if the row was read with it
}

// Read returns the grant in a row, which must have the table's watched columns.
func Read(t *catalog.Table, row session.Row) Grant {
	if !row.Exists() || !t.IsLive(row.Get) {
		return Grant{}
	}
	id := func(c *catalog.Column) string {
		if c == nil {
			return ""
		}
		return c.StoredID(row.Get(c.Name))
	}
	columns, on := t.Grant, t.Grant.On.From[0]
	g := Grant{Row: t.Spell(on, row.Get(on)), User: id(columns.User), Team: id(columns.Team), Role: id(columns.Role), Org: row.Org()}
	if columns.Expires != nil && row.Get(columns.Expires.Name) != nil {
		// A stored zero time is long past, as is a value that is no time, and must not pass for never.
		expires, _ := row.Get(columns.Expires.Name).(time.Time)
		g.Expires = cmp.Or(expires.UTC(), time.Unix(0, 0).UTC())
	}
	return g
}

// Gives reports whether a change of a row makes a grant that was not there.
func Gives(t *catalog.Table, before, after session.Row) bool {
	return after.Exists() && t.IsLive(after.Get) && (!before.Exists() || Read(t, before) != Read(t, after))
}

func (g Grant) isHeldBy(a *actor.Actor) bool {
	return g.User != "" && g.User == a.User || g.Team != "" && slices.Contains(a.Teams, g.Team)
}

// outlasts reports whether g ends later than end, which is zero for never. Databases round to a millisecond.
func (g Grant) outlasts(end time.Time) bool {
	return !end.IsZero() && (g.Expires.IsZero() || g.Expires.Sub(end) > time.Millisecond)
}

// HeldBy returns the roles that some rows give the caller.
func HeldBy(a *actor.Actor, t *catalog.Table, rows []session.Row) (held []predicate.Held) {
	for _, row := range rows {
		if g := Read(t, row); g.isHeldBy(a) {
			held = append(held, predicate.Held{Table: t, Row: row.Get(t.Grant.On.From[0]), Role: g.Role, Ends: g.Expires})
		}
	}
	return held
}

// Validate refuses a grant that would give nothing. A job that has met no Auth has no policy and no members to go by.
func Validate(s *session.Session, t *catalog.Table, given []Given) error {
	holders := map[string][]string{}
	for _, one := range given {
		g := Read(t, one.Row)
		if (g.User == "") == (g.Team == "") {
			return rbackit.ErrInvalid.WithMessage("A grant needs one holder: a user or a team")
		}
		if expires := t.Grant.Expires; expires != nil && one.Row.Get(expires.Name) != nil {
			if _, isTime := one.Row.Get(expires.Name).(time.Time); !isTime || g.Expires.Year() > 9999 {
				return rbackit.ErrInvalid.WithMessage("The end of a role must be a time before the year 10000")
			}
		}
		if s.Kit() == nil {
			continue
		}
		if roles := s.Policy().RowRoles(t.Grant.On.Target.Resource); !slices.Contains(roles, g.Role) {
			return rbackit.ErrInvalid.WithMessage("Invalid role. Must be one of: " + strings.Join(roles, ", "))
		}
		if org := cmp.Or(g.Org, s.Actor.Org); g.User != "" {
			holders[org] = append(holders[org], g.User)
		}
	}
	for org, users := range holders {
		if err := s.CheckMembers(org, users); err != nil {
			return err
		}
	}
	return nil
}

// Events returns those of one row's change. A change of role is a removal and a grant.
func Events(s *session.Session, t *catalog.Table, before, after session.Row) (events []audit.Event) {
	old, now := Read(t, before), Read(t, after)
	note := func(eventType string, g Grant) {
		if g == (Grant{}) || old == now {
			return
		}
		e := s.Actor.Event(eventType)
		e.Org, e.ResourceID = cmp.Or(g.Org, e.Org), g.Row
		e.Action, e.Target = t.Grant.On.Target.Resource+"/"+g.Role, cmp.Or(g.User, g.Team)
		var details []string
		if g.User == "" {
			details = append(details, "team")
		}
		if !g.Expires.IsZero() {
			details = append(details, "until "+g.Expires.Format(time.RFC3339))
		}
		e.Detail = strings.Join(details, ", ")
		events = append(events, e)
	}
	note(audit.RowRoleRemoved, old)
	note(audit.RowRoleGranted, now)
	return events
}
