package read

import (
	"database/sql/driver"
	"errors"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// ErrUnscoped is what a value of the plugin's gives if it reaches a driver.
var ErrUnscoped = errors.New("orgscope: this value has a meaning only in a call that the plugin scopes")

// isOrg reports whether a value is orgscope.Org, whose type is that package's own.
func isOrg(value any) bool {
	if valuer, ok := value.(driver.Valuer); ok && reflect.TypeOf(value).Kind() == reflect.String {
		_, err := valuer.Value()
		return errors.Is(err, ErrUnscoped)
	}
	return false
}

// An Origin is what a GORM call says that its text does not.
type Origin struct {
	options Options
	// Raw is set if the app wrote the whole text.
	Raw bool

	actor *actor.Actor // nil if the call has no context of its own
	// model scopes the table named shard, as in Table("contacts_01").Find(&contacts).
	model *catalog.Table
	shard string
	err   error
}

// Value implements driver.Valuer, so that a subquery fails in a statement that the plugin has not seen.
func (*Origin) Value() (driver.Value, error) { return nil, ErrUnscoped }

// OriginOf reads a call, before its SQL is built.
func OriginOf(s *session.Session) Origin {
	stmt := s.DB.Statement
	o := Origin{options: OptionsOf(stmt), Raw: stmt.SQL.Len() > 0, actor: s.Actor}
	if !o.Raw && stmt.Schema != nil && (stmt.TableExpr != nil || stmt.Table != stmt.Schema.Table) {
		if t := s.Catalog.Of(stmt.Schema); t != nil && t.Scoped {
			o.model, o.shard = t, catalog.NameOf(stmt.Table).Table
		}
	}
	if len(o.options.Permitted) > 0 {
		removeTracers(stmt, o.options.Permitted)
	}
	return o
}

// Subquery ends the text of a subquery with its origin, since GORM hands the outer statement nothing
// but text and values, and drops the subquery's error. build makes the text.
func Subquery(s *session.Session, build func(*gorm.DB)) {
	stmt, o := s.DB.Statement, OriginOf(s)
	outer := len(stmt.Vars)
	if build(s.DB); s.DB.Error != nil {
		stmt.SQL.Reset()
		stmt.WriteString("SELECT 1")
		stmt.Vars, o.err = stmt.Vars[:outer], s.DB.Error
	}
	if o.actor != nil || o.model != nil || o.err != nil || o.Asks() {
		stmt.WriteString("\n" + sqltext.OriginKeyword + " ")
		stmt.AddVar(stmt, &o)
	}
}

// Options are a clause, not a setting, because GORM hands settings on to preloads.
type Options struct {
	// Permitted has actions that the caller must have on the rows of the call's table.
	Permitted []string
	Personal  predicate.Personal
	// Action, if it is set, takes the place of read on the call's table.
	Action string
	// Quiet keeps a miss out of the audit trail.
	Quiet bool
}

const optionsClause = "rbackit:options"

// OptionsOf returns those of a statement.
func OptionsOf(stmt *gorm.Statement) Options {
	o, _ := stmt.Clauses[optionsClause].Expression.(Options)
	return o
}

// Asks reports whether the call asks the plugin a question, to which it would get a false answer unscoped.
func (o *Origin) Asks() bool {
	return len(o.options.Permitted) > 0 || o.options.Personal != predicate.OwnRows
}

// Name implements clause.Interface.
func (Options) Name() string { return optionsClause }

// Build implements clause.Interface.
func (Options) Build(clause.Builder) {}

// MergeClause implements clause.Interface.
func (o Options) MergeClause(c *clause.Clause) {
	old, _ := c.Expression.(Options)
	c.Expression = Options{slices.Concat(old.Permitted, o.Permitted), max(old.Personal, o.Personal), o.Action, old.Quiet || o.Quiet}
}

// A Tracer goes among the conditions beside each action of Permitted, since conditions are all that GORM
// copies from a group. A call removes its own, so one that is built belongs to options that were dropped.
type Tracer string

// Build implements clause.Expression.
func (t Tracer) Build(builder clause.Builder) {
	_ = builder.AddError(session.Unsafef("Permitted(%q) cannot be part of a group of conditions; pass it to Scopes of the query itself", string(t)))
}

func removeTracers(stmt *gorm.Statement, actions []string) {
	found := stmt.Clauses["WHERE"]
	where, plain := found.Expression.(clause.Where)
	if !plain {
		return
	}
	where.Exprs = slices.DeleteFunc(slices.Clone(where.Exprs), func(e clause.Expression) bool {
		t, isTracer := e.(Tracer)
		return isTracer && slices.Contains(actions, string(t))
	})
	if found.Expression = where; len(where.Exprs) > 0 {
		stmt.Clauses["WHERE"] = found
	} else {
		delete(stmt.Clauses, "WHERE")
	}
}

// Asked returns the rows that a question about an action, such as "update:own" or "issues:create", is about.
func Asked(t *catalog.Table, action string) predicate.Rows {
	for _, k := range t.Dependents {
		if verb, found := strings.CutPrefix(action, k.Table.Resource+":"); found && k.Contains {
			return predicate.Rows{Table: t, Action: verb, Asked: true, Inside: k}
		}
	}
	verb, scope := t.Split(action)
	return predicate.Rows{Table: t, Action: verb, Asked: true, Within: scope}
}

// NoUser is the user that a scope is given for a caller who has none. It is bound as NULL, since "" would match the rows that name nobody.
const NoUser = "\x01no user"

// Trusted is the SQL of a scope that the app defines. A subquery in it is not
// scoped unless it has a context, since its own table may have the same scope.
type Trusted struct {
	Expression clause.Expression // nil for no rows
	Org        string
}

// Build implements clause.Expression.
func (t Trusted) Build(builder clause.Builder) {
	stmt := builder.(*gorm.Statement)
	if t.Expression == nil {
		stmt.WriteString("1 = 0")
		return
	}
	start, first := stmt.SQL.Len(), len(stmt.Vars)
	t.Expression.Build(stmt)
	if bindOrg(stmt.Vars[first:], t.Org); !slices.ContainsFunc(stmt.Vars[first:], isOrigin) {
		return
	}
	// Build it again as a statement of its own, whose subqueries can be scoped.
	d, _ := session.Of(stmt.DB)
	s, before := d.Open(stmt.DB).As(nil), stmt.SQL.String()[:start]
	draft := s.Writer()
	draft.WriteString("SELECT ")
	t.Expression.Build(draft.Statement)
	bindOrg(draft.Vars, t.Org)
	text, err := ScopeSubqueries(s, draft.SQL.String(), draft.Vars)
	if _ = stmt.AddError(err); err == nil {
		stmt.SQL.Reset()
		stmt.WriteString(before)
		stmt.Vars = stmt.Vars[:first]
		text.To(predicate.Writer{Statement: stmt, Dialect: s.Dialect}).Copy(sqltext.Span{Start: len("SELECT "), End: len(text.SQL)})
	}
}

func isOrigin(value any) bool {
	_, is := value.(*Origin)
	return is
}

func bindOrg(values []any, org string) {
	for i, value := range values {
		if isOrg(value) {
			values[i] = org
		} else if user, isText := value.(string); isText && user == NoUser {
			values[i] = nil
		}
	}
}
