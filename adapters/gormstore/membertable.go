package gormstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/scoping"
)

// MemberTable is the [Option] that makes the app's own table the only record of
// who is in which org. The kit reads and changes it under the same member rules,
// and a change that the app makes to it directly shows within five seconds.
// The kit gives each member one role there. Global roles stay in casbin_rule.
//
// A column is named by its field or by its name in the database. Ids may be
// text, integers or UUIDs; one that does not fit its column is no member.
// Create the tables before [Open].
type MemberTable struct {
	// Model is the GORM model of a membership, such as &OrgMember{}. New rows are
	// made from it, with its defaults and timestamps, and its create hooks act for
	// the row's org. Soft deletion is honoured. A change of role writes the role's
	// column and no other.
	Model any
	// Org, User and Role name its columns.
	Org, User, Role string

	// OrgModel is the model of an org, if one of its columns is to be the only
	// record of the primary owner. The app inserts and deletes its rows.
	OrgModel any
	// Owner names that column. OrgKey names the one that Org refers to, if that is
	// not the primary key.
	Owner, OrgKey string
}

func (m MemberTable) apply(s *settings) { s.members = &m }

// appTable is a MemberTable that has been checked against the database.
type appTable struct {
	roster
	model     *schema.Schema
	live      string           // the condition for a row not to be soft-deleted
	fields    [3]*schema.Field // org, user, role
	roleSQL   string
	owners    *roster // nil without an OrgModel
	protected []scoping.MemberTable
}

func (b *backend) inspect(ctx context.Context, m MemberTable) (*appTable, error) {
	members, err := b.describe(ctx, "Model", m.Model)
	if err != nil {
		return nil, err
	}
	app := &appTable{model: members.model, live: members.live}
	app.table = members.table
	app.org, app.fields[0] = members.column(ctx, "Org", m.Org)
	app.user, app.fields[1] = members.column(ctx, "User", m.User)
	app.role, app.fields[2] = members.column(ctx, "Role", m.Role)
	if app.role.parse != nil {
		members.problems = append(members.problems, fmt.Errorf("the column %s must hold the role's name as text", m.Role))
	}
	if err := errors.Join(members.problems...); err != nil {
		return nil, err
	}
	if app.org.name == app.user.name || app.user.name == app.role.name || app.role.name == app.org.name {
		return nil, errors.New("three distinct columns are needed for Org, User and Role")
	}
	if app.user.indexedAs, err = members.indexedAs(ctx, app.fields[0].DBName, app.fields[1].DBName); err != nil {
		return nil, err
	}
	app.bareUser = fmt.Sprintf(b.dialect.kitText, app.table+"."+app.user.name)
	app.protected = []scoping.MemberTable{{Name: app.model.Table, Columns: []string{app.fields[0].DBName, app.fields[1].DBName, app.fields[2].DBName}, HoldsRoles: true}}
	// The column may be an enum, which PostgreSQL compares only with its own values.
	app.roleSQL, app.role.name = app.role.name, ""
	app.counts = fmt.Sprintf("%s AND %s <> '' AND %s <> '' AND %s IS NOT NULL", app.live, app.role.text, app.user.text, app.org.name)
	app.joined, app.serial = members.joined()
	if m.OrgModel == nil && m.Owner == "" && m.OrgKey == "" {
		return app, nil
	}

	orgs, err := b.describe(ctx, "OrgModel", m.OrgModel)
	if err != nil {
		return nil, err
	}
	if key := orgs.model.PrioritizedPrimaryField; m.OrgKey == "" && key != nil {
		m.OrgKey = key.Name
	}
	app.owners = &roster{table: orgs.table}
	var key, owner *schema.Field
	app.owners.org, key = orgs.column(ctx, "OrgKey", m.OrgKey)
	app.owners.user, owner = orgs.column(ctx, "Owner", m.Owner)
	if len(orgs.problems) == 0 {
		app.protected = append(app.protected, scoping.MemberTable{Name: orgs.model.Table, Columns: []string{key.DBName, owner.DBName}})
	}
	app.owners.counts = orgs.live + " AND " + app.owners.user.text + " <> ''"
	if app.owners.user.parse != nil {
		app.owners.counts += " AND " + app.owners.user.text + " NOT IN ('0', '" + nilUUID + "')" // Go's zero values
	}
	return app, errors.Join(orgs.problems...)
}

// described is one of the app's tables, as GORM and the database see it.
type described struct {
	*reader
	quote       func(any) string
	model       *schema.Schema
	table, live string
	types       map[string]string // by column
	problems    []error
}

