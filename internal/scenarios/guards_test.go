package scenarios_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/middleware"
)

func init() { gin.SetMode(gin.ReleaseMode) }

// verify gives the kit a route that reads each resource.
func (k kit) verify(resources ...string) error {
	r, guard := gin.New(), middleware.New(k.Auth, rbackit.AuthenticatorFunc(nil))
	for _, resource := range resources {
		r.GET("/"+resource, guard.Require(resource, "read"), func(*gin.Context) {})
	}
	return guard.Verify(r)
}

func withoutBilling() string {
	return strings.Replace(rbackit.StarterPolicy(), "p, owner, *, billing, read", "", 1)
}

// beforeAStart returns a running server with a billing route, and a file for the next one that gives nobody billing:read.
func beforeAStart(t *testing.T) (running kit, next rbackit.Config) {
	t.Helper()
	running = acme(t, rbackit.Config{PolicyFile: policyFile(t, "")})
	must(t, running.verify("billing", "contacts"))
	next.PolicyFile = policyFile(t, "")
	save(t, next.PolicyFile, withoutBilling()+agentsDelete)
	return running, next
}

// edited reports whether a server that starts now finds the edit in the store.
func (k kit) edited() bool {
	return open(k.t, k.db, rbackit.Config{}).can("agent", "contacts", "delete")
}

func TestAStartThatShutsAGuardStoresNothing(t *testing.T) {
	running, config := beforeAStart(t)
	err := open(t, running.db, config).verify("billing", "contacts")
	if err == nil || !strings.Contains(err.Error(), "policy.csv: no role could pass the guard for billing:read") {
		t.Fatalf("error = %v", err)
	}
	is(t, "the edit is stored", running.edited(), false)
	running.allows("owner", "billing", "read")
}

func TestAReleaseMayDropARouteWithItsPermission(t *testing.T) {
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	must(t, next.verify("contacts"))
	is(t, "the edit is stored", running.edited(), true)
	next.allows("agent", "contacts", "delete")
}

func TestAForcedStartMayShutAGuard(t *testing.T) {
	running, config := beforeAStart(t)
	config.ForcePolicy = true
	open(t, running.db, config)
	is(t, "the edit is stored", running.edited(), true)
}

func TestAFailedVerifyStoresNothing(t *testing.T) {
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	if err := next.verify("contcts"); err == nil || !strings.Contains(err.Error(), "no rule names") {
		t.Fatalf("error = %v", err)
	}
	is(t, "the edit is stored", running.edited(), false)
	is(t, "the log says that the edit waits", strings.Contains(next.log.String(), "until guard.Verify passes"), true)
}

func TestVerifyKnowsThePermissionsOfAHeldEdit(t *testing.T) {
	running, config := beforeAStart(t)
	save(t, config.PolicyFile, withoutBilling()+"p, owner, *, invoices, read\n")
	first, second := open(t, running.db, config), open(t, running.db, config)
	must(t, first.verify("invoices"))
	must(t, second.verify("invoices"))
	first.allows("owner", "invoices", "read")
	second.allows("owner", "invoices", "read")
}

func TestAHeldEditOutlastsAnOutage(t *testing.T) {
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	must(t, running.db.Migrator().RenameTable("rbackit_applied", "away"))
	failed := next.verify("contacts") != nil
	must(t, running.db.Migrator().RenameTable("away", "rbackit_applied"))
	must(t, next.verify("contacts"))
	is(t, "Verify failed", failed, true)
	is(t, "the edit is stored", running.edited(), true)
}

func TestAWorkerKeepsToTheStoredGuards(t *testing.T) {
	t.Parallel()
	running, _ := beforeAStart(t)
	path := policyFile(t, "")
	worker := open(t, running.db, rbackit.Config{PolicyFile: path})
	save(t, path, withoutBilling()+agentsDelete)
	eventually(t, "the save is refused", func() bool { return strings.Contains(worker.log.String(), "POLICY_REJECTED") })
	is(t, "the edit is stored", running.edited(), false)
	save(t, path, rbackit.StarterPolicy()+agentsDelete)
	eventually(t, "agents may delete", func() bool { return worker.can("agent", "contacts", "delete") })
}

func TestAProcessWithoutGuardsDoesNotSpeakForTheApp(t *testing.T) {
	running, config := beforeAStart(t)
	must(t, open(t, running.db, config).verify())
	open(t, running.db, config)
	is(t, "the edit is stored", running.edited(), false)
}

func TestAnOlderReleaseKeepsToTheGuardsOfANewerOne(t *testing.T) {
	t.Parallel()
	path := policyFile(t, "")
	older := acme(t, rbackit.Config{PolicyFile: path})
	must(t, older.verify("contacts"))
	must(t, open(t, older.db, rbackit.Config{}).verify("contacts", "billing"))
	save(t, path, withoutBilling()+agentsDelete)
	eventually(t, "the save is refused", func() bool { return strings.Contains(older.log.String(), "POLICY_REJECTED") })
	is(t, "the edit is stored", older.edited(), false)
}

