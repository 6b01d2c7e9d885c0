package orgscope_test

import (
	"context"
	"database/sql"
	"errors"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

const (
	ownContacts = "Ada Al Ann"
	triedBob    = "cross contacts:51@b"
)

// contactView is another struct on the contacts table, without the org.
type contactView struct {
	ID   uint
	Name string
}

func (contactView) TableName() string { return "contacts" }

func contacts(db *gorm.DB) *gorm.DB { return db.Model(&Contact{}) }

func ctxOf(db *gorm.DB) context.Context { return db.Statement.Context }

func readChecks() []check {
	where := func(name, want string, condition any, args ...any) check {
		return check{name: name, want: want, call: func(db *gorm.DB) string { return find[Contact](db.Where(condition, args...)) }}
	}
	miss := func(name string, conditions ...any) check {
		return check{name: name, want: "no record", events: triedBob, call: func(db *gorm.DB) string { return first[Contact](db, conditions...) }}
	}
	table := func(name string) check {
		return check{name: "Table " + name, want: "Ada Al Ann Gone", call: func(db *gorm.DB) string { return find[values](db.Table(name)) }}
	}
	return []check{
		{name: "Find", want: ownContacts, call: func(db *gorm.DB) string { return find[Contact](db) }},
		{name: "First by id", want: "Al", call: func(db *gorm.DB) string { return first[Contact](db, 2) }},
		{name: "First of no row", want: "no record", call: func(db *gorm.DB) string { return first[Contact](db, 70) }},
		{name: "First of a deleted row", want: "no record", call: func(db *gorm.DB) string { return first[Contact](db, 4) }},
		miss("First by another org's id", 51),
		miss("the id as a string", "51"),
		miss("the id in text", "id = ?", "51"),
		miss("the id in a literal", "contacts.id=51"),
		miss("the id in quotes", "id = '51'"),
		where("an id in a sum is no attempt", "", "id = ? + 1", 51),
		miss("the id by name", "id = @id", sql.Named("id", 51)),
		miss("the id in a map", values{"id": 51}),
		miss("the id among other conditions", "name <> ? AND (id IN ?)", "x", []int{51, 70}),
		{name: "the id in the struct", want: "no record", events: triedBob, call: func(db *gorm.DB) string { return done(db.Take(&Contact{ID: 51}).Error) }},
		{name: "some ids of each org", want: "Ann", events: triedBob, call: func(db *gorm.DB) string { return find[Contact](db, []int{1, 51}) }},
		where("an id that is ruled out is no attempt", "", "NOT id = ? AND name = ?", 51, "x"),
		{name: "Last", want: "Ada", call: func(db *gorm.DB) string {
			var c Contact
			return spell(&c, db.Last(&c).Error)
		}},
		{name: "Count", want: "3", call: func(db *gorm.DB) string { return count(contacts(db)) }},
		{name: "Count by id", want: "1", call: func(db *gorm.DB) string { return count(contacts(db).Where("id = ?", 1)) }},
		{name: "Count of no row", want: "0", call: func(db *gorm.DB) string { return count(contacts(db).Where("id = ?", 70)) }},
		{name: "Count by another org's id", want: "0", events: triedBob, call: func(db *gorm.DB) string { return count(contacts(db).Where("id = ?", 51)) }},
		{name: "Count by ids of each org", want: "1", events: triedBob, call: func(db *gorm.DB) string {
			return count(contacts(db).Distinct("id").Where("id IN ?", []int{1, 51}))
		}},
		{name: "Pluck", want: ownContacts, call: func(db *gorm.DB) string {
			var names []string
			return spell(&names, contacts(db).Pluck("name", &names).Error)
		}},
		{name: "Scan", want: ownContacts, call: func(db *gorm.DB) string { return scan(contacts(db).Select("name")) }},
		{name: "Row", want: "3", call: func(db *gorm.DB) string {
			var highest int
			return spell(&highest, contacts(db).Select("max(id)").Row().Scan(&highest))
		}},
		{name: "FindInBatches", want: ownContacts, call: func(db *gorm.DB) string {
			var batch, all []Contact
			return spell(&all, db.FindInBatches(&batch, 2, func(*gorm.DB, int) error {
				all = append(all, batch...)
				return nil
			}).Error)
		}},
		{name: "FirstOrInit", want: "0", call: func(db *gorm.DB) string {
			var c Contact
			return spell(&c.ID, db.FirstOrInit(&c, Contact{Name: "Bob"}).Error)
		}},
		{name: "Group and Having", want: "", call: func(db *gorm.DB) string {
			return scan(contacts(db).Select("name").Group("name").Having("count(*) > 1"))
		}},
		{name: "Distinct", want: "a", call: func(db *gorm.DB) string { return scan(contacts(db).Distinct("org_id")) }},
		{name: "a page", want: "Al", call: func(db *gorm.DB) string { return find[Contact](db.Order("id DESC").Offset(1).Limit(1)) }},
		{name: "a lock", want: ownContacts, call: func(db *gorm.DB) string { return find[Contact](db.Clauses(clause.Locking{Strength: "UPDATE"})) }},
		{name: "Or", want: "Al", call: func(db *gorm.DB) string { return find[Contact](db.Where("name = ?", "Bob").Or("name = ?", "Al")) }},
		{name: "Or alone", want: "", call: func(db *gorm.DB) string { return find[Deal](db.Or("name = ?", "Theirs")) }},
		{name: "Or in a scope", want: "Big", call: func(db *gorm.DB) string {
			return find[Deal](db.Where("id = 1").Scopes(func(db *gorm.DB) *gorm.DB { return db.Or("org_id = 'b'") }))
		}},
		{name: "Not", want: "Ada Al", call: func(db *gorm.DB) string { return find[Contact](db.Not("name = ?", "Ann")) }},
		where("OR between newlines", "Al", "name = 'Bob'\nOR\tname = 'Al'"),
		where("OR between brackets", "Al", "(name = 'Bob')or(name = 'Al')"),
		where("a comment at the end", "Al", "name = 'Al' -- the short one"),
		where("another org by name", "", &Contact{OrgID: "b"}),
		{name: "Unscoped", want: "Ada Al Ann Gone", call: func(db *gorm.DB) string { return find[Contact](db.Unscoped()) }},
		{name: "a new session", want: ownContacts, call: func(db *gorm.DB) string {
			return find[Contact](db.Session(&gorm.Session{NewDB: true, SkipHooks: true}))
		}},
		{name: "prepared statements", want: ownContacts + "/Ann Bob", call: func(db *gorm.DB) string {
			db = db.Session(&gorm.Session{PrepareStmt: true})
			return find[Contact](db) + "/" + find[Contact](db.WithContext(rbackit.ForOrg(ctxOf(db), "b")))
		}},
		{name: "a chain used again, by another org too", want: "1/Ann/Ann/1", call: func(db *gorm.DB) string {
			chain := contacts(db).Where("contacts.name = ?", "Ann")
			return count(chain) + "/" + find[Contact](chain) + "/" + find[Contact](chain.WithContext(rbackit.ForOrg(ctxOf(db), "b"))) +
				"/" + count(chain.InnerJoins("Company"))
		}},
		{name: "nested transactions", want: "ok", changes: "companies(new,a,Kept)", call: func(db *gorm.DB) string {
			return done(db.Transaction(func(tx *gorm.DB) error {
				_ = tx.Transaction(func(tx *gorm.DB) error {
					return errors.Join(tx.Create(&Company{Name: "Undone"}).Error, errors.ErrUnsupported)
				})
				return tx.Create(&Company{Name: "Kept"}).Error
			}))
		}},
		table("contacts"), table("contacts AS c"), table("contacts c"), table(" contacts "),
		{name: "Table with its schema", only: "postgres", want: ownContacts, call: func(db *gorm.DB) string { return find[Contact](db.Table("public.contacts")) }},
		{name: "Table in capitals", only: "sqlite", want: ownContacts, call: func(db *gorm.DB) string { return find[Contact](db.Table("CONTACTS")) }},
		{name: "Table against the model", want: "Big Small Stray", call: func(db *gorm.DB) string { return find[Setting](db.Table("deals")) }},
		{name: "another struct on the table", want: "Ada Al Ann Gone", call: func(db *gorm.DB) string { return find[contactView](db) }},
		{name: "tables in a From clause", want: "6", call: func(db *gorm.DB) string {
			return count(db.Table("deals").Clauses(clause.From{Tables: []clause.Table{{Name: "deals"}, {Name: "tags", Alias: "t"}}}))
		}},
		{name: "a shared model", as: "nobody", want: "Chile", call: func(db *gorm.DB) string { return find[Country](db.Select("name", "contacts").Where("contacts > 0")) }},
		{name: "a model that is listed as shared", as: "nobody", want: "dark", call: func(db *gorm.DB) string { return find[Setting](db) }},
		{name: "generic Find", want: ownContacts, call: func(db *gorm.DB) string { return spell(gorm.G[Contact](db).Find(ctxOf(db))) }},
		{name: "generic First", want: "no record", events: triedBob, call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Where("id = ?", 51).First(ctxOf(db)))
		}},
		{name: "generic Count", want: "3", call: func(db *gorm.DB) string { return spell(gorm.G[Contact](db).Count(ctxOf(db), "*")) }},
	}
}

