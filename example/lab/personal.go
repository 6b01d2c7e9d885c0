package main

import (
	"errors"
	"net/http"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

const (
	freePlan = "free"
	paidPlan = "pro"

	experimentKey = "lab.experiment"
)

type identity struct {
	demo.Account
	UserID string `json:"userId"`
	Plan   string `json:"plan"`
}

func (l *lab) identify(c *gin.Context) (identity, error) {
	user := rbackit.CallerFrom(c).User
	accounts, err := l.accounts.ByID(c, []string{user})
	profile := Profile{Plan: freePlan}
	if err == nil {
		err = l.db.WithContext(c).Find(&profile).Error
	}
	return identity{accounts[user], user, profile.Plan}, err
}

func (l *lab) getIdentity(c *gin.Context) {
	who, err := l.identify(c)
	demo.Reply(c, http.StatusOK, who, err)
}

func (l *lab) upgrade(c *gin.Context) {
	if err := l.db.WithContext(c).Clauses(clause.OnConflict{UpdateAll: true}).Create(&Profile{Plan: paidPlan}).Error; err != nil {
		middleware.Abort(c, err)
		return
	}
	l.getIdentity(c)
}

// findExperiment loads the experiment in the path for the handlers after it.
func (l *lab) findExperiment(c *gin.Context) {
	var experiment Experiment
	if err := l.db.WithContext(c).Take(&experiment, "id = ?", c.Param("id")).Error; err != nil {
		middleware.Abort(c, err)
		return
	}
	c.Set(experimentKey, &experiment)
}

func experimentOf(c *gin.Context) *Experiment { return c.MustGet(experimentKey).(*Experiment) }
func checkInOf(c *gin.Context) CheckIn        { return CheckIn{ExperimentID: experimentOf(c).ID} }
func fieldOf(c *gin.Context) Field            { return Field{ExperimentID: experimentOf(c).ID} }

// link leaves both checks to the plugin: the caller owns the row, and holds
// experiments:link in the org.
func (l *lab) link(c *gin.Context) {
	var in struct {
		OrgID string `json:"orgId" binding:"required"`
	}
	if !demo.Bind(c, &in) {
		return
	}
	experiment := experimentOf(c)
	err := l.db.WithContext(c).Model(experiment).Update("org_id", in.OrgID).Error
	if errors.Is(err, rbackit.ErrForbidden) {
		err = rbackit.ErrForbidden.WithMessage("You can link an experiment only to an org that you manage")
	}
	demo.Reply(c, http.StatusOK, experiment, err)
}

func (l *lab) unlink(c *gin.Context) {
	demo.Done(c, l.db.WithContext(c).Model(experimentOf(c)).Update("org_id", nil).Error)
}
