package main

import (
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// Project is open to the org's members if it is public, and otherwise only to
// those who have a role on it.
type Project struct {
	demo.Row
	OrgID   string          `json:"-" gorm:"size:100;index"`
	Name    string          `json:"name" gorm:"size:100"`
	Public  bool            `json:"public"`
	Members []ProjectMember `json:"-"`
	Actions []string        `json:"actions,omitzero" gorm:"-"`
}

// ProjectMember is a role on one project. Writing one is granting, which the plugin checks.
type ProjectMember struct {
	demo.Row
	ProjectID string     `json:"projectId" gorm:"size:36;uniqueIndex:idx_project_members_pair,priority:2;index" rbackit:"grant"`
	UserID    string     `json:"userId" gorm:"size:90;uniqueIndex:idx_project_members_pair,priority:1" rbackit:"holder"`
	Role      string     `json:"role" gorm:"size:40" rbackit:"role"`
	ExpiresAt *time.Time `json:"expiresAt" rbackit:"expires"`
}

// Ended reports whether the role has expired. The row stays, and gives nothing.
func (m ProjectMember) Ended() bool { return m.ExpiresAt != nil && !m.ExpiresAt.After(time.Now()) }

// Issue is in a project, so the roles on that project hold on it.
type Issue struct {
	demo.Row
	OrgID     string   `json:"-" gorm:"size:100;index"`
	ProjectID string   `json:"projectId" gorm:"size:36;index" rbackit:"in"`
	Project   *Project `json:"-"`
	Title     string   `json:"title" gorm:"size:200"`
	State     string   `json:"state" gorm:"size:10"`
	// Cost is nil for whoever lacks issues:cost there, and only the approve route sets ApprovedBy.
	Cost       *int64   `json:"cost" rbackit:"read:cost"`
	ApprovedBy *string  `json:"approvedBy" gorm:"size:36" rbackit:"write:approve"`
	Actions    []string `json:"actions,omitzero" gorm:"-"`
}

// Comment is in an issue, and takes its org from there.
type Comment struct {
	demo.Row
	IssueID  string   `json:"issueId" gorm:"size:36;index" rbackit:"in"`
	AuthorID string   `json:"authorId" gorm:"size:36" rbackit:"owner"`
	Body     string   `json:"body" gorm:"size:4000"`
	Actions  []string `json:"actions,omitzero" gorm:"-"`
}

var models = []any{&Project{}, &ProjectMember{}, &Issue{}, &Comment{}}

// scoping defines the scopes "public" and "open", which policy.csv names.
func scoping() *orgscope.Plugin {
	return orgscope.New(models...).Shared(demo.Models...).
		Scope(&Project{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.public = ?", row, true)
		}).
		Scope(&Comment{}, "open", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.issue_id IN (SELECT id FROM issues WHERE state = 'open')", row)
		})
}

// A row has the actions that the caller may take on it, for a page's controls.
type row[T any] interface {
	*T
	actions() (asked []string, allowed *[]string)
}

func (p *Project) actions() ([]string, *[]string) {
	return []string{
		"update", "delete", "issues:create",
		"project_members:read", "project_members:create", "project_members:update", "project_members:delete",
	}, &p.Actions
}

func (i *Issue) actions() ([]string, *[]string) {
	return []string{"update", "cost", "approve", "comments:create"}, &i.Actions
}

func (c *Comment) actions() ([]string, *[]string) { return []string{"update"}, &c.Actions }
