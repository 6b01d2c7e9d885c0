package write

import (
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/scoping"
)

// memberColumns lists the columns of the table that say who holds which role in an org, unless the caller is a job.
func (w *write) memberColumns() (columns []string) {
	if w.Actor != nil && !w.Is(actor.User) {
		return nil
	}
	for _, table := range w.memberTables() {
		columns = catalog.Union(columns, table.Columns, w.table.LiveColumns())
	}
	return columns
}

func (w *write) memberTables() (tables []scoping.MemberTable) {
	if store, ok := w.Root.Plugins[scoping.StoreName].(scoping.MemberTables); ok {
		for _, table := range store.MemberTables() {
			if w.Catalog.Find(catalog.NameOf(table.Name)) == w.table && !w.target.IsShard {
				tables = append(tables, table)
			}
		}
	}
	return tables
}

func (w *write) protectsNewRows() bool {
	return slices.ContainsFunc(w.memberTables(), func(t scoping.MemberTable) bool { return t.HoldsRoles })
}

func (w *write) membersOnly() error {
	return &session.Denial{Refusal: rbackit.ErrForbidden, Permission: "members:update", Table: w.table.Name,
		Detail: "only the member calls of rbackit.Auth, and jobs, give a role or change the primary owner in " + w.table.Name}
}
