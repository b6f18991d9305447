package resolver_test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/mqtype"
)

// acquainted has the daemon find out that its forwarder or the server of "example." speaks MQTYPE.
var acquainted = []tb.Step{{Ask: "a.ent.example. A +AAAA"}, {After: time.Second}}

func TestRFC10029_A_Examples(t *testing.T) {
	zones := []hierarchy.Zone{
		{Name: "com.", Servers: subServer, Signing: hierarchy.OptOut},
		{Name: "example.com.", Servers: otherServer, Signing: hierarchy.NSEC3, Text: "www A 192.0.2.1\nwww AAAA 3fff::1234\nwww TXT text"},
	}
	for name, step := range map[string]tb.Step{
		"A.1":            {Ask: "www.example.com. A +AAAA +HTTPS do", Flags: secure, Listed: "AAAA HTTPS", Types: "A RRSIG AAAA RRSIG / SOA RRSIG NSEC3 RRSIG"},
		"A.1 without DO": {Ask: "www.example.com. A +AAAA +HTTPS ad", Flags: secure, Listed: "AAAA HTTPS", Types: "A AAAA / SOA"},
		"A.2":            {Ask: "example.com. DS +DNSKEY do", Flags: secure, Listed: "DNSKEY", Types: "DS RRSIG DNSKEY DNSKEY RRSIG /"},
		"one proof once": {Ask: "www.example.com. MX +SRV +HTTPS do", Flags: secure, Listed: "SRV HTTPS", Types: "/ SOA RRSIG NSEC3 RRSIG"},
	} {
		tb.Run(t, withZones(signedTree(name, hierarchy.NSEC, step), zones...),
			configured(withZones(signedTree(name+" (forwarded)", hierarchy.NSEC, append(acquainted, step)...), zones...), viaRelay))
	}
}

func TestRFC10029_3_4_EveryTypeIsValidatedOnItsOwn(t *testing.T) {
	merging := tb.WithOption(mqtype.OptionQuery)
	for server, toml := range map[string]string{tb.Example: "", relay: viaRelay} {
		play := func(name string, fault tb.Fault, steps ...tb.Step) {
			steps[0].Do = func(b *tb.Env) { b.SetFault(server, fault) }
			tb.Run(t, configured(signedTree(server+"/"+name, hierarchy.NSEC, append(acquainted, steps...)...), toml))
		}
		play("one exchange", nil, tb.Step{
			Ask: "www.example. A +AAAA +HTTPS ad", Flags: secure, Listed: "AAAA HTTPS", Upstream: server + " www.example. A +AAAA +HTTPS",
		})
		play("a bogus type is left out", tb.Corrupt(dns.TypeAAAA),
			tb.Step{Ask: "www.example. A +AAAA +HTTPS do", Flags: secure, Listed: "HTTPS", Types: "A RRSIG / SOA RRSIG NSEC RRSIG"},
			bogus("www.example. AAAA +A", "6 www.example. AAAA"))
		play("a type that is listed but withheld is asked for", tb.When(merging, tb.Withhold(dns.TypeAAAA)),
			tb.Step{Ask: "www.example. A +AAAA +HTTPS ad", Flags: secure, Listed: "AAAA HTTPS", Types: "A AAAA / SOA"})
		play("and is never NODATA", tb.All(tb.Withhold(dns.TypeAAAA), about("www.example.", dns.TypeAAAA, tb.Replay("www.example.", dns.TypeTXT))),
			tb.Step{Ask: "www.example. A +AAAA +HTTPS ad", Flags: secure, Listed: "HTTPS"},
			bogus("www.example. AAAA", "12 www.example."))
		play("a type with another AD is left out", nil,
			tb.Step{Ask: "unsigned.example. CNAME +A ad", Flags: secure, Listed: tb.None, Types: "CNAME /"},
			tb.Step{Ask: "plain.example. SOA +DS +NS ad", Flags: insecure, Listed: "NS"})
		play("across two signers", nil, tb.Step{
			Ask: "signed.example. A +AAAA do", Flags: secure, Listed: "AAAA", Types: "CNAME RRSIG A RRSIG / SOA RRSIG NSEC RRSIG",
		})
	}
}
