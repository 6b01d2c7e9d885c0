package main

import (
	"fmt"
	"strings"

	"gorm.io/gorm"
)

type board struct {
	ID     int64
	OrgID  string `gorm:"size:64;index;index:public_boards"`
	Public bool   `gorm:"index:public_boards"`
}

type boardMember struct {
	ID      int64
	BoardID int64  `gorm:"index:board_and_holder" rbackit:"grant"`
	UserID  string `gorm:"size:64;index;index:board_and_holder" rbackit:"holder"`
	TeamID  string `gorm:"size:64;index" rbackit:"holder:team"`
	Role    string `gorm:"size:64" rbackit:"role"`
}

type card struct {
	ID      int64
	OrgID   string `gorm:"size:64;index;index:own_cards"`
	BoardID int64  `gorm:"index" rbackit:"in"`
	Author  string `gorm:"size:64;index:own_cards" rbackit:"owner"`
	Title   string
}

type remark struct {
	ID     int64
	OrgID  string `gorm:"size:64;index"`
	CardID int64  `gorm:"index" rbackit:"in"`
	Text   string
}

// In the tracker each board has five cards, and each card a remark. One board in 200 is public. max has a
// role on every other board, and gus, mel and ron on 20. Each of tim's 64 teams has one on 3.
var tracker = world{
	name: "%d boards", sizes: []int{20_000},
	policy: `g, owner, member, *
g, owner, reporter, *
g, member, guest, *
g, reporter, guest, *
p, owner, *, boards, *
p, guest, *, members, read
p, member, *, boards, read:public
p, member, *, cards, read
p, reporter, *, boards, read
p, reporter, *, cards, read:own
g, boards/lead, boards/reader, *
p, boards/reader, *, boards, read
p, boards/reader, *, cards, read
p, boards/reader, *, remarks, read
p, boards/lead, *, board_members, *
`,
	models: []any{&board{}, &boardMember{}, &card{}, &remark{}},
	users:  map[string]string{"max": "guest", "gus": "guest", "tim": "guest", "tom": "guest", "meg": "member", "mel": "member", "ron": "reporter"},
	fill: func(size int) []string {
		grants := func(board, user, team string, n int) string {
			return fmt.Sprintf("INSERT INTO board_members (board_id, user_id, team_id, role) SELECT %s %% %d + 1, %s, %s, 'reader' FROM numbers WHERE i <= %d", board, size, user, team, n)
		}
		fill := []string{
			fmt.Sprintf("INSERT INTO boards SELECT i, 'acme', i %% 200 = 1 FROM numbers WHERE i <= %d", size),
			fmt.Sprintf("INSERT INTO cards SELECT i, 'acme', i %% %d + 1, CASE WHEN i %% 199 = 0 THEN 'ron' ELSE CAST(i %% 199 AS char(3)) END, CAST(i AS char(6)) FROM numbers WHERE i <= %d", size, 5*size),
			fmt.Sprintf("INSERT INTO remarks SELECT i, 'acme', i, 'A remark' FROM numbers WHERE i <= %d", 5*size),
			grants("i", "CAST(i % 997 AS char(3))", "''", 2*size), grants("2 * i", "'max'", "''", size/2),
			grants("2 * i", "'meg'", "''", size/2), grants("2 * i", "''", "'all'", size/2),
			grants("997 * i", "'gus'", "''", 20), grants("991 * i", "'mel'", "''", 20), grants("983 * i", "'ron'", "''", 20),
		}
		for n, team := range teamNames(64) {
			fill = append(fill, grants(fmt.Sprintf("(%d + 101 * i)", 307*n), "''", "'"+team+"'", 3))
		}
		return fill
	},
	shapes: []shape{
		{name: "a page, with a role on half", user: "max", call: page[card], byHand: onBoards(heldByUser)},
		{name: "a search, with a role on half", user: "max", call: search, byHand: onBoards(heldByUser)},
		{name: "a page by title, with a role on half", user: "max", call: byTitle, byHand: onBoards(heldByUser)},
		{name: "a page, in a team with a role on half", user: "tom", teams: []string{"all"}, call: page[card], byHand: onBoards(heldByTeams)},
		{name: "a page, of public boards and a role on half", user: "meg", call: page[card], byHand: publicOrHeld},
		{name: "a page, of public boards and a role on 20", user: "mel", call: page[card], byHand: publicOrHeld},
		{name: "a page of remarks, with a role on half", user: "max", call: page[remark], byHand: onCards},
		{name: "a page of remarks, with a role on 20", user: "gus", call: page[remark], byHand: onCards},
		{name: "a page, with a role on 20", user: "gus", call: page[card], byHand: onBoards(heldByUser)},
		{name: "a page, in 64 teams", user: "tim", teams: teamNames(64), call: page[card], byHand: onBoards(heldByTeams)},
		{name: "a count, in 64 teams", user: "tim", teams: teamNames(64), call: count[card], byHand: onBoards(heldByTeams)},
		{name: "a count, of public boards and by roles", user: "mel", call: count[card], byHand: publicOrHeld},
		{name: "a count, of own cards and by roles", user: "ron", table: "cards", call: count[card], byHand: []string{
			"SELECT c.id FROM cards c WHERE c.org_id = @org AND c.author = @user UNION SELECT c.id FROM cards c WHERE c.org_id = @org AND c.board_id IN (" + heldBoards + ")",
			"SELECT id FROM cards WHERE org_id = @org AND author = @user UNION SELECT c.id FROM cards c WHERE c.org_id = @org AND c.board_id IN (" + heldBoards + ")",
			"PostgreSQL: " + ownCards + "(cards.author = @user OR cards.board_id = ANY (ARRAY(" + heldBoards + ")))",
			ownCards + "(cards.author = @user OR cards.board_id IN (" + heldBoards + "))",
		}},
		{name: "a list of remarks on cards on boards", user: "gus", call: list[remark], byHand: onCards},
	},
}

