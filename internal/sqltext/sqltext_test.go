package sqltext_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/internal/sqltext"
)

var dialects = map[string]sqltext.Dialect{"sqlite": sqltext.SQLite, "postgres": sqltext.Postgres, "mysql": sqltext.MySQL}

// A reading is a text, the dialects in which to parse it if not all, and what it must give.
type reading struct{ only, sql, want string }

func check(t *testing.T, spell func(*sqltext.Statement) []string, readings []reading) {
	t.Helper()
	for _, r := range readings {
		for name, dialect := range dialects {
			if r.only != "" && !strings.Contains(r.only, name) {
				continue
			}
			got := "refused"
			if st, err := sqltext.Parse(r.sql, dialect); err == nil {
				got = strings.Join(spell(st), " ")
			}
			if got != r.want {
				t.Errorf("%s: %q gives %q, want %q", name, r.sql, got, r.want)
			}
		}
	}
}

// tables spells each table, with a ! after the one that changes.
func tables(st *sqltext.Statement) (names []string) {
	for _, table := range st.Tables {
		if names = append(names, table.Name.String()); st.Write != nil && st.Write.Target == table {
			names[len(names)-1] += "!"
		}
	}
	return names
}

func TestParseFindsTablesAndOnlyTables(t *testing.T) {
	check(t, tables, []reading{
		{"", "SELECT a, b AS c FROM t WHERE d IN (e, f) ORDER BY g, h", "t"},
		{"", `select * from A x, "B" as y, s . c join(d cross join e)on x.f = y.g, h`, "a b s.c d e h"},
		{"", "SELECT (SELECT 1 FROM a), b FROM (SELECT c, d FROM e) f, g GROUP BY h, i", "a e g"},
		{"", "SELECT * FROM a JOIN b USING (c, d), e", "a b e"},
		{"", "SELECT * FROM a JOIN b ON a.where = b.order AND a.select, c", "a b c"},
		{"", "SELECT 'FROM a', 'it''s FROM b' /* FROM c */ FROM d -- , e", "d"},
		{"", "SELECT extract(year FROM a), trim((SELECT 1 FROM b) FROM c) FROM d WHERE e IS NOT DISTINCT FROM f", "b d"},
		{"", "SELECT replace(a, b, c), left(a, 1) FROM d FOR UPDATE", "d"},
		{"", "SELECT 1 FROM a, f(1) x", "a f"},
		{"postgres", "SELECT 1 FROM a, unnest((SELECT x FROM b)) WITH ORDINALITY u (x, n)", "a b"},
		{"", "WITH RECURSIVE a (n) AS (SELECT 1 FROM b, a), c AS (SELECT 2) SELECT * FROM a, c, s.c, d", "b s.c d"},
		{"postgres mysql", "WITH a AS (SELECT 1 FROM a, b), b AS (SELECT 1 FROM a) SELECT 1 FROM b", "a b"},
		{"sqlite", "WITH a AS (SELECT 1 FROM b), b AS (SELECT 1) SELECT 1 FROM a", ""},
		{"postgres", `WITH "A" AS (SELECT 1), "b" AS (SELECT 1) SELECT 1 FROM "A", a, B`, "a"},
		{"", "SELECT 1 FROM (WITH a AS (SELECT 1) SELECT 1 FROM a) x, a", "a"},
		{"", "WITH a AS (SELECT 1) UPDATE a SET x = (SELECT 1 FROM b)", "a! b"},
		{"", "INSERT INTO a (x) SELECT x FROM b", "a! b"},
		{"postgres", "DELETE FROM a USING b, c WHERE true", "a! b c"},
		{"mysql", "DELETE x FROM a x JOIN b ON true", "a! b"},
		{"", "SAVEPOINT a", ""},
	})
}

