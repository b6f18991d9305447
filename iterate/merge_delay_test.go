package iterate_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestNoTypeWaitsLongForOneThatItsClientDidNotAskFor(t *testing.T) {
	t.Parallel()
	behindAForwarder := func(name string, dropped uint16, then func(*tb.Env)) tb.Scenario {
		return tb.Scenario{
			Name: name, Zone: site, Config: forward(".", relay), Forwarders: map[string]string{relay: ""},
			Steps: []tb.Step{meet, {After: time.Second, Do: turns(tb.All(tb.Ordinary, tb.When(tb.ForType(dropped), tb.Drop)))}}, Then: then,
		}
	}
	const soon = 200 * time.Millisecond // less than the forwarder waits for an extra type
	tb.Run(t,
		behindAForwarder("a plain A, for HTTPS", dns.TypeHTTPS, func(b *tb.Env) {
			for i := range 30 { // long enough for the forwarder's late replies to come in
				b.Play(tb.Step{After: 100 * time.Millisecond, Ask: fmt.Sprintf("n%d.example. A", i), Types: "A /", Within: soon})
			}
		}),
		behindAForwarder("an A that comes just after HTTPS", dns.TypeHTTPS, func(b *tb.Env) {
			b.Together("", tb.Step{Ask: "www.example. HTTPS", Rcode: "SERVFAIL", EDE: "22"}, tb.Step{After: time.Millisecond, Ask: "www.example. A", Within: soon})
		}),
		behindAForwarder("a plain HTTPS, for the address that leads", dns.TypeA, func(b *tb.Env) {
			b.Play(tb.Step{Ask: "www.example. HTTPS", Types: "HTTPS /", Within: soon})
		}),
		tb.Scenario{
			Name: "an address leads", Zone: site,
			Steps: []tb.Step{
				meet, {Ask: "www.example. HTTPS", Types: "HTTPS /", Upstream: "192.0.2.2 www.example. A +HTTPS +AAAA"},
				{Ask: "mail.example. MX +AAAA", Listed: "AAAA", Upstream: "192.0.2.2 mail.example. AAAA +MX +A +HTTPS"},
			},
		})
}

func TestRFC10029_A_2_DSAndDNSKEYTakeOneExchange(t *testing.T) {
	t.Parallel()
	shop := zone("shop.", "192.0.2.3", www)
	shop.Signing = hierarchy.NSEC
	tb.Run(t, tb.Scenario{
		Name: "with a forwarder", Zone: site, Signing: hierarchy.NSEC, Zones: []hierarchy.Zone{shop},
		Config: "[mqtype]\ncompanions = false\n" + forward(".", relay), Forwarders: map[string]string{relay: ""},
		Steps: []tb.Step{
			meet, {After: time.Second},
			{Ask: "www.shop. A ad", Flags: "rd ra ad", Upstream: relay + " www.shop. A \n" + relay + " shop. DNSKEY +DS"},
		},
	})
}
