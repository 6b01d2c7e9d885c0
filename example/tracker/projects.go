package main

import (
	"cmp"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// createProject writes the first grant with the project, which whoever creates a row may do.
func (t *tracker) createProject(c *gin.Context) {
	var in struct {
		Name   string `binding:"required,notblank,max=100"`
		Public bool
	}
	if demo.Bind(c, &in) {
		project := Project{Name: in.Name, Public: in.Public, Members: []ProjectMember{{UserID: rbackit.CallerFrom(c).User, Role: "lead"}}}
		demo.Reply(c, http.StatusCreated, &project, t.db.WithContext(c).Create(&project).Error)
	}
}

// projectFor reads the project in the path, if the caller may take action on it.
func (t *tracker) projectFor(c *gin.Context, action string) (Project, error) {
	project, err := inPath[Project](c, t.db)
	return project, cmp.Or(err, need(action, project.Actions))
}

func (t *tracker) updateProject(c *gin.Context) {
	var in struct {
		Name   *string `binding:"required_without=Public,omitnil,notblank,max=100"`
		Public *bool
	}
	if project, err := t.projectFor(c, "update"); bind(c, &in, err) {
		demo.Reply(c, http.StatusOK, &project, t.db.WithContext(c).Model(&project).Updates(in).Error)
	}
}

// deleteProject takes the project's issues, comments and grants along, or else nothing.
func (t *tracker) deleteProject(c *gin.Context) {
	project, err := t.projectFor(c, "delete")
	if err == nil {
		err = orgscope.Found(t.db.WithContext(c).Select(clause.Associations).Delete(&project))
	}
	demo.Done(c, err)
}

func (t *tracker) grantsOf(c *gin.Context, project Project) *gorm.DB {
	return t.db.WithContext(c).Where("project_id = ?", project.ID)
}

func (t *tracker) listGrants(c *gin.Context) {
	if project, err := t.projectFor(c, "project_members:read"); err != nil {
		middleware.Abort(c, err)
	} else {
		demo.List[ProjectMember](c, t.grantsOf(c, project))
	}
}

var errHasRole = rbackit.ErrConflict.WithMessage("They already have a role on this project; change that one")

// grant also renews a role that has ended.
func (t *tracker) grant(c *gin.Context) {
	var in struct {
		UserID    string     `binding:"required"`
		Role      string     `binding:"required"`
		ExpiresAt *time.Time `binding:"omitnil,end"`
	}
	project, err := t.projectFor(c, "project_members:create")
	if !bind(c, &in, err) {
		return
	}
	var grant ProjectMember
	switch err = t.grantsOf(c, project).Find(&grant, "user_id = ?", in.UserID).Error; {
	case err != nil:
	case grant.UserID != in.UserID:
		grant = ProjectMember{ProjectID: project.ID, UserID: in.UserID, Role: in.Role, ExpiresAt: in.ExpiresAt}
		err = t.db.WithContext(c).Create(&grant).Error
	case grant.Ended():
		err = orgscope.Found(t.db.WithContext(c).Model(&grant).Updates(map[string]any{"role": in.Role, "expires_at": in.ExpiresAt}))
	default:
		err = errHasRole
	}
	demo.Reply(c, http.StatusCreated, &grant, err)
}

// changeGrant writes only what differs. An expiresAt of null lifts the end, and none keeps it.
func (t *tracker) changeGrant(c *gin.Context) {
	var grant ProjectMember
	project, err := t.projectFor(c, "project_members:update")
	if err == nil {
		err = t.grantsOf(c, project).Take(&grant, "user_id = ?", c.Param("userId")).Error
	}
	in := struct {
		Role      string     `binding:"required"`
		ExpiresAt *time.Time `binding:"omitnil,end"`
	}{Role: grant.Role}
	end := demo.OrNever(grant.ExpiresAt)
	if grant.ExpiresAt != nil {
		copied := end // decoding writes through the pointer
		in.ExpiresAt = &copied
	}
	if !bind(c, &in, err) {
		return
	}
	changes := map[string]any{}
	if in.Role != grant.Role {
		changes["role"] = in.Role
	}
	if !demo.OrNever(in.ExpiresAt).Equal(end) {
		changes["expires_at"] = in.ExpiresAt
	}
	if len(changes) > 0 {
		err = orgscope.Found(t.db.WithContext(c).Model(&grant).Updates(changes))
	}
	demo.Reply(c, http.StatusOK, &grant, err)
}

func (t *tracker) revoke(c *gin.Context) {
	project, err := t.projectFor(c, "project_members:delete")
	if err == nil {
		err = orgscope.Found(t.grantsOf(c, project).Delete(&ProjectMember{}, "user_id = ?", c.Param("userId")))
	}
	demo.Done(c, err)
}
