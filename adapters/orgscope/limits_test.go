package orgscope_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/testdb"
)

// behind runs a call as a guard on "resource:action" would, that admitted its caller only on some rows.
func behind(permission string, c try) try {
	resource, action, _ := strings.Cut(permission, ":")
	call := c.call
	c.name, c.call = c.name+" behind "+permission, func(db *gorm.DB) string {
		who := *actor.From(ctxOf(db))
		who.Limits = []policy.Permission{{Resource: resource, Action: action}}
		return call(db.WithContext(actor.With(ctxOf(db), who)))
	}
	return c
}

func TestAGuardsScopeHoldsItsRequest(t *testing.T) {
	rules, err := os.ReadFile("testdata/policy.csv")
	must(t, err)
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, append(rules, "p, agent, *, docs, update\np, agent, *, docs, create\np, agent, *, docs, close:assigned\np, agent, *, docs, delete:assigned\n"...), 0o600))
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: withPlugin(t, where, worldPlugin()), bare: where.Open(t), events: &eventLog{}}
		migrate(t, w.db)
		seed(t, w.bare, true)
		w.start(t, file)
		must(t, w.auth.AddMember(w.as(t, "job"), "agent", "agent"))
		rename := values{"name": "x"}
		byHand := func(db *gorm.DB) string {
			return scan(db.Raw("SELECT count(*) FROM docs WHERE org_id = ?", orgscope.Org))
		}
		w.try(t, lists[Doc]("agent", "Loose Memo Plan"), updates("agent", "any row", &Doc{ID: 2}, rename, "1"), try{"agent", "SQL text", "3", byHand})
		for _, c := range []try{
			lists[Doc]("agent", "Plan"), lists[Line]("agent", "First"), lists[Tag]("agent", "cold hot"), {"agent", "SQL text", "1", byHand},
			{"agent", "a subquery", "1", func(db *gorm.DB) string { return scan(db.Raw("SELECT count(*) FROM (?) d", w.db.Model(&Doc{}))) }},
			{"agent", "a join", "Plan Plan", func(db *gorm.DB) string {
				return scan(db.Model(&Tag{}).Select("docs.name").Clauses(clause.From{Joins: []clause.Join{{Type: clause.CrossJoin, Table: clause.Table{Name: "docs"}}}}))
			}},
			{"agent", "a bulk update", "1", func(db *gorm.DB) string { return affected(db.Model(&Doc{}).Where("id > 0").Updates(rename)) }},
			updates("agent", "a row in scope", &Doc{ID: 1}, rename, "1"), updates("agent", "a row out of scope", &Doc{ID: 2}, rename, "0"),
			saves("agent", "a row out of scope", &Doc{ID: 2, Assignee: "agent"}, notFound),
			creates("agent", "a child of it", &Page{DocID: id(2)}, notFound),
			creates("agent", "a new row in scope", &Doc{Assignee: "agent"}, "ok"), creates("agent", "a new row out of scope", &Doc{}, forbidden),
		} {
			w.try(t, behind("docs:close", c))
		}
		w.try(t,
			behind("docs:delete", lists[Doc]("agent", "Loose Memo Plan")),
			behind("docs:delete", updates("agent", "archiving a row in scope", &Doc{ID: 1}, rename, "1")),
			behind("docs:delete", updates("agent", "archiving a row out of scope", &Doc{ID: 2}, rename, forbidden)),
			behind("docs:delete", creates("agent", "a new row", &Doc{}, "ok")),
		)
	})
}

func TestAGuardsRowRolesHoldItsRequest(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		w.try(t,
			lists[Issue]("lea", "Bonus Logo Wages"), behind("issues:close", lists[Issue]("lea", "Bonus Wages")),
			behind("issues:close", updates("lea", "an issue that they may only update", &Issue{ID: 1}, values{"state": "closed"}, "0")),
			behind("issues:close", creates("lea", "an issue where they may close it", &Issue{ProjectID: 2}, "ok")),
			behind("issues:close", creates("lea", "an issue elsewhere", &Issue{ProjectID: 1}, forbidden)),
			behind("issues:create", lists[Issue]("lea", "Bonus Logo Wages")),
		)
	})
}

// only runs a call through a key that has the permissions.
func (w *world) only(t *testing.T, permissions string, c try) try {
	ctx, err := w.auth.AsIdentity(context.Background(), rbackit.Identity{User: c.as, Org: "a", Via: "key:1", Only: strings.Fields(permissions)})
	must(t, err)
	call := c.call
	c.name, c.call = c.name+" with only "+permissions, func(db *gorm.DB) string { return call(db.WithContext(ctx)) }
	return c
}

