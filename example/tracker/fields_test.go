package main

import (
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestOnlyLeadsSeeCosts(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		w.want(t, "lead", 201, "POST /projects/<Payroll>/members", `{"userId":"user-3","role":"contributor"}`)
		w.want(t, "member", 403, "PATCH /issues/<Payroll issue>", `{"cost":1}`)
		same(t, "a contributor's edit", w.want(t, "member", 200, "PATCH /issues/<Payroll issue>", `{"title":"New"}`).Get("[cost]"), "[null]")
		same(t, "the lead's", w.want(t, "lead", 200, "GET /issues/<Payroll issue>", "").Get("cost"), "200")
		w.want(t, "member", 201, "POST /projects", `{"name":"Empty"}`)
		for who, want := range map[string]string{
			"guest":  `[["Payroll",2,null]]`,
			"member": `[["Empty",0,null],["Payroll",2,null],["Website",2,null]]`,
			"lead":   `[["Payroll",2,300],["Website",2,300]]`,
		} {
			same(t, "the report of the "+who, w.want(t, who, 200, "GET /report", "").Get("#.[project,issues,cost]"), want)
		}
	})
}

func TestOnlyItsOwnRouteApproves(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		approver := func() string { return w.want(t, "guest", 200, "GET /issues/<Payroll issue>", "").Get("[approvedBy]") }
		w.want(t, "lead", 200, "PATCH /issues/<Payroll issue>", `{"title":"New","approvedBy":"user-2"}`)
		w.want(t, "guest", 403, "POST /issues/<Payroll issue>/approve", "")
		same(t, "before", approver(), "[null]")
		w.want(t, "lead", 200, "POST /issues/<Payroll issue>/approve", "")
		same(t, "after", approver(), `["user-2"]`)
	})
}

func TestWhyAMemberCannotSeeAnIssue(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	same(t, "the member", w.want(t, "lead", 200, "GET /issues/<Payroll issue>/why?userId=user-3", "").Get("allowed"), "false")
	same(t, "the guest", w.want(t, "lead", 200, "GET /issues/<Payroll issue>/why?userId=user-4", "").Get("chain"), `["projects/reader"]`)
	w.want(t, "member", 404, "GET /issues/<Payroll issue>/why?userId=user-4", "")
}
