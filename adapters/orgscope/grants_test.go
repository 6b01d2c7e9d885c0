package orgscope_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

func TestGrantsAreAuditedWithTheirTransaction(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		db := w.db.WithContext(w.as(t, "lea"))
		w.try(t, creates("lea", "a grant that is rolled back", &ProjectMember{ProjectID: 2, UserID: "ada", Role: "lead"}, "ok"))
		grant := ProjectMember{ProjectID: 2, TeamID: "red", Role: "reader"}
		must(t, db.Create(&grant).Error)
		must(t, db.Save(&grant).Error) // no change
		must(t, db.Clauses(clause.OnConflict{DoNothing: true}).Create(&ProjectMember{ProjectID: 2, UserID: "gus", Role: "lead"}).Error)
		must(t, db.Model(&grant).Updates(ProjectMember{Role: "lead", ExpiresAt: &soon}).Error)
		must(t, db.Delete(&DirShare{ID: 2}).Error)
		must(t, w.db.WithContext(w.as(t, "all")).Delete(&FileShare{ID: 1}).Error)

		events, err := w.auth.Events(w.as(t, "owner"), rbackit.EventFilter{})
		must(t, err)
		var trail []string
		for _, e := range slices.Backward(events) {
			if change, isGrant := strings.CutPrefix(e.Type, "ROW_ROLE_"); isGrant {
				trail = append(trail, strings.TrimSpace(fmt.Sprint(e.User, " ", change, " ", e.Action, " ", e.ResourceID, " ", e.Target, " ", e.Detail)))
			}
		}
		equal(t, "the trail", strings.Join(trail, "; "), "lea GRANTED projects/reader 2 red team; lea REMOVED projects/reader 2 red team; "+
			"lea GRANTED projects/lead 2 red team, until "+soon.UTC().Format(time.RFC3339)+"; lea REMOVED dirs/editor 2 con; REMOVED files/viewer 1 gus")
	})
}

func TestAGrantHoldsOnTheNextStatementAndEndsWithTheMembership(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		old, lea := w.db.WithContext(w.as(t, "old")), w.db.WithContext(w.as(t, "lea"))
		equal(t, "before", find[Issue](old), "")
		must(t, lea.Model(&ProjectMember{ID: 6}).Update("expires_at", soon).Error)
		equal(t, "after the grant", find[Issue](old), "Bonus Wages")
		must(t, lea.Delete(&ProjectMember{ID: 6}).Error)
		equal(t, "after its removal", find[Issue](old), "")

		// The command line has a store, and no plugin.
		store, err := gormstore.Open(where.Open(t))
		must(t, err)
		command, err := rbackit.New(rbackit.Config{Store: store, Logger: slog.New(slog.DiscardHandler)})
		must(t, err)
		defer command.Close()
		for user, remover := range map[string]*rbackit.Auth{"con": w.auth, "gus": command} {
			must(t, remover.RemoveMember(w.as(t, "job"), user))
			must(t, w.auth.AddMember(w.as(t, "job"), user, "guest"))
			db := w.db.WithContext(w.as(t, user))
			equal(t, user+", removed and added again", find[Issue](db)+find[File](db), "")
		}
		equal(t, "the grants of a namesake, and in another org", count(w.bare.Model(&ProjectMember{}).Where("id IN (9, 51)")), "2")
	})
}

func TestAGrantOnADeletedRowEndsWithTheMembership(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		must(t, w.bare.Delete(&Project{ID: 2}).Error)
		w.try(t, deletes("all", "such a grant", &ProjectMember{ID: 3}, "1"), deletes("bob@b", "such a grant", &ProjectMember{ID: 3}, "0"))
		must(t, w.auth.RemoveMember(w.as(t, "job"), "gus"))
		must(t, w.auth.AddMember(w.as(t, "job"), "gus", "guest"))
		w.try(t, lists[Issue]("gus", ""))
		equal(t, "their grant", count(w.bare.Model(&ProjectMember{}).Where("id = 3")), "0")
		equal(t, "another member's, and theirs in another org", count(w.bare.Model(&ProjectMember{}).Where("id IN (2, 51)")), "2")
	})
}

func TestAGrantDoesNotOutlastItsGiversMembership(t *testing.T) {
	w := newSharingWorld(t, testdb.SQLite(t), "testdata/sharing.csv")
	w.store(t, sharingRows()...)
	must(t, w.auth.SetExpiry(w.as(t, "job"), "lea", soon))
	sooner := soon.Add(-time.Minute)
	w.try(t,
		creates("lea", "a grant for good", &ProjectMember{ProjectID: 2, UserID: "mel", Role: "reader"}, forbidden),
		creates("lea", "a grant that ends first", &ProjectMember{ProjectID: 2, UserID: "mel", Role: "reader", ExpiresAt: &sooner}, "ok"),
	)
}

