package write

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/read"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// The names of the tests for field rules. An action or a column follows each.
const (
	shows   = "shows "
	isUnder = "may be changed under "
	holds   = "gives "
)

// actionsUnder lists the field actions that the request's guards or Permitted name.
func (w *write) actionsUnder() (actions []string) {
	decider := w.table.Decider()
	if len(w.table.FieldRules) == 0 || !w.Is(actor.User) {
		return nil
	}
	for _, passed := range w.Actor.Passed {
		if verb, _ := decider.Split(passed.Action); passed.Resource == decider.Resource || passed.Resource == w.table.Resource {
			actions = append(actions, verb)
		}
	}
	for _, r := range w.target.Permitted {
		if r.Inside == nil {
			actions = append(actions, r.Action)
		}
	}
	return slices.DeleteFunc(catalog.Union(actions), func(action string) bool {
		return !slices.ContainsFunc(w.table.FieldRules, func(r *catalog.FieldRule) bool { return slices.Contains(r.Write, action) })
	})
}

// testFields adds the tests that say, of a row as it was, which columns the caller sees and may change.
func (w *write) testFields(q *session.Query) {
	for _, h := range w.target.Hidden {
		q.Test(shows+h.Column, h.Shown)
	}
	for _, action := range w.under {
		q.Test(isUnder+action, w.Rules.Build(predicate.Rows{Table: w.table, Action: action}))
	}
	if w.sets(w.takingColumns()...) {
		w.testHoldings(q)
	}
}

// testFieldsAfter adds the same for the stored rows.
func (w *write) testFieldsAfter(q *session.Query, anyNew bool) {
	for _, h := range w.target.Hidden {
		q.Test(shows+h.Column, w.Rules.Holds(w.table, w.table.FieldRule(h.Column).Read...))
	}
	for _, action := range w.under {
		if anyNew {
			q.Test(isUnder+action, w.Rules.Holds(w.table, action))
		}
	}
	if w.sets(w.takingColumns()...) {
		w.testHoldings(q)
	}
}

// takingColumns lists those that say whose a row is and where it is.
func (w *write) takingColumns() []string {
	columns := w.scopeColumns()
	for _, k := range w.table.ForeignKeys {
		if k.Places() {
			columns = append(columns, k.From...)
		}
	}
	return columns
}

// holdings returns, by permission, the rows on which the caller has each field action: for the row itself, or for what is in it.
func (w *write) holdings() (permissions []string, rows []predicate.Condition) {
	t := w.table
	if !w.Is(actor.User) {
		return nil, nil
	}
	for _, action := range t.Decider().FieldActions {
		permissions, rows = append(permissions, t.Decider().Resource+":"+action), append(rows, w.Rules.Holds(t, action))
	}
	for _, inner := range t.Contents {
		for _, action := range inner.FieldActions {
			if inner != t {
				permissions, rows = append(permissions, inner.Resource+":"+action), append(rows, w.Rules.HoldsWithin(t, inner, action))
			}
		}
	}
	return permissions, rows
}

func (w *write) testHoldings(q *session.Query) {
	permissions, rows := w.holdings()
	for i, permission := range permissions {
		q.Test(holds+permission, rows[i])
	}
}

// opens reports whether the statement is under an action that may change the column, and that the caller has on the row.
func (w *write) opens(row session.Row, column string) bool {
	rule := w.table.FieldRule(column)
	return rule != nil && slices.ContainsFunc(rule.Write, func(action string) bool { return row.Meets(isUnder + action) })
}

func (w *write) hides(row session.Row, column string) bool {
	return slices.ContainsFunc(w.target.Hidden, func(h read.Hidden) bool { return h.Column == column }) && !row.Meets(shows+column)
}

// isClosed reports whether an assignment must leave a row's column as it is. A struct that was
// loaded has a blank for a hidden column and for NULL, and saving it is not meant to write that.
func (w *write) isClosed(row session.Row, column string, savesBlank bool) (bool, error) {
	rule := w.table.FieldRule(column)
	switch {
	case w.hides(row, column) && !savesBlank: // whatever the value, or the answer would tell whether it was guessed
		return false, w.refuseColumn(column, rule.Read)
	case w.hides(row, column):
		return true, nil
	}
	needsAction := rule != nil && rule.Write != nil && w.Is(actor.User)
	mayChange := needsAction && w.opens(row, column) || !needsAction && row.Meets(mayWrite)
	return savesBlank && !mayChange && row.Get(column) == nil, nil
}

// checkProposedFields refuses an upsert that has a value for a column that is hidden in the row that it meets.
func (w *write) checkProposedFields(met session.Row, p *proposal) error {
	for _, h := range w.target.Hidden {
		if w.hides(met, h.Column) && !w.proposesBlank(p, h.Column) {
			return w.refuseColumn(h.Column, w.table.FieldRule(h.Column).Read)
		}
	}
	return nil
}

