package rowsecurity

import (
	"errors"
	"strings"
)

// failedWith reports whether err is PostgreSQL's, with the given SQLSTATE and a message that has text.
func failedWith(err error, state, text string) bool {
	if err == nil {
		return false
	}
	var failure interface{ SQLState() string }
	return errors.As(err, &failure) && failure.SQLState() == state && strings.Contains(err.Error(), text)
}

// IsRefusedWrite reports whether a policy refused a new row.
func IsRefusedWrite(err error) bool { return failedWith(err, "42501", "row-level security") }

// IsPolicyInTheWay reports whether a column could not be altered because a policy uses it.
func IsPolicyInTheWay(err error) bool { return failedWith(err, "0A000", "policy") }

func needsNoTransaction(err error) bool {
	return failedWith(err, "25001", "") || failedWith(err, "2D000", "")
}
