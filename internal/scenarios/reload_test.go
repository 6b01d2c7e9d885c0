package scenarios_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

const agentsDelete = "p, agent, *, contacts, delete\n"

func TestASaveTakesEffectAndKeepsRunTimeRows(t *testing.T) {
	t.Parallel()
	path := policyFile(t, "")
	k := acme(t, rbackit.Config{PolicyFile: path})
	replica := open(t, k.db, rbackit.Config{})
	must(t, k.SetCustomRole(k.job(), role("support", "agent", "")))
	must(t, k.AddMember(k.job(), "sam", "support"))
	before := k.members()

	save(t, path, rbackit.StarterPolicy()+agentsDelete)
	eventually(t, "sam may delete", func() bool { return k.can("sam", "contacts", "delete") && replica.can("sam", "contacts", "delete") })
	if e := k.events(k.operator(), rbackit.EventFilter{Type: "POLICY_APPLIED"}); !strings.Contains(e[0].Detail, "agent gains contacts:delete") {
		t.Fatalf("events = %+v", e)
	}
	save(t, path, rbackit.StarterPolicy())
	eventually(t, "sam may not", func() bool { return !k.can("sam", "contacts", "delete") && !replica.can("sam", "contacts", "delete") })

	must(t, k.Close())
	again := open(t, k.db, rbackit.Config{PolicyFile: path})
	equal(t, again.members(), before...)
	if e := again.events(again.operator(), rbackit.EventFilter{Type: "POLICY_APPLIED"}); len(e) != 3 {
		t.Fatalf("a restart applied the policy again: %+v", e)
	}
}

func TestAnUnsafeSaveIsRefusedUnlessForced(t *testing.T) {
	for name, c := range map[string]struct {
		from, to, why string
		forceable     bool
	}{
		"a broken line":      {"p, owner, *, billing, read", "p, owner, billing", "policy.csv:", false},
		"a role cut off":     {"g, admin, agent, *", "", "cuts the role", true},
		"a guard shut tight": {"p, owner, *, billing, read", "", "billing:read", true},
	} {
		for _, force := range []bool{false, true} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				path := policyFile(t, "")
				k := acme(t, rbackit.Config{PolicyFile: path, ForcePolicy: force})
				middleware.New(k.Auth, rbackit.AuthenticatorFunc(nil)).Require("billing", "read")
				save(t, path, strings.Replace(rbackit.StarterPolicy(), c.from, c.to, 1)+agentsDelete)
				if force && c.forceable {
					eventually(t, "it is applied", func() bool { return k.can("agent", "contacts", "delete") })
					return
				}
				rejections := func() []rbackit.Event { return k.events(k.operator(), rbackit.EventFilter{Type: "POLICY_REJECTED"}) }
				eventually(t, "it is refused", func() bool { return len(rejections()) > 0 })
				if e := rejections(); !strings.Contains(e[0].Detail, c.why) || k.Stats().RejectedReloads != 1 {
					t.Fatalf("events = %+v", e)
				}
				k.refuses("agent", "contacts", "delete")
				k.allows("owner", "billing", "read")
			})
		}
	}
}

func TestASaveTakesEffectWithoutAStore(t *testing.T) {
	t.Parallel()
	path := policyFile(t, "")
	auth, err := rbackit.New(rbackit.Config{PolicyFile: path})
	must(t, err)
	defer auth.Close()
	is(t, "agents may delete", auth.CallerWith("agent").Can("contacts", "delete"), false)
	save(t, path, rbackit.StarterPolicy()+agentsDelete)
	eventually(t, "agents may delete", func() bool { return auth.CallerWith("agent").Can("contacts", "delete") })
}

func TestTheModelBesideThePolicyIsLive(t *testing.T) {
	path := policyFile(t, "")
	save(t, path, "p, owner, *, /files/:id, read\n")
	model := strings.Replace(rbackit.StarterModel(), "r.obj == p.obj", "keyMatch2(r.obj, p.obj)", 1)
	must(t, os.WriteFile(filepath.Join(filepath.Dir(path), "model.conf"), []byte(model), 0o600))
	k := acme(t, rbackit.Config{PolicyFile: path})
	for _, server := range []kit{k, open(t, k.db, rbackit.Config{})} {
		server.allows("owner", "/files/7", "read")
		server.refuses("owner", "/keys/7", "read")
	}
}

