package engine

import (
	"maps"
	"slices"
	"sync"

	"github.com/rbackit/rbackit/internal/cache"
)

// watchers are the open watches, and which of them are due for a check. One is
// due only after a change that may concern it, so an idle one costs nothing.
type watchers struct {
	mu    sync.Mutex
	byOrg map[string]map[string]map[*watch]bool // and then by user, who is empty for a job or a service
	// changes are the users and orgs that have changed. They go before the
	// round, which is what is left of a check of all watches.
	changes map[cache.Key]bool
	round   []cache.Key
}

func newWatchers() *watchers {
	return &watchers{byOrg: map[string]map[string]map[*watch]bool{}, changes: map[cache.Key]bool{}}
}

// add makes w due, since its context may be older than the last change.
func (all *watchers) add(key cache.Key, w *watch) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byOrg[key.Org] == nil {
		all.byOrg[key.Org] = map[string]map[*watch]bool{}
	}
	if all.byOrg[key.Org][key.User] == nil {
		all.byOrg[key.Org][key.User] = map[*watch]bool{}
	}
	all.byOrg[key.Org][key.User][w] = true
	all.round = append(all.round, key)
}

func (all *watchers) remove(key cache.Key, w *watch) {
	all.mu.Lock()
	defer all.mu.Unlock()
	users := all.byOrg[key.Org]
	if delete(users[key.User], w); len(users[key.User]) == 0 {
		delete(users, key.User)
	}
	if len(users) == 0 {
		delete(all.byOrg, key.Org)
	}
}

// changed makes the watches due that key stands for, as in cache.Key.
func (all *watchers) changed(key cache.Key) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.byOrg) > 0 {
		all.changes[key] = true
	}
}

// retry makes the watches of exactly these keys due again.
func (all *watchers) retry(keys []cache.Key) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.round = append(all.round, keys...)
}

// takeDue returns the watches that changes concern, and then those of up to n keys of the round.
func (all *watchers) takeDue(n int) (due map[cache.Key][]*watch, more bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	due = map[cache.Key][]*watch{}
	take := func(key cache.Key) {
		if watches := all.byOrg[key.Org][key.User]; watches != nil {
			due[key] = slices.Collect(maps.Keys(watches))
		}
	}
	for key := range all.changes {
		switch {
		case key == cache.Key{}:
			all.round = all.keys()
		case key.User == "":
			for user := range all.byOrg[key.Org] {
				take(cache.Key{Org: key.Org, User: user})
			}
		case key.Org == "":
			for org := range all.byOrg {
				take(cache.Key{Org: org, User: key.User})
			}
		default:
			take(key)
		}
	}
	clear(all.changes)
	n = min(n, len(all.round))
	for _, key := range all.round[:n] {
		take(key)
	}
	if all.round = all.round[n:]; len(all.round) == 0 {
		all.round = nil
	}
	return due, all.round != nil
}

// keys lists those of one org together, so that its members can be read together.
func (all *watchers) keys() (keys []cache.Key) {
	for org, users := range all.byOrg {
		for user := range users {
			keys = append(keys, cache.Key{Org: org, User: user})
		}
	}
	return keys
}

func (all *watchers) endAll(cause error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, key := range all.keys() {
		for w := range all.byOrg[key.Org][key.User] {
			w.end(cause) // it is removed in a goroutine of its own
		}
	}
}
