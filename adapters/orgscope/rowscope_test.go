package orgscope_test

import (
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

const cannotUpdate = "denied docs:update"

func listing[T any](who, want string, scopes ...string) check {
	return check{name: "list as " + who, as: who, want: want, call: func(db *gorm.DB) string {
		for _, action := range scopes {
			db = db.Scopes(orgscope.Permitted(action))
		}
		return find[T](db)
	}}
}

func can(who string, row any, action, want string) check {
	return check{name: "Can " + action + " as " + who, as: who, want: want, call: func(db *gorm.DB) string { return spell(orgscope.Can(db, row, action)) }}
}

type Gadget struct {
	ID    uint
	OrgID string
}

func rowScopeChecks() []check {
	const cannotCreate = "denied docs:create"
	rename := values{"name": "x"}
	return []check{
		listing[Doc]("owner", "Loose Memo Plan"), listing[Doc]("agent", "Loose Memo Plan"),
		listing[Doc]("author", "Plan"), listing[Doc]("lead", "Loose Plan"), listing[Doc]("guest", ""),
		listing[Doc]("agent", "Plan", "update"), listing[Doc]("agent", "", "delete"), listing[Doc]("owner", "Memo", "update:own"),
		listing[Doc]("lead", "Plan", "update", "read:team"), listing[Doc]("job", "Loose Memo Plan", "delete"), listing[Doc]("job", "", "read:own"),
		listing[Contact]("guest", ownContacts, "read"), listing[Contact]("guest", "", "update"), listing[Contact]("owner", "", "read:own"),
		listing[Setting]("owner", "error: orgscope: Permitted and Can need a scoped model; name one with Model", "read"),
		listing[Gadget]("guest", unsafe),
		can("agent", &Doc{ID: 1}, "update", "true"), can("agent", &Doc{ID: 2, Assignee: "agent"}, "update", "false"),
		can("agent", Doc{ID: 99}, "update", "false"), can("owner", &Doc{}, "update", "false"), can("nobody", &Doc{ID: 1}, "read", noOrg),
		can("owner", &Doc{ID: 2}, "read:own", "true"), can("root", &Doc{ID: 2}, "read:own", "false"),
		{name: "Permitted narrows Raw", as: "agent", want: "Plan", call: func(db *gorm.DB) string {
			return scan(db.Scopes(orgscope.Permitted("update")).Raw("SELECT name FROM docs"))
		}},
		{name: "a count is narrowed", as: "lead", want: "2", call: func(db *gorm.DB) string { return count(db.Table("docs")) }},
		{name: "Permitted stays off preloads", as: "agent", want: "Plan[Intro]", call: func(db *gorm.DB) string {
			return find[Doc](db.Scopes(orgscope.Permitted("update")).Preload("Pages"))
		}},
		{name: "a row that may not be read", as: "author", want: "no record", call: func(db *gorm.DB) string { return first[Doc](db, 2) }},
		by("agent", updating("an assigned row", &Doc{ID: 1}, rename, "1", "docs(1,a,x,author,agent,red)", "")),
		by("agent", updating("a row that may only be read", &Doc{ID: 2}, rename, forbidden, "", cannotUpdate)),
		by("agent", updating("a row assigned to a name in capitals", &Doc{ID: 3}, rename, forbidden, "", cannotUpdate)),
		by("agent", updating("an assigned row of another org", &Doc{ID: 99}, rename, "0", "", "cross docs:99@b")),
		by("agent", updating("giving a row away", &Doc{ID: 1}, Doc{Assignee: "lead"}, forbidden, "", cannotUpdate)),
		by("agent", updating("giving it away by an expression", &Doc{ID: 1}, values{"ASSIGNEE": gorm.Expr("owner")}, forbidden, "", cannotUpdate)),
		by("agent", updating("taking a row", &Doc{ID: 2}, Doc{Assignee: "agent"}, forbidden, "", cannotUpdate)),
		by("agent", saving("saving it whole", &Doc{ID: 1, Name: "x", Owner: "author", Assignee: "agent"}, "ok", "docs(1,a,x,author,agent,)", "")),
		by("agent", saving("saving it in a slice", []Doc{{ID: 1, Name: "x", Owner: "author", Assignee: "agent"}}, "ok", "docs(1,a,x,author,agent,)", "")),
		by("agent", saving("giving it away in a slice", []Doc{{ID: 1, Assignee: "lead"}}, forbidden, "", cannotUpdate)),
		by("agent", saving("taking one in a slice", []Doc{{ID: 2, Assignee: "agent"}}, forbidden, "", cannotUpdate)),
		by("agent", saving("creating by Save", &Doc{ID: 70, Assignee: "agent"}, forbidden, "", cannotCreate)),
		by("author", updating("a row that may not be read", &Doc{ID: 2}, rename, "0", "", "")),
		by("author", saving("saving over it", &Doc{ID: 2}, notFound, "", "")),
		by("author", creating("a new row gets its owner", &Doc{Name: "x"}, "ok", "docs(new,a,x,author,,)", "")),
		by("author", creating("a new row for someone else", &Doc{Owner: "lead"}, forbidden, "", cannotCreate)),
		by("owner", creating("a new row for someone else", &Doc{Name: "x", Owner: "lead"}, "ok", "docs(new,a,x,lead,,)", "")),
		{name: "an upsert makes the caller the owner of new rows only", want: "author owner owner lead",
			changes: "docs(1,a,x,author,,) docs(2,a,x,lead,,) docs(new,a,x,owner,,) docs(new,a,x,owner,,)", call: func(db *gorm.DB) string {
				docs := []Doc{{ID: 1, Name: "x"}, {Name: "x"}, {Name: "x", Owner: "owner"}, {ID: 2, Name: "x", Owner: "lead"}}
				err := db.Save(docs).Error
				return spell(docs[0].Owner+" "+docs[1].Owner+" "+docs[2].Owner+" "+docs[3].Owner, err)
			}},
		{name: "saving a row without an owner does not take it", want: "ok/ok/", changes: "docs(1,a,Plan,,agent,red)", call: func(db *gorm.DB) string {
			doc := Doc{ID: 1}
			db.Model(&doc).Update("owner", "")
			db.First(&doc)
			return done(db.Save(&doc).Error) + "/" + done(db.Save([]*Doc{&doc}).Error) + "/" + doc.Owner
		}},
		by("author", saving("its own row, without naming the owner", []Doc{{ID: 1, Name: "x"}}, "ok", "docs(1,a,x,author,,)", "")),
		by("lead", saving("out of its teams, without naming the owner", []Doc{{ID: 1, Team: "blue"}}, forbidden, "", cannotUpdate)),
		by("lead", creating("a new row in its team", &Doc{Name: "x", Team: "green"}, "ok", "docs(new,a,x,lead,,green)", "")),
		by("lead", creating("a new row in another team", &Doc{Team: "blue"}, forbidden, "", cannotCreate)),
		by("lead", creating("a new row in no team", &Doc{}, forbidden, "", cannotCreate)),
		by("lead", updating("between its teams", &Doc{ID: 1}, Doc{Team: "green"}, "1", "docs(1,a,Plan,author,agent,green)", "")),
		by("lead", updating("out of its teams", &Doc{ID: 1}, Doc{Team: "blue"}, forbidden, "", cannotUpdate)),
		by("lead", updating("out of its teams, but still its own", &Doc{ID: 3}, Doc{Team: "blue"}, "1", "docs(3,a,Loose,lead,AGENT,blue)", "")),
		by("guest", creating("no permission", &Doc{}, forbidden, "", cannotCreate)),
		{name: "a bulk update is refused whole", as: "agent", want: forbidden, events: cannotUpdate, call: func(db *gorm.DB) string {
			return affected(db.Model(&Doc{}).Where("id IN (?)", db.Model(&Page{}).Select("doc_id")).Updates(rename))
		}},
		{name: "or narrowed on request", as: "agent", want: "1", changes: "docs(1,a,x,author,agent,red)", call: func(db *gorm.DB) string {
			return affected(db.Model(&Doc{}).Scopes(orgscope.Permitted("update")).Where("id > 0").Updates(rename))
		}},
		{name: "a delete without the permission", as: "agent", want: forbidden, events: "denied docs:delete", call: func(db *gorm.DB) string {
			return affected(db.Select(clause.Associations).Delete(&Doc{ID: 1}))
		}},
		{name: "a delete of one's own, which has children", as: "author", want: conflict, call: func(db *gorm.DB) string { return affected(db.Delete(&Doc{}, "id > 0")) }},
		{name: "the same with them", as: "author", want: "1", changes: "-docs(1) -lines(1) -pages(1)", call: func(db *gorm.DB) string {
			return affected(db.Select(clause.Associations).Delete(&Doc{}, "id > 0"))
		}},
	}
}

func TestNobodyInheritsTheChildrenOfADeletedRow(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		equal(t, "a delete that would leave them", affected(inOrg(w.db, "b").Delete(&Doc{}, 99)), conflict)
		must(t, w.bare.Exec("DELETE FROM docs WHERE id = 99").Error)
		must(t, w.bare.Exec("DELETE FROM journals WHERE id = 99").Error)
		db := inOrg(w.db, "a")
		equal(t, "Create", done(db.Create(&Doc{ID: 99}).Error), conflict)
		equal(t, "Create of a batch", done(db.Create([]Doc{{ID: 70}, {ID: 99}}).Error), conflict)
		equal(t, "Create of a map", done(db.Table("docs").Create(values{"id": 99}).Error), conflict)
		equal(t, "Save", done(db.Save(&Doc{ID: 99}).Error), conflict)
		equal(t, "a personal row", done(w.db.WithContext(w.as(t, "owner")).Create(&Journal{ID: 99}).Error), notFound)
		equal(t, "Update", done(db.Model(&Doc{ID: 3}).Update("id", 99).Error), conflict)
		equal(t, "Update by a sum", done(db.Model(&Doc{ID: 3}).Update("id", gorm.Expr("id + 96")).Error), unsafe)
		equal(t, "an upsert", done(db.Clauses(clause.OnConflict{
			Columns: []clause.Column{{Name: "id"}}, DoUpdates: clause.Assignments(values{"id": 99}),
		}).Create(&Doc{ID: 3}).Error), conflict)

		equal(t, "Create with a new id", done(db.Create(&Doc{ID: 98}).Error), "ok")
		equal(t, "Update to a new id", done(db.Model(&Doc{ID: 3}).Update("id", 97).Error), "ok")
		equal(t, "Save of a row with children", done(db.Save([]Doc{{ID: 1}}).Error), "ok")
		equal(t, "the pages", find[Page](db), "Body Intro")
	})
}

