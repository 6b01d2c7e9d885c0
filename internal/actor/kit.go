package actor

import (
	"context"
	"sync"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
)

// Names of GORM plugins. Through them the store and the scoping plugin of one
// database find each other, though neither imports the other.
const (
	StorePlugin = "rbackit:store"  // implements KitSource
	ScopePlugin = "rbackit:scoper" // implements Models
)

// Kit is what the scoping plugin needs of an Auth.
type Kit interface {
	// Audit logs the event and queues it for the store. It never blocks on SQL.
	Audit(event audit.Event)
	// Lookup returns user as an actor in org, by their stored roles. Its Org is
	// empty if they may not enter.
	Lookup(ctx context.Context, user, org string) (Actor, error)
}

// KitSource gives the Auth that uses a store, or nil if there is none yet.
type KitSource interface{ Kit() Kit }

// Models describes the models that a scoping plugin has met.
type Models interface {
	// Scopes returns the scopes that every model of resource can enforce, and
	// whether the resource has a model at all.
	Scopes(resource string) (enforced policy.Reach, known bool)
}

// Declared is the Models of the whole process. It serves an Auth whose store
// shares no database with a plugin.
var Declared declared

type declared struct{ scopes sync.Map }

// Add records a model of resource that enforces the given scopes.
func (d *declared) Add(resource string, enforced policy.Reach) { d.scopes.Store(resource, enforced) }

// Scopes implements Models.
func (d *declared) Scopes(resource string) (policy.Reach, bool) {
	value, known := d.scopes.Load(resource)
	enforced, _ := value.(policy.Reach)
	return enforced, known
}
