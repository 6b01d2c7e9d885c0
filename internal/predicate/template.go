package predicate

import (
	"hash/maphash"
	"sync/atomic"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
)

// A template is a condition's SQL, with gaps for what differs between callers who hold the same roles.
type template struct {
	shape  shape
	pieces []piece
	done   int // how much of the SQL is in pieces, while they are being made
}

// A piece is some text, and what follows it unless that is nil.
type piece struct {
	text string
	gap  func(Writer, Builder)
}

// shape is all that a template depends on.
type shape struct {
	source          Source
	rights          *policy.Rights
	limit           policy.Permission
	pinned          string
	extent          Extent
	member, inTeams bool
	needsOrgIndex   bool
}

// Templates remembers the SQL for reading a table, since building it again for
// each statement would take longer than the database does to find a row. It
// holds no id of a user, an org or a row. A new template takes an old one's slot.
type Templates struct {
	policy atomic.Pointer[policy.Policy]
	slots  [1024]atomic.Pointer[template]
}

var shapeSeed = maphash.MakeSeed()

// Write writes b.Build(r), from a template where one fits.
func (all *Templates) Write(w Writer, b Builder, r Rows, row Source) {
	a := b.Actor
	if t := r.Table; b.onlyTenant(r) && t.Org != nil && !t.Global && !b.anyOrg() {
		caller{t.Org, catalog.OrgID, a}.write(w, row) // the usual case, which needs no allocation
		return
	}
	if r.Action != Read || r.Asked || w.Changed != nil || w.Lock || b.Pending != nil ||
		b.Personal != OwnRows || a.Rights == nil || a.Rights.Narrowed() || len(a.Limits) > 1 {
		b.Build(r).write(w, row)
		return
	}
	s := shape{source: row, rights: a.Rights, member: a.Member, inTeams: len(a.Teams) > 0, extent: w.Extent, pinned: w.Pin.Column, needsOrgIndex: w.NeedsOrgIndex}
	if len(a.Limits) == 1 {
		s.limit = a.Limits[0]
	}
	slot := &all.slots[maphash.Comparable(shapeSeed, s)%uint64(len(all.slots))]
	t := slot.Load()
	if t == nil || t.shape != s {
		t = &template{shape: s}
		draft := w
		draft.Statement, draft.template = &gorm.Statement{DB: w.DB}, t
		b.Build(r).write(draft, row)
		draft.later(nil)
		// A template would keep an outdated policy in memory.
		if all.policy.Swap(a.Rights.Policy()) != a.Rights.Policy() {
			for i := range all.slots {
				all.slots[i].Store(nil)
			}
		}
		slot.Store(t)
	}
	w.SQL.Grow(t.done + 128)
	for _, p := range t.pieces {
		if w.WriteString(p.text); p.gap != nil {
			p.gap(w, b)
		}
	}
}

// later leaves a gap in the template that is being made.
func (w Writer) later(gap func(Writer, Builder)) {
	t := w.template
	t.pieces, t.done = append(t.pieces, piece{w.SQL.String()[t.done:], gap}), w.SQL.Len()
}
