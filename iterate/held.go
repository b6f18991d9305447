package iterate

import (
	"context"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

// Most questions take one datagram to one server, and the reply comes in time. So an attempt holds its
// first exchange back, and runs it itself if nothing else has to be waited for. At the first sign
// that more is needed, the exchange goes on in the background like any other, on the same socket.

// maxHold bounds that, since the attempt meanwhile does not see its context end.
const maxHold = 250 * time.Millisecond

// mayHold leaves out the questions that are often cancelled, and the packets that somebody watches.
func (a *attempt) mayHold(x *exchange) bool {
	tapped := a.watch != nil && a.watch.Tap != nil
	return a.beginner != nil && x.server.via == nil && !x.stream && !x.guessing && !tapped && a.serves == nil && !a.question.hasPeers
}

func (a *attempt) launchHeld(ctx context.Context) {
	if x := a.held; x != nil {
		a.held = nil
		a.inBackground(x, func() *reply { return x.run(ctx) })
	}
}

// runHeld is next for an attempt whose only exchange is held.
func (a *attempt) runHeld(ctx context.Context) *reply {
	x, wake := a.held, a.wakeAt()
	a.held = nil
	r, rest := a.begin(ctx, x, earlier(wake, a.now.Add(maxHold)))
	if rest == nil {
		return a.take(ctx, r)
	}
	a.inBackground(x, rest)
	a.now = time.Now()
	if !a.now.Before(wake) {
		a.wake(ctx)
	}
	return nil
}

// begin returns the reply of an exchange that one round trip ends by a time, or else what is left of it.
func (a *attempt) begin(ctx context.Context, x *exchange, pause time.Time) (r *reply, rest func() *reply) {
	defer func() {
		if rest == nil {
			a.exchanges.Add(-1)
		}
	}()
	query := x.query()
	listen, err := a.beginner.Begin(ctx, x.server.addr, query, pause, x.deadline, x.completedBy)
	if listen != nil {
		x.begun = &begun{query, listen}
		return nil, func() *reply { return x.run(ctx) }
	}
	if err == nil {
		err = x.afterReply(ctx, query, false)
	}
	first := x.report(x.outcome(ctx, err))
	if first.kind == rejected {
		return nil, func() *reply { return x.persist(ctx, first) }
	}
	return first, nil
}

// A begun round trip has a query that is on its way.
type begun struct {
	query  []byte
	listen transport.Rest
}

// completedBy reports whether a packet is the reply, and calls for nothing over TCP.
func (x *exchange) completedBy(packet []byte) bool {
	return x.matches(packet) && x.cookieMatches(&x.message) && !x.message.Flags.Has(wire.TC)
}

func (it *core) newAttempt() *attempt {
	if a, ok := it.spareAttempts.Get().(*attempt); ok {
		return a
	}
	return new(attempt)
}

// end lets the exchanges in the background go on alone. An attempt that never had one is used again.
//
//go:noinline
func (a *attempt) end(ctx context.Context) {
	a.launchHeld(ctx)
	if a.over != nil {
		close(a.over)
		return
	}
	for i := range a.candidates.list {
		if c := &a.candidates.list[i]; c.latest == &a.first {
			c.latest = nil
		}
	}
	pool := &a.spareAttempts
	*a = attempt{}
	pool.Put(a)
}
