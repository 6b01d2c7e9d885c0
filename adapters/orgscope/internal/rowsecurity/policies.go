package rowsecurity

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/catalog"
)

// The names of the policies. A row must pass one permissive policy and every
// restrictive one, so the limits are restrictive: no policy of the app's can widen them.
const (
	allowPolicy  = "rbackit_allow"
	limitPolicy  = "rbackit_limit"
	updatePolicy = "rbackit_limit_update"
	deletePolicy = "rbackit_limit_delete"
)

var ourPolicies = []string{allowPolicy, limitPolicy, updatePolicy, deletePolicy}

func quote(name string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(strings.Trim(name, `"`), `"."`, "."), ".", `"."`) + `"`
}

func setting(name string) string { return "NULLIF(current_setting('rbackit." + name + "', true), '')" }

func modeIs(modes ...Mode) string {
	tests := make([]string, len(modes))
	for i, mode := range modes {
		tests[i] = "'" + string(mode) + "'"
	}
	return "current_setting('rbackit.mode', true) IN (" + strings.Join(tests, ", ") + ")"
}

// An idColumn is a column that holds an org or a user, as a policy compares it.
type idColumn struct {
	sql    string
	suffix string // of the setting that has the id in this type
	cast   string // around that setting, with %s for it
	least  string // a value that none is below
}

func (t *table) idColumn(row string, c *catalog.Column) idColumn {
	name := row + "." + quote(c.Name)
	switch kind := t.Columns[c.Name]; {
	case kind == "int2" || kind == "int4" || kind == "int8" || kind == "numeric":
		return idColumn{name, "_integer", "%s::bigint", "'-9223372036854775808'::bigint"}
	case kind == "uuid":
		return idColumn{name, "_uuid", "%s::uuid", "'00000000-0000-0000-0000-000000000000'::uuid"}
	case kind == "bytea" && c.Kind() == "binary" && c.Type.Size() == 16:
		return idColumn{name, "_uuid", "uuid_send(%s::uuid)", "''::bytea"}
	case kind == "bytea":
		return idColumn{name, "", "convert_to(%s, 'UTF8')", "''::bytea"}
	case kind == "bpchar":
		return idColumn{name, "", "%s::bpchar", "''::bpchar"}
	case c.Folds:
		return idColumn{name + `::text COLLATE "C"`, "", "%s", "''"}
	}
	return idColumn{name + "::text", "", "%s", "''"}
}

// is holds where the column has the caller's id; whose is "org" or "user".
func (c idColumn) is(whose string) string {
	return c.sql + " = " + fmt.Sprintf(c.cast, setting(whose+c.suffix))
}

// anyIn holds for every row in the given modes. It is a condition on the column
// so that it can be one side of an OR and still leave the index in use.
func (c idColumn) anyIn(modes ...Mode) string {
	return fmt.Sprintf("%s >= CASE WHEN %s THEN %s END OR %[1]s IS NULL AND %[2]s", c.sql, modeIs(modes...), c.least)
}

// condition returns what a row of t must meet to be read, or to be written. It
// is empty for a table whose rows belong to no org and no user.
func (d *Database) condition(t *table, row string, write bool) string {
	m := t.model
	switch {
	case m.Org != nil:
		org := t.idColumn(row, m.Org)
		condition := org.is("org") + " OR " + org.anyIn(AllOrgs, Everything)
		if m.Global && !write {
			condition += " OR " + org.sql + " IS NULL AND " + setting("org") + " IS NOT NULL"
		}
		return condition
	case m.Personal != nil && m.Link != nil && !write:
		user := t.idColumn(row, m.Personal)
		return fmt.Sprintf("%s OR (%s) AND (%s OR %s)", user.is("user"), user.anyIn(Everything, Linked), modeIs(Everything), t.idColumn(row, m.Link).is("org"))
	case m.Personal != nil:
		user := t.idColumn(row, m.Personal)
		return user.is("user") + " OR " + user.anyIn(Everything)
	}
	keys := m.Parents
	if k := m.OrgKey(); k != nil && k.Contains {
		keys = append(slices.Clip(keys), k)
	}
	var all []string
	for _, k := range keys {
		if parent := d.tables[k.Target]; parent != nil && d.condition(parent, "", false) != "" {
			all = append(all, d.hasParent(k, parent, row, write && k.Owns))
		}
	}
	if len(all) == 0 {
		return ""
	}
	past := modeIs(AllOrgs, Everything, Detached)
	if m.Private {
		past = modeIs(Everything, Detached)
	}
	return past + " OR " + strings.Join(all, " AND ")
}

