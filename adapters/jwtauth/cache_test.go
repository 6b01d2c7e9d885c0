package jwtauth_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
	"unsafe"
	"weak"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

func TestCacheAgreesWithNoCache(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	cached := must(jwtauth.New(jwtauth.Config{Secret: secret, Leeway: 2 * time.Second, CacheSize: 32}))
	uncached := must(jwtauth.New(jwtauth.Config{Secret: secret, Leeway: 2 * time.Second, CacheSize: -1}))
	clock := newClock(cached, uncached)
	start := clock.now()

	var pool []string
	for i := range 48 {
		token := hs256(fmt.Sprintf(`{"sub":%d,"role":["a","r%d"],"nbf":%d,"exp":%d}`,
			i, i, start.Unix()+random.Int64N(10), start.Unix()+10+random.Int64N(10)))
		pool = append(pool, token, token[:len(token)-5]+"AAAAA")
	}
	answers := map[string]int{}
	for range 10_000 {
		// The clock also goes back, as a wall clock may.
		clock.nanos.Store(start.Add(time.Duration(random.IntN(50)-5) * time.Second / 2).UnixNano())
		r := withBearer(pool[random.IntN(len(pool))])
		got, gotErr := cached.Authenticate(r)
		want, wantErr := uncached.Authenticate(r)
		if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(gotErr, wantErr) {
			t.Fatalf("at %v: cached %+v, %v; uncached %+v, %v", clock.now(), got, gotErr, want, wantErr)
		}
		answers[fmt.Sprint(wantErr)]++
	}
	if len(answers) != 4 {
		t.Errorf("answers = %v, want accepted, early, expired and invalid ones", answers)
	}
	if count, _ := uncached.Cached(); count != 0 {
		t.Errorf("a cache that is off holds %d tokens", count)
	}
}

func TestSeenTokenAllocatesNothing(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session"}))
	token := must(tokens.Issue(rbackit.Identity{User: "ann", Roles: []string{"a", "b"}}))
	byCookie := &http.Request{Method: http.MethodPost, Header: http.Header{"Cookie": {"a=b; session=" + token}}}
	for _, r := range []*http.Request{withBearer(token), byCookie} {
		if allocations := testing.AllocsPerRun(100, func() { must(tokens.Authenticate(r)) }); allocations != 0 {
			t.Errorf("%v allocations for a %s", allocations, r.Method)
		}
	}
}

func TestChangingRolesDoesNotReachLaterRequests(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	token := must(tokens.Issue(ann))
	for range 3 {
		must(tokens.Verify(t.Context(), token)).Roles[0] = "owner"
		got := must(tokens.Authenticate(withBearer(token)))
		if !reflect.DeepEqual(got, ann) {
			t.Fatalf("Authenticate = %+v, want %+v", got, ann)
		}
		got.Roles[0] = "owner"
	}
	accepts(t, tokens, token, ann)
}

func TestCacheStaysBounded(t *testing.T) {
	const size = 64
	for _, length := range []int{200, 8000} {
		tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, CacheSize: size}))
		pad := strings.Repeat("x", length*3/4)
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				for i := range 8 * size {
					user := strconv.Itoa(i)
					got, err := tokens.Verify(t.Context(), hs256(`{"sub":`+user+`,`+never+`,"pad":"`+pad+`"}`))
					if err != nil || got.User != user {
						t.Errorf("Verify = %+v, %v; want user %s", got, err, user)
					}
				}
			})
		}
		group.Wait()
		if count, bytes := tokens.Cached(); count == 0 || count > size || bytes > size*1024 {
			t.Errorf("tokens of %d bytes: the cache holds %d, in %d bytes", length, count, bytes)
		}
	}
}

func TestCacheLetsGoOfTheHeader(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret, Cookie: "session"}))
	header := func() weak.Pointer[byte] {
		line := "other=" + strings.Repeat("x", 1<<16) + "; session=" + must(tokens.Issue(ann))
		must(tokens.Authenticate(&http.Request{Method: http.MethodGet, Header: http.Header{"Cookie": {line}}}))
		return weak.Make(unsafe.StringData(line))
	}()
	runtime.GC()
	runtime.GC()
	if count, _ := tokens.Cached(); count != 1 || header.Value() != nil {
		t.Errorf("%d tokens cached; header alive: %v", count, header.Value() != nil)
	}
}
