package orgscope_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/internal/testdb"
)

// crowd adds 100 orgs of 50 companies each.
func crowd(t testing.TB, w *world) {
	t.Helper()
	rows := make([]Company, 5000)
	for i := range rows {
		rows[i] = Company{OrgID: fmt.Sprint("org-", i%100), Name: "filler"}
	}
	must(t, w.bare.CreateInBatches(rows, 1000).Error)
	analyze := "ANALYZE companies"
	if w.bare.Name() == "mysql" {
		analyze = "ANALYZE TABLE companies"
	}
	must(t, w.bare.Exec(analyze).Error)
}

type statementLog struct {
	logger.Interface
	statements []string
}

func (l *statementLog) Trace(_ context.Context, _ time.Time, sql func() (string, int64), _ error) {
	text, _ := sql()
	l.statements = append(l.statements, text)
}

func TestOnlyAMissPaysAndTheOrgIndexIsUsed(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		crowd(t, w)
		log := &statementLog{Interface: logger.Discard}
		db := w.db.Session(&gorm.Session{Context: w.as(t, "owner"), Logger: log})
		for _, c := range []struct {
			name string
			call func() string
			want string
		}{
			{"a hit", func() string { return first[Company](db, "id = ?", 1) }, "Acme in 1"},
			{"an empty list", func() string { return find[Company](db, "name = ?", "x") }, " in 1"},
			{"an update", func() string { return affected(db.Model(&Doc{ID: 1}).Update("name", "x")) }, "1 in 1"},
			{"a create", func() string { return affected(db.Create(&Tag{Name: "x"})) }, "1 in 1"},
			{"a delete", func() string { return affected(db.Delete(&Deal{}, 1)) }, "1 in 1"},
			{"a miss", func() string { return first[Company](db, 51) }, "no record in 2"},
			{"a list", func() string { return find[Company](db) }, "Acme Apex in 1"},
		} {
			log.statements = nil
			equal(t, c.name, c.call()+" in "+show(len(log.statements)), c.want)
		}
		explain := "EXPLAIN "
		if where.Name == "sqlite" {
			explain = "EXPLAIN QUERY PLAN "
		}
		var plan []values
		must(t, w.bare.Raw(explain+log.statements[0]).Scan(&plan).Error)
		used := false
		for _, step := range plan {
			for column, cell := range step {
				used = used || column != "possible_keys" && strings.Contains(show(cell), "idx_companies_org_id")
			}
		}
		if !used {
			t.Errorf("%s does not use the index: %v", log.statements[0], plan)
		}
	})
}

// BenchmarkQueryByID takes turns between a scoped query and one with a
// hand-written WHERE, on one connection, and reports the median of each.
func BenchmarkQueryByID(b *testing.B) {
	for _, engine := range []string{"sqlite", "postgres", "mysql"} {
		b.Run(engine, func(b *testing.B) {
			w := newWorld(b, testdb.New(b, engine), worldPlugin())
			crowd(b, w)
			ctx := w.as(b, "owner")
			w.bare.Statement.ConnPool = w.db.Statement.ConnPool
			queries := [2]func(*Company) error{
				func(row *Company) error { return w.db.WithContext(ctx).First(row, "id = ?", 2).Error },
				func(row *Company) error {
					return w.bare.WithContext(ctx).First(row, "org_id = ? AND id = ?", "a", 2).Error
				},
			}
			var times [2][]time.Duration
			for b.Loop() {
				for i, query := range queries {
					var row Company
					start := time.Now()
					err := query(&row)
					times[i] = append(times[i], time.Since(start))
					if err != nil || row.Name != "Apex" {
						b.Fatal(row, err)
					}
				}
			}
			var median [2]float64
			for i := range times {
				slices.Sort(times[i])
				median[i] = float64(times[i][len(times[i])/2])
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median[0], "scoped-ns")
			b.ReportMetric(median[1], "by-hand-ns")
			b.ReportMetric(median[0]/median[1], "ratio")
		})
	}
}
