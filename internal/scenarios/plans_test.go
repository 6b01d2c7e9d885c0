package scenarios_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

const plans = `
p, admin, *, reports, read
p, super_admin, *, reports, read
p, plan:suspended, *, contacts, read
p, plan:suspended, *, members, read
p, plan:suspended, *, members, delete
p, plan:suspended, *, billing, *
p, plan:suspended, *, organization, *
g, plan:free, plan:suspended, *
p, plan:free, *, contacts, *
p, plan:free, *, members, *
p, plan:free, *, roles, *
g, plan:pro, plan:free, *
p, plan:pro, *, reports, read
`

func (k kit) setPlan(name string, seats int) {
	k.t.Helper()
	must(k.t, k.SetPlan(k.job(), rbackit.Plan{Name: name, Seats: seats}))
}

// get returns the status and the body of the answer of a guard to id.
func (k kit) get(id rbackit.Identity, guard func(*middleware.Guard) gin.HandlerFunc) (int, string) {
	r, w := gin.New(), httptest.NewRecorder()
	r.GET("/", guard(middleware.New(k.Auth, rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return id, nil }))))
	r.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	return w.Code, w.Body.String()
}

func (k kit) answers(id rbackit.Identity, resource, action string, want *rbackit.Error) {
	k.t.Helper()
	status, body := k.get(id, func(g *middleware.Guard) gin.HandlerFunc { return g.Require(resource, action) })
	if want == nil && status != http.StatusOK || want != nil && (status != want.Status || !strings.Contains(body, `"`+want.Code+`"`)) {
		k.t.Fatalf("%+v, %s:%s: got %d %s, want %v", id, resource, action, status, body, want)
	}
}

func TestAPlanIsACeiling(t *testing.T) {
	onEachDatabase(t, rbackit.Config{PolicyFile: policyFile(t, plans)}, func(t *testing.T, k, other kit) {
		admin, viewer := rbackit.Identity{User: "admin", Org: "acme"}, rbackit.Identity{User: "viewer", Org: "acme"}
		other.allows("admin", "reports", "read")
		k.setPlan("free", 0)
		k.answers(admin, "reports", "read", rbackit.ErrPlanRequired)
		k.answers(admin, "contacts", "delete", nil)
		k.answers(viewer, "reports", "read", rbackit.ErrForbidden)
		k.answers(viewer, "contacts", "delete", rbackit.ErrForbidden)
		k.answers(rbackit.Identity{User: "stranger", Org: "other"}, "reports", "read", nil)
		eventually(t, "the other server follows", func() bool { return !other.can("admin", "reports", "read") })
		is(t, "the role", rbackit.CallerFrom(k.as("admin")).HasRole("admin"), true)

		_, body := k.get(admin, func(g *middleware.Guard) gin.HandlerFunc { return g.Me })
		var me struct {
			Plan                           string
			Permissions, LockedPermissions []string
		}
		must(t, json.Unmarshal([]byte(body), &me))
		if me.Plan != "free" || slices.Contains(me.Permissions, "reports:read") || !slices.Contains(me.Permissions, "contacts:read") ||
			!slices.Contains(me.LockedPermissions, "reports:read") || slices.Contains(me.LockedPermissions, "contacts:read") {
			t.Fatalf("/me = %s", body)
		}

		// Roles are given as if there were no plan, and no further.
		must(t, k.SetCustomRole(k.as("admin"), role("analyst", "", "reports:read")))
		must(t, k.AddMember(k.as("admin"), "ana", "analyst"))
		wantErr(t, k.AddMember(k.as("admin"), "bo", "owner"), rbackit.ErrEscalation)
		k.refuses("ana", "reports", "read")
		k.setPlan("pro", 0)
		k.allows("ana", "reports", "read")

		token := k.invite(k.as("admin"), "dee@x.test", "viewer")
		k.setPlan("suspended", 0)
		wantErr(t, k.accept(token, "dee"), rbackit.ErrPlanRequired)
		wantErr(t, k.AddMember(k.as("admin"), "bo", "viewer"), rbackit.ErrPlanRequired)
		wantErr(t, k.AddMember(k.as("viewer"), "bo", "viewer"), rbackit.ErrForbidden)
		wantErr(t, errOf(k.Roles(k.as("admin"))), rbackit.ErrPlanRequired)
		must(t, k.RemoveMember(k.as("admin"), "ana"))
		must(t, k.AddMember(k.job(), "bo", "agent"))

		// A global role is above the plan, and lifts no other role of its holder.
		must(t, k.SetGlobalRoles(k.operator(), "bo", "super_admin"))
		k.allows("bo", "reports", "read")
		k.refuses("bo", "contacts", "update")
		k.setPlan("", 0)
		k.allows("bo", "contacts", "update")
		equal(t, []string{k.events(k.job(), rbackit.EventFilter{Type: "ORG_PLAN_SET"})[0].Detail}, "from suspended to none")
	})
}

