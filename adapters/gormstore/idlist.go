package gormstore

import (
	"encoding/json"

	"github.com/rbackit/rbackit/internal/pgarray"
)

// forEach selects the rows in which c is one of ids. On PostgreSQL it looks each
// id up by itself. Given a list, the plan that the server settles on after five
// runs takes every org for a small one, and reads all of a big one.
func (r *reader) forEach(c column, ids []string, selecting func(condition statement) statement) statement {
	if r.dialect != postgresDialect || c.name != "" && c.indexedAs == "" || len(ids) < 2 {
		return selecting(r.oneOf(c, ids))
	}
	_, texts := c.values(ids)
	isWanted := c.text + " = wanted.value"
	if c.name != "" {
		isWanted += " AND " + c.name + " = CAST(wanted.value AS " + c.indexedAs + ")"
	}
	return join("", sqlf("SELECT found.* FROM unnest(CAST(? AS text[])) AS wanted (value), LATERAL (", pgarray.Of(texts)),
		selecting(sqlf(isWanted)), sqlf(" OFFSET 0) AS found"))
}

// oneOf is c.is for a list that may be long. Where it can, it passes the list as one
// value: the time that SQLite's driver takes to bind grows with the square of the parameters.
func (r *reader) oneOf(c column, ids []string) statement {
	const short = 16
	typed, texts := c.values(ids)
	if len(texts) <= short || r.dialect == mysqlDialect {
		return c.is(ids...)
	}
	in := func(expression string, values []any) statement {
		if r.dialect == postgresDialect {
			return sqlf(expression+" = ANY (?)", pgarray.Of(values))
		}
		list, _ := json.Marshal(values) // text and integers only
		// The plus lets the column convert a value, as it would a parameter.
		return sqlf(expression+" IN (SELECT +value FROM json_each(?))", string(list))
	}
	if c.name == "" {
		return in(c.text, texts)
	}
	return join(" AND ", in(c.name, typed), in(c.text, texts))
}
