package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/ginctx"
	"github.com/rbackit/rbackit/internal/store"
)

// CallTimeout is how long a call on one org may wait for the store, its lock included.
const CallTimeout = 15 * time.Second

// Bounded returns a context for a call that needs the store, which ends after
// timeout. It fails at once while the store is known to be away.
func (e *Engine) Bounded(ctx context.Context, timeout time.Duration) (_ context.Context, done func(), err error) {
	if err := e.storeAway(ctx); err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ginctx.ForDriver(ctx), timeout)
	return ctx, cancel, nil
}

// storeAway returns the failure of the last poll. The app's transaction has its
// connection already, and may be what kept the poll from getting one.
func (e *Engine) storeAway(ctx context.Context) error {
	if failure := e.follower.away.Load(); failure != nil && !e.Backend.InAppTx(ctx) {
		return *failure
	}
	return nil
}

// Update is one transaction on the store. Its audit events commit with it.
type Update struct {
	store.Tx
	touched []store.Change
	events  []audit.Event
}

// Touch notes what servers must forget: a whole org or, with a user, just what
// that user holds there. The org * stands for every org.
func (u *Update) Touch(org, user string) {
	if touched := (store.Change{Org: org, User: user}); !slices.Contains(u.touched, touched) {
		u.touched = append(u.touched, touched)
	}
}

// Audit adds an event to the transaction.
func (u *Update) Audit(event audit.Event) { u.events = append(u.events, event.Clean()) }

// Update runs do in a transaction, and then makes the result hold on this server.
func (e *Engine) Update(ctx context.Context, do func(*Update) error) error {
	u, inAppTx := &Update{}, e.Backend.InAppTx(ctx)
	err := e.Backend.Update(ctx, func(tx store.Tx) (err error) {
		u = &Update{Tx: tx}
		if err := do(u); err != nil {
			u.touched = nil
			return err
		}
		for _, event := range tx.RemovedGrants() {
			u.Audit(event)
		}
		if inAppTx && len(u.touched) == 0 && len(u.events) > 0 {
			// An entry about nobody, only to learn of the commit and log the events then.
			u.Touch("-", "*")
		}
		for i, touched := range u.touched {
			if u.touched[i], err = tx.LogChange(ctx, touched.Org, touched.User); err != nil {
				return err
			}
		}
		return tx.Record(ctx, u.events)
	})
	if err == nil && inAppTx && len(u.touched) > 0 {
		e.awaitCommit(u.touched, u.events)
		return nil
	}
	for _, c := range u.touched { // a commit that reports an error may still have happened
		e.forget(keyOf(c))
	}
	for i := 0; err == nil && i < len(u.events); i++ {
		audit.Log(e.Logger, u.events[i])
	}
	return err
}

// Record stores events before it returns, in the app's transaction if ctx has one.
func (e *Engine) Record(ctx context.Context, events ...audit.Event) error {
	if e.Backend == nil {
		for _, event := range events {
			e.Audit(event)
		}
		return nil
	}
	ctx, done, err := e.Bounded(ctx, CallTimeout)
	if err != nil {
		return e.PublicError(err)
	}
	defer done()
	return e.PublicError(e.Update(ctx, func(u *Update) error {
		for _, event := range events {
			u.Audit(event)
		}
		return nil
	}))
}

// orgQueues lets one change for each org at a time take a connection. Without
// it, the changes that wait for one org's lock could fill the pool.
type orgQueues struct {
	mu     sync.Mutex
	queues map[string]*orgQueue
}

type orgQueue struct {
	turn    chan struct{}
	waiting int
}

// Queue waits until no other change of org is under way on this server. A change
// in the app's transaction does not wait: it has its connection, and may hold the lock already.
func (e *Engine) Queue(ctx context.Context, org string) (leave func(), err error) {
	if e.Backend.InAppTx(ctx) {
		return func() {}, nil
	}
	all := &e.orgQueues
	step := func(n int) *orgQueue {
		all.mu.Lock()
		defer all.mu.Unlock()
		q := all.queues[org]
		if q == nil {
			q = &orgQueue{turn: make(chan struct{}, 1)}
			all.queues[org] = q
		}
		if q.waiting += n; q.waiting == 0 {
			delete(all.queues, org)
		}
		return q
	}
	q := step(1)
	select {
	case q.turn <- struct{}{}:
		return func() {
			<-q.turn
			step(-1)
		}, nil
	case <-ctx.Done():
		step(-1)
		return nil, ctx.Err()
	}
}
