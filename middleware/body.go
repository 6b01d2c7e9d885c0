package middleware

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/gin-gonic/gin"
)

const bodyKey = "github.com/rbackit/rbackit.body"

// A watchedBody tells JSON that was cut short from a database connection that
// was: both are a bare io.ErrUnexpectedEOF. A decoder stops at the end of a
// whole object, so only one that wants more reads past the last byte.
type watchedBody struct {
	io.ReadCloser
	end    error
	ranOut atomic.Bool // a proxy reads the body in a goroutine of its own
}

func (b *watchedBody) Read(p []byte) (n int, _ error) {
	if b.end == nil {
		if n, b.end = b.ReadCloser.Read(p); n > 0 || b.end == nil {
			return n, nil
		}
	}
	b.ranOut.Store(true)
	return 0, b.end
}

func hasBody(r *http.Request) bool { return r.Body != nil && r.Body != http.NoBody }

func isMultipart(r *http.Request) bool {
	return strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "multipart/")
}

func watchBody(c *gin.Context) {
	if !hasBody(c.Request) {
		return
	}
	if _, watched := c.Get(bodyKey); watched {
		return
	}
	// The server's own request must keep its body, whose type tells the server
	// how much is unread. Signing in has made a copy already.
	if callerOf(c) == nil {
		if isMultipart(c.Request) { // the server would not remove a copy's temporary files
			return
		}
		c.Request = c.Request.WithContext(c.Request.Context())
	}
	body := &watchedBody{ReadCloser: c.Request.Body}
	c.Request.Body = body
	c.Set(bodyKey, body)
}

// mayHaveRunOut reports whether the end of a stream could be that of the request's body.
func mayHaveRunOut(c *gin.Context) bool {
	// These are read to the end whether they are whole or not.
	if kept, ok := c.Value(gin.BodyBytesKey).([]byte); ok {
		return !json.Valid(kept)
	}
	if r := c.Request; len(r.PostForm) > 0 || r.MultipartForm != nil && len(r.MultipartForm.File) > 0 {
		return false
	}
	if body, watched := c.Value(bodyKey).(*watchedBody); watched {
		return body.ranOut.Load()
	}
	return hasBody(c.Request)
}
