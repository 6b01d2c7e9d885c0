package writetest

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"sync"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"
)

// A shape is one way to say a write in GORM.
type shape struct {
	name  string
	write write
}

var schemas sync.Map

// columnsOf returns a row's table, and the values of the columns as a list and by name.
func columnsOf(row any, columns []string) (table string, list []any, named map[string]any) {
	s, _ := schema.Parse(row, &schemas, schema.NamingStrategy{})
	named = map[string]any{}
	for _, column := range columns {
		named[column], _ = s.FieldsByDBName[column].ValueOf(context.Background(), reflect.ValueOf(row))
		list = append(list, named[column])
	}
	return s.Table, list, named
}

// creates has the ways to insert a row that has only the columns set.
func creates[T any](row T, columns ...string) []shape {
	table, list, named := columnsOf(&row, columns)
	return []shape{
		{"Create", create(row)},
		{"Create of a list", create([]T{row})},
		{"Create of a map", func(db *gorm.DB) error { return db.Model(new(T)).Create(named).Error }},
		{"CreateInBatches", func(db *gorm.DB) error { return db.CreateInBatches([]T{row}, 1).Error }},
		{"Save", save(row)},
		{"Save of a list", save([]T{row})},
		{"upsert", upsert(row, setting("id"))},
		{"upsert that skips", upsert(row, clause.OnConflict{DoNothing: true})},
		{"INSERT text", exec("INSERT INTO "+table+" ("+strings.Join(columns, ", ")+") VALUES (?"+strings.Repeat(", ?", len(list)-1)+")", list...)},
	}
}

// changesWhere has the ways to set the columns, as row has them, wherever a key has the value.
func changesWhere[T any](key string, value uint, row T, columns ...string) []shape {
	table, list, named := columnsOf(&row, columns)
	where := func(db *gorm.DB) *gorm.DB { return db.Where(key+" = ?", value) }
	return []shape{
		{"Updates of a map", func(db *gorm.DB) error { return where(db).Model(new(T)).Updates(named).Error }},
		{"Updates of a struct", func(db *gorm.DB) error { return where(db).Model(new(T)).Select(columns).Updates(row).Error }},
		{"UpdateColumns of a table", func(db *gorm.DB) error { return where(db).Table(table).UpdateColumns(named).Error }},
		{"UPDATE text", exec("UPDATE "+table+" SET "+strings.Join(columns, " = ?, ")+" = ? WHERE "+key+" = ?", append(list, value)...)},
	}
}

// changes has the ways to set the columns of one stored row.
func changes[T any](id uint, row T, columns ...string) []shape {
	_, _, named := columnsOf(&row, columns)
	expressions := map[string]any{}
	for column, value := range named {
		expressions[column] = gorm.Expr("coalesce(?, "+column+")", value)
	}
	all := append(changesWhere("id", id, row, columns...), shape{"upsert", upsert(row, setting("id", columns...))})
	if !slices.Contains(columns, "expires_at") { // which may be NULL
		all = append(all, shape{"Updates by expressions", func(db *gorm.DB) error { return db.Model(fresh(row)).Updates(expressions).Error }})
	}
	return all
}

// saves has the ways to write a whole stored row.
func saves[T any](row T) []shape {
	return []shape{{"Save", save(row)}, {"Save of a list", save([]T{row})}}
}

// deletesWhere has the ways to delete for good wherever a key has the value.
func deletesWhere[T any](key string, value uint) []shape {
	var blank T
	table, _, _ := columnsOf(&blank, nil)
	return []shape{
		{"Delete by a condition", unscoped(remove(blank, key+" = ?", value))},
		{"DELETE text", exec("DELETE FROM "+table+" WHERE "+key+" = ?", value)},
	}
}

func deletes[T any](id uint, row T) []shape {
	return append(deletesWhere[T]("id", id), shape{"Delete", unscoped(remove(row))}, shape{"Delete of a list", unscoped(remove([]T{row}))})
}

// A surrounding makes several calls, and goes on after an error.
type surrounding struct {
	name string
	run  func(db *gorm.DB, calls write) error
}

var surroundings = []surrounding{
	{"one by one", func(db *gorm.DB, calls write) error { return calls(db) }},
	{"in a transaction", func(db *gorm.DB, calls write) error { return db.Transaction(calls) }},
	{"in a hook", func(db *gorm.DB, calls write) error { return db.Create(&Task{hook: calls}).Error }},
	{"with SkipDefaultTransaction", func(db *gorm.DB, calls write) error {
		return calls(db.Session(&gorm.Session{SkipDefaultTransaction: true}))
	}},
	{"in a transaction with SkipDefaultTransaction", func(db *gorm.DB, calls write) error {
		return db.Session(&gorm.Session{SkipDefaultTransaction: true}).Transaction(calls)
	}},
	{"in a transaction of prepared statements", func(db *gorm.DB, calls write) error {
		return db.Session(&gorm.Session{PrepareStmt: true}).Transaction(calls)
	}},
}
