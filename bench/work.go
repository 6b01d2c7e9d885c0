package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/dburl"
)

const (
	membersPerOrg = 10
	activeMembers = 4096
	questionCount = 1 << 15
)

// roles go from the lowest up. Each has ten permissions and inherits the one before.
var roles = []string{"viewer", "agent", "admin", "owner"}

type permission struct {
	resource, action string
	level            int // the lowest role that has it
}

var permissions = func() (all []permission) {
	for _, resource := range strings.Fields("contacts deals notes tasks files reports invoices tickets products campaigns") {
		for level, action := range strings.Fields("read create update delete") {
			all = append(all, permission{resource, action, level})
		}
	}
	return all
}()

type member struct {
	org, user string
	level     int
}

func memberAt(i int) member {
	return member{fmt.Sprintf("org-%06d", i/membersPerOrg), fmt.Sprintf("u-%07d", i), 3 - i%membersPerOrg%len(roles)}
}

type question struct {
	user, org, resource, action string
	want                        bool
}

func activeSet() []member {
	random := rand.New(rand.NewPCG(1, 1))
	var active []member
	for _, i := range random.Perm(*orgs * membersPerOrg)[:min(activeMembers, *orgs*membersPerOrg)] {
		active = append(active, memberAt(i))
	}
	return active
}

// makeQuestions spreads them over thousands of members. Now and then a member asks in another's org.
func makeQuestions() []question {
	random, active := rand.New(rand.NewPCG(2, 2)), activeSet()
	questions := make([]question, questionCount)
	for i := range questions {
		m, p := active[random.IntN(len(active))], permissions[random.IntN(len(permissions))]
		org := m.org
		if random.IntN(50) == 0 {
			org = active[random.IntN(len(active))].org
		}
		questions[i] = question{m.user, org, p.resource, p.action, org == m.org && m.level >= p.level}
	}
	return questions
}

func policyText() string {
	var text strings.Builder
	for level, role := range roles[1:] {
		fmt.Fprintf(&text, "g, %s, %s, *\n", role, roles[level])
	}
	for _, p := range permissions {
		fmt.Fprintf(&text, "p, %s, *, %s, %s\n", roles[p.level], p.resource, p.action)
	}
	return text.String()
}

// site is a database and the policy file that goes with it.
type site struct {
	url, policyFile string
	cacheSize       int
}

// newSite makes a SQLite database with the given number of members. With
// custom, each org makes a role of its own, and all but its owners hold it.
func newSite(members int, custom bool) site {
	dir := need(os.MkdirTemp(scratch, ""))
	s := site{url: filepath.Join(dir, "bench.db"), policyFile: filepath.Join(dir, "policy.csv")}
	check(os.WriteFile(s.policyFile, []byte(policyText()), 0o600))
	db := s.connect()
	check(s.start(db).Close())
	pool := need(db.DB())
	tx := need(pool.Begin())
	insert := need(tx.Prepare("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES (?, ?, ?, ?, ?, '', '')"))
	for i := range members {
		m := memberAt(i)
		need(insert.Exec("g", "user:"+m.user, roles[m.level], m.org, ""))
		// The role has another name in each org, and adds nothing that a question asks about.
		if role := fmt.Sprintf("custom:helper-%d", i/membersPerOrg); custom && i%membersPerOrg == 0 {
			need(insert.Exec("g", role, "viewer", m.org, ""))
			need(insert.Exec("p", role, m.org, "contacts", "export"))
		} else if custom && m.level < 3 {
			need(insert.Exec("g", "user:"+m.user, role, m.org, ""))
		}
	}
	check(tx.Commit())
	check(pool.Close())
	return s
}

// onAPlan puts every org on a plan that gives all that the questions ask about.
func (s site) onAPlan() site {
	check(os.WriteFile(s.policyFile, []byte(policyText()+"p, plan:pro, *, *, *\n"), 0o600))
	db := s.connect()
	check(s.start(db).Close())
	check(db.Exec("INSERT INTO rbackit_plans (org, name, seats) SELECT DISTINCT v2, 'pro', 0 FROM casbin_rule WHERE v0 LIKE 'user:%'").Error)
	check(need(db.DB()).Close())
	return s
}

// fill brings every member into the cache.
func fill(auth *rbackit.Auth) {
	for i := range *orgs * membersPerOrg {
		if m := memberAt(i); !need(auth.Can(context.Background(), m.user, m.org, "contacts", "read")) {
			check(errors.New("a member was refused"))
		}
	}
}

func (s site) connect() *gorm.DB {
	return need(dburl.Open(s.url, &gorm.Config{Logger: logger.Discard}))
}

func (s site) start(db *gorm.DB) *rbackit.Auth {
	return need(rbackit.New(rbackit.Config{
		PolicyFile: s.policyFile, Store: need(gormstore.Open(db)), CacheSize: s.cacheSize, Logger: slog.New(slog.DiscardHandler),
	}))
}
