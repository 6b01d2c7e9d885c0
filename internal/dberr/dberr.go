// Package dberr reads the code of a database's error, and says what kind it is.
// It links no driver and reads no message, since a server may speak any language.
package dberr

import (
	"errors"
	"reflect"
	"strings"
)

// Code holds the code of one database. It is zero for an error that came from none.
type Code struct {
	State  string // PostgreSQL's SQLSTATE
	MySQL  int    // the error number, also of MariaDB
	SQLite int    // the extended result code
}

// BadText is PostgreSQL's state for text that is not UTF-8, or holds a NUL.
const BadText = "22021"

// Of returns the code of the first database error that err is or wraps.
func Of(err error) Code {
	for ; err != nil; err = errors.Unwrap(err) {
		if code := ownCode(err); code != (Code{}) {
			return code
		}
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			for _, part := range joined.Unwrap() {
				if code := Of(part); code != (Code{}) {
					return code
				}
			}
		}
	}
	return Code{}
}

// Routine returns the name of the function in PostgreSQL that raised err, or "".
func Routine(err error) string {
	var postgres interface{ SQLState() string }
	if errors.As(err, &postgres) {
		if value := reflect.Indirect(reflect.ValueOf(postgres)); value.Kind() == reflect.Struct && value.FieldByName("Routine").IsValid() {
			return value.FieldByName("Routine").String()
		}
	}
	return ""
}

func ownCode(err error) Code {
	value := reflect.Indirect(reflect.ValueOf(err))
	if value.Kind() != reflect.Struct {
		return Code{}
	}
	if postgres, ok := err.(interface{ SQLState() string }); ok {
		// Under the simple protocol, a NUL in a value ends the statement's text early.
		if postgres.SQLState() == "08P01" && Routine(err) == "pq_getmsgend" {
			return Code{State: BadText}
		}
		return Code{State: postgres.SQLState()}
	}
	if number := value.FieldByName("Number"); value.Type().Name() == "MySQLError" && number.CanUint() {
		return Code{MySQL: int(number.Uint())}
	}
	if strings.Contains(value.Type().PkgPath(), "sqlite") {
		if modernc, ok := err.(interface{ Code() int }); ok {
			return Code{SQLite: modernc.Code()}
		}
		if mattn := value.FieldByName("ExtendedCode"); mattn.CanInt() {
			return Code{SQLite: int(mattn.Int())}
		}
	}
	return Code{}
}
