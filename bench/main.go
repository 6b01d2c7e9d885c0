// Command bench runs rbackit and its peers side by side on the same work,
// checks every answer, and prints the comparison as Markdown.
//
// Run it under scripts/test-databases to include PostgreSQL and MariaDB.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"time"
)

var (
	orgs    = flag.Int("orgs", 10_000, "orgs of ten members each")
	rounds  = flag.Int("rounds", 21, "times that each contender runs; the median counts")
	slice   = flag.Duration("time", 150*time.Millisecond, "length of one run")
	only    = flag.String("only", "decide,request,query,scale,flood,rules,lists,batches,sharing,rowsecurity,text,shapes,growth", "parts to run")
	profile = flag.String("cpuprofile", "", "write a CPU profile of the timed runs to this file")
)

func main() {
	flag.Parse()
	log.SetFlags(0)
	var err error
	scratch, err = os.MkdirTemp("", "rbackit-bench-")
	check(err)
	defer os.RemoveAll(scratch)

	fmt.Printf("%s, %s/%s, %d cores. %d orgs of %d members, %d roles, %d permissions. Medians of %d runs.\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), *orgs, membersPerOrg, len(roles), len(permissions), *rounds)
	var targets []target
	for _, part := range []struct {
		name string
		run  func() []target
	}{
		{"decide", decisions}, {"request", requests}, {"query", queries}, {"scale", scale}, {"flood", floods},
		{"rules", largePolicies}, {"lists", largeLists}, {"batches", batches}, {"rowsecurity", rowSecurity}, {"sharing", sharing}, {"text", sqlText}, {"shapes", shapes},
		{"growth", growth},
	} {
		if slices.Contains(strings.Split(*only, ","), part.name) {
			targets = append(targets, part.run()...)
		}
	}
	pprof.StopCPUProfile()
	check(printTargets(targets))
}

// scratch holds the databases and policy files.
var scratch string

func check(err error) {
	if err != nil {
		os.RemoveAll(scratch)
		log.Fatal(err)
	}
}

func need[T any](value T, err error) T {
	check(err)
	return value
}
