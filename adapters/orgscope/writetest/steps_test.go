package writetest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
)

var steps = []func(*round) step{
	createProject, deleteProject, createIssue, changeIssue, changeIssue, closeIssues, deleteIssue, changeParts,
	giveRole, giveRole, changeGrant, removeGrants, createExpense, changeExpense, changeExpense,
}

func (r *round) someProject() Project {
	return stored(r, r.projects, func(p Project) bool { return r.sees(r.caller, p.ID) })
}

func (r *round) someIssue() Issue {
	return stored(r, r.issues, func(i Issue) bool { return r.mayIssue(r.caller, i, "update") })
}

func (r *round) someGrant() ProjectMember {
	return stored(r, r.grants, func(g ProjectMember) bool { return r.sees(r.caller, g.ProjectID) })
}

func (r *round) someUser() string { return pick(r, "mel", "nob", "con", "fay", "tim", "eve") }

func (r *round) someRole() string {
	return pick(r, "lead", "contributor", "reporter", "recruiter", "reader", "reader")
}

func createProject(r *round) (s step) {
	p := Project{Name: r.newName(), Public: pick(r, false, true)}
	lead, issue := ProjectMember{UserID: cmp.Or(r.user, "mel"), Role: "lead"}, Issue{Ref: r.newName()}
	whole := p
	whole.Members, whole.Issues = []ProjectMember{lead}, []Issue{issue}
	s.what = "a new project with its lead and an issue"
	s.shapes = []shape{{"Create", create(whole)}, {"Save", save(whole)}, {"Save of a list", save([]Project{whole})},
		{"three calls", func(db *gorm.DB) error {
			p, lead, issue := p, lead, issue
			return db.Transaction(func(tx *gorm.DB) error {
				if err := tx.Create(&p).Error; err != nil {
					return err
				}
				lead.ProjectID, issue.ProjectID = p.ID, p.ID
				return together(create(lead), create(issue))(tx)
			})
		}}}
	s.want.need(r.user == "" || r.names("projects", "create") && allow(r.orgRoles(), "projects", "create", nil), forbidden)
	if s.want == nil {
		id := r.newID()
		r.projects = append(r.projects, Project{ID: id, OrgID: "acme", Name: p.Name, Public: p.Public})
		r.grants = append(r.grants, ProjectMember{ID: r.newID(), ProjectID: id, UserID: lead.UserID, Role: "lead"})
		r.issues = append(r.issues, Issue{ID: r.newID(), OrgID: "acme", Ref: issue.Ref, ProjectID: id, Author: r.user})
		r.record("+", r.caller, lead)
	}
	return s
}

func deleteProject(r *round) (s step) {
	p, forGood := r.someProject(), pick(r, true, true, false)
	if p.ID == 0 || !forGood && p.DeletedAt.Valid {
		return s
	}
	s.what = fmt.Sprintf("deleting %s (for good: %v)", p.Name, forGood)
	s.shapes = []shape{{"Delete", remove(Project{ID: p.ID})}, {"UPDATE text", exec("UPDATE projects SET deleted_at = ? WHERE id = ?", yesterday, p.ID)}}
	if forGood {
		s.shapes = deletes(p.ID, Project{ID: p.ID})
	}
	if !r.mayProject(r.caller, p, "read") {
		return step{s.what, s.shapes, r.missed()}
	}
	s.want.need(r.mayProject(r.caller, p, "delete"), forbidden)
	s.want.need(!forGood || !slices.ContainsFunc(r.issues, func(i Issue) bool { return i.ProjectID == p.ID }), conflict)
	if s.want == nil && forGood {
		r.revoke(func(g ProjectMember) bool { return g.ProjectID == p.ID })
		r.projects = slices.DeleteFunc(r.projects, func(other Project) bool { return other.ID == p.ID })
	} else if s.want == nil {
		r.project(p.ID).DeletedAt.Valid = true
	}
	return s
}

func createIssue(r *round) (s step) {
	i := Issue{Ref: r.newName(), ProjectID: r.someProject().ID, Author: pick(r, "", "", r.someUser()), Title: "new"}
	s.what, s.shapes = fmt.Sprintf("creating %+v", i), creates(i, "ref", "project_id", "author", "title", "closed")
	withParts := len(r.only) == 0 && pick(r, false, true)
	if withParts {
		i.Attachments, i.Labels = []Attachment{{File: "new"}}, []Label{{ID: 2}}
		s.shapes = []shape{{"Create", create(i)}, {"Save", save(i)}, {"Save of a list", save([]Issue{i})}}
	}
	i.ID, i.OrgID, i.Author = r.newID(), "acme", cmp.Or(i.Author, r.user)
	r.needOpen(&s.want, r.caller, i.ProjectID)
	s.want.need(r.mayIssue(r.caller, i, "create"), forbidden)
	s.want.need(r.mayName(i.Author), invalid)
	if s.want == nil {
		if r.issues = append(r.issues, i); withParts {
			r.attachments, r.links = append(r.attachments, Attachment{ID: r.newID(), IssueID: &i.ID, File: "new"}), append(r.links, link{i.ID, 2})
		}
	}
	return s
}

