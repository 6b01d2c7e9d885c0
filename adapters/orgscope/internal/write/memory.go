package write

import (
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"weak"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A memory is what the writes in one transaction have done, so that their order does not matter.
// Whoever creates a row may give it its parts, and whoever gives a role up may finish what they began.
type memory struct {
	sync.Mutex
	creations  []creation // in order
	isCreated  map[createdRow]bool
	givenUp    []givenUp
	savepoints map[string]mark
	visits     []visit
	cascades   []*cascade
}

// A caller is the same for all the contexts of one request.
type caller struct{ user, org, via string }

func callerOf(a *actor.Actor) caller {
	if a == nil {
		return caller{}
	}
	return caller{a.User, a.Org, a.Via}
}

// A target is the columns of a table that keys point at.
type target struct {
	table   *catalog.Table
	columns string
}

func targetOf(k *catalog.ForeignKey) target { return target{k.Target, strings.Join(k.To, ",")} }

type (
	createdRow struct {
		by caller
		target
		id string
	}
	creation struct {
		createdRow
		value any // of the first column
	}
	givenUp struct {
		by caller
		predicate.Held
	}
	// A visit is some rows from which the caller has deleted parts, which a scope may have needed.
	visit struct {
		table *catalog.Table
		rows  predicate.Condition
	}
	// A cascade is a delete of rows with their associations. They are judged before any goes, and the verdict stands.
	cascade struct {
		call  *gorm.Statement
		by    caller
		table *catalog.Table
		rows  []session.Row
	}
	mark struct{ creations, givenUp int }
)

// memories has one for each transaction that is still in use. GORM tells no plugin when one ends.
var memories sync.Map

// memoryOf returns the memory of a transaction. Any other pool gets a new one.
func memoryOf(pool gorm.ConnPool) *memory {
	tx := reflect.ValueOf(session.Unprepared(pool))
	for tx.Kind() == reflect.Interface || tx.Kind() == reflect.Struct && tx.NumField() > 0 { // a wrapper that is passed by value
		if tx.Kind() == reflect.Struct {
			tx = tx.Field(0)
		} else {
			tx = tx.Elem()
		}
	}
	if !session.InTransaction(pool) || tx.Kind() != reflect.Pointer {
		return new(memory)
	}
	address := (*byte)(tx.UnsafePointer())
	id := weak.Make(address)
	found, known := memories.Load(id)
	if !known {
		if found, known = memories.LoadOrStore(id, new(memory)); !known {
			runtime.AddCleanup(address, func(id weak.Pointer[byte]) { memories.Delete(id) }, id)
		}
	}
	return found.(*memory)
}

// FollowSavepoints makes a transaction's memory forget what a statement rolls back.
func FollowSavepoints(s *session.Session, statement *sqltext.Statement) {
	if statement.Sets == "" && statement.RollsBackTo == "" {
		return
	}
	m := memoryOf(s.Pool)
	now := m.mark()
	m.Lock()
	if m.savepoints == nil {
		m.savepoints = map[string]mark{}
	}
	m.savepoints[statement.Sets] = now
	then := m.savepoints[statement.RollsBackTo]
	m.Unlock()
	if statement.RollsBackTo != "" {
		m.forgetSince(then)
	}
}

func (m *memory) mark() mark {
	m.Lock()
	defer m.Unlock()
	return mark{len(m.creations), len(m.givenUp)}
}

func (m *memory) forgetSince(then mark) {
	m.Lock()
	defer m.Unlock()
	kept := min(then.creations, len(m.creations))
	for _, c := range m.creations[kept:] {
		delete(m.isCreated, c.createdRow)
	}
	m.creations, m.givenUp = m.creations[:kept], m.givenUp[:min(then.givenUp, len(m.givenUp))]
}

func (m *memory) noteCreated(a *actor.Actor, keys []*catalog.ForeignKey, rows []session.Row) {
	m.Lock()
	defer m.Unlock()
	for _, k := range keys {
		if m.isCreated == nil {
			m.isCreated = make(map[createdRow]bool, len(rows))
		}
		where := targetOf(k)
		for _, row := range rows {
			if id := (createdRow{callerOf(a), where, row.ID(k.To)}); !m.isCreated[id] && !slices.Contains(row.Key(k.To), session.Unknown) {
				m.isCreated[id], m.creations = true, append(m.creations, creation{id, row.Get(k.To[0])})
			}
		}
	}
}

// noteGone takes back the creation of rows that have been deleted or given another key, so that nothing more is put in them.
func (m *memory) noteGone(a *actor.Actor, t *catalog.Table, changes []change) {
	m.Lock()
	defer m.Unlock()
	for _, k := range t.Dependents {
		for _, c := range changes {
			if len(m.isCreated) > 0 && c.before.Exists() && (c.after.ID(k.To) != c.before.ID(k.To) || !t.IsLive(c.after.Get)) {
				delete(m.isCreated, createdRow{callerOf(a), targetOf(k), c.before.ID(k.To)})
			}
		}
	}
}

// created reports whether the key of a row points at one that the caller has created.
func (m *memory) created(a *actor.Actor, k *catalog.ForeignKey, row session.Row) bool {
	m.Lock()
	defer m.Unlock()
	return m.isCreated != nil && m.isCreated[createdRow{callerOf(a), targetOf(k), row.ID(k.From)}]
}

// latest returns the ids of the last rows that the caller has created, of those that k could point at.
func (m *memory) latest(a *actor.Actor, k *catalog.ForeignKey) (ids []any) {
	m.Lock()
	defer m.Unlock()
	for _, c := range m.creations[max(0, len(m.creations)-predicate.MaxPinned):] {
		if c.by == callerOf(a) && c.target == targetOf(k) {
			ids = append(ids, c.value)
		}
	}
	return ids
}

func (m *memory) noteGivenUp(a *actor.Actor, held []predicate.Held) {
	m.Lock()
	defer m.Unlock()
	for _, h := range held {
		m.givenUp = append(m.givenUp, givenUp{callerOf(a), h})
	}
}

func (m *memory) givenUpBy(a *actor.Actor) (held []predicate.Held) {
	m.Lock()
	defer m.Unlock()
	for _, g := range m.givenUp {
		if g.by == callerOf(a) {
			held = append(held, g.Held)
		}
	}
	return held
}

func (m *memory) noteVisited(t *catalog.Table, rows predicate.Condition) {
	m.Lock()
	defer m.Unlock()
	m.visits = append(m.visits[max(0, len(m.visits)-10):], visit{t, rows})
}

// visited returns rows that the caller knows of, so that failing to change one must be an error.
func (m *memory) visited(t *catalog.Table) predicate.Condition {
	m.Lock()
	defer m.Unlock()
	rows := predicate.False
	for _, v := range m.visits {
		if v.table == t {
			rows = predicate.Or(rows, v.rows)
		}
	}
	return rows
}

// clearedRows returns the rows of t that a cascade of the caller's may delete: its own, and their children and grants.
func (m *memory) clearedRows(s *session.Session, t *catalog.Table) predicate.Condition {
	m.Lock()
	defer m.Unlock()
	rows := predicate.False
	for _, c := range m.cascades {
		if c.by != callerOf(s.Actor) {
			continue
		}
		if c.table == t {
			rows = predicate.Or(rows, predicate.Keys(t.Key, session.Keys(c.rows, t.Key)...))
		}
		for _, k := range c.table.Dependents {
			if from, to := k.Whole(); k.Table == t && (t.Grant != nil && t.Grant.On == k || !t.Decided && t.Private == c.table.Private) {
				rows = predicate.Or(rows, predicate.And(s.Rules.Tenant(t, predicate.Delete), predicate.Keys(from, session.Keys(c.rows, to)...)))
			}
		}
	}
	return rows
}

// inCascade reports whether a call deletes the associations of another.
func (m *memory) inCascade(call *gorm.Statement) bool {
	m.Lock()
	defer m.Unlock()
	return slices.ContainsFunc(m.cascades, func(c *cascade) bool { return c.call != call })
}

// setCascade starts the cascade of a call, or with nil ends it.
func (m *memory) setCascade(call *gorm.Statement, c *cascade) {
	m.Lock()
	defer m.Unlock()
	if m.cascades = slices.DeleteFunc(m.cascades, func(c *cascade) bool { return c.call == call }); c != nil {
		m.cascades = append(m.cascades, c)
	}
}
