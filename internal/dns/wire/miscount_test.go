package wire

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// replyPacket is a reply to the question with the given flags and RCODE, and the counts of its three sections.
func replyPacket(flags Flags, rcode, answer, authority, additional uint16, records ...string) []byte {
	out := packet([4]uint16{1, answer, authority, additional}, question, strings.Join(records, ""))
	binary.BigEndian.PutUint16(out[2:], uint16(QR|flags)|rcode)
	return out
}

// outline gives the RCODE and the type of each record by section, as in "NOERROR A / NS / OPT".
func outline(m *Message) string {
	words := []string{RcodeString(m.Rcode)}
	for i, sets := range [][]RRset{m.Answer, m.Authority, m.Additional} {
		if i > 0 {
			words = append(words, "/")
		}
		for _, rr := range ToRRs(sets, true) {
			words = append(words, TypeString(rr.Header().Rrtype))
		}
	}
	if m.EDNS.Present {
		words = append(words, "OPT")
	}
	return strings.Join(words, " ")
}

func signatureRecord(covers uint16, labels byte) string {
	fields := binary.BigEndian.AppendUint16(nil, covers)
	return dataRecord(dns.TypeRRSIG, string(append(fields, dns.ED25519, labels))+strings.Repeat("\x00", 14)+"\x00signature")
}

type miscountCase struct {
	name   string
	packet []byte
	want   string // the outline, or nothing if the reply must be refused
}

func miscounts() []miscountCase {
	a, a2 := dataRecord(dns.TypeA, address), dataRecord(dns.TypeA, "\xc0\x00\x02\x02")
	ns, ns2 := dataRecord(dns.TypeNS, "\x02ns"+apex), dataRecord(dns.TypeNS, "\x03ns2"+apex)
	glue := rawRecord("\x02ns"+apex, dns.TypeA, dns.ClassINET, 300, address)
	soa := dataRecord(dns.TypeSOA, apex+apex+strings.Repeat("\x00", 20))
	alias := dataRecord(dns.TypeCNAME, "\x03net\x00")
	opt, badVers := optRecord(""), rawRecord("\x00", dns.TypeOPT, 1232, 1<<24, emptyOption)
	bare := replyPacket(0, dns.RcodeFormatError, 0, 0, 1)[:HeaderSize]
	return []miscountCase{
		{"an answer without its OPT", replyPacket(AA, 0, 1, 0, 1, a), "NOERROR A / /"},
		{"a referral without its OPT", replyPacket(0, 0, 0, 1, 2, ns, glue), "NOERROR / NS / A"},
		{"a denial without its OPT", replyPacket(AA, 3, 0, 1, 1, soa), "NXDOMAIN / SOA /"},
		{"an authority's empty reply without its OPT", replyPacket(AA, 0, 0, 0, 1), "NOERROR / /"},
		{"a failure without its OPT", replyPacket(0, 1, 0, 0, 1), "FORMERR / /"},
		{"a failure that is only the query's header", bare, "FORMERR / /"},
		{"half an OPT", replyPacket(AA, 0, 1, 0, 1, a, opt[:8]), "NOERROR A / /"},
		{"half an additional record", replyPacket(AA, 0, 1, 1, 2, a, ns, glue[:len(glue)-1]), "NOERROR A / NS /"},
		{"junk for an additional record", replyPacket(AA, 0, 1, 0, 2, a, opt, "\xff\xff\xff"), "NOERROR A / / OPT"},
		{"an answer without its authority", replyPacket(AA, 0, 1, 2, 1, a), "NOERROR A / /"},
		{"an answer with part of an NS set", replyPacket(AA, 0, 1, 2, 0, a, ns), "NOERROR A / /"},
		{"an answer with its OPT for authority", replyPacket(AA, 0, 1, 1, 1, a, opt), "NOERROR A / / OPT"},
		{"an authority's alias without its authority", replyPacket(AA, 0, 1, 1, 0, alias), "NOERROR CNAME / /"},
		{"an unsigned denial with only its SOA", replyPacket(AA, 0, 0, 2, 0, soa), "NOERROR / SOA /"},
		{"an OPT counted as an answer", replyPacket(AA, 0, 2, 0, 0, a, opt), "NOERROR A / / OPT"},
		{"an OPT counted as authority", replyPacket(0, 0, 0, 2, 0, ns, opt), "NOERROR / NS / OPT"},
		{"an OPT that is not counted", replyPacket(AA, 0, 1, 0, 0, a, opt), "NOERROR A / / OPT"},
		{"BADVERS in an OPT that is not counted", replyPacket(0, 0, 0, 0, 0, badVers), "BADVERS / / OPT"},
		{"glue that is not counted", replyPacket(0, 0, 0, 1, 0, ns, glue, opt), "NOERROR / NS / OPT"},

		{"an answer that lacks a record", replyPacket(AA, 0, 2, 0, 0, a), ""},
		{"an answer with half a record", replyPacket(AA, 0, 2, 0, 0, a, a2[:14]), ""},
		{"an OPT in place of an answer", replyPacket(AA, 0, 2, 0, 1, a, opt), ""},
		{"a denial or referral without its authority", replyPacket(AA, 0, 0, 1, 0), ""},
		{"a referral with part of its NS set", replyPacket(0, 0, 0, 2, 0, ns), ""},
		{"an OPT in place of an NS record", replyPacket(0, 0, 0, 2, 1, ns, opt), ""},
		{"an SOA that a referral may have followed", replyPacket(0, 0, 0, 2, 0, soa), ""},
		{"a signed denial without its proofs", replyPacket(AA, 0, 0, 4, 0, soa, signatureRecord(dns.TypeSOA, 1)), ""},
		{"a wildcard answer without its proof", replyPacket(AA, 0, 2, 2, 0, a, signatureRecord(dns.TypeA, 0)), ""},
		{"a resolver's alias without its authority", replyPacket(RA, 0, 1, 1, 0, alias), ""},
		{"what may be BADVERS without its OPT", replyPacket(0, 0, 0, 0, 1), ""},
		{"an extended RCODE in half an OPT", replyPacket(AA, 0, 0, 1, 1, soa, badVers[:12]), ""},
		{"a truncated reply", replyPacket(AA|TC, 0, 1, 0, 1, a), ""},
		{"an answer that is not counted", replyPacket(AA, 0, 0, 0, 0, a), ""},
		{"an answer pushed into the additional section", replyPacket(AA, 0, 1, 0, 1, a, a2, opt), ""},
		{"an answer pushed into the authority section", replyPacket(AA, 0, 0, 2, 0, a, ns, ns2), ""},
		{"a referral pushed into the additional section", replyPacket(0, 0, 0, 0, 1, ns, opt), ""},
		{"part of a referral pushed out", replyPacket(0, 0, 0, 1, 1, ns, ns2, opt), ""},
		{"a referral pulled into the answer", replyPacket(0, 0, 1, 1, 0, ns, opt), ""},
	}
}

