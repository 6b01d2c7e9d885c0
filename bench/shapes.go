package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
)

var (
	shapeNames = flag.String("shape", "", `of the part "shapes", run only what matches this expression, such as "PostgreSQL.*50000 folders"`)
	showSQL    = flag.Bool("sql", false, "print the SQL of each shape")
)

// A world is a policy with its tables, filled to some size.
type world struct {
	name   string // with %d for the size
	sizes  []int
	policy string
	models []any
	users  map[string]string // the org role of each
	// fill returns the statements that make the rows. They can select i from the table numbers.
	fill   func(size int) []string
	isNew  bool // the database has no statistics of the tables
	shapes []shape
}

// A shape is one call, and the ways in which a careful programmer would limit it by hand.
type shape struct {
	name, user, table string
	teams             []string
	// call puts question i to db, which gives only the rows that the user may read.
	call func(db *gorm.DB, size, i int) string
	// Each of byHand is a condition, or a SELECT of the rows. The fastest that the database accepts counts.
	byHand []string
	// write takes the place of call and byHand.
	write func(ctx context.Context, at place) (kit, byHand *contender)
}

// A place is a world on one database.
type place struct {
	engine        string
	size          int
	plain, scoped *gorm.DB
}

// questions is how many different ones each shape is asked, in turn.
const questions = 8

func shapes() (targets []target) {
	wanted := regexp.MustCompile(*shapeNames)
	for _, engine := range []string{"SQLite", "PostgreSQL", "MariaDB"} {
		for _, w := range worlds {
			if w.isNew && engine == "SQLite" { // where no world has statistics
				continue
			}
			var sizes []int
			for _, size := range w.sizes {
				sizes = append(sizes, size/10, size)
			}
			if *orgs < 10_000 {
				sizes = []int{max(sized(w.sizes[0]), 50)}
			}
			for _, size := range sizes {
				title := engine + ", " + fmt.Sprintf(w.name, size) + ": "
				w := w
				if w.shapes = slices.DeleteFunc(slices.Clone(w.shapes), func(s shape) bool { return !wanted.MatchString(title + s.name) }); len(w.shapes) > 0 {
					targets = append(targets, onEngine(engine, w.policy, func(s site, db *gorm.DB) []target {
						return w.run(title, s, place{engine: engine, size: size, plain: db})
					})...)
				}
			}
		}
	}
	return targets
}

func onEngine(engine, policy string, run func(s site, db *gorm.DB) []target) []target {
	if engine != "SQLite" {
		return onServer(engine, policy, run)
	}
	dir := need(os.MkdirTemp(scratch, ""))
	s := site{url: filepath.Join(dir, "shapes.db"), policyFile: filepath.Join(dir, "policy.csv")}
	check(os.WriteFile(s.policyFile, []byte(policy), 0o600))
	db := s.connect()
	defer need(db.DB()).Close()
	return run(s, db)
}

func (w world) run(title string, s site, at place) (targets []target) {
	at.scoped = s.connect()
	defer need(at.scoped.DB()).Close()
	check(at.scoped.Use(orgscope.New(w.models...).Scope(w.models[0], "public", isPublic)))
	check(at.plain.AutoMigrate(w.models...))
	auth := s.start(at.scoped)
	defer auth.Close()
	job := rbackit.ForOrg(context.Background(), "acme")
	check(auth.CreateOrg(context.Background(), "acme", "ann"))
	for user, role := range w.users {
		check(auth.AddMember(job, user, role))
	}
	w.seed(at)
	for _, one := range w.shapes {
		// What one shape leaves in a connection's caches must not slow the next.
		for _, db := range []*gorm.DB{at.plain, at.scoped} {
			need(db.DB()).SetMaxIdleConns(0)
			need(db.DB()).SetMaxIdleConns(2)
		}
		if one.teams != nil {
			check(auth.SetTeams(job, one.user, one.teams...))
		}
		ctx, contenders := need(auth.As(context.Background(), one.user, "acme")), one.write
		if contenders == nil {
			contenders = one.reads
		}
		kit, byHand := contenders(ctx, at)
		race(title+one.name, kit, byHand)
		targets = append(targets, atMost(title+one.name+", over the best hand-written SQL", kit.against(byHand), 3))
	}
	return targets
}

// seed leaves SQLite without statistics, since it gathers none by itself. The servers would, sooner or later.
func (w world) seed(at place) {
	exec := func(text string) { check(at.plain.Exec(text).Error) }
	tables := slices.Clone(w.models)
	for i, model := range w.models {
		stmt := gorm.Statement{DB: at.plain}
		check(stmt.Parse(model))
		if tables[i] = stmt.Table; at.engine == "PostgreSQL" {
			exec("ALTER TABLE " + stmt.Table + " SET (autovacuum_enabled = false)")
		}
	}
	exec("CREATE TABLE numbers (i integer PRIMARY KEY)")
	exec("INSERT INTO numbers VALUES (1)")
	for n := 1; n < 5*at.size; n *= 2 {
		exec(fmt.Sprintf("INSERT INTO numbers SELECT i + %d FROM numbers", n))
	}
	for _, text := range w.fill(at.size) {
		if at.engine == "MariaDB" {
			text = strings.ReplaceAll(text, " / ", " DIV ")
		}
		exec(text)
	}
	for _, table := range tables {
		if analyze := map[string]string{"PostgreSQL": "VACUUM ANALYZE ", "MariaDB": "ANALYZE TABLE "}[at.engine]; analyze != "" && !w.isNew {
			exec(fmt.Sprint(analyze, table))
		}
	}
}

