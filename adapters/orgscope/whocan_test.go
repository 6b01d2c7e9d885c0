package orgscope_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
)

// crowdSize is more members than a search looks up one by one, and more than one statement has tests.
const crowdSize = 2200

// addCrowd gives the org a the members 1000, 1001 and so on.
func (w *world) addCrowd(t *testing.T, n int, role string) {
	rows := make([]string, n)
	for i := range rows {
		rows[i] = fmt.Sprintf("('g', 'user:%d', '%s', 'a', '', '', '')", 1000+i, role)
	}
	must(t, w.bare.Exec("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES "+strings.Join(rows, ", ")).Error)
}

// countingWhoMay returns whoMay for a job, with the statements that it took. The store has a logger of its own.
func (w *world) countingWhoMay(t *testing.T) func(row any, action string) (string, []string) {
	log := &statementLog{Interface: logger.Discard}
	must(t, w.db.Callback().Row().After("gorm:row").Register("test:store", func(db *gorm.DB) {
		if db.Statement.Context.Value(log) != nil && db.Logger != log {
			log.statements = append(log.statements, db.Statement.SQL.String())
		}
	}))
	job := w.db.Session(&gorm.Session{Logger: log, Context: context.WithValue(w.as(t, "job"), log, true)})
	return func(row any, action string) (string, []string) {
		log.statements = nil
		return whoMay(job, row, action), log.statements
	}
}

func TestWhoCanTakesAFewStatementsAmongManyMembers(t *testing.T) {
	const rules = "p, guest, *, comments, update:own\np, guest, *, comments, read\np, guest, *, issues, read\np, guest, *, projects, read\np, guest, *, issues, close:assigned\n"
	eachShared(t, rules, nil, func(t *testing.T, w *world) {
		w.addCrowd(t, crowdSize, "guest")
		w.store(t, []IssueAssignee{{3, "1001"}, {3, "3100"}, {4, "3101"}})
		who := w.countingWhoMay(t)
		readers, _ := who(&Comment{ID: 1}, "read")
		equal(t, "readers", show(len(strings.Fields(readers))), "100")
		for _, c := range []struct {
			row          any
			action, want string
			statements   int
		}{
			{&Comment{ID: 1}, "read", readers, 7},
			{&Comment{ID: 1}, "update", "ada mel owner", 7},
			{&File{ID: 1}, "update", "ada con lea owner", 7},
			{&Issue{ID: 3}, "close", "1001 3100 ada lea owner tim", 10},
		} {
			got, statements := who(c.row, c.action)
			if equal(t, "who may "+c.action, got, c.want); len(statements) > c.statements || len(statements) < 5 {
				t.Errorf("%s %T: %d statements:\n%.5000s", c.action, c.row, len(statements), strings.Join(statements, "\n"))
			}
		}
		var paged []string
		for page := (orgscope.Page{Limit: 1000}); ; page.After = paged[len(paged)-1] {
			found, err := orgscope.WhoCan(asJob(w.db), &Comment{ID: 1}, "read", page)
			must(t, err)
			for _, access := range found {
				paged = append(paged, access.User)
			}
			if len(found) < page.Limit {
				break
			}
		}
		equal(t, "all the pages", fmt.Sprint(slices.IsSorted(paged), len(slices.Compact(paged))), fmt.Sprint(true, crowdSize+9))
	})
}

func TestWhoCanFindsThoseWhomNoOneRoleAllows(t *testing.T) {
	const rules = "g, admin, closer, *\np, closer, *, issues, close\ng, admin, browser, *\np, browser, *, projects, read\np, browser, *, issues, read\n"
	const others = "p, user:rex, *, costs, read\n"
	eachShared(t, rules+others, nil, func(t *testing.T, w *world) {
		job := w.as(t, "job")
		must(t, w.auth.AddMember(job, "both", "closer", "browser"))
		must(t, w.auth.AddMember(job, "one", "closer"))
		must(t, w.auth.AddMember(job, "root", "guest"))
		must(t, w.auth.SetCustomRole(job, rbackit.Role{Name: "payer", Permissions: []string{"costs:read"}}))
		must(t, w.auth.AddMember(job, "pam", "payer"))
		equal(t, "by two roles", whoMay(asJob(w.db), &Issue{ID: 4}, "close"), "ada both owner")
		equal(t, "by a custom role, a rule of their own and a global role", whoMay(asJob(w.db), &Cost{Named: Named{ID: 1}}, "read"), "ada owner pam rex root")
	})
}

