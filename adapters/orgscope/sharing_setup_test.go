package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

type (
	IssueAssignee struct {
		IssueID uint   `gorm:"primaryKey" rbackit:"parent"`
		UserID  string `gorm:"primaryKey;size:90"`
	}
	// Comment takes its org from its issue.
	Comment struct {
		ID      uint
		IssueID uint   `rbackit:"in"`
		Author  string `rbackit:"owner"`
		Name    string
	}

	Dir struct {
		ID       uint
		OrgID    string `gorm:"size:90"`
		ParentID *uint  `gorm:"index" rbackit:"in:dirs"`
		Name     string
		Shares   []DirShare
	}
	DirShare struct {
		ID        uint
		OrgID     string `gorm:"size:90"`
		DirID     uint   `rbackit:"grant"`
		UserID    string `rbackit:"holder"`
		Role      string `rbackit:"role"`
		DeletedAt gorm.DeletedAt
	}
	File struct {
		ID    uint
		OrgID string `gorm:"size:90"`
		DirID *uint  `gorm:"index" rbackit:"in"`
		Name  string
		Dir   *Dir
	}
	FileShare struct {
		ID     uint
		FileID uint   `rbackit:"grant"`
		UserID string `rbackit:"holder"`
		Role   string `rbackit:"role"`
	}

	Cost struct {
		Named `rbackit:"policy"`
		OrgID string `gorm:"size:90"`
	}
	Layout struct {
		ID    uint
		OrgID *string `gorm:"size:90" rbackit:"global"`
		Name  string
	}
	Letter struct {
		Named
		OrgID    string `gorm:"size:90"`
		LayoutID uint
		Layout   *Layout
	}
)

func sharingModels() []any {
	return []any{&Project{}, &ProjectMember{}, &Issue{}, &IssueAssignee{}, &Comment{}, &Dir{}, &DirShare{}, &File{}, &FileShare{}, &Cost{}, &Layout{}, &Letter{}}
}

func sharingPlugin(db *gorm.DB, more ...any) *orgscope.Plugin {
	return orgscope.New(append(sharingModels(), more...)...).OrgWide(&Layout{}, &Letter{}).
		Scope(&Project{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.public = ?", row, true)
		}).
		Scope(&Dir{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return clause.Eq{Column: clause.Column{Table: row.Name, Name: "name", Raw: row.Raw}, Value: "public"}
		}).
		Scope(&Issue{}, "open", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.state = 'open' OR ?.state = 'new'", row, row)
		}).
		Scope(&Issue{}, "assigned", func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr("?.id IN (?)", row, db.Model(&IssueAssignee{}).Select("issue_id").Where("user_id = ?", c.User))
		}).
		Scope(&Comment{}, "open", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.issue_id IN (SELECT id FROM issues WHERE state = 'open')", row)
		})
}

var soon, past = time.Now().Add(24 * time.Hour).In(time.FixedZone("west", -11*3600)), time.Now().Add(-time.Hour).In(time.FixedZone("east", 12*3600))

