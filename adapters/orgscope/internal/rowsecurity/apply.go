package rowsecurity

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/catalog"
)

// Apply installs the policies that are missing or out of date, in the transaction tx.
func Apply(ctx context.Context, tx gorm.ConnPool, models *catalog.Catalog) error {
	d, err := readLocked(ctx, tx, models)
	if err != nil {
		return err
	}
	if err := run(ctx, tx, d.Install(true)); err != nil || d.carries {
		return err
	}
	if carried, err := carries(ctx, tx); err != nil || carried {
		return err
	}
	return errors.New("orgscope: this PostgreSQL does not run a domain's check before a statement, so it cannot be told the caller; turn RowSecurity off")
}

// Alter runs a statement that changes the type of a column which policies use.
// It takes them off and puts them back in one transaction, so nobody finds them missing.
func Alter(ctx context.Context, pool gorm.ConnPool, models *catalog.Catalog, statement string, args []any) error {
	return transact(ctx, pool, func(tx gorm.ConnPool) error {
		before, err := readLocked(ctx, tx, models)
		if err != nil {
			return err
		}
		// The permissive policy stays, emptied, since Install goes by whether there is one.
		for _, t := range before.held {
			statements := t.dropPolicies()
			if t.has(allowPolicy) {
				statements = append(statements, "CREATE POLICY "+allowPolicy+" ON "+t.Name+" USING (false)")
			}
			if err := run(ctx, tx, statements); err != nil {
				return err
			}
		}
		if _, err := tx.ExecContext(ctx, statement, args...); err != nil {
			return err
		}
		return Apply(ctx, tx, models)
	})
}

// readLocked lets one server at a time change the policies.
func readLocked(ctx context.Context, tx gorm.ConnPool, models *catalog.Catalog) (*Database, error) {
	if _, err := tx.ExecContext(ctx, "SELECT pg_advisory_xact_lock(hashtext('rbackit row security'))"); err != nil {
		return nil, err
	}
	return Read(ctx, tx, models)
}

func run(ctx context.Context, tx gorm.ConnPool, statements []string) error {
	for _, statement := range statements {
		if _, err := tx.ExecContext(ctx, statement); err != nil {
			first, _, _ := strings.Cut(statement, "\n")
			return fmt.Errorf("orgscope: %s: %w", first, err)
		}
	}
	return nil
}