func TestAnExpiryColumnKeepsItsZone(t *testing.T) {
	type (
		Pass struct {
			ID        uint
			ProjectID uint       `rbackit:"grant"`
			UserID    string     `rbackit:"holder"`
			Role      string     `rbackit:"role"`
			Until     *time.Time `gorm:"type:timestamp" rbackit:"expires"`
		}
		ZonedPass struct {
			ProjectID uint       `rbackit:"grant"`
			UserID    string     `rbackit:"holder"`
			Role      string     `rbackit:"role"`
			Until     *time.Time `gorm:"type:timestamp(3) with time zone" rbackit:"expires"`
		}
	)
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		if where.Name == "postgres" {
			wantInError(t, where.Open(t).Use(orgscope.New(&Project{}, &Pass{})), "passes: the type of until drops a time's zone")
			must(t, where.Open(t).Use(orgscope.New(&Project{}, &ZonedPass{})))
			return
		}
		w := newSharingWorld(t, where, "testdata/sharing.csv", &Pass{})
		w.store(t, []Project{{ID: 1, OrgID: "a", Name: "Vault"}}, []Pass{{1, 1, "gus", "reader", &past}, {2, 1, "con", "reader", &soon}})
		w.try(t, lists[Project]("gus", ""), lists[Project]("con", "Vault"))
	})
}

// hookedProject gives its first grant in a hook.
type hookedProject struct {
	ID    uint
	OrgID string
}

func (hookedProject) TableName() string { return "projects" }

func (p *hookedProject) AfterCreate(tx *gorm.DB) error {
	return tx.Create(&ProjectMember{ProjectID: p.ID, UserID: "mel", Role: "reader"}).Error
}

func TestAHookMayGiveTheFirstGrants(t *testing.T) {
	w := newSharingWorld(t, testdb.SQLite(t), "testdata/sharing.csv")
	var project hookedProject
	db := w.db.WithContext(w.as(t, "mel"))
	equal(t, "in the hook", done(db.Create(&project).Error), "ok")
	equal(t, "afterwards", done(db.Create(&ProjectMember{ProjectID: project.ID, UserID: "ada", Role: "lead"}).Error), forbidden)
}

func TestAPageAndARowTakeOneStatement(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		w.store(t, sharingRows()...)
		log := &statementLog{Interface: logger.Discard}
		db := w.db.Session(&gorm.Session{Context: w.as(t, "lea"), Logger: log})
		var issues []Issue
		must(t, db.Order("id DESC").Limit(50).Find(&issues).Error)
		equal(t, "a row", first[File](db, 1), "Plan")
		_, err := orgscope.Actions(db, issues, "update", "delete", "close")
		equal(t, "statements for a page, a row and the page's actions", spell(len(log.statements), err), "3")
	})
}

// PostgreSQL compiles a plan that costs more than jit_above_cost, which can take seconds. It guesses high for tables that are new.
func TestRemovingAFoldersGrantIsNotWorthCompiling(t *testing.T) {
	w := newSharingWorld(t, testdb.New(t, "postgres"), "testdata/sharing.csv")
	w.store(t, sharingRows()...)
	log := &statementLog{Interface: logger.Discard}
	db := w.db.Session(&gorm.Session{Context: w.as(t, "lea"), Logger: log})
	equal(t, "the removal", affected(db.Delete(&DirShare{}, "dir_id = 2 AND user_id = 'con'")), "1")
	for _, statement := range log.statements {
		if !strings.Contains(statement, "dir_shares") {
			continue
		}
		var text string
		var plans []struct{ Plan map[string]any }
		must(t, w.bare.Raw("EXPLAIN (FORMAT JSON) "+statement).Row().Scan(&text))
		must(t, json.Unmarshal([]byte(text), &plans))
		if cost := plans[0].Plan["Total Cost"].(float64); cost > 100_000 {
			t.Errorf("the plan costs %.0f: %.200s", cost, statement)
		}
	}
}

func TestADeepTree(t *testing.T) {
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, "testdata/sharing.csv")
		dirs := []Dir{{ID: 1, OrgID: "a"}}
		for n := uint(2); n <= 990; n++ {
			dirs = append(dirs, Dir{ID: n, OrgID: "a", ParentID: id(n - 1), Name: fmt.Sprint(n)})
		}
		w.store(t, dirs, []DirShare{{ID: 1, OrgID: "a", DirID: 2, UserID: "gus", Role: "viewer"}})
		db := w.db.WithContext(w.as(t, "gus"))
		equal(t, "the folders", count(db.Model(&Dir{})), "989")
		equal(t, "the deepest", first[Dir](db, 990), "990")
	})
}

type (
	Board struct {
		ID     uuid.UUID `gorm:"size:36"`
		OrgID  int
		Name   string
		Guests []BoardGuest
	}
	BoardGuest struct {
		BoardID uuid.UUID    `gorm:"size:36;primaryKey" rbackit:"grant"`
		UserID  int64        `gorm:"primaryKey;autoIncrement:false" rbackit:"holder"`
		Role    string       `gorm:"type:char(10)" rbackit:"role"`
		Until   sql.NullTime `rbackit:"expires"`
	}
	// Card is in a board, and may be in another card too.
	Card struct {
		Code     string         `gorm:"size:20;primaryKey"`
		BoardID  uuid.UUID      `gorm:"size:36" rbackit:"in"`
		CardCode sql.NullString `gorm:"size:30" rbackit:"in"`
		Name     string
	}
)

