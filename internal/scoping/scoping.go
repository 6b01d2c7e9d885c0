// Package scoping is what the kit, the store and a scoping plugin know of each
// other, since none of them imports another.
package scoping

import (
	"context"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

// The names under which the store and the scoping plugin of one database find
// each other among GORM's plugins.
const (
	StoreName  = "rbackit:store"  // implements KitSource
	PluginName = "rbackit:scoper" // implements Models
)

// AfterRows names a GORM setting that the plugin may leave on a query of the
// store's. It is a func(), to be called once the query's rows are closed.
const AfterRows = "rbackit:after_rows"

// KitSource gives the Auth that uses a store, or nil if there is none.
type KitSource interface{ Kit() actor.Kit }

// Models describes the models of a scoping plugin.
type Models interface {
	// Schema returns nil until the plugin is in use, and the same pointer from then on.
	Schema() *policy.Schema
	// GrantTables lists the tables that hold roles on rows.
	GrantTables() []GrantTable
}

// Checker is Models that have a start-up check of their own.
type Checker interface {
	Check(ctx context.Context) error
}

// ZoneKeeper is Models that keep a time zone among the store's settings, and so must hear when those are there.
type ZoneKeeper interface {
	AgreeOnZone(ctx context.Context) error
}

// MemberTables is a store that keeps who holds which role in tables of the app's.
type MemberTables interface{ MemberTables() []MemberTable }

// A MemberTable names the columns that only the member calls and jobs may change.
type MemberTable struct {
	Name    string
	Columns []string
	// HoldsRoles is set if a new row gives a role. Otherwise the rows are orgs, with their primary owners.
	HoldsRoles bool
}

// EveryRow is the mode of row security in which a statement sees all rows.
const EveryRow = "everything"

// TeamGrants is Models that know what a team holds on rows.
type TeamGrants interface {
	// MayGiveTeams returns the refusal if giver could not give the row roles that
	// these teams hold. giver has their stored roles, on the org's plan. ctx has
	// the store's transaction, which the
	// plugin named StoreName gives by its method Tx(context.Context) *gorm.DB.
	MayGiveTeams(ctx context.Context, giver *actor.Actor, teams []string) error
}

// GrantTable tells a store how to delete and audit the grants of a member who leaves.
type GrantTable struct {
	// Table and Holder are quoted SQL names. Holder is the column with the user's id.
	Table  string `json:"table"`
	Holder string `json:"holder"`
	// OrgOf is a SQL expression for the org of a row of Table. It is NULL if a row that would tell is gone.
	OrgOf string `json:"orgOf"`
	// HolderKind and OrgKind are "text", "integer", "uuid", or "binary" for a UUID in 16 bytes.
	HolderKind string `json:"holderKind"`
	OrgKind    string `json:"orgKind"`

	// The rest is for the audit trail. A table that an earlier release recorded has none of it.

	// Resource is that of the rows on which the roles are held.
	Resource string `json:"resource,omitempty"`
	// Role and Row are the quoted columns with the role's name and the row's id, whose kind is RowKind.
	Role    string `json:"role,omitempty"`
	Row     string `json:"row,omitempty"`
	RowKind string `json:"rowKind,omitempty"`
	// Live is the SQL condition for a grant not to be soft-deleted, if there is one.
	Live string `json:"live,omitempty"`
}

// Handle is embedded by the public plugin type. It carries the plugin's models
// to the root package without adding to the API.
type Handle struct{ m Models }

// NewHandle wraps m.
func NewHandle(m Models) Handle { return Handle{m} }

func (h Handle) models() Models { return h.m }

// Holder is a type that embeds a Handle.
type Holder interface{ models() Models }

// ModelsOf unwraps h.
func ModelsOf(h Holder) Models { return h.models() }