func (w *write) refuseColumn(column string, actions []string) error {
	t := w.table
	permission := t.Decider().Resource + ":" + strings.Join(actions, "|")
	return &session.Denial{Refusal: w.Refusal(t.Decider().Resource, actions[0]), Permission: permission, Table: t.Name,
		Detail: fmt.Sprintf("the column %s.%s needs %s", t.Name, column, permission)}
}

// checkColumns judges each column that has really changed.
func (w *write) checkColumns() error {
	t := w.table
	permissions, _ := w.holdings()
	// A blank is stored in many forms, so a column of the new rows counts only if the app has given it a value.
	given := slices.DeleteFunc(slices.Clone(w.listed), func(column string) bool {
		return t.FieldRule(column) == nil || !slices.ContainsFunc(w.rows, func(p proposal) bool { return !p.met.Exists() && !w.proposesBlank(&p, column) })
	})
	for _, c := range w.changes {
		if w.membership != nil && c.before.Exists() && w.differs(c, w.membership...) && t.IsLive(c.after.Get) {
			return w.membersOnly()
		}
		if !w.Is(actor.User) || !t.Scoped || w.actionOn(c) == predicate.Delete {
			continue
		}
		if err := w.checkColumnsOf(c, given); err != nil {
			return err
		}
		takes := slices.ContainsFunc(w.takingColumns(), func(column string) bool {
			return c.before.Exists() && w.differs(c, column) && !w.opens(c.before, column)
		})
		for _, permission := range permissions {
			if takes && c.after.Meets(holds+permission) && !c.before.Meets(holds+permission) {
				return &session.Denial{Refusal: rbackit.ErrForbidden, Permission: permission, Table: t.Name,
					Detail: "taking this row of " + t.Name + " would give the caller " + permission}
			}
		}
	}
	return nil
}

func (w *write) checkColumnsOf(c change, given []string) error {
	t := w.table
	if !c.before.Exists() {
		for _, rule := range t.FieldRules {
			value := c.after.Get(rule.Column)
			isSet := slices.Contains(given, rule.Column) && !t.Blank(rule.Column, value) && !w.isDefault(rule.Column, value)
			switch own := t.Owner(); {
			case !isSet, own != nil && own.Name == rule.Column && own.StoredID(value) == w.Actor.User:
			case w.hides(c.after, rule.Column):
				return w.refuseColumn(rule.Column, rule.Read)
			case rule.Write != nil && !w.opens(c.after, rule.Column):
				return w.refuseColumn(rule.Column, rule.Write)
			}
		}
		return nil
	}
	for _, a := range w.set {
		switch rule, field := t.FieldRule(a.column), t.Fields[a.column]; {
		case !w.differs(c, a.column), w.opens(c.before, a.column):
		case rule != nil && rule.Write != nil:
			return w.refuseColumn(a.column, rule.Write)
		case !c.before.Meets(mayWrite) && (field == nil || field.AutoUpdateTime == 0):
			return w.refuseColumn(a.column, []string{predicate.Update})
		}
	}
	return nil
}

// shownRows says by their keys on which of the locked rows each hidden column is shown.
func (w *write) shownRows() (shown []read.Hidden) {
	for _, h := range w.target.Hidden {
		rows := slices.DeleteFunc(w.storedRows(), func(row session.Row) bool { return w.hides(row, h.Column) })
		shown = append(shown, read.Hidden{Column: h.Column, Shown: predicate.Keys(w.table.Key, session.Keys(rows, w.table.Key)...)})
	}
	return shown
}

func (w *write) hidesReturned() bool { return w.target.Hidden != nil && w.syntax.Returning != nil }

// hideReturned blanks the hidden columns in what RETURNING gave. A row must show one both before and after.
func (w *write) hideReturned() {
	if !w.hidesReturned() {
		return
	}
	t, r := w.table, w.result
	byKey := map[string]change{}
	for _, c := range w.changes {
		if c.after.Exists() {
			byKey[c.after.ID(t.Key)] = c
		} else {
			byKey[c.before.ID(t.Key)] = c
		}
	}
	for i, key := range r.ownRows(t) {
		c := byKey[key.ID(t.Key)]
		for j, result := range r.types[:len(r.types)-len(r.own)] {
			name := strings.ToLower(result.Name())
			if slices.ContainsFunc(w.target.Hidden, func(h read.Hidden) bool {
				returns := strings.EqualFold(h.Column, name) ||
					slices.ContainsFunc(w.syntax.Returning, func(item sqltext.Returned) bool {
						return item.As == name && strings.EqualFold(item.Column.Name, h.Column)
					})
				shownBefore, shownAfter := !c.before.Exists() || !w.hides(c.before, h.Column), !c.after.Exists() || !w.hides(c.after, h.Column)
				return returns && (!shownBefore || !shownAfter || !c.before.Exists() && !c.after.Exists())
			}) {
				r.rows[i][j] = nil
			}
		}
	}
}