func TestOnlyAJobSetsAPlanAndOnlyAKnownOne(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, plans)})
	k.setPlan("free", 9)
	wantErr(t, k.SetPlan(k.as("founder"), rbackit.Plan{Name: "pro"}), rbackit.ErrForbidden)
	wantErr(t, k.SetPlan(t.Context(), rbackit.Plan{Name: "pro"}), rbackit.ErrNoOrg)
	wantErr(t, k.SetPlan(k.job(), rbackit.Plan{Name: "gold"}), rbackit.ErrInvalid)
	wantErr(t, k.SetPlan(k.job(), rbackit.Plan{Name: "pro", Seats: -1}), rbackit.ErrInvalid)
	wantErr(t, k.SetPlan(rbackit.ForOrg(t.Context(), "nowhere"), rbackit.Plan{Name: "pro"}), rbackit.ErrNotFound)
	wantErr(t, k.AddMember(k.job(), "bo", "plan:pro"), code("invalid_role"))
	plan, used, err := k.Plan(k.as("viewer"))
	must(t, err)
	is(t, "the plan", plan, rbackit.Plan{Name: "free", Seats: 9})
	is(t, "the seats in use", used, 5)
}

func TestAPlanHoldsForTrustedTokens(t *testing.T) {
	k := acme(t, rbackit.Config{PolicyFile: policyFile(t, plans), TrustTokenRoles: true})
	token := rbackit.Identity{User: "zed", Org: "unstored", Roles: []string{"admin"}}
	k.answers(token, "reports", "read", nil)
	must(t, k.SetPlan(rbackit.ForOrg(t.Context(), "unstored"), rbackit.Plan{Name: "free"}))
	k.answers(token, "reports", "read", rbackit.ErrPlanRequired)
	k.answers(token, "contacts", "read", nil)
}

type Note struct {
	ID     uint
	OrgID  string
	UserID string `rbackit:"owner"`
}

// withNotes has a note of the agent's, one of the admin's and one of nobody's.
func withNotes(t *testing.T, more string) kit {
	db := testdb.SQLite(t).Open(t)
	must(t, db.AutoMigrate(&Note{}))
	must(t, db.Use(orgscope.New(&Note{})))
	k := open(t, db, rbackit.Config{PolicyFile: policyFile(t, "p, agent, *, notes, read:own\np, admin, *, notes, read\n"+more)})
	must(t, k.CreateOrg(t.Context(), "acme", "admin"))
	must(t, k.AddMember(k.job(), "agent", "agent"))
	must(t, db.WithContext(k.job()).Create([]Note{{UserID: "agent"}, {UserID: "admin"}, {}}).Error)
	return k
}

func (k kit) notes(ctx context.Context) (ids []uint) {
	must(k.t, k.db.WithContext(ctx).Model(&Note{}).Order("id").Pluck("id", &ids).Error)
	return ids
}

func TestAPlanLimitsRows(t *testing.T) {
	k := withNotes(t, "p, plan:solo, *, notes, read:own\np, plan:none, *, billing, read\n")
	equal(t, k.notes(k.as("admin")), 1, 2, 3)
	k.setPlan("solo", 0)
	equal(t, k.notes(k.as("admin")), 2)
	k.setPlan("none", 0)
	equal(t, k.notes(k.as("admin")))
	equal(t, k.notes(k.job()), 1, 2, 3)
}

type Seat struct {
	ID                  uint
	OrgID, UserID, Role string `gorm:"size:90"`
}