func joinChecks() []check {
	return []check{
		{name: "a left join stays one", want: "Ada Al Ann[Acme]", call: func(db *gorm.DB) string { return find[Contact](db.Joins("Company")) }},
		{name: "InnerJoins", want: "Ann[Acme]", call: func(db *gorm.DB) string { return find[Contact](db.InnerJoins("Company")) }},
		{name: "a join with an Or", want: "Ada Al Ann[Acme]", call: func(db *gorm.DB) string {
			return find[Contact](db.Joins("Company", db.Where(&Company{Name: "Acme"}).Or(&Company{Name: "Bolt"})))
		}},
		{name: "nested joins", want: "Big[Ann[Acme]] Small[Ann[Acme]] Stray", call: func(db *gorm.DB) string { return find[Deal](db.Joins("Contact.Company")) }},
		{name: "Count of a join", want: "1", call: func(db *gorm.DB) string { return count(contacts(db).InnerJoins("Company")) }},
		{name: "a generic join", want: "Ann[Acme]", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Joins(clause.Has("Company").As("employer"), nil).Find(ctxOf(db)))
		}},
		{name: "a generic join to a subquery", want: "Ada Al Ann[Acme]", call: func(db *gorm.DB) string {
			on := func(on gorm.JoinBuilder, joined, own clause.Table) error {
				on.Where("?.id = ?.company_id", joined, own)
				return nil
			}
			return spell(gorm.G[Contact](db).Joins(clause.LeftJoin.AssociationFrom("Company", gorm.G[Company](db)), on).Find(ctxOf(db)))
		}},
		{name: "a right join keeps only its own unmatched rows", want: "Acme Apex", call: func(db *gorm.DB) string {
			join := clause.Join{Type: clause.RightJoin, Table: clause.Table{Name: "companies"},
				ON: clause.Where{Exprs: []clause.Expression{gorm.Expr("companies.id = contacts.company_id")}}}
			return scan(contacts(db).Select("companies.name").Clauses(clause.From{Joins: []clause.Join{join}}))
		}},
		{name: "a cross join from a shared table", want: "4", call: func(db *gorm.DB) string {
			return count(db.Model(&Country{}).Clauses(clause.From{Joins: []clause.Join{{Type: clause.CrossJoin, Table: clause.Table{Name: "tags"}}}}))
		}},
		{name: "a join with Using", want: "Acme Apex", call: func(db *gorm.DB) string {
			join := clause.Join{Table: clause.Table{Name: "companies", Alias: "c"}, Using: []string{"id"}}
			return scan(db.Model(&Tag{}).Select("c.name").Clauses(clause.From{Joins: []clause.Join{join}}))
		}},
		{name: "Preload of everything", want: "Ada Al Ann[Acme][Big Small][hot][Call]", call: func(db *gorm.DB) string { return find[Contact](db.Preload(clause.Associations)) }},
		{name: "a nested Preload", want: "Big[Ann[hot]] Small[Ann[hot]] Stray", call: func(db *gorm.DB) string { return find[Deal](db.Preload("Contact.Tags")) }},
		{name: "a Preload with an Or", want: "Ada Al Ann[Big]", call: func(db *gorm.DB) string {
			return find[Contact](db.Preload("Deals", "name = 'Big'\nOR name = 'Lure'"))
		}},
		{name: "a Preload with a limit for each row", want: "Ada Al Ann[Small]", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Preload("Deals", func(b gorm.PreloadBuilder) error {
				b.LimitPerRecord(1)
				return nil
			}).Find(ctxOf(db)))
		}},
	}
}

