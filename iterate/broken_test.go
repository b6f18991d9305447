package iterate_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const anyName = "* A 192.0.2.80\n"

// everywhere plays scenarios in memory and on sockets.
func everywhere(t *testing.T, scenarios ...tb.Scenario) {
	t.Helper()
	tb.Run(t, scenarios...)
	tb.RunOnSockets(t, scenarios...)
}

func atExample(faults ...tb.Fault) map[string]tb.Fault {
	return map[string]tb.Fault{tb.Example: tb.All(faults...)}
}

var withoutAA = tb.Rewrite(func(m *dns.Msg) { m.Authoritative = false })

func TestBrokenMinimisedSteps(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]tb.Fault{
		"NXDOMAIN":             tb.Rewrite(func(m *dns.Msg) { m.Rcode = dns.RcodeNameError }),
		"NXDOMAIN without SOA": tb.Rcode(dns.RcodeNameError),
		"REFUSED":              tb.Rcode(dns.RcodeRefused),
		"SERVFAIL":             tb.Rcode(dns.RcodeServerFailure),
		"FORMERR":              tb.Rcode(dns.RcodeFormatError),
		"silence":              tb.Drop,
	} {
		everywhere(t, tb.Scenario{
			Name: name, Zone: "www.a.b A 192.0.2.80", Zones: []hierarchy.Zone{zone("sub.b.example.", "192.0.2.3", www)},
			Faults: atExample(tb.When(tb.ForName("b.example."), fault), tb.When(tb.ForName("a.b.example."), fault)),
			Steps:  []tb.Step{{Ask: "www.a.b.example. A", Answer: "www.a.b.example. A 192.0.2.80", Within: time.Second}},
		})
		tb.Run(t, tb.Scenario{
			Name: name + " above a zone cut", Zones: []hierarchy.Zone{zone("sub.b.example.", "192.0.2.3", www)},
			Faults: atExample(tb.When(tb.ForName("b.example."), fault)),
			Steps:  []tb.Step{{Ask: "www.sub.b.example. A", Answer: "www.sub.b.example. A 192.0.2.80", Within: time.Second}},
		})
	}
}

func TestBrokenEDNS(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]tb.Fault{
		"FORMERR":             tb.Rcode(dns.RcodeFormatError),
		"FORMERR without OPT": tb.All(tb.Rcode(dns.RcodeFormatError), tb.Remove(dns.TypeOPT)),
		"a bare header":       tb.Rewrite(func(m *dns.Msg) { *m = *new(dns.Msg).SetRcodeFormatError(m) }),
		"NOTIMP":              tb.Rcode(dns.RcodeNotImplemented),
		"BADVERS":             tb.Rcode(dns.RcodeBadVers),
		"REFUSED without OPT": tb.All(tb.Rcode(dns.RcodeRefused), tb.Remove(dns.TypeOPT)),
		"no OPT":              tb.Remove(dns.TypeOPT),
	} {
		everywhere(t, tb.Scenario{
			Name: name, Zone: site, Faults: atExample(tb.When(tb.WithEDNS, fault)),
			Steps: []tb.Step{{Ask: triple, Answer: tripleAnswer, Within: 4 * tb.RTT}},
		})
	}
	tb.Run(t, tb.Scenario{
		Name: "silence, which is not remembered", Zone: anyName, Config: plain, Faults: atExample(tb.When(tb.WithEDNS, tb.Drop)),
		Steps: []tb.Step{
			{Ask: "a.example. A", Within: time.Second}, {Ask: "b.example. A"}, {Ask: "c.example. A"},
			{Ask: "d.example. A", Within: 250 * time.Millisecond},
			{Do: turns(nil), Ask: "www.example. A", Answer: wwwA, Upstream: "192.0.2.2 www.example. A", Within: tb.RTT},
		},
	})
}

// The zone is signed, so an answer shows that the options were given up and EDNS was not.
func TestBrokenOptions(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]tb.Fault{
		"FORMERR":             tb.Rcode(dns.RcodeFormatError),
		"FORMERR without OPT": tb.All(tb.Rcode(dns.RcodeFormatError), tb.Remove(dns.TypeOPT)),
		"BADVERS":             tb.Rcode(dns.RcodeBadVers),
		"REFUSED":             tb.Rcode(dns.RcodeRefused),
		"SERVFAIL":            tb.Rcode(dns.RcodeServerFailure),
		"silence":             tb.Drop,
	} {
		s := tb.Scenario{
			Name: name, Zone: site, Signing: hierarchy.NSEC, Faults: atExample(tb.When(tb.WithAnyOption, fault)),
			Steps: []tb.Step{
				{Ask: triple + " ad", Flags: "rd ra ad", Answer: tripleAnswer, Within: 2 * time.Second},
				{Ask: "ftp.example. TXT ad", Flags: "rd ra ad", Upstream: "192.0.2.2 ftp.example. TXT", Within: tb.RTT},
			},
		}
		if tb.Run(t, s); name != "silence" {
			s.Steps = s.Steps[:1]
			tb.RunOnSockets(t, s)
		}
	}
}

