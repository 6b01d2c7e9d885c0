package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

const salesOrgs = 20

const salesPolicy = `g, owner, seller, *
p, owner, *, sales, *
p, seller, *, firms, read
p, seller, *, buyers, read
p, seller, *, sales, read
p, seller, *, sales, pay:own
`

type firm struct {
	ID    int64
	OrgID string `gorm:"size:64;index"`
	Name  string
}

type buyer struct {
	ID     int64
	OrgID  string `gorm:"size:64;index"`
	FirmID int64
	Name   string
}

type sale struct {
	ID         int64  `gorm:"index:newest_sales,priority:2"`
	OrgID      string `gorm:"size:64;index:newest_sales,priority:1"`
	BuyerID    int64
	UserID     string `gorm:"size:64" rbackit:"owner"`
	Stage      string `gorm:"size:20"`
	Amount     int64
	Commission int64  `rbackit:"read:pay"`
	Account    string `rbackit:"read:pay"`
}

// A saleLine is a row of the join or of the report.
type saleLine struct {
	Number, Amount int64
	Buyer, Firm    string
}

// sqlText compares hand-written SQL and hidden columns with the same scoped by hand.
func sqlText() []target {
	folder := need(os.MkdirTemp(scratch, ""))
	file := site{url: filepath.Join(folder, "sales.db"), policyFile: filepath.Join(folder, "policy.csv")}
	check(os.WriteFile(file.policyFile, []byte(salesPolicy), 0o600))
	targets := salesOn("SQLite", file, file.connect())
	for _, engine := range []string{"PostgreSQL", "MariaDB"} {
		targets = append(targets, onServer(engine, salesPolicy, func(s site, db *gorm.DB) []target { return salesOn(engine, s, db) })...)
	}
	return targets
}

func salesOrg(i int64) string { return fmt.Sprint("org-", i%salesOrgs) }

// fillSales deals the rows out to the orgs in turn, so a key that leaves the same remainder stays in the org.
func fillSales(db *gorm.DB, count int64) {
	firms, buyers, sales := make([]firm, 1000), make([]buyer, count/10/salesOrgs*salesOrgs), make([]sale, count)
	for i := range int64(len(firms)) {
		firms[i] = firm{i + 1, salesOrg(i), fmt.Sprint("Firm ", i)}
	}
	for i := range int64(len(buyers)) {
		buyers[i] = buyer{i + 1, salesOrg(i), i%int64(len(firms)) + 1, fmt.Sprint("Buyer ", i)}
	}
	for i := range count {
		turn := i / salesOrgs
		sales[i] = sale{i + 1, salesOrg(i), i%int64(len(buyers)) + 1, []string{"sam", "sue"}[turn%2], []string{"new", "won", "lost"}[turn%3], i % 997, 1 + i%97, "An account"}
	}
	check(errors.Join(db.AutoMigrate(&firm{}, &buyer{}, &sale{}),
		db.CreateInBatches(firms, 1000).Error, db.CreateInBatches(buyers, 1000).Error, db.CreateInBatches(sales, 1000).Error))
	check(db.Exec(map[string]string{"sqlite": "ANALYZE", "postgres": "VACUUM ANALYZE", "mysql": "ANALYZE TABLE firms, buyers, sales"}[db.Name()]).Error)
}

func salesOn(engine string, s site, plain *gorm.DB) []target {
	fillSales(plain, int64(max(sized(100_000), 4000)))
	scoped := s.connect()
	defer need(scoped.DB()).Close()
	check(scoped.Use(orgscope.New(&firm{}, &buyer{}, &sale{})))
	auth, ctx := s.start(scoped), context.Background()
	defer auth.Close()
	var owners, sellers []context.Context
	for i := range int64(salesOrgs) {
		org := salesOrg(i)
		check(errors.Join(auth.CreateOrg(ctx, org, "ann"), auth.AddMember(rbackit.ForOrg(ctx, org), "sam", "seller")))
		owners, sellers = append(owners, need(auth.As(ctx, "ann", org))), append(sellers, need(auth.As(ctx, "sam", org)))
	}

	const page = "SELECT s.id AS number, s.amount, b.name AS buyer, f.name AS firm FROM sales s " +
		"JOIN buyers b ON b.id = s.buyer_id JOIN firms f ON f.id = b.firm_id WHERE %s s.stage = ? ORDER BY s.id DESC LIMIT 50"
	const report = "SELECT f.name AS firm, count(*) AS number, sum(s.amount) AS amount FROM sales s " +
		"JOIN buyers b ON b.id = s.buyer_id JOIN firms f ON f.id = b.firm_id WHERE %s s.stage = ? GROUP BY f.name ORDER BY f.name"
	text := func(title, query string, callers []context.Context) float64 {
		byHand, bare := fmt.Sprintf(query, "s.org_id = ? AND b.org_id = ? AND f.org_id = ? AND"), fmt.Sprintf(query, "")
		return overByHand(title+", "+engine, callers,
			func(ctx context.Context, org string, got *[]saleLine) *gorm.DB {
				return plain.WithContext(ctx).Raw(byHand, org, org, org, "won").Scan(got)
			},
			func(ctx context.Context, _ string, got *[]saleLine) *gorm.DB {
				return scoped.WithContext(ctx).Raw(bare, "won").Scan(got)
			})
	}
	hidden := overByHand("A page of 50 with two hidden columns, "+engine, sellers,
		func(ctx context.Context, org string, got *[]sale) *gorm.DB {
			return plain.WithContext(ctx).Select("id, org_id, buyer_id, user_id, stage, amount, "+
				"CASE WHEN user_id = ? THEN commission END AS commission, CASE WHEN user_id = ? THEN account END AS account", "sam", "sam").
				Where("org_id = ?", org).Order("id DESC").Limit(50).Find(got)
		},
		func(ctx context.Context, _ string, got *[]sale) *gorm.DB {
			return scoped.WithContext(ctx).Order("id DESC").Limit(50).Find(got)
		})
	return []target{
		atMost("Hidden columns, "+engine+": time of a page over a hand-written CASE", hidden, 1.2),
		atMost("SQL text, "+engine+": time of a join of three tables over one scoped by hand", text("A text join of three tables", page, owners), 1.15),
		atMost("SQL text, "+engine+": time of a grouped report over one scoped by hand", text("A grouped report", report, owners), 1.15),
		atMost("SQL text, "+engine+": time of that report for a caller with hidden columns", text("A grouped report beside hidden columns", report, sellers), 1.15),
	}
}

// overByHand races two ways to read each org's rows, and returns the kit's time over the other's. Both must give the same rows.
func overByHand[T comparable](title string, callers []context.Context, byHand, kit func(ctx context.Context, org string, got *[]T) *gorm.DB) float64 {
	want := make([][]T, len(callers))
	for i, ctx := range callers {
		check(byHand(ctx, salesOrg(int64(i)), &want[i]).Error)
	}
	reading := func(name string, read func(context.Context, string, *[]T) *gorm.DB) *contender {
		return (&contender{name: name, do: func(i int) bool {
			var got []T
			i %= len(callers)
			return read(callers[i], salesOrg(int64(i)), &got).Error == nil && len(got) > 0 && slices.Equal(got, want[i])
		}}).warm(len(callers))
	}
	theirs, ours := reading("By hand", byHand), reading("rbackit", kit)
	race(title, theirs, ours)
	return ours.against(theirs)
}
