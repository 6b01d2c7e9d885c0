package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
)

var worlds = []world{
	drive("%d folders", 8, []int{12_000, 50_000}, folderDocuments, oneDocument, newestDocuments),
	drive("%d folders", 8, []int{4000}, membersCount, oneGrant),
	drive("a tree %d deep", 1, []int{500}, folderDocuments, oneDocument, guestsCount, newestDocuments),
	unanalyzed(drive("%d folders", 8, []int{4000}, folderDocuments, oneDocument, newestDocuments, membersCount, oneGrant)),
	tracker,
	unanalyzed(tracker),
	crowded,
}

type folder struct {
	ID       int64
	OrgID    string `gorm:"size:64;index"`
	ParentID *int64 `gorm:"index" rbackit:"in:folders"`
	Public   bool
}

type folderShare struct {
	ID       int64
	FolderID int64  `gorm:"index:folder_and_holder" rbackit:"grant"`
	UserID   string `gorm:"size:64;index;index:folder_and_holder" rbackit:"holder"`
	Role     string `gorm:"size:64" rbackit:"role"`
}

type document struct {
	ID       int64
	OrgID    string `gorm:"size:64;index"`
	FolderID int64  `gorm:"index" rbackit:"in"`
	Title    string
}

func isPublic(row clause.Table, _ rbackit.Caller) clause.Expression {
	return gorm.Expr("?.public = ?", row, true)
}

// drivePolicy has 30 row roles. Each of the 28 between viewer and manager has another choice of eight actions.
func drivePolicy() string {
	text := `g, owner, member, *
g, member, guest, *
p, owner, *, folders, *
p, guest, *, members, read
p, member, *, folders, read:public
p, member, *, documents, read
p, folders/viewer, *, folders, read
p, folders/viewer, *, documents, read
p, folders/manager, *, folder_shares, *
`
	for n := range 28 {
		text += fmt.Sprintf("g, folders/r%d, folders/viewer, *\ng, folders/manager, folders/r%[1]d, *\n", n)
		for bit := range 8 {
			if (255-9*n)>>bit&1 == 1 {
				text += fmt.Sprintf("p, folders/r%d, *, documents, step%d\n", n, bit)
			}
		}
	}
	return text
}

// drive is a tree in which each folder has four documents, and as many folders as width. One folder in
// seven is private, and one in two is shared with somebody. rob manages the root, and mel views a private folder.
func drive(name string, width int, sizes []int, shapes ...shape) world {
	return world{
		name: name, sizes: sizes, shapes: shapes, policy: drivePolicy(),
		models: []any{&folder{}, &folderShare{}, &document{}},
		users:  map[string]string{"rob": "guest", "mel": "member", "gus": "guest"},
		fill: func(size int) []string {
			return []string{
				fmt.Sprintf("INSERT INTO folders SELECT i, 'acme', CASE WHEN i > 1 THEN (i - 2) / %d + 1 END, i %% 7 > 0 FROM numbers WHERE i <= %d", width, size),
				fmt.Sprintf("INSERT INTO documents SELECT i, 'acme', (i - 1) %% %d + 1, 'A title' FROM numbers WHERE i <= %d", size, 4*size),
				fmt.Sprintf("INSERT INTO folder_shares (folder_id, user_id, role) SELECT 2 * i, CAST(i %% 500 AS char(3)), 'viewer' FROM numbers WHERE i <= %d", size/2),
				"INSERT INTO folder_shares (folder_id, user_id, role) VALUES (1, 'rob', 'manager'), (7, 'mel', 'viewer')",
			}
		},
	}
}

func unanalyzed(w world) world {
	w.name, w.isNew = w.name+", with no statistics", true
	return w
}

// The questions are about the deepest folders.
func folderAt(size, i int) int64   { return int64(size - i) }
func documentAt(size, i int) int64 { return folderAt(size, i) + int64(size) }

// The parts of the hand-written SQL. Every role lets its holder read, so it needs no list of them.
const (
	ownDocuments = "documents.org_id = @org AND "
	sharedDown   = `WITH RECURSIVE down (id) AS (SELECT f.id FROM folder_shares s JOIN folders f ON f.id = s.folder_id WHERE s.user_id = @user AND f.org_id = @org
		UNION SELECT f.id FROM down JOIN folders f ON f.parent_id = down.id WHERE f.org_id = @org) SELECT id FROM down`
	publicDown = `WITH RECURSIVE down (id, shared) AS (SELECT f.id, 0 FROM folders f WHERE f.parent_id IS NULL AND f.public AND f.org_id = @org
		UNION SELECT f.id, 1 FROM folder_shares s JOIN folders f ON f.id = s.folder_id WHERE s.user_id = @user AND f.org_id = @org
		UNION SELECT f.id, down.shared FROM down JOIN folders f ON f.parent_id = down.id WHERE (f.public OR down.shared = 1) AND f.org_id = @org) SELECT id FROM down`
)

