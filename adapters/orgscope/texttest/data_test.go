package texttest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

type Project struct {
	ID     int
	OrgID  string `gorm:"size:90;index"`
	Name   string `gorm:"size:90"`
	Public bool
	Budget *int `rbackit:"read:pay"`
	Issues []Issue
}

type ProjectMember struct {
	ID        int
	ProjectID int    `rbackit:"grant"`
	UserID    string `gorm:"size:90" rbackit:"holder"`
	Role      string `gorm:"size:90" rbackit:"role"`
}

type Issue struct {
	ID        int
	OrgID     string `gorm:"size:90"`
	ProjectID int    `rbackit:"in"`
	Project   *Project
	ContactID *int
	Contact   *Contact
	Follows   *int   // another issue, with a lower id
	UserID    string `gorm:"size:90" rbackit:"owner"`
	Name      string `gorm:"size:90;index"`
	State     string `gorm:"size:90"`
	Points    int
	Meta      string    `gorm:"size:200"`
	Cost      int       `rbackit:"read:pay"`
	Bonus     int       `rbackit:"read:pay;write:pay"`
	Account   string    `gorm:"size:90" rbackit:"read:pay"`
	PaidAt    time.Time `rbackit:"read:pay"`
	OpenedAt  time.Time
	DeletedAt gorm.DeletedAt
	Comments  []Comment
	Labels    []Label `gorm:"many2many:issue_labels"`
}

type Comment struct {
	ID      int
	IssueID int    `rbackit:"parent"`
	Name    string `gorm:"size:90"`
	Rate    int    `rbackit:"read:pay"`
}

type Contact struct {
	ID        int
	OrgID     string `gorm:"size:90"`
	Name      string `gorm:"size:90"`
	CountryID int
}

type Label struct {
	ID    int
	OrgID string `gorm:"size:90"`
	Name  string `gorm:"size:90"`
}

type Diary struct {
	ID     int
	UserID string `gorm:"size:90" rbackit:"personal"`
	Name   string `gorm:"size:90"`
	Cost   int    `gorm:"->;-:migration"` // from a join
}

type Country struct {
	ID   int
	Name string `gorm:"size:90"`
}

func models() []any {
	return []any{&Project{}, &ProjectMember{}, &Issue{}, &Comment{}, &Contact{}, &Label{}, &Diary{}, &Country{}}
}

func plugin(more ...any) *orgscope.Plugin {
	return orgscope.New(append(more, &Project{}, &ProjectMember{}, &Issue{}, &Comment{}, &Contact{}, &Diary{})...).OrgWide(&Label{}).Shared(&Country{}).
		Scope(&Project{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.public = ?", row, true)
		}).
		Scope(&Issue{}, "open", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.state = ?", row, "open")
		})
}

// Each caller is named after their role in org a: two org roles, scopes, and row roles.
var callers = []string{"admin", "clerk", "author", "guest"}

type (
	row     = map[string]any
	dataset map[string][]row
)

// hiddenColumns are those that need the action pay.
var hiddenColumns = map[string][]string{"projects": {"budget"}, "issues": {"cost", "bonus", "account", "paid_at"}, "comments": {"rate"}}

func day(n int) time.Time { return time.Date(2025, 1, 1+n, 12, 0, 0, 0, time.UTC) }

