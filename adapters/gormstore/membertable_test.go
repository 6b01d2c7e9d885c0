package gormstore_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
	"github.com/rbackit/rbackit/internal/testdb"
)

func setRoles(b store.Backend, org, user string, roles ...string) error {
	return b.Update(ctx, func(tx store.Tx) error { return tx.SetRoles(ctx, org, user, roles) })
}

func cannotBeStored(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, store.ErrUnsupported) {
		t.Errorf("%s: got %v, want ErrUnsupported", what, err)
	}
}

// Its table and one column have names that SQL reserves.
type numberedMember struct {
	OrgID  uint   `gorm:"primaryKey"`
	UserID int32  `gorm:"primaryKey;column:user"`
	Role   string `gorm:"size:20"`
}

func (numberedMember) TableName() string { return "group" }

type uuidMember struct {
	ID     uuid.UUID  `gorm:"type:uuid"`
	OrgID  *uuid.UUID `gorm:"type:uuid"`
	UserID string     `gorm:"type:uuid"`
	Role   string
}

func (m *uuidMember) BeforeCreate(*gorm.DB) error {
	m.ID = uuid.New()
	return nil
}

func TestTypedIDs(t *testing.T) {
	const someUUID = "0f8fad5b-d9cb-469f-a165-70867728950e"
	for _, c := range []struct {
		model   any
		id      string
		misfits []string
	}{
		{&numberedMember{}, "42", list("042", "+42", "42 ", "42.0", "42abc", "abc", "99999999999999999999")},
		{&uuidMember{}, someUUID, list(strings.ToUpper(someUUID), strings.ReplaceAll(someUUID, "-", ""), "{"+someUUID+"}", "42")},
	} {
		t.Run(fmt.Sprintf("%T", c.model), func(t *testing.T) {
			testdb.Each(t, func(t *testing.T, db testdb.DB) {
				handle := db.Open(t)
				if c.id == someUUID && db.Name == "mysql" && !db.IsMariaDB(t) { // MySQL has no type for a UUID
					runScript(t, handle, "CREATE TABLE uuid_members (id char(36), org_id char(36), user_id char(36), role text)")
				} else {
					check(t, handle.AutoMigrate(c.model))
				}
				b := open(t, handle, gormstore.MemberTable{Model: c.model, Org: "OrgID", User: "UserID", Role: "role"})
				check(t, setRoles(b, c.id, c.id, "viewer"), setRoles(b, c.id, c.id, "owner"))
				pairs := [][2]string{{"-1", c.id}, {c.id, "4294967338"}} // the second is 42 in 32 bits
				for _, id := range c.misfits {
					pairs = append(pairs, [2]string{id, c.id}, [2]string{c.id, id})
				}
				for _, pair := range pairs {
					equal(t, fmt.Sprint(pair), must(b.Membership(ctx, pair[0], pair[1])), store.Membership{})
					cannotBeStored(t, fmt.Sprint(pair), setRoles(b, pair[0], pair[1], "viewer"))
					check(t, setRoles(b, pair[0], pair[1]))
				}
				want := []store.Member{{Org: c.id, User: c.id, Roles: list("owner")}}
				equal(t, "members", must(b.Members(ctx, c.id, nil, store.Page{})), want)
				equal(t, "memberships", must(b.MembershipsOf(ctx, c.id, store.Page{})), want)
				equal(t, "orgs", must(b.Orgs(ctx, "", store.Page{})), list(c.id))
				check(t, setRoles(b, c.id, c.id))
				equal(t, "org", must(b.Org(ctx, c.id)), store.Org{})

				// A long list goes to the database in another form.
				var many []string
				for i := range 20 {
					many = append(many, fmt.Sprint(c.id[:len(c.id)-2], 10+i))
					check(t, setRoles(b, c.id, many[i], "viewer"))
				}
				found, _, err := b.List(ctx, store.List{Org: c.id, Among: append(many[1:], c.misfits...)})
				equal(t, "those among many", len(must(found, err)), 19)
			})
		})
	}
}

