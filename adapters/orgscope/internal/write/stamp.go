package write

import (
	"slices"

	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
)

// Stamp fills the org and the owner in before the model's hooks and associations look at them. What is written does not depend on it.
func Stamp(s *session.Session) {
	t, stmt := tableOf(s), s.DB.Statement
	if t == nil {
		return
	}
	pinned, id := s.Pinned(t)
	owner, owned := newOwner(s, t)
	_, upserts := stmt.Clauses["ON CONFLICT"]
	for _, row := range structs(stmt) {
		// An upsert may find a row that is another's, or every org's.
		mayExist := upserts && slices.ContainsFunc(t.UniqueKeys, func(key []string) bool {
			return slices.ContainsFunc(key, func(column string) bool { return !isZero(stmt, row, column) })
		})
		if pinned != nil && (!mayExist || !t.Global) {
			if value, fits := pinned.Value(id); fits {
				fill(s.DB, row, pinned.Name, value)
			}
		}
		if conflict, _ := stmt.Clauses["ON CONFLICT"].Expression.(clause.OnConflict); owned && !mayExist && (len(conflict.Columns) == 0 || slices.Contains(t.Primary, conflict.Columns[0].Name)) {
			fill(s.DB, row, t.Owner().Name, owner)
		}
	}
}

// CompleteKeys fills the org in where a struct has the rest of its primary key. GORM would look for, or link to, a blank org.
func CompleteKeys(s *session.Session) {
	t, stmt := tableOf(s), s.DB.Statement
	if t == nil || len(t.Primary) < 2 {
		return
	}
	pinned, id := s.Pinned(t)
	if pinned == nil || !slices.Contains(t.Primary, pinned.Name) {
		return
	}
	for _, row := range structs(stmt) {
		named := slices.ContainsFunc(t.Primary, func(column string) bool { return !isZero(stmt, row, column) })
		if value, fits := pinned.Value(id); named && fits {
			fill(s.DB, row, pinned.Name, value)
		}
	}
}
