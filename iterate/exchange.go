package iterate

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

// An exchange is one question put to one server.
type exchange struct {
	*walk
	cut      *delegation
	server   *server
	question question
	deadline time.Time
	isCopy   bool // whether it is sent only to save time, beside one that is not overdue

	// The form of the query, which changes as the server demands.
	stream        bool // over TCP
	withoutCookie bool
	withoutEDNS   bool
	recurse       bool // with RD, though the server is no forwarder

	beganOnStream  bool // whether TCP was this resolver's idea
	guessing       bool // whether EDNS was left out only because of silence
	ednsRejections int
	refusedCookies int
	garbled        atomic.Bool // whether a reply to it could not be read
	busy           atomic.Pointer[time.Time]

	// The latest query, and its reply.
	id        uint16
	cookie    string
	sent      time.Time
	sentExtra []uint16
	message   wire.Message
	begun     *begun // if the attempt sent it
}

// run asks, in other forms too if the server calls for that, and judges the reply.
// The first query has been paid for.
func (x *exchange) run(ctx context.Context) *reply {
	x.beganOnStream = x.stream
	r := x.converse(ctx)
	if x.guessing && r.usable() {
		r = x.confirm(ctx, r)
	}
	return r
}

func (x *exchange) converse(ctx context.Context) *reply { return x.persist(ctx, x.try(ctx)) }

// persist asks again for as long as the latest reply calls for that.
func (x *exchange) persist(ctx context.Context, r *reply) *reply {
	for {
		again := r.kind == rejected
		if r.kind == unreachable && x.stream {
			again = x.abandonCookie()
		}
		if !again {
			return r
		}
		if err := x.Budget.Query(time.Now()); err != nil {
			return x.failed(err)
		}
		x.needs(1)
		r = x.try(ctx)
	}
}

// try makes one round trip.
func (x *exchange) try(ctx context.Context) *reply { return x.report(x.outcome(ctx, x.roundTrip(ctx))) }

func (x *exchange) outcome(ctx context.Context, err error) *reply {
	switch {
	case err == nil:
		return x.judge()
	case ctx.Err() != nil:
		return x.failed(errCancelled)
	}
	return x.failed(err)
}

// silence says why the exchange has had no reply so far.
func (x *exchange) silence() string {
	if x.garbled.Load() {
		return "sent a malformed reply"
	}
	return "did not reply"
}

// needs tells the attempt that the server is alive, and calls for so many more round trips.
func (x *exchange) needs(roundTrips time.Duration) {
	now := time.Now()
	until := now.Add(roundTrips * x.server.hedgeDelay(now))
	x.busy.Store(&until)
}

func (x *exchange) busyUntil() time.Time {
	if until := x.busy.Load(); until != nil {
		return *until
	}
	return time.Time{}
}

// judge classifies the reply and notes what it shows about the server.
// If it rejects the form of the query, the next one has been chosen.
func (x *exchange) judge() *reply {
	listed, understood := x.negotiate()
	if !understood {
		return &reply{kind: rejected}
	}
	r := x.classify(listed)
	if x.cookieSuspected(r) {
		x.withoutCookie = true
		return &reply{kind: rejected}
	}
	r.shareOutProofs(x.Budget)
	r.from, r.server = x, x.server
	if x.cut.zone == wire.Root && !x.cut.forward && x.message.Flags.Has(wire.RA) {
		x.observe.Notify(observe.Intercepted{Server: x.server.addr})
	}
	now := time.Now()
	x.noteEDNS(r, now)
	// A forwarder's SERVFAIL, like any reply to a step, may be about the name alone.
	aboutName := x.question.minimised() || (x.cut.forward && x.message.Rcode == dns.RcodeServerFailure)
	if !r.usable() && !aboutName {
		x.cut.notes.demoteServer(x.server.addr, now)
	}
	return r
}

// negotiate returns the extra types that the reply completes. If the reply calls
// for the query in another form instead, it prepares that and reports false.
func (x *exchange) negotiate() (listed []uint16, understood bool) {
	again := x.recookie()
	if again {
		return nil, false
	}
	listed, valid := x.listed()
	if !valid {
		return nil, false
	}
	again = x.simplify()
	return listed, !again
}

func (x *exchange) classify(listed []uint16) *reply {
	s := source{zone: x.cut.zone, forward: x.cut.forward, recursing: x.recurse, covers: x.covers, validated: x.Validating && x.serves == nil}
	return s.classify(&x.message, x.question.qtype, listed)
}

// covers reports whether the server is the one that we would ask about a name in its zone.
func (x *exchange) covers(name wire.Name) bool {
	closest := x.delegations.closest(name, x.config.Now())
	return closest.forward == x.cut.forward && !closest.zone.Below(x.cut.zone) && x.delegations.rooted(closest) == x.delegations.rooted(x.cut)
}

func (x *exchange) failed(err error) *reply {
	r := &reply{from: x, server: x.server}
	if cause, ok := errors.AsType[ede.Error](err); ok { // this resolver's doing, not the server's
		r.kind, r.cause = aborted, cause
		return r
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		r.kind, r.problem = timedOut, x.silence() // which the attempt noted when it became overdue
		if !x.stream && x.server.lastHeard().After(x.sent) {
			x.servers.path.lost()
		}
		return r
	}
	if !x.beganOnStream {
		x.servers.lost(x.server, x.sent, time.Now())
	}
	if errors.Is(err, transport.ErrUnsent) {
		x.Budget.Refund()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	r.kind, r.problem = unreachable, "failed: "+err.Error()
	return r
}
