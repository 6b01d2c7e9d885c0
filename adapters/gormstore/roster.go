package gormstore

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// roster describes a table of memberships, casbin_rule or the app's own, so
// that the same queries read both.
type roster struct {
	table           string
	counts          string // the condition for a row to be a membership
	org, user, role column
	bareUser        string   // a row's user as the kit's other tables spell it, for use in a subquery
	joined          []string // the columns that order rows from oldest to newest
	serial          string   // the integer column that does so alone, if there is one
	// inIndexOrder goes before a small LIMIT. Without it PostgreSQL hopes to
	// meet a big org's rows early in a scan of the whole table.
	inIndexOrder string
}

// column is a column that holds an id or a name.
type column struct {
	name   string // for the index; empty if the database could refuse a comparison with it
	text   string // an expression that compares exactly
	prefix string
	param  string // stands for a value beside name, if a plain ? will not do
	// indexedAs is the type of an app's column on PostgreSQL, if an index makes it cheap to look up one id.
	indexedAs string
	// parse returns the id as the column holds it, if it can. It is nil for text.
	parse func(id string) (any, bool)
}

// Rows about users sort from "user:" up to "user;", so one range of an index
// finds them and two find the rest.
const (
	firstUser = "'user:'"
	pastUsers = "'user;'"
)

func casbinRoster(d *dialect) *roster {
	ro := &roster{
		table:    d.rulesBy(byV2),
		counts:   fmt.Sprintf("ptype = 'g' AND v0 %s %s AND v0 %s %s", d.atLeast, firstUser, d.below, pastUsers),
		org:      column{text: "v2"},
		user:     column{text: "v0", prefix: policy.UserPrefix},
		role:     column{text: "v1"},
		bareUser: "SUBSTR(casbin_rule.v0, " + strconv.Itoa(len(policy.UserPrefix)+1) + ")",
		joined:   []string{"id"},
		serial:   "id",
	}
	if d == postgresDialect {
		ro.inIndexOrder = " ORDER BY v2" + d.byteOrder + ", v0" + d.byteOrder
	}
	return ro
}

// roster returns the table that holds the members of org.
func (r *reader) roster(org string) *roster {
	if r.app != nil && org != policy.EveryOrg {
		return &r.app.roster
	}
	return r.casbin
}

// rosterBy is roster for a query that does not start from the org.
func (r *reader) rosterBy(index, org string) *roster {
	ro := *r.roster(org)
	if r.roster(org) == r.casbin {
		ro.table = r.dialect.rulesBy(index)
	}
	return &ro
}

// selecting puts the roster's own condition last. Of two lower bounds on the user, SQLite starts from the first.
func (ro *roster) selecting(columns string, conditions ...statement) statement {
	return selectFrom(ro.table, columns, append(slices.Clip(conditions), sqlf(ro.counts))...)
}

func (c column) value(id string) (any, bool) {
	if c.parse == nil {
		return c.prefix + id, storable(id)
	}
	return c.parse(id)
}

// values returns those of ids that fit the column, as it holds them and as text.
func (c column) values(ids []string) (typed, texts []any) {
	for _, id := range ids {
		if value, fits := c.value(id); fits {
			typed, texts = append(typed, value), append(texts, c.prefix+id)
		}
	}
	return typed, texts
}

// is returns the condition that the column holds exactly one of ids. An id that
// does not fit the column matches nothing.
func (c column) is(ids ...string) statement {
	typed, texts := c.values(ids)
	if len(texts) == 0 {
		return sqlf("1 = 0")
	}
	oneOf := func(param string) string {
		if len(texts) == 1 {
			return " = " + param
		}
		return " IN (" + repeat(param, len(texts)) + ")"
	}
	exact := statement{c.text + oneOf("?"), texts}
	if c.name == "" {
		return exact
	}
	return join(" AND ", statement{c.name + oneOf(cmp.Or(c.param, "?")), typed}, exact)
}

func (c column) id(stored string) string { return strings.TrimPrefix(stored, c.prefix) }

// limit returns the clause that selects page.
func limit(page store.Page) string {
	if page.Limit <= 0 && page.Offset <= 0 {
		return ""
	}
	if page.Limit <= 0 {
		page.Limit = math.MaxInt
	}
	return " LIMIT " + strconv.Itoa(page.Limit) + " OFFSET " + strconv.Itoa(max(page.Offset, 0))
}
