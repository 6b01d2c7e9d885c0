package web

import (
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
)

// scopeWords end a sentence about a permission that holds on some rows only.
var scopeWords = []struct{ scope, words string }{
	{"assigned", "that are assigned to you, and stay so"},
	{"team", "of your own team"},
	{"own", "of your own"},
}

// Explain gives a reason to a refusal that has none. It speaks only of the
// route's guards and of the caller's own roles, so it gives nothing away.
func (s *Site) Explain(c *gin.Context, err *rbackit.Error) {
	if err.Message == rbackit.ErrForbidden.Message {
		err.Message = reason(rbackit.CallerFrom(c), s.guards[c.Request.Method+" "+c.FullPath()])
	}
}

func reason(caller rbackit.Caller, guards []string) string {
	yours := "; your role is " + strings.Join(caller.Roles, ", ")
	switch {
	case caller.Via != "" || caller.Only != nil:
		return "This key or token is limited to less than this needs"
	case len(caller.Roles) == 0:
		yours = "; you have no role here"
	}
	// If every guard has admitted the caller, it was a row that refused.
	onRow := "Your roles do not allow all that this would change"
	for _, guard := range guards {
		switch kind, demand, _ := strings.Cut(guard, ":"); kind {
		case "member", "any-org":
			if caller.Org == "" {
				return "You need to be a member of an org"
			}
		case "role":
			if roles := strings.Split(demand, "|"); !caller.HasAnyRole(roles...) {
				return "You need the role " + strings.Join(roles, " or ") + yours
			}
		case "permission":
			resource, action, _ := strings.Cut(demand, ":")
			if !caller.CanSome(resource, action) {
				return "You need the permission " + demand + yours
			}
			if !caller.Can(resource, action) {
				onRow = limit(caller, resource, action)
			}
		}
	}
	return onRow
}

func limit(caller rbackit.Caller, resource, action string) string {
	for _, s := range scopeWords {
		if caller.Can(resource, action+":"+s.scope) {
			return "You may " + action + " only " + resource + " " + s.words
		}
	}
	return LacksHere(resource + ":" + action).Message
}

// LacksHere is the refusal of a caller who has a permission on other rows at most.
func LacksHere(permission string) *rbackit.Error {
	return rbackit.ErrForbidden.WithMessage("None of your roles gives you the permission '" + permission + "' here")
}
