package httpauth

import (
	"context"
	"html/template"
	"maps"
	"slices"
	"time"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

// MeBody is documented in docs/frontend.md.
type MeBody struct {
	UserID            string    `json:"userId"`
	Email             string    `json:"email"`
	OrgID             string    `json:"orgId"`
	DefaultOrgID      string    `json:"defaultOrgId"`
	Role              string    `json:"role"`
	Roles             []string  `json:"roles"`
	Teams             []string  `json:"teams"`
	Permissions       []string  `json:"permissions"`
	AssignableRoles   []string  `json:"assignableRoles"`
	RoleChanged       bool      `json:"roleChanged"`
	CallerTag         string    `json:"callerTag"`
	RowPermissions    []string  `json:"rowPermissions"`
	Plan              string    `json:"plan"`
	LockedPermissions []string  `json:"lockedPermissions"`
	Service           bool      `json:"service,omitempty"`
	Via               string    `json:"via,omitempty"`
	Expires           time.Time `json:"expiresAt,omitzero"`
}

// Me describes the caller of ctx, whom a Me guard has admitted.
func (g *Gate) Me(ctx context.Context) (body MeBody, err error) {
	who := actor.From(ctx)
	body = MeBody{
		UserID: who.User, Email: who.Email, OrgID: who.Org, DefaultOrgID: who.TokenOrg, RoleChanged: who.Outdated,
		Roles: append([]string{}, who.Rights.Names()...), Teams: append([]string{}, who.Teams...),
		Permissions: []string{}, AssignableRoles: []string{}, CallerTag: rbackit.CallerFrom(ctx).Tag(),
		RowPermissions: rowPermissions(who.Rights, g.engine.Schema()), Via: who.Via, Expires: who.Expires,
		Plan: who.Rights.Plan(), LockedPermissions: []string{}, Service: who.Service,
	}
	if !who.Ends.IsZero() && (body.Expires.IsZero() || who.Ends.Before(body.Expires)) {
		body.Expires = who.Ends
	}
	if len(body.Roles) > 0 {
		body.Role = body.Roles[0]
	}
	for _, permission := range who.Rights.Permissions() {
		body.Permissions = append(body.Permissions, permission.String())
	}
	for _, permission := range who.Rights.With(g.engine.Schema()).Locked() {
		body.LockedPermissions = append(body.LockedPermissions, permission.String())
	}
	if who.Org != "" {
		body.AssignableRoles, err = g.auth.AssignableRoles(ctx)
	}
	return body, err
}

// rowPermissions lists what a role on a row could give beyond the caller's org roles.
func rowPermissions(rights *policy.Rights, schema *policy.Schema) []string {
	listed := []string{}
	if rights == nil || !slices.ContainsFunc(slices.Collect(maps.Values(schema.Resources)), func(r policy.Resource) bool { return r.Grants }) {
		return listed
	}
	rights = rights.With(schema)
	for _, permission := range rights.Policy().Named(nil) {
		if access := rights.Access(permission.Resource, permission.Action); !access.Org.All && len(access.RowRoles) > 0 {
			listed = append(listed, permission.String())
		}
	}
	return listed
}

// TemplateFuncs returns can and canSome.
func TemplateFuncs() template.FuncMap {
	return template.FuncMap{"can": rbackit.Caller.Can, "canSome": rbackit.Caller.CanSome, "planFor": rbackit.Caller.PlanFor}
}
