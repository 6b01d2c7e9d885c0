package orgscope

import (
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/actor"
)

// dialector lets GORM's migrator past the plugin. Nothing else tells the
// migrator's SQL from the app's.
type dialector struct {
	gorm.Dialector
	scoper *scoper
}

func (d dialector) Migrator(db *gorm.DB) gorm.Migrator {
	ctx := db.Statement.Context
	if a := actor.From(ctx); a != nil && a.Kind == actor.Internal {
		// A migrator asks for itself again, and asserts the type that it gets.
		return d.Dialector.Migrator(db)
	}
	return migrator{d.Dialector.Migrator(db.WithContext(actor.ForKit(ctx))), d.scoper}
}

func (d dialector) SavePoint(tx *gorm.DB, name string) error {
	if inner, ok := d.Dialector.(gorm.SavePointerDialectorInterface); ok {
		return inner.SavePoint(tx, name)
	}
	return gorm.ErrUnsupportedDriver
}

func (d dialector) RollbackTo(tx *gorm.DB, name string) error {
	if inner, ok := d.Dialector.(gorm.SavePointerDialectorInterface); ok {
		return inner.RollbackTo(tx, name)
	}
	return gorm.ErrUnsupportedDriver
}

func (d dialector) Translate(err error) error {
	if inner, ok := d.Dialector.(gorm.ErrorTranslator); ok {
		return inner.Translate(err)
	}
	return err
}

// migrator makes the tables that it migrates known by name.
type migrator struct {
	gorm.Migrator
	scoper *scoper
}

func (m migrator) AutoMigrate(models ...any) error {
	for _, model := range models {
		if parsed, err := m.scoper.parse(model); err == nil {
			m.scoper.meet(parsed)
		}
	}
	return m.Migrator.AutoMigrate(models...)
}
