package dburl

import (
	"strings"
	"time"

	"gorm.io/gorm"
)

// maxConnections keeps a burst of requests within a server's default limit,
// and is also the idle limit so that a burst does not reconnect.
const maxConnections = 20

// connect tries again while a SQLite file is busy: when several processes turn
// a new file to WAL at once, SQLite refuses some without waiting.
func connect(dialector gorm.Dialector, cfg *gorm.Config) (*gorm.DB, error) {
	for tries := 100; ; tries-- {
		own := *cfg // gorm.Open keeps and changes it
		db, err := gorm.Open(dialector, &own)
		if err == nil {
			return db, limitPool(db)
		}
		if tries == 0 || !strings.Contains(err.Error(), "SQLITE_BUSY") {
			return nil, err
		}
		time.Sleep(20 * time.Millisecond)
	}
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
