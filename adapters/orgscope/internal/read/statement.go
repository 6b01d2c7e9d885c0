// Package read makes a statement see only what its caller may read. It works on
// the finished SQL, so it does not matter whether GORM or the app wrote a part:
// each mention of a table gets its condition, or the statement is refused.
package read

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A Statement is SQL with its values, and with what its caller may see of each table.
type Statement struct {
	*sqltext.Statement
	Values []any
	// Caller is what row security is to be told.
	Caller rowsecurity.Caller

	session *session.Session
	origin  Origin
	tables  []Table // by the index of their mentions
	trusts  bool    // a part with no context is left as it is
	room    [1]Table
}

// A Table is one mention of a table. Its Source has no Table if the catalog has none.
type Table struct {
	predicate.Source
	Rules predicate.Builder
	// Permitted is what the call asks of the rows besides.
	Permitted []predicate.Rows
	Hidden    []Hidden
	Pin       predicate.Pin
	ByKey     bool // the statement picks its rows by their keys
	IsShard   bool // it only has the model of Table, and is another table

	action string
}

// Hidden is a column that the caller sees only on some rows, or on none.
type Hidden struct {
	Column string
	Shown  predicate.Condition
}

// Scoped reports whether the table gets a condition.
func (t *Table) Scoped() bool { return t.Table != nil && t.Table.Scoped }

// Scope reads a statement for the session's caller. With an error it still returns one, which is not scoped.
func Scope(s *session.Session, origin Origin, text string, values []any) (*Statement, error) {
	return (&Statement{session: s, origin: origin, Values: values}).scope(text)
}

// ScopeSubqueries is Scope for text that is trusted, in which only the subqueries that have a context are scoped.
func ScopeSubqueries(s *session.Session, text string, values []any) (*Statement, error) {
	return (&Statement{session: s, origin: Origin{actor: s.Actor}, Values: values, trusts: true}).scope(text)
}

func (st *Statement) scope(text string) (_ *Statement, err error) {
	s := st.session
	st.Statement, err = s.Parser.Parse(text)
	st.tables = append(st.room[:0], make([]Table, len(st.Tables))...)
	st.Caller = rowsecurity.CallerOf(s.Actor)
	switch {
	case s.Actor != nil && s.Actor.Err != nil:
		err = s.Actor.Err
	case err != nil && s.Is(actor.AllOrgs):
		err = st.runAsItIs(err)
	case err != nil:
		err = session.Unsafef("%v", err)
	case st.EscapesQuote && s.PlainBackslash:
		err = session.Unsafef("this server's sql_mode may not let a backslash escape a quote; write the quote twice, or pass the string as a value")
	default:
		err = st.resolve()
	}
	// The failure of a subquery is the cause of any other.
	if err = cmp.Or(st.subqueryError(), err, st.bindValues()); err != nil {
		st.Unscope()
	}
	return st, err
}

// Unscope takes the conditions off again, for a statement that is to run though it was refused.
func (st *Statement) Unscope() {
	clear(st.tables)
	st.Caller = rowsecurity.Caller{Mode: rowsecurity.Everything}
}

func (st *Statement) subqueryError() error {
	for _, value := range st.Values {
		if o, ok := value.(*Origin); ok && o.err != nil {
			return o.err
		}
	}
	return nil
}

// runAsItIs admits text that the parser does not understand, for a caller who has every org.
func (st *Statement) runAsItIs(unreadable error) error {
	s := st.session
	narrower := func(value any) bool {
		o, ok := value.(*Origin)
		return ok && (o.actor != nil && o.actor.Kind != actor.AllOrgs || o.Asks())
	}
	if st.origin.Asks() || slices.ContainsFunc(st.Values, narrower) {
		return session.Unsafef("%v", unreadable)
	}
	for _, t := range s.Catalog.Tables {
		if t.Private && sqltext.MayReadRowsOf(t.ID.Table, st.SQL, s.Dialect) {
			return personal(t)
		}
	}
	s.AuditAllOrgs("")
	return nil
}

func personal(t *catalog.Table) error {
	return session.Unsafef("the rows of %s are personal, so AllOrgs does not reach them; use the user's own context, or orgscope.ErasePersonal", t.Name)
}

// originOf returns the origin of the call that made a SELECT, and the caller that the SELECT runs as.
func (st *Statement) originOf(q *sqltext.Select) (own *Origin, caller *actor.Actor) {
	if q == st.Main {
		own = &st.origin
	}
	for outer := q; outer != nil; outer = outer.Outer {
		if outer.Origin < 0 || outer.Origin >= len(st.Values) {
			continue
		}
		o, _ := st.Values[outer.Origin].(*Origin)
		if outer == q && o != nil {
			own = o
		}
		if o != nil && o.actor != nil {
			return own, o.actor
		}
	}
	return own, st.origin.actor
}

// resolve finds each table in the catalog, and admits its caller to it.
func (st *Statement) resolve() error {
	for _, mention := range st.Tables {
		own, caller := st.originOf(mention.In)
		s, t := st.session, &st.tables[mention.Index]
		if caller != s.Actor {
			if s = s.As(caller); !st.Caller.Includes(rowsecurity.CallerOf(caller)) {
				st.Caller = rowsecurity.Caller{Mode: rowsecurity.Everything} // the database knows one caller at a time
			}
		}
		if caller == nil && st.trusts {
			continue
		}
		t.Source = predicate.Source{Table: s.Catalog.Find(mention.Name), Name: mention.Full, Alias: mention.Alias, Verbatim: true}
		isMain := own != nil && mention == mention.In.Tables[0]
		if t.Table == nil && isMain && own.model != nil && mention.Called == own.shard && !catalog.IsKitTable(mention.Name) {
			t.Table, t.IsShard = own.model, true
		}
		switch {
		case t.Table == nil && s.Is(actor.AllOrgs):
			s.AuditAllOrgs(mention.Name.String())
		case t.Table == nil:
			return unlisted(mention.Name)
		case t.Table.Private && s.Is(actor.AllOrgs) && st.origin.Raw:
			return personal(t.Table)
		case t.Scoped():
			if err := st.admit(s, t, mention, own, isMain); err != nil {
				return err
			}
			// AllOrgs needs no condition, so its text stays as it is.
			if s.Is(actor.AllOrgs) && !t.Table.Private && t.Permitted == nil && (st.origin.Raw || st.Write == nil || mention != st.Write.Target) {
				t.Table = nil
			}
		}
	}
	return st.checkQuestions()
}

