package orgscope_test

import (
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

func creating(name string, row any, want, changes, events string) check {
	return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return done(db.Create(row).Error) }}
}

func saving(name string, row any, want, changes, events string) check {
	return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return done(db.Save(row).Error) }}
}

func updating(name string, row any, set any, want, changes, events string) check {
	return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return affected(db.Model(row).Updates(set)) }}
}

func by(who string, c check) check {
	c.as, c.name = who, who+": "+c.name
	return c
}

func createChecks() []check {
	const made, denied = "tags(new,a,x)", "denied tags:create"
	return []check{
		{name: "Create stamps the struct", want: "a", changes: made, call: func(db *gorm.DB) string {
			tag := Tag{Name: "x"}
			return spell(&tag.OrgID, db.Create(&tag).Error)
		}},
		creating("Create in the own org", &Tag{OrgID: "a", Name: "x"}, "ok", made, ""),
		creating("Create in another org", &Tag{OrgID: "b", Name: "x"}, forbidden, "", denied),
		creating("Create in an org that differs by case", &Tag{OrgID: "A", Name: "x"}, forbidden, "", denied),
		creating("Create a slice", []*Tag{{Name: "x"}, {Name: "y"}}, "ok", made+" tags(new,a,y)", ""),
		creating("Create a slice with one stray", &[]Tag{{Name: "x"}, {OrgID: "b"}}, forbidden, "", denied),
		creating("Create another struct", &contactView{Name: "x"}, "ok", "contacts(new,a,x,-,-)", ""),
		{name: "CreateInBatches with a late stray", want: forbidden, events: denied, call: func(db *gorm.DB) string {
			return affected(db.CreateInBatches([]Tag{{Name: "x"}, {OrgID: "b"}}, 1))
		}},
		{name: "Create a map", want: "1", changes: made, call: func(db *gorm.DB) string { return affected(db.Model(&Tag{}).Create(values{"Name": "x"})) }},
		{name: "Create maps in a Table", want: "2", changes: made + " tags(new,a,y)", call: func(db *gorm.DB) string {
			return affected(db.Table("tags").Create([]values{{"name": "x"}, {"name": "y", "org_id": "a"}}))
		}},
		{name: "Create a map in another org", want: forbidden, events: denied, call: func(db *gorm.DB) string { return affected(db.Table("tags").Create(values{"ORG_ID": "b"})) }},
		{name: "Create with Select", want: "1", changes: made, call: func(db *gorm.DB) string { return affected(db.Select("Name").Create(&Tag{Name: "x"})) }},
		{name: "Create with Omit", want: "1", changes: made, call: func(db *gorm.DB) string { return affected(db.Omit("OrgID").Create(&Tag{Name: "x"})) }},
		{name: "Create in a table that a clause names", want: "1", changes: made, call: func(db *gorm.DB) string {
			return affected(db.Clauses(clause.Insert{Table: clause.Table{Name: "tags"}}).Create(&Setting{Name: "x"}))
		}},
		{name: "a value that adds a row", want: unsafe, call: func(db *gorm.DB) string {
			return affected(db.Table("tags").Create(values{"name": gorm.Expr("'x', 'b'), ('y'")}))
		}},
		{name: "generic Create", want: "ok", changes: made, call: func(db *gorm.DB) string { return done(gorm.G[Tag](db).Create(ctxOf(db), &Tag{Name: "x"})) }},
		{name: "FirstOrCreate", want: "1", changes: "companies(new,a,Bolt)", call: func(db *gorm.DB) string { return affected(db.FirstOrCreate(&Company{}, Company{Name: "Bolt"})) }},
		{name: "FirstOrCreate with Assign", want: forbidden, events: "denied companies:update", call: func(db *gorm.DB) string {
			return affected(db.Assign(Company{OrgID: "b"}).FirstOrCreate(&Company{}, Company{Name: "Acme"}))
		}},
		creating("Create with associations", &Contact{Name: "x", Company: &Company{Name: "c"}, Deals: []Deal{{Name: "d"}}, Tags: []Tag{{ID: 2, Name: "cold"}}, Notes: []Note{{Name: "n"}}},
			"ok", "companies(new,a,c) contact_tags(new,2) contacts(new,a,x,new,-) deals(new,a,d,new) notes(new,a,n,new,contacts)", ""),
		creating("a key to an own row", &Deal{Name: "x", ContactID: id(2)}, "ok", "deals(new,a,x,2)", ""),
		creating("a key to another org's row", &Deal{ContactID: id(51)}, notFound, "", triedBob),
		creating("a key to no row", &Deal{ContactID: id(70)}, notFound, "", ""),
		creating("a key by way of the association", &Deal{Contact: &Contact{ID: 51}}, notFound, "", triedBob),
		creating("a key known only by its name", &Task{ContactID: 51}, notFound, "", triedBob),
		creating("the same, to an own row", &Task{ContactID: 1}, "ok", "tasks(new,a,1,0)", ""),
		by("job", creating("keys within one batch", []Task{{ID: 7}, {ID: 8, TaskID: 7}}, "ok", "tasks(7,a,0,0) tasks(8,a,0,7)", "")),
		creating("a serial id that a user chooses", &Task{ID: 7}, notFound, "", ""),
		creating("a polymorphic key", &Note{AboutID: 51, AboutType: "contacts"}, notFound, "", triedBob),
		creating("a polymorphic key to something else", &Note{Name: "x", AboutID: 51, AboutType: "planets"}, "ok", "notes(new,a,x,51,planets)", ""),
		creating("adopting another org's child", &Contact{Deals: []Deal{{ID: 51}}}, notFound, "", "cross deals:51@b"),
		{name: "one bad key in a long batch", want: notFound, events: triedBob, call: func(db *gorm.DB) string {
			tasks := make([]Task, 250)
			for i := range tasks {
				tasks[i] = Task{ContactID: 1}
			}
			tasks[240].ContactID = 51
			return affected(db.Clauses(clause.OnConflict{UpdateAll: true}).Create(tasks))
		}},
	}
}

