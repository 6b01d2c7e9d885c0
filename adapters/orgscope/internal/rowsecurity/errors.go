package rowsecurity

import (
	"slices"

	"github.com/rbackit/rbackit/internal/dberr"
)

// PostgreSQL translates its messages, so where a state has several causes these go by the routine that raised it.

// IsRefusedWrite reports whether a policy refused a new row.
func IsRefusedWrite(err error) bool {
	return dberr.Of(err).State == "42501" && dberr.Routine(err) == "ExecWithCheckOptions"
}

// IsPolicyInTheWay reports whether a column could not be altered because something, such as a policy, uses it.
func IsPolicyInTheWay(err error) bool {
	return dberr.Of(err).State == "0A000" && slices.Contains([]string{"ATExecAlterColumnType", "RememberAllDependentForRebuilding"}, dberr.Routine(err))
}

func needsNoTransaction(err error) bool {
	state := dberr.Of(err).State
	return state == "25001" || state == "2D000"
}