func TestBrokenHeadersAndCase(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]tb.Fault{
		"no AA":         withoutAA,
		"RA, and no AA": tb.Rewrite(func(m *dns.Msg) { m.Authoritative, m.RecursionAvailable = false, true }),
		"AA always":     tb.Rewrite(func(m *dns.Msg) { m.Authoritative = true }),
		"capitals": tb.Rewrite(func(m *dns.Msg) {
			m.Question[0].Name = strings.ToUpper(m.Question[0].Name)
			for _, rr := range slices.Concat(m.Answer, m.Ns, m.Extra) {
				rr.Header().Name = strings.ToUpper(rr.Header().Name)
				if ns, ok := rr.(*dns.NS); ok {
					ns.Ns = strings.ToUpper(ns.Ns[:1]) + ns.Ns[1:]
				}
			}
		}),
	} {
		everywhere(t, tb.Scenario{
			Name: name, Zone: www + "alias CNAME WWW", Signing: hierarchy.NSEC, Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3", www)},
			Faults: atExample(fault),
			Steps: []tb.Step{
				{Ask: "alias.example. A ad", Flags: "rd ra ad", Answer: "alias.example. CNAME www.example.\n" + wwwA, Within: 10 * tb.RTT},
				{Ask: "www.example. MX", Types: "/ SOA"},
				{Ask: "none.example. A", Rcode: "NXDOMAIN"},
				{Ask: "www.sub.example. A", Answer: "www.sub.example. A 192.0.2.80"},
			},
		})
	}
	everywhere(t, tb.Scenario{
		Name:   "RFC 2308 §2.1: NXDOMAIN with NS records and no AA, when no server says better",
		Faults: atExample(tb.Rcode(dns.RcodeNameError), withoutAA, tb.Add(wire.AuthoritySection, "example. NS ns1.example.")),
		Steps:  []tb.Step{{Ask: "none.example. A", Rcode: "NXDOMAIN", Within: 3 * tb.RTT}},
	})
}

func TestBrokenRecords(t *testing.T) {
	t.Parallel()
	raw := func(section wire.Section, name string, rrtype, class uint16, hex string) tb.Fault {
		return tb.Rewrite(func(m *dns.Msg) {
			to := [...]*[]dns.RR{&m.Answer, &m.Ns, &m.Extra}[section]
			*to = append(*to, &dns.RFC3597{Hdr: dns.RR_Header{Name: name, Rrtype: rrtype, Class: class, Ttl: 60}, Rdata: hex})
		})
	}
	for name, fault := range map[string]tb.Fault{
		"a record twice, with two TTLs": tb.Add(wire.AnswerSection, "www.example. 60 A 192.0.2.80"),
		"a TTL with the top bit set":    tb.Rewrite(func(m *dns.Msg) { m.Answer[0].Header().Ttl = 1 << 31 }),
		"a record of another class":     raw(wire.AnswerSection, "www.example.", dns.TypeTXT, dns.ClassCHAOS, "0161"),
		"an unknown type":               raw(wire.AnswerSection, "www.example.", 65280, dns.ClassINET, "c00cff"),
		"a short address, unasked":      raw(wire.AdditionalSection, "ns1.example.", dns.TypeA, dns.ClassINET, "c000"),
		"a record after OPT":            tb.Add(wire.AdditionalSection, "ns1.example. A 192.0.2.2"),
		"bytes after the end":           tb.Raw(func(packet []byte) []byte { return append(packet, 0, 0, 0) }),
	} {
		everywhere(t, tb.Scenario{
			Name: name, Zone: www, Config: plain, Faults: atExample(tb.When(tb.ForName("www.example."), fault)),
			Steps: []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 2 * tb.RTT}},
		})
	}
	for _, record := range []string{`TXT ""`, `TXT "\000\255"`, "MX 0 .", "MX 10 192.0.2.25.", `PTR a\.b\032c.example.`, "AAAA ::", `TYPE65280 \# 0`} {
		qtype, _, _ := strings.Cut(record, " ")
		everywhere(t, tb.Scenario{
			Name: record, Zone: "odd " + record,
			Steps: []tb.Step{{
				Ask: "odd.example. A", Types: qtype + " /",
				Edit: func(m *dns.Msg) {
					rr, _ := dns.NewRR("odd.example. " + record)
					m.Question[0].Qtype = rr.Header().Rrtype
				},
			}},
		})
	}
}

