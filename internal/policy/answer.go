package policy

import (
	"maps"
	"strings"
	"sync/atomic"
)

// Questions that no rule names are remembered up to these limits. Past them
// Casbin is asked each time.
const (
	maxUnnamedQuestions = 1024
	maxQuestionLength   = 200
)

// A remembered answer takes two bits, and is zero until Casbin has been asked.
const (
	answeredNo     = 1
	answeredYes    = 2
	answersPerWord = 32
)

// Can reports whether g may do action on every row of resource.
func (g *Rights) Can(resource, action string) bool {
	if g == nil {
		return false
	}
	q := Permission{resource, action}
	if g.whole != nil {
		return g.whole.Can(resource, action) && g.onlyRows(resource, action).All
	}
	i, remembered := g.policy.slots[q]
	if !remembered {
		if i, remembered = g.policy.unnamedSlot(q); !remembered {
			return g.ask(q)
		}
	}
	word, shift := g.word(i/answersPerWord), i%answersPerWord*2
	if answer := word.Load() >> shift & (answeredNo | answeredYes); answer != 0 {
		return answer == answeredYes
	}
	answer := uint64(answeredNo)
	if g.ask(q) {
		answer = answeredYes
	}
	word.Or(answer << shift)
	return answer == answeredYes
}

func (g *Rights) word(i uint) *atomic.Uint64 {
	if i < uint(len(g.first)) {
		return &g.first[i]
	}
	if g.rest.Load() == nil {
		words := make([]atomic.Uint64, g.policy.maxSlots()/answersPerWord+1)
		g.rest.CompareAndSwap(nil, &words)
	}
	return &(*g.rest.Load())[i]
}

// ask puts q to Casbin. It copies q, so that callers' strings can stay on the stack.
func (g *Rights) ask(q Permission) bool {
	if g.ceiling != nil {
		return g.ceiling.allows(q.clone())
	}
	allowed, _ := g.enforcer().enforce(q.clone())
	return allowed && g.reaches(q.Resource)
}

func (p Permission) clone() Permission {
	return Permission{strings.Clone(p.Resource), strings.Clone(p.Action)}
}

func (p *Policy) maxSlots() int { return len(p.slots) + maxUnnamedQuestions }

// slot returns where Rights values keep the answer to q, if there is room for it.
func (p *Policy) slot(q Permission) (uint, bool) {
	if i, ok := p.slots[q]; ok {
		return i, true
	}
	return p.unnamedSlot(q)
}

func (p *Policy) unnamedSlot(q Permission) (uint, bool) {
	for {
		old := p.unnamed.Load()
		if i, ok := (*old)[q]; ok {
			return i, true
		}
		if len(*old) >= maxUnnamedQuestions || len(q.Resource)+len(q.Action) > maxQuestionLength {
			return 0, false
		}
		grown := maps.Clone(*old)
		grown[q.clone()] = uint(len(p.slots) + len(*old)) //nolint:gosec // lengths are not negative
		p.unnamed.CompareAndSwap(old, &grown)
	}
}
