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

// An entry is immutable once it is in a table, but for its memo. With a value
// of three words it is 128 bytes, and all that a look-up reads is in them.
type entry[V any] struct {
	version         uint32
	tag             uint16 // the top of the hash
	orgLen, userLen uint8
	value           V
	memo            Memo
	long            *Key     // if the ids do not fit below
	ids             [72]byte // the org and then the user; two UUIDs fit
}

var orgSeed, userSeed = maphash.MakeSeed(), maphash.MakeSeed()

func hashOf(key Key) (hash uint64, stripe uint32) {
	return combine(maphash.String(orgSeed, key.Org), maphash.String(userSeed, key.User))
}

func combine(org, user uint64) (hash uint64, stripe uint32) { return org ^ user, uint32(org % stripes) }

func stripeOf(org string) uint32 { return uint32(maphash.String(orgSeed, org) % stripes) }

// newEntry copies the ids, to let go of the request that they came from.
func newEntry[V any](hash uint64, key Key, version uint32, value V) *entry[V] {
	e := &entry[V]{version: version, tag: uint16(hash >> 48), value: value}
	if len(key.Org)+len(key.User) > len(e.ids) {
		e.long = &Key{strings.Clone(key.Org), strings.Clone(key.User)}
		return e
	}
	e.orgLen = uint8(copy(e.ids[:], key.Org))
	e.userLen = uint8(copy(e.ids[e.orgLen:], key.User))
	return e
}

func (e *entry[V]) is(key Key) bool {
	if e.long != nil {
		return *e.long == key
	}
	return string(e.ids[:e.orgLen]) == key.Org && string(e.ids[e.orgLen:e.orgLen+e.userLen]) == key.User
}

// hash is hashOf the entry's key.
func (e *entry[V]) hash() (hash uint64, stripe uint32) {
	if e.long != nil {
		return hashOf(*e.long)
	}
	return combine(maphash.Bytes(orgSeed, e.ids[:e.orgLen]), maphash.Bytes(userSeed, e.ids[e.orgLen:e.orgLen+e.userLen]))
}

func newTable[V any](entries []*entry[V]) *table[V] {
	t := &table[V]{slots: make([]atomic.Pointer[entry[V]], 1<<bits.Len(uint(4*len(entries)+16)))}
	mask := uint64(len(t.slots) - 1)
	for _, e := range entries {
		i, _ := e.hash()
		for t.slots[i&mask].Load() != nil {
			i++
		}
		t.slots[i&mask].Store(e)
	}
	t.count.Store(int64(len(entries)))
	return t
}

// crowded keeps probes short: each one that meets another entry is a cache miss.
func (t *table[V]) crowded() bool { return 3*int(t.count.Load()) >= len(t.slots) }

// find returns the entry of key, or the empty slot where it would go.
func (t *table[V]) find(hash uint64, key Key) (uint64, *entry[V]) {
	mask := uint64(len(t.slots) - 1)
	for i := hash & mask; ; i = (i + 1) & mask {
		if e := t.slots[i].Load(); e == nil || e.tag == uint16(hash>>48) && e.is(key) {
			return i, e
		}
	}
}

func (t *table[V]) put(hash uint64, key Key, e *entry[V]) {
	i, old := t.find(hash, key)
	t.slots[i].Store(e)
	if old == nil {
		t.count.Add(1)
	}
}
