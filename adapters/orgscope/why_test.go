package orgscope_test

import (
	"fmt"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

func why(asker, user string, row any, action, want string) try {
	return try{asker, fmt.Sprintf("why %s may %s %T", user, action, row), want, func(db *gorm.DB) string {
		e, err := orgscope.Why(db, user, row, action)
		return spell(fmt.Sprint(e.Allowed, " ", e.Chain, " ", strings.ReplaceAll(e.Text, " would allow it", "")), err)
	}}
}

func TestWhy(t *testing.T) {
	eachShared(t, "", nil, func(t *testing.T, w *world) {
		w.try(t,
			why("ada", "mel", &Issue{ID: 1}, "read", "true [member] mel may read this record, by the role member."),
			why("ada", "owner", &Issue{ID: 1}, "delete", "true [owner admin] owner may delete this record, by the role owner."),
			why("ada", "mel", &Issue{ID: 4}, "read", "true [member] mel may read this record, by the role member; and by the role projects/reader on 3, through team red."),
			why("ada", "con", &Issue{ID: 2}, "update", "true [projects/contributor] con may update this record, by the role projects/contributor on 2, since it is in the scope open."),
			why("ada", "con", &Issue{ID: 3}, "update", "false [] con may not update this record. They have it by the role projects/contributor on 2, but only in the scope open. "+
				"These roles in the organization: owner, admin. These roles on projects 2: projects/lead."),
			why("ada", "mel", &Issue{ID: 2}, "read", "false [] mel may not read this record. They have it by the role member, but they cannot read what the record is in. "+
				"These roles in the organization: owner, admin. These roles on projects 2: projects/lead, projects/contributor, projects/recruiter, projects/reader."),
			why("ada", "mel", &Project{ID: 2}, "update", "false [] mel may not update this record. These roles in the organization: owner, admin. These roles on projects 2: projects/lead."),
			why("ada", "mel", &IssueAssignee{1, "mel"}, "read", "true [member] mel may read this record, by the role member."),
			why("ada", "ada", &Cost{Named: Named{ID: 1}}, "update", "false [] ada may not update this record. No one role."),
			why("ada", "bob", &Issue{ID: 1}, "read", "false [] bob is not a member of this organization."),

			// gus is given one file, and sees neither its folder nor the grants on that.
			why("ada", "con", &File{ID: 1}, "update", "true [dirs/editor] con may update this record, by the role dirs/editor on 2."),
			why("gus", "con", &File{ID: 1}, "update", "true [] con may update this record, by a role on it, or on what it is in."),
			why("gus", "gus", &File{ID: 1}, "delete", "false [] gus may not delete this record. These roles in the organization: owner, admin. These roles on what it is in: dirs/manager."),

			why("mel", "ada", &Issue{ID: 2}, "read", notFound), why("ada", "ada", &Issue{ID: 51}, "read", notFound),
			why("ada", "mel", &Cost{Named: Named{ID: 1}}, "fly", invalid), why("ada", "", &Issue{ID: 1}, "read", invalid),
		)
		key, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{User: "ada", Org: "a", Via: "key", Only: []string{"issues:read"}})
		must(t, err)
		hidden := why("", "mel", &Issue{ID: 1}, "read", "true [] mel may read this record, by their role in the organization.")
		equal(t, "an asker without members:read", hidden.call(w.db.WithContext(key)), hidden.want)
	})
}

func TestWhyNamesThePlan(t *testing.T) {
	const plans = "p, plan:free, *, projects, *\np, plan:free, *, issues, read\ng, plan:pro, plan:free, *\np, plan:pro, *, issues, *\n"
	eachShared(t, plans, nil, func(t *testing.T, w *world) {
		must(t, w.auth.SetPlan(w.as(t, "job"), rbackit.Plan{Name: "free"}))
		w.try(t, why("job", "lea", &Issue{ID: 2}, "update", "false [] lea may not update this record. The organization's plan, free, withholds it. These plans: pro."))
		must(t, w.auth.SetPlan(w.as(t, "job"), rbackit.Plan{Name: "pro"}))
		w.try(t, why("job", "lea", &Issue{ID: 2}, "update", "true [projects/lead] lea may update this record, by the role projects/lead on 2."))
	})
}

func TestAServiceIsInNoScopeThatNamesAUser(t *testing.T) {
	eachShared(t, "p, guest, *, projects, read\np, guest, *, issues, read:assigned\n", nil, func(t *testing.T, w *world) {
		w.store(t, []IssueAssignee{{3, ""}, {4, "gus"}})
		service, err := w.auth.AsIdentity(t.Context(), rbackit.Identity{Service: true, Org: "a", Via: "key", Roles: []string{"guest"}, Only: []string{"*:*"}})
		must(t, err)
		equal(t, "a service", find[Issue](w.db.WithContext(service)), "")
		equal(t, "a user", find[Issue](w.db.WithContext(w.as(t, "gus")), "id = 4"), "Keys")
	})
}
