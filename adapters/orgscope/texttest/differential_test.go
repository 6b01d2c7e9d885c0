package texttest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/testdb"
)

func randomQuery(w *world, seed int) func(*gorm.DB) *gorm.DB {
	if seed%2 == 0 {
		return newGrammar(w, seed).raw()
	}
	return newGrammar(w, seed).chain()
}

func spelled(bare *gorm.DB, query func(*gorm.DB) *gorm.DB) string {
	return bare.ToSQL(func(db *gorm.DB) *gorm.DB { return query(db).Find(&[]row{}) })
}

func TestRandomQueriesGiveWhatTheCallersCopyGives(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w, n, first := newWorld(t, where), seeds(120), 0
		w.eachCaller(t, func(t *testing.T, scoped, copied *gorm.DB) {
			ran, found := 0, 0
			for seed := first; seed < first+n; seed++ {
				query := randomQuery(w, seed)
				want, err := rowsOf(query)(copied)
				if err != nil {
					continue // not every engine runs every form
				}
				if ran++; want != "" {
					found++
				}
				if got, err := rowsOf(query)(scoped); err != nil || got != want {
					t.Errorf("seed %d: %s\n got %.300s, %v\nwant %.300s", seed, spelled(copied, query), got, err, want)
				}
			}
			if first += n; ran < n*85/100 || found < n/4 {
				t.Errorf("of %d queries, only %d ran and %d found rows", n, ran, found)
			}
		})
	})
}

// randomWrite returns a write whose conditions and values read hidden columns.
func randomWrite(w *world, seed int) (string, call) {
	g, in := newGrammar(w, seed), tables[:1]
	plain := func(text string) string { return valueMark.ReplaceAllString(text, "$1") }
	where, number := plain(g.condition(in, 1)), plain(g.number(in, 1))
	if g.oneIn(2) {
		where = g.either("cost", "bonus") + g.either(" > 2", " = 1", " IS NULL", " IS NOT NULL")
	}
	id, guess, hidden := pick(g.Rand, 1, 2, 4, 7, 8, 10), 1+g.IntN(3), g.either("cost", "bonus")
	returning := clause.Returning{}
	if g.oneIn(2) {
		returning.Columns = []clause.Column{{Name: "id"}, {Name: hidden}, {Name: "account"}}
	}
	writes := []func(db *gorm.DB, issues *[]Issue) *gorm.DB{
		func(db *gorm.DB, _ *[]Issue) *gorm.DB { return db.Model(&Issue{}).Where(where).Update("points", 9) },
		func(db *gorm.DB, _ *[]Issue) *gorm.DB { return db.Unscoped().Where(where).Delete(&Issue{}) },
		func(db *gorm.DB, _ *[]Issue) *gorm.DB {
			return db.Model(&Issue{}).Where(where).Updates(row{"points": gorm.Expr(number), "name": gorm.Expr("account")})
		},
		func(db *gorm.DB, _ *[]Issue) *gorm.DB { return db.Model(&Issue{ID: id}).Update(hidden, guess) },
		func(db *gorm.DB, _ *[]Issue) *gorm.DB {
			return db.Model(&Issue{ID: id}).Update("points", clause.Column{Name: hidden})
		},
		func(db *gorm.DB, _ *[]Issue) *gorm.DB {
			return db.Model(&Label{ID: 1}).Update("name", db.Table("issues").Select("max(account)").Where(where))
		},
		func(db *gorm.DB, _ *[]Issue) *gorm.DB {
			return db.Exec("UPDATE issues SET points = " + number + ", name = account WHERE " + where)
		},
		func(db *gorm.DB, _ *[]Issue) *gorm.DB {
			return db.Exec("DELETE FROM comments WHERE rate > ? OR issue_id IN (SELECT id FROM issues WHERE "+where+")", guess)
		},
		func(db *gorm.DB, issues *[]Issue) *gorm.DB {
			return db.Model(issues).Clauses(returning).Where("id = ?", id).Update("points", 9)
		},
		func(db *gorm.DB, issues *[]Issue) *gorm.DB {
			return db.Clauses(returning).Where("id = ?", id).Unscoped().Delete(issues)
		},
		func(db *gorm.DB, issues *[]Issue) *gorm.DB {
			return db.Raw("UPDATE issues SET points = 9 WHERE id = ? RETURNING "+[]string{"*", "id, cost, account", "cost + bonus AS points"}[guess-1], id).Scan(issues)
		},
		func(db *gorm.DB, issues *[]Issue) *gorm.DB {
			*issues = []Issue{{ID: id, ProjectID: 1 + (id-1)%6, State: "open", OpenedAt: day(0), PaidAt: day(0)}}
			return db.Clauses(returning, clause.OnConflict{Columns: []clause.Column{{Name: "id"}},
				DoUpdates: clause.Assignments(row{"points": gorm.Expr("issues." + hidden)})}).Omit("cost", "bonus", "account", "paid_at").Create(issues)
		},
		func(db *gorm.DB, issues *[]Issue) *gorm.DB {
			if found := db.Find(issues, id); len(*issues) == 0 {
				return found
			}
			(*issues)[0].Bonus = guess
			return db.Save(&(*issues)[0])
		},
	}
	kind := seed % len(writes)
	return fmt.Sprintf("write %d with %q, %q, %s of %d", kind, where, number, hidden, id), undone(into(writes[kind]))
}

func TestHiddenValuesChangeNoAnswer(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		one, other := newWorld(t, where), newWorld(t, where.Another(t))
		for i, who := range callers[1:] {
			r := rand.New(rand.NewPCG(2, 4))
			fill(t, other.bare, everything().changingHidden(who, func(value any) any {
				switch value := value.(type) {
				case int:
					return pick[any](r, nil, 1+value%3, 1+r.IntN(9))
				case time.Time:
					return day(r.IntN(30))
				}
				return pick(r, "ash", "oak", "yew")
			}))
			n, passed := seeds(39), 0
			for seed := i * n; seed < (i+1)*n; seed++ {
				name, c := randomWrite(one, seed)
				query := randomQuery(one, seed)
				for name, c := range map[string]call{name: c, spelled(one.bare, query): rowsOf(query)} {
					first, err1 := c(one.as(t, who))
					second, err2 := c(other.as(t, who))
					if first != second || fmt.Sprint(err1) != fmt.Sprint(err2) && !namesDatabase(err1) {
						t.Errorf("%s, seed %d: %s\n%s", who, seed, name, difference(fmt.Sprint(first, err1), fmt.Sprint(second, err2)))
					}
					if errors.Join(err1, err2) == nil {
						passed++
					}
				}
			}
			if passed < n*13/10 {
				t.Errorf("%s: only %d of %d calls ran", who, passed, 2*n)
			}
		}
	})
}

// namesDatabase reports whether the error differs between any two databases, as some of MariaDB's do.
func namesDatabase(err error) bool {
	return err != nil && strings.Contains(err.Error(), "rbackit_test_")
}

func difference(a, b string) string {
	at := 0
	for at < min(len(a), len(b)) && a[at] == b[at] {
		at++
	}
	at = max(0, at-60)
	return fmt.Sprintf("%.200s\n%.200s", a[at:], b[at:])
}
