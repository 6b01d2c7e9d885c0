package main

import (
	"cmp"
	"context"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// plans are the ones on offer. What each of them opens is in policy.csv.
var plans = []struct {
	rbackit.Plan
	About string
}{
	{rbackit.Plan{Name: "free", Seats: 3}, "For a side project. No new webhooks."},
	{rbackit.Plan{Name: "pro", Seats: 100}, "For a product with customers."},
	{rbackit.Plan{Name: "scale"}, "For a product that everyone uses."},
}

// planNamed returns the zero Plan for one that is not on offer.
func planNamed(name string) rbackit.Plan {
	for _, offer := range plans {
		if offer.Name == name {
			return offer.Plan
		}
	}
	return rbackit.Plan{}
}

type billing struct {
	Organization
	Plan       string `json:"plan"`
	Seats      int    `json:"seats"` // zero for no limit
	SeatsInUse int    `json:"seatsInUse"`
}

// billingOf asks as the org, since the guard has decided who may see its seats.
func (m *mailer) billingOf(c *gin.Context) (b billing, err error) {
	plan, inUse, err := m.auth.Plan(demo.WholeOrg(c))
	b.Plan, b.Seats, b.SeatsInUse = plan.Name, plan.Seats, inUse
	return b, cmp.Or(err, m.db.WithContext(c).Take(&b.Organization).Error)
}

func (m *mailer) getBilling(c *gin.Context) {
	b, err := m.billingOf(c)
	demo.Reply(c, http.StatusOK, b, err)
}

// setPlan acts as a job, as a real app would once its payment provider had answered.
func (m *mailer) setPlan(c *gin.Context) {
	var in struct {
		Plan string `json:"plan" binding:"required,oneof=free pro scale"`
	}
	if demo.Bind(c, &in) {
		err1 := m.auth.SetPlan(demo.WholeOrg(c), planNamed(in.Plan))
		b, err2 := m.billingOf(c)
		demo.Reply(c, http.StatusOK, b, cmp.Or(err1, err2))
	}
}

func (m *mailer) billingPage(c *gin.Context) (gin.H, error) {
	b, err := m.billingOf(c)
	return gin.H{"Billing": b, "Plans": plans}, err
}

// migratePlans hands the kit the plans that an older database has in a column. That held any text, such as a contract's name, which becomes scale.
func (m *mailer) migratePlans(ctx context.Context) error {
	if !m.db.Migrator().HasColumn(&Organization{}, "plan") {
		return nil
	}
	var orgs []struct{ ID, Plan string }
	all := m.db.WithContext(rbackit.AllOrgs(ctx, "moving plans into the kit"))
	err := all.Raw("SELECT id, plan FROM organizations").Scan(&orgs).Error
	for i := 0; i < len(orgs) && err == nil; i++ {
		err = m.auth.SetPlan(rbackit.ForOrg(ctx, orgs[i].ID), cmp.Or(planNamed(orgs[i].Plan), planNamed("scale")))
	}
	if err != nil {
		return err
	}
	return all.Exec("ALTER TABLE organizations DROP COLUMN plan").Error
}
