// Package pgarray passes a list to PostgreSQL as one value, with any driver.
package pgarray

import (
	"fmt"
	"strings"
)

var escapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// Of spells text and integers as an array of whatever type the statement gives it.
func Of(values []any) string {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = `"` + escapes.Replace(fmt.Sprint(value)) + `"`
	}
	return "{" + strings.Join(quoted, ",") + "}"
}
