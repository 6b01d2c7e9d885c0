package orgscope_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
)

// A pager reads the newest issues, and tells how.
type pager struct {
	t   *testing.T
	db  *gorm.DB
	log *statementLog
}

// pages returns the ids of each page with its number of statements, and a star if it tested each row by itself.
func (p pager) pages(n int) string {
	var all []string
	for range n {
		var ids []uint
		p.log.statements = nil
		must(p.t, p.db.Model(&Issue{}).Order("id DESC").Limit(2).Pluck("id", &ids).Error)
		page := fmt.Sprint(ids, len(p.log.statements))
		if strings.Contains(p.log.statements[len(p.log.statements)-1], "LIMIT 1) IS NOT NULL") {
			page += "*"
		}
		all = append(all, page)
	}
	return strings.Join(slices.Compact(all), ", ")
}

// Each of 1,400 projects has an issue. gus reads the even ones, old the oldest 300, and rex two. One is public. Another org has the newest issue.
func TestAPageIsPlannedByHowManyRowsItsCallerReaches(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		projects, issues := []Project{{ID: 2000, OrgID: "b"}}, []Issue{{ID: 2000, OrgID: "b", ProjectID: 2000}}
		grants := []ProjectMember{{ProjectID: 2000, UserID: "gus", Role: "reader"}}
		for n := uint(1); n <= 1400; n++ {
			projects, issues = append(projects, Project{ID: n, OrgID: "a", Public: n == 700}), append(issues, Issue{ID: n, OrgID: "a", ProjectID: n})
			for user, reads := range map[string]bool{"gus": n%2 == 0, "old": n <= 300, "rex": n%500 == 0} {
				if reads {
					grants = append(grants, ProjectMember{ProjectID: n, UserID: user, Role: "reader"})
				}
			}
		}
		w.store(t, projects, issues, grants)
		now, log := time.Now(), &statementLog{Interface: w.db.Logger}
		as := func(user string) pager {
			return pager{t, w.db.Session(&gorm.Session{Context: w.as(t, user), Logger: log, NowFunc: func() time.Time { return now }}), log}
		}

		gus := as("gus")
		equal(t, "the first pages of many grants", gus.pages(3), "[1400 1398] 1")
		equal(t, "the next", gus.pages(5), "[1400 1398] 3*, [1400 1398] 1*")
		equal(t, "many grants, all far from the page's start", as("old").pages(8), "[300 299] 1, [300 299] 3, [300 299] 1")
		equal(t, "few grants", as("rex").pages(8), "[1000 500] 1, [1000 500] 2, [1000 500] 1")
		equal(t, "few grants, or public projects", as("mel").pages(8), "[700] 1, [700] 4, [700] 1")
		equal(t, "an admin, who needs none", as("ada").pages(8), "[1400 1399] 1")

		by := func(query *gorm.DB) pager { return pager{t, query.Session(&gorm.Session{}), log} }
		equal(t, "from a cursor", by(gus.db.Where("id < ?", 1000)).pages(1), "[998 996] 1*")
		equal(t, "after a few rows", by(gus.db.Offset(200)).pages(1), "[1000 998] 1*")
		equal(t, "after many", by(gus.db.Offset(300)).pages(5), "[800 798] 1, [800 798] 2, [800 798] 1")
		equal(t, "with a filter", by(gus.db.Where("name <> 'x'")).pages(1), "[1400 1398] 1")

		var byKey []string
		for range 5 {
			ctx, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{User: "gus", Org: "a", Via: "key", Only: []string{"issues:read"}})
			must(t, err)
			byKey = append(byKey, pager{t, gus.db.WithContext(ctx), log}.pages(1))
		}
		equal(t, "a key, in one request for each page", byKey[4], "[1400 1398] 1*")

		ctx, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{User: "gus", Org: "a", Via: "key", Only: []string{"issues:read"}})
		must(t, err)
		clock := now
		slow := by(gus.db.Session(&gorm.Session{Context: ctx, NowFunc: func() time.Time { clock = clock.Add(50 * time.Millisecond); return clock }}))
		equal(t, "once the plan has been slower than the usual one", slow.pages(3), "[1400 1398] 1*, [1400 1398] 1")

		must(t, w.bare.Where("user_id = 'gus' AND project_id BETWEEN 5 AND 1400").Delete(&ProjectMember{}).Error)
		equal(t, "at once after a removal", gus.pages(1), "[4 2] 1*")
		now = now.Add(time.Second)
		equal(t, "a second after it", gus.pages(3), "[4 2] 2, [4 2] 1")
		now = now.Add(time.Minute)
		equal(t, "a minute later, with few pages since", as("rex").pages(96), "[1000 500] 1")
		equal(t, "and with a hundred", as("rex").pages(2), "[1000 500] 2, [1000 500] 1")
	})
}

func TestARowIsFoundFromAKeyThatIsUniqueInItsOrg(t *testing.T) {
	type Paper struct {
		ID    uint
		OrgID string `gorm:"size:90;uniqueIndex:paper_names"`
		DirID uint   `rbackit:"in"`
		Name  string `gorm:"size:90;uniqueIndex:paper_names"`
	}
	eachShared(t, "p, dirs/viewer, *, papers, read\n", []any{&Paper{}}, func(t *testing.T, w *world) {
		w.store(t, []Paper{{1, "a", 3, "Deep"}, {2, "a", 4, "Home"}, {3, "b", 51, "Deep"}, {4, "b", 3, "Home"}})
		log := &statementLog{Interface: w.db.Logger}
		db := w.db.Session(&gorm.Session{Context: w.as(t, "lea"), Logger: log})
		equal(t, "below her folder", find[Paper](db, "name = ?", "Deep"), "Deep")
		equal(t, "elsewhere, though another org's is below it", find[Paper](db, "name = ?", "Home"), "")
		if !strings.Contains(log.statements[0], "_tree (origin") {
			t.Errorf("the tree is not walked up from the row: %s", log.statements[0])
		}
	})
}

// SQLite reads TRUE as a column, where there is one of that name.
func TestAColumnNamedTrueChangesNoCondition(t *testing.T) {
	type Answer struct {
		ID    uint
		OrgID string `gorm:"size:90"`
		True  bool
	}
	eachShared(t, "p, guest, *, answers, read\n", []any{&Answer{}}, func(t *testing.T, w *world) {
		w.store(t, []Answer{{1, "a", false}})
		equal(t, "a guest's issues", scan(w.db.WithContext(w.as(t, "gus")).Raw("SELECT name FROM issues, answers")), "Bonus Wages")
	})
}
