package iterate_test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const (
	serverCookie = "the server's own"
	overUDP      = "192.0.2.2 www.example. A\n"
	thenTCP      = overUDP + "192.0.2.2 www.example. A tcp\n"
)

// demandCookie is a server that answers datagrams only if they bring its cookie.
func demandCookie(cookie string) tb.Fault {
	return tb.All(tb.When(tb.OverUDP, tb.When(tb.WithoutServerCookie(cookie), tb.Rcode(dns.RcodeBadCookie))), tb.GiveCookie(cookie))
}

// afterCookie has the daemon learn the server's cookie, and then ask a server that has the fault.
func afterCookie(name string, fault tb.Fault, upstream string) tb.Scenario {
	return tb.Scenario{
		Name: name, Zone: anyName, Config: plain, Faults: atExample(tb.GiveCookie(serverCookie)),
		Steps: []tb.Step{{Ask: "first.example. A"}, {Do: turns(fault), Ask: "www.example. A", Answer: wwwA, Upstream: upstream}},
	}
}

func TestRFC7873_5_3_ServerCookies(t *testing.T) {
	t.Parallel()
	everywhere(t,
		afterCookie("one is learned and sent back", demandCookie(serverCookie), overUDP),
		afterCookie("BADCOOKIE brings a new one", demandCookie("another secret's"), overUDP+overUDP),
		afterCookie("BADCOOKIE twice moves to TCP",
			tb.All(tb.When(tb.OverUDP, tb.Rcode(dns.RcodeBadCookie)), tb.GiveCookie(serverCookie)), overUDP+thenTCP))
	stopped := afterCookie("a server that stops giving them is checked over TCP once", tb.Remove(dns.TypeOPT), thenTCP)
	stopped.Steps = append(stopped.Steps, tb.Step{Ask: "next.example. A", Upstream: "192.0.2.2 next.example. A"})
	everywhere(t, stopped, tb.Scenario{
		Name: "BADCOOKIE for ever is a failure", Zone: www, Config: plain,
		Then:   atMost(1 + 4 + 4), // the referral, the name, and the zone's own list of servers
		Faults: atExample(tb.Rcode(dns.RcodeBadCookie), tb.GiveCookie(serverCookie)),
		Steps:  []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22 BADCOOKIE"}},
	})
}

func TestRFC7873_5_3_ForgedCookies(t *testing.T) {
	t.Parallel()
	for name, flaw := range map[string]tb.Fault{
		"no cookie":               forgedA,
		"no OPT":                  tb.All(forgedA, tb.Remove(dns.TypeOPT)),
		"another client's":        tb.All(forgedA, tb.Option(dns.EDNS0COOKIE, []byte("8 octets"+serverCookie)...)),
		"one of the wrong length": tb.All(forgedA, tb.GiveCookie("short")),
		"FORMERR without one":     tb.Rcode(dns.RcodeFormatError),
	} {
		forger := tb.All(tb.GiveCookie(serverCookie), tb.When(tb.OverUDP, tb.Preceded(tb.Rewrite(func(m *dns.Msg) {
			if opt := m.IsEdns0(); opt != nil {
				opt.Option = nil
			}
		}), flaw)))
		everywhere(t, afterCookie(name, forger, thenTCP))
	}
	// A forger who has found the port can make the true reply late.
	noTCP := tb.All(tb.GiveCookie(serverCookie), tb.When(tb.OverTCP, tb.Drop), tb.When(tb.OverUDP, tb.Delay(100*time.Millisecond),
		tb.Preceded(forgedA, tb.Remove(dns.TypeOPT), tb.Delay(-100*time.Millisecond))))
	tb.Run(t, afterCookie("a resend does not give up the cookie", noTCP, ""))
}

func TestRFC9018_3_ClientCookies(t *testing.T) {
	t.Parallel()
	tb.Run(t, tb.Scenario{
		Name: "each server gets its own, and not for long", Zone: anyName, Config: plain,
		Steps: []tb.Step{{Ask: "a.example. A"}, {Ask: "b.example. A"}, {After: time.Hour, Ask: "c.example. A"}},
		Then: func(b *tb.Env) {
			cookies := make(map[string]bool)
			for _, x := range b.Exchanges() {
				if cookie, ok := x.EDNS.Options.Get(dns.EDNS0COOKIE); ok {
					cookies[string(cookie[:8])] = true
				}
			}
			if len(cookies) != 4 {
				b.Errorf("two servers saw %d cookies in two hours, want 4", len(cookies))
			}
		},
	})
}

func TestServersThatMishandleCookies(t *testing.T) {
	t.Parallel()
	withCookie := tb.WithOption(dns.EDNS0COOKIE)
	for name, fault := range map[string]tb.Fault{
		"NXDOMAIN":             tb.Replay("none.example.", dns.TypeA),
		"NODATA":               tb.Replay("www.example.", dns.TypeMX),
		"an empty reply":       tb.Rcode(dns.RcodeSuccess),
		"REFUSED":              tb.Rcode(dns.RcodeRefused),
		"an echo and NXDOMAIN": tb.All(tb.Replay("none.example.", dns.TypeA), tb.GiveCookie("")),
		"silence":              tb.Drop,
		"another's, no TCP":    tb.All(tb.Option(dns.EDNS0COOKIE, []byte("8 octets"+serverCookie)...), tb.When(tb.OverTCP, tb.Drop)),
	} {
		tb.Run(t, tb.Scenario{
			Name: name, Zone: www + "ftp A 192.0.2.21", Config: plain, Faults: atExample(tb.When(withCookie, fault)),
			Steps: []tb.Step{
				{Ask: "www.example. A", Answer: wwwA, Within: 600 * time.Millisecond},
				{Ask: "ftp.example. A", Types: "A /", Upstream: "192.0.2.2 ftp.example. A", Within: tb.RTT},
			},
		})
	}
	refusesItsOwn := tb.When(withCookie, tb.Rcode(dns.RcodeBadCookie), tb.GiveCookie(serverCookie))
	for name, tcp := range map[string]tb.Fault{"also over TCP": tb.All(), "no TCP": tb.Raw(func([]byte) []byte { return nil })} {
		tb.Run(t, tb.Scenario{
			Name: "BADCOOKIE to its own, " + name, Zone: anyName, Config: plain, Faults: atExample(refusesItsOwn, tb.When(tb.OverTCP, tcp)),
			Steps: []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 5 * tb.RTT}, {Ask: "ftp.example. A", Upstream: "192.0.2.2 ftp.example. A"}},
		})
	}
	lost := tb.When(withoutOption(dns.EDNS0COOKIE), tb.When(tb.First(1), tb.Drop))
	tb.Run(t, tb.Scenario{
		Name: "NXDOMAIN, and the query without is lost", Zone: www, Config: plain,
		Faults: atExample(tb.When(withCookie, tb.Replay("none.example.", dns.TypeA)), lost),
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 300 * time.Millisecond}},
	}, tb.Scenario{
		Name: "upstream.cookies = false", Zone: www, Config: "[upstream]\ncookies = false", Faults: atExample(tb.GiveCookie(serverCookie)),
		Steps: []tb.Step{{Ask: triple, Answer: wwwA}},
		Then: func(b *tb.Env) {
			for _, x := range b.Exchanges() {
				if _, ok := x.EDNS.Options.Get(dns.EDNS0COOKIE); ok {
					b.Errorf("%v has a cookie", x)
				}
			}
		},
	})
}

func withoutOption(code uint16) tb.Condition {
	return func(t *tb.Turn) bool { return !tb.WithOption(code)(t) }
}
