package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
	"github.com/rbackit/rbackit/internal/rollout"
	"github.com/rbackit/rbackit/internal/store"
)

func scale() []target {
	few, many := *orgs/10, *orgs*100
	small, large := newSite(few, false), newSite(many, false)
	name := func(what string, n int) string { return fmt.Sprintf("%s, %d memberships", what, n) }
	startSmall, startLarge := starting(name("Start-up", few), small), starting(name("Start-up", many), large)
	race("On SQLite", startSmall, startLarge)
	reloadSmall, reloadLarge := reloading(name("Reload", few), small), reloading(name("Reload", many), large)
	race("On SQLite", reloadSmall, reloadLarge)
	return []target{
		atMost("Start-up: time with 1,000 times the memberships", startLarge.against(startSmall), 2),
		atMost("Reload: time with 1,000 times the memberships", reloadLarge.against(reloadSmall), 2),
		atMost("Bytes for each cached member", bytesPerMember(large), 250).required(),
		atMost("Statements for 32 concurrent requests of an uncached member", statementsPerMiss(large), 2).required(),
	}
}

// starting goes from opening the database to the first decision.
func starting(name string, s site) *contender {
	m := memberAt(0)
	return &contender{name: name, do: func(int) bool {
		db := s.connect()
		defer need(db.DB()).Close()
		auth := s.start(db)
		defer auth.Close()
		return need(auth.Can(context.Background(), m.user, m.org, "contacts", "read"))
	}}
}

// reloading does what follows a save: parse, apply, and read the policy back.
// It calls those steps itself, since the wait for the file to settle would hide them.
func reloading(name string, s site) *contender {
	ctx, backend := context.Background(), store.BackendOf(need(gormstore.Open(s.connect())))
	gains := false
	return &contender{name: name, do: func(int) bool {
		text := need(os.ReadFile(s.policyFile))
		if gains = !gains; gains {
			text = append(text, "p, viewer, *, contacts, export\n"...)
		}
		model := need(policyfile.ParseModel("model.conf", rbackit.StarterModel()))
		result := need(rollout.Apply(ctx, backend, need(policyfile.Parse("policy.csv", text, model)), model, rollout.Options{}))
		p, _, err := store.StoredPolicy(ctx, backend, model, policy.Ladder{})
		return err == nil && result.Changed && p.RoleRights("agent", nil).Can("contacts", "export") == gains
	}}
}

func bytesPerMember(s site) float64 {
	auth := s.start(s.connect())
	defer auth.Close()
	before, start := heap(), time.Now()
	fill(auth)
	cached := float64(auth.Stats().CachedMembers)
	fmt.Printf("\nLoading a member into the cache takes %s on SQLite.\n", duration(float64(time.Since(start))/cached))
	return (heap() - before) / cached
}

func statementsPerMiss(s site) float64 {
	m := memberAt(membersPerOrg)
	seen := &recorder{Interface: logger.Discard, holding: []string{m.org}}
	auth := s.start(s.connect().Session(&gorm.Session{Logger: seen}))
	defer auth.Close()
	var requests sync.WaitGroup
	start := make(chan struct{})
	for range 32 {
		requests.Go(func() {
			if <-start; !need(auth.Can(context.Background(), m.user, m.org, "contacts", "read")) {
				check(errors.New("a member was refused"))
			}
		})
	}
	close(start)
	requests.Wait()
	if seen.count.Load() == 0 {
		check(errors.New("the store's statements were not seen"))
	}
	return float64(seen.count.Load())
}