// sharedAbove finds the user's grants on a folder and on those that it is in.
func sharedAbove(folder string) string {
	return `WITH RECURSIVE up (id, parent_id) AS (SELECT f.id, f.parent_id FROM folders f WHERE f.id = ` + folder + ` AND f.org_id = @org
		UNION SELECT f.id, f.parent_id FROM up JOIN folders f ON f.id = up.parent_id WHERE f.org_id = @org)
		SELECT 1 FROM up JOIN folder_shares s ON s.folder_id = up.id WHERE s.user_id = @user`
}

func walksUp(folder string) []string {
	return []string{
		ownDocuments + "EXISTS (" + sharedAbove(folder) + ")",
		"SQLite, PostgreSQL: " + ownDocuments + "EXISTS (" + sharedAbove("documents.folder_id") + ")",
		ownDocuments + "documents.folder_id IN (" + sharedDown + ")",
	}
}

func walksDown(walk string) []string {
	return []string{
		"PostgreSQL: " + ownDocuments + "documents.folder_id IN (SELECT unnest(ARRAY(" + walk + ")))",
		ownDocuments + "documents.folder_id IN (" + walk + ")",
		"PostgreSQL: " + ownDocuments + "documents.folder_id = ANY (ARRAY(" + walk + "))",
	}
}

var (
	folderDocuments = shape{name: "a folder's documents", user: "rob", byHand: walksUp("@folder"), call: func(db *gorm.DB, size, i int) string {
		return found[document](db.Where("folder_id = ?", folderAt(size, i)).Order("id"))
	}}
	oneDocument = shape{name: "a document by id", user: "rob", byHand: walksUp("(SELECT folder_id FROM documents WHERE id = @document)"), call: func(db *gorm.DB, size, i int) string {
		return found[document](db.Where("id = ?", documentAt(size, i)).Limit(1))
	}}
	newestDocuments = shape{name: "a page of the whole tree", user: "rob", call: page[document], byHand: append(walksDown(sharedDown),
		"SQLite, PostgreSQL: "+ownDocuments+"("+sharedAbove("documents.folder_id")+" LIMIT 1) = 1",
		"PostgreSQL: CASE WHEN "+ownDocuments+"("+sharedAbove("documents.folder_id")+" LIMIT 1) = 1 THEN 1 END IS NOT NULL")}
	guestsCount  = shape{name: "a count by a role on the root", user: "rob", byHand: walksDown(sharedDown), call: count[document]}
	membersCount = shape{name: "a count through public folders", user: "mel", byHand: walksDown(publicDown), call: count[document]}
	oneGrant     = shape{name: "one grant, of 30 row roles", user: "rob", write: giving}
)

// A shareEvent is the hand-written side's audit trail.
type shareEvent struct {
	ID                    int64
	At                    time.Time
	OrgID                 string `gorm:"size:64;index"`
	Actor, Holder, Target string
}

// giving has a manager give a role. By hand, one transaction checks the giver and the holder, and stores the grant and its event.
func giving(ctx context.Context, at place) (kit, byHand *contender) {
	check(at.plain.AutoMigrate(&shareEvent{}))
	share := func(i int) *folderShare {
		return &folderShare{FolderID: folderAt(at.size, i%(at.size/2)), UserID: "gus", Role: fmt.Sprint("r", i%28)}
	}
	manages := parameter.ReplaceAllString(sharedAbove("@folder"), "?") + " AND s.role = 'manager'" +
		map[string]string{"PostgreSQL": " FOR SHARE OF s", "MariaDB": " LOCK IN SHARE MODE"}[at.engine]
	kit = &contender{name: "rbackit", do: func(i int) bool {
		s := share(i)
		return at.scoped.WithContext(ctx).Create(s).Error == nil && s.ID > 0
	}}
	byHand = &contender{name: "By hand", do: func(i int) bool {
		s, giver, holder := share(i), 0, 0
		return at.plain.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
			return errors.Join(tx.Raw(manages, s.FolderID, "acme", "acme", "rob").Scan(&giver).Error,
				tx.Raw("SELECT 1 FROM casbin_rule WHERE ptype = 'g' AND v0 = ? AND v2 = ?", "user:"+s.UserID, "acme").Scan(&holder).Error,
				tx.Create(s).Error,
				tx.Create(&shareEvent{At: time.Now(), OrgID: "acme", Actor: "rob", Holder: s.UserID, Target: fmt.Sprint(s.Role, " on ", s.FolderID)}).Error)
		}) == nil && giver == 1 && holder == 1 && s.ID > 0
	}}
	if *showSQL {
		check(at.scoped.Session(&gorm.Session{Logger: printer{at.plain.Logger}, Context: ctx}).Create(share(0)).Error)
	}
	return kit.warm(28), byHand.warm(28)
}