func childChecks() []check {
	rename := values{"name": "x"}
	return []check{
		listing[Page]("owner", "Body Intro"), listing[Page]("author", "Intro"), listing[Line]("author", "First"), listing[Line]("guest", ""),
		listing[Line]("agent", "First", "delete"), listing[Page]("owner", "Body", "read:own"),
		{name: "another org's grandchild", want: "no record", events: "cross lines:99@b", call: func(db *gorm.DB) string { return first[Line](db, 99) }},
		by("agent", creating("a child of an assigned row", &Page{DocID: id(1), Name: "x"}, "ok", "pages(new,1,x)", "")),
		by("agent", creating("a child of a row that may only be read", &Page{DocID: id(2)}, forbidden, "", cannotUpdate)),
		by("agent", creating("a grandchild of it", &Line{On: 2}, forbidden, "", cannotUpdate)),
		by("author", creating("a child of a row that may not be read", &Page{DocID: id(2)}, notFound, "", "")),
		by("author", creating("a row with its children", &Doc{Name: "x", Pages: []Page{{Name: "p"}}}, "ok", "docs(new,a,x,author,,) pages(new,new,p)", "")),
		creating("a child of another org's row", &Page{DocID: id(99)}, notFound, "", "cross docs:99@b"),
		{name: "a child of nothing", want: notFound, call: func(db *gorm.DB) string {
			// Under row security the database refuses it first.
			return strings.Replace(done(db.Create(&Page{}).Error), map[bool]string{true: forbidden, false: notFound}[secondRun(db)], notFound, 1)
		}},
		by("agent", updating("a child of an assigned row", &Page{ID: 1}, rename, "1", "pages(1,1,x)", "")),
		by("agent", updating("a child of a row that may only be read", &Line{ID: 2}, rename, forbidden, "", cannotUpdate)),
		by("agent", updating("moving a child under such a row", &Page{ID: 1}, values{"doc_id": 2}, forbidden, "", cannotUpdate)),
		updating("moving a child", &Page{ID: 1}, values{"doc_id": 2}, "1", "pages(1,2,Intro)", ""),
		updating("moving a child to another org", &Page{ID: 1}, values{"doc_id": 99}, notFound, "", "cross docs:99@b"),
		updating("adopting another org's child", &Page{ID: 99}, values{"doc_id": 1}, "0", "", "cross pages:99@b"),
		saving("adopting it by Save", &Page{ID: 99, DocID: id(1)}, notFound, "", "cross pages:99@b"),
		saving("saving children", []Line{{ID: 1, On: 2, Name: "x"}, {On: 1, Name: "y"}}, "ok", "lines(1,2,x) lines(new,1,y)", ""),
		{name: "unlinking and deleting another org's children", want: "ok/0", call: func(db *gorm.DB) string {
			return done(db.Model(&Doc{ID: 99}).Association("Pages").Clear()) + "/" + affected(db.Delete(&Page{}, "doc_id = 99"))
		}},
		{name: "deleting a child", as: "agent", want: "1", changes: "-lines(1)", call: func(db *gorm.DB) string { return affected(db.Delete(&Line{}, 1)) }},
	}
}

