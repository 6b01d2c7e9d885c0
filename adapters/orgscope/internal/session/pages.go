package session

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Pages remembers the best way to each caller's pages. That depends on how many rows they reach,
// which no statement shows, so the database is asked now and then. Every way gives the same rows.
type Pages struct {
	Thresholds Thresholds

	mu     sync.Mutex
	pagers map[uint64]pager // by the hash of a paging
}

// A Page is the first rows of a table on which the caller may do some actions.
type Page struct {
	Table   *catalog.Table
	Order   Order
	Actions string
	Short   bool // it has no filter of its own, and skips few rows
}

// An Order is the column by which a page is sorted. It is "" if no index has the rows in that order.
type Order struct {
	Column     string
	Descending bool
}

// A paging is all that an answer depends on, but for the stored rows.
type paging struct {
	org, user, via string
	rights         *policy.Rights // not narrowed, since those are made anew for each request
	limit          policy.Permission
	page           Page
}

// A pager is due for a new answer once it has had its pages and its time.
type pager struct {
	extent    predicate.Extent
	pagesLeft int
	until     time.Time
	usual     time.Duration // what the last page took by the plan that needs no measuring
}

const (
	maxPagers = 100_000
	// A page that is no longer dense may go through all the org's rows, so that answer is kept only briefly.
	keepDense = time.Second
	keepFor   = time.Minute
	keepPages = 100
	// noise is by how much any page may be late.
	noise = 20 * time.Millisecond
)

var pagingSeed = maphash.MakeSeed()

// A Plan is how one page is found.
type Plan struct {
	Extent predicate.Extent

	pager uint64
	began time.Time
}

// Plan returns the plan that serves the caller's page best. Its rows are those that meet the condition.
func (s *Session) Plan(page Page, condition func() predicate.Condition) (plan Plan, err error) {
	a, now := s.Actor, s.DB.NowFunc()
	asked := paging{org: a.Org, user: a.User, via: a.Via, rights: a.Rights.Whole(), page: page}
	if len(a.Limits) > 0 {
		asked.limit = a.Limits[0]
	}
	key, isDue := maphash.Comparable(pagingSeed, asked), false
	last := s.Pages.update(key, func(p *pager) {
		if p.pagesLeft--; p.pagesLeft < 0 && !now.Before(p.until) {
			p.until, isDue = now.Add(keepDense), true // meanwhile the caller's other pages go by the last answer
		}
	})
	if !isDue {
		return Plan{last.extent, key, now}, nil
	}
	extent, err := s.measure(page, condition())
	s.Pages.update(key, func(p *pager) {
		if p.extent = extent; extent != predicate.Dense {
			p.pagesLeft, p.until = keepPages, now.Add(keepFor)
		}
	})
	return Plan{extent, key, s.DB.NowFunc()}, err
}

// Review follows a page. If a measured plan was much slower than the usual one, the caller's next pages go back to that.
func (s *Session) Review(plan Plan) {
	if plan.began.IsZero() {
		return
	}
	took := s.DB.NowFunc().Sub(plan.began)
	s.Pages.update(plan.pager, func(p *pager) {
		if plan.Extent == predicate.Page {
			p.usual = took
		} else if took > 2*p.usual+noise {
			p.extent, p.pagesLeft = predicate.Page, keepPages
		}
	})
}

func (all *Pages) update(key uint64, change func(*pager)) pager {
	all.mu.Lock()
	defer all.mu.Unlock()
	p, known := all.pagers[key]
	if !known {
		p = pager{extent: predicate.Page, pagesLeft: all.Thresholds.FreePages}
		if all.pagers == nil || len(all.pagers) >= maxPagers {
			all.pagers = map[uint64]pager{}
		}
	}
	change(&p)
	all.pagers[key] = p
	return p
}