func TestBrokenDelegations(t *testing.T) {
	t.Parallel()
	const cut, answer = "sub NS old.sub\nold.sub A 192.0.2.3\n", "www.sub.example. A 192.0.2.80"
	ask := tb.Step{Ask: "www.sub.example. A", Answer: answer}
	everywhere(t, tb.Scenario{
		Name: "the child lists only dead servers", Zone: cut,
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3", "@ NS gone\ngone A 203.0.113.1\n"+www)},
		Steps: []tb.Step{{Ask: "sub.example. NS", Answer: "sub.example. NS gone.sub.example."}, {Ask: "old.sub.example. A", Rcode: "NXDOMAIN"}, ask},
	}, tb.Scenario{
		Name: "the parent lists only a server that has stopped", Zone: cut,
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3 192.0.2.4", "@ NS new\nnew A 192.0.2.4\n"+www)},
		Steps: []tb.Step{
			{Ask: "sub.example. NS"}, {Ask: "new.sub.example. A"},
			{Do: func(b *tb.Env) { b.SetFault("192.0.2.3", tb.Rcode(dns.RcodeRefused)) }}, ask,
		},
	}, tb.Scenario{
		Name: "the glue is out of date", Zone: "sub NS host\nhost A 192.0.2.4",
		Zones:  []hierarchy.Zone{zone("sub.example.", "192.0.2.4", www)},
		Faults: atExample(tb.When(tb.ForName("sub.example."), tb.Remove(dns.TypeA), tb.Add(wire.AdditionalSection, "host.example. A 203.0.113.1"))),
		Steps:  []tb.Step{ask},
	}, tb.Scenario{
		Name: "glue of IPv6 alone, which is dead", Zone: "sub NS host\nhost A 192.0.2.4\nhost AAAA 2001:db8::dead",
		Zones:  []hierarchy.Zone{zone("sub.example.", "192.0.2.4", www)},
		Faults: atExample(tb.When(tb.ForName("sub.example."), tb.Remove(dns.TypeA))), Steps: []tb.Step{ask},
	}, tb.Scenario{
		Name: "glue of IPv6 alone, which is turned off", Zone: "sub NS host\nhost A 192.0.2.4\nhost AAAA 2001:db8::4",
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.4", www)}, Config: "[upstream]\nipv6 = false",
		Faults: atExample(tb.When(tb.ForName("sub.example."), tb.Remove(dns.TypeA))), Steps: []tb.Step{ask},
	}, tb.Scenario{
		Name: "glue of IPv4 alone, which is dead", Zone: "sub NS host\nhost A 203.0.113.1\nhost AAAA 2001:db8::4",
		Zones:  []hierarchy.Zone{zone("sub.example.", "2001:db8::4", www)},
		Faults: atExample(tb.When(tb.ForName("sub.example."), tb.Remove(dns.TypeAAAA))), Steps: []tb.Step{ask},
	})
}

func TestBrokenServersBesideAGoodOne(t *testing.T) {
	t.Parallel()
	var twelve []string
	for i := range 12 {
		twelve = append(twelve, fmt.Sprintf("203.0.113.%d", i+1))
	}
	servers := []hierarchy.Zone{zone("example.", strings.Join(twelve, " ")+" "+tb.Example, anyName)}
	blank := tb.All(tb.Rcode(dns.RcodeSuccess), withoutAA)
	for name, fault := range map[string]tb.Fault{
		"dead":                   tb.Drop,
		"refusing":               tb.Rcode(dns.RcodeRefused),
		"failing":                tb.Rcode(dns.RcodeServerFailure),
		"referring to the root":  tb.All(blank, tb.Add(wire.AuthoritySection, ". NS ns1.")),
		"referring to itself":    tb.All(blank, tb.Add(wire.AuthoritySection, "example. NS ns1.example.")),
		"blank":                  blank,
		"denying, not authority": tb.All(tb.Rcode(dns.RcodeNameError), withoutAA),
	} {
		s := tb.Scenario{
			Name: name, Zones: servers, Faults: make(map[string]tb.Fault),
			Steps: []tb.Step{
				{Ask: "www.example. A", Answer: wwwA, Within: 3100 * time.Millisecond},
				// Servers not yet tried come first, and each step probes those whose penalty has ended.
				{Ask: "a.b.c.example. A", Types: "A /", Within: 4300 * time.Millisecond},
			},
		}
		for _, addr := range twelve {
			s.Faults[addr] = fault
		}
		if tb.Run(t, s); name != "dead" {
			tb.RunOnSockets(t, s)
		}
	}
	ask := []tb.Step{{Ask: "www.org. A", Answer: "www.org. A 192.0.2.80", Within: time.Second}}
	everywhere(t, tb.Scenario{
		Name: "unroutable", Steps: ask,
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", repeat(12, "@ NS n%[1]d\nn%[1]d A 203.0.113.%[2]d")+"@ NS good\ngood A 192.0.2.3\n"+www)},
	}, tb.Scenario{
		Name: "nonexistent, beside one with glue", Steps: ask,
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", repeat(12, "@ NS n%[1]d-%[2]d.example.")+"@ NS good\ngood A 192.0.2.3\n"+www)},
	}, tb.Scenario{
		Name: "four nonexistent, beside one without glue", Zone: "good A 192.0.2.3", Steps: ask,
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", repeat(4, "@ NS n%[1]d-%[2]d.example.")+"@ NS good.example.\n"+www)},
	})
	// One request gives up after five such names (NXNS), but the next starts where it ended.
	tb.Run(t, tb.Scenario{
		Name: "nonexistent, beside one without glue", Zone: "good A 192.0.2.3",
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", repeat(12, "@ NS n%[1]d-%[2]d.example.")+"@ NS good.example.\n"+anyName)},
		Then: func(b *tb.Env) {
			for _, name := range []string{"a.org.", "b.org."} {
				b.Try(name + " A")
			}
			b.Play(ask...)
		},
	})
}

