package middleware

import (
	"html/template"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/policy"
)

// me is documented in docs/frontend.md.
type me struct {
	UserID          string   `json:"userId"`
	Email           string   `json:"email"`
	OrgID           string   `json:"orgId"`
	DefaultOrgID    string   `json:"defaultOrgId"`
	Role            string   `json:"role"`
	Roles           []string `json:"roles"`
	Teams           []string `json:"teams"`
	Permissions     []string `json:"permissions"`
	AssignableRoles []string `json:"assignableRoles"`
	RoleChanged     bool     `json:"roleChanged"`
}

// Me is a handler, and its own guard, that tells a front end who the caller is
// and what they may do. It answers 403 if the request names an org that the
// user is not in.
func (g *Guard) Me(c *gin.Context) {
	who := g.enter(c)
	if who == nil {
		return
	}
	if g.decide(c, who, who.Org == who.Asked, memberGuard); c.IsAborted() {
		return
	}
	body := me{
		UserID: who.User, Email: who.Email, OrgID: who.Org, DefaultOrgID: who.TokenOrg, RoleChanged: who.Outdated,
		Roles: append([]string{}, who.Grant.Names()...), Teams: append([]string{}, who.Teams...),
		Permissions: []string{}, AssignableRoles: []string{},
	}
	if len(body.Roles) > 0 {
		body.Role = body.Roles[0]
	}
	for _, permission := range who.Grant.Permissions() {
		body.Permissions = append(body.Permissions, permission.String())
	}
	if who.Org != "" {
		var err error
		if body.AssignableRoles, err = g.auth.AssignableRoles(c.Request.Context()); err != nil {
			g.abort(c, err)
			return
		}
	}
	c.Header("Cache-Control", "no-store")
	c.JSON(http.StatusOK, body)
}

// TemplateFuncs returns two functions for html/template, which take the
// [rbackit.Caller] that the handler passes in:
//
//	{{if can .Caller "members" "create"}}<button>Invite</button>{{end}}
//	{{if canSome .Caller "templates" "create"}}…{{end}}
//
// can is [rbackit.Caller.Can]. canSome is also true within a scope, as
// [Guard.Require] is.
func TemplateFuncs() template.FuncMap {
	return template.FuncMap{
		"can": rbackit.Caller.Can,
		"canSome": func(caller rbackit.Caller, resource, action string) bool {
			for _, scope := range policy.Scopes {
				if caller.Can(resource, action+":"+scope.Name()) {
					return true
				}
			}
			return caller.Can(resource, action)
		},
	}
}