// In Payroll, lea is the lead, con a contributor, gus a reader, rex a recruiter,
// tim a lead until tomorrow, and old was one. The team red reads Vault. Root
// holds Sub, which holds Deep; lea manages Root, con edits Sub, and gus is given one file.
func sharingRows() []any {
	a, b := "a", "b"
	return []any{
		[]Project{{1, "a", "Site", true, nil}, {2, "a", "Payroll", false, nil}, {3, "a", "Vault", false, nil}, {51, "b", "Theirs", true, nil}},
		[]ProjectMember{{1, 2, "lea", "", "lead", nil}, {2, 2, "con", "", "contributor", nil}, {3, 2, "gus", "", "reader", nil}, {4, 2, "rex", "", "recruiter", nil},
			{5, 2, "tim", "", "lead", &soon}, {6, 2, "old", "", "lead", &past}, {7, 3, "", "red", "reader", nil}, {8, 1, "lea", "", "contributor", nil},
			{9, 3, "GUS", "", "reader", nil}, {10, 3, "con", "", "READER", nil}, {11, 3, "root", "", "reader", nil}, {51, 51, "gus", "red", "lead", nil}},
		[]Issue{{1, "a", 1, nil, "Logo", "open"}, {2, "a", 2, nil, "Wages", "open"}, {3, "a", 2, nil, "Bonus", "closed"},
			{4, "a", 3, nil, "Keys", "open"}, {51, "b", 51, nil, "Rival", "open"}},
		[]IssueAssignee{{1, "mel"}, {2, "mel"}},
		[]Comment{{1, 1, "mel", "Blue"}, {2, 2, "gus", "More"}, {3, 3, "gus", "Late"}, {4, 2, "lea", "No"}, {51, 51, "gus", "Hush"}},
		[]Dir{{1, "a", nil, "Root", nil}, {2, "a", id(1), "Sub", nil}, {3, "a", id(2), "Deep", nil}, {4, "a", nil, "Home", nil},
			{5, "a", id(6), "Ping", nil}, {6, "a", id(5), "Pong", nil}, {51, "b", id(1), "Lure", nil}},
		[]DirShare{{ID: 1, OrgID: "a", DirID: 1, UserID: "lea", Role: "manager"}, {ID: 2, OrgID: "a", DirID: 2, UserID: "con", Role: "editor"},
			{ID: 3, OrgID: "a", DirID: 4, UserID: "con", Role: "manager"}, {ID: 4, OrgID: "a", DirID: 5, UserID: "mel", Role: "viewer"},
			{ID: 5, OrgID: "a", DirID: 1, UserID: "gus", Role: "viewer", DeletedAt: gorm.DeletedAt{Time: past, Valid: true}}},
		[]File{{1, "a", id(3), "Plan", nil}, {2, "a", id(1), "Top", nil}, {3, "a", nil, "Loose", nil}, {4, "a", id(4), "Mine", nil}},
		[]FileShare{{1, 1, "gus", "viewer"}},
		[]Cost{{Named{1, "Rent"}, "a"}},
		[]Layout{{1, nil, "Plain"}, {2, &a, "Ours"}, {51, &b, "Theirs"}},
	}
}

// newSharingWorld has the org a with the members below, and the org b. Its tables are empty.
func newSharingWorld(t testing.TB, where testdb.DB, policyFile string, more ...any) *world {
	t.Helper()
	w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
	use(t, w.db, sharingPlugin(w.db, more...))
	w.db.DisableForeignKeyConstraintWhenMigrating = true
	must(t, w.db.AutoMigrate(append(sharingModels(), more...)...))
	w.start(t, policyFile)
	for user, role := range map[string]string{"ada": "admin", "lea": "member", "mel": "member", "con": "guest", "gus": "guest", "rex": "guest", "tim": "guest", "old": "guest"} {
		must(t, w.auth.AddMember(w.as(t, "job"), user, role))
	}
	must(t, w.auth.SetTeams(w.as(t, "job"), "mel", "red", "blue"))
	w.events.take()
	return w
}

// store puts each list of rows in its table. The next id that a table gives is above 100.
func (w *world) store(t testing.TB, lists ...any) {
	t.Helper()
	for _, rows := range lists {
		if reflect.ValueOf(rows).Len() == 0 {
			continue
		}
		result := w.bare.Create(rows)
		must(t, result.Error)
		if table := result.Statement.Table; w.bare.Name() == "postgres" && result.Statement.Schema.LookUpField("id") != nil {
			must(t, w.bare.Exec("SELECT setval('"+table+"_id_seq', 100)").Error)
		}
	}
}

// undone runs calls in a transaction that is then rolled back.
func undone(db *gorm.DB, calls func(tx *gorm.DB) string) (result string) {
	_ = db.Transaction(func(tx *gorm.DB) error {
		result = calls(tx)
		return errors.ErrUnsupported
	})
	return result
}

// eachShared runs a test in the sharing world, with more rules and more models.
func eachShared(t *testing.T, rules string, models []any, test func(t *testing.T, w *world)) {
	file := policyWith(t, rules)
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := newSharingWorld(t, where, file, models...)
		w.store(t, sharingRows()...)
		test(t, w)
	})
}

func asJob(db *gorm.DB) *gorm.DB { return db.WithContext(rbackit.ForOrg(context.Background(), "a")) }

func (w *world) grantTrail(t *testing.T) string {
	events, err := w.auth.Events(w.as(t, "owner"), rbackit.EventFilter{})
	must(t, err)
	var trail []string
	for _, e := range slices.Backward(events) {
		if change, isGrant := strings.CutPrefix(e.Type, "ROW_ROLE_"); isGrant {
			trail = append(trail, fmt.Sprint(change, " ", e.Action, " ", e.Target))
		}
	}
	return strings.Join(trail, "; ")
}
