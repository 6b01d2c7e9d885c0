package writetest

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gorm.io/gorm"
)

var seeds = flag.Int("seeds", 8, "how many seeds the judge tries on each database and schema")

var callers = []string{
	"ada", "max", "fay", "mel", "mel", "lea", "lea", "con", "rep", "gus", "tim", "tim", "rex", "old", "job",
	"ada issues:read issues:update expenses:read expenses:update", "lea issues:* project_members:*", "max expenses:read expenses:approve",
}

// A round is a few random writes by one caller. Each changes the model as the rules say.
type round struct {
	*model
	caller
	random *rand.Rand
	serial *int
}

// A step is a write, and the outcomes that are right for it. None means that it must succeed.
type step struct {
	what   string
	shapes []shape
	want   verdict
}

func pick[T any](r *round, options ...T) T { return options[r.random.IntN(len(options))] }

// stored picks a row that the database has, and mostly one that is of interest. It is blank if there is none.
func stored[T any](r *round, rows []T, interesting func(T) bool) (row T) {
	for range min(4, 4*len(rows)) {
		other := pick(r, rows...)
		if _, id, _ := columnsOf(&other, []string{"id"}); id[0].(uint) < unstored {
			if row = other; interesting(row) {
				break
			}
		}
	}
	return row
}

func (r *round) newName() string { *r.serial++; return fmt.Sprint("N-", *r.serial) }

func TestWritesAgreeWithTheModel(t *testing.T) {
	eachSchema(t, func(t *testing.T, w *world) {
		outcomes := map[string]int{}
		for seed := range uint64(*seeds) {
			if w.foreignKeys {
				seed += 1000
			}
			w.reset(t)
			w.trail(t)
			r := &round{model: w.load(t), random: rand.New(rand.NewPCG(seed, 21)), serial: new(int)}
			for n := range 20 {
				if complaint := w.play(t, r, outcomes); complaint != "" {
					t.Errorf("seed %d, round %d: %s", seed, n, complaint)
					break
				}
			}
		}
		for _, name := range []string{ok, forbidden, notFound, conflict, invalid} {
			if outcomes[name] == 0 {
				t.Errorf("no write was %q: %v", name, outcomes)
			}
		}
	})
}

// play makes one round, and returns what the database and the model disagree on.
func (w *world) play(t *testing.T, r *round, outcomes map[string]int) string {
	t.Helper()
	who, around := pick(r, callers...), pick(r, surroundings...)
	r.caller = newCaller(who)
	story, wrong := []string{who + ", " + around.name}, false
	err := around.run(w.as(t, who), func(db *gorm.DB) error {
		for range pick(r, 1, 2, 3) {
			if _, inTransaction := db.Statement.ConnPool.(gorm.TxCommitter); !inTransaction {
				r.givenUp = nil
			}
			s := pick(r, steps...)(r)
			if len(s.shapes) == 0 {
				continue
			}
			shape := pick(r, s.shapes...)
			err := shape.write(db)
			if len(s.want) == 0 {
				s.want = verdict{ok}
			}
			outcomes[outcome(err)]++
			wrong = wrong || !slices.Contains(s.want, outcome(err))
			story = append(story, fmt.Sprintf("%s, by %s: got %v, want one of %q", s.what, shape.name, err, s.want))
		}
		return nil
	})
	want := r.lines()
	r.model = w.load(t)
	for _, e := range w.trail(t) {
		r.trail = append(r.trail, fmt.Sprintf("%s by %q", spell(e), e.User))
	}
	got := r.lines()
	if r.trail = nil; err == nil && !wrong && slices.Equal(got, want) {
		return ""
	}
	return fmt.Sprintf("%s\nat the end: %v\nonly stored: %s\nonly in the model: %s", strings.Join(story, "\n"), err, without(got, want), without(want, got))
}

func without(lines, others []string) []string {
	lines = slices.Clone(lines)
	for _, other := range others {
		if i := slices.Index(lines, other); i >= 0 {
			lines = slices.Delete(lines, i, i+1)
		}
	}
	return lines
}
