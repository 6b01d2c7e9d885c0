package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"gorm.io/gorm"
)

// growth times the calls whose cost must not follow the size of an org, or of what has piled up in it.
func growth() (targets []target) {
	wanted := regexp.MustCompile(*shapeNames)
	for _, engine := range []string{"SQLite", "PostgreSQL", "MariaDB"} {
		for _, part := range []struct {
			name string
			run  func(engine string) []target
		}{{"WhoCan", whoCanOn}, {"expired members", backlogsOn}, {"watches", watchesOn}} {
			if wanted.MatchString(engine + ", " + part.name) {
				targets = append(targets, part.run(engine)...)
			}
		}
	}
	return targets
}

// withTenths returns each size after a tenth of it. A small run has only the first, scaled down.
func withTenths(sizes ...int) (all []int) {
	if *orgs < 10_000 {
		return []int{max(sized(sizes[0]), 200)}
	}
	for _, size := range sizes {
		all = append(all, size/10, size)
	}
	return all
}

// numbered runs statements that select i, from 1 up to at least n, from the table numbers.
// In them, {u} is a name made of a prefix u and i.
func numbered(db *gorm.DB, n int, statements ...string) {
	check(db.Exec("CREATE TABLE IF NOT EXISTS numbers (i integer PRIMARY KEY)").Error)
	var have int
	if check(db.Raw("SELECT COUNT(*) FROM numbers").Scan(&have).Error); have == 0 {
		check(db.Exec("INSERT INTO numbers VALUES (1)").Error)
	}
	for have = max(have, 1); have < n; have *= 2 {
		check(db.Exec(fmt.Sprintf("INSERT INTO numbers SELECT i + %d FROM numbers", have)).Error)
	}
	name := "('$1' || (1000000 + i))"
	if db.Name() == "mysql" {
		name = "CONCAT('$1', 1000000 + i)"
	}
	for _, text := range statements {
		check(db.Exec(prefixed.ReplaceAllString(text, name)).Error)
	}
}

var prefixed = regexp.MustCompile(`\{([\w:]+)\}`)

func nameOf(prefix string, i int) string { return fmt.Sprint(prefix, 1_000_000+i) }

// analyze gives a server the statistics that it would gather sooner or later. SQLite gathers none by itself.
func analyze(db *gorm.DB, tables ...string) {
	if command := map[string]string{"postgres": "VACUUM ANALYZE ", "mysql": "ANALYZE TABLE "}[db.Name()]; command != "" {
		check(db.Exec(command + strings.Join(tables, ", ")).Error)
	}
}

// fastest returns the contender who does best in a short trial.
func fastest(contenders ...*contender) *contender {
	for _, c := range contenders {
		c.warm(8).run()
	}
	best := slices.MinFunc(contenders, func(a, b *contender) int { return int(a.median() - b.median()) })
	best.nanos = nil
	return best
}