func TestATopRoleIsStoredWithItsHeldEdit(t *testing.T) {
	running, config := beforeAStart(t)
	open(t, running.db, rbackit.Config{TopRole: "admin"})
	config.TopRole = "owner"
	next := open(t, running.db, config)
	stored := func() bool { return strings.Contains(next.log.String(), "setting=top_role from=admin") }
	failed := next.verify("contcts") != nil
	is(t, "Verify failed", failed, true)
	is(t, "the top role is stored", stored(), false)
	must(t, next.verify("contacts"))
	is(t, "the top role is stored", stored(), true)
}

func TestABrokenSaveWithdrawsAHeldEdit(t *testing.T) {
	t.Parallel()
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	save(t, config.PolicyFile, rbackit.StarterPolicy()+"p, viewer\n")
	eventually(t, "the save is refused", func() bool { return strings.Contains(next.log.String(), "POLICY_REJECTED") })
	must(t, next.verify("contacts"))
	is(t, "the edit is stored", running.edited(), false)
}

func TestAnEditThatCannotWaitSaysHowToForceIt(t *testing.T) {
	running, config := beforeAStart(t)
	save(t, config.PolicyFile, withoutBilling()+"g, chief, owner, *\n")
	stored, err := gormstore.Open(running.db)
	must(t, err)
	open(t, running.db, rbackit.Config{TopRole: "owner"})
	config.Store, config.TopRole = stored, "chief"
	if _, err := rbackit.New(config); err == nil || !strings.Contains(err.Error(), "billing:read any more; if the app no longer has that guard") {
		t.Fatalf("error = %v", err)
	}
}

func TestALaterSaveReplacesAHeldEdit(t *testing.T) {
	t.Parallel()
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	save(t, config.PolicyFile, rbackit.StarterPolicy()+"p, viewer, *, deals, delete\n")
	eventually(t, "viewers may delete deals", func() bool { return next.can("viewer", "deals", "delete") })
	must(t, next.verify("contacts"))
	is(t, "the edit is stored", running.edited(), false)
	next.allows("viewer", "deals", "delete")
}

func TestReplacingAnotherTopRoleIsLogged(t *testing.T) {
	k := acme(t, rbackit.Config{TopRole: "owner"})
	warns := func(top string) bool {
		return strings.Contains(open(t, k.db, rbackit.Config{TopRole: top}).log.String(), "setting=top_role from=owner")
	}
	is(t, "a warning for the top role owner", warns("owner"), false)
	is(t, "a warning for the top role left unset", warns(""), false)
	is(t, "a warning for the top role org_admin", warns("org_admin"), true)
}

func TestAHeldEditDoesNotOverwriteALaterOne(t *testing.T) {
	running, config := beforeAStart(t)
	next := open(t, running.db, config)
	open(t, running.db, rbackit.Config{PolicyFile: policyFile(t, "p, viewer, *, deals, delete\n")})
	must(t, next.verify("contacts"))
	is(t, "the held edit is stored", running.edited(), false)
	next.allows("viewer", "deals", "delete")
	is(t, "the log says why", strings.Contains(next.log.String(), "another edit was applied"), true)
}

func TestARefusedHeldEditHidesNoOtherFinding(t *testing.T) {
	running, config := beforeAStart(t)
	err := open(t, running.db, config).verify("billing", "contcts")
	for _, finding := range []string{"no role could pass the guard for billing:read", `"contcts:read"`} {
		is(t, fmt.Sprintf("%v has %s", err, finding), err != nil && strings.Contains(err.Error(), finding), true)
	}
}

func TestEachRouterKeepsItsStoredGuards(t *testing.T) {
	for second, dropped := range map[string]bool{"billing": false, "deals": true} {
		running := acme(t, rbackit.Config{PolicyFile: policyFile(t, "")})
		must(t, running.verify("contacts"))
		must(t, running.verify("billing"))
		path := policyFile(t, "")
		save(t, path, withoutBilling()+agentsDelete)

		next := open(t, running.db, rbackit.Config{PolicyFile: path})
		must(t, next.verify("contacts"))
		is(t, "stored after the first router", running.edited(), false)
		is(t, "the second router passes with "+second, next.verify(second) == nil, dropped)
		is(t, "stored after a second router with "+second, running.edited(), dropped)
	}
}

func TestEachAppKeepsItsStoredGuards(t *testing.T) {
	for app, dropped := range map[string]bool{"billing": true, "crm": false} {
		running := acme(t, rbackit.Config{App: "billing"})
		must(t, running.verify("billing"))
		must(t, open(t, running.db, rbackit.Config{App: "crm"}).verify("contacts"))
		path := policyFile(t, "")
		save(t, path, withoutBilling()+agentsDelete)
		must(t, open(t, running.db, rbackit.Config{App: app, PolicyFile: path}).verify("deals"))
		is(t, "stored by the app "+app, running.edited(), dropped)
	}
}