func TestSeatsHoldWhenServersRace(t *testing.T) {
	for name, options := range map[string][]gormstore.Option{
		"casbin_rule": nil,
		"own table":   {gormstore.MemberTable{Model: &Seat{}, Org: "OrgID", User: "UserID", Role: "Role"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testdb.Each(t, func(t *testing.T, db testdb.DB) {
				must(t, db.Open(t).AutoMigrate(&Seat{}))
				servers := []kit{open(t, db.Open(t), rbackit.Config{}, options...), open(t, db.Open(t), rbackit.Config{}, options...)}
				k := servers[0]
				must(t, k.CreateOrg(t.Context(), "acme", "founder"))
				must(t, k.AddMember(k.job(), "gone", "viewer"))
				must(t, k.SetExpiry(k.job(), "gone", time.Now()))
				k.setPlan("", 4)
				errs := make([]error, 9)
				var joins sync.WaitGroup
				for i := range errs {
					s, user := servers[i%2], fmt.Sprint("u", i)
					token := k.invite(k.job(), user+"@x.test", "viewer")
					joins.Go(func() {
						switch i % 3 {
						case 0:
							errs[i] = s.accept(token, user)
						case 1:
							errs[i] = s.AddMember(s.job(), user, "viewer")
						default:
							errs[i] = s.addInTransaction(user)
						}
					})
				}
				joins.Wait()
				for _, err := range errs {
					if err != nil && !errors.Is(err, rbackit.ErrNoSeat) {
						t.Error(err)
					}
				}
				is(t, "members", len(k.members()), 4)
				k.setPlan("", 2)
				is(t, "members with fewer seats", len(k.members()), 4)
				is(t, "a conflict", errors.Is(k.AddMember(k.job(), "late", "viewer"), rbackit.ErrConflict), true)
			})
		})
	}
}

// addInTransaction reads first, so that on MariaDB the transaction's snapshot is older than its lock.
func (k kit) addInTransaction(user string) (err error) {
	for range 10 { // the kit cannot repeat an app's transaction that loses a deadlock
		err = k.db.Transaction(func(tx *gorm.DB) error {
			return errors.Join(tx.Find(&[]Seat{}).Error, k.AddMember(gormstore.WithTx(k.job(), tx), user, "viewer"))
		})
		if !errors.Is(err, rbackit.ErrUnavailable) {
			break
		}
	}
	return err
}

func TestAChangeOfPlanEndsTheWatchesThatItNarrows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{PolicyFile: policyFile(t, plans)})
		k.setPlan("free", 0)
		other := open(t, k.db, rbackit.Config{})
		watch := func(ctx context.Context) context.Context {
			stream, stop := other.Watch(ctx)
			t.Cleanup(stop)
			return stream
		}
		early := watch(other.as("admin"))
		k.setPlan("pro", 0)
		wait(time.Second)
		admin, viewer, key := watch(other.as("admin")), watch(other.as("viewer")), watch(other.service("admin", "*:*"))
		k.setPlan("free", 0)
		wait(time.Second)
		wantErr(t, context.Cause(admin), rbackit.ErrRevoked)
		wantErr(t, context.Cause(key), rbackit.ErrRevoked)
		must(t, context.Cause(viewer))
		must(t, context.Cause(early))
	})
}

// warm returns a decision for a cached member of an org on the given plan.
func warm(tb testing.TB, plan string) func() {
	path := filepath.Join(tb.TempDir(), "policy.csv")
	store, err := gormstore.Open(testdb.SQLite(tb).Open(tb))
	must(tb, errors.Join(err, os.WriteFile(path, []byte(rbackit.StarterPolicy()+plans), 0o600)))
	auth, err := rbackit.New(rbackit.Config{PolicyFile: path, Store: store, Logger: slog.New(slog.DiscardHandler)})
	must(tb, err)
	tb.Cleanup(func() { _ = auth.Close() })
	ctx := context.Background()
	must(tb, errors.Join(auth.CreateOrg(ctx, "acme", "ann"), auth.SetPlan(rbackit.ForOrg(ctx, "acme"), rbackit.Plan{Name: plan})))
	return func() {
		if allowed, err := auth.Can(ctx, "ann", "acme", "reports", "read"); !allowed {
			tb.Fatal("refused: ", err)
		}
	}
}

func TestAWarmDecisionOnAPlanAllocatesNothing(t *testing.T) {
	is(t, "allocations", testing.AllocsPerRun(10_000, warm(t, "pro")), 0)
}

func BenchmarkWarmDecision(b *testing.B) {
	for _, plan := range []string{"", "pro"} {
		b.Run("plan="+plan, func(b *testing.B) {
			decide := warm(b, plan)
			b.ReportAllocs()
			for b.Loop() {
				decide()
			}
		})
	}
}
