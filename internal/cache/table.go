package cache

import (
	"hash/maphash"
	"math/bits"
	"strings"
	"sync/atomic"
)

// table is a hash table with linear probing, for many readers and one writer.
// Nothing is deleted from it; the cache makes a new one instead. It is written
// by hand because this look-up is most of a decision, and general concurrent
// maps take twice as long over a key of two strings.
type table[V any] struct {
	slots []atomic.Pointer[entry[V]]
	count atomic.Int64
}

// An entry is immutable once it is in a table.
type entry[V any] struct {
	hash    uint64
	ids     string // the org and then the user
	version uint32
	stripe  uint16
	orgLen  uint16
	value   V
}

var orgSeed, userSeed = maphash.MakeSeed(), maphash.MakeSeed()

func hashOf(key Key) uint64 {
	return maphash.String(orgSeed, key.Org) ^ maphash.String(userSeed, key.User)
}

// newEntry copies the ids, to let go of the request that they came from.
func newEntry[V any](key Key, value V) *entry[V] {
	return &entry[V]{hash: hashOf(key), ids: strings.Clone(key.Org + key.User), orgLen: uint16(len(key.Org)), value: value}
}

func (e *entry[V]) key() Key { return Key{e.ids[:e.orgLen], e.ids[e.orgLen:]} }

func newTable[V any](entries []*entry[V]) *table[V] {
	t := &table[V]{slots: make([]atomic.Pointer[entry[V]], 1<<bits.Len(uint(4*len(entries)+16)))}
	for _, e := range entries {
		t.put(e.key(), e)
	}
	return t
}

// crowded keeps probes short: each one that meets another entry is a cache miss.
func (t *table[V]) crowded() bool { return 3*int(t.count.Load()) >= len(t.slots) }

// find returns the entry of key, or the empty slot where it would go.
func (t *table[V]) find(hash uint64, key Key) (uint64, *entry[V]) {
	mask := uint64(len(t.slots) - 1)
	for i := hash & mask; ; i = (i + 1) & mask {
		if e := t.slots[i].Load(); e == nil || e.hash == hash && e.ids[:e.orgLen] == key.Org && e.ids[e.orgLen:] == key.User {
			return i, e
		}
	}
}

func (t *table[V]) put(key Key, e *entry[V]) {
	i, old := t.find(e.hash, key)
	t.slots[i].Store(e)
	if old == nil {
		t.count.Add(1)
	}
}
