package texttest

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gorm.io/gorm"
)

// A relation is something to select from. Each has the columns id and name.
type relation struct {
	name           string
	numbers, words []string
}

var tables = []relation{
	{"issues", []string{"id", "project_id", "contact_id", "points", "cost", "follows"}, []string{"name", "account"}},
	{"issues", []string{"id", "cost", "bonus"}, []string{"name", "state"}},
	{"projects", []string{"id", "budget"}, []string{"name"}},
	{"comments", []string{"id", "issue_id", "rate"}, []string{"name"}},
	{"contacts", []string{"id", "country_id"}, []string{"name"}},
	{"labels", []string{"id"}, []string{"name"}},
	{"diaries", []string{"id"}, []string{"name"}},
	{"countries", []string{"id"}, []string{"name"}},
}

func result(name string) relation { return relation{name, []string{"id", "n"}, []string{"name"}} }

// A grammar writes random queries for one engine. Each gives the columns id, n and name, and its rows do not depend on the plan.
// A value is written «3» until bind gives it a form.
type grammar struct {
	*rand.Rand
	w       *world
	aliases int
	common  []relation // the WITH queries in reach
}

func newGrammar(w *world, seed int) *grammar {
	return &grammar{Rand: rand.New(rand.NewPCG(uint64(seed), 22)), w: w}
}

func (g *grammar) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *grammar) either(texts ...string) string { return pick(g.Rand, texts...) }

func (g *grammar) value() string { return fmt.Sprintf("«%d»", g.IntN(8)) }

func (g *grammar) alias() string {
	g.aliases++
	return fmt.Sprint("t", g.aliases)
}

func (g *grammar) gap() string {
	if !g.oneIn(5) {
		return " "
	}
	gaps := []string{"\n\t", "/**/", " /* FROM labels ' */ ", " -- JOIN issues (\n"}
	switch g.w.engine {
	case "postgres":
		gaps = append(gaps, " /* a /* nested */ , labels */ ", "--\r")
	case "mariadb", "mysql":
		gaps = append(gaps, " # , labels\n")
	}
	return g.either(gaps...)
}

func (g *grammar) quoted(name string) string {
	if !g.oneIn(4) {
		return name
	}
	switch g.w.engine {
	case "postgres":
		return g.either(`"`+name+`"`, strings.ToUpper(name))
	case "sqlite":
		return g.either(`"`+name+`"`, "`"+name+"`", "["+name+"]", strings.ToUpper(name))
	}
	return "`" + name + "`"
}

func (g *grammar) word() string {
	words := []string{"'ash'", "'elm'", "'it''s FROM issues'", "'-- /*'"}
	switch g.w.engine {
	case "postgres":
		words = append(words, "$$ash$$", "$q$ ' FROM issues $q$", `E'\' FROM issues'`)
	case "mariadb", "mysql":
		words = append(words, `"ash"`, "_utf8mb4'elm'")
	}
	return g.either(words...)
}

func (g *grammar) column(in []relation, of func(relation) []string) string {
	r := pick(g.Rand, in...)
	return g.quoted(r.name) + "." + g.quoted(g.either(of(r)...))
}

func (g *grammar) numberColumn(in []relation) string {
	return g.column(in, func(r relation) []string { return r.numbers })
}

func (g *grammar) wordColumn(in []relation) string {
	return g.column(in, func(r relation) []string { return r.words })
}

func (g *grammar) number(in []relation, depth int) string {
	switch g.IntN(9) {
	case 0:
		return "COALESCE(" + g.numberColumn(in) + ", 0) + " + g.value()
	case 1:
		return "CASE WHEN " + g.condition(in, depth-1) + " THEN " + g.numberColumn(in) + " ELSE -1 END"
	case 2:
		if depth > 0 {
			return g.subquery(in, depth-1, func(own []relation) string { return g.either("count(", "max(") + g.numberColumn(own) + ")" })
		}
	}
	return g.numberColumn(in)
}

