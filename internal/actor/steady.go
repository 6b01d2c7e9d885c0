package actor

import (
	"context"
	"time"
)

// ginKey is gin.ContextKey, under which a *gin.Context gives itself.
const ginKey = "_gin-gonic/gin/contextkey"

// Steady returns ctx in a form that database/sql may hold on to. For each query
// it starts a goroutine that calls Done and Err, at times after the handler has
// returned, when Gin is already filling a *gin.Context for the next request.
func Steady(ctx context.Context) context.Context {
	if ctx == nil || ctx.Value(ginKey) == nil {
		return ctx
	}
	s := &steady{Context: ctx, done: ctx.Done()}
	s.deadline, _ = ctx.Deadline()
	return s
}

type steady struct {
	context.Context
	done     <-chan struct{}
	deadline time.Time
}

func (s *steady) Done() <-chan struct{}       { return s.done }
func (s *steady) Deadline() (time.Time, bool) { return s.deadline, !s.deadline.IsZero() }

func (s *steady) Err() error {
	select {
	case <-s.done:
		if !s.deadline.IsZero() && !time.Now().Before(s.deadline) {
			return context.DeadlineExceeded
		}
		return context.Canceled
	default:
		return nil
	}
}
