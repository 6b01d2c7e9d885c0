package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

const timeForms = "a date (2026-01-31, in UTC), a time (2026-01-31T09:00:00Z) or an age (90d, 12h, 30m)"

// A moment is a flag's value.
type moment time.Time

func (*moment) String() string { return "" }
func (*moment) Type() string   { return "WHEN" }

func (m *moment) Set(text string) error {
	t, ok := parseMoment(text, -1)
	if !ok {
		return errors.New("give " + timeForms)
	}
	*m = moment(t)
	return nil
}

// parseMoment reads a date, a time, or a length of time that leads from now in direction, 1 or -1.
func parseMoment(text string, direction time.Duration) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	length, err := time.ParseDuration(text)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		var n int64
		n, err = strconv.ParseInt(days, 10, 16)
		length = time.Duration(n) * 24 * time.Hour
	}
	return time.Now().Add(direction * length), err == nil && length > 0
}

func (c *cli) auditCommand() *cobra.Command {
	cmd := group("audit", "List and prune audit events", c.listEventsCommand(), c.pruneCommand())
	cmd.Long = "List and prune audit events. WHEN is " + timeForms + "."
	cmd.Example = "  rbackit audit list --db app.db --org org-1 --since 7d\n  rbackit audit prune --db app.db --before 365d"
	return cmd
}

func (c *cli) listEventsCommand() *cobra.Command {
	var filter audit.Filter
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{
		Use: "list", Short: "List events, newest first", Args: takes(0, 0),
		Long: "List events, newest first, with every field. WHEN is " + timeForms + ".",
	})
	f := formatFlag(cmd)
	cmd.Flags().StringVar(&filter.Org, "org", "", "only this `ORG`'s events")
	cmd.Flags().StringVar(&filter.Type, "type", "", "only this `TYPE`, such as POLICY_APPLIED")
	cmd.Flags().StringVar(&filter.User, "user", "", "only what this `USER` did")
	cmd.Flags().Var((*moment)(&filter.Since), "since", "only events from then on")
	cmd.Flags().Var((*moment)(&filter.Until), "until", "only events before then")
	cmd.Flags().IntVar(&filter.Limit, "limit", 100, "the most events to list")
	cmd.Flags().IntVar(&filter.Offset, "offset", 0, "how many to skip")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if filter.Limit < 1 || filter.Offset < 0 {
			return wrongCall(cmd, errors.New("--limit must be at least 1, and --offset at least 0"))
		}
		db, err := c.readKitDB(cmd)
		if err != nil {
			return err
		}
		if upper := strings.ToUpper(filter.Type); slices.Contains(audit.Types, upper) {
			filter.Type = upper
		}
		filter.User = strings.TrimPrefix(filter.User, policy.UserPrefix)
		stored, err := db.Events(cmd.Context(), filter)
		if err != nil {
			return err
		}
		if len(stored) == 0 && filter.Type != "" && !slices.Contains(audit.Types, filter.Type) {
			// It may be one of the app's own, with no event that the other flags select.
			if others, err := db.Events(cmd.Context(), audit.Filter{Type: filter.Type, Limit: 1}); err != nil || len(others) == 0 {
				hint := cmp.Or(policy.DidYouMean(strings.ToUpper(filter.Type), audit.Types), "; besides the app's own, the types are "+strings.Join(audit.Types, ", "))
				return cmp.Or(err, wrongCall(cmd, fmt.Errorf("no event has the type %q%s", filter.Type, hint)))
			}
		}
		if len(stored) == filter.Limit && !cmd.Flags().Changed("limit") {
			fmt.Fprintf(c.log, "warning: these are the newest %d events; --limit lists more\n", filter.Limit)
		}
		events := make([]rbackit.Event, len(stored))
		for i, e := range stored {
			events[i] = rbackit.Event{
				ID: e.ID, Type: e.Type, Time: e.Time.UTC(), Org: e.Org, User: e.User, Via: e.Via, Role: e.Role, Action: e.Action, Endpoint: e.Endpoint,
				IP: e.IP, Target: e.Target, Detail: e.Detail, ResourceID: e.ResourceID, UserOrg: e.UserOrg, ResourceOrg: e.ResourceOrg,
			}
		}
		return report(c, events, func() { c.sayTable(*f, eventTable(events, *f == "text")) })
	}
	return cmd
}

// eventTable gives each field a column. If narrow, the fields that are often empty share the last.
func eventTable(events []rbackit.Event, narrow bool) [][]string {
	header := []string{"time", "type", "org", "user", "role", "action", "endpoint", "ip", "target", "row", "user's org", "detail", "row's org", "via", "id"}
	const usual = 4
	rows := [][]string{header}
	if narrow {
		rows[0] = append(header[:usual:usual], "more")
	}
	for _, e := range events {
		row := []string{
			e.Time.Format(time.RFC3339Nano), e.Type, e.Org, e.User, e.Role, e.Action, e.Endpoint, e.IP, e.Target, e.ResourceID, e.UserOrg, e.Detail,
			e.ResourceOrg, e.Via, strconv.FormatInt(e.ID, 10),
		}
		if narrow {
			row[0] = e.Time.Format(time.RFC3339)
			var more []string
			for i := usual; i < len(row)-1; i++ {
				if text := []rune(row[i]); len(text) > 200 {
					more = append(more, header[i]+": "+string(text[:200])+"…")
				} else if len(text) > 0 {
					more = append(more, header[i]+": "+row[i])
				}
			}
			row = append(row[:usual], strings.Join(more, "; "))
		}
		rows = append(rows, row)
	}
	return rows
}

func (c *cli) pruneCommand() *cobra.Command {
	var before time.Time
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{
		Use: "prune --before WHEN", Short: "Delete old events", Args: takes(0, 0),
		Long: "Delete the events from before WHEN, for good. WHEN is " + timeForms + ".",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if before.IsZero() || before.After(time.Now()) {
				return wrongCall(cmd, errors.New("--before must name a moment in the past: "+timeForms))
			}
			st, err := c.writeExistingDB(cmd)
			if err != nil {
				return err
			}
			n, err := store.BackendOf(st).DeleteEvents(cmd.Context(), audit.Filter{Until: before}, false)
			if err != nil {
				return err
			}
			return report(c, map[string]int64{"deleted": n}, func() {
				c.sayf("Deleted %s from before %s.", count(int(n), "event"), before.UTC().Format(time.RFC3339))
			})
		},
	})
	cmd.Flags().Var((*moment)(&before), "before", "delete the events before then")
	return cmd
}
