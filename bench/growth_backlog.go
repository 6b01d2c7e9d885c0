package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
)

// A seat is a row of an app's own member table. It has the indexes that the manual asks for, but the sweep gets only one on the org.
type seat struct {
	ID     int64
	OrgID  string `gorm:"size:64;index:seat_holders"`
	UserID string `gorm:"size:64;index:seat_holders;index:seat_users"`
	Role   string `gorm:"size:64"`
}

// lasting is how many of the org's members do not expire, apart from its owner.
const lasting = 200

// A backlog is an org whose newest members have all expired, among small orgs with a tenth as many.
type backlog struct {
	auth           *rbackit.Auth
	plain, stalled *gorm.DB
	size           int
	ownRows        bool
}

func backlogsOn(engine string) (targets []target) {
	for _, table := range []string{"casbin_rule", "the app's table"} {
		var rates []float64
		for _, size := range withTenths(100_000) {
			title := fmt.Sprintf("%s, %d expired members in %s", engine, size, table)
			targets = append(targets, onEngine(engine, policyText(), func(s site, plain *gorm.DB) []target {
				b := newBacklog(s, plain, size, table != "casbin_rule")
				found := b.reads(title)
				check(errors.Join(b.auth.Close(), need(b.stalled.DB()).Close(), plain.Migrator().DropIndex(&seat{}, "seat_holders"),
					plain.Migrator().DropIndex(&seat{}, "seat_users"), plain.Exec("CREATE INDEX seat_orgs ON seats (org_id)").Error))
				rates = append(rates, b.sweep(s))
				return found
			})...)
		}
		if len(rates) == 2 {
			targets = append(targets, atMost(fmt.Sprintf("%s, the sweep of %s: time for each member with ten times as many", engine, table), rates[0]/rates[1], 1.5))
		}
	}
	return targets
}

func (b *backlog) start(s site, db *gorm.DB) {
	var options []gormstore.Option
	if b.ownRows {
		options = append(options, gormstore.MemberTable{Model: &seat{}, Org: "OrgID", User: "UserID", Role: "Role"})
	}
	b.auth = need(rbackit.New(rbackit.Config{PolicyFile: s.policyFile, Store: need(gormstore.Open(db, options...)), Logger: slog.New(slog.DiscardHandler)}))
}

// newBacklog leaves the tables without statistics, and has an Auth that cannot sweep.
func newBacklog(s site, plain *gorm.DB, size int, ownRows bool) *backlog {
	b := &backlog{plain: plain, size: size, ownRows: ownRows}
	check(plain.AutoMigrate(&seat{}))
	stalled := s.connect()
	check(stalled.Callback().Row().Before("gorm:row").Register("bench:stall", func(db *gorm.DB) {
		if findsExpired.MatchString(db.Statement.SQL.String()) {
			_ = db.AddError(errors.ErrUnsupported)
		}
	}))
	b.start(s, stalled)
	b.stalled = stalled
	for _, table := range []string{"casbin_rule", "seats", "rbackit_endings"} {
		if plain.Name() == "postgres" {
			check(plain.Exec("ALTER TABLE " + table + " SET (autovacuum_enabled = false)").Error)
		}
	}
	add := func(org, user string, n int) string {
		if ownRows {
			return fmt.Sprintf("INSERT INTO seats (org_id, user_id, role) SELECT %s, {%s}, 'viewer' FROM numbers WHERE i <= %d ORDER BY i", org, user, n)
		}
		return fmt.Sprintf("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) SELECT 'g', {user:%s}, 'viewer', %s, '', '', '' FROM numbers WHERE i <= %d ORDER BY i", user, org, n)
	}
	expire := func(org, user string, n, step int) string {
		return fmt.Sprintf("INSERT INTO rbackit_endings (org, user_id, kind, unix_nano) SELECT %s, {%s}, 'due', %d * i FROM numbers WHERE i <= %d", org, user, step, n)
	}
	for _, org := range []string{"calm", "acme"} {
		check(b.auth.CreateOrg(context.Background(), org, "ann"))
		numbered(plain, max(size, lasting), add("'"+org+"'", "u", lasting))
	}
	numbered(plain, size, add("'acme'", "x", size), expire("'acme'", "x", size, 1), add("{org}", "y", size/10), expire("{org}", "y", size/10, 10))
	return b
}

