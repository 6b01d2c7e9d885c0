package main

import (
	"cmp"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

func (t *tracker) createIssue(c *gin.Context) {
	var in struct {
		ProjectID string `binding:"required"`
		Title     string `binding:"required,notblank,max=200"`
	}
	if demo.Bind(c, &in) {
		issue := Issue{ProjectID: in.ProjectID, Title: in.Title, State: "open"}
		demo.Reply(c, http.StatusCreated, &issue, t.db.WithContext(c).Create(&issue).Error)
	}
}

func (t *tracker) updateIssue(c *gin.Context) {
	var in struct {
		Title *string `binding:"required_without_all=State Cost,omitnil,notblank,max=200"`
		State *string `binding:"omitnil,oneof=open closed"`
		Cost  *int64  `binding:"omitnil,min=0,max=1000000000"`
	}
	if issue, err := inPath[Issue](c, t.db); err != nil {
		middleware.Abort(c, err)
	} else if bind(c, &in, need("update", issue.Actions)) {
		demo.Reply(c, http.StatusOK, &issue, t.db.WithContext(c).Model(&issue).Updates(in).Error)
	}
}

// approveIssue may set ApprovedBy because its update is under the action approve. A guard
// on that action would do the same, but would give a reader 404 in the place of 403.
func (t *tracker) approveIssue(c *gin.Context) {
	issue, err := inPath[Issue](c, t.db)
	if err = cmp.Or(err, need("approve", issue.Actions)); err == nil {
		err = orgscope.Found(t.db.WithContext(c).Scopes(orgscope.Permitted("approve")).Model(&issue).Update("approved_by", rbackit.CallerFrom(c).User))
	}
	demo.Reply(c, http.StatusOK, &issue, err)
}

// explainIssue says why the member in ?userId= can read the issue, or why not.
func (t *tracker) explainIssue(c *gin.Context) {
	why, err := orgscope.Why(t.db.WithContext(c), demo.Query(c, "userId"), &Issue{Row: demo.Row{ID: c.Param("id")}}, "read")
	demo.Reply(c, http.StatusOK, why, err)
}

func (t *tracker) listComments(c *gin.Context) {
	if issue, err := inPath[Issue](c, t.db); err != nil {
		middleware.Abort(c, err)
	} else {
		demo.Paged(c, pageOf[Comment](t.db.WithContext(c).Where("issue_id = ?", issue.ID)))
	}
}

type commentInput struct {
	Body string `binding:"required,notblank,max=4000"`
}

func (t *tracker) createComment(c *gin.Context) {
	var in commentInput
	if demo.Bind(c, &in) {
		comment := Comment{IssueID: c.Param("id"), AuthorID: rbackit.CallerFrom(c).User, Body: in.Body}
		demo.Reply(c, http.StatusCreated, &comment, t.db.WithContext(c).Create(&comment).Error)
	}
}

func (t *tracker) updateComment(c *gin.Context) {
	var in commentInput
	if comment, err := inPath[Comment](c, t.db); err != nil {
		middleware.Abort(c, err)
	} else if need("update", comment.Actions) != nil {
		middleware.Abort(c, rbackit.ErrForbidden.WithMessage("A comment can be edited only by its author, while its issue is open"))
	} else if demo.Bind(c, &in) {
		demo.Reply(c, http.StatusOK, &comment, t.db.WithContext(c).Model(&comment).Update("body", in.Body).Error)
	}
}
