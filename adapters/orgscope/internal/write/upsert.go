package write

import (
	"slices"
	"strconv"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// authorizeInsert finds the rows that an upsert meets, and judges them as an update would. The rest are new.
func (w *write) authorizeInsert(lastTry bool) error {
	t := w.table
	var proposals []*proposal
	for i := range w.rows {
		w.rows[i].met = session.Row{}
	}
	seen := map[string]bool{}
	for _, key := range w.conflictKeys() {
		rows, err := w.meet(key, lastTry)
		if err != nil {
			return err
		}
		for i, row := range rows {
			switch p := &w.rows[i]; {
			case !row.Exists():
			case !row.Meets(isVisible):
				w.AuditAttempt(t, predicate.Create, row, key)
				return rbackit.ErrNotFound
			case !seen[row.ID(t.Key)]:
				seen[row.ID(t.Key)], w.changes, proposals = true, append(w.changes, change{before: row}), append(proposals, p)
				fallthrough
			default:
				if !p.met.Exists() {
					p.met = row
				}
			}
		}
	}
	if err := w.intend(proposals); err != nil {
		return err
	}
	pinned, _ := w.Pinned(t)
	for i, c := range w.changes {
		// GORM saves a row's loaded children with it, and changes nothing in them.
		if !w.mayChange(c.before) && w.differs(c, w.columns...) {
			return w.Forbidden(t, predicate.Update)
		}
		if pinned != nil && len(w.set) > 0 && !w.isCallers(w.proposed(proposals[i], pinned.Name)) {
			return w.misplaced(predicate.Update)
		}
		if err := w.checkProposedFields(c.before, proposals[i]); err != nil {
			return err
		}
	}
	layout, serial := session.NewLayout(w.columns), w.serial()
	for i := range w.rows {
		p := &w.rows[i]
		if p.met.Exists() {
			if serial != "" && w.proposed(p, serial) != nil { // SQLite would count on from a number that is only proposed
				p.replace(serial, p.met.Get(serial))
			}
			continue
		}
		if w.syntax.Conflict != nil {
			if err := w.checkNewRow(p); err != nil {
				return err
			}
		}
		w.changes = append(w.changes, change{after: layout.Row(w.proposedIn(p, w.columns))})
	}
	return w.checkRepeats()
}

func (w *write) proposedIn(p *proposal, columns []string) []any {
	values := make([]any, len(columns))
	for i, column := range columns {
		values[i] = w.proposed(p, column)
	}
	return values
}

// proposedKeys returns the key that each row of the insert has, or no row where it has none or the text does not tell.
func (w *write) proposedKeys(key []string) []session.Row {
	layout, rows := session.NewLayout(key), make([]session.Row, len(w.rows))
	for i := range w.rows {
		if values := w.proposedIn(&w.rows[i], key); !slices.ContainsFunc(values, func(v any) bool { return v == nil || v == session.Unknown }) {
			rows[i] = layout.Row(values)
		}
	}
	return rows
}

// conflictKeys lists the keys by which an insert can meet stored rows, as far as the text and the models tell.
func (w *write) conflictKeys() (keys [][]string) {
	t, c := w.table, w.syntax.Conflict
	var named []string
	switch {
	case c == nil:
		return nil
	case w.Dialect == sqltext.MySQL: // it goes by every unique index, and GORM leaves the columns out of the text
		named = w.namedConflict()
	default:
		for _, name := range c.Columns {
			named = append(named, t.ColumnNamed(name))
		}
		if named != nil && !slices.Contains(named, "") {
			return [][]string{named}
		}
	}
	if keys = slices.Clip(t.UniqueKeys); named != nil && !slices.Contains(named, "") && !t.UniqueBy(named) {
		keys = append(keys, named)
	}
	return keys
}

// meet returns, for each row of the insert, the stored row in any org that has its values in the key.
func (w *write) meet(key []string, lastTry bool) ([]session.Row, error) {
	asked, met := w.proposedKeys(key), make([]session.Row, len(w.rows))
	known := existing(asked)
	if len(known) == 0 {
		return met, nil
	}
	rows, err := w.lookUp(key, session.Keys(known, key), lastTry)
	byValues, unmatched := session.Index(rows, key), session.Index(rows, key)
	var unmet []int
	for i, row := range asked {
		if !row.Exists() {
			continue
		}
		id := row.ID(key)
		if delete(unmatched, id); !byValues[id].Exists() {
			unmet = append(unmet, i)
		}
		met[i] = byValues[id]
	}
	// A collation can find a row under another spelling. Then only the database can tell whose it is.
	for some := range slices.Chunk(unmet, 100) {
		if err != nil || len(unmatched) == 0 {
			break
		}
		q := session.Query{Source: w.source(), Columns: key, By: key}
		for _, i := range some {
			q.Keys = append(q.Keys, asked[i].Key(key))
			q.Test(strconv.Itoa(i), predicate.Keys(key, asked[i].Key(key)))
		}
		rows, err = w.Select(q)
		for _, row := range rows {
			for _, i := range some {
				if row.Meets(strconv.Itoa(i)) {
					met[i] = byValues[row.ID(key)]
				}
			}
		}
	}
	return met, err
}

func (w *write) lookUp(key []string, keys [][]any, lastTry bool) ([]session.Row, error) {
	if err := w.LockForWriting(w.source()); err != nil {
		return nil, err
	}
	q, visible := w.before()
	q.By, q.Keys, q.WithOrg = key, keys, w.table.Scoped
	q.Test(isVisible, visible)
	if partial := w.syntax.Conflict.Partial; !partial.Empty() {
		q.Source = w.target.Source
		q.And = func(to predicate.Writer) { w.text.To(to).Copy(partial) }
	}
	switch {
	case !w.needsBefore:
		q.Lock = session.NoLock
	case !w.updates():
		q.Lock = session.KeyShare
	}
	// On MySQL, two that lock the same missing row and then insert it deadlock.
	if w.Dialect == sqltext.MySQL && w.needsBefore && !lastTry {
		found, err := w.Select(session.Query{Source: w.source(), Columns: w.table.Key, By: key, Keys: keys})
		if err != nil {
			return nil, err
		}
		q.By, q.Keys = w.table.Key, session.Keys(found, w.table.Key)
	}
	return w.Select(q)
}

// checkRepeats refuses a batch in which a second row would update the first, and make a row that is neither.
func (w *write) checkRepeats() error {
	if !w.needsBefore || !w.updates() {
		return nil
	}
	for _, key := range w.conflictKeys() {
		if rows := existing(w.proposedKeys(key)); len(session.Index(rows, key)) < len(rows) {
			return rbackit.ErrInvalid.WithMessage("The same record is given twice")
		}
	}
	return nil
}

// updates reports whether an upsert assigns anything. For MySQL, GORM spells doing nothing as id = id.
func (w *write) updates() bool {
	return slices.ContainsFunc(w.set, func(a assignment) bool { return a.Value.Kind != sqltext.Stored || !a.keeps })
}

// guard returns the rows that an upsert may meet. The database knows indexes that the models do not, and rows that arrive after authorize has looked.
func (w *write) guard() predicate.Condition {
	var met []session.Row
	for _, c := range w.changes {
		if c.before.Exists() && (w.needsBefore || !c.before.Meets(mayWrite) && !w.differs(c, w.columns...)) {
			met = append(met, c.before)
		}
	}
	rows := predicate.Keys(w.table.Key, session.Keys(met, w.table.Key)...)
	if w.needsBefore {
		return rows
	}
	allowed, permitted := w.allowed()
	if !w.updates() {
		allowed = w.Rules.Build(predicate.Rows{Table: w.table, Action: predicate.Read, AsUser: true})
	}
	return predicate.Or(predicate.And(allowed, permitted), rows)
}

func existing(rows []session.Row) []session.Row {
	return slices.DeleteFunc(slices.Clone(rows), func(row session.Row) bool { return !row.Exists() })
}