func updateChecks() []check {
	const denied, triedTag = "denied tags:update", "cross tags:51@b"
	checks := []check{
		updating("Update", &Tag{ID: 1}, Tag{Name: "x"}, "1", "tags(1,a,x)", ""),
		updating("Update of another org's row", &Tag{ID: 51}, Tag{Name: "x"}, "0", "", triedTag),
		updating("Update of no row", &Tag{ID: 70}, Tag{Name: "x"}, "0", "", ""),
		updating("Update of a slice", &[]Deal{{ID: 1}, {ID: 51}}, values{"name": "x"}, "1", "deals(1,a,x,1)", "cross deals:51@b"),
		updating("Update with no condition", &Tag{}, Tag{Name: "x"}, "no condition", "", ""),
		updating("the same with soft deletes", &Contact{}, Contact{Name: "x"}, "no condition", "", ""),
		updating("moving by a struct", &Tag{ID: 1}, Tag{OrgID: "b"}, forbidden, "", denied),
		updating("moving by an expression", &Tag{ID: 1}, values{"org_id": gorm.Expr("'b'")}, forbidden, "", denied),
		updating("moving to no org", &Tag{ID: 1}, values{"org_id": nil}, forbidden, "", denied),
		updating("moving within a value", &Tag{ID: 1}, values{"name": gorm.Expr("'x', org_id = 'b'")}, forbidden, "", denied),
		updating("a value that ends the statement", &Tag{ID: 1}, values{"name": gorm.Expr("org_id -- ")}, unsafe, "", ""),
		updating("a column that is not a name", &Tag{ID: 1}, values{"name` = 'x', `org_id": "b"}, unsafe, "", ""),
		updating("staying in the org", &Tag{ID: 1}, values{"org_id": orgscope.Org, "name": "x"}, "1", "tags(1,a,x)", ""),
		updating("taking another org's row", &Tag{ID: 51}, Tag{OrgID: "a"}, "0", "", triedTag),
		updating("an expression", &Tag{ID: 1}, values{"name": gorm.Expr("upper(name)")}, "1", "tags(1,a,HOT)", ""),
		updating("setting a key", &Deal{ID: 1}, values{"contact_id": 2}, "1", "deals(1,a,Big,2)", ""),
		updating("clearing a key", &Deal{ID: 3}, values{"contact_id": nil}, "1", "deals(3,a,Stray,-)", ""),
		updating("setting a key across orgs", &Deal{ID: 1}, values{"Contact_ID": "51"}, notFound, "", triedBob),
		updating("computing a key", &Deal{ID: 1}, values{"contact_id": gorm.Expr("50 + 1")}, notFound, "", triedBob),
		updating("computing one in the org", &Deal{ID: 3}, values{"contact_id": gorm.Expr("contact_id - 50")}, "1", "deals(3,a,Stray,1)", ""),
		updating("setting half a polymorphic key", &Note{ID: 1}, values{"about_id": 51}, notFound, "", triedBob),
		{name: "an empty Where", want: unsafe, call: func(db *gorm.DB) string {
			return affected(db.Model(&Tag{}).Clauses(clause.Where{}).Update("name", "x"))
		}},
		{name: "AllowGlobalUpdate", want: "2", changes: "companies(1,a,x) companies(2,a,x)", call: func(db *gorm.DB) string {
			return affected(db.Session(&gorm.Session{AllowGlobalUpdate: true}).Model(&Company{}).Update("name", "x"))
		}},
		{name: "UpdateColumn with Or", want: "1", changes: "companies(1,a,x)", call: func(db *gorm.DB) string {
			return affected(db.Table("companies").Where("name = 'Bolt'").Or("name = 'Acme'").UpdateColumn("name", "x"))
		}},
		{name: "Select of every column", want: "1", changes: "tags(1,a,x)", call: func(db *gorm.DB) string { return affected(db.Select("*").Updates(&Tag{ID: 1, Name: "x"})) }},
		{name: "Update that returns rows", only: "sqlite postgres", want: "x", changes: "contacts(1,a,x,1,-)", call: func(db *gorm.DB) string {
			var changed []Contact
			return spell(&changed, db.Model(&changed).Clauses(clause.Returning{}).Where("name = 'Ann'").Update("name", "x").Error)
		}},
		{name: "Update from another table", only: "sqlite postgres", want: "1", changes: "contacts(1,a,x,1,-)", call: func(db *gorm.DB) string {
			return affected(contacts(db).Clauses(clause.From{Tables: []clause.Table{{Name: "deals"}}}).Where("deals.contact_id = contacts.id").Update("name", "x"))
		}},
		{name: "UPDATE OR REPLACE", want: unsafe, call: func(db *gorm.DB) string {
			return affected(db.Model(&Tag{ID: 1}).Clauses(clause.Update{Modifier: "OR REPLACE"}).Update("name", "secret"))
		}},
		{name: "generic Update", want: "1", changes: "contacts(1,a,x,1,-)", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Where("name = ?", "Ann").Update(ctxOf(db), "name", "x"))
		}},
		{name: "generic Set", want: forbidden, events: denied, call: func(db *gorm.DB) string {
			return spell(gorm.G[Tag](db).Where("id = 1").Set(clause.Assignment{Column: clause.Column{Name: "org_id"}, Value: "b"}).Update(ctxOf(db)))
		}},
		{name: "Found", want: "ok/" + notFound + "/" + notFound, events: triedTag, call: func(db *gorm.DB) string {
			keep := func(id uint) string {
				return done(orgscope.Found(db.Model(&Tag{ID: id}).Select("Name").Updates(Tag{Name: "hot"})))
			}
			return keep(1) + "/" + keep(51) + "/" + keep(70)
		}},
		{name: "Found after an empty update", want: "ok/" + notFound, call: func(db *gorm.DB) string {
			return done(orgscope.Found(db.Model(&Tag{ID: 1}).Updates(Tag{}))) + "/" + done(orgscope.Found(db.Model(&Tag{ID: 51}).Updates(Tag{})))
		}},
		saving("Save without the org", &Tag{ID: 1, Name: "x"}, "ok", "tags(1,a,x)", ""),
		saving("Save of no change", &Tag{ID: 1, Name: "hot"}, "ok", "", ""),
		by("job", saving("Save of a new id", &Tag{ID: 70, Name: "x"}, "ok", "tags(70,a,x)", "")),
		saving("the same by a user", &Tag{ID: 70, Name: "x"}, notFound, "", ""),
		saving("Save into another org", &Tag{ID: 1, OrgID: "b"}, forbidden, "", denied),
		saving("Save over another org's row", &Tag{ID: 51, Name: "x"}, notFound, "", triedTag),
		saving("Save of another org's row as it is", &Tag{ID: 51, OrgID: "b", Name: "x"}, notFound, "", triedTag),
		{name: "Save of a map over another org's row", want: notFound, events: triedTag, call: func(db *gorm.DB) string {
			return done(db.Model(&Tag{ID: 51}).Save(values{"id": 51, "name": "x"}).Error)
		}},
		saving("Save of a slice", []Tag{{ID: 1, Name: "x"}, {Name: "y"}}, "ok", "tags(1,a,x) tags(new,a,y)", ""),
		saving("Save of a slice with another org's row", []Tag{{ID: 1, Name: "x"}, {ID: 51, Name: "y"}}, notFound, "", triedTag),
		by("job", saving("Save of new rows that point at each other", []Task{{ID: 7, TaskID: 7}, {ID: 8, TaskID: 7}}, "ok", "tasks(7,a,0,7) tasks(8,a,0,7)", "")),
		saving("the same, where one is another org's", []Task{{ID: 99}, {ID: 8, TaskID: 99}}, notFound, "", "cross tasks:99@b"),
		saving("Save keeps an old key across orgs", &Deal{ID: 3, Name: "x", ContactID: id(51)}, "ok", "deals(3,a,x,51)", ""),
		saving("the same in a slice", []Deal{{ID: 3, Name: "x", ContactID: id(51)}}, "ok", "deals(3,a,x,51)", ""),
		saving("Save of a slice sets no such key", []Deal{{ID: 1, ContactID: id(51)}}, notFound, "", triedBob),
		saving("Save of another org's row with associations", &Contact{ID: 51, Company: &Company{}, Deals: []Deal{{}}}, notFound, "", triedBob),
		by("job", saving("Save of a new id with children", &Contact{ID: 70, Name: "x", Deals: []Deal{{Name: "d"}}}, "ok", "contacts(70,a,x,-,-) deals(new,a,d,70)", "")),
	}
	for _, spelling := range []string{"org_id", "OrgID", "ORG_ID", "tags.org_id"} {
		checks = append(checks, updating("moving by "+spelling, &Tag{ID: 1}, values{spelling: "b"}, forbidden, "", denied))
	}
	return checks
}

