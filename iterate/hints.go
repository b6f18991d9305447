package iterate

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// rootServers are the addresses of a.root-servers.net to m.root-servers.net, as IANA publishes them.
var rootServers = [...][2]string{
	{"198.41.0.4", "2001:503:ba3e::2:30"},
	{"170.247.170.2", "2801:1b8:10::b"},
	{"192.33.4.12", "2001:500:2::c"},
	{"199.7.91.13", "2001:500:2d::d"},
	{"192.203.230.10", "2001:500:a8::e"},
	{"192.5.5.241", "2001:500:2f::f"},
	{"192.112.36.4", "2001:500:12::d0d"},
	{"198.97.190.53", "2001:500:1::53"},
	{"192.36.148.17", "2001:7fe::53"},
	{"192.58.128.30", "2001:503:c27::2:30"},
	{"193.0.14.129", "2001:7fd::1"},
	{"199.7.83.42", "2001:500:9f::42"},
	{"202.12.27.33", "2001:dc3::35"},
}

func builtInHints() []dns.RR {
	var hints []dns.RR
	for i, addrs := range rootServers {
		name := fmt.Sprintf("%c.root-servers.net.", 'a'+i)
		header := func(owner string, rrtype uint16) dns.RR_Header {
			return dns.RR_Header{Name: owner, Rrtype: rrtype, Class: dns.ClassINET}
		}
		hints = append(hints,
			&dns.NS{Hdr: header(".", dns.TypeNS), Ns: name},
			&dns.A{Hdr: header(name, dns.TypeA), A: netip.MustParseAddr(addrs[0]).AsSlice()},
			&dns.AAAA{Hdr: header(name, dns.TypeAAAA), AAAA: netip.MustParseAddr(addrs[1]).AsSlice()})
	}
	return hints
}

func readHints(config Config) (*delegation, error) {
	if config.Hints == nil {
		config.Hints = builtInHints()
	}
	sets, err := wire.FromRRs(config.Hints...)
	if err != nil {
		return nil, fmt.Errorf("root hints: %w", err)
	}
	ns, _ := wire.Find(sets, wire.Root, dns.TypeNS)
	config.AllowLoopback = true // the operator chose these addresses
	hosts, _ := hostsOf(ns, sets, config.usable)
	if len(hosts) == 0 || len(hosts[0].glue) == 0 {
		return nil, errors.New(`root hints: no usable server; give an NS record for "." and an address for its target`)
	}
	return &delegation{zone: wire.Root, hosts: hosts}, nil
}

// primingPause is the least time between priming queries.
const primingPause = time.Minute

// A primer spaces out the attempts at priming.
type primer struct {
	mu   sync.Mutex
	last time.Time
}

// claim reports whether it is time for an attempt, and if so counts one.
func (p *primer) claim(now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.last.IsZero() && now.Sub(p.last) < primingPause {
		return false
	}
	p.last = now
	return true
}

// prime asks the root for its present servers (RFC 9609). No client waits for
// that: the hints serve meanwhile.
func (it *core) prime() {
	due := it.primer.claim(time.Now())
	if !due {
		return
	}
	hints := it.delegations.hints
	it.askServers(hints, func(ns wire.RRset, glue []wire.RRset) {
		if hosts, _ := hostsOf(ns, glue, it.config.usable); len(hosts[0].glue) > 0 {
			it.delegations.learn(hints, ns, glue, signingUnknown, it.config.Now())
		}
	})
}
