package rbackit

import (
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/puzpuzpuz/xsync/v4"
)

type counters struct {
	// These are on the hot path, where one shared word would not scale.
	answers [2]*xsync.Counter // refused, allowed

	hits, misses, failures, reloads, rejected atomic.Int64
}

func newCounters() counters {
	return counters{answers: [2]*xsync.Counter{xsync.NewCounter(), xsync.NewCounter()}}
}

func (c *counters) decided(allowed bool) {
	// Written so that it compiles without a branch, which would often be mispredicted.
	i := 0
	if allowed {
		i = 1
	}
	c.answers[i].Inc()
}

// Stats are an Auth's figures. The counts only grow.
type Stats struct {
	// Allowed and Refused count the decisions of guards and of [Auth.Can].
	// Refused also counts member changes that were forbidden.
	Allowed, Refused int64
	// Unavailable counts look-ups that the store could not answer.
	Unavailable int64
	// CacheMisses counts look-ups that went to the store, and CacheHits is the
	// decisions less those.
	CacheHits, CacheMisses int64
	// Reloads counts changes of policy, and RejectedReloads the saves of the
	// file that were refused.
	Reloads, RejectedReloads int64
	// DroppedEvents counts audit events that reached the log but not the store.
	DroppedEvents int64

	// CachedMembers is the present size of the cache.
	CachedMembers int
	// Staleness is the time since the store last answered a poll.
	Staleness time.Duration
}

// Stats returns the present figures.
func (a *Auth) Stats() Stats {
	c := &a.counters
	s := Stats{
		Allowed: c.answers[1].Value(), Refused: c.answers[0].Value(), Unavailable: c.failures.Load(), CacheMisses: c.misses.Load(),
		Reloads: c.reloads.Load(), RejectedReloads: c.rejected.Load(),
		DroppedEvents: a.trail.Dropped(), CachedMembers: a.members.Len(),
	}
	// A miss is counted before its decision, so hold the difference to its highest.
	for hits := s.Allowed + s.Refused - s.CacheMisses; ; {
		s.CacheHits = c.hits.Load()
		if hits <= s.CacheHits || c.hits.CompareAndSwap(s.CacheHits, hits) {
			s.CacheHits = max(hits, s.CacheHits)
			break
		}
	}
	if a.backend != nil {
		s.Staleness = a.follower.staleness()
	}
	return s
}

// WritePrometheus writes s in Prometheus's text format, for a /metrics handler.
func (s Stats) WritePrometheus(w io.Writer) error {
	var text strings.Builder
	for _, m := range []struct {
		name, help string
		value      float64
	}{
		{"allowed_total", "Decisions that allowed.", float64(s.Allowed)},
		{"refused_total", "Decisions that refused.", float64(s.Refused)},
		{"unavailable_total", "Look-ups that the store could not answer.", float64(s.Unavailable)},
		{"cache_hits_total", "Decisions that did not go to the store.", float64(s.CacheHits)},
		{"cache_misses_total", "Look-ups that went to the store.", float64(s.CacheMisses)},
		{"reloads_total", "Changes of policy.", float64(s.Reloads)},
		{"rejected_reloads_total", "Saves of the policy file that were refused.", float64(s.RejectedReloads)},
		{"dropped_events_total", "Audit events that reached the log but not the store.", float64(s.DroppedEvents)},
		{"cached_members", "Entries in the member cache.", float64(s.CachedMembers)},
		{"staleness_seconds", "Time since the store last answered a poll.", s.Staleness.Seconds()},
	} {
		kind := "gauge"
		if strings.HasSuffix(m.name, "_total") {
			kind = "counter"
		}
		fmt.Fprintf(&text, "# HELP rbackit_%[1]s %[2]s\n# TYPE rbackit_%[1]s %[3]s\nrbackit_%[1]s %[4]g\n", m.name, m.help, kind, m.value)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// Health returns nil while the Auth can decide. It returns [ErrUnavailable]
// once the store has been away for [Config.MaxStaleness], and after Close. It
// runs no query.
func (a *Auth) Health() error {
	if a.down.Load() {
		return ErrUnavailable
	}
	return nil
}