func deleteChecks() []check {
	deleting := func(name string, row any, want, changes, events string) check {
		return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return affected(db.Delete(row)) }}
	}
	return []check{
		deleting("Delete", &Deal{ID: 1}, "1", "-deals(1)", ""),
		deleting("Delete of another org's row", &Deal{ID: 51}, "0", "", "cross deals:51@b"),
		deleting("a soft Delete", &Contact{ID: 2}, "1", "contacts(2,a,Al,-,x)", ""),
		deleting("a soft Delete of another org's row", &Contact{ID: 51}, "0", "", triedBob),
		deleting("Delete with no condition", &Deal{}, "no condition", "", ""),
		deleting("a soft Delete with no condition", &Contact{}, "no condition", "", ""),
		{name: "an Unscoped Delete", want: "1", changes: "-contact_tags(1,1) -contact_tags(1,51) -contacts(1)", call: func(db *gorm.DB) string { return affected(db.Unscoped().Delete(&Contact{}, "name = 'Ann'")) }},
		{name: "Delete from a Table", want: "2", changes: "-contact_tags(1,1) -contact_tags(51,2) -tags(1) -tags(2)", call: func(db *gorm.DB) string { return affected(db.Table("tags").Where("1 = 1").Delete(nil)) }},
		{name: "generic Delete", want: "1", changes: "-deals(3)", call: func(db *gorm.DB) string { return spell(gorm.G[Deal](db).Where("contact_id = 51").Delete(ctxOf(db))) }},
		{name: "a Delete modifier", want: unsafe, call: func(db *gorm.DB) string {
			return affected(db.Clauses(clause.Delete{Modifier: "tags"}).Delete(&Deal{ID: 1}))
		}},
		{name: "Found after Delete", want: notFound, events: triedBob, call: func(db *gorm.DB) string { return done(orgscope.Found(db.Delete(&Contact{}, "id = ?", "51"))) }},
		{name: "Delete with associations", want: "1", changes: "-contact_tags(1,1) -deals(1) -deals(2) -notes(1) contacts(1,a,Ann,1,x)", events: triedBob,
			call: func(db *gorm.DB) string {
				return affected(db.Select(clause.Associations).Delete(&[]Contact{{ID: 1}, {ID: 51}}))
			}},
		{name: "Delete of another org's associations", want: "0", events: triedBob, call: func(db *gorm.DB) string {
			return affected(db.Select(clause.Associations).Delete(&Contact{ID: 51}))
		}},
	}
}

