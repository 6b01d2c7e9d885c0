package web

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// Team is what a members page shows.
type Team struct {
	Members List[Member]
	// Invitations are there whoever asks, so the page decides who sees them.
	Invitations List[demo.Invitation]
	// Roles are those that the caller may invite to.
	Roles []string
	// Ends is when the caller's membership ends, and with it that of anyone they invite.
	Ends time.Time
}

// Member is a row of a members page.
type Member struct {
	demo.Member
	// Offered are the roles that the caller may give this member. It is empty if there is no choice.
	Offered []string
}

// LoadTeam reads the pages of members and of invitations that the request asks for.
func LoadTeam(c *gin.Context, accounts demo.Accounts) (team Team, _ error) {
	var err1, err2, err3 error
	team.Roles, err1 = accounts.Auth.AssignableRoles(c)
	team.Ends, err2 = accounts.AccessEnds(c)
	team.Invitations, err3 = PagedBy(c, "invitations", func(page rbackit.Page) ([]demo.Invitation, error) {
		return accounts.Invitations(demo.WholeOrg(c), page)
	})
	roles, err := accounts.Auth.Roles(demo.WholeOrg(c))
	if err := cmp.Or(err1, err2, err3, err); err != nil {
		return team, err
	}
	gives := map[string][]string{}
	for _, role := range roles {
		gives[role.Name] = slices.Concat(role.Permissions, role.Inherited)
	}
	team.Members, err = Paged(c, func(page rbackit.Page) ([]Member, error) {
		members, err := accounts.Members(c, page)
		rows := make([]Member, len(members))
		for i, m := range members {
			rows[i] = Member{m, team.offered(rbackit.CallerFrom(c), m.Member, gives)}
		}
		return rows, err
	})
	return team, err
}

// offered leaves out the roles that the kit would refuse for m alone: those that
// would reach into a team that is not the caller's, or add to a membership that
// outlasts the caller's.
func (t Team) offered(caller rbackit.Caller, m rbackit.Member, gives map[string][]string) []string {
	elsewhere := !caller.Can("members", "update") && slices.ContainsFunc(m.Teams, func(team string) bool { return !slices.Contains(caller.Teams, team) })
	outlasts := !t.Ends.IsZero() && (m.Expires.IsZero() || m.Expires.After(t.Ends))
	tooMuch := func(permission string) bool {
		unscoped, inTeam := strings.CutSuffix(permission, ":team")
		resource, action, _ := strings.Cut(unscoped, ":")
		held := slices.ContainsFunc(m.Roles, func(role string) bool { return slices.Contains(gives[role], permission) })
		return elsewhere && inTeam && !caller.Can(resource, action) || outlasts && !held
	}
	roles := slices.DeleteFunc(slices.Clone(t.Roles), func(role string) bool { return slices.ContainsFunc(gives[role], tooMuch) })
	if !m.CanSetRoles || slices.Equal(roles, m.Roles) {
		return nil
	}
	return roles
}