func TestEachDialectHasItsOwnQuotesAndComments(t *testing.T) {
	check(t, tables, []reading{
		{"mysql", `SELECT '\' FROM a -- ' FROM b`, "b"},
		{"sqlite postgres", `SELECT '\' FROM a -- ' FROM b`, "a"},
		{"postgres", "SELECT E''\n'\\' FROM a -- ' FROM b", "b"},
		{"postgres", "SELECT $x$ $$ FROM a $x$ FROM b", "b"},
		{"postgres", "SELECT 1 /* /* */ FROM a */ FROM b", "b"},
		{"sqlite mysql", "SELECT 1 /* /* */ FROM a", "a"},
		{"mysql", "SELECT 1--1 FROM a # , b", "a"},
		{"sqlite postgres", "SELECT 1--1 FROM a", ""},
		{"postgres", "SELECT 1 --\rFROM a", "a"},
		{"sqlite mysql", "SELECT 1 -- \rFROM a", ""},
		{"sqlite", "SELECT 1 FROM [a b], `c``d`", "a b c`d"},
		{"mysql", "SELECT 1 FROM 2fa_codes", "2fa_codes"},
	})
}

func TestWhatCouldHideATableIsRefused(t *testing.T) {
	var readings []reading
	for only, texts := range map[string][]string{
		"": {
			"SELECT 1; SELECT 2", "SELECT 'a", "SELECT 1 /*", "SELECT (1", "SELECT 1)", "SELECT 1e0from a", "SELECT 1 \x00", "TABLE a", "CALL p()",
			"SELECT 1 WHERE x IN (TABLE a)", "SELECT 1 INTO a", "SELECT 1 FROM a b c", "SELECT 1 FROM a AS rbackit_1", "SET x = (SELECT 1 FROM a)",
			"WITH a AS (DELETE FROM b) SELECT 1", "SELECT dblink('', '')", "SELECT * FROM crosstab('')", "EXPLAIN ANALYZE DELETE FROM a",
		},
		"sqlite":   {"SELECT 1 IN a", "SELECT 1 FROM 'a'", "SELECT $x(') FROM a --')", "SELECT 1 \uFEFFFROM a"},
		"postgres": {`SELECT 1 FROM U&"\0061"`, "SELECT ('SELECT 1'::text).ts_stat", "SET standard_conforming_strings = off"},
		"mysql":    {"SELECT 1 /*! FROM a */", "SELECT 1 FROM { OJ a }", "SET sql_mode = ''", "UPDATE a RIGHT JOIN b ON true SET x = 1", "DELETE b FROM a, b"},
	} {
		for _, sql := range texts {
			readings = append(readings, reading{only, sql, "refused"})
		}
	}
	check(t, tables, append(readings, reading{"mysql", "SET NAMES utf8mb4", ""}, reading{"", "SELECT 1;;", ""}))
}

func TestEachTableGetsTheFilterThatKeepsItsJoin(t *testing.T) {
	filters := func(st *sqltext.Statement) (spelled []string) {
		for _, table := range st.Tables {
			place := "derived"
			if table.Filter != nil {
				place = st.Text(table.Filter.Condition)
			}
			spelled = append(spelled, table.Called+":"+place)
		}
		return spelled
	}
	query := func(only, from, want string) reading {
		return reading{only, "SELECT 1 FROM " + from + " WHERE w", want}
	}
	check(t, filters, []reading{
		query("", "a JOIN b ON x, c", "a:w b:w c:w"),
		query("", "a LEFT JOIN b ON x JOIN c ON y", "a:w b:x c:w"),
		query("", "a LEFT JOIN b ON x RIGHT JOIN c ON y", "a:y b:x c:w"),
		query("", "a LEFT JOIN (b JOIN c ON x) ON y", "a:w b:y c:y"),
		query("", "a LEFT JOIN b USING (x)", "a:w b:derived"),
		query("", "a NATURAL RIGHT JOIN b", "a:derived b:w"),
		query("", "a FULL JOIN b ON x", "a:derived b:derived"),
		query("", "(a JOIN b ON x) j", "a:derived b:derived"),
		query("postgres", "a x (y)", "x:derived"),
		query("postgres mysql", "a, b RIGHT JOIN c ON x", "a:w b:x c:w"),
		query("sqlite", "a, b RIGHT JOIN c ON x", "a:x b:x c:w"),
		query("postgres mysql", "a LEFT JOIN b JOIN c ON x ON y", "a:w b:y c:y"),
		query("postgres", "a LEFT JOIN b CROSS JOIN c ON x", "a:w b:x c:x"),
		query("sqlite", "a LEFT JOIN b CROSS JOIN c ON x", "a:w b:derived c:w"),
		query("postgres", "a JOIN b RIGHT JOIN c ON x ON y", "a:w b:x c:w"),
	})
}

