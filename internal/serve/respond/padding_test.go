package respond

import (
	"bytes"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
)

var padded = option(dns.EDNS0PADDING, 0, 0, 0)

// withoutPadding returns a reply in a form to compare, less any padding.
func withoutPadding(t *testing.T, packet []byte) []byte {
	t.Helper()
	var m dns.Msg
	if err := m.Unpack(packet); err != nil {
		t.Fatal(err)
	}
	opt := m.IsEdns0()
	if last := len(opt.Option) - 1; last >= 0 && opt.Option[last].Option() == dns.EDNS0PADDING {
		opt.Option = opt.Option[:last]
	}
	m.Id = 0
	return must(m.Pack())
}

func TestRFC8467PadsEncryptedRepliesIfAskedAndThoseOverQUICAlways(t *testing.T) {
	f := newFixture(t)
	for question, blocks := range map[string]int{
		"www.lan.example. A +AAAA": 1, "big.lan.example. A +TXT": 2, "down.net. A": 1,
	} {
		for f.transport = range server.TransportCount {
			f.send(packetOf(question)) // a cached failure is worded differently
			want := len(f.send(packetOf(question)))
			if unasked := want%paddingBlock == 0; unasked != (f.transport == server.QUIC) { // RFC 9250 §5.4
				t.Errorf("%s over %s is padded unasked: %t", question, f.transport, unasked)
			}
			if f.transport.Encrypted() {
				want = blocks * paddingBlock
			}
			if got := len(f.send(packetOf(question, padded))); got != want {
				t.Errorf("%s over %s: %d octets, want %d", question, f.transport, got, want)
			}
		}
	}
}

func TestPaddingDisplacesNothingAndKeepsToTheLimit(t *testing.T) {
	f := newFixture(t)
	f.transport = server.TLS
	const question = "big.lan.example. A +TXT +AAAA"
	for f.MaxMergedSize = wire.MinUDPSize; f.MaxMergedSize < 3*paddingBlock; f.MaxMergedSize++ {
		bare, got := f.send(packetOf(question)), f.send(packetOf(question, padded))
		want := len(bare)
		if want+optionHeaderSize <= f.MaxMergedSize {
			want = min((want/paddingBlock+1)*paddingBlock, f.MaxMergedSize)
		}
		if len(got) != want || !bytes.Equal(withoutPadding(t, got), withoutPadding(t, bare)) {
			t.Fatalf("limit %d: %d octets, want %d with the same content", f.MaxMergedSize, len(got), want)
		}
	}
}

func TestPaddingAllocatesNothing(t *testing.T) {
	f := newFixture(t)
	f.transport = server.TLS
	f.fill("www.net. 300 A 192.0.2.1")
	request, dst := f.request(packetOf("www.net. A", padded)), make([]byte, 0, paddingBlock)
	if n := testing.AllocsPerRun(100, func() { dst, _ = f.responder.Respond(dst[:0], request) }); n > 0 || len(dst) != paddingBlock {
		t.Errorf("%v allocations for %d octets", n, len(dst))
	}
}
