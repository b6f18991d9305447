package resolver

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/miekg/dns"
)

// The delays that RFC 8305 §8 recommends.
const (
	resolutionDelay     = 50 * time.Millisecond
	defaultAttemptDelay = 250 * time.Millisecond
)

// A dialRace connects to the addresses of a host while they are still arriving (RFC 8305).
type dialRace struct {
	network, host string
	types         []uint16
	results       <-chan Result // nil once all have arrived
	attemptDelay  time.Duration // negative if attempts may not overlap
	connect       func(context.Context, netip.Addr) (net.Conn, error)

	untried  []netip.Addr
	last     netip.Addr       // of the latest attempt
	pause    <-chan time.Time // while set, no attempt begins
	running  int
	haveIPv6 bool // whether the result for AAAA has arrived

	lookupErrs []error
	connectErr error
}

// A connection is how one attempt ended.
type connection struct {
	conn net.Conn
	err  error
}

func (r *dialRace) run(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan connection)
	for r.results != nil || len(r.untried) > 0 || r.running > 0 {
		if r.mayBegin() {
			r.begin(ctx, ended)
		}
		select {
		case result, ok := <-r.results:
			if ok {
				r.take(result)
			} else {
				r.results = nil
			}
		case <-r.pause:
			r.pause = nil
		case attempt := <-ended:
			if attempt.err == nil {
				return attempt.conn, nil
			}
			r.fail(attempt.err)
		case <-ctx.Done():
			return nil, r.interrupted(ctx.Err())
		}
	}
	switch {
	case ctx.Err() != nil:
		return nil, r.interrupted(ctx.Err())
	case r.connectErr != nil:
		return nil, r.connectErr
	}
	return nil, dialError(r.network, hostError(r.host, r.lookupErrs...))
}

// take queues the addresses of a result. IPv4 gives IPv6 a moment to arrive (RFC 8305 §3).
func (r *dialRace) take(result Result) {
	r.untried = append(r.untried, addressesIn(result, r.types)...)
	r.lookupErrs = append(r.lookupErrs, result.Err)
	r.haveIPv6 = r.haveIPv6 || result.Type == dns.TypeAAAA
	if r.last.IsValid() {
		return
	}
	r.pause = nil
	if !r.haveIPv6 && slices.Contains(r.types, dns.TypeAAAA) {
		r.pause = time.After(resolutionDelay)
	}
}

func (r *dialRace) mayBegin() bool {
	return len(r.untried) > 0 && r.pause == nil && (r.attemptDelay > 0 || r.running == 0)
}

// begin tries the next address: IPv6 first, and then the families in turn (RFC 8305 §4).
func (r *dialRace) begin(ctx context.Context, ended chan<- connection) {
	next := max(0, slices.IndexFunc(r.untried, func(addr netip.Addr) bool { return addr.Is6() != r.last.Is6() }))
	addr := r.untried[next]
	r.untried, r.last = slices.Delete(r.untried, next, next+1), addr
	r.running++
	r.pause = time.After(r.attemptDelay)
	go func() {
		conn, err := r.connect(ctx, addr)
		select {
		case ended <- connection{conn, err}:
		case <-ctx.Done():
			if err == nil {
				conn.Close()
			}
		}
	}()
}

// fail lets the next attempt begin at once. It keeps the first error that is about the
// host: on a machine without IPv6, "connection refused" and not "network is unreachable".
func (r *dialRace) fail(err error) {
	r.running--
	r.pause = nil
	if r.connectErr == nil || lacksFamily(r.connectErr) {
		r.connectErr = err
	}
}

// lacksFamily reports whether an attempt failed because this end cannot use the family of the address.
func lacksFamily(err error) bool {
	_, mismatch := errors.AsType[*net.AddrError](err) // with the dialer's LocalAddr
	return mismatch || errors.Is(err, syscall.ENETUNREACH) || errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT)
}

// interrupted returns the error for a context that has ended. It blames the lookup if that gave no address.
func (r *dialRace) interrupted(err error) error {
	if r.last.IsValid() || len(r.untried) > 0 {
		return dialError(r.network, err)
	}
	timeout := errors.Is(err, context.DeadlineExceeded)
	return dialError(r.network, &net.DNSError{UnwrapErr: err, Err: err.Error(), Name: r.host, IsTimeout: timeout, IsTemporary: timeout})
}
