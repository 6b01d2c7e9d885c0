package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// organization needs no condition: the caller's is the only one in sight.
func (a *crm) organization(c *gin.Context) (org Organization, err error) {
	err = a.db.WithContext(c).Take(&org).Error
	return org, err
}

func (a *crm) getSettings(c *gin.Context) {
	org, err := a.organization(c)
	demo.Reply(c, http.StatusOK, org, err)
}

func (a *crm) putSettings(c *gin.Context) {
	if org, err := a.organization(c); err != nil {
		middleware.Abort(c, err)
	} else if demo.Bind(c, &org.Settings) {
		demo.Reply(c, http.StatusOK, org, a.db.WithContext(c).Select("Name", "SupportEmail").Updates(&org).Error)
	}
}

func (a *crm) getBilling(c *gin.Context) {
	org, err := a.organization(c)
	demo.Reply(c, http.StatusOK, gin.H{"id": org.ID, "plan": org.Plan}, err)
}

func (a *crm) putBilling(c *gin.Context) {
	if org, err := a.organization(c); err != nil {
		middleware.Abort(c, err)
	} else if demo.Bind(c, &org.Billing) {
		err := a.db.WithContext(c).Transaction(func(tx *gorm.DB) error {
			if err := tx.Select("Plan").Updates(&org).Error; err != nil {
				return err
			}
			return a.auth.Record(gormstore.WithTx(c, tx), rbackit.Event{Type: "PLAN_CHANGED", Detail: "to " + org.Plan})
		})
		demo.Reply(c, http.StatusOK, gin.H{"id": org.ID, "plan": org.Plan}, err)
	}
}

func (a *crm) foundOrg(c *gin.Context) {
	a.accounts.Found(c, func(tx *gorm.DB, id, name string) error {
		return tx.Create(&Organization{ID: id, Settings: Settings{Name: name}, Billing: Billing{"free"}}).Error
	})
}

// exportOrg streams one JSON object, with an array for each table. If it fails on the way, the object has no end.
func (a *crm) exportOrg(c *gin.Context) {
	empty, current := []string{"organizations", "contacts", "deals", "conversations", "messages"}, ""
	err := orgscope.ExportOrg(a.db.WithContext(demo.WholeOrg(c.Request.Context())), func(table string, row map[string]any) error {
		joint := ","
		if current == "" {
			c.Header("Content-Type", "application/json; charset=utf-8")
			c.Header("Content-Disposition", `attachment; filename="organization.json"`)
			joint = fmt.Sprintf("{%q:[", table)
		} else if table != current {
			joint = fmt.Sprintf("],%q:[", table)
		}
		empty, current = slices.DeleteFunc(empty, func(name string) bool { return name == table }), table
		if _, err := c.Writer.WriteString(joint); err != nil {
			return err
		}
		return json.NewEncoder(c.Writer).Encode(row)
	})
	switch {
	case current == "": // not even the org's own row
		middleware.Abort(c, cmp.Or[error](err, rbackit.ErrNotFound))
	case err != nil:
		_ = c.Error(err)
	default:
		for _, table := range empty {
			fmt.Fprintf(c.Writer, "],%q:[", table)
		}
		fmt.Fprint(c.Writer, "]}")
	}
}

// deleteOrg removes the members and the rows together, or neither, and then the trail.
func (a *crm) deleteOrg(c *gin.Context) {
	ctx, org := context.WithoutCancel(c.Request.Context()), rbackit.CallerFrom(c).Org
	err := a.db.WithContext(demo.WholeOrg(ctx)).Transaction(func(tx *gorm.DB) error {
		if err := a.auth.DeleteOrg(gormstore.WithTx(ctx, tx)); err != nil {
			return err
		}
		_, err := orgscope.EraseOrg(tx)
		return err
	})
	if err == nil {
		_, err = a.auth.EraseEvents(rbackit.AllOrgs(ctx, "its owner deleted the org"), rbackit.EventFilter{Org: org})
	}
	demo.Done(c, err)
}
