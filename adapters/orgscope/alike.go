package orgscope

import (
	"strconv"
	"strings"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
)

// A kind is members who must all get the same answer.
type kind []*actor.Actor

// kindsOf sorts members into kinds, so that only one of each needs to be judged.
func (s *survey) kindsOf(members []actor.Actor) ([]kind, error) {
	type traits struct {
		rights      *policy.Rights
		user, teams string // those that the row or a grant names
	}
	all := make(kind, len(members))
	for i := range members {
		all[i] = &members[i]
	}
	isNamed := func(h holder) bool { return s.named[h] || s.grants[h] != nil }
	var kinds []kind
	askers := map[*catalog.Scope]kind{}
	for _, k := range split(all, func(m *actor.Actor) traits {
		t := traits{rights: m.Rights}
		if isNamed(holder{user: m.User}) {
			t.user = m.User
		}
		for _, team := range m.Teams {
			if isNamed(holder{team: team}) {
				t.teams += team + "\x00"
			}
		}
		return t
	}) {
		if len(k) == 1 {
			kinds = append(kinds, k)
			continue
		}
		rules, held := s.rulesOf(k[0])
		scopes, complete := map[*catalog.Scope]bool{}, true
		for _, way := range rules.Ways(s.asked) {
			if way.Role == nil || len(held) > 0 {
				complete = complete && predicate.DefinedScopes(way.Needs, scopes)
			}
		}
		if !complete {
			kinds = append(kinds, split(k, func(m *actor.Actor) *actor.Actor { return m })...)
			continue
		}
		for scope := range scopes {
			askers[scope] = append(askers[scope], k...)
		}
		kinds = append(kinds, k)
	}
	for _, at := range s.levels {
		for _, scope := range at.table.Scopes {
			if askers[scope] == nil {
				continue
			}
			marks, err := s.marksIn(at, scope, askers[scope])
			if err != nil {
				return nil, err
			}
			var finer []kind
			for _, k := range kinds {
				finer = append(finer, split(k, func(m *actor.Actor) *variant { return marks[m] })...)
			}
			kinds = finer
		}
	}
	return kinds, nil
}

// split parts members by a key.
func split[Key comparable](members kind, keyOf func(*actor.Actor) Key) (parts []kind) {
	places := map[Key]int{}
	for _, m := range members {
		key := keyOf(m)
		at, known := places[key]
		if !known {
			at, parts = len(parts), append(parts, nil)
			places[key] = at
		}
		parts[at] = append(parts[at], m)
	}
	return parts
}

// A variant is a scope's SQL as it is written for some members.
type variant struct {
	values []any
	same   *variant // the one that stands for all that hold on the same rows
}

// fewVariants is how many variants of one text are simply tested side by side.
const fewVariants = 32

// marksIn gives members the same mark only if a scope holds for them on the same rows of a level.
// The scope is any function of the caller, so it has to be called for each.
func (s *survey) marksIn(at level, scope *catalog.Scope, members kind) (map[*actor.Actor]*variant, error) {
	marks, known, byText := make(map[*actor.Actor]*variant, len(members)), map[string]*variant{}, map[string][]*variant{}
	w := s.Writer()
	var key []byte
	for _, m := range members {
		w.SQL.Reset()
		w.Vars = w.Vars[:0]
		w.Condition(predicate.Builder{Actor: m}.InScope(at.table, scope.Name), predicate.Of(at.table))
		key = fingerprint(key[:0], w)
		v := known[string(key)]
		if v == nil {
			v = &variant{values: w.Vars}
			v.same, w.Vars = v, nil
			known[string(key)], byText[w.SQL.String()] = v, append(byText[w.SQL.String()], v)
		}
		marks[m] = v
	}
	for text, variants := range byText {
		if len(variants) <= fewVariants {
			continue
		}
		rows, err := s.rowsInScope(at, text, variants)
		if err != nil {
			return nil, err
		}
		byRows := map[string]*variant{}
		for i, ids := range rows {
			key := strconv.Itoa(len(ids)) + strings.Join(ids, "\x00")
			if byRows[key] == nil {
				byRows[key] = variants[i]
			}
			variants[i].same = byRows[key]
		}
	}
	for m, v := range marks {
		marks[m] = v.same
	}
	return marks, nil
}
