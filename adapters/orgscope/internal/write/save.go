package write

import (
	"runtime"
	"sync"
	"weak"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
)

// A Save that updates no row goes on to an upsert without hooks, since its update has run them all, those
// of its associations too. The plugin keeps that update from saving associations, so their hooks are still due.

// hooksDue holds such calls. The list of selected columns is all that GORM lets the two statements share.
var hooksDue sync.Map

// leaveAssociationsToUpsert takes the associations out of the update of a Save.
func leaveAssociationsToUpsert(stmt *gorm.Statement) {
	stmt.Omits = append([]string{clause.Associations}, stmt.Omits...)
	if !stmt.SkipHooks {
		call := weak.Make(&stmt.Selects[0])
		hooksDue.Store(call, true)
		runtime.AddCleanup(&stmt.Selects[0], hooksDue.Delete, any(call))
	}
}

// WithDueHooks wraps a callback that saves the associations of a create.
func WithDueHooks(next func(*gorm.DB)) func(*gorm.DB) {
	return func(db *gorm.DB) {
		if stmt := db.Statement; stmt.SkipHooks && len(stmt.Selects) == 1 {
			if _, due := hooksDue.Load(weak.Make(&stmt.Selects[0])); due {
				stmt.SkipHooks = false
				defer func() { stmt.SkipHooks = true }()
			}
		}
		next(db)
	}
}