func upsertChecks() []check {
	upsert := func(name string, conflict clause.Expression, row any, want, changes, events string) check {
		return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return done(db.Clauses(conflict).Create(row).Error) }}
	}
	on := func(engines string, c check) check {
		c.only = engines
		return c
	}
	byID, byName := []clause.Column{{Name: "id"}}, []clause.Column{{Name: "name"}}
	setting := func(set values) clause.OnConflict {
		return clause.OnConflict{Columns: byID, DoUpdates: clause.Assignments(set)}
	}
	rename := clause.OnConflict{Columns: byName, DoUpdates: clause.Assignments(values{"name": "x"})}
	all, nothing := clause.OnConflict{UpdateAll: true}, clause.OnConflict{DoNothing: true}
	return []check{
		upsert("an upsert", all, &Tag{ID: 1, Name: "x"}, "ok", "tags(1,a,x)", ""),
		upsert("an upsert of another org's row", all, &Tag{ID: 51, Name: "x"}, notFound, "", "cross tags:51@b"),
		upsert("an upsert by a unique name", rename, &Tag{Name: "hot"}, "ok", "tags(1,a,x)", ""),
		upsert("an upsert by another org's unique name", rename, &Tag{Name: "secret"}, notFound, "", "cross tags:secret@b"),
		upsert("an upsert that does nothing", nothing, &Tag{ID: 1, Name: "x"}, "ok", "", ""),
		upsert("the same on another org's row", nothing, &Tag{ID: 51, Name: "x"}, notFound, "", "cross tags:51@b"),
		upsert("an upsert that moves the row", setting(values{"org_id": "b"}), &Tag{ID: 1}, forbidden, "", "denied tags:update"),
		upsert("an upsert that moves it by another column", setting(values{"org_id": clause.Column{Table: "excluded", Name: "name"}}), &Tag{ID: 1, Name: "b"}, forbidden, "", "denied tags:update"),
		upsert("an upsert that sets a key across orgs", setting(values{"contact_id": 51}), &Deal{ID: 1}, notFound, "", triedBob),
		upsert("INSERT OR REPLACE", clause.Insert{Modifier: "OR REPLACE"}, &Tag{ID: 51}, unsafe, "", ""),
		on("mysql", by("job", upsert("INSERT IGNORE", clause.Insert{Modifier: "IGNORE"}, &Tag{ID: 1, Name: "x"}, "ok", "", ""))),
		on("mysql", upsert("a conflict that the call does not name", all, &Tag{Name: "secret"}, notFound, "", "cross tags:secret@b")),
		on("mysql", upsert("the same, doing nothing", nothing, &Tag{Name: "secret"}, notFound, "", "cross tags:secret@b")),
		on("mysql", upsert("the same in the own org", nothing, &Tag{Name: "hot"}, "ok", "", "")),
		on("sqlite", upsert("a conflict without a target", clause.OnConflict{DoUpdates: rename.DoUpdates}, &Tag{Name: "secret"}, notFound, "", "cross tags:secret@b")),
		on("postgres", upsert("a conflict on a constraint", clause.OnConflict{OnConstraint: "uni_tags_name", DoUpdates: rename.DoUpdates},
			[]Tag{{Name: "secret"}, {Name: "y"}}, notFound, "", "cross tags:secret@b")),
		on("sqlite postgres", upsert("an upsert with its own condition", clause.OnConflict{Columns: byID, DoUpdates: rename.DoUpdates,
			Where: clause.Where{Exprs: []clause.Expression{gorm.Expr("tags.name = 'cold'")}}}, []Tag{{ID: 1, Name: "p"}, {ID: 2, Name: "q"}}, "ok", "tags(2,a,x)", "")),
	}
}

