// Package write checks INSERT, UPDATE and DELETE, whether GORM or the app wrote
// the text. It does not predict what a statement will store: it lets the database
// store it, looks at the rows, and undoes the statement if they are not allowed.
package write

import (
	"errors"
	"fmt"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/grants"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A write is one statement on its way through the stages. Each stage fills in its own part.
type write struct {
	*session.Session
	text      *read.Statement
	syntax    *sqltext.Write
	target    *read.Table
	table     *catalog.Table
	wantsRows bool
	isText    bool // the app wrote all of it
	memory    *memory

	plan                // by classify
	changes    []change // by authorize as they are intended, and by verify as they are stored
	dependents []group  // by authorize
	result     *result  // by execute
}

// A change is one row before and after the statement. A new row has no before, and a deleted one no after.
type change struct{ before, after session.Row }

// befores returns the rows that some changes start from, and afters those that they leave.
func befores(changes []change) []session.Row {
	return side(changes, func(c change) session.Row { return c.before })
}
func afters(changes []change) []session.Row {
	return side(changes, func(c change) session.Row { return c.after })
}

func side(changes []change, of func(change) session.Row) (rows []session.Row) {
	for _, c := range changes {
		if row := of(c); row.Exists() {
			rows = append(rows, row)
		}
	}
	return rows
}

// run takes a classified write through the other four stages, and keeps it only if all pass.
func (w *write) run(lastTry bool) (err error) {
	w.memory = memoryOf(w.Pool)
	var unit *session.Unit
	// A plain insert comes this way only for the transaction to remember its rows.
	if w.syntax.Verb != sqltext.Insert || w.syntax.Conflict != nil || w.verifiesNew {
		if unit, err = w.Begin(w.goesOnAfterFailure()); err != nil {
			return err
		}
	}
	kept, mark := false, w.memory.mark()
	defer func() {
		if ended := unit.End(kept); kept {
			err = ended
		} else {
			w.memory.forgetSince(mark)
		}
	}()
	if err := w.authorize(lastTry); err != nil {
		return w.explain(err)
	}
	if err := w.execute(); err != nil {
		return w.explain(err)
	}
	if err := w.verify(); err != nil {
		return w.explain(err)
	}
	if err := w.audit(); err != nil {
		return err
	}
	kept = true
	return nil
}

// errUnforeseen says that an upsert met a row that authorize had not found.
var errUnforeseen = errors.New("the upsert met a row that was not judged; if that is the caller's own, name its unique index in the model or in OnConflict")

// runChecked is run, with one more try for an upsert whose row arrived just after it looked.
func (w *write) runChecked() error {
	err := w.run(!w.needsBefore)
	if errors.Is(err, errUnforeseen) && w.needsBefore {
		w.changes, w.dependents = nil, nil
		err = w.run(true)
	}
	if errors.Is(err, errUnforeseen) {
		return fmt.Errorf("%w (%v)", rbackit.ErrNotFound, err) //nolint:errorlint // the cause is only for the operator to read
	}
	return err
}

// goesOnAfterFailure reports whether the transaction is still needed once the statement has been undone.
func (w *write) goesOnAfterFailure() bool {
	return w.LogOnly != nil || w.needsBefore && w.syntax.Conflict != nil || w.setsForeignKey()
}

// audit records the grants that really changed, in the write's own transaction.
func (w *write) audit() error {
	var events []audit.Event
	for _, g := range append(w.dependents, group{table: w.table, changes: w.changes, removed: true}) {
		if g.table.Grant == nil || !g.removed {
			continue
		}
		for _, c := range g.changes {
			events = append(events, grants.Events(w.Session, g.table, c.before, c.after)...)
		}
	}
	return w.Record(events)
}
