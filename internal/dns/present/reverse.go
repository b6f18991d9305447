package present

import (
	"net/netip"
	"slices"
	"strconv"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// ReverseName returns the name of an address in in-addr.arpa or ip6.arpa (RFC 1035 §3.5, RFC 3596 §2.5).
func ReverseName(addr netip.Addr) wire.Name {
	const digits = "0123456789abcdef"
	name := make([]byte, 0, 80)
	for _, octet := range slices.Backward(addr.AsSlice()) {
		if addr.Is4() {
			label := strconv.AppendUint(make([]byte, 0, 3), uint64(octet), 10)
			name = append(append(name, byte(len(label))), label...)
		} else {
			name = append(name, 1, digits[octet&0xf], 1, digits[octet>>4])
		}
	}
	if addr.Is4() {
		return wire.Name(append(name, "\x07in-addr\x04arpa\x00"...))
	}
	return wire.Name(append(name, "\x03ip6\x04arpa\x00"...))
}
