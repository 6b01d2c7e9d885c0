package writetest

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/httpguard"
	"github.com/rbackit/rbackit/internal/testdb"
)

// edit loads a row as the caller, changes it and saves it.
func edit[T any](id uint, change func(*T)) write {
	return func(db *gorm.DB) error {
		var row T
		db = db.Session(&gorm.Session{})
		if err := db.Take(&row, id).Error; err != nil {
			return err
		}
		change(&row)
		return db.Save(&row).Error
	}
}

func TestAColumnChangesOnlyUnderItsAction(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		for name, approval := range map[string]write{
			"Update":        update(Expense{ID: 2}, "state", "approved"),
			"a field name":  update(Expense{ID: 2}, "State", "approved"),
			"a struct":      updates(Expense{ID: 2}, Expense{State: "approved"}),
			"a map":         updates(Expense{ID: 2}, map[string]any{"state": "approved"}),
			"an expression": update(Expense{ID: 2}, "state", gorm.Expr("lower(?)", "APPROVED")),
			"a table": func(db *gorm.DB) error {
				return db.Table("expenses").Where("id = 2").UpdateColumn("state", "approved").Error
			},
			"Save":      edit(2, func(e *Expense) { e.State = "approved" }),
			"an upsert": upsert(Expense{ID: 2, State: "approved"}, setting("id", "state")),
			"text":      exec("UPDATE expenses SET state = 'approved' WHERE id = 2"),
		} {
			w.try(t,
				try{"max", name + " under approve", under("approve", approval), ok, "expenses/2.state=approved"},
				try{"max", name, approval, forbidden, ""},
				try{"ada", name, approval, forbidden, ""},
				try{"nob", name, approval, forbidden, ""},
				try{"job", name, approval, ok, "expenses/2.state=approved"},
			)
		}
		approve := update(Expense{ID: 2}, "approved_by", "max")
		w.try(t,
			try{"nob", "the state under submit", under("submit", update(Expense{ID: 2}, "state", "draft")), ok, "expenses/2.state=draft"},
			try{"nob", "the approver under submit", under("submit", approve), forbidden, ""},
			try{"nob", "under an action that he lacks", under("approve", approve), notFound, ""},
			try{"max", "another team's", under("approve", update(Expense{ID: 3}, "approved_by", "max")), notFound, ""},
			try{"max", "the amount too", under("approve", updates(Expense{ID: 2}, Expense{ApprovedBy: "max", Amount: 1})), forbidden, ""},
			try{"ada", "the amount too", under("approve", updates(Expense{ID: 2}, Expense{ApprovedBy: "max", Amount: 1})), ok, "expenses/2.approved_by=max expenses/2.amount=1"},
			try{"max", "the amount alone", under("approve", update(Expense{ID: 2}, "amount", 1)), forbidden, ""},
			try{"max", "a delete", under("approve", remove(Expense{ID: 2})), forbidden, ""},
			try{"nob", "the stored state again", edit(2, func(e *Expense) { e.Title = "x" }), ok, "expenses/2.title=x"},
			try{"max expenses:read expenses:approve", "a key that names it", under("approve", approve), ok, "expenses/2.approved_by=max"},
			try{"ada expenses:read expenses:update", "a key that does not", under("approve", approve), forbidden, ""},
		)
		must(t, under("approve", approve)(w.as(t, "max")))
		if w.count(t, "expenses WHERE updated_at > ?", yesterday) != 1 {
			t.Error("UpdatedAt did not follow the approval")
		}
	})
}

