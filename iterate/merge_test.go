package iterate_test

import (
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/mqtype"
)

const (
	site         = "* A 192.0.2.80\n* AAAA 2001:db8::80\n* HTTPS 1 . alpn=h2\n"
	triple       = "www.example. A +AAAA +HTTPS"
	tripleAnswer = wwwA + "\nwww.example. AAAA 2001:db8::80\nwww.example. HTTPS 1 . alpn=h2"
	oneExchange  = "192.0.2.2 " + triple + "\n"
	standalone   = "192.0.2.2 www.example. A\n" + otherTwo
	otherTwo     = "192.0.2.2 www.example. AAAA\n192.0.2.2 www.example. HTTPS\n"
)

// meet has the daemon probe the server of example.
var meet = tb.Step{Ask: "first.example. A +AAAA", Listed: "AAAA"}

func withMQTYPE(faults ...tb.Fault) tb.Fault {
	return tb.When(tb.WithOption(mqtype.OptionQuery), faults...)
}

func turns(fault tb.Fault) func(*tb.Env) { return func(b *tb.Env) { b.SetFault(tb.Example, fault) } }

// incapable are servers whose replies complete no extra type.
var incapable = map[string]tb.Fault{
	"ignores":           tb.Ordinary,
	"echoes":            withMQTYPE(tb.Ordinary, tb.Option(mqtype.OptionQuery, 0, 28, 0, 65)),
	"drops":             withMQTYPE(tb.Drop),
	"refuses":           withMQTYPE(tb.Rcode(dns.RcodeRefused)),
	"FORMERR":           withMQTYPE(tb.Rcode(dns.RcodeFormatError)),
	"NOTIMP":            withMQTYPE(tb.Rcode(dns.RcodeNotImplemented)),
	"SERVFAIL":          withMQTYPE(tb.Rcode(dns.RcodeServerFailure)),
	"odd length":        withMQTYPE(tb.Option(mqtype.OptionResponse, 0, 28, 0)),
	"repeats a type":    withMQTYPE(tb.Option(mqtype.OptionResponse, 0, 28, 0, 28)),
	"lists the primary": withMQTYPE(tb.Option(mqtype.OptionResponse, 0, 1, 0, 28)),
	"two options": withMQTYPE(tb.Rewrite(func(m *dns.Msg) {
		opt := m.IsEdns0()
		opt.Option = append(opt.Option, opt.Option...)
	})),
}

func TestRFC10029_3_2_Requests(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "a probe travels beside the bare queries, and then one exchange is enough", Zone: site,
		Steps: []tb.Step{
			{Ask: "first.example. A +AAAA", Within: 2 * tb.RTT, Upstream: `
				192.0.2.1 example. A
				192.0.2.2 first.example. A
				192.0.2.2 first.example. AAAA
				192.0.2.2 first.example. A +AAAA`},
			{Ask: triple, Listed: "AAAA HTTPS", Answer: tripleAnswer, Upstream: oneExchange, Within: tb.RTT},
		},
	}, tb.Scenario{
		Name: "only the gaps are asked for", Zone: site,
		Steps: []tb.Step{meet, {Ask: "first.example. A +MX +AAAA +TXT", Listed: "MX AAAA TXT", Upstream: "192.0.2.2 first.example. MX +TXT"}},
	}, tb.Scenario{
		Name: "never in a minimised step", Zone: site,
		Steps: []tb.Step{meet, {Ask: "a.b.example. MX +TXT", Upstream: "192.0.2.2 b.example. A \n 192.0.2.2 a.b.example. MX +TXT"}},
	}, tb.Scenario{
		Name: "never when turned off", Zone: site, Config: plain,
		Steps: []tb.Step{meet, {Ask: triple, Answer: tripleAnswer, Upstream: standalone}},
	})
}

