package middleware

import (
	"encoding/json"
	"errors"

	"github.com/gin-gonic/gin"
	"github.com/gin-gonic/gin/binding"
	"github.com/go-playground/validator/v10"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/httpauth"
)

// Abort answers the request with err, as {"error": code, "message": text}, and
// stops the handler chain.
//
//   - An [*rbackit.Error] keeps its status.
//   - gorm.ErrRecordNotFound is a 404, the same for a missing row as for another org's.
//   - An error from binding a body, a query or a path, or from reading an upload, is a 400,
//     or a 413 past [http.MaxBytesReader].
//     It cannot tell the error of your own UnmarshalJSON; make that an [rbackit.ErrInvalid].
//     It takes any JSON error or io.EOF for one; wrap those of other sources with %v.
//   - A duplicate key or a broken foreign key is a 409, and a value that its column cannot hold a 400.
//   - A database that cannot be reached is a 503. If you read the body to its end
//     yourself, a bare [io.ErrUnexpectedEOF] is taken as the body's; wrap the database's.
//   - Anything else is a 500, whose text goes to the log and not to the caller.
func Abort(c *gin.Context, err error) {
	g := &Guard{}
	if s := kept[*state](c, stateKey); s != nil {
		g = s.owner
	}
	g.abort(c, err)
}

func (g *Guard) abort(c *gin.Context, err error) {
	c.Abort()
	answer := g.gate.Refusal(c.Request, wordValidation(err), mayBeCutShort(c))
	if g.onError != nil {
		before := c.Writer.Status()
		g.onError(c, answer)
		if c.Writer.Written() || c.Writer.Status() != before {
			return
		}
	}
	httpauth.SetRefusalHeaders(c.Writer.Header(), c.Request, answer)
	c.JSON(answer.Status, answer)
}

func mayBeCutShort(c *gin.Context) bool {
	if whole := kept[[]byte](c, gin.BodyBytesKey); whole != nil { // ShouldBindBodyWith has read it to its end
		return !json.Valid(whole)
	}
	var body *httpauth.Body
	if s := kept[*state](c, stateKey); s != nil {
		body = s.body
	}
	return body.MayBeCutShort(c.Request)
}

// wordValidation turns an error of Gin's validator into a 400, and returns any other as it is.
func wordValidation(err error) error {
	var (
		elements binding.SliceValidationError
		fields   validator.ValidationErrors
	)
	switch {
	case err == nil || errors.As(err, new(*rbackit.Error)):
	case errors.As(err, &elements) && len(elements) > 0:
		return wordValidation(errors.Join(elements...))
	case errors.As(err, &fields) && len(fields) > 0:
		fault := " is not valid"
		if fields[0].Tag() == "required" {
			fault = " is required"
		}
		return rbackit.ErrInvalid.WithMessage("The field " + httpauth.FieldName(fields[0].Field()) + fault)
	}
	return err
}