// reads compares the org with one that has the same members and no backlog, and with SQL that leaves out the expired.
func (b *backlog) reads(title string) []target {
	newest := make([]string, 50)
	for i := range newest {
		newest[i] = nameOf("u", lasting-i)
	}
	calls := func(name, org string) (count, page *contender) {
		job := rbackit.ForOrg(context.Background(), org)
		count = &contender{name: "A count, " + name, do: func(int) bool { return need(b.auth.CountMembers(job)) == lasting+1 }}
		page = &contender{name: "A page, " + name, do: func(int) bool {
			return slices.EqualFunc(need(b.auth.Members(job, rbackit.Page{Limit: 50})), newest, func(m rbackit.Member, user string) bool { return m.User == user })
		}}
		return count, page
	}
	calmCount, calmPage := calls("with no backlog", "calm")
	count, page := calls("with the backlog", "acme")
	start := time.Now()
	page.warm(1)
	fmt.Printf("\nThe first page takes %v.\n", time.Since(start).Round(time.Millisecond))
	user, rows := "SUBSTR(m.v0, 6)", "casbin_rule m WHERE m.ptype = 'g' AND m.v2 = 'acme'"
	if b.ownRows {
		user, rows = "m.user_id", "seats m WHERE m.org_id = 'acme'"
	}
	rows += " AND (SELECT e.unix_nano FROM rbackit_endings e WHERE e.org = 'acme' AND e.user_id = " + user + ") IS NULL"
	countByHand := &contender{name: "A count, by hand", do: func(int) bool {
		var n int
		check(b.plain.Raw("SELECT COUNT(*) FROM " + rows).Scan(&n).Error)
		return n == lasting+1
	}}
	pageByHand := &contender{name: "A page, by hand", do: func(int) bool {
		var users []string
		check(b.plain.Raw("SELECT " + user + " FROM " + rows + " ORDER BY m.id DESC LIMIT 50").Scan(&users).Error)
		return slices.Equal(users, newest)
	}}
	race(title, calmCount.warm(8), count.warm(8), countByHand, calmPage.warm(8), page.warm(8), pageByHand)
	return []target{
		atMost(title+": a count, over one with no backlog", count.against(calmCount), 3),
		atMost(title+": a page, over one with no backlog", page.against(calmPage), 3),
	}
}

// sweep returns how many members a second a new Auth deletes, from its first look for them until it finds no more.
func (b *backlog) sweep(s site) float64 {
	db, looks := s.connect(), make(chan time.Time, 1)
	defer need(db.DB()).Close()
	check(db.Callback().Row().Before("gorm:row").Register("bench:note", func(db *gorm.DB) {
		if findsExpired.MatchString(db.Statement.SQL.String()) && len(looks) == 0 {
			looks <- time.Now()
		}
	}))
	b.start(s, db)
	defer b.auth.Close()
	start, longest := <-looks, time.Duration(0)
	for left := true; left; time.Sleep(20 * time.Millisecond) {
		asked := time.Now()
		check(b.plain.Exec("UPDATE rbackit_orgs SET locks = locks + 1 WHERE org = 'acme'").Error)
		longest = max(longest, time.Since(asked))
		var last []string // of the sweep's order
		check(b.plain.Raw("SELECT kind FROM rbackit_endings WHERE org = 'acme' AND user_id = ?", nameOf("x", b.size)).Scan(&last).Error)
		if left = last[0] == "due"; time.Since(start) > 5*time.Minute {
			check(errors.New("the sweep does not end"))
		}
	}
	rate, rows := float64(b.size+b.size/10)/time.Since(start).Seconds(), int64(0)
	if check(b.plain.Table(map[bool]string{true: "seats", false: "casbin_rule"}[b.ownRows]).Count(&rows).Error); rows > 3*lasting {
		check(fmt.Errorf("the sweep left %d rows", rows))
	}
	fmt.Printf("\nThe sweep deletes %.0f a second. Another writer waits for the org's lock %v at most.\n", rate, longest.Round(time.Millisecond))
	return rate
}

// findsExpired matches the statement with which each batch of the sweep begins.
var findsExpired = regexp.MustCompile(`^SELECT org, user_id FROM rbackit_endings WHERE kind = 'due' .* LIMIT`)
