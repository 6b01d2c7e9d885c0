package orgscope

import (
	"cmp"
	"fmt"
	"reflect"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/write"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Permitted is a GORM scope that keeps the rows on which the policy lets the
// caller do action. It is applied in SQL, so counts and pages are right. For a
// child row, any action but "read" means "update" on its parent.
//
// An action that ends in a scope, as "read:own" does, keeps only the rows in
// that scope, even for a caller who may read them all. One that starts with a
// resource that is in the model, as "issues:create" does, keeps the rows in
// which the caller holds that permission, in any scope.
//
// A write that has it is under the action, and so may change the columns that are tagged with it.
//
// Inside a group of conditions, as in db.Where(db.Scopes(...)), it is [ErrUnsafeSQL].
func Permitted(action string) func(*gorm.DB) *gorm.DB {
	return func(db *gorm.DB) *gorm.DB {
		db = db.Clauses(read.Options{Permitted: []string{action}}, clause.Where{Exprs: []clause.Expression{read.Tracer(action)}})
		_, err := open(db)
		_ = db.AddError(err)
		return db
	}
}

// Can reports whether the caller of db's context may do action on a row, as
// [Permitted] would. It goes by the row's primary key and by what is stored,
// not by the struct's other fields. It is false for a row that is missing or
// that the caller cannot see, and for a soft-deleted one unless db is Unscoped.
func Can(db *gorm.DB, row any, action string) (bool, error) {
	s, err := open(db)
	if err != nil {
		return false, err
	}
	model, err := catalog.Parse(db, row)
	if err != nil {
		return false, err
	}
	value := reflect.Indirect(reflect.ValueOf(row))
	if value.Kind() != reflect.Struct {
		return false, fmt.Errorf("orgscope: Can needs one row, not this %T", row)
	}
	query, named := Permitted(action)(db.Session(&gorm.Session{NewDB: true}).Model(row)), false
	query.Statement.Unscoped = db.Statement.Unscoped
	var tenant *catalog.Column
	if t := s.Catalog.Of(model); t != nil {
		tenant = cmp.Or(t.Personal, t.Org)
	}
	// A zero is a part of a key like any other, but in the column that the context fills.
	for _, field := range model.PrimaryFields {
		id, zero := field.ValueOf(s.Context(), value)
		if named = named || !zero; !zero || tenant == nil || tenant.Name != field.DBName {
			query = query.Where(clause.Eq{Column: clause.Column{Table: clause.CurrentTable, Name: field.DBName}, Value: id})
		}
	}
	if !named {
		return false, nil
	}
	return exists(query, predicate.Read)
}

// exists reports whether a query finds a row on which the caller may do action.
func exists(query *gorm.DB, action string) (bool, error) {
	var count int64
	err := query.Session(&gorm.Session{}).Clauses(read.Options{Action: action, Quiet: true}).Count(&count).Error
	return count > 0, err
}

// Found returns the error of an update or a delete, or [rbackit.ErrNotFound] if
// it found no row. GORM reports no error for that, and so neither does the
// plugin where the row is another org's. A row that was found but left unchanged,
// as by an empty update, is no error if the caller may update it.
func Found(result *gorm.DB) error {
	if result.Error != nil || result.RowsAffected != 0 {
		return result.Error
	}
	matched, counted := result.Statement.Settings.Load(write.Matched{})
	_, conditional := result.Statement.Clauses["WHERE"]
	switch {
	case counted && matched != int64(0):
		return nil
	case counted || !conditional:
		return rbackit.ErrNotFound
	}
	again := result.Session(&gorm.Session{Initialized: true})
	again.Statement.Selects, again.Statement.Omits = nil, nil
	if found, err := exists(again, predicate.Update); found || err != nil {
		return err
	}
	if found, err := exists(again, predicate.Read); !found || err != nil {
		return cmp.Or[error](err, rbackit.ErrNotFound)
	}
	s, err := open(result)
	if err != nil || s.LogOnly != nil {
		return err
	}
	t := cmp.Or(s.Catalog.Find(catalog.NameOf(result.Statement.Table)), s.Catalog.Of(result.Statement.Schema))
	if t == nil {
		return rbackit.ErrForbidden
	}
	return s.Report(s.Forbidden(t, predicate.Update))
}
