package scenarios_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
)

func TestAWatchEndsWithinASecondOfALoss(t *testing.T) {
	for name, c := range map[string]struct {
		change func(k kit) error
		cause  *rbackit.Error
	}{
		"removed":           {func(k kit) error { return k.RemoveMember(k.job(), "sam") }, rbackit.ErrRevoked},
		"demoted":           {func(k kit) error { return k.SetRoles(k.job(), "sam", "viewer") }, rbackit.ErrRevoked},
		"out of the team":   {func(k kit) error { return k.SetTeams(k.job(), "sam", "blue") }, rbackit.ErrRevoked},
		"a poorer role":     {func(k kit) error { return k.SetCustomRole(k.job(), role("helper", "viewer", "")) }, rbackit.ErrRevoked},
		"expired":           {func(k kit) error { return k.SetExpiry(k.job(), "sam", time.Now().Add(500*time.Millisecond)) }, rbackit.ErrRevoked},
		"the org deleted":   {func(k kit) error { return k.DeleteOrg(k.job()) }, rbackit.ErrRevoked},
		"the user deleted":  {func(k kit) error { return k.DeleteUser(k.operator(), "sam") }, rbackit.ErrRevoked},
		"promoted":          {func(k kit) error { return k.SetRoles(k.job(), "sam", "admin") }, nil},
		"in another team":   {func(k kit) error { return k.SetTeams(k.job(), "sam", "red", "blue") }, nil},
		"expiring later":    {func(k kit) error { return k.SetExpiry(k.job(), "sam", inHours(1)) }, nil},
		"somebody else out": {func(k kit) error { return k.RemoveMember(k.job(), "viewer") }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				k := acme(t, rbackit.Config{})
				must(t, k.SetCustomRole(k.job(), role("helper", "agent", "")))
				must(t, k.AddMember(k.job(), "sam", "helper"))
				must(t, k.SetTeams(k.job(), "sam", "red"))
				other := open(t, k.db, rbackit.Config{})
				stream, stop := other.Watch(other.as("sam"))
				defer stop()
				job, stopJob := other.Watch(other.job())
				defer stopJob()
				must(t, c.change(k))
				wait(time.Second)
				wantErr(t, context.Cause(stream), c.cause)
				is(t, "the org's job has ended", job.Err() != nil, name == "the org deleted")
			})
		})
	}
}

func TestAWatchEndsWithItsIdentityAndCostsNoLookUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		wait(time.Second)
		key, err := k.AsIdentity(t.Context(), rbackit.Identity{User: "admin", Org: "acme", Only: []string{"*:*"}, Expires: time.Now().Add(5 * time.Second)})
		must(t, err)
		var stream context.Context
		for range 1000 {
			var stop context.CancelFunc
			stream, stop = k.Watch(key)
			defer stop()
		}
		before := k.Stats().CacheMisses
		wait(4 * time.Second)
		must(t, stream.Err())
		if misses := k.Stats().CacheMisses - before; misses > 1 { // the one entry may have aged
			t.Fatalf("%d look-ups", misses)
		}
		wait(time.Second)
		wantErr(t, context.Cause(stream), rbackit.ErrExpired)

		nobody, stop := k.Watch(t.Context())
		defer stop()
		wantErr(t, context.Cause(nobody), rbackit.ErrNoOrg)
		last, stop := k.Watch(k.as("admin"))
		defer stop()
		must(t, k.Close())
		wantErr(t, context.Cause(last), rbackit.ErrUnavailable)
	})
}

func TestAWatchSeesARemovalOnAnotherServer(t *testing.T) {
	onEachDatabase(t, rbackit.Config{}, func(t *testing.T, k, other kit) {
		removed, stop := other.Watch(other.as("agent"))
		defer stop()
		kept, stop := other.Watch(other.as("viewer"))
		defer stop()
		must(t, k.RemoveMember(k.job(), "agent"))
		eventually(t, "the stream ends", func() bool { return removed.Err() != nil })
		wantErr(t, context.Cause(removed), rbackit.ErrRevoked)
		must(t, kept.Err())
	})
}