func TestRFC10029_3_5_FindingOutCostsNoTime(t *testing.T) {
	for name, fault := range incapable {
		tb.Run(t, tb.Scenario{
			Name: name, Zone: site, Faults: map[string]tb.Fault{tb.Example: fault},
			Steps: []tb.Step{
				{Ask: "first.example. A +AAAA +HTTPS", Listed: "AAAA HTTPS", Within: 2 * tb.RTT},
				{After: 5 * time.Second, Ask: triple, Answer: tripleAnswer, Upstream: standalone, Within: tb.RTT},
			},
		})
	}
}

func TestRFC10029_3_5_AServerThatLosesSupport(t *testing.T) {
	for name, fault := range incapable {
		tb.Run(t, tb.Scenario{
			Name: name, Zone: site,
			Steps: []tb.Step{
				meet,
				{Do: turns(fault), Ask: triple, Listed: "AAAA HTTPS", Answer: tripleAnswer, Within: time.Second},
				{After: 5 * time.Second, Ask: "next.example. A +AAAA", Listed: "AAAA", Within: tb.RTT},
			},
		})
	}
}

func TestRFC10029_3_5_Responses(t *testing.T) {
	after := func(name, zone string, steps ...tb.Step) tb.Scenario {
		return tb.Scenario{Name: name, Zone: site + zone, Steps: append([]tb.Step{meet}, steps...)}
	}
	onlyAAAA := tb.Option(mqtype.OptionResponse, 0, 28)
	tb.Run(t,
		after("a type that is left out is asked for standalone", "", tb.Step{
			Do: turns(withMQTYPE(onlyAAAA, tb.Remove(dns.TypeHTTPS))), Ask: triple, Answer: tripleAnswer,
			Upstream: oneExchange + "192.0.2.2 www.example. HTTPS",
		}),
		after("an empty list is support all the same", "", tb.Step{
			Do: turns(withMQTYPE(tb.Ordinary, tb.Option(mqtype.OptionResponse))), Ask: triple, Answer: tripleAnswer, Upstream: oneExchange + otherTwo,
		}, tb.Step{Do: turns(nil), Ask: "next.example. MX +TXT", Upstream: "192.0.2.2 next.example. MX +TXT"}),
		after("records of a type that is not listed are discarded", "", tb.Step{
			Do:  turns(withMQTYPE(onlyAAAA, tb.Remove(dns.TypeHTTPS), tb.Add(wire.AnswerSection, "www.example. HTTPS 1 wrong.example."))),
			Ask: triple, Answer: tripleAnswer,
		}),
		after("a listed type with an SOA is NODATA", www,
			tb.Step{Ask: triple, Listed: "AAAA HTTPS", Answer: wwwA, Upstream: oneExchange},
			tb.Step{Ask: "www.example. AAAA", Answer: tb.None, Upstream: tb.None}),
		after("a listed type without an SOA is not", "", tb.Step{
			Do: turns(withMQTYPE(tb.Remove(dns.TypeAAAA))), Ask: triple, Answer: tripleAnswer,
			Upstream: oneExchange + "192.0.2.2 www.example. AAAA",
		}),
		after("a truncated reply completes nothing", "", tb.Step{
			Do: turns(tb.When(tb.OverUDP, tb.Truncate)), Ask: triple, Answer: tripleAnswer,
			Upstream: oneExchange + "192.0.2.2 " + triple + " tcp",
		}),
		after("a referral completes nothing", "", tb.Step{
			Do: func(b *tb.Env) {
				b.SetZones(zone("www.example.", "192.0.2.3", strings.ReplaceAll(site, "*", "@")))
				b.SetFault(tb.Example, tb.Option(mqtype.OptionResponse, 0, 28, 0, 65))
			},
			Ask: triple, Listed: "AAAA HTTPS", Answer: tripleAnswer,
		}),
		after("one alias serves all types", "alias CNAME www", tb.Step{
			Ask: "alias.example. A +AAAA +HTTPS", Answer: "alias.example. CNAME www.example.\n" + tripleAnswer,
			Upstream: "192.0.2.2 alias.example. A +AAAA +HTTPS\n" + oneExchange,
		}),
	)
}

