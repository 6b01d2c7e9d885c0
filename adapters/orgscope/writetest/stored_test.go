package writetest

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
)

func TestAScopeIsTestedOnWhatIsStored(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		rounded, changes := forbidden, ""
		if w.where.Name == "sqlite" { // which does not round
			rounded, changes = ok, "+expenses"
		}
		w.try(t,
			try{"mel", "an amount that stays small", create(Expense{Amount: 99.994}), ok, "+expenses"},
			try{"mel", "one that is rounded up", create(Expense{Amount: 99.999}), rounded, changes},
			try{"mel", "the same as text", exec("INSERT INTO expenses (amount) VALUES (99.999)"), rounded, changes},
			try{"mel", "a batch with one large amount", create([]Expense{{Amount: 1}, {Amount: 100}}), forbidden, ""},
			try{"mel", "an amount that SQL works out", exec("INSERT INTO expenses (amount) VALUES (50 + 50)"), forbidden, ""},
			try{"mel", "a smaller one", exec("INSERT INTO expenses (amount) VALUES (50 + 49)"), ok, "+expenses"},
			try{"con", "closing an open issue", update(Issue{ID: 1}, "closed", true), ok, "issues/1.closed=1"},
			try{"con", "opening a closed one", update(Issue{ID: 2}, "closed", false), forbidden, ""},
			try{"mel", "handing a post on", update(Post{ID: 1}, "user_id", "nob"), forbidden, ""},
			try{"mel", "handing it on by an expression", update(Post{ID: 1}, "user_id", gorm.Expr("lower(?)", "NOB")), forbidden, ""},
			try{"ada", "the same", update(Post{ID: 1}, "user_id", gorm.Expr("lower(?)", "NOB")), ok, "posts/1.user_id=nob"},
		)
	})
}

func TestARefusalUndoesOnlyItsOwnCall(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		ignoring := func(refused write) write {
			return func(db *gorm.DB) error {
				if refused(db) == nil {
					t.Error("the write in the middle was allowed")
				}
				return nil
			}
		}
		w.try(t,
			try{"mel", "between two others", together(update(Post{ID: 1}, "body", "x"), ignoring(create(Expense{Amount: 100})), create(Post{})), ok, "posts/1.body=x +posts"},
			try{"mel", "in a hook", func(db *gorm.DB) error {
				return db.Create(&Task{hook: together(ignoring(create(Expense{Amount: 100})), create(Post{}))}).Error
			}, ok, "+posts"},
			try{"rep", "an issue whose label is rival's", create(Issue{ProjectID: 1, Attachments: []Attachment{{}}, Labels: []Label{{ID: 50}}}), notFound, ""},
			try{"nob", "a project whose second grant is to a stranger", create(Project{Members: []ProjectMember{{UserID: "nob", Role: "lead"}, {UserID: "eve", Role: "reader"}}}), invalid, ""},
		)
	})
}

func TestARowStaysInItsOrg(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for _, who := range []string{"ada", "job"} {
			w.try(t,
				try{who, "a new row in rival", create(Label{OrgID: "rival"}), forbidden, ""},
				try{who, "a new row in acme", create(Label{OrgID: "acme"}), ok, "+labels"},
				try{who, "a move to rival", update(Label{ID: 1}, "org_id", "rival"), forbidden, ""},
				try{who, "a move by an expression", update(Label{ID: 1}, "org_id", gorm.Expr("name")), forbidden, ""},
				try{who, "a move to another spelling", update(Label{ID: 1}, "org_id", gorm.Expr("upper(org_id)")), forbidden, ""},
				try{who, "a move by an upsert", upsert(Label{ID: 1}, clause.OnConflict{Columns: []clause.Column{{Name: "id"}}, DoUpdates: clause.Assignments(map[string]any{"org_id": "rival"})}), forbidden, ""},
				try{who, "saving rival's row", save(Label{ID: 50, Name: "x"}), notFound, ""},
				try{who, "saving acme's", save(Label{ID: 1, Name: "x"}), ok, "labels/1.name=x"},
				try{who, "an issue in rival's project", create(Issue{ProjectID: 50}), notFound, ""},
				try{who, "an issue in no project", create(Issue{ProjectID: 49}), notFound, ""},
				try{who, "a move to rival's project", update(Issue{ID: 1}, "project_id", 50), notFound, ""},
				try{who, "a part for rival's issue", create(Attachment{IssueID: id(50)}), notFound, ""},
				try{who, "a part that moves there", update(Attachment{ID: 1}, "issue_id", 50), notFound, ""},
				try{who, "a part that moves in acme", update(Attachment{ID: 1}, "issue_id", 2), ok, "attachments/1.issue_id=2"},
				try{who, "a grant on rival's project", create(ProjectMember{ProjectID: 50, UserID: "nob", Role: "reader"}), notFound, ""},
			)
		}
	})
}

