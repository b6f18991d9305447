package querycmd

import (
	"context"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/mqtype"
)

var (
	www    = wire.MustName("www.example.")
	triple = []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}
)

func answer(query *dns.Msg) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	data := map[uint16]string{dns.TypeA: "A 192.0.2.1", dns.TypeAAAA: "AAAA 2001:db8::1"}[query.Question[0].Qtype]
	if data != "" {
		rr, _ := dns.NewRR("www.example. 60 " + data)
		reply.Answer = []dns.RR{rr}
	}
	return reply
}

var ordinary = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(answer(query)) })

func hasOption(query *dns.Msg) bool { return query.IsEdns0() != nil && len(query.IsEdns0().Option) > 0 }

// onOption is an ordinary server that changes its reply to an MQTYPE query.
func onOption(change func(reply *dns.Msg)) dns.HandlerFunc {
	return func(w dns.ResponseWriter, query *dns.Msg) {
		reply := answer(query)
		if hasOption(query) {
			change(reply)
		}
		_ = w.WriteMsg(reply)
	}
}

func withOption(code uint16, data ...byte) func(*dns.Msg) {
	return func(reply *dns.Msg) {
		reply.SetEdns0(1232, false).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: code, Data: data}}
	}
}

func clientOf(t *testing.T, handler dns.Handler) *Client {
	t.Helper()
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { udp.Close() })
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { tcp.Close() })
	go func() { _ = dns.ActivateAndServe(nil, udp, handler) }()
	go func() { _ = dns.ActivateAndServe(tcp, nil, handler) }()
	return &Client{Server: "server", Transport: UDP(udp.LocalAddr().String()), Fallback: TCP(tcp.Addr().String()), Timeout: time.Minute}
}

// traffic gives the types of each exchange, and its protocol unless that is UDP.
func traffic(r Result) string {
	var all []string
	for _, e := range r.exchanges {
		all = append(all, strings.TrimSuffix(typeList(e.types)+"/"+e.protocol, "/UDP"))
	}
	return strings.Join(all, ", ")
}

func TestFallbacksOfRFC10029Section35(t *testing.T) {
	const rest, all = "A AAAA HTTPS, AAAA, HTTPS", "A AAAA HTTPS, A, AAAA, HTTPS"
	capable := mqtype.Handler{Next: ordinary}
	for _, c := range []struct {
		name   string
		server dns.Handler
		want   string
	}{
		{"supports", capable, "A AAAA HTTPS"},
		{"leaves one out", mqtype.Handler{Next: ordinary, MaxTypes: 1}, "A AAAA HTTPS, HTTPS"},
		{"ignores", ordinary, rest},
		{"echoes", onOption(withOption(mqtype.OptionQuery, 0, 28, 0, 65)), rest},
		{"says FORMERR", onOption(func(m *dns.Msg) { m.Rcode, m.Question = dns.RcodeFormatError, nil }), all},
		{"refuses", onOption(func(m *dns.Msg) { m.Rcode = dns.RcodeRefused }), all},
		{"lists a type twice", onOption(withOption(mqtype.OptionResponse, 0, 28, 0, 28)), all},
		{"sends an odd length", onOption(withOption(mqtype.OptionResponse, 0)), all},
		{"gives an alias beside data", onOption(func(m *dns.Msg) {
			alias, _ := dns.NewRR("www.example. 60 CNAME v6.example.")
			m.Answer = append(m.Answer, alias)
			withOption(mqtype.OptionResponse, 0, 28)(m)
		}), all},
		{"sends two OPTs", onOption(func(m *dns.Msg) { m.SetEdns0(512, false).SetEdns0(512, false) }), all},
		{"lacks EDNS", dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			reply := answer(query)
			if query.IsEdns0() != nil {
				reply = new(dns.Msg).SetRcodeFormatError(query)
			}
			_ = w.WriteMsg(reply)
		}), "A AAAA HTTPS, A, A, AAAA, HTTPS"},
		{"truncates in mid-record", dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			if w.LocalAddr().Network() == "tcp" {
				capable.ServeDNS(w, query)
				return
			}
			reply := answer(query)
			reply.Truncated = true
			packet, _ := reply.Pack()
			_, _ = w.Write(packet[:len(packet)-2])
		}), "A AAAA HTTPS, A AAAA HTTPS/TCP"},
		{"sends stray packets first", dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			wrongID, wrongName := answer(query), answer(query)
			wrongID.Id++
			wrongName.Question[0].Name = "other.example."
			_, _ = w.Write([]byte{1})
			_, _, _ = w.WriteMsg(wrongID), w.WriteMsg(wrongName), w.WriteMsg(query)
			capable.ServeDNS(w, query)
		}), "A AAAA HTTPS"},
	} {
		t.Run(c.name, func(t *testing.T) {
			result, err := clientOf(t, c.server).Lookup(t.Context(), www, triple)
			if got := traffic(result); err != nil || got != c.want {
				t.Errorf("got %s, %v; want %s", got, err, c.want)
			}
			var short strings.Builder
			if err := result.WriteShort(&short); err != nil || short.String() != "192.0.2.1\n2001:db8::1\n" {
				t.Errorf("got %q, %v", short.String(), err)
			}
		})
	}
}