// root has no context.
func subqueryChecks(root *gorm.DB) []check {
	withDeals := func(db *gorm.DB) *gorm.DB { return db.Model(&Deal{}).Select("contact_id").Where("name <> ?", "Last") }
	return []check{
		{name: "a subquery", want: "Ann", call: func(db *gorm.DB) string { return find[Contact](db, "id IN (?)", withDeals(db)) }},
		{name: "a subquery without a context", want: "Ada Al", call: func(db *gorm.DB) string {
			return find[Contact](db, "name <> ? AND id NOT IN (?) AND name <> ?", "x", withDeals(root), "y")
		}},
		{name: "nested subqueries, with and without", want: "Acme", call: func(db *gorm.DB) string {
			employers := func(outer, inner *gorm.DB) *gorm.DB {
				return contacts(outer).Select("company_id").Where("id IN (?)", withDeals(inner))
			}
			return find[Company](db, "id IN (?) AND id IN (?) AND id IN (?)", employers(root, db), employers(db, root), employers(root, root))
		}},
		{name: "a generic subquery", want: "Ann", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](root).Where("id IN (?)", gorm.G[Deal](root).Select("contact_id")).Find(ctxOf(db)))
		}},
		{name: "a subquery as the table", want: ownContacts, call: func(db *gorm.DB) string { return find[contactView](db.Table("(?) AS c", contacts(root))) }},
		{name: "a subquery in Select", want: "3", call: func(db *gorm.DB) string {
			return scan(db.Model(&Setting{}).Select("(?)", root.Model(&Deal{}).Select("count(*)")))
		}},
		{name: "a subquery in Raw", want: ownContacts, call: func(db *gorm.DB) string {
			return scan(db.Raw("SELECT name FROM (?) c WHERE id > ?", contacts(root), 0))
		}},
		{name: "a subquery in a join's text", want: "Ann Ann", call: func(db *gorm.DB) string {
			return find[Contact](db.Joins("JOIN (?) d ON d.contact_id = contacts.id", withDeals(root)))
		}},
		{name: "a subquery in a join's condition", want: "Ann[Acme]", call: func(db *gorm.DB) string {
			return find[Contact](db.InnerJoins("Company", root.Where("2 = (?)", root.Model(&Tag{}).Select("count(*)"))))
		}},
		{name: "a subquery of children", as: "author", want: "Intro", call: func(db *gorm.DB) string { return scan(db.Table("(?) p", root.Model(&Page{})).Select("name")) }},
		{name: "a subquery in an update", want: "1", changes: "contacts(2,a,Al,-,x)", call: func(db *gorm.DB) string {
			return affected(db.Where("id = 2 AND id NOT IN (?)", withDeals(root)).Delete(&Contact{}))
		}},
		{name: "a subquery with no context anywhere", as: "nobody", want: noOrg, call: func(db *gorm.DB) string { return find[Country](db, "id NOT IN (?)", withDeals(db)) }},
		{name: "a refused subquery fails the statement", want: unsafe, call: func(db *gorm.DB) string {
			return affected(db.Where("id NOT IN (?)", db.Table("deals, invoices").Select("deals.id")).Delete(&Contact{}))
		}},
		{name: "a subquery with a bad context", want: "400 invalid", call: func(db *gorm.DB) string {
			return find[Contact](db, "id NOT IN (?)", withDeals(db.WithContext(rbackit.ForOrg(ctxOf(db), "*"))))
		}},
		{name: "a subquery for all orgs", want: "Al Ann", events: "all audit", call: func(db *gorm.DB) string {
			return find[Contact](db, "id IN (?)", db.WithContext(rbackit.AllOrgs(ctxOf(db), "audit")).Model(&Deal{}).Select("contact_id"))
		}},
		{name: "a subquery beside text", want: "Ann", call: func(db *gorm.DB) string {
			return find[Contact](db, "id IN (?) OR id IN (SELECT contact_id FROM deals)", withDeals(db))
		}},
	}
}

