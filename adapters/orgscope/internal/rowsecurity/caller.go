// Package rowsecurity makes PostgreSQL itself hold each statement to one org and
// one user. It writes the policies, checks that they are in force, and carries
// the caller to the database in settings that end with the transaction.
package rowsecurity

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/scoping"
)

// Mode says which rows a statement reaches besides those of its org and user.
type Mode string

// The modes. Installed policies name them, so they never change.
const (
	AllOrgs    Mode = "all_orgs"       // every org's rows, but no personal ones
	Everything Mode = scoping.EveryRow // for the kit's own statements
	Linked     Mode = "linked"         // the personal rows that are linked to the org
	Detached   Mode = "detached"       // children whatever their parent; no statement has it
)

// Caller is what the database is told about a statement. The zero Caller reaches no rows.
type Caller struct {
	Org, User string
	Mode      Mode
}

// CallerOf returns what a may reach. a may be nil.
func CallerOf(a *actor.Actor) (c Caller) {
	switch {
	case a == nil || a.Err != nil || a.Expired():
		return c
	case a.Kind == actor.Internal:
		return Caller{Mode: Everything}
	case a.Kind == actor.AllOrgs:
		return Caller{Mode: AllOrgs}
	}
	if !a.Ended() {
		c.Org = a.Org
	}
	if a.Kind == actor.User && !a.Limited() {
		c.User = a.User
	}
	return c
}

// Includes reports whether c reaches every row that other does.
func (c Caller) Includes(other Caller) bool {
	return (c.Mode == AllOrgs || other.Mode == "" && other.Org == c.Org) && (other.User == "" || other.User == c.User)
}

// settings returns each setting's name, after "rbackit.", and its value. An id
// is given once more for each type that it is the one spelling of. So a policy's
// cast cannot fail, and the org "07" does not reach the rows of 7.
func (c Caller) settings() [7][2]string {
	integer := func(id string) string {
		if id == "" || id[0] > '9' {
			return ""
		}
		if n, err := strconv.ParseInt(id, 10, 64); err != nil || n == 0 || strconv.FormatInt(n, 10) != id {
			return ""
		}
		return id
	}
	uuid := func(id string) string {
		if !catalog.IsUUID(id) {
			return ""
		}
		return id
	}
	return [...][2]string{
		{"mode", string(c.Mode)},
		{"org", c.Org}, {"org_integer", integer(c.Org)}, {"org_uuid", uuid(c.Org)},
		{"user", c.User}, {"user_integer", integer(c.User)}, {"user_uuid", uuid(c.User)},
	}
}

// SQL returns a statement that makes c the caller until the transaction ends.
func (c Caller) SQL() (query string, args []any) {
	var calls []string
	for i, s := range c.settings() {
		calls, args = append(calls, fmt.Sprintf("set_config('rbackit.%s', $%d, true)", s[0], i+1)), append(args, s[1])
	}
	return "SELECT " + strings.Join(calls, ", "), args
}

var arrayEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// value spells c as an array of settingType. A statement that is a transaction
// of its own has no earlier caller's ids to clear, and is quicker without the empty ones.
func (c Caller) value(ownTransaction bool) string {
	var text strings.Builder
	text.Grow(160)
	next := `{"`
	add := func(name, value string) {
		text.WriteString(next)
		text.WriteString(name)
		text.WriteByte('=')
		text.WriteString(arrayEscapes.Replace(value))
		next = `","`
	}
	for _, s := range c.settings() {
		if s[1] != "" || s[0] == "mode" || !ownTransaction {
			add(s[0], s[1])
		}
	}
	text.WriteString(`"}`)
	return text.String()
}
