package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const dnsPort = 53

// addresses declares a list of addresses to listen on, of which one item, like ":53", may stand for several.
//
//nolint:unparam // every declaration states its own effect
func addresses(name string, effect Effect, field *[]netip.AddrPort, parse func(string) ([]netip.AddrPort, error)) key {
	var groups [][]netip.AddrPort
	k := key{name: name, effect: effect, field: listField[netip.AddrPort]{field}, read: readList(name, &groups, quoted(parse))}
	return k.then(func(*value) error {
		*field = slices.Concat(groups...)
		return checkDistinct(*field)
	})
}

// ParseListen reads an address to listen on: IP:port, an IP for port 53,
// or :port for the wildcard addresses of both families.
func ParseListen(text string) ([]netip.AddrPort, error) {
	if digits, ok := strings.CutPrefix(text, ":"); ok {
		if port, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return []netip.AddrPort{
				netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(port)),
				netip.AddrPortFrom(netip.IPv6Unspecified(), uint16(port)),
			}, nil
		}
	}
	if _, err := strconv.ParseUint(text, 10, 16); err == nil {
		return nil, fmt.Errorf(`%q is only a port; write "127.0.0.1:%s", or ":%[2]s" for every address`, text, text)
	}
	addr, err := parseAddrPort(text)
	if err != nil {
		return nil, err
	}
	return []netip.AddrPort{addr}, nil
}

func parseAddrPort(text string) (netip.AddrPort, error) {
	if addr, err := netip.ParseAddrPort(text); err == nil {
		return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port()), nil
	}
	host := text
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		host = text[1 : len(text)-1]
	}
	if addr, err := netip.ParseAddr(host); err == nil {
		return netip.AddrPortFrom(addr.Unmap(), dnsPort), nil
	}
	return netip.AddrPort{}, fmt.Errorf(`%q is not an IP address with an optional port up to 65535; write it like "192.0.2.1", "192.0.2.1:53" or "[2001:db8::1]:53"`, text)
}

// parsePrefix reads a range of addresses, or one address.
func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return netip.Prefix{}, fmt.Errorf(`%q is not an address or a range; write it like "192.168.0.0/16" or "fd00::/8"`, text)
	}
	// Clients are matched by their plain IPv4 address.
	const mappedBits = 96
	prefix = prefix.Masked()
	if prefix.Addr().Is4In6() {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix, nil
}