func textChecks() []check {
	raw := func(want, sql string, args ...any) check {
		return check{name: sql, want: want, call: func(db *gorm.DB) string { return scan(db.Raw(sql, args...)) }}
	}
	exec := func(want, changes, sql string, args ...any) check {
		return check{name: sql, want: want, changes: changes, call: func(db *gorm.DB) string { return affected(db.Exec(sql, args...)) }}
	}
	chain := func(name, want string, chain func(*gorm.DB) *gorm.DB) check {
		return check{name: name, want: want, call: func(db *gorm.DB) string { return find[Contact](chain(db)) }}
	}
	denied := func(permission string, c check) check { c.events = "denied " + permission; return c }
	const dealsJoin, withGone = "JOIN deals d ON d.contact_id = contacts.id", "Ada Al Ann Gone"
	return []check{
		raw(withGone, "SELECT name FROM contacts"),
		raw("", "SELECT name FROM contacts WHERE org_id = ?", "b"),
		raw("Ada Ada Al Al Ann Ann Gone Gone", "select c.name from countries,/**/contacts c"),
		raw("Big Small Stray", "WITH x AS (SELECT name FROM deals) SELECT name FROM x"),
		raw("1", "SELECT tag_id FROM contact_tags"),
		raw(withGone, "SELECT name FROM contacts WHERE org_id = ?", orgscope.Org),
		raw(withGone, "SELECT name FROM contacts WHERE org_id = @org", sql.Named("org", orgscope.Org)),
		raw("Ada Al Ann Big Gone Small Stray", "SELECT name FROM contacts WHERE org_id = ? UNION SELECT name FROM deals", orgscope.Org),
		raw(unsafe, "SELECT name FROM contacts -- ?", orgscope.Org),
		raw("Boss", "SELECT name FROM journals"),
		by("author", raw("Plan", "SELECT name FROM docs")),
		by("author", raw("Intro", "SELECT p.name FROM pages p")),
		by("agent", denied("docs:update", exec(forbidden, "", "UPDATE docs SET name = ''"))),
		by("nobody", raw(noOrg, "SELECT name FROM contacts")),
		by("nobody", raw("Chile", "SELECT name FROM countries WHERE contacts > 0 AND name <> 'FROM contacts' /* FROM deals */")),
		by("all", raw(unsafe, "SELECT name FROM journals")),
		exec("2", "companies(1,a,) companies(2,a,)", "UPDATE companies SET name = ''"),
		exec("3", "-deals(1) -deals(2) -deals(3)", "DELETE FROM deals"),
		exec("1", "tags(new,a,x)", "INSERT INTO tags (name) VALUES ('x')"),
		denied("tags:create", exec(forbidden, "", "INSERT INTO tags (org_id, name) VALUES ('b', 'x')")),
		exec(unsafe, "", "DROP TABLE deals"),
		exec(unsafe, "", "TRUNCATE deals"),
		exec(unsafe, "", "DELETE FROM tags; DELETE FROM deals"),
		{name: "Org before the context", as: "nobody", want: "Bolt Zenith", call: func(db *gorm.DB) string {
			return scan(db.Raw("SELECT name FROM companies WHERE org_id = ?", orgscope.Org).WithContext(rbackit.ForOrg(ctxOf(db), "b")))
		}},
		{name: "Raw with Row", want: "4", call: func(db *gorm.DB) string {
			var n int
			return spell(&n, db.Raw("SELECT count(*) FROM contacts").Row().Scan(&n))
		}},
		{name: "generic Raw", want: withGone, call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Raw("SELECT * FROM contacts").Find(ctxOf(db)))
		}},
		chain("Raw with Find", withGone, func(db *gorm.DB) *gorm.DB { return db.Raw("SELECT * FROM contacts") }),
		chain("a join", "Ann Ann", func(db *gorm.DB) *gorm.DB { return db.Joins(dealsJoin) }),
		chain("a join to the same table", ownContacts, func(db *gorm.DB) *gorm.DB { return db.Joins("JOIN contacts twin ON twin.name = contacts.name") }),
		chain("a subquery in Where", "Ann", func(db *gorm.DB) *gorm.DB { return db.Where("id IN (SELECT contact_id FROM deals)") }),
		chain("a Raw subquery", "Ann", func(db *gorm.DB) *gorm.DB { return db.Where("id IN (?)", db.Raw("SELECT contact_id FROM deals")) }),
		chain("a subquery in Select", "Stray Stray Stray", func(db *gorm.DB) *gorm.DB { return db.Select("(SELECT max(name) FROM deals) AS name") }),
		chain("a subquery in Having", "", func(db *gorm.DB) *gorm.DB { return db.Group("id").Having("(SELECT count(*) FROM deals) > 3") }),
		chain("a condition that closes a bracket", unsafe, func(db *gorm.DB) *gorm.DB { return db.Where("1=1)OR(1=1") }),
		chain("one that closes GORM's", withGone, func(db *gorm.DB) *gorm.DB { return db.Unscoped().Where("id = 0").Where("1=1) OR (1=1") }),
		chain("a condition that leaves a quote open", unsafe, func(db *gorm.DB) *gorm.DB { return db.Where("name = 'x") }),
		chain("a Select that comments the rest out", withGone, func(db *gorm.DB) *gorm.DB { return db.Select("* FROM contacts -- ") }),
	}
}