func unlisted(name sqltext.Name) error {
	if catalog.IsKitTable(name) {
		return session.Unsafef("the table %s is the kit's own; use the calls of rbackit.Auth", name)
	}
	return session.Unsafef("the plugin does not know the table or view %s; list its model in orgscope.New, or list it in Shared if it belongs to no org", name)
}

func (st *Statement) admit(s *session.Session, t *Table, mention *sqltext.Table, own *Origin, isMain bool) error {
	t.Rules, t.action = s.Rules, predicate.Read
	if st.Write != nil && mention == st.Write.Target {
		t.action = [...]string{predicate.Create, predicate.Update, predicate.Delete}[st.Write.Verb]
	}
	if isMain {
		t.Rules.Personal, t.action = own.options.Personal, cmp.Or(own.options.Action, t.action)
		if own.options.Personal == predicate.LinkedRows {
			st.Caller.Mode = rowsecurity.Linked
		}
		for _, action := range own.options.Permitted {
			t.Permitted = append(t.Permitted, Asked(t.Table, action))
		}
	}
	if err := s.Admit(t.Table, t.action); err != nil {
		return err
	}
	for _, r := range t.Permitted {
		if err := s.Admit(t.Table, r.Action); err != nil {
			return err
		}
	}
	for _, rule := range t.Table.FieldRules {
		if shown := t.Rules.Holds(t.Table, rule.Read...); rule.Read != nil && shown != predicate.True {
			t.Hidden = append(t.Hidden, Hidden{rule.Column, shown})
		}
	}
	if mention.IsCall && (mention.Filter == nil || t.Hidden != nil) {
		return session.Unsafef("%s is called as a function where only a subquery could scope it", mention.Name)
	}
	t.Sole = len(st.Tables) == 1 && st.Write == nil && mention.In == st.Main && mention.In.Alone
	if !t.Table.Flat() {
		st.pin(t, mention)
	}
	return nil
}

// checkQuestions refuses a question to the plugin that no scoped table has taken up.
func (st *Statement) checkQuestions() error {
	answers := func(q *sqltext.Select) bool { return q != nil && len(q.Tables) > 0 && st.Of(q.Tables[0]).Scoped() }
	unanswered := st.origin.Asks() && !answers(st.Main)
	for _, m := range st.Marks {
		if m.Kind == sqltext.MarkFrom && m.Select.Origin >= 0 {
			own, caller := st.originOf(m.Select)
			unanswered = unanswered || own != nil && own.Asks() && !answers(m.Select) && (caller != nil || !st.trusts)
		}
	}
	if unanswered {
		return errors.New("orgscope: Permitted and Can need a scoped model; name one with Model")
	}
	return nil
}

// pin notes what the WHERE says of the table's key, or else of the row that it is in. Only speed depends on it.
func (st *Statement) pin(t *Table, mention *sqltext.Table) {
	for _, e := range mention.In.Equals {
		column := t.Table.ColumnNamed(e.Name)
		isKey := slices.Contains(t.Table.Key, column) && (t.Table.Org == nil || column != t.Table.Org.Name)
		places := slices.ContainsFunc(t.Table.ForeignKeys, func(k *catalog.ForeignKey) bool { return k.From[0] == column && k.Places() })
		if !e.Required || e.Table != "" && e.Table != mention.Called || t.ByKey || !isKey && !places || mention.Renames != "" {
			continue
		}
		if t.ByKey, t.Pin = isKey, (predicate.Pin{}); len(e.Values) <= predicate.MaxPinned {
			if values := st.valuesOf(t.Table, column, e.Values); values != nil {
				t.Pin = predicate.Pin{Column: column, Values: values}
			}
		}
	}
}

// valuesOf returns nil if one of the values might mean something else as a placeholder.
func (st *Statement) valuesOf(t *catalog.Table, column string, list []sqltext.Value) (values []any) {
	for _, v := range list {
		n, notSmall := strconv.ParseInt(v.Text, 10, 32)
		switch numeric := catalog.Numeric(t.Fields[column]); {
		case v.Kind == sqltext.Bound && v.Index < len(st.Values) && !isOrg(st.Values[v.Index]):
			values = append(values, st.Values[v.Index])
		case v.Kind == sqltext.Literal && numeric && notSmall == nil:
			values = append(values, n)
		case v.Kind == sqltext.Literal && !numeric && st.SQL[v.Start] == '\'':
			values = append(values, v.Text)
		default:
			return nil
		}
	}
	return values
}

// Of returns what is known of a mention.
func (st *Statement) Of(mention *sqltext.Table) *Table { return &st.tables[mention.Index] }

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

// Rewrites reports whether the text must change before it runs.
func (st *Statement) Rewrites() bool {
	return slices.ContainsFunc(st.Marks, func(m sqltext.Mark) bool {
		return m.Kind == sqltext.MarkOrigin || m.Kind == sqltext.MarkWith && !st.session.Is(actor.AllOrgs) || m.Kind == sqltext.MarkTable && st.Of(m.Table).Scoped()
	})
}
