package respond

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/zone"
	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
	"github.com/resolverd/resolverd/resolver"
)

const (
	apex      = "$TTL 300\n@ SOA ns hostmaster 2023073001 1d 2h 4w 300\n@ NS ns\nns A 192.0.2.53\n"
	signature = " 13 2 300 20400101000000 20200101000000 1 com. c2ln\n"
)

// localZones are served authoritatively. Every other name is the forwarder's.
var localZones = map[string]string{
	"lan.example": apex + `
www      A     192.0.2.1
www      AAAA  2001:db8::1
www      HTTPS 1 . alpn=h2
alias    CNAME www
dangling CNAME nowhere
away     CNAME www.net.
doomed   CNAME down.net.
child    NS    ns.child
inner    CNAME x.child
ns.child A     192.0.2.54
pool     A     192.0.2.11
pool     A     192.0.2.12
big      A     192.0.2.2
big      AAAA  2001:db8::2
big      TXT   ` + strings.Repeat(strings.Repeat("x", 200)+" ", 3) + `
huge     TXT   ` + strings.Repeat(strings.Repeat("x", 200)+" ", 7) + "\n",
	"many.example": apex + manyServers(),
	"com": apex + `
example NS ns.example.net.
example DS 370 13 2 ` + strings.Repeat("be", 32) + `
example RRSIG DS` + signature + `
signed A 192.0.2.3
signed RRSIG A` + signature + `
signed AAAA 2001:db8::3
signed RRSIG AAAA` + signature,
}

// manyServers is an NS set that fits in 512 octets only without its addresses.
func manyServers() string {
	var text strings.Builder
	for i := range 8 {
		fmt.Fprintf(&text, "@ NS n%d\nn%[1]d A 192.0.2.%[1]d\nn%[1]d AAAA 2001:db8::%[1]d\n", i)
	}
	return text.String()
}

// A forwarder has an A and an AAAA record at every name. It fails for down.net.
// and for AAAA at half.net., and takes its time over AAAA at slow.net.
type forwarder struct {
	sync.Mutex
	options []uint16 // all that it was sent
	sizes   []uint16 // the payload size of each query
}

const slowness = 300 * time.Millisecond

func (f *forwarder) Exchange(_ context.Context, _ netip.AddrPort, packet []byte, _ time.Time, accept func([]byte) bool) error {
	var q wire.Query
	if err := q.Parse(packet); err != nil {
		return err
	}
	f.Lock()
	f.sizes = append(f.sizes, q.EDNS.UDPSize)
	for code := range q.EDNS.Options.All() {
		f.options = append(f.options, code)
	}
	f.Unlock()

	name := q.Name.String()
	m := new(dns.Msg).SetQuestion(name, q.Type).SetEdns0(wire.SafeUDPSize, false)
	m.Id, m.Response, m.RecursionAvailable = q.ID, true, true
	option(65002, 1)(m) // which no client may see
	switch {
	case name == "down.net." || (name == "half.net." && q.Type == dns.TypeAAAA):
		m.Rcode = dns.RcodeServerFailure
	case q.Type == dns.TypeA:
		m.Answer = records(name + " 300 A 198.51.100.1")
	case q.Type == dns.TypeAAAA:
		if name == "slow.net." {
			time.Sleep(slowness)
		}
		m.Answer = records(name + " 300 AAAA 2001:db8::100")
	default:
		m.Ns = records("net. 300 SOA ns.net. hostmaster.net. 1 1 1 1 300")
	}
	accept(must(m.Pack()))
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func records(lines ...string) []dns.RR {
	var rrs []dns.RR
	for _, line := range lines {
		rrs = append(rrs, must(dns.NewRR(line)))
	}
	return rrs
}

// A fixture is a responder with its surroundings, which a test may change before it asks.
type fixture struct {
	*Settings
	responder server.Responder
	resolver  *resolver.Resolver
	cache     *cache.Cache
	upstream  forwarder
	client    string
	transport server.Transport
	arrival   func(*server.Request) // may say more of how a query came
}

func newFixture(tb testing.TB) *fixture { return newFixtureOn(tb, cache.New(1<<20)) }

func newFixtureOn(tb testing.TB, c *cache.Cache) *fixture {
	f := &fixture{cache: c, client: "192.0.2.200"}
	var zones []*zone.Zone
	for origin, text := range localZones {
		zones = append(zones, must(zone.Parse(text, wire.MustName(origin))))
	}
	servers := []iterate.Forwarder{{Addr: netip.MustParseAddrPort("192.0.2.53:53")}}
	f.resolver = must(resolver.New(resolver.Config{Cache: f.cache, DNSSEC: resolver.DNSSEC{Off: true}, Upstream: iterate.Config{
		Forward: []iterate.Forward{{Zone: ".", Servers: servers}}, NoMQTYPE: true, UDP: &f.upstream, TCP: &f.upstream,
	}}))
	f.Settings = &Settings{
		Resolver:   private.Of(f.resolver),
		Policy:     must(policy.New(policy.Config{Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}, Zones: zones, SpecialUse: true})),
		MaxUDPSize: wire.SafeUDPSize, MaxTypes: 16, MaxMergedSize: wire.MaxSize, Wait: 100 * time.Millisecond,
		CookieSecret: cookie.NewSecret(), Rotate: true,
	}
	f.responder = NewHandler(f.Settings).NewResponder()
	tb.Cleanup(f.resolver.Close)
	return f
}

