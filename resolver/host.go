package resolver

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// addressTypes has the types to look up for each network of LookupNetIP.
var addressTypes = map[string][]uint16{
	"ip":  {dns.TypeA, dns.TypeAAAA},
	"ip4": {dns.TypeA},
	"ip6": {dns.TypeAAAA},
}

// LookupNetIP returns the addresses of a host, as [net.Resolver.LookupNetIP] does.
// The network is "ip", "ip4" or "ip6". It waits for both families, puts IPv4 first,
// and fails only if neither has an address. A failed lookup is a [*net.DNSError].
//
// A literal is returned as it is, with its zone, and "localhost" and the names below it
// are loopback (RFC 6761 §6.3). A name under "onion" (RFC 7686), and one that is no ASCII
// host name, is not found: convert Unicode with golang.org/x/net/idna, as net/http does.
// None of these sends a query. There is no hosts file and no search list.
func (r *Resolver) LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error) {
	types, ok := addressTypes[network]
	if !ok {
		return nil, net.UnknownNetworkError(network)
	}
	if literal, err := netip.ParseAddr(host); err == nil {
		literal = literal.Unmap()
		if !slices.Contains(types, addressType(literal)) {
			return nil, &net.AddrError{Err: "no suitable address found", Addr: host}
		}
		return []netip.Addr{literal}, nil
	}
	results, err := r.lookupHost(ctx, host, types)
	if err != nil {
		return nil, err
	}
	var addrs []netip.Addr
	var failures []error
	for result := range results {
		addrs = append(addrs, addressesIn(result, types)...)
		failures = append(failures, result.Err)
	}
	if len(addrs) == 0 {
		return nil, hostError(host, failures...)
	}
	slices.SortStableFunc(addrs, func(a, b netip.Addr) int { return cmp.Compare(a.BitLen(), b.BitLen()) })
	return addrs, nil
}

// lookupHost is stream for the addresses of a host that is no literal.
func (r *Resolver) lookupHost(ctx context.Context, host string, types []uint16) (<-chan Result, error) {
	req, err := requestFor(host, types)
	if err != nil || !isHostName(host) {
		return nil, hostError(host)
	}
	labels := dns.SplitDomainName(strings.ToLower(host))
	switch {
	case len(labels) > 1 && labels[len(labels)-1] == "onion":
		return nil, hostError(host)
	case len(labels) > 0 && labels[len(labels)-1] == "localhost":
		return loopbackResults(types), nil
	}
	return r.core.stream(ctx, req), nil
}

func loopbackResults(types []uint16) <-chan Result {
	records := map[uint16]dns.RR{dns.TypeA: &dns.A{A: net.IPv4(127, 0, 0, 1)}, dns.TypeAAAA: &dns.AAAA{AAAA: net.IPv6loopback}}
	results := make(chan Result, len(types))
	for _, qtype := range types {
		results <- Result{Type: qtype, Records: []dns.RR{records[qtype]}}
	}
	close(results)
	return results
}

// isHostName reports whether package net would look a domain name up. Digits
// and dots alone are a mistyped address.
func isHostName(name string) bool {
	const numeric = "0123456789."
	const allowed = numeric + "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_-"
	if strings.Trim(name, numeric) == "" {
		return name == "."
	}
	dotted := "." + name + "."
	return strings.Trim(name, allowed) == "" && !strings.Contains(dotted, ".-") && !strings.Contains(dotted, "-.")
}

func addressType(addr netip.Addr) uint16 {
	if addr.Is4() {
		return dns.TypeA
	}
	return dns.TypeAAAA
}

// addressesIn returns the addresses that are of the wanted types. An IPv4-mapped one counts as IPv4.
func addressesIn(result Result, wanted []uint16) []netip.Addr {
	var addrs []netip.Addr
	for _, rr := range result.Records {
		var ip net.IP
		switch rr := rr.(type) {
		case *dns.A:
			ip = rr.A
		case *dns.AAAA:
			ip = rr.AAAA
		}
		if addr, ok := netip.AddrFromSlice(ip); ok && slices.Contains(wanted, addressType(addr.Unmap())) {
			addrs = append(addrs, addr.Unmap())
		}
	}
	return addrs
}

// hostError says why a host has no address. It is "not found" only if no lookup failed.
func hostError(host string, failures ...error) error {
	if failed, ok := errors.AsType[*net.DNSError](errors.Join(failures...)); ok {
		failed.Name = host
		return failed
	}
	return &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
}