func TestSupportIsRemembered(t *testing.T) {
	const root = "192.0.2.1 example. A\n" // the delegation has expired too
	tb.Run(t, tb.Scenario{
		Name: "a no, for an hour", Zone: site, Faults: map[string]tb.Fault{tb.Example: tb.Ordinary},
		Steps: []tb.Step{
			meet,
			{After: 59 * time.Minute, Do: turns(nil), Ask: "a.example. MX +TXT", Upstream: "192.0.2.2 a.example. MX \n 192.0.2.2 a.example. TXT"},
			{After: time.Minute, Ask: triple, Upstream: root + standalone + oneExchange},
			{Ask: "b.example. MX +TXT", Upstream: "192.0.2.2 b.example. MX +TXT"},
		},
	}, tb.Scenario{
		Name: "a yes, for an hour", Zone: site,
		Steps: []tb.Step{meet, {After: time.Hour, Do: turns(withMQTYPE(tb.Drop)), Ask: triple, Upstream: root + standalone + oneExchange, Within: 2 * tb.RTT}},
	}, tb.Scenario{
		Name: "a lost probe is no mark against the server", Zones: []hierarchy.Zone{zone("example.", "192.0.2.2 192.0.2.3", site)},
		Faults: map[string]tb.Fault{tb.Example: withMQTYPE(tb.Drop), "192.0.2.3": tb.All(tb.Ordinary, tb.Delay(2*tb.RTT))},
		Steps:  []tb.Step{meet, {Ask: "second.example. A +AAAA"}, {After: 3500 * time.Millisecond, Ask: triple, Upstream: standalone}},
	})
}

func TestCompanions(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "the long tail gets no probe, and ordinary traffic finds a capable server", Zone: site,
		Steps: []tb.Step{
			{Ask: "a.example. A", Upstream: "192.0.2.1 example. A \n 192.0.2.2 a.example. A"},
			{Ask: "b.example. A", Upstream: "192.0.2.2 b.example. A"},
			{Ask: "c.example. A", Upstream: "192.0.2.2 c.example. A \n 192.0.2.2 c.example. A +AAAA +HTTPS"},
			{Ask: "www.example. A", Answer: wwwA, Upstream: oneExchange},
			{Ask: "www.example. AAAA", Answer: "www.example. AAAA 2001:db8::80", Upstream: tb.None},
			{Ask: "www.example. HTTPS", Upstream: tb.None},
			{Ask: "mail.example. MX", Upstream: "192.0.2.2 mail.example. MX"},
		},
	}, tb.Scenario{
		Name: "the other two find the flight", Zone: site, Steps: []tb.Step{meet},
		Then: func(b *tb.Env) {
			b.Together(oneExchange,
				tb.Step{Ask: "www.example. A"},
				tb.Step{After: time.Millisecond, Ask: "www.example. AAAA", Answer: "www.example. AAAA 2001:db8::80"},
				tb.Step{After: time.Millisecond, Ask: "www.example. HTTPS"})
		},
	}, tb.Scenario{
		Name: "one that is left out costs no exchange", Zone: site,
		Steps: []tb.Step{
			meet,
			{Do: turns(tb.Option(mqtype.OptionResponse)), Ask: "www.example. A", Upstream: oneExchange},
			{After: time.Second, Upstream: tb.None},
			{Ask: "www.example. AAAA", Answer: "www.example. AAAA 2001:db8::80"},
		},
	}, tb.Scenario{
		Name: "turned off", Zone: site, Config: "[mqtype]\ncompanions = false",
		Steps: []tb.Step{meet, {Ask: "www.example. A", Upstream: "192.0.2.2 www.example. A"}},
	})
}
