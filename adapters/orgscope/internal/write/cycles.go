package write

import (
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// checkCycles refuses to put a row in itself. It locks the rows above those that moved, so that two moves cannot close a cycle between them.
func (w *write) checkCycles() error {
	t, k := w.table, w.table.Nested
	if k == nil || w.target.IsShard {
		return nil
	}
	from, to := k.Whole()
	idOf := func(row session.Row, columns []string) string {
		if w.Dialect == sqltext.MySQL {
			return strings.ToLower(strings.TrimRight(row.ID(columns), " "))
		}
		return row.ID(columns)
	}
	rows, placed := map[string]session.Row{}, map[string]bool{}
	for _, c := range w.changes {
		rows[idOf(c.after, to)], placed[idOf(c.after, to)] = c.after, w.differs(c, from...) || w.differs(c, to...)
	}
	var climbing []session.Row
	if slices.ContainsFunc(w.changes, w.moves) {
		climbing = afters(w.changes)
	}
	// The walk may miss a move that was just committed, which the locked rows then show.
	for asked := map[string]bool{}; ; {
		climbing = slices.DeleteFunc(climbing, func(row session.Row) bool {
			id := idOf(row, from)
			known := w.isBlank(row, k) || rows[id].Exists() || asked[id]
			asked[id] = true
			return known
		})
		if len(climbing) == 0 {
			break
		}
		parents := slices.Concat(session.Keys(climbing, k.From)...)
		above, err := w.Select(session.Query{Source: w.source(), Columns: k.To, Where: w.Rules.Above(k, parents)})
		if err != nil {
			return err
		}
		keys := slices.Concat(session.Keys(above, k.To), session.Keys(climbing, k.From))
		q := session.Query{Source: w.source(), Columns: catalog.Union(from, to), By: k.To, Keys: keys, Where: w.Rules.Tenant(t, predicate.Read), Lock: session.Share}
		if climbing, err = w.Select(q); err != nil {
			return err
		}
		for _, row := range climbing {
			rows[idOf(row, to)] = row
		}
	}
	// Follow each placed row up. A walk that comes back to itself has found a cycle.
	walkOf := map[string]string{}
	for start := range placed {
		id := start
		for ; rows[id].Exists() && walkOf[id] == ""; id = idOf(rows[id], from) {
			walkOf[id] = "from " + start
		}
		for at := id; walkOf[id] == "from "+start; {
			if placed[at] {
				return rbackit.ErrConflict.WithMessage("A record cannot be put inside itself")
			}
			if at = idOf(rows[at], from); at == id {
				break
			}
		}
	}
	return nil
}