func TestANewRowHasTheDefaultInAColumnOfAnAction(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"mel", "no state", create(Expense{}), ok, "+expenses"},
			try{"mel", "the default", create(Expense{State: "draft"}), ok, "+expenses"},
			try{"mel", "another", create(Expense{State: "approved"}), forbidden, ""},
			try{"ada", "another", create([]Expense{{}, {State: "approved"}}), forbidden, ""},
			try{"mel", "an approver", save(Expense{ApprovedBy: "max"}), forbidden, ""},
			text("mel", "INSERT INTO expenses (amount, state) VALUES (1, 'approved')", forbidden, ""),
			try{"mel", "under submit", under("submit", create(Expense{State: "submitted"})), ok, "+expenses"},
			try{"mel", "another's, under submit", under("submit", create(Expense{UserID: "nob", State: "submitted"})), forbidden, ""},
			try{"mel", "under an action that she lacks", under("approve", create(Expense{State: "approved"})), forbidden, ""},
			try{"job", "another", create(Expense{State: "approved"}), ok, "+expenses"},
		)
	})
}

func TestARouteIsUnderTheActionOfItsGuard(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		guard := httpguard.New(w.auth, rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) {
			return rbackit.Identity{User: "ada", Org: "acme"}, nil
		}))
		route := func(resource, action string) write {
			return func(db *gorm.DB) (err error) {
				guard.Require(resource, action)(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					err = update(Expense{ID: 2}, "state", "approved")(db.WithContext(r.Context()))
				})).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", http.NoBody))
				return err
			}
		}
		w.try(t,
			try{"ada", "the route to approve", route("expenses", "approve"), ok, "expenses/2.state=approved"},
			try{"ada", "the route to edit", route("expenses", "update"), forbidden, ""},
			try{"ada", "the route to approve something else", route("issues", "approve"), forbidden, ""},
		)
	})
}

func TestARefusedColumnIsNamedAndAudited(t *testing.T) {
	w := newWorld(t, testdb.SQLite(t), false)
	w.reset(t)
	err := update(Expense{ID: 1}, "approved_by", "mel")(w.as(t, "mel"))
	if outcome(err) != forbidden || !strings.Contains(err.Error(), "approved_by") || !strings.Contains(strings.ReplaceAll(err.Error(), "approved_by", ""), "approve") {
		t.Errorf("the error does not name the column and the action: %v", err)
	}
	must(t, w.auth.Close())
	if w.count(t, "rbackit_events WHERE type = 'AUTHORIZATION_FAILED' AND action = 'expenses:approve'") != 1 {
		t.Error("the refusal is not in the trail")
	}
}

func TestAHiddenColumnIsKeptAndCannotBeSet(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		both := func(db *gorm.DB) error {
			var issues []Issue
			if err := db.Order("id").Find(&issues, []int{1, 3}).Error; err != nil {
				return err
			}
			issues[0].Cost++
			issues[1].Title = "x"
			return db.Save(&issues).Error
		}
		must(t, w.auth.SetTeams(w.context(t, "job"), "tim", "blue")) // a lead in one project and a contributor in the other
		defer func() { must(t, w.auth.SetTeams(w.context(t, "job"), "tim")) }()
		w.try(t,
			try{"con", "load and save", edit(1, func(i *Issue) { i.Title = "x" }), ok, "issues/1.title=x"},
			try{"tim", "a list in which one is hidden", both, ok, "issues/1.cost=11 issues/3.title=x"},
			try{"lea", "load and blank", edit(1, func(i *Issue) { i.Cost = 0 }), ok, "issues/1.cost=0"},
			try{"lea", "setting it", update(Issue{ID: 1}, "cost", 5), ok, "issues/1.cost=5"},
			try{"con", "setting it", update(Issue{ID: 1}, "cost", 5), forbidden, ""},
			try{"con", "guessing it", update(Issue{ID: 1}, "cost", 10), forbidden, ""},
			try{"con", "blanking it by name", update(Issue{ID: 1}, "cost", 0), forbidden, ""},
			try{"con", "setting it by an upsert", upsert(Issue{ID: 1, Ref: "P-1", ProjectID: 1, Cost: 5}, setting("id", "cost")), forbidden, ""},
			text("con", "UPDATE issues SET cost = cost + 1 WHERE id = 1", forbidden, ""),
			text("lea", "UPDATE issues SET cost = cost + 1 WHERE id = 1", ok, "issues/1.cost=11"),
			try{"rep", "a new row with it", create(Issue{ProjectID: 1, Cost: 5}), forbidden, ""},
			try{"lea", "a new row with it", create(Issue{ProjectID: 1, Cost: 5}), ok, "+issues"},
			try{"con", "proposing it in an upsert that sets another", upsert(Issue{ID: 1, Ref: "P-1", ProjectID: 1, Cost: 5}, setting("id", "title")), forbidden, ""},
			try{"lea issues:read issues:update", "a key that does not name the action", update(Issue{ID: 1}, "cost", 5), forbidden, ""},
		)
	})
}

