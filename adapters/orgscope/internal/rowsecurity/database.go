package rowsecurity

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// Database is what PostgreSQL's own catalog said, at one moment, about the scoped tables.
type Database struct {
	// Catalog has the models that it was read for.
	Catalog *catalog.Catalog `json:"-"`
	// Installed is true once a statement can carry its caller.
	Installed bool
	Role      string
	Bypasses  bool
	Tables    []*table
	Views     []*view

	carries bool // the caller does get there
	tables  map[*catalog.Table]*table
	held    []*table // those that must have policies
	faults  error
}

type table struct {
	Index               int    // among the names that were asked about
	Name, Bare          string // as SQL names it, and without its schema and quotes
	Schema, Kind        string
	Enabled, Forced     bool
	Partition, Readable bool
	Columns             map[string]string // the type of each
	Policies            []installed

	model *catalog.Table
}

type installed struct {
	Name, Mark string
	Permissive bool
}

// A view is anything that shows the rows of others, as a table does of those that inherit from it.
type view struct {
	Name, Schema, Bare string
	Reads              []string // the tables and views in its query
	Leak               string   // why row security does not hold it, if it does not
	Readable, IsTable  bool
}

// The tables, with their partitions and the tables that inherit from them, go through JSON and an
// array to keep the planner's estimate low. With a high one, it spends a second compiling the query.
const catalogQuery = `SELECT json_build_object(
  'Installed', to_regtype('` + settingType + `') IS NOT NULL,
  'Role', current_user,
  'Bypasses', (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user),
  'Tables', (SELECT json_agg(json_build_object(
      'Index', wanted.place - 1, 'Name', c.oid::regclass::text, 'Schema', lower(c.relnamespace::regnamespace::text), 'Bare', c.relname, 'Kind', c.relkind,
      'Enabled', c.relrowsecurity, 'Forced', c.relforcerowsecurity,
      'Partition', wanted.part, 'Readable', has_any_column_privilege(c.oid, 'SELECT'),
      'Columns', (SELECT json_object_agg(a.attname, base.typname) FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
        JOIN pg_type base ON base.oid = COALESCE(NULLIF(t.typbasetype, 0), t.oid) WHERE a.attrelid = c.oid AND a.attnum > 0),
      'Policies', (SELECT json_agg(json_build_object('Name', polname, 'Permissive', polpermissive, 'Mark', obj_description(p.oid, 'pg_policy')))
        FROM pg_policy p WHERE polrelid = c.oid)) ORDER BY wanted.part, wanted.place, c.relname)
    FROM json_to_recordset((SELECT json_agg(json_build_object('place', place, 'id', id::oid, 'part', id <> to_regclass(name)))
      FROM json_array_elements_text($1::text::json) WITH ORDINALITY AS names (name, place),
        LATERAL (SELECT to_regclass(name) UNION SELECT unnest(ARRAY(
          WITH RECURSIVE below (id) AS (SELECT to_regclass(name)::oid UNION SELECT inhrelid FROM pg_inherits JOIN below ON inhparent = id)
          SELECT id::regclass FROM below))) AS tree (id)
      )) AS wanted (place int, id oid, part bool) JOIN pg_class c ON c.oid = wanted.id),
  'Views', (SELECT json_agg(json_build_object(
      'Name', c.oid::regclass::text, 'Schema', lower(n.nspname), 'Bare', lower(c.relname), 'Readable', has_any_column_privilege(c.oid, 'SELECT'),
      'IsTable', c.relkind IN ('r', 'p'),
      'Reads', (SELECT json_agg(id::regclass::text) FROM (SELECT d.refobjid FROM pg_rewrite r JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass
        AND d.objid = r.oid AND d.refclassid = 'pg_class'::regclass WHERE r.ev_class = c.oid AND r.ev_type = '1' AND d.refobjid <> c.oid
        UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = c.oid) AS sources (id)),
      'Leak', CASE WHEN c.relkind = 'm' THEN 'it is materialized' WHEN c.relkind <> 'v' THEN 'that table inherits from it'
        WHEN (owner.rolsuper OR owner.rolbypassrls) AND NOT EXISTS (SELECT FROM pg_options_to_table(c.reloptions)
          WHERE option_name = 'security_invoker' AND option_value ~* '^(t|y|on|1)') THEN 'its owner bypasses row security' END) ORDER BY c.relname)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace JOIN pg_roles owner ON owner.oid = c.relowner
    WHERE (c.relkind IN ('v', 'm') OR c.relkind IN ('r', 'p') AND c.relhassubclass) AND n.nspname NOT IN ('pg_catalog', 'information_schema')))::text`

func readSetup(ctx context.Context, pool gorm.ConnPool) (s setup, err error) {
	err = Unprepared(pool).QueryRowContext(ctx, "SELECT to_regtype('"+settingType+"') IS NOT NULL, EXISTS (SELECT FROM pg_rewrite r "+
		"JOIN pg_class c ON c.oid = r.ev_class WHERE r.ev_type <> '1' AND c.relnamespace <> 'pg_catalog'::regnamespace)").Scan(&s.installed, &s.hasRules)
	return s, err
}

