package orgscope_test

import (
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
)

type Company struct {
	ID    uint
	OrgID string `gorm:"size:90;index"`
	Name  string
}

type Contact struct {
	ID        uint
	OrgID     string `gorm:"size:90;index"`
	Name      string
	CompanyID *uint
	Company   *Company
	Deals     []Deal
	Tags      []Tag  `gorm:"many2many:contact_tags"`
	Notes     []Note `gorm:"polymorphic:About"`
	DeletedAt gorm.DeletedAt
}

type Deal struct {
	ID        uint
	OrgID     string `gorm:"size:90;index"`
	Name      string
	ContactID *uint
	Contact   *Contact
}

// Tag has a name that is unique across orgs.
type Tag struct {
	ID    uint
	OrgID string `gorm:"size:90"`
	Name  string `gorm:"size:90;unique"`
}

type Note struct {
	ID        uint
	OrgID     string `gorm:"size:90"`
	Name      string
	AboutID   uint
	AboutType string
}

// Task points at a contact with no association.
type Task struct {
	ID        uint
	OrgID     string `gorm:"size:90"`
	ContactID uint
	TaskID    uint
}

type Doc struct {
	ID       uint
	OrgID    string `gorm:"size:90"`
	Name     string
	Owner    string `rbackit:"owner"`
	Assignee string `rbackit:"assignee"`
	Team     string `rbackit:"team"`
	Pages    []Page
}

type Page struct {
	ID    uint
	DocID *uint `rbackit:"parent"`
	Name  string
}

type Line struct {
	ID   uint
	On   uint `gorm:"column:page" rbackit:"parent:pages"`
	Name string
}

type Journal struct {
	ID      uint
	UserID  string  `rbackit:"personal"`
	OrgID   *string `gorm:"size:90"`
	Name    string
	Entries []Entry
}

type Entry struct {
	ID        uint
	JournalID uint `rbackit:"parent"`
	Name      string
}

// Country has a column with the name of a scoped table.
type Country struct {
	ID       uint `rbackit:"shared"`
	Name     string
	Contacts int
}

type Setting struct {
	ID   uint
	Name string
}

func allModels() []any {
	return []any{&Company{}, &Contact{}, &Deal{}, &Tag{}, &Note{}, &Task{}, &Doc{}, &Page{}, &Line{}, &Journal{}, &Entry{}, &Country{}, &Setting{}}
}

// worldPlugin leaves the CRM's tables open to every member, so that tests of the org alone need no rules.
func worldPlugin(more ...any) *orgscope.Plugin {
	return orgscope.New(append(allModels(), more...)...).OrgWide(&Company{}, &Contact{}, &Deal{}, &Tag{}, &Note{}, &Task{}).Shared(&Setting{})
}

// In these rows, ids below 50 are org a's. The org "A" and the org "a " are not org a.
// Contact 3, deals 3 and 52 and two links to tags point across orgs, as old rows may.
var seedRows = []struct{ table, columns, own, foreign string }{
	{"companies", "id, org_id, name", "(1,'a','Acme'), (2,'a','Apex')", "(51,'b','Bolt'), (99,'b','Zenith')"},
	{"contacts", "id, org_id, name, company_id, deleted_at",
		"(1,'a','Ann',1,NULL), (2,'a','Al',NULL,NULL), (3,'a','Ada',51,NULL), (4,'a','Gone',1,'2020-01-02 03:04:05')",
		"(51,'b','Bob',51,NULL), (52,'b','Ann',1,NULL), (53,'A','Upper',NULL,NULL), (99,'a ','Spaced',NULL,NULL)"},
	{"deals", "id, org_id, name, contact_id", "(1,'a','Big',1), (2,'a','Small',1), (3,'a','Stray',51)", "(51,'b','Theirs',51), (52,'b','Lure',2), (99,'b','Last',NULL)"},
	{"tags", "id, org_id, name", "(1,'a','hot'), (2,'a','cold')", "(51,'b','secret'), (99,'b','last')"},
	{"contact_tags", "contact_id, tag_id", "(1,1)", "(1,51), (51,51), (51,2)"},
	{"notes", "id, org_id, name, about_id, about_type", "(1,'a','Call',1,'contacts')", "(99,'b','Hush',51,'contacts')"},
	{"tasks", "id, org_id, contact_id, task_id", "(1,'a',1,0)", "(99,'b',51,0)"},
	{"docs", "id, org_id, name, owner, assignee, team",
		"(1,'a','Plan','author','agent','red'), (2,'a','Memo','owner','','blue'), (3,'a','Loose','lead','AGENT','')",
		"(99,'b','Rival','author','agent','red')"},
	{"pages", "id, doc_id, name", "(1,1,'Intro'), (2,2,'Body')", "(99,99,'Cover')"},
	{"lines", "id, page, name", "(1,1,'First'), (2,2,'Second')", "(99,99,'Third')"},
	{"journals", "id, user_id, org_id, name", "(1,'author',NULL,'Mine'), (2,'author','a','Linked'), (3,'owner','a','Boss')", "(51,'solo',NULL,'Alone'), (99,'bob','b','Far')"},
	{"entries", "id, journal_id, name", "(1,1,'Monday'), (2,2,'Tuesday'), (3,2,'Friday')", "(99,99,'Sunday')"},
	{"countries", "id, name, contacts", "(1,'Chile',7), (99,'Peru',0)", ""},
	{"settings", "id, name", "(99,'dark')", ""},
}