func TestAWriteDoesNotTellAHiddenValue(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		const clerk = "fay expenses:read expenses:update expenses:delete"
		copied := update(Expense{ID: 1}, "title", gorm.Expr("coalesce(account, 'hidden')"))
		filtered := func(db *gorm.DB) error {
			return orgscope.Found(db.Model(&Expense{}).Where(&Expense{Account: "DE1"}).Update("title", "x"))
		}
		byUpsert := upsert(Expense{ID: 1}, clause.OnConflict{Columns: []clause.Column{{Name: "id"}},
			DoUpdates: clause.Assignments(map[string]any{"title": gorm.Expr("coalesce(expenses.account, 'hidden')")})})
		w.try(t,
			try{clerk, "a copy", copied, ok, "expenses/1.title=hidden"},
			try{"fay", "a copy", copied, ok, "expenses/1.title=DE1"},
			try{clerk, "a copy by an upsert", byUpsert, ok, "expenses/1.title=hidden"},
			text(clerk, "UPDATE expenses SET title = coalesce(account, 'hidden') WHERE id = 1", ok, "expenses/1.title=hidden"),
			try{clerk, "a filter", filtered, notFound, ""},
			try{"fay", "a filter", filtered, ok, "expenses/1.title=x"},
			text("ada expenses:read expenses:delete", "DELETE FROM expenses WHERE account LIKE 'DE1%'", ok, ""),
			text("ada", "DELETE FROM expenses WHERE account LIKE 'DE1%'", ok, "-expenses/1"),
			text("max", "UPDATE expenses SET title = 'x' WHERE account = 'DE1'", ok, ""),
			text("max", "UPDATE expenses SET title = 'x' WHERE account = 'DE4'", ok, "expenses/4.title=x"),
		)
		for who, want := range map[string]string{clerk: "", "fay": "DE1"} {
			if w.where.Name == "mysql" {
				break // which has no UPDATE … RETURNING
			}
			var byCall, byText, byUpsert Expense
			must(t, w.as(t, who).Model(&byCall).Clauses(clause.Returning{}).Where("id = 1").Update("title", "x").Error)
			must(t, w.as(t, who).Raw("UPDATE expenses SET title = 'y' WHERE id = 1 RETURNING *").Scan(&byText).Error)
			byUpsert.ID = 1
			must(t, w.as(t, who).Clauses(setting("id", "title"), clause.Returning{}).Create(&byUpsert).Error)
			for i, e := range []Expense{byCall, byText, byUpsert} {
				if e.Account != want || e.Amount != 40 {
					t.Errorf("%s: RETURNING %d gave %+v, want the account %q", who, i, e, want)
				}
			}
		}
	})
}

func TestNobodyGainsAFieldsActionByTakingTheRow(t *testing.T) {
	each(t, func(t *testing.T, w *world) {
		w.try(t,
			try{"fay", "becoming the owner, who submits", update(Expense{ID: 1}, "user_id", "fay"), forbidden, ""},
			try{"fay", "the same by an upsert", upsert(Expense{ID: 1, UserID: "fay"}, setting("id", "user_id")), forbidden, ""},
			try{"fay", "naming another owner", update(Expense{ID: 1}, "user_id", "nob"), ok, "expenses/1.user_id=nob"},
			try{"ada", "becoming the owner, with every action already", update(Expense{ID: 1}, "user_id", "ada"), ok, "expenses/1.user_id=ada"},
			try{"max", "moving his own to the team that he approves", update(Expense{ID: 4}, "team", "red"), forbidden, ""},
			try{"max", "moving it to another", update(Expense{ID: 4}, "team", "blue"), ok, "expenses/4.team=blue"},
		)
	})
}

