package middleware

import (
	"html/template"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/internal/httpauth"
)

// Me is a handler, and its own guard, that tells a front end who the caller is
// and what they may do. It answers 403 if the request names an org that the
// user is not in.
func (g *Guard) Me(c *gin.Context) {
	if g.check(c, g.gate.Guard(httpauth.Me)); c.IsAborted() {
		return
	}
	body, err := g.gate.Me(c.Request.Context())
	if err != nil {
		g.abort(c, err)
		return
	}
	c.Header("Cache-Control", "no-store")
	c.JSON(http.StatusOK, body)
}

// TemplateFuncs returns functions for html/template, which take the
// [rbackit.Caller] that the handler passes in:
//
//	{{if can .Caller "members" "create"}}<button>Invite</button>{{end}}
//	{{if canSome .Caller "templates" "create"}}…{{end}}
//
// can is [rbackit.Caller.Can]. canSome is also true if the caller has the
// permission on some rows only, as [Guard.Require] is. planFor is [rbackit.Caller.PlanFor].
func TemplateFuncs() template.FuncMap { return httpauth.TemplateFuncs() }
