package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
)

func watchesOn(engine string) (targets []target) {
	for _, size := range withTenths(100_000) {
		targets = append(targets, onEngine(engine, policyText(), func(s site, db *gorm.DB) []target {
			return idleWatches(size, fmt.Sprintf("%s, %d idle watches: ", engine, size), s, db)
		})...)
	}
	return targets
}

// idleWatches has each of size members watched on one server, and removes some of them on another.
func idleWatches(size int, title string, s site, db *gorm.DB) []target {
	ctx, other := context.Background(), s.start(db)
	defer other.Close()
	check(other.CreateOrg(ctx, "acme", "ann"))
	numbered(db, size, fmt.Sprintf("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) SELECT 'g', {user:u}, 'viewer', 'acme', '', '', '' FROM numbers WHERE i <= %d", size))
	analyze(db, "casbin_rule")
	own := s.connect()
	defer need(own.DB()).Close()
	auth := s.start(own)
	defer auth.Close()
	period := 20 * *slice
	without, streams := shareOfCore(period), make([]context.Context, size)
	for i := range streams {
		stream, stop := auth.Watch(need(auth.As(ctx, nameOf("u", i+1), "acme")))
		defer stop()
		streams[i] = stream
	}
	time.Sleep(period) // for the first check of each
	with, slowest := shareOfCore(period), time.Duration(0)
	for i := range *rounds {
		time.Sleep(time.Duration(i%10) * 20 * time.Millisecond) // to fall anywhere between two polls
		start := time.Now()
		check(other.RemoveMember(rbackit.ForOrg(ctx, "acme"), nameOf("u", i+1)))
		select {
		case <-streams[i].Done():
			slowest = max(slowest, time.Since(start))
		case <-time.After(time.Minute):
			check(errors.New("a watch outlived its membership"))
		}
	}
	check(streams[size-1].Err())
	fmt.Printf("\n%s%.1f%% of a core, and %.1f%% with none.\n", title, with, without)
	return []target{
		atMost(title+"percent of a core, beyond that with none", with-without, 1),
		atMost(title+"seconds until the slowest revocation", slowest.Seconds(), 1),
	}
}

// shareOfCore returns the percentage of one core that the process uses during a pause.
func shareOfCore(pause time.Duration) float64 {
	used := func() int64 {
		var usage syscall.Rusage
		check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return usage.Utime.Nano() + usage.Stime.Nano()
	}
	before := used()
	time.Sleep(pause)
	return 100 * float64(used()-before) / float64(pause)
}
