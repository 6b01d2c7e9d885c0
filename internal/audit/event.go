// Package audit defines the audit event and carries it to the log and the store.
package audit

import "time"

// The event types. They are stored, so they never change.
const (
	AuthorizationFailed = "AUTHORIZATION_FAILED"
	CrossTenantAttempt  = "CROSS_TENANT_ACCESS_ATTEMPT"
	AllOrgsAccess       = "ALL_ORGS_ACCESS"
	GlobalRoleUsed      = "GLOBAL_ROLE_USED"
	UserRuleUsed        = "USER_RULE_USED"
	PersonalRowsCounted = "PERSONAL_ROWS_COUNTED"
	PersonalRowsErased  = "PERSONAL_ROWS_ERASED"
	OrgCreated          = "ORG_CREATED"
	OrgTransferred      = "ORG_TRANSFERRED"
	OrgDeleted          = "ORG_DELETED"
	OrgPlanSet          = "ORG_PLAN_SET"
	OrgExported         = "ORG_EXPORTED"
	OrgErased           = "ORG_ERASED"
	MemberAdded         = "MEMBER_ADDED"
	MemberChanged       = "MEMBER_CHANGED"
	MemberRemoved       = "MEMBER_REMOVED"
	MemberExpired       = "MEMBER_EXPIRED"
	InvitationCreated   = "INVITATION_CREATED"
	InvitationWithdrawn = "INVITATION_WITHDRAWN"
	InvitationAccepted  = "INVITATION_ACCEPTED"
	RowRoleGranted      = "ROW_ROLE_GRANTED"
	RowRoleRemoved      = "ROW_ROLE_REMOVED"
	RoleSaved           = "ROLE_SAVED"
	RoleDeleted         = "ROLE_DELETED"
	PolicyApplied       = "POLICY_APPLIED"
	PolicyRejected      = "POLICY_REJECTED"
	EventsErased        = "EVENTS_ERASED"
	EventsDropped       = "EVENTS_DROPPED"
)

// Types lists the event types.
var Types = []string{
	AuthorizationFailed, CrossTenantAttempt, AllOrgsAccess, GlobalRoleUsed, UserRuleUsed, PersonalRowsCounted, PersonalRowsErased,
	OrgCreated, OrgTransferred, OrgDeleted, OrgPlanSet, OrgExported, OrgErased, MemberAdded, MemberChanged, MemberRemoved, MemberExpired,
	InvitationCreated, InvitationWithdrawn, InvitationAccepted, RowRoleGranted, RowRoleRemoved, RoleSaved, RoleDeleted,
	PolicyApplied, PolicyRejected, EventsErased, EventsDropped,
}

// MaxDetail and MaxField are the most bytes of Detail and of any other text
// field. Clean enforces them.
const (
	MaxDetail = 8000
	MaxField  = 255
)

// Event is one entry of the audit trail.
type Event struct {
	ID       int64 // set by the store
	Type     string
	Time     time.Time
	Org      string // whose trail it is in; empty for the operator's alone
	User     string // who acted
	Via      string // what acted for User, if they did not act themselves
	Role     string
	Action   string
	Endpoint string
	IP       string
	Target   string // the member, role or table that was acted on
	Detail   string

	// A cross-tenant attempt has these, and Org is ResourceOrg.
	ResourceID  string
	UserOrg     string
	ResourceOrg string

	// Outsider marks a user who is not in Org. Org's members are shown nothing
	// that identifies them.
	Outsider bool
}

// Filter selects events. An empty field matches all.
type Filter struct {
	Org, Type, User string
	Since, Until    time.Time // Since <= Time < Until
	NoOutsiders     bool
	Limit, Offset   int
	// Before, if it has an ID, selects the events that are listed after it.
	Before Event
}
