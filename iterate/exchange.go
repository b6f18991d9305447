package iterate

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/transport"
	"github.com/resolverd/resolverd/internal/wire"
)

// An exchange is one question put to one server.
type exchange struct {
	*walk
	cut      *delegation
	server   *server
	question question
	try      int // how often the server has been sent this question before

	dialect        dialect
	stream         bool   // whether it has moved to TCP
	cookie         string // as sent
	refusedCookies int
	id             uint16
	message        wire.Message
	sent           time.Time
	sentExtra      []uint16
}

// run asks, falling back to simpler queries as the server demands, and judges the reply.
// The first query has been paid for.
func (x *exchange) run(ctx context.Context) *reply {
	now := x.config.Now()
	x.dialect = x.server.dialectFor(x.try, now)
	if x.try > 0 || x.dialect != withOptions || !x.server.merges(now) {
		x.question.extra = nil
	}
	for {
		if err := x.roundTrip(ctx); err != nil {
			if ctx.Err() != nil {
				err = errCancelled
			}
			return x.report(x.failed(err))
		}
		if !x.recookie() {
			if listed, valid := x.listed(); valid && !x.simplify() {
				return x.report(x.judge(listed))
			}
		}
		x.report(&reply{kind: rejected})
		if err := x.Budget.Query(time.Now()); err != nil {
			return x.failed(err)
		}
	}
}

// judge classifies the reply and notes what it shows about the server.
func (x *exchange) judge(listed []uint16) *reply {
	now := x.config.Now()
	r := x.classify(listed)
	r.shareOutProofs(x.Budget)
	r.server = x.server
	if x.cut.zone == wire.Root && !x.cut.forward && x.message.Flags.Has(wire.RA) {
		x.observe.Notify(observe.Intercepted{Server: x.server.addr})
	}
	switch {
	case r.usable():
		x.server.spoke(x.dialect, x.message.EDNS.Present, now)
	case !x.question.minimised() && (!x.cut.forward || x.message.Rcode != dns.RcodeServerFailure):
		x.server.lame(x.cut.zone, now)
	}
	return r
}

func (x *exchange) classify(listed []uint16) *reply {
	return source{zone: x.cut.zone, forward: x.cut.forward, serves: x.serves}.classify(&x.message, x.question.qtype, listed)
}

// serves reports whether the server is the one that we would ask about a name in its zone.
func (x *exchange) serves(name wire.Name) bool {
	closest := x.delegations.closest(name, x.config.Now())
	return closest.forward == x.cut.forward && !closest.zone.Below(x.cut.zone)
}

func (x *exchange) failed(err error) *reply {
	if cause, ok := errors.AsType[ede.Error](err); ok { // this resolver's doing, not the server's
		return &reply{kind: aborted, server: x.server, cause: cause}
	}
	x.servers.lost(x.server, x.config.Now())
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		if len(x.question.extra) > 0 {
			x.server.doubtMerging()
		}
		return &reply{kind: timedOut, server: x.server, problem: "did not reply"}
	}
	if errors.Is(err, transport.ErrUnsent) {
		x.Budget.Refund()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return &reply{kind: unreachable, server: x.server, problem: "failed: " + err.Error()}
}