func changeIssue(r *round) (s step) {
	old := r.someIssue()
	if old.ID == 0 || r.givenUp != nil { // a role that is given up shows no column any more
		return s
	}
	i, column := old, pick(r, "title", "closed", "cost", "author", "project_id", "project_id")
	switch column {
	case "title":
		i.Title = r.newName()
	case "closed":
		i.Closed = !i.Closed
	case "cost":
		i.Cost++
	case "author":
		i.Author = r.someUser()
	default:
		i.ProjectID = r.someProject().ID
	}
	if i.Author == old.Author && column == "author" || i.ProjectID == old.ProjectID && column == "project_id" {
		return s
	}
	may := func(i Issue, action string) bool { return r.mayIssue(r.caller, i, action) }
	sent := i
	if sent.OrgID = ""; !may(old, "bill") && column != "cost" {
		sent.Cost = 0
	}
	s.what, s.shapes = fmt.Sprintf("setting the %s of %+v", column, i), changes(i.ID, sent, column)
	if column != "cost" || may(old, "bill") {
		s.shapes = append(s.shapes, saves(sent)...)
	}
	if !may(old, "read") {
		return step{s.what, s.shapes, append(r.missed(), forbidden)}
	}
	s.want.need(may(old, "update") && (column != "cost" || may(old, "bill")), forbidden)
	if i.Author != old.Author {
		s.want.need(r.mayName(i.Author), invalid)
		s.want.need(may(i, "update"), forbidden)
	}
	if i.ProjectID != old.ProjectID {
		r.needOpen(&s.want, r.caller, i.ProjectID)
		s.want.need(may(old, "delete") && may(i, "create") && (may(old, "bill") || !may(i, "bill")), forbidden)
	}
	if s.want == nil {
		*r.issue(i.ID) = i
	}
	return s
}

func closeIssues(r *round) (s step) {
	p := r.someProject()
	s.what, s.shapes = "closing the issues of "+p.Name, changesWhere("project_id", p.ID, Issue{Closed: true}, "closed")
	if !r.names("issues", "read") {
		return step{s.what, s.shapes, r.missed()}
	}
	var reached []*Issue
	for n, i := range r.issues {
		if i.ProjectID == p.ID && r.mayIssue(r.caller, i, "read") {
			s.want.need(r.mayIssue(r.caller, i, "update"), forbidden)
			reached = append(reached, &r.issues[n])
		}
	}
	for _, i := range reached {
		i.Closed = i.Closed || s.want == nil
	}
	return s
}

func deleteIssue(r *round) (s step) {
	i, withParts := r.someIssue(), pick(r, false, true)
	if i.ID == 0 {
		return s
	}
	part, linked := func(a Attachment) bool { return *a.IssueID == i.ID }, func(l link) bool { return l.IssueID == i.ID }
	s.what, s.shapes = "deleting "+i.Ref, deletes(i.ID, Issue{ID: i.ID})
	if withParts || slices.ContainsFunc(r.links, linked) {
		withParts, s.shapes = true, []shape{{"Delete with associations", withAssociations(remove(Issue{ID: i.ID}))}}
	}
	if !r.mayIssue(r.caller, i, "read") {
		return step{s.what, s.shapes, r.missed()}
	}
	s.want.need(r.mayIssue(r.caller, i, "delete"), forbidden)
	s.want.need(withParts || !slices.ContainsFunc(r.attachments, part), conflict)
	if s.want == nil {
		r.issues = slices.DeleteFunc(r.issues, func(other Issue) bool { return other.ID == i.ID })
		r.attachments, r.links = slices.DeleteFunc(r.attachments, part), slices.DeleteFunc(r.links, linked)
	}
	return s
}

