package audit_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/rbackit/rbackit/internal/audit"
)

type sink struct {
	away   bool
	stored []audit.Event
	log    strings.Builder
}

func (s *sink) trail() *audit.Trail {
	return audit.NewTrail(slog.New(slog.NewTextHandler(&s.log, nil)), func(_ context.Context, events []audit.Event) error {
		if s.away {
			return errors.New("away")
		}
		s.stored = append(s.stored, events...)
		return nil
	})
}

func TestEventsWaitWhileTheStoreIsAway(t *testing.T) {
	s := &sink{away: true}
	trail := s.trail()
	trail.Add(audit.Event{Type: audit.AuthorizationFailed, User: "ann"})
	if err := trail.Flush(t.Context()); err == nil || !strings.Contains(s.log.String(), "userId=ann") {
		t.Fatalf("error %v, log %s", err, &s.log)
	}
	s.away = false
	for range 2 {
		if err := trail.Flush(t.Context()); err != nil || len(s.stored) != 1 {
			t.Fatalf("error %v, stored %v", err, s.stored)
		}
	}
}

func TestAFloodIsCountedAndCrowdsOutNobody(t *testing.T) {
	s := &sink{}
	trail := s.trail()
	for range audit.MaxQueuedPerUser + 7 {
		trail.Add(audit.Event{Type: audit.AuthorizationFailed, User: "flooder"})
	}
	trail.Add(audit.Event{Type: audit.AuthorizationFailed, User: "ann"})
	if err := trail.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	rest := s.stored[audit.MaxQueuedPerUser:]
	if len(rest) != 2 || rest[0].User != "ann" || rest[1].Type != audit.EventsDropped || !strings.HasPrefix(rest[1].Detail, "7 ") || trail.Dropped() != 7 {
		t.Fatalf("dropped %d, stored %+v", trail.Dropped(), rest)
	}
	if logged := strings.Count(s.log.String(), "userId=flooder"); logged != audit.MaxQueuedPerUser+7 {
		t.Fatalf("%d are in the log", logged)
	}
}

func TestCleanTextFitsEveryDatabase(t *testing.T) {
	e := audit.Event{Endpoint: "GET /\x00\xff" + strings.Repeat("é", 500)}.Clean()
	if len(e.Endpoint) > audit.MaxField || !utf8.ValidString(e.Endpoint) || strings.Contains(e.Endpoint, "\x00") || e.Time.IsZero() {
		t.Fatalf("event = %+v", e)
	}
}
