// Package cache remembers what users hold in orgs, within a bound, and forgets
// it when told that an org changed.
//
// Forgetting is a counter, not a search: each org maps to one of a fixed number
// of versions, and an entry counts only while it has the current one. A load
// reads the version before it reads the store, so one that races with a change
// stores an entry that is already out of date.
package cache

import (
	"context"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

const loadTimeout = 5 * time.Second

// Key is a user in an org. Either may be empty.
type Key struct{ Org, User string }

// Cache holds up to a fixed number of values. Reading takes no lock.
type Cache[V any] struct {
	table    atomic.Pointer[table[V]]
	versions *Versions
	limit    int
	valuable func(*V) bool
	loads    singleflight.Group
	writing  sync.Mutex
}

// New returns a cache that, when full, drops values that are not valuable first.
func New[V any](versions *Versions, limit int, valuable func(*V) bool) *Cache[V] {
	c := &Cache[V]{versions: versions, limit: limit, valuable: valuable}
	c.table.Store(newTable[V](nil))
	return c
}

// Get returns the value of key if it is current, or nil. Do not change it.
func (c *Cache[V]) Get(key Key) *V {
	value, _ := c.GetWithMemo(key)
	return value
}

// GetWithMemo is Get, and also returns the Memo that is forgotten with the value.
func (c *Cache[V]) GetWithMemo(key Key) (*V, *Memo) {
	hash, stripe := hashOf(key)
	if _, e := c.table.Load().find(hash, key); e != nil && e.version == c.versions.current(stripe) {
		return &e.value, &e.memo
	}
	return nil, nil
}

// Len counts the entries, current or not.
func (c *Cache[V]) Len() int { return int(c.table.Load().count.Load()) }

// Load calls load and remembers its value. Concurrent calls for a key share one
// load, which therefore runs under a context of its own.
func (c *Cache[V]) Load(ctx context.Context, key Key, load func(context.Context) (V, error)) (V, error) {
	version := c.versions.current(stripeOf(key.Org))
	loadAlone := func() (V, error) {
		own, cancel := context.WithTimeout(context.Background(), loadTimeout)
		defer cancel()
		return load(own)
	}
	if c.versions.holds(key) {
		return loadAlone()
	}
	flight := key.Org + "\x00" + key.User + "\x00" + strconv.FormatUint(uint64(version), 36)
	done := c.loads.DoChan(flight, func() (any, error) {
		if value := c.Get(key); value != nil {
			return *value, nil
		}
		value, err := loadAlone()
		if err == nil {
			c.store(key, version, value)
		}
		return value, err
	})
	select {
	case result := <-done:
		value, _ := result.Val.(V)
		return value, result.Err
	case <-ctx.Done():
		var none V
		return none, ctx.Err()
	}
}

func (c *Cache[V]) store(key Key, version uint32, value V) {
	hash, _ := hashOf(key)
	c.writing.Lock()
	defer c.writing.Unlock()
	t := c.table.Load()
	if _, old := t.find(hash, key); old == nil && (t.crowded() || c.Len() >= c.limit) {
		t = newTable(c.survivors(t))
		c.table.Store(t)
	}
	t.put(hash, key, newEntry(hash, key, version, value))
}

// survivors leaves out what is no longer current. From a full cache it also
// drops an eighth, so that the cost of a new table is spread over many loads.
func (c *Cache[V]) survivors(t *table[V]) []*entry[V] {
	full := c.Len() >= c.limit
	var kept []*entry[V]
	for i := range t.slots {
		e := t.slots[i].Load()
		if e == nil {
			continue
		}
		if _, stripe := e.hash(); e.version == c.versions.current(stripe) && (!full || c.valuable(&e.value)) {
			kept = append(kept, e)
		}
	}
	if room := c.limit - c.limit/8 - 1; full && len(kept) > room {
		rand.Shuffle(len(kept), func(i, j int) { kept[i], kept[j] = kept[j], kept[i] })
		kept = kept[:room]
	}
	return kept
}