func TestTheAppsRowsAreTheOnlyRecord(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		check(t, handle.AutoMigrate(&membership{}), setRoles(open(t, handle), "o", "stray", "owner"))
		b := open(t, handle, ownTable)
		equal(t, "MaxAge", b.MaxAge(), 5*time.Second)
		equal(t, "the note for the command line", must(open(t, handle).Setting(ctx, "member_table")), "memberships")

		rows := []membership{
			{Company: "o", Person: "ann", Role: "viewer", Note: "kept", CreatedAt: time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)},
			{Company: "o", Person: "ann", Role: "agent"},
			{Company: "o", Person: "invited"},
		}
		check(t, handle.Create(&rows).Error)
		equal(t, "members", must(b.Members(ctx, "o", nil, store.Page{})), []store.Member{{Org: "o", User: "ann", Roles: list("agent", "viewer")}})
		cannotBeStored(t, "two roles", setRoles(b, "o", "bob", "viewer", "agent"))
		check(t, setRoles(b, "o", "ann", "admin"), setRoles(b, "o", "invited", "viewer"), setRoles(b, "*", "root", "super_admin"))

		var got []membership
		check(t, handle.Order("id").Find(&got).Error)
		rows[0].Role, rows[2].Role = "admin", "viewer"
		equal(t, "the first row", got[0], rows[0])
		equal(t, "the other rows", fmt.Sprint(len(got), got[1].ID, got[1].Role), fmt.Sprint(2, rows[2].ID, "viewer"))
		equal(t, "casbin_rule", allRules(b), []policy.Rule{holds("stray", "owner", "o"), holds("root", "super_admin", "*")})
	})
}

type seat struct {
	ID    uint
	OrgID string `gorm:"size:50"`
	Taken bool
}

type hookedMember struct {
	ID                  string `gorm:"size:50"`
	OrgID, UserID, Role string `gorm:"size:50"`
}

func (m *hookedMember) BeforeCreate(tx *gorm.DB) error {
	tx.Statement.SetColumn("ID", m.OrgID+"/"+m.UserID)
	return nil
}

// AfterCreate relies on the org scope, as any of the app's code may.
func (*hookedMember) AfterCreate(tx *gorm.DB) error {
	return orgscope.Found(tx.Model(&seat{}).Where("NOT taken").Update("taken", true))
}

func TestTheAppsHooksStayInTheOrg(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle, unscoped := db.Open(t), db.Open(t)
		check(t, unscoped.AutoMigrate(&seat{}, &hookedMember{}), unscoped.Create([]seat{{OrgID: "acme"}, {OrgID: "other"}}).Error,
			handle.Use(orgscope.New(&seat{}, &hookedMember{})))
		auth := server(t, handle, rbackit.Config{}, gormstore.MemberTable{Model: &hookedMember{}, Org: "OrgID", User: "UserID", Role: "Role"})
		check(t, auth.CreateOrg(ctx, "acme", "ann"))
		refusedAs(t, auth.AddMember(acme, "bob", "viewer"), rbackit.ErrNotFound)
		var seats []seat
		var members []hookedMember
		check(t, unscoped.Order("id").Find(&seats).Error, unscoped.Find(&members).Error)
		equal(t, "seats", seats, []seat{{1, "acme", true}, {2, "other", false}})
		equal(t, "members", members, []hookedMember{{"acme/ann", "acme", "ann", "owner"}})
	})
}

func TestSoftDeletion(t *testing.T) {
	type history struct {
		gorm.Model
		Org, Person, Role string `gorm:"size:50"`
	}
	type unique struct {
		gorm.Model
		Org, Person string `gorm:"size:50;uniqueIndex:one"`
		Role        string
	}
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		for table, c := range map[string]struct {
			model any
			rows  int64
		}{"histories": {&history{}, 2}, "uniques": {&unique{}, 1}} {
			check(t, handle.AutoMigrate(c.model))
			b := open(t, handle, gormstore.MemberTable{Model: c.model, Org: "Org", User: "Person", Role: "Role"})
			check(t, setRoles(b, "o", "ann", "owner"), setRoles(b, "o", "ann"))
			equal(t, "rows after removal", count(handle, table), 1)
			equal(t, "roles after removal", must(b.Membership(ctx, "o", "ann")).Roles, nil)
			equal(t, "holders after removal", must(b.Holders(ctx, "o", "owner", 0)), 0)
			check(t, setRoles(b, "o", "ann", "viewer"))
			equal(t, "roles after rejoining", must(b.Membership(ctx, "o", "ann")).Roles, list("viewer"))
			equal(t, "rows after rejoining", count(handle, table), c.rows)
		}
	})
}