type Ticket struct {
	ID       uint
	OrgID    string `gorm:"size:90"`
	Assignee string `gorm:"size:90" rbackit:"assignee;write:assign"`
	Phone    string `rbackit:"read:call"`
	Urgent   bool   `rbackit:"read:call"`
}

func TestATaggedAssigneeChangesUnderItsAction(t *testing.T) {
	policy := policyFile(t, "p, owner, *, tickets, read\np, owner, *, tickets, update:urgent\np, owner, *, tickets, assign\np, owner, *, tickets, call:assigned\n")
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{bare: where.Open(t)}
		w.db = open(t, where, w.bare, orgscope.New(&Ticket{}).Scope(&Ticket{}, "urgent", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.urgent = ?", row, true)
		}), &Ticket{})
		w.auth = start(t, w.db, policy)
		must(t, w.auth.CreateOrg(t.Context(), "acme", "ann"))
		must(t, w.bare.Create([]Ticket{{OrgID: "acme", Phone: "1", Urgent: true}, {OrgID: "acme", Phone: "2"}}).Error)
		var got []string
		for _, change := range []write{
			exec("UPDATE tickets SET org_id = 'acme' WHERE id = 1"), // the scope sees the hidden column
			exec("UPDATE tickets SET org_id = 'acme' WHERE id = 2"),
			update(Ticket{ID: 1}, "assignee", "ann"),
			under("assign", update(Ticket{ID: 2}, "assignee", "ann")),
		} {
			got = append(got, outcome(change(w.as(t, "ann"))))
		}
		var phones []string
		must(t, w.as(t, "ann").Model(&Ticket{}).Where("phone IS NOT NULL").Pluck("phone", &phones).Error)
		if want := []string{ok, forbidden, forbidden, ok, "2"}; !slices.Equal(append(got, phones...), want) {
			t.Errorf("got %v %v, want %v", got, phones, want)
		}
	})
}

func TestAFieldRuleThatCannotWorkFailsAtStartUp(t *testing.T) {
	type OnKey struct {
		ID    uint `rbackit:"read:pay"`
		OrgID string
	}
	type OnOrg struct {
		ID    uint
		OrgID string `rbackit:"write:move"`
	}
	type OnContainer struct {
		ID       uint
		OrgID    string
		FolderID uint `rbackit:"in;read:pay"`
	}
	type OnRole struct {
		ID     uint
		DocID  uint   `rbackit:"grant"`
		UserID string `rbackit:"holder"`
		Role   string `rbackit:"role;write:promote"`
	}
	type OnDeletion struct {
		ID        uint
		OrgID     string
		DeletedAt gorm.DeletedAt `rbackit:"read:pay"`
	}
	type Fine struct {
		ID       uint
		OrgID    string
		FolderID uint   `rbackit:"in;write:move"`
		UserID   string `rbackit:"owner;read:pay;write:assign"`
	}
	use := func(model any) error {
		return testdb.SQLite(t).Open(t).Use(orgscope.New(&Folder{}, &Doc{}, &Page{}, model))
	}
	must(t, use(&Fine{}))
	for column, model := range map[string]any{"id": &OnKey{}, "org_id": &OnOrg{}, "folder_id": &OnContainer{}, "role": &OnRole{}, "deleted_at": &OnDeletion{}} {
		if err := use(model); err == nil || !strings.Contains(err.Error(), column+" ") {
			t.Errorf("a rule on %s: %v, want an error that names it", column, err)
		}
	}
}
