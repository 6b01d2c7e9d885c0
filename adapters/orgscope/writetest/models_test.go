package writetest

import (
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

// Project has its issues before its members, so GORM saves them in that order.
type Project struct {
	ID        uint
	OrgID     string `gorm:"size:90"`
	Name      string
	Public    bool
	DeletedAt gorm.DeletedAt
	Issues    []Issue
	Members   []ProjectMember

	beforeDelete func(tx *gorm.DB) error
}

func (p *Project) BeforeDelete(tx *gorm.DB) error {
	if p.beforeDelete == nil {
		return nil
	}
	return p.beforeDelete(tx)
}

type ProjectMember struct {
	ID        uint
	ProjectID uint       `gorm:"uniqueIndex:one_role" rbackit:"grant"`
	UserID    string     `gorm:"size:90;index;uniqueIndex:one_role" rbackit:"holder"`
	TeamID    string     `gorm:"size:90;index;uniqueIndex:one_role" rbackit:"holder:team"`
	Role      string     `rbackit:"role"`
	ExpiresAt *time.Time `rbackit:"expires"`
}

type Issue struct {
	ID          uint
	OrgID       string `gorm:"size:90;uniqueIndex:one_ref"`
	Ref         string `gorm:"size:40;uniqueIndex:one_ref"`
	ProjectID   uint   `gorm:"index" rbackit:"in"`
	Author      string `gorm:"size:90" rbackit:"owner"`
	Title       string
	Closed      bool
	Cost        int     `rbackit:"read:bill"`
	Labels      []Label `gorm:"many2many:issue_labels"`
	Attachments []Attachment
}

type Attachment struct {
	ID      uint
	IssueID *uint `gorm:"index" rbackit:"parent"`
	File    string
}

type Label struct {
	ID    uint
	OrgID string `gorm:"size:90"`
	Name  string
}

type Folder struct {
	ID       uint
	OrgID    string `gorm:"size:90"`
	ParentID *uint  `gorm:"index" rbackit:"in:folders"`
	Name     string
	Docs     []Doc `gorm:"constraint:OnUpdate:CASCADE,OnDelete:SET NULL"`
}

type FolderShare struct {
	ID       uint
	FolderID uint   `gorm:"index" rbackit:"grant"`
	UserID   string `gorm:"size:90;index" rbackit:"holder"`
	Role     string `rbackit:"role"`
}

type Doc struct {
	ID       uint
	OrgID    string `gorm:"size:90"`
	FolderID *uint  `gorm:"index" rbackit:"in"`
	Name     string
	Pages    []Page `gorm:"constraint:OnDelete:CASCADE"`
}

type Page struct {
	ID    uint
	DocID uint `gorm:"index" rbackit:"parent"`
}

type Expense struct {
	ID         uint
	OrgID      string `gorm:"size:90"`
	UserID     string `gorm:"size:90" rbackit:"owner"`
	Team       string `gorm:"size:90" rbackit:"team"`
	Title      string
	Amount     float64 `gorm:"type:decimal(10,2)"`
	Account    string  `rbackit:"read:pay"`
	State      string  `gorm:"size:20;default:draft" rbackit:"write:submit|approve"`
	ApprovedBy string  `rbackit:"write:approve"`
	UpdatedAt  time.Time
}

type Post struct {
	ID       uint
	OrgID    string `gorm:"size:90"`
	UserID   string `gorm:"size:90" rbackit:"owner"`
	Assignee string `gorm:"size:90" rbackit:"assignee"`
	Body     string
	Deleted  deletion `gorm:"default:0"`
}

type Diary struct {
	ID      uint
	UserID  string  `gorm:"size:90" rbackit:"personal"`
	OrgID   *string `gorm:"size:90"`
	Entries []Entry
}

type Entry struct {
	ID      uint
	DiaryID *uint `gorm:"index" rbackit:"parent"`
	Body    string
}

// A Task is in no org. Creating one runs a function in its hook.
type Task struct {
	ID   uint
	Name string

	hook func(tx *gorm.DB) error
}

func (t *Task) AfterCreate(tx *gorm.DB) error { return t.hook(tx) }

// A deletion soft-deletes by setting an integer column to 1, as GORM's soft_delete plugin can.
type deletion uint

func (deletion) QueryClauses(f *schema.Field) []clause.Interface {
	return []clause.Interface{deletionClause{field: f}}
}

func (deletion) UpdateClauses(f *schema.Field) []clause.Interface {
	return []clause.Interface{deletionClause{field: f}}
}

func (deletion) DeleteClauses(f *schema.Field) []clause.Interface {
	return []clause.Interface{deletionClause{field: f, deletes: true}}
}

type deletionClause struct {
	clause.Where
	field   *schema.Field
	deletes bool
}

func (deletionClause) Name() string { return "" }

func (c deletionClause) ModifyStatement(stmt *gorm.Statement) {
	if _, added := stmt.Clauses["soft_delete_enabled"]; stmt.Unscoped || added {
		return
	}
	stmt.AddClause(clause.Where{Exprs: []clause.Expression{clause.Eq{Column: clause.Column{Table: clause.CurrentTable, Name: c.field.DBName}, Value: 0}}})
	stmt.Clauses["soft_delete_enabled"] = clause.Clause{}
	if c.deletes {
		stmt.AddClause(clause.Set{{Column: clause.Column{Name: c.field.DBName}, Value: 1}})
		stmt.AddClauseIfNotExists(clause.Update{})
		stmt.Build(stmt.DB.Callback().Update().Clauses...)
	}
}

func decided() []any {
	return []any{&Project{}, &ProjectMember{}, &Issue{}, &Attachment{}, &Folder{}, &FolderShare{}, &Doc{}, &Page{}, &Expense{}, &Post{}, &Diary{}, &Entry{}}
}

func newPlugin() *orgscope.Plugin {
	where := func(sql string, value any) func(clause.Table, rbackit.Caller) clause.Expression {
		return func(row clause.Table, _ rbackit.Caller) clause.Expression { return gorm.Expr(sql, row, value) }
	}
	return orgscope.New(decided()...).OrgWide(&Label{}).Shared(&Task{}).
		Scope(&Project{}, "public", where("?.public = ?", true)).
		Scope(&Issue{}, "open", where("?.closed = ?", false)).
		Scope(&Expense{}, "small", where("?.amount < ?", 100))
}

var (
	yesterday = time.Now().UTC().Truncate(time.Second).AddDate(0, 0, -1)
	tomorrow  = yesterday.AddDate(0, 0, 2)
	nextWeek  = yesterday.AddDate(0, 0, 8)
)

// These are the members of acme, whose primary owner is ann. The other org is rival, which eve owns.
var members = map[string]struct{ role, team string }{
	"ada": {"admin", ""}, "max": {"manager", "red"}, "fay": {"finance", ""}, "mel": {"member", "red"}, "nob": {"member", ""},
	"lea": {"member", ""}, "con": {"guest", "blue"}, "rep": {"guest", ""}, "gus": {"guest", ""}, "tim": {"guest", ""}, "rex": {"guest", ""}, "old": {"guest", ""},
}

func ptr[T any](value T) *T { return &value }

func id(n uint) *uint { return &n }

// A table is listed after those that it points at. Ids from 50 are rival's.
var tables = []struct {
	name string
	rows func() any
}{
	{"projects", func() any {
		return []Project{
			{ID: 1, OrgID: "acme", Name: "Payroll"}, {ID: 2, OrgID: "acme", Name: "Site", Public: true}, {ID: 3, OrgID: "acme", Name: "Secret"},
			{ID: 4, OrgID: "acme", Name: "Empty"}, {ID: 5, OrgID: "acme", Name: "Gone", DeletedAt: gorm.DeletedAt{Time: yesterday, Valid: true}},
			{ID: 50, OrgID: "rival", Name: "Theirs", Public: true},
		}
	}},
	{"project_members", func() any {
		return []ProjectMember{
			{1, 1, "lea", "", "lead", nil}, {2, 1, "con", "", "contributor", nil}, {3, 1, "rep", "", "reporter", nil}, {4, 1, "gus", "", "reader", nil},
			{5, 1, "tim", "", "lead", &tomorrow}, {6, 1, "rex", "", "recruiter", nil}, {7, 1, "old", "", "lead", &yesterday},
			{8, 2, "", "blue", "contributor", nil}, {9, 2, "tim", "", "reporter", nil}, {10, 4, "lea", "", "lead", nil},
			{11, 5, "lea", "", "lead", nil}, {12, 5, "gus", "", "reader", nil}, {50, 50, "eve", "", "lead", nil},
		}
	}},
	{"issues", func() any {
		return []Issue{
			{ID: 1, OrgID: "acme", Ref: "P-1", ProjectID: 1, Author: "rep", Title: "Salaries", Cost: 10},
			{ID: 2, OrgID: "acme", Ref: "P-2", ProjectID: 1, Author: "lea", Title: "Bonus", Closed: true, Cost: 20},
			{ID: 3, OrgID: "acme", Ref: "S-1", ProjectID: 2, Author: "mel", Title: "Logo", Cost: 30},
			{ID: 4, OrgID: "acme", Ref: "X-1", ProjectID: 3, Author: "mel", Title: "Merger", Cost: 40},
			{ID: 5, OrgID: "acme", Ref: "G-1", ProjectID: 5, Author: "lea", Title: "Old"},
			{ID: 6, OrgID: "acme", Ref: "P-3", ProjectID: 1, Author: "con", Title: "Taxes", Cost: 60},
			{ID: 50, OrgID: "rival", Ref: "R-1", ProjectID: 50, Author: "eve", Title: "Plot"},
		}
	}},
	{"attachments", func() any { return []Attachment{{1, id(1), "a.pdf"}, {2, id(4), "x.pdf"}, {50, id(50), "r.pdf"}} }},
	{"labels", func() any { return []Label{{1, "acme", "bug"}, {2, "acme", "idea"}, {50, "rival", "theirs"}} }},
	{"issue_labels", func() any { return []link{{6, 1}, {50, 50}} }},
	{"folders", func() any {
		return []Folder{
			{1, "acme", nil, "Top", nil}, {2, "acme", id(1), "Middle", nil}, {3, "acme", id(2), "Bottom", nil},
			{4, "acme", id(1), "Side", nil}, {5, "acme", nil, "Private", nil}, {50, "rival", nil, "Theirs", nil},
		}
	}},
	{"folder_shares", func() any {
		return []FolderShare{{1, 1, "lea", "editor"}, {2, 2, "con", "editor"}, {3, 4, "gus", "editor"}}
	}},
	{"docs", func() any { return []Doc{{1, "acme", id(3), "Plan", nil}, {2, "acme", id(1), "Memo", nil}} }},
	{"pages", func() any { return []Page{{1, 2}} }},
	{"expenses", func() any {
		return []Expense{
			{1, "acme", "mel", "red", "Train", 40, "DE1", "draft", "", yesterday},
			{2, "acme", "nob", "red", "Hotel", 250, "DE2", "submitted", "", yesterday},
			{3, "acme", "lea", "blue", "Lunch", 15, "DE3", "approved", "ada", yesterday},
			{4, "acme", "max", "", "Taxi", 30, "DE4", "draft", "", yesterday},
			{50, "rival", "eve", "red", "Spy", 7, "CH1", "draft", "", yesterday},
		}
	}},
	{"posts", func() any { return []Post{{1, "acme", "mel", "", "Hello", 0}, {2, "acme", "mel", "left", "Bye", 1}} }},
	{"diaries", func() any { return []Diary{{1, "mel", nil, nil}} }},
	{"entries", func() any { return []Entry{{1, id(1), "Monday"}} }},
}

// A link is a row of issue_labels.
type link struct{ IssueID, LabelID uint }
