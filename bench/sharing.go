package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

const (
	projectCount   = 1000
	projectsOfUser = 20
	readerCount    = 200
)

const sharingPolicy = `g, owner, guest, *
p, owner, *, projects, *
p, guest, *, members, read
g, projects/lead, projects/reader, *
p, projects/reader, *, projects, read
p, projects/reader, *, issues, read
p, projects/lead, *, project_members, *
`

type project struct {
	ID    int64
	OrgID string `gorm:"size:64;index"`
}

type projectMember struct {
	ID        int64
	ProjectID int64      `gorm:"index" rbackit:"grant"`
	UserID    string     `gorm:"size:64;index" rbackit:"holder"`
	Role      string     `rbackit:"role"`
	ExpiresAt *time.Time `rbackit:"expires"`
}

type issue struct {
	ID        int64
	OrgID     string `gorm:"size:64;index"`
	ProjectID int64  `gorm:"index" rbackit:"in"`
	Title     string
}

// A reader is a guest with a role in some projects, and the answers that they must get.
type reader struct {
	user     string
	ctx      context.Context
	projects []int64
	newest   []int64 // the first page of their issues
}

// projectOf deals the issues out to the projects in turn.
func projectOf(issue int64) int64 { return issue%projectCount + 1 }

func sharing() []target {
	return slices.Concat(
		onServer("PostgreSQL", sharingPolicy, func(s site, db *gorm.DB) []target { return sharedIssues(s, db, max(sized(100_000), 5000), true) }),
		onServer("PostgreSQL", sharingPolicy, func(s site, db *gorm.DB) []target { return sharedIssues(s, db, max(sized(1_000_000), 10_000), false) }))
}

func fillTracker(db *gorm.DB, auth *rbackit.Auth, issues int) []reader {
	ctx, random := context.Background(), rand.New(rand.NewPCG(3, 3))
	check(errors.Join(db.AutoMigrate(&project{}, &projectMember{}, &issue{}), auth.CreateOrg(ctx, "acme", "ann"),
		db.Exec(fmt.Sprintf("INSERT INTO projects SELECT i, 'acme' FROM generate_series(1, %d) AS i", projectCount)).Error,
		db.Exec(fmt.Sprintf("INSERT INTO issues SELECT i, 'acme', i %% %d + 1, 'A title' FROM generate_series(1, %d) AS i", projectCount, issues)).Error))
	readers := make([]reader, readerCount)
	for i := range readers {
		r := &readers[i]
		r.user = fmt.Sprint("u-", i)
		check(auth.AddMember(rbackit.ForOrg(ctx, "acme"), r.user, "guest"))
		var grants []projectMember
		for n, p := range random.Perm(projectCount)[:projectsOfUser] {
			r.projects = append(r.projects, int64(p+1))
			grants = append(grants, projectMember{ProjectID: int64(p + 1), UserID: r.user, Role: []string{"reader", "lead"}[n%2]})
		}
		check(db.Create(grants).Error)
		for id := int64(issues); len(r.newest) < 50; id-- {
			if slices.Contains(r.projects, projectOf(id)) {
				r.newest = append(r.newest, id)
			}
		}
		r.ctx = need(auth.As(ctx, r.user, "acme"))
	}
	check(db.Exec("VACUUM ANALYZE").Error)
	return readers
}

// The ways in which a careful programmer would write the condition. The fastest counts.
const heldRole = "m.user_id = ? AND m.role IN ('reader', 'lead') AND (m.expires_at IS NULL OR m.expires_at > now())"

var byHandConditions = [][2]string{
	{"IN", "issues.project_id IN (SELECT m.project_id FROM project_members m WHERE " + heldRole + ")"},
	{"EXISTS", "EXISTS (SELECT 1 FROM project_members m WHERE m.project_id = issues.project_id AND " + heldRole + ")"},
	{"ANY(ARRAY)", "issues.project_id = ANY(ARRAY(SELECT m.project_id FROM project_members m WHERE " + heldRole + "))"},
}

