package read

import (
	"slices"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// maxMisses is the most keys of one statement that are looked up.
const maxMisses = 100

// Misses reports, at little cost, whether a statement that found some rows may have asked for more by their keys.
func (st *Statement) Misses(found int64) bool {
	return st.Main != nil && len(st.Main.Tables) > 0 && !st.origin.options.Quiet &&
		(found == 0 && len(st.Main.Equals) > 0 || slices.ContainsFunc(st.Main.Equals, func(e sqltext.Equality) bool { return len(e.Values) > 1 || !e.Required }))
}

// AuditMiss follows a statement that found some rows. If it asked for more by their
// keys, AuditMiss looks for those in other orgs, and records each that is there.
func (st *Statement) AuditMiss(action string, found int64) {
	s := st.session
	if !st.Misses(found) || s.Is(actor.AllOrgs) {
		return
	}
	mention := st.Main.Tables[0]
	t := st.Of(mention)
	if !t.Scoped() || t.Table.Private || len(t.Table.Primary) == 0 {
		return
	}
	key := t.Table.Primary
	asked := make([][]any, len(key))
	for _, e := range st.Main.Equals {
		if i := slices.Index(key, t.Table.ColumnNamed(e.Name)); i >= 0 && (e.Table == "" || e.Table == mention.Called) {
			asked[i] = append(asked[i], st.valuesOf(t.Table, key[i], e.Values)...)
		}
	}
	n := len(slices.MinFunc(asked, func(a, b []any) int { return len(a) - len(b) }))
	if int64(n) <= found {
		return
	}
	q := session.Query{Source: t.Source, Columns: key, WithOrg: true, By: key, Keys: make([][]any, min(n, maxMisses))}
	for i := range q.Keys {
		for _, values := range asked {
			q.Keys[i] = append(q.Keys[i], values[i])
		}
	}
	q.Source.Sole = false
	q.Test("ours", t.Rules.InOrg(t.Table))
	// A failed look-up is in GORM's log. It must not make this miss look unlike another.
	rows, _ := s.Select(q)
	for _, row := range rows {
		if !row.Meets("ours") {
			s.AuditAttempt(t.Table, action, row, key)
		}
	}
}
