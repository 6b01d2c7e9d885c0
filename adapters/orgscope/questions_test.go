package orgscope_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

// Can, Actions, WhoCan, Permitted and Found must agree with the calls that they speak of.

func whoMay(db *gorm.DB, row any, action string) string {
	all, err := orgscope.WhoCan(db, row, action, orgscope.Page{})
	var users []string
	for _, access := range all {
		users = append(users, access.User)
	}
	return spell(users, err)
}

func TestQuestionsSeeASoftDeletedRowOnlyWhenUnscoped(t *testing.T) {
	eachShared(t, articleRules, []any{&Article{}}, func(t *testing.T, w *world) {
		w.store(t, []Article{{ID: 1, OrgID: "a", DeletedAt: gorm.DeletedAt{Time: past, Valid: true}}})
		answers := func(db *gorm.DB) string {
			return spell(orgscope.Can(db, &Article{ID: 1}, "update")) + "/" + spell(orgscope.Actions(db, []Article{{ID: 1}}, "update", "delete")) +
				"/" + whoMay(db, &Article{ID: 1}, "update")
		}
		mel := w.db.WithContext(w.as(t, "mel"))
		equal(t, "as usual", answers(mel), "false//"+notFound)
		equal(t, "in the bin", answers(mel.Unscoped()), "true/update/ada lea mel owner")
	})
}

func TestWhoCanAgreesWithReadsOnceAContainerIsGone(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		ada := w.db.WithContext(w.as(t, "ada"))
		equal(t, "deleting a project past the plugin", affected(w.bare.Delete(&Project{ID: 2})), "1")
		equal(t, "and a folder", affected(w.bare.Delete(&Dir{ID: 4})), "1")
		ofIssue := "ada con gus lea owner rex tim"
		if secondRun(w.db) { // the project's grants had their org from it, so row security now hides them
			ofIssue = "ada owner"
		}
		for _, c := range []struct {
			row  func() any
			want string
		}{{func() any { return &Issue{ID: 2} }, ofIssue}, {func() any { return &File{ID: 4} }, "ada owner"}} {
			readers := slices.DeleteFunc([]string{"ada", "con", "gus", "lea", "mel", "old", "owner", "rex", "tim"}, func(user string) bool {
				return w.db.WithContext(w.as(t, user)).Take(c.row()).Error != nil
			})
			equal(t, fmt.Sprintf("the readers of %T", c.row()), strings.Join(readers, " "), c.want)
			equal(t, fmt.Sprintf("WhoCan for %T", c.row()), whoMay(ada, c.row(), "read"), c.want)
		}
	})
}

func TestCanTakesAZeroAsPartOfAKey(t *testing.T) {
	type Revision struct {
		OrgID   string `gorm:"primaryKey;size:90"`
		Page    uint   `gorm:"primaryKey;autoIncrement:false"`
		Version uint   `gorm:"primaryKey;autoIncrement:false"`
		Author  string `rbackit:"owner"`
	}
	eachShared(t, "p, member, *, revisions, read:own\n", []any{&Revision{}}, func(t *testing.T, w *world) {
		must(t, w.bare.Create([]Revision{{"a", 1, 0, "lea"}, {"a", 1, 1, "mel"}}).Error)
		first := func(db *gorm.DB) string { return spell(orgscope.Can(db, &Revision{Page: 1}, "read")) }
		w.try(t, try{"lea", "its author", "true", first}, try{"mel", "the author of the next", "false", first})
	})
}

func TestPermittedIsRefusedInAGroupOfConditions(t *testing.T) {
	eachShared(t, "p, member, *, issues, update\n", nil, func(t *testing.T, w *world) {
		lea, closable := w.db.WithContext(w.as(t, "lea")), orgscope.Permitted("close")
		group := func() *gorm.DB { return lea.Scopes(closable).Where("state = 'open'") }
		equal(t, "on the query", find[Issue](group()), "Wages")
		equal(t, "beside an Or", find[Issue](lea.Scopes(closable).Or("id = 0")), "")
		equal(t, "in a group", find[Issue](lea.Where(group())), unsafe)
		equal(t, "in a group, with another on the query", find[Issue](lea.Scopes(orgscope.Permitted("read")).Where(lea.Scopes(closable))), unsafe)
		equal(t, "in the group of an update", affected(lea.Model(&Issue{}).Where(group()).Update("state", "closed")), unsafe)
		equal(t, "as a delete's only condition", affected(lea.Scopes(closable).Delete(&Issue{})), done(gorm.ErrMissingWhereClause))
	})
}

func TestFoundAfterASoftDeleteOfARowThatMayOnlyBeUpdated(t *testing.T) {
	type Prospect struct {
		ID        uint
		OrgID     string `gorm:"size:90"`
		Owner     string `rbackit:"owner"`
		DeletedAt gorm.DeletedAt
	}
	rules := "p, member, *, prospects, read:own\np, member, *, prospects, delete:own\np, member, *, prospects, update\n"
	eachShared(t, rules, []any{&Prospect{}}, func(t *testing.T, w *world) {
		w.store(t, []Prospect{{ID: 1, OrgID: "a", Owner: "lea"}})
		remove := func(db *gorm.DB) string { return done(orgscope.Found(db.Delete(&Prospect{ID: 1}))) }
		w.try(t, try{"lea", "its owner", "ok", remove}, try{"mel", "another", notFound, remove})
	})
}