// In the crowded tracker all the cards are on five boards, and each board has many members. gus is on two.
var crowded = world{
	name: "%d cards on five boards", sizes: []int{100_000}, policy: tracker.policy, models: tracker.models, users: tracker.users,
	fill: func(size int) []string {
		return []string{
			"INSERT INTO boards SELECT i, 'acme', i = 1 FROM numbers WHERE i <= 5",
			fmt.Sprintf("INSERT INTO cards SELECT i, 'acme', i %% 5 + 1, 'ann', CAST(i AS char(6)) FROM numbers WHERE i <= %d", size),
			fmt.Sprintf("INSERT INTO board_members (board_id, user_id, team_id, role) SELECT i %% 5 + 1, CAST(i AS char(6)), '', 'reader' FROM numbers WHERE i <= %d", size/10),
			"INSERT INTO board_members (board_id, user_id, team_id, role) VALUES (2, 'gus', '', 'reader'), (4, 'gus', '', 'reader'), (2, 'mel', '', 'reader')",
		}
	},
	shapes: []shape{
		{name: "a page, with a role on two", user: "gus", call: page[card], byHand: onBoards(heldByUser)},
		{name: "a page, of a public board and a role on one", user: "mel", call: page[card], byHand: publicOrHeld},
	},
}

const (
	ownCards     = "cards.org_id = @org AND "
	heldByUser   = "m.user_id = @user AND m.role IN ('reader', 'lead')"
	heldByTeams  = "(m.user_id = @user OR m.team_id IN @teams) AND m.role IN ('reader', 'lead')"
	heldBoards   = "SELECT m.board_id FROM board_members m WHERE " + heldByUser
	publicBoards = "SELECT b.id FROM boards b WHERE b.org_id = @org AND b.public = true"
)

var (
	publicOrHeld = []string{
		ownCards + "cards.board_id IN (SELECT id FROM (" + publicBoards + " UNION " + heldBoards + ") u)",
		"PostgreSQL: " + ownCards + "cards.board_id = ANY (ARRAY(" + publicBoards + " UNION " + heldBoards + "))",
		ownCards + "(cards.board_id IN (" + publicBoards + ") OR cards.board_id IN (" + heldBoards + "))",
		ownCards + "(cards.board_id IN (" + publicBoards + ") OR (" + heldBoards + " AND m.board_id = cards.board_id LIMIT 1) IS NOT NULL)",
	}
	onCards = []string{
		"remarks.org_id = @org AND remarks.card_id IN (SELECT c.id FROM cards c WHERE c.org_id = @org AND c.board_id IN (" + heldBoards + "))",
		"remarks.org_id = @org AND remarks.card_id IN (SELECT c.id FROM board_members m JOIN cards c ON c.board_id = m.board_id WHERE c.org_id = @org AND " + heldByUser + ")",
		"remarks.org_id = @org AND (SELECT 1 FROM cards c JOIN board_members m ON m.board_id = c.board_id WHERE c.id = remarks.card_id AND c.org_id = @org AND " + heldByUser + " LIMIT 1) = 1",
		"PostgreSQL: CASE WHEN remarks.org_id = @org AND (SELECT 1 FROM cards c JOIN board_members m ON m.board_id = c.board_id WHERE c.id = remarks.card_id AND c.org_id = @org AND " + heldByUser + " LIMIT 1) = 1 THEN 1 END IS NOT NULL",
	}
)

// No index serves the search or the order by title. The search finds less than a page.
func search(db *gorm.DB, size, i int) string {
	return page[card](db.Where("title LIKE ?", "%248"), size, i)
}
func byTitle(db *gorm.DB, size, i int) string { return page[card](db.Order("title"), size, i) }

func onBoards(held string) (ways []string) {
	for _, way := range []string{
		ownCards + "cards.board_id IN (SELECT m.board_id FROM board_members m WHERE HELD)",
		ownCards + "EXISTS (SELECT 1 FROM board_members m WHERE m.board_id = cards.board_id AND HELD)",
		ownCards + "(SELECT 1 FROM board_members m WHERE m.board_id = cards.board_id AND HELD LIMIT 1) = 1",
		ownCards + "CASE WHEN cards.board_id IN (SELECT m.board_id FROM board_members m WHERE HELD) THEN 1 END IS NOT NULL",
		"PostgreSQL: CASE WHEN " + ownCards + "(SELECT 1 FROM board_members m WHERE m.board_id = cards.board_id AND HELD LIMIT 1) = 1 THEN 1 END IS NOT NULL",
		"PostgreSQL: " + ownCards + "cards.board_id = ANY (ARRAY(SELECT m.board_id FROM board_members m WHERE HELD))",
	} {
		ways = append(ways, strings.Replace(way, "HELD", held, 1))
	}
	return ways
}
