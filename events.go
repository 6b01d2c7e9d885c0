package rbackit

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/store"
)

// A list waits this long for the events that are still on their way to the store.
const flushWait = time.Second

// A transaction cannot see all that has committed, and sees events of its own that may never commit.
var errFollowingInTx = refusal(http.StatusInternalServerError, "in_transaction",
	"rbackit: EventsAfter cannot work in a transaction; pass a context without gormstore.WithTx")

// Event is one entry of the audit trail. The types are listed in docs/audit.md.
type Event struct {
	ID       int64     `json:"id"`
	Type     string    `json:"type"` // such as "AUTHORIZATION_FAILED"
	Time     time.Time `json:"timestamp"`
	Org      string    `json:"orgId,omitempty"`  // whose trail it is in
	User     string    `json:"userId,omitempty"` // who acted
	Via      string    `json:"via,omitempty"`    // what acted for them; see [Identity]
	Role     string    `json:"role,omitempty"`
	Action   string    `json:"action,omitempty"`
	Endpoint string    `json:"endpoint,omitempty"`
	IP       string    `json:"ip,omitempty"`
	Target   string    `json:"target,omitempty"` // the member, role or table acted on
	Detail   string    `json:"detail,omitempty"`

	// These are set for "CROSS_TENANT_ACCESS_ATTEMPT".
	ResourceID  string `json:"requestedResourceId,omitempty"`
	UserOrg     string `json:"userOrganizationId,omitempty"`
	ResourceOrg string `json:"resourceOrganizationId,omitempty"`
}

// EventFilter selects events. An empty field matches all.
type EventFilter struct {
	// Org is for a context from [AllOrgs]. Any other is held to its own org.
	Org, Type, User string
	// Since is inclusive and Until is not.
	Since, Until time.Time
	// Limit is 100 by default and 1,000 at most.
	Limit, Offset int
}

// Events lists the audit events of the context's org, newest first. A caller
// needs audit:read, and is shown nothing that identifies a user from outside
// the org. With a context from [AllOrgs] it lists every event, whole.
func (a *Auth) Events(ctx context.Context, filter EventFilter) ([]Event, error) {
	return a.listEvents(ctx, filter, audit.Event{})
}

// EventsBefore is [Auth.Events] by cursor, for paging back through the trail. An
// empty cursor starts at the newest event, and next is empty after the last page.
func (a *Auth) EventsBefore(ctx context.Context, filter EventFilter, cursor string) (events []Event, next string, err error) {
	text, size, err := readCursor(cursor, filter.Limit)
	if err != nil {
		return nil, "", err
	}
	var before audit.Event
	var nano int64
	if _, err := fmt.Sscanf(text, "%d@%d", &before.ID, &nano); text != "" && err != nil {
		return nil, "", publicError(store.ErrBadCursor)
	}
	before.Time = time.Unix(0, nano)
	if events, err = a.listEvents(ctx, filter, before); len(events) == size {
		next = writeCursor(fmt.Sprintf("%d@%d", events[size-1].ID, events[size-1].Time.UnixNano()))
	}
	return events, next, err
}

func (a *Auth) listEvents(ctx context.Context, filter EventFilter, before audit.Event) ([]Event, error) {
	return a.readEvents(ctx, func(ctx context.Context, org string) ([]audit.Event, error) {
		if err := (Page{filter.Limit, filter.Offset}).check(); err != nil {
			return nil, err
		}
		query := audit.Filter{
			Org: cmp.Or(org, filter.Org), Type: filter.Type, User: filter.User, Since: filter.Since, Until: filter.Until,
			Limit: min(cmp.Or(filter.Limit, defaultLimit), maxLimit), Offset: filter.Offset, Before: before,
			NoOutsiders: org != "" && filter.User != "", // a match on an outsider's id would tell the org who it was
		}
		if !isStorable(audit.Event{Org: query.Org, User: query.User, Target: query.Type}) {
			return nil, nil
		}
		return a.backend.Events(ctx, query)
	})
}

// isStorable reports whether the texts of e would be stored as they are.
func isStorable(e audit.Event) bool {
	clean := e.Clean()
	e.Time = clean.Time
	return e == clean
}

