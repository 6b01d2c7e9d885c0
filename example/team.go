package main

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// unassign takes a former member's conversations off them.
func unassign(tx *gorm.DB, _, user string) error {
	return tx.Model(&Conversation{}).Where("assignee_id = ?", user).Update("assignee_id", "").Error
}

// setExpiry takes null for a membership that never ends.
func (a *crm) setExpiry(c *gin.Context) {
	var in struct {
		ExpiresAt *time.Time `json:"expiresAt,omitzero" binding:"omitnil,end"`
	}
	if demo.Bind(c, &in) {
		demo.Reply(c, http.StatusOK, in, a.auth.SetExpiry(c, c.Param("userId"), demo.OrNever(in.ExpiresAt)))
	}
}

func (a *crm) transferOrg(c *gin.Context) {
	var in struct{ UserID string }
	if demo.BindChange(c, &in, func() error { return a.auth.TransferOrg(c, "") }) {
		demo.Reply(c, http.StatusOK, gin.H{"userId": in.UserID}, a.auth.TransferOrg(c, in.UserID))
	}
}

type role struct {
	ID string `json:"id"`
	rbackit.Role
}

func (a *crm) listRoles(c *gin.Context) {
	demo.Paged(c, func(page rbackit.Page) ([]role, error) {
		roles, err := a.auth.Roles(c)
		roles = roles[min(page.Offset, len(roles)):]
		listed := make([]role, min(page.Limit, len(roles)))
		for i := range listed {
			listed[i] = role{roles[i].Name, roles[i]}
		}
		return listed, err
	})
}

func (a *crm) putRole(c *gin.Context) {
	var in struct {
		Inherits, Permissions []string
		Shown                 *string
	}
	if name := c.Param("name"); demo.BindChange(c, &in, func() error { return a.auth.SetCustomRole(c, rbackit.Role{Name: name}) }) {
		err := a.checkShown(c, name, in.Shown)
		if err == nil {
			err = a.auth.SetCustomRole(c, rbackit.Role{Name: name, Inherits: in.Inherits, Permissions: in.Permissions})
		}
		demo.Reply(c, http.StatusOK, gin.H{"id": name, "name": name, "inherits": in.Inherits, "permissions": in.Permissions}, err)
	}
}

// checkShown keeps a form from replacing a role that it did not show. The form
// for a new role sends "", and a program need send nothing.
func (a *crm) checkShown(c *gin.Context, name string, shown *string) error {
	if shown == nil {
		return nil
	}
	roles, err := a.auth.Roles(demo.WholeOrg(c))
	switch i := slices.IndexFunc(roles, func(r rbackit.Role) bool { return r.Name == name }); {
	case err != nil || i < 0 && *shown == "" || i >= 0 && *shown == describe(roles[i]):
		return err
	case *shown == "":
		return rbackit.ErrConflict.WithMessage("There is a role of this name already")
	}
	return rbackit.ErrConflict.WithMessage("Someone has changed this role meanwhile; reload the page")
}

func describe(role rbackit.Role) string { return fmt.Sprint(role.Inherits, role.Permissions) }

func (a *crm) deleteRole(c *gin.Context) { demo.Done(c, a.auth.DeleteCustomRole(c, c.Param("name"))) }

func (a *crm) explainRole(c *gin.Context) {
	var in struct {
		Resource string `form:"resource" binding:"required,max=100"`
		Action   string `form:"action" binding:"required,max=100"`
	}
	if err := c.ShouldBindQuery(&in); err != nil {
		middleware.Abort(c, err)
		return
	}
	why, err := a.auth.Explain(c, c.Param("name"), in.Resource, in.Action)
	demo.Reply(c, http.StatusOK, why, err)
}

func (a *crm) listEvents(c *gin.Context) { demo.Paged(c, a.events(c)) }

// events lists the audit events that the request's parameters select.
func (a *crm) events(c *gin.Context) func(rbackit.Page) ([]rbackit.Event, error) {
	return func(page rbackit.Page) ([]rbackit.Event, error) {
		var span struct {
			Since time.Time `form:"since"`
			Until time.Time `form:"until"`
		}
		if c.ShouldBindQuery(&span) != nil {
			return nil, rbackit.ErrInvalid.WithMessage("Write since and until like 2030-01-31T09:00:00Z")
		}
		return a.auth.Events(c, rbackit.EventFilter{
			Type: c.Query("type"), User: c.Query("userId"), Since: span.Since, Until: span.Until, Limit: page.Limit, Offset: page.Offset,
		})
	}
}
