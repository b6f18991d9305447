package resolver_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const exampleSOA = "example. 300 SOA ns1.example. hostmaster.example. 1 86400 7200 2419200 300"

// about applies faults to the replies about one name and type.
func about(name string, qtype uint16, faults ...tb.Fault) tb.Fault {
	return tb.When(tb.ForName(name), tb.When(tb.ForType(qtype), faults...))
}

// instead replaces a reply with an RCODE and what the faults add.
func instead(rcode int, faults ...tb.Fault) tb.Fault {
	return tb.All(tb.Rcode(rcode), tb.All(faults...))
}

// denial replaces a reply with the SOA of "example." and an NSEC record signed with a key.
func denial(rcode int, key hierarchy.Key, nsec string) tb.Fault {
	return instead(rcode, tb.AddSigned(wire.AuthoritySection, exampleKey, exampleSOA), tb.AddSigned(wire.AuthoritySection, key, nsec))
}

func forged(key hierarchy.Key, text string) tb.Fault {
	return instead(dns.RcodeSuccess, tb.AddSigned(wire.AnswerSection, key, text))
}

func rcodeOnly(rcode int) tb.Fault { return tb.Rewrite(func(m *dns.Msg) { m.Rcode = rcode }) }

// A forgery is a fault that must make a question fail, for a cause.
type forgery struct {
	name       string
	fault      tb.Fault
	ask, cause string
}

// refuse plays forgeries at an authoritative server, and again at a forwarder.
func refuse(t *testing.T, signing hierarchy.Signing, server string, forgeries []forgery) {
	for _, f := range forgeries {
		name, step := fmt.Sprint(signing, "/", f.name), bogus(f.ask, f.cause)
		tb.Run(t, spoilt(name, signing, server, f.fault, step, step),
			configured(spoilt(name+" (forwarded)", signing, relay, f.fault, step, step), viaRelay))
	}
}

func TestRFC4035_5_3_BogusSignatures(t *testing.T) {
	const www = "www.example. A"
	refuse(t, hierarchy.NSEC, tb.Example, []forgery{
		{"wrong", tb.Corrupt(dns.TypeA), www, "6 www.example. A does not match"},
		{"missing", tb.Unsign(dns.TypeA), www, "10 www.example. A"},
		{"expired", tb.Resign(exampleKey, -time.Hour, -time.Minute, dns.TypeA), www, "7 www.example. A"},
		{"early", tb.Resign(exampleKey, 10*time.Minute, time.Hour, dns.TypeA), www, "8 www.example. A"},
		{"a record added", about("www.example.", dns.TypeA, tb.Add(wire.AnswerSection, www+" 203.0.113.66")), www, "6 www.example. A"},
		{"of a CNAME", tb.Corrupt(dns.TypeCNAME), "alias.example. A", "6 alias.example. CNAME"},
		{"of a DNAME", tb.Corrupt(dns.TypeDNAME), "www.moved.example. A", "6 moved.example. DNAME"},
		{"of the SOA", tb.Corrupt(dns.TypeSOA), "www.example. TXT", "6 example. SOA"},
		{"of the keys", tb.When(tb.ForName("example."), tb.Corrupt(dns.TypeDNSKEY)), www, "6 example. DNSKEY"},
		{"keys that no DS vouches for", about("example.", dns.TypeDNSKEY, tb.Resign(exampleKey, 0, time.Hour, dns.TypeDNSKEY)), www, "9 example. DNSKEY"},
		{"by a child", about("www.example.", dns.TypeA, forged(subKey, www+" 203.0.113.66")), www, "10 www.example. A"},
		{"by a name that is no zone", about("www.example.", dns.TypeA, forged(hierarchy.ZSK("www.example."), www+" 203.0.113.66")), www, "6 no zone"},
		{"by an unsigned zone", about("www.example.", dns.TypeA, forged(hierarchy.ZSK("plain.example."), www+" 203.0.113.66")), www, "10 www.example. A"},
	})
}

func TestRFC4035_5_3_1_TheSignerIsTheZone(t *testing.T) {
	const www = "www.sub.example."
	refuse(t, hierarchy.NSEC, subServer, []forgery{{
		"fewer labels than the signer",
		about(www, dns.TypeA, forged(subKey, "*.example. A 203.0.113.66"), tb.Rename("*.example.", www)), www + " A", "6 label count",
	}})
	byParent := about(www, dns.TypeA, forged(exampleKey, www+" A 203.0.113.66"))
	revoked := hierarchy.ZSK(sub.Name)
	revoked.Flags |= dns.REVOKE
	revoking := sub
	revoking.Text += "\n" + revoked.String()
	tb.Run(t,
		spoilt("above the cut", hierarchy.NSEC, subServer, byParent, bogus(www+" A", "10")),
		configured(spoilt("above a cut that a forwarder has shown", hierarchy.NSEC, relay, byParent,
			tb.Step{Ask: "sub.example. SOA ad", Flags: secure}, bogus(www+" A", "10")), viaRelay),
		withZones(spoilt("a suffix that is no ancestor", hierarchy.NSEC, "192.0.2.5",
			about("badexample.", dns.TypeA, forged(exampleKey, "badexample. A 203.0.113.66")), bogus("badexample. A", "10")),
			hierarchy.Zone{Name: "badexample.", Servers: "192.0.2.5", Signing: hierarchy.NSEC}),
		withZones(spoilt("RFC 5011 §2.1: a revoked key", hierarchy.NSEC, subServer, tb.Resign(revoked, 0, time.Hour, dns.TypeA), bogus(www+" A", "9")), revoking),
	)
}

