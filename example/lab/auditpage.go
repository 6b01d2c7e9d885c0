package main

import (
	"context"
	"errors"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
)

var (
	changeTypes = slices.Concat(demo.ChangeTypes, []string{"ORG_RENAMED", "POLICY_APPLIED", "POLICY_REJECTED"})
	// routineTypes come with each view of the totals or of the console, so a page shows them only when asked.
	routineTypes = []string{"PERSONAL_ROWS_COUNTED", "ALL_ORGS_ACCESS"}
	eventTypes   = slices.Concat(changeTypes, routineTypes, demo.RefusalTypes, []string{"GLOBAL_ROLE_USED"})
)

func (l *lab) auditPage(within reach) loader {
	return func(c *gin.Context) (gin.H, error) {
		ctx := within(c)
		events, eventsErr := web.Paged(c, l.notableEvents(ctx, eventFilter(c)))
		changes, changesErr := l.latestChanges(ctx, c)
		users, usersErr := l.userIDs(c)
		filters, filtersErr := l.accounts.Filters(ctx, eventTypes, users)
		err := errors.Join(eventsErr, changesErr, usersErr, filtersErr, l.accounts.WithNames(c, events.Rows), l.accounts.WithNames(c, changes))
		return gin.H{"List": events, "Changes": changes, "Filters": filters, "Query": c.Request.URL.Query()}, err
	}
}

// notableEvents leaves out the routine ones, unless filter names a type.
func (l *lab) notableEvents(ctx context.Context, filter rbackit.EventFilter) func(rbackit.Page) ([]rbackit.Event, error) {
	return func(page rbackit.Page) (events []rbackit.Event, _ error) {
		for event, err := range l.accounts.Events(ctx, filter) {
			switch {
			case err != nil || len(events) == page.Limit:
				return events, err
			case filter.Type == "" && slices.Contains(routineTypes, event.Type):
			case page.Offset > 0:
				page.Offset--
			default:
				events = append(events, event)
			}
		}
		return events, nil
	}
}

// userIDs returns the org's members or, outside an org, everyone.
func (l *lab) userIDs(c *gin.Context) (ids []string, err error) {
	if c.Param("orgId") == "" {
		err = l.db.WithContext(c).Model(&demo.Account{}).Pluck("id", &ids).Error
		return ids, err
	}
	members, err := l.auth.Members(c, rbackit.Page{})
	for _, m := range members {
		ids = append(ids, m.User)
	}
	return ids, err
}

// latestChanges go above an unfiltered trail, where refusals and visits could bury them.
func (l *lab) latestChanges(ctx context.Context, c *gin.Context) (changes []rbackit.Event, _ error) {
	const shown = 5
	if c.Request.URL.RawQuery != "" {
		return nil, nil
	}
	for _, eventType := range changeTypes {
		events, err := l.auth.Events(ctx, rbackit.EventFilter{Type: eventType, Limit: shown})
		if err != nil {
			return nil, err
		}
		changes = append(changes, events...)
	}
	slices.SortStableFunc(changes, func(a, b rbackit.Event) int { return b.Time.Compare(a.Time) })
	return changes[:min(len(changes), shown)], nil
}