func TestAPersonalRowIsLinkedOnlyWhereItsUserMay(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"mel", "to acme", update(Diary{ID: 1}, "org_id", "acme"), ok, "diaries/1.org_id=acme"},
			try{"mel", "to rival", update(Diary{ID: 1}, "org_id", "rival"), forbidden, ""},
			try{"gus", "to acme, as a guest", create(Diary{OrgID: ptr("acme")}), forbidden, ""},
			try{"mel", "to another user", update(Diary{ID: 1}, "user_id", "nob"), forbidden, ""},
		)
	})
}

func TestACallerChoosesNoSerialKey(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"mel", "a create with an id", create(Post{ID: 49}), notFound, ""},
			try{"mel", "a create without", create(Post{}), ok, "+posts"},
			try{"mel", "a Save with a free id", save(Post{ID: 49}), notFound, ""},
			try{"mel", "a Save of a stored row", save(Post{ID: 1, Body: "x"}), ok, "posts/1.body=x"},
			try{"mel", "an upsert with a free id", upsert(Post{ID: 49}, clause.OnConflict{DoNothing: true}), notFound, ""},
			try{"mel", "a map with an id", func(db *gorm.DB) error { return db.Model(&Post{}).Create(map[string]any{"id": 49}).Error }, notFound, ""},
			try{"mel", "a model with only an org", create(Label{ID: 49}), notFound, ""},
			try{"mel", "a new id for a stored row", update(Label{ID: 2}, "id", 49), notFound, ""},
			try{"rep", "an association with a free id", create(Issue{ProjectID: 1, Labels: []Label{{ID: 49}}}), notFound, ""},
			try{"rep", "an association that is stored", create(Issue{ProjectID: 1, Labels: []Label{{ID: 2}}}), ok, "+issues +issue_labels"},
			try{"job", "a create with an id", create(Post{ID: 77}), ok, "+posts"},
			try{"job", "a Save with a free id", save(Post{ID: 77}), ok, "+posts"},
		)
	})
}

// A rollback does not take back what a statement has done to the table's counter.
func TestARefusedKeyLeavesTheCounterAlone(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		const last = math.MaxInt64
		w.try(t,
			try{"lea", "a new key", updates(Issue{ID: 2}, Issue{ID: last}), notFound, ""},
			try{"lea", "a key beside the index of an upsert", upsert(Issue{ID: last, Ref: "P-2", ProjectID: 1}, setting("org_id ref", "title")), ok, "issues/2.title="},
			try{"lea", "a create afterwards", create(Issue{ProjectID: 1}), ok, "+issues"},
		)
	})
}

func TestAnOwnerIsAMember(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"ada", "an owner from rival", create(Post{UserID: "eve"}), invalid, ""},
			try{"ada", "an owner from acme", create(Post{UserID: "gus"}), ok, "+posts"},
			try{"ada", "an assignee from rival", update(Post{ID: 1}, "assignee", "eve"), invalid, ""},
			try{"ada", "the same by an expression", update(Post{ID: 1}, "assignee", gorm.Expr("lower(?)", "EVE")), invalid, ""},
			try{"ada", "the same by an upsert", upsert(Post{ID: 1, Assignee: "eve"}, setting("id", "assignee")), invalid, ""},
			try{"ada", "an assignee from acme", update(Post{ID: 1}, "assignee", "gus"), ok, "posts/1.assignee=gus"},
			try{"ada", "no assignee", unscoped(update(Post{ID: 2}, "assignee", "")), ok, "posts/2.assignee="},
			try{"ada", "keeping an assignee who has left", unscoped(save(Post{ID: 2, UserID: "mel", Assignee: "left", Body: "x", Deleted: 1})), ok, "posts/2.body=x"},
			try{"job", "an owner from rival", create(Post{UserID: "eve"}), ok, "+posts"},
		)
	})
}