// changeParts adds or removes an issue's attachments or labels.
func changeParts(r *round) (s step) {
	i := r.someIssue()
	if i.ID == 0 || !r.mayIssue(r.caller, i, "read") {
		return s
	}
	part, linked := func(a Attachment) bool { return *a.IssueID == i.ID }, func(l link) bool { return l.IssueID == i.ID }
	mode := func(name string, call func(*gorm.Association) error) shape {
		return shape{"association mode", association(Issue{ID: i.ID}, name, call)}
	}
	attachment, hasParts, touches, apply := Attachment{IssueID: &i.ID, File: r.newName()}, slices.ContainsFunc(r.attachments, part), true, func() {}
	switch s.what = pick(r, "adding a part", "deleting the parts", "clearing the parts", "adding a label", "clearing the labels"); s.what {
	case "adding a part":
		s.shapes = append(creates(attachment, "issue_id", "file"), mode("Attachments", func(a *gorm.Association) error { return a.Append(fresh(attachment)) }))
		apply = func() {
			r.attachments = append(r.attachments, Attachment{r.newID(), &i.ID, attachment.File})
		}
	case "deleting the parts":
		s.shapes = append(deletesWhere[Attachment]("issue_id", i.ID), mode("Attachments", func(a *gorm.Association) error { return a.Unscoped().Clear() }))
		touches, apply = hasParts, func() { r.attachments = slices.DeleteFunc(r.attachments, part) }
	case "clearing the parts":
		s.shapes, touches = append(changesWhere("issue_id", i.ID, Attachment{}, "issue_id"), mode("Attachments", clearAll)), hasParts
		s.want.need(!hasParts, conflict)
	case "adding a label":
		if len(r.only) > 0 || slices.Contains(r.links, link{i.ID, 1}) {
			return step{}
		}
		s.shapes = []shape{
			mode("Labels", func(a *gorm.Association) error { return a.Append(&Label{ID: 1}) }),
			{"INSERT text", exec("INSERT INTO issue_labels (issue_id, label_id) VALUES (?, 1)", i.ID)},
		}
		apply = func() { r.links = append(r.links, link{i.ID, 1}) }
	default:
		s.shapes = []shape{mode("Labels", clearAll), {"DELETE text", exec("DELETE FROM issue_labels WHERE issue_id = ?", i.ID)}}
		touches, apply = slices.ContainsFunc(r.links, linked), func() { r.links = slices.DeleteFunc(r.links, linked) }
	}
	s.want.need(!strings.HasPrefix(s.what, "adding") || !r.project(i.ProjectID).DeletedAt.Valid, notFound)
	s.what += " of " + i.Ref
	if !r.mayIssue(r.caller, i, "update") {
		s.want.need(false, forbidden)
		s.want.need(touches, ok)
	}
	if s.want == nil {
		apply()
	}
	return s
}

func giveRole(r *round) (s step) {
	g := ProjectMember{ProjectID: r.someProject().ID, Role: r.someRole(), ExpiresAt: pick(r, nil, &tomorrow, &nextWeek)}
	if g.TeamID = pick(r, "", "", "red"); g.TeamID == "" {
		g.UserID = r.someUser()
	}
	if slices.ContainsFunc(r.grants, func(other ProjectMember) bool { return other.ProjectID == g.ProjectID && holder(other) == holder(g) }) {
		return s
	}
	s.what = fmt.Sprintf("granting %+v", g)
	s.shapes = append(creates(g, "project_id", "user_id", "team_id", "role", "expires_at"), shape{"upsert by its index", upsert(g, setting("project_id user_id team_id", "role", "expires_at"))})
	r.needOpen(&s.want, r.caller, g.ProjectID)
	s.want.need(r.mayGrant(r.caller, g, "create", end(g)), forbidden)
	s.want.need(g.UserID != "eve", invalid)
	if g.ID = r.newID(); s.want == nil {
		r.grants = append(r.grants, g)
		r.record("+", r.caller, g)
	}
	return s
}

func changeGrant(r *round) (s step) {
	old := r.someGrant()
	g := old
	g.Role, g.ExpiresAt = r.someRole(), pick(r, nil, &tomorrow, &nextWeek)
	if old.ID == 0 || g.Role == old.Role || r.project(g.ProjectID).DeletedAt.Valid {
		return s
	}
	s.what, s.shapes = fmt.Sprintf("changing %+v to %+v", old, g), append(changes(g.ID, g, "role", "expires_at"), saves(g)...)
	if !r.may(r.caller, g.ProjectID, "project_members", "read", nil) {
		return step{s.what, s.shapes, append(r.missed(), forbidden)}
	}
	s.want.need(r.mayGrant(r.caller, old, "update", time.Now()) && r.mayGrant(r.caller, g, "update", end(g)), forbidden)
	if s.want == nil {
		*find(r.grants, func(other ProjectMember) bool { return other.ID == g.ID }) = g
		r.record("-", r.caller, old)
		r.record("+", r.caller, g)
	}
	return s
}