func (f *fixture) fill(lines ...string) {
	if err := f.cache.Add(time.Now(), records(lines...)...); err != nil {
		panic(err)
	}
}

func (f *fixture) request(packet []byte) server.Request {
	client := netip.AddrPortFrom(netip.MustParseAddr(f.client), 5353)
	request := server.Request{Packet: packet, Client: client, Transport: f.transport, Received: time.Now()}
	if f.arrival != nil {
		f.arrival(&request)
	}
	return request
}

func (f *fixture) send(packet []byte) []byte {
	reply, pending := f.responder.Respond(nil, f.request(packet))
	if pending != nil {
		return pending(nil)
	}
	return reply
}

func (f *fixture) ask(text string, edits ...edit) reply {
	return readReply(f.send(packetOf(text, edits...)))
}

// An edit changes a query before it is packed.
type edit func(*dns.Msg)

func option(code uint16, data ...byte) edit {
	return func(m *dns.Msg) {
		m.IsEdns0().Option = append(m.IsEdns0().Option, &dns.EDNS0_LOCAL{Code: code, Data: data})
	}
}

func payload(size int) edit { return func(m *dns.Msg) { m.IsEdns0().SetUDPSize(uint16(size)) } }
func noEDNS(m *dns.Msg)     { m.Extra = nil }
func noRecursion(m *dns.Msg) {
	m.RecursionDesired = false
}
func dnssecOK(m *dns.Msg) { m.IsEdns0().SetDo() }

// packetOf makes an EDNS query of text like "www.example. A +AAAA +HTTPS", valid or not.
func packetOf(text string, edits ...edit) []byte {
	fields := strings.Fields(text)
	m := new(dns.Msg).SetQuestion(fields[0], dns.StringToType[fields[1]]).SetEdns0(wire.SafeUDPSize, false)
	var list []byte
	for _, field := range fields[2:] {
		list = binary.BigEndian.AppendUint16(list, dns.StringToType[field[1:]])
	}
	if list != nil {
		option(mqtype.OptionQuery, list...)(m)
	}
	for _, change := range edits {
		change(m)
	}
	return must(m.Pack())
}

// A reply is a message as miekg/dns reads it, with its options as bytes.
type reply struct {
	dns.Msg
	header  wire.Header
	options wire.Options
	size    int
}

func readReply(packet []byte) reply {
	var r reply
	var raw wire.Message
	if err := cmp.Or(r.Unpack(packet), raw.Parse(packet)); err != nil {
		panic(err)
	}
	r.header, r.options, r.size = raw.Header, raw.EDNS.Options, len(packet)
	return r
}

// String sums a reply up: RCODE, AA, AD and TC, the types in each section, and the options.
func (r reply) String() string {
	words := []string{wire.RcodeString(r.Rcode)}
	for i, flag := range []wire.Flags{wire.AA, wire.AD, wire.TC} {
		if r.header.Flags.Has(flag) {
			words = append(words, []string{"aa", "ad", "tc"}[i])
		}
	}
	for i, section := range [][]dns.RR{r.Answer, r.Ns, r.Extra} {
		var types []string
		for _, rr := range section {
			types = append(types, wire.TypeString(rr.Header().Rrtype))
		}
		if types != nil {
			words = append(words, []string{"an", "ns", "ar"}[i]+"="+strings.Join(types, ","))
		}
	}
	for code, data := range r.options.All() {
		words = append(words, describeOption(code, data))
	}
	return strings.Join(words, " ")
}

func describeOption(code uint16, data []byte) string {
	switch code {
	case mqtype.OptionResponse:
		var types []string
		for pair := range slices.Chunk(data, 2) {
			types = append(types, wire.TypeString(binary.BigEndian.Uint16(pair)))
		}
		return "listed=" + strings.Join(types, ",")
	case dns.EDNS0EDE:
		return fmt.Sprint("ede=", binary.BigEndian.Uint16(data))
	}
	return fmt.Sprintf("option%d=%x", code, data)
}

func (r reply) expect(t *testing.T, want string) {
	t.Helper()
	if got := r.String(); got != want {
		t.Errorf("got  %s\nwant %s\n%s", got, want, &r.Msg)
	}
}

// An exchange is one query to a new fixture, and the summary of its reply.
type exchange struct {
	name  string
	setup func(*fixture)
	ask   string
	with  []edit
	want  string
}

func run(t *testing.T, exchanges []exchange) {
	for _, e := range exchanges {
		t.Run(e.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t)
				if e.setup != nil {
					e.setup(f)
				}
				f.ask(e.ask, e.with...).expect(t, e.want)
				time.Sleep(time.Minute) // for the stragglers
			})
		})
	}
}

func stranger(f *fixture) { f.client = "203.0.113.1" }
func overTCP(f *fixture)  { f.transport = server.TCP }
