package httpauth

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/dberr"
)

// unreachable reports whether the same call may work if it is tried again later.
func unreachable(err error) bool {
	if code := dberr.Of(err); code != (dberr.Code{}) {
		return code.Kind() == dberr.Unavailable
	}
	// pgconn.ErrConnClosed and mysql.ErrInvalidConn have no code. Their text is the driver's own, in any locale.
	return strings.HasSuffix(err.Error(), "conn closed") || strings.HasSuffix(err.Error(), "invalid connection") ||
		errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, new(*net.OpError)) || errors.Is(err, driver.ErrBadConn) || errors.Is(err, sql.ErrConnDone) ||
		errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled)
}

// pgx refuses such a number itself, with an error that has neither a code nor a type.
var outOfRange = regexp.MustCompile(`failed to encode args.*: (\S+) is (?:greater than maximum|less than minimum) value`)

// refusedByDatabase returns the answer to a value that the database would not
// take, or nil for any other error.
func refusedByDatabase(r *http.Request, err error) *rbackit.Error {
	code := dberr.Of(err)
	switch {
	case code.Kind() == dberr.Conflict, errors.Is(err, gorm.ErrDuplicatedKey), errors.Is(err, gorm.ErrForeignKeyViolated):
		return rbackit.ErrConflict
	case code.Kind() != dberr.BadValue && !errors.Is(err, gorm.ErrCheckConstraintViolated) && !outOfRange.MatchString(err.Error()):
		return nil
	case isAboutPath(r.URL.Path, code.State, err.Error()): // the other databases find no row for such an id
		return rbackit.ErrNotFound
	}
	return rbackit.ErrInvalid.WithMessage("A value in the request has the wrong type or size")
}

// quoted finds the values in a message, in the quotation marks of any of PostgreSQL's languages.
var quoted = regexp.MustCompile(`["«»„“”「][ \x{a0}]?([^"«»„“”」]+?)[ \x{a0}]?["«»“”」]`)

// isAboutPath reports whether PostgreSQL or pgx refused a segment of the path.
func isAboutPath(path, state, text string) bool {
	if state == dberr.BadText {
		return !utf8.ValidString(path) || strings.Contains(path, "\x00")
	}
	values := outOfRange.FindAllStringSubmatch(text, -1)
	if strings.HasPrefix(state, "22") {
		values = quoted.FindAllStringSubmatch(text, -1)
	}
	return slices.ContainsFunc(values, func(value []string) bool { return slices.Contains(strings.Split(path, "/"), value[1]) })
}
