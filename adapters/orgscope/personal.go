package orgscope

import (
	"fmt"
	"slices"
	"strconv"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ident"
)

// CountPersonal counts the personal rows, of all users, that are linked to the
// org of the query's context. The query names a personal model or a child of
// one, and may have conditions and one Distinct column:
//
//	orgscope.CountPersonal(db.WithContext(c).Model(&Experiment{}).Where("done = ?", true))
//
// Each call is audited. It asks for no permission, so guard the route.
func CountPersonal(query *gorm.DB) (int64, error) {
	s, err := scoperOf(query)
	if err != nil {
		return 0, err
	}
	parsed, err := s.parse(query.Statement.Model)
	if err != nil {
		return 0, fmt.Errorf("orgscope: CountPersonal needs a query with a Model: %w", err)
	}
	t := s.meet(parsed).bySchema[parsed]
	v := view{scoper: s, actor: actor.From(query.Statement.Context)}
	_, selects := query.Statement.Clauses["SELECT"]
	switch a := v.actor; {
	case !t.private:
		return 0, fmt.Errorf("orgscope: the rows of %s are not personal; use Count", t.name)
	case selects || slices.ContainsFunc(query.Statement.Selects, func(name string) bool { return parsed.LookUpField(name) == nil }):
		return 0, unsafef("CountPersonal gives only counts; select nothing, or one Distinct column")
	case a != nil && a.Err != nil:
		return 0, a.Err
	case a == nil || a.Kind == actor.AllOrgs:
		return 0, rbackit.ErrNoOrg
	case a.Org == "":
		return 0, v.report(v.inNoOrg(t, "count"))
	}
	var count int64
	if err := query.Session(&gorm.Session{}).Clauses(ask{mode: linked}).Count(&count).Error; err != nil {
		return 0, err
	}
	e := v.actor.Event(audit.PersonalRowsCounted)
	e.Target = t.name
	v.audit(e)
	return count, nil
}

// ErasePersonal deletes all of a user's personal rows and their children, for
// good and in one transaction, and returns how many there were. It covers the
// models that the plugin knows, and runs no hooks. The context of db must be
// that user's own, or come from [rbackit.AllOrgs]. The call is audited.
func ErasePersonal(db *gorm.DB, user string) (int64, error) {
	s, err := scoperOf(db)
	if err != nil {
		return 0, err
	}
	ctx := db.Statement.Context
	v := view{scoper: s, actor: actor.From(ctx)}
	switch a, invalid := v.actor, ident.Check("user id", user); {
	case a == nil:
		return 0, rbackit.ErrNoOrg.WithMessage("orgscope: ErasePersonal needs the user's own context, or one from rbackit.AllOrgs")
	case a.Err != nil:
		return 0, a.Err
	case invalid != nil:
		return 0, rbackit.ErrInvalid.WithMessage("Invalid user id: " + invalid.Error())
	case a.Kind != actor.AllOrgs && (a.Kind != actor.User || a.User != user):
		return 0, v.report(&denial{refusal: rbackit.ErrForbidden, permission: "personal:erase"})
	}
	var erased int64
	eraser := view{scoper: s, actor: &actor.Actor{User: user}, mode: erasing}
	err = db.Session(&gorm.Session{NewDB: true, Context: actor.ForKit(ctx)}).Transaction(func(tx *gorm.DB) error {
		for _, t := range s.learn(nil).privateTables() {
			if t.err != nil {
				return t.err
			}
			statement := tx.Raw("DELETE FROM ")
			from := source{table: t, name: t.name}
			from.writeTable(statement.Statement)
			statement.Statement.WriteString(" WHERE ")
			eraser.write(statement.Statement, rows{source: from, action: actDelete})
			if tx.Callback().Raw().Execute(statement); statement.Error != nil {
				return statement.Error
			}
			erased += statement.RowsAffected
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	e := v.actor.Event(audit.PersonalRowsErased)
	// What a user keeps to themselves is no business of the org that they are in.
	e.Org, e.Outsider, e.Target, e.Detail = "", false, user, strconv.FormatInt(erased, 10)+" rows"
	if v.actor.Reason != "" {
		e.Detail += ": " + v.actor.Reason
	}
	v.audit(e)
	return erased, nil
}

// privateTables returns the personal tables and their children, each before
// those that it points at.
func (c *catalog) privateTables() []*table {
	var order []*table
	seen := map[*table]bool{}
	var visit func(*table)
	visit = func(t *table) {
		if seen[t] || !t.private || t.key == "" {
			return
		}
		seen[t] = true
		for _, p := range t.pointers {
			// A parent that points back at its child must still go after it.
			if !p.target.descendsFrom(t) {
				visit(p.target)
			}
		}
		order = append(order, t)
	}
	for _, t := range c.ordered {
		visit(t)
	}
	slices.Reverse(order)
	return order
}

func (t *table) descendsFrom(ancestor *table) bool {
	return slices.ContainsFunc(t.parents, func(p *pointer) bool { return p.target == ancestor || p.target.descendsFrom(ancestor) })
}