var errNotCarried = errors.New("the check of the domain " + settingType + " does not set the caller, so no statement sees a row; run orgscope.ApplyRowSecurity")

// Read asks the database about the scoped tables of models. It leaves out those that do not exist.
func Read(ctx context.Context, pool gorm.ConnPool, models *catalog.Catalog) (*Database, error) {
	scoped := slices.DeleteFunc(slices.Clone(models.Tables), func(t *catalog.Table) bool { return !t.Scoped })
	names := make([]string, len(scoped))
	for i, t := range scoped {
		names[i] = quote(t.Name)
	}
	wanted, err := json.Marshal(names)
	if err != nil {
		return nil, err
	}
	var answer []byte
	if err := Unprepared(pool).QueryRowContext(ctx, catalogQuery, string(wanted)).Scan(&answer); err != nil {
		return nil, fmt.Errorf("orgscope: cannot read the state of row security: %w", err)
	}
	d := &Database{Catalog: models, tables: map[*catalog.Table]*table{}}
	if err := json.Unmarshal(answer, d); err != nil {
		return nil, err
	}
	for _, t := range d.Tables {
		if t.model = scoped[t.Index]; !t.Partition {
			d.tables[t.model] = t
		}
	}
	if d.Bypasses {
		d.faults = fmt.Errorf("the role %s is a superuser or bypasses row security; connect as one that does neither", d.Role)
	}
	if d.Installed {
		if d.carries, err = carries(ctx, pool); err != nil {
			return nil, fmt.Errorf("orgscope: cannot try row security: %w", err)
		} else if !d.carries {
			d.faults = errors.Join(d.faults, errNotCarried)
		}
	}
	for _, t := range d.Tables {
		if read, _, _ := d.conditions(t); read == "" || t.Kind != "r" && t.Kind != "p" {
			continue
		}
		if t.Partition && d.heldTable(t.Name) != nil { // it has a model of its own
			continue
		}
		// A new partition is no reason to distrust the rest: through its table, that table's policies hold.
		if d.held = append(d.held, t); !t.Partition && (!d.Installed || !d.upToDate(t)) {
			d.faults = errors.Join(d.faults, fmt.Errorf("the table %s lacks the policy that its model calls for; run orgscope.ApplyRowSecurity", t.Name))
		}
	}
	return d, nil
}

func (d *Database) heldTable(name string) *table {
	if i := slices.IndexFunc(d.held, func(t *table) bool { return t.Name == name }); i >= 0 {
		return d.held[i]
	}
	return nil
}

// partitionLeak returns an error if t is a partition that lacks its policies.
func (d *Database) partitionLeak(t *table) error {
	if !t.Partition || d.upToDate(t) {
		return nil
	}
	return fmt.Errorf("the partition or child table %s lacks the policy of %s; run orgscope.ApplyRowSecurity", t.Name, t.model.Name)
}

// leaks returns an error for each partition and view that shows scoped rows past
// row security, unless the app has given the view a scoped model or declared it shared.
func (d *Database) leaks() (err error) {
	for _, t := range d.held {
		if t.Readable {
			err = errors.Join(err, d.partitionLeak(t))
		}
	}
	for _, v := range d.Views {
		tables, leak := d.behind(v, nil)
		known := slices.ContainsFunc(d.Catalog.Tables, func(t *catalog.Table) bool { return (t.Scoped || t.Shared) && means(t.ID, v.Schema, v.Bare) })
		if len(tables) > 0 && leak != "" && v.Readable && !known && d.heldTable(v.Name) == nil {
			err = errors.Join(err, leakError(v, tables, leak))
		}
	}
	return err
}

func (v *view) String() string {
	if v.IsTable {
		return "the table " + v.Name
	}
	return "the view " + v.Name
}

func leakError(v *view, tables []*table, why string) error {
	return fmt.Errorf("%s shows every org's rows of %s, because %s; change that, give it a model with an org field, or list it in Shared", v, tables[0].Name, why)
}

// means reports whether a name may stand for the relation bare in schema.
func means(name sqltext.Name, schema, bare string) bool {
	return strings.EqualFold(bare, name.Table) && (name.Schema == "" || name.Schema == schema)
}

// behind returns the scoped tables that v reads, and why row security does not hold them all, if it does not.
func (d *Database) behind(v *view, path []*view) (tables []*table, leak string) {
	for _, name := range v.Reads {
		if t := d.heldTable(name); t != nil {
			if tables = append(tables, t); d.partitionLeak(t) != nil {
				leak = "that partition lacks its policy"
			}
		} else if i := slices.IndexFunc(d.Views, func(inner *view) bool { return inner.Name == name }); i >= 0 && !slices.Contains(path, d.Views[i]) {
			more, why := d.behind(d.Views[i], append(path, v))
			if tables = append(tables, more...); why != "" && len(more) > 0 {
				leak = "it reads " + d.Views[i].String() + ", which does"
			}
		}
	}
	if v.Leak != "" {
		leak = v.Leak
	}
	return tables, leak
}
