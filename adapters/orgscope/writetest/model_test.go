package writetest

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A model is the database in memory, with the rules of the manual as plain Go.
type model struct {
	projects    []Project
	grants      []ProjectMember
	issues      []Issue
	attachments []Attachment
	links       []link
	expenses    []Expense
	trail       []string
	lastID      uint
	givenUp     []ProjectMember // the caller's own, which count until the transaction ends
}

// A row that the model adds has an id from here on, until the model is loaded again.
const unstored = 1 << 30

func (m *model) newID() uint { m.lastID++; return unstored + m.lastID }

func (w *world) load(t *testing.T) *model {
	t.Helper()
	m := &model{}
	for _, rows := range []any{&m.projects, &m.grants, &m.issues, &m.attachments, &m.expenses} {
		must(t, w.bare.Unscoped().Order("id").Find(rows).Error)
	}
	must(t, w.bare.Table("issue_labels").Order("issue_id, label_id").Find(&m.links).Error)
	return m
}

// lines describes all rows and the trail without ids, which differ between the model and the database.
func (m *model) lines() []string {
	lines := slices.Clone(m.trail)
	add := func(values ...any) { lines = append(lines, fmt.Sprintf("%q", fmt.Sprintln(values...))) }
	for _, p := range m.projects {
		add("project", p.OrgID, p.Name, p.Public, p.DeletedAt.Valid)
	}
	for _, g := range m.grants {
		add("grant", m.project(g.ProjectID).Name, g.UserID, g.TeamID, g.Role, show(end(g)))
	}
	for _, i := range m.issues {
		add("issue", i.OrgID, i.Ref, m.project(i.ProjectID).Name, i.Author, i.Title, i.Closed, i.Cost)
	}
	for _, a := range m.attachments {
		add("attachment", m.issue(*a.IssueID).Ref, a.File)
	}
	for _, l := range m.links {
		add("link", m.issue(l.IssueID).Ref, l.LabelID)
	}
	for _, e := range m.expenses {
		add("expense", e.OrgID, e.UserID, e.Team, e.Title, e.Amount, e.Account, e.State, e.ApprovedBy)
	}
	slices.Sort(lines)
	return lines
}

// find returns the first row that matches, or else a blank one.
func find[T any](rows []T, match func(T) bool) *T {
	if i := slices.IndexFunc(rows, match); i >= 0 {
		return &rows[i]
	}
	return new(T)
}

func (m *model) project(id uint) *Project {
	return find(m.projects, func(p Project) bool { return p.ID == id })
}

func (m *model) issue(id uint) *Issue {
	return find(m.issues, func(i Issue) bool { return i.ID == id })
}

func (m *model) record(sign string, c caller, g ProjectMember) {
	m.trail = append(m.trail, fmt.Sprintf("%s%s:%s by %q", sign, holder(g), g.Role, c.user))
	if sign == "-" && c.holds(g) {
		m.givenUp = append(m.givenUp, g)
	}
}

func holder(g ProjectMember) string { return g.UserID + g.TeamID }

var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

func end(g ProjectMember) time.Time {
	if g.ExpiresAt == nil {
		return never
	}
	return *g.ExpiresAt
}

// A caller with no user is a job.
type caller struct {
	user string
	only []string
}

func newCaller(who string) caller {
	words := strings.Fields(who)
	if who == "job" {
		return caller{}
	}
	return caller{words[0], words[1:]}
}

func (c caller) names(resource, action string) bool {
	return len(c.only) == 0 || slices.Contains(c.only, resource+":"+action) || slices.Contains(c.only, resource+":*")
}

var rules = sync.OnceValue(func() (rules [][]string) {
	policy, _ := os.ReadFile("testdata/policy.csv")
	for line := range strings.Lines(string(policy)) {
		rules = append(rules, strings.Split(strings.TrimSpace(line), ", "))
	}
	return rules
})

// inherited returns a role and all that it inherits.
func inherited(role string) []string {
	roles := []string{role}
	for _, r := range rules() {
		if r[0] == "g" && r[1] == role {
			roles = append(roles, inherited(r[2])...)
		}
	}
	return roles
}

