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
// starts in no batch. A reader puts the committed ones in the next numbered
// batch, under a lock, and a cursor is a batch and an id within it.
const (
	eventBatchKey = "event_batch" // the setting with the last number
	maxEventBatch = 5000
)

// A position is the last event that a reader has been given.
type position struct{ batch, id int64 }

func (p position) String() string { return fmt.Sprintf("%d.%d", p.batch, p.id) }

func (b *backend) EventsAfter(ctx context.Context, org, cursor string, n int) (events []audit.Event, next string, err error) {
	var at position
	if _, err := fmt.Sscanf(cursor, "%d.%d", &at.batch, &at.id); cursor != "" && (err != nil || at.String() != cursor) {
		return nil, "", store.ErrBadCursor
	}
	for waiting := b.dialect != sqliteDialect; ; {
		more, err := b.numberedEvents(ctx, org, &at, n-len(events))
		if events = append(events, more...); err != nil || len(events) == n || !waiting {
			return events, at.String(), err
		}
		numbered, err := b.closeEventBatch(ctx)
		if err != nil {
			return nil, "", err
		}
		waiting = numbered == maxEventBatch
	}
}

// numberedEvents reads on from a position, and moves it. The rest of its batch
// and the later batches are two ranges of the index.
func (b *backend) numberedEvents(ctx context.Context, org string, at *position, n int) (events []audit.Event, err error) {
	batch, index := "batch", "rbackit_events_by_batch"
	ranges := []statement{sqlf("batch = ? AND id > ? ORDER BY id", at.batch, at.id), sqlf("batch > ? AND batch < ? ORDER BY batch, id", at.batch, int64(noBatch))}
	if b.dialect == sqliteDialect {
		batch, index, ranges = "0", "", []statement{sqlf("id > ? ORDER BY id", at.id)}
	}
	from := sqlf(" WHERE ")
	if org != "" {
		index, from = "rbackit_events_by_org_batch", sqlf(" WHERE org = ? AND ", org)
	}
	if index != "" {
		from.text = fmt.Sprintf(b.dialect.hint, index) + from.text
	}
	for _, within := range ranges {
		if len(events) == n {
			break
		}
		more, lastBatch, err := b.selectEvents(ctx, batch, join("", sqlf("rbackit_events"), from, within).plus(limit(store.Page{Limit: n - len(events)})))
		if err != nil {
			return nil, err
		}
		if events = append(events, more...); len(more) > 0 {
			*at = position{lastBatch, more[len(more)-1].ID}
		}
	}
	return events, nil
}

// closeEventBatch numbers the oldest events that have no batch, and returns how many.
func (b *backend) closeEventBatch(ctx context.Context) (numbered int, err error) {
	waiting := func(r *reader, n int) ([]int64, error) {
		return values[int64](ctx, r, sqlf("SELECT id FROM rbackit_events"+fmt.Sprintf(b.dialect.hint, "rbackit_events_by_batch")+
			" WHERE batch = "+strconv.FormatInt(noBatch, 10)+" ORDER BY id"+limit(store.Page{Limit: n})))
	}
	if ids, err := waiting(&b.reader, 1); err != nil || len(ids) == 0 {
		return 0, err
	}
	err = b.transact(ctx, func(t *transaction) error {
		// Writing the setting's row is the lock.
		err := t.exec(ctx, "INSERT INTO rbackit_settings (name, value) VALUES (?, '0') "+fmt.Sprintf(t.dialect.onConflict, "name")+" value = rbackit_settings.value", eventBatchKey)
		if err != nil {
			return err
		}
		var batch int64
		if err := t.each(ctx, sqlf("SELECT value FROM rbackit_settings WHERE name = ?", eventBatchKey), func() { batch++ }, &batch); err != nil {
			return err
		}
		ids, err := waiting(&t.reader, maxEventBatch)
		if numbered = len(ids); err != nil {
			return err
		}
		for some := range slices.Chunk(ids, t.dialect.rowsAtATime) {
			if err := t.exec(ctx, "UPDATE rbackit_events SET batch = ? WHERE id IN ?", batch, some); err != nil {
				return err
			}
		}
		return t.SetSetting(ctx, eventBatchKey, strconv.FormatInt(batch, 10))
	})
	return numbered, err
}
