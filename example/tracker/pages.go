package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
)

func (t *tracker) membersPage(c *gin.Context) (gin.H, error) {
	team, err := web.LoadTeam(c, t.accounts)
	return gin.H{"Team": team}, err
}

func (t *tracker) issuesPage(c *gin.Context) (gin.H, error) {
	issues, err := web.Paged(c, pageOf[Issue](t.db.WithContext(c).Preload("Project")))
	return gin.H{"List": issues}, err
}

func (t *tracker) projectsPage(c *gin.Context) (gin.H, error) {
	projects, err := web.Paged(c, pageOf[Project](t.db.WithContext(c)))
	return gin.H{"List": projects}, err
}

func (t *tracker) projectPage(c *gin.Context) (gin.H, error) {
	project, err := inPath[Project](c, t.db)
	if err != nil {
		return nil, err
	}
	db := t.db.WithContext(c)
	issues, err1 := web.Paged(c, pageOf[Issue](db.Preload("Project").Where("project_id = ?", project.ID)))
	grants, err2 := web.PagedBy(c, "roles", func(page rbackit.Page) ([]ProjectMember, error) {
		return demo.Find[ProjectMember](t.grantsOf(c, project), page)
	})
	members, err3 := t.accounts.Members(c, rbackit.Page{})
	emails := map[string]string{}
	for _, member := range members {
		emails[member.User] = member.Email
	}
	var all []ProjectMember
	err4 := t.grantsOf(c, project).Find(&all).Error
	holders := map[string][]string{} // by role, and under "" for any
	for _, grant := range slices.DeleteFunc(all, ProjectMember.Ended) {
		holders[grant.Role], holders[""] = append(holders[grant.Role], grant.UserID), append(holders[""], grant.UserID)
	}
	return gin.H{"Project": project, "List": issues, "Grants": grants, "Members": members, "Emails": emails, "Holders": holders}, cmp.Or(err1, err2, err3, err4)
}

func (t *tracker) issuePage(c *gin.Context) (gin.H, error) {
	issue, err := inPath[Issue](c, t.db)
	if err != nil {
		return nil, err
	}
	db := t.db.WithContext(c)
	if err := db.Preload("Project").Take(&issue).Error; err != nil {
		return nil, err
	}
	comments, err1 := web.Paged(c, pageOf[Comment](db.Where("issue_id = ?", issue.ID)))
	readers, err2 := orgscope.WhoCan(db, &issue, "read", orgscope.Page{After: demo.Query(c, "after"), Limit: web.PageSize + 1})
	var more string
	if len(readers) > web.PageSize {
		readers = readers[:web.PageSize]
		more = demo.QueryWith(c, "after", readers[web.PageSize-1].User)
	}
	var users []string
	for _, comment := range comments.Rows {
		users = append(users, comment.AuthorID)
	}
	for _, reader := range readers {
		users = append(users, reader.User)
	}
	approver, asked := "", demo.Query(c, "why")
	if issue.ApprovedBy != nil {
		approver = *issue.ApprovedBy
	}
	people, err3 := t.accounts.ByID(c, append(users, approver, asked))
	members, err4 := t.accounts.Members(c, rbackit.Page{})
	data := gin.H{
		"Issue": issue, "List": comments, "Readers": readers, "MoreReaders": more, "People": people,
		"Approver": cmp.Or(people[approver].Email, approver), "Members": members, "Asked": asked,
	}
	if err := cmp.Or(err1, err2, err3, err4); err != nil || asked == "" {
		return data, err
	}
	why, err := orgscope.Why(db, asked, &issue, "read")
	if slices.ContainsFunc(members, func(m demo.Member) bool { return m.User == asked }) {
		why.Text = strings.Replace(why.Text, asked, people[asked].Email, 1)
	}
	data["Why"] = why.Text
	return data, err
}
