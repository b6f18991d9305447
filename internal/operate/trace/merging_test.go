package trace_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/operate/trace"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
	"github.com/resolverd/resolverd/resolver"
)

const balanced = "lb.example."

// A balancer has the standalone reply of each type for one name, and shuffles its records whenever it is asked.
type balancer struct {
	t       *testing.T
	types   []uint16
	replies map[uint16]*dns.Msg
}

// newBalancer also reports whether all types tell one story, so that all must be merged.
func newBalancer(t *testing.T, seed uint64) (b *balancer, consistent bool) {
	random := rand.New(rand.NewPCG(seed, 0))
	data := map[uint16]string{dns.TypeA: "A 192.0.2.%d", dns.TypeAAAA: "AAAA 2001:db8::%d", dns.TypeMX: "MX %d mail.example."}
	chains := [][]string{nil, {"a"}, {"b"}, {"a", "b"}, {"a", "c"}, {"b", "a"}}
	b = &balancer{t: t, types: []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeMX, dns.TypeCNAME}, replies: make(map[uint16]*dns.Msg)}
	random.Shuffle(len(b.types), func(i, j int) { b.types[i], b.types[j] = b.types[j], b.types[i] })
	usual, consistent := chains[random.IntN(len(chains))], true
	for _, rrtype := range b.types {
		m, name, chain := new(dns.Msg), balanced, usual
		b.replies[rrtype] = m
		if random.IntN(4) == 0 {
			chain, consistent = chains[random.IntN(len(chains))], false
		}
		if rrtype == dns.TypeCNAME {
			chain = chain[:min(len(chain), 1)]
		}
		for _, label := range chain {
			m.Answer = append(m.Answer, b.record("%s CNAME %s.example.", name, label))
			name = label + ".example."
		}
		switch ending := random.IntN(12); {
		case rrtype == dns.TypeCNAME && len(chain) > 0:
			continue
		case ending == 0: // bare aliases, or nothing at all
			consistent = false
		case ending == 1:
			m.Ns, consistent = []dns.RR{b.record("%s NS ns.example.", name)}, false
		case ending == 2:
			m.Rcode, m.Ns, consistent = dns.RcodeNameError, []dns.RR{b.record("example. SOA ns. admin. 1 1 1 1 60")}, false
		case ending < 6 || rrtype == dns.TypeCNAME:
			m.Ns = []dns.RR{b.record("example. SOA ns. admin. %d 1 1 1 60", random.IntN(2))}
		default:
			m.Answer = append(m.Answer, b.record("%s "+data[rrtype], name, 1), b.record("%s "+data[rrtype], name, 2))
		}
	}
	return b, consistent
}

func (b *balancer) record(format string, args ...any) dns.RR {
	rr, err := dns.NewRR(fmt.Sprintf(format, args...))
	must(b.t, err)
	return rr
}

func (b *balancer) reply(query *dns.Msg) *dns.Msg {
	m := new(dns.Msg).SetReply(query)
	m.RecursionAvailable = true
	if own := b.replies[query.Question[0].Qtype]; own != nil && query.Question[0].Name == balanced {
		own = own.Copy()
		m.Rcode, m.Answer, m.Ns = own.Rcode, own.Answer, own.Ns
	} else {
		m.Ns = []dns.RR{b.record("example. SOA ns. admin. 1 1 1 1 60")}
	}
	rand.Shuffle(len(m.Answer), func(i, j int) { m.Answer[i], m.Answer[j] = m.Answer[j], m.Answer[i] })
	return m
}

func (b *balancer) ServeDNS(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(b.reply(query)) }

func (b *balancer) Exchange(_ context.Context, _ netip.AddrPort, packet []byte, _ time.Time, accept func([]byte) bool) error {
	query := new(dns.Msg)
	must(b.t, query.Unpack(packet))
	packet, err := b.reply(query).SetEdns0(wire.SafeUDPSize, false).Pack()
	accept(packet)
	return err
}

func (*balancer) Cached(time.Time, *engine.Request, []engine.Answer) bool { return false }

func (b *balancer) Fill(_ context.Context, request engine.Request) []engine.Answer {
	var answers []engine.Answer
	for _, rrtype := range request.Types {
		m := b.reply(new(dns.Msg).SetQuestion(balanced, rrtype))
		answer, err := wire.FromRRs(m.Answer...)
		must(b.t, err)
		authority, err := wire.FromRRs(m.Ns...)
		must(b.t, err)
		answers = append(answers, engine.Answer{Type: rrtype, Rcode: m.Rcode, Answer: answer, Authority: authority})
	}
	return answers
}

func (*balancer) For(*engine.Client) (engine.Policy, bool) { return nil, true }

