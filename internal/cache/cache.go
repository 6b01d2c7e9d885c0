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
	"hash/maphash"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/puzpuzpuz/xsync/v4"
	"golang.org/x/sync/singleflight"
)

const (
	stripes     = 4096
	loadTimeout = 5 * time.Second
)

// Key is a user in an org. Either may be empty.
type Key struct{ Org, User string }

// Versions says which entries are current. Several caches can share it.
type Versions struct {
	seed    maphash.Seed
	epoch   atomic.Uint32
	stripes [stripes]atomic.Uint32
	aging   float64 // how far Age has come round the stripes

	mu   sync.Mutex
	held map[Key]int
}

// NewVersions returns versions under which every entry is current.
func NewVersions() *Versions { return &Versions{seed: maphash.MakeSeed(), held: map[Key]int{}} }

func (v *Versions) stripe(org string) uint32 { return uint32(maphash.String(v.seed, org) % stripes) }

func (v *Versions) current(stripe uint32) uint32 {
	return v.epoch.Load() + v.stripes[stripe%stripes].Load()
}

// Forget outdates the entries of org, or all entries if org is *.
func (v *Versions) Forget(org string) {
	if org == "*" {
		v.epoch.Add(1)
		return
	}
	v.stripes[v.stripe(org)].Add(1)
}

// Age outdates the given share of all entries, going on from where it stopped,
// so that they are not all reloaded at once. It is for one goroutine.
func (v *Versions) Age(share float64) {
	from := int(v.aging)
	v.aging += min(share, 1) * stripes
	for i := from; i < int(v.aging); i++ {
		v.stripes[i%stripes].Add(1)
	}
	if v.aging >= stripes {
		v.aging -= stripes
	}
}

// Hold stops the caching of a whole org, Key{Org: org}, or of a user in all
// orgs, Key{User: user}, until release is called. It is for a change whose
// commit the kit will not see at once.
func (v *Versions) Hold(key Key) (release func()) {
	step := func(n int) {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.held[key] += n; v.held[key] == 0 {
			delete(v.held, key)
		}
		if key.Org == "" {
			v.Forget("*")
		} else {
			v.Forget(key.Org)
		}
	}
	step(1)
	return func() { step(-1) }
}

func (v *Versions) holds(key Key) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.held[Key{Org: key.Org}] > 0 || v.held[Key{User: key.User}] > 0
}

type entry[V any] struct {
	value           V
	stripe, version uint32
}

// Cache holds up to a fixed number of values. Reading takes no lock.
type Cache[V any] struct {
	versions *Versions
	entries  *xsync.Map[Key, entry[V]]
	limit    int
	valuable func(V) bool
	loads    singleflight.Group
	evicting sync.Mutex
}

// New returns a cache that, when full, drops values that are not valuable first.
func New[V any](versions *Versions, limit int, valuable func(V) bool) *Cache[V] {
	return &Cache[V]{versions: versions, entries: xsync.NewMap[Key, entry[V]](), limit: limit, valuable: valuable}
}

// Get returns the value of key if it is current.
func (c *Cache[V]) Get(key Key) (V, bool) {
	e, ok := c.entries.Load(key)
	return e.value, ok && e.version == c.versions.current(e.stripe)
}

// Len counts the entries, current or not.
func (c *Cache[V]) Len() int { return c.entries.Size() }

// Load calls load and remembers its value. Concurrent calls for a key share one
// load, which therefore runs under a context of its own.
func (c *Cache[V]) Load(ctx context.Context, key Key, load func(context.Context) (V, error)) (V, error) {
	stripe := c.versions.stripe(key.Org)
	version := c.versions.current(stripe)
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
		if value, ok := c.Get(key); ok {
			return value, nil
		}
		value, err := loadAlone()
		if err == nil {
			c.store(key, entry[V]{value, stripe, version})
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

func (c *Cache[V]) store(key Key, e entry[V]) {
	// The copy keeps both ids side by side, and lets go of the request they came from.
	both := strings.Clone(key.Org + key.User)
	c.entries.Store(Key{both[:len(key.Org)], both[len(key.Org):]}, e)
	if c.Len() > c.limit {
		c.evict()
	}
}

// evict frees an eighth of the cache, so that its cost is spread over many loads.
func (c *Cache[V]) evict() {
	c.evicting.Lock()
	defer c.evicting.Unlock()
	if c.Len() <= c.limit {
		return
	}
	excess := c.Len() - (c.limit - c.limit/8)
	c.entries.Range(func(key Key, e entry[V]) bool {
		if e.version != c.versions.current(e.stripe) || !c.valuable(e.value) {
			c.entries.Delete(key)
			excess--
		}
		return true
	})
	// A new seed each time, or the same entries would always be the ones to go.
	seed, oneIn := maphash.MakeSeed(), uint64(max(1, c.Len()/max(1, 2*excess)))
	for excess > 0 && c.Len() > 0 {
		c.entries.Range(func(key Key, _ entry[V]) bool {
			if maphash.Comparable(seed, key)%oneIn == 0 {
				c.entries.Delete(key)
				excess--
			}
			return excess > 0
		})
		oneIn = 1
	}
}