func associationChecks() []check {
	change := func(name string, holder any, field string, call func(*gorm.Association) error, want, changes, events string) check {
		return check{name: name, want: want, changes: changes, events: events, call: func(db *gorm.DB) string { return done(call(db.Model(holder).Association(field))) }}
	}
	appending := func(row any) func(*gorm.Association) error {
		return func(a *gorm.Association) error { return a.Append(row) }
	}
	clearing := (*gorm.Association).Clear
	return []check{
		{name: "Association Find", want: "hot//1/0", call: func(db *gorm.DB) string {
			var own, theirs []Tag
			of := func(id uint, field string) *gorm.Association { return db.Model(&Contact{ID: id}).Association(field) }
			return spell(&own, of(1, "Tags").Find(&own)) + "/" + spell(&theirs, of(51, "Tags").Find(&theirs)) +
				"/" + show(of(1, "Tags").Count()) + "/" + show(of(2, "Deals").Count())
		}},
		change("Append a tag", &Contact{ID: 2}, "Tags", appending(&Tag{ID: 1, Name: "hot"}), "ok", "contact_tags(2,1)", ""),
		change("Append a tag again", &Contact{ID: 1}, "Tags", appending(&Tag{ID: 1, Name: "hot"}), "ok", "", ""),
		change("Append another org's tag", &Contact{ID: 2}, "Tags", appending(&Tag{ID: 51}), notFound, "", "cross tags:51@b"),
		change("Append to another org's row", &Contact{ID: 51}, "Tags", appending(&Tag{Name: "x"}), notFound, "", triedBob),
		change("Append to no row", &Contact{ID: 70}, "Tags", appending(&Tag{Name: "x"}), notFound, "", ""),
		change("Append a deal", &Contact{ID: 2}, "Deals", appending(&Deal{ID: 1}), "ok", "deals(1,a,Big,2)", ""),
		change("Append another org's deal", &Contact{ID: 2}, "Deals", appending(&Deal{ID: 51}), notFound, "", "cross deals:51@b"),
		change("Append a company", &Contact{ID: 2}, "Company", appending(&Company{ID: 2}), "ok", "contacts(2,a,Al,2,-)", ""),
		change("Append another org's company", &Contact{ID: 2}, "Company", appending(&Company{ID: 51}), notFound, "", "cross companies:51@b"),
		change("Replace tags", &Contact{ID: 1}, "Tags", func(a *gorm.Association) error { return a.Replace(&Tag{ID: 2, Name: "cold"}) }, "ok", "-contact_tags(1,1) contact_tags(1,2)", ""),
		change("Clear deals", &Contact{ID: 1}, "Deals", clearing, "ok", "deals(1,a,Big,-) deals(2,a,Small,-)", ""),
		change("Clear leaves another org's deal", &Contact{ID: 2}, "Deals", clearing, "ok", "", ""),
		change("Clear of another org's tags", &Contact{ID: 51}, "Tags", clearing, "ok", "", ""),
		change("Delete another org's deal", &Contact{ID: 2}, "Deals", func(a *gorm.Association) error { return a.Unscoped().Delete(&Deal{ID: 52}) }, "ok", "", "cross deals:52@b"),
		{name: "a join row by hand", want: notFound + "/1", changes: "contact_tags(2,2)", events: "cross tags:51@b", call: func(db *gorm.DB) string {
			link := func(tag int) string {
				return affected(db.Table("contact_tags").Create(values{"contact_id": 2, "tag_id": tag}))
			}
			return link(51) + "/" + link(2)
		}},
		{name: "FullSaveAssociations", want: notFound, events: "cross deals:51@b", call: func(db *gorm.DB) string {
			return done(db.Session(&gorm.Session{FullSaveAssociations: true}).Updates(&Contact{ID: 1, Name: "x", Deals: []Deal{{ID: 51}}}).Error)
		}},
		{name: "a generic unlink", want: "0", changes: "deals(1,a,Big,-) deals(2,a,Small,-)", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Where("id > 0").Set(clause.Association{Association: "Deals", Type: clause.OpUnlink}).Update(ctxOf(db)))
		}},
		{name: "a generic unlink of tags", want: "0", changes: "-contact_tags(1,1)", call: func(db *gorm.DB) string {
			return spell(gorm.G[Contact](db).Where("id > 0").Set(clause.Association{Association: "Tags", Type: clause.OpUnlink}).Update(ctxOf(db)))
		}},
	}
}