func TestSaveKeepsTheOwner(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"mel", "her own post", save(Post{ID: 1, Body: "x"}), ok, "posts/1.body=x"},
			try{"ada", "another's post", save(Post{ID: 1, Body: "x"}), ok, "posts/1.body=x"},
			try{"ada", "a list", save([]Post{{ID: 1, Body: "x"}}), ok, "posts/1.body=x"},
			try{"ada", "with a new owner", save(Post{ID: 1, UserID: "nob", Body: "Hello"}), ok, "posts/1.user_id=nob"},
			try{"ada", "a list with a new owner", save([]Post{{ID: 1, UserID: "nob", Body: "Hello"}}), ok, "posts/1.user_id=nob"},
			try{"ada", "blanking it by name", update(Post{ID: 1}, "user_id", ""), ok, "posts/1.user_id="},
			try{"nob", "another's post", save(Post{ID: 1, Body: "x"}), notFound, ""},
		)
	})
}

func TestAGrantsExpiry(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		give := func(until *time.Time) write {
			return func(db *gorm.DB) error {
				return db.Create(&ProjectMember{ProjectID: 1, UserID: "nob", Role: "reader", ExpiresAt: until}).Error
			}
		}
		const given = "+project_members +nob:reader"
		far := time.Date(10000, 1, 2, 0, 0, 0, 0, time.UTC)
		w.try(t,
			try{"lea", "the year 10000", give(&far), invalid, ""},
			try{"job", "the year 10000", give(&far), invalid, ""},
			try{"lea", "the same by an update", update(ProjectMember{ID: 4}, "expires_at", far), invalid, ""},
			try{"lea", "the year 9999", give(ptr(far.AddDate(0, 0, -7))), ok, given},
			try{"tim", "the zero time, from a lead until tomorrow", give(&time.Time{}), forbidden, ""},
			try{"tim", "next week", give(&nextWeek), forbidden, ""},
			try{"tim", "tomorrow", give(&tomorrow), ok, given},
			try{"tim", "making his own last", update(ProjectMember{ID: 5}, "expires_at", nil), forbidden, ""},
			try{"old", "from a lead until yesterday", give(&yesterday), notFound, ""},
		)
		must(t, give(&time.Time{})(w.as(t, "lea")))
		must(t, update(ProjectMember{ID: 7}, "expires_at", time.Time{})(w.as(t, "lea")))
		for _, user := range []string{"nob", "old"} {
			if err := w.as(t, user).Take(&Project{ID: 1}).Error; err != nil {
				t.Errorf("the zero time is never, and %s reads the project with: %v", user, err)
			}
		}
	})
}

func TestAGrantEndsWithItsGiversMembership(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		must(t, w.auth.SetExpiry(w.context(t, "job"), "lea", tomorrow))
		defer func() { must(t, w.auth.SetExpiry(w.context(t, "job"), "lea", time.Time{})) }()
		w.try(t,
			try{"lea", "next week", create(ProjectMember{ProjectID: 1, UserID: "nob", Role: "reader", ExpiresAt: &nextWeek}), forbidden, ""},
			try{"lea", "tomorrow", create(ProjectMember{ProjectID: 1, UserID: "nob", Role: "reader", ExpiresAt: &tomorrow}), ok, "+project_members +nob:reader"},
		)
	})
}

func TestABulkChangeOfGrantsWithTheirOwnExpiries(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		const n = 1100
		var grants []ProjectMember
		for i := range n {
			grants = append(grants, ProjectMember{ProjectID: 1, TeamID: fmt.Sprint("team", i), Role: "reader", ExpiresAt: ptr(tomorrow.Add(-time.Duration(i) * time.Second))})
		}
		must(t, w.bare.Create(grants).Error)
		result := w.as(t, "tim").Model(&ProjectMember{}).Where("team_id LIKE ?", "team%").Update("expires_at", gorm.Expr("?", yesterday))
		if result.Error != nil || result.RowsAffected != n {
			t.Errorf("ending them changed %d rows with %v, want %d", result.RowsAffected, result.Error, n)
		}
	})
}
