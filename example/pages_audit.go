package main

import (
	"cmp"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
)

const (
	chartHours  = 24
	chartEvents = 1000 // of each type: the most that one call returns
)

type chart struct {
	Bars        [chartHours]bar
	Total, Peak int
	Capped      bool
}

type bar struct {
	Hour          time.Time
	Count, Height int // the height is in percent of the peak
}

func (a *crm) auditPage(c *gin.Context) (gin.H, error) {
	events, err := web.Paged(c, a.events(c))
	if err != nil {
		return nil, err
	}
	err1 := a.accounts.WithNames(c, events.Rows)
	members, err2 := a.memberChoices(c)
	var users []string
	for _, member := range members {
		users = append(users, member.User)
	}
	filters, err3 := a.accounts.Filters(c, slices.Concat(demo.RefusalTypes, demo.ChangeTypes, []string{"PLAN_CHANGED"}), users)
	refusals, err4 := a.refusalChart(c)
	now := time.Now().UTC()
	return gin.H{
		"List": events, "Filters": filters, "Chart": refusals, "Query": c.Request.URL.Query(),
		"Refusals": demo.RefusalTypes,
		"Hour":     now.Add(-time.Hour).Format(time.RFC3339), "Day": now.AddDate(0, 0, -1).Format(time.RFC3339), "Week": now.AddDate(0, 0, -7).Format(time.RFC3339),
	}, cmp.Or(err1, err2, err3, err4)
}

func (a *crm) refusalChart(c *gin.Context) (ch chart, err error) {
	end := time.Now().Truncate(time.Hour).Add(time.Hour)
	start := end.Add(-chartHours * time.Hour)
	for _, eventType := range demo.RefusalTypes {
		events, err := a.auth.Events(c, rbackit.EventFilter{Type: eventType, Since: start, Until: end, Limit: chartEvents})
		if err != nil {
			return ch, err
		}
		ch.Total, ch.Capped = ch.Total+len(events), ch.Capped || len(events) == chartEvents
		for _, event := range events {
			b := &ch.Bars[event.Time.Sub(start)/time.Hour]
			b.Count++
			ch.Peak = max(ch.Peak, b.Count)
		}
	}
	for i := range ch.Bars {
		ch.Bars[i].Hour = start.Add(time.Duration(i) * time.Hour).UTC()
		ch.Bars[i].Height = max(100*ch.Bars[i].Count/max(ch.Peak, 1), 3)
	}
	return ch, nil
}