// EventsAfter is for following the trail, as a webhook or an export does. It
// gives each event once, oldest first, however late its transaction commits; an
// event that commits late comes late. It needs what [Auth.Events] does, and a
// context without the app's transaction.
//
// An empty cursor starts at the first event. Keep next and pass it in again,
// also after an empty page. The limit is 100 by default and 1,000 at most.
func (a *Auth) EventsAfter(ctx context.Context, cursor string, limit int) (events []Event, next string, err error) {
	events, err = a.readEvents(ctx, func(ctx context.Context, org string) ([]audit.Event, error) {
		if a.backend.InAppTx(ctx) {
			return nil, errFollowingInTx
		}
		after, size, err := readCursor(cursor, limit)
		if err != nil {
			return nil, err
		}
		stored, after, err := a.backend.EventsAfter(ctx, org, after, size)
		next = writeCursor(after)
		return stored, err
	})
	if err != nil {
		return nil, cursor, err
	}
	return events, next, nil
}

// EraseEvents deletes the events that [Auth.Events] would list for filter, which
// must name an org or a user and have no Limit or Offset. It returns their
// number. The context must come from [AllOrgs].
//
// It leaves an EVENTS_ERASED event, which no later erasure deletes. It works in
// batches, so call it again if it is cut short.
func (a *Auth) EraseEvents(ctx context.Context, filter EventFilter) (int64, error) {
	who, err := a.overAllOrgs(ctx, "EraseEvents")
	switch {
	case err != nil:
		return 0, err
	case filter.Org == "" && filter.User == "" || filter.Limit != 0 || filter.Offset != 0:
		return 0, invalidf("To erase events, name an org or a user, and give no limit or offset")
	case !isStorable(audit.Event{Org: filter.Org, User: filter.User, Target: filter.Type}):
		return 0, invalidf("The org, the user and the type must be text of at most %d bytes", audit.MaxField)
	}
	ctx = ginctx.ForDriver(ctx)
	if !a.backend.InAppTx(ctx) {
		if err := a.engine.FlushEvents(ctx); err != nil {
			return 0, publicError(err)
		}
	}
	// The event goes first, so that an erasure which is cut short leaves it too.
	if err := a.engine.Record(ctx, changeEvent(who, filter.Org, audit.EventsErased, filter.User, who.Reason)); err != nil {
		return 0, err
	}
	n, err := a.backend.DeleteEvents(ctx, audit.Filter{Org: filter.Org, Type: filter.Type, User: filter.User, Since: filter.Since, Until: filter.Until}, true)
	return n, publicError(err)
}

// readEvents calls read with the org whose events ctx may see, and hides from that org what it must not learn.
func (a *Auth) readEvents(ctx context.Context, read func(ctx context.Context, org string) ([]audit.Event, error)) ([]Event, error) {
	org, err := a.eventReader(ctx)
	if err != nil {
		return nil, err
	}
	var stored []audit.Event
	err = a.withStore(ctx, func(ctx context.Context) (err error) {
		if !a.backend.InAppTx(ctx) {
			briefly, cancel := context.WithTimeout(context.Background(), flushWait)
			_ = a.engine.FlushEvents(briefly) // if the store is away, the query below says so
			cancel()
		}
		stored, err = read(ctx, org)
		return err
	})
	if err != nil {
		return nil, err
	}
	events := make([]Event, len(stored))
	for i, e := range stored {
		events[i] = newEvent(e, org != "" && e.Outsider)
	}
	return events, nil
}

// eventReader returns the org whose events ctx may read, or "" for all.
func (a *Auth) eventReader(ctx context.Context) (string, error) {
	if who := actor.From(ctx); a.backend == nil || who != nil && who.Kind == actor.AllOrgs {
		_, err := a.overAllOrgs(ctx, "Events")
		return "", err
	}
	who, err := a.inOrg(ctx)
	if err != nil {
		return "", err
	}
	return who.Org, a.mayRead(who, auditResource)
}

func newEvent(e audit.Event, anonymous bool) Event {
	event := Event{
		ID: e.ID, Type: e.Type, Time: e.Time, Org: e.Org, Action: e.Action, Target: e.Target,
		ResourceID: e.ResourceID, ResourceOrg: e.ResourceOrg,
	}
	if !anonymous { // the endpoint too, since a path can hold the outsider's org
		event.User, event.Via, event.Role, event.IP, event.UserOrg = e.User, e.Via, e.Role, e.IP, e.UserOrg
		event.Endpoint, event.Detail = e.Endpoint, e.Detail
	}
	return event
}
