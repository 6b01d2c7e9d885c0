package orgscope

import (
	"fmt"
	"reflect"
	"slices"

	"gorm.io/gorm"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Actions returns, for each row, those of the actions that the caller of db's
// context may take on it, as [Can] would answer. It is for a page that shows only
// the controls that work. The rows are structs of one model, or pointers to them.
//
// For the action of a field's tag "read", it tells whether that field is hidden or only empty.
//
// One statement answers for 5,000 rows. An action that no rule names is [rbackit.ErrInvalid].
func Actions[T any](db *gorm.DB, rows []T, actions ...string) ([][]string, error) {
	q, err := newQuestion(db, new(T), actions...)
	if err != nil {
		return nil, err
	}
	keys := make([]session.Row, len(rows))
	for i := range rows {
		keys[i] = q.keyOf(rows[i])
	}
	query := q.about(keys...)
	for _, action := range actions {
		query.Test(action, q.Rules.Build(read.Asked(q.table, action)))
	}
	found, err := q.Select(query)
	if err != nil {
		return nil, err
	}
	stored, allowed := session.Index(found, query.By), make([][]string, len(rows))
	for i, key := range keys {
		allowed[i] = slices.DeleteFunc(append([]string{}, actions...), func(action string) bool { return !stored[key.ID(query.By)].Meets(action) })
	}
	return allowed, nil
}

// A question is asked about stored rows of one model.
type question struct {
	*session.Session
	table  *catalog.Table
	model  *schema.Schema
	layout session.Layout // of its key
}

func newQuestion(db *gorm.DB, row any, actions ...string) (*question, error) {
	s, err := open(db)
	if err != nil {
		return nil, err
	}
	model, err := catalog.Parse(db, row)
	if err != nil {
		return nil, fmt.Errorf("orgscope: %T is not a model: %w", row, err)
	}
	t := s.Catalog.Of(model)
	if t == nil || !t.Scoped || len(model.PrimaryFields) == 0 {
		return nil, fmt.Errorf("orgscope: %s needs to be listed in New and to have a primary key, for a question about its rows", model.Name)
	}
	if err := s.Admit(t, predicate.Read); err != nil {
		return nil, s.Report(err)
	}
	q := &question{s, t, model, session.NewLayout(model.PrimaryFieldDBNames)}
	for _, action := range actions {
		r, about := read.Asked(t, action), t
		if r.Inside != nil {
			about = r.Inside.Table
		}
		if !q.isNamed(about, r.Action) {
			return nil, rbackit.ErrInvalid.WithMessage(fmt.Sprintf("No rule names the action %q on %s", policy.Clip(action), t.Resource))
		}
		if err := s.Admit(about, r.Action); err != nil {
			return nil, s.Report(err)
		}
	}
	return q, nil
}

func (q *question) isNamed(t *catalog.Table, verb string) bool {
	rules := q.Policy()
	return slices.Contains(policy.UsualActions, verb) || rules == nil || slices.Contains(rules.Actions(t.Resource), verb) || slices.Contains(t.FieldActions, verb) ||
		slices.ContainsFunc(t.Parents, func(k *catalog.ForeignKey) bool { return k.Owns && q.isNamed(k.Target, verb) })
}

// keyOf returns the primary key of a struct.
func (q *question) keyOf(row any) session.Row {
	key, value := make([]any, len(q.model.PrimaryFields)), reflect.Indirect(reflect.ValueOf(row))
	for i, field := range q.model.PrimaryFields {
		if value.Kind() == reflect.Struct {
			id, zero := field.ValueOf(q.Context(), value)
			if pinned, callers := q.Pinned(q.table); zero && len(key) > 1 && pinned != nil && pinned.Name == field.DBName {
				id, _ = pinned.Value(callers)
			}
			key[i] = q.table.Plain(field.DBName, id)
		}
	}
	return q.layout.Row(key)
}

// about returns the query for those of some rows that the caller can read.
func (q *question) about(keys ...session.Row) session.Query {
	key, readable := q.model.PrimaryFieldDBNames, q.Rules.Build(predicate.Rows{Table: q.table, Action: predicate.Read})
	if live, _ := catalog.LiveOf(q.model); !q.DB.Statement.Unscoped {
		readable = predicate.And(predicate.Live(live), readable)
	}
	return session.Query{Source: predicate.Of(q.table), Columns: key, By: key, Keys: session.Keys(keys, key), Where: readable}
}
