package orgscope

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/policy"
)

const everyRow = "1 = 1"

type mode uint8

const (
	usual     mode = iota
	linked         // personal rows are those linked to the actor's org
	erasing        // rows are those of one user, in any org
	unchecked      // a refusal was only logged
)

// A view writes the conditions that leave one actor's rows.
type view struct {
	*scoper
	actor *actor.Actor // nil in a subquery that leaves its conditions to the outer statement
	mode  mode
	named []string // a key for each mention of a table that the plugin has scoped
}

// A source is a table as one statement calls it.
type source struct {
	table       *table
	name, alias string
	verbatim    bool // the name and the alias are SQL, not to be quoted
	sole        bool // no other table is in sight, so the database is spared a qualifier to parse
}

func (s source) quote(stmt *gorm.Statement, name string) {
	if s.verbatim {
		stmt.WriteString(name)
	} else {
		stmt.Dialector.QuoteTo(&stmt.SQL, name)
	}
}

func (s source) writeTable(stmt *gorm.Statement) {
	s.quote(stmt, s.name)
	if s.alias != "" {
		stmt.WriteByte(' ')
		s.quote(stmt, s.alias)
	}
}

func (s source) writeColumn(stmt *gorm.Statement, name string) {
	if !s.sole {
		s.quote(stmt, cmp.Or(s.alias, s.name))
		stmt.WriteByte('.')
	}
	stmt.Dialector.QuoteTo(&stmt.SQL, name)
}

// rows stands for the rows of a source on which the actor may do an action.
type rows struct {
	source
	action string
	asked  bool         // by Permitted: the policy counts even on a model without scope tags
	within policy.Reach // if not zero, the rows must also be in this scope
	lost   policy.Reach // scopes that the statement would take the rows out of
}

// admit says why the actor cannot use the table at all, if so.
func (v *view) admit(t *table, action string) error {
	a := v.actor
	switch {
	case t.err != nil:
		return t.err
	case a == nil:
		return rbackit.ErrNoOrg.WithMessage(fmt.Sprintf("orgscope: table %s is scoped, but the context names no caller or org; "+
			"use db.WithContext with a guarded request's context, or with one from rbackit.ForOrg, rbackit.AllOrgs or Auth.As", t.name))
	case a.Kind == actor.AllOrgs:
		v.auditAllOrgs(t)
	case t.org != nil && a.Org == "":
		return v.inNoOrg(t, action)
	}
	if missing := a.Reach(t.resource, action) &^ (policy.All | t.enforced); missing != 0 && !t.private {
		scope := missing & -missing
		return fmt.Errorf("orgscope: the policy grants %s:%s:%s, but no field of table %s is tagged `rbackit:%q`",
			t.resource, action, scope.Name(), t.name, scopeTags[scope])
	}
	for _, p := range t.parents {
		if err := v.admit(p.target, p.action(action)); err != nil {
			return err
		}
	}
	return nil
}

var scopeTags = map[policy.Reach]string{policy.Own: "owner", policy.Assigned: "assignee", policy.Team: "team"}

func (v *view) inNoOrg(t *table, action string) error {
	refusal := rbackit.ErrNoOrg.WithMessage("Join or choose an organization to do this")
	refusal.Status = http.StatusForbidden
	return &denial{refusal, t.resource + ":" + action, t.name}
}

// reach returns the scopes that limit the actor in the table itself. The policy
// has no say in a table without scope tags: there it is the guards' to apply.
func (v *view) reach(t *table, action string, asked bool) policy.Reach {
	if t.enforced == 0 && (!asked || t.private || len(t.parents) > 0) || v.mode == erasing {
		return policy.All
	}
	return v.actor.Reach(t.resource, action)
}

// limiter returns the permission that keeps the actor from some of its org's
// rows of the table, or "" if none does.
func (v *view) limiter(t *table, action string) string {
	if v.reach(t, action, false) != policy.All {
		return t.resource + ":" + action
	}
	for _, p := range t.parents {
		if permission := v.limiter(p.target, p.action(action)); permission != "" {
			return permission
		}
	}
	return ""
}

// ids returns the values that put a row in the actor's scope.
func (v *view) ids(scope policy.Reach) []string {
	switch {
	case v.actor.Kind != actor.User:
		return nil
	case scope == policy.Team:
		return v.actor.Teams
	}
	return []string{v.actor.User}
}