func TestGroupByFindsItsColumns(t *testing.T) {
	columns := func(st *sqltext.Statement) []string { return []string{fmt.Sprint(st.Main.GroupBy)} }
	check(t, columns, []reading{
		{"", "SELECT 1 FROM a GROUP BY a.x, (a.y, z), f(v), ROLLUP (w)", "[{a x} {a y} { z}]"},
		{"", "SELECT DISTINCT a.x, count(*), a.y AS z FROM a GROUP BY 1, z", "[{a x} { z} {a y}]"},
		{"", "SELECT a.*, b.x FROM a, b GROUP BY 2", "[]"},
	})
}

func TestEqualitiesAreRequiredOnlyWithoutAnOr(t *testing.T) {
	equalities := func(st *sqltext.Statement) (spelled []string) {
		for _, e := range st.Main.Equals {
			spelled = append(spelled, fmt.Sprintf("%s*%d:%v", e.Name, len(e.Values), e.Required))
		}
		return spelled
	}
	query := func(only, where, want string) reading { return reading{only, "SELECT 1 FROM t WHERE " + where, want} }
	check(t, equalities, []reading{
		query("", "t.a = 1 AND (b IN ('x', 'y'))", "a*1:true b*2:true"),
		query("", "(a, b) IN ((1, 2), (3, 4))", "a*2:true b*2:true"),
		query("", "a = 1 AND (b = 2 OR c = 3)", "a*1:true b*1:false c*1:false"),
		query("", "b BETWEEN 1 AND a = 1", "a*1:false"),
		query("", "t.end > 0 AND (a = 1) OR t.case > 0", "a*1:false"),
		query("", "a = 1 AND t.end > 0 OR b > 0", "a*1:false"),
		query("mysql", "a = 1 AND b || c", "a*1:false"),
		query("", "NOT a = 1 AND b = 1 + 1 AND c >= 1 AND d = e", ""),
		query("", "CASE WHEN true AND a = 1 AND true THEN true END", "a*1:false"),
	})
}

func TestPlaceholdersAreNumberedAsTheDatabaseDoes(t *testing.T) {
	indexes := func(st *sqltext.Statement) (spelled []string) {
		for _, m := range st.Marks {
			if m.Kind == sqltext.MarkValue {
				spelled = append(spelled, fmt.Sprint(m.Index))
			}
		}
		return spelled
	}
	check(t, indexes, []reading{
		{"sqlite mysql", "SELECT ?, '?', ? /* ? */", "0 1"},
		{"sqlite", "SELECT ?3, ?, ?1, :name", "2 3 0 -1"},
		{"postgres", "SELECT $2, x ? 'k', $1, $2, $$ $3 $$", "1 0 1"},
	})
}

func TestAnErrorGivesThePlaceAndTheLimit(t *testing.T) {
	brackets := func(depth int) string {
		return "SELECT " + strings.Repeat("(", depth) + "1" + strings.Repeat(")", depth)
	}
	for sql, want := range map[string]string{
		"SELECT 'é'\n  FROM é b c":                               `line 2, column 12, near "c"`,
		"SELECT 1 FROM":                                          "at the end of the text: expected a name",
		brackets(sqltext.MaxDepth):                               "",
		brackets(sqltext.MaxDepth + 1):                           "more than 200 deep",
		"SELECT 1 FROM a" + strings.Repeat(" LEFT JOIN a", 1000): "more than 200 deep",
		strings.Repeat(" ", sqltext.MaxLength):                   "",
		strings.Repeat(" ", sqltext.MaxLength+1):                 "longer than 4194304 bytes",
	} {
		_, err := sqltext.Parse(sql, sqltext.Postgres)
		if place := new(sqltext.Error); (err == nil) != (want == "") || err != nil && (!errors.As(err, &place) || !strings.Contains(place.Error(), want)) {
			t.Errorf("%.40q: got %v, want %q", sql, err, want)
		}
	}
}

