package orgscope_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A statementHook calls a function after some statements.
type statementHook struct {
	logger.Interface
	left int
	then func()
}

func (h *statementHook) Trace(context.Context, time.Time, func() (string, int64), error) {
	if h.left--; h.left == 0 {
		h.then()
	}
}

// BenchmarkEndOfOrg exports and then erases an org whose rows are half parents and half children. Run it with -benchtime 1x.
func BenchmarkEndOfOrg(b *testing.B) {
	type (
		Order struct {
			Named
			OrgID string `gorm:"size:20;index"`
		}
		Item struct {
			Named
			OrderID uint `gorm:"index" rbackit:"parent"`
			Order   *Order
		}
	)
	for _, engine := range []string{"sqlite", "postgres", "mysql"} {
		for _, rows := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(engine, "/", rows), func(b *testing.B) {
				where := testdb.New(b, engine)
				w := &world{db: where.Open(b), bare: where.Open(b), events: &eventLog{}}
				use(b, w.db, orgscope.New(&Order{}, &Item{}))
				must(b, w.db.AutoMigrate(&Order{}, &Item{}))
				w.start(b, "testdata/policy.csv")
				must(b, w.bare.Exec("INSERT INTO orders (id, org_id, name) VALUES (1, 'a', 'an order of a usual length')").Error)
				for n := 1; n < rows/2; n *= 2 {
					must(b, w.bare.Exec("INSERT INTO orders (id, org_id, name) SELECT id + ?, org_id, name FROM orders WHERE id <= ?", n, rows/2-n).Error)
				}
				must(b, w.bare.Exec("INSERT INTO items (id, order_id, name) SELECT id, id, name FROM orders").Error)
				job := w.db.WithContext(w.as(b, "job"))
				must(b, w.auth.DeleteOrg(w.as(b, "job")))
				measure(b, "export", rows, job, func(db *gorm.DB) (n int64, err error) {
					err = orgscope.ExportOrg(db, func(string, map[string]any) error { n++; return nil })
					return n, err
				})
				measure(b, "erase", rows, job, orgscope.EraseOrg)
			})
		}
	}
}

// measure reports how long a call takes, and the most that the heap holds meanwhile.
func measure(b *testing.B, name string, rows int, db *gorm.DB, call func(*gorm.DB) (int64, error)) {
	runtime.GC()
	ended, peak := make(chan struct{}), make(chan uint64)
	go func() {
		heap, most := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}, uint64(0)
		for tick := time.Tick(5 * time.Millisecond); ; most = max(most, heap[0].Value.Uint64()) {
			select {
			case <-tick:
				metrics.Read(heap)
			case <-ended:
				peak <- most
				return
			}
		}
	}()
	began := time.Now()
	n, err := call(db)
	close(ended)
	b.ReportMetric(time.Since(began).Seconds(), name+"-s")
	b.ReportMetric(float64(<-peak)/1e6, name+"-MB")
	equal(b, name, spell(n, err), show(rows))
}
