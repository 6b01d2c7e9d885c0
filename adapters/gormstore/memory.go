package gormstore

import (
	"context"
	"time"
)

// keepMemory holds a private in-memory SQLite database to its one connection.
// The kit works in the background, and a second connection would be a second,
// empty database.
func (b *backend) keepMemory(ctx context.Context) error {
	if b.dialect != sqliteDialect {
		return nil
	}
	files, err := values[string](ctx, &b.reader, sqlf("SELECT file FROM pragma_database_list WHERE name = 'main' AND file <> ''"))
	if err != nil || len(files) > 0 {
		return err
	}
	b.inMemory = true
	pool, err := b.db.DB()
	if err != nil || pool.Stats().MaxOpenConnections == 1 {
		return err
	}
	first, err := pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer first.Close()
	var shared bool
	err = pool.QueryRowContext(ctx, "SELECT COUNT(*) > 0 FROM sqlite_master WHERE name = 'rbackit_state'").Scan(&shared)
	if err == nil && !shared {
		pool.SetMaxIdleConns(0) // closes the second connection
		pool.SetMaxOpenConns(1)
		pool.SetMaxIdleConns(1)
	}
	return err
}

// unhurried lets work on an in-memory database outlast ctx by a second. The
// pool drops a connection whose transaction is cancelled, and the data with it.
func (r *reader) unhurried(ctx context.Context) (_ context.Context, done func()) {
	if !r.inMemory || ctx.Done() == nil {
		return ctx, func() {}
	}
	late, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })
	return late, func() {
		stop()
		cancel()
	}
}
