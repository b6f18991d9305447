package resolver

import (
	"cmp"
	"context"
	"net"
	"net/netip"
)

// addressNetworks maps each network that can be dialed to that of its addresses.
var addressNetworks = map[string]string{
	"tcp": "ip", "tcp4": "ip4", "tcp6": "ip6",
	"udp": "ip", "udp4": "ip4", "udp6": "ip6",
}

// DialContext connects to an address as [net.Dialer.DialContext] does, and fits
// the field of that name in an http.Transport. The network is "tcp" or "udp", or
// one of those with "4" or "6". Hosts are read as by [Resolver.LookupNetIP], an
// empty one is this machine, and the port may be a service's name.
//
// It follows Happy Eyeballs (RFC 8305). It starts on the first IPv6 address to arrive,
// or 50 ms after the IPv4 ones do. It tries the next address, of the other family if
// there is one, after 250 ms or a failure. The first connection wins, and the rest are closed.
// Errors are of type [*net.OpError].
func (r *Resolver) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	return r.dial(ctx, new(net.Dialer), network, address)
}

// DialWith returns a [Resolver.DialContext] that connects with a copy of d. Its Timeout
// and Deadline cover the lookup and all attempts. Its FallbackDelay replaces the 250 ms;
// if that is negative, each attempt waits for the one before to fail.
func (r *Resolver) DialWith(d *net.Dialer) func(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := *d
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		return r.dial(ctx, &dialer, network, address)
	}
}

func (r *Resolver) dial(ctx context.Context, d *net.Dialer, network, address string) (net.Conn, error) {
	types, ok := addressTypes[addressNetworks[network]]
	if !ok {
		return nil, dialError(network, net.UnknownNetworkError(network))
	}
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, dialError(network, err)
	}
	if _, err := netip.ParseAddr(host); err == nil || host == "" {
		return d.DialContext(ctx, network, address) // which looks nothing up for these
	}
	if d.Timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, d.Timeout)
		defer cancel()
	}
	if !d.Deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, d.Deadline)
		defer cancel()
	}
	port, err := d.Resolver.LookupPort(ctx, network, service)
	if err != nil {
		return nil, dialError(network, err)
	}
	results, err := r.lookupHost(ctx, host, types)
	if err != nil {
		return nil, dialError(network, err)
	}
	race := dialRace{
		network: network, host: host, types: types, results: results,
		attemptDelay: cmp.Or(d.FallbackDelay, defaultAttemptDelay),
		connect: func(ctx context.Context, addr netip.Addr) (net.Conn, error) {
			return d.DialContext(ctx, network, netip.AddrPortFrom(addr, uint16(port)).String())
		},
	}
	return race.run(ctx)
}

func dialError(network string, err error) error {
	return &net.OpError{Op: "dial", Net: network, Err: err}
}