// resolved returns what a resolver makes of the balancer as its forwarder.
func (b *balancer) resolved() *balancer {
	servers := []iterate.Forwarder{{Addr: netip.MustParseAddrPort("192.0.2.53:53")}}
	r, err := resolver.New(resolver.Config{DNSSEC: resolver.DNSSEC{Off: true}, Upstream: iterate.Config{
		Forward: []iterate.Forward{{Zone: ".", Servers: servers}}, UDP: b, TCP: b,
	}})
	must(b.t, err)
	defer r.Close()
	request := engine.Request{Name: wire.MustName(balanced), Types: b.types, Flags: wire.RD, Wait: engine.WaitForAll}
	behind := &balancer{t: b.t, types: b.types, replies: make(map[uint16]*dns.Msg)}
	for _, a := range private.Of(r).Fill(b.t.Context(), request) {
		behind.replies[a.Type] = &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: a.Rcode}, Answer: wire.ToRRs(a.Answer, false), Ns: wire.ToRRs(a.Authority, false)}
	}
	return behind
}

type keeper struct {
	dns.ResponseWriter
	reply *dns.Msg
}

func (*keeper) TsigStatus() error    { return nil }
func (*keeper) RemoteAddr() net.Addr { return &net.TCPAddr{} }
func (*keeper) LocalAddr() net.Addr  { return &net.TCPAddr{} }

func (k *keeper) WriteMsg(m *dns.Msg) error {
	k.reply = m
	return nil
}

func (b *balancer) byHandler(query *dns.Msg, concurrent bool) *dns.Msg {
	var client keeper
	mqtype.Handler{Next: b, Concurrent: concurrent}.ServeDNS(&client, query)
	return client.reply
}

func (b *balancer) byWriter(query *dns.Msg) *dns.Msg {
	packet, err := query.Pack()
	must(b.t, err)
	settings := &respond.Settings{Resolver: b, Policy: b, MaxUDPSize: wire.SafeUDPSize, MaxTypes: 4, MaxMergedSize: wire.MaxSize}
	_, pending := respond.NewHandler(settings).NewResponder().Respond(nil, server.Request{Packet: packet, Transport: server.TCP})
	reply := new(dns.Msg)
	must(b.t, reply.Unpack(pending(nil)))
	return reply
}

func (b *balancer) byTrace() (listed []uint16) {
	cold := func(observe.Observers) (engine.Resolver, func(), error) { return b, func() {}, nil }
	got, err := trace.Run(b.t.Context(), trace.Setup{Cold: cold}, trace.Request{Name: wire.MustName(balanced), Types: b.types})
	must(b.t, err)
	for i := 1; i < len(b.types); i++ {
		if got.Answers[i].LeftOut == "" {
			listed = append(listed, b.types[i])
		}
	}
	return listed
}

// readBack is all that a client learns of one type from a reply, whatever the order of its records.
func readBack(m *dns.Msg, rrtype uint16) string {
	var read []string
	for names := []string{balanced}; len(names) > 0 && len(read) < 20; names = names[1:] {
		for _, rr := range m.Answer {
			alias, isAlias := rr.(*dns.CNAME)
			if rr.Header().Name != names[0] || (!isAlias && rr.Header().Rrtype != rrtype) {
				continue
			}
			read = append(read, rr.String())
			if isAlias && rrtype != dns.TypeCNAME {
				names = append(names, alias.Target)
			}
		}
	}
	slices.Sort(read)
	has := func(rrs []dns.RR, rrtype uint16) bool {
		return slices.ContainsFunc(rrs, func(rr dns.RR) bool { return rr.Header().Rrtype == rrtype })
	}
	if !has(m.Answer, rrtype) {
		read = append(read, fmt.Sprint("denied ", has(m.Ns, dns.TypeSOA), ", referred ", has(m.Ns, dns.TypeNS)))
	}
	return fmt.Sprint(dns.RcodeToString[m.Rcode], read)
}

// check returns the types that all agree to list.
func (b *balancer) check(seed uint64) []uint16 {
	query := new(dns.Msg).SetQuestion(balanced, b.types[0])
	must(b.t, mqtype.Ask(query, b.types[1:]...))
	want := b.byTrace()
	for who, reply := range map[string]*dns.Msg{
		"the writer": b.byWriter(query), "the Handler": b.byHandler(query, false), "the concurrent Handler": b.byHandler(query, true),
	} {
		listed, err := mqtype.Answered(query, reply)
		if err != nil || !slices.Equal(listed, want) {
			b.t.Fatalf("seed %d: the trace lists %v, and %s %v, %v\n%v", seed, want, who, listed, err, reply)
		}
		for _, rrtype := range append(listed, b.types[0]) {
			if got, alone := readBack(reply, rrtype), readBack(b.replies[rrtype], rrtype); got != alone {
				b.t.Fatalf("seed %d: %s gives %s\nand standalone it is %s\n%v", seed, who, got, alone, reply)
			}
		}
	}
	return want
}

func TestRFC10029_3_4_WriterHandlerAndTraceMergeAlike(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		defer time.Sleep(time.Minute) // for the probes
		for seed := range uint64(1000) {
			b, consistent := newBalancer(t, seed)
			if listed := b.check(seed); consistent && !slices.Equal(listed, b.types[1:]) {
				t.Fatalf("seed %d: of %v, which agree, only %v are listed", seed, b.types, listed)
			}
			if seed%4 == 0 {
				b.resolved().check(seed)
			}
		}
	})
}