func removeGrants(r *round) (s step) {
	one, all := r.someGrant(), pick(r, false, false, false, true)
	if one.ID == 0 {
		return s
	}
	named := func(g ProjectMember) bool { return g.ID == one.ID || all && g.ProjectID == one.ProjectID }
	s.what, s.shapes = fmt.Sprintf("removing %+v (and the project's others: %v)", one, all), deletes(one.ID, ProjectMember{ID: one.ID})
	if all {
		s.shapes = append(deletesWhere[ProjectMember]("project_id", one.ProjectID),
			shape{"association mode", association(Project{ID: one.ProjectID}, "Members", func(a *gorm.Association) error { return a.Unscoped().Clear() })})
	}
	if !r.may(r.caller, one.ProjectID, "project_members", "read", nil) {
		return step{s.what, s.shapes, r.missed()}
	}
	for _, g := range r.grants {
		s.want.need(!named(g) || r.mayGrant(r.caller, g, "delete", time.Now()), forbidden)
	}
	if s.want == nil {
		r.revoke(named)
	}
	return s
}

func (r *round) revoke(named func(ProjectMember) bool) {
	for _, g := range r.grants {
		if named(g) {
			r.record("-", r.caller, g)
		}
	}
	r.grants = slices.DeleteFunc(r.grants, named)
}

// allUnder puts the shapes under an action, if there is one.
func allUnder(action string, shapes []shape) []shape {
	for i := range shapes {
		if action != "" {
			shapes[i].write = under(action, shapes[i].write)
		}
	}
	return shapes
}

func createExpense(r *round) (s step) {
	e := Expense{UserID: pick(r, "", "", r.someUser()), Team: pick(r, "", "red"), Title: r.newName(), Amount: pick(r, 5, 99.99, 100), State: pick(r, "draft", "draft", "submitted")}
	action := pick(r, "", "", "submit")
	s.what, s.shapes = fmt.Sprintf("creating %+v under %q", e, action), allUnder(action, creates(e, "user_id", "team", "title", "amount", "state"))
	e.ID, e.OrgID, e.UserID = r.newID(), "acme", cmp.Or(e.UserID, r.user)
	s.want.need(r.mayExpense(e, "create"), forbidden)
	s.want.need(e.State == "draft" || action != "" && r.mayExpense(e, action) || r.user == "", forbidden)
	s.want.need(r.mayName(e.UserID), invalid)
	if s.want == nil {
		r.expenses = append(r.expenses, e)
	}
	return s
}

func changeExpense(r *round) (s step) {
	old := stored(r, r.expenses, func(e Expense) bool { return r.mayExpense(e, "read") })
	e, column, action := old, pick(r, "title", "account", "state", "state", "approved_by", "user_id", "team"), pick(r, "", "", "submit", "approve")
	*map[string]*string{"title": &e.Title, "account": &e.Account, "state": &e.State, "approved_by": &e.ApprovedBy, "user_id": &e.UserID, "team": &e.Team}[column] =
		cmp.Or(map[string]string{"user_id": r.someUser(), "team": pick(r, "red", "blue")}[column], r.newName())
	if old.ID == 0 || e == old || action != "" && (column == "user_id" || column == "team") {
		return s
	}
	sent, hidden := e, !r.mayExpense(old, "pay")
	if sent.OrgID = ""; hidden && column != "account" {
		sent.Account = ""
	}
	s.what, s.shapes = fmt.Sprintf("setting the %s of %+v under %q", column, e, action), changes(e.ID, sent, column)
	if !hidden || column != "account" {
		s.shapes = append(s.shapes, saves(sent)...)
	}
	if s.shapes = allUnder(action, s.shapes); !r.mayExpense(old, "read") || action != "" && !r.mayExpense(old, action) {
		return step{s.what, s.shapes, append(r.missed(), forbidden)}
	}
	if opens, tagged := map[string][]string{"state": {"submit", "approve"}, "approved_by": {"approve"}}[column]; tagged {
		s.want.need(slices.Contains(opens, action) || r.user == "", forbidden)
	} else {
		s.want.need(r.mayExpense(old, "update") && r.mayExpense(e, "update") && (column != "account" || !hidden), forbidden)
	}
	for _, action := range []string{"submit", "approve", "pay"} {
		s.want.need(r.mayExpense(old, action) || !r.mayExpense(e, action), forbidden)
	}
	s.want.need(e.UserID == old.UserID || r.mayName(e.UserID), invalid)
	if s.want == nil {
		*find(r.expenses, func(other Expense) bool { return other.ID == e.ID }) = e
	}
	return s
}