func TestAScopeThatItsModelCannotEnforceStopsStartUp(t *testing.T) {
	type Invoice struct {
		ID      int
		OrgID   string
		OwnerID string `rbackit:"owner"`
	}
	for scope, works := range map[string]bool{"own": true, "team": false} {
		db := testdb.SQLite(t).Open(t)
		must(t, db.Use(orgscope.New(&Invoice{})))
		store, err := gormstore.Open(db)
		must(t, err)
		auth, err := rbackit.New(rbackit.Config{Store: store, PolicyFile: policyFile(t, "p, agent, *, invoices, read:"+scope+"\n")})
		if works {
			must(t, err)
			must(t, auth.Close())
		} else if err == nil || !strings.Contains(err.Error(), "policy.csv:") || !strings.Contains(err.Error(), `scope "team"`) {
			t.Fatalf("error = %v", err)
		}
	}
}

func TestAnEditReplacesTheOneRoleInTheAppsOwnTable(t *testing.T) {
	type Seat struct {
		ID                  uint
		OrgID, UserID, Role string `gorm:"size:90"`
	}
	t.Parallel()
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		db, path := where.Open(t), policyFile(t, "")
		must(t, db.AutoMigrate(&Seat{}))
		rolesAfter := func(lines string) (roles []string, _ error) {
			save(t, path, rbackit.StarterPolicy()+"g, user:ann, owner, acme\n"+lines)
			store, err := gormstore.Open(db, gormstore.MemberTable{Model: &Seat{}, Org: "OrgID", User: "UserID", Role: "Role"})
			must(t, err)
			auth, err := rbackit.New(rbackit.Config{PolicyFile: path, Store: store, Logger: slog.New(slog.DiscardHandler)})
			if err == nil {
				must(t, auth.Close())
			}
			must(t, db.Model(&Seat{}).Where("user_id = ?", "con").Pluck("role", &roles).Error)
			return roles, err
		}
		for _, role := range []string{"admin", "viewer"} {
			roles, err := rolesAfter("g, user:con, " + role + ", acme\n")
			must(t, err)
			equal(t, roles, role)
		}
		roles, err := rolesAfter("g, user:con, viewer, acme\ng, user:con, admin, acme\n")
		is(t, "a second role is refused", err != nil, true)
		equal(t, roles, "viewer")
	})
}

func TestAStartWithAReplacedFileGivesNothingBack(t *testing.T) {
	const forAgents, forAdmins = "p, agent, *, reports, read\n", "p, admin, *, reports, read\n"
	for name, c := range map[string]struct{ old, next, user string }{
		"a permission":      {forAgents, forAdmins, "agent"},
		"a rule of one org": {"p, agent, acme, reports, read\n", "p, admin, acme, reports, read\n", "agent"},
		"a member":          {forAdmins + "g, user:fay, admin, acme\n", forAdmins, "fay"},
		"a member's role":   {forAdmins + "g, user:fay, admin, acme\n", forAdmins + "g, user:fay, agent, acme\n", "fay"},
		"an inherited role": {forAdmins + "p, x, *, reports, read\ng, agent, x, *\n", forAdmins, "agent"},
	} {
		t.Run(name, func(t *testing.T) {
			onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, _ kit) {
				start := func(more string, force bool) kit {
					return open(t, k.db, rbackit.Config{PolicyFile: policyFile(t, more), ForcePolicy: force})
				}
				start(c.old, false).allows(c.user, "reports", "read")
				start(c.next, false).refuses(c.user, "reports", "read")

				restarted := start(c.old, false)
				restarted.refuses(c.user, "reports", "read")
				restarted.allows("admin", "reports", "read")
				must(t, restarted.verify("contacts"))
				is(t, "the log says how to roll back", strings.Contains(restarted.log.String(), "rbackit apply"), true)

				start(c.old, true).allows(c.user, "reports", "read")
				start(c.next, false).refuses(c.user, "reports", "read") // this revert only takes away
			})
		})
	}
}
