package session

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// latestReading returns the time to compare with the end of a grant on MySQL, which stores only
// a clock's reading. One hour's readings come twice when the clocks go back. During the
// second, this stays at the end of the first, so that no grant counts again.
func (d *Database) latestReading(now time.Time) time.Time {
	since, _ := now.In(d.zone).ZoneBounds()
	last := since.Add(-time.Microsecond)
	if _, before := last.Zone(); !since.IsZero() {
		if _, after := since.Zone(); now.Sub(since) < time.Duration(before-after)*time.Second {
			return last
		}
	}
	return now
}

// CheckClock makes sure, at start-up, that the database compares the ends of grants rightly.
func (d *Database) CheckClock(ctx context.Context) error {
	expires := slices.ContainsFunc(d.Catalog.Tables, func(t *catalog.Table) bool { return t.Grant != nil && t.Grant.Expires != nil })
	if !expires || d.Root.DryRun {
		return nil
	}
	pool := Unprepared(d.Root.ConnPool)
	var answer any
	switch d.Dialect {
	case sqltext.SQLite:
		err := pool.QueryRowContext(ctx, "SELECT julianday(?) BETWEEN 2451545.49 AND 2451545.51", time.Date(2000, 1, 2, 9, 0, 0, 0, time.FixedZone("", 9*3600))).Scan(&answer)
		if err == nil && answer != int64(1) {
			return errors.New("orgscope: SQLite cannot read the times that this driver writes, so it cannot tell when a grant ends; add _time_format=sqlite to the DSN")
		}
		return err
	case sqltext.MySQL:
		if err := pool.QueryRowContext(ctx, "SELECT CAST('2000-01-01' AS DATETIME)").Scan(&answer); err != nil {
			return fmt.Errorf("orgscope: asking for the connection's time zone: %w", err)
		}
		reading, isTime := answer.(time.Time)
		if !isTime {
			return errors.New("orgscope: the driver does not read times, so the end of a grant cannot be told; add parseTime=true to the DSN")
		}
		d.zone = reading.Location()
	}
	return d.AgreeOnZone(ctx)
}

const zoneSetting = "time_zone"

// AgreeOnZone holds every program on a MySQL database to the zone of the first. It
// keeps that among the store's settings, and so does nothing until those are there.
func (d *Database) AgreeOnZone(ctx context.Context) error {
	if d.zone == nil {
		return nil
	}
	pool, ours, theirs := Unprepared(d.Root.ConnPool), describeZone(d.zone), ""
	read := func() error {
		return pool.QueryRowContext(ctx, "SELECT value FROM rbackit_settings WHERE name = ?", zoneSetting).Scan(&theirs)
	}
	if errors.Is(read(), sql.ErrNoRows) {
		// A program that may only read leaves it to one that writes.
		_, _ = pool.ExecContext(ctx, "INSERT IGNORE INTO rbackit_settings (name, value) VALUES (?, ?)", zoneSetting, ours)
		_ = read()
	}
	if theirs != "" && theirs != ours {
		return fmt.Errorf("orgscope: the ends of grants in this database are in the time zone (%s), and this connection's is (%s); give loc in its DSN that zone, "+
			"or convert the stored times and delete the row %q of rbackit_settings", theirs, ours, zoneSetting)
	}
	return nil
}

// describeZone spells a zone by its offsets in a year that is past, since its name may be just "Local".
func describeZone(zone *time.Location) string {
	var offsets []string
	for t := time.Date(2025, 1, 1, 0, 0, 0, 0, zone); t.Year() == 2025; _, t = t.ZoneBounds() {
		offsets = append(offsets, t.Format("UTC-07:00 from Jan 2"))
	}
	return strings.Join(offsets, ", ")
}
