package gormstore

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/store"
)

// An event's id is handed out before its commit, so a reader who followed ids
// would miss one that commits late. As in the change log, an event therefore
// starts in no batch. A reader puts those that it returns in the next numbered
// batch, and a cursor is a batch and an id within it.
const eventBatchKey = "event_batch" // the setting with the last number

// A position is the last event that a reader has been given.
type position struct{ batch, id int64 }

func (p position) String() string { return fmt.Sprintf("%d.%d", p.batch, p.id) }

func (b *backend) EventsAfter(ctx context.Context, org, cursor string, n int) (events []audit.Event, next string, err error) {
	var at position
	if _, err := fmt.Sscanf(cursor, "%d.%d", &at.batch, &at.id); cursor != "" && (err != nil || at.String() != cursor || at.batch == noBatch) {
		return nil, "", store.ErrBadCursor
	}
	page, err := b.eventsPast(ctx, org, at, n)
	if err == nil && len(page.waiting) > 0 {
		unlocked := page
		err = b.transact(ctx, func(t *transaction) (err error) {
			page, err = t.numberEvents(ctx, unlocked, func() (eventPage, error) { return t.eventsPast(ctx, org, at, n) })
			return err
		})
	}
	if err != nil {
		return nil, "", err
	}
	return page.events, page.end.String(), nil
}

// An eventPage is the events after a position, as they were at one moment.
type eventPage struct {
	events    []audit.Event
	end       position // of the last, or where the page began
	waiting   []int64  // the ids of those that are in no batch; they come last
	lastBatch int64    // the last number that had been given, if any are waiting
}

// eventsPast takes one statement. The rest of the position's batch and the later
// batches, the last of which is noBatch, are two ranges of the index.
func (r *reader) eventsPast(ctx context.Context, org string, at position, n int) (eventPage, error) {
	index, from := "rbackit_events_by_batch", sqlf(" WHERE ")
	if org != "" {
		index, from = "rbackit_events_by_org_batch", sqlf(" WHERE org = ? AND ", org)
	}
	table, first := "rbackit_events"+fmt.Sprintf(r.dialect.hint, index), limit(store.Page{Limit: n})
	within := func(columns string, s statement) statement {
		return join("", sqlf("SELECT "+columns+", id, "+eventColumns+" FROM "+table), from, s).plus(first)
	}
	const numbers = "batch, COALESCE((SELECT value FROM rbackit_settings WHERE name = '" + eventBatchKey + "'), '0')"
	s := join("", sqlf("("), within(numbers, sqlf("batch = ? AND id > ? ORDER BY id", at.batch, at.id)),
		sqlf(") UNION ALL ("), within(numbers, sqlf("batch > ? ORDER BY batch, id", at.batch)), sqlf(") ORDER BY 1, 3"+first))
	if r.dialect == sqliteDialect { // it has one writer, so the ids are in the order of the commits
		if org == "" {
			table = "rbackit_events"
		}
		s = within("0, 0", sqlf("id > ? ORDER BY id", at.id))
	}
	page := eventPage{end: at}
	err := r.eachEvent(ctx, s, func(e audit.Event) {
		if page.events, page.end.id = append(page.events, e), e.ID; page.end.batch == noBatch {
			page.waiting = append(page.waiting, e.ID)
		}
	}, &page.end.batch, &page.lastBatch)
	return page, err
}

// numberEvents puts the waiting events of page in the next batch. Writing the last
// number is the lock. If another reader has moved it, the page is read again under that lock.
func (t *transaction) numberEvents(ctx context.Context, page eventPage, readAgain func() (eventPage, error)) (eventPage, error) {
	next := func() string { return strconv.FormatInt(page.lastBatch+1, 10) }
	moved := t.session(ctx).Exec("UPDATE rbackit_settings SET value = ? WHERE name = ? AND value = ?", next(), eventBatchKey, strconv.FormatInt(page.lastBatch, 10))
	err := t.noted(moved.Error)
	if err == nil && moved.RowsAffected == 0 {
		err = t.exec(ctx, "INSERT INTO rbackit_settings (name, value) VALUES (?, '0') "+fmt.Sprintf(t.dialect.onConflict, "name")+" value = rbackit_settings.value", eventBatchKey)
		if err == nil {
			page, err = readAgain()
		}
		if err != nil || len(page.waiting) == 0 {
			return page, err
		}
		err = t.SetSetting(ctx, eventBatchKey, next())
	}
	page.end.batch = page.lastBatch + 1
	for some := range slices.Chunk(page.waiting, t.dialect.rowsAtATime) {
		if err == nil {
			err = t.exec(ctx, "UPDATE rbackit_events SET batch = ? WHERE id IN ?", page.end.batch, some)
		}
	}
	return page, err
}
