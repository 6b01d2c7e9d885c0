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
	members, err := s.Kit().Members(s.ContextInTx(), s.Actor.Org, page.After, 0)
	if err != nil {
		return nil, err
	}
	limit, allowed := cmp.Or(page.Limit, 100), []Access{}
	// The first few may fill the page. If they do not, the rest are judged together.
	first := min(2*limit, len(members))
	for _, some := range [][]actor.Actor{members[:first], members[first:]} {
		if len(allowed) >= limit {
			break
		}
		claims, err := s.judge(some)
		if err != nil {
			return nil, err
		}
		for _, c := range slices.DeleteFunc(claims, func(c claim) bool { return !c.holds }) {
			if len(allowed) == 0 || allowed[len(allowed)-1].User != c.member.User {
				allowed = append(allowed, Access{User: c.member.User})
			}
			last := &allowed[len(allowed)-1]
			last.Reasons = append(last.Reasons, c.reason())
		}
	}
	return allowed[:min(limit, len(allowed))], nil
}
