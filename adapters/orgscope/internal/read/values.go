package read

import (
	"database/sql"
	"fmt"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// bindValues puts the org in the place of each Org, and makes sure that the values fit the placeholders.
func (st *Statement) bindValues() error {
	for i, value := range st.Values {
		if isOrg(value) {
			org, err := st.org()
			if err != nil {
				return err
			}
			st.Values = slices.Clone(st.Values)
			st.Values[i] = org
		}
	}
	if !st.Rewrites() {
		return nil
	}
	positional := slices.IndexFunc(st.Values, func(value any) bool { _, named := value.(sql.NamedArg); return named })
	if positional < 0 {
		positional = len(st.Values)
	}
	unnamed := func(m sqltext.Mark) bool { return m.Kind == sqltext.MarkValue && m.Index < 0 && st.named(m) < 0 }
	if positional != st.Statement.Values || st.Repeats && slices.ContainsFunc(st.Marks, unnamed) {
		return session.Unsafef("it has %d values, which do not fit its placeholders", len(st.Values))
	}
	return nil
}

// named returns the index of the value for one of SQLite's placeholders that has a name, or -1.
func (st *Statement) named(m sqltext.Mark) int {
	return slices.IndexFunc(st.Values, func(value any) bool {
		arg, ok := value.(sql.NamedArg)
		return ok && arg.Name == st.Text(m.Span)[1:]
	})
}

// org returns the caller's org as the statement's tables hold it.
func (st *Statement) org() (any, error) {
	switch a := st.session.Actor; {
	case a == nil || a.Kind == actor.AllOrgs:
		return nil, rbackit.ErrNoOrg.WithMessage("orgscope: the SQL uses orgscope.Org, but the context names no one org; " +
			"use db.WithContext with a guarded request's context, or with one from rbackit.ForOrg")
	case a.Org == "":
		return nil, st.session.InNoOrg("", "organization:read")
	}
	org := st.session.Actor.Org
	for _, t := range st.tables {
		if t.Table == nil || t.Table.Org == nil {
			continue
		}
		if value, fits := t.Table.Org.Value(org); fits {
			return value, nil
		}
		return nil, Misfit(t.Table, t.Table.Org, org)
	}
	return org, nil
}

// Misfit is the error of an id that a column cannot hold.
func Misfit(t *catalog.Table, c *catalog.Column, id string) error {
	return rbackit.ErrInvalid.WithMessage(fmt.Sprintf("The id %q is not in the form that %s.%s holds", id, t.Name, c.Name))
}
