package orgscope_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/testdb"
)

// A link is one call of a chain on contacts. It builds subqueries from base.
type link struct {
	name  string
	apply func(chain, base *gorm.DB) *gorm.DB
}

func pick[T any](r *rand.Rand, options ...T) T { return options[r.IntN(len(options))] }

func randomCondition(r *rand.Rand, depth int) (string, func(base *gorm.DB) []any) {
	name, n := pick(r, "Ann", "Al", "Bob", "Upper", "Gone"), pick(r, 1, 2, 3, 4, 51, 52, 70)
	plain := func(args ...any) (string, func(*gorm.DB) []any) {
		return fmt.Sprintf("%q", args), func(*gorm.DB) []any { return args }
	}
	switch r.IntN(7 + 2*min(depth, 1)) {
	case 0:
		return plain("contacts.name = ?", name)
	case 1:
		return plain("contacts.name = ?"+pick(r, " OR ", "\nOR\n", "\tor ", " AND ")+"contacts.id > ?", name, n)
	case 2:
		return plain(&Contact{Name: name})
	case 3:
		return plain(values{"contacts.id": []int{n, 2, 51}})
	case 4:
		return plain(clause.Or(clause.Gt{Column: "contacts.id", Value: n}, clause.Eq{Column: "contacts.org_id", Value: "b"}))
	case 5:
		text := pick(r, "contacts.id IN (?)", "contacts.id NOT IN (?)", "EXISTS (?)")
		return text + fmt.Sprint(" deals but ", n), func(base *gorm.DB) []any {
			return []any{text, base.Model(&Deal{}).Select("contact_id").Where("id <> ?", n).Or("name = ?", "Lure")}
		}
	case 6:
		return "as many as its tags", func(base *gorm.DB) []any {
			return []any{"contacts.id = (?)", base.Table("contact_tags AS ct").Select("count(*)").Where("ct.contact_id = contacts.id")}
		}
	}
	left, right := randomFilter(r, depth-1), randomFilter(r, depth-1)
	return "(" + left.name + right.name + ")", func(base *gorm.DB) []any { return []any{right.apply(left.apply(base, base), base)} }
}

func randomFilter(r *rand.Rand, depth int) link {
	method := pick(r, "Where", "Or", "Not")
	call := map[string]func(*gorm.DB, any, ...any) *gorm.DB{"Where": (*gorm.DB).Where, "Or": (*gorm.DB).Or, "Not": (*gorm.DB).Not}[method]
	text, condition := randomCondition(r, depth)
	return link{"." + method + text, func(chain, base *gorm.DB) *gorm.DB {
		args := condition(base)
		return call(chain, args[0], args[1:]...)
	}}
}

func randomLink(r *rand.Rand, reads bool) link {
	filter := randomFilter(r, 2)
	links := []link{
		filter, filter, filter, filter,
		{".Scopes" + filter.name, func(chain, base *gorm.DB) *gorm.DB {
			return chain.Scopes(func(db *gorm.DB) *gorm.DB { return filter.apply(db, base) })
		}},
		{".Unscoped", func(chain, _ *gorm.DB) *gorm.DB { return chain.Unscoped() }},
		{".Session", func(chain, _ *gorm.DB) *gorm.DB { return chain.Session(&gorm.Session{AllowGlobalUpdate: true}) }},
	}
	if reads {
		preload := pick(r, "Deals", "Deals.Contact", "Tags", "Company")
		links = append(links,
			link{".Joins", func(chain, _ *gorm.DB) *gorm.DB { return chain.Joins("Company") }},
			link{".InnerJoins", func(chain, _ *gorm.DB) *gorm.DB { return chain.InnerJoins("Company") }},
			link{".Preload " + preload, func(chain, _ *gorm.DB) *gorm.DB { return chain.Preload(preload) }},
		)
	}
	return pick(r, links...)
}

var finishers = []struct {
	name   string
	reads  bool
	finish func(*gorm.DB) string
}{
	{"Find", true, func(db *gorm.DB) string { return find[Contact](db) }},
	{"First", true, func(db *gorm.DB) string { return first[Contact](db) }},
	{"a page", true, func(db *gorm.DB) string { return find[Contact](db.Order("contacts.id DESC").Limit(2).Offset(1)) }},
	{"Take by the struct's id", true, func(db *gorm.DB) string {
		row := Contact{ID: 2}
		return spell(&row, db.Order("contacts.id").Take(&row).Error)
	}},
	{"Count", false, func(db *gorm.DB) string { return count(contacts(db)) }},
	{"Scan", false, func(db *gorm.DB) string { return scan(contacts(db).Select("name")) }},
	{"Update", false, func(db *gorm.DB) string { return affected(contacts(db).Update("name", "x")) }},
	{"Update by id", false, func(db *gorm.DB) string { return affected(db.Updates(&Contact{ID: 3, Name: "x", CompanyID: id(2)})) }},
	{"Delete", false, func(db *gorm.DB) string { return affected(db.Delete(&Contact{})) }},
	{"Delete by id", false, func(db *gorm.DB) string { return affected(db.Delete(&[]Contact{{ID: 1}, {ID: 52}})) }},
}

// The plugin deletes a row's links with it, where plain GORM leaves them.
var linksGone = regexp.MustCompile(`-contact_tags\S+ `)

func TestAChainGivesWhatItWouldWithoutTheOtherOrgs(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		alone := where.Another(t).Open(t)
		migrate(t, alone)
		seed(t, alone, false)
		ctx, all, own := w.as(t, "owner"), dump(t, w.bare), dump(t, alone)
		r, succeeded := rand.New(rand.NewPCG(3, 2026)), 0
		const chains = 400
		for range chains {
			last := pick(r, finishers...)
			var links []link
			var name strings.Builder
			for range r.IntN(5) {
				links = append(links, randomLink(r, last.reads))
				name.WriteString(links[len(links)-1].name)
			}
			// The same chain runs in a transaction that is then undone.
			run := func(db, base *gorm.DB, bare func(tx *gorm.DB) *gorm.DB, before []string) (result string) {
				_ = db.Transaction(func(tx *gorm.DB) error {
					chain := tx
					for _, l := range links {
						chain = l.apply(chain, base)
					}
					result = last.finish(chain)
					if writes := strings.HasPrefix(last.name, "Update") || strings.HasPrefix(last.name, "Delete"); writes && !strings.HasPrefix(result, "error") {
						result += " " + linksGone.ReplaceAllString(changes(before, dump(t, bare(tx))), "")
					}
					return errors.ErrUnsupported
				})
				return result
			}
			withoutPlugin := func(tx *gorm.DB) *gorm.DB {
				bare := w.bare.WithContext(ctx)
				bare.Statement.ConnPool = tx.Statement.ConnPool
				return bare
			}
			got := run(w.db.WithContext(ctx), pick(r, w.db, w.db.WithContext(ctx)), withoutPlugin, all)
			want := run(alone, alone, func(tx *gorm.DB) *gorm.DB { return tx }, own)
			if got != want {
				t.Errorf("%s %s:\n got %s\nwant %s", &name, last.name, got, want)
			}
			if !strings.HasPrefix(want, "error") {
				succeeded++
			}
		}
		if succeeded < chains*9/10 || !slices.Equal(all, dump(t, w.bare)) {
			t.Errorf("only %d of %d chains were valid SQL, or one was not undone", succeeded, chains)
		}
	})
}
