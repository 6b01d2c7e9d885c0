package gormstore_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/testdb"
)

var ladder = list("", "viewer", "agent", "admin", "owner")

// orgState is an org in which each member has one role.
type orgState struct {
	Roles map[string]string
	Owner string
}

func stateOf(auth *rbackit.Auth, org string) orgState {
	state := orgState{Roles: map[string]string{}}
	for _, m := range must(auth.Members(rbackit.ForOrg(ctx, org), rbackit.Page{})) {
		state.Roles[m.User] = strings.Join(m.Roles, ",")
		if m.PrimaryOwner {
			state.Owner = m.User
		}
	}
	return state
}

func (s *orgState) rank(user string) int { return slices.Index(ladder, s.Roles[user]) }

// replay applies an event, and says what is wrong if it breaks a member rule.
func (s *orgState) replay(e rbackit.Event) (broken string) {
	actor, target := s.rank(e.User), s.rank(e.Target)
	if e.User == "" { // a job
		actor = len(ladder)
	}
	leaving := e.Type == audit.MemberRemoved && e.User == e.Target
	switch e.Type {
	case audit.OrgCreated, audit.OrgTransferred:
		if e.User != "" && (target == 0 || s.Roles[e.User] != "owner" || s.Owner != "" && s.Owner != e.User) {
			return "the transfer was not the primary owner's to a member"
		}
		s.Roles[e.Target], s.Owner = "owner", e.Target
	case audit.MemberRemoved:
		delete(s.Roles, e.Target)
	default:
		s.Roles[e.Target] = e.Detail[strings.LastIndex(e.Detail, " ")+1:]
	}
	switch {
	case (target == 0) != (e.Type == audit.MemberAdded || e.Type == audit.OrgCreated):
		return "a member was added twice, or a stranger was changed"
	case !leaving && actor < max(slices.Index(ladder, "admin"), target, s.rank(e.Target)):
		return "the actor held too little"
	case s.Owner != "" && s.Roles[s.Owner] != "owner":
		return "the primary owner lost the top role"
	case !slices.Contains(slices.Collect(maps.Values(s.Roles)), "owner"):
		return "no owner is left"
	}
	return ""
}

// changesOf returns the org's member events in the order in which they held its lock.
func changesOf(auth *rbackit.Auth, org string) (events []rbackit.Event) {
	for _, kind := range list(audit.OrgCreated, audit.OrgTransferred, audit.MemberAdded, audit.MemberChanged, audit.MemberRemoved) {
		events = append(events, must(auth.Events(operator, rbackit.EventFilter{Org: org, Type: kind, Limit: 1000}))...)
	}
	slices.SortFunc(events, func(a, b rbackit.Event) int { return int(a.ID - b.ID) })
	return events
}

// randomChange makes a change as someone who may have lost their role a moment ago.
func randomChange(ctx context.Context, random *rand.Rand, auth *rbackit.Auth, org string, people []string) error {
	actor, target := people[random.IntN(len(people))], people[random.IntN(len(people))]
	role := list("owner", "owner", "admin", "viewer")[random.IntN(4)]
	kind := random.IntN(10)
	if kind < 3 {
		return auth.AddMember(rbackit.ForOrg(ctx, org), target, role)
	}
	ctx, err := auth.As(ctx, actor, org)
	switch {
	case err != nil:
		return err
	case kind < 7:
		return auth.SetRoles(ctx, target, role)
	case kind == 7:
		return auth.RemoveMember(ctx, target)
	case kind == 8:
		return auth.Leave(ctx)
	}
	return auth.TransferOrg(ctx, target)
}

