package cache

import (
	"strings"
	"sync"
	"sync/atomic"
)

// Memo holds yes-or-no answers that follow from one entry's value. It lies in
// the entry, so reading it costs no further trip to memory.
type Memo struct{ known, yes atomic.Uint64 }

// Recall returns the answer kept under bit, and whether there is one.
func (m *Memo) Recall(bit uint64) (yes, known bool) {
	known = m.known.Load()&bit != 0
	return m.yes.Load()&bit != 0, known
}

// Keep stores an answer, which must be the same each time.
func (m *Memo) Keep(bit uint64, yes bool) {
	if yes {
		m.yes.Or(bit)
	}
	m.known.Or(bit)
}

// Questions gives each of the first 64 questions a bit of every Memo, for good.
// The zero value is ready to use.
type Questions struct {
	slots [256]atomic.Pointer[question]
	count atomic.Int32
	mu    sync.Mutex
}

type question struct {
	resource, action string
	bit              uint64
}

const (
	memoBits          = 64
	maxQuestionLength = 200
)

// Bit returns the bit of a question, or 0 if it has none.
func (qs *Questions) Bit(resource, action string) uint64 {
	if _, q := qs.find(resource, action); q != nil {
		return q.bit
	}
	return 0
}

// Add gives a question a bit, if there is one left.
func (qs *Questions) Add(resource, action string) {
	if qs.count.Load() == memoBits || len(resource)+len(action) > maxQuestionLength {
		return
	}
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if i, q := qs.find(resource, action); q == nil && qs.count.Load() < memoBits {
		qs.slots[i].Store(&question{strings.Clone(resource), strings.Clone(action), 1 << (qs.count.Add(1) - 1)})
	}
}

// find returns the question, or the empty slot where it would go. The table is
// too small to need a good hash, and a map's would take a fifth of a decision.
func (qs *Questions) find(resource, action string) (uint8, *question) {
	for i := uint8((sample(resource)<<32 | sample(action)) * 0x9e3779b97f4a7c15 >> 56); ; i++ {
		if q := qs.slots[i].Load(); q == nil || q.resource == resource && q.action == action {
			return i, q
		}
	}
}

// sample is the length of s and three of its bytes.
func sample(s string) uint64 {
	if s == "" {
		return 0
	}
	return uint64(uint8(len(s)))<<24 | uint64(s[0])<<16 | uint64(s[len(s)/2])<<8 | uint64(s[len(s)-1])
}
