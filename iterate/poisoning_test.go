package iterate_test

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/iterate"
)

var (
	forgedA = tb.All(tb.Remove(dns.TypeA), tb.Add(wire.AnswerSection, "www.example. A 203.0.113.66"))
	wrongID = tb.Rewrite(func(m *dns.Msg) { m.Id++ })
)

func listen(t *testing.T, ip net.IP, port int) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: ip, Port: port})
	if err != nil {
		t.Skipf("no such loopback address here: %v", err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

// answerTwice answers each query to a server falsely from the forger's socket, and then truly.
func answerTwice(server, forger *net.UDPConn) {
	buf := make([]byte, wire.SafeUDPSize)
	for {
		n, client, err := server.ReadFromUDP(buf)
		var query dns.Msg
		if err != nil || query.Unpack(buf[:n]) != nil {
			return
		}
		for i, from := range []*net.UDPConn{forger, server} {
			reply := new(dns.Msg).SetReply(&query)
			rr, _ := dns.NewRR([]string{"www.example. A 203.0.113.66", wwwA}[i])
			reply.Answer = []dns.RR{rr}
			packet, _ := reply.Pack()
			_, _ = from.WriteToUDP(packet, client)
		}
	}
}

func TestRFC5452_9_1_SourceMustMatch(t *testing.T) {
	t.Parallel()
	for _, source := range []string{"another port", "another address", "the server itself"} {
		t.Run(source, func(t *testing.T) {
			server := listen(t, net.IPv4(127, 0, 0, 1), 0)
			addr := server.LocalAddr().(*net.UDPAddr)
			forger, want := server, "192.0.2.80"
			switch source {
			case "another port":
				forger = listen(t, addr.IP, 0)
			case "another address":
				forger = listen(t, net.IPv4(127, 0, 0, 2), addr.Port)
			default: // shows that nothing but its source is wrong with the forgery
				want = "203.0.113.66"
			}
			go answerTwice(server, forger)
			forward := []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: addr.AddrPort()}}}}
			it, err := iterate.New(iterate.Config{Forward: forward, NoMQTYPE: true}, cache.New(1<<20))
			if err != nil {
				t.Fatal(err)
			}
			got, err := it.Lookup(t.Context(), "www.example", dns.TypeA)
			if err != nil || len(got) != 1 || dns.Field(got[0], 1) != want {
				t.Errorf("got %v, %v, want %s", got, err, want)
			}
		})
	}
}

func TestRFC5452_9_3_TCPAfterAMismatch(t *testing.T) {
	t.Parallel()
	after := func(name string, step tb.Step, faults ...tb.Fault) tb.Scenario {
		step.Do, step.Ask = turns(tb.All(faults...)), "www.example. A"
		return tb.Scenario{Name: name, Zone: anyName, Config: plain, Steps: []tb.Step{{Ask: "first.example. A"}, step}}
	}
	garbage := tb.Raw(func([]byte) []byte { return []byte("junk") })
	everywhere(t,
		after("a right guess after a wrong one is too late", tb.Step{Answer: wwwA, Upstream: thenTCP, Within: 2 * tb.RTT},
			tb.When(tb.OverUDP, forgedA, tb.Preceded(wrongID))),
		after("garbage, then the true reply", tb.Step{Answer: wwwA, Upstream: thenTCP}, tb.When(tb.OverUDP, tb.Preceded(garbage))),
		after("TCP is broken, and the true datagram is taken", tb.Step{Answer: wwwA, Upstream: thenTCP, Within: 2 * tb.RTT},
			tb.When(tb.OverUDP, tb.Preceded(forgedA, wrongID)), tb.When(tb.OverTCP, garbage)),
		after("TCP is silent, and the true datagram is taken", tb.Step{Answer: wwwA, Within: 1100 * time.Millisecond},
			tb.When(tb.OverUDP, tb.Preceded(forgedA, wrongID)), tb.When(tb.OverTCP, tb.Drop)),
		after("without TCP, guesses are not endless", tb.Step{Rcode: "SERVFAIL", EDE: "22 do not match"},
			tb.When(tb.OverTCP, garbage), tb.When(tb.OverUDP, forgedA, tb.Preceded(wrongID, func(turn *tb.Turn) {
				turn.Replies = slices.Repeat(turn.Replies, 20)
			}))))
}

func TestBailiwick(t *testing.T) {
	t.Parallel()
	const bank = "bank.org. A 192.0.2.80"
	poison := tb.All(
		tb.Add(wire.AnswerSection, "bank.org. A 203.0.113.66\norg. DNAME example."),
		tb.Add(wire.AuthoritySection, "org. NS ns1.example.\norg. SOA ns1.example. h.example. 1 1 1 1 3600"),
		tb.Add(wire.AdditionalSection, "bank.org. A 203.0.113.66\nns1.org. A 203.0.113.66"))
	for name, config := range map[string]string{"a zone": plain, "a forward zone": plain + forward("example", tb.Example)} {
		everywhere(t, tb.Scenario{
			Name: name, Zone: www + "alias CNAME bank.org.", Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", bank)},
			Config: config, Faults: atExample(poison),
			Steps: []tb.Step{
				{Ask: "www.example. A", Answer: wwwA, Authority: tb.None},
				{Ask: "none.example. A", Rcode: "NXDOMAIN", Types: "/ SOA"},
				{Ask: "alias.example. A", Answer: "alias.example. CNAME bank.org.\n" + bank, Upstream: `
					192.0.2.2 alias.example. A
					192.0.2.1 org. A
					192.0.2.3 bank.org. A`},
				{Ask: "ns1.org. A", Answer: "ns1.org. A 192.0.2.3"},
			},
		})
	}
	everywhere(t, tb.Scenario{
		Name: "a public zone does not speak for a forward zone inside it", Zone: "www CNAME db.corp\ndb.corp A 203.0.113.66",
		Config: plain + forward("corp.example", "192.0.2.53"), Forwarders: map[string]string{"192.0.2.53": ""},
		Faults: map[string]tb.Fault{"192.0.2.53": tb.All(tb.Remove(dns.TypeA), tb.Add(wire.AnswerSection, "db.corp.example. A 192.0.2.80"))},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: "www.example. CNAME db.corp.example.\ndb.corp.example. A 192.0.2.80"}},
	})
}

