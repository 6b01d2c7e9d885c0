package predicate

import (
	"slices"
	"time"

	"github.com/rbackit/rbackit/internal/catalog"
)

// Pending is what a caller's writes so far, in an open transaction, change about
// the row roles that count for their next. A nil Pending changes nothing.
type Pending struct {
	// Created returns the ids of the rows that they have created, among those that the key could point at.
	// They may give themselves any role there, so they count as holding all.
	Created func(k *catalog.ForeignKey) []any
	// GivenUp lists grants that they held when the transaction began, and have changed or removed since.
	GivenUp []Held
	// Written, on the grant table Table, is the grants that are being judged, and so must not count.
	Table   *catalog.Table
	Written Condition
}

// Held is a role that the caller holds on one row.
type Held struct {
	Table *catalog.Table // of the grant
	Row   any
	Role  string
	Ends  time.Time // zero for never
}

func (p *Pending) counts(table *catalog.Table) Condition {
	if p == nil || p.Table != table {
		return True
	}
	return Not(p.Written)
}

func (p *Pending) created(k *catalog.ForeignKey) []any {
	if p == nil || p.Created == nil {
		return nil
	}
	return p.Created(k)
}

// createdContainers returns the rows whose key leads to a row that the caller has created.
func (p *Pending) createdContainers(k *catalog.ForeignKey) Condition {
	return among(k.From[0], p.created(k))
}

// stillHeld returns the rows on which the caller counts as holding one of the roles, though no stored grant may say so.
func (b Builder) stillHeld(table *catalog.Table, roles []string) Condition {
	if b.Pending == nil {
		return False
	}
	rows := slices.Clip(b.Pending.created(table.Grant.On))
	for _, h := range b.Pending.GivenUp {
		if h.Table == table && slices.Contains(roles, h.Role) && (h.Ends.IsZero() || b.Clock != nil && h.Ends.After(b.Clock())) {
			rows = append(rows, h.Row)
		}
	}
	return among(table.Grant.On.To[0], rows)
}

func among(column string, values []any) Condition {
	if len(values) == 0 {
		return False
	}
	return in{column, values}
}
