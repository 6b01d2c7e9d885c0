package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

type room struct {
	ID     int64
	OrgID  string `gorm:"size:64;index"`
	Public bool
}

type roomGuest struct {
	ID     int64
	RoomID int64  `gorm:"index:room_and_holder" rbackit:"grant"`
	UserID string `gorm:"size:64;index;index:room_and_holder" rbackit:"holder"`
	Role   string `gorm:"size:64" rbackit:"role"`
}

type poster struct {
	ID     int64
	OrgID  string `gorm:"size:64;index"`
	RoomID int64  `gorm:"index" rbackit:"in"`
}

type posterSigner struct {
	PosterID int64  `gorm:"primaryKey" rbackit:"parent"`
	UserID   string `gorm:"primaryKey;size:64"`
}

const roomPolicy = `g, owner, member, *
p, owner, *, rooms, *
p, owner, *, posters, *
p, member, *, rooms, read:public
p, member, *, posters, read
p, member, *, posters, sign:listed
p, rooms/host, *, rooms, read
p, rooms/host, *, posters, read
p, rooms/host, *, posters, update
`

// An audience is who may do an action on a poster: those with one of some roles, and those whom a query names.
// Poster 1 is in a public room and poster 2 in a private one.
type audience struct {
	name, action string
	poster       int64
	roles        []string
	named        string
	midway       bool // the page starts in the middle of the org
}

const hosts = "SELECT g.user_id FROM posters p JOIN room_guests g ON g.room_id = p.room_id WHERE p.id = @poster AND p.org_id = @org AND g.role = 'host'"

var audiences = []audience{
	{name: "most may", action: "read", poster: 1, roles: []string{"owner", "member"}, named: hosts},
	{name: "most may, a later page", action: "read", poster: 1, roles: []string{"owner", "member"}, named: hosts, midway: true},
	{name: "few may, by row roles", action: "update", poster: 2, roles: []string{"owner"}, named: hosts},
	{name: "few may, outside the app's scope", action: "read", poster: 2, roles: []string{"owner"}, named: hosts},
	{name: "few may, by a scope that names the user", action: "sign", poster: 1, roles: []string{"owner"}, named: "SELECT user_id FROM poster_signers WHERE poster_id = @poster"},
}

func whoCanOn(engine string) (targets []target) {
	for _, size := range withTenths(12_000, 50_000) {
		targets = append(targets, onEngine(engine, roomPolicy, func(s site, plain *gorm.DB) []target {
			return whoCanAmong(size, fmt.Sprintf("%s, `WhoCan` among %d, ", engine, size), s, plain)
		})...)
	}
	return targets
}

func whoCanAmong(size int, title string, s site, plain *gorm.DB) (targets []target) {
	models, scoped := []any{&room{}, &roomGuest{}, &poster{}, &posterSigner{}}, s.connect()
	defer need(scoped.DB()).Close()
	check(plain.AutoMigrate(models...))
	check(scoped.Use(orgscope.New(models...).
		Scope(&room{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
			return gorm.Expr("?.public = ?", row, true)
		}).
		Scope(&poster{}, "listed", func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr("EXISTS (SELECT 1 FROM poster_signers s WHERE s.poster_id = ?.id AND s.user_id = ?)", row, c.User)
		})))
	scoped.Logger = ownStatements{scoped.Logger}
	auth := s.start(scoped)
	defer auth.Close()
	check(auth.CreateOrg(context.Background(), "acme", "ann"))
	every := fmt.Sprintf(" FROM numbers WHERE i <= %d", size)
	numbered(plain, size,
		"INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) SELECT 'g', {user:u}, 'member', 'acme', '', '', ''"+every,
		"INSERT INTO rooms SELECT i, 'acme', i % 2 = 1"+every, "INSERT INTO posters SELECT i, 'acme', i"+every,
		"INSERT INTO room_guests (room_id, user_id, role) SELECT i, {u}, 'host'"+every+" AND i > 2", "INSERT INTO poster_signers SELECT i, {u}"+every+" AND i > 2",
		fmt.Sprintf("INSERT INTO room_guests (room_id, user_id, role) SELECT 2, {u}, 'host'%s AND i %% %d = 0", every, size/10),
		fmt.Sprintf("INSERT INTO poster_signers SELECT 1, {u}%s AND i %% %d = 0", every, size/10))
	analyze(plain, "casbin_rule", "rooms", "room_guests", "posters", "poster_signers")
	db := scoped.WithContext(need(auth.As(context.Background(), "ann", "acme")))
	for _, a := range audiences {
		page := orgscope.Page{}
		if a.midway {
			page.After = nameOf("u", size/2)
		}
		ask := func(db *gorm.DB) (users []string) {
			for _, access := range need(orgscope.WhoCan(db, &poster{ID: a.poster}, a.action, page)) {
				users = append(users, access.User)
			}
			return users
		}
		statements := 0
		want := ask(db.WithContext(context.WithValue(db.Statement.Context, ownStatements{}, &statements)))
		if len(want) < 11 {
			check(fmt.Errorf("%s%s: found only %v", title, a.name, want))
		}
		kit := (&contender{name: "rbackit", do: func(int) bool { return slices.Equal(ask(db), want) }}).warm(8)
		byHand := a.byHand(plain, page.After, want)
		race(title+a.name, kit, byHand)
		targets = append(targets, atMost(title+a.name+": statements", float64(statements), 12).required(),
			atMost(title+a.name+": over one hand-written query", kit.against(byHand), 3))
	}
	return targets
}

// ownStatements is a logger that counts the statements of one call, the store's among them, into the call's context.
type ownStatements struct{ logger.Interface }

func (ownStatements) Trace(ctx context.Context, start time.Time, statement func() (string, int64), err error) {
	if n, counted := ctx.Value(ownStatements{}).(*int); counted {
		if *n++; *showSQL {
			printer{}.Trace(ctx, start, statement, err)
		}
	}
}

// byHand returns the better of two queries. Each knows beforehand which roles reach the row, and gives no reasons.
func (a audience) byHand(db *gorm.DB, after string, want []string) *contender {
	above, inOrder, subject := ">", "", "'user:' || n.user_id"
	switch db.Name() {
	case "postgres":
		above, inOrder = "~>~", " USING ~<~"
	case "mysql":
		subject = "CONCAT('user:', n.user_id) COLLATE utf8mb4_nopad_bin"
	}
	members, first := "SELECT v0 FROM casbin_rule WHERE ptype = 'g' AND v2 = @org AND v0 "+above+" @after AND ", " ORDER BY 1"+inOrder+" LIMIT 100"
	named := "v0 IN (SELECT " + subject + " FROM (" + a.named + ") n)"
	parts := []string{members + named}
	for _, role := range a.roles {
		parts = append(parts, "SELECT v0 FROM ("+members+"v1 = '"+role+"'"+first+") "+role+"s")
	}
	var ways []*contender
	for _, way := range []string{members + "(v1 IN ('" + strings.Join(a.roles, "', '") + "') OR " + named + ")" + first, strings.Join(parts, " UNION ") + first} {
		var values []any
		for _, name := range parameter.FindAllString(way, -1) {
			values = append(values, map[string]any{"@org": "acme", "@poster": a.poster, "@after": "user:" + after}[name])
		}
		text := parameter.ReplaceAllString(way, "?")
		ways = append(ways, &contender{name: "By hand", do: func(int) bool {
			var got []string
			check(db.Raw(text, values...).Scan(&got).Error)
			return slices.EqualFunc(got, want, func(subject, user string) bool { return subject[len("user:"):] == user })
		}})
	}
	return fastest(ways...)
}