func TestAWatchEndsWhenItsContextCeasesToWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		must(t, k.SetExpiry(k.job(), "agent", time.Now().Add(2*time.Second)))
		before, stop := k.Watch(k.as("agent"))
		defer stop()
		must(t, k.SetExpiry(k.job(), "agent", never))
		after, stop := k.Watch(k.as("agent"))
		defer stop()
		wait(2 * time.Second)
		is(t, "the org of the earlier context", rbackit.CallerFrom(before).Org, "")
		wantErr(t, context.Cause(before), rbackit.ErrRevoked)
		must(t, after.Err())
	})
}

func TestWatchedMembersAreReadAgainInABatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := acme(t, rbackit.Config{})
		must(t, k.SetCustomRole(k.job(), role("helper", "agent", "")))
		must(t, k.SetGlobalRoles(k.operator(), "user-0", "super_admin"))
		streams := map[string][]context.Context{}
		for i := range 40 {
			user, role := fmt.Sprint("user-", i), []string{"agent", "helper"}[i%2]
			must(t, k.AddMember(k.job(), user, role))
			must(t, k.SetTeams(k.job(), user, "red"))
			stream, stop := k.Watch(k.as(user))
			defer stop()
			streams[role] = append(streams[role], stream)
		}
		wait(time.Second)
		before := k.Stats().CacheMisses
		must(t, k.SetCustomRole(k.job(), role("helper", "viewer", "")))
		wait(time.Second)
		for i := range 20 {
			must(t, streams["agent"][i].Err())
			wantErr(t, context.Cause(streams["helper"][i]), rbackit.ErrRevoked)
		}
		must(t, k.DeleteOrg(k.job()))
		wait(time.Second)
		wantErr(t, context.Cause(streams["agent"][0]), rbackit.ErrRevoked)
		if misses := k.Stats().CacheMisses - before; misses > 0 {
			t.Fatalf("%d members were looked up one by one", misses)
		}
	})
}

// watchToken starts a watch in a request by somebody whose role only their token names.
func (k kit) watchToken(role string) (stream context.Context) {
	id := rbackit.Identity{User: "only-" + role, Org: "acme", Roles: []string{role}}
	guard := middleware.New(k.Auth, rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return id, nil }))
	router := gin.New()
	router.GET("/", guard.Require("deals", "delete"), func(c *gin.Context) {
		var stop context.CancelFunc
		stream, stop = k.Watch(c.Request.Context())
		k.t.Cleanup(stop)
	})
	answer := httptest.NewRecorder()
	router.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/", nil))
	is(k.t, "the guard's answer", answer.Code, http.StatusOK)
	return stream
}

func TestAWatchSeesATokenRoleLoseAPermission(t *testing.T) {
	loses := func(t *testing.T, k kit, role string, change func()) {
		stream, admin := k.watchToken(role), k.watchToken("admin")
		wait(5 * time.Second)
		must(t, stream.Err())
		change()
		wait(2 * time.Second)
		wantErr(t, context.Cause(stream), rbackit.ErrRevoked)
		must(t, admin.Err())
	}
	edited := strings.Replace(rbackit.StarterPolicy(), "p, agent, *, deals, delete", "p, admin, *, deals, delete", 1)
	synctest.Test(t, func(t *testing.T) {
		path := policyFile(t, "")
		k := acme(t, rbackit.Config{PolicyFile: path, TrustTokenRoles: true})
		must(t, k.SetCustomRole(k.job(), role("helper", "agent", "")))
		loses(t, k, "helper", func() { must(t, k.DeleteCustomRole(k.job(), "helper")) })
		loses(t, k, "agent", func() { save(t, path, edited) })
	})
	synctest.Test(t, func(t *testing.T) {
		path := policyFile(t, "")
		withoutStore, err := rbackit.New(rbackit.Config{PolicyFile: path, Logger: slog.New(slog.DiscardHandler)})
		must(t, err)
		t.Cleanup(func() { _ = withoutStore.Close() })
		loses(t, kit{Auth: withoutStore, t: t}, "agent", func() { save(t, path, edited) })
	})
}
