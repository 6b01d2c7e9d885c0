package orgscope_test

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
)

var containerColumns = map[string]string{"issues": "project_id", "comments": "issue_id", "dirs": "parent_id", "files": "dir_id"}

// inEachForm reads a table in each way that gets its condition written differently.
func (c comparison) inEachForm(query *gorm.DB, resource, action string) {
	allowed := func(also func(*node) bool) (ids []uint) {
		for _, n := range c.of(resource) {
			if also(n) && c.may(c.user, "read", n) && c.may(c.user, action, n) {
				ids = append(ids, n.id)
			}
		}
		return ids
	}
	finds := func(form string, query *gorm.DB, want []uint) {
		var got []uint
		must(c.t, query.Order("id").Pluck("id", &got).Error)
		equal(c.t, fmt.Sprint(c.user, " reads ", resource, ":", action, " ", form), fmt.Sprint(got), fmt.Sprint(want))
	}
	all, one := allowed(func(*node) bool { return true }), pick(c.r, c.of(resource)...)
	finds("as a list", query, all)
	ids := make([]uint, 101) // one more than a walk starts from
	for i := range ids {
		ids[i] = uint(i + 1)
	}
	finds("by ids", query.Where("id IN ?", ids[:10]), all)
	if action != "read" && c.r.IntN(3) > 0 {
		return
	}
	finds("by many ids", query.Where("id IN ?", ids), all)
	finds("by id", query.Where("id = ?", one.id), allowed(func(n *node) bool { return n == one }))
	shared, err := session.Of(c.db)
	must(c.t, err)
	// With these thresholds a few rows are enough for a page to be dense, or to be found as a list is.
	for _, thresholds := range []session.Thresholds{{Passing: 1}, {LargeSet: 100, Passing: 100, FewRows: 100}, session.UsualThresholds} {
		shared.Pages = session.Pages{Thresholds: thresholds}
		finds("as a page", query.Offset(1).Limit(3), all[min(1, len(all)):min(4, len(all))])
		others := allowed(func(n *node) bool { return n != one })
		finds("as a page with a filter", query.Where("id <> ?", one.id).Limit(3), others[:min(3, len(others))])
	}
	finds("with a filter", query.Where("id <> ?", one.id), allowed(func(n *node) bool { return n != one }))
	if column, other := containerColumns[resource], pick(c.r, c.of(resource)...); one.in != nil && other.in != nil {
		finds("by container", query.Where(column+" = ?", one.in.id), allowed(func(n *node) bool { return n.in == one.in }))
		finds("by containers", query.Where(column+" IN ?", []uint{one.in.id, other.in.id}), allowed(func(n *node) bool { return n.in == one.in || n.in == other.in }))
	}
	if resource == "issues" {
		var joined []uint
		must(c.t, query.Joins("LEFT JOIN projects ON projects.id = issues.project_id").Where("projects.id IS NOT NULL").Order("issues.id").Limit(50).Pluck("issues.id", &joined).Error)
		equal(c.t, c.user+" joins a page of issues to their projects", fmt.Sprint(joined), fmt.Sprint(allowed(func(n *node) bool { return c.may(c.user, "read", n.in) })))
	}
	var count int64
	must(c.t, query.Count(&count).Error)
	equal(c.t, fmt.Sprint(c.user, " counts ", resource, ":", action), fmt.Sprint(count), fmt.Sprint(len(all)))
}

// conditionForms tells each form by its SQL, without quotes. Some are not for every database.
var conditionForms = []struct {
	name, only string
	sql        *regexp.Regexp
}{
	{"a look-up of grants", "", regexp.MustCompile(`EXISTS \(SELECT 1 FROM project_members`)},
	{"a set of grants", "", regexp.MustCompile(`SELECT rbackit_\d.project_id FROM project_members`)},
	{"a set of the grants on named containers", "", regexp.MustCompile(`AND rbackit_1.project_id IN \(\d`)},
	{"a set of containers", "", regexp.MustCompile(`^SELECT id FROM issues .*SELECT rbackit_1.id FROM projects`)},
	{"a union of sets", "", regexp.MustCompile(`UNION ALL SELECT (rbackit_\d.project_id|\* FROM \(WITH)`)},
	{"a union of searches", "", regexp.MustCompile(`^SELECT id FROM issues .*UNION ALL SELECT rbackit_1.id FROM issues`)},
	{"a walk down", "", regexp.MustCompile(`_tree \(id\)`)},
	{"a walk up from a container", "", regexp.MustCompile(`_tree \(origin.*\(dir_id = \d`)},
	{"a walk up from a row", "", regexp.MustCompile(`^SELECT id FROM files .*_tree \(origin.*\(id = \d`)},
	{"a walk up by rows that pass", "", regexp.MustCompile(`THEN rbackit_\d.parent_id END`)},
	{"a step down that no scope's index can serve", "sqlite", regexp.MustCompile(`_tree\d?.id WHERE \(\(rbackit_\d.name = public\)\) = 1`)},
	{"a walk in a walk", "", regexp.MustCompile(`rbackit_1_tree\d? \(.*rbackit_2_tree\d? \(`)},
	{"a look-up of grants on a dense page", "", regexp.MustCompile(`^SELECT id FROM issues .*\(SELECT 1 FROM project_members.* LIMIT 1\) IS NOT NULL`)},
	{"a dense page of all orgs' rows", "", regexp.MustCompile(`^SELECT id FROM issues WHERE CASE WHEN`)},
	{"a page that is found as a list", "", regexp.MustCompile(`^SELECT id FROM issues .*UNION ALL.* LIMIT 3`)},
	{"a walk up from each row", "sqlite postgres", regexp.MustCompile(`^SELECT id FROM files .*_tree\d? \(origin.* IN \(files.dir_id\)`)},
	{"an org that no index can serve", "sqlite postgres", regexp.MustCompile(`^SELECT id FROM files WHERE \(org_id = .*?\) (IS TRUE|= 1)`)},
	{"a test of rows that are joined by their key", "postgres", regexp.MustCompile(`JOIN projects ON CASE WHEN`)},
	{"an array of a tree", "postgres", regexp.MustCompile(`COALESCE.* = ANY \(ARRAY\(WITH`)},
	{"walks side by side", "sqlite", regexp.MustCompile(`_tree1_result AS`)},
	{"an array of grants", "postgres", regexp.MustCompile(`= ANY \(ARRAY\(SELECT`)},
}

// A formLog notes which forms the statements have had.
type formLog struct {
	logger.Interface
	mu   sync.Mutex
	seen map[string]bool
}

func (l *formLog) Trace(_ context.Context, _ time.Time, statement func() (string, int64), _ error) {
	text, _ := statement()
	text = strings.ReplaceAll(strings.ReplaceAll(text, "`", ""), `"`, "")
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, form := range conditionForms {
		l.seen[form.name] = l.seen[form.name] || form.sql.MatchString(text)
	}
}

func (l *formLog) checkAllSeen(t *testing.T, database string) {
	for _, form := range conditionForms {
		if !l.seen[form.name] && (form.only == "" || strings.Contains(form.only, database)) {
			t.Errorf("no statement had %s", form.name)
		}
	}
}