func TestSharingWithOtherTypesOfKeys(t *testing.T) {
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte("g, owner, member, *\np, member, *, boards, create\np, member, *, cards, read\np, super_admin, *, boards, read\n"+
		"p, boards/host, *, boards, read\np, boards/host, *, cards, *\np, boards/host, *, board_guests, *\n"), 0o600))
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: withPlugin(t, where, orgscope.New(&Board{}, &BoardGuest{}, &Card{}), &Board{}, &BoardGuest{}, &Card{}), events: &eventLog{}}
		w.start(t, file)
		org := rbackit.ForOrg(context.Background(), "7")
		must(t, errors.Join(w.auth.CreateOrg(org, "7", "1"), w.auth.AddMember(org, "2", "member"), w.auth.AddMember(org, "02", "member")))
		as := func(user string) *gorm.DB {
			return w.db.Session(&gorm.Session{Context: w.as(t, user+"@7"), PrepareStmt: true})
		}
		board := Board{ID: uuid.New(), Guests: []BoardGuest{{UserID: 1, Role: "host"}}}
		must(t, as("1").Create(&board).Error)
		must(t, as("1").Create([]Card{{"top", board.ID, sql.NullString{}, "Top"}, {"sub", board.ID, sql.NullString{String: "top", Valid: true}, "Sub"}}).Error)
		equal(t, "before the grant", find[Card](as("2")), "")
		guest := BoardGuest{board.ID, 2, "host", sql.NullTime{Time: soon, Valid: true}}
		must(t, as("1").Create(&guest).Error)
		equal(t, "after it", find[Card](as("2"))+"/"+first[Card](as("2"), "code = ?", "sub"), "Sub Top/Sub")
		equal(t, "another spelling of the holder", find[Card](as("02")), "")
		equal(t, "extending one's own", affected(as("2").Model(&guest).Update("until", sql.NullTime{})), forbidden)
		must(t, as("1").First(&guest).Error)
		equal(t, "saving a grant as it was read", done(as("1").Save([]BoardGuest{guest}).Error), "ok")
		equal(t, "a move to the top", affected(as("2").Model(&Card{Code: "sub"}).Update("card_code", nil)), "1")
		found, err := orgscope.WhoCan(as("2"), &Card{Code: "sub"}, "delete", orgscope.Page{Limit: 1})
		equal(t, "WhoCan", spell(fmt.Sprint(found), err), "[{1 [boards/host on "+board.ID.String()+"]}]")
		must(t, errors.Join(w.auth.RemoveMember(org, "02"), w.auth.RemoveMember(org, "2"), w.auth.AddMember(org, "2", "member")))
		equal(t, "after leaving", find[Card](as("2"))+"/"+find[Card](as("1")), "/Sub Top")
	})
}

type (
	Person struct {
		ID string `gorm:"size:90" rbackit:"shared"`
	}
	Room struct {
		Named
		OrgID  string
		People []Person `gorm:"many2many:room_people"`
	}
	RoomPerson struct {
		RoomID   uint   `gorm:"primaryKey" rbackit:"grant"`
		PersonID string `gorm:"primaryKey;size:90" rbackit:"holder"`
		Role     string `gorm:"default:host" rbackit:"role"`
	}
)

func TestAJoinTableAsTheGrantTable(t *testing.T) {
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte("g, owner, member, *\np, member, *, rooms, create\np, super_admin, *, rooms, read\n"+
		"p, rooms/host, *, rooms, *\np, rooms/host, *, room_people, *\n"), 0o600))
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: where.Open(t), events: &eventLog{}}
		must(t, w.db.SetupJoinTable(&Room{}, "People", &RoomPerson{}))
		use(t, w.db, orgscope.New(&Room{}, &RoomPerson{}, &Person{}))
		must(t, w.db.AutoMigrate(&Person{}, &Room{}))
		w.start(t, file)
		must(t, w.auth.AddMember(w.as(t, "job"), "mel", "member"))
		host, mel := w.db.WithContext(w.as(t, "owner")), w.db.WithContext(w.as(t, "mel"))
		room := Room{Named: Named{Name: "Hall"}, People: []Person{{"owner"}}}
		must(t, host.Create(&room).Error)
		admit := func(db *gorm.DB) string {
			return done(db.Model(&Room{Named: room.Named}).Association("People").Append(&Person{"mel"})) + " " + find[Room](mel)
		}
		equal(t, "letting oneself in", admit(mel), notFound+" ")
		equal(t, "being let in", admit(host), "ok Hall")
		equal(t, "deleting it with its grants", affected(host.Select(clause.Associations).Delete(&room)), "1")
	})
}