func personalChecks() []check {
	const cannotLink = "denied journals:link"
	a, b := "a", "b"
	counting := func(who string, query func(*gorm.DB) *gorm.DB, want, events string) check {
		return check{name: "CountPersonal as " + who, as: who, want: want, events: events, call: func(db *gorm.DB) string { return spell(orgscope.CountPersonal(query(db))) }}
	}
	journals := func(db *gorm.DB) *gorm.DB { return db.Model(&Journal{}) }
	erasing := func(who, want, changes, events string) check {
		return check{name: "ErasePersonal as " + who, as: who, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return spell(orgscope.ErasePersonal(db, "author")) }}
	}
	const erased = "-entries(1) -entries(2) -entries(3) -journals(1) -journals(2)"
	all := listing[Entry]("all", "")
	all.events = "all billing"
	return []check{
		listing[Journal]("author", "Linked Mine"), listing[Journal]("author@", "Linked Mine"), listing[Journal]("owner", "Boss"),
		listing[Journal]("solo@", "Alone"), listing[Journal]("AUTHOR@", ""), listing[Journal]("root", ""), listing[Journal]("job", ""), all,
		listing[Entry]("author", "Friday Monday Tuesday"), listing[Entry]("owner", ""),
		can("author", &Journal{ID: 1}, "delete", "true"), can("author", &Entry{ID: 1}, "read:own", "true"), can("owner", &Journal{ID: 2}, "read", "false"),
		{name: "a personal row is no org's", want: "no record", call: func(db *gorm.DB) string { return first[Journal](db, 99) }},
		by("solo@", creating("a personal row", &Journal{Name: "x", Entries: []Entry{{Name: "e"}}}, "ok", "entries(new,new,e) journals(new,solo,-,x)", "")),
		by("author", creating("a personal row is not linked by itself", &Journal{Name: "x"}, "ok", "journals(new,author,-,x)", "")),
		by("owner", creating("a personal row for someone else", &Journal{UserID: "author"}, forbidden, "", "denied journals:create")),
		by("job", creating("a personal row", &Journal{UserID: "author"}, forbidden, "", "denied journals:create")),
		by("owner", creating("a child of someone else's", &Entry{JournalID: 2}, notFound, "", "")),
		by("owner", updating("someone else's", &Journal{ID: 2}, Journal{Name: "x"}, "0", "", "")),
		by("owner", saving("saving over someone else's", &Journal{ID: 2}, notFound, "", "")),
		by("owner", updating("giving one away", &Journal{ID: 3}, Journal{UserID: "author"}, forbidden, "", "denied journals:update")),
		by("owner@", creating("a link to an org that the context does not name", &Journal{Name: "x", OrgID: &a}, "ok", "journals(new,owner,a,x)", "")),
		by("owner", updating("a link to an org that the user is not in", &Journal{ID: 3}, Journal{OrgID: &b}, forbidden, "", cannotLink)),
		by("owner", updating("a link to an impossible org", &Journal{ID: 3}, values{"org_id": "*"}, forbidden, "", cannotLink)),
		by("owner", updating("a link in capitals", &Journal{ID: 3}, values{"org_id": "A"}, forbidden, "", cannotLink)),
		by("owner", updating("a computed link", &Journal{ID: 3}, values{"org_id": gorm.Expr("'b'")}, forbidden, "", cannotLink)),
		by("author", updating("a link without the permission", &Journal{ID: 1}, values{"org_id": "a"}, forbidden, "", cannotLink)),
		by("author", updating("a link on someone else's row", &Journal{ID: 51}, values{"org_id": "a"}, "0", "", "")),
		by("author", saving("a link that was there", &Journal{ID: 2, OrgID: &a, Name: "x"}, "ok", "journals(2,author,a,x)", "")),
		by("author@", updating("unlinking", &Journal{ID: 2}, values{"org_id": nil}, "1", "journals(2,author,-,Linked)", "")),
		counting("guest", journals, "2", "counted journals"),
		counting("bob@b", journals, "1", "counted journals"),
		counting("job", func(db *gorm.DB) *gorm.DB { return db.Model(&Entry{}).Where("name = 'Friday'").Or("name <> ''") }, "2", "counted entries"),
		counting("job", func(db *gorm.DB) *gorm.DB { return db.Model(&Entry{}).Distinct("journal_id") }, "1", "counted entries"),
		counting("job", func(db *gorm.DB) *gorm.DB { return journals(db).Select("count(*) * 0 + max(id)") }, unsafe, ""),
		counting("solo@", journals, "403 no_org", "denied journals:count"),
		counting("all", journals, noOrg, ""),
		counting("job", contacts, "error: orgscope: the rows of contacts are not personal; use Count", ""),
		{name: "CountPersonal leaves its query as it was", as: "guest", want: "2/", events: "counted journals", call: func(db *gorm.DB) string {
			query := journals(db)
			return spell(orgscope.CountPersonal(query)) + "/" + find[Journal](query)
		}},
		erasing("author", "5", erased, "erased author"), erasing("all", "5", erased, "erased author"),
		erasing("owner", forbidden, "", "denied personal:erase"), erasing("job", forbidden, "", "denied personal:erase"), erasing("nobody", noOrg, "", ""),
	}
}
