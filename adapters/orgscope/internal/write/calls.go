package write

import (
	"reflect"
	"slices"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// One GORM call may be many statements: its hooks', its associations' and its own.
// This file has what a write needs to know of the call around it, and what the call needs as a whole.

// tableOf returns the scoped table of a call that has a struct and a caller, or nil.
func tableOf(s *session.Session) *catalog.Table {
	stmt := s.DB.Statement
	if s.DB.Error != nil || s.Actor == nil || s.Actor.Err != nil || stmt.Schema == nil {
		return nil
	}
	t := s.Catalog.Of(stmt.Schema)
	if stmt.Table != stmt.Schema.Table {
		if named := s.Catalog.Find(catalog.NameOf(stmt.Table)); named != nil {
			t = named
		}
	}
	if t == nil || !t.Scoped {
		return nil
	}
	return t
}

// structs returns the values of the call's model that it is about.
func structs(stmt *gorm.Statement) []reflect.Value {
	all := []reflect.Value{stmt.ReflectValue}
	if list := all[0]; list.Kind() == reflect.Slice || list.Kind() == reflect.Array {
		all = make([]reflect.Value, list.Len())
		for i := range all {
			all[i] = reflect.Indirect(list.Index(i))
		}
	}
	return slices.DeleteFunc(all, func(row reflect.Value) bool {
		return stmt.Schema == nil || !row.IsValid() || row.Type() != stmt.Schema.ModelType
	})
}

// isZero reports whether a struct has left a column blank.
func isZero(stmt *gorm.Statement, row reflect.Value, column string) bool {
	field := stmt.Schema.FieldsByDBName[column]
	if field == nil {
		return true
	}
	_, zero := field.ValueOf(stmt.Context, row)
	return zero
}

// fill sets a column in a struct that has left it blank.
func fill(db *gorm.DB, row reflect.Value, column string, value any) {
	if field := db.Statement.Schema.FieldsByDBName[column]; field != nil && row.CanAddr() && isZero(db.Statement, row, column) {
		_ = db.AddError(field.Set(db.Statement.Context, row, value))
	}
}

// savesBlank reports whether the call is a Save of a struct that has left the column blank.
func (w *write) savesBlank(column string) bool {
	stmt := w.DB.Statement
	row := reflect.Indirect(reflect.ValueOf(stmt.Dest))
	return w.syntax.Verb == sqltext.Update && w.Saves() && stmt.Schema != nil && row.IsValid() && row.Type() == stmt.Schema.ModelType && isZero(stmt, row, column)
}

// proposesBlank reports whether a row of an insert says nothing of a column. GORM has put the model's default in the place of a blank.
func (w *write) proposesBlank(p *proposal, column string) bool {
	value := w.proposed(p, column)
	return w.table.Blank(column, value) || w.isDefault(column, value) || p.source.IsValid() && isZero(w.DB.Statement, p.source, column)
}

// onlyTouches reports whether an update is just the new UpdatedAt of a row whose associations the call saves.
func (w *write) onlyTouches() bool {
	return w.action == predicate.Update && w.syntax.Verb == sqltext.Update && savesAssociations(w.DB) && !slices.ContainsFunc(w.set, func(a assignment) bool {
		return w.table.Fields[a.column] == nil || w.table.Fields[a.column].AutoUpdateTime == 0
	})
}

// takesAlong reports whether the app has asked for a delete to take what belongs to its rows.
func (w *write) takesAlong() bool {
	return slices.Contains(w.DB.Statement.Selects, clause.Associations) || w.memory.inCascade(w.DB.Statement)
}

// namedConflict returns the columns that the call gave to clause.OnConflict.
func (w *write) namedConflict() (columns []string) {
	conflict, _ := w.DB.Statement.Clauses["ON CONFLICT"].Expression.(clause.OnConflict)
	for _, column := range conflict.Columns {
		if w.table.Fields[column.Name] == nil || len(conflict.TargetWhere.Exprs) > 0 {
			return nil
		}
		columns = append(columns, column.Name)
	}
	return columns
}

// namesNoOtherOrg reports whether one of the call's structs has a blank in the org's column, or the caller's org.
func (w *write) namesNoOtherOrg(column string) bool {
	stmt := w.DB.Statement
	return reflect.Indirect(reflect.ValueOf(stmt.Dest)).Kind() != reflect.Map && slices.ContainsFunc(structs(stmt), func(row reflect.Value) bool {
		if isZero(stmt, row, column) {
			return true
		}
		org, _ := stmt.Schema.FieldsByDBName[column].ValueOf(stmt.Context, row)
		return w.Actor != nil && catalog.IDOf(org) == w.Actor.Org
	})
}

// fillStructs tells the structs of a Save or an upsert the org and the owner that they have turned out to have.
func (w *write) fillStructs() {
	t, stmt := w.table, w.DB.Statement
	if t == nil || !t.Scoped || w.action == predicate.Delete {
		return
	}
	if pinned, id := w.Pinned(t); pinned != nil && w.syntax.Verb == sqltext.Update && w.Saves() && w.DB.RowsAffected > 0 {
		for _, row := range structs(stmt) {
			if value, fits := pinned.Value(id); fits {
				fill(w.DB, row, pinned.Name, value)
			}
		}
	}
	for i := range w.rows {
		p := &w.rows[i]
		if !p.unowned || !p.source.IsValid() || w.hides(p.met, t.Owner().Name) {
			continue
		}
		if owner := p.replaced[t.Owner().Name]; p.met.Exists() && p.met.Get(t.Owner().Name) != nil {
			fill(w.DB, p.source, t.Owner().Name, p.met.Get(t.Owner().Name))
		} else if owner != nil && !p.met.Exists() {
			fill(w.DB, p.source, t.Owner().Name, owner)
		}
	}
}

// selected returns the associations that Select and Omit leave to the call.
func selected(db *gorm.DB, byDefault bool) []*schema.Relationship {
	if db.Statement.Schema == nil || len(db.Statement.Schema.Relationships.Relations) == 0 || db.DryRun {
		return nil
	}
	chosen, restricted := db.Statement.SelectAndOmitColumns(false, false)
	return slices.DeleteFunc(catalog.Relations(db.Statement.Schema), func(relation *schema.Relationship) bool {
		wanted, named := chosen[relation.Name]
		return !wanted && (named || restricted || !byDefault)
	})
}

func savesAssociations(db *gorm.DB) bool {
	return slices.ContainsFunc(selected(db, true), func(relation *schema.Relationship) bool {
		return slices.ContainsFunc(structs(db.Statement), func(row reflect.Value) bool {
			_, zero := relation.Field.ValueOf(db.Statement.Context, row)
			return !zero
		})
	})
}

// wholeCall is the setting of a call whose statements stand or fall together.
const wholeCall = "rbackit:whole_call"

// Begin goes before a call's hooks. If the call may write more than its own rows, it makes sure that a refusal undoes all of it.
func Begin(s *session.Session, deletes bool) {
	db, t := s.DB, tableOf(s)
	if t == nil || db.DryRun {
		return
	}
	model := db.Statement.Schema
	hooked := len(t.Dependents) > 0 && !db.Statement.SkipHooks && (deletes && model.BeforeDelete || !deletes && (model.AfterCreate || model.AfterSave))
	if !hooked && (deletes && len(selected(db, false)) == 0 || !deletes && !savesAssociations(db)) {
		return
	}
	unit, err := s.Begin(false)
	if db.AddError(err) != nil {
		return
	}
	given, m := db.Statement.ConnPool, memoryOf(s.Pool)
	db.Statement.ConnPool = s.Pool
	mark := m.mark()
	db.InstanceSet(wholeCall, func() {
		m.setCascade(db.Statement, nil)
		if err := unit.End(db.Error == nil); db.Error == nil {
			_ = db.AddError(err)
		} else {
			m.forgetSince(mark)
		}
		db.Statement.ConnPool = given
	})
}

// End goes after the call's last hook.
func End(db *gorm.DB) {
	if db.Statement.Schema == nil {
		return
	}
	if end, _ := db.InstanceGet(wholeCall); end != nil {
		db.InstanceSet(wholeCall, nil)
		end.(func())()
	}
}

// lookUpStructs returns the stored row of each of the call's structs that has a key. GORM writes
// a row's associations whether or not the row itself is found.
func lookUpStructs(s *session.Session, t *catalog.Table, action string) (keyed []reflect.Value, rows []session.Row, err error) {
	stmt, source := s.DB.Statement, predicate.Of(t)
	if err := s.Admit(t, action); err != nil || len(t.Primary) == 0 {
		return nil, nil, err
	}
	if stmt.TableExpr != nil && len(stmt.TableExpr.Vars) == 0 {
		source = predicate.Source{Table: t, Name: stmt.Table}
		if stmt.Table == t.ID.Table {
			source.Name = t.Name
		}
	}
	layout := session.NewLayout(t.Primary)
	pinned, id := s.Pinned(t)
	for _, row := range structs(stmt) {
		key, named := make([]any, len(t.Primary)), false
		for i, column := range t.Primary {
			if field := stmt.Schema.FieldsByDBName[column]; field != nil {
				key[i], _ = field.ValueOf(stmt.Context, row)
			}
			if named = named || !isZero(stmt, row, column); pinned != nil && pinned.Name == column && isZero(stmt, row, column) {
				key[i], _ = pinned.Value(id)
			}
			key[i] = t.Plain(column, key[i])
		}
		if named {
			keyed, rows = append(keyed, row), append(rows, layout.Row(key))
		}
	}
	rules, m := s.Rules, memoryOf(s.Pool)
	rules.Pending = &predicate.Pending{GivenUp: m.givenUpBy(s.Actor)}
	allowed, permitted := rules.Build(predicate.Rows{Table: t, Action: action}), predicate.True
	for _, asked := range read.OptionsOf(stmt).Permitted {
		permitted = predicate.And(permitted, rules.Build(read.Asked(t, asked)))
	}
	q := session.Query{Source: source, Columns: catalog.Union(t.Key, t.Primary, t.Watched), WithOrg: true, By: t.Primary, Keys: session.Keys(rows, t.Primary)}
	q.Test(mayWrite, allowed)
	q.Test(isVisible, predicate.And(predicate.Or(rules.Build(predicate.Rows{Table: t, Action: predicate.Read}), allowed), permitted))
	if err := s.LockForWriting(source); err != nil {
		return nil, nil, err
	}
	found, err := s.Select(q)
	stored := session.Index(found, t.Primary)
	for i := range rows {
		if rows[i] = stored[rows[i].ID(t.Primary)]; len(rows) == 1 && len(found) == 1 {
			rows[i] = found[0] // perhaps under another spelling
		}
	}
	return keyed, rows, err
}

func refuse(s *session.Session, err error) {
	if err != nil && !s.Excuses(err) {
		_ = s.DB.AddError(s.Report(err))
	}
}

// BeforeSavingAssociations keeps an update from saving the associations of a row that the caller cannot see.
func BeforeSavingAssociations(s *session.Session) {
	t := tableOf(s)
	if t == nil || !savesAssociations(s.DB) {
		return
	}
	_, rows, err := lookUpStructs(s, t, predicate.Update)
	missing := slices.IndexFunc(rows, func(row session.Row) bool {
		return !row.Meets(isVisible) && !slices.ContainsFunc(t.Dependents, func(k *catalog.ForeignKey) bool {
			return memoryOf(s.Pool).created(s.Actor, &catalog.ForeignKey{Target: t, From: k.To, To: k.To}, row)
		})
	})
	switch {
	case err != nil || missing < 0:
	case s.Saves(): // it goes on to an upsert, which saves them
		leaveAssociationsToUpsert(s.DB.Statement)
	default:
		s.AuditAttempt(t, predicate.Update, rows[missing], t.Primary)
		err = rbackit.ErrNotFound
	}
	refuse(s, err)
}

// DeleteAssociations lets next delete the associations of the rows that the caller may delete, and of no others.
func DeleteAssociations(s *session.Session, next func(*gorm.DB)) {
	t, stmt := tableOf(s), s.DB.Statement
	if t == nil || len(selected(s.DB, false)) == 0 {
		next(s.DB)
		return
	}
	keyed, rows, err := lookUpStructs(s, t, predicate.Delete)
	c := &cascade{call: stmt, by: callerOf(s.Actor), table: t}
	allowed := reflect.MakeSlice(reflect.SliceOf(stmt.Schema.ModelType), 0, len(keyed))
	for i := 0; i < len(keyed) && err == nil; i++ {
		if rows[i].Meets(isVisible) && !rows[i].Meets(mayWrite) {
			err = s.Forbidden(t, predicate.Delete)
		} else if rows[i].Meets(isVisible) {
			allowed, c.rows = reflect.Append(allowed, keyed[i]), append(c.rows, rows[i])
		}
	}
	if refuse(s, err); err == nil {
		defer func(all reflect.Value) { stmt.ReflectValue = all }(stmt.ReflectValue)
		stmt.ReflectValue = allowed
		memoryOf(s.Pool).setCascade(stmt, c)
	}
	next(s.DB)
}
