package orgscope_test

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"gorm.io/driver/mysql"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/testdb"
)

func withOption(where testdb.DB, option string) testdb.DB {
	joint := "?"
	if strings.Contains(where.URL, "?") {
		joint = "&"
	}
	return testdb.DB{Name: where.Name, URL: where.URL + joint + option}
}

func TestAGrantDoesNotComeBackWithTheClocks(t *testing.T) {
	w := newSharingWorld(t, withOption(testdb.New(t, "mysql"), "loc=America%2FNew_York"), "testdata/sharing.csv")
	end := time.Date(2027, 11, 7, 5, 50, 0, 0, time.UTC) // 01:50, ten minutes before they go back
	later := end.Add(80 * time.Minute)
	w.store(t, []Project{{ID: 1, OrgID: "a", Name: "Short"}, {ID: 2, OrgID: "a", Name: "Long"}},
		[]ProjectMember{{1, 1, "gus", "", "reader", &end}, {2, 2, "gus", "", "reader", &later}})
	for minutes, want := range map[time.Duration]string{-5: "Long Short", 5: "Long", 15: "Long", 55: "Long", 75: "Long", 85: ""} {
		db := w.db.Session(&gorm.Session{Context: w.as(t, "gus"), NowFunc: func() time.Time { return end.Add(minutes * time.Minute) }})
		equal(t, fmt.Sprint(int(minutes), " minutes after the end"), find[Project](db), want)
	}
}

func TestProgramsOnOneDatabaseKeepToOneZone(t *testing.T) {
	where := testdb.New(t, "mysql")
	newSharingWorld(t, withOption(where, "loc=Asia%2FTokyo"), "testdata/sharing.csv")
	start := func(db *gorm.DB) error { return db.Use(sharingPlugin(db)) }
	must(t, start(withOption(where, "loc=Asia%2FSeoul").Open(t)))
	mentions(t, "another zone", start(where.Open(t)), "are in the time zone (UTC+09:00 from Jan 1), and this connection's is (UTC+00:00 from Jan 1)")
	must(t, where.Open(t).Use(worldPlugin())) // it has no grants that end

	asText, err := gorm.Open(mysql.Open(strings.Replace(where.Open(t).Dialector.(*mysql.Dialector).DSN, "parseTime=true", "parseTime=false", 1)))
	must(t, err)
	pool, err := asText.DB()
	must(t, err)
	defer pool.Close()
	mentions(t, "times as text", start(asText), "add parseTime=true")
}

func TestAnIDOutsideASCIIIsItselfInALatin1Table(t *testing.T) {
	for _, charset := range []string{"latin1", "utf8mb4"} {
		where := testdb.New(t, "mysql")
		must(t, where.Open(t).Exec("ALTER DATABASE CHARACTER SET "+charset).Error)
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		// The second is the first's bytes, read as latin1.
		ids := []string{"müller", "mÃ¼ller", "muller", "Müller"}
		for _, id := range ids {
			must(t, inOrg(w.db, id).Create(&Project{Name: id}).Error)
			must(t, w.auth.AddMember(w.as(t, "job"), id, "guest"))
			must(t, asJob(w.db).Create(&Project{Name: id, Members: []ProjectMember{{UserID: id, Role: "reader"}}}).Error)
		}
		for _, id := range ids {
			equal(t, charset+": the org "+id, find[Project](inOrg(w.db, id)), id)
			equal(t, charset+": the user "+id, find[Project](w.db.WithContext(w.as(t, id))), id)
		}
		equal(t, charset+": an org that latin1 cannot spell", find[Project](inOrg(w.db, "日本")), "")
	}
}

// timesAsGoPrintsThem writes a time as modernc.org/sqlite does unless it is told otherwise.
type timesAsGoPrintsThem struct{ gorm.ConnPool }

func (p timesAsGoPrintsThem) QueryRowContext(ctx context.Context, query string, values ...any) *sql.Row {
	for i, value := range values {
		if moment, isTime := value.(time.Time); isTime {
			values[i] = moment.String()
		}
	}
	return p.ConnPool.QueryRowContext(ctx, query, values...)
}

func TestATimeFormatThatSQLiteCannotReadIsRefused(t *testing.T) {
	db := testdb.SQLite(t).Open(t)
	db.ConnPool = timesAsGoPrintsThem{db.ConnPool}
	mentions(t, "start-up", db.Use(sharingPlugin(db)), "add _time_format=sqlite")
}
