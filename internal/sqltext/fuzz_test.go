package sqltext_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/sqltext"
	"github.com/rbackit/rbackit/internal/testdb"
)

// The database is the judge. It has no table named secret, so it says so
// whenever it takes some part of a statement for that table.
var missesSecret = regexp.MustCompile(`(?i)no such table: (main\.)?secret\b( \(|$)|relation "(public\.)?secret" does not exist|\.secret' doesn't exist`)

func judge(t testing.TB, where testdb.DB) *gorm.DB {
	db := where.Open(t)
	for _, name := range []string{"a", "b"} {
		if err := db.Exec("CREATE TABLE " + name + " (x int)").Error; err != nil {
			t.Fatal(err)
		}
	}
	return db
}

// agree puts another table in the place of each mention of secret that Parse has marked, and fails
// if the database still finds it. It reports whether there was such a mention.
func agree(t *testing.T, db *gorm.DB, sql string) (marked bool) {
	st, err := sqltext.Parse(sql, dialects[db.Name()])
	if err != nil {
		return false
	}
	for _, m := range slices.Backward(st.Marks) {
		if m.Kind == sqltext.MarkTable && m.Table.Name.Table == "secret" {
			sql, marked = sql[:m.Start]+" b AS marked "+sql[m.End:], true
		}
	}
	rows, err := db.ConnPool.QueryContext(t.Context(), "EXPLAIN "+sql)
	if err == nil {
		_ = rows.Close()
	} else if missesSecret.MatchString(err.Error()) && st.Main != nil {
		t.Errorf("%q became %q, and the database says %v", st.SQL, sql, err)
	}
	return marked
}

var statements = []string{
	"SELECT 1 FROM secret",
	"SELECT x , 1 FROM a z , secret WHERE 1 = 1",
	"SELECT 1 FROM a JOIN b ON a . x = b . x , secret",
	"SELECT 1 FROM a JOIN b ON 1 = 1 JOIN secret ON 1 = 1",
	"SELECT 1 FROM a LEFT JOIN ( b CROSS JOIN secret ) USING ( x )",
	"SELECT ( SELECT 1 FROM secret ) FROM a ORDER BY 1",
	"SELECT 'x' FROM ( SELECT 1 ) z , secret GROUP BY 1",
	"SELECT 1 AS y FROM a AS z , secret",
	"SELECT 1 FROM a WHERE x IN secret",
	"SELECT 1 FROM a WHERE x IN ( TABLE secret )",
	"SELECT 1 FROM a WHERE x IN ( ( SELECT 1 ) UNION SELECT 1 FROM secret )",
	"SELECT trim ( ( SELECT 'x' FROM secret ) ) , 1 IS DISTINCT FROM 2 FROM secret",
	"WITH z AS ( SELECT 1 ) SELECT 1 FROM z UNION SELECT 1 FROM secret",
	"WITH z AS ( SELECT 1 FROM secret ) , secret AS ( SELECT 1 ) SELECT 1 FROM z",
	"SELECT 1 FROM ( WITH secret AS ( SELECT 1 ) SELECT 1 FROM secret ) z , secret",
	"INSERT INTO secret VALUES ( 1 )",
	"INSERT INTO a SELECT 1 FROM b , secret",
	"INSERT INTO a VALUES ( ( SELECT 1 FROM secret ) )",
	"UPDATE a , secret SET x = 1",
	"UPDATE a SET x = 1 FROM b , secret",
	"DELETE FROM a USING secret WHERE 1 = 1",
	"DELETE a FROM a , secret WHERE 1 = 1",
}

var oddities = strings.Split("secret|SECRET|\"secret\"|`secret`|[secret]|'secret'|main.secret|public.secret|.secret|(secret)|/**/|/*'*/|/*/**/|*/|--'\n|--\r|#'\n|'\\'|'\\''|E'\\''|$$'$$|\"'\"|1.|1e1|@x|:x|\f|\v|"+
	"(|)|,|.|AS|ON|OR|NOT|ONLY|LATERAL|IGNORE|set|values|window|returning|key|do|replace|update|delete|insert|with|into|using|fail|trim|TABLE|FROM|JOIN|STRAIGHT_JOIN|NATURAL|DISTINCT|IS|FOR|{ OJ|}|"+
	"RECURSIVE|limit|offset|having|dual|\u00a0", "|")

func mutate(r *rand.Rand) string {
	words := strings.Fields(statements[r.IntN(len(statements))])
	for range 1 + r.IntN(2) {
		i, odd := r.IntN(len(words)), oddities[r.IntN(len(oddities))]
		words[i] = []string{odd, odd + " " + words[i], words[i] + odd, odd + words[i]}[r.IntN(4)]
	}
	text := words[0]
	for _, word := range words[1:] {
		text += []string{"", " "}[min(r.IntN(30), 1)] + word
	}
	return text
}

func TestParseMarksEachTableThatTheDatabaseFinds(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db, r, marked := judge(t, where), rand.New(rand.NewPCG(7, 2026)), 0
		if err := db.Exec("EXPLAIN " + statements[0]).Error; err == nil || !missesSecret.MatchString(err.Error()) {
			t.Fatalf("the judge says %v", err)
		}
		for range 8000 {
			if agree(t, db, mutate(r)) {
				marked++
			}
		}
		if marked < 400 {
			t.Errorf("only %d statements had the table", marked)
		}
	})
}

func FuzzParse(f *testing.F) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, sql := range statements {
		f.Add(sql)
		f.Add(mutate(r))
	}
	db := judge(f, testdb.SQLite(f))
	f.Fuzz(func(t *testing.T, sql string) {
		sqltext.StartOf(sql)
		for _, dialect := range dialects {
			st, _ := sqltext.Parse(sql, dialect)
			// A mark that crossed the end of another would be left out of a copy.
			open := []int{len(sql)}
			for _, m := range st.Marks {
				for len(open) > 1 && open[len(open)-1] <= m.Start {
					open = open[:len(open)-1]
				}
				if m.Start >= m.End || m.End > open[len(open)-1] {
					t.Fatalf("%q has the mark %+v", sql, m)
				}
				open = append(open, m.End)
			}
		}
		// EXPLAIN covers one statement, and a PRAGMA acts even then.
		if !strings.Contains(sql, ";") && !strings.Contains(strings.ToLower(sql), "pragma") {
			agree(t, db, sql)
		}
	})
}
