package testbed

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A Fault changes what a server sends. It may be called from several goroutines at once.
type Fault func(*Turn)

// A Turn is one query to a server, and what the server is about to send.
type Turn struct {
	server.Request
	Query *dns.Msg
	// Replies start as the honest reply, and are sent in order.
	Replies []Reply

	t    *testing.T
	ctx  context.Context
	host hierarchy.Host
}

// A Reply is a packet, and the pause before it.
type Reply struct {
	Packet []byte
	Delay  time.Duration
}

// faulty returns a host that takes latency to reply as another would, but for a fault. Either may be nil.
func faulty(t *testing.T, honest hierarchy.Host, fault Fault, latency time.Duration) hierarchy.Host {
	return func(ctx context.Context, request server.Request, send func([]byte)) {
		turn := &Turn{Request: request, Query: new(dns.Msg), t: t, ctx: ctx, host: honest}
		turn.check(turn.Query.Unpack(request.Packet))
		turn.answer(honest)
		if fault != nil {
			fault(turn)
		}
		if !sleep(ctx, latency) {
			return
		}
		for _, reply := range turn.Replies {
			if sleep(ctx, reply.Delay) {
				send(reply.Packet)
			}
		}
	}
}

// answer replaces the replies with those of a host.
func (t *Turn) answer(host hierarchy.Host) {
	t.Replies = nil
	if t.host != nil {
		host(t.ctx, t.Request, func(packet []byte) { t.Replies = append(t.Replies, Reply{Packet: packet}) })
	}
}

func (t *Turn) check(err error) {
	if err != nil {
		t.t.Errorf("server fault: %v", err)
	}
}

// A Condition picks the turns to which a fault applies.
type Condition func(*Turn) bool

// OverUDP holds for a query in a datagram.
func OverUDP(t *Turn) bool { return t.Transport == server.UDP }

// OverTCP holds for a query on a stream.
func OverTCP(t *Turn) bool { return t.Transport == server.TCP }

// WithEDNS holds for a query with an OPT record.
func WithEDNS(t *Turn) bool { return t.Query.IsEdns0() != nil }

// WithOption holds for a query with the given EDNS option.
func WithOption(code uint16) Condition {
	return func(t *Turn) bool { return optionIn(t.Query, code) != nil }
}

// ForName holds for a query about a name.
func ForName(name string) Condition {
	return func(t *Turn) bool { return dns.CanonicalName(t.Query.Question[0].Name) == dns.CanonicalName(name) }
}

// ForType holds for a query whose primary type is the one given.
func ForType(qtype uint16) Condition {
	return func(t *Turn) bool { return t.Query.Question[0].Qtype == qtype }
}

// WithAnyOption holds for a query with at least one EDNS option.
func WithAnyOption(t *Turn) bool { return WithEDNS(t) && len(t.Query.IsEdns0().Option) > 0 }

// First holds for the first n turns about which it is asked.
func First(n int32) Condition {
	var seen atomic.Int32
	return func(*Turn) bool { return seen.Add(1) <= n }
}