// allow reports whether one of the roles has the permission on a row that is in the scopes.
func allow(roles []string, resource, action string, scopes map[string]bool) bool {
	return slices.ContainsFunc(rules(), func(r []string) bool {
		if r[0] != "p" || !slices.Contains(roles, r[1]) || r[3] != resource {
			return false
		}
		name, scope, scoped := strings.Cut(r[4], ":")
		return (name == action || name == "*") && (!scoped || scopes[scope])
	})
}

func (c caller) orgRoles() []string { return inherited(members[c.user].role) }

func (c caller) holds(g ProjectMember) bool {
	return g.UserID == c.user || g.TeamID != "" && g.TeamID == members[c.user].team
}

// rowRoles returns the roles that c has on a project by grants that last until the time.
func (m *model) rowRoles(c caller, project uint, until time.Time) (roles []string) {
	for _, g := range slices.Concat(m.grants, m.givenUp) {
		if g.ProjectID == project && c.holds(g) && end(g).After(time.Now()) && !end(g).Before(until) {
			roles = append(roles, inherited("projects/"+g.Role)...)
		}
	}
	return roles
}

// may answers for a project, or for a row in one.
func (m *model) may(c caller, project uint, resource, action string, scopes map[string]bool) bool {
	p := m.project(project)
	if c.user == "" || p.OrgID != "acme" {
		return p.OrgID == "acme"
	}
	roles := m.rowRoles(c, project, time.Now())
	if m.sees(c, project) {
		roles = append(roles, c.orgRoles()...)
	}
	return c.names(resource, action) && allow(roles, resource, action, scopes)
}

// sees reports whether the user reads the project, whatever their key names.
func (m *model) sees(c caller, project uint) bool {
	p, roles := m.project(project), append(m.rowRoles(c, project, time.Now()), c.orgRoles()...)
	return p.OrgID == "acme" && (c.user == "" || allow(roles, "projects", "read", map[string]bool{"public": p.Public}))
}

func (m *model) mayProject(c caller, p Project, action string) bool {
	return m.may(c, p.ID, "projects", action, map[string]bool{"public": p.Public})
}

func (m *model) mayIssue(c caller, i Issue, action string) bool {
	return m.may(c, i.ProjectID, "issues", action, map[string]bool{"own": i.Author == c.user, "open": !i.Closed})
}

// mayGrant reports whether c has the action on grants, and the grant's role too, until the time.
func (m *model) mayGrant(c caller, g ProjectMember, action string, until time.Time) bool {
	if c.user == "" || members[c.user].role == "admin" && len(c.only) == 0 {
		return m.sees(c, g.ProjectID)
	}
	roles := m.rowRoles(c, g.ProjectID, until)
	return len(c.only) == 0 && allow(roles, "project_members", action, nil) && slices.Contains(roles, "projects/"+g.Role)
}

func (c caller) mayExpense(e Expense, action string) bool {
	scopes := map[string]bool{"own": e.UserID == c.user, "team": e.Team != "" && e.Team == members[c.user].team, "small": e.Amount < 100}
	return e.OrgID == "acme" && (c.user == "" || c.names("expenses", action) && allow(c.orgRoles(), "expenses", action, scopes))
}

// mayName reports whether c may make the user a row's owner.
func (c caller) mayName(user string) bool {
	_, member := members[user]
	return c.user == "" || member
}

// A verdict has a refusal for each rule that a write breaks. Any of them is right.
type verdict []string

func (v *verdict) need(holds bool, otherwise ...string) {
	if !holds {
		*v = append(*v, otherwise...)
	}
}

// needOpen asks for a project that takes new rows from c.
func (m *model) needOpen(v *verdict, c caller, project uint) {
	v.need(m.sees(c, project) && !m.project(project).DeletedAt.Valid, notFound)
}

// missed is the verdict on a write to a row that c cannot read. A key may be told that it does not name the table.
func (c caller) missed() verdict {
	v := verdict{ok, notFound}
	v.need(len(c.only) == 0, forbidden)
	return v
}
