package zone

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// emptyZone has the values that RFC 6303 §3 recommends.
const emptyZone = `$TTL 10800
@ SOA @ nobody.invalid. 1 3600 1200 604800 10800
@ NS @
`

// SpecialUse returns the zones for names that mean nothing in the global DNS.
func SpecialUse() []*Zone { return slices.Clone(specialUse()) }

// specialUse is parsed once, since every start and reload needs it twice.
var specialUse = sync.OnceValue(parseSpecialUse)

func parseSpecialUse() []*Zone {
	zeros := strings.Repeat("0.", 31) + "ip6.arpa"
	zones := []*Zone{
		// RFC 6761 §6.3
		builtIn("localhost", "@ A 127.0.0.1\n@ AAAA ::1\n* A 127.0.0.1\n* AAAA ::1"),
		builtIn("127.in-addr.arpa", "1.0.0 PTR localhost."),
		builtIn("1."+zeros, "@ PTR localhost."),
	}
	empty := []string{
		"test", "invalid", // RFC 6761
		"onion",     // RFC 7686
		"home.arpa", // RFC 8375
		// RFC 6303 §4
		"10.in-addr.arpa", "168.192.in-addr.arpa",
		"0.in-addr.arpa", "254.169.in-addr.arpa", "255.255.255.255.in-addr.arpa",
		"2.0.192.in-addr.arpa", "100.51.198.in-addr.arpa", "113.0.203.in-addr.arpa",
		"0." + zeros, "d.f.ip6.arpa", "8.b.d.0.1.0.0.2.ip6.arpa",
		"8.e.f.ip6.arpa", "9.e.f.ip6.arpa", "a.e.f.ip6.arpa", "b.e.f.ip6.arpa",
	}
	for i := range 16 { // 172.16.0.0/12
		empty = append(empty, fmt.Sprintf("%d.172.in-addr.arpa", 16+i))
	}
	for i := range 64 { // 100.64.0.0/10 (RFC 7793)
		empty = append(empty, fmt.Sprintf("%d.100.in-addr.arpa", 64+i))
	}
	for _, origin := range empty {
		zones = append(zones, builtIn(origin, ""))
	}
	return zones
}

func builtIn(origin, records string) *Zone {
	z, err := Parse(emptyZone+records, wire.MustName(origin))
	if err != nil {
		panic(err)
	}
	z.globalDS = strings.HasSuffix(origin, ".arpa")
	return z
}
