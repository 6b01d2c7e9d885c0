package writetest

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
)

// eachServer is each without SQLite, where writers take turns.
func eachServer(t *testing.T, test func(t *testing.T, w *world)) {
	t.Helper()
	on(t, test, "postgres", "mysql")
}

// overlap makes the first write in a transaction, which commits once the second
// has ended or has had time to wait for it. It returns the second's error.
func (w *world) overlap(t *testing.T, firstBy string, first write, secondBy string, second write) error {
	t.Helper()
	tx, db, done := w.as(t, firstBy).Begin(), w.as(t, secondBy), make(chan error, 1)
	defer tx.Rollback()
	must(t, first(tx))
	go func() { done <- second(db) }()
	select {
	case err := <-done:
		done <- err
	case <-time.After(150 * time.Millisecond):
	}
	must(t, tx.Commit().Error)
	return <-done
}

func TestAWriteWaitsForOneThatDecidesOnIt(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		for _, c := range []struct {
			name, firstBy string
			first         write
			secondBy      string
			second        write
			wrong         string // rows that must not be stored afterwards
		}{
			{"a lead grants while she is removed", "ada", remove(ProjectMember{ID: 1}),
				"lea", create(ProjectMember{ProjectID: 1, UserID: "nob", Role: "lead"}), "project_members WHERE user_id = 'nob'"},
			{"a lead grants while she is demoted", "ada", update(ProjectMember{ID: 1}, "role", "recruiter"),
				"lea", update(ProjectMember{ID: 4}, "role", "lead"), "project_members WHERE id = 4 AND role = 'lead'"},
			{"a recruiter removes a reader who becomes a lead", "ada", update(ProjectMember{ID: 4}, "role", "lead"),
				"rex", remove(ProjectMember{ID: 4}), "projects WHERE NOT EXISTS (SELECT 1 FROM project_members WHERE id = 4)"},
			{"a recruiter's upsert meets a new lead", "ada", create(ProjectMember{ProjectID: 1, UserID: "nob", Role: "lead"}),
				"rex", upsert(ProjectMember{ProjectID: 1, UserID: "nob", Role: "reader"}, setting("project_id user_id team_id", "role")), "project_members WHERE user_id = 'nob' AND role = 'reader'"},
			{"an upsert meets a new hidden issue", "ada", create(Issue{Ref: "N-1", ProjectID: 3}),
				"rep", upsert(Issue{Ref: "N-1", ProjectID: 1}, setting("org_id ref", "project_id")), "issues WHERE ref = 'N-1' AND project_id = 1"},
			{"two folders move into each other", "lea", update(Folder{ID: 2}, "parent_id", 4),
				"ada", update(Folder{ID: 4}, "parent_id", 3), "folders WHERE id = 4 AND parent_id = 3"},
			{"an issue comes while its project goes", "ada", unscoped(remove(Project{ID: 4})),
				"job", create(Issue{ProjectID: 4}), "issues WHERE project_id = 4"},
			{"a project goes while an issue comes", "lea", create(Issue{ProjectID: 4}),
				"ada", unscoped(remove(Project{ID: 4})), "issues WHERE project_id NOT IN (SELECT id FROM projects)"},
			{"an issue goes while a part comes", "lea", create(Attachment{IssueID: id(2)}),
				"ada", remove(Issue{ID: 2}), "attachments WHERE issue_id NOT IN (SELECT id FROM issues)"},
			{"an issue is edited while it is closed", "lea", update(Issue{ID: 1}, "closed", true),
				"con", update(Issue{ID: 1}, "title", "x"), "issues WHERE title = 'x'"},
			{"a stale state is saved over an approval", "max", under("approve", update(Expense{ID: 1}, "state", "approved")),
				"mel", save(Expense{ID: 1, UserID: "mel", Team: "red", State: "draft"}), "expenses WHERE id = 1 AND state = 'draft'"},
		} {
			err := w.overlap(t, c.firstBy, c.first, c.secondBy, c.second)
			if n := w.count(t, c.wrong); err == nil || outcome(err) == "error" || n > 0 {
				t.Errorf("%s: %v, and %d rows of %s", c.name, err, n, c.wrong)
			}
			w.reset(t)
		}
	})
}

func TestARemovalTakesTheGrantThatItWaitedFor(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		err := w.overlap(t, "lea", create(FolderShare{FolderID: 1, UserID: "lea", Role: "editor"}), "ada", remove(FolderShare{}, "user_id = ?", "lea"))
		if n := w.count(t, "folder_shares WHERE user_id = 'lea'"); err != nil || n > 0 {
			t.Errorf("lea has %d grants, after %v", n, err)
		}
	})
}

