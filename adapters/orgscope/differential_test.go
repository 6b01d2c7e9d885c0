package orgscope_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit/internal/testdb"
)

// A script makes random calls on one database. Two scripts with the same seed
// make the same calls for as long as they get the same results.
type script struct {
	db    *gorm.DB
	r     *rand.Rand
	org   string // what a new row names; the plugin fills a blank one in
	names int
}

func (s *script) name() string {
	s.names++
	return fmt.Sprint("n", s.names)
}

// stored loads a random row, or returns nil if there is none.
func stored[T any](s *script, preloads ...string) *T {
	var rows []*T
	query := s.db.Order("id")
	for _, name := range preloads {
		query = query.Preload(name, func(db *gorm.DB) *gorm.DB { return db.Order("id") })
	}
	if query.Find(&rows); len(rows) == 0 {
		return nil
	}
	return pick(s.r, rows...)
}

// mixed returns up to three distinct rows, of which some are stored and some are new.
func mixed[T any](s *script, fresh func() T) (rows []T) {
	for range 1 + s.r.IntN(3) {
		old := stored[T](s)
		if old == nil || s.r.IntN(2) == 0 {
			rows = append(rows, fresh())
		} else if !slices.ContainsFunc(rows, func(row T) bool { return reflect.DeepEqual(row, *old) }) {
			rows = append(rows, *old)
		}
	}
	return rows
}

func (s *script) company() Company { return Company{OrgID: s.org, Name: s.name()} }
func (s *script) deal() Deal       { return Deal{OrgID: s.org, Name: s.name()} }
func (s *script) tag() Tag         { return Tag{OrgID: s.org, Name: s.name()} }

func (s *script) contact() Contact {
	c := Contact{OrgID: s.org, Name: s.name(), Company: &mixed(s, s.company)[0]}
	if s.r.IntN(2) == 0 {
		c.Tags, c.Deals, c.Notes = mixed(s, s.tag), []Deal{s.deal()}, []Note{{OrgID: s.org, Name: s.name()}}
	}
	return c
}

type contactWithCount struct {
	Contact
	N int
}