// everything returns the rows of the orgs a and b. Numbers are small and names are few, so that any join finds pairs,
// and keys to contacts, labels and other issues cross the orgs.
func everything() dataset {
	r, d := rand.New(rand.NewPCG(1, 1)), dataset{}
	name := func() string { return pick(r, "ash", "birch", "cedar", "elm") }
	org := func(id int) string { return []string{"b", "a", "a"}[id%3] }
	add := func(table string, values row) { d[table] = append(d[table], values) }
	for id := 1; id <= 6; id++ {
		add("projects", row{"id": id, "org_id": org(id), "name": name(), "public": id <= 3, "budget": 1 + r.IntN(9)})
		add("contacts", row{"id": id, "org_id": org(id + 1), "name": name(), "country_id": 1 + id%4})
		add("labels", row{"id": id, "org_id": org(id), "name": name()})
		add("diaries", row{"id": id, "user_id": append(callers[:4:4], "bob")[id%5], "name": name()})
		add("countries", row{"id": id, "name": name()})
	}
	for i, grant := range [][3]any{{2, "guest", "reader"}, {4, "guest", "lead"}, {4, "admin", "reader"}, {3, "bob", "lead"}, {6, "guest", "lead"}} {
		add("project_members", row{"id": i + 1, "project_id": grant[0], "user_id": grant[1], "role": grant[2]})
	}
	for id := 1; id <= 24; id++ {
		project := 1 + (id-1)%6
		issue := row{"id": id, "org_id": org(project), "project_id": project, "contact_id": nil, "follows": nil, "deleted_at": nil,
			"user_id": []string{"author", "clerk"}[(id-1)/6%2], "state": []string{"open", "done"}[(id-1)/12], "name": name(), "points": r.IntN(6),
			"meta": fmt.Sprintf(`{"kind": %q, "tags": [%q]}`, name(), name()), "opened_at": day(id % 5),
			"cost": 1 + r.IntN(9), "bonus": 1 + r.IntN(3), "account": name(), "paid_at": day(id)}
		if id%5 != 0 {
			issue["contact_id"] = 1 + r.IntN(6)
		}
		if id > 2 {
			issue["follows"] = 1 + r.IntN(id-1)
		}
		if id == 14 || id == 22 {
			issue["deleted_at"] = day(40)
		}
		add("issues", issue)
		add("comments", row{"id": id, "issue_id": 1 + (id*5)%16, "name": name(), "rate": 1 + r.IntN(9)})
		add("issue_labels", row{"issue_id": id, "label_id": 1 + r.IntN(6)})
	}
	return d
}

// rights spells out testdata/policy.csv, apart from the kit: may the caller read the row, and its hidden columns?
func (d dataset) rights(who, table string, r row) (read, pay bool) {
	related := func(table, key string) row { return d[table][r[key].(int)-1] }
	if org, has := r["org_id"]; has && org != "a" {
		return false, false
	}
	switch table {
	case "projects":
		switch who {
		case "author":
			return r["public"].(bool), false
		case "guest":
			return r["id"] == 2 || r["id"] == 4, r["id"] == 4
		}
		return true, who == "admin"
	case "issues":
		read, pay = d.rights(who, "projects", related("projects", "project_id"))
		if own := r["user_id"] == who; who == "author" {
			return read && (own || r["state"] == "open"), own
		}
		return read, pay
	case "project_members":
		_, pay = d.rights(who, "projects", related("projects", "project_id"))
		return pay, false
	case "comments":
		return d.rights(who, "issues", related("issues", "issue_id"))
	case "issue_labels":
		read, _ = d.rights(who, "issues", related("issues", "issue_id"))
		return read && related("labels", "label_id")["org_id"] == "a", false
	case "contacts":
		return who != "guest", false
	case "diaries":
		return r["user_id"] == who, false
	}
	return true, false
}

// seenBy returns the rows that the caller may read, with NULL for what is hidden.
func (d dataset) seenBy(who string) dataset {
	seen := d.changingHidden(who, func(any) any { return nil })
	for table := range seen {
		seen[table] = slices.DeleteFunc(seen[table], func(r row) bool {
			read, _ := d.rights(who, table, r)
			return !read
		})
	}
	return seen
}

// changingHidden returns a copy with other values in place of those that are hidden from the caller.
func (d dataset) changingHidden(who string, change func(any) any) dataset {
	changed := dataset{}
	for table, rows := range d {
		for _, r := range rows {
			r = maps.Clone(r)
			if _, pay := d.rights(who, table, r); !pay {
				for _, column := range hiddenColumns[table] {
					r[column] = change(r[column])
				}
			}
			changed[table] = append(changed[table], r)
		}
	}
	return changed
}

func pick[T any](r *rand.Rand, among ...T) T { return among[r.IntN(len(among))] }