func teamNames(n int) (teams []string) {
	for i := range n {
		teams = append(teams, fmt.Sprint("t-", i))
	}
	return teams
}

var (
	parameter = regexp.MustCompile(`@\w+`)
	walkStep  = regexp.MustCompile(`(up|down) JOIN folders f ON (\S+ = \S+)`)
	orgTest   = regexp.MustCompile(`\w+\.org_id = @org`)
)

// limited returns the shape's table as one hand-written way limits it, for question i.
func (s shape) limited(at place, way string) func(ctx context.Context, i int) *gorm.DB {
	text, values := parameter.ReplaceAllString(way, "?"), make([][]any, questions)
	for i := range values {
		known := map[string]any{"@org": "acme", "@user": s.user, "@teams": s.teams, "@folder": folderAt(at.size, i), "@document": documentAt(at.size, i)}
		for _, name := range parameter.FindAllString(way, -1) {
			values[i] = append(values[i], known[name])
		}
	}
	if strings.HasPrefix(way, "SELECT") {
		text = "(" + text + ") AS " + s.table
		return func(ctx context.Context, i int) *gorm.DB { return at.plain.WithContext(ctx).Table(text, values[i]...) }
	}
	return func(ctx context.Context, i int) *gorm.DB { return at.plain.WithContext(ctx).Where(text, values[i]...) }
}

// ways returns each hand-written way that the engine has the syntax for, as it is and with the index on the org ruled out.
// On PostgreSQL a walk is also tried with a look-up forced at each step.
func (s shape) ways(engine string) (ways []string) {
	for _, way := range s.byHand {
		if only, text, limited := strings.Cut(way, ": "); limited && !strings.Contains(only, engine) {
			continue
		} else if limited {
			way = text
		}
		if engine != "SQLite" || !strings.Contains(way, "down JOIN") { // which takes minutes by the org's index, and cannot be stopped
			ways = append(ways, way)
		}
		ways = append(ways, orgTest.ReplaceAllString(way, "($0) IS TRUE"))
		if engine == "PostgreSQL" && walkStep.MatchString(way) {
			way = walkStep.ReplaceAllString(way, "$1, LATERAL (SELECT * FROM folders f WHERE $2 OFFSET 0) f")
			ways = append(ways, way, orgTest.ReplaceAllString(way, "($0) IS TRUE"))
		}
	}
	return ways
}

// reads returns the kit and the fastest hand-written way. Each way must give the kit's answers, unless it is too slow to finish.
func (s shape) reads(ctx context.Context, at place) (kit, best *contender) {
	var answers [questions]string
	for i := range answers {
		db := at.scoped.WithContext(ctx)
		if *showSQL && i < 5 { // after which a page has the form that it keeps
			db.Logger = printer{db.Logger}
		}
		if answers[i] = s.call(db, at.size, i); answers[i] == "" {
			check(fmt.Errorf("%s: rbackit found nothing for question %d", s.name, i))
		}
	}
	asking := func(name string, rows func(ctx context.Context, i int) *gorm.DB) *contender {
		return &contender{name: name, do: func(i int) bool {
			return s.call(rows(ctx, i%questions), at.size, i%questions) == answers[i%questions]
		}}
	}
	fastest, patience := time.Hour, 2*time.Second
	for n, way := range s.ways(at.engine) {
		rows := s.limited(at, way)
		c := asking(fmt.Sprint("By hand, way ", n+1), rows)
		// A server settles on a plan after some runs, so the last of them count.
		var times []time.Duration
		for i := 0; i < 2*questions && (i < 2 || slices.Min(times) < 3*fastest); i++ {
			hurried, cancel := context.WithTimeout(ctx, patience)
			start := time.Now()
			got := s.call(rows(hurried, i%questions), at.size, i%questions)
			times = append(times, time.Since(start))
			if cancel(); times[i] >= patience {
				break
			} else if got != answers[i%questions] {
				check(fmt.Errorf("%s: %s and rbackit differ on question %d: %.200s", s.name, c.name, i, got))
			}
		}
		took := slices.Min(times[len(times)/2:])
		if *showSQL {
			fmt.Printf("    %s: %v\n", c.name, took)
		}
		if took < fastest {
			best, fastest, patience = c, took, min(patience, 100*time.Millisecond+10*took)
		}
	}
	return asking("rbackit", func(ctx context.Context, _ int) *gorm.DB { return at.scoped.WithContext(ctx) }).warm(questions), best
}

// printer is a GORM logger that prints each statement.
type printer struct{ logger.Interface }

func (printer) Trace(_ context.Context, start time.Time, statement func() (string, int64), _ error) {
	text, _ := statement()
	fmt.Printf("\n    %s -- %v\n", text, time.Since(start))
}

// The calls. Each returns "" if it finds nothing.

func checkUnlessLate(result *gorm.DB) {
	if result.Statement.Context.Err() == nil {
		check(result.Error)
	}
}

func found[Row any](query *gorm.DB) string {
	var rows []Row
	checkUnlessLate(query.Find(&rows))
	return strings.Trim(fmt.Sprint(rows), "[]")
}

func count[Row any](db *gorm.DB, _, _ int) string {
	var n int64
	checkUnlessLate(db.Model(new(Row)).Count(&n))
	return strings.TrimPrefix(fmt.Sprint(n), "0")
}

func page[Row any](db *gorm.DB, _, _ int) string { return found[Row](db.Order("id DESC").Limit(50)) }

func list[Row any](db *gorm.DB, _, _ int) string { return found[Row](db.Order("id")) }
