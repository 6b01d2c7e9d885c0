package rbackit_test

import (
	"context"
	"fmt"

	"github.com/rbackit/rbackit"
)

func ExampleAuth_SetPlan() {
	auth, done := newAuthWith("p, plan:free, *, contacts, *\n")
	defer done()
	ctx := context.Background()

	err := auth.SetPlan(rbackit.ForOrg(ctx, "acme"), rbackit.Plan{Name: "free", Seats: 10})
	check(err)
	ctx, err = auth.As(ctx, "ann", "acme")
	check(err)
	plan, seatsInUse, err := auth.Plan(ctx)
	check(err)
	owner := rbackit.CallerFrom(ctx)
	fmt.Println(plan.Name, seatsInUse, owner.Can("contacts", "read"), owner.Can("deals", "read"))
	// Output: free 3 true false
}
