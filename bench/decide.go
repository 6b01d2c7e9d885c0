package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/rbackit/rbackit"
)

func kitDecider(auth *rbackit.Auth) decider {
	ctx := context.Background()
	return func(q *question) bool { return need(auth.Can(ctx, q.user, q.org, q.resource, q.action)) }
}

func decisions() []target {
	questions := makeQuestions()
	asking := func(name string, decide decider) *contender {
		return &contender{name: name, do: func(i int) bool {
			q := &questions[i%questionCount]
			return decide(q) == q.want
		}}
	}
	plainSite, customSite := newSite(*orgs*membersPerOrg, false), newSite(*orgs*membersPerOrg, true)
	plain, custom := plainSite.start(plainSite.connect()), customSite.start(customSite.connect())
	defer plain.Close()
	defer custom.Close()
	plannedSite := newSite(*orgs*membersPerOrg, false).onAPlan()
	planned := plannedSite.start(plannedSite.connect())
	defer planned.Close()
	if first := memberAt(0); rbackit.CallerFrom(need(planned.As(context.Background(), first.user, first.org))).Plan != "pro" {
		check(errors.New("the orgs are on no plan"))
	}
	// The kit holds every member, as its peers do.
	fill(plain)
	fill(custom)
	fill(planned)
	var (
		tuned    = asking("Casbin, tuned", casbinTuned()).warm(questionCount)
		cedar    = asking("cedar-go", cedarGo()).warm(questionCount)
		cached   = asking("Casbin's synced cached enforcer, warm", casbinCached()).warm(questionCount)
		lowest   = asking("The floor: two map look-ups and a bit test", floor())
		withOwn  = asking("rbackit, a custom role in every org", kitDecider(custom)).warm(questionCount)
		onPlan   = asking("rbackit, every org on a plan", kitDecider(planned)).warm(questionCount)
		kit      = asking("rbackit", kitDecider(plain)).warm(questionCount)
		twoCores = asking("rbackit, on two cores", kitDecider(plain))
	)
	twoCores.workers = 2
	race("One decision", tuned, cedar, cached, lowest, kit, withOwn, onPlan, twoCores)
	fmt.Printf("\nTuned Casbin takes %.0f times as long as rbackit.\n", tuned.against(kit))
	// Apart, because its heap would slow the others' garbage collection.
	race("One decision", asking("Casbin, rules copied per org", casbinPerOrg()))
	return []target{
		atMost("Warm `Can`: time over the floor's", kit.against(lowest), 2),
		atMost("Warm `Can`: allocations", math.Round(kit.allocs), 0).required(),
		atMost("Warm `Can` on a plan: time over the floor's", onPlan.against(lowest), 2),
		atMost("Warm `Can` on a plan: allocations", math.Round(onPlan.allocs), 0).required(),
		atLeast("Warm `Can`: rate on two cores over one", kit.against(twoCores), 1.8),
		atMost("Warm `Can`: time with custom roles over without", withOwn.against(kit), 1.1),
	}
}
