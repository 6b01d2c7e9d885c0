package demo

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/gin-gonic/gin"
	"github.com/gin-gonic/gin/binding"
	"github.com/go-playground/validator/v10"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
)

// tags are the examples' own binding tags.
var tags = map[string]struct {
	valid func(validator.FieldLevel) bool
	fault string
}{
	"notblank": {func(field validator.FieldLevel) bool { return strings.ContainsFunc(field.Field().String(), Visible) }, "cannot be blank"},
	// An end is a time that every database can hold, and that is not the zero time, which means never.
	"end": {func(field validator.FieldLevel) bool {
		year := field.Field().Interface().(time.Time).UTC().Year()
		return year >= 1970 && year <= 9999
	}, "needs a year from 1970 to 9999"},
}

func init() {
	for name, tag := range tags {
		_ = binding.Validator.Engine().(*validator.Validate).RegisterValidation(name, tag.valid) // the names are valid
	}
}

// Visible reports whether r leaves a mark on a page.
func Visible(r rune) bool {
	const blankBraille = '\u2800'
	return unicode.IsGraphic(r) && r != blankBraille &&
		!unicode.In(r, unicode.White_Space, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// OrNever returns an end as the kit takes it, where never is the zero time.
func OrNever(end *time.Time) time.Time {
	if end == nil {
		return time.Time{}
	}
	return *end
}

// Decode reads the JSON body into in and checks its binding tags.
func Decode[T any](c *gin.Context, in *T) error {
	body, err := io.ReadAll(c.Request.Body)
	if err == nil {
		err = binding.JSON.BindBody(body, in)
	}
	var fields validator.ValidationErrors
	if errors.As(err, &fields) {
		if tag, ours := tags[fields[0].Tag()]; ours {
			name := fields[0].Field()
			return rbackit.ErrInvalid.WithMessage("The field " + strings.ToLower(name[:1]) + name[1:] + " " + tag.fault)
		}
	}
	if err == nil && bytes.Contains(bytes.ReplaceAll(body, []byte(`\\`), nil), []byte(`\u0000`)) {
		err = rbackit.ErrInvalid.WithMessage("Text cannot hold a NUL character")
	}
	return err
}

// Bind is [Decode], but answers the request itself and returns false if that fails.
func Bind[T any](c *gin.Context, in *T) bool {
	err := Decode(c, in)
	if err != nil {
		middleware.Abort(c, err)
	}
	return err == nil
}

// BindChange is [Bind] for a change that the kit checks, whose refusal outranks
// a bad body. blank makes the change with no input, so it can only fail.
func BindChange[T any](c *gin.Context, in *T, blank func() error) bool {
	err := Decode(c, in)
	if err == nil {
		return true
	}
	if refusal := blank(); !errors.Is(refusal, rbackit.ErrInvalid) {
		err = refusal
	}
	middleware.Abort(c, err)
	return false
}
