package orgscope

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
)

// EraseOrg deletes, for good, the rows that [ExportOrg] would give, and returns how many it has deleted.
// The context of db must come from [rbackit.ForOrg], and [rbackit.Auth.DeleteOrg] must have deleted the
// org; otherwise it is [rbackit.ErrConflict]. It runs no hooks. The call is audited.
//
// A row that is not the org's stays, and its keys to the org and to the org's rows become NULL.
// Only a personal row that follows one of the org's goes with it.
//
// It works in batches, each a transaction of its own. If it is cut short, call it again.
func EraseOrg(db *gorm.DB) (int64, error) {
	s, err := openWholeOrg(db, "EraseOrg")
	if err != nil {
		return 0, err
	}
	if s.Kit() == nil {
		return 0, errors.New("orgscope: EraseOrg needs an Auth whose store is on this database, or a context that comes from one of its callers")
	}
	if deleted, err := s.Kit().OrgDeleted(s.ContextInTx(), s.Actor.Org); err != nil {
		return 0, err
	} else if !deleted {
		return 0, rbackit.ErrConflict.WithMessage("Delete the organization before erasing its rows")
	}
	e := eraser{s, s.Catalog.DeletionOrder(func(t *catalog.Table) bool { return t.Scoped })}
	if err := e.unlink(); err != nil {
		return 0, err
	}
	var erased int64
	for _, t := range e.order {
		n, err := e.deleteRows(t)
		if erased += n; err != nil {
			return erased, fmt.Errorf("orgscope: erasing %s: %w", t.Name, err)
		}
	}
	event := s.Actor.Event(audit.OrgErased)
	event.Detail = strconv.FormatInt(erased, 10) + " rows"
	return erased, s.Record([]audit.Event{event})
}

type eraser struct {
	*session.Session
	order []*catalog.Table
}

// unlink clears each key that would keep a row from being deleted, or would let a cascade reach a row that must stay.
func (e eraser) unlink() error {
	for i, t := range e.order {
		if t.Link != nil {
			if err := e.clear(t, t.Link.Name, predicate.Equals(t.Link, e.Actor.Org)); err != nil {
				return err
			}
		}
		owned := e.Rules.Owned(t)
		for _, k := range t.ForeignKeys {
			if k.Kind != "" || k.Places() && t.Org == nil && k != t.Nested || !e.SameDatabase(t.Name, k.Target.Name) {
				continue
			}
			pointing := predicate.PointsAt(k, e.Rules.Owned(k.Target), false)
			if !k.Target.UniqueBy(k.To) { // the key is one within an org
				pointing = predicate.And(owned, pointing)
			}
			strangers, err := predicate.And(predicate.Not(owned), pointing), error(nil)
			column := k.Clearable()
			if k.Places() || column == "" {
				err = e.refuseAny(k, strangers)
			} else {
				err = e.clear(t, column, strangers)
			}
			if goesFirst := slices.Index(e.order, k.Target) <= i; err == nil && goesFirst && column != "" {
				err = e.clear(t, column, predicate.And(owned, predicate.Not(predicate.Keys([]string{column}, []any{nil}))))
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (e eraser) clear(t *catalog.Table, column string, where predicate.Condition) error {
	_, err := e.InBatches(t, where, true, func(some predicate.Condition) (int64, error) { return e.Clear(t, column, some) })
	if err != nil {
		return fmt.Errorf("orgscope: clearing %s.%s: %w", t.Name, column, err)
	}
	return nil
}

func (e eraser) refuseAny(k *catalog.ForeignKey, strangers predicate.Condition) error {
	_, err := e.InBatches(k.Table, strangers, false, func(predicate.Condition) (int64, error) {
		return 0, rbackit.ErrConflict.WithMessage(fmt.Sprintf("Rows of %s that are not this organization's need its rows of %s; move or delete them first", k.Table.Name, k.Target.Name))
	})
	return err
}

func (e eraser) deleteRows(t *catalog.Table) (total int64, err error) {
	remove := func(some predicate.Condition) (int64, error) { return e.Delete(t, some) }
	owned, leaves := e.Rules.Owned(t), predicate.True
	for _, k := range t.ForeignKeys {
		if k.Target == t && k.Clearable() == "" {
			leaves = predicate.And(leaves, predicate.Not(predicate.PointedAt(k, predicate.True)))
		}
	}
	// A tree whose keys cannot be cleared goes from its leaves.
	for n := int64(1); leaves != predicate.True && n > 0; total += n {
		if n, err = e.InBatches(t, predicate.And(owned, leaves), true, remove); err != nil {
			return total + n, err
		}
	}
	n, err := e.InBatches(t, owned, t.Org == nil, remove)
	return total + n, err
}