func sharedIssues(s site, plain *gorm.DB, issues int, withPeer bool) []target {
	scoped := s.connect()
	defer need(scoped.DB()).Close()
	check(scoped.Use(orgscope.New(&project{}, &projectMember{}, &issue{})))
	auth := s.start(scoped)
	defer auth.Close()
	readers := fillTracker(plain, auth, issues)

	// visible returns a query of the issues that r may read: all of them, or at least the one with this id.
	type visible func(r *reader, id int64) *gorm.DB
	paging := func(name string, query visible) *contender {
		return (&contender{name: name, do: func(i int) bool {
			r := &readers[i%len(readers)]
			var page []issue
			return query(r, 0).Order("id DESC").Limit(50).Find(&page).Error == nil &&
				slices.EqualFunc(page, r.newest, func(got issue, want int64) bool { return got.ID == want })
		}}).warm(12)
	}
	reading := func(name string, query visible) *contender {
		return (&contender{name: name, do: func(i int) bool {
			r := &readers[i%len(readers)]
			id := r.newest[i%len(r.newest)] - int64(i*7%(issues/projectCount-3))*projectCount
			var got issue
			return query(r, id).Take(&got, "id = ?", id).Error == nil && got.ID == id
		}}).warm(200)
	}
	kit := func(r *reader, _ int64) *gorm.DB { return scoped.WithContext(r.ctx) }
	pages, rows := []*contender{paging("rbackit", kit)}, []*contender{reading("rbackit", kit)}
	for _, way := range byHandConditions {
		byHand := func(r *reader, _ int64) *gorm.DB {
			return plain.WithContext(r.ctx).Where("issues.org_id = ? AND "+way[1], "acme", r.user)
		}
		pages, rows = append(pages, paging("By hand, with "+way[0], byHand)), append(rows, reading("By hand, with "+way[0], byHand))
	}
	fastest := func(all []*contender) *contender {
		return slices.MinFunc(all[1:1+len(byHandConditions)], func(a, b *contender) int { return cmp.Compare(a.median(), b.median()) })
	}
	if withPeer {
		peer := newOpenFGA(s, plain)
		defer peer.close()
		pages = append(pages,
			paging("OpenFGA: list the user's projects, then query", func(r *reader, _ int64) *gorm.DB {
				return plain.Where("org_id = ? AND project_id IN ?", "acme", peer.list(r.user, "project"))
			}),
			paging("OpenFGA: list the user's issues, then query", func(r *reader, _ int64) *gorm.DB {
				return plain.Where("org_id = ? AND id IN ?", "acme", peer.list(r.user, "issue"))
			}))
		rows = append(rows, reading("OpenFGA: check, then query", func(r *reader, id int64) *gorm.DB {
			return plain.Where("org_id = ? AND ?", "acme", peer.mayRead(r.user, id))
		}))
	}
	size := fmt.Sprintf("%d issues", issues)
	race("The first page of 50, of "+size, pages...)
	race("One row, of "+size, rows...)

	seen := &recorder{Interface: plain.Logger, holding: []string{""}}
	watched := scoped.Session(&gorm.Session{Logger: seen, Context: readers[0].ctx})
	statements := seen.during(func() {
		for range 100 { // of which one may be measured, in three more
			check(errors.Join(watched.Order("id DESC").Limit(50).Find(&[]issue{}).Error, watched.Take(&issue{}, readers[0].newest[0]).Error))
		}
	})
	targets := []target{
		atMost("Row roles, "+size+": statements for 100 pages and 100 rows", statements, 203).required(),
		atMost("Row roles, "+size+": time of a page over the best hand-written SQL", pages[0].against(fastest(pages)), 1.2),
		atMost("Row roles, "+size+": time of a row over the best hand-written SQL", rows[0].against(fastest(rows)), 1.2),
	}
	if !withPeer {
		return targets
	}
	return append(targets,
		atLeast("Row roles, "+size+": rate of pages over OpenFGA's list of issues", pages[len(pages)-1].against(pages[0]), 15),
		atLeast("Row roles, "+size+": rate of rows over OpenFGA's", rows[len(rows)-1].against(rows[0]), 15))
}
