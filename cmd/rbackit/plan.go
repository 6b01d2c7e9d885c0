package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

type planReport struct {
	Org string `json:"orgId"`
	rbackit.Plan
	// SeatsInUse is nil if the members are in the app's own table.
	SeatsInUse *int `json:"seatsInUse"`
}

func (c *cli) planCommand() *cobra.Command {
	cmd := group("plan", "Show and set an org's plan", c.showPlanCommand(), c.setPlanCommand())
	cmd.Example = "  rbackit plan set pro --seats 10 --org org-1 --db app.db\n  rbackit plan show --org org-1 --db app.db"
	return cmd
}

func (c *cli) showPlanCommand() *cobra.Command {
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{Use: "show", Short: "Show an org's plan and the seats in use", Args: takes(0, 0)})
	org := orgFlags(cmd, false)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := ident.Check("org id of --org", org()); err != nil {
			return wrongCall(cmd, err)
		}
		db, err := c.readKitDB(cmd)
		if err != nil {
			return err
		}
		return c.sayPlan(cmd.Context(), db, org())
	}
	return cmd
}

func (c *cli) setPlanCommand() *cobra.Command {
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{
		Use: "set PLAN", Short: "Put an org on a plan", Args: takes(1, 1),
		Long: `Put an org on one of the policy's plans, or with '' on none. Its seats stay as they are unless --seats is given.`,
	})
	org := orgFlags(cmd, false)
	seats := cmd.Flags().Int("seats", 0, "the most members; 0 is no limit")
	force := cmd.Flags().Bool("force", false, "also for an org that only tokens or the app's own table know")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := ident.Check("org id of --org", org()); err != nil {
			return wrongCall(cmd, err)
		}
		st, err := c.writeExistingDB(cmd)
		if err != nil {
			return err
		}
		ctx, db := cmd.Context(), store.BackendOf(st)
		record, err := db.Org(ctx, org())
		if err != nil {
			return err
		}
		if !cmd.Flags().Changed("seats") {
			*seats = record.Seats
		}
		auth, err := c.auth(rbackit.Config{Store: st, TrustTokenRoles: *force || record.Plan != ""})
		if err != nil {
			return err
		}
		plan := rbackit.Plan{Name: strings.TrimPrefix(args[0], policy.PlanPrefix), Seats: *seats}
		switch err := errors.Join(auth.SetPlan(rbackit.ForOrg(asOperator(ctx), org()), plan), auth.Close()); {
		case errors.Is(err, rbackit.ErrNotFound) && record.Deleted:
			return refusal{fmt.Errorf("the org %s was deleted", org())}
		case errors.Is(err, rbackit.ErrNotFound):
			return refusal{fmt.Errorf("the org %s is not known; if only tokens or the app's own table know it, add --force", org())}
		case err != nil:
			return err
		}
		return c.sayPlan(ctx, db, org())
	}
	return cmd
}

func (c *cli) sayPlan(ctx context.Context, db store.Backend, org string) error {
	record, err := db.Org(ctx, org)
	if err != nil {
		return err
	}
	r := planReport{Org: org, Plan: rbackit.Plan{Name: record.Plan, Seats: record.Seats}}
	table, err := ownTable(ctx, db)
	if err == nil && table == "" {
		r.SeatsInUse = new(int)
		*r.SeatsInUse, err = db.CountMembers(ctx, org)
	}
	if err != nil {
		return err
	}
	return report(c, r, func() {
		seats := "no limit"
		if r.Seats > 0 {
			seats = strconv.Itoa(r.Seats)
		}
		if r.SeatsInUse != nil {
			seats += fmt.Sprintf(", %d in use", *r.SeatsInUse)
		}
		c.sayf("%s is on %s; seats: %s.", org, cmp.Or(r.Name, "no plan"), seats)
	})
}

// planOf returns the plan that the answers in org are on.
func (v *view) planOf(ctx context.Context, org string) (string, error) {
	if v.plan != "" || v.db == nil {
		return v.plan, nil
	}
	record, err := v.db.Org(ctx, org)
	return record.Plan, err
}

// rights returns what h holds in org. Plans and global roles are under no plan.
func (v *view) rights(ctx context.Context, h policy.Holder, org string) (*policy.Rights, error) {
	plan, err := v.planOf(ctx, org)
	if h.User == "" && (policy.IsPlan(h.Roles[0]) || slices.Contains(v.policy.Global, h.Roles[0])) {
		plan = ""
	}
	return v.policy.Org(h.OrgRules).OnPlan(v.policy.Rights(h), plan), err
}

// plansGiving returns the plans that leave h all that its roles give of a permission.
func (v *view) plansGiving(h policy.Holder, q question) []string {
	org, free := v.policy.Org(h.OrgRules), v.policy.Rights(h)
	return slices.DeleteFunc(slices.Clone(v.policy.Plans), func(plan string) bool {
		g := org.OnPlan(free, plan)
		return g.PlanWithholds(q.Resource, q.Action) || !g.Rows(q.Resource, q.Action).Includes(free.Rows(q.Resource, q.Action))
	})
}

type affectedOrg struct {
	Org  string `json:"orgId"`
	Plan string `json:"plan"`
}

func orgsOnChangedPlans(ctx context.Context, db database, changes []effect) ([]affectedOrg, error) {
	changedIn := map[string][]string{} // by plan; "" stands for every org
	for _, change := range changes {
		if plan, ok := strings.CutPrefix(change.Role, policy.PlanPrefix); ok && db != nil {
			changedIn[plan] = append(changedIn[plan], change.Org)
		}
	}
	affected := []affectedOrg{}
	for _, plan := range keysOf(changedIn, nil, strings.Compare) {
		orgs, err := db.OrgsOnPlan(ctx, plan, 0)
		if err != nil {
			return nil, err
		}
		for _, org := range orgs {
			if slices.Contains(changedIn[plan], "") || slices.Contains(changedIn[plan], org) {
				affected = append(affected, affectedOrg{org, plan})
			}
		}
	}
	return affected, nil
}