func TestARemovedLeadGivesNothingFromAnOpenTransaction(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		err := w.as(t, "lea").Transaction(func(tx *gorm.DB) error {
			must(t, tx.Take(&Project{ID: 1}).Error)
			must(t, remove(ProjectMember{ID: 1})(w.as(t, "ada")))
			return create(ProjectMember{ProjectID: 1, UserID: "lea", Role: "lead"})(tx)
		})
		if n := w.count(t, "project_members WHERE project_id = 1 AND user_id = 'lea'"); err == nil || n > 0 {
			t.Errorf("lea has %d grants, after %v", n, err)
		}
	})
}

// MySQL would make the demotion wait for the transaction.
func TestAGrantThatWasOnlyMetDoesNotOutlastItsChange(t *testing.T) {
	on(t, func(t *testing.T, w *world) {
		err := w.as(t, "lea").Transaction(func(tx *gorm.DB) error {
			must(t, upsert(ProjectMember{ProjectID: 1, UserID: "lea", Role: "lead"}, clause.OnConflict{DoNothing: true})(tx))
			must(t, update(ProjectMember{ID: 1}, "role", "reader")(w.as(t, "ada")))
			return update(ProjectMember{ID: 1}, "role", "lead")(tx)
		})
		if outcome(err) != forbidden {
			t.Errorf("lea made herself lead again: %v", err)
		}
	}, "postgres")
}

func TestAnOpenTransactionSeesWhatWasStoredSince(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		for name, c := range map[string]struct{ meanwhile, refused write }{
			"a cycle":      {update(Folder{ID: 2}, "parent_id", 4), update(Folder{ID: 4}, "parent_id", 3)},
			"a lost issue": {create(Issue{ProjectID: 4}), unscoped(remove(Project{ID: 4}))},
			"no project":   {unscoped(remove(Project{ID: 4})), create(Issue{ProjectID: 4})},
		} {
			err := w.as(t, "ada").Transaction(func(tx *gorm.DB) error {
				must(t, tx.Take(&Project{ID: 1}).Error)
				must(t, c.meanwhile(w.as(t, "lea")))
				return c.refused(tx)
			})
			if got := outcome(err); got != conflict && got != notFound {
				t.Errorf("%s: %v", name, err)
			}
			w.reset(t)
		}
	})
}

func TestTheTrailFollowsChangesThatOverlap(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		for want, second := range map[string]write{
			"[-gus:reader +gus:reporter -gus:reporter +gus:lead]": update(ProjectMember{ID: 4}, "role", "lead"),
			"[-gus:reader +gus:reporter -gus:reporter]":           remove(ProjectMember{ID: 4}),
			"[-gus:reader +gus:reporter]":                         update(ProjectMember{ID: 4}, "role", "reporter"),
		} {
			must(t, w.overlap(t, "ada", update(ProjectMember{ID: 4}, "role", "reporter"), "lea", second))
			var got []string
			for _, e := range w.trail(t) {
				got = append(got, spell(e))
			}
			if fmt.Sprint(got) != want {
				t.Errorf("got %v, want %s", got, want)
			}
			w.reset(t)
		}
	})
}

func TestRenamesOfDifferentFoldersDoNotDeadlock(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		folders := make([]Folder, 8)
		for i := range folders {
			folders[i] = Folder{OrgID: "acme", ParentID: id(uint(1 + i%4))}
		}
		must(t, w.bare.Create(folders).Error)
		db := w.as(t, "lea")
		var writers sync.WaitGroup
		for _, folder := range append(folders[:5], Folder{ID: 1}, Folder{ID: 2, ParentID: id(1)}, Folder{ID: 3, ParentID: id(2)}) {
			writers.Go(func() {
				for i := range 30 {
					folder.Name = fmt.Sprint("name", i)
					if err := []write{update(Folder{ID: folder.ID}, "name", folder.Name), save(folder)}[i%2](db); err != nil {
						t.Errorf("rename %d of folder %d: %v", i, folder.ID, err)
						return
					}
				}
			})
		}
		writers.Wait()
	})
}

func TestWritesToDifferentRowsOfOneProjectDoNotDeadlock(t *testing.T) {
	eachServer(t, func(t *testing.T, w *world) {
		db := w.as(t, "lea")
		var writers sync.WaitGroup
		for writer := range 4 {
			writers.Go(func() {
				for i := range 10 {
					name := fmt.Sprint(writer, "-", i)
					issue, grant := Issue{ProjectID: 1, Ref: name, Attachments: []Attachment{{}}}, ProjectMember{ProjectID: 1, TeamID: name, Role: "reader"}
					for step, err := range []error{
						db.Create(&issue).Error,
						db.Create(&grant).Error,
						upsert(Issue{ProjectID: 1, Ref: "U" + name}, setting("org_id ref", "title"))(db),
						db.Model(&issue).Omit(clause.Associations).Update("project_id", 4).Error,
						db.Model(&grant).Update("role", "reporter").Error,
						db.Delete(&grant).Error,
						db.Select(clause.Associations).Delete(&issue).Error,
					} {
						if err != nil {
							t.Errorf("step %d of %s: %v", step, name, err)
							return
						}
					}
				}
			})
		}
		writers.Wait()
	})
}
