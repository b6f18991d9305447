package iterate_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestRFC7766_5_TCPAfterTruncation(t *testing.T) {
	big := repeat(30, `big.example. TXT "%[1]d of thirty records, %[2]d is next, and together they overflow a datagram"`)
	s := tb.Scenario{
		Name: "a large RRset", Zone: big, Config: plain,
		Steps: []tb.Step{{Ask: "big.example. TXT tcp", Answer: big, Upstream: `
			192.0.2.1 example. A
			192.0.2.2 big.example. TXT
			192.0.2.2 big.example. TXT tcp`}},
	}
	tb.RunOnSockets(t, s)
	tb.Run(t, s, tb.Scenario{
		Name: "a truncated reply is no answer when TCP fails", Zone: big,
		Faults: map[string]tb.Fault{tb.Example: tb.When(tb.OverTCP, tb.Drop)},
		Steps:  []tb.Step{{Ask: "big.example. TXT", Rcode: "SERVFAIL", EDE: "22"}},
	})
}

func TestRFC6891_6_2_2_EDNSFallback(t *testing.T) {
	for _, rcode := range []int{dns.RcodeFormatError, dns.RcodeNotImplemented, dns.RcodeServerFailure} {
		tb.Run(t, tb.Scenario{
			Name: dns.RcodeToString[rcode] + " without OPT", Zone: "* A 192.0.2.80", Config: plain,
			Faults: map[string]tb.Fault{tb.Example: tb.When(tb.WithEDNS, tb.Rcode(rcode), tb.Remove(dns.TypeOPT))},
			Steps: []tb.Step{
				// With a cookie, then without options, then without EDNS.
				{Ask: "www.example. A", Answer: wwwA, Within: 4 * tb.RTT},
				{Ask: "b.example. A", Upstream: "192.0.2.2 b.example. A \n 192.0.2.2 b.example. A noedns"},
				{Ask: "c.example. A"},
				{Ask: "d.example. A", Upstream: "192.0.2.2 d.example. A noedns"},
				{After: 10 * time.Minute, Do: func(b *tb.Env) { b.SetFault(tb.Example, nil) }, Ask: "e.example. A", Upstream: "192.0.2.2 e.example. A"},
			},
		})
	}
	tb.Run(t, tb.Scenario{
		Name: "a server that drops EDNS", Zone: www,
		Faults: map[string]tb.Fault{tb.Example: tb.When(tb.WithEDNS, tb.Drop)},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 2 * time.Second}},
	})
}

func TestRFC5452_9_1_RepliesMustMatch(t *testing.T) {
	for name, flaw := range map[string]tb.Fault{
		"another ID":    tb.Rewrite(func(m *dns.Msg) { m.Id++ }),
		"another name":  tb.Rewrite(func(m *dns.Msg) { m.Question[0].Name = "ftp.example." }),
		"another type":  tb.Rewrite(func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeMX }),
		"another class": tb.Rewrite(func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }),
		"no question":   tb.Rewrite(func(m *dns.Msg) { m.Question = nil }),
		"no QR":         tb.Rewrite(func(m *dns.Msg) { m.Response = false }),
		"cut short":     tb.Raw(func(packet []byte) []byte { return packet[:wire.HeaderSize+24] }),
	} {
		s := tb.Scenario{
			Name: name, Zone: www, Config: plain, Faults: map[string]tb.Fault{tb.Example: tb.Preceded(forgedA, flaw)},
			Steps: []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 3 * tb.RTT, Upstream: `
				192.0.2.1 example. A
				192.0.2.2 www.example. A
				192.0.2.2 www.example. A tcp`}},
		}
		tb.Run(t, s)
		tb.RunOnSockets(t, s)
	}
}

func TestRFC5452_9_2_RandomPortAndID(t *testing.T) {
	const queries = 40
	var mu sync.Mutex
	var ids, ports []uint16
	note := func(turn *tb.Turn) {
		mu.Lock()
		defer mu.Unlock()
		ids, ports = append(ids, turn.Query.Id), append(ports, turn.Client.Port())
	}
	tb.RunOnSockets(t, tb.Scenario{
		Name: "neither stands still or counts", Zone: "* A 192.0.2.80", Faults: map[string]tb.Fault{tb.Example: note},
		Then: func(b *tb.Env) {
			for i := range queries {
				b.Play(tb.Step{Ask: fmt.Sprintf("n%d.example. A", i)})
			}
		},
	})
	for what, values := range map[string][]uint16{"IDs": ids, "ports": ports} {
		strides := make(map[uint16]bool)
		for i := 1; i < len(values); i++ {
			strides[values[i]-values[i-1]] = true
		}
		if len(strides) < queries*3/4 {
			t.Errorf("the %s follow a pattern: %v", what, values)
		}
	}
}

func TestNothingOfTheClientIsPassedOn(t *testing.T) {
	withOptions := func(m *dns.Msg) {
		opt := m.IsEdns0()
		opt.Option = append(opt.Option,
			&dns.EDNS0_LOCAL{Code: dns.EDNS0ZONEVERSION},
			&dns.EDNS0_LOCAL{Code: dns.EDNS0COOKIE, Data: []byte("8 octets")},
			&dns.EDNS0_LOCAL{Code: dns.EDNS0SUBNET, Data: []byte{0, 1, 24, 0, 203, 0, 113}})
	}
	for name, config := range map[string]string{"iterating": plain, "forwarding": plain + forward(".", tb.Example)} {
		tb.Run(t, tb.Scenario{
			Name: "RFC 9660 §3.2, RFC 10029: " + name, Zone: www, Config: config,
			Steps: []tb.Step{{Ask: "www.example. A +AAAA", Edit: withOptions, Listed: "AAAA", Answer: wwwA}},
			Then: func(b *tb.Env) {
				for _, x := range b.Exchanges() {
					onlyOurs := true
					for code, data := range x.EDNS.Options.All() {
						onlyOurs = onlyOurs && code == dns.EDNS0COOKIE && !strings.HasPrefix(string(data), "8 octets")
					}
					if !onlyOurs || x.Flags.Has(wire.RD) != (name == "forwarding") {
						b.Errorf("%v has flags %#x and options %x", x, x.Flags, x.EDNS.Options)
					}
				}
			},
		})
	}
}