func TestConcurrentChangesKeepEveryRule(t *testing.T) {
	people, orgs := list("ann", "bob", "cat", "dan"), list("a", "b")
	errRollBack := errors.New("roll back")
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		handles := []*gorm.DB{db.Open(t), db.Open(t)}
		servers := []*rbackit.Auth{server(t, handles[0], rbackit.Config{}, layout...), server(t, handles[1], rbackit.Config{}, layout...)}
		for _, org := range orgs {
			check(t, servers[0].CreateOrg(ctx, org, "ann"))
		}
		var workers sync.WaitGroup
		for seed := range uint64(6) {
			workers.Go(func() {
				random, auth := rand.New(rand.NewPCG(seed, 4)), servers[seed%2]
				for range 50 {
					change := func(ctx context.Context) error { return randomChange(ctx, random, auth, orgs[random.IntN(2)], people) }
					var err error
					way := random.IntN(6)
					if way > 1 {
						err = change(ctx)
					} else {
						err = handles[seed%2].Transaction(func(tx *gorm.DB) error {
							return errors.Join(change(gormstore.WithTx(ctx, tx)), []error{nil, errRollBack}[way])
						})
					}
					var refused *rbackit.Error
					switch {
					case errors.As(err, &refused) && refused.Status < 500, refused == nil && (err == nil || errors.Is(err, errRollBack)):
					case way <= 1 && db.Name == "mysql" && strings.Contains(err.Error(), "Deadlock"): // only the app can run its transaction again
					default:
						t.Errorf("seed %d: %v", seed, err)
					}
				}
			})
		}
		workers.Wait()

		caughtUp(t, servers[0], servers[1])
		caughtUp(t, servers[1], servers[0])
		for _, org := range orgs {
			want, events := orgState{Roles: map[string]string{}}, changesOf(servers[0], org)
			for i, e := range events {
				if broken := want.replay(e); broken != "" {
					t.Fatalf("change %d of %s: %s: %+v", i, org, broken, e)
				}
			}
			if len(events) < 10 {
				t.Errorf("only %d changes went through in %s", len(events), org)
			}
			for _, auth := range servers {
				equal(t, "the org and its trail", stateOf(auth, org), want)
				for _, user := range people {
					for role, resource := range map[string]string{"viewer": "deals", "admin": "settings", "owner": "billing"} {
						equal(t, user+" as "+role, must(auth.Can(ctx, user, org, resource, "read")), want.rank(user) >= slices.Index(ladder, role))
					}
				}
			}
		}
	})
}

// These orgs come from rows that were there before, so no primary owner keeps them owned.
func TestTwoOwnersCannotBothGo(t *testing.T) {
	eachLayout(t, func(t *testing.T, db testdb.DB, layout ...gormstore.Option) {
		servers := []*rbackit.Auth{server(t, db.Open(t), rbackit.Config{}, layout...), server(t, db.Open(t), rbackit.Config{}, layout...)}
		b, owners := open(t, db.Open(t), layout...), list("ann", "bob")
		for round := range 15 {
			org := fmt.Sprint("org-", round)
			check(t, setRoles(b, org, "ann", "owner"), setRoles(b, org, "bob", "owner"))
			errs := make([]error, 2)
			callers := []context.Context{must(servers[0].As(ctx, "ann", org)), must(servers[1].As(ctx, "bob", org))}
			var both sync.WaitGroup
			for i, auth := range servers {
				both.Go(func() {
					switch other := owners[1-i]; round % 3 {
					case 0:
						errs[i] = auth.SetRoles(callers[i], other, "admin")
					case 1:
						errs[i] = auth.RemoveMember(callers[i], other)
					default:
						errs[i] = auth.Leave(callers[i])
					}
				})
			}
			both.Wait()
			if (errs[0] == nil) == (errs[1] == nil) {
				t.Errorf("round %d: %v; want one success", round, errs)
			}
			refusedAs(t, errors.Join(errs...), []error{rbackit.ErrEscalation, rbackit.ErrForbidden, rbackit.ErrLastOwner}[round%3])
			equal(t, "owners", must(b.Holders(ctx, org, "owner", 0)), 1)
		}
	})
}
