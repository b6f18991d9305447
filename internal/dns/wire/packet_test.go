package wire

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// Pieces of packets that miekg/dns would not write.
const (
	question = "\x07example\x00\x00\x01\x00\x01" // example. IN A
	apex     = "\xc0\x0c"                        // a pointer to that name
	address  = "\xc0\x00\x02\x01"
)

// packet joins pieces behind a header that claims the given counts.
func packet(counts [4]uint16, pieces ...string) []byte {
	out := []byte{0x12, 0x34, 0x01, 0x00}
	for _, count := range counts {
		out = binary.BigEndian.AppendUint16(out, count)
	}
	return append(out, strings.Join(pieces, "")...)
}

func rawRecord(owner string, rrtype, class uint16, ttl uint32, rdata string) string {
	fixed := binary.BigEndian.AppendUint64(nil, uint64(rrtype)<<48|uint64(class)<<32|uint64(ttl))
	return owner + string(fixed) + string(NewRecords(rdata))
}

func dataRecord(rrtype uint16, rdata string) string {
	return rawRecord(apex, rrtype, dns.ClassINET, 300, rdata)
}

func optRecord(options string) string { return rawRecord("\x00", dns.TypeOPT, 1232, 0, options) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func zone(t testing.TB, lines ...string) []dns.RR {
	t.Helper()
	var rrs []dns.RR
	for _, line := range lines {
		rr, err := dns.NewRR(line)
		must(t, err)
		rrs = append(rrs, rr)
	}
	return rrs
}

func rrsets(t testing.TB, lines ...string) []RRset {
	t.Helper()
	sets, err := FromRRs(zone(t, lines...)...)
	must(t, err)
	return sets
}

func expectRRs(t *testing.T, got []dns.RR, want ...string) {
	t.Helper()
	if !slices.EqualFunc(got, zone(t, want...), func(a, b dns.RR) bool { return a.String() == b.String() }) {
		t.Errorf("got records\n%v\nwant\n%s", got, strings.Join(want, "\n"))
	}
}

func write(m *Message) []byte {
	var w Writer
	w.Start(nil)
	if m.Name != "" {
		w.Question(m.Question, nil)
	}
	for section, sets := range [][]RRset{m.Answer, m.Authority, m.Additional} {
		for i := range sets {
			w.RRset(Section(section), &sets[i], true)
		}
	}
	return w.Finish(m.Header, m.EDNS)
}

// everyLayout has a record of each shape of RDATA.
var everyLayout = []string{
	"example. 300 A 192.0.2.1",
	"example. 300 RRSIG A 13 1 300 20300101000000 20200101000000 1 example. c2ln",
	"example. 300 AAAA 2001:db8::1",
	"example. 300 NS ns.example.",
	"example. 300 SOA ns.example. Admin.example. 7 2 3 4 60",
	"example. 300 MX 10 Mail.example.",
	"example. 300 MINFO a.example. b.example.",
	"example. 300 RP a.example. b.example.",
	"example. 300 KX 1 a.example.",
	"example. 300 PX 1 a.example. b.example.",
	"example. 300 SRV 1 2 3 a.example.",
	`example. 300 NAPTR 1 2 "s" "sip" "" a.example.`,
	"example. 300 NSEC a.example. A NS",
	"example. 300 HTTPS 1 . alpn=h2",
	`example. 300 TXT "text"`,
	"www.example. 300 CNAME example.",
	"old.example. 300 DNAME new.example.",
}