func (g *grammar) subquery(outer []relation, depth int, list func(own []relation) string) string {
	from, own := g.source(outer, depth)
	in := append(slices.Clone(outer), own)
	return "(SELECT " + list([]relation{own}) + " FROM" + g.gap() + from + " WHERE " + g.match(outer, own) + g.either(" OR ", " AND ") + g.condition(in, depth) + ")"
}

func (g *grammar) match(left []relation, right relation) string {
	if g.oneIn(5) {
		return g.wordColumn(left) + " = " + g.wordColumn([]relation{right})
	}
	return g.numberColumn(left) + " = " + g.numberColumn([]relation{right})
}

func (g *grammar) condition(in []relation, depth int) string {
	switch kind := g.IntN(11); {
	case kind < 2 && depth >= 0:
		return g.condition(in, depth-1) + g.either(" OR ", " OR ", " AND ") + g.condition(in, depth-1)
	case kind == 2 && depth >= 0:
		return "NOT (" + g.condition(in, depth-1) + ")"
	case kind == 3 && depth > 0:
		return g.either("", "NOT ") + "EXISTS " + g.subquery(in, depth-1, func([]relation) string { return g.either("1", "*") })
	case kind == 4 && depth > 0:
		return g.numberColumn(in) + g.either(" IN ", " NOT IN ") + g.subquery(in, depth-1, g.numberColumn)
	case kind == 5:
		return g.numberColumn(in) + g.either(" IS NULL", " IS NOT NULL")
	case kind == 6:
		return g.wordColumn(in) + g.either(" <> ", " >= ") + g.word()
	case kind == 7:
		return g.numberColumn(in) + " BETWEEN " + g.value() + " AND 20"
	}
	return g.numberColumn(in) + g.either(" > ", " <> ", " >= ", " < ") + g.value()
}

// source writes one table, WITH query or derived table, under a name that none of taken has.
func (g *grammar) source(taken []relation, depth int) (string, relation) {
	if depth > 0 && g.oneIn(5) {
		r := result(g.alias())
		return "(" + g.query(depth-1) + ")" + g.either(" ", " AS ") + r.name, r
	}
	r := pick(g.Rand, tables...)
	text := g.quoted(r.name)
	if at := slices.IndexFunc(g.common, func(c relation) bool { return c.name == r.name }); at >= 0 {
		r = g.common[at]
	} else if len(g.common) > 0 && g.oneIn(2) {
		r = pick(g.Rand, g.common...)
		text = r.name
	} else if schema := map[string]string{"postgres": "public", "sqlite": "main"}[g.w.engine]; schema != "" && g.oneIn(6) {
		text = g.quoted(schema) + "." + text
	}
	isTaken := func(name string) bool {
		return slices.ContainsFunc(taken, func(other relation) bool { return other.name == name })
	}
	if isTaken(r.name) || !g.oneIn(3) {
		if r.name = pick(g.Rand, tables...).name; isTaken(r.name) || !g.oneIn(6) {
			r.name = g.alias()
		}
		text += g.either(" AS ", g.gap()) + g.quoted(r.name)
	}
	return text, r
}

// join writes one join to what is there. USING is sound only where one relation has the column.
func (g *grammar) join(left []relation, depth int) (string, []relation) {
	if g.w.is("postgres mysql") && depth > 0 && g.oneIn(8) {
		r := result(g.alias())
		inner := g.subquery(left, depth-1, func(own []relation) string { return g.list(own, 0) })
		return g.either("JOIN", "LEFT JOIN") + " LATERAL " + inner + " " + r.name + " ON true", append(left, r)
	}
	kinds := []string{"JOIN", "inner join", "LEFT JOIN", "LEFT JOIN", "LEFT OUTER JOIN", "RIGHT JOIN"}
	if g.w.is("postgres sqlite") {
		kinds = append(kinds, "FULL JOIN")
	}
	kind := g.either(kinds...)
	text, right := g.source(left, depth)
	in := append(slices.Clone(left), right)
	switch form := g.IntN(10); {
	case form == 0 && len(left) == 1:
		return "CROSS JOIN " + text, in
	case form <= 2 && len(left) == 1:
		return kind + g.gap() + text + " USING (" + g.either("id", "name", "id, name") + ")", in
	case form == 3 && len(left) == 1:
		return "NATURAL " + kind + " " + text, in
	case form == 4:
		other, r := g.source(in, 0)
		text = "(" + text + " " + g.either(kinds...) + " " + other + " ON " + g.match([]relation{right}, r) + ")"
		return kind + " " + text + " ON " + g.match(left, right), append(in, r)
	}
	on := g.match(left, right)
	if kind != "FULL JOIN" && g.oneIn(3) {
		on += g.either(" AND ", " OR ") + g.condition(in, depth-1)
	}
	return kind + g.gap() + text + " ON " + on, in
}