func TestANarrowedCallerReachesOnlyWhatIsNamed(t *testing.T) {
	rename := values{"name": "x"}
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		byHand := func(want string) try {
			return try{"owner", "SQL text", want, func(db *gorm.DB) string { return scan(db.Raw("SELECT name FROM tags WHERE org_id = ?", orgscope.Org)) }}
		}
		w.try(t,
			w.only(t, "tags:read", lists[Tag]("owner", "cold hot")), w.only(t, "tags:read", lists[Company]("owner", "")), w.only(t, "", lists[Tag]("owner", "")),
			w.only(t, "tags:read:own", lists[Tag]("owner", "")), w.only(t, "", lists[Country]("owner", "Chile Peru")),
			w.only(t, "tags:read", byHand("cold hot")), w.only(t, "deals:read", byHand("")),
			w.only(t, "tags:read", updates("owner", "a tag", &Tag{ID: 1}, rename, forbidden)), w.only(t, "tags:*", updates("owner", "a tag", &Tag{ID: 1}, rename, "1")),
			w.only(t, "tags:read", creates("owner", "a tag", &Tag{}, forbidden)), w.only(t, "tags:read", deletes("owner", "a tag", &Tag{ID: 1}, forbidden)),
			w.only(t, "deals:create", creates("owner", "a key to a row that the user reads", &Deal{ContactID: id(1)}, "ok")),
			w.only(t, "deals:create", creates("owner", "a key to another org's", &Deal{ContactID: id(51)}, notFound)),
			w.only(t, "docs:read:own", lists[Doc]("owner", "Memo")), w.only(t, "docs:read", lists[Doc]("author", "Plan")),
			w.only(t, "docs:read:own", lists[Page]("owner", "Body")), w.only(t, "pages:read", lists[Page]("author", "Intro")), w.only(t, "tags:read", lists[Page]("owner", "")),
			w.only(t, "docs:read", updates("owner", "a child", &Page{ID: 1}, rename, forbidden)),
			w.only(t, "pages:update", updates("author", "a child", &Page{ID: 1}, rename, "1")), w.only(t, "pages:*", updates("agent", "a child", &Page{ID: 2}, rename, forbidden)),
			w.only(t, "journals:* entries:*", lists[Journal]("author", "")), w.only(t, "journals:* entries:*", lists[Entry]("author", "")),
			w.only(t, "journals:*", creates("author", "a personal row", &Journal{}, forbidden)), w.only(t, "*:*", lists[Journal]("author", "Linked Mine")),
			w.only(t, "journals:*", try{"author", "ErasePersonal", forbidden, func(db *gorm.DB) string { return spell(orgscope.ErasePersonal(db, "author")) }}),
		)

		w = newSharingWorld(t, where.Another(t), "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		assignees := func(want string) try {
			return try{"ada", "children", want, func(db *gorm.DB) string { return count(db.Model(&IssueAssignee{})) }}
		}
		reader := &ProjectMember{ProjectID: 2, UserID: "mel", Role: "reader"}
		w.try(t,
			w.only(t, "issues:read", lists[Issue]("lea", "Bonus Logo Wages")), w.only(t, "issues:read", lists[Issue]("mel", "Keys Logo")),
			w.only(t, "issues:read", lists[Project]("lea", "")), w.only(t, "issues:read:open", lists[Issue]("gus", "Wages")),
			w.only(t, "issues:read issues:close:assigned issue_assignees:read", assignees("2")),
			w.only(t, "issues:read issues:close:assigned issue_assignees:read", behind("issues:close", assignees("0"))),
			w.only(t, "issues:read:assigned issue_assignees:read", behind("issues:read", assignees("0"))),
			w.only(t, "issues:read", updates("lea", "an issue", &Issue{ID: 2}, rename, forbidden)),
			w.only(t, "project_members:* projects:read", creates("lea", "a role with more than the key", reader, forbidden)),
			w.only(t, "project_members:* projects:read issues:read comments:*", creates("lea", "a role within the key", reader, "ok")),
		)
	})
}

func TestAnExpiredCallerRunsNothing(t *testing.T) {
	w := newWorld(t, testdb.SQLite(t), worldPlugin())
	for want, change := range map[string]func(*actor.Actor){
		outcome(rbackit.ErrExpired): func(a *actor.Actor) { a.Only, a.Expires = policy.Only{"*:*"}, past },
		"403 no_org":                func(a *actor.Actor) { a.Ends = past },
		"cold hot":                  func(a *actor.Actor) { a.Only, a.Expires, a.Ends = policy.Only{"*:*"}, soon, soon },
	} {
		who := *actor.From(w.as(t, "agent"))
		change(&who)
		equal(t, "a list", find[Tag](w.db.WithContext(actor.With(context.Background(), who))), want)
	}
}

func TestAnEndedMembershipReachesNoTableOfAllOrgs(t *testing.T) {
	type (
		Price struct {
			Named `rbackit:"policy"`
		}
		Discount struct {
			Named
			PriceID uint `rbackit:"parent"`
		}
	)
	w := newSharingWorld(t, testdb.SQLite(t), policyWith(t, "p, admin, *, prices, *\np, super_admin, *, prices, read\n"), &Price{}, &Discount{})
	w.store(t, []Price{{Named{1, "Gold"}}}, []Discount{{Named{1, "Half"}, 1}})
	for ends, want := range map[*time.Time]string{&soon: "Gold/Half/1", &past: "403 no_org/403 no_org/403 no_org"} {
		who := *actor.From(w.as(t, "ada"))
		who.Ends = *ends
		equal(t, "two lists and a delete", undone(w.db.WithContext(actor.With(context.Background(), who)), func(db *gorm.DB) string {
			return find[Price](db) + "/" + find[Discount](db) + "/" + affected(db.Select(clause.Associations).Delete(&Price{}, 1))
		}), want)
	}
	w.try(t, lists[Price]("root@", "Gold"))
}

func TestAnEndedMembershipLinksNoPersonalRow(t *testing.T) {
	w := newSharingWorld(t, testdb.SQLite(t), policyWith(t, "p, admin, *, journals, link\n"), &Journal{}, &Entry{})
	org := "a"
	for ends, want := range map[*time.Time]string{&soon: "ok", &past: forbidden} {
		who := *actor.From(w.as(t, "ada"))
		who.Ends = *ends
		equal(t, "a linked row", done(w.db.WithContext(actor.With(context.Background(), who)).Create(&Journal{OrgID: &org}).Error), want)
	}
}