func TestRFC4035_5_4_MissingAndMisusedProofs(t *testing.T) {
	const a, txt = dns.TypeA, dns.TypeTXT
	withheld, unsigned := tb.Withhold(dns.TypeNSEC, dns.TypeNSEC3), tb.Unsign(dns.TypeNSEC, dns.TypeNSEC3)
	for _, signing := range []hierarchy.Signing{hierarchy.NSEC, hierarchy.NSEC3} {
		refuse(t, signing, tb.Example, []forgery{
			{"name error", withheld, "nowhere.example. A", "12 nowhere.example."},
			{"no data", withheld, "www.example. TXT", "12 www.example."},
			{"empty non-terminal", withheld, "ent.example. A", "12 ent.example."},
			{"wildcard", withheld, "x.wild.example. A", "12 x.wild.example."},
			{"wildcard without data", withheld, "x.wild.example. TXT", "12 x.wild.example."},
			{"unsigned delegation", withheld, "www.plain.example. A", "12 plain.example."},
			{"unsigned proof", unsigned, "www.example. TXT", "12 www.example."},
			{"wrongly signed proof", tb.Corrupt(dns.TypeNSEC, dns.TypeNSEC3), "x.wild.example. A", "6 NSEC"},
			{"a type that exists", about("www.example.", a, tb.Replay("www.example.", txt)), "www.example. A", "12"},
			{"a name that exists", about("www.example.", a, tb.Replay("wwww.example.", a)), "www.example. A", "12"},
			{"an empty non-terminal as no name", about("ent.example.", a, rcodeOnly(dns.RcodeNameError)), "ent.example. A", "12"},
			{"a wildcard that exists", about("x.wild.example.", a, tb.Replay("x.wild.example.", txt), rcodeOnly(dns.RcodeNameError)), "x.wild.example. A", "12"},
			{"a type that the wildcard has", about("x.wild.example.", a, tb.Replay("x.wild.example.", txt)), "x.wild.example. A", "12"},
			{
				"a wildcard over a name that exists",
				about("own.wild.example.", a, tb.Replay("x.wild.example.", a), tb.Rename("x.wild.example.", "own.wild.example.")), "own.wild.example. A", "12",
			},
			{
				"a wildcard below a name that exists",
				about("x.own.wild.example.", a, tb.Replay("x.wild.example.", a), tb.Rename("x.wild.example.", "x.own.wild.example.")), "x.own.wild.example. A", "12",
			},
			{"RFC 6840 §4.1: the parent's side denies a type", about("plain.example.", a, tb.Replay("plain.example.", dns.TypeDS)), "plain.example. A", "12"},
			{"the DS of another child is absent", tb.All(tb.When(tb.ForName("www.sub.example."), tb.Withhold(dns.TypeDS)),
				tb.When(tb.ForName("sub.example."), tb.Withhold(dns.TypeDS)),
				about("sub.example.", dns.TypeDS, tb.Replay("plain.example.", dns.TypeDS))), "www.sub.example. A", "12 sub.example."},
		})
	}
}

func TestRFC6840_4_NSECFromTheWrongPlace(t *testing.T) {
	const a, nx = dns.TypeA, dns.RcodeNameError
	belowCut := func(t *tb.Turn) bool { return dns.IsSubDomain(sub.Name, t.Query.Question[0].Name) }
	cut := denial(nx, exampleKey, "sub.example. NSEC www.example. NS DS RRSIG NSEC")
	refuse(t, hierarchy.NSEC, tb.Example, []forgery{
		{"below a cut", tb.When(belowCut, tb.Rewrite(func(m *dns.Msg) { m.Authoritative = true }), cut), "www.sub.example. A", "12"},
		{"a CNAME that exists", about("alias.example.", a, denial(0, exampleKey, "alias.example. NSEC www.example. CNAME RRSIG NSEC")), "alias.example. A", "12"},
		{"below a DNAME", about("www.moved.example.", a, denial(nx, exampleKey, "moved.example. NSEC www.example. DNAME RRSIG NSEC")), "www.moved.example. A", "12"},
		{"a child's apex denies its DS", about("sub.example.", dns.TypeDS, denial(0, subKey, "sub.example. NSEC www.sub.example. NS SOA RRSIG NSEC")), "sub.example. DS", "12"},
		{"a child spans its parent's names", about("www.example.", a, denial(nx, subKey, "z.sub.example. NSEC zzz.example. A"),
			tb.AddSigned(wire.AuthoritySection, exampleKey, "example. NSEC alias.example. NS SOA")), "www.example. A", "12 www.example."},
		{"made from a wildcard", about("own.wild.example.", a, denial(0, exampleKey, "*.wild.example. NSEC own.wild.example. TXT"),
			tb.Rename("*.wild.example.", "own.wild.example.")), "own.wild.example. A", "6 not where"},
	})
}