func TestMiscountsAreTakenUnlessTheyCouldMislead(t *testing.T) {
	for _, c := range miscounts() {
		var m Message
		got := ""
		if m.Parse(c.packet) == nil {
			got = outline(&m)
		}
		if got != c.want || (got != "" && !m.Miscounted) {
			t.Errorf("%s: got %q, want %q; miscounted: %t", c.name, got, c.want, m.Miscounted)
		}
	}
}

func TestNoCutOfAReplyChangesWhatItSays(t *testing.T) {
	const soa, ns, ns2 = "example. SOA ns.example. admin.example. 1 2 3 4 5", "example. NS a.example.", "example. NS b.example."
	for name, whole := range map[string]Message{
		"answer":   {Header: Header{Flags: AA}, Answer: rrsets(t, "example. A 192.0.2.1", "example. A 192.0.2.2"), Authority: rrsets(t, ns, ns2)},
		"referral": {Authority: rrsets(t, ns, ns2), Additional: rrsets(t, "a.example. A 192.0.2.53")},
		"denial":   {Header: Header{Flags: AA}, Authority: rrsets(t, soa)},
		"alias":    {Header: Header{Flags: RA}, Answer: rrsets(t, "example. CNAME a.example."), Authority: rrsets(t, soa)},
		"BADVERS":  {Header: Header{Rcode: dns.RcodeBadVers}},
	} {
		whole.Question, whole.EDNS.Present = Question{MustName("example"), dns.TypeA, dns.ClassINET}, true
		meaning := func(m *Message) string {
			if name == "answer" {
				return fmt.Sprint(m.Rcode, m.Answer)
			}
			return fmt.Sprint(m.Rcode, m.Answer, m.Authority)
		}
		packed := write(&whole)
		for length := range packed {
			var m Message
			if m.Parse(packed[:length]) == nil && meaning(&m) != meaning(&whole) {
				t.Errorf("%s, cut to %d octets: %s", name, length, outline(&m))
			}
		}
	}
}