func TestMetaTypesAreAskedStandalone(t *testing.T) {
	types := []uint16{dns.TypeANY, dns.TypeA, dns.TypeRRSIG, dns.TypeAAAA}
	result, err := clientOf(t, mqtype.Handler{Next: ordinary}).Lookup(t.Context(), www, types)
	if got := traffic(result); err != nil || got != "A AAAA, ANY, RRSIG" {
		t.Errorf("got %s, %v", got, err)
	}
}

// lossy times out at once on the queries that it loses, so that no test waits for a clock.
type lossy struct {
	Transport
	loses func(query *dns.Msg) bool
}

func (l lossy) RoundTrip(ctx context.Context, packet []byte, isReply func([]byte) bool) ([]byte, error) {
	if query := new(dns.Msg); query.Unpack(packet) == nil && l.loses(query) {
		return nil, os.ErrDeadlineExceeded
	}
	return l.Transport.RoundTrip(ctx, packet, isReply)
}

func TestLostQueries(t *testing.T) {
	var sent atomic.Int32
	for _, c := range []struct {
		name      string
		loses     func(*dns.Msg) bool
		want, err string
	}{
		{"those with the option", hasOption, "A AAAA HTTPS, A, AAAA, HTTPS", ""},
		{"the first two", func(*dns.Msg) bool { return sent.Add(1) <= 2 }, "A AAAA HTTPS, A, A, AAAA, HTTPS", ""},
		{"those for AAAA", func(m *dns.Msg) bool { return m.Question[0].Qtype == dns.TypeAAAA },
			"A AAAA HTTPS, AAAA, AAAA, AAAA, HTTPS", "no answer from server for www.example. AAAA: timed out after 1m0s"},
	} {
		client := clientOf(t, ordinary)
		client.Transport = lossy{client.Transport, c.loses}
		result, err := client.Lookup(t.Context(), www, triple)
		if got := traffic(result); got != c.want || (err == nil) != (c.err == "") || (err != nil && err.Error() != c.err) {
			t.Errorf("%s: got %s, %v", c.name, got, err)
		}
	}
}

func TestSilentServerIsNotAskedForEveryType(t *testing.T) {
	client := clientOf(t, dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) {}))
	client.Timeout = 5 * time.Millisecond
	result, err := client.Lookup(t.Context(), www, triple)
	if got := traffic(result); got != "A AAAA HTTPS, A, A, A" || err == nil || !strings.Contains(err.Error(), "A AAAA HTTPS: timed out") {
		t.Errorf("got %s, %v", got, err)
	}
}
