package dburl

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v5"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/dberr"
)

// maxConnections keeps a burst of requests within a server's default limit,
// and is also the idle limit so that a burst does not reconnect.
const maxConnections = 20

const sqliteBusy = 5

// connect tries again while a SQLite file is busy: when several processes turn
// a new file to WAL at once, SQLite refuses some without waiting.
func connect(dialector gorm.Dialector, cfg *gorm.Config) (*gorm.DB, error) {
	return backoff.Retry(context.Background(), func() (*gorm.DB, error) {
		own := *cfg // gorm.Open keeps and changes it
		db, err := gorm.Open(dialector, &own)
		switch {
		case err == nil:
			return db, backoff.Permanent(limitPool(db))
		case dberr.Of(err).SQLite&0xff == sqliteBusy:
			return nil, err
		}
		return nil, backoff.Permanent(err)
	}, backoff.WithBackOff(backoff.NewConstantBackOff(20*time.Millisecond)), backoff.WithMaxElapsedTime(2*time.Second))
}

func limitPool(db *gorm.DB) error {
	pool, err := db.DB()
	if err != nil {
		return err
	}
	pool.SetMaxOpenConns(maxConnections)
	pool.SetMaxIdleConns(maxConnections)
	return nil
}