func TestUnsignedRecordsDoNotRideAlong(t *testing.T) {
	rider := tb.All(
		tb.Add(wire.AnswerSection, "www.example. TXT forged"),
		tb.Add(wire.AuthoritySection, "example. NS forged.example.\nv.example. NSEC z.example. A"))
	redirect := tb.Rewrite(func(m *dns.Msg) {
		for _, rr := range m.Answer {
			if alias, ok := rr.(*dns.CNAME); ok {
				alias.Target = "www.plain.example."
			}
		}
	})
	tb.Run(t,
		spoilt("beside data", hierarchy.NSEC, tb.Example, about("www.example.", dns.TypeA, rider),
			tb.Step{Ask: "www.example. A do", Flags: secure, Types: "A RRSIG /"},
			tb.Step{Ask: "www.example. TXT ad", Flags: secure, Types: "/ SOA"}),
		spoilt("in an answer to ANY", hierarchy.NSEC, tb.Example, about("www.example.", dns.TypeANY, rider),
			tb.Step{Ask: "www.example. ANY do tcp", Flags: secure, Types: "A RRSIG /"}),
		spoilt("as the CNAME of a DNAME", hierarchy.NSEC, tb.Example, redirect, tb.Step{
			Ask: "www.moved.example. A ad", Flags: secure,
			Answer: "moved.example. DNAME sub.example.\nwww.moved.example. CNAME www.sub.example.\nwww.sub.example. A 192.0.2.90",
		}),
	)
}

func TestCostlyZonesFailFast(t *testing.T) {
	costly := sub
	costly.Signing, costly.Iterations = hierarchy.NSEC3, 151
	atLimit := costly
	atLimit.Iterations = 150
	trap := spoilt("KeyTrap", hierarchy.NSEC, subServer, tb.Flood(100, dns.TypeA), bogus("www.sub.example. A", "6 signatures"))
	trap.Then = func(b *tb.Env) {
		if n := len(b.Exchanges()); n > 16 {
			b.Errorf("%d upstream queries", n)
		}
	}
	tb.Run(t, trap,
		spoilt("seven bad signatures are borne", hierarchy.NSEC, subServer, tb.Flood(7, dns.TypeA), tb.Step{Ask: "www.sub.example. A ad", Flags: secure}),
		spoilt("eight are not", hierarchy.NSEC, subServer, tb.Flood(8, dns.TypeA), bogus("www.sub.example. A", "6 signatures")),
		withZones(signedTree("150 iterations", hierarchy.NSEC, tb.Step{Ask: "x.sub.example. A ad", Rcode: "NXDOMAIN", Flags: secure}), atLimit),
		withZones(signedTree("RFC 9276 §3.2: more are insecure", hierarchy.NSEC,
			tb.Step{Ask: "x.sub.example. A ad", Rcode: "NXDOMAIN", Flags: insecure, EDE: "27 151"},
			tb.Step{Ask: "www.sub.example. A ad", Flags: secure}), costly),
		withZones(spoilt("but only if they are signed", hierarchy.NSEC, subServer, tb.Corrupt(dns.TypeNSEC3), bogus("x.sub.example. A", "6 NSEC3")), costly),
	)
}

func TestTheLimitsNameThemselves(t *testing.T) {
	spend := func(name string, fault tb.Fault, label, cause string) tb.Scenario {
		zone := sub
		zone.Signing, zone.Text = hierarchy.NSEC3, "* A 192.0.2.90"
		s := withZones(spoilt(name, hierarchy.NSEC, subServer, fault), zone)
		s.Config = "[dnssec]\nno_aggressive = ['.']\n[upstream]\nqname_minimisation = false"
		s.Zones[2].Servers += " 192.0.2.5 192.0.2.6 192.0.2.7 192.0.2.8 192.0.2.9"
		for server := range strings.FieldsSeq(s.Zones[2].Servers) {
			s.Faults[server] = fault
		}
		s.Steps = []tb.Step{bogus(label+"sub.example. TXT", cause)}
		return s
	}
	deep := strings.Repeat("a.", 110) // six servers' denials of it take over 600 hashes
	var replies atomic.Int32
	eachInItsOwnWay := func(t *tb.Turn) {
		for range replies.Add(1) {
			tb.Corrupt(dns.TypeNSEC3)(t)
		}
	}
	hashes := spend("hashes", eachInItsOwnWay, deep, "6 600")
	hashes.Steps = append(hashes.Steps, tb.Step{Ask: "sub.example. SOA ad", Flags: secure})
	tb.Run(t, hashes,
		spend("failed signatures", tb.Flood(8, dns.TypeNSEC3), "a.", "6 signatures"),
	)
}