// write writes the condition for r, as terms joined by AND.
func (v *view) write(stmt *gorm.Statement, r rows) {
	switch {
	case v.mode == unchecked:
		stmt.WriteString(everyRow)
	case v.actor == nil:
		stmt.AddVar(stmt, &hole{r})
	default:
		v.writeTerms(stmt, r, 1)
	}
}

func (v *view) writeTerms(stmt *gorm.Statement, r rows, depth int) {
	t, a, start := r.table, v.actor, stmt.SQL.Len()
	and := func() *gorm.Statement {
		if stmt.SQL.Len() > start {
			stmt.WriteString(" AND ")
		}
		return stmt
	}
	anyOrg := a.Kind == actor.AllOrgs || v.mode == erasing
	switch {
	case t.org != nil && !anyOrg:
		v.writeEquals(and(), r.source, t.org, a.Org)
	case t.personal != nil && v.mode == linked:
		v.writeEquals(and(), r.source, t.link, a.Org)
	case t.personal != nil:
		v.writeEquals(and(), r.source, t.personal, v.ids(policy.Own)...)
	}
	if reach := v.reach(t, r.action, r.asked); reach != policy.All {
		v.writeScopes(and(), r.source, reach&^r.lost)
	}
	inherited := r.within &^ t.enforced
	if r.within != 0 && (inherited == 0 || len(t.parents) == 0 && (t.personal == nil || r.within != policy.Own)) {
		v.writeScopes(and(), r.source, r.within)
	}
	for _, p := range t.parents {
		if anyOrg && !p.target.private && inherited == 0 {
			continue
		}
		parent := rows{source: p.source(depth), action: p.action(r.action)}
		if p.owns {
			parent.asked, parent.within = r.asked, inherited
		}
		v.named = append(v.named, p.target.key)
		and().WriteString("EXISTS (SELECT 1")
		p.writeFrom(stmt, r.source, parent.source)
		stmt.WriteString(" AND ")
		v.writeTerms(stmt, parent, depth+1)
		stmt.WriteByte(')')
	}
	if stmt.SQL.Len() == start {
		stmt.WriteString("1 = ")
		stmt.AddVar(stmt, 1) // a subquery needs a value to carry its receipt
	}
}

func (p *pointer) source(depth int) source {
	return source{table: p.target, name: p.target.name, alias: "rbackit_" + strconv.Itoa(depth)}
}

// writeFrom writes the FROM and WHERE of a subquery for the parent of child.
func (p *pointer) writeFrom(stmt *gorm.Statement, child, parent source) {
	stmt.WriteString(" FROM ")
	parent.writeTable(stmt)
	separator := " WHERE "
	for i := range p.from {
		stmt.WriteString(separator)
		parent.writeColumn(stmt, p.to[i])
		stmt.WriteString(" = ")
		child.writeColumn(stmt, p.from[i])
		separator = " AND "
	}
}

func (v *view) writeScopes(stmt *gorm.Statement, s source, reach policy.Reach) {
	separator := "("
	for i, scope := range policy.Scopes {
		if reach&scope != 0 {
			stmt.WriteString(separator)
			v.writeEquals(stmt, s, s.table.scopes[i], v.ids(scope)...)
			separator = " OR "
		}
	}
	if separator == "(" {
		v.writeEquals(stmt, s, nil)
	} else {
		stmt.WriteByte(')')
	}
}

// writeEquals writes that the column holds one of the ids. No row does if there
// is no such column, or if no id fits it.
func (v *view) writeEquals(stmt *gorm.Statement, s source, c *column, ids ...string) {
	if c == nil {
		ids = nil
	}
	values := make([]any, 0, 1)
	for _, id := range ids {
		if value, fits := c.value(id); fits {
			values = append(values, value)
		}
	}
	if len(values) == 0 {
		stmt.WriteString("1 = ")
		stmt.AddVar(stmt, 0)
		return
	}
	if len(values) > 1 {
		stmt.WriteByte('(')
	}
	for i, value := range values {
		if i > 0 {
			stmt.WriteString(" OR ")
		}
		s.writeColumn(stmt, c.name)
		stmt.WriteString(" = ")
		c.bind(stmt, v.dialect, value)
	}
	if len(values) > 1 {
		stmt.WriteByte(')')
	}
}

// holds reports whether value puts a row in the actor's scope.
func (v *view) holds(scope policy.Reach, value any) bool {
	return !computed(value) && !blank(value) && slices.Contains(v.ids(scope), idOf(value))
}