// No one role is allowed here, nor are all of them together.
func TestWhoCanUnderDenyRules(t *testing.T) {
	const model = `[request_definition]
r = sub, dom, obj, act
[policy_definition]
p = sub, dom, obj, act, eft
[role_definition]
g = _, _, _
[policy_effect]
e = some(where (p.eft == allow)) && !some(where (p.eft == deny))
[matchers]
m = g(r.sub, p.sub, r.dom) && keyMatch(r.dom, p.dom) && r.obj == p.obj && r.act == p.act
`
	const rules = `p, super_admin, *, costs, read, allow
p, owner, *, members, read, allow
p, reader, *, costs, read, allow
p, payer, *, costs, pay, allow
p, barred, *, costs, pay, deny
g, owner, reader, *
g, owner, payer, *
g, owner, barred, *
`
	dir := t.TempDir()
	config := rbackit.Config{ModelFile: filepath.Join(dir, "model.conf"), PolicyFile: filepath.Join(dir, "policy.csv")}
	must(t, errors.Join(os.WriteFile(config.ModelFile, []byte(model), 0o600), os.WriteFile(config.PolicyFile, []byte(rules), 0o600)))
	where := testdb.SQLite(t)
	w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
	use(t, w.db, orgscope.New(&Cost{}))
	must(t, w.bare.AutoMigrate(&Cost{}))
	store, err := gormstore.Open(w.db)
	must(t, err)
	config.Store = store
	w.startOn(t, config)
	w.store(t, []Cost{{Named{1, "Rent"}, "a"}})
	must(t, w.auth.AddMember(w.as(t, "job"), "pam", "reader", "payer"))
	must(t, w.auth.AddMember(w.as(t, "job"), "bart", "reader", "payer", "barred"))
	equal(t, "who may pay", whoMay(asJob(w.db), &Cost{Named: Named{ID: 1}}, "pay"), "pam")
}

func TestWhoCanInAnAppsOwnMemberTable(t *testing.T) {
	type Seat struct {
		Org    string `gorm:"size:90"`
		Person int64
		Role   string
	}
	testdb.Each(t, func(t *testing.T, where testdb.DB) {
		w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
		w.bare.DisableForeignKeyConstraintWhenMigrating = true
		must(t, w.bare.AutoMigrate(append(sharingModels(), &Seat{})...))
		use(t, w.db, sharingPlugin(w.db).Shared(&Seat{}))
		store, err := gormstore.Open(w.db, gormstore.MemberTable{Model: &Seat{}, Org: "Org", User: "Person", Role: "Role"})
		must(t, err)
		w.auth, err = rbackit.New(rbackit.Config{PolicyFile: "testdata/sharing.csv", Store: store})
		must(t, err)
		defer w.auth.Close()
		seats := []Seat{{"a", 9, "owner"}, {"b", 8, "owner"}}
		for i := range 40 {
			seats = append(seats, Seat{"a", int64(100 + i), "guest"})
		}
		w.store(t, seats, []Project{{2, "a", "Payroll", false, nil}}, []ProjectMember{{1, 2, "101", "", "lead", nil}, {2, 2, "", "red", "reader", nil}, {3, 2, "ann", "", "lead", nil}})
		want := []string{"101"}
		for i := 110; i < 130; i++ {
			must(t, w.auth.SetTeams(w.as(t, "job"), strconv.Itoa(i), "red"))
			want = append(want, strconv.Itoa(i))
		}
		equal(t, "readers", whoMay(asJob(w.db), &Project{ID: 2}, "read"), strings.Join(append(want, "9"), " "))
	})
}

