package wire

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/miekg/dns"
)

func compressedReply(t testing.TB) []byte {
	m := new(dns.Msg).SetQuestion("Example.", dns.TypeANY).SetEdns0(1232, true)
	m.Response, m.Compress, m.Rcode, m.Answer = true, true, dns.RcodeBadCookie, zone(t, everyLayout...)
	m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: 21, Data: []byte{0, 28}}}
	packed, err := m.Pack()
	must(t, err)
	return packed
}

func TestMessageFromMiekg(t *testing.T) {
	var m Message
	packed := compressedReply(t)
	must(t, m.Parse(packed))
	clear(packed)
	expectRRs(t, ToRRs(m.Answer, true), everyLayout...)
	if m.Name != MustName("example") || m.Rcode != dns.RcodeBadCookie || string(m.EDNS.Options) != "\x00\x15\x00\x02\x00\x1c" {
		t.Errorf("got %+v %+v %+v", m.Header, m.Question, m.EDNS)
	}
}

func TestNamesAreDecompressedWhereRFC3597Asks(t *testing.T) {
	for rrtype, before := range map[uint16]string{
		dns.TypeDNAME: "", dns.TypeAFSDB: "\x00\x01", dns.TypeSRV: "123456", dns.TypeNAPTR: "1234\x01s\x00\x00",
	} {
		var m Message
		must(t, m.Parse(packet([4]uint16{1, 1}, question, dataRecord(rrtype, before+"\x01A"+apex))))
		if got := m.Answer[0].Data.First(); got != before+"\x01A\x07example\x00" {
			t.Errorf("%s holds %q", TypeString(rrtype), got)
		}
	}
}

var oddRData = map[uint16]string{
	dns.TypeHTTPS:    "\x00\x01\x00" + "\x00\x03\x00\x02\x01\xbb" + "\x00\x01\x00\x03\x02h2", // keys out of order
	dns.TypeAMTRELAY: "\x0a\x81" + address,
	dns.TypeCAA:      "\x00\x05issue" + `a\065`,
	dns.TypeURI:      "\x00\x01\x00\x01" + `a\b`,
	dns.TypeNSEC:     "\x01A\x00" + "\x00\x03\x40\x00\x00", // trailing zeros
	dns.TypeNULL:     "",
	65280:            apex, // no pointer, in an unknown type
}

func TestOddRDataIsKeptByteForByte(t *testing.T) {
	for rrtype, rdata := range oddRData {
		var m Message
		sent := packet([4]uint16{1, 1}, question, dataRecord(rrtype, rdata))
		must(t, m.Parse(sent))
		if got := write(&m); string(got) != string(sent) {
			t.Errorf("%s: %q became %q", TypeString(rrtype), sent, got)
		}
		if rrs := ToRRs(m.Answer, true); len(rrs) != 1 || rrs[0].Header().Rrtype != rrtype {
			t.Errorf("%s is presented as %v", TypeString(rrtype), rrs)
		}
	}
}

func TestBrokenRDataFailsAllButTheAdditionalSection(t *testing.T) {
	for rrtype, rdata := range map[uint16]string{
		dns.TypeA: "123", dns.TypeAAAA: address, dns.TypeCNAME: apex + "x", dns.TypeNS: "", dns.TypeMX: "\x00",
		dns.TypeSOA: apex + apex, dns.TypeRRSIG: "\x00", dns.TypeNAPTR: "1234\x09", dns.TypePTR: "\x01a",
	} {
		var m Message
		records := dataRecord(rrtype, rdata) + dataRecord(dns.TypeA, address)
		if err := m.Parse(packet([4]uint16{1, 2}, question, records)); !errors.Is(err, errRData) {
			t.Errorf("%s as an answer: %v", TypeString(rrtype), err)
		}
		must(t, m.Parse(packet([4]uint16{1, 0, 0, 2}, question, records)))
		expectRRs(t, ToRRs(m.Additional, true), "example. 300 A 192.0.2.1")
	}
}

func TestOtherClassesAreDroppedAndATTLWithTheTopBitIsLong(t *testing.T) {
	var m Message
	must(t, m.Parse(packet([4]uint16{1, 3}, question,
		rawRecord(apex, dns.TypeA, dns.ClassCHAOS, 1, "x"),
		dataRecord(dns.TypeTSIG, ""),
		rawRecord(apex, dns.TypeA, dns.ClassINET, 1<<31, address))))
	expectRRs(t, ToRRs(m.Answer, true), "example. 2147483647 A 192.0.2.1")
}

func TestExpansionIsBounded(t *testing.T) {
	const count = 1000
	records := strings.Repeat(dataRecord(dns.TypeNS, apex), count)
	err := new(Message).Parse(packet([4]uint16{1, count}, string(MustName(longestName)), "\x00\x02\x00\x01", records))
	if !errors.Is(err, errExpansion) {
		t.Errorf("got %v", err)
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(compressedReply(f))
	for rrtype, rdata := range oddRData {
		f.Add(packet([4]uint16{1, 1}, question, dataRecord(rrtype, rdata)))
	}
	for _, c := range faults {
		f.Add(c.packet)
	}
	for _, c := range miscounts() {
		f.Add(c.packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		var m, again Message
		if len(packet) > MaxSize || m.Parse(packet) != nil {
			return
		}
		for _, sets := range [][]RRset{m.Answer, m.Authority, m.Additional} {
			for i, set := range sets {
				if n := set.Data.Len(); len(set.Canonical()) != n || len(ToRRs(sets[i:i+1], true)) != n+set.Sigs.Len() {
					t.Errorf("records are lost or repeated in %+v", set)
				}
			}
		}
		if m.Class == dns.ClassCHAOS { // whose records a Writer gives that class, and a Message leaves out
			m.Class = dns.ClassINET
		}
		if !m.EDNS.Present { // a failure that a damaged OPT record tells of is kept, and cannot be written without one
			m.Rcode &= 0xF
		}
		must(t, again.Parse(write(&m)))
		m.Miscounted = false // what is written is counted anew
		if diff := cmp.Diff(m, again, cmpopts.EquateEmpty()); diff != "" {
			t.Error(diff)
		}
	})
}
