package resolver_test

import (
	"fmt"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

// onIsland anchors "sub.example." alone, below a parent that has no DS for it.
func onIsland(s tb.Scenario) tb.Scenario {
	island := sub
	island.Island = true
	s.Files = map[string]string{"island.key": hierarchy.KSK(island.Name).String()}
	return configured(withZones(s, island), "[dnssec]\ntrust_anchor_file = 'island.key'\n")
}

func TestIslandsOfTrust(t *testing.T) {
	const www = "www.sub.example."
	island := sub
	island.Island = true
	denied := instead(dns.RcodeNameError, tb.Add(wire.AuthoritySection, exampleSOA))
	downgrade := tb.All(about(www, dns.TypeDS, denied),
		about(www, dns.TypeA, instead(dns.RcodeSuccess, tb.Add(wire.AnswerSection, www+" A 203.0.113.66"))))
	tb.Run(t,
		withZones(signedTree("without an anchor", hierarchy.NSEC, tb.Step{Ask: www + " A ad", Flags: insecure}), island),
		onIsland(signedTree("with one", hierarchy.Unsigned,
			tb.Step{Ask: www + " A ad", Flags: secure}, tb.Step{Ask: "www.example. A ad", Flags: insecure})),
		onIsland(spoilt("stripped", hierarchy.Unsigned, subServer, tb.Unsign(dns.TypeA), bogus(www+" A", "10"))),
		configured(onIsland(spoilt("a parent's denial makes no insecure cut in it", hierarchy.Unsigned, relay, downgrade, bogus(www+" A", "10"))), viaRelay),
		configured(onIsland(spoilt("a parent's DNAME moves none of its names", hierarchy.Unsigned, relay,
			about(www, dns.TypeA, instead(dns.RcodeSuccess, tb.Add(wire.AnswerSection, "example. DNAME test.\nwww.sub.test. A 203.0.113.66"))),
			tb.Step{Ask: "sub.example. SOA ad", Flags: secure}, bogus(www+" A", "10"))), viaRelay),
		configured(onIsland(spoilt("RFC 4035 §4.3: its unsigned denial is bogus", hierarchy.Unsigned, relay, about(www, dns.TypeTXT, denied),
			bogus(www+" TXT", "10"), tb.Step{Ask: www + " A ad", Flags: secure})), viaRelay),
		configured(onIsland(spoilt("also once the keys are known", hierarchy.Unsigned, relay, about(www, dns.TypeA, denied),
			tb.Step{Ask: "sub.example. SOA ad", Flags: secure}, bogus(www+" A", "10"))), viaRelay),
	)
}

func TestSettings(t *testing.T) {
	wrong := func(name, toml string, steps ...tb.Step) tb.Scenario {
		return configured(spoilt(name, hierarchy.NSEC, subServer, tb.Corrupt(dns.TypeA), steps...), "[dnssec]\n"+toml)
	}
	unchecked := tb.Step{Ask: "www.sub.example. A ad", Flags: insecure, Types: "A /"}
	tb.Run(t,
		wrong("RFC 7646: insecure", "insecure = ['Sub.Example']", unchecked, tb.Step{Ask: "www.example. A ad", Flags: secure}),
		wrong("insecure goes by whole labels", "insecure = ['ub.example']", bogus("www.sub.example. A", "6")),
		wrong("validate", "validate = false", unchecked),
		wrong("validation_time after", "validation_time = 2010-01-01T00:00:00Z", bogus("www.example. A", "7")),
		wrong("validation_time before", "validation_time = 1999-01-01T00:00:00Z", bogus("www.example. A", "8")),
	)
}

func TestRFC8509_Sentinel(t *testing.T) {
	tag := hierarchy.KSK(".").KeyTag()
	ask := func(claim string, tag uint16, rest string) string {
		return fmt.Sprintf("root-key-sentinel-%s-ta-%05d.%s", claim, tag, rest)
	}
	steps := []tb.Step{
		{Ask: ask("is", tag, "wild.example. A"), Types: "A /"},
		{Ask: ask("not", tag+1, "wild.example. A"), Types: "A /"},
		bogus(ask("not", tag, "wild.example. A"), "0 sentinel"),
		bogus(ask("is", tag+1, "wild.example. A"), "0 sentinel"),
		{Ask: ask("not", tag, "wild.example. A cd"), Types: "A /"},
		{Ask: ask("not", tag, "wild.example. TXT"), Types: "/ SOA"},
		{Ask: ask("not", tag, "plain.example. A"), Rcode: "NXDOMAIN"},
	}
	tb.Run(t, signedTree("fetched, then cached", hierarchy.NSEC, append(steps, steps...)...))
}
