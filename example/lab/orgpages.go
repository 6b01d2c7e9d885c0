package main

import (
	"errors"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
)

func (l *lab) orgsPage(c *gin.Context) (gin.H, error) {
	orgs, err := web.Paged(c, l.myOrgs(c))
	return gin.H{"List": orgs}, err
}

func (l *lab) orgPage(c *gin.Context) (gin.H, error) {
	totals, totalsErr := l.insightsOf(c)
	templates, templatesErr := demo.Find[Template](l.db.WithContext(c), rbackit.Page{Limit: 5})
	return gin.H{"Insights": totals, "Templates": templates}, errors.Join(totalsErr, templatesErr)
}

func (l *lab) templatesPage(c *gin.Context) (gin.H, error) {
	templates, err := web.Rows[Template](c, l.db.WithContext(c))
	shown := make([]string, len(templates.Rows))
	for i, template := range templates.Rows {
		shown[i] = template.ID
	}
	permitted := func(action string) (ids []string) {
		query := l.db.WithContext(c).Model(&Template{}).Scopes(orgscope.Permitted(action))
		err = errors.Join(err, query.Where("id IN ?", shown).Pluck("id", &ids).Error)
		return ids
	}
	teams, teamsErr := l.teams(c)
	data := gin.H{"List": templates, "Teams": teams, "Updatable": permitted("update"), "Deletable": permitted("delete")}
	return data, errors.Join(err, teamsErr)
}

func (l *lab) membersPage(c *gin.Context) (gin.H, error) {
	team, teamErr := web.LoadTeam(c, l.accounts)
	teams, teamsErr := l.teams(c)
	return gin.H{"Team": team, "Teams": teams}, errors.Join(teamErr, teamsErr)
}

func (l *lab) settingsPage(c *gin.Context) (gin.H, error) {
	members, err := l.accounts.Members(c, rbackit.Page{})
	data := gin.H{}
	if i := slices.IndexFunc(members, func(m demo.Member) bool { return m.PrimaryOwner }); i >= 0 {
		data["Owner"] = members[i]
	}
	data["Successors"] = slices.DeleteFunc(members, func(m demo.Member) bool { return !m.CanTransfer })
	return data, err
}

func (l *lab) platformPage(c *gin.Context) (gin.H, error) {
	orgs, err := web.Rows[Organization](c, l.everyOrg(c))
	return gin.H{"List": orgs}, err
}

func (l *lab) usersPage(c *gin.Context) (gin.H, error) {
	users, err := web.Paged(c, l.users(c))
	return gin.H{"List": users}, err
}