// hasParent needs no condition on the parent to read it, since the parent's own policy applies.
func (d *Database) hasParent(k *catalog.ForeignKey, parent *table, row string, write bool) string {
	alias := "rbackit_parent"
	if strings.HasPrefix(row, alias) {
		alias = row + "_"
	}
	var tests []string
	for i := range k.From {
		tests = append(tests, alias+"."+quote(k.To[i])+" = "+row+"."+quote(k.From[i]))
	}
	// A view has no policy, and a row that every org reads is not every org's to add to.
	if parent.Kind == "v" || parent.Kind == "m" || write && parent.model.ReachesGlobal() {
		tests = append(tests, "("+d.condition(parent, alias, write)+")")
	}
	return "EXISTS (SELECT 1 FROM " + parent.Name + " " + alias + " WHERE " + strings.Join(tests, " AND ") + ")"
}

// conditions returns what t's policies ask, and a mark that changes with them.
func (d *Database) conditions(t *table) (read, write, mark string) {
	row := quote(t.Bare)
	read, write = d.condition(t, row, false), d.condition(t, row, true)
	return read, write, fmt.Sprintf("rbackit %.8x", sha256.Sum256([]byte(read+"\n"+write)))
}

func (t *table) hasOthersPolicies(permissiveOnly bool) bool {
	return slices.ContainsFunc(t.Policies, func(p installed) bool {
		return !slices.Contains(ourPolicies, p.Name) && (p.Permissive || !permissiveOnly)
	})
}

func (t *table) has(name string) bool {
	return slices.ContainsFunc(t.Policies, func(p installed) bool { return p.Name == name })
}

// wanted returns the names of the policies that t must have. Where the app's own
// permissive policies decide already, one more would widen them.
func (d *Database) wanted(t *table) []string {
	names := []string{limitPolicy}
	if !t.Enabled || t.has(allowPolicy) || !t.hasOthersPolicies(true) {
		names = append(names, allowPolicy)
	}
	if read, write, _ := d.conditions(t); read != write {
		names = append(names, updatePolicy, deletePolicy)
	}
	return names
}

func (d *Database) upToDate(t *table) bool {
	_, _, mark := d.conditions(t)
	return t.Enabled && t.Forced && !slices.ContainsFunc(d.wanted(t), func(name string) bool {
		return !slices.ContainsFunc(t.Policies, func(p installed) bool { return p.Name == name && p.Mark == mark })
	})
}

// Install returns the statements that put the policies on every table, or only on those that lack them.
func (d *Database) Install(onlyMissing bool) []string {
	var statements []string
	if d.Installed && !d.carries {
		statements = append(statements, dropSettingCheck)
	}
	if !onlyMissing || !d.carries {
		statements = append(statements, createSettingType)
	}
	for _, t := range d.held {
		if onlyMissing && d.upToDate(t) {
			continue
		}
		read, write, mark := d.conditions(t)
		both := "USING (" + read + ")\n  WITH CHECK (" + write + ")"
		forms := map[string]string{
			// This repeats the limit, so that dropping either one opens nothing.
			allowPolicy:  "\n  " + both,
			limitPolicy:  " AS RESTRICTIVE\n  " + both,
			updatePolicy: " AS RESTRICTIVE FOR UPDATE\n  USING (" + write + ")",
			deletePolicy: " AS RESTRICTIVE FOR DELETE\n  USING (" + write + ")",
		}
		statements = append(statements, t.dropPolicies()...)
		for _, name := range d.wanted(t) {
			statements = append(statements, "CREATE POLICY "+name+" ON "+t.Name+forms[name], "COMMENT ON POLICY "+name+" ON "+t.Name+" IS '"+mark+"'")
		}
		statements = append(statements, "ALTER TABLE "+t.Name+" ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
	}
	return statements
}

// Remove returns the statements that take the policies off. They keep the domain,
// which running servers name, and row security on a table that has policies of the app's.
func (d *Database) Remove() []string {
	var statements []string
	for _, t := range d.held {
		statements = append(statements, t.dropPolicies()...)
		if !t.hasOthersPolicies(false) {
			statements = append(statements, "ALTER TABLE "+t.Name+" NO FORCE ROW LEVEL SECURITY, DISABLE ROW LEVEL SECURITY")
		}
	}
	return statements
}

func (t *table) dropPolicies() []string {
	statements := make([]string, len(ourPolicies))
	for i, name := range ourPolicies {
		statements[i] = "DROP POLICY IF EXISTS " + name + " ON " + t.Name
	}
	return statements
}
