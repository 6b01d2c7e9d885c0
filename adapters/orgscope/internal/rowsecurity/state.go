package rowsecurity

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/catalog"
)

// State is what the plugin knows of one database's row security. A nil State stands for none.
type State struct {
	// installed has the setup for each table whose database can be told a caller. dbresolver may keep some in another.
	installed sync.Map
	held      atomic.Pointer[time.Time] // when it was last seen to hold
}

// Carry returns the pool of a table with each statement running as who.
func (s *State) Carry(pool gorm.ConnPool, table string, who Caller) gorm.ConnPool {
	if s == nil {
		return pool
	}
	return carry(pool, who, func(ctx context.Context, pool gorm.ConnPool) (setup, error) {
		if known, found := s.installed.Load(table); found {
			return known.(setup), nil
		}
		// Until the policies are there, ask each time: another server may install them at any moment.
		known, err := readSetup(ctx, pool)
		if known.installed {
			s.installed.Store(table, known)
		}
		return known, err
	})
}

// Reset makes who the caller of a transaction, until a statement carries another.
func (s *State) Reset(ctx context.Context, tx gorm.ConnPool, table string, who Caller) {
	if _, carried := s.installed.Load(table); carried {
		_ = set(ctx, Bare(tx), who) // a failure ends the transaction
	}
}

// Forget follows a change of the schema, which may have added a rule.
func (s *State) Forget() {
	if s != nil {
		s.installed.Clear()
	}
}

// Check returns all the reasons why row security does not hold.
func (s *State) Check(ctx context.Context, pool gorm.ConnPool, models *catalog.Catalog) error {
	d, err := Read(ctx, pool, models)
	if err != nil {
		return err
	}
	if err := errors.Join(d.faults, d.leaks()); err != nil {
		s.held.Store(nil)
		return fmt.Errorf("row security does not hold:\n%w", err)
	}
	return nil
}

// Holds returns an error if row security cannot be relied on at all. It goes by a good answer for five seconds.
func (s *State) Holds(ctx context.Context, pool gorm.ConnPool, models *catalog.Catalog) error {
	if seen := s.held.Load(); seen != nil && time.Since(*seen) < 5*time.Second {
		return nil
	}
	d, err := Read(ctx, pool, models)
	if err != nil {
		return err
	}
	if d.faults != nil {
		return fmt.Errorf("orgscope: row security does not hold: %w", d.faults)
	}
	now := time.Now()
	s.held.Store(&now)
	return nil
}
