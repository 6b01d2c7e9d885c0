package main

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/casbin/casbin/v2"
	gormadapter "github.com/casbin/gorm-adapter/v3"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/internal/testdb"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// call runs the command and returns its status and all that it printed.
func call(t *testing.T, args ...string) (int, string) {
	var out bytes.Buffer
	status := run(t.Context(), args, &out, &out)
	return status, out.String()
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	status, out := call(t, args...)
	if status != statusYes {
		t.Fatalf("rbackit %v: status %d\n%s", args, status, out)
	}
	return out
}

// questionsOf forms every question from the names in a policy, and gives stock Casbin's answers.
func questionsOf(stock *casbin.Enforcer) (answers map[question]bool, roles []string) {
	var names [4][]string
	for _, p := range must(stock.GetPolicy()) {
		for i := range names {
			names[i] = append(names[i], p[i])
		}
	}
	for _, g := range must(stock.GetGroupingPolicy()) {
		names[0], names[1], roles = append(names[0], g[0], g[1]), append(names[1], g[2]), append(roles, g[1])
	}
	for i := range names {
		names[i] = slices.Compact(slices.Sorted(slices.Values(names[i])))
	}
	answers = map[question]bool{}
	for _, subject := range names[0] {
		for _, org := range names[1] {
			for _, resource := range names[2] {
				for _, action := range names[3] {
					answers[question{subject, org, resource, action}] = must(stock.Enforce(subject, org, resource, action))
				}
			}
		}
	}
	return answers, roles
}

func TestAgreesWithStockCasbin(t *testing.T) {
	for _, name := range []string{"exact", "patterns"} {
		t.Run(name, func(t *testing.T) { agreesWithStock(t, "testdata/stock/"+name+".conf", "testdata/stock/"+name+".csv") })
	}
}

func agreesWithStock(t *testing.T, model, file string) {
	stock := must(casbin.NewEnforcer(model, file))
	answers, roles := questionsOf(stock)
	explains := func(t *testing.T, q question, want bool, source ...string) {
		status, out := call(t, append([]string{"explain", q.Subject, q.Org, q.Resource, q.Action}, source...)...)
		if status == statusWrong || (status == statusYes) != want {
			t.Errorf("explain %v %v: stock Casbin says %t\n%s", q, source, want, out)
		}
	}
	for q, want := range answers {
		explains(t, q, want, "--model", model, "--policy", file)
	}

	imported := func(t *testing.T, db testdb.DB) {
		auth := must(rbackit.New(rbackit.Config{Store: must(gormstore.Open(db.Open(t))), Logger: slog.New(slog.DiscardHandler)}))
		defer auth.Close()
		for q, want := range answers {
			if !slices.Contains(roles, q.Subject) {
				if got, err := auth.Can(t.Context(), q.Subject, q.Org, q.Resource, q.Action); q.Org != "*" && (err != nil || got != want) {
					t.Errorf("Can%v = %t, %v; stock Casbin says %t", q, got, err, want)
				}
				q.Subject = "user:" + q.Subject
			}
			if db.Name == "sqlite" {
				explains(t, q, want, "--db", db.URL)
			}
		}
	}
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		succeed(t, "import", file, "--model", model, "--db", db.URL, "--yes")
		imported(t, db)

		table := db.Another(t)
		adapter := must(gormadapter.NewAdapterByDB(table.Open(t)))
		if err := errors.Join(adapter.AddPolicies("p", "p", must(stock.GetPolicy())), adapter.AddPolicies("g", "g", must(stock.GetGroupingPolicy()))); err != nil {
			t.Fatal(err)
		}
		before := succeed(t, "export", "--db", table.URL)
		succeed(t, "import", "--model", model, "--db", table.URL)
		if after := succeed(t, "export", "--db", table.URL); after != before || table.Open(t).Migrator().HasTable("rbackit_state") {
			t.Errorf("a preview changed the database:\n%s", after)
		}
		succeed(t, "import", "--model", model, "--db", table.URL, "--yes")
		imported(t, table)

		rows := func(url string) []string { return slices.Sorted(strings.Lines(succeed(t, "export", "--db", url))) }
		if got, want := rows(table.URL), rows(db.URL); !slices.Equal(got, want) {
			t.Errorf("the table has\n%s\nand the file gave\n%s", got, want)
		}
		if out := succeed(t, "import", "--db", table.URL, "--yes"); !strings.Contains(out, "already") {
			t.Errorf("a second import:\n%s", out)
		}
	})
}
