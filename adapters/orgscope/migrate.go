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

// CreateView finishes the view's query first. GORM writes a subquery's values
// into the view, and a hole or a failure would become a NULL that hides every row.
func (m migrator) CreateView(name string, option gorm.ViewOption) error {
	if option.Query != nil {
		option.Query = m.scoper.root.Raw("?", option.Query)
		c := m.scoper.newCall(option.Query, nil, actRead)
		c.mode = unchecked
		if _, err := c.openReceipts(); err != nil {
			return err
		}
		if err := c.fillIn(nil); err != nil {
			return err
		}
	}
	return m.Migrator.CreateView(name, option)
}