func (g *grammar) from(depth int) (string, []relation) {
	text, first := g.source(nil, depth)
	in := []relation{first}
	for range g.IntN(3) {
		var joined string
		joined, in = g.join(in, depth)
		text += " " + joined
	}
	if len(in) < 3 && g.oneIn(6) {
		other, r := g.source(in, 0)
		return text + "," + g.gap() + other, append(in, r)
	}
	return text, in
}

func (g *grammar) list(in []relation, depth int) string {
	return g.numberColumn(in) + " AS id, " + g.number(in, depth) + " AS n, " + g.wordColumn(in) + " AS name"
}

func (g *grammar) aggregate(in []relation) string {
	return g.either("count(", "sum(", "min(", "count(DISTINCT ") + g.numberColumn(in) + ")"
}

// grouped writes the list, the key and the HAVING of a grouped query.
func (g *grammar) grouped(in []relation, depth int) (list, key, having string) {
	key = g.numberColumn(in)
	having = g.aggregate(in) + " >= " + g.value()
	if g.oneIn(2) {
		table, r := g.source(in, depth-1)
		having += " OR count(*) < (SELECT count(" + g.numberColumn([]relation{r}) + ") FROM " + table + ")"
	}
	return key + " AS id, " + g.aggregate(in) + " AS n, max(" + g.wordColumn(in) + ") AS name", key, having
}

func (g *grammar) selection(depth int) string {
	from, in := g.from(depth)
	from = " FROM" + g.gap() + from
	if !g.oneIn(3) {
		from += g.gap() + "WHERE " + g.condition(in, depth)
	}
	switch g.IntN(7) {
	case 0:
		list, key, having := g.grouped(in, depth)
		return "SELECT " + list + from + " GROUP BY " + key + g.either("", " HAVING "+having)
	case 1:
		call, window := g.either("rank()", "count(*)", "max("+g.numberColumn(in)+")"), "(PARTITION BY "+g.wordColumn(in)+" ORDER BY "+g.numberColumn(in)+")"
		if g.oneIn(2) {
			window, from = "w", from+" WINDOW w AS "+window
		}
		return "SELECT " + g.numberColumn(in) + " AS id, " + call + " OVER " + window + " AS n, " + g.wordColumn(in) + " AS name" + from
	}
	return g.either("SELECT ", "select ", "SELECT DISTINCT ") + g.list(in, depth) + from
}

func (g *grammar) query(depth int) string {
	defer func(outer []relation) { g.common = outer }(g.common)
	text := ""
	// MariaDB hides an outer WITH query from one in a derived table.
	if depth > 0 && g.oneIn(4) && (g.common == nil || !g.w.is("mariadb")) {
		text = g.with(depth - 1)
	}
	text += g.selection(depth)
	if g.oneIn(5) {
		text += g.either(" UNION ", " UNION ALL ", " EXCEPT ", " INTERSECT ") + g.selection(depth-1)
	}
	if g.oneIn(5) {
		text += " ORDER BY 2 DESC, 1, 3 LIMIT 7" + g.either("", " OFFSET 1")
	}
	return text
}