func TestWhoCanWithEachFormOfAScopeThatNamesTheUser(t *testing.T) {
	type (
		Shelf struct {
			ID       uint
			OrgID    string `gorm:"size:90"`
			ParentID *uint  `rbackit:"in:shelves"`
		}
		Keeper struct {
			ShelfID uint
			Name    string `gorm:"size:90"`
			Number  int64
		}
	)
	const kept, odd, large = "?.id IN (SELECT shelf_id FROM keepers WHERE ", `A"n\n`, 1 << 60
	number := func(c rbackit.Caller) int64 {
		n, _ := strconv.ParseInt(c.User, 10, 64)
		return large + n
	}
	scopes := map[string]func(row clause.Table, c rbackit.Caller) clause.Expression{
		"text": func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr(kept+"? = name AND number > ?)", row, odd+c.User, 0)
		},
		"integer": func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr(kept+"number = ?)", row, number(c))
		},
		"converted": func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr(kept+"number = ? AND name IN (?, ?))", row, fmt.Sprint(number(c)), odd+c.User, odd+c.User)
		},
		"derived": func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr("?.id IN (SELECT shelf_id FROM (SELECT DISTINCT shelf_id FROM keepers WHERE name = ?) AS mine)", row, odd+c.User)
		},
		"fraction": func(row clause.Table, c rbackit.Caller) clause.Expression {
			return gorm.Expr("?.id + 1088.0 < ? AND ? < 1090.75 + ?.id", row, float64(number(c)-large)+0.5, float64(number(c)-large)+0.5, row)
		},
		"decided": func(_ clause.Table, c rbackit.Caller) clause.Expression {
			if c.User != "1095" {
				return nil
			}
			return gorm.Expr("1 = 1")
		},
	}
	rules := "p, owner, *, members, *\np, super_admin, *, members, read\n"
	for name := range scopes {
		rules += fmt.Sprintf("g, owner, by_%s, *\np, by_%[1]s, *, shelves, read:%[1]s\n", name)
	}
	file := filepath.Join(t.TempDir(), "policy.csv")
	must(t, os.WriteFile(file, []byte(rules), 0o600))
	test := func(t *testing.T, where testdb.DB) {
		w := &world{db: where.Open(t), bare: where.Open(t), events: &eventLog{}}
		must(t, w.bare.AutoMigrate(&Shelf{}, &Keeper{}))
		plugin := orgscope.New(&Shelf{}).Shared(&Keeper{})
		for name, scope := range scopes {
			plugin.Scope(&Shelf{}, name, scope)
		}
		use(t, w.db, plugin)
		w.start(t, file)
		// 1091 keeps only the inner shelf. Whether 1093 keeps any depends on the collation.
		w.store(t, []Shelf{{1, "a", nil}, {2, "a", id(1)}}, []Keeper{{1, odd + "1090", large + 1090}, {2, odd + "1090", large + 1090}, {2, odd + "1091", large + 1091},
			{1, strings.ToLower(odd) + "1093", 1}, {2, strings.ToLower(odd) + "1093", 1}})
		w.addCrowd(t, 100, "none")
		who := w.countingWhoMay(t)
		for name := range scopes {
			must(t, w.bare.Exec("UPDATE casbin_rule SET v1 = ? WHERE v0 LIKE 'user:1%'", "by_"+name).Error)
			var want []string
			for i := 1085; i < 1100; i++ {
				must(t, w.auth.SetTeams(w.as(t, "job"), strconv.Itoa(i), name)) // so that the cache forgets their role
				member, err := w.auth.As(t.Context(), strconv.Itoa(i), "a")
				must(t, err)
				if spell(orgscope.Can(w.db.WithContext(member), &Shelf{ID: 2}, "read")) == "true" {
					want = append(want, strconv.Itoa(i))
				}
			}
			got, statements := who(&Shelf{ID: 2}, "read")
			if equal(t, name, got, strings.Join(want, " ")); len(want) == 0 {
				t.Errorf("%s: nobody is in the scope", name)
			}
			// Where one statement has tested all, the last has a test for each outcome and not for each member.
			together := name == "text" || name == "integer" || name == "converted"
			if last := statements[len(statements)-1]; together && !strings.Contains(where.URL, "simple") && (strings.Contains(last, "1050") || strings.Contains(last, fmt.Sprint(large+1050))) {
				t.Errorf("%s: each member was tested by themselves", name)
			}
			equal(t, name+", in a transaction", undone(asJob(w.db), func(tx *gorm.DB) string { return whoMay(tx, &Shelf{ID: 2}, "read") }), got)
		}
	}
	testdb.Each(t, test)
	t.Run("simple protocol", func(t *testing.T) {
		where := testdb.New(t, "postgres")
		where.URL += "&default_query_exec_mode=simple_protocol"
		test(t, where)
	})
}