func TestSixteenAliasesOnAColdCache(t *testing.T) {
	t.Parallel()
	var zones []hierarchy.Zone
	var hosts string
	for i := range 17 {
		text := fmt.Sprintf("@ NS h%d.example.\nwww.edge CNAME www.edge.cdn.z%d.", i, i+1)
		if i == 16 {
			text = "@ NS h16.example.\nwww.edge A 192.0.2.80"
		}
		hosts += fmt.Sprintf("h%d A 198.51.100.%d\n", i, i+1)
		parent, child := zone(fmt.Sprintf("z%d.", i), fmt.Sprintf("203.0.113.%d", i+1), ""), zone(fmt.Sprintf("cdn.z%d.", i), fmt.Sprintf("198.51.100.%d", i+1), text)
		parent.Signing, child.Signing = hierarchy.NSEC, hierarchy.NSEC
		zones = append(zones, parent, child)
	}
	everywhere(t, tb.Scenario{
		Name: "each in a signed zone of its own, without glue", Zone: hosts, Zones: zones, Signing: hierarchy.NSEC,
		Steps: []tb.Step{{Ask: "www.edge.cdn.z0. A ad", Flags: "rd ra ad", Types: strings.Repeat("CNAME ", 16) + "A /", Within: 2 * time.Second}},
	})
}

func TestOurFailuresAreNeverNXDOMAIN(t *testing.T) {
	t.Parallel()
	fails := func(cause string) []tb.Step {
		step := tb.Step{Ask: "www.a.org. A", Rcode: "SERVFAIL", EDE: cause}
		return []tb.Step{step, step}
	}
	org := func(text string) []hierarchy.Zone { return []hierarchy.Zone{zone("org.", "192.0.2.3", text)} }
	at := func(faults ...tb.Fault) map[string]tb.Fault {
		return map[string]tb.Fault{"192.0.2.3": tb.All(faults...)}
	}
	everywhere(t,
		tb.Scenario{Name: "the server's name does not exist", Zones: org("@ NS none.example."), Steps: fails("22")},
		tb.Scenario{Name: "nor does its top-level domain", Zones: org("@ NS ns.none."), Steps: fails("22")},
		tb.Scenario{Name: "it has no address", Zone: "host TXT none", Zones: org("@ NS host.example."), Steps: fails("22")},
		tb.Scenario{Name: "an alias loop", Zone: "www CNAME www.a.org.", Zones: org("www.a CNAME www.example."), Steps: fails("0")},
		tb.Scenario{Name: "an alias into a broken zone", Zones: org("www.a CNAME www.example."), Faults: atExample(tb.Rcode(dns.RcodeRefused)), Steps: fails("22")},
		tb.Scenario{
			Name: "a step is denied and the full name refused", Zones: org(""), Steps: fails("22"),
			Faults: at(tb.When(tb.ForName("www.a.org."), tb.Rcode(dns.RcodeRefused))),
		},
		tb.Scenario{
			Name: "a lame server denies what it does not serve", Zones: org("www.a A 192.0.2.80"), Steps: fails("22"),
			Faults: at(tb.Rcode(dns.RcodeNameError), withoutAA, tb.Add(wire.AuthoritySection, ". NS ns1.")),
		})
	tb.Run(t, tb.Scenario{Name: "silence", Zones: org(""), Faults: at(tb.Drop), Steps: fails("22")})
}
