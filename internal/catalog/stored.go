package catalog

import (
	"bytes"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/schema"
)

// A form says how the values of a column are compared in Go.
type form struct {
	integer, fraction, boolean, binary, padded bool
	zero                                       any // what the field's zero value is stored as
}

func formOf(field *schema.Field) form {
	f := form{integer: Numeric(field), fraction: field.GORMDataType == schema.Float, boolean: field.GORMDataType == schema.Bool, padded: newColumn(field).padded}
	if field.Serializer == nil {
		f.zero, _ = driver.DefaultParameterConverter.ConvertValue(reflect.New(field.IndirectFieldType).Interface())
	}
	_, f.binary = f.zero.([]byte)
	f.zero = f.plain(f.zero)
	return f
}

// Plain returns one form of a value for the column, whether the app gave it or a
// driver read it. That is a [driver.Value], unless only the driver knows the type.
func (t *Table) Plain(column string, value any) any {
	if stored, err := driver.DefaultParameterConverter.ConvertValue(value); err == nil {
		return t.forms[column].plain(stored)
	}
	return value
}

func (f form) plain(value any) any {
	switch v := value.(type) {
	case []byte:
		if !f.binary {
			return f.plain(string(v))
		}
	case string:
		if f.padded {
			return strings.TrimRight(v, " ")
		}
		if f.integer || f.boolean || f.fraction {
			if n, err := strconv.ParseInt(v, 10, 64); err == nil {
				return f.plain(n)
			}
		}
		if f.fraction && strings.Contains(v, ".") { // a decimal, unless it has more digits than a float can keep
			if n, _ := strconv.ParseFloat(v, 64); strconv.FormatFloat(n, 'f', -1, 64) == strings.TrimSuffix(strings.TrimRight(v, "0"), ".") {
				return n
			}
		}
	case int64:
		if f.boolean && (v == 0 || v == 1) {
			return v == 1
		}
		if f.fraction && max(v, -v) < 1<<53 {
			return float64(v)
		}
	case float64:
		if (f.integer || f.boolean) && v == math.Trunc(v) && math.Abs(v) < 1<<53 {
			return f.plain(int64(v))
		}
	}
	return value
}

// Blank reports whether a plain value is NULL, or what the column's field holds until it is set.
func (t *Table) Blank(column string, plain any) bool {
	return plain == nil || plain == "" || Same(plain, t.forms[column].zero)
}

// Same reports whether two plain values are equal.
func Same(a, b any) bool {
	switch a := a.(type) {
	case []byte:
		b, ok := b.([]byte)
		return ok && bytes.Equal(a, b)
	case time.Time:
		b, ok := b.(time.Time)
		return ok && a.Equal(b)
	case nil, string, int64, float64, bool:
		return a == b
	}
	return reflect.DeepEqual(a, b)
}

// StoredID spells a plain value of the column as the kit would. It is empty for a blank one.
func (c *Column) StoredID(plain any) string {
	if scanner, ok := reflect.New(c.Type).Interface().(sql.Scanner); ok && scanner.Scan(plain) == nil {
		return c.ID(scanner)
	}
	return c.ID(plain)
}

// Spell is StoredID for any column of the table.
func (t *Table) Spell(column string, plain any) string {
	if field := t.Fields[column]; field != nil && plain != int64(0) {
		return newColumn(field).StoredID(plain)
	}
	return fmt.Sprint(plain)
}

// LiveOf returns what the rows of a model have while they are not soft-deleted,
// and whether that is all that the model asks of them.
func LiveOf(model *schema.Schema) (live []clause.Eq, all bool) {
	// A soft delete adds its condition to a statement, and describes it nowhere else.
	scratch := &gorm.Statement{DB: &gorm.DB{}, Clauses: map[string]clause.Clause{}, Schema: model}
	scratch.Statement = scratch
	if len(model.DeleteClauses) > 0 {
		for _, modifier := range model.QueryClauses {
			scratch.AddClause(modifier)
		}
	}
	where, _ := scratch.Clauses["WHERE"].Expression.(clause.Where)
	for _, condition := range where.Exprs {
		eq, _ := condition.(clause.Eq)
		if column, plain := eq.Column.(clause.Column); plain {
			live = append(live, clause.Eq{Column: column.Name, Value: eq.Value})
		}
	}
	return live, len(live) == len(where.Exprs)
}

// LiveColumns returns the columns that a soft delete sets.
func (t *Table) LiveColumns() (columns []string) {
	for _, eq := range t.Live {
		columns = append(columns, eq.Column.(string))
	}
	return columns
}

// IsLive reports whether a row, whose plain values get returns, is not soft-deleted.
func (t *Table) IsLive(get func(column string) any) bool {
	for i, column := range t.LiveColumns() {
		if !Same(get(column), t.Plain(column, t.Live[i].Value)) {
			return false
		}
	}
	return true
}
