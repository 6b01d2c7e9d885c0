package gormstore

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/store"
)

// The time is a number because drivers differ in its precision and zone.
const eventColumns = "unix_nano, outsider, type, org, user_id, role, action, endpoint, ip, target, detail, resource_id, user_org, resource_org, via"

// eventTexts follows eventColumns from type on.
func eventTexts(e *audit.Event) []*string {
	return []*string{&e.Type, &e.Org, &e.User, &e.Role, &e.Action, &e.Endpoint, &e.IP, &e.Target, &e.Detail, &e.ResourceID, &e.UserOrg, &e.ResourceOrg, &e.Via}
}

func unixNano(t time.Time) int64 {
	switch {
	case t.Before(time.Unix(0, math.MinInt64)):
		return math.MinInt64
	case t.After(time.Unix(0, math.MaxInt64)):
		return math.MaxInt64
	}
	return t.UnixNano()
}

func (b *backend) Record(ctx context.Context, events []audit.Event) error {
	if len(events) == 0 {
		return nil
	}
	return b.transact(ctx, func(t *transaction) error { return t.Record(ctx, events) })
}

func (t *transaction) Record(ctx context.Context, events []audit.Event) error {
	placeholders := "(" + repeat("?", strings.Count(eventColumns, ",")+1) + ")"
	for some := range slices.Chunk(events, t.dialect.rowsAtATime/2) {
		var args []any
		for _, e := range some {
			args = append(args, unixNano(e.Time), e.Outsider)
			for _, text := range eventTexts(&e) {
				args = append(args, *text)
			}
		}
		text := "INSERT INTO rbackit_events (" + eventColumns + ") VALUES " + repeat(placeholders, len(some))
		if err := t.exec(ctx, text, args...); err != nil {
			return err
		}
	}
	return nil
}

func (b *backend) Events(ctx context.Context, filter audit.Filter) (events []audit.Event, err error) {
	s := join("", sqlf("SELECT id, "+eventColumns+" FROM "), b.eventsWhere(filter)).
		plus(" ORDER BY unix_nano DESC, id DESC" + limit(store.Page{Limit: filter.Limit, Offset: filter.Offset}))
	err = b.eachEvent(ctx, s, func(e audit.Event) { events = append(events, e) })
	return events, err
}

// eventsWhere returns what follows FROM in a query for the filter's events.
func (b *backend) eventsWhere(filter audit.Filter) statement {
	pieces := []statement{sqlf("rbackit_events" + fmt.Sprintf(b.dialect.hint, eventIndex(filter)) + " WHERE TRUE")}
	where := func(wanted bool, condition string, args ...any) {
		if wanted {
			pieces = append(pieces, sqlf(condition, args...))
		}
	}
	where(filter.Org != "", "org = ?", filter.Org)
	where(filter.Type != "", "type = ?", filter.Type)
	where(filter.User != "", "user_id = ?", filter.User)
	where(!filter.Since.IsZero(), "unix_nano >= ?", unixNano(filter.Since))
	where(!filter.Until.IsZero(), "unix_nano < ?", unixNano(filter.Until))
	where(filter.NoOutsiders, "NOT outsider")
	last := unixNano(filter.Before.Time)
	where(filter.Before.ID != 0, "unix_nano <= ? AND (unix_nano < ? OR id < ?)", last, last, filter.Before.ID)
	return join(" AND ", pieces...)
}

// eventIndex returns the index that gives the filter's events in order. Left to
// choose, MariaDB reads all of an org's events to find the first after a time.
func eventIndex(filter audit.Filter) string {
	switch {
	case filter.User != "" && filter.Org != "":
		return "rbackit_events_by_org_user"
	case filter.User != "":
		return "rbackit_events_by_user"
	case filter.Org != "" && filter.Type != "":
		return "rbackit_events_by_org_type"
	case filter.Org != "":
		return "rbackit_events_by_org"
	case filter.Type != "":
		return "rbackit_events_by_type"
	}
	return "rbackit_events_by_time"
}

// eachEvent reads rows that have the columns for first, an id and eventColumns.
func (r *reader) eachEvent(ctx context.Context, s statement, visit func(audit.Event), first ...any) error {
	var e audit.Event
	var nano int64
	into := append(slices.Clip(first), &e.ID, &nano, &e.Outsider)
	for _, text := range eventTexts(&e) {
		into = append(into, text)
	}
	return r.each(ctx, s, func() {
		e.Time = time.Unix(0, nano).UTC()
		visit(e)
	}, into...)
}

// DeleteEvents works in short transactions, so that it holds no writer up for long.
func (b *backend) DeleteEvents(ctx context.Context, filter audit.Filter, spareErasures bool) (deleted int64, err error) {
	const atATime = 2000
	s := join("", sqlf("SELECT id FROM "), b.eventsWhere(filter))
	if spareErasures {
		s = join(" AND ", s, sqlf("type <> ?", audit.EventsErased))
	}
	s = s.plus(" ORDER BY unix_nano" + limit(store.Page{Limit: atATime}))
	for {
		ids, err := values[int64](ctx, &b.reader, s)
		if err != nil || len(ids) == 0 {
			return deleted, err
		}
		if err := b.update(ctx, func(t *transaction) error { return t.deleteIDs(ctx, "rbackit_events", ids) }); err != nil {
			return deleted, err
		}
		deleted += int64(len(ids))
	}
}