func (b *backend) describe(ctx context.Context, setting string, model any) (*described, error) {
	if model == nil {
		return nil, fmt.Errorf("%s is nil; give a GORM model", setting)
	}
	db := b.session(ctx).Model(model)
	if err := db.Statement.Parse(model); err != nil {
		return nil, fmt.Errorf("%s is not a GORM model: %w", setting, err)
	}
	stmt := db.Statement
	d := &described{reader: &b.reader, quote: stmt.Quote, model: stmt.Schema, table: stmt.Quote(stmt.Schema.Table), live: "TRUE", types: map[string]string{}}
	for _, softDeletion := range d.model.QueryClauses {
		stmt.AddClause(softDeletion)
	}
	if stmt.Build("WHERE"); stmt.SQL.Len() > 0 {
		d.live = "(" + db.Explain(strings.TrimPrefix(stmt.SQL.String(), "WHERE "), stmt.Vars...) + ")"
	}

	rows, err := b.session(ctx).Raw("SELECT * FROM " + d.table + " WHERE 1 = 0").Rows()
	if err != nil {
		return nil, fmt.Errorf("cannot read the table %s; create it before opening the store: %w", d.model.Table, err)
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	for _, c := range columns {
		d.types[strings.ToLower(c.Name())] = strings.ToUpper(c.DatabaseTypeName())
	}
	return d, err
}

func (d *described) column(ctx context.Context, setting, name string) (column, *schema.Field) {
	field := d.model.LookUpField(name)
	if field == nil || field.DBName == "" {
		d.problems = append(d.problems, fmt.Errorf("%s is %q, which is not a column of %s; it has %s", setting, name, d.model.Name, strings.Join(d.model.DBNames, ", ")))
		return column{}, nil
	}
	sqlType, exists := d.types[strings.ToLower(field.DBName)]
	quoted := d.quote(field.DBName)
	c := column{name: quoted, text: fmt.Sprintf(d.dialect.exactText, quoted)}
	goType := field.IndirectFieldType
	switch {
	case !exists:
		d.problems = append(d.problems, fmt.Errorf("the table %s has no column %s; migrate it before opening the store", d.model.Table, field.DBName))
	case sqlType == "BYTEA" || sqlType == "BINARY" || sqlType == "BLOB" && field.GORMDataType == schema.Bytes:
		d.problems = append(d.problems, fmt.Errorf("the column %s is binary; use text, an integer or a UUID", field.DBName))
	case strings.Contains(sqlType, "INT") || field.GORMDataType == schema.Int || field.GORMDataType == schema.Uint:
		c.parse = integer(sqlType, goType)
	case sqlType == "UUID" || strings.EqualFold(string(field.DataType), "uuid") || goType.Kind() == reflect.Array && goType.Len() == 16:
		c.parse = parseUUID
	case d.dialect == mysqlDialect:
		c.param = d.inCharsetOf(ctx, quoted)
	}
	return c, field
}

// indexedAs returns the type of the user's column on PostgreSQL, if an index starts with it, or with the org's and it.
func (d *described) indexedAs(ctx context.Context, org, user string) (sqlType string, err error) {
	if d.dialect != postgresDialect {
		return "", nil
	}
	err = d.each(ctx, sqlf(`SELECT format_type(u.atttypid, -1) FROM pg_index i JOIN pg_attribute o ON o.attrelid = i.indrelid AND o.attname = ?
		JOIN pg_attribute u ON u.attrelid = i.indrelid AND u.attname = ? JOIN pg_type t ON t.oid = u.atttypid AND t.typtype = 'b'
		WHERE i.indrelid = to_regclass(?) AND i.indisvalid AND i.indpred IS NULL AND (i.indkey[0] = u.attnum OR i.indkey[0] = o.attnum AND i.indkey[1] = u.attnum)`,
		org, user, d.table), func() {}, &sqlType)
	return sqlType, err
}

// inCharsetOf returns a parameter that MariaDB compares with a column of a
// narrow character set. With a plain one, an emoji in an id is an error.
func (d *described) inCharsetOf(ctx context.Context, column string) string {
	var charset, collation string
	s := sqlf(fmt.Sprintf("SELECT CHARSET(MAX(%[1]s)), COLLATION(MAX(%[1]s)) FROM %s WHERE 1 = 0", column, d.table))
	if err := d.each(ctx, s, func() {}, &charset, &collation); err != nil {
		d.problems = append(d.problems, err)
	}
	if charset == "utf8mb4" || charset == "binary" {
		return "?"
	}
	// MySQL would give the parameter itself the narrow character set, and refuse it.
	return "CONVERT(CONVERT(? USING utf8mb4) USING " + charset + ") COLLATE " + collation
}

const nilUUID = "00000000-0000-0000-0000-000000000000"

var uuidForm = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func parseUUID(id string) (any, bool) { return id, uuidForm.MatchString(id) }

// integer accepts the one spelling of a number that both the field and the column can hold.
func integer(sqlType string, goType reflect.Type) func(string) (any, bool) {
	// Only PostgreSQL's driver refuses to compare a column with a larger number.
	bits := cmp.Or(map[string]int{"INT2": 16, "INT4": 32}[sqlType], 64)
	zero := reflect.Zero(goType)
	return func(id string) (any, bool) {
		n, err := strconv.ParseInt(id, 10, bits)
		overflows := zero.CanInt() && zero.OverflowInt(n) || zero.CanUint() && (n < 0 || zero.OverflowUint(uint64(n)))
		return n, err == nil && !overflows && strconv.FormatInt(n, 10) == id
	}
}

// joined returns the columns that tell when a row was made, if there are any,
// and the one among them that numbers the rows.
func (d *described) joined() (columns []string, serial string) {
	for _, field := range d.model.Fields {
		if _, exists := d.types[strings.ToLower(field.DBName)]; exists && field.AutoCreateTime > 0 {
			columns = append(columns, d.quote(field.DBName))
		}
	}
	if key := d.model.PrioritizedPrimaryField; key != nil && key.AutoIncrement {
		return []string{d.quote(key.DBName)}, d.quote(key.DBName)
	}
	return columns, ""
}
