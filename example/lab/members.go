package main

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// memberInput changes what it names. Team and Teams together are the member's
// new teams, so {"team": ""} leaves them in none.
type memberInput struct {
	Role  *string  `json:"role"`
	Team  *string  `json:"team"`
	Teams []string `json:"teams"`
	// ShownTeams are the teams that the page showed, joined by *, which no name holds.
	ShownTeams *string `json:"shownTeams"`
}

var errTeamsChanged = rbackit.ErrConflict.WithMessage("Someone has changed these teams meanwhile; reload the page")

var errNoChange error = rbackit.ErrInvalid.WithMessage("Give a role, a team or a list of teams")

func (l *lab) updateMember(c *gin.Context) {
	var in memberInput
	user, err := c.Param("userId"), demo.Decode(c, &in)
	if err != nil || in.Role == nil && in.Team == nil && in.Teams == nil {
		// Setting no role always fails, but a refusal comes first, and it outranks bad input.
		if refusal := l.auth.SetRoles(c, user); !errors.Is(refusal, rbackit.ErrInvalid) {
			err = refusal
		}
		middleware.Abort(c, cmp.Or(err, errNoChange))
		return
	}
	changed, badTeam := gin.H{"id": user, "userId": user}, l.checkTeams(c, in.teams()...)
	err = l.db.WithContext(c).Transaction(func(tx *gorm.DB) error { // both or neither
		ctx := gormstore.WithTx(c, tx)
		if in.Team != nil || in.Teams != nil {
			changed["teams"] = in.teams()
			if now, err := l.auth.Member(ctx, user); err == nil && in.ShownTeams != nil && *in.ShownTeams != strings.Join(now.Teams, "*") {
				return errTeamsChanged
			}
			if err := cmp.Or(l.auth.SetTeams(ctx, user, in.teams()...), badTeam); err != nil || in.Role == nil {
				return err
			}
		}
		changed["role"] = *in.Role
		return l.auth.SetRoles(ctx, user, *in.Role)
	})
	demo.Reply(c, http.StatusOK, changed, err)
}

func (in memberInput) teams() []string {
	teams := append([]string{}, in.Teams...)
	if in.Team != nil && *in.Team != "" {
		teams = append(teams, *in.Team)
	}
	return teams
}

// unlinkExperiments makes an org stop counting those of a former member.
func (l *lab) unlinkExperiments(tx *gorm.DB, org, user string) error {
	asThem, err := l.auth.As(tx.Statement.Context, user, "") // nobody else can write a personal row
	if err != nil {
		return err
	}
	return tx.WithContext(asThem).Model(&Experiment{}).Where("org_id = ?", org).Update("org_id", nil).Error
}

func (l *lab) transferOrg(c *gin.Context) {
	var in struct {
		UserID string `json:"userId"`
	}
	if demo.Decode(c, &in) != nil { // the kit refuses an empty id, once it has checked the caller
		in.UserID = ""
	}
	demo.Reply(c, http.StatusOK, in, l.auth.TransferOrg(c, in.UserID))
}
