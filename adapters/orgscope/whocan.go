package orgscope

import (
	"cmp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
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
	// It is empty, as are the fields below, if the caller cannot read that row.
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

// WhoCan lists the members of the caller's org who may do action on a row, and
// why. It goes by the row's primary key and by the stored roles, and leaves out
// those who enter the org only by a global role. For a child row it answers for
// the parent, as [Permitted] does. A page with fewer than its limit is the last.
//
// It is [rbackit.ErrNotFound] if the caller cannot read the row, and
// [rbackit.ErrInvalid] for an action that no rule names. It asks for no other
// permission, so guard the route if members are not to see each other.
func WhoCan(db *gorm.DB, row any, action string, page Page) ([]Access, error) {
	if page.Limit < 0 || page.Limit > 1000 {
		return nil, rbackit.ErrInvalid.WithMessage("The limit must be between 1 and 1000")
	}
	s, err := newSurvey(db, row, action, "WhoCan")
	if err != nil {
		return nil, err
	}
	search, loose, err := s.candidates()
	if err != nil {
		return nil, err
	}
	limit, allowed := cmp.Or(page.Limit, 100), []Access{}
	// The first few usually fill the page. If they do not, the rest are judged together.
	for search.After, search.Limit = page.After, limit+limit/8+2; ; search.Limit, search.Everyone = 0, loose {
		var members []actor.Actor
		if members, search.After, err = s.Kit().Members(s.ContextInTx(), search); err != nil {
			return nil, err
		}
		reasons, err := s.reasonsOf(members)
		if err != nil {
			return nil, err
		}
		for i := 0; i < len(members) && len(allowed) < limit; i++ {
			if theirs := reasons[members[i].User]; theirs != nil {
				allowed = append(allowed, Access{members[i].User, slices.Clone(theirs)})
			}
		}
		if len(allowed) == limit || search.After == "" {
			return allowed, nil
		}
	}
}

// reasonsOf returns the reasons of those members who are allowed, by user.
func (s *survey) reasonsOf(members []actor.Actor) (map[string][]Reason, error) {
	kinds, err := s.kindsOf(members)
	if err != nil {
		return nil, err
	}
	judged := make([]actor.Actor, len(kinds))
	for i, k := range kinds {
		judged[i] = *k[0]
	}
	claims, err := s.judge(judged)
	reasons := map[string][]Reason{}
	for _, c := range claims {
		if c.holds {
			reasons[c.member.User] = append(reasons[c.member.User], c.reason())
		}
	}
	for _, k := range kinds {
		if theirs := reasons[k[0].User]; theirs != nil {
			for _, m := range k[1:] {
				reasons[m.User] = theirs
			}
		}
	}
	return reasons, err
}
