package simulation

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/transport"
)

// retransmission is what a lost segment costs a TCP exchange (RFC 6298 §2).
const retransmission = time.Second

// A route is one transport between one process of the daemon and the hosts. Nothing else can be
// reached through it. Like a socket, it listens until the deadline whatever becomes of the context.
type route struct {
	*run
	tcp    bool
	exited *atomic.Bool // of the process, whose goroutines may outlive it here
}

// Exchange implements iterate.Exchanger.
func (r route) Exchange(_ context.Context, to netip.AddrPort, packet []byte, deadline time.Time, accept func([]byte) bool) error {
	i := slices.IndexFunc(r.hosts, func(h *host) bool { return h.addr == to.Addr() })
	if i < 0 || r.exited.Load() {
		return fmt.Errorf("%w: there is no way to %s", transport.ErrUnsent, to)
	}
	query := new(dns.Msg)
	if err := query.Unpack(packet); err != nil {
		r.mishap("a malformed query", err.Error())
		return err
	}
	x := newExchange(r.hosts[i], query, r.tcp)
	r.addExchange(x)
	r.inFlight.Add(1)
	reply, err := r.carry(x, query, deadline.Sub(epoch))
	r.inFlight.Add(-1)
	x.ended = elapsed()
	if err != nil {
		return err
	}
	if !accept(reply) {
		x.fate += ", not accepted"
		if r.tcp {
			return transport.ErrRejected
		}
		return timeOut(deadline.Sub(epoch))
	}
	return nil
}

// carry takes a query to its host and the reply back, in the time that this takes, and notes their fate.
func (r route) carry(x *exchange, query *dns.Msg, deadline time.Duration) ([]byte, error) {
	server := nameserver{host: x.host, world: r.world, press: &r.press, tcp: r.tcp}
	arrival := x.sent + x.host.rtt
	if r.tcp {
		arrival += x.host.rtt
	}
	for _, f := range r.faults {
		if !f.active(x.sent) || !f.covers(x.host, x.name) {
			continue
		}
		if r.swallows(f, x) {
			x.fate = "lost to " + f.kind.String()
			return nil, timeOut(deadline)
		}
		arrival += r.delay(f, x)
		server.faults = append(server.faults, f)
	}
	if arrival >= deadline {
		x.fate = "no reply in time"
		return nil, timeOut(deadline)
	}
	if server.suffers(closedPort) {
		x.fate = "closed port"
		sleepUntil(arrival)
		return nil, syscall.ECONNREFUSED
	}
	// A slow server answers late but with the data of that moment, so no delay makes data old.
	sleepUntil(arrival - x.host.rtt/2)
	reply := server.reply(query)
	packet := must(reply.Pack())
	if !r.tcp && slices.ContainsFunc(server.faults, func(f *fault) bool { return f.kind == dropsLarge && len(packet) > f.size }) {
		x.fate = fmt.Sprintf("reply of %d bytes dropped", len(packet))
		return nil, timeOut(deadline)
	}
	sleepUntil(arrival)
	x.noteReply(reply, &server)
	return packet, nil
}

func timeOut(deadline time.Duration) error {
	sleepUntil(deadline)
	return os.ErrDeadlineExceeded
}

// swallows reports whether a fault keeps a query from being answered at all.
func (r route) swallows(f *fault, x *exchange) bool {
	switch f.kind {
	case outage, dead:
		return true
	case loss:
		return !r.tcp && r.unlucky(f, x)
	case bursts:
		return (x.sent-f.start)/f.delay%2 == 0
	case dropsType:
		return x.qtype == f.qtype
	case dropsOptions:
		return len(x.options) > 0
	}
	return false
}

func (r route) delay(f *fault, x *exchange) time.Duration {
	switch {
	case f.kind == slow:
		return f.delay
	case f.kind == loss && r.unlucky(f, x):
		return retransmission
	}
	return 0
}

// unlucky decides random loss. It draws from no shared generator, so the order
// in which the daemon's goroutines happen to run has no bearing on it.
func (r route) unlucky(f *fault, x *exchange) bool {
	sum := sha256.Sum256(fmt.Appendln(nil, r.seed, f.start, x.host.addr, x.name, x.qtype, x.repeat))
	return int(binary.BigEndian.Uint32(sum[:])%100) < f.percent
}