func TestAParserKeepsATextUntilItHasTooMany(t *testing.T) {
	parser := sqltext.NewParser(sqltext.MySQL)
	parse := func(sql string) *sqltext.Statement {
		st, err := parser.Parse(sql)
		if err != nil {
			t.Fatal(err)
		}
		return st
	}
	first := parse("SELECT 1")
	if parse("SELECT 1") != first {
		t.Error("the text was parsed twice")
	}
	for i := range 20 {
		parse("SELECT ?" + strings.Repeat(",?", 10_000+i))
	}
	if parse("SELECT 1") == first {
		t.Error("the parser keeps every text")
	}
}

func TestStartOfFindsWhereAWithQueryFits(t *testing.T) {
	for sql, want := range map[string]sqltext.Start{
		"/* a */ (SELECT 1)":              {Verb: "(", At: 9},
		"WITH RECURSIVE a AS (SELECT 1)":  {Verb: "WITH", At: 14, HasWith: true},
		"EXPLAIN (ANALYZE) DELETE FROM a": {Verb: "EXPLAIN", At: 18},
		"SELECT ';';":                     {Verb: "SELECT"},
		"SELECT 1; SELECT 2":              {Verb: "SELECT", At: -1, Several: true},
		"CREATE TABLE a AS SELECT 1":      {Verb: "CREATE", At: -1},
	} {
		if got := sqltext.StartOf(sql); got != want {
			t.Errorf("%q: got %+v, want %+v", sql, got, want)
		}
	}
}

func TestOnlyAChangeOfSchemaMayNameATableWithoutReadingIt(t *testing.T) {
	for sql, want := range map[string]bool{
		`ALTER TABLE "Notes" ADD x int; DROP INDEX i`: false,
		"TRUNCATE old_notes":                          false,
		"TRUNCATE notes":                              true,
		"CREATE TABLE a AS SELECT * FROM notes":       true,
		"CREATE TABLE a AS TABLE notes":               true,
		"CREATE TABLE a AS (TABLE notes)":             true,
		"DROP INDEX i; DELETE FROM notes":             true,
	} {
		if got := sqltext.MayReadRowsOf("notes", sql, sqltext.Postgres); got != want {
			t.Errorf("%q: got %v", sql, got)
		}
	}
}

func TestParseFindsWhatAPageFiltersByAndHowFarItGoes(t *testing.T) {
	check(t, func(st *sqltext.Statement) []string {
		found := slices.Clone(st.Main.Words)
		for _, n := range st.Main.Counts {
			found = append(found, n.Text)
		}
		return found
	}, []reading{
		{"", "SELECT a FROM t WHERE t.B < 3 AND c IS NULL ORDER BY 1 LIMIT 20 OFFSET 40", "b c 20 40"},
		{"", "SELECT a FROM t WHERE lower(b) LIKE 'c' GROUP BY a HAVING a > 1", "lower b like"},
		{"sqlite mysql", "SELECT a FROM t LIMIT 40, 20", "40 20"},
		{"postgres", "SELECT a FROM t OFFSET 40 ROWS FETCH FIRST 20 ROWS ONLY", "40 20"},
	})
}

func TestParseFindsTheOrderOfAPage(t *testing.T) {
	check(t, func(st *sqltext.Statement) (words []string) {
		q := st.Main
		for word, holds := range map[string]bool{"gathers": q.Gathers, "sorted": q.Sorted, "down": q.Descending, q.Order.Table + "." + q.Order.Name: q.Order.Name != ""} {
			if holds {
				words = append(words, word)
			}
		}
		slices.Sort(words)
		return words
	}, []reading{
		{"", "SELECT a FROM t LIMIT 1", ""},
		{"", "SELECT a FROM t ORDER BY b, c DESC", ".b sorted"},
		{"", "SELECT a FROM t ORDER BY T.b DESC, c", "down sorted t.b"},
		{"", "SELECT a FROM t ORDER BY lower(b) ASC", "sorted"},
		{"", "SELECT (SELECT count(*) FROM u ORDER BY c) FROM t", ""},
		{"", "SELECT count(*) FROM t", "gathers"},
		{"", "SELECT DISTINCT a FROM t", "gathers"},
		{"", "SELECT rank() OVER (ORDER BY b) FROM t", "gathers"},
		{"", "SELECT a FROM t GROUP BY a", "gathers"},
	})
}