func (g *grammar) with(depth int) (text string) {
	r := result(g.alias())
	switch form := g.IntN(3); {
	case len(g.common) == 0 && form == 0:
		text = fmt.Sprintf("WITH RECURSIVE %[1]s (id, n, name) AS (SELECT id, follows, name FROM issues WHERE id > %[2]s UNION "+
			"SELECT i.id, i.follows, i.name FROM issues i JOIN %[1]s ON i.id = %[1]s.n) ", r.name, g.value())
	case len(g.common) == 0 && form == 1:
		// It takes a table's name. Inside itself that name is still the table, except on SQLite.
		r.name = "contacts"
		text = "WITH contacts AS (SELECT id, country_id AS n, name FROM " + map[bool]string{true: "main."}[g.w.is("sqlite")] + "contacts) "
	default:
		text = "WITH " + r.name + " AS (" + g.selection(depth) + ") "
	}
	g.common = append(slices.Clone(g.common), r)
	return text
}

var valueMark = regexp.MustCompile(`«(\d)»`)

// bind writes the values as numbers, as positional values or as named ones.
func (g *grammar) bind(text string) (bound string, values []any) {
	form := g.IntN(3)
	bound = valueMark.ReplaceAllStringFunc(text, func(mark string) string {
		digit := strings.Trim(mark, "«»")
		n, _ := strconv.Atoi(digit)
		switch form {
		case 0:
			values = append(values, n)
			return "?"
		case 1:
			values = append(values, sql.Named("v"+digit, n))
			return "@v" + digit + " "
		}
		return digit
	})
	return bound, values
}

func (g *grammar) raw() func(*gorm.DB) *gorm.DB {
	text, values := g.bind(g.query(2))
	return func(db *gorm.DB) *gorm.DB { return db.Raw(text, values...) }
}

// chain returns the calls of a query, with text in each.
func (g *grammar) chain() func(*gorm.DB) *gorm.DB {
	var steps []func(*gorm.DB) *gorm.DB
	step := func(text string, add func(db *gorm.DB, text string, values ...any) *gorm.DB) {
		text, values := g.bind(text)
		steps = append(steps, func(db *gorm.DB) *gorm.DB { return add(db, text, values...) })
	}
	at := g.IntN(4)
	in := []relation{tables[at+1]}
	if model := []any{&Issue{}, &Project{}, &Comment{}, &Contact{}}[at]; g.oneIn(2) {
		steps = append(steps, func(db *gorm.DB) *gorm.DB { return db.Model(model) })
	} else {
		var from string
		from, in[0] = g.source(nil, 1)
		steps = append(steps, func(db *gorm.DB) *gorm.DB { return db.Table(valueMark.ReplaceAllString(from, "$1")) })
	}
	for range g.IntN(3) {
		var joined string
		joined, in = g.join(in, 1)
		step(joined, (*gorm.DB).Joins)
	}
	for range g.IntN(3) {
		add := pick(g.Rand, (*gorm.DB).Where, (*gorm.DB).Or, (*gorm.DB).Not)
		step(g.condition(in, 1), func(db *gorm.DB, text string, values ...any) *gorm.DB { return add(db, text, values...) })
	}
	list, order := g.list(in, 1), valueMark.ReplaceAllString(g.number(in, 1), "$1")+" DESC, 1, 2, 3"
	if g.oneIn(4) {
		var key, having string
		list, key, having = g.grouped(in, 1)
		order = "2, 1"
		step(having, func(db *gorm.DB, text string, values ...any) *gorm.DB {
			return db.Group(key+" ").Having(text, values...)
		})
	}
	step(list, func(db *gorm.DB, text string, values ...any) *gorm.DB { return db.Select(text, values...) })
	if g.oneIn(3) {
		steps = append(steps, func(db *gorm.DB) *gorm.DB { return db.Order(order).Limit(7) })
	}
	return func(db *gorm.DB) *gorm.DB {
		for _, step := range steps {
			db = step(db)
		}
		return db
	}
}
