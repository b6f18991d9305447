package daemon

import (
	"context"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/operate/trace"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// oneAddress is a forwarder that has the same address for every name.
type oneAddress struct{}

func (oneAddress) Exchange(_ context.Context, _ netip.AddrPort, query []byte, _ time.Time, accept func([]byte) bool) error {
	var m dns.Msg
	if err := m.Unpack(query); err != nil {
		return err
	}
	m.Response, m.RecursionAvailable = true, true
	m.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: m.Question[0].Name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 300}, A: []byte{198, 51, 100, 1}}}
	reply, err := m.Pack()
	accept(reply)
	return err
}

var (
	tappedClient    = netip.MustParseAddrPort("127.0.0.1:5353")
	tappedListener  = netip.MustParseAddrPort("127.0.0.1:53")
	tappedForwarder = netip.MustParseAddrPort("192.0.2.53:53")
)

// askIn makes a daemon in an Environment, and returns it with its reply to a query for www.example.net.
func askIn(t *testing.T, env Environment, settings string) (*Daemon, *dns.Msg) {
	settings += "[dnssec]\nvalidate = false\n[mqtype]\nupstream = false\n[[forward]]\nzone = '.'\nservers = ['192.0.2.53']\n"
	c, err := config.Parse([]byte(settings), filepath.Join(t.TempDir(), "config.toml"))
	check(t, err)
	env.UDP, env.TCP = oneAddress{}, oneAddress{}
	d, err := New(c, env)
	check(t, err)
	t.Cleanup(d.Close)
	query, err := new(dns.Msg).SetQuestion("www.example.net.", dns.TypeA).Pack()
	check(t, err)
	_, pending := d.Handler().NewResponder().Respond(nil, server.Request{Packet: query, Client: tappedClient, Listener: tappedListener, Received: time.Now()})
	reply := new(dns.Msg)
	check(t, reply.Unpack(pending(nil)))
	return d, reply
}

// readdressing is a wrapper that changes the address in every answer that it looks up.
type readdressing struct{ engine.Resolver }

func (r readdressing) Fill(ctx context.Context, req engine.Request) []engine.Answer {
	answers := r.Resolver.Fill(ctx, req)
	answers[0].Answer[0].Data = wire.NewRecords(string([]byte{203, 0, 113, 64}))
	return answers
}

func TestAWrapperShowsInATraceAsInAReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		defer time.Sleep(time.Minute) // for the stragglers
		wrap := func(r engine.Resolver) engine.Resolver { return readdressing{r} }
		d, reply := askIn(t, Environment{Wrappers: []func(engine.Resolver) engine.Resolver{wrap}}, "")
		traced, err := d.Trace(t.Context(), trace.Request{Name: wire.MustName("www.example.net"), Types: []uint16{dns.TypeA}})
		check(t, err)
		for _, record := range []string{reply.Answer[0].String(), traced.Answers[0].Records[0]} {
			if !strings.HasSuffix(record, "203.0.113.64") {
				t.Errorf("got %s", record)
			}
		}
	})
}

// A witness keeps what it is told.
type witness struct {
	sync.Mutex
	packets            []observe.Packet
	exchanges, reports int
}

func (w *witness) tap(p observe.Packet) {
	w.Lock()
	defer w.Unlock()
	p.Data = slices.Clone(p.Data)
	w.packets = append(w.packets, p)
}

func (w *witness) observe(e observe.Event) {
	w.Lock()
	defer w.Unlock()
	if _, ok := e.(observe.Exchanged); ok {
		w.exchanges++
	}
}

func (w *witness) Record(*respond.Report) { w.reports++ }

func TestObserversAreToldWithOrWithoutTheAdminListener(t *testing.T) {
	for _, settings := range []string{"", "[admin]\nlisten = '127.0.0.1:8053'\n"} {
		synctest.Test(t, func(t *testing.T) {
			w := new(witness)
			d, _ := askIn(t, Environment{Observers: []observe.Observer{w.observe}, Recorders: []respond.Recorder{w}, Taps: []observe.Tap{w.tap}}, settings)
			time.Sleep(time.Minute) // for the stragglers
			w.Lock()
			defer w.Unlock()
			if w.exchanges != 1 || w.reports != 1 || len(w.packets) != 4 {
				t.Fatalf("told of %d exchanges, %d queries and %d packets", w.exchanges, w.reports, len(w.packets))
			}
			for i, want := range []observe.Packet{
				{Kind: observe.ClientQuery, Peer: tappedClient, Local: tappedListener},
				{Kind: observe.UpstreamQuery, Peer: tappedForwarder},
				{Kind: observe.UpstreamReply, Peer: tappedForwarder},
				{Kind: observe.ClientReply, Peer: tappedClient, Local: tappedListener},
			} {
				got := w.packets[i]
				var m dns.Msg
				check(t, m.Unpack(got.Data))
				if got.Kind != want.Kind || got.Peer != want.Peer || got.Local != want.Local || got.Asked.IsZero() || got.Replied.IsZero() == m.Response {
					t.Errorf("packet %d is %+v", i, got)
				}
			}
			if settings == "" {
				return
			}
			if status := d.stats.Status(); status.Queries != 1 || status.UpstreamQueries != 1 {
				t.Errorf("the stats have %+v", status)
			}
		})
	}
}
