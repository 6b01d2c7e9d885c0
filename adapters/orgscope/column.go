package orgscope

import (
	"database/sql"
	"database/sql/driver"
	"encoding"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"

	"github.com/rbackit/rbackit/internal/sqltext"
)

// A column holds an org, user or team id. The kit's ids are strings; the
// column's may be numbers or UUIDs.
type column struct {
	name   string
	goType reflect.Type // never a pointer
	uuid   bool         // the database reads every spelling of a UUID as the same
	text   bool         // the database compares it by a collation
	folds  bool         // and the model says that this collation is not the default
}

func newColumn(field *schema.Field) *column {
	declared := strings.ToLower(field.TagSettings["TYPE"])
	c := &column{name: field.DBName, goType: field.IndirectFieldType, uuid: strings.HasPrefix(declared, "uuid")}
	c.text = !c.uuid && (c.goType.Kind() == reflect.String || field.GORMDataType == schema.String && c.goType.Kind() == reflect.Struct)
	c.folds = c.text && (strings.Contains(declared, "citext") || strings.Contains(declared, "collate"))
	return c
}

var canonicalUUID = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// value converts id for the column. It fails unless id is the one spelling of
// its value, so that the orgs "7" and "07" never share rows.
func (c *column) value(id string) (any, bool) {
	if id == "" || c.uuid && !canonicalUUID.MatchString(id) {
		return nil, false
	}
	if c.goType == reflect.TypeFor[string]() {
		return id, true
	}
	target := reflect.New(c.goType)
	scanner, scans := target.Interface().(sql.Scanner)
	unmarshaler, unmarshals := target.Interface().(encoding.TextUnmarshaler)
	switch v := target.Elem(); {
	case scans && scanner.Scan(id) == nil:
	case scans && unmarshals && unmarshaler.UnmarshalText([]byte(id)) == nil:
	case v.Kind() == reflect.String:
		v.SetString(id)
	case v.CanInt():
		n, _ := strconv.ParseInt(id, 10, 64)
		v.SetInt(n)
	case v.CanUint():
		n, _ := strconv.ParseUint(id, 10, 63)
		v.SetUint(n)
	}
	value := target.Elem().Interface()
	if _, byValue := value.(driver.Valuer); !byValue && target.Type().Implements(reflect.TypeFor[driver.Valuer]()) {
		value = target.Interface()
	}
	return value, idOf(value) == id
}

// bind writes value so that it equals only the same bytes, whatever the
// collation. Each form still lets the database use the column's index.
func (c *column) bind(stmt *gorm.Statement, dialect sqltext.Dialect, value any) {
	switch {
	case c.text && dialect == sqltext.MySQL:
		stmt.WriteString("CAST(")
		stmt.AddVar(stmt, value)
		stmt.WriteString(" AS BINARY)")
	case c.text && dialect == sqltext.SQLite:
		stmt.AddVar(stmt, value)
		stmt.WriteString(" COLLATE BINARY")
	case c.folds:
		stmt.WriteString("CAST(")
		stmt.AddVar(stmt, value)
		stmt.WriteString(` AS text) COLLATE "C"`)
	default:
		stmt.AddVar(stmt, value)
	}
}

// idOf spells a field's value as the kit would. It is empty for NULL and for a zero value.
func idOf(value any) string {
	v := reflect.ValueOf(value)
	for v.Kind() == reflect.Pointer && !v.IsNil() {
		v = v.Elem()
	}
	if !v.IsValid() || v.IsZero() {
		return ""
	}
	valuer, ok := v.Interface().(driver.Valuer)
	if !ok {
		valuer, ok = value.(driver.Valuer)
	}
	if ok {
		stored, err := valuer.Value()
		if stringer, spells := valuer.(fmt.Stringer); spells && reflect.TypeOf(stored) == reflect.TypeFor[[]byte]() {
			return stringer.String()
		}
		if _, again := stored.(driver.Valuer); err == nil && !again {
			return idOf(stored)
		}
	}
	switch {
	case v.Kind() == reflect.String:
		return v.String()
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return string(v.Bytes())
	}
	return fmt.Sprint(v.Interface())
}

// blank reports whether value leaves its column without an id.
func blank(value any) bool {
	if expr, ok := value.(clause.Expr); ok {
		return strings.EqualFold(expr.SQL, "NULL") || strings.EqualFold(expr.SQL, "DEFAULT")
	}
	return idOf(value) == ""
}

// computed reports whether only the database can tell what value comes to.
func computed(value any) bool {
	switch value.(type) {
	case clause.Expression, clause.Column, clause.Table, *gorm.DB, []any, sql.NamedArg:
		return true
	}
	return false
}