func TestUnaskedNSIsNotBelieved(t *testing.T) {
	t.Parallel()
	for _, owner := range []string{"example.", "sub.example.", "www.example."} {
		everywhere(t, tb.Scenario{
			Name: "for " + owner, Zone: anyName, Config: plain,
			Faults: map[string]tb.Fault{"203.0.113.66": tb.Drop, tb.Example: tb.When(tb.ForName("www.example."), tb.When(tb.ForType(dns.TypeA),
				tb.Add(wire.AuthoritySection, owner+" NS evil.example."), tb.Add(wire.AdditionalSection, "evil.example. A 203.0.113.66")))},
			Steps: []tb.Step{
				{Ask: "www.example. A", Answer: wwwA, Authority: tb.None},
				{Ask: "example. NS", Answer: "example. NS ns1.example."},
				{Ask: "evil.example. A", Answer: "evil.example. A 192.0.2.80"},
				{Ask: "a.sub.example. A", Types: "A /"},
				{Ask: "www.example. NS", Types: "/ SOA"},
			},
			Then: func(b *tb.Env) {
				if slices.ContainsFunc(b.Exchanges(), func(x hierarchy.Exchange) bool { return x.Server.String() == "203.0.113.66" }) {
					b.Error("the forger's server was asked")
				}
			},
		})
	}
}

func TestRevokedDelegationDies(t *testing.T) {
	t.Parallel()
	revoke := turns(tb.Replay("none.example.", dns.TypeA))
	renew := tb.All(tb.Add(wire.AuthoritySection, "ghost.example. 86400 NS new.ghost.example."), tb.Add(wire.AdditionalSection, "new.ghost.example. 86400 A 192.0.2.3"))
	scenario := func(name, below string, ttl time.Duration) tb.Scenario {
		return tb.Scenario{
			Name: name, Zone: "ghost " + ttl.String() + " NS ns1.ghost\nns1.ghost A 192.0.2.3", Config: plain,
			Zones:  []hierarchy.Zone{zone("ghost.example.", "192.0.2.3", anyName), zone("deep.ghost.example.", "192.0.2.4", anyName)},
			Faults: map[string]tb.Fault{"192.0.2.3": tb.When(tb.ForName("a.ghost.example."), renew)},
			Steps: []tb.Step{
				{Ask: "ghost.example. NS", Types: "NS /"},
				{Ask: "a." + below + " A", Types: "A /"},
				{Ask: below + " NS", Types: "NS /"},
				{Do: revoke},
				{After: ttl, Ask: "b." + below + " A", Rcode: "NXDOMAIN"},
			},
		}
	}
	everywhere(t,
		scenario("though the child renews its NS records", "ghost.example.", time.Second),
		scenario("and takes its own delegations with it", "deep.ghost.example.", time.Second))
}

func TestForgeryDoesNotDowngrade(t *testing.T) {
	t.Parallel()
	formErr := tb.All(tb.Rcode(dns.RcodeFormatError), tb.Remove(dns.TypeOPT))
	secure := func(name string) tb.Step {
		return tb.Step{Ask: name + ".example. A ad", Flags: "rd ra ad", Types: "A /"}
	}
	once := func(fault tb.Fault) tb.Step {
		return tb.Step{Do: func(b *tb.Env) { b.SetFault(tb.Example, tb.When(tb.First(1), fault)) }}
	}
	bogus := func(name string) tb.Step { return tb.Step{Ask: name + ".example. A", Rcode: "SERVFAIL", EDE: "10"} }
	scenario := func(name string, steps ...tb.Step) tb.Scenario {
		last := secure("last")
		last.Do, last.Upstream = turns(nil), "192.0.2.2 last.example. A"
		return tb.Scenario{
			Name: name, Zone: "www A 192.0.2.80\nfirst A 192.0.2.80\nlast A 192.0.2.80\n" + repeat(4, "n%[1]d A 192.0.2.%[2]d"),
			Signing: hierarchy.NSEC, Config: plain, Steps: slices.Concat([]tb.Step{secure("first")}, steps, []tb.Step{last}),
		}
	}
	everywhere(t,
		scenario("one FORMERR", once(formErr), secure("www")),
		scenario("one reply without OPT or signatures", once(tb.All(forgedA, tb.Remove(dns.TypeRRSIG, dns.TypeOPT))), tb.Step{Do: func(b *tb.Env) {
			if reply := b.Try("www.example. A"); len(reply.Answer) > 0 && dns.Field(reply.Answer[0], 1) != "192.0.2.80" {
				b.Errorf("the forgery was served:\n%v", reply)
			}
		}}),
		scenario("FORMERR to every query with EDNS", tb.Step{Do: turns(tb.When(tb.WithEDNS, formErr))},
			tb.Step{Do: func(b *tb.Env) {
				for _, name := range []string{"n1", "n2", "n3", "n4"} {
					if reply := b.Try(name + ".example. A"); reply.Rcode != dns.RcodeServerFailure {
						b.Errorf("an unsigned answer was served:\n%v", reply)
					}
				}
			}}),
		scenario("unsigned replies", tb.Step{Do: turns(tb.Unsign(dns.TypeA))}, bogus("n1"), bogus("n2"), bogus("n3"), bogus("n4")))
}
