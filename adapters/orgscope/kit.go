package orgscope

import (
	"context"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/grants"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/scoping"
)

// This file has what an Auth and its store ask of the plugin.

// Name implements gorm.Plugin. An installation is among GORM's plugins only to be found there.
func (*installation) Name() string { return scoping.PluginName }

// Initialize implements gorm.Plugin. It does nothing, since gorm.Open may or may not call it again.
func (*installation) Initialize(*gorm.DB) error { return nil }

// Schema implements scoping.Models.
func (in *installation) Schema() *policy.Schema { return in.Catalog.Policy }

// GrantTables implements scoping.Models.
func (in *installation) GrantTables() (tables []scoping.GrantTable) {
	for _, t := range in.Catalog.Tables {
		if t.Grant == nil || t.Grant.User == nil || in.mistakes != nil {
			continue
		}
		writer := func() predicate.Writer {
			return predicate.Writer{Statement: &gorm.Statement{DB: in.Root}, Dialect: in.Dialect}
		}
		w, live, on := writer(), writer(), t.Grant.On
		org := w.OrgOf(predicate.Of(t))
		live.Condition(predicate.Live(t.Live), predicate.Of(t))
		tables = append(tables, scoping.GrantTable{
			Table: w.Quote(t.Name), Holder: w.Quote(t.Grant.User.Name), HolderKind: t.Grant.User.Kind(), OrgOf: w.SQL.String(), OrgKind: org.Kind(),
			Resource: on.Target.Resource, Role: w.Quote(t.Grant.Role.Name), Live: in.Root.Explain(live.SQL.String(), live.Vars...),
			Row: w.Quote(on.From[0]), RowKind: (&catalog.Column{Type: t.Fields[on.From[0]].IndirectFieldType}).Kind(),
		})
	}
	return tables
}

// MayGiveTeams implements scoping.TeamGrants.
func (in *installation) MayGiveTeams(ctx context.Context, giver *actor.Actor, teams []string) error {
	db := in.Root.Session(&gorm.Session{NewDB: true, Context: actor.With(ctx, *giver)})
	if store, ok := in.Root.Plugins[scoping.StoreName].(interface {
		Tx(context.Context) *gorm.DB
	}); ok && store.Tx(ctx) != nil {
		db.Statement.ConnPool = store.Tx(ctx).Statement.ConnPool
	}
	return grants.MayGiveTeams(in.Open(db), teams)
}

// Check implements scoping.Checker.
func (in *installation) Check(ctx context.Context) error {
	if in.Security == nil || in.mistakes != nil {
		return in.mistakes
	}
	return in.Security.Check(ctx, in.Root.ConnPool, in.Catalog)
}

// pluginModels is what an Auth sees of a Plugin that its Config names.
type pluginModels struct{ plugin *Plugin }

func (m pluginModels) Schema() *policy.Schema {
	if in := m.plugin.first.Load(); in != nil {
		return in.Schema()
	}
	return nil
}

// GrantTables lists none, since the plugin's database need not be the store's.
func (pluginModels) GrantTables() []scoping.GrantTable { return nil }

// MayGiveTeams implements scoping.TeamGrants.
func (m pluginModels) MayGiveTeams(ctx context.Context, giver *actor.Actor, teams []string) error {
	if in := m.plugin.first.Load(); in != nil {
		return in.MayGiveTeams(ctx, giver, teams)
	}
	return nil
}

// Check implements scoping.Checker.
func (m pluginModels) Check(ctx context.Context) error {
	if in := m.plugin.first.Load(); in != nil {
		return in.Check(ctx)
	}
	return nil
}