func TestValuesThatTheAppsTableRefuses(t *testing.T) {
	type strict struct{ Org, Person, Role string }
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		runScript(t, handle, map[string]string{
			"sqlite": "CREATE TABLE stricts (org text COLLATE NOCASE, person text COLLATE NOCASE CHECK (length(person) < 6), role text CHECK (role IN ('owner', 'viewer')), UNIQUE (org, person))",
			"postgres": "CREATE TYPE rank AS ENUM ('owner', 'viewer');\nCREATE TABLE stricts (org text, person varchar(5), role rank);\n" +
				"CREATE UNIQUE INDEX ON stricts (org, lower(person))",
			"mysql": "CREATE TABLE stricts (org varchar(5), person varchar(5), role ENUM('owner', 'viewer'), UNIQUE (org, person)) CHARACTER SET latin1",
		}[db.Name])
		b := open(t, handle, gormstore.MemberTable{Model: strict{}, Org: "Org", User: "Person", Role: "Role"})
		check(t, setRoles(b, "o", "zoë", "viewer"), setRoles(b, "o", "zoë", "owner"))
		cannotBeStored(t, "a new member's role", setRoles(b, "o", "bob", "agent"))
		cannotBeStored(t, "a member's new role", setRoles(b, "o", "zoë", "agent"))
		cannotBeStored(t, "a role in another case", setRoles(b, "o", "zoë", "VIEWER"))
		cannotBeStored(t, "an id in another case", setRoles(b, "o", "Zoë", "viewer"))
		equal(t, "an id in another case", must(b.Membership(ctx, "o", "Zoë")).Roles, nil)
		equal(t, "an id outside the character set", must(b.Membership(ctx, "🙂", "🙂")).Roles, nil)
		cannotBeStored(t, "an id that is too long", setRoles(b, "o", strings.Repeat("🙂", 6), "viewer"))
		equal(t, "holders of a role that cannot be", must(b.Holders(ctx, "", "agent", 0)), 0)
		equal(t, "members", must(b.Members(ctx, "o", nil, store.Page{})), []store.Member{{Org: "o", User: "zoë", Roles: list("owner")}})
	})
}

func TestTheAppsOwnerColumn(t *testing.T) {
	for key, org := range map[string]string{"": "1", "Slug": "acme"} {
		t.Run(org, func(t *testing.T) {
			testdb.Each(t, func(t *testing.T, db testdb.DB) {
				handle, table := db.Open(t), ownTable
				table.OrgModel, table.OrgKey, table.Owner = &organization{}, key, "owner_id"
				check(t, handle.AutoMigrate(&membership{}, &organization{}), handle.Create(&organization{Slug: "acme"}).Error)
				b := open(t, handle, table)
				equal(t, "with no owner", must(b.Org(ctx, org)), store.Org{})
				for _, missing := range list("2", "ACME") {
					cannotBeStored(t, missing, b.Update(ctx, func(tx store.Tx) error { return tx.SetOwner(ctx, missing, "ann") }))
				}
				update(t, b, func(tx store.Tx) []error { return do(lock(tx, org), tx.SetOwner(ctx, org, "ann")) })
				var row organization
				check(t, handle.First(&row).Error)
				equal(t, "the column", *row.OwnerID, "ann")
				equal(t, "orgs", must(b.Orgs(ctx, "", store.Page{})), list(org))

				check(t, setRoles(b, org, "bob", "owner"), handle.Model(&row).Update("owner_id", "bob").Error)
				equal(t, "after a direct change", must(b.Org(ctx, org)), store.Org{Exists: true, Owner: "bob"})
				equal(t, "memberships", must(b.MembershipsOf(ctx, "bob", store.Page{})), []store.Member{{Org: org, User: "bob", Roles: list("owner"), PrimaryOwner: true}})

				update(t, b, func(tx store.Tx) []error { return do(tx.DeleteOrg(ctx, org)) })
				equal(t, "deleted", must(b.Org(ctx, org)), store.Org{Deleted: true})
				equal(t, "orgs left", must(b.Orgs(ctx, "", store.Page{})), nil)
				equal(t, "rows left", []int64{count(handle, "memberships"), count(handle, "organizations")}, []int64{0, 1})
			})
		})
	}
}