// Each step returns what the app would have in hand afterwards.
var steps = map[string]func(s *script) (any, error){
	"Create with associations": func(s *script) (any, error) {
		contacts := []Contact{s.contact(), s.contact(), s.contact()}
		return contacts, s.db.Create(&contacts).Error
	},
	"CreateInBatches": func(s *script) (any, error) {
		contacts := []Contact{s.contact(), s.contact(), s.contact()}
		return contacts, s.db.CreateInBatches(contacts, 2).Error
	},
	"Save of a mixed list": func(s *script) (any, error) {
		deals := mixed(s, s.deal)
		for i := range deals {
			deals[i].Name = s.name()
		}
		return deals, s.db.Save(&deals).Error
	},
	"DoNothing on a mixed list": func(s *script) (any, error) {
		companies := mixed(s, s.company)
		return companies, s.db.Clauses(clause.OnConflict{DoNothing: true}).Create(&companies).Error
	},
	"an upsert by name": func(s *script) (any, error) {
		tags := mixed(s, s.tag)
		for i := range tags {
			tags[i].ID = 0
		}
		return tags, s.db.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "name"}}, DoUpdates: clause.AssignmentColumns([]string{"name"})}).Create(&tags).Error
	},
	"Save with loaded associations": func(s *script) (any, error) {
		c := stored[Contact](s, "Tags", "Deals", "Notes")
		c.Name, c.Tags, c.Deals = s.name(), append(c.Tags, s.tag()), append(c.Deals, s.deal())
		return c, s.db.Session(&gorm.Session{FullSaveAssociations: s.r.IntN(2) == 0}).Save(c).Error
	},
	"Append": func(s *script) (any, error) {
		c := stored[Contact](s, "Tags")
		return c, s.db.Model(c).Association("Tags").Append([]Tag{s.tag(), s.tag()})
	},
	"Replace tags": func(s *script) (any, error) {
		c := stored[Contact](s)
		return c, s.db.Model(c).Association("Tags").Replace(mixed(s, s.tag))
	},
	"Replace deals": func(s *script) (any, error) {
		c := stored[Contact](s)
		return c, s.db.Model(c).Association("Deals").Replace(mixed(s, s.deal))
	},
	"Replace the company": func(s *script) (any, error) {
		c := stored[Contact](s)
		return c, s.db.Model(c).Association("Company").Replace(&mixed(s, s.company)[0])
	},
	"Clear": func(s *script) (any, error) {
		c := stored[Contact](s)
		return c, s.db.Model(c).Association(pick(s.r, "Tags", "Deals", "Company")).Clear()
	},
	"moving polymorphic children": func(s *script) (any, error) {
		result := s.db.Model(&Note{}).Where("about_id = ?", stored[Contact](s).ID).Update("about_id", stored[Contact](s).ID)
		return result.RowsAffected, result.Error
	},
	"FirstOrCreate": func(s *script) (any, error) {
		var c Company
		return &c, s.db.Attrs(Company{OrgID: s.org}).FirstOrCreate(&c, Company{Name: pick(s.r, "Acme", "Bolt", s.name())}).Error
	},
	"Create from maps": func(s *script) (any, error) {
		result := s.db.Table("companies").Create([]values{{"org_id": s.org, "name": s.name()}, {"org_id": s.org, "name": s.name()}})
		return result.RowsAffected, result.Error
	},
	"Delete with associations": func(s *script) (any, error) {
		c := s.contact()
		return &c, errors.Join(s.db.Create(&c).Error, s.db.Select("Tags", "Deals", "Notes").Delete(&c).Error)
	},
	"an update by a subquery": func(s *script) (any, error) {
		tagged := s.db.Table("contact_tags").Select("contact_id").Where("tag_id = ?", stored[Tag](s).ID)
		result := s.db.Model(&Contact{}).Where("id IN (?)", tagged).Update("name", s.name())
		return result.RowsAffected, result.Error
	},
	"a struct that embeds a model": func(s *script) (any, error) {
		var rows []contactWithCount
		return &rows, s.db.Table("contacts").Select("*, 1 AS n").Order("id").Find(&rows).Error
	},
	"a struct named like a model": func(s *script) (any, error) {
		type Setting struct{ OrgID, Name string }
		var rows []Setting
		var n int64
		return []any{&rows, &n}, errors.Join(s.db.Table("deals").Order("id").Find(&rows).Error, s.db.Table("settings").Count(&n).Error)
	},
}

func TestASeriesOfCallsDoesWhatItWouldWithoutThePlugin(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newWorld(t, where, worldPlugin())
		alone := where.Another(t).Open(t)
		migrate(t, alone)
		seed(t, alone, true) // so that both databases go on from the same ids
		seed(t, alone, false)
		own := dumpWith(t, alone, true)
		foreign := slices.DeleteFunc(dumpWith(t, w.bare, true), func(row string) bool { return slices.Contains(own, row) })
		scoped := &script{db: w.db.WithContext(w.as(t, "owner")), r: rand.New(rand.NewPCG(10, 2026))}
		plain := &script{db: alone, r: rand.New(rand.NewPCG(10, 2026)), org: "a"}
		r, names := rand.New(rand.NewPCG(11, 2026)), slices.Sorted(maps.Keys(steps))
		for i := range len(names) * rounds(4) {
			name := cmp.Or(pick(r, "", pick(r, names...)), names[i%len(names)])
			run := func(s *script) string {
				result, err := steps[name](s)
				text, _ := json.Marshal(result)
				return deletedAt.ReplaceAllString(fmt.Sprint(string(text), err), "")
			}
			scoped.org = pick(r, "", "a")
			if got, want := run(scoped), run(plain); got != want || !strings.HasSuffix(want, "<nil>") {
				t.Fatalf("step %d, %s:\n got %s\nwant %s", i, name, got, want)
			}
			want := slices.Sorted(slices.Values(append(dumpWith(t, alone, true), foreign...)))
			if got := dumpWith(t, w.bare, true); !slices.Equal(got, want) {
				t.Fatalf("step %d, %s: the stored rows differ by %s", i, name, changes(want, got))
			}
		}
	})
}

var deletedAt = regexp.MustCompile(`"DeletedAt":"[^"]*"`)
