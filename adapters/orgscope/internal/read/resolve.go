package read

import (
	"cmp"
	"errors"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/rowsecurity"
	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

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
	if mention.Filter == nil || t.Hidden != nil {
		var err error
		if t.columns, err = s.Columns(t.Source); err != nil {
			return err
		}
	}
	if mention.IsCall && (mention.Filter == nil || t.Hidden != nil) {
		return session.Unsafef("%s is called as a function where only a subquery could scope it", mention.Name)
	}
	t.Sole = len(st.Tables) == 1 && st.Write == nil && mention.In == st.Main && mention.In.Alone
	if t.Extent = st.extent(t, mention); !t.Table.Flat() {
		st.pin(t, mention)
		t.needsOrgIndex = len(st.Tables) > 1 || !mention.In.Alone || namesOrgIndex(t.Table, mention.In)
		st.planJoin(t, mention)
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
