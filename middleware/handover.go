package middleware

import (
	"io"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gin-gonic/gin"
)

// A handover runs the handlers after a guard on a copy of Gin's context. Gin
// reuses its own for the next request, so a goroutine that kept that one would
// act as a later caller.
type handover struct {
	own      gin.Context
	pooled   atomic.Pointer[gin.Context] // nil unless the handlers are running
	handlers gin.HandlersChain           // the route's own, nil until a guard admits the request
	ended    endedWriter
}

// resumeAnywhere has resume at each place that a chain can have.
var resumeAnywhere = slices.Repeat(gin.HandlersChain{resume}, 64)

// handOver makes resume the next and last handler of c. It does not call Next,
// since a function that calls a guard may have more to check before the handler runs.
func (h *handover) handOver(c *gin.Context) {
	next, handlers := int(*indexOf(c))+1, handlersOf(c)
	if next >= len(*handlers) || h.handlers != nil {
		return
	}
	h.handlers = *handlers
	*handlers = resumeAnywhere[:next+1]
}

func resume(c *gin.Context) {
	h := kept[*state](c, stateKey)
	if h == nil || h.own.Writer != nil { // HandleContext has served the request by another route
		return
	}
	*handlersOf(c) = h.handlers
	h.copyFrom(c)
	defer h.copyBack(c) // also for the middleware that recovers from a panic
	*indexOf(&h.own)--
	h.own.Next()
}

func (h *handover) copyFrom(c *gin.Context) {
	own := &h.own
	lockOf(c).RLock()
	reflect.ValueOf(own).Elem().Set(reflect.ValueOf(c).Elem())
	own.Keys = maps.Clone(c.Keys)
	lockOf(c).RUnlock()
	*lockOf(own) = sync.RWMutex{}
	own.Params, own.Errors = slices.Clone(c.Params), slices.Clone(c.Errors)
	h.pooled.Store(c)
}

// copyBack shows the outer middleware what the handlers did. It shares no slice
// or map with the copy, because Gin writes over those.
func (h *handover) copyBack(c *gin.Context) {
	own := &h.own
	h.pooled.Store(nil)
	if !c.IsAborted() {
		*indexOf(c) = *indexOf(own)
	}
	c.Request, c.Writer, c.Accepted = own.Request, own.Writer, own.Accepted
	c.Params = append(c.Params[:0], own.Params...)
	for _, err := range own.Errors {
		if !slices.Contains(c.Errors, err) {
			c.Errors = append(c.Errors, err)
		}
	}
	if from, to := baseWriterOf(own), baseWriterOf(c); from.Written() && !to.Written() { // by HandleContext
		reflect.ValueOf(to).Elem().Set(reflect.ValueOf(from).Elem())
	}
	h.ended = endedWriter{status: c.Writer.Status(), size: c.Writer.Size()}
	own.Writer = &h.ended

	lockOf(own).RLock()
	defer lockOf(own).RUnlock()
	lockOf(c).Lock()
	defer lockOf(c).Unlock()
	maps.Copy(c.Keys, own.Keys)
}

// outerOf returns the context that the middleware before the first guard has,
// or nil if that is c.
func (h *handover) outerOf(c *gin.Context) *gin.Context {
	if c == &h.own {
		return h.pooled.Load()
	}
	return nil
}

// endedWriter keeps a late write out of the next request's response.
type endedWriter struct {
	gin.ResponseWriter // nil: there is no connection left to hijack or watch
	status, size       int
}

func (w *endedWriter) Status() int                   { return w.status }
func (w *endedWriter) Size() int                     { return w.size }
func (*endedWriter) Written() bool                   { return true }
func (*endedWriter) Header() http.Header             { return http.Header{} }
func (*endedWriter) Write([]byte) (int, error)       { return 0, io.ErrClosedPipe }
func (*endedWriter) WriteString(string) (int, error) { return 0, io.ErrClosedPipe }
func (*endedWriter) WriteHeader(int)                 {}
func (*endedWriter) WriteHeaderNow()                 {}
func (*endedWriter) Flush()                          {}
