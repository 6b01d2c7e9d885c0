package cache

import (
	"sync"
	"sync/atomic"
)

const stripes = 4096

// Versions says which entries are current. Several caches can share it.
type Versions struct {
	epoch   atomic.Uint32
	stripes [stripes]atomic.Uint32
	aging   float64 // how far Age has come round the stripes

	mu   sync.Mutex
	held map[Key]int
}

// NewVersions returns versions under which every entry is current.
func NewVersions() *Versions { return &Versions{held: map[Key]int{}} }

func (v *Versions) current(stripe uint32) uint32 {
	return v.epoch.Load() + v.stripes[stripe%stripes].Load()
}

// Forget outdates the entries of org, or all entries if org is *.
func (v *Versions) Forget(org string) {
	if org == "*" {
		v.epoch.Add(1)
		return
	}
	v.stripes[stripeOf(org)].Add(1)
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
