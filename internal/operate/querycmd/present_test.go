package querycmd

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

func TestOptionPresentation(t *testing.T) {
	for _, c := range []struct {
		code       uint16
		data, want string
	}{
		{21, "\x00\x1c\x00\x41", "MQTYPE-Response: AAAA HTTPS"},
		{21, "", "MQTYPE-Response: [empty]"},
		{21, "\x00", "MQTYPE-Response: 00 (malformed)"},
		{20, "\x30\x39", "MQTYPE-Query: TYPE12345"},
		{19, "\x02\x00\x78\x95\xa4\xe9", `ZONEVERSION: 02 00 78 95 a4 e9 ("SOA-SERIAL: 2023073001 (example.com.)")`},
		{19, "\x00\xf6\x01", `ZONEVERSION: 00 f6 01 ("TYPE246: 01 (.)")`},
		{19, "\x04\x00\x00\x00\x00\x01", "ZONEVERSION: 04 00 00 00 00 01 (malformed)"},
		{19, "\x01\x00\x01", "ZONEVERSION: 01 00 01 (malformed)"},
		{19, "", "ZONEVERSION: [empty] (malformed)"},
		{15, "\x00\x12", "EDE: 18 (Prohibited)"},
		{15, "\xff\x00a\x1b[2J\n\\\u202e\x00", `EDE: 65280: (a\027[2J\010\\\226\128\174)`},
		{65001, "\x1b", "OPT=65001: 1b"},
	} {
		o := presentOption(c.code, c.data, wire.MustName("www.example.com."))
		if got := o.Name + ": " + o.Text; got != c.want {
			t.Errorf("got %s; want %s", got, c.want)
		}
	}
}

func oddReply() []byte {
	m := answer(new(dns.Msg).SetQuestion("www.example.", dns.TypeA))
	raw := func(rrtype uint16, data string) dns.RR {
		return &dns.RFC3597{Hdr: dns.RR_Header{Name: "www.example.", Rrtype: rrtype, Class: dns.ClassINET, Ttl: 60}, Rdata: data}
	}
	m.Id, m.Answer = 7, append(m.Answer, m.Answer[0], raw(dns.TypeNULL, "1b0a"), raw(dns.TypeHTTPS, "0001000003000201bb00020000"))
	withOption(dns.EDNS0ZONEVERSION, 1, 0, 0, 0, 0, 9)(m)
	packet, _ := m.Pack()
	return packet
}

func text(t *testing.T, packet []byte) string {
	t.Helper()
	e := &exchange{types: triple[:1], answered: triple[:1], protocol: "UDP"}
	e.reply, e.err = readReply(packet)
	var out strings.Builder
	if err := (Result{"192.0.2.53:53", www, e.types, []*exchange{e}}).WriteText(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestOddRecordsAreShownUnderTheRealCounts(t *testing.T) {
	const want = `;; Exchange 1: www.example. A
;; ->>HEADER<<- opcode: QUERY, status: NOERROR, id: 7
;; flags: qr rd; QUERY: 1, ANSWER: 4, AUTHORITY: 0, ADDITIONAL: 1

;; OPT PSEUDOSECTION:
; EDNS: version: 0, flags:; udp: 1232
; ZONEVERSION: 01 00 00 00 00 09 ("SOA-SERIAL: 9 (example.)")

;; QUESTION SECTION:
;www.example.			IN	A

;; ANSWER SECTION:
www.example.		60	IN	A	192.0.2.1
www.example.		60	IN	NULL	\# 2 1b0a
www.example.		60	IN	HTTPS	\# 13 0001000003000201bb00020000

;; Query time: 0 msec
;; SERVER: 192.0.2.53:53 (UDP)
;; MSG SIZE  rcvd: 165

;; 1 type in 1 exchange
`
	if got := text(t, oddReply()); got != want {
		t.Errorf("got\n%s", got)
	}
}

func FuzzReplyStaysText(f *testing.F) {
	f.Add(oddReply())
	f.Fuzz(func(t *testing.T, packet []byte) {
		if len(packet) < wire.HeaderSize {
			return
		}
		out := text(t, packet)
		if strings.ContainsFunc(out, func(r rune) bool { return r > '~' || (r < ' ' && r != '\t' && r != '\n') }) {
			t.Errorf("unprintable output %q", out)
		}
	})
}
