package sqltext_test

import (
	"math/rand/v2"
	"regexp"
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

// agree fails if the database finds the table and Read does not. It reports whether the database did.
func agree(t *testing.T, db *gorm.DB, sql string) bool {
	rows, err := db.ConnPool.QueryContext(t.Context(), "EXPLAIN "+sql)
	if err == nil {
		_ = rows.Close()
		return false
	}
	found := missesSecret.MatchString(err.Error())
	if report := sqltext.Read(sql, dialects[db.Name()]); found && !report.Unreadable && !names(report, "secret") {
		t.Errorf("%q: the database says %v, but Read found %+v", sql, err, report.Tables)
	}
	return found
}

var statements = []string{
	"SELECT 1 FROM secret",
	"SELECT x , 1 FROM a z , secret WHERE 1 = 1",
	"SELECT 1 FROM a JOIN b ON a . x = b . x , secret",
	"SELECT 1 FROM a LEFT JOIN ( b CROSS JOIN secret ) USING ( x )",
	"SELECT ( SELECT 1 FROM secret ) FROM a ORDER BY 1",
	"SELECT 'x' FROM ( SELECT 1 ) z , secret GROUP BY 1",
	"SELECT 1 AS y FROM a AS z , secret",
	"SELECT 1 FROM a WHERE x IN secret",
	"WITH z AS ( SELECT 1 ) SELECT 1 FROM z UNION SELECT 1 FROM secret",
	"INSERT INTO secret VALUES ( 1 )",
	"INSERT INTO a SELECT 1 FROM b , secret",
	"UPDATE a , secret SET x = 1",
	"UPDATE a SET x = 1 FROM b , secret",
	"DELETE FROM a USING secret WHERE 1 = 1",
}

var oddities = strings.Split("secret|SECRET|\"secret\"|`secret`|[secret]|'secret'|main.secret|public.secret|.secret|(secret)|/**/|/*'*/|/*/**/|*/|--'\n|--\r|#'\n|'\\'|'\\''|E'\\''|$$'$$|\"'\"|1.|1e1|@x|:x|\f|\v|"+
	"(|)|,|.|AS|ON|OR|NOT|ONLY|LATERAL|IGNORE|set|values|window|returning|key|do|replace|update|delete|insert|with|into|using|fail|trim|TABLE|FROM|JOIN|STRAIGHT_JOIN|NATURAL|DISTINCT|IS|FOR|{ OJ|}", "|")

func mutate(r *rand.Rand) string {
	words := strings.Fields(statements[r.IntN(len(statements))])
	for range 1 + r.IntN(2) {
		i, odd := r.IntN(len(words)), oddities[r.IntN(len(oddities))]
		words[i] = []string{odd, odd + " " + words[i], words[i] + odd, odd + words[i]}[r.IntN(4)]
	}
	return strings.Join(words, " ")
}

func TestReadFindsWhatEachDatabaseFinds(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db, r, found := judge(t, where), rand.New(rand.NewPCG(7, 2026)), 0
		for range 5000 {
			if agree(t, db, mutate(r)) {
				found++
			}
		}
		if found < 200 {
			t.Errorf("the database found the table in only %d statements", found)
		}
	})
}

func FuzzRead(f *testing.F) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, sql := range statements {
		f.Add(sql)
		f.Add(mutate(r))
	}
	db := judge(f, testdb.SQLite(f))
	f.Fuzz(func(t *testing.T, sql string) {
		for _, dialect := range dialects {
			report := sqltext.Read(sql, dialect)
			sqltext.FirstSource(sql, dialect)
			sqltext.Equalities(sql, dialect, 0)
			for _, place := range sqltext.Placeholders(sql, dialect, 0) {
				if mark := sql[place.Start:place.End]; mark[0] != '?' && mark[0] != '$' {
					t.Errorf("%q is no placeholder", mark)
				}
			}
			if after := sqltext.Read(sql+" FROM secret", dialect); sqltext.Closed(sql, dialect) && !report.Unreadable && after.Unreadable &&
				!strings.HasSuffix(strings.TrimSpace(sql), ".") {
				t.Errorf("%q is closed, yet spoils what follows", sql)
			}
		}
		// EXPLAIN covers one statement, and a PRAGMA acts even then.
		if !strings.Contains(sql, ";") && !strings.Contains(strings.ToLower(sql), "pragma") {
			agree(t, db, sql)
		}
	})
}