func contextChecks() []check {
	nobody := func(name string, call func(db *gorm.DB) string) check {
		return check{name: name + " without a context", as: "nobody", want: noOrg, call: call}
	}
	return []check{
		nobody("Find", func(db *gorm.DB) string { return find[Contact](db) }),
		nobody("Table", func(db *gorm.DB) string { return count(db.Table("deals")) }),
		nobody("Row", func(db *gorm.DB) string { return done(contacts(db).Select("name").Row().Scan(new(string))) }),
		nobody("Scan", func(db *gorm.DB) string { return scan(contacts(db).Select("name")) }),
		nobody("Create", func(db *gorm.DB) string { return affected(db.Create(&Tag{OrgID: "a"})) }),
		nobody("Update", func(db *gorm.DB) string { return affected(db.Model(&Tag{ID: 1}).Update("name", "x")) }),
		nobody("Delete", func(db *gorm.DB) string { return affected(db.Delete(&Contact{ID: 1})) }),
		nobody("a child", func(db *gorm.DB) string { return find[Line](db) }),
		nobody("a personal row", func(db *gorm.DB) string { return find[Journal](db) }),
		{name: "AutoMigrate again", as: "nobody", want: "ok", call: func(db *gorm.DB) string { return done(db.AutoMigrate(allModels()...)) }},
		{name: "a user in no org", as: "solo@", want: "403 no_org", events: "denied contacts:read", call: func(db *gorm.DB) string { return find[Contact](db) }},
		{name: "a job", as: "job", want: "Loose Memo Plan", call: func(db *gorm.DB) string { return find[Doc](db) }},
		{name: "a job with a bad org id", want: "400 invalid", call: func(db *gorm.DB) string { return find[Contact](db.WithContext(rbackit.ForOrg(ctxOf(db), "a "))) }},
		{name: "an org in capitals", want: "Upper", call: func(db *gorm.DB) string { return find[Contact](db.WithContext(rbackit.ForOrg(ctxOf(db), "A"))) }},
		{name: "a super_admin is held to one org", as: "root@b", want: "Rival", call: func(db *gorm.DB) string { return find[Doc](db) }},
		{name: "all orgs, audited once", as: "all", want: "7/4/Body Cover Intro", events: "all billing", call: func(db *gorm.DB) string {
			return count(contacts(db)) + "/" + scan(db.Raw("SELECT count(*) FROM tags")) + "/" + find[Page](db)
		}},
		{name: "all orgs without a reason", want: "500 no_reason", call: func(db *gorm.DB) string { return find[Contact](db.WithContext(rbackit.AllOrgs(ctxOf(db), ""))) }},
		{name: "all orgs must name a new row's", as: "all", want: noOrg + "/1", changes: "tags(new,b,x)", events: "all billing", call: func(db *gorm.DB) string {
			return affected(db.Create(&Tag{Name: "x"})) + "/" + affected(db.Create(&Tag{OrgID: "b", Name: "x"}))
		}},
		{name: "all orgs has no Org", as: "all", want: noOrg, events: "all billing", call: func(db *gorm.DB) string {
			return scan(db.Raw("SELECT name FROM tags WHERE org_id = ?", orgscope.Org))
		}},
		{name: "Connection", want: "ok", call: func(db *gorm.DB) string {
			return done(db.Connection(func(tx *gorm.DB) error { return tx.First(&Contact{}, 1).Error }))
		}},
		{name: "a hook keeps the context", want: "a: 2", changes: "companies(new,a,a: 2)", call: func(db *gorm.DB) string {
			row := hookedCompany{}
			return spell(&row, db.Create(&row).Error)
		}},
	}
}

type hookedCompany Company

func (hookedCompany) TableName() string { return "companies" }

func (c *hookedCompany) BeforeCreate(tx *gorm.DB) error {
	c.Name = c.OrgID + ": " + count(tx.Model(&Tag{}))
	return nil
}
