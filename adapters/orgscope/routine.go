package orgscope

import (
	"hash/maphash"
	"slices"
	"sync/atomic"
)

const (
	routineSlots  = 1024
	routineLength = 2048 // bytes of SQL
)

// routines remembers SQL in which inspect found nothing but what the plugin had
// scoped. That verdict depends on neither the actor nor the values, and most of
// an app's statements come again and again. A new one takes an old one's slot.
type routines [routineSlots]atomic.Pointer[routine]

// A routine is everything that the verdict was reached from.
type routine struct {
	sql   string
	named []string
	spans []span // of each guard: where it starts, and how long the app's text is
}

var routineSeed = maphash.MakeSeed()

// routineSlot returns nil for a statement that is not worth remembering.
func (c *call) routineSlot(sql string) *atomic.Pointer[routine] {
	if c.action == actCreate || len(c.values) > 0 || len(sql) > routineLength {
		return nil
	}
	return &c.routines[maphash.String(routineSeed, sql)%routineSlots]
}

func (g *guard) span() span {
	if !g.built {
		return span{-1, -1}
	}
	return span{g.start, g.start + len(g.text)}
}

func (c *call) isRoutine(sql string) bool {
	slot := c.routineSlot(sql)
	if slot == nil {
		return false
	}
	r := slot.Load()
	return r != nil && r.sql == sql && slices.Equal(r.named, c.named) &&
		slices.EqualFunc(r.spans, c.guards, func(s span, g *guard) bool { return s == g.span() })
}

func (c *call) remember(sql string) {
	if slot := c.routineSlot(sql); slot != nil {
		r := &routine{sql: sql, named: slices.Clone(c.named)}
		for _, g := range c.guards {
			r.spans = append(r.spans, g.span())
		}
		slot.Store(r)
	}
}