func TestABadMemberTableIsRefused(t *testing.T) {
	type binary struct {
		Company      []byte
		Person, Role string
	}
	handle := testdb.SQLite(t).Open(t)
	refusesToOpen(t, handle, "create it before opening the store", ownTable)
	check(t, handle.AutoMigrate(&membership{}, &organization{}, &binary{}), handle.Exec("ALTER TABLE memberships DROP COLUMN note").Error)
	for says, spoil := range map[string]func(*gormstore.MemberTable){
		"Model is nil":           func(m *gormstore.MemberTable) { m.Model = nil },
		"not a GORM model":       func(m *gormstore.MemberTable) { m.Model = "memberships" },
		`User is "Persn"`:        func(m *gormstore.MemberTable) { m.User = "Persn" },
		`Org is ""`:              func(m *gormstore.MemberTable) { m.Org = "" },
		"role's name as text":    func(m *gormstore.MemberTable) { m.Role = "ID" },
		"has no column note":     func(m *gormstore.MemberTable) { m.Role = "Note" },
		"company is binary":      func(m *gormstore.MemberTable) { m.Model = &binary{} },
		"OrgModel is nil":        func(m *gormstore.MemberTable) { m.Owner = "OwnerID" },
		`Owner is ""`:            func(m *gormstore.MemberTable) { m.OrgModel = &organization{} },
		"three distinct columns": func(m *gormstore.MemberTable) { m.User = "company" },
	} {
		table := ownTable
		spoil(&table)
		refusesToOpen(t, handle, says, table)
	}
}

func TestOnlyAProgramWithTheAppsTableDeletesItsExpiredMembers(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		handle := db.Open(t)
		check(t, handle.AutoMigrate(&membership{}))
		app := open(t, handle, ownTable)
		update(t, app, func(tx store.Tx) []error {
			return do(tx.SetRoles(ctx, "o", "ann", list("viewer")), tx.SetExpiry(ctx, "o", "ann", time.Unix(1, 0)))
		})
		equal(t, "with the table", must(app.Expired(ctx, 10)), []store.Member{{Org: "o", User: "ann"}})
		equal(t, "without it", must(open(t, handle).Expired(ctx, 10)), nil)
	})
}

func TestAReadOfTheAppsTableLeavesItsTransactionNoReach(t *testing.T) {
	type Seat struct {
		ID                  uint
		OrgID, Person, Role string
	}
	db := testdb.New(t, "postgres").WithoutSuperuser(t).Open(t)
	check(t, db.Use(orgscope.New(&Seat{}).RowSecurity()), db.AutoMigrate(&Seat{}), orgscope.ApplyRowSecurity(db))
	auth := server(t, db, rbackit.Config{}, gormstore.MemberTable{Model: &Seat{}, Org: "OrgID", User: "Person", Role: "Role"})
	found(t, auth)
	tx, _ := begin(t, db)
	equal(t, "bob in the transaction", isAdmin(gormstore.WithTx(ctx, tx), auth, "bob"), true)
	var seats int
	check(t, tx.Statement.ConnPool.QueryRowContext(ctx, "SELECT count(*) FROM seats").Scan(&seats))
	equal(t, "rows that the bare connection sees", seats, 0)
}
